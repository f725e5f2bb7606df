"""The walk over K from the classes that dynamic EM leaves, one step at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.search.automatic import Problem
from mixmodpy.search.exploring import improved
from mixmodpy.search.fitting import Fit
from mixmodpy.search.moves import Moves
from mixmodpy.search.plan import LAST, ROUGH
from mixmodpy.search.race import Run
from mixmodpy.search.walk import Criterion, Rung
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

EFFORT, RELOCATIONS = 2, 4  # in starts and in moves, before the review stays where it is


def with_classes(model: Model, classes: Integers, weights: Floats | None = None) -> Model:
    """Some classes of a model, in proportion to ``weights`` or to what they had."""
    kept = model.select(classes)
    weights = kept.shares if weights is None else weights
    return replace(kept, latent=Proportions(weights / weights.sum()))


@dataclass
class Review:
    """Compares numbers of classes on one table. ``pooled`` has one class, like the whole table."""

    pooled: Model
    rows: Table
    rungs: dict[int, Rung] = field(default_factory=dict)

    @property
    def fits(self) -> list[Fit]:
        """For each K that was tried, the likeliest sound fit."""
        return [run.fit() for k in sorted(self.rungs) if (run := self._sound(k))]

    def settle(self, model: Model) -> Run | None:
        """A short EM, after removing as many classes as it takes to reach a sound fit."""
        probabilities = posterior(model, self.rows).probabilities
        while True:
            (rung := self._rung(probabilities.shape[1])).consider([probabilities])
            if rung.is_sound or rung.n_classes == 1:
                return rung.best
            moves = rung.best.moves if rung.best else Moves(probabilities, self.rows)
            probabilities = next(moves.reductions()) if rung.best else moves.without_smallest()

    def choose(self, run: Run, criterion: Criterion) -> Run:
        """Split, remove or move one class at a time, for as long as the criterion falls.

        K rises above the first run's only while the log-likelihood gains more than the entropy.
        Otherwise, given enough rows, any class whose law is slightly wrong would be cut up.
        """
        most, n = run.racer.n_classes, self.rows.heads.total_weight

        def value(one: Run) -> float:
            blurred = one.loglik - run.loglik < one.entropy - run.entropy
            if blurred and one.racer.n_classes > max(most, run.racer.n_classes):
                return np.inf
            return criterion(one.loglik, one.racer.pooled.n_parameters, n, one.entropy)

        def better() -> Iterator[Run | None]:
            k = run.racer.n_classes
            for near in (x for x in (k - 1, k + 1) if 0 < x <= self.rows.n_distinct):
                for start in self._rung(near).starts_from(run, EFFORT):
                    self.rungs[near].consider([start])
                    yield self._sound(near)
            # Neither step pays by itself, but may once the other classes have made way.
            for near in (k, k + 1, k - 1):
                if near > 1 and (own := self._sound(near)) and own not in polished:
                    self.rungs[near].offer(improved(own, RELOCATIONS, ROUGH))
                    polished.add(own := self._sound(near))
                    yield own

        polished: set[Run | None] = set()
        enough = 2 * run.racer.margins[LAST]
        while found := next((x for x in better() if x and value(x) < value(run) - enough), None):
            run = found
        return run

    def _sound(self, n_classes: int) -> Run | None:
        rung = self.rungs.get(n_classes)
        return rung.best if rung and rung.is_sound else None

    def _rung(self, n_classes: int) -> Rung:
        if n_classes not in self.rungs:
            pooled = with_classes(self.pooled, np.zeros(n_classes, np.int64))
            self.rungs[n_classes] = Rung(
                Problem(pooled, (Stage(accelerate=True),), 1, 0), self.rows
            )
        return self.rungs[n_classes]
