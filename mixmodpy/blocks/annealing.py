"""The search of the block models for better classes and a better structure, both at once.

Classes and blocks hold each other in place, so a move on the classes alone seldom helps. Here each
start and each move is followed by EM that also changes the structure, freely at first and then
only for the better (simulated annealing).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from mixmodpy.blocks.completions import Completions
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.tasks import lazy, run_tasks
from mixmodpy.model.model import Model
from mixmodpy.search.geometry import Geometry
from mixmodpy.search.moves import Moves
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

Structure = tuple[np.ndarray, ...]  # in the form that its annealer chooses
Span = tuple[float, float]  # the first value and the last
Ends = Sequence[tuple[Model, Structure]]  # of the chains, best first

MOST_STARTS, TRIALS_PER_START = 48, 8
MOST_RELOCATIONS = 12
GAIN, SAME, HOPELESS = 0.01, 0.1, 6.0  # differences of score: better, equal, and not worth a sweep
MAX_ITER = 300
LAST_HEAT, LAST_SMOOTHING = 0.7, 0.2
MOST_SWEPT = 40  # columns; a sweep's cost grows with their square


class Cooling(NamedTuple):
    """So many steps, from this temperature and this smoothing down to the last ones."""

    steps: float
    heat: float
    smoothing: float

    @classmethod
    def between(cls, low: Cooling, high: Cooling, n: int, rng: np.random.Generator) -> list[Self]:
        """``n`` random ones, since no one setting suits all tables."""
        drawn = np.exp(rng.uniform(np.log(low), np.log(high), (n, 3)))
        return [cls(*settings) for settings in drawn.tolist()]


FIRST = Cooling(200, 10.0, 2.0)  # from no blocks at all
MOST_SMOOTHING = 0.015  # of the rows, at a start; among thousands, two imaginary ones move nothing
TRIALS = Cooling(6, 1.0, 0.3), Cooling(40, 4.0, 4.0)  # after a move


class Annealer(Protocol):
    """A block model under way. Its score is L - (nu / 2) ln n, up to a constant."""

    def start(self, shares: Floats, structure: Structure, seed: int) -> None:
        """``shares`` is the weight of each completion in each class."""

    def cool(self, n_steps: int, n_moves: int, heats: Span, smoothings: Span) -> None:
        """In each step, Metropolis moves on the structure with the classes held, then one of EM.

        A smoothing is in imaginary rows. It lets a row leave a class that was fitted to it.
        """

    def sweep(self) -> None:
        """Try each column in each block with the classes held, and keep the gains."""

    def converge(self, max_iter: int, tol: float, bar: float = ...) -> float:
        """Run EM until an iteration gains less than ``tol``, and return the score.

        It also ends once the score is unlikely to reach ``bar``.
        """

    def shares(self) -> Floats: ...

    def structure(self) -> Structure: ...


class Peak(NamedTuple):
    """The weights and class probabilities of the completions, and a structure.

    The score is -inf if a class has no row.
    """

    weights: Floats
    probabilities: Floats
    structure: Structure
    score: float = -np.inf

    @classmethod
    def of(cls, annealer: Annealer, score: float) -> Self:
        shares = annealer.shares()
        weights = shares.sum(axis=1)
        shares[weights == 0] = 1
        probabilities = shares / shares.sum(axis=1, keepdims=True)
        return cls(weights, probabilities, annealer.structure(), score)

    @property
    def shares(self) -> Floats:
        return self.probabilities * self.weights[:, None]


class Annealed(NamedTuple):
    """The best peak, how many starts reached it, and how many there were."""

    best: Peak
    starts: tuple[int, int]


@dataclass(frozen=True)
class Annealing:
    """One search.

    Attributes
    ----------
    annealer : callable
        Makes an annealer for one thread.
    completions : Completions
    n_moves : int
        On the structure, in each step. With 0 the blocks stay as they are.
    n_trials : int
        The moves on the classes, each with its annealing, that the starts share.
    tol : float
        The gain of an iteration at which EM ends.
    """

    annealer: Callable[[], Annealer]
    completions: Completions
    n_moves: int
    n_trials: int
    tol: float = 1e-3

    @property
    def rows(self) -> Table:
        return self.completions.rows

    def search(self, ends: Ends, bare: Structure, seed: np.random.SeedSequence) -> Annealed:
        """Improve many starts by moves, and after each round keep the better half of them.

        No start learns from another. Call it within a task.
        """
        n_starts = min(max(2, self.n_trials // TRIALS_PER_START), MOST_STARTS)
        most = max(FIRST.smoothing, MOST_SMOOTHING * self.rows.total_weight)
        rng = np.random.default_rng(seed.spawn(1)[0])
        coolings = Cooling.between(FIRST, FIRST._replace(smoothing=most), n_starts, rng)
        peaks = self.first_peaks(ends, bare, coolings, seed)
        n_rounds, n_left = (n_starts - 1).bit_length(), n_starts
        for _ in range(n_rounds):
            n_trials = max(1, self.n_trials // (n_rounds * n_left))
            peaks[:n_left] = self.improved(peaks[:n_left], n_trials, seed)
            peaks.sort(key=lambda peak: -peak.score)
            if 2 * count_at(peaks[0], peaks) >= n_starts:
                break
            n_left = (n_left + 1) // 2
        return Annealed(peaks[0], (count_at(peaks[0], peaks), n_starts))

    def first_peaks(
        self, ends: Ends, bare: Structure, coolings: list[Cooling], seed: np.random.SeedSequence
    ) -> list[Peak]:
        """Where a start leads with each cooling. Up to half take a chain's end, and need none.

        The others have the ``bare`` structure, and classes from k-means or by chance.
        """
        n, peak = len(coolings), partial(Peak, self.rows.weights)
        starts = [
            (peak(posterior(model, self.rows).probabilities, structure), Cooling(0, 1, 1))
            for model, structure in ends[: n // 2]
        ]
        partitions = self._partitions(ends[0][0].n_classes, n - len(starts), seed)
        starts += zip([peak(partition, bare) for partition in partitions], coolings, strict=False)
        return run_tasks(self._first_peak, zip(starts, seed.spawn(n), strict=True))

    def improved(
        self, peaks: list[Peak], n_trials: int, seed: np.random.SeedSequence
    ) -> list[Peak]:
        """Each peak after so many trials of its own."""
        jobs = zip(peaks, seed.spawn(len(peaks)), strict=True)
        return run_tasks(partial(self._improved, n_trials), jobs)

    def cooled(
        self, annealer: Annealer, start: Peak, cooling: Cooling, seed: int, bar: float = -np.inf
    ) -> Peak:
        """Where annealing leads. Sweeps follow if that is above the score of ``start``.

        An end below ``bar`` is given up, and scores -inf.
        """
        row = self.completions.unit
        annealer.start(start.shares, start.structure, seed)
        smoothings = row * cooling.smoothing, row * LAST_SMOOTHING
        annealer.cool(round(cooling.steps), self.n_moves, (cooling.heat, LAST_HEAT), smoothings)
        before, score = start.score, annealer.converge(MAX_ITER, self.tol, bar)
        if score < bar:
            return start._replace(score=-np.inf)
        while self.n_moves and len(self.rows.codes) <= MOST_SWEPT and score > before + SAME:
            annealer.sweep()
            before, score = score, annealer.converge(MAX_ITER, self.tol)
        whole = annealer.shares().sum(axis=0).min() > row / 2 and math.isfinite(score)
        return Peak.of(annealer, score if whole else -np.inf)

    def _partitions(self, n_classes: int, n: int, seed: np.random.SeedSequence) -> list[Floats]:
        if n_classes == 1:
            return [np.ones((self.rows.n_rows, 1))] * n
        geometry, rng = Geometry.of(self.rows), np.random.default_rng(seed)
        views = islice(cycle(geometry.views(n_classes)), (n + 2) // 3)
        labels = [geometry.kmeans(view, n_classes, int(rng.integers(2**63))) for view in views]
        drawn = rng.dirichlet(np.full(n_classes, 0.3), (n - len(labels), self.rows.n_rows))
        return [*(np.eye(n_classes)[own] for own in labels), *drawn]

    def _first_peak(self, job: tuple[tuple[Peak, Cooling], np.random.SeedSequence]) -> Peak:
        (start, cooling), seed = job
        return self.cooled(self.annealer(), start, cooling, int(seed.generate_state(1)[0]))

    def _improved(self, n_trials: int, job: tuple[Peak, np.random.SeedSequence]) -> Peak:
        peak, rng, annealer = job[0], np.random.default_rng(job[1]), self.annealer()
        moves = _MovesByKind(peak.probabilities, self.rows)
        for cooling in Cooling.between(*TRIALS, n_trials, rng):
            moved = Peak(peak.weights, moves.draw(rng), peak.structure, peak.score - HOPELESS)
            found = self.cooled(annealer, moved, cooling, int(rng.integers(2**63)))
            if found.score > peak.score + GAIN:
                peak, moves = found, _MovesByKind(found.probabilities, self.rows)
        return peak


def count_at(best: Peak, peaks: list[Peak]) -> int:
    return sum(peak.score > best.score - SAME for peak in peaks)


class _MovesByKind:
    """The classes as they are, softened, or with one relocated."""

    def __init__(self, probabilities: Floats, rows: Table) -> None:
        self.probabilities, self.moves = probabilities, Moves(probabilities, rows)

    def draw(self, rng: np.random.Generator) -> Floats:
        kind = rng.integers(3) if self.moves.n_classes > 1 else 0
        if kind == 1:
            return self._softened[rng.integers(len(self._softened))]
        if kind == 0 or not self._relocated:
            return self.probabilities
        moved = self._relocated[rng.integers(len(self._relocated))]
        # A class that stays keeps its number, and so its blocks.
        overlaps = (self.probabilities.T * self.moves.rows.weights) @ moved
        return moved[:, linear_sum_assignment(overlaps, maximize=True)[1]]

    @lazy
    def _softened(self) -> list[Floats]:
        return list(self.moves.softenings())

    @lazy
    def _relocated(self) -> list[Floats]:
        return list(islice(self.moves.relocations(), MOST_RELOCATIONS))
