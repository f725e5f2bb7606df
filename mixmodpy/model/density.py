"""What every term must give: a density on its own columns, and draws from it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from mixmodpy.model._direct import class_log_densities
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.estimates import Estimates, by_column
from mixmodpy.model.part import Estimated
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.subsets import sub_schema, sub_table
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Density(Estimated):
    """A law for some columns of one type, with its parameters in every class.

    Every ``table`` and ``schema`` that a method takes is the term's own: it has the term's columns
    and regressors alone. ``Model.on`` and ``Model.described`` hand those out.

    Attributes
    ----------
    columns : tuple of names, optional
        By default, all the columns of its type.
    given : tuple of names
        The regressors on which the law depends.
    kind : {"continuous", "categorical", "count"}
    """

    columns: tuple[Hashable, ...] | None = field(default=None, kw_only=True)
    given: tuple[Hashable, ...] = field(default=(), kw_only=True, metadata={"optional": True})

    kind: ClassVar[str]

    def own(self, table: Table) -> Table:
        """From a model's table, the one that this term's methods take."""
        return table if self.columns is None else sub_table(table, self.columns, self.given)

    def own_schema(self, schema: Schema) -> Schema:
        return schema if self.columns is None else sub_schema(schema, self.columns, self.given)

    @property
    def name(self) -> str:
        """The law and its constraints, in a few words."""
        return type(self).__name__

    @property
    def independent(self) -> bool:
        """Whether its columns are independent of each other within a class."""
        return True

    @abstractmethod
    def kernel(self, table: Table) -> Kernel:
        """This law, compiled and bound to the rows of a table."""

    def log_densities(self, table: Table) -> Floats:
        """The log-density (n, K) of what each row shows of the term's columns, in each class."""
        return class_log_densities(self.kernel(table), self.pack(), table.n_rows)

    @abstractmethod
    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        """The values (d, n) of one row from each of the given classes; for levels, their codes."""

    def draw_like(self, table: Table, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        """As ``draw``, for rows that have the regressors and the groups of this table."""
        return self.draw(table.schema, classes, rng)

    def estimates(self, schema: Schema) -> list[Estimates]:
        """The parameters to report. By default the fields, each of shape (K, d) or (K,)."""
        groups = []
        for name in self.parameters:
            values, least = getattr(self, name), 0 if name in self.positive else -np.inf
            labels = by_column(schema.of_kind(self.kind))
            if values.ndim == 1:
                labels = [("", "")]
            elif values[0].size != len(labels):
                labels = [("", str(at)) for at in range(values[0].size)]
            groups.append(Estimates(name, values.reshape(self.n_classes, -1), labels, least))
        return groups
