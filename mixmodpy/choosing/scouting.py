"""Partitions for each K from quick models, which the slower ones start from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mixmodpy.choosing.choices import Classical, Shapes, with_bends
from mixmodpy.choosing.proposals import responses
from mixmodpy.choosing.trials import Bench, Trial
from mixmodpy.engine.tasks import run_tasks
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.model.terms.traits.starts import normalised
from mixmodpy.search.exploring import first_starts
from mixmodpy.search.plan import ROUGH
from mixmodpy.search.walk import Rung
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

EFFORT = 0.6  # starts for each of n_init
MOST_TIED = 60  # numeric columns, for a scout with a covariance matrix


@dataclass(eq=False)
class Scouts:
    """They see the numbers without their skew. One takes them as independent, and one as tied."""

    bench: Bench
    shapes: Shapes
    found: dict[int, list[Trial]] = field(default_factory=dict)

    @cached_property
    def rows(self) -> Table:
        rows = self.bench.rows
        if not len(rows.continuous):
            return rows
        plain = tuple(words - {"rounded", "censored"} for words in self.shapes)
        own = responses(rows, with_bends(plain, rows.schema, ("log",)))
        kinds = [column.kind for column in rows.schema.columns if column.kind != "constant"]
        scores = [normalised(rows, one) for one in own if kinds[one.column] == "continuous"]
        return replace(
            rows, continuous=np.array([np.where(x.seen, x.scores, np.nan) for x in scores])
        )

    def at(self, n_classes: int) -> list[Trial]:
        if n_classes not in self.found:
            tied = 1 < len(self.rows.continuous) <= min(MOST_TIED, self.rows.n_distinct / 4)
            choices = [Classical("EEI"), Classical("EEE")][: 1 + tied]
            trials = run_tasks(lambda choice: self._scouted(choice, n_classes), choices)
            self.found[n_classes] = [one for one in trials if one is not None]
        return self.found[n_classes]

    def _scouted(self, choice: Classical, n_classes: int) -> Trial | None:
        try:
            problem = self.bench.problem(choice, n_classes)
        except ValueError:
            return None
        rung = Rung(replace(problem, pooled=self._on_scores(problem.pooled)), self.rows)
        n_starts = math.ceil(EFFORT * problem.n_init) if n_classes > 1 else 1
        seeds = np.random.SeedSequence([problem.seed, n_classes]).generate_state(n_starts).tolist()
        rung.offer(rung.racer.race(first_starts(rung.racer, seeds), ROUGH))
        for below in self.found.get(n_classes - 1, ()):
            if below.choice == choice:
                rung.borrow(below.run)
        return Trial(choice, rung.best, self.bench.criterion) if rung.best else None

    def _on_scores(self, pooled: Model) -> Model:
        return pooled.with_terms(
            Gaussian.pooled(self.rows, pooled.n_classes, structure=term.structure)
            if isinstance(term, Gaussian)
            else term
            for term in pooled.terms
        )

    def turning_point(self, allowed: list[int], patience: int) -> int:
        """The K of the best scout with independent columns, going on while the criterion falls."""
        best, value = allowed[0], math.inf
        for at, n_classes in enumerate(allowed):
            if at > allowed.index(best) + patience:
                break
            if (trials := self.at(n_classes)) and trials[0].value < value:
                best, value = n_classes, trials[0].value
        return best

    def partitions(self, n_classes: int) -> list[Floats]:
        return [one.probabilities for one in self.at(n_classes)]
