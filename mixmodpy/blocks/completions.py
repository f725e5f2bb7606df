"""Categorical rows with their gaps filled in several ways, for searches that count whole rows."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

MOST_COMPLETIONS = 8  # of one row
UNLIKELIEST = 1e-6  # the odds that a completion keeps against the likeliest of its row


class Completions(NamedTuple):
    """Whole rows, such that a row's probability is a sum over those that complete it.

    Attributes
    ----------
    rows : Table
        Without gaps. The completions of a row follow each other, and share its weight.
    bounds : ndarray of shape (n_given_rows + 1,)
        Where the completions of each given row begin.
    given_weights : ndarray of shape (n_given_rows,)
    log_factors : ndarray of shape (n_rows,)
        The logarithm of the number of completions that each stands for in the sum. It is 0 where
        all those of a row are listed.
    """

    rows: Table
    bounds: Integers
    given_weights: Floats
    log_factors: Floats

    @property
    def unit(self) -> float:
        """The weight of one row, which is under 1 if the weights are shares."""
        return min(1.0, float(self.given_weights.mean()))


def completions_of(table: Table, model: Model, seed: np.random.SeedSequence) -> Completions:
    """Every completion of each row or, where they are many, a sample that the model favours.

    Gaps are filled column by column. After each, priority sampling thins the completions, so that
    their sum stays an unbiased estimate of the row's probability under any model.
    """
    rng, rows = np.random.default_rng(seed), table
    origins, shares = np.arange(table.n_rows), np.ones(table.n_rows)
    log_factors = np.zeros(table.n_rows)
    for j in np.flatnonzero((table.codes < 0).any(axis=1)).tolist():
        gaps, m = rows.codes[j] < 0, table.schema.n_levels[j]
        parents = np.arange(rows.n_rows).repeat(np.where(gaps, m, 1))
        rows, origins, log_factors = rows.take(parents), origins[parents], log_factors[parents]
        filled, shares = np.flatnonzero(gaps[parents]), shares[parents]
        rows.codes[j, filled] = np.tile(np.arange(m), gaps.sum())
        shares[filled] *= _level_shares(model, rows.take(filled), m)
        kept, inflation = _thinned(origins, shares, rng)
        rows, origins = rows.take(kept), origins[kept]
        log_factors, shares = log_factors[kept] + np.log(inflation), shares[kept] * inflation
    if rows is not table:
        shares /= np.bincount(origins, shares)[origins]
        rows = replace(rows, weights=table.weights[origins] * shares)
    bounds = origins.searchsorted(np.arange(table.n_rows + 1))
    return Completions(rows, bounds, table.weights, log_factors)


def _level_shares(model: Model, tried: Table, n_levels: int) -> Floats:
    """How likely each row is among the ``n_levels`` in turn that differ in one answer alone."""
    logs = posterior(model, tried, probabilities=False).log_densities.reshape(-1, n_levels)
    logs = logs.clip(np.finfo(float).min)
    odds = np.exp(logs - logs.max(axis=1, keepdims=True)).clip(UNLIKELIEST)
    return (odds / odds.sum(axis=1, keepdims=True)).ravel()


def _thinned(
    origins: Integers, shares: Floats, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """The completions that each row keeps, and one over the chance that each was kept."""
    priorities = shares / (1 - rng.random(len(shares)))
    order = np.lexsort((-priorities, origins))
    ranks = np.arange(len(order)) - origins.searchsorted(origins)
    bars = np.zeros(origins[-1] + 1)
    bars[origins[ranks == MOST_COMPLETIONS]] = priorities[order[ranks == MOST_COMPLETIONS]]
    kept = order[ranks < MOST_COMPLETIONS]
    return kept, np.maximum(1, bars[origins[kept]] / shares[kept])
