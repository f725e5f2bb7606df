"""Count columns as tables of their distinct values, with statistics of a size that is set.

The negative binomial law has no sufficient statistic shorter than the whole histogram. So the
weight of a large count is shared among fixed nodes around it, by the polynomial that interpolates
in ln y. A sum of ln Γ(y + r) over the nodes is then that over the rows, to rounding, for every r.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammaln

from mixmodpy.tables.arrays import STRIP, Codes, Floats, Integers
from mixmodpy.tables.table import Table

N_SUMS = 3  # as in _counts.pyx: the rows above 0, the rows at 0, and the total count
EXACT = 32  # each count up to this is a node
GROWTH, N_NODES = 4, 14  # beyond, each interval is so much longer, and has so many nodes
NODES = chebyshev.chebpts1(N_NODES)
_TO_NODES = np.linalg.inv(chebyshev.chebvander(NODES, N_NODES - 1))


class Tally(NamedTuple):
    """Each column has a cell for its gaps, and then one for each of its ``values``.

    Attributes
    ----------
    cells : ndarray of shape (n_rows + padding, d)
    nodes : ndarray
        For each of a class's statistics the count that it stands for, and 0 for the N_SUMS.
    share_cells, share_nodes, shares : ndarray
        How much of a cell's weight goes to which statistic.
    """

    cells: Codes
    values: Floats
    log_factorials: Floats
    cell_starts: Integers
    nodes: Floats
    node_starts: Integers
    share_cells: Integers
    share_nodes: Integers
    shares: Floats


def tally(table: Table, reaches: Floats | None = None) -> Tally:
    """With ``reaches`` (d,), there are nodes for counts up to those, or to the table's largest."""
    key = ("tally", None if reaches is None else reaches.tobytes())
    if key not in table.memo:
        table.memo[key] = _tally(table, reaches)
    return table.memo[key]


def _tally(table: Table, reaches: Floats | None) -> Tally:
    cells = np.zeros((table.n_rows + STRIP, len(table.counts)), np.int32)
    values, nodes, links, n_cells, n_nodes = [], [], [], 0, 0
    for j, counts in enumerate(table.counts):
        seen = ~np.isnan(counts)
        distinct, which = np.unique(counts[seen], return_inverse=True)
        cells[:, j], cells[np.flatnonzero(seen), j] = n_cells, n_cells + 1 + which
        reach = 0 if reaches is None else distinct.max(initial=reaches[j])
        own, (cell, node, share) = _spread(distinct, reach)
        links.append((n_cells + 1 + cell, n_nodes + node, share))
        values.append(np.append(0, distinct))
        nodes.append(own)
        n_cells, n_nodes = n_cells + len(values[-1]), n_nodes + len(own)
    return Tally(
        cells,
        np.concatenate(values),
        gammaln(np.concatenate(values) + 1),
        np.cumsum([0, *map(len, values)]),
        np.concatenate(nodes),
        np.cumsum([0, *map(len, nodes)]),
        *(np.concatenate(part) for part in zip(*links, strict=True)),
    )


def _spread(values: Floats, reach: float) -> tuple[Floats, tuple[np.ndarray, ...]]:
    """One column's nodes, and the links from its values to its statistics."""
    at, n_exact = np.arange(len(values)), int(min(reach, EXACT))
    n_intervals = math.ceil(math.log(max(reach / EXACT, 1), GROWTH) - 1e-12)
    logs = (np.arange(n_intervals)[:, None] + (NODES + 1) / 2).ravel()
    nodes = np.concatenate([np.zeros(N_SUMS), 1 + np.arange(n_exact), EXACT * GROWTH**logs])
    small, large = at[(values > 0) & (values <= n_exact)], at[(values > EXACT) & (reach > 0)]
    position = np.log(values[large] / EXACT) / math.log(GROWTH)
    interval = np.minimum(position, n_intervals - 1).astype(np.int64)
    shares = chebyshev.chebvander(2 * (position - interval) - 1, N_NODES - 1) @ _TO_NODES
    targets = N_SUMS + n_exact + N_NODES * interval[:, None] + np.arange(N_NODES)
    links = (
        (at, 1 * (values == 0), np.ones(len(at))),
        (at, np.full(len(at), 2), values),
        (small, N_SUMS - 1 + values[small].astype(np.int64), np.ones(len(small))),
        (large.repeat(N_NODES), targets.ravel(), shares.ravel()),
    )
    return nodes.astype(float), tuple(np.concatenate(part) for part in zip(*links, strict=True))
