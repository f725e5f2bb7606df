"""Class proportions that depend on covariates (Dayton and Macready, 1988)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from mixmodpy.model import checks
from mixmodpy.model.estimates import FIXED, Estimates, Labels
from mixmodpy.model.latent._latent import LatentKernel
from mixmodpy.model.latent._logit import LogitKernel
from mixmodpy.model.latent.latent import Latent
from mixmodpy.model.latent.proportions import Proportions, logit_curvature
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import Design, Schema
from mixmodpy.tables.table import Table

# A coefficient is on its way to infinity if the fitted logit leaves it this many times the
# variance that constant proportions would.
SEPARATED = 1e4


@dataclass(frozen=True, eq=False, kw_only=True)
class Logit(Proportions):
    """A multinomial logit: p_k(z) is proportional to exp(β_k' (1, z)).

    Attributes
    ----------
    weights : ndarray of shape (K,)
        The share of each class in the training rows. The density does not depend on it.
    coefficients : ndarray of shape (K, 1 + n_terms)
        β, on standardised terms. Only the differences between classes mean anything.
    design : Design
    """

    coefficients: Floats
    design: Design

    tag = "logit"
    parameters = ("weights", "coefficients")  # type: ignore[assignment]

    @classmethod
    def matching(cls, source: Latent, design: Design) -> Logit:
        """The logit that gives the proportions of ``source``, or else its average ones."""
        if isinstance(source, Logit) and source.design.terms == design.terms:
            own_units = source.design.to_own_units() @ source.coefficients.T
            coefficients = np.linalg.solve(design.to_own_units(), own_units).T.astype(float)
        else:
            coefficients = np.zeros((source.n_classes, 1 + len(design.terms)))
            coefficients[:, 0] = np.log(source.weights)
        return cls(source.weights, coefficients=coefficients, design=design)

    def check(self, schema: Schema) -> None:
        super().check(schema)
        n_terms = len(self.design.terms)
        checks.shaped("coefficients", self.coefficients, self.n_classes, 1 + n_terms)

    def for_rows(self, table: Table) -> Floats:
        return softmax(self.coefficients @ self.regressors(table), axis=0).T

    def kernel(self, table: Table, noise: Flags) -> LatentKernel:
        counted = np.flatnonzero(table.weights) if table.n_distinct else np.arange(table.n_rows)
        return LogitKernel(noise, self._regressors(table), counted)

    def _regressors(self, table: Table) -> Floats:
        if len(table.regressors) != self.coefficients.shape[1]:
            raise ValueError("This model was fitted with covariates, and these rows lack them.")
        return table.regressors

    def regressors(self, table: Table) -> Floats:
        return self._regressors(table)[:, : table.n_rows]

    @property
    def covariates(self) -> Design:
        return self.design

    def estimates(self, schema: Schema) -> list[Estimates]:
        labels: Labels = [(term, "") for term in ("intercept", *self.design.terms)]
        return [*super().estimates(schema), Estimates("coefficient", self.log_odds(), labels)]

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        n_free, regressors = self.n_parameters(table.schema), self.regressors(table)
        units = np.kron(np.eye(self.n_classes - 1), self.design.to_own_units())

        def variances(priors: Floats) -> Floats:
            curvature = logit_curvature(priors, regressors, table.weights)[1:, :, 1:]
            ridge = 1e-14 * table.total_weight * np.eye(n_free)
            covariance = np.linalg.inv(curvature.reshape(n_free, n_free) + ridge)
            return np.diagonal(units @ covariance @ units.T)

        flags = variances(self.for_rows(table)) > SEPARATED * variances(super().for_rows(table))
        separated = np.append(np.zeros(len(regressors), bool), flags)
        return [*super().on_boundary(table, sizes), separated.reshape(self.n_classes, -1)]

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        owners = np.arange(self.coefficients.size).reshape(self.coefficients.shape)
        owners[0] = FIXED
        return owners

    def shifted(self, schema: Schema, step: Floats) -> Self:
        return replace(self, coefficients=self.coefficients + step)

    def slopes(self, table: Table, directions: Floats) -> Floats:
        log_odds = self.design.to_own_units() @ (directions - directions[0])
        return np.vstack([super().slopes(table, directions), *log_odds])

    def n_parameters(self, schema: Schema) -> int:
        return self.coefficients[1:].size

    def log_odds(self) -> Floats:
        """The coefficients against the first class, in the covariates' own units."""
        return (self.coefficients - self.coefficients[0]) @ self.design.to_own_units().T

    def effects(self, classes: pd.Index) -> pd.DataFrame:
        terms = pd.Index(["intercept", *self.design.terms], name="term")
        return pd.DataFrame(self.log_odds().T, terms, classes)

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        return super().tables(schema, classes) | {"Coefficients": self.effects(classes)}
