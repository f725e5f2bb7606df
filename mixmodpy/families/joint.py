"""A few categorical columns that depend on each other freely within a class."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import product
from typing import Self

import numpy as np
import pandas as pd

from mixmodpy.families import checks
from mixmodpy.families._joint import JointKernel
from mixmodpy.families._kernel import Kernel
from mixmodpy.families.estimates import FIXED, Estimates, Event, Flags, Labels, at_zero
from mixmodpy.families.multinomial import LOOSENING, Categorical, draw_levels, tilted
from mixmodpy.tables.arrays import STRIP, Codes, Floats, Integers
from mixmodpy.tables.schema import Schema, listing, names
from mixmodpy.tables.table import Table

MOST_PATTERNS = 2000  # combinations of levels and gaps


@dataclass(frozen=True, eq=False)
class Joint(Categorical):
    """A free table of the columns' combinations in each class (Hagenaars, 1988).

    Attributes
    ----------
    cells : ndarray of shape (K, product of the numbers of levels)
        The probabilities, with the last column's level changing fastest.
    smoothing : float
        Imaginary rows added to each class, shared equally among the cells.
    """

    cells: Floats
    smoothing: float = 0.0

    tag = "joint"
    parameters = positive = ("cells",)

    @classmethod
    def pooled(cls, table: Table, n_classes: int, smoothing: float = 0.0) -> Self:
        """Every class at the frequencies of the whole table, as if independent."""
        if (n_patterns := _n_patterns(table.schema)) > MOST_PATTERNS:
            raise ValueError(
                f"The columns {listing(names(table.schema.categorical))} have {n_patterns:,} "
                f"combinations of levels and gaps, and a joint term takes {MOST_PATTERNS:,}. "
                "comodes.ConditionalModes models larger blocks."
            )
        shares = reduce(np.kron, (counts / counts.sum() for counts in table.level_counts))
        return cls(shares[None].repeat(n_classes, 0), smoothing)

    @property
    def name(self) -> str:
        return "joint multinomial"

    @property
    def independent(self) -> bool:
        return False

    def check(self, schema: Schema) -> None:
        checks.within("the number of combinations", _n_patterns(schema), 1, MOST_PATTERNS)
        checks.within("smoothing", self.smoothing, 0, np.inf)
        checks.shaped("cells", self.cells, self.n_classes, int(schema.n_levels.prod()))
        checks.distributions("cells", self.cells)

    def kernel(self, table: Table) -> Kernel:
        patterns = np.pad(_patterns(table), (0, STRIP)).astype(np.int32)[:, None]
        members = _members(*table.schema.n_levels.tolist())
        return JointKernel(patterns, members[0], members[1], self.n_classes, self.smoothing)

    def loosened(self, schema: Schema) -> Self:
        return replace(self, cells=(1 - LOOSENING) * self.cells + LOOSENING / self.cells.shape[1])

    def margins(self, schema: Schema) -> list[Floats]:
        table, axes = self.cells.reshape(-1, *schema.n_levels), range(1, len(schema.n_levels) + 1)
        return [table.sum(axis=tuple(other for other in axes if other != axis)) for axis in axes]

    def estimates(self, schema: Schema) -> list[Estimates]:
        title = ", ".join(map(str, names(schema.categorical)))
        combinations = product(*(column.levels for column in schema.categorical))
        labels: Labels = [(title, ", ".join(map(str, levels))) for levels in combinations]
        return [
            *super().estimates(schema),
            Estimates("joint_probability", self.cells, labels, 0, 1),
        ]

    def events(self, schema: Schema, name: str) -> list[Event]:
        if name != "joint_probability":
            return super().events(schema, name)
        columns = tuple(range(len(schema.categorical)))
        return [(columns, codes) for codes in np.ndindex(*schema.n_levels)]

    def n_parameters(self, schema: Schema) -> int:
        return self.n_classes * (int(schema.n_used_levels.prod()) - 1)

    def covering(self, table: Table) -> Self:
        """Its table of combinations is estimated whole, or not at all."""
        law, columns = super().covering(table), names(table.schema.categorical)
        if 0 < len(law.unseen) < math.comb(len(columns) + 1, 2):
            pair = next([columns[i], columns[j]] for i, j in law.unseen if i != j)
            raise ValueError(
                f"No row has both of {listing(pair)}, so their combinations cannot be estimated. "
                "Take them out of the joint term."
            )
        return law

    def column_of(self, schema: Schema) -> Integers:
        return np.zeros(self.cells.shape[1], np.int64)

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        cells = self.estimates(schema)[-1].table(classes)
        return super().tables(schema, classes) | {"Joint probabilities": cells}

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        owners = super().parameter_map(schema)
        owners[np.arange(self.n_classes), self.cells.argmax(axis=1)] = FIXED
        if sizes is not None:
            owners[at_zero(self.cells, sizes[:, None])] = FIXED
        return owners

    def shifted(self, schema: Schema, step: Floats) -> Self:
        return replace(self, cells=tilted(self.cells, step, np.array([0, step.shape[1]])))

    def _given(self, table: Table) -> tuple[Floats, Integers]:
        """The cells' probabilities (patterns, K, cells) given each pattern, and the rows' own."""
        found, which = np.unique(_patterns(table), return_inverse=True)
        allowed = _allowed(*table.schema.n_levels.tolist())[found, None] * (self.cells + 1e-200)
        return allowed / allowed.sum(axis=2, keepdims=True), which

    def scores(self, table: Table) -> Floats:
        given, which = self._given(table)
        return (given - self.cells)[which]

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        """The variance of a cell's indicator, less what is left of it given the row."""
        given, which = self._given(table)
        counts = np.array([np.bincount(which, w) for w in weights.T]).T
        sizes = counts.sum(axis=0) + self.smoothing
        factors, shares = np.vstack([sizes, -counts]), np.vstack([self.cells[None], given])
        diagonals = np.einsum("pk,pka->ka", factors, shares)[:, :, None] * np.eye(shares.shape[2])
        return diagonals - np.einsum("pk,pka,pkb->kab", factors, shares, shares, optimize=True)

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        cells = draw_levels(self.cells, classes, rng)
        return np.array(np.unravel_index(cells, tuple(schema.n_levels)))


def _n_patterns(schema: Schema) -> int:
    return math.prod((schema.n_levels + 1).tolist())


def _patterns(table: Table) -> Integers:
    return np.ravel_multi_index(tuple(table.codes + 1), tuple(table.schema.n_levels + 1))


@cache
def _allowed(*n_levels: int) -> Floats:
    """Which cells each pattern allows."""
    by_column: list[np.ndarray] = [np.vstack([np.ones(m), np.eye(m)]) for m in n_levels]
    return reduce(np.kron, by_column)


@cache
def _members(*n_levels: int) -> Codes:
    """The same as pairs (2, n), without the pattern that has no answer."""
    pairs = np.array(np.nonzero(_allowed(*n_levels)), np.int32)
    return np.ascontiguousarray(pairs[:, pairs[0] > 0])
