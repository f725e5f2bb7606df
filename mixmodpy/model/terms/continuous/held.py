"""The Gaussian law, with constraints on its means."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mixmodpy.model._kernel import Kernel
from mixmodpy.model.constraints import Constrained
from mixmodpy.model.estimates import FIXED, Estimates
from mixmodpy.model.terms.continuous._held import HeldMeansKernel
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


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
