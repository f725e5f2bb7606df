"""A term that is not invariant: any law, with parameters of its own in each group of rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.estimates import Estimates, Labels
from mixmodpy.model.family import Family
from mixmodpy.model.terms.wrappers._by_group import ByGroupKernel
from mixmodpy.model.terms.wrappers.wrapper import Wrapper
from mixmodpy.notes import Note
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class ByGroup(Wrapper):
    """The density of a row is that of its group's part.

    What describes a class without naming a group, such as its profile, is an average in which each
    group counts by its share of all the rows.

    Attributes
    ----------
    parts : tuple of Family
        One law, with its parameters in each group.
    shares : ndarray of shape (G,)
    """

    parts: tuple[Family, ...]
    shares: Floats

    tag = "by_group"
    varies = True

    @classmethod
    def of(cls, term: Family, schema: Schema) -> ByGroup:
        """The term, with its parameters in every group."""
        parts = (replace(term, columns=None),) * len(schema.grouping)
        return cls(parts, np.array(schema.grouping.shares), columns=term.columns, given=term.given)

    def in_group(self, group: int) -> Family:
        return replace(self.parts[group], columns=self.columns)

    def with_parts(self, parts: Iterable[Family]) -> Self:
        return replace(self, parts=tuple(replace(part, columns=None) for part in parts))

    @property
    def pieces(self) -> tuple[Family, ...]:
        return self.parts

    def _joined(self, values: Iterable[Any], filling: Any = np.nan) -> np.ndarray:
        """The mean over the groups in which a value is not blank."""
        stacked = np.array(list(values))
        known = np.tensordot(self.shares, ~np.isnan(stacked), 1)
        sums = np.tensordot(self.shares, np.where(np.isnan(stacked), 0, stacked), 1)
        return sums / np.where(known > 0, known, np.nan)

    def _rows(self, table: Table) -> list[Integers | slice]:
        return [np.flatnonzero(table.group_codes == g) for g in range(len(self.parts))]

    def _sizes(self, sizes: Floats) -> list[Floats]:
        return [share * sizes for share in self.shares]

    @property
    def name(self) -> str:
        return f"{self.parts[0].name} by group"

    @property
    def short_name(self) -> str:
        return f"{self.parts[0].short_name} by group"

    @property
    def n_classes(self) -> int:
        return self.parts[0].n_classes

    def select(self, classes: Integers) -> Self:
        return self.with_parts(part.select(classes) for part in self.parts)

    def check(self, schema: Schema) -> None:
        first = self.parts[0]
        checks.require(len(self.parts) == len(schema.grouping), "each group needs a law")
        checks.shaped("the shares of the groups", self.shares, len(self.parts))
        checks.distributions("the shares of the groups", self.shares)
        for part in self.parts:
            plain = part.columns is None and not part.varies
            checks.require(plain and type(part) is type(first), "the groups differ in their laws")
            part.check(schema)
            alike = (part.n_classes, len(part.pack())) == (first.n_classes, len(first.pack()))
            checks.require(alike, "the groups differ in their laws")

    def kernel(self, table: Table) -> Kernel:
        kernels = [part.kernel(table) for part in self.parts]
        return ByGroupKernel(kernels, table.group_codes, len(self.parts[0].pack()))

    def settled(self, schema: Schema) -> Self:
        """A trait then means the same in every group."""
        first, *others = super().settled(schema).parts
        return self.with_parts([first, *(part.facing(first) for part in others)])

    def advice(self, table: Table) -> list[Note]:
        own = "Columns that are not invariant need rows of every class in every group."
        return [Note("small_group", own), *super().advice(table)]

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self:
        parts = []
        for part, g in zip(self.parts, schema.grouping.among(theirs.groups), strict=True):
            if (own := part.taken_from(schema, source.in_group(max(g, 0)), theirs)) is None:
                raise ValueError(
                    f"A model with the law {source.name} cannot start the law {self.name}. Start "
                    "from its classes instead, with init=model.labels_."
                )
            parts.append(own)
        return self.with_parts(parts)

    def estimates(self, schema: Schema) -> list[Estimates]:
        """The law's own, group after group, with the group named beside each level."""
        found, name = [], schema.grouping.name
        for own in zip(*(part.estimates(schema) for part in self.parts), strict=True):
            labels: Labels = [
                (column, f"{level} | " * (level != "") + f"{name}={group}")
                for group, one in zip(schema.grouping.labels, own, strict=True)
                for column, level in one.labels
            ]
            values = np.hstack([one.values for one in own])
            found.append(own[0]._replace(values=values, labels=labels))
        return found

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        return {
            f"{title} where {schema.grouping.name} is {label}": table
            for label, part in zip(schema.grouping.labels, self.parts, strict=True)
            for title, table in part.tables(schema, classes).items()
        }
