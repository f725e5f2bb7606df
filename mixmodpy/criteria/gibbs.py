"""Draws from the posterior of a latent class model (Biernacki, Celeux and Govaert, section 2.3)."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from mixmodpy.criteria._gibbs import GibbsSweeper
from mixmodpy.criteria.latent_classes import (
    fitted_estimator,
    model_and_rows,
    require_latent_classes,
)
from mixmodpy.engine._sweep import count_segments
from mixmodpy.engine._threads import Team
from mixmodpy.engine.tasks import current_stop, run_task, thread_count
from mixmodpy.model._kernel import Product
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table

# The paper's chain: so many sweeps are discarded, and the draws are spread over so many more.
BURN_IN, KEPT_SWEEPS = 1000, 10_000


@dataclass(frozen=True, eq=False)
class GibbsSample:
    """R draws from p(θ | x). Classes may swap their numbers along the chain.

    Attributes
    ----------
    weights : ndarray of shape (R, g)
        The class proportions.
    probabilities : dict of ndarray of shape (R, g, m_j)
        By column, with the levels in the order of the model's ``probabilities_``.
    loglik : ndarray of shape (R,)
    """

    weights: Floats
    probabilities: dict[Hashable, Floats]
    loglik: Floats


def gibbs_sample(
    model: Any,
    X: Any,
    *,
    n_draws: int = 100,
    burn_in: int = BURN_IN,
    thin: int | None = None,
    sample_weight: Any = None,
    random_state: Any = None,
) -> GibbsSample:
    """Sample the posterior of a latent class model under Jeffreys' prior.

    Parameters
    ----------
    model : fitted estimator, search or R-style result
        A latent class model, whose estimate starts the chain. Any other is a ValueError.
    X : DataFrame or array
        Missing answers are integrated out.
    n_draws : int
        R, the number of draws that are kept.
    burn_in : int
        The sweeps before those.
    thin : int, optional
        The sweeps from one draw to the next; by default 10,000 / R, as in the paper.
    sample_weight : array of shape (n,), optional
        Whole numbers.
    random_state : int, generator or None
        By default the model's.

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> from mixmodpy.criteria import gibbs_sample
    >>> votes = data("votes").iloc[:100, 1:7]
    >>> model = Mixture(2, random_state=0).fit(votes)
    >>> gibbs_sample(model, votes, n_draws=50, thin=2).weights.shape
    (50, 2)

    References
    ----------
    Biernacki, Celeux and Govaert (2008), Exact and Monte Carlo calculations of integrated
    likelihoods for the latent class model, equations (7) to (9).
    """
    fitted, table = model_and_rows(model, X, sample_weight, "The Gibbs sampler")
    require_sampler("The Gibbs sampler", fitted, table)
    table = by_weight(table)
    estimator, kernel = fitted_estimator(model), fitted.kernel(table)
    rng = generator(estimator.random_state if random_state is None else random_state)
    thetas, logliks = run_task(
        lambda: run_chain(fitted, kernel, table, n_draws, burn_in, thin, rng), estimator.n_jobs
    )
    drawn = parameters_in(thetas, fitted, kernel)
    by_column = np.split(drawn[:, :, 1:], fitted.schema.level_starts[1:-1], axis=2)
    columns = names(fitted.schema.categorical)
    return GibbsSample(drawn[:, :, 0], dict(zip(columns, by_column, strict=True)), logliks)


def require_sampler(what: str, model: Model, table: Table) -> None:
    require_latent_classes(what, model)
    if len(fractions := table.weights[table.weights % 1 != 0]):
        raise ValueError(
            f"{what} gives every row a class of its own, so weights must be whole numbers, unlike "
            f"{fractions[0]:.17g}. Round them, or use 'exact_icl' or 'bic'."
        )


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**32, dtype=np.int64)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"A seed must be None, a whole number from 0 or a generator, not {random_state!r}."
        ) from None


def by_weight(table: Table) -> Table:
    """The rows that count, in an order that lets the processor foresee each one's copies."""
    order = np.argsort(table.weights, kind="stable")
    return table.take(order[table.weights[order] > 0])


@contextmanager
def open_sampler(kernel: Product, table: Table) -> Iterator[GibbsSweeper]:
    with Team(min(thread_count(), count_segments(table.n_rows, kernel))) as team:
        yield GibbsSweeper(kernel, table, team, current_stop())


def run_chain(
    model: Model,
    kernel: Product,
    table: Table,
    n_draws: int,
    burn_in: int,
    thin: int | None,
    rng: np.random.Generator,
    means: bool = False,
) -> tuple[Floats, Floats]:
    """The kernel's theta at each draw, or with ``means`` E(θ | x, z), and its log-likelihood."""
    check_scalar(n_draws, "n_draws", Integral, min_val=1)
    check_scalar(burn_in, "burn_in", Integral, min_val=0)
    thin = max(1, KEPT_SWEEPS // n_draws) if thin is None else thin
    check_scalar(thin, "thin", Integral, min_val=1)
    seed = int(rng.integers(2**63))
    with open_sampler(kernel, table) as sampler:
        return sampler.run_chain(model.pack(kernel), burn_in, thin, n_draws, means, seed)


def parameters_in(thetas: Floats, model: Model, kernel: Product) -> Floats:
    """Each class's π_k and then its α_k^jh, of shape (R, g, 1 + L), to match ``counts_in``."""
    g, first = model.n_classes, kernel.offsets[1]
    alphas = thetas[:, first : first + g * model.schema.level_starts[-1]]
    return np.concatenate([thetas[:, :g, None], alphas.reshape(len(thetas), g, -1)], axis=2)
