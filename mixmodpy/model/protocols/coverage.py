"""The columns that the rows never show, alone or together, and of which they tell nothing."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mixmodpy.model.density import Density
from mixmodpy.model.estimates import FIXED
from mixmodpy.tables.arrays import Flags, Integers
from mixmodpy.tables.partitioned import over_parts
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.subsets import cells_of, gaps_in
from mixmodpy.tables.table import Table

Pairs = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Coverage(Density):
    """``unseen`` holds the positions of the columns that no training row showed together.

    (j, j) stands for a column that none showed at all.
    """

    unseen: tuple[tuple[int, int], ...] = field(
        default=(), kw_only=True, metadata={"optional": True}
    )

    def covering(self, table: Table) -> Self:
        """This law, knowing which of its columns these rows never show."""
        unseen = unseen_pairs(table, self.kind, not self.independent)
        return self if unseen == self.unseen else replace(self, unseen=unseen)

    def column_of(self, schema: Schema) -> Integers:
        """The column of each of a class's entries; -1 in a field that does not go by column."""
        d, fields = len(schema.of_kind(self.kind)), (getattr(self, x)[0] for x in self.parameters)
        return np.concatenate([np.arange(d) if x.shape == (d,) else [-1] * x.size for x in fields])

    def _unseen_entries(self, schema: Schema) -> Flags:
        return np.isin(self.column_of(schema), [i for i, j in self.unseen if i == j])

    def blanked(self, schema: Schema) -> Self:
        """This law as it is shown, with NaN for the parameters of what is ``unseen``."""
        if not self.unseen:
            return self
        values, start, unseen = {}, 0, self._unseen_entries(schema)
        for name in self.parameters:
            old = getattr(self, name)
            own = unseen[start : (start := start + old[0].size)].reshape(old.shape[1:])
            values[name] = np.where(own, np.nan, old)
        return replace(self, **values)  # type: ignore[arg-type]

    def n_identified(self, schema: Schema) -> int:
        """The free parameters on which the training rows had any bearing."""
        if not self.unseen:
            return self.n_parameters(schema)
        owners, unseen = self.parameter_map(schema), self._unseen_entries(schema)
        idle = np.setdiff1d(owners[:, unseen], np.append(owners[:, ~unseen], FIXED))
        return max(0, self.n_parameters(schema) - len(idle))


def unseen_pairs(table: Table, kind: str, together: bool) -> Pairs:
    """The positions (j, j) of the columns of a type that no row shows.

    If they are modelled ``together``, also each pair (i, j), with i < j, that no row shows at once.
    """
    if not table.has_missing:
        return ()

    def meetings(part: Table) -> Any:
        seen = ~gaps_in(cells_of(part, kind)[:, part.weights > 0])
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
