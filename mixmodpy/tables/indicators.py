"""Categorical columns as indicators of their levels, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mixmodpy.tables.arrays import Codes, Floats, Integers

BLOCK_ENTRIES = 1 << 20


def blocks_of_rows(n_rows: int, width: int, most: int = BLOCK_ENTRIES) -> Iterator[slice]:
    """Slices short enough that an array of this many entries for each row stays small."""
    step = max(1, min(most, BLOCK_ENTRIES // width))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def indicators(codes: Codes, n_levels: Integers) -> Floats:
    """1 for the level of each row in each column, of shape (n_rows, total number of levels)."""
    levels = np.arange(n_levels.sum()) - np.repeat(np.cumsum(n_levels) - n_levels, n_levels)
    return (np.repeat(codes.T, n_levels, axis=1) == levels).astype(float)
