"""How the arguments of a Mixture become a model, its starts, and a fit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from mixmodpy.criteria import selection
from mixmodpy.engine._loop import Rule
from mixmodpy.engine._sweep import Algorithm
from mixmodpy.engine.automatic import Problem, allowing_for_rounding, fit_automatically, judged
from mixmodpy.engine.fitting import Fit, check_enough_rows, fit_model
from mixmodpy.engine.groups import aligned
from mixmodpy.engine.strategy import KMeansStart, Stage, Start, Strategy, random_starts
from mixmodpy.engine.tasks import Progress, run_task
from mixmodpy.estimators import validation
from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.estimators.grouping import (
    GroupFits,
    free_columns,
    with_group_proportions,
)
from mixmodpy.estimators.laws import Laws, checked_terms, with_terms
from mixmodpy.estimators.warm_start import start_from_labels, start_from_model
from mixmodpy.families.group_proportions import GroupProportions
from mixmodpy.families.logit import Logit
from mixmodpy.families.model import Model
from mixmodpy.tables.alignment import in_order_of
from mixmodpy.tables.encoding import as_frame
from mixmodpy.tables.partitioned import is_partitioned
from mixmodpy.tables.schema import ColumnTypes, listing
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from mixmodpy.estimators.mixture import Mixture

INITS = ("auto", "small_em", "random", "kmeans", "cem", "sem_max", "sem_mean")
SEM_ITERATIONS = 200
MOST_ITERATIONS = 5000


def search(mixture: Mixture, table: Table, progress: Progress = False) -> Fit:
    if (problem := problem_of(mixture, table)) is not None:
        return run_task(lambda: fit_automatically(problem, table), mixture.n_jobs, progress)
    pooled = pooled_model(mixture, table)
    if not isinstance(mixture.init, str):
        pooled = allowing_for_rounding(pooled, table)
    if not (pooled.free_columns and isinstance(mixture.init, str)):
        return by_strategy(mixture, pooled, table, strategy_of(mixture, pooled, table), progress)
    fits = group_fits(mixture, table, validation.draw_seed(mixture.random_state))
    if mixture.init == "auto":
        return fits.best(table, pooled.free_columns)
    fit = by_strategy(mixture, pooled, table, strategy_of(mixture, pooled, table), progress)
    return replace(fit, model=aligned(fit.model, table, fits.best(table, ()).model))


def problem_of(mixture: Mixture, table: Table) -> Problem | None:
    automatic = isinstance(mixture.init, str) and mixture.init == "auto"
    if not automatic or free_columns(mixture.invariant, table.schema):
        return None
    pooled = allowing_for_rounding(pooled_model(mixture, table), table)
    n_init, seed = (
        validation.whole("n_init", mixture.n_init),
        validation.draw_seed(mixture.random_state),
    )
    return Problem(pooled, stages_of(mixture), n_init, seed)


def selected(mixture: Mixture, fit: Fit, table: Table) -> tuple[Fit, dict[str, float]]:
    """The fit once its columns are chosen, and any criterion that only the choice gives."""
    if mixture.select_columns != "micl":
        return selection.settled(fit), {}
    seed, stages = validation.draw_seed(mixture.random_state), stages_of(mixture)[-1:]
    select = partial(selection.select_by_micl, fit, table.effective, stages, mixture.n_init, seed)
    fit, micl = run_task(select, mixture.n_jobs)
    return judged(fit.on(table), table), {"micl": -2 * micl}


def group_fits(mixture: Mixture, table: Table, seed: int) -> GroupFits:
    if mixture.noise or mixture.select_columns:
        raise ValueError("With noise or select_columns, every column must be invariant.")
    pooled, n_init = _invariant(mixture, table), validation.whole("n_init", mixture.n_init)
    terms_for = partial(Laws.of(mixture).pooled, n_classes=pooled.n_classes)
    return GroupFits(Problem(pooled, stages_of(mixture), n_init, seed), terms_for, mixture.n_jobs)


def pooled_model(mixture: Mixture, table: Table) -> Model:
    if not (free := free_columns(mixture.invariant, table.schema)):
        return _invariant(mixture, table)
    return group_fits(mixture, table, 0).pooled(table, free)


def _invariant(mixture: Mixture, table: Table) -> Model:
    mixture._check_common()
    n_classes = validation.whole("n_components", mixture.n_components)
    check_enough_rows(n_classes, table)
    equal = validation.flag("equal_proportions", mixture.equal_proportions)
    pooled = Laws.of(mixture).pooled(table, n_classes, equal)
    validation.check_classes_exist("The known labels", table.labels, pooled.n_classes)
    if mixture.select_columns == "micl":
        selection.require_conjugate(pooled, table)
    if table.design is None:
        return with_group_proportions(pooled)
    if equal:
        raise ValueError("Covariates move the proportions, so equal_proportions must be False.")
    return replace(pooled, proportions=Logit.matching(pooled.proportions, table.design))


def by_strategy(
    mixture: Mixture, pooled: Model, table: Table, strategy: Strategy, progress: Progress
) -> Fit:
    seed = validation.draw_seed(mixture.random_state)
    return judged(fit_model(pooled, table, strategy, seed, mixture.n_jobs, progress), table)


def strategy_of(mixture: Mixture, pooled: Model, table: Table) -> Strategy:
    stages = stages_of(mixture)
    return Strategy(
        _start(mixture, pooled, table), stages, validation.whole("n_init", mixture.n_init)
    )


def stages_of(mixture: Mixture) -> tuple[Stage, ...]:
    chain = (
        mixture.algorithm if isinstance(mixture.algorithm, list | tuple) else [mixture.algorithm]
    )
    return tuple(_stage(mixture, name) for name in chain or [None])


def _stage(mixture: Mixture, name: Any) -> Stage:
    algorithm = Algorithm[validation.one_of("algorithm", name, ("em", "cem", "sem")).upper()]
    rule = validation.one_of("stopping", mixture.stopping, ("projected", "relative", "absolute"))
    max_iter = SEM_ITERATIONS if algorithm == Algorithm.SEM else MOST_ITERATIONS
    if mixture.max_iter is not None:
        max_iter = validation.whole("max_iter", mixture.max_iter, least=0)
    tol = validation.non_negative("tol", mixture.tol)
    accelerate = validation.flag("accelerate", mixture.accelerate) and tol > 0
    return Stage(algorithm, max_iter, tol, Rule[rule.upper()], accelerate=accelerate)


def _start(mixture: Mixture, pooled: Model, table: Table) -> Start:
    if isinstance(mixture.init, MixtureEstimator):
        start = start_from_model(pooled, mixture.init._model)
        if start.proportions.varies:
            theirs = mixture.init._model
            by_group = GroupProportions.matching(theirs.proportions, theirs.schema, table.schema)
            return replace(start, proportions=by_group)
        if table.design is None:
            return start
        return replace(
            start, proportions=Logit.matching(mixture.init._model.proportions, table.design)
        )
    if mixture.init is not None and not isinstance(mixture.init, str):
        labels = in_order_of(table.index, mixture.init, "starting labels")
        return start_from_labels(pooled, table, validation.class_numbers("init", labels))
    if validation.one_of("init", mixture.init, INITS) == "kmeans":
        return KMeansStart()
    return random_starts(str(mixture.init), n_candidates=1 if mixture.init == "random" else 10)


def column_types(mixture: Mixture, X: Any) -> ColumnTypes:
    if not (terms := checked_terms(mixture.terms)):
        return mixture._column_types(X)
    return with_terms(
        mixture.column_types, terms, (X if is_partitioned(X) else as_frame(X)).columns
    )


def fit_with(mixture: Mixture, pooled: Model, table: Table, strategy: Strategy) -> Mixture:
    """Fit by a strategy that the arguments cannot express, as R's calls have them."""
    fit = by_strategy(mixture, pooled, table, strategy, mixture.progress)
    numbered = table.labels is not None or isinstance(strategy.start, Model)
    return mixture.core.keep_clusters(fit, table, reorder=not numbered)


def selection_notes(model: Model, criterion: str | None) -> list[str]:
    if criterion is None or model.n_classes == 1:
        return []
    kept, by = selection.relevant_columns(model), criterion.upper()
    if not kept:
        return [f"By {by}, no column tells classes apart, so the classes are all alike."]
    return [
        f"By {by}, {len(kept)} of {len(model.places)} columns are relevant: {listing(kept, 20)}. "
        "Any other has one law for all classes. Columns are independent within a class, but for "
        "those of one joint or correlated term. Standard errors take this choice as given."
    ]
