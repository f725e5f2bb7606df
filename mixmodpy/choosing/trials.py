"""One kind of model with one K, run from one start for as long as it can still lead."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mixmodpy.choosing.choices import Choice, Shaped
from mixmodpy.criteria.information import criteria_on
from mixmodpy.engine._loop import Rule
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import lazy, run_tasks
from mixmodpy.model._kernel import Status
from mixmodpy.model.terms.traits.starts import started
from mixmodpy.model.terms.traits.traits import Traits
from mixmodpy.search.automatic import Problem
from mixmodpy.search.race import Racer, Run
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

OPENING = Stage(max_iter=6, tol=1e-3, rule=Rule.PROJECTED)
STRETCH = Stage(max_iter=10, tol=2e-5, rule=Rule.PROJECTED, accelerate=True)
MOST_STRETCHES = 8
HOPE = 3  # times its last stretch's gain is what a run may still expect


def criterion_of(
    name: str, table: Table, loglik: float, n_parameters: int, entropy: float
) -> float:
    found = criteria_on(table, loglik, n_parameters, entropy)
    return found.get(name, found["bic"])


class Start(NamedTuple):
    """Class probabilities (n, K), and perhaps the parameters of a Shaped choice to go with them."""

    choice: Choice
    probabilities: Floats
    law: Traits | None = None


@dataclass(eq=False)
class Trial:
    choice: Choice
    run: Run
    criterion: str

    @property
    def n_classes(self) -> int:
        return self.run.racer.n_classes

    @property
    def value(self) -> float:
        """Of the criterion, so far."""
        run, racer = self.run, self.run.racer
        if run.status != Status.OK:
            return math.inf
        return criterion_of(
            self.criterion, racer.rows, run.loglik, racer.pooled.n_parameters, run.entropy
        )

    @lazy
    def probabilities(self) -> Floats:
        """Once it has stopped."""
        return self.run.probabilities()

    @property
    def law(self) -> Traits:
        return self.run.model.family(Traits)


@dataclass(frozen=True, eq=False)
class Bench:
    """The rows on which models are tried. ``problem`` makes each, or raises ValueError."""

    rows: Table
    problem: Callable[[Choice, int], Problem]
    criterion: str

    def tried(self, starts: Sequence[Start], bar: float) -> list[Trial]:
        """Each start's run, until it has settled or cannot hope to beat ``bar`` or the others."""
        trials = [one for one in run_tasks(self._opened, starts) if one is not None]
        hopes = dict.fromkeys(trials, 40 + 0.1 * self.rows.total_weight)
        for _ in range(MOST_STRETCHES):
            lead = min([bar, *(one.value for one in trials)])
            going = [one for one, hope in hopes.items() if one.value - hope < lead]
            gains = run_tasks(_stretched, going)
            hopes = {x: HOPE * gain for x, gain in zip(going, gains, strict=True) if gain > 0}
        return [one for one in trials if one.value < math.inf]

    def _opened(self, start: Start) -> Trial | None:
        choice, probabilities, law = start
        try:
            problem = self.problem(choice, probabilities.shape[1])
        except ValueError:  # such as too many traits, or classes, for these rows
            return None
        model = problem.pooled.for_search()
        if isinstance(choice, Shaped):
            own = model.family(Traits)
            if law is None:
                law = started(own, self.rows, probabilities)
            model = model.with_terms([replace(own, **{x: getattr(law, x) for x in own.parameters})])
        racer = Racer(model, self.rows, problem.stages[0])
        return Trial(choice, racer.from_probabilities(probabilities, OPENING), self.criterion)


def _stretched(trial: Trial) -> float:
    """Take a run on. Returns its gain in the criterion, or 0 if it has settled."""
    before, trial.run.leg = trial.value, 0
    run = trial.run.racer.advance(trial.run, STRETCH)
    return 0.0 if run.converged or run.status != Status.OK else max(before - trial.value, 1e-9)
