"""A fit by a set plan: where runs start, and which algorithms follow each other."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mixmodpy.engine._loop import Rule
from mixmodpy.engine._sweep import count_segments
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import Progress, run_task, run_tasks, thread_count
from mixmodpy.model._kernel import Status
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.model import Model
from mixmodpy.search.fitting import Fit, check_enough_rows, failure
from mixmodpy.search.plan import Leg
from mixmodpy.search.race import Racer, Run
from mixmodpy.search.starts import kmeans_labels, labelled, random_thetas
from mixmodpy.tables.partitioned import Opaque, PartitionedTable
from mixmodpy.tables.schema import ANY
from mixmodpy.tables.table import Table

# Where starts race, they pause at this leg's gain. benchmarks/speed_optimum.py measures the effect.
PAUSE = Leg(2**31 - 2, 1e-6, 20.0, 1e-3)


@dataclass(frozen=True)
class RandomStarts:
    """Random positions that each get a short run. The long run starts from the best.

    Their columns are uncorrelated at first. With ``correlated``, every second position has
    instead the covariances of the whole table.
    """

    n_candidates: int
    stage: Stage
    correlated: bool = False


@dataclass(frozen=True)
class KMeansStart:
    """The partition that k-means finds on standardised columns."""


Start = RandomStarts | KMeansStart | Model


@dataclass(frozen=True)
class Strategy:
    """``n_init`` runs through the stages, of which the best is kept.

    With ``abandon``, runs that are far behind when nearly converged are not finished. It
    applies to a single stage of accelerated EM.
    """

    start: Start
    stages: tuple[Stage, ...] = (Stage(accelerate=True),)
    n_init: int = 1
    abandon: bool = True


def random_starts(
    method: str, n_candidates: int = 10, max_iter: int | None = None, tol: float = 1e-2
) -> RandomStarts:
    """The initialisations of section 4.2 of the MIXMOD documentation."""
    if method == "random":
        return RandomStarts(n_candidates, Stage(max_iter=0))
    if method == "small_em":
        return RandomStarts(n_candidates, Stage(Algorithm.EM, max_iter or 10, tol, Rule.PROGRESS))
    if method == "cem":
        return RandomStarts(n_candidates, Stage(Algorithm.CEM, max_iter or 100, 1e-12))
    return RandomStarts(1, Stage(Algorithm.SEM, max_iter or 100, 0, average=method == "sem_mean"))


def fit_model(
    pooled: Model,
    table: Table,
    strategy: Strategy,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Progress = False,
) -> Fit:
    """Fit a model to a collapsed table, or raise FitError. The likeliest end wins, sound or not.

    ``pooled`` gives the structure, and the parameters that random starts depart from.
    """
    check_enough_rows(pooled.n_classes, table)
    strategy = _without_needless_starts(strategy, pooled, table)
    if isinstance(table, PartitionedTable) and not isinstance(strategy.start, Model):
        strategy = _started_on_sample(strategy, pooled, table, seed)
    (first, *_), racing = strategy.stages, _worth_racing(strategy, table)
    legs = PAUSE, PAUSE._replace(gain=first.tol, behind=0, per_row=0)
    racer = Racer(pooled, table, first, legs)
    # Models of one search that share a seed still try different starts.
    streams = np.random.SeedSequence([seed, zlib.crc32(pooled.name.encode()), pooled.n_classes])
    seeds = streams.generate_state(strategy.n_init, np.uint64).tolist()
    stages = (replace(first, tol=PAUSE.gain),) if racing else strategy.stages
    large = count_segments(table.n_rows, racer.kernel) >= 8 * thread_count(n_jobs)
    attempt = partial(_attempt, racer, strategy.start, stages)
    runs = [
        run for own in run_tasks(attempt, seeds, n_jobs, progress, "start", large) for run in own
    ]
    if racing:
        run_task(partial(racer.race, runs), n_jobs)
    failures = [run.status for run in runs if run.status != Status.OK]
    if not (runs := [run for run in runs if run.status == Status.OK]):
        raise failure(failures, pooled, table)
    best = max(runs, key=lambda run: run.objective)
    logliks = tuple(run.loglik for run in runs)
    return replace(best.fit(), start_logliks=logliks, n_degenerate=len(failures))


def refit(
    start: Model, table: Table, stages: tuple[Stage, ...] = (Stage(accelerate=True),), seed: int = 0
) -> Fit:
    """The fit that these stages reach from a model's parameters."""
    return fit_model(start, table, Strategy(start, stages), seed)


