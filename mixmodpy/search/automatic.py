"""The default fit: a search on a sample of the rows, and then the user's stages on all of them."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.model._kernel import Status
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.model import Model
from mixmodpy.notes import NOTHING
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.search.exploring import Found, explore, improved, is_evident
from mixmodpy.search.fitting import Fit, FitError, failure
from mixmodpy.search.plan import (
    AMONG_MANY,
    HOPE,
    RARE_MOVES,
    REAL_GAIN,
    ROUGH,
    SWEEPS,
    UNLIKELY,
    USUAL,
    WORK,
)
from mixmodpy.search.race import Racer, Run, best_of
from mixmodpy.search.sampling import enriched_rows, is_one_column, sample_size, stand_in
from mixmodpy.search.soundness import flaw_of
from mixmodpy.search.strategy import refit
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Problem:
    """A model to fit. ``pooled`` has every class at the parameters of the whole table.

    ``n_rows`` is the size of that table, if the search may see only a sample of it.
    """

    pooled: Model
    stages: tuple[Stage, ...]
    n_init: int
    seed: int
    n_rows: int = 0

    def racer(self, rows: Table) -> Racer:
        return Racer(self.pooled.for_search(), rows, self.stages[0])

    def explore(self, racer: Racer, alone: bool = True) -> Found:
        """A model is not ``alone`` if many others of its K lend it their starts."""
        if self.pooled.n_classes == 1 or _all_known(racer.rows):
            run = racer.from_model(racer.pooled)
            return Found(racer.race([run]), [run], run)
        # Models of one search that share a seed still try different starts.
        key = [self.seed, zlib.crc32(self.pooled.name.encode()), self.pooled.n_classes]
        return explore(racer, self.n_init, self.budget(racer, alone), np.random.SeedSequence(key))

    def budget(self, racer: Racer, alone: bool = True) -> float:
        sweep = racer.cost * max(1, self.n_rows / racer.rows.n_rows)
        each = max(
            WORK * min(1, self.n_init / USUAL) * (1 if alone else AMONG_MANY), SWEEPS * sweep
        )
        return self.n_init * each


@one_blas_thread
def fit_automatically(problem: Problem, table: Table) -> Fit:
    """Search for the best sound maximum, or raise FitError. Call it within a task."""
    rows = stand_in(rows_at_hand(table), sample_size(problem.pooled))
    return finish(problem, problem.explore(problem.racer(rows)), table)


def finish(problem: Problem, found: Found, table: Table) -> Fit:
    """Run the stages on all rows from the best run, or from the next if that one degenerates."""
    failures = [run.status for run in found.starts if run.status != Status.OK]
    best, others = found.best, [run for run in found.starts if run is not found.best]
    while best is not None:
        rare = _with_rare_class(problem, best, table)
        whole = best.racer.rows.n_rows >= table.n_distinct
        try:
            fit = _through_stages(problem, rare or best, table, continuing=whole)
        except FitError:
            failures.append(Status.SINGULAR)
            best = best_of(others)
            others = [run for run in others if run is not best]
            continue
        if rare:  # which no start had found
            lower = posterior(best.model, rows_at_hand(table), probabilities=False).loglik
            lower *= table.total_weight / rows_at_hand(table).total_weight
            counted = _with_starts(replace(fit, loglik=lower), found._replace(best=best), table)
            ends = (fit.loglik, *sorted(counted.start_logliks)[:-1])
            return replace(counted, loglik=fit.loglik, start_logliks=ends)
        return _with_starts(fit, found._replace(best=best), table)
    raise failure(failures, problem.pooled, table)


def with_flaw(fit: Fit, table: Table) -> Fit:
    """The fit with what makes it spurious, if anything does."""
    flaw = flaw_of(fit.model, table)
    return replace(fit, flaw=flaw.note if flaw else NOTHING)


def _with_rare_class(problem: Problem, run: Run, table: Table) -> Run | None:
    """A better run than one on a sample, if the rows that it fits worst hold a class."""
    at_hand, size = rows_at_hand(table), run.racer.rows.heads.n_rows
    if size >= at_hand.heads.n_distinct or run.racer.n_classes == 1 or is_one_column(at_hand):
        return None
    rows = posterior(run.model, at_hand, probabilities=False)
    shortfalls = (np.quantile(rows.log_densities, UNLIKELY) - rows.log_densities).clip(0)
    cheapest = run.moves.losses.min() * at_hand.total_weight / run.racer.rows.total_weight
    if is_evident(run) and HOPE * (shortfalls @ at_hand.heads.weights) < cheapest:
        return None
    racer = problem.racer(enriched_rows(at_hand, rows, run.racer.n_classes, size))
    before = racer.race([racer.from_model(run.model)], ROUGH)
    if (
        before is None
        or (after := improved(before, RARE_MOVES, ROUGH, problem.budget(racer) / 2)) is before
    ):
        return None
    old, new = (
        posterior(one.model, at_hand, probabilities=False).loglik for one in (before, after)
    )
    return after if new > old + REAL_GAIN and after.sound else None


def _through_stages(problem: Problem, run: Run, table: Table, continuing: bool) -> Fit:
    """A run of EM or CEM on the same rows counts towards the iterations of its first stage."""
    first, *later = problem.stages
    spent = run.n_iter if continuing and first.tol > 0 and first.algorithm != Algorithm.SEM else 0
    if spent and not later and run.racer.rows is table and run.racer.pooled is problem.pooled:
        end = run.racer.advance(replace(run, theta=run.theta.copy()), first)
        if end.status != Status.OK:
            raise failure([end.status], problem.pooled, table)
        return end.fit()
    stages = (replace(first, max_iter=first.max_iter - spent), *later)
    if not continuing and is_one_column(rows_at_hand(table)):  # its bins have nearly its maximum
        near = run.racer.advance(replace(run, theta=run.theta.copy(), n_iter=0), first)
        run = near if near.status == Status.OK else run
    fit = refit(run.model.after_search(table), table, stages, problem.seed)
    return with_flaw(replace(fit, n_iter=fit.n_iter + spent), table)


def _with_starts(fit: Fit, found: Found, table: Table) -> Fit:
    """Each start as far below the fit as it ended below the best run, on all rows alike.

    A start counts as having reached the best if moves led it there. Spurious maxima above the best
    count as discarded.
    """
    best = found.best
    assert best is not None
    scale, logliks = table.total_weight / best.racer.rows.total_weight, []
    for run in found.starts:
        if run is found.origin or run.agrees_with(best):
            logliks.append(fit.loglik)
        elif run.status == Status.OK and run.objective < best.objective:
            logliks.append(fit.loglik - scale * (best.objective - run.objective))
    if (pile := best.racer.pile) and pile.flaw and pile.objective > best.objective:
        loglik = fit.loglik + scale * (pile.loglik - best.loglik)
        fit = replace(fit, passed_over=(loglik, pile.flaw.note))
    return replace(fit, start_logliks=tuple(logliks), n_degenerate=len(found.starts) - len(logliks))


def _all_known(rows: Table) -> bool:
    return rows.labels is not None and bool(rows.labels.min() >= 0)
