"""Runs of EM that race each other: each goes on only while it can still win."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from mixmodpy.engine._loop import Loop, Rule
from mixmodpy.engine._sweep import Algorithm
from mixmodpy.engine.posterior import Loops
from mixmodpy.engine.soundness import TOO_SMALL, Flaw, flaw_of, least_share
from mixmodpy.engine.starts import random_thetas
from mixmodpy.engine.strategy import Stage
from mixmodpy.engine.tasks import run_tasks
from mixmodpy.families._kernel import Status
from mixmodpy.families.model import Model
from mixmodpy.families.precision import width_limits
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.table import Table

T = TypeVar("T")
R = TypeVar("R")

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
SOFTENING = 0.01  # EM never leaves a probability of 0, so a start borrows this from the whole table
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

    @cached_property
    def model(self) -> Model:
        return self.climber.pooled.unpack(self.climber.kernel, self.theta)

    @cached_property
    def flaw(self) -> Flaw | None:
        return None if self.climber.looks_sound(self) else flaw_of(self.model, self.climber.rows)

    def probabilities(self) -> Floats:
        """Of each class for each row, (n, K)."""
        with self.climber.loops.lend() as loop:
            return loop.sweeper.classify(self.theta, True)[2]

    def beats(self, other: Run | None) -> bool:
        """Whether this is another and a better maximum. A sound one beats any spurious one."""
        if other is None or (self.flaw is None) != (other.flaw is None):
            return other is None or self.flaw is None
        return self.objective > other.objective + self.climber.margins[LAST]

    def agrees_with(self, other: Run) -> bool:
        return abs(self.objective - other.objective) <= self.climber.margins[LAST]


def best_of(runs: Iterable[Run]) -> Run | None:
    """The likeliest sound run, or else the likeliest. None if all were degenerate.

    A run is not judged after its first leg, since the leader of a race always runs another.
    """
    ranked = sorted((run for run in runs if run.status == Status.OK), key=lambda r: -r.objective)
    sound = (run for run in ranked if run.leg == 0 or run.flaw is None)
    return next(sound, ranked[0] if ranked else None)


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
        self._softening = 0 if self.scales is None else SOFTENING * (self.scales < 0)
        self.max_iter, self.n_parameters = stage.max_iter, pooled.n_parameters
        self.legs = _legs(stage)
        unit = min(1.0, rows.total_weight / rows.n_distinct)  # weights may be shares
        self.margins = [unit * fixed + each * rows.total_weight for _, _, fixed, each in LEGS]
        self.cost = rows.n_rows * self.kernel.n_statistics
        self.loops = Loops(self.kernel, rows, self.scales)
        self.pile: Run | None = None
        self._least_share = least_share(pooled, rows)
        parts = zip(pooled.families, self.kernel.kernels[1:], self.kernel.offsets[1:], strict=True)
        self._continuous = [
            (kernel, at, width_limits(term.own(rows)))
            for term, kernel, at in parts
            if term.kind == "continuous"
        ]

    def looks_sound(self, run: Run) -> bool:
        """A test far quicker than ``flaw_of``, which most sound runs pass and no other does."""
        return min(run.theta[: self.n_classes].tolist()) >= self._least_share and all(
            kernel.is_wide(run.theta[at:], limits) for kernel, at, limits in self._continuous
        )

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
        n_steps = 3 if self.rows.has_missing else 1
        with self.loops.lend() as loop:
            theta = self.centre.copy()
            if loop.estimate(theta, probabilities, n_steps) != Status.OK:
                # A class of too few rows gets a little of every other row.
                theta, spread = self.centre.copy(), probabilities + 2 / self.rows.n_rows
                if (status := loop.estimate(theta, spread, n_steps)) != Status.OK:
                    return Run(self, theta, status)
            theta += self._softening * (self.centre - theta)
            return self._run_leg(loop, Run(self, theta))

    def from_random_rows(self, seed: int, n_tries: int) -> Run:
        """The best of a few short runs whose classes are centred on random rows."""
        thetas = random_thetas(self.kernel, self.centre, self.rows, n_tries, seed)
        glance = replace(self.legs[0], max_iter=min(4, self.max_iter))
        with self.loops.lend() as loop:
            outcomes = loop.run(thetas, glance, 0)
            best = max(range(n_tries), key=lambda i: outcomes[i][3])
            if outcomes[best][0] != Status.OK:
                return Run(self, thetas[best], Status(int(outcomes[best][0])))
            return self._run_leg(loop, Run(self, thetas[best].copy()))

    def advance(self, run: Run, stage: Stage | None = None) -> Run:
        """Take a run through its next leg, or through the given stage."""
        with self.loops.lend() as loop:
            return self._run_leg(loop, run, stage)

    def race(self, runs: Sequence[Run], to_leg: int = LAST) -> Run | None:
        """Advance the runs that can still win, until none is left. Returns the best."""
        while (leader := best_of(runs)) is not None:
            if not (open_runs := [r for r in runs if r.leg < to_leg and self._can_win(r, leader)]):
                break
            shortest = min(run.leg for run in open_runs)
            self._advance_together([run for run in open_runs if run.leg == shortest], runs)
        if leader is not None and leader.flaw is None:
            piles = [run for run in (*runs, self.pile) if run and run.objective > leader.objective]
            piles = [run for run in piles if run.flaw and not run.flaw.reason.startswith(TOO_SMALL)]
            self.pile = max(piles, key=lambda run: run.objective, default=None)
        return leader

    def _advance_together(self, runs: list[Run], field: Sequence[Run]) -> None:
        """Runs that have met, or reached the end of one that is further on, go on as one."""
        guides = [run for run in field if run.leg > runs[0].leg and run.status == Status.OK]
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
        if run.status != Status.OK or run.objective < leader.objective - self.margins[run.leg]:
            return False
        # One that is ahead of the leader is spurious, and goes on only if the leader is too.
        return run.objective <= leader.objective or (leader.leg > 0 and leader.flaw is not None)

    def _run_leg(self, loop: Loop, run: Run, stage: Stage | None = None) -> Run:
        run.leg = min(run.leg + 1, LAST)
        stage = stage or self.legs[run.leg]
        left = self.max_iter - run.n_iter
        if run.leg == LAST and run.flaw is not None:
            left = min(left, SPURIOUS_ITERATIONS)
        outcome = loop.advance(run.theta, stage, left)
        run.status, n_iter, run.converged, run.objective, run.loglik, run.entropy = outcome
        run.n_iter += n_iter
        for name in ("model", "flaw"):
            vars(run).pop(name, None)
        return run

    def _in_known_order(self, probabilities: Floats) -> Floats:
        """The classes renumbered so that they agree best with the rows whose class is known."""
        if (labels := self.rows.labels) is None:
            return probabilities
        known = np.eye(self.n_classes)[labels[labels >= 0]]
        overlaps = known.T @ (probabilities * self.rows.weights[:, None])[labels >= 0]
        ordered = probabilities[:, linear_sum_assignment(overlaps, maximize=True)[1]]
        ordered[labels >= 0] = known
        return ordered
