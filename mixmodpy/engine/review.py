"""A look at the values of K around the one that dynamic EM leaves, by the moves of any search."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from mixmodpy.engine.automatic import blunted
from mixmodpy.engine.climbing import LAST, Climber, Run
from mixmodpy.engine.exploring import improved, moves_from
from mixmodpy.engine.fitting import Fit
from mixmodpy.engine.moves import Moves
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.strategy import Stage
from mixmodpy.families._kernel import Status
from mixmodpy.families.model import Model
from mixmodpy.families.proportions import Proportions
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

Criterion = Callable[[Fit, float], float]  # of a fit and its number of rows; lower is better

SPLITS, REDUCTIONS, RELOCATIONS = 4, 2, 4  # tried in vain before the review stays where it is
ROUGH = 1  # the leg after which criteria are compared


def with_classes(model: Model, classes: Integers, weights: Floats | None = None) -> Model:
    """Some classes of a model, in proportion to ``weights`` or to what they had."""
    kept = model.select(classes)
    weights = kept.proportions.weights if weights is None else weights
    return replace(kept, proportions=Proportions(weights / weights.sum()))


@dataclass
class Review:
    """Compares models with different numbers of classes on one table.

    Attributes
    ----------
    pooled : Model
        With one class, which looks like the whole table.
    runs : dict
        For each K that was tried, the likeliest sound run.
    """

    pooled: Model
    rows: Table
    runs: dict[int, Run] = field(default_factory=dict)
    _climbers: dict[int, Climber] = field(default_factory=dict)

    @property
    def fits(self) -> list[Fit]:
        return [_as_fit(self.runs[k]) for k in sorted(self.runs)]

    def settle(self, model: Model) -> Run | None:
        """A short EM, after removing as many classes as it takes to reach a sound fit."""
        probabilities = posterior(model, self.rows).probabilities
        while True:
            climber = self._climber(probabilities.shape[1])
            run = climber.race([climber.from_probabilities(probabilities)], ROUGH)
            if self._keep(run) or climber.n_classes == 1:
                return run
            moves = moves_from(run) if run else Moves(probabilities, self.rows)
            probabilities = next(moves.reductions()) if run else moves.without_smallest()

    def choose(self, run: Run, criterion: Criterion) -> Run:
        """Split, remove or move one class at a time, for as long as the criterion falls.

        K rises above the first run's only while the log-likelihood gains more than the entropy.
        Otherwise, given enough rows, any class whose law is slightly wrong would be cut up.
        """
        most = run.climber.n_classes

        def value(one: Run) -> float:
            blurred = one.loglik - run.loglik < one.entropy - run.entropy
            if blurred and one.climber.n_classes > max(most, run.climber.n_classes):
                return np.inf
            return criterion(_as_fit(one), self.rows.total_weight)

        def better() -> Iterator[Run]:
            k, moves = run.climber.n_classes, moves_from(run)
            if k > 1:
                yield from self._tried(k - 1, islice(moves.reductions(), REDUCTIONS))
            if k < self.rows.n_distinct:
                yield from self._tried(k + 1, islice(moves.splits(), SPLITS))
            # Neither step pays by itself, but may once the other classes have made way.
            for near in (k, k + 1, k - 1):
                if near > 1 and near in self.runs and self.runs[near] not in polished:
                    self._keep(improved(self.runs[near], RELOCATIONS, ROUGH))
                    polished.add(self.runs[near])
                    yield self.runs[near]

        polished: set[Run] = set()
        enough = 2 * run.climber.margins[LAST]
        while found := next((one for one in better() if value(one) < value(run) - enough), None):
            run = found
        return run

    def _tried(self, n_classes: int, starts: Iterator[Floats]) -> Iterator[Run]:
        """The best sound run with so many classes, after each start in turn."""
        climber = self._climber(n_classes)
        for start in starts:
            known = [self.runs[n_classes]] if n_classes in self.runs else []
            if self._keep(climber.race([*known, climber.from_probabilities(start)], ROUGH)):
                yield self.runs[n_classes]

    def _keep(self, run: Run | None) -> bool:
        """Whether the run is sound."""
        if run is None or run.status != Status.OK or not run.sound:
            return False
        if run.beats(self.runs.get(run.climber.n_classes)):
            self.runs[run.climber.n_classes] = run
        return True

    def _climber(self, n_classes: int) -> Climber:
        if n_classes not in self._climbers:
            pooled = blunted(with_classes(self.pooled, np.zeros(n_classes, np.int64)))
            self._climbers[n_classes] = Climber(pooled, self.rows, Stage(accelerate=True))
        return self._climbers[n_classes]


def _as_fit(run: Run) -> Fit:
    return Fit(blunted(run.model, False), run.loglik, run.entropy, run.n_iter, run.converged)
