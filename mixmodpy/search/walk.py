"""The walk over K: each model starts from the runs of those with a class more or fewer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from mixmodpy.engine.tasks import lazy
from mixmodpy.search.automatic import Problem
from mixmodpy.search.exploring import Found
from mixmodpy.search.moves import Moves
from mixmodpy.search.plan import FEW_STARTS, REDUCTIONS, ROUGH, SPLITS
from mixmodpy.search.race import Racer, Run
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

Criterion = Callable[[float, int, float, float], float]  # of L, parameters, n and entropy


@dataclass(eq=False)
class Rung:
    """One model on the walk, its best run from a neighbour, and any search of its own."""

    problem: Problem
    rows: Table
    borrowed: Run | None = None
    own: Found | None = None
    offered: set[Run] = field(default_factory=set)

    @lazy
    def racer(self) -> Racer:
        return self.problem.racer(self.rows)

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
        self.own = self.problem.explore(self.racer, alone)

    def borrow(self, run: Run | None, start: Floats | None = None) -> None:
        """Start from the run of another model, unless that was already done.

        ``start`` is its class probabilities, if it has as many classes.
        """
        if run is None or run.racer is self.racer or run in self.offered:
            return
        self.offered.add(run)
        if self.n_classes > 1:
            self.consider(self.starts_from(run) if start is None else [start])

    def consider(self, starts: Iterable[Floats]) -> None:
        best, runs = self.best, self.racer.each(self.racer.from_probabilities, list(starts))
        self.offer(self.racer.race([best, *runs] if best else runs, ROUGH))

    def offer(self, winner: Run | None) -> None:
        if winner is not None and winner.beats(self.best):
            self.borrowed = winner

    def starts_from(self, run: Run, effort: int = 1) -> Iterable[Floats]:
        if (gap := self.n_classes - run.racer.n_classes) == 0:
            return [run.probabilities()]
        step = Moves.splits if gap > 0 else Moves.reductions
        starts: Iterator[Floats] = islice(
            step(run.moves), effort * (SPLITS if gap > 0 else REDUCTIONS)
        )
        for _ in range(abs(gap) - 1):
            starts = (one for t in starts for one in islice(step(Moves(t, run.racer.rows)), 1))
        return starts

    def found(self, insist: bool) -> Found:
        """The end of the search. A start that came from a neighbour counts as one more.

        A model gets a short search of its own if it has no run, or with ``insist`` no sound one.
        """
        if self.borrowed is not None:
            self.borrowed = self.racer.race([self.borrowed])
        if self.own is None and (self.best is None or (insist and not self.is_sound)):
            self.own = replace(self.problem, n_init=FEW_STARTS).explore(self.racer, alone=False)
        best = self.best
        if best is None or best is not self.borrowed:
            assert self.own is not None
            return self.own
        return Found(best, [*(self.own.starts if self.own else ()), best], best)
