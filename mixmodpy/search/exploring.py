"""The default search for the best maximum: starts of many kinds, and then moves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, cycle, islice, takewhile
from typing import NamedTuple

import numpy as np

from mixmodpy.search.geometry import Geometry, View
from mixmodpy.search.plan import (
    DOUBT,
    FIRST_WAVE,
    LAST,
    LAST_TRIES,
    MOST_ROUNDS,
    MOST_STARTS,
    MOVES_AT_ONCE,
    OVERFITTED,
    RANDOM_TRIES,
    ROUGH,
    USUAL,
    WORK,
)
from mixmodpy.search.race import Racer, Run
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
    """Race waves of starts, and improve the leader of each by moves, while the budget lasts.

    Each start or wave that confirms the best maximum cuts the budget. Two suffice if it is evident.
    """
    kinds, starts, ends = _kinds_of_start(racer), list[Run](), list[Run]()
    best = origin = None
    before, size, left = racer.spent, min(n_init, FIRST_WAVE), budget
    while size > 0:
        jobs = list(
            zip(seed.spawn(1)[0].generate_state(size, np.uint64).tolist(), kinds, strict=False)
        )
        starts += (wave := racer.each(lambda job: job[1](job[0]), jobs))
        leader = end = racer.race(wave, ROUGH)
        if leader is not None and not has_room(racer.pooled, racer.rows):
            return Found(best := racer.race(wave), starts, best)
        if leader is not None and not any(
            _have_met(leader, run) for run in (*ends, *starts[:-size])
        ):
            end = improved(leader, (n_init + 2) // 2, ROUGH, racer.spent + left / 2)
            ends.append(end)
        winner = racer.race([run for run in (best, end, *wave) if run])
        if winner is not None and winner.beats(best):
            best, origin = winner, leader if winner is end else winner
        count = sum(run.agrees_with(best) for run in {*starts, *ends}) if best else 0
        spent, enough = racer.spent - before, max(2, FIRST_WAVE * n_init / USUAL)
        if best is not None and count >= enough and is_evident(best):
            break
        left = budget * DOUBT ** (max(count - 1, 0) * min(1, USUAL / n_init)) - spent
        affordable = math.ceil(left / spent * len(starts))
        size = min((n_init + 1) // 2, affordable, MOST_STARTS * n_init - len(starts))
    if best is None and racer.cost * LAST_TRIES * USUAL < WORK:  # a rare start may yet survive
        seeds = seed.generate_state(LAST_TRIES * n_init, np.uint64).tolist()
        starts += [racer.from_random_rows(one, 1) for one in seeds]
        best = origin = racer.race(starts)
    return Found(best, starts, origin)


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
    racer = run.racer
    overfitted = racer.pooled.n_parameters > OVERFITTED * racer.rows.total_weight
    for _ in range(MOST_ROUNDS):
        moves = run.moves
        guesses = chain(
            () if is_evident(run) else islice(moves.relocations(), patience),
            moves.softenings() if overfitted else (),
        )
        guesses = takewhile(lambda _: racer.spent < limit, guesses)
        batches = chain([moves.remedies()], iter(partial(_batch, guesses), []))
        for batch in filter(None, batches):
            winner = racer.race([run, *racer.each(racer.from_probabilities, batch)], to_leg)
            if winner is not None and winner.beats(run) and not _have_met(winner, run):
                del run.moves  # which are n x K
                run = winner
                break
        else:
            break
    return run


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
