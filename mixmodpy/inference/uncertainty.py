"""Standard errors, intervals and covariances, for the entries of ``flattened``."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, logit, ndtr, ndtri, stdtrit

from mixmodpy.engine.posterior import posterior
from mixmodpy.fitted.findings import Errors
from mixmodpy.fitted.fitted import Plan, Refit
from mixmodpy.inference import resampling
from mixmodpy.inference.information import Inverse
from mixmodpy.inference.parameters import are_shares, blank, flattened, on_boundary, restrained
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Flags, Floats
from mixmodpy.tables.linearisation import degrees_of_freedom, given_rows
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Spread:
    """How the m estimates of a model vary from sample to sample.

    Attributes
    ----------
    root : ndarray of shape (m, r)
        Their covariance is root root'. The row of an estimate that is not identified is NaN.
    boundary : ndarray of shape (m,)
    df : float
        The degrees of freedom of that covariance, which only a survey makes finite.
    replicates : ndarray of shape (B, m), optional
        The estimates of each replicate of a bootstrap.
    """

    method: str
    model: Model
    root: Floats
    boundary: Flags
    df: float = math.inf
    replicates: Floats | None = None
    scaling_correction: float | None = None

    def _reported(self) -> Floats:
        """The information says nothing of an estimate at a bound."""
        held = self.boundary & (self.replicates is None) | blank(self.model)
        return np.where(held[:, None], np.nan, self.root)

    def covariance(self) -> Floats:
        root = self._reported()
        return root @ root.T

    def errors(self, level: float, at_bounds: Floats, simple: Floats | None = None) -> Errors:
        """With the intervals ``at_bounds``, and the ``simple`` variances for design effects."""
        errors = np.linalg.norm(self._reported(), axis=1)
        effects = (
            None if simple is None else errors**2 / np.where(simple * errors > 0, simple, np.nan)
        )
        if self.replicates is None:
            bounds, count = self._wald_intervals(errors, level), None
        else:
            # Few clusters widen the percentiles as they do a t interval (Hesterberg, 2015).
            tail = (1 - level) / 2 if math.isinf(self.df) else ndtr(-self._critical(level))
            # The (B + 1) p-th smallest of B values has a share p of their law below it, on average.
            bounds = np.quantile(self.replicates, [tail, 1 - tail], axis=0, method="weibull")
            bounds[:, blank(self.model)], count = np.nan, len(self.replicates)
        return Errors(
            self.method,
            level,
            errors,
            np.fmin(bounds[0], at_bounds[0]),
            np.fmax(bounds[1], at_bounds[1]),
            self.boundary,
            count,
            design_effect=effects,
            df=None if math.isinf(self.df) else int(self.df),
            scaling_correction=self.scaling_correction,
        )

    def _critical(self, level: float) -> float:
        upper = (1 + level) / 2
        return float(ndtri(upper) if math.isinf(self.df) else stdtrit(self.df, upper))

    def _wald_intervals(self, errors: Floats, level: float) -> Floats:
        """Those of probabilities are symmetric in the log-odds, and so lie inside (0, 1)."""
        estimates = flattened(self.model)
        reach = self._critical(level) * np.array([-errors, errors])
        bounds = estimates + reach
        shares = are_shares(self.model) & (errors > 0) & (estimates > 0) & (estimates < 1)
        p = estimates[shares]
        bounds[:, shares] = expit(logit(p) + reach[:, shares] / (p * (1 - p)))
        return bounds


def from_information(inverse: Inverse, method: str) -> Spread:
    """By the delta method. The sandwich is A⁻¹ B A⁻¹, where B is the total score's covariance."""
    model, table = inverse.free.model, inverse.table
    root, boundary = inverse.along_root(inverse.jacobian), on_boundary(model, table)
    df, correction = math.inf, None
    if method == "sandwich":
        variances, axes = np.linalg.eigh(inverse.meat)
        root = root @ (axes * np.sqrt(variances.clip(0)))
        df, correction = degrees_of_freedom(table.heads), inverse.scaling_correction
    root = np.column_stack([root, np.zeros(len(root))])  # so that even no direction can hold a NaN
    root[restrained(model)] = 0
    root[inverse.unidentified & ~boundary] = np.nan
    return Spread(method, model, root, boundary, df, scaling_correction=correction)


def simple_variances(inverse: Inverse) -> Floats:
    """The sandwich's variances in a simple random sample of as many rows as have any weight."""
    table, influence = inverse.table.heads, inverse.jacobian @ inverse.covariance
    share = np.count_nonzero(given_rows(table)[1]) / table.total_weight
    return (influence @ inverse.products * influence).sum(axis=1) / share


def from_bootstrap(model: Model, table: Table, refit: Refit, plan: Plan) -> Spread:
    """Over tables drawn from the rows or, in a survey, from the clusters of each stratum."""
    resampling.count_units(table)
    memberships = posterior(model, table).probabilities * table.weights[:, None]
    replicate = partial(_replicate, model, table, memberships, refit)
    values = np.array(resampling.run_replicates(replicate, plan))
    root = (values - values.mean(axis=0)).T / math.sqrt(len(values) - 1)
    boundary, df = on_boundary(model, table), degrees_of_freedom(table.heads)
    return Spread("bootstrap", model, root, boundary, df, values)


def _replicate(
    model: Model, table: Table, memberships: Floats, refit: Refit, rng: np.random.Generator
) -> Floats:
    fit = refit(resampling.resample(table, rng), resampling.next_seed(rng))
    found = aligned(fit.model, table, memberships)
    pairs = zip(found.terms, model.terms, strict=True)
    return flattened(found.with_terms(term.facing(own) for term, own in pairs))


def aligned(model: Model, table: Table, memberships: Floats) -> Model:
    """The model with its classes in the order that best agrees with weighted memberships (n, K)."""
    overlap = np.einsum("ik,il->kl", memberships, posterior(model, table).probabilities)
    order, movable = np.arange(model.n_classes), model.movable
    order[movable] = movable[linear_sum_assignment(overlap[movable][:, movable], maximize=True)[1]]
    return model.select(order)
