"""The covariance of a weighted total over the rows, under the design that drew them."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table


def total_covariance(table: Table, blocks: Iterable[tuple[slice | Integers, Floats]]) -> Floats:
    """The covariance (p, p) of Σ_i w_i s_i, for scores s whose weighted total is 0.

    ``blocks`` gives the table's rows in parts, each with its unweighted scores (rows, p). The
    table may be collapsed. Without a survey, weights are frequencies and this is Σ_i w_i s_i s_i'.
    With one, it is the spread of the clusters' totals within their strata, as if the clusters had
    been drawn with replacement (Binder, 1983). Only totals are kept from block to block.
    """
    squares, sums, factors = _quadratic_form(table)
    covariance, totals = np.zeros((1, 1)), None
    for rows, scores in blocks:
        scaled = scores * np.sqrt(squares[rows])[:, None]
        covariance = covariance + scaled.T @ scaled
        totals = np.zeros((len(factors), scores.shape[1])) if totals is None else totals
        if not len(factors):
            continue
        part = sums[rows].T.tocsr()
        touched = np.flatnonzero(np.diff(part.indptr))
        totals[touched] += part[touched] @ scores
    assert totals is not None
    return covariance + (totals.T * factors) @ totals


def degrees_of_freedom(table: Table) -> float:
    """Those of ``total_covariance``: the clusters less the strata, or infinity without a survey."""
    if table.sampling is None:
        return math.inf
    return table.sampling.degrees_of_freedom(given_rows(table)[1])


def given_rows(table: Table) -> tuple[Integers, Floats]:
    """For each row that the user gave, the row of the table that stands for it, and its weight."""
    if table.origin is None or table.given_weights is None:
        return np.arange(table.n_rows), table.weights
    return table.origin, table.given_weights


def _quadratic_form(table: Table) -> tuple[Floats, sparse.csr_array, Floats]:
    """The a, B and c of the covariance Σ_i a_i s_i s_i' + Σ_j c_j t_j t_j', where t = B' s.

    The t are the totals of clusters and strata. A cluster of one row needs none, and goes into a.
    """
    if (design := table.sampling) is None:
        return table.weights, sparse.csr_array((table.n_rows, 0)), np.zeros(0)
    origin, weights = given_rows(table)
    strata, several = design.strata[design.clusters], np.bincount(design.clusters) > 1
    shared = several[design.clusters]
    squares = np.bincount(origin, ~shared * design.inflation[strata] * weights**2, table.n_rows)
    factors = np.append(
        np.where(design.sizes > 1, -design.inflation / design.sizes, 0),
        design.inflation[design.strata[several]],
    )
    places = len(design.sizes) - 1 + np.cumsum(several)[design.clusters[shared]]
    entries = np.append(weights, weights[shared])
    at = np.append(origin, origin[shared]), np.append(strata, places)
    sums = sparse.csr_array((entries, at), shape=(table.n_rows, len(factors)))
    return squares.astype(float), sums, factors
