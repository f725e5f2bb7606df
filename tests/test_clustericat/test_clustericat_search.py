"""The search over structures finds the best one."""

import _thread
import threading

import clustericat_twins as twins
import numpy as np
import pytest
from helpers import benchmark_tables, example_data

from clustericat import ConditionalCorrelation, clustercat, strategycat

DENTISTS = ["de1", "de2", "de3", "de4", "de5"]


def papers_call(n_classes):
    dentist = example_data("dentist")
    strategy = strategycat(dentist, nb_init=25, stop_criterion=200)
    return clustercat(dentist, n_classes, modal=[2] * 5, strategy=strategy, seed=0).best_model


def test_the_papers_call_finds_the_papers_model():
    """benchmarks/study_clustericat.py repeats it with 20 seeds."""
    best = papers_call(2)
    assert best.bic >= -7472.9
    assert best.likelihood == pytest.approx(-7415.02, abs=0.01)
    assert best.estimator.n_parameters_ == 14
    assert best.estimator.dependent_blocks_ == [[DENTISTS], [["de3", "de4"]]]
    assert best.parameters.rho[0][0] == pytest.approx(0.352, abs=0.002)


@pytest.mark.parametrize(("n_classes", "least"), [(1, -7742.9), (3, -7481.5), (4, -7503.5)])
def test_other_numbers_of_classes_reach_table_3(n_classes, least):
    assert papers_call(n_classes).bic >= least


def test_the_four_linked_pairs_are_found_in_every_class():
    best = clustercat(benchmark_tables("workloads").linked()[0], 3, seed=0).best_model
    assert best.bic >= -36664.1
    pairs = [["q1", "q2"], ["q3", "q4"], ["q5", "q6"], ["q7", "q8"]]
    assert [sorted(own) for own in best.estimator.dependent_blocks_] == [pairs] * 3


def simulated(seed, levels, structure, n, missing=0.0):
    """A table from classes of falling size with these blocks, and its true log-likelihood."""
    rng = np.random.default_rng(seed)
    classes = [[twins.random_block(rng, levels, group, 0.6) for group in own] for own in structure]
    shares = np.arange(len(classes), 0, -1) / np.arange(len(classes) + 1).sum()
    sizes = rng.multinomial(n, shares)
    rows = np.vstack([twins.draw(rng, *pair) for pair in zip(classes, sizes, strict=True)])
    rows[rng.random(rows.shape) < missing] = -1
    return twins.as_frame(rows, levels), np.log(twins.joint(shares, classes, rows).sum(1)).sum()


@pytest.mark.parametrize("seed", range(2))
def test_the_search_matches_a_fit_of_every_structure(seed):
    frame, _ = simulated(seed, (3, 2, 4, 3), [[[0, 3], [1, 2]]], 60)
    each = [
        ConditionalCorrelation(1, blocks=blocks, n_init=1, random_state=0).fit(frame).bic(frame)
        for blocks in twins.partitions(list(frame))
    ]
    searched = ConditionalCorrelation(1, n_init=2, random_state=seed).fit(frame)
    assert len(each) == 15
    assert searched.bic(frame) == pytest.approx(min(each), abs=1e-3)


@pytest.mark.parametrize(("seed", "missing"), [(0, 0), (1, 0.1)])
def test_blocks_that_differ_by_class_are_recovered(seed, missing):
    structure = [[[0, 2, 4], [1, 3]], [[0, 1], [2, 3], [4]]]
    frame, truth = simulated(seed, (3, 4, 2, 3, 3), structure, 2500, missing)
    model = ConditionalCorrelation(2, n_init=2, patience=100, random_state=seed).fit(frame)
    named = [[[f"q{j}" for j in group] for group in own] for own in structure]
    assert [sorted(own) for own in model.blocks_] == named
    assert model.loglik_ > truth
    rows = frame.apply(lambda column: column.cat.codes).to_numpy()
    joint = twins.joint(model.weights_, twins.blocks_of(model.fitted.model), rows)
    assert model.loglik_ == pytest.approx(np.log(joint.sum(axis=1)).sum(), rel=1e-10)


def test_ctrl_c_ends_a_search_that_would_not_end():
    frame, _ = simulated(0, (3,) * 4, [[[0, 1], [2, 3]]], 200)
    endless = ConditionalCorrelation(2, patience=2**31 - 1, n_jobs=2)
    threads, timer = set(threading.enumerate()), threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        endless.fit(frame)
    timer.join()
    assert set(threading.enumerate()) <= threads
