"""Runs of EM that race each other: each goes on only while it can still win."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter
from typing import TypeVar, cast

import numpy as np
from scipy.optimize import linear_sum_assignment

from mixmodpy.engine._loop import Rule
from mixmodpy.engine._sweep import Algorithm, TableSweeper
from mixmodpy.engine.posterior import Loops
from mixmodpy.engine.soundness import TOO_SMALL, Flaw, flaw_of, share_limits
from mixmodpy.engine.starts import random_thetas
from mixmodpy.engine.strategy import Stage
from mixmodpy.engine.tasks import lazy, run_tasks
from mixmodpy.families._kernel import Status
from mixmodpy.families.model import Model
from mixmodpy.families.precision import width_limits
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.table import Table

T = TypeVar("T")
R = TypeVar("R")
Outcome = tuple[Status, int, bool, float, float, float]
OK, OBJECTIVE = Status.OK, attrgetter("objective")

# A run pauses after each leg, which has a cap and a projected gain per row. It is abandoned if
# it then trails the leader by more than a constant plus so much for each row.
#        cap, gain, constant, per row
LEGS = (
    (15, 1e-3, 20.0, 1e-2),
    (100, 1e-5, 3.0, 5e-4),
    (1000, 1e-7, 0.01, 3e-7),
)
LAST = len(LEGS) - 1
SPURIOUS_ITERATIONS = 100  # in a last leg, since such a run may be slowly collapsing for ever
WORTH_A_THREAD = 20_000  # rows times statistics, in one iteration


@dataclass(eq=False)
class Run:
    """One run of EM, as far as it has come. ``leg`` is the last of LEGS that it has run."""

    climber: Climber
    theta: Floats
    status: Status = Status.OK
    leg: int = -1
    n_iter: int = 0
    converged: bool = False
    objective: float = -np.inf
    loglik: float = -np.inf
    entropy: float = np.nan

    @lazy
    def model(self) -> Model:
        return self.climber.pooled.unpack(self.climber.kernel, self.theta)

    @lazy
    def flaw(self) -> Flaw | None:
        return None if self.climber.glance(self) else flaw_of(self.model, self.climber.rows)

    @lazy
    def sound(self) -> bool:
        """Whether it has no flaw, which is often plain without the words for it."""
        return self.flaw is None if (verdict := self.climber.glance(self)) is None else verdict

    def probabilities(self) -> Floats:
        """Of each class for each row, (n, K)."""
        with self.climber.loops.lend() as loop:
            return cast(TableSweeper, loop.sweeper).classify(self.theta, True)[2]

    def reach(self, outcome: Outcome) -> Run:
        """Record the end of the next leg."""
        self.status, n_iter, self.converged, self.objective, self.loglik, self.entropy = outcome
        self.n_iter, self.leg = self.n_iter + n_iter, min(self.leg + 1, LAST)
        for name in vars(self).keys() & {"model", "flaw", "sound"}:
            delattr(self, name)
        return self

    def beats(self, other: Run | None) -> bool:
        """Whether this is another and a better maximum. A sound one beats any spurious one."""
        if other is None or self.sound != other.sound:
            return other is None or self.sound
        return self.objective > other.objective + self.climber.margins[LAST]

    def agrees_with(self, other: Run) -> bool:
        return abs(self.objective - other.objective) <= self.climber.margins[LAST]


def best_of(runs: Iterable[Run]) -> Run | None:
    """The likeliest sound run, or else the likeliest. None if all were degenerate.

    A run is not judged after its first leg, since the leader of a race always runs another.
    """
    ranked = sorted([run for run in runs if run.status == OK], key=OBJECTIVE, reverse=True)
    for run in ranked:
        if run.leg == 0 or run.sound:
            return run
    return ranked[0] if ranked else None


@lru_cache
def _legs(stage: Stage) -> tuple[Stage, ...]:
    algorithm = Algorithm.EM if stage.algorithm == Algorithm.SEM else stage.algorithm
    return tuple(
        Stage(algorithm, cap, gain, Rule.PROJECTED, accelerate=stage.accelerate and leg > 0)
        for leg, (cap, gain, _, _) in enumerate(LEGS)
    )


class Climber:
    """One model on one table: makes its runs, and takes them on.

    ``stage`` gives the algorithm, the cap on a run's iterations and whether to accelerate. ``pile``
    is the likeliest run that lost a race only because a class was a pile of equal values.
    """

    def __init__(self, pooled: Model, rows: Table, stage: Stage) -> None:
        self.pooled, self.rows, self.n_classes = pooled, rows, pooled.n_classes
        self.kernel = pooled.kernel(rows)
        for factor in self.kernel.kernels:
            factor.hurry()
        self.centre = pooled.pack(self.kernel)
        self.scales = pooled.step_scales(self.kernel, rows) if pooled.smooth else None
        self.max_iter, self.n_parameters = stage.max_iter, pooled.n_parameters
        self.legs = _legs(stage)
        unit = min(1.0, rows.total_weight / rows.n_distinct)  # weights may be shares
        self.margins = [unit * fixed + each * rows.total_weight for _, _, fixed, each in LEGS]
        self.cost = rows.n_rows * self.kernel.n_statistics
        self.loops = Loops(self.kernel, rows, self.scales)
        self.pile: Run | None = None
        self._too_small, self._large_enough = share_limits(pooled, rows)
        parts = zip(pooled.families, self.kernel.kernels[1:], self.kernel.offsets[1:], strict=True)
        self._continuous = [
            (kernel, at, width_limits(term.own(rows)))
            for term, kernel, at in parts
            if term.kind == "continuous"
        ]

    def glance(self, run: Run) -> bool | None:
        """Whether a run is sound, far sooner than by ``flaw_of``; None if that has to tell."""
        smallest = min(run.theta[: self.n_classes].tolist())
        if smallest < self._too_small:
            return False
        if smallest < self._large_enough:
            return None
        for kernel, at, limits in self._continuous:
            if not kernel.is_wide(run.theta[at:], limits):
                return None
        return True

    def each(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """``function`` of each item, on threads if an iteration is long enough to repay them."""
        if self.cost < WORTH_A_THREAD or len(items) < 2:
            return [function(item) for item in items]
        return run_tasks(function, items)

    def from_model(self, model: Model) -> Run:
        return self.advance(Run(self, model.pack(self.kernel)))

    def at(self, model: Model) -> Run:
        """A run that stands at these parameters."""
        return self.advance(Run(self, model.pack(self.kernel)), replace(self.legs[0], max_iter=0))

    def from_labels(self, labels: Codes) -> Run:
        return self.from_probabilities(self.as_probabilities(labels))

    def as_probabilities(self, labels: Codes) -> Floats:
        return np.eye(self.n_classes)[labels]

    def from_probabilities(self, probabilities: Floats) -> Run:
        """A run from the parameters that these class probabilities give, after its first leg."""
        probabilities = np.ascontiguousarray(self._in_known_order(probabilities))
        run, n_steps = Run(self, self.centre.copy()), 3 if self.rows.has_missing else 1
        with self.loops.lend() as loop:
            outcome = loop.start(run.theta, probabilities, n_steps, self.legs[0], self.max_iter)
        return run.reach(outcome)

    def from_random_rows(self, seed: int, n_tries: int) -> Run:
        """The best of a few short runs whose classes are centred on random rows."""
        thetas = random_thetas(self.kernel, self.centre, self.rows, n_tries, seed)
        short = replace(self.legs[0], max_iter=min(4, self.max_iter))
        with self.loops.lend() as loop:
            outcomes = loop.run(thetas, short, 0)
        best = max(range(n_tries), key=lambda i: outcomes[i][3])
        run = Run(self, thetas[best].copy(), Status(int(outcomes[best][0])))
        return self.advance(run) if run.status == OK else run

    def advance(self, run: Run, stage: Stage | None = None) -> Run:
        """Take a run through its next leg, or through the given stage."""
        leg, left = min(run.leg + 1, LAST), self.max_iter - run.n_iter
        if leg == LAST and not run.sound:
            left = min(left, SPURIOUS_ITERATIONS)
        with self.loops.lend() as loop:
            return run.reach(loop.advance(run.theta, stage or self.legs[leg], left))

    def race(self, runs: Sequence[Run], to_leg: int = LAST) -> Run | None:
        """Advance the runs that can still win, until none is left. Returns the best."""
        while (leader := best_of(runs)) is not None:
            if not (open_runs := [r for r in runs if r.leg < to_leg and self._can_win(r, leader)]):
                break
            shortest = min(run.leg for run in open_runs)
            self._advance_together([run for run in open_runs if run.leg == shortest], runs)
        if leader is not None and leader.sound:
            higher = [run for run in (*runs, self.pile) if run and run.objective > leader.objective]
            higher.sort(key=OBJECTIVE, reverse=True)
            self.pile = next(filter(self._is_pile, higher), None)
        return leader

    def _is_pile(self, run: Run) -> bool:
        flaw = run.flaw if self.glance(run) is None else None
        return flaw is not None and not flaw.reason.startswith(TOO_SMALL)

    def _advance_together(self, runs: list[Run], field: Sequence[Run]) -> None:
        """Runs that have met, or reached the end of one that is further on, go on as one."""
        guides = [run for run in field if run.leg > runs[0].leg and run.status == OK]
        n_further, followers = len(guides), []
        for run in runs:
            met = (g for g in guides if abs(g.objective - run.objective) < self.margins[LAST] / 20)
            if (guide := next(met, None)) is None:
                guides.append(run)
            else:
                followers.append((run, guide))
        self.each(self.advance, guides[n_further:])
        for run, guide in followers:
            vars(run).clear()
            vars(run).update(vars(guide), theta=guide.theta.copy())

    def _can_win(self, run: Run, leader: Run) -> bool:
        if run.status != OK or run.objective < leader.objective - self.margins[run.leg]:
            return False
        # One that is ahead of the leader is spurious, and goes on only if the leader is too.
        return run.objective <= leader.objective or (leader.leg > 0 and not leader.sound)

    def _in_known_order(self, probabilities: Floats) -> Floats:
        """The classes renumbered so that they agree best with the rows whose class is known."""
        if (labels := self.rows.labels) is None:
            return probabilities
        known = np.eye(self.n_classes)[labels[labels >= 0]]
        overlaps = known.T @ (probabilities * self.rows.weights[:, None])[labels >= 0]
        ordered = probabilities[:, linear_sum_assignment(overlaps, maximize=True)[1]]
        ordered[labels >= 0] = known
        return ordered
