"""The class proportions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mixmodpy.families import checks
from mixmodpy.families._kernel import Kernel
from mixmodpy.families._proportions import ProportionsKernel
from mixmodpy.families.base import Family
from mixmodpy.families.estimates import FIXED, Estimates, Flags, at_zero
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.design import Design
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Proportions(Family):
    """The law of the class: the p_k of a mixture, free or held equal.

    Unlike a term's, its classes share one constant. The coordinates of class k are the β_k of
    ln p_k = β_k' z - constant, where z is 1 followed by any covariates.
    """

    weights: Floats
    equal: bool = False

    tag = "proportions"
    parameters = positive = ("weights",)

    @classmethod
    def uniform(cls, n_classes: int, equal: bool = False) -> Proportions:
        return cls(np.full(n_classes, 1 / n_classes), equal)

    def for_rows(self, table: Table) -> Floats:
        """The probability (n, K) of each class before a row's values are seen."""
        return np.broadcast_to(self.weights, (table.n_rows, self.n_classes))

    def in_group(self, group: int) -> Proportions:
        return self

    def check(self, schema: Schema) -> None:
        checks.shaped("proportions", self.weights, self.n_classes)
        checks.distributions("proportions", self.weights)

    def kernel(self, table: Table) -> Kernel:
        return ProportionsKernel(self.n_classes, self.equal)

    def n_parameters(self, schema: Schema) -> int:
        return 0 if self.equal else self.n_classes - 1

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        return np.empty((0, len(classes)))

    @property
    def covariates(self) -> Design | None:
        """What the class depends on, if anything."""
        return None

    def estimates(self, schema: Schema) -> list[Estimates]:
        return [Estimates("proportion", self.weights[:, None], [("", "")], 0, 1)]

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        return [at_zero(self.weights[:, None], table.total_weight)]

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        owners = np.arange(self.n_classes)[:, None]
        owners[: self.n_classes if self.equal else 1] = FIXED
        return owners

    def shifted(self, schema: Schema, step: Floats) -> Self:
        moved = self.weights * np.exp(step[:, 0])
        return replace(self, weights=moved / moved.sum())

    def regressors(self, table: Table) -> Floats:
        """The z of each row, (q, n)."""
        return np.ones((1, table.n_rows))

    def scores(self, table: Table) -> Floats:
        """Of β_k' z alone. The constant takes p_k z from the score of each class k."""
        z = self.regressors(table).T
        return np.broadcast_to(z[:, None], (len(z), self.n_classes, z.shape[1]))

    def exposure(self, schema: Schema, responsibilities: Floats) -> Floats | float:
        """How much each row counts in the ``information``."""
        return 1.0

    def information(self, table: Table, weights: Floats) -> Floats:
        """The curvature (K, q, K, q) of the constant: Σ_i w_i (diag p_i - p_i p_i') ⊗ z_i z_i'."""
        return logit_curvature(self.for_rows(table), self.regressors(table), weights)

    def slopes(self, table: Table, directions: Floats) -> Floats:
        """A proportion is the mean of p_k(z) over the rows, whose covariates are taken as fixed."""
        means = self.information(table, table.weights / table.total_weight)[:, 0]
        return np.tensordot(means, directions, 2)

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        return {"Proportions": pd.DataFrame([self.weights], ["proportion"], classes)}


def logit_curvature(priors: Floats, regressors: Floats, weights: Floats) -> Floats:
    n_classes, q = priors.shape[1], len(regressors)
    result = np.empty((n_classes, q, n_classes, q))
    for k, other in np.ndindex(n_classes, n_classes):
        factors = weights * priors[:, k] * ((k == other) - priors[:, other])
        result[k, :, other] = (regressors * factors) @ regressors.T
    return result
