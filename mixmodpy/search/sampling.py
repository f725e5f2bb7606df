"""Samples of a large table's rows, on which a search costs little."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixmodpy.engine.posterior import Posterior
from mixmodpy.model.model import Model
from mixmodpy.search.plan import (
    FEWEST_SAMPLED,
    ROWS_PER_BIN,
    ROWS_PER_CLASS,
    SAMPLE_ROWS,
    SAMPLE_WORK,
    UNLIKELY,
)
from mixmodpy.search.soundness import fewest_rows
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.memo import remembered
from mixmodpy.tables.table import Table


def sample_size(pooled: Model) -> int:
    usual = min(SAMPLE_ROWS, max(FEWEST_SAMPLED, int(SAMPLE_WORK / max(pooled.n_parameters, 1))))
    return max(usual, pooled.n_classes * max(ROWS_PER_CLASS, 5 * fewest_rows(pooled)))


def search_rows(table: Table, size: int) -> Table:
    """The units that have weight, or a sample of them if there are over twice that many.

    A table with known labels is never sampled, since those may be few.
    """
    if (heads := table.heads).n_distinct <= 2 * size or table.labels is not None:
        if heads.n_distinct == heads.n_rows:
            return table
        size = 0
    if ("rows", size) not in table.memo:
        rows = _drawn(table, 1.0, size) if size else table.take_units(np.flatnonzero(heads.weights))
        table.memo["rows", size] = rows
    return table.memo["rows", size]


def stand_in(table: Table, size: int) -> Table:
    """The ``search_rows``, or for a long single column its bins."""
    if is_one_column(table) and table.n_distinct > 4 * (n_bins := size // ROWS_PER_BIN):
        return _binned(table, n_bins)
    return search_rows(table, size)


def is_one_column(table: Table) -> bool:
    beside = table.labels, table.groups, table.covariates, table.given, table.units
    alone = len(table.continuous) == 1 and not (len(table.codes) or len(table.counts))
    return alone and not table.has_missing and all(one is None for one in beside)


@remembered
def _binned(table: Table, n_bins: int) -> Table:
    """The means of bins that are both narrow and light, which lose far less than a sample does."""
    order = np.argsort(table.continuous[0, : table.n_distinct])
    values, weights = table.continuous[0, order], table.weights[order]
    places = (values - values[0]) / np.ptp(values) + weights.cumsum() / table.total_weight
    firsts = np.flatnonzero(np.diff(np.floor(places * n_bins), prepend=-1))
    totals = np.add.reduceat(weights, firsts)
    means = np.add.reduceat(weights * values, firsts) / totals
    return replace(table.take(order[firsts]), continuous=means[None], weights=totals)


def enriched_rows(table: Table, rows: Posterior, n_classes: int, size: int) -> Table:
    """A weighted sample that favours small classes and the rows that a model fits worst.

    A class that is too rare for a plain sample shows among these.
    """
    shares = np.bincount(rows.classes, table.weights, n_classes) / table.total_weight
    threshold = np.quantile(rows.log_densities, UNLIKELY)
    favour = 2 + (rows.log_densities <= threshold) / (2 * UNLIKELY)
    favour += 1 / (n_classes * shares.clip(1e-9))[rows.classes[table.unit_starts[:-1]]]
    return _drawn(table, favour, size)


def _drawn(table: Table, favour: Floats | float, size: int) -> Table:
    """One unit from each of ``size`` equal stretches of weight times favour, weighted back."""
    odds = (table.heads.weights * favour).cumsum()
    marks = (np.arange(size) + np.random.default_rng(0).random(size)) * (odds[-1] / size)
    rows, counts = np.unique(np.searchsorted(odds, marks), return_counts=True)
    weights = counts / np.broadcast_to(favour, odds.shape)[rows]
    return table.take_units(rows, weights / weights.min())
