"""Crosses the annealing's peaks: a child has one class, with its blocks, from another peak.

Each class has blocks of its own, so one start may get one class right and another start another.
Annealing alone would have to get them all right at once.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from mixmodpy.blocks.annealing import (
    GAIN,
    Annealed,
    Annealing,
    Cooling,
    Ends,
    Peak,
    Structure,
    count_at,
)
from mixmodpy.engine.tasks import run_tasks
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.tables.arrays import Floats

TRIALS_PER_START, MOST_STARTS = 2, 400
AGREEING = 0.2  # the share of the starts at the best that ends the search
CHILDREN_PER_TRIAL, MOST_GENERATIONS = 18, 40
BROODS, LEAST_BROOD = 4, 16  # a brood is one task, and a smaller one does not pay for its thread
FEWEST = 6  # peaks, to which the population shrinks
NICHE = 0.04  # the distance within which only the best peak survives; it shrinks to 0
SUITORS = 4  # of which a peak takes the nearest
MOST_COMPARED = 500  # rows
FIRST = Cooling(26, 4.0, 1.2)
CHILD = Cooling(1, 0.4, 0.3), Cooling(5.5, 1.2, 3.0)
ROUGH = 0.03  # the gain of an iteration at which a child's EM ends
PROMISING = 0.4  # a child that leads its parent by more is worth a sweep


@one_blas_thread
def search(
    annealing: Annealing, ends: Ends, bare: Structure, seed: np.random.SeedSequence
) -> Annealed:
    """Many short starts and, unless enough of them agree, generations of their children.

    Children count as one start, however many of them reach the best. Call it within a task.
    """
    n_starts = min(max(2, annealing.n_trials // TRIALS_PER_START), MOST_STARTS)
    starts = annealing.first_peaks(ends, bare, [FIRST] * n_starts, seed)
    starts.sort(key=lambda peak: -peak.score)
    starts[:FEWEST] = annealing.improved(starts[:FEWEST], max(2, n_starts // 20), seed)
    best = max(starts, key=lambda peak: peak.score)
    if count_at(best, starts) < max(2, AGREEING * n_starts):
        best = _bred(replace(annealing, tol=ROUGH), starts, seed)
    return Annealed(best, (max(1, count_at(best, starts)), n_starts))


def _bred(annealing: Annealing, starts: list[Peak], seed: np.random.SeedSequence) -> Peak:
    n_children = CHILDREN_PER_TRIAL * annealing.n_trials
    n_generations = min(max(2, n_children // (BROODS * LEAST_BROOD)), MOST_GENERATIONS)
    size, peaks = -(-n_children // (n_generations * BROODS)), starts
    for left in np.linspace(1, 0, n_generations).tolist():
        room = max(FEWEST, round(left**0.5 * len(starts)))
        peaks, distances = survivors(peaks, annealing.rows.weights, room, NICHE * left)
        bar = peaks[-1].score if len(peaks) == room else -np.inf
        brood = partial(_brood, annealing, peaks, distances, size, bar)
        peaks = peaks + [child for own in run_tasks(brood, seed.spawn(BROODS)) for child in own]
    return max(peaks, key=lambda peak: peak.score)


def survivors(
    peaks: list[Peak], weights: Floats, room: int, niche: float
) -> tuple[list[Peak], Floats]:
    """The best peaks that differ from all better ones, and the distances between them.

    A distance is about the share of rows that two peaks class differently. It is Mirkin's: it
    counts the pairs of rows that only one of them puts together, whatever the order of the classes.
    """
    peaks = sorted(peaks, key=lambda peak: -peak.score)
    rows = slice(None, None, -(-len(weights) // MOST_COMPARED))
    classes = np.array([peak.probabilities[rows].T for peak in peaks], np.float32)
    classes *= np.sqrt(weights[rows] / weights[rows].sum())
    classes[classes < 1e-6] = 0  # subnormal products are slow
    n_peaks, n_classes, n_rows = classes.shape
    shared = np.zeros((n_peaks, n_peaks))
    for own in classes.transpose(1, 2, 0):
        shared += np.square(classes.reshape(-1, n_rows) @ own).reshape(n_peaks, -1, n_peaks).sum(1)
    distances = (
        (shared.diagonal() + shared.diagonal()[:, None] - 2 * shared).clip(0) * n_classes / 4
    )
    scores, free = np.array([peak.score for peak in peaks]), np.ones(len(peaks), bool)
    kept: list[int] = []
    while free.any() and len(kept) < room:
        kept.append(i := int(free.argmax()))
        free &= (distances[i] >= niche) & (scores < scores[i] - GAIN)
    return [peaks[i] for i in kept], distances[np.ix_(kept, kept)]


def _brood(
    annealing: Annealing,
    peaks: list[Peak],
    distances: Floats,
    size: int,
    bar: float,
    seed: np.random.SeedSequence,
) -> list[Peak]:
    """Those of ``size`` children that score above ``bar``."""
    rng, annealer, children = np.random.default_rng(seed), annealing.annealer(), []
    ones = rng.integers(len(peaks), size=(size, 1))
    suitors = (ones + rng.integers(1, max(2, len(peaks)), (size, SUITORS))) % len(peaks)
    others = suitors[np.arange(size), distances[ones, suitors].argmin(axis=1)]
    coolings, seeds = Cooling.between(*CHILD, size, rng), rng.integers(2**63, size=size).tolist()
    for one, other, cooling, own_seed in zip(ones[:, 0], others, coolings, seeds, strict=True):
        start = crossed(peaks[one], peaks[other], rng)
        child = annealing.cooled(annealer, start, cooling, own_seed, bar)
        if child.score > bar:
            children.append(child)
    return children


def crossed(one: Peak, other: Peak, rng: np.random.Generator) -> Peak:
    """``one``, with the blocks that ``other`` has for one of its classes.

    Either that class also brings its rows, or all classes lie halfway between the parents'.
    """
    overlaps = one.shares.T @ other.probabilities
    order = linear_sum_assignment(overlaps, maximize=True)[1]
    k, theirs = rng.integers(len(order)), other.probabilities[:, order]
    structure = tuple(part.copy() for part in one.structure)
    for part, given in zip(structure, other.structure, strict=True):
        part[k] = given[order[k]]
    if len(order) > 1 and rng.random() < 0.5:
        probabilities = one.probabilities.clip(1e-200)
        probabilities[:, k] = 0
        probabilities *= ((1 - theirs[:, k]).clip(0) / probabilities.sum(axis=1))[:, None]
        probabilities[:, k] = theirs[:, k]
    else:
        probabilities = (one.probabilities + theirs) / 2
    return Peak((one.weights + other.weights) / 2, probabilities, structure, one.score + PROMISING)
