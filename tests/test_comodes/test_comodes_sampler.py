"""The chain's draws, against distributions that can be worked out exactly."""

import _thread
import threading
from collections import Counter
from functools import cache

import comodes_twins
import numpy as np
import pandas as pd
import pytest
from comodes_data import PAIRS, paired, quick
from numpy.testing import assert_allclose
from scipy.special import gammaln, softmax

from comodes import ConditionalModes
from comodes._chain import Chain
from comodes.units import units_of
from mixmodpy.engine._threads import Stop
from mixmodpy.frames.encoding import training_table

LEVELS = np.array([2, 3, 2, 2, 3])


def chain_on(table, n_classes, blocks, min_blocks=1, seed=0):
    return Chain(units_of(table), n_classes, blocks, min_blocks, seed, Stop())


def held_chain(blocks, min_blocks=1):
    """Few rows, so that many partitions are likely, and large blocks have unseen crossings."""
    rng = np.random.default_rng(0)
    rows = rng.integers(LEVELS, size=(16, 5))
    rows[:9, 2] = rows[:9, 0]
    chain = chain_on(training_table(rows, "categorical"), 2, blocks, min_blocks)
    return chain, chain.codes, chain.shares[:, :2].copy()


def distance(counts, probabilities):
    return abs(np.divide(counts, np.sum(counts)) - probabilities).sum() / 2


@pytest.mark.parametrize(("min_blocks", "n_partitions"), [(1, 52), (3, 36)])
def test_with_the_classes_held_partitions_are_visited_as_the_posterior_says(
    min_blocks, n_partitions
):
    chain, codes, shares = held_chain([[j] for j in range(5)], min_blocks)
    score = cache(lambda b: comodes_twins.block_evidence(codes[[*b]], LEVELS[[*b]], shares))
    every = [p for p in comodes_twins.partitions(tuple(range(5))) if len(p) >= min_blocks]
    exact = softmax([sum(map(score, partition)) for partition in every])
    visits = Counter(map(tuple, chain.run(30_000, 8, 1, hold_classes=True)[0].tolist()))
    firsts = [tuple(min(b) for j in range(5) for b in p if j in b) for p in every]
    assert len(every) == n_partitions
    assert set(visits) <= set(firsts)
    assert distance(np.ones(len(every)), exact) > 0.3  # the data matter
    assert exact.max() < 0.5
    # Independent draws would leave about 0.012.
    assert distance([visits[key] for key in firsts], exact) < 0.025


def test_mode_numbers_are_drawn_from_their_posterior():
    blocks = [[0, 2], [1, 3, 4]]
    chain, codes, shares = held_chain(blocks)
    modes = chain.run(20_000, 0, 1, hold_classes=True)[1]
    for block in blocks:
        for k in range(2):
            exact = softmax(
                comodes_twins.mode_number_evidence(codes[block], LEVELS[block], shares[:, k])
            )
            assert distance(np.bincount(modes[:, k, block[0]], None, len(exact)), exact) < 0.015
    expected = sum(comodes_twins.block_evidence(codes[b], LEVELS[b], shares) for b in blocks)
    assert chain.log_evidence() == pytest.approx(expected + gammaln(shares.sum(axis=0) + 0.5).sum())


@pytest.mark.parametrize("n_classes", [2, 4, 9])
def test_classes_are_drawn_by_their_probabilities(n_classes):
    """So many rows pin the parameters down, which the chain's own counts then give."""
    rows = np.indices((2, 2, 2)).reshape(3, -1).T
    weights = np.array([3e7, 0.4, 1, 3, 7.5, 5e7, 2e7, 48])
    table = training_table(rows, "categorical", weights)
    chain, n = chain_on(table, n_classes, [[0], [1], [2]]), 1500
    odds = np.random.default_rng(0).dirichlet(np.full(n_classes, 4), 8)
    start = np.sort(weights)[:, None] * odds
    drawn = np.zeros_like(start)
    for _ in range(n):
        chain.shares[:, :n_classes] = start
        chain.run(1, 0)
        assert not chain.shares[:, n_classes:].any()
        drawn += chain.shares[:, :n_classes] / n
    joint = start.sum(axis=0) * np.ones((8, 1))
    for column in chain.codes:
        joint *= (column[:, None] == column) @ start / start.sum(axis=0)
    expected = joint / joint.sum(axis=1, keepdims=True)
    assert_allclose(drawn.sum(axis=1), np.sort(weights))
    errors = np.sqrt(expected / n / np.clip(np.sort(weights), 1, 1e3)[:, None])
    assert (abs(drawn / np.sort(weights)[:, None] - expected) <= 4.5 * errors + 1e-4).all()


@pytest.mark.parametrize("weight", [1, 20, 500], ids=["loose", "listed", "listed and heavy"])
def test_gaps_are_filled_given_the_rest_of_their_block(weight):
    frame = pd.DataFrame([*np.ndindex(3, 3), (0, None)], dtype="Int64")
    weights = 1e7 * np.array([6, 1, 1, 1, 5, 1, 1, 1, 1])
    table = training_table(frame, "categorical", np.append(weights, weight))
    units, chain, filled = units_of(table), chain_on(table, 1, [[0, 1]]), np.zeros(3)
    own = [-1] if weight == 1 else [0, 1, 2]
    assert (units.first_loose == 9) == (weight == 1)
    for _ in range(3000):
        chain.run(1, 0)
        filled += np.bincount(chain.codes[1, own], chain.shares[own, 0], 3)
    assert filled.sum() == 3000 * weight
    assert distance(filled, [0.75, 0.125, 0.125]) < 0.03 / np.sqrt(weight)


def test_a_row_with_gaps_draws_its_class_from_its_answers_alone():
    rows = np.indices((2, 2, 2)).reshape(3, -1).T.tolist()
    frame = pd.DataFrame([*rows, [0, None, 1]], dtype="Int64")
    table = training_table(frame, "categorical", [1e8] * 8 + [1])
    chain, ones = chain_on(table, 2, [[0, 1], [2]]), 0
    pair, single = (
        np.array([[0.6, 0.1], [0.2, 0.1], [0.1, 0.3], [0.1, 0.5]]),
        [[0.3, 0.6], [0.7, 0.4]],
    )
    start = 1e8 * pair[2 * chain.codes[0] + chain.codes[1]] * np.array(single)[chain.codes[2]]
    start[-1] = 1, 0
    for _ in range(4000):
        chain.shares[:, :2] = start
        chain.run(1, 0)
        ones += chain.shares[-1, 1]
    assert ones / 4000 == pytest.approx(0.2 * 0.4 / (0.8 * 0.7 + 0.2 * 0.4), abs=0.025)


@pytest.mark.parametrize("missing", [0, 0.15])
def test_the_search_finds_the_blocks_and_modes_of_section_5_2(missing):
    for seed in range(3):
        frame = paired(800, seed).mask(np.random.default_rng(seed).random((800, 6)) < missing)
        model = quick(n_init=3, burn_in=300, n_draws=100, random_state=seed).fit(frame)
        assert model.blocks_ == PAIRS
        assert (model.n_modes_ == 2).mean() > 0.6


def test_ctrl_c_ends_a_search_that_would_not_end():
    endless, frame = ConditionalModes(burn_in=2**31, n_jobs=2), paired()
    threads, timer = set(threading.enumerate()), threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        endless.fit(frame)
    timer.join()
    assert set(threading.enumerate()) <= threads
