"""The integrated complete-data likelihood (Biernacki, Celeux and Govaert, section 3)."""

from __future__ import annotations

import math
from typing import Any

from mixmodpy.criteria.latent_classes import (
    counts_in,
    log_integrated_likelihood,
    model_and_rows,
    require_latent_classes,
)
from mixmodpy.engine.posterior import open_sweeper
from mixmodpy.engine.tasks import run_task
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table


def exact_icl(model: Any, X: Any, *, sample_weight: Any = None) -> float:
    """The log-probability of the rows and their assigned classes, ln p(x, ẑ).

    The parameters are integrated out. Higher is better.

    Parameters
    ----------
    model : fitted estimator, search or R-style result
        A latent class model, which gives the partition ẑ. Any other is a ValueError.
    X : DataFrame or array
        Missing answers are integrated out.
    sample_weight : array of shape (n,), optional

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> from mixmodpy.criteria import exact_icl
    >>> votes = data("votes").iloc[:100, 1:7]
    >>> model = Mixture(2, random_state=0).fit(votes)
    >>> print(f"{exact_icl(model, votes):.1f}")
    -281.1

    References
    ----------
    Biernacki, Celeux and Govaert (2008), Exact and Monte Carlo calculations of integrated
    likelihoods for the latent class model, equation (16).
    """
    return exact_icl_of(*model_and_rows(model, X, sample_weight, "The exact ICL"))


def icl_bic(model: Any, X: Any, *, sample_weight: Any = None) -> float:
    """The BIC approximation of ``exact_icl``, for any model. Higher is better.

    It is ln p(x, ẑ; θ) - (ν / 2) ln n, with ν the number of parameters.

    The arguments are those of ``exact_icl``.

    References
    ----------
    Biernacki, Celeux and Govaert (2008), Exact and Monte Carlo calculations of integrated
    likelihoods for the latent class model, equation (13).
    """
    return icl_bic_of(*model_and_rows(model, X, sample_weight))


def exact_icl_of(model: Model, table: Table) -> float:
    require_latent_classes("The exact ICL", model)
    counts = counts_in(_sums_of_likeliest_partition(model, table), model)
    return float(log_integrated_likelihood(counts, model.schema.level_starts))


def icl_bic_of(model: Model, table: Table) -> float:
    _, complete_loglik, _ = _sums_of_likeliest_partition(model, table)[-3:]
    return float(complete_loglik - model.n_parameters / 2 * math.log(table.total_weight))


def _sums_of_likeliest_partition(model: Model, table: Table) -> Floats:
    kernel = model.kernel(table)

    def gather() -> Floats:
        with open_sweeper(kernel, table) as sweeper:
            return sweeper.gather(model.pack(kernel), Algorithm.CEM)

    return run_task(gather)
