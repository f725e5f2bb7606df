"""Independent Gaussian columns, with or without a floor and a ceiling."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from mixmodpy.model import checks
from mixmodpy.model.constraints import Constraints
from mixmodpy.model.estimates import FIXED, Estimates, Profile, at_zero, by_column
from mixmodpy.model.protocols.soundness import Spike
from mixmodpy.model.terms.columnwise import Columnwise, Range
from mixmodpy.model.terms.continuous._normal import NormalKernel
from mixmodpy.model.terms.continuous.flaws.degeneracy import tied_columns, variance_floors
from mixmodpy.model.terms.continuous.flaws.extremes import end_piles, pile_advice
from mixmodpy.model.terms.continuous.flaws.precision import piles, rounding_variances
from mixmodpy.model.terms.continuous.structures import IN_WORDS
from mixmodpy.notes import Note, listing
from mixmodpy.tables.arrays import Flags, Floats, Integers, padded
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.table import Table

BELOW, INSIDE, ABOVE = 1.0, 2.0, 3.0  # as in normal.h
# A class that lies wholly beyond a bound has no maximum. Its mean stops this many of the column's
# standard deviations past it, and no class is wider than that.
FURTHEST = 100.0


@dataclass(frozen=True, eq=False)
class Normal(Columnwise):
    """The Gaussian structure VVI, column by column, as constraints and selection need it.

    Attributes
    ----------
    means, variances : ndarray of shape (K, d)
    rounding : ndarray of shape (d,), optional
        The variance that rounding gives each column. EM lets no class get narrower than that.
    """

    means: Floats
    variances: Floats
    rounding: Floats | None = field(default=None, kw_only=True)

    kind = "continuous"
    tag = "normal"
    parameters = ("means", "variances")
    positive = ("variances",)
    conjugate = True

    @classmethod
    def pooled(cls, table: Table, n_classes: int) -> Normal:
        """Every class at the mean and the variances of the whole table."""
        means, variances = (values[None].repeat(n_classes, 0) for values in table.moments)
        return Normal(means, variances)

    @property
    def name(self) -> str:
        return self.named("Gaussian VVI (Lk_Bk)")

    @property
    def in_words(self) -> str:
        return IN_WORDS["VVI"]

    @property
    def limits(self) -> Floats:
        """The floor and the ceiling (2, d) of each column."""
        return np.array([[-np.inf], [np.inf]]).repeat(self.means.shape[1], 1)

    def matrices(self, columns: Integers | None = None) -> Floats:
        variances = self.variances if columns is None else self.variances[:, columns]
        return variances[:, :, None] * np.eye(variances.shape[1])

    def check(self, schema: Schema) -> None:
        d = len(schema.continuous)
        checks.shaped("means", self.means, self.n_classes, d)
        checks.shaped("variances", self.variances, self.n_classes, d)
        checks.positive_definite("variances", self.variances)
        if self.rounding is not None:
            checks.shaped("rounding", self.rounding, d)
            checks.within("rounding", self.rounding, 0, np.inf)
        self.check_constraints(schema)

    def constrained(self, schema: Schema, constraints: Constraints) -> Self:
        if not ((law := super().constrained(schema, constraints)).variances > 0).all():
            raise ValueError("A fixed variance must be above 0.")
        return law

    def _sides(self, table: Table) -> Floats:
        values, (lower, upper) = table.continuous, self.limits[:, :, None]
        return np.select([values <= lower, values >= upper, values > lower], [BELOW, ABOVE, INSIDE])

    def kernel(self, table: Table) -> NormalKernel:
        (lower, upper), key = self.limits, ("sides", self.limits.tobytes())
        if key not in table.memo:
            values = np.nan_to_num(table.continuous).clip(lower[:, None], upper[:, None])
            table.memo[key] = padded(values), padded(self._sides(table))
        spread, floors = np.sqrt(table.moments[1]).clip(1e-150), variance_floors(table)
        least = np.maximum(floors / 2, 0 if self.rounding is None else self.rounding).clip(1e-300)
        widest = np.where(np.isinf(self.limits).all(axis=0), np.inf, 2 * np.log(FURTHEST * spread))
        ranges = [
            Range(lower - FURTHEST * spread, upper + FURTHEST * spread, spread),
            Range(np.log(least), widest, logged=True),
        ]
        layout = self.layout(table, ranges)
        values, sides = table.memo[key]
        return NormalKernel(values, sides, self.limits, floors, layout, self.n_classes)

    def units(self, table: Table) -> dict[str, Floats]:
        return {"means": np.sqrt(table.moments[1]), "variances": table.moments[1]}

    def advice(self, table: Table) -> list[Note]:
        return pile_advice(table) or tied_columns(table, self.n_classes)

    def remarks(self, table: Table, shares: Floats) -> list[Note]:
        return pile_advice(rows_at_hand(table))

    def fewest_rows(self) -> int:
        return 5

    def spikes(self, table: Table) -> list[Spike]:
        """A class at or beyond a bound has a probability of at most 1, and no high density."""
        low, high = self._standard_limits
        inside, (means, variances) = (low < -0.5) & (high > 0.5), table.moments
        own = np.where(inside, self.means, means), np.where(inside, self.variances, variances)
        return piles(*own, table)

    def allowing_for_rounding(self, table: Table) -> Self:
        rounding = rounding_variances(table)
        return self if rounding is None else replace(self, rounding=rounding)

    def estimates(self, schema: Schema) -> list[Estimates]:
        labels = by_column(schema.continuous)
        return [
            Estimates("mean", self.means, labels),
            Estimates("variance", self.variances, labels),
        ]

    @property
    def _standard_limits(self) -> Floats:
        """(2, K, d), and finite, so that products with a probability of 0 are 0."""
        return ((self.limits[:, None] - self.means) / np.sqrt(self.variances)).clip(-1e100, 1e100)

    def _all_beyond(self, sizes: Floats) -> Flags:
        low, high = self._standard_limits
        return at_zero(ndtr(high) - ndtr(low), sizes[:, None])

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        return [self._all_beyond(sizes)] * 2

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        means, variances = (group.table(classes) for group in self.estimates(schema))
        return {"Means": means, "Variances": variances}

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        owners = super().parameter_map(schema)
        if sizes is not None:
            owners[np.tile(self._all_beyond(sizes), 2)] = FIXED
        return self.held(schema).applied(owners)

    def scores(self, table: Table) -> Floats:
        """In the means, and in the logarithms of the variances."""
        sides, spread = self._sides(table).T[:, None], np.sqrt(self.variances)
        z, (low, high) = (table.continuous.T[:, None] - self.means) / spread, self._standard_limits
        below, above = _hazard(low), _hazard(-high)
        cases = [sides == INSIDE, sides == BELOW, sides == ABOVE]
        means = np.select(cases, [z, -below, above]) / spread
        variances = np.select(cases, [z * z - 1, -below * low, above * high]) / 2
        return np.concatenate([means, variances], axis=2)

    def profiles(self, schema: Schema) -> list[Profile]:
        """The moments of what is recorded, which stops at the bounds."""
        low, high = self._standard_limits
        under, over, at_low, at_high = ndtr(low), ndtr(-high), _density(low), _density(high)
        first = low * under + high * over + at_low - at_high
        second = low * (low * under + at_low) + high * (high * over - at_high) + 1 - under - over
        centres = self.means + np.sqrt(self.variances) * first
        variances = self.variances * (second - first**2).clip(0)
        return [Profile(*pair) for pair in zip(centres.T, variances.T, strict=True)]

    def densities(self, table: Table, column: int, x: np.ndarray) -> Floats:
        """The density before any censoring."""
        spread = np.sqrt(self.variances[:, [column]])
        return _density((x - self.means[:, [column]]) / spread) / spread

    def outlines(self, pair: Integers, radius: float) -> list[tuple[Floats, Floats]]:
        """Ellipses, flattened where they meet a bound."""
        angles, (lower, upper) = np.linspace(0, 2 * np.pi, 120), self.limits[:, pair, None]
        circle = radius * np.array([np.cos(angles), np.sin(angles)])
        centres, spreads = self.means[:, pair, None], np.sqrt(self.variances[:, pair, None])
        ellipses = (centres + spreads * circle).clip(lower, upper)
        return list(zip(centres.clip(lower, upper)[:, :, 0], ellipses, strict=True))

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        return (
            rng.normal(self.means[classes], np.sqrt(self.variances[classes])).clip(*self.limits).T
        )


@dataclass(frozen=True, eq=False)
class Censored(Normal):
    """Gaussian columns in which a value at or beyond a bound says only that much (Tobin, 1958).

    ``means`` and ``variances`` are those of the values before censoring.

    Attributes
    ----------
    bounds : ndarray of shape (2, d)
        Each column's floor and ceiling, infinite where there is none.
    """

    bounds: np.ndarray

    tag = shorthand = "censored"
    has_density = False
    conjugate = False

    @classmethod
    def pooled(
        cls, table: Table, n_classes: int, lower: Any = "auto", upper: Any = "auto"
    ) -> Censored:
        """A bound is "auto" for any pile at that end, None, a number, or a dict of those."""
        rows, columns = rows_at_hand(table), names(table.schema.continuous)
        bounds = np.array([[-np.inf], [np.inf]]).repeat(len(columns), 1)
        for j, name in enumerate(columns):
            found = end_piles(rows.continuous[j], rows.weights)
            for side, (asked, pile) in enumerate(zip((lower, upper), found, strict=True)):
                bound = _bound(("lower", "upper")[side], asked, name, columns)
                if bound == "auto":
                    bound = pile.value if pile else None
                bounds[side, j] = bounds[side, j] if bound is None else bound
            values = rows.continuous[j, rows.weights > 0]
            if not ((values > bounds[0, j]) & (values < bounds[1, j])).any():
                raise ValueError(
                    f"Column {name!r} has no value between its bounds, {bounds[0, j]:g} and "
                    f"{bounds[1, j]:g}. Correct them, or type the column 'ordinal'."
                )
        plain = Normal.pooled(table, n_classes)
        return cls(plain.means, plain.variances, bounds)

    @property
    def _shares_variances(self) -> bool:
        """Whether that is its only constraint."""
        held, d = self.constraints, self.means.shape[1]
        if held is None or held.is_fixed.any() or held.selection:
            return False
        return held.tied.tolist() == [False] * d + [True] * d

    @property
    def name(self) -> str:
        shared = "censored Gaussian EEI (L_B)"
        return shared if self._shares_variances else self.named("censored Gaussian")

    @property
    def in_words(self) -> str:
        own = IN_WORDS["EEI" if self._shares_variances else "VVI"]
        return f"{own} for the columns with a floor or a ceiling"

    @property
    def limits(self) -> Floats:
        return np.ascontiguousarray(self.bounds)

    def check(self, schema: Schema) -> None:
        checks.shaped("bounds", self.bounds, 2, len(schema.continuous))
        ordered = self.bounds.dtype == float and (self.bounds[0] < self.bounds[1]).all()
        checks.require(ordered, "a floor must lie below its ceiling")
        super().check(schema)

    def advice(self, table: Table) -> list[Note]:
        return [Note("singular", "A class may have collapsed on equal values between the bounds.")]

    def remarks(self, table: Table, shares: Floats) -> list[Note]:
        pairs = zip(names(table.schema.continuous), self.bounds.T, strict=True)
        if plain := [name for name, bounds in pairs if np.isinf(bounds).all()]:
            text = (
                f"No bound was given or found for {listing(plain)}, so nothing there is censored."
            )
            return [Note("no_bound", text, columns=plain)]
        return []

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        tables = super().tables(schema, classes)
        finite = np.where(np.isinf(self.bounds), np.nan, self.bounds).T
        bounds = pd.DataFrame(finite, tables["Means"].index, ["floor", "ceiling"])
        return tables | {"Bounds (means and variances are before censoring)": bounds}


def _bound(argument: str, asked: Any, name: Any, columns: list[Any]) -> Any:
    if isinstance(asked, Mapping):
        if absent := [key for key in asked if key not in columns]:
            raise ValueError(f"{argument} names {listing(absent)}, not among {listing(columns)}.")
        asked = asked.get(name, "auto")
    if not (asked is None or (isinstance(asked, Real | str) and asked == asked)) or (
        isinstance(asked, str) and asked != "auto"
    ):
        raise ValueError(f"{argument} must be 'auto', None or a number, not {asked!r}.")
    return asked


def _density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _hazard(z: Floats) -> Floats:
    """φ(z) / Φ(z)."""
    near = z.clip(-1e4, 1e4)
    return np.exp(-near * near / 2 - log_ndtr(near)) / np.sqrt(2 * np.pi) + (near - z).clip(0)
