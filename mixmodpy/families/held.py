"""The multinomial law, the Gaussian means and the class proportions, under constraints."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mixmodpy.families import checks
from mixmodpy.families._held import HeldMeansKernel, HeldProportionsKernel
from mixmodpy.families._held_levels import HeldLevelsKernel
from mixmodpy.families._kernel import Kernel
from mixmodpy.families.columnwise import Columnwise, Range
from mixmodpy.families.constraints import Constrained, Constraints
from mixmodpy.families.estimates import FIXED, Estimates, Flags, at_zero
from mixmodpy.families.gaussian import Gaussian
from mixmodpy.families.multinomial import Multinomial
from mixmodpy.families.proportions import Proportions
from mixmodpy.tables.arrays import Floats, Integers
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
            blocks.append(_completed(what, constraints.fixed[:, own], self.probabilities[:, own]))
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


@dataclass(frozen=True, eq=False)
class HeldGaussian(Constrained, Gaussian):
    """A Gaussian law in any structure, with constraints on its means."""

    tag = "held_gaussian"

    @property
    def name(self) -> str:
        return self.named(super().name)

    def constrainable(self, schema: Schema) -> list[Estimates]:
        return self.estimates(schema)[:1]

    def check(self, schema: Schema) -> None:
        super().check(schema)
        self.check_constraints(schema)

    def _mean_map(self, schema: Schema) -> Integers:
        owners = self.held(schema).applied(np.arange(self.means.size).reshape(self.means.shape))
        return np.where(
            owners == FIXED, FIXED, np.searchsorted(np.unique(owners[owners >= 0]), owners)
        )

    def kernel(self, table: Table) -> Kernel:
        fixed = np.ascontiguousarray(self.held(table.schema).fixed)
        return HeldMeansKernel(self.normal_kernel(table), self._mean_map(table.schema), fixed)

    def n_parameters(self, schema: Schema) -> int:
        n_means = int(self._mean_map(schema).max()) + 1
        return Gaussian.n_parameters(self, schema) - self.means.size + n_means

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        return self.held(schema).applied(super().parameter_map(schema, sizes))


@dataclass(frozen=True, eq=False)
class HeldProportions(Constrained, Proportions):
    """Class proportions of which some are fixed."""

    tag = "held_proportions"

    def check(self, schema: Schema) -> None:
        super().check(schema)
        self.check_constraints(schema)

    def constrained(self, schema: Schema, constraints: Constraints) -> Self:
        weights = _completed("proportions", constraints.fixed.T, self.weights[None])[0]
        if not (weights > 0).all():
            raise ValueError("The fixed proportions must leave every class more than 0.")
        return replace(self, weights=weights, constraints=constraints)

    def kernel(self, table: Table) -> Kernel:
        fixed = self.held(table.schema).fixed[:, 0].copy()
        return HeldProportionsKernel(super().kernel(table), fixed)

    def n_parameters(self, schema: Schema) -> int:
        return max(0, int((~self.held(schema).is_fixed).sum()) - 1)

    def restrained(self, schema: Schema) -> list[Flags]:
        return [self.held(schema).is_fixed]

    def exposure(self, schema: Schema, responsibilities: Floats) -> Floats | float:
        """Only the rows of the other classes tell how those share what is left."""
        free = ~self.held(schema).is_fixed[:, 0]
        return responsibilities @ free / self.weights[free].sum() if free.any() else 1.0


def _completed(what: str, fixed: Floats, shares: Floats) -> Floats:
    """Distributions (n, m) with the fixed values, and the rest in proportion to ``shares``."""
    is_open, left = np.isnan(fixed), 1 - np.nansum(fixed, axis=1, keepdims=True)
    if (left < -1e-9).any() or (left[~is_open.any(axis=1)] > 1e-9).any():
        raise ValueError(f"The fixed {what} cannot sum to 1 with the others.")
    rest = is_open * (shares + 1e-300)
    total = rest.sum(axis=1, keepdims=True).clip(1e-300)
    return np.where(is_open, left.clip(0) * rest / total, fixed)
