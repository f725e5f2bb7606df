"""Fits a model: every start through the loop, and the best one kept."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mixmodpy.engine._loop import Loop, Rule
from mixmodpy.engine._sweep import Algorithm, Sweeper, count_segments
from mixmodpy.engine.distributed import open_remote_sweeper
from mixmodpy.engine.posterior import open_sweeper
from mixmodpy.engine.starts import kmeans_labels, labelled, random_thetas
from mixmodpy.engine.strategy import KMeansStart, RandomStarts, Stage, Strategy
from mixmodpy.engine.tasks import Progress, run_tasks, thread_count
from mixmodpy.families._kernel import Status
from mixmodpy.families.degeneracy import collinear_columns
from mixmodpy.families.model import Model
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.partitioned import Opaque, PartitionedTable
from mixmodpy.tables.table import Table

CAUSES = {
    Status.EMPTY_CLASS: "a class lost all its rows",
    Status.SINGULAR: "a covariance matrix became singular",
    Status.NOT_FINITE: "the likelihood was not finite",
}

# Starts pause at this projected gain per row. One that then trails the leader by more than
# HOPELESS + HOPELESS_PER_ROW * n is abandoned; benchmarks/speed_optimum.py measures the effect.
PAUSE, HOPELESS, HOPELESS_PER_ROW = 1e-6, 20.0, 1e-3


class FitError(ValueError):
    """No start gave a usable model. The message says why, and what to try."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, and how the fit went.

    Attributes
    ----------
    loglik, entropy : float
        Totals over the rows, at the model's parameters.
    n_iter : int
        Of the winning start, over all stages but without its initialisation.
    start_logliks : tuple of float
        Where each start that was not degenerate ended, or was abandoned.
    n_degenerate : int
        The starts that were discarded, short runs included.
    flaw : str
        Why the maximum is spurious; empty if it is sound.
    passed_over : tuple of float and str, optional
        The log-likelihood and the flaw of a higher maximum that rests on a pile of equal values.
    """

    model: Model
    loglik: float
    entropy: float
    n_iter: int
    converged: bool
    start_logliks: tuple[float, ...] = ()
    n_degenerate: int = 0
    flaw: str = ""
    passed_over: tuple[float, str] | None = None

    def on(self, table: Table) -> Fit:
        """A fit to ``table.effective``, with its totals on the scale of the table's own weights."""
        effect = table.design_effect or 1.0
        return replace(
            self,
            loglik=self.loglik * effect,
            entropy=self.entropy * effect,
            start_logliks=tuple(loglik * effect for loglik in self.start_logliks),
        )


class _Run(NamedTuple):
    theta: Floats
    status: float
    n_iter: float
    converged: float
    objective: float
    loglik: float
    entropy: float


def fit_model(
    pooled: Model,
    table: Table,
    strategy: Strategy,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Progress = False,
) -> Fit:
    """Fit a model to a collapsed table, or raise FitError.

    ``pooled`` gives the structure, and the parameters that random starts depart from.
    """
    check_enough_rows(pooled.n_classes, table)
    strategy = _without_needless_starts(strategy, pooled, table)
    if isinstance(table, PartitionedTable) and not isinstance(strategy.start, Model):
        strategy = _started_on_sample(strategy, pooled, table, seed)
    runner = _Runner(pooled, table, strategy)
    # Models of one search that share a seed still try different starts.
    streams = np.random.SeedSequence([seed, zlib.crc32(pooled.name.encode()), pooled.n_classes])
    seeds = streams.generate_state(runner.strategy.n_init, np.uint64).tolist()
    large = count_segments(table.n_rows, runner.kernel) >= 8 * thread_count(n_jobs)
    each = partial(run_tasks, n_jobs=n_jobs, progress=progress, unit="start", in_turn=large)
    attempts = each(runner.attempt, seeds)
    runs = [run for run, _ in attempts if run is not None]
    if runner.racing:
        runs = _final_round(runs, partial(each, runner.resume), table.total_weight)
    failures = [status for _, statuses in attempts for status in statuses]
    failures += [run.status for run in runs if run.status != Status.OK]
    runs = [run for run in runs if run.status == Status.OK]
    if not runs:
        raise FitError(explain_failure(failures, pooled, table))
    best = max(runs, key=lambda run: run.objective)
    return Fit(
        pooled.unpack(runner.kernel, best.theta),
        best.loglik,
        best.entropy,
        int(best.n_iter),
        bool(best.converged),
        tuple(run.loglik for run in runs),
        len(failures),
    )


def check_enough_rows(n_classes: int, table: Table) -> None:
    if n_classes > table.n_distinct:
        raise FitError(
            f"{n_classes} classes need as many distinct rows, and the data have "
            f"{table.n_distinct}. Ask for fewer classes."
        )


def fit_labelled(pooled: Model, table: Table) -> Fit:
    """The estimate from rows whose classes are all known.

    One M step gives it, unless cells are missing or the M step is itself iterative.
    """
    return fit_model(pooled, table, Strategy(pooled, (Stage(tol=1e-13),)))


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
    return strategy.abandon and suitable and large and not later and 0 < first.tol < PAUSE


def _final_round(
    runs: list[_Run], resume: Callable[[list[_Run]], list[_Run]], n: float
) -> list[_Run]:
    """Run to their end the starts that can still win. The others stay where they paused."""
    ended: list[_Run] = []
    while runs and not any(run.status == Status.OK for run in ended):
        enough = max(run.objective for run in runs) - (HOPELESS + HOPELESS_PER_ROW * n)
        ended += resume([run for run in runs if run.objective >= enough])
        runs = [run for run in runs if run.objective < enough]
    return ended + runs


