"""The cross-validated class of each row (MIXMOD documentation, section 4.3.4)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixmodpy.criteria._held_out import HeldOut
from mixmodpy.criteria.folds import Folds
from mixmodpy.criteria.subspace_folds import subspace_scores
from mixmodpy.engine._loop import Rule
from mixmodpy.engine.posterior import open_sweeper, posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import Progress, current_stop, run_task, run_tasks
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.gaussian import Continuous
from mixmodpy.model.terms.continuous.subspace import Subspace
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.strategy import Strategy, fit_labelled, fit_model
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

TIE = 1e-12  # as in the E step, rounding does not choose between classes


def learn(start: Model, table: Table) -> Fit:
    """The classification rule from labelled rows. With missing numbers it takes EM."""
    try:
        if np.isnan(table.continuous).any():
            return fit_model(start, table, _imputing_strategy(start, table))
        return fit_labelled(start, table)
    except FitError:
        assert table.labels is not None
        smallest = np.bincount(table.labels[table.weights > 0]).min()
        advice = [line for family in start.terms for line in family.advice(table)]
        raise FitError(
            f"A class is degenerate under {start.name}: its covariance matrix is singular. The "
            f"smallest class has {smallest} distinct row(s). {' '.join(advice)}"
        ) from None


def _imputing_strategy(start: Model, table: Table) -> Strategy:
    if start.find(Subspace) is None:
        return Strategy(start, (Stage(max_iter=5000, tol=1e-13, accelerate=True),))
    # With many parameters for each row, the last axes creep for thousands of iterations among
    # directions of nearly equal variance, where it hardly matters which are taken. So the last
    # gain decides, and not the projected one.
    n = table.total_weight
    tol = n * min(1e-13 + 1e-8 * (start.n_parameters / n) ** 2, 1e-2)
    return Strategy(start, (Stage(max_iter=5000, tol=tol, rule=Rule.ABSOLUTE),))


def keep_present_classes(table: Table) -> tuple[Table, Integers]:
    """The table with its classes renumbered to skip those without weight, and their old numbers."""
    assert table.labels is not None
    present = np.unique(table.labels[table.weights > 0]).astype(np.int64)
    if len(present) == table.labels.max() + 1:
        return table, present
    numbers = np.full(table.labels.max() + 2, -1, np.int32)
    numbers[present] = range(len(present))
    return replace(table, labels=numbers[table.labels]), present


def held_out_classes(
    model: Model, table: Table, folds: Folds, n_jobs: int | None = None, progress: Progress = False
) -> Integers:
    """The class that each entry gets from the rule learnt without its fold.

    ``model`` is the estimate from the whole table.
    """
    scores = held_out_scores(model, table, folds, n_jobs, progress)
    return (scores >= scores.max(axis=1, keepdims=True) - TIE).argmax(axis=1)


def held_out_scores(
    model: Model, table: Table, folds: Folds, n_jobs: int | None = None, progress: Progress = False
) -> Floats:
    """Each entry's ln(p_k h_k(x)), of shape (n_entries, K), under the rule learnt without its fold.

    A fold's statistics are subtracted from the table's. It is refitted only where that cannot
    work: it empties a class, or the statistics hold imputed numbers, which depend on the fold.
    """
    scores = np.full((folds.entries.n_rows, model.n_classes), np.nan)
    subspace = model.find(Subspace)
    imputed = model.find(Continuous) is not None and np.isnan(table.continuous).any()
    if not imputed:
        _subtract(without_subspace(model), table, folds, scores, n_jobs, progress)
    if not imputed and subspace is not None:
        choice = subspace.dimensions[None]
        scores += run_task(lambda: subspace_scores(table, folds, subspace.model, choice), n_jobs)[0]

    def refit(fold: int) -> None:
        scores[folds.span(fold)] = _refitted_scores(model, table, folds, fold)

    unsettled = np.logical_or.reduceat(np.isnan(scores).any(axis=1), folds.starts[:-1])
    run_tasks(refit, np.flatnonzero(unsettled).tolist(), n_jobs, progress, "fold")
    return scores


def without_subspace(model: Model) -> Model:
    return replace(model, terms=tuple(f for f in model.terms if not isinstance(f, Subspace)))


def _subtract(
    model: Model, table: Table, folds: Folds, scores: Floats, n_jobs: int | None, progress: Progress
) -> None:
    """Fill in the scores of every fold that leaves a usable rule."""
    whole, kernel, labels = model.kernel(table), model.kernel(folds.entries), folds.entries.labels
    theta = model.pack(whole)
    assert labels is not None

    def gather() -> Floats:
        with open_sweeper(whole, table) as sweeper:
            return sweeper.gather(theta)

    def run(block: Integers) -> None:
        starts = folds.starts[block[0] : block[-1] + 2]
        HeldOut(kernel, theta, totals, labels, folds.removed).run(starts, scores, current_stop())

    totals = run_task(gather, n_jobs)
    n_blocks = min(len(folds), 64, 1 + folds.entries.n_rows // 1000)
    run_tasks(run, np.array_split(np.arange(len(folds)), n_blocks), n_jobs, progress, "block")


def _refitted_scores(model: Model, table: Table, folds: Folds, fold: int) -> Floats:
    training, present = keep_present_classes(folds.without(fold, table))
    try:
        rule = learn(model.select(present), training).model
    except FitError as error:
        raise FitError(
            f"The {folds.name} error is undefined, as one of the folds cannot be spared. {error}"
        ) from None
    rows = posterior(rule, replace(folds.entries.take(folds.span(fold)), labels=None))
    scores = np.full((len(rows.classes), model.n_classes), -np.inf)
    with np.errstate(divide="ignore"):
        scores[:, present] = np.log(rows.probabilities) + rows.log_densities[:, None]
    return scores
