"""Tests of whether two categorical columns depend on each other within the classes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, xlogy

from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table


def deviances(table: Table, responsibilities: Floats) -> Floats:
    """For each pair of columns, the G² of independence in its two-way table, summed over classes.

    A row counts in each class by its probability, and in the pairs of which it has both answers.
    The diagonal is 0.
    """
    starts, n_levels = table.schema.level_starts, table.schema.n_levels
    columns, rows = np.nonzero(table.codes >= 0)
    cells = (starts[columns] + table.codes[columns, rows], rows)
    answers = sparse.csr_array((np.ones(len(rows)), cells), (starts[-1], table.n_rows))
    by_column = sparse.csr_array(sparse.block_diag([np.ones((m, 1)) for m in n_levels]))
    total = np.zeros((len(n_levels), len(n_levels)))
    for shares in responsibilities.T:
        counts = answers.multiply(table.weights * shares) @ answers.T
        margins = counts @ by_column
        one_way = by_column.T @ _n_log_n(margins)
        two_way = by_column.T @ _n_log_n(counts) @ by_column
        total += (two_way - one_way - one_way.T + _n_log_n(by_column.T @ margins)).toarray()
    np.fill_diagonal(total, 0)
    return 2 * total.clip(0)


def p_values(statistics: Floats, table: Table, n_classes: int) -> Floats:
    """Of each pair's deviance, with Bonferroni's correction for the number of pairs.

    A pair has K (m_j - 1)(m_l - 1) degrees of freedom, over the levels that occur.
    """
    free = np.array([max(1, np.count_nonzero(counts) - 1) for counts in table.level_counts])
    n_pairs = max(1, len(free) * (len(free) - 1) // 2)
    return np.minimum(1, n_pairs * chdtrc(n_classes * np.outer(free, free), statistics))


def _n_log_n(counts: Any) -> Any:
    terms = sparse.csr_array(counts, copy=True)
    terms.data = xlogy(terms.data, terms.data)
    return terms
