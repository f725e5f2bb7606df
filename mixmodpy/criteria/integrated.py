"""The integrated observed-data likelihood (Biernacki, Celeux and Govaert, section 4)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import logsumexp
from sklearn.utils import check_scalar

from mixmodpy.criteria._permanent import log_permanents
from mixmodpy.criteria.completed import exact_icl_of
from mixmodpy.criteria.gibbs import (
    BURN_IN,
    by_weight,
    generator,
    open_sampler,
    parameters_in,
    require_sampler,
    run_chain,
)
from mixmodpy.criteria.latent_classes import (
    counts_in,
    fitted_estimator,
    log_integrated_likelihood,
    model_and_rows,
)
from mixmodpy.engine.tasks import current_stop, run_task, run_tasks
from mixmodpy.model._kernel import Product
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

MOST_CLASSES = 16  # the time doubles with each class
ROUNDING = 40  # a term this far below another, in logarithms, is lost in their sum


@dataclass(frozen=True)
class ILBayes:
    """An estimate of ln p(x). Higher is better.

    Attributes
    ----------
    value : float
        ILbayes: the logarithm of (21).
    upper_bound : float
        ILbayes_sup of section 4.2, which leaves the relabellings out of the importance function.
    standard_error : float
        The Monte Carlo error of ``value``: the coefficient of variation (22), as the sample
        estimates it.
    effective_samples : float
        How many equally weighted samples these are worth. Below about 10, ``value`` tends to be
        too low and ``standard_error`` too small.
    """

    value: float
    upper_bound: float
    standard_error: float
    effective_samples: float


def il_bayes(
    model: Any,
    X: Any,
    *,
    n_draws: int = 100,
    n_samples: int = 1000,
    importance: str = "means",
    burn_in: int = BURN_IN,
    thin: int | None = None,
    sample_weight: Any = None,
    random_state: Any = None,
) -> ILBayes:
    """The marginal likelihood of a latent class model, by importance sampling over partitions.

    Parameters
    ----------
    model : fitted estimator, search or R-style result
        A latent class model of at most 16 classes. Any other is a ValueError.
    X : DataFrame or array
        Missing answers are integrated out.
    n_draws : int
        R, the Gibbs draws that make up the importance function (24), in all their relabellings.
    n_samples : int
        S, the partitions drawn from it.
    importance : "means" or "draws"
        The θ^r of (24). The paper's are "draws" from p(θ | x, z^r), with z^r the chain's
        partition. The "means" of those laws estimate the same p(x), also without bias, and
        with less Monte Carlo error.
    burn_in, thin, sample_weight, random_state
        As for ``gibbs_sample``.

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> from mixmodpy.criteria import il_bayes
    >>> votes = data("votes").iloc[:100, 1:7]
    >>> model = Mixture(2, random_state=0).fit(votes)
    >>> print(round(il_bayes(model, votes, random_state=0).value, -1))
    -280.0

    References
    ----------
    Biernacki, Celeux and Govaert (2008), Exact and Monte Carlo calculations of integrated
    likelihoods for the latent class model.
    """
    estimator = fitted_estimator(model)
    fitted, table = model_and_rows(model, X, sample_weight, "ILbayes")
    seed = estimator.random_state if random_state is None else random_state
    return run_task(
        lambda: il_bayes_of(fitted, table, seed, n_draws, n_samples, importance, burn_in, thin),
        estimator.n_jobs,
    )


def il_bayes_of(
    model: Model,
    table: Table,
    random_state: Any,
    n_draws: int = 100,
    n_samples: int = 1000,
    importance: str = "means",
    burn_in: int = BURN_IN,
    thin: int | None = None,
) -> ILBayes:
    _require_defined(model, table)
    check_scalar(n_draws, "n_draws", Integral, min_val=1)
    check_scalar(n_samples, "n_samples", Integral, min_val=2)
    if importance not in ("means", "draws"):
        raise ValueError(f"importance={importance!r} is unknown. Choose from 'means', 'draws'.")
    table = by_weight(table)
    rng, kernel = generator(random_state), model.kernel(table)
    if model.n_classes == 1:  # there is one partition
        exact = exact_icl_of(model, table)
        return ILBayes(exact, exact, 0.0, float(n_samples))
    means = importance == "means"
    thetas, logliks = run_chain(model, kernel, table, n_draws, burn_in, thin, rng, means)
    full, unpermuted = _log_weights(model, kernel, table, thetas, logliks, n_samples, rng)
    weights = np.exp(full - full.max())
    value = float(logsumexp(full) - math.log(n_samples))
    return ILBayes(
        value,
        max(value, float(logsumexp(unpermuted) - math.log(n_samples))),  # but for rounding, it is
        float(weights.std(ddof=1) / weights.mean() / math.sqrt(n_samples)),
        float(weights.sum() ** 2 / np.square(weights).sum()),
    )


def _require_defined(model: Model, table: Table) -> None:
    require_sampler("ILbayes", model, table)
    if table.labels is not None and table.labels.max() >= 0:
        raise ValueError(
            "ILbayes sums over all partitions, so it is not defined with known labels. "
            "'exact_icl' is."
        )
    if model.n_classes > MOST_CLASSES:
        raise ValueError(
            f"ILbayes takes at most {MOST_CLASSES} classes, not {model.n_classes}, as its cost "
            "doubles with each. 'exact_icl' has no such limit."
        )


def _log_weights(
    model: Model,
    kernel: Product,
    table: Table,
    thetas: Floats,
    logliks: Floats,
    n_samples: int,
    rng: np.random.Generator,
) -> Floats:
    """ln p(x, z) - ln I(z) for S partitions z from I: a row for I of (24), and one for (25).

    Both p(x, z) and I are blind to relabelling, so z is drawn without one.
    """
    picks = rng.integers(len(thetas), size=n_samples)
    seeds = rng.integers(2**63, size=n_samples, dtype=np.uint64)
    log_parameters = np.log(parameters_in(thetas, model, kernel).clip(1e-300))

    def weigh(block: Integers) -> Floats:
        with open_sampler(kernel, table) as sampler:
            counts = counts_in(sampler.draw_partitions(thetas, picks[block], seeds[block]), model)
        joint = log_integrated_likelihood(counts, model.schema.level_starts)
        return joint - log_importance(counts, log_parameters, logliks)

    per_sample = len(thetas) * model.n_classes**2 + kernel.n_statistics
    n_blocks = min(n_samples, max(8, n_samples * per_sample >> 19))
    return np.hstack(run_tasks(weigh, np.array_split(np.arange(n_samples), n_blocks)))


def log_importance(counts: Floats, log_parameters: Floats, logliks: Floats) -> Floats:
    """ln I(z) of (24) and its lower bound (25), as the two rows of a (2, S) array.

    ln p(z | x; θ) is the complete-data log-likelihood less the observed one. The first is a sum
    over classes that needs only z's counts, so the rows of the table play no further part.
    """
    (n_samples, g, width), n_draws = counts.shape, len(logliks)
    # Class k of partition s under class l of draw r.
    products = counts.reshape(-1, width) @ log_parameters.reshape(-1, width).T
    pairs = np.ascontiguousarray(products.reshape(n_samples, g, n_draws, g).swapaxes(1, 2))
    unpermuted = np.trace(pairs, axis1=2, axis2=3) - logliks
    negligible = unpermuted.max(axis=1, keepdims=True) + logliks - ROUNDING
    relabelled = log_permanents(pairs.reshape(-1, g, g), negligible.ravel(), current_stop())
    both = np.stack([relabelled.reshape(n_samples, -1) - logliks, unpermuted])
    return logsumexp(both, axis=2) - math.log(n_draws) - math.lgamma(g + 1)
