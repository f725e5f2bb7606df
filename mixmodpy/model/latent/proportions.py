"""The class proportions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model.constraints import Constrained, Constraints, completed
from mixmodpy.model.estimates import FIXED, Estimates, at_zero, draw_levels
from mixmodpy.model.latent._latent import LatentKernel
from mixmodpy.model.latent._proportions import ProportionsKernel
from mixmodpy.model.latent.latent import Latent
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Proportions(Latent):
    """Rows that each draw a class of their own: the p_k of a mixture, free or held equal.

    Unlike a term's, its classes share one constant. The coordinates of class k are the β_k of
    ln p_k = β_k' z - constant, where z is 1 followed by any covariates.
    """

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

    @property
    def is_equal(self) -> bool:
        return self.equal

    def kernel(self, table: Table, noise: Flags) -> LatentKernel:
        return ProportionsKernel(noise, np.full(len(noise), 1 / len(noise)) if self.equal else None)

    def n_parameters(self, schema: Schema) -> int:
        return 0 if self.equal else self.n_classes - 1

    def draw(self, table: Table, rng: np.random.Generator) -> Integers:
        return draw_levels(self.for_rows(table), np.arange(table.n_rows), rng)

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

    def unit_scores(self, table: Table, probabilities: Floats) -> Floats:
        return (probabilities - self.for_rows(table))[:, :, None] * self.scores(table)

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


@dataclass(frozen=True, eq=False)
class HeldProportions(Constrained, Proportions):
    """Class proportions of which some are fixed."""

    tag = "held_proportions"

    def check(self, schema: Schema) -> None:
        super().check(schema)
        self.check_constraints(schema)

    def constrained(self, schema: Schema, constraints: Constraints) -> Self:
        weights = completed("proportions", constraints.fixed.T, self.weights[None])[0]
        if not (weights > 0).all():
            raise ValueError("The fixed proportions must leave every class more than 0.")
        return replace(self, weights=weights, constraints=constraints)

    def kernel(self, table: Table, noise: Flags) -> LatentKernel:
        return ProportionsKernel(noise, self.held(table.schema).fixed[:, 0].copy())

    def n_parameters(self, schema: Schema) -> int:
        return max(0, int((~self.held(schema).is_fixed).sum()) - 1)

    def restrained(self, schema: Schema) -> list[Flags]:
        return [self.held(schema).is_fixed]

    def exposure(self, schema: Schema, responsibilities: Floats) -> Floats | float:
        """Only the rows of the other classes tell how those share what is left."""
        free = ~self.held(schema).is_fixed[:, 0]
        return responsibilities @ free / self.weights[free].sum() if free.any() else 1.0


def logit_curvature(priors: Floats, regressors: Floats, weights: Floats) -> Floats:
    """Σ_i w_i (diag p_i - p_i p_i') ⊗ z_i z_i', (K, q, K, q), for p (n, K) and z (q, n)."""
    (n_rows, n_classes), q = priors.shape, len(regressors)
    result, own = np.zeros((n_classes, q, n_classes, q)), np.zeros((n_classes, q, q))
    for rows in blocks_of_rows(n_rows, n_classes * q):
        p, z = np.ascontiguousarray(priors[rows].T)[:, None], regressors[:, rows]
        expected = p * z
        weighted = expected * weights[rows]
        result -= np.tensordot(weighted, expected, (2, 2))
        own += np.tensordot(weighted * (1 - p), z, (2, 1))  # p - p² would lose digits near 1
    result[range(n_classes), :, range(n_classes)] = own
    return result
