"""The search of a model in which some columns differ between groups, and the order of its classes.

Each group then has local maxima of its own, and a search of all at once seldom finds the best of
each. So the groups are also searched one by one, and from the model in which nothing differs.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from mixmodpy.engine.posterior import posterior
from mixmodpy.model.latent.groups import GroupProportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.wrappers.by_group import ByGroup
from mixmodpy.notes import NOTHING, Note, note_of
from mixmodpy.search.automatic import Problem, finish
from mixmodpy.search.exploring import Found
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.race import Racer, Run
from mixmodpy.search.sampling import sample_size, search_rows
from mixmodpy.tables.table import Table


def fit_by_group(problem: Problem, table: Table, invariant: Model) -> Fit:
    """The best fit, given that of the invariant model. Call it within a task."""
    if not _shares_nothing(problem.pooled):
        return _searched(problem, table, invariant, explore=True)
    models, fits = [], []
    for group, label in enumerate(table.schema.grouping.labels):
        rows, pooled = _rows_of(table, group), problem.pooled.in_group(group).without_covariates()
        try:
            explore = rows.n_distinct > pooled.n_classes
            fits.append(_searched(replace(problem, pooled=pooled), rows, invariant, explore))
        except FitError as error:
            text = (
                f"The group {label!r}, of {rows.total_weight:.0f} rows, cannot have classes of its "
                "own. Merge it with another, or make its columns invariant."
            )
            raise FitError(Note("small_group", text, note_of(error))) from None
        models.append(_in_order_of(invariant, fits[-1].model, rows))
    start = _joined(replace(problem.pooled, latent=invariant.latent), models)
    racer = _racer(problem, table)
    runs = [racer.from_model(start.for_search())]
    if table.design is not None:  # the groups share the slopes, which their own searches ignored
        runs.append(_from_classes_of(invariant, racer))
    fit = _finished(problem, table, racer, runs)
    labels = table.schema.grouping.labels
    pairs = zip(labels, fits, strict=True)
    flaws = (Note(one.flaw.code, f"In group {g!r}:", one.flaw) for g, one in pairs if one.flaw)
    return replace(fit, flaw=fit.flaw or next(flaws, NOTHING), start_logliks=())


def fit_near(problem: Problem, table: Table, source: Model) -> Fit:
    """The maximum that EM reaches from the classes of another model. Call it within a task."""
    return _searched(problem, table, source, explore=False)


def aligned(model: Model, table: Table, invariant: Model) -> Model:
    """Each group's classes in the invariant model's order, if the likelihood leaves it open."""
    if not _shares_nothing(model) or table.design is not None:
        return model
    groups = range(len(table.schema.grouping))
    own = [_in_order_of(invariant, model.in_group(g), _rows_of(table, g)) for g in groups]
    return _joined(model, own)


def _shares_nothing(model: Model) -> bool:
    return all(isinstance(term, ByGroup) for term in model.terms)


def _rows_of(table: Table, group: int) -> Table:
    return table.take(np.flatnonzero((table.group_codes == group) & (table.weights > 0)))


def _in_order_of(reference: Model, model: Model, rows: Table) -> Model:
    """Classes are paired so that as many of these rows as possible are in both of a pair."""
    theirs, ours = (posterior(one, rows).probabilities for one in (reference, model))
    order, movable = np.arange(model.n_classes), model.movable
    overlaps = ((theirs.T * rows.weights) @ ours)[np.ix_(movable, movable)]
    order[movable] = movable[linear_sum_assignment(overlaps, maximize=True)[1]]
    return model if rows.labels is not None and rows.labels.max() >= 0 else model.select(order)


def _joined(like: Model, models: list[Model]) -> Model:
    """A model by group, from a plain one for each group."""
    parts = zip(*(model.terms for model in models), strict=True)
    terms = tuple(
        term.with_parts(own)
        for term, own in zip(like.terms, parts, strict=True)
        if isinstance(term, ByGroup)
    )
    proportions = like.latent
    if isinstance(proportions, GroupProportions):
        by_group = np.column_stack([model.shares for model in models])
        proportions = GroupProportions(by_group @ like.schema.grouping.shares, by_group=by_group)
    return replace(like, latent=proportions, terms=terms)


def _racer(problem: Problem, table: Table) -> Racer:
    return problem.racer(search_rows(table, sample_size(problem.pooled)))


def _from_classes_of(source: Model, racer: Racer) -> Run:
    return racer.from_probabilities(posterior(source, racer.rows).probabilities)


def _searched(problem: Problem, table: Table, source: Model, explore: bool) -> Fit:
    racer = _racer(problem, table)
    runs = [_from_classes_of(source, racer)]
    if not explore:
        return _finished(problem, table, racer, runs)
    found, near = problem.explore(racer), racer.race(runs)
    if near is not None and near.beats(found.best):
        found = Found(near, [*found.starts, near], near)
    return finish(problem, found, table)


def _finished(problem: Problem, table: Table, racer: Racer, runs: Iterable[Run]) -> Fit:
    best = racer.race(starts := list(runs))
    return finish(problem, Found(best, starts, best), table)
