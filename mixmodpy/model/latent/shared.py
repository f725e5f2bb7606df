"""Units whose rows all lie in one class, as a person's repeated measures do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model.estimates import Estimates
from mixmodpy.model.latent._latent import LatentKernel
from mixmodpy.model.latent._shared import SharedClassKernel
from mixmodpy.model.latent.latent import Latent
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import Design, Schema
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class SharedClass(Latent):
    """Each unit draws one class from ``of_units``, to which the units are lone rows."""

    of_units: Proportions

    tag = "shared_class"
    parameters = ()

    @classmethod
    def of(cls, of_units: Proportions) -> Self:
        return cls(of_units.weights, of_units)

    @property
    def n_classes(self) -> int:
        return self.of_units.n_classes

    @property
    def covariates(self) -> Design | None:
        return self.of_units.covariates

    def select(self, classes: Integers) -> Self:
        return self.of(self.of_units.select(classes))

    def check(self, schema: Schema) -> None:
        checks.require(np.array_equal(self.weights, self.of_units.weights), "the shares differ")
        self.of_units.check(schema)

    def pack(self) -> Floats:
        return self.of_units.pack()

    def unpack(self, theta: Floats) -> Self:
        return self.of(self.of_units.unpack(theta))

    def step_scales(self, table: Table) -> Floats:
        return self.of_units.step_scales(table.heads)

    def kernel(self, table: Table, noise: Flags) -> LatentKernel:
        return SharedClassKernel(self.of_units.kernel(table.heads, noise))

    def draw(self, table: Table, rng: np.random.Generator) -> Integers:
        return self.of_units.draw(table.heads, rng).repeat(np.diff(table.unit_starts))

    def estimates(self, schema: Schema) -> list[Estimates]:
        return self.of_units.estimates(schema)

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        return self.of_units.on_boundary(table.heads, sizes)

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        return self.of_units.tables(schema, classes)

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        return self.of_units.parameter_map(schema, sizes)

    def shifted(self, schema: Schema, step: Floats) -> Self:
        return self.of(self.of_units.shifted(schema, step))

    def slopes(self, table: Table, directions: Floats) -> Floats:
        return self.of_units.slopes(table.heads, directions)

    def unit_scores(self, table: Table, probabilities: Floats) -> Floats:
        return self.of_units.unit_scores(table.heads, probabilities[table.unit_starts[:-1]])