def fit_labelled(pooled: Model, table: Table) -> Fit:
    """The estimate from rows whose classes are all known.

    One M step gives it, unless cells are missing or the M step is itself iterative.
    """
    crawls = any(term.kind == ANY for term in pooled.terms)  # traits stay hidden even then
    return refit(pooled, table, (Stage(tol=1e-13, accelerate=crawls),))


def _without_needless_starts(strategy: Strategy, pooled: Model, table: Table) -> Strategy:
    if isinstance(strategy.start, Model):
        chance = any(stage.algorithm == Algorithm.SEM for stage in strategy.stages)
        return strategy if chance else replace(strategy, n_init=1)
    if pooled.n_classes == 1 or (table.labels is not None and table.labels.min() >= 0):
        return replace(strategy, start=pooled, n_init=1)
    return strategy


def _worth_racing(strategy: Strategy, table: Table) -> bool:
    """Whether to pause the starts and compare them. On few rows none falls far enough behind."""
    first, *later = strategy.stages
    suitable = first.accelerate and first.algorithm == Algorithm.EM and first.rule == Rule.PROJECTED
    large = strategy.n_init > 1 and table.n_rows > 1000
    return strategy.abandon and suitable and large and not later and 0 < first.tol < PAUSE.gain


def _started_on_sample(
    strategy: Strategy, pooled: Model, table: PartitionedTable, seed: int
) -> Strategy:
    """Let one worker compare the starts on a sample, so that all rows see only the winner."""
    from dask import delayed

    trial = strategy if strategy.n_init > 1 else replace(strategy, stages=(Stage(max_iter=0),))
    request = Opaque(partial(fit_model, pooled, strategy=trial, seed=seed))
    found = delayed(lambda sample, fit: Opaque(fit.value(sample)))(table.sample(seed), request)
    return replace(strategy, start=found.compute().value.model, n_init=1)


def _attempt(racer: Racer, start: Start, stages: tuple[Stage, ...], seed: int) -> list[Run]:
    """The runs that one start discarded as degenerate, and then its own if it has one.

    If the best short run degenerates later, the next best takes its place.
    """
    short = _short_runs(racer, start, seed)
    runs = [run for run in short if run.status != Status.OK]
    for begun in sorted((x for x in short if x.status == Status.OK), key=lambda x: -x.objective):
        runs.append(racer.through(begun.theta, stages, seed))
        if runs[-1].status == Status.OK:
            break
    return runs


def _short_runs(racer: Racer, start: Start, seed: int) -> list[Run]:
    if isinstance(start, Model):
        return [Run(racer, start.pack(racer.kernel))]
    if isinstance(start, KMeansStart):
        rows = labelled(racer.rows, kmeans_labels(racer.rows, racer.n_classes, seed))
        known, theta = Racer(racer.pooled, rows, Stage(), racer.legs), racer.centre.copy()
        return [known.through(theta, (Stage(max_iter=2),), seed)]
    thetas = random_thetas(racer.kernel, racer.centre, racer.rows, start.n_candidates, seed)
    if start.correlated:
        whole = racer.through(racer.centre.copy(), (Stage(max_iter=1),), 0)
        if whole.status == Status.OK:
            others = random_thetas(racer.kernel, whole.theta, racer.rows, len(thetas), seed)
            thetas[1::2] = others[1::2]
    return racer.from_thetas(thetas, start.stage, seed ^ 1)
