"""The default search for the best maximum: starts of many kinds, and then moves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, cycle, islice, takewhile
from typing import NamedTuple

import numpy as np

from mixmodpy.model._kernel import Status
from mixmodpy.search.geometry import Geometry, View
from mixmodpy.search.plan import (
    AGREEING,
    DOUBT,
    EARLY,
    FIRST_WAVE,
    LAST,
    LAST_TRIES,
    MOST_ROUNDS,
    MOST_STARTS,
    MOVES_AT_ONCE,
    OVERFITTED,
    RANDOM_TRIES,
    ROUGH,
    SHAKING,
    USUAL,
    WORK,
)
from mixmodpy.search.race import Racer, Run, best_of
from mixmodpy.search.shakes import Shaker
from mixmodpy.search.soundness import has_room
from mixmodpy.tables.arrays import Floats


class Found(NamedTuple):
    """The best run, if any was not degenerate, and the runs of the independent starts.

    ``origin`` is the start from which moves led to the best run.
    """

    best: Run | None
    starts: list[Run]
    origin: Run | None = None


def explore(racer: Racer, n_init: int, budget: float, seed: np.random.SeedSequence) -> Found:
    """Race waves of starts, improve the leader of each by moves, and shake the best, while the
    budget lasts.

    Each start or wave that confirms the best maximum cuts the budget. Two suffice if it is evident.
    """
    search = _Exploration(racer, n_init, budget, seed)
    size = min(n_init, FIRST_WAVE)
    while size > 0:
        before = racer.spent
        search.add_wave(size)
        if search.best is not None and not has_room(racer.pooled, racer.rows):
            break
        each = (racer.spent - before) / size
        if len(search.starts) > max(FIRST_WAVE, n_init / 2) and not search.is_evident:
            search.shake(min(SHAKING * each * size, search.left))
        most = min((n_init + 1) // 2, MOST_STARTS * n_init - len(search.starts))
        size = min(1 if search.is_evident else most, most, math.ceil(search.left / each))
    if search.best is None and racer.cost * LAST_TRIES * USUAL < WORK:  # a rare start may survive
        seeds = seed.generate_state(LAST_TRIES * n_init, np.uint64).tolist()
        search.starts += [racer.from_random_rows(one, 1) for one in seeds]
        search.best = search.origin = racer.race(search.starts)
    reached = {start: end for end, start in search.ends.items() if search.confirms(end)}
    starts = [run if run is search.origin else reached.get(run, run) for run in search.starts]
    return Found(search.best, starts, search.origin)


class _Exploration:
    """``ends`` has the runs to which moves have led, each with the start that they led from."""

    def __init__(
        self, racer: Racer, n_init: int, budget: float, seed: np.random.SeedSequence
    ) -> None:
        self.racer, self.n_init, self.budget, self.before = racer, n_init, budget, racer.spent
        self.rng, self.kinds = np.random.default_rng(seed), _kinds_of_start(racer)
        self.shaker = Shaker(self.rng)
        self.starts: list[Run] = []
        self.ends: dict[Run, Run | None] = {}
        self.best: Run | None = None
        self.origin: Run | None = None

    def confirms(self, run: Run) -> bool:
        return self.best is not None and run.agrees_with(self.best)

    @property
    def is_evident(self) -> bool:
        return self.best is not None and is_evident(self.best)

    @property
    def left(self) -> float:
        """Of the budget."""
        effort = max(1, self.n_init / USUAL)
        count = sum(map(self.confirms, {*self.starts, *self.ends}))
        if count >= FIRST_WAVE * effort and self.is_evident:
            return 0
        budget = self.budget
        if len(self.starts) < self.n_init and count < AGREEING:
            budget = max(budget, EARLY * min(budget, WORK * self.n_init))
        return budget * DOUBT ** (max(count - 1, 0) / effort) + self.before - self.racer.spent

    def add_wave(self, size: int) -> None:
        racer, known = self.racer, [*self.starts, *self.ends]
        kinds = _kinds_of_start(racer) if self.is_evident else self.kinds  # k-means is quickest
        jobs = list(zip(self.rng.integers(2**63, size=size).tolist(), kinds, strict=False))
        wave = racer.each(lambda job: job[1](job[0]), jobs)
        leader = end = racer.race(wave, ROUGH)
        self.starts += wave
        is_new = leader is not None and not any(_have_met(leader, run) for run in known)
        if leader is not None and is_new and has_room(racer.pooled, racer.rows):
            end = improved(leader, (self.n_init + 2) // 2, ROUGH, racer.spent + self.left / 2)
            self.ends[end] = leader
        winner = racer.race([run for run in (self.best, end, *wave) if run])
        if winner is not None and winner.beats(self.best):
            self.best, self.origin = winner, leader if winner is end else winner

    def shake(self, work: float) -> None:
        racer, limit = self.racer, self.racer.spent + work
        while self.best is not None and racer.spent < limit:
            rivals = racer.each(
                racer.from_probabilities, _batch(self.shaker.shakes(self.best.moves))
            )
            if (winner := racer.race([self.best, *rivals])) and _gains(winner, self.best):
                self.best = winner
                self.ends[winner] = self.origin


def _have_met(run: Run, other: Run) -> bool:
    return abs(run.objective - other.objective) < run.racer.margins[ROUGH] / 20


def is_evident(run: Run) -> bool:
    return run.sound and run.moves.are_needless


def first_starts(racer: Racer, seeds: list[int]) -> list[Run]:
    """A start of another kind for each seed, after its first leg."""
    return [start(seed) for seed, start in zip(seeds, _kinds_of_start(racer), strict=False)]


def improved(run: Run, patience: int, to_leg: int = LAST, limit: float = math.inf) -> Run:
    """Make moves, until ``patience`` of them in a row find nothing better.

    Once the racer has spent the ``limit``, only those are made that plainly gain.
    """
    racer, settled = run.racer, run
    overfitted = racer.pooled.n_parameters > OVERFITTED * racer.rows.total_weight
    for _ in range(MOST_ROUNDS):
        moves = run.moves
        guesses = chain(
            () if is_evident(run) else islice(moves.relocations(), patience),
            moves.softenings() if overfitted else (),
        )
        affordable = takewhile(lambda _: racer.spent < limit, guesses)
        batches = chain([moves.remedies()], iter(partial(_batch, affordable), []))
        for batch in filter(None, batches):
            rivals = racer.each(racer.from_probabilities, batch)
            # One that is ahead already need not settle before the next move.
            if not _gains(winner := best_of(rivals), run):
                winner = racer.race([run, *rivals], to_leg)
                run = run if run.status == Status.OK else settled
            if winner is not None and _gains(winner, run):
                run = winner
                break
        else:
            break
    return racer.race([run, settled], to_leg) or settled


def _gains(run: Run | None, other: Run) -> bool:
    return run is not None and run.beats(other) and not _have_met(run, other)


def _batch(moves: Iterator[Floats]) -> list[Floats]:
    return list(islice(moves, MOVES_AT_ONCE))


def _kinds_of_start(racer: Racer) -> Iterator[Callable[[int], Run]]:
    """Without end. A kind that is not random comes once, so that it counts once."""
    geometry, n_classes = Geometry.of(racer.rows), racer.n_classes

    def kmeans(view: View, seed: int) -> Run:
        return racer.from_labels(geometry.kmeans(view(), n_classes, seed))

    def divided(kinds: list[int], seed: int) -> Run:
        return racer.from_labels(geometry.divided(n_classes, kinds))

    random = partial(racer.from_random_rows, n_tries=RANDOM_TRIES)
    first, *others = (partial(kmeans, view) for view in geometry.views(n_classes))
    opening = [first, partial(divided, [0, 1]), random]
    return chain(opening, cycle([*others, random, first, random]))