def _started_on_sample(
    strategy: Strategy, pooled: Model, table: PartitionedTable, seed: int
) -> Strategy:
    """Let one worker compare the starts on a sample, so that all rows see only the winner."""
    from dask import delayed

    trial = strategy if strategy.n_init > 1 else replace(strategy, stages=(Stage(max_iter=0),))
    request = Opaque(partial(fit_model, pooled, strategy=trial, seed=seed))
    found = delayed(lambda sample, fit: Opaque(fit.value(sample)))(table.sample(seed), request)
    return replace(strategy, start=found.compute().value.model, n_init=1)


class _Runner:
    """What the starts of one fit share."""

    def __init__(self, pooled: Model, table: Table, strategy: Strategy) -> None:
        self.pooled, self.table, self.strategy = pooled, table, strategy
        self.kernel = pooled.kernel(table)
        self.theta = (strategy.start if isinstance(strategy.start, Model) else pooled).pack(
            self.kernel
        )
        self.racing = _worth_racing(strategy, table)
        self.stages = (replace(strategy.stages[0], tol=PAUSE),) if self.racing else strategy.stages
        accelerate = pooled.smooth and any(stage.accelerate for stage in strategy.stages)
        self.scales = pooled.step_scales(self.kernel, table) if accelerate else None

    def attempt(self, seed: int) -> tuple[_Run | None, list[float]]:
        """One start, and the status of each run that it discarded.

        If the best short run degenerates later, the next best takes its place.
        """
        failures: list[float] = []
        with self._open_sweeper() as sweeper:
            loop = Loop(sweeper, self.scales)
            for theta in self._candidates(loop, seed, failures):
                run = self._through_stages(loop, theta, seed)
                if run.status == Status.OK:
                    return run, failures
                failures.append(run.status)
        return None, failures

    def resume(self, run: _Run) -> _Run:
        """Take a paused start on to the tolerance, within what is left of the cap."""
        (stage,) = self.strategy.stages
        stage = replace(stage, max_iter=stage.max_iter - int(run.n_iter))
        with self._open_sweeper() as sweeper:
            ended = self._stage(Loop(sweeper, self.scales), run.theta, stage, 0)
        return ended._replace(n_iter=run.n_iter + ended.n_iter)

    def _open_sweeper(self) -> AbstractContextManager[Sweeper]:
        if isinstance(self.table, PartitionedTable):
            return open_remote_sweeper(self.pooled, self.kernel, self.table)
        return open_sweeper(self.kernel, self.table)

    def _candidates(self, loop: Loop, seed: int, failures: list[float]) -> list[Floats]:
        start = self.strategy.start
        if isinstance(start, RandomStarts):
            thetas = random_thetas(self.kernel, self.theta, self.table, start.n_candidates, seed)
            whole = self.theta.copy()
            if (
                start.correlated
                and self._stage(loop, whole, Stage(max_iter=1), 0).status == Status.OK
            ):
                others = random_thetas(self.kernel, whole, self.table, start.n_candidates, seed)
                thetas[1::2] = others[1::2]
            outcomes = loop.run(thetas, start.stage, seed ^ 1)
            runs = [_Run(theta, *outcome) for theta, outcome in zip(thetas, outcomes, strict=True)]
            failures += [run.status for run in runs if run.status != Status.OK]
            runs.sort(key=lambda run: -run.objective)
            return [run.theta for run in runs if run.status == Status.OK]
        if isinstance(start, KMeansStart):
            labels = kmeans_labels(self.table, self.pooled.n_classes, seed)
            with open_sweeper(self.kernel, labelled(self.table, labels)) as sweeper:
                run = self._stage(Loop(sweeper), self.theta.copy(), Stage(max_iter=2), seed)
            failures += [] if run.status == Status.OK else [run.status]
            return [run.theta] if run.status == Status.OK else []
        return [self.theta.copy()]

    def _through_stages(self, loop: Loop, theta: Floats, seed: int) -> _Run:
        n_iter = 0.0
        for number, stage in enumerate(self.stages, start=2):
            run = self._stage(loop, theta, stage, seed ^ number)
            n_iter += run.n_iter
            if run.status != Status.OK:
                break
        return run._replace(n_iter=n_iter)

    @staticmethod
    def _stage(loop: Loop, theta: Floats, stage: Stage, seed: int) -> _Run:
        return _Run(theta, *loop.run(theta[None], stage, seed)[0])


def explain_failure(failures: Sequence[float], pooled: Model, table: Table) -> str:
    counts = Counter(Status(int(status)) for status in failures)
    causes = "; ".join(f"{CAUSES[status]} in {n}" for status, n in counts.most_common())
    sentences = [f"Every start was degenerate with {pooled.n_classes} class(es): {causes}."]
    if set(counts) != {Status.EMPTY_CLASS}:
        table = table.sample(0).compute() if isinstance(table, PartitionedTable) else table
        for term, rows in pooled.on(table):
            if getattr(term, "correlated", False) and (cause := collinear_columns(rows)):
                # No start or K can mend that.
                return (
                    f"{cause} A simpler covariance, such as 'VVI', may fit, as may regularize=True."
                )
            sentences += term.advice(rows)
    if pooled.n_classes > 1:
        sentences.append("Fewer classes, or more starts, may help.")
    return " ".join(sentences)
