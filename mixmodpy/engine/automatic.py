"""The default fit: a search on a sample of the rows, and then the user's stages on all of them."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace

import numpy as np

from mixmodpy.engine._sweep import Algorithm
from mixmodpy.engine.climbing import Climber, Run, best_of
from mixmodpy.engine.exploring import Found, explore, explore_twice, improved
from mixmodpy.engine.fitting import Fit, FitError, explain_failure, fit_model
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.sampling import enriched_rows, sample_size, search_rows
from mixmodpy.engine.soundness import flaw_of
from mixmodpy.engine.strategy import Stage, Strategy
from mixmodpy.families._kernel import Status
from mixmodpy.families.degeneracy import rows_at_hand
from mixmodpy.families.model import Model
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.tables.table import Table

REAL_GAIN = 1.0  # in log-likelihood
RARE_MOVES = 2  # tried in vain before a large table is taken to hold no further, rare class


@dataclass(frozen=True, eq=False)
class Problem:
    """A model to fit. ``pooled`` has every class at the parameters of the whole table."""

    pooled: Model
    stages: tuple[Stage, ...]
    n_init: int
    seed: int

    def climber(self, rows: Table) -> Climber:
        return Climber(blunted(self.pooled), rows, self.stages[0])

    def explore(self, climber: Climber, alone: bool = True) -> Found:
        """A model is not ``alone`` if many others of its K lend it their starts."""
        if self.pooled.n_classes == 1 or _all_known(climber.rows):
            run = climber.from_model(climber.pooled)
            return Found(climber.race([run]), [run], run)
        # Models of one search that share a seed still try different starts.
        key = [self.seed, zlib.crc32(self.pooled.name.encode()), self.pooled.n_classes]
        return (explore_twice if alone else explore)(
            climber, self.n_init, np.random.SeedSequence(key)
        )


@one_blas_thread
def fit_automatically(problem: Problem, table: Table) -> Fit:
    """Search for the best sound maximum, or raise FitError. Call it within a task."""
    rows = search_rows(rows_at_hand(table), sample_size(problem.pooled))
    return finish(problem, problem.explore(problem.climber(rows)), table)


def finish(problem: Problem, found: Found, table: Table) -> Fit:
    """Run the stages on all rows from the best run, or from the next if that one degenerates."""
    failures = [run.status for run in found.starts if run.status != Status.OK]
    best, others = found.best, [run for run in found.starts if run is not found.best]
    while best is not None:
        rare = _with_rare_class(problem, best, table)
        whole = best.climber.rows.n_rows >= table.n_distinct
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
    raise FitError(explain_failure(failures, problem.pooled, table))


def judged(fit: Fit, table: Table) -> Fit:
    """The fit with what makes it spurious, if anything does."""
    flaw = flaw_of(fit.model, table)
    return replace(fit, flaw=flaw.reason if flaw else "")


def allowing_for_rounding(pooled: Model, table: Table) -> Model:
    _, *terms = (term.allowing_for_rounding(rows) for term, rows in pooled.on(table))
    return replace(pooled, families=tuple(terms))


def blunted(model: Model, blunt: bool = True) -> Model:
    """The model itself if none of its laws has poles."""
    terms = tuple(term.blunted(blunt) for term in model.families)
    return model if terms == model.families else replace(model, families=terms)


def _with_rare_class(problem: Problem, run: Run, table: Table) -> Run | None:
    """A better run than one on a sample, if the rows that it fits worst hold a class."""
    at_hand, size = rows_at_hand(table), run.climber.rows.n_rows
    if size >= at_hand.n_distinct or run.climber.n_classes == 1:
        return None
    climber = problem.climber(enriched_rows(at_hand, run.model, size))
    before = climber.race([climber.from_model(run.model)])
    if before is None or (after := improved(before, RARE_MOVES)) is before:
        return None
    old, new = (
        posterior(one.model, at_hand, probabilities=False).loglik for one in (before, after)
    )
    return after if new > old + REAL_GAIN and after.sound else None


def _through_stages(problem: Problem, run: Run, table: Table, continuing: bool) -> Fit:
    """A run of EM or CEM on the same rows counts towards the iterations of its first stage."""
    first, *later = problem.stages
    spent = run.n_iter if continuing and first.tol > 0 and first.algorithm != Algorithm.SEM else 0
    if spent and not later and run.climber.rows is table and run.climber.pooled is problem.pooled:
        end = run.climber.advance(replace(run, theta=run.theta.copy()), first)
        if end.status != Status.OK:
            raise FitError
        flaw = end.flaw.reason if end.flaw else ""
        return Fit(end.model, end.loglik, end.entropy, end.n_iter, end.converged, flaw=flaw)
    stages = (replace(first, max_iter=first.max_iter - spent), *later)
    start = blunted(run.model, False)
    fit = fit_model(start, table, Strategy(start, stages), problem.seed)
    return judged(replace(fit, n_iter=fit.n_iter + spent), table)


def _with_starts(fit: Fit, found: Found, table: Table) -> Fit:
    """Each start as far below the fit as it ended below the best run, on all rows alike.

    Of the starts that moves could have improved, only the one that they did improve counts as
    having reached the best. Spurious maxima above it count as discarded.
    """
    best = found.best
    assert best is not None
    scale, logliks = table.total_weight / best.climber.rows.total_weight, []
    for run in found.starts:
        if run is found.origin or run.agrees_with(best):
            logliks.append(fit.loglik)
        elif run.status == Status.OK and run.objective < best.objective:
            logliks.append(fit.loglik - scale * (best.objective - run.objective))
    if (pile := best.climber.pile) and pile.flaw and pile.objective > best.objective:
        loglik = fit.loglik + scale * (pile.loglik - best.loglik)
        fit = replace(fit, passed_over=(loglik, pile.flaw.reason))
    return replace(fit, start_logliks=tuple(logliks), n_degenerate=len(found.starts) - len(logliks))


def _all_known(rows: Table) -> bool:
    return rows.labels is not None and bool(rows.labels.min() >= 0)
