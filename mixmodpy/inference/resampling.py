"""What the bootstraps share: new tables, a refit, and running the replicates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from mixmodpy.engine.tasks import run_tasks, thread_count
from mixmodpy.fitted.fitted import Plan
from mixmodpy.model.model import Model
from mixmodpy.notes import Note, Remedy, warn
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.linearisation import given_rows
from mixmodpy.tables.table import Table

R = TypeVar("R")

MOST_SIMULATED_ROWS = 20_000_000  # that weights may stand for


def count_units(table: Table) -> int:
    """The units that a table stands for. Weights are frequencies, as they are in the criteria."""
    if (n := round(table.heads.total_weight)) < 2:
        raise ValueError("A bootstrap needs at least two rows.")
    return n


def resample(table: Table, rng: np.random.Generator) -> Table:
    """As many units as a collapsed table stands for, drawn from it with replacement.

    In a survey, whole clusters are drawn within their strata.
    """
    if (heads := table.heads).sampling is None:
        weights = heads.weights[: heads.n_distinct]
        counts = rng.multinomial(count_units(table), weights / weights.sum()).astype(float)
    else:
        origin, weights = given_rows(heads)
        counts = np.bincount(origin, weights * heads.sampling.resampled(rng)).astype(float)
    if not len(drawn := np.flatnonzero(counts)):
        raise FitError("No cluster of the subpopulation was drawn.")
    return table.take_units(drawn, counts[drawn] * (heads.total_weight / counts.sum()))


def unweighted(table: Table, most: int | None = None) -> Table:
    """Each unit as often as its weight says, or an even sample of the ``most`` of those."""
    n, heads = min(count_units(table), most or math.inf), table.heads
    if n > max(MOST_SIMULATED_ROWS, heads.n_rows):
        text = f"The weights stand for {n:,} rows, too many to simulate."
        raise ValueError(Note("many_rows", text, Remedy("if they are sampling weights", "survey")))
    ends = np.rint(np.cumsum(heads.weights) * (n / heads.total_weight)).astype(np.int64)
    units = np.repeat(np.arange(heads.n_rows), np.diff(ends, prepend=0))
    return table.take_units(units, np.ones(len(units)))


def simulate(model: Model, like: Table, rng: np.random.Generator) -> Table:
    """A collapsed table from the model, with the gaps, units and regressors of the rows ``like``.

    A row whose class was known has its new class known.
    """
    classes = model.latent.draw(like, rng)
    drawn = model.draw(classes, rng, like)
    labels = None if like.labels is None else np.where(like.labels < 0, -1, classes)
    return replace(
        like,
        continuous=np.where(np.isnan(like.continuous), np.nan, drawn.continuous),
        codes=np.where(like.codes < 0, -1, drawn.codes),
        counts=np.where(np.isnan(like.counts), np.nan, drawn.counts),
        labels=None if labels is None else labels.astype(np.int32),
    ).collapsed()


def run_replicates(
    replicate: Callable[[np.random.Generator], R],
    plan: Plan,
    enough: Callable[[list[R]], bool] | None = None,
) -> list[R]:
    """The results of the replicates that could be fitted. Each has a stream of its own.

    They end early with the first after which the results are ``enough``, whatever the threads.
    """
    seeds = np.random.SeedSequence(plan.seed).generate_state(plan.n_replicates, np.uint64).tolist()
    task, size = partial(_attempt, replicate), thread_count(plan.n_jobs) if enough else len(seeds)
    each = partial(run_tasks, task, n_jobs=plan.n_jobs, progress=plan.progress, unit="replicate")
    batches = (seeds[at : at + size] for at in range(0, len(seeds), size))
    results: list[R] = []
    errors = []
    for outcome in (one for batch in batches for one in each(batch, portable=not enough)):
        if isinstance(outcome, FitError):
            errors.append(outcome)
            continue
        results.append(outcome)
        if enough and enough(results):
            break
    if errors:
        problem = f"{len(errors)} of {len(errors) + len(results)} bootstrap replicates"
        if len(errors) >= len(results):
            raise FitError(f"{problem} could not be fitted. In the first: {errors[0]}")
        warn(f"{problem} could not be fitted, and are left out. In the first: {errors[0]}")
    return results


def _attempt(replicate: Callable[[np.random.Generator], R], seed: int) -> R | FitError:
    try:
        return replicate(np.random.default_rng(seed))
    except FitError as error:
        return error


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


def p_values(observed: Floats | float, replicates: Floats, slack: float = 1e-9) -> Floats:
    """The share of tables that are at least as extreme, counting the observed one among them."""
    return (1 + (replicates >= observed - slack).sum(axis=0)) / (1 + len(replicates))
