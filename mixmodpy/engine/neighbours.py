"""Fits many models to one table, each starting from its neighbours in K and in structure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice, pairwise, takewhile

from mixmodpy.engine.automatic import Problem, finish
from mixmodpy.engine.climbing import Climber, Run
from mixmodpy.engine.exploring import Found, moves_from
from mixmodpy.engine.fitting import Fit, FitError
from mixmodpy.engine.geometry import Geometry
from mixmodpy.engine.moves import Moves
from mixmodpy.engine.sampling import sample_size, search_rows
from mixmodpy.engine.tasks import Progress, lazy, run_tasks
from mixmodpy.families.degeneracy import rows_at_hand
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.table import Table

Criterion = Callable[[float, int, float, float], float]  # of L, parameters, n and entropy

FEW_LINES = 3  # with no more, every model gets a search of its own
CONTENDERS = 4  # otherwise the best so many do
PROMISING = 16  # and so many start from the next K on either side, whenever that one improves
SPLITS, REDUCTIONS = 2, 1  # such starts, from below and from above
FEW_STARTS = 2
ROUGH = 1  # the leg up to which neighbours' starts race


@dataclass(eq=False)
class _Node:
    """One model, the best run that it has from neighbours, and its own search if it had one."""

    problem: Problem
    rows: Table
    borrowed: Run | None = None
    own: Found | None = None
    offered: set[Run] = field(default_factory=set)

    @lazy
    def climber(self) -> Climber:
        return self.problem.climber(self.rows)

    @property
    def n_classes(self) -> int:
        return self.problem.pooled.n_classes

    @property
    def best(self) -> Run | None:
        own = self.own.best if self.own else None
        return self.borrowed if self.borrowed and self.borrowed.beats(own) else own

    @property
    def is_sound(self) -> bool:
        return (run := self.best) is not None and run.sound

    def explore(self, alone: bool = False) -> None:
        self.own = self.problem.explore(self.climber, alone)

    def borrow(self, run: Run | None, start: Floats | None = None) -> None:
        """Start from the run of another model, unless that was already done.

        ``start`` is its class probabilities, if it has as many classes.
        """
        if run is None or run.climber is self.climber or run in self.offered:
            return
        self.offered.add(run)
        if self.n_classes > 1:
            self.consider(self.starts_from(run) if start is None else [start])

    def consider(self, starts: Iterable[Floats]) -> None:
        best, runs = self.best, self.climber.each(self.climber.from_probabilities, list(starts))
        winner = self.climber.race([best, *runs] if best else runs, ROUGH)
        if winner is not None and winner.beats(best):
            self.borrowed = winner

    def starts_from(self, run: Run) -> Iterable[Floats]:
        if (gap := self.n_classes - run.climber.n_classes) == 0:
            return [run.probabilities()]
        step = Moves.splits if gap > 0 else Moves.reductions
        starts: Iterator[Floats] = islice(step(moves_from(run)), SPLITS if gap > 0 else REDUCTIONS)
        for _ in range(abs(gap) - 1):
            starts = (one for t in starts for one in islice(step(Moves(t, run.climber.rows)), 1))
        return starts

    def found(self, insist: bool) -> Found:
        """The end of the search. A start that came from a neighbour counts as one more.

        A model gets a short search of its own if it has no run, or with ``insist`` no sound one.
        """
        if self.borrowed is not None:
            self.borrowed = self.climber.race([self.borrowed])
        if self.own is None and (self.best is None or (insist and not self.is_sound)):
            self.own = replace(self.problem, n_init=FEW_STARTS).explore(self.climber, alone=False)
        best = self.best
        if best is None or best is not self.borrowed:
            assert self.own is not None
            return self.own
        return Found(best, [*(self.own.starts if self.own else ()), best], best)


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
    rows = search_rows(rows_at_hand(table), max(sample_size(p.pooled) for p in problems))
    nodes = [_Node(problem, rows) for problem in problems]
    by_key = defaultdict(list)
    for key, node in sorted(zip(lines, nodes, strict=True), key=lambda p: p[1].n_classes):
        by_key[key].append(node)
    by_line = sorted(by_key.values(), key=lambda line: -line[-1].problem.pooled.n_parameters)
    each = partial(run_tasks, n_jobs=n_jobs, progress=progress, unit="model")
    rank = partial(_ranked, nodes, criterion, rows.total_weight)

    few = len(by_line) <= FEW_LINES
    if few:
        each(partial(_Node.explore, alone=True), _slowest_first(nodes))
    else:
        geometry, sizes = Geometry.of(rows), {node.n_classes for node in nodes} - {1}
        partitions = {k: geometry.kmeans(geometry.views(k)[0], k, problems[0].seed) for k in sizes}
        each(partial(_first_ascent, partitions), by_line)
    while True:
        ranked = _sound_first(rank())
        # The best of each K, since a later entry replaces an earlier one.
        best = {node.n_classes: node.best for node in reversed(ranked)}
        leaders = {k: (run, run.probabilities()) for k, run in best.items() if run}
        each(partial(_exchange, leaders, set(nodes if few else ranked[:PROMISING])), by_line)
        if not (contenders := [node for node in _contenders(rank()) if node.own is None]):
            break
        each(_Node.explore, _slowest_first(contenders))

    order = _slowest_first(nodes)
    most = max((node.n_classes for node in _sound_first(rank())[:1]), default=0) + 1
    fits = dict(zip(order, each(partial(_finish, table, most), order), strict=True))
    for mended in each(partial(_without_dips, fits, table), by_line):
        fits |= mended
    return [fits[node] for node in nodes]


def _slowest_first(nodes: list[_Node]) -> list[_Node]:
    return sorted(nodes, key=lambda node: -node.climber.cost)


def _ranked(nodes: list[_Node], criterion: Criterion, n: float) -> list[_Node]:
    """Those that have a run, by their criterion alone."""
    values = {
        node: criterion(run.loglik, node.climber.n_parameters, n, run.entropy)
        for node in nodes
        if (run := node.best)
    }
    return sorted(values, key=values.__getitem__)


def _sound_first(ranked: list[_Node]) -> list[_Node]:
    return sorted(ranked, key=lambda node: not node.is_sound)


def _contenders(ranked: list[_Node]) -> list[_Node]:
    """The best sound models, and the smallest that would win if they had a sound fit as good."""
    spurious = takewhile(lambda node: not node.is_sound, ranked)
    smallest = sorted(spurious, key=lambda node: node.n_classes)
    return list(dict.fromkeys(_sound_first(ranked)[:CONTENDERS] + smallest[: CONTENDERS // 2]))


def _first_ascent(partitions: dict[int, Codes], line: list[_Node]) -> None:
    """Each K from k-means, and from the best split of the K below it."""
    below = None
    for node in line:
        if (n_classes := node.n_classes) == 1:
            node.explore()
        else:
            split = islice(node.starts_from(below), 1) if below else ()
            node.consider([node.climber.as_probabilities(partitions[n_classes]), *split])
        below = node.best


def _exchange(
    leaders: dict[int, tuple[Run, Floats]], promising: set[_Node], line: list[_Node]
) -> None:
    """Each K from the best model of that K, then from the K above it, then from the K below."""
    for node in line:
        node.borrow(*leaders.get(node.n_classes, (None, None)))
    for lender, node in chain(pairwise(reversed(line)), pairwise(line)):
        if node in promising:
            node.borrow(lender.best)


def _finish(table: Table, most: int, node: _Node) -> Fit | FitError:
    try:
        return finish(node.problem, node.found(insist=node.n_classes <= most), table)
    except FitError as error:
        return error


def _without_dips(
    fits: dict[_Node, Fit | FitError], table: Table, line: list[_Node]
) -> dict[_Node, Fit]:
    """Where a fit is less likely than a sound one with fewer classes, start again from that one.

    The last resort is to count one of its classes twice, which loses nothing.
    """
    mended: dict[_Node, Fit] = {}
    highest: tuple[_Node, Fit] | None = None
    for node in line:
        if not isinstance(fit := fits[node], Fit):
            continue
        if highest is not None and fit.loglik < highest[1].loglik - node.climber.margins[-1]:
            fit = mended[node] = _above(*highest, node.problem, fit, table)
        if not fit.flaw and (highest is None or fit.loglik > highest[1].loglik):
            highest = node, fit
    return mended


def _above(lower: _Node, lower_fit: Fit, problem: Problem, fit: Fit, table: Table) -> Fit:
    rows = search_rows(at_hand := rows_at_hand(table), at_hand.n_rows)
    climber, start = problem.climber(rows), lower.problem.climber(rows).at(lower_fit.model)
    moves = moves_from(start)
    starts = [moves.twins(climber.n_classes)]
    if climber.n_classes == moves.n_classes + 1:
        starts += islice(moves.splits(), 2 * SPLITS)
    runs = climber.each(climber.from_probabilities, starts)
    best = climber.race([run for run in runs if run.loglik >= start.loglik - 1e-6] or runs)
    try:
        other = finish(problem, Found(best, runs, best), table)
    except FitError:
        return fit
    if other.loglik < lower_fit.loglik - climber.margins[-1]:
        return fit
    return replace(other, start_logliks=(*fit.start_logliks, other.loglik))
