"""Inverses of symmetric matrices, in a time that grows slowly with the number of groups.

The parameters of one group never meet those of another in a row. So a matrix of second
derivatives is shaped like an arrow: a small block for each group, and a border of common ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from mixmodpy.tables.arrays import Flags, Floats, Integers

COMMON = -1  # the group of a parameter that lies in the border


class Axes(NamedTuple):
    """Directions V (p, r) that make a matrix A diagonal: V' A V has the ``values`` (r,).

    Each has length 1, and moves the parameters of just one of the ``groups`` (r,), or is COMMON.
    """

    values: Floats
    directions: Floats
    groups: Integers

    def root(self, kept: Flags) -> Floats:
        """R R' is the inverse of A along the directions that are kept."""
        return self.directions[:, kept] / np.sqrt(self.values[kept])


def diagonalised(
    matrix: Floats, groups: Integers, flat: float, allowed: Floats | None = None
) -> Axes:
    """The eigenvectors of each group's block, and then those of the Schur complement.

    A group's direction with a value below ``flat`` is held. The columns of ``allowed`` are an
    orthonormal basis of the moves that the common parameters may make, by default all.
    """
    common = np.flatnonzero(groups == COMMON)
    border = matrix[np.ix_(common, common)]
    border = border if allowed is None else allowed.T @ border @ allowed
    values, own, owners = _within_groups(matrix, groups)
    crossed = own.T @ matrix[:, common]
    crossed = crossed if allowed is None else crossed @ allowed
    # How far each group's directions follow a common move.
    follow = -crossed / np.where(values < flat, np.inf, values)[:, None]
    if len(values) and len(border):
        rest, axes = eigh(border + crossed.T @ follow, np.eye(len(border)) + follow.T @ follow)
    else:
        rest, axes = np.linalg.eigh(border)
    directions = np.zeros((len(matrix), len(values) + len(rest)))
    directions[own.row, own.col] = own.data
    directions[:, len(values) :] = own @ (follow @ axes)
    directions[common, len(values) :] = axes if allowed is None else allowed @ axes
    return Axes(np.append(values, rest), directions, np.append(owners, np.full(len(rest), COMMON)))


def _within_groups(matrix: Floats, groups: Integers) -> tuple[Floats, sparse.coo_array, Integers]:
    """The eigenvalues of the groups' blocks, their eigenvectors (p, r), and their groups."""
    order = np.argsort(groups, kind="stable")[np.count_nonzero(groups == COMMON) :]
    sizes = np.bincount(groups[order])[groups[order]]
    values, entries = np.empty(len(order)), [np.zeros((3, 0))]
    for size in np.unique(sizes):  # blocks of one size at once
        places = np.flatnonzero(sizes == size).reshape(-1, size)
        at = order[places]
        values[places], axes = np.linalg.eigh(matrix[at[:, :, None], at[:, None]])
        entries.append(
            np.reshape(np.broadcast_arrays(axes, at[:, :, None], places[:, None]), (3, -1))
        )
    data, *where = np.hstack(entries)
    own = sparse.coo_array((data, np.array(where, int)), shape=(len(matrix), len(order)))
    return values, own, groups[order]


def thinned(matrix: Floats, groups: Integers) -> Floats | sparse.csr_array:
    """A factor for products, which is mostly zeros if there are groups."""
    return matrix if (groups == COMMON).all() else sparse.csr_array(matrix)
