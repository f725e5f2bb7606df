"""Python's side of the checks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from comodes.family import Modes
from mixmodpy.engine._loop import Rule
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.search.strategy import Strategy, fit_labelled, fit_model, random_starts
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table
from r_compat.objects.solution import Solution, with_proportions
from r_compat.peers.base import MOST_ITERATIONS, TIGHT, smoothing_of

BLUR = 0.05  # the share of each row that the common start spreads evenly over the classes


def common_start(model: Model, rows: Table) -> Model:
    """A start off the model's optimum but within its constraints, for both sides to climb from.

    It is the estimate from blurred class probabilities. Its proportions are equal, as poLCA's
    starts always are.
    """
    table, k = rows.collapsed(), model.n_classes
    shares = (1 - BLUR) * posterior(model, table).probabilities + BLUR / k
    return with_proportions(m_step(model, table, shares), np.full(k, 1 / k))


def m_step(model: Model, table: Table, shares: Floats) -> Model:
    """The estimate when each row belongs to the classes in these shares."""
    return fit_labelled(model, shared_out(table, shares)).model


def shared_out(table: Table, shares: Floats) -> Table:
    """A copy of each row in each class, with its share. An M step maximises their likelihood."""
    k = shares.shape[1]
    copies = replace(
        table.take(np.tile(np.arange(table.n_rows), k)),
        weights=(shares * table.weights[:, None]).T.ravel(),
        labels=np.arange(k, dtype=np.int32).repeat(table.n_rows),
    )
    return copies.collapsed()


def climb(start: Model, rows: Table, algorithm: str = "EM") -> Solution:
    """Plain iterations from a start, so that they follow R's path, to R's stopping rule."""
    stage = Stage(Algorithm[algorithm], MOST_ITERATIONS, TIGHT, Rule.RELATIVE)
    return Solution.of(fit_model(start, rows.collapsed(), Strategy(start, (stage,))).model, rows)


def search(model: Model, rows: Table, algorithm: str, seed: int) -> Solution:
    """Ten starts for a model of Gaussian and multinomial laws, as ``Mixture`` makes them."""
    table, k = rows.collapsed(), model.n_classes
    families = tuple(
        Gaussian.pooled(table, k, law.structure)
        if isinstance(law, Gaussian)
        else replace(law, probabilities=Multinomial.pooled(table, k).probabilities)  # type: ignore[call-arg]
        for law in model.terms
    )
    pooled = with_proportions(replace(model, terms=families), np.full(k, 1 / k))
    stage = Stage(Algorithm[algorithm], MOST_ITERATIONS, accelerate=True)
    strategy = Strategy(random_starts("small_em"), (stage,), n_init=10)
    return Solution.of(fit_model(pooled, table, strategy, seed).model, rows)


def objective(solution: Solution, rows: Table, algorithm: str) -> tuple[str, float]:
    """What the algorithm maximises, by name, and its value on a solution's own figures."""
    name, value = "log-likelihood", solution.loglik
    if algorithm == "CEM":
        certainty = posterior(solution.model, rows).probabilities.max(axis=1)
        name, value = f"classification {name}", value + rows.weights @ np.log(certainty)
    if smoothing := smoothing_of(solution.model):
        with np.errstate(divide="ignore", invalid="ignore"):
            name, value = f"penalised {name}", value + smoothing * _log_prior(solution.model)
    return name, float(value)


def _log_prior(model: Model) -> float:
    """The penalty for a smoothing of 1."""
    if law := model.find(Modes):
        blocks = (block for k in range(model.n_classes) for block in law.blocks(k))
        return sum(np.log([*block.masses, block.rest]).sum() for block in blocks)
    margins = model.family(Multinomial).margins(model.schema)
    return sum(np.log(margin).mean(axis=1).sum() for margin in margins)
