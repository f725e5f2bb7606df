"""Fits many models to one table, each starting from its neighbours in K and in structure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise, takewhile

from mixmodpy.engine.tasks import Progress, run_tasks
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.search.automatic import Problem, finish
from mixmodpy.search.exploring import Found
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.geometry import Geometry
from mixmodpy.search.plan import CONTENDERS, FEW_LINES, PROMISING, SPLITS
from mixmodpy.search.race import Run
from mixmodpy.search.sampling import sample_size, search_rows, stand_in
from mixmodpy.search.walk import Criterion, Rung
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.table import Table


@one_blas_thread
def fit_together(
    problems: Sequence[Problem],
    lines: Sequence[Hashable],
    table: Table,
    criterion: Criterion,
    n_jobs: int | None = None,
    progress: Progress = False,
) -> list[Fit | FitError]:
    """The fit of each problem, or why it failed.

    Problems with the same entry in ``lines`` differ only in K. Every step reads only what the
    steps before it have finished, so the threads have no say in the result.
    """
    rows = stand_in(rows_at_hand(table), max(sample_size(p.pooled) for p in problems))
    rungs = [Rung(problem, rows) for problem in problems]
    by_key = defaultdict(list)
    for key, rung in sorted(zip(lines, rungs, strict=True), key=lambda p: p[1].n_classes):
        by_key[key].append(rung)
    by_line = sorted(by_key.values(), key=lambda line: -line[-1].problem.pooled.n_parameters)
    each = partial(run_tasks, n_jobs=n_jobs, progress=progress, unit="model")
    rank = partial(_ranked, rungs, criterion, rows.heads.total_weight)

    few = len(by_line) <= FEW_LINES
    if few:
        each(partial(Rung.explore, alone=True), _slowest_first(rungs))
    else:
        geometry, sizes = Geometry.of(rows), {rung.n_classes for rung in rungs} - {1}
        partitions = {
            k: geometry.kmeans(geometry.views(k)[0](), k, problems[0].seed) for k in sizes
        }
        each(partial(_first_ascent, partitions), by_line)
    while True:
        ranked = _sound_first(rank())
        # The best of each K, since a later entry replaces an earlier one.
        best = {rung.n_classes: rung.best for rung in reversed(ranked)}
        leaders = {k: (run, run.probabilities()) for k, run in best.items() if run}
        each(partial(_exchange, leaders, set(rungs if few else ranked[:PROMISING])), by_line)
        if not (contenders := [rung for rung in _contenders(rank()) if rung.own is None]):
            break
        each(Rung.explore, _slowest_first(contenders))

    order = _slowest_first(rungs)
    most = max((rung.n_classes for rung in _sound_first(rank())[:1]), default=0) + 1
    fits = dict(zip(order, each(partial(_finish, table, most), order), strict=True))
    for mended in each(partial(_without_dips, fits, table), by_line):
        fits |= mended
    return [fits[rung] for rung in rungs]


def _slowest_first(rungs: list[Rung]) -> list[Rung]:
    return sorted(rungs, key=lambda rung: -rung.racer.cost)


def _ranked(rungs: list[Rung], criterion: Criterion, n: float) -> list[Rung]:
    """Those that have a run, by their criterion alone."""
    values = {
        rung: criterion(run.loglik, rung.racer.pooled.n_parameters, n, run.entropy)
        for rung in rungs
        if (run := rung.best)
    }
    return sorted(values, key=values.__getitem__)


def _sound_first(ranked: list[Rung]) -> list[Rung]:
    return sorted(ranked, key=lambda rung: not rung.is_sound)


def _contenders(ranked: list[Rung]) -> list[Rung]:
    """The best sound models, and the smallest that would win if they had a sound fit as good."""
    spurious = takewhile(lambda rung: not rung.is_sound, ranked)
    smallest = sorted(spurious, key=lambda rung: rung.n_classes)
    return list(dict.fromkeys(_sound_first(ranked)[:CONTENDERS] + smallest[: CONTENDERS // 2]))


def _first_ascent(partitions: dict[int, Codes], line: list[Rung]) -> None:
    """Each K from k-means, and from the best split of the K below it."""
    below = None
    for rung in line:
        if (n_classes := rung.n_classes) == 1:
            rung.explore()
        else:
            split = islice(rung.starts_from(below), 1) if below else ()
            rung.consider([rung.racer.as_probabilities(partitions[n_classes]), *split])
        below = rung.best


def _exchange(
    leaders: dict[int, tuple[Run, Floats]], promising: set[Rung], line: list[Rung]
) -> None:
    """Each K from the best model of that K, then from the K above it, then from the K below."""
    for rung in line:
        rung.borrow(*leaders.get(rung.n_classes, (None, None)))
    for lender, rung in chain(pairwise(reversed(line)), pairwise(line)):
        if rung in promising:
            rung.borrow(lender.best)


def _finish(table: Table, most: int, rung: Rung) -> Fit | FitError:
    try:
        return finish(rung.problem, rung.found(insist=rung.n_classes <= most), table)
    except FitError as error:
        return error


def _without_dips(
    fits: dict[Rung, Fit | FitError], table: Table, line: list[Rung]
) -> dict[Rung, Fit]:
    """Where a fit is less likely than a sound one with fewer classes, start again from that one.

    The last resort is to count one of its classes twice, which loses nothing.
    """
    mended: dict[Rung, Fit] = {}
    highest: tuple[Rung, Fit] | None = None
    for rung in line:
        if not isinstance(fit := fits[rung], Fit):
            continue
        if highest is not None and fit.loglik < highest[1].loglik - rung.racer.margins[-1]:
            fit = mended[rung] = _above(*highest, rung.problem, fit, table)
        if not fit.flaw and (highest is None or fit.loglik > highest[1].loglik):
            highest = rung, fit
    return mended


def _above(lower: Rung, lower_fit: Fit, problem: Problem, fit: Fit, table: Table) -> Fit:
    rows = search_rows(at_hand := rows_at_hand(table), at_hand.n_rows)
    racer, start = problem.racer(rows), lower.problem.racer(rows).at(lower_fit.model)
    moves = start.moves
    starts = [moves.twins(racer.n_classes)]
    if racer.n_classes == moves.n_classes + 1:
        starts += islice(moves.splits(), 2 * SPLITS)
    runs = racer.each(racer.from_probabilities, starts)
    best = racer.race([run for run in runs if run.loglik >= start.loglik - 1e-6] or runs)
    try:
        other = finish(problem, Found(best, runs, best), table)
    except FitError:
        return fit
    if other.loglik < lower_fit.loglik - racer.margins[-1]:
        return fit
    return replace(other, start_logliks=(*fit.start_logliks, other.loglik))
