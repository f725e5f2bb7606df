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
from mixmodpy.engine._sweep import TableSweeper
from mixmodpy.engine.posterior import Loops
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import lazy, run_tasks
from mixmodpy.model._kernel import Kernel, Status
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.flaws.precision import width_limits
from mixmodpy.notes import NOTHING
from mixmodpy.search.fitting import Fit
from mixmodpy.search.moves import Moves
from mixmodpy.search.plan import (
    CALL,
    JUDGING,
    LAST,
    LEGS,
    SOFTMAX,
    SPURIOUS_ITERATIONS,
    STEP,
    WORTH_A_THREAD,
    Leg,
)
from mixmodpy.search.soundness import Flaw, flaw_of, share_limits
from mixmodpy.search.starts import random_thetas
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.schema import ANY
from mixmodpy.tables.table import Table

T = TypeVar("T")
R = TypeVar("R")
Outcome = tuple[Status, int, bool, float, float, float]
OK, OBJECTIVE = Status.OK, attrgetter("objective")


@dataclass(eq=False)
class Run:
    """One run of EM, as far as it has come. ``leg`` is the last of LEGS that it has run."""

    racer: Racer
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
        return self.racer.pooled.unpack(self.racer.kernel, self.theta)

    @lazy
    def flaw(self) -> Flaw | None:
        if self.racer.quick_verdict(self):
            return None
        self.racer.charge(JUDGING)
        return flaw_of(self.model, self.racer.rows)

    @lazy
    def sound(self) -> bool:
        """Whether it has no flaw, which is often plain without the words for it."""
        return self.flaw is None if (verdict := self.racer.quick_verdict(self)) is None else verdict

    @lazy
    def moves(self) -> Moves:
        return Moves(self.probabilities(), self.racer.rows, self.flaw.classes if self.flaw else ())

    def probabilities(self) -> Floats:
        """Of each class for each row, (n, K)."""
        with self.racer.loops.lend() as loop:
            return cast(TableSweeper, loop.sweeper).classify(self.theta, True)[2]

    def reach(self, outcome: Outcome) -> Run:
        """Record the end of the next leg."""
        self.racer.charge(outcome[1])
        return self._stand(outcome)

    def _stand(self, outcome: Outcome) -> Run:
        self.status, n_iter, self.converged, self.objective, self.loglik, self.entropy = outcome
        self.n_iter, self.leg = self.n_iter + n_iter, min(self.leg + 1, len(self.racer.legs) - 1)
        for name in vars(self).keys() & {"model", "flaw", "sound", "moves"}:
            delattr(self, name)
        return self

    def join(self, guide: Run) -> None:
        """Stand where another run stands."""
        self._stand(
            (guide.status, 0, guide.converged, guide.objective, guide.loglik, guide.entropy)
        )
        self.theta, self.leg, self.n_iter = guide.theta.copy(), guide.leg, guide.n_iter

    def fit(self) -> Fit:
        flaw = self.flaw.note if self.flaw else NOTHING
        model = self.model.after_search(self.racer.rows) if self.racer.judging else self.model
        return Fit(model, self.loglik, self.entropy, self.n_iter, self.converged, flaw=flaw)

    def beats(self, other: Run | None) -> bool:
        """Whether this is another and a better maximum. A sound one beats any spurious one."""
        if other is None or self.sound != other.sound:
            return other is None or self.sound
        return self.objective > other.objective + self.racer.margins[LAST]

    def agrees_with(self, other: Run) -> bool:
        return abs(self.objective - other.objective) <= self.racer.margins[LAST]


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
def _stages(stage: Stage, legs: tuple[Leg, ...]) -> tuple[Stage, ...]:
    algorithm = Algorithm.EM if stage.algorithm == Algorithm.SEM else stage.algorithm
    return tuple(
        Stage(algorithm, leg.cap, leg.gain, Rule.PROJECTED, accelerate=stage.accelerate and at > 0)
        for at, leg in enumerate(legs)
    )


