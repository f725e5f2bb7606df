"""The columns that the rows never show, alone or together, and of which they tell nothing."""

from __future__ import annotations

import numpy as np

from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.partitioned import over_parts
from mixmodpy.tables.subsets import FIELDS
from mixmodpy.tables.table import Table

Pairs = tuple[tuple[int, int], ...]


def unseen_pairs(table: Table, kind: str, together: bool) -> Pairs:
    """The positions (j, j) of the columns of a type that no row shows.

    If they are modelled ``together``, also each pair (i, j), with i < j, that no row shows at once.
    """
    if not table.has_missing:
        return ()

    def meetings(part: Table) -> Floats:
        values = getattr(part, FIELDS[kind])[:, part.weights > 0]
        seen = values >= 0 if kind == "categorical" else ~np.isnan(values)
        if not together:
            return seen.any(axis=1)
        if seen.all(axis=0).any():
            return np.ones((len(seen), len(seen)))
        return seen.astype(np.float32) @ seen.T

    if (key := ("unseen", kind, together)) not in table.memo:
        never = np.sum(over_parts(table, meetings), axis=0) == 0
        pairs = np.nonzero(np.triu(never)) if together else (np.flatnonzero(never),) * 2
        table.memo[key] = tuple(zip(*(side.tolist() for side in pairs), strict=True))
    return table.memo[key]
