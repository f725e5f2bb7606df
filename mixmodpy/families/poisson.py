"""Poisson counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mixmodpy.families import checks
from mixmodpy.families._kernel import Kernel
from mixmodpy.families._poisson import PoissonKernel
from mixmodpy.families.base import Family
from mixmodpy.families.degeneracy import rows_at_hand
from mixmodpy.families.estimates import FIXED, Estimates, Profile, at_zero, by_column
from mixmodpy.families.extremes import count_advice
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.subsets import positions
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Poisson(Family):
    """Count columns that are independent within each class, with ``rates`` of shape (K, d)."""

    rates: Floats

    kind = "count"
    tag = "poisson"
    prefers_bootstrap = True
    parameters = positive = ("rates",)

    @classmethod
    def pooled(cls, table: Table, n_classes: int) -> Poisson:
        """Every class at the mean counts of the whole table."""
        return cls(table.mean_counts[None].repeat(n_classes, 0))

    def check(self, schema: Schema) -> None:
        checks.shaped("rates", self.rates, self.n_classes, len(schema.counts))
        checks.within("rates", self.rates, 0, np.inf)

    def kernel(self, table: Table) -> Kernel:
        return PoissonKernel(table.tallies, self.n_classes)

    def n_parameters(self, schema: Schema) -> int:
        return self.rates.size

    def units(self, table: Table) -> dict[str, Floats]:
        return {"rates": np.sqrt(table.mean_counts)}

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(self.rates[classes].T)

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self:
        means = np.column_stack([np.asarray(one.centres) for one in source.profiles(theirs)])
        return replace(self, rates=means[:, positions(theirs, self.kind, names(schema.counts))])

    def remarks(self, table: Table, shares: Floats) -> list[str]:
        return count_advice(rows_at_hand(table), self.rates, shares)

    def estimates(self, schema: Schema) -> list[Estimates]:
        return [Estimates("rate", self.rates, by_column(schema.counts), least=0)]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        return {"Rates": self.estimates(schema)[0].table(classes)}

    def profiles(self, schema: Schema) -> list[Profile]:
        return [Profile(rates, rates) for rates in self.rates.T]

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        owners = super().parameter_map(schema)
        if sizes is not None:
            owners[at_zero(self.rates, sizes[:, None])] = FIXED
        return owners

    def scores(self, table: Table) -> Floats:
        return np.nan_to_num(table.counts.T[:, None] - self.rates)
