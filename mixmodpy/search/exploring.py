"""The default search for the best maximum: starts of many kinds, and then moves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from mixmodpy.search.geometry import Geometry
from mixmodpy.search.moves import Moves
from mixmodpy.search.race import LAST, Racer, Run
from mixmodpy.search.soundness import has_room

AGREEING = 0.3  # the share of n_init that must reach the best maximum for the starts to end
MOST_WAVES = 6
# In rows times statistics, of which a core does some four billion a second: an iteration on a
# small table, and what may go into each of n_init starts before no more are added.
SMALL, WORK = 1e6, 1e8
OVERFITTED = 0.1  # parameters for each row, above which a class holds on to the rows that it has
RANDOM_TRIES = 2  # short runs for each start from random rows
LAST_TRIES = 10  # for each of n_init, once every other start has degenerated
MOVES_AT_ONCE = 2
# A second search follows unless this share of the starts agree. It has up to DEEPER times the
# effort, and less as an iteration's cost nears CHEAP or as n_init falls below USUAL.
SETTLED, DEEPER, CHEAP, USUAL = 0.6, 4, 5e5, 10
MOST_ROUNDS = 200  # of moves; each has found a better maximum


class Found(NamedTuple):
    """The best run, if any was not degenerate, and the runs of the independent starts.

    ``origin`` is the start from which moves led to the best run.
    """

    best: Run | None
    starts: list[Run]
    origin: Run | None = None


def explore(racer: Racer, n_init: int, seed: np.random.SeedSequence, again: bool = False) -> Found:
    """Race some starts and improve the leader by moves, with more starts while they disagree.

    Starts come in waves of half of ``n_init``. On a small table there are at least two waves.
    A search that is made ``again`` leaves out the start that is not random.
    """
    kinds, starts = _kinds_of_start(racer, again), []
    best = origin = None
    for wave, stream in enumerate(seed.spawn(MOST_WAVES), start=1):
        size = (n_init + wave % 2) // 2
        jobs = list(zip(stream.generate_state(size, np.uint64).tolist(), kinds, strict=False))
        starts += racer.each(lambda job: job[1](job[0]), jobs)
        if wave == 1 and racer.cost < SMALL:
            continue
        leader = racer.race([best, *starts] if best else starts)
        if leader is not None and not has_room(racer.pooled, racer.rows):
            return Found(leader, starts, leader)
        if leader is not None and leader.beats(best):
            agreed = _count_at(leader, starts) >= AGREEING * n_init
            best, origin = improved(leader, (n_init + 2) // 2 if agreed else n_init), leader
        if best is not None and _count_at(best, starts) >= AGREEING * n_init:
            break
        if wave > 1 and racer.cost * sum(run.n_iter for run in starts) > WORK * n_init:
            break
    if best is None and racer.cost < SMALL:  # on a few rows, a rare start may yet survive
        seeds = seed.generate_state(LAST_TRIES * n_init, np.uint64).tolist()
        starts += [racer.from_random_rows(one, 1) for one in seeds]
        best = origin = racer.race(starts)
    return Found(best, starts, origin)


def explore_twice(racer: Racer, n_init: int, seed: np.random.SeedSequence) -> Found:
    """``explore`` and, where that is cheap and its starts disagree, a longer search beside it.

    A few starts that agree may only have found the widest maximum, and not the highest.
    """
    first = explore(racer, n_init, seed)
    effort = int(n_init * min(DEEPER, DEEPER * n_init / USUAL, CHEAP / racer.cost))
    if effort <= n_init or first.best is None or not has_room(racer.pooled, racer.rows):
        return first
    if _count_at(first.best, first.starts) >= SETTLED * len(first.starts):
        return first
    second = explore(racer, effort, seed.spawn(1)[0], again=True)
    better = second if second.best is not None and second.best.beats(first.best) else first
    return better._replace(starts=first.starts + second.starts)


def first_starts(racer: Racer, seeds: list[int]) -> list[Run]:
    """A start of another kind for each seed, after its first leg."""
    return [start(seed) for seed, start in zip(seeds, _kinds_of_start(racer, False), strict=False)]


def improved(run: Run, patience: int, to_leg: int = LAST) -> Run:
    """Make moves, until ``patience`` of them in a row find nothing better."""
    racer = run.racer
    overfitted = racer.pooled.n_parameters > OVERFITTED * racer.rows.total_weight
    for _ in range(MOST_ROUNDS):
        moves = moves_from(run)
        proposals = chain(
            islice(moves.relocations(), patience), moves.softenings() if overfitted else ()
        )
        while batch := list(islice(proposals, MOVES_AT_ONCE)):
            winner = racer.race([run, *racer.each(racer.from_probabilities, batch)], to_leg)
            if winner is not None and winner.beats(run):
                run = winner
                break
        else:
            break
    return run


def moves_from(run: Run) -> Moves:
    return Moves(run.probabilities(), run.racer.rows, run.flaw.classes if run.flaw else ())


def _count_at(best: Run, starts: list[Run]) -> int:
    return sum(run.agrees_with(best) for run in starts)


def _kinds_of_start(racer: Racer, again: bool) -> Iterator[Callable[[int], Run]]:
    """Without end. A kind that is not random comes once, so that it counts once."""
    geometry, n_classes = Geometry.of(racer.rows), racer.n_classes

    def kmeans(view: np.ndarray, seed: int) -> Run:
        return racer.from_labels(geometry.kmeans(view, n_classes, seed))

    def divided(kinds: list[int], seed: int) -> Run:
        return racer.from_labels(geometry.divided(n_classes, kinds))

    random = partial(racer.from_random_rows, n_tries=RANDOM_TRIES)
    first, *others = (partial(kmeans, view) for view in geometry.views(n_classes))
    opening = [] if again else [first, random, partial(divided, [0, 1])]
    return chain(opening, cycle([*others, random, first, random]))
