"""The multinomial law under constraints."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mixmodpy.model import checks
from mixmodpy.model.constraints import Constraints, completed
from mixmodpy.model.estimates import FIXED, at_zero
from mixmodpy.model.terms.categorical._held import HeldLevelsKernel
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.model.terms.columnwise import Columnwise, Range
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.indicators import indicators
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class HeldMultinomial(Columnwise, Multinomial):
    """Free multinomial columns, but for the constraints.

    The coordinates are the probabilities themselves. In each class and column one level, the
    pivot, gives up what the others gain.
    """

    tag = "held_multinomial"
    conjugate = True

    @property
    def name(self) -> str:
        return self.named("multinomial Ekjh")

    def check(self, schema: Schema) -> None:
        checks.require(self.model == "Ekjh", "only the multinomial Ekjh takes constraints")
        super().check(schema)
        self.check_constraints(schema)

    def n_parameters(self, schema: Schema) -> int:
        tied = self._any_by_column(schema, self.held(schema).tied)
        unused = (schema.n_levels - schema.n_used_levels) @ np.where(tied, 1, self.n_classes)
        return max(0, super().n_parameters(schema) - int(unused))

    def kernel(self, table: Table) -> HeldLevelsKernel:
        levels = Multinomial.kernel(self, table)
        return HeldLevelsKernel(levels, self.layout(table, [Range()]), self.smoothing)

    def constrained(self, schema: Schema, constraints: Constraints) -> Self:
        starts, blocks = schema.level_starts, []
        for j, column in enumerate(schema.categorical):
            own = slice(starts[j], starts[j + 1])
            if constraints.tied[own].any() and constraints.uneven[own].any():
                raise ValueError(
                    f"Column {column.name!r} has probabilities that are equal across the classes, "
                    "so those that are fixed must be fixed alike in all of them."
                )
            what = f"probabilities of {column.name!r}"
            blocks.append(completed(what, constraints.fixed[:, own], self.probabilities[:, own]))
        return replace(self, probabilities=np.hstack(blocks), constraints=constraints)

    def _pivots(self, schema: Schema) -> Integers:
        """For each class and level, its column's pivot: the likeliest of the class's own levels."""
        held, m = self.held(schema), schema.n_levels
        rank = np.where(held.is_fixed, -1, self.probabilities + 2 * ~held.tied)
        levels = schema.level_starts[:-1, None] + np.minimum(np.arange(m.max()), m[:, None] - 1)
        return np.repeat(schema.level_starts[:-1] + rank[:, levels].argmax(axis=2), m, axis=1)

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        owners = np.arange(self.probabilities.size).reshape(self.n_classes, -1)
        if sizes is not None:
            owners[at_zero(self.probabilities, sizes[:, None])] = FIXED
        held, pivots = self.held(schema), self._pivots(schema)
        pivots = np.where(held.tied[pivots], pivots[0], pivots)
        return np.where(pivots == np.arange(owners.shape[1]), FIXED, held.applied(owners))

    def _moves(self, schema: Schema) -> Floats:
        """The derivative (K, levels, levels) of the probabilities in the coordinates."""
        levels = np.arange(self.probabilities.shape[1])
        return np.eye(len(levels)) - (levels[:, None] == self._pivots(schema)[:, None])

    def shifted(self, schema: Schema, step: Floats) -> Self:
        moves = np.einsum("kha,ka->kh", self._moves(schema), step)
        return replace(self, probabilities=self.probabilities + moves)

    def scores(self, table: Table) -> Floats:
        chosen = indicators(table.codes, table.schema.n_levels)[:, None]
        ratios = chosen / self.probabilities.clip(1e-100)
        return ratios - np.take_along_axis(ratios, self._pivots(table.schema)[None], axis=2)

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        m, moves = table.schema.n_levels, self._moves(table.schema)
        pairs = zip(table.codes, m, strict=True)
        counts = np.hstack([weights.T @ (codes[:, None] == np.arange(n)) for codes, n in pairs])
        bends = (counts + self.smoothing / np.repeat(m, m)) / self.probabilities.clip(1e-100) ** 2
        return moves.mT @ (bends[:, :, None] * moves)

    def slopes(self, table: Table, directions: Floats) -> Floats:
        return np.vstack(list(self._moves(table.schema) @ directions))
