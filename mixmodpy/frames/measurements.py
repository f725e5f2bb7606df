"""Continuous columns as one matrix, which spares a visit to each of them through pandas."""

from __future__ import annotations

from typing import Any

import numpy as np

from mixmodpy.tables.arrays import Flags, Floats

LARGEST = 1e150  # so that squares stay finite
FIRST_ROWS = 64  # that tell measurements from codes
TILE = 1 << 15  # cells, which stay in the cache while they are turned


def is_matrix(X: Any) -> bool:
    """Whether X is a plain array of numbers, with some rows and columns."""
    return type(X) is np.ndarray and X.ndim == 2 and X.dtype.kind in "fiu" and X.size > 0


def are_measured(matrix: np.ndarray) -> Flags:
    """Which columns vary and hold fractions in their first rows, and so are plainly continuous."""
    first = matrix[:FIRST_ROWS]
    varied = np.fmin.reduce(first) < np.fmax.reduce(first)
    return varied & (np.floor(first) < first).any(axis=0)


def by_column(matrix: np.ndarray) -> Floats | None:
    """A copy (d, n) of a matrix (n, d); or None if a value is too large, for others to name it."""
    (n, d), result = matrix.shape, np.empty(matrix.shape[::-1])
    height = min(n, TILE if matrix.flags.f_contiguous else max(256, TILE // d))
    for top in range(0, n, height):
        for left in range(0, d, TILE // height):
            rows, columns = slice(top, top + height), slice(left, left + TILE // height)
            result[columns, rows] = matrix[rows, columns].T
            if np.fmax.reduce(np.abs(result[columns, rows]), axis=None) > LARGEST:
                return None
    return result