class Racer:
    """One model on one table: makes its runs, and takes them on.

    ``stage`` gives the algorithm, the cap on a run's iterations and whether to accelerate. With
    other ``legs`` than LEGS, runs are neither hurried nor judged for soundness. ``pile`` is the
    likeliest run that lost a race only because a class was a pile of equal values.
    """

    def __init__(
        self, pooled: Model, rows: Table, stage: Stage, legs: tuple[Leg, ...] = LEGS
    ) -> None:
        self.pooled, self.rows, self.n_classes = pooled, rows, pooled.n_classes
        self.legs, self.stages, self.judging = legs, _stages(stage, legs), legs is LEGS
        self.kernel, self.max_iter = pooled.kernel(rows), stage.max_iter
        for factor in self.kernel.kernels if self.judging else ():
            factor.hurry()
        self.centre = pooled.pack(self.kernel)
        self.scales = pooled.step_scales(self.kernel, rows) if pooled.smooth else None
        unit = min(1.0, rows.total_weight / rows.n_distinct)  # weights may be shares
        self.margins = [unit * leg.behind + leg.per_row * rows.total_weight for leg in legs]
        self.cost = rows.n_rows * (self.kernel.n_statistics + SOFTMAX * self.n_classes)
        self.loops = Loops(pooled, self.kernel, rows, self.scales)
        self.pile: Run | None = None
        self._charges: list[int] = []  # which threads add to

    def charge(self, n_iter: int) -> None:
        self._charges.append(int(CALL + (n_iter + 1) * (self.cost + STEP)))

    @property
    def spent(self) -> int:
        """The work of all its runs so far."""
        return sum(self._charges)

    @lazy
    def _share_limits(self) -> tuple[float, float]:
        return share_limits(self.pooled, self.rows)

    @lazy
    def _continuous(self) -> list[tuple[Kernel, int, Floats]]:
        """The kernel of each continuous term, its place in theta, and its limits of width."""
        parts = zip(
            self.pooled.terms, self.kernel.kernels[1:], self.kernel.offsets[1:], strict=True
        )
        return [
            (kernel, at, width_limits(term.own(self.rows)))
            for term, kernel, at in parts
            if term.kind in ("continuous", ANY) and term.own(self.rows).schema.continuous
        ]

    def quick_verdict(self, run: Run) -> bool | None:
        """Whether a run is sound, far sooner than by ``flaw_of``; None if that has to tell."""
        if not self.judging:
            return True
        too_small, large_enough = self._share_limits
        if (smallest := min(run.theta[: self.n_classes].tolist())) < too_small:
            return False
        if smallest < large_enough:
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
        return self.advance(Run(self, model.pack(self.kernel)), replace(self.stages[0], max_iter=0))

    def from_labels(self, labels: Codes) -> Run:
        return self.from_probabilities(self.as_probabilities(labels))

    def as_probabilities(self, labels: Codes) -> Floats:
        return np.eye(self.n_classes)[labels]

    def from_probabilities(self, probabilities: Floats, stage: Stage | None = None) -> Run:
        """A run from these class probabilities, after its first leg or the given stage."""
        probabilities = np.ascontiguousarray(self._in_known_order(probabilities))
        run, n_steps = Run(self, self.centre.copy()), 3 if self.rows.has_missing else 1
        with self.loops.lend() as loop:
            outcome = loop.start(
                run.theta, probabilities, n_steps, stage or self.stages[0], self.max_iter
            )
        return run.reach(outcome)

    def from_thetas(self, thetas: Floats, stage: Stage, seed: int) -> list[Run]:
        """Short runs, whose iterations do not count."""
        with self.loops.lend() as loop:
            outcomes = loop.run(thetas, stage, seed)
        self.charge(len(thetas) * stage.max_iter)
        return [
            Run(self, theta, Status(int(outcome[0])), objective=outcome[3])
            for theta, outcome in zip(thetas, outcomes, strict=True)
        ]

    def from_random_rows(self, seed: int, n_tries: int) -> Run:
        """The best of a few short runs whose classes are centred on random rows."""
        thetas = random_thetas(self.kernel, self.centre, self.rows, n_tries, seed)
        short = replace(self.stages[0], max_iter=min(4, self.max_iter))
        run = max(self.from_thetas(thetas, short, 0), key=OBJECTIVE)
        return self.advance(run) if run.status == OK else run

    def through(self, theta: Floats, stages: Iterable[Stage], seed: int) -> Run:
        """A run from theta, in place, whose first leg is all these stages."""
        run = Run(self, theta)
        with self.loops.lend() as loop:
            for number, stage in enumerate(stages, start=2):
                if (
                    run.reach(loop.advance(theta, stage, stage.max_iter, seed ^ number)).status
                    != OK
                ):
                    break
        run.leg = 0
        return run

    def advance(self, run: Run, stage: Stage | None = None) -> Run:
        """Take a run through its next leg, or through the given stage."""
        leg, left = min(run.leg + 1, len(self.legs) - 1), self.max_iter - run.n_iter
        if leg == LAST and not run.sound:
            left = min(left, SPURIOUS_ITERATIONS)
        with self.loops.lend() as loop:
            return run.reach(loop.advance(run.theta, stage or self.stages[leg], left))

    def race(self, runs: Sequence[Run], to_leg: int = LAST) -> Run | None:
        """Advance the runs that can still win, until none is left. Returns the best."""
        to_leg = min(to_leg, len(self.legs) - 1)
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
        flaw = run.flaw if self.quick_verdict(run) is None else None
        return flaw is not None and flaw.note.code == "pile"

    def _advance_together(self, runs: list[Run], field: Sequence[Run]) -> None:
        """Runs that have met, or reached the end of one that is further on, go on as one."""
        guides = [run for run in field if run.leg > runs[0].leg and run.status == OK]
        n_further, followers = len(guides), []
        for run in runs:
            met = (g for g in guides if abs(g.objective - run.objective) < self.margins[-1] / 20)
            if (guide := next(met, None)) is None:
                guides.append(run)
            else:
                followers.append((run, guide))
        self.each(self.advance, guides[n_further:])
        for run, guide in followers:
            run.join(guide)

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
