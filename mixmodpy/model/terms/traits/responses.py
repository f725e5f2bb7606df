"""The ways in which a column shows a latent response: by its levels, its numbers, or a pile.

Each maps a value to an interval of the response, or to a point. The ends are linear in the
response's increments, which are never negative, so the map always rises (Hothorn, Möst and
Bühlmann, 2018).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixmodpy.tables.arrays import Flags, Floats

EXACT, PROBIT, LOGIT = range(3)  # how a response is seen, as in _integrals.pxd
BENDS = ("log", "reciprocal", "lower_bound", "upper_bound", "tails", "heaped")
MOST_POINTS, DENSE = 1500, 120  # of a grid of every possible value; and of each part of another


class Ends(NamedTuple):
    """For n values: each increment's part (n, B) in the upper end and in the width of the interval.

    An interval may be open ``above`` or ``below``. ``constants`` join the log-probability.
    """

    upper: Floats
    width: Floats
    above: Flags
    below: Flags
    asked: Flags
    constants: Floats | float = 0.0


@dataclass(frozen=True)
class Cuts:
    """Ordered levels, parted by cuts. Cut number ``middle`` is 0, and the increments lie between.

    ``ranks`` has each level's place in the order, or -1 if that level does not answer this
    response.
    """

    column: int
    ranks: tuple[int, ...]
    middle: int
    logistic: bool

    @property
    def link(self) -> int:
        return LOGIT if self.logistic else PROBIT

    @property
    def n_increments(self) -> int:
        return max(self.ranks) - 1

    @cached_property
    def cuts(self) -> Floats:
        """The matrix that takes the increments to the cuts."""
        steps = np.tri(self.n_increments + 1, self.n_increments, -1)
        return steps - steps[self.middle]

    def ends(self, codes: Floats) -> Ends:
        ranks, last = np.array(self.ranks)[codes.astype(int)], self.n_increments
        upper = self.cuts[ranks.clip(0, last)]
        width = upper - self.cuts[(ranks - 1).clip(0)]
        return Ends(upper, width, ranks > last, ranks == 0, ranks >= 0)


@dataclass(frozen=True)
class Pile:
    """Whether a number lies at one end of its column, apart from how large it is otherwise."""

    column: int
    value: float
    on_top: bool
    step: float

    link = PROBIT
    n_increments = 0

    def holds(self, x: Floats) -> Flags:
        return x >= self.value if self.on_top else x <= self.value

    def ends(self, x: Floats) -> Ends:
        inside, none = self.holds(x), np.empty((len(x), 0))
        above, asked = inside == self.on_top, np.ones(len(x), bool)
        return Ends(none, none, above, ~above, asked, np.where(inside, -math.log(self.step), 0))


class Bend(NamedTuple):
    """A curved part of a map. ``origin`` is its pole, or for "tails" the width of the middle.

    A "heaped" part jumps by each of the ``heaps``' heights within ``origin`` of its value.
    """

    kind: str
    origin: float
    unit: float = 1.0
    heaps: tuple[tuple[float, float], ...] = ()

    def at(self, x: Floats, centre: float) -> tuple[Floats, Floats]:
        """Its values, which are 0 at the centre, and its slopes."""
        if self.kind == "heaped":
            values, heights = np.array(self.heaps).T
            passed = ((np.append(x, centre)[:, None] - values) / self.origin).clip(-1, 1) @ heights
            return (passed[:-1] - passed[-1]) / self.unit, np.zeros(len(x))
        if self.kind == "tails":
            u = (x - centre) / self.origin
            return np.arcsinh(u) / self.unit, 1 / (np.hypot(1, u) * self.origin * self.unit)
        u, reach = (x - self.origin) / (centre - self.origin), (centre - self.origin) * self.unit
        side = math.copysign(1 / self.unit, reach)
        if self.kind == "reciprocal":
            return side * (1 - 1 / u), 1 / (u * u * abs(reach))
        return side * np.log(u), 1 / (u * abs(reach))

    def spaced(self, low: float, high: float, centre: float) -> Floats:
        """Points between which it rises by about equal steps."""
        if self.kind == "heaped":
            return (np.array(self.heaps)[:, :1] + self.origin * np.array([-1, 0, 1])).ravel()
        if self.kind == "tails":
            ends = np.arcsinh((np.array([low, high]) - centre) / self.origin)
            return centre + self.origin * np.sinh(np.linspace(ends[0], ends[1], DENSE))
        return self.origin + np.geomspace(low - self.origin, high - self.origin, DENSE)


@dataclass(frozen=True)
class Scale:
    """Numbers, through a straight line plus some bends, with an increment for each.

    Beyond the training rows' range, from ``low`` to ``high``, the map goes on straight.

    Attributes
    ----------
    step : float
        A value stands for the interval of this width around it, or if 0 for itself alone. The
        interval's probability is divided by the step, and so compares with a density.
    floor, ceiling : float
        A value there stands for all beyond.
    least, most : float
        Values at these or beyond belong to a Pile.
    """

    column: int
    centre: float
    spread: float
    low: float
    high: float
    bends: tuple[Bend, ...] = ()
    step: float = 0.0
    floor: float = -math.inf
    ceiling: float = math.inf
    least: float = -math.inf
    most: float = math.inf

    @property
    def link(self) -> int:
        return PROBIT if self.step else EXACT

    @property
    def n_increments(self) -> int:
        return 1 + len(self.bends)

    @property
    def is_plain(self) -> bool:
        """Whether the column is simply normal."""
        return not (self.bends or self.step) and self.least == -self.most == -math.inf

    def bases(self, x: Floats) -> tuple[Floats, Floats]:
        """Each part of the map, (n, B), and its slope."""
        values, slopes = np.empty((2, len(x), self.n_increments))
        values[:, 0], slopes[:, 0] = (x - self.centre) / self.spread, 1 / self.spread
        inside = x.clip(self.low, self.high)
        for b, bend in enumerate(self.bends, start=1):
            value, slopes[:, b] = bend.at(inside, self.centre)
            values[:, b] = value + slopes[:, b] * (x - inside)
        return values, slopes

    def ends(self, x: Floats) -> Ends:
        asked, above, below = (x > self.least) & (x < self.most), x >= self.ceiling, x <= self.floor
        if not self.step:
            return Ends(*self.bases(x), above, below, asked)
        x, half = x.clip(self.floor, self.ceiling), self.step / 2
        upper = self.bases(x + np.where(above, -half, half))[0]
        lower = self.bases(x + np.where(below, half, -half))[0]
        return Ends(upper, upper - lower, above, below, asked, -math.log(self.step))

    @cached_property
    def grid(self) -> tuple[Floats, Floats]:
        """Values that stand for all that the column can show, and the bases midway between them."""
        first = max(self.floor, self.least, self.low - 4 * self.spread)
        last = min(self.ceiling, self.most, self.high + 4 * self.spread)
        if self.step and last - first < MOST_POINTS * self.step:
            values = np.unique(self.recorded(np.arange(first, last + self.step, self.step / 2)))
        else:
            parts = [bend.spaced(self.low, self.high, self.centre) for bend in self.bends]
            parts += [np.linspace(first, last, DENSE), np.linspace(self.low, self.high, DENSE)]
            half = self.step or self.spread / 1000
            values = np.unique(np.concatenate([*parts, [first + half, last - half]]))
        return values, self.bases((values[1:] + values[:-1]) / 2)[0]

    def inverse(self, increments: Floats, responses: Floats) -> Floats:
        """The numbers at which the map has these values."""
        if not self.bends:
            return self.centre + self.spread * responses / increments[0]
        x, bases = self._dense
        return np.interp(responses, bases @ increments, x)

    @cached_property
    def _dense(self) -> tuple[Floats, Floats]:
        parts = [bend.spaced(self.low, self.high, self.centre) for bend in self.bends]
        far = [self.low - 1e3 * self.spread, self.high + 1e3 * self.spread]
        x = np.unique(np.concatenate([*parts, np.linspace(self.low, self.high, DENSE), far]))
        return x, self.bases(x)[0]

    def recorded(self, x: Floats) -> Floats:
        """Numbers as the column would show them."""
        if self.step:
            x = self.centre + self.step * np.rint((x - self.centre) / self.step)
        return x.clip(max(self.floor, self.least), min(self.ceiling, self.most))


Response = Scale | Cuts | Pile
