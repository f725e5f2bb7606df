"""Standard errors and intervals, for the entries of ``flattened``."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit, logit, ndtri

from mixmodpy.engine.posterior import posterior
from mixmodpy.families.model import Model
from mixmodpy.inference import resampling
from mixmodpy.inference.findings import Errors
from mixmodpy.inference.information import information_errors
from mixmodpy.inference.parameters import are_shares, flattened, on_boundary
from mixmodpy.inference.resampling import Plan, Refit
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table


def from_information(model: Model, table: Table, method: str, level: float) -> Errors:
    """Wald intervals. Those of probabilities are symmetric in the log-odds, so inside (0, 1)."""
    estimates, boundary = flattened(model), on_boundary(model, table)
    errors = np.where(boundary, np.nan, information_errors(model, table, method == "observed"))
    reach = ndtri((1 + level) / 2) * np.array([-errors, errors])
    bounds = estimates + reach
    shares = are_shares(model) & (errors > 0) & (estimates > 0) & (estimates < 1)
    p = estimates[shares]
    bounds[:, shares] = expit(logit(p) + reach[:, shares] / (p * (1 - p)))
    return Errors(method, level, errors, bounds[0], bounds[1], boundary)


def from_bootstrap(model: Model, table: Table, refit: Refit, level: float, plan: Plan) -> Errors:
    """Standard deviations and percentile intervals over tables drawn from the rows."""
    resampling.count_rows(table)
    memberships = posterior(model, table).probabilities * table.weights[:, None]
    replicate = partial(_replicate, table, memberships, refit)
    values = np.array(resampling.run_replicates(replicate, plan))
    # The (B + 1) p-th smallest of B values has a share p of their law below it, on average.
    bounds = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    errors, boundary = values.std(axis=0, ddof=1), on_boundary(model, table)
    return Errors("bootstrap", level, errors, bounds[0], bounds[1], boundary, len(values))


def _replicate(table: Table, memberships: Floats, refit: Refit, rng: np.random.Generator) -> Floats:
    fit = refit(resampling.resample(table, rng), resampling.next_seed(rng))
    return flattened(aligned(fit.model, table, memberships))


def aligned(model: Model, table: Table, memberships: Floats) -> Model:
    """The model with its classes in the order that best agrees with weighted memberships (n, K)."""
    overlap = np.einsum("ik,il->kl", memberships, posterior(model, table).probabilities)
    order, movable = np.arange(model.n_classes), model.movable
    order[movable] = movable[linear_sum_assignment(overlap[movable][:, movable], maximize=True)[1]]
    return model.select(order)
