"""Intervals for probabilities that are estimated at 0 or 1, where a standard error means nothing.

A probability leaves 0 if a share θ of its class is made to give that very answer. Each row's
density is then multiplied by 1 + θ u, whatever the law. The interval reaches as far as the
likelihood allows, once the other parameters have made up for what they can.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mixmodpy.engine.posterior import Posterior, posterior
from mixmodpy.inference.arrows import diagonalised, thinned
from mixmodpy.inference.information import Inverse
from mixmodpy.inference.parameters import flattened, places
from mixmodpy.inference.scores import Run
from mixmodpy.model.family import Family
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.schema import names
from mixmodpy.tables.subsets import FIELDS, positions
from mixmodpy.tables.table import Table

NOTHING = 1e-12  # of the variance that a score has if the model is true
N_TRIED = 12  # values of θ, between which the likelihood is interpolated


class Outcome(NamedTuple):
    """What an estimate is the probability of: some ``values`` in class k of a term, or class k.

    ``at`` is its place in ``flattened``, and ``siblings`` are the places that sum to 1 with it.
    """

    at: int
    siblings: Integers
    k: int
    group: int | None
    term: Family | None = None
    columns: tuple[int, ...] = ()
    values: tuple[int, ...] = ()


def boundary_intervals(
    model: Model, table: Table, boundary: Flags, level: float, inverse: Inverse | None
) -> Floats:
    """The bounds (2, m) of each probability at a bound, and NaN for all other estimates.

    If the classes were seen, a count of 0 would have the exact interval of Clopper and Pearson.
    Without an ``inverse``, the other parameters are held.
    """
    estimates, bounds = flattened(model), np.full((2, len(boundary)), np.nan)
    outcomes = list(_outcomes(model, boundary)) if boundary.any() and table.units is None else []
    if low := [one for one in outcomes if estimates[one.at] < 0.5]:
        at, drop = [one.at for one in low], -np.log((1 - level) / 2) * (table.design_effect or 1)
        bounds[0, at] = 0
        bounds[1, at] = np.maximum(_reaches(model, table, low, drop, inverse), estimates[at])
    for one in outcomes:
        others = bounds[1, one.siblings[one.siblings != one.at]]
        if estimates[one.at] >= 0.5 and not np.isnan(others).all():
            bounds[:, one.at] = min(1 - np.nanmax(others), estimates[one.at]), 1
    return bounds


def _outcomes(model: Model, boundary: Flags) -> Iterator[Outcome]:
    """Those of the estimates at a bound, with the ones of the same columns next to each other."""
    of_classes, *of_terms = places(model)
    for found, at in of_classes:
        for entry, k in np.argwhere(boundary[at].T & found.is_share).tolist():
            group = entry if found.name == "group_proportion" else None
            yield Outcome(at[k, entry], at[:, entry], k, group)
    for (term, schema), own in zip(model.described, of_terms, strict=True):
        for found, every in own:
            by_group = np.hsplit(every, len(schema.grouping)) if term.varies else [every]
            for group, at in enumerate(by_group if boundary[every].any() else []):
                part = term.in_group(group)
                events = part.events(schema, found.name)
                for entry, k in np.argwhere(boundary[at].T).tolist() if events else ():
                    siblings = at[k, [columns == events[entry][0] for columns, _ in events]]
                    where = group if term.varies else None
                    yield Outcome(at[k, entry], siblings, k, where, part, *events[entry])


def _reaches(
    model: Model, table: Table, outcomes: list[Outcome], drop: float, inverse: Inverse | None
) -> Floats:
    """For each outcome, the θ at which the profile log-likelihood has fallen by ``drop``."""
    tried = np.geomspace(min(0.5 / table.total_weight, 0.1), 0.999, N_TRIED)
    slopes, squares = np.zeros((2, len(outcomes)))
    gains = np.zeros((N_TRIED, len(outcomes)))
    crossed = np.zeros((len(outcomes), 0 if inverse is None else len(inverse.free)))
    for rows, run in _blocks(table, len(outcomes), inverse):
        found, weights = posterior(model, rows), rows.weights
        present = {None, *([] if rows.groups is None else np.unique(rows.groups).tolist())}
        if not len(moved := np.flatnonzero([one.group in present for one in outcomes])):
            continue
        u = np.array(list(_changes(model, rows, found, [outcomes[j] for j in moved])))
        slopes[moved] += u @ weights
        squares[moved] += u**2 @ weights
        gains[:, moved] += [np.log1p(theta * u) @ weights for theta in tried]
        if run is not None:
            scores = run.free.unit_scores(rows, found.probabilities)
            crossed[np.ix_(moved, run.numbers)] += u * weights @ scores
    bends = np.outer(tried, slopes) - gains
    if inverse is not None:  # the part of u that the scores explain can be made up for
        axes = diagonalised(inverse.products_along_root, inverse.groups, NOTHING)
        root = thinned(axes.root(axes.values > NOTHING), axes.groups)
        explained = np.square(inverse.along_root(crossed) @ root).sum(axis=1)
        bends *= (1 - explained / squares.clip(1e-300)).clip(0)
    falls = np.log((bends - np.outer(tried, slopes.clip(max=0))).clip(1e-300))
    return np.exp([np.interp(np.log(drop), own, np.log(tried), right=0) for own in falls.T])


def _blocks(
    table: Table, n_outcomes: int, inverse: Inverse | None
) -> Iterator[tuple[Table, Run | None]]:
    """The rows that count, a few at a time, with the parameters that they move."""
    for run in [None] if inverse is None else inverse.free.runs(table):
        rows = np.arange(table.n_distinct) if run is None else run.rows[run.rows < table.n_distinct]
        width = n_outcomes + (0 if run is None else run.free.owners.size)
        yield from ((table.take(rows[at]), run) for at in blocks_of_rows(len(rows), width))


def _changes(
    model: Model, rows: Table, found: Posterior, outcomes: list[Outcome]
) -> Iterator[Floats]:
    """The u of each outcome, row by row."""
    for (term, columns, group), alike in groupby(outcomes, lambda x: (x.term, x.columns, x.group)):
        counted = np.ones(rows.n_rows, bool) if group is None else rows.group_codes == group
        if term is None:
            logs = _class_log_densities(model, rows) - found.log_densities[:, None]
            yield from (counted * np.expm1(logs[:, one.k].clip(max=50)) for one in alike)
            continue
        own = [term.own_schema(model.schema).of_kind(term.kind)[j] for j in columns]
        field, at = FIELDS[own[0].kind], positions(model.schema, own[0].kind, names(own))
        hidden = getattr(rows, field).copy()
        hidden[at] = -1 if field == "codes" else np.nan
        others = posterior(model, replace(rows, **{field: hidden}))
        ratios = np.exp((others.log_densities - found.log_densities).clip(max=50))
        values = getattr(rows, field)[at]
        for one in alike:
            agrees = ((values == np.array(one.values)[:, None]) | ~(values >= 0)).all(axis=0)
            moved = agrees * ratios * others.probabilities[:, one.k]
            yield counted * (moved - found.probabilities[:, one.k])


def _class_log_densities(model: Model, rows: Table) -> Floats:
    """Of whole rows, (n, K), in which a known class rules out the others."""
    logs = np.sum([term.log_densities(term.own(rows)) for term in model.terms], axis=0)
    if rows.labels is None:
        return logs
    labels = rows.labels[:, None]
    return np.where((labels < 0) | (labels == np.arange(model.n_classes)), logs, -np.inf)
