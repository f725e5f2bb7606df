"""Class proportions that differ between known groups of rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model.estimates import FIXED, Estimates, Labels, at_zero
from mixmodpy.model.latent._groups import GroupProportionsKernel
from mixmodpy.model.latent._latent import LatentKernel
from mixmodpy.model.latent.latent import Latent
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupProportions(Proportions):
    """The law of the class given the group. Its regressors are the indicators of the groups.

    Attributes
    ----------
    weights : ndarray of shape (K,)
        The share of each class in all the training rows. The density does not depend on it.
    by_group : ndarray of shape (K, G)
    """

    by_group: Floats

    tag = "group_proportions"
    varies = True
    parameters = positive = ("weights", "by_group")  # type: ignore[assignment]

    @classmethod
    def matching(cls, source: Latent, theirs: Schema, schema: Schema) -> GroupProportions:
        """The proportions of ``source`` in the groups that it knows, and else its average ones."""
        own = [
            source.in_group(g) if g >= 0 else source for g in schema.grouping.among(theirs.groups)
        ]
        return cls(source.weights, by_group=np.column_stack([one.weights for one in own]))

    def in_group(self, group: int) -> Proportions:
        return Proportions(self.by_group[:, group])

    def check(self, schema: Schema) -> None:
        super().check(schema)
        checks.shaped("proportions", self.by_group, self.n_classes, len(schema.grouping))
        checks.distributions("proportions", self.by_group.T)

    def for_rows(self, table: Table) -> Floats:
        return self.by_group.T[table.group_codes]

    def kernel(self, table: Table, noise: Flags) -> LatentKernel:
        return GroupProportionsKernel(noise, table.group_codes, self.by_group.shape[1])

    def regressors(self, table: Table) -> Floats:
        return (table.group_codes == np.arange(self.by_group.shape[1])[:, None]).astype(float)

    def among(self, present: Integers) -> SomeGroups:
        return SomeGroups(self.weights, by_group=self.by_group, present=present)

    def information(self, table: Table, weights: Floats) -> Floats:
        """Each group has a block to itself."""
        (n_classes, n_groups), p = self.by_group.shape, self.by_group.T[:, :, None]
        sizes, each = np.bincount(table.group_codes, weights, n_groups), np.arange(n_groups)
        result = np.zeros((n_classes, n_groups) * 2)
        result[:, each, :, each] = sizes[:, None, None] * p * (np.eye(n_classes) - p.mT)
        return result

    def n_parameters(self, schema: Schema) -> int:
        return self.by_group[1:].size

    def estimates(self, schema: Schema) -> list[Estimates]:
        labels: Labels = [(schema.grouping.name, label) for label in schema.grouping.labels]
        own = Estimates("group_proportion", self.by_group, labels, 0, 1)
        return [*super().estimates(schema), own]

    def _absent(self, schema: Schema, n: float) -> Flags:
        return at_zero(self.by_group, n * np.array(schema.grouping.shares))

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        absent = self._absent(table.schema, table.total_weight)
        alone = (~absent).sum(axis=0) == 1
        return [*super().on_boundary(table, sizes), absent | alone & (self.n_classes > 1)]

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        """Each group's largest class is its reference."""
        owners = np.arange(self.by_group.size).reshape(self.by_group.shape)
        owners[self.by_group.argmax(axis=0), np.arange(len(schema.grouping))] = FIXED
        if sizes is not None:
            owners[self._absent(schema, sizes.sum())] = FIXED
        return owners

    def shifted(self, schema: Schema, step: Floats) -> Self:
        moved = self.by_group * np.exp(step)
        moved /= moved.sum(axis=0)
        return replace(self, weights=moved @ schema.grouping.shares, by_group=moved)

    def slopes(self, table: Table, directions: Floats) -> Floats:
        """The groups' shares of the rows are taken as fixed."""
        p = self.by_group[:, :, None]
        own = p * (directions - (p * directions).sum(axis=0))
        return np.vstack([np.array(table.schema.grouping.shares) @ own, *own])

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        table = pd.DataFrame(self.by_group.T, schema.grouping.index, classes)
        table.attrs["probabilities"] = True
        return super().tables(schema, classes) | {"Proportions by group": table}


@dataclass(frozen=True, eq=False, kw_only=True)
class SomeGroups(GroupProportions):
    """For the scores of rows in which only a few groups are ``present``, and have coordinates."""

    present: Integers

    def regressors(self, table: Table) -> Floats:
        return (table.group_codes == self.present[:, None]).astype(float)
