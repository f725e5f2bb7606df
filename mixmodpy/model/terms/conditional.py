"""Laws that depend on regressors."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from mixmodpy.model.estimates import Profile
from mixmodpy.model.family import Family
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.subsets import blank_table
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Conditional(Family):
    """A law for numbers, given ``table.given``. Without rows, it is taken at their average."""

    @abstractmethod
    def moments(self, table: Table) -> tuple[Floats, Floats]:
        """The means and the variances, each row by class by column, at the rows' regressors."""

    @abstractmethod
    def draw_like(self, table: Table, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        """The values (d, n) of each row, in the class that it is given."""

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        return self.draw_like(blank_table(schema, len(classes)), classes, rng)

    def profiles(self, schema: Schema) -> list[Profile]:
        means, variances = np.broadcast_arrays(*self.moments(blank_table(schema, 1)))
        return [Profile(*pair) for pair in zip(means[0].T, variances[0].T, strict=True)]

    def expected(self, table: Table, shares: Floats) -> np.ndarray:
        return np.einsum("ik,ikj->ji", shares, self.moments(table)[0])
