"""From the walk's best model of each K to fits on all the rows, with accurate integrals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mixmodpy.choosing.choices import Choice, Classical, Shaped
from mixmodpy.choosing.distinctness import Distinctness, distinctness, worth
from mixmodpy.choosing.trials import Bench, Trial, criterion_of
from mixmodpy.choosing.walk import Walk
from mixmodpy.engine._loop import Rule
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import run_tasks
from mixmodpy.notes import NOTHING, Note
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.search.automatic import Problem, with_flaw
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.sampling import search_rows
from mixmodpy.search.soundness import INDISTINCT
from mixmodpy.search.strategy import refit
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.table import Table

MOST_CLASSES = 12  # unless K is named
SAMPLE_ROWS = 5000  # that the walk sees, of a table with over twice as many
LEAST_PRICE = 2.0  # of a bend, however small a share of the rows the walk sees
CLOSE = 30  # in the criterion: a model that rough integrals put this far behind may yet lead
FAMILIAR = 2  # a classical model is preferred to one that leads it by less
SETTLING = Stage(max_iter=60, tol=1e-6, rule=Rule.PROJECTED, accelerate=True)


class Chosen(NamedTuple):
    """``objection`` says why the best of the named K is no better than one population."""

    choice: Choice
    fit: Fit
    value: float
    classes: Distinctness
    objection: Note = NOTHING

    @property
    def standing(self) -> float:
        return self.value + self.classes.surcharge

    @property
    def rank(self) -> tuple[bool, float]:
        return bool(self.fit.flaw), self.standing - FAMILIAR * isinstance(self.choice, Classical)


@one_blas_thread
def choose(
    table: Table,
    problem: Callable[[Choice, int], Problem],
    criterion: str,
    named: list[int] | None,
    tell: Callable[[], object],
) -> dict[int, Chosen]:
    """The best model of one class and of each K that was visited. Call it within a task.

    ``tell`` is called after each K, to show progress.
    """
    rows = search_rows(rows_at_hand(table), SAMPLE_ROWS)
    price = table.parameter_price * rows.total_weight / table.total_weight
    walk = Walk(
        Bench(rows, problem, criterion), min(max(price, LEAST_PRICE), rows.parameter_price), tell
    )
    walk.run(named or list(range(1, MOST_CLASSES + 1)), every=named is not None)
    finalists = []
    for n_classes in sorted(walk.visited):
        own = filter(None, (walk.best(n_classes, kind) for kind in (Classical, Shaped)))
        finalists += [one for one in own if one.value <= walk.standing(n_classes) + CLOSE]
    found: dict[int, Chosen] = {}
    for one in filter(None, run_tasks(partial(_on_all_rows, walk, table), finalists)):
        if (k := one.fit.model.n_classes) not in found or one.rank < found[k].rank:
            found[k] = one
    tell()
    lead = min((one.standing for one in found.values() if not one.fit.flaw), default=math.inf)
    if 1 in found and lead < found[1].value < lead + 2 * CLOSE:
        found[1] = _polished(found[1], table, (replace(SETTLING, max_iter=20),), criterion)
    found, best = _without_false_classes(found, [k for k in found if named is None or k in named])
    if best in found:
        stages = problem(found[best].choice, best).stages
        found[best] = _polished(found[best], table, stages, criterion)
    return found


def _without_false_classes(
    found: dict[int, Chosen], eligible: list[int]
) -> tuple[dict[int, Chosen], int]:
    """The best K, which is no more than the kinds that the best model finds.

    The models that it passes over, though their criterion is lower, have the reason as their flaw.
    """
    if not (sound := [k for k in eligible if not found[k].fit.flaw]):
        return found, min(eligible, key=lambda k: found[k].value, default=0)
    best, left = min(sound, key=lambda k: found[k].standing), sound
    while (left := [k for k in left if k <= found[best].classes.kinds]) and best not in left:
        best = min(left, key=lambda k: found[k].standing)
    passed = {
        k: own._replace(fit=replace(own.fit, flaw=_objection(own, found[best])))
        for k in sound
        if (own := found[k]).value < found[best].value
    }
    own, single = found[best], found.get(1, found[best])  # which may be out of the ranking
    if own.value < single.value and (own.classes.kinds == 1 or own.standing >= single.value):
        passed[best] = own._replace(objection=_objection(own, single))
    return found | passed, best


def _objection(own: Chosen, preferred: Chosen) -> Note:
    reason = "Its further classes are too small or too blurred for the little that they gain."
    if own.classes.kinds < own.fit.model.n_classes:
        reason = (
            "Some of its classes differ only along a trait or only in spread, with no gap between "
            "them."
        )
    elif own.standing < preferred.standing:
        reason = "A better model shows that its classes only divide a continuum."
    return Note(INDISTINCT, reason)


def _on_all_rows(walk: Walk, table: Table, trial: Trial) -> Chosen | None:
    """A model that is far behind gets only a few iterations."""
    stage = replace(SETTLING, max_iter=7) if trial.value > walk.out_of_reach else SETTLING
    try:
        fit = refit(trial.run.model, table, (stage,))
        if (model := fit.model.after_search(table)) is not fit.model:
            found = refit(model, table, (Stage(max_iter=0),))
            fit = replace(found, n_iter=fit.n_iter, converged=fit.converged)
    except FitError:
        return None
    chosen = Chosen(trial.choice, fit, math.nan, distinctness(trial, walk.recorded, worth(table)))
    return _judged(chosen, trial.run.n_iter, table, trial.criterion)


def _polished(chosen: Chosen, table: Table, stages: tuple[Stage, ...], criterion: str) -> Chosen:
    """At the end of these stages, unless those find it degenerate."""
    try:
        fit = refit(chosen.fit.model, table, stages)
    except FitError:
        return chosen
    return _judged(chosen._replace(fit=fit), chosen.fit.n_iter, table, criterion)


def _judged(chosen: Chosen, n_earlier: int, table: Table, criterion: str) -> Chosen:
    fit = replace(chosen.fit, start_logliks=(), n_iter=chosen.fit.n_iter + n_earlier)
    value = criterion_of(criterion, table, fit.loglik, fit.model.n_parameters, fit.entropy)
    return chosen._replace(fit=with_flaw(fit, table), value=value)
