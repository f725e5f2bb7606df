"""Annealing improves on the block models' chains, and its scores are the models' own BIC."""

import numpy as np
import pandas as pd
import pytest
from helpers import example_data
from input_checks import answers

from clustericat import ConditionalCorrelation, clustercat
from clustericat._annealer import Annealer as CorrelationAnnealer
from clustericat.annealing import model_at
from clustericat.breeding import crossed, survivors
from clustericat.family import CorrelatedBlocks
from comodes import CoModescluster, ConditionalModes
from comodes._annealer import Annealer as ModesAnnealer
from comodes.family import groups_of
from comodes.starts import Structure, model_from_classes
from mixmodpy.blocks.annealing import Peak
from mixmodpy.blocks.completions import MOST_COMPLETIONS, completions_of
from mixmodpy.blocks.ordering import Ordering
from mixmodpy.engine._threads import Stop
from mixmodpy.engine.posterior import posterior
from mixmodpy.frames.encoding import training_table
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model

SHORT = {
    ConditionalModes: {"n_init": 2, "burn_in": 200, "n_draws": 200, "n_em_starts": 1},
    ConditionalCorrelation: {"n_init": 2, "patience": 40},
}


def copied(missing=0.0):
    """Two classes, in which q1 often repeats q0 and q3 often repeats q2."""
    frame, rng = answers(400, levels=(3, 3, 2, 2, 3, 2)), np.random.default_rng(1)
    frame = frame.apply(lambda column: column.astype("category").cat.codes)
    for copy, source in [("q1", "q0"), ("q3", "q2")]:
        frame[copy] = frame[copy].mask(rng.random(400) < 0.6, frame[source])
    return frame.mask(rng.random(frame.shape) < missing).astype("category")


def table_of(missing):
    """Its rows have so few gaps that all their completions are listed."""
    frame = copied(missing)
    frame = frame[(frame.isna() * (frame.nunique() - 1) + 1).prod(axis=1) <= MOST_COMPLETIONS]
    rows = Ordering(training_table(frame, "categorical")).table
    pooled = Model(rows.schema, Proportions.uniform(1), (CorrelatedBlocks.pooled(rows, [[]]),))
    return rows, completions_of(rows, pooled, np.random.SeedSequence(0))


def cooled(annealer, whole, structure):
    probabilities = np.random.default_rng(0).dirichlet([1, 1], whole.rows.n_rows)
    annealer.start(Peak(whole.rows.weights, probabilities, structure).shares, structure, 0)
    annealer.cool(40, 20, (3, 0.5), (0.5, 0.5))
    annealer.sweep()
    return Peak.of(annealer, annealer.converge(2000, 1e-8))


def half_bic(model, rows, n_shared):
    price = np.log(rows.total_weight) / 2
    return posterior(model, rows).loglik - price * (model.n_parameters - n_shared)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_score_of_modes_is_the_bic(missing):
    rows, whole = table_of(missing)
    peak = cooled(ModesAnnealer(whole, 2, 3, Stop()), whole, (np.arange(6),))
    structure = Structure(groups_of(peak.structure[0]), peak.structure[1].astype(np.int64))
    model = model_from_classes(rows.schema, structure, whole.rows.codes, 1e9 * peak.shares, 0)
    assert 3 <= len(structure.groups) < 6
    assert peak.score == pytest.approx(half_bic(model, rows, 1), abs=1e-3)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_score_of_correlated_blocks_is_the_bic(missing):
    rows, whole = table_of(missing)
    bare = np.tile(np.arange(6), (2, 1)), np.zeros((2, 6, 3))
    peak = cooled(CorrelationAnnealer(whole, 2, Stop()), whole, bare)
    model = model_at(peak, whole)
    model.terms[0].check(rows.schema)
    assert model.n_parameters > 19  # those of the latent class model
    assert peak.score == pytest.approx(half_bic(model, rows, 19), abs=0.1)


@pytest.mark.parametrize(
    ("make", "bare"),
    [
        (lambda whole: ModesAnnealer(whole, 2, 3, Stop()), (np.arange(6),)),
        (
            lambda whole: CorrelationAnnealer(whole, 2, Stop()),
            (np.tile(np.arange(6), (2, 1)), np.zeros((2, 6, 3))),
        ),
    ],
    ids=["modes", "correlation"],
)
def test_em_gives_up_only_below_a_bar_that_is_out_of_reach(make, bare):
    whole = table_of(0)[1]
    shares = np.random.default_rng(0).dirichlet([1, 1], whole.rows.n_rows)

    def end(bar):
        annealer = make(whole)
        annealer.start(shares * whole.rows.weights[:, None], bare, 0)
        return annealer.converge(2000, 1e-8, bar)

    top = end(-np.inf)
    assert end(top - 1000) == top
    assert end(top + 1000) < top - 1


@pytest.mark.parametrize("make", SHORT)
def test_it_beats_the_chains_without_learning_the_rows_by_heart(make):
    """One huge block, with a mode or a crossing for single rows, has a BIC of 4047 or less."""
    frame = example_data("lymphography").iloc[:, :18].astype("category")
    plain, model = (
        make(3, anneal=a, random_state=0, **SHORT[make]).fit(frame) for a in (False, True)
    )
    assert model.bic(frame) < plain.bic(frame) - 10
    assert model.bic(frame) > 4050
    if make is ConditionalModes:
        assert max(frame[block].nunique().prod() for block in model.blocks_) <= 148 / 3
        pd.testing.assert_frame_equal(model.chains_.iloc[:, :3], plain.chains_.iloc[:, :3])
        assert "Annealing found this model" in " ".join(model.summary().notes)


@pytest.mark.parametrize("make", SHORT)
def test_it_beats_short_chains_on_the_votes(make):
    frame = example_data("votes_complete").iloc[:, 1:]
    plain, model = (
        make(3, anneal=a, random_state=0, **SHORT[make]).fit(frame) for a in (False, True)
    )
    assert model.bic(frame) < plain.bic(frame) - 2
    if make is ConditionalModes:
        assert "Annealing found this model" in " ".join(model.summary().notes)


def peak_of(labels, score, tag=0):
    """Three classes, whose one-column structures read tag, tag + 1 and tag + 2."""
    return Peak(np.ones(len(labels)), np.eye(3)[labels], (tag + np.arange(3)[:, None],), score)


def test_the_best_of_each_niche_survives_whatever_the_order_of_its_classes():
    labels = np.arange(90) % 3
    near, far = labels.copy(), labels.copy()
    near[:2], far[:30] = (near[:2] + 1) % 3, 0
    peaks = [peak_of(far, -9), peak_of((near + 1) % 3, -2), peak_of(labels, -1)]
    kept, distances = survivors(peaks, np.ones(90), room=3, niche=0.05)
    assert [peak.score for peak in kept] == [-1, -9]
    assert distances[0, 1] == distances[1, 0] == pytest.approx(20 / 90, rel=0.1)
    kept, distances = survivors(peaks, np.ones(90), room=2, niche=0)
    assert [peak.score for peak in kept] == [-1, -2]
    assert distances[0, 1] == pytest.approx(2 / 90, rel=0.3)


def test_a_child_takes_the_blocks_of_the_matching_class():
    labels, rng, taken = np.arange(90) % 3, np.random.default_rng(0), set()
    one, other = peak_of(labels, -1), peak_of((labels + 1) % 3, -2, tag=10)
    for _ in range(30):
        child = crossed(one, other, rng)
        np.testing.assert_allclose(child.probabilities, one.probabilities, atol=1e-12)
        taken.add(tuple(child.structure[0].ravel().tolist()))
    assert taken == {(11, 1, 2), (0, 12, 2), (0, 1, 10)}
    assert one.structure[0].ravel().tolist() == [0, 1, 2]


def test_breeding_ends_near_the_best_known_correlated_blocks():
    """The best known BIC of small blocks is 4340.1. Chains alone end as high as 4378."""
    frame = example_data("lymphography").iloc[:, :18].astype("category")
    assert ConditionalCorrelation(3, random_state=0).fit(frame).bic(frame) < 4350


@pytest.mark.parametrize("make", SHORT)
def test_with_gaps_it_loses_nothing_and_threads_change_nothing(make):
    frame = copied(missing=0.05)
    plain = make(3, anneal=False, random_state=0, **SHORT[make]).fit(frame)
    one, two = (make(3, n_jobs=n, random_state=0, **SHORT[make]).fit(frame) for n in (1, 2))
    assert one.loglik_ == two.loglik_ == pytest.approx(one.score_samples(frame).sum())
    assert one.bic(frame) <= plain.bic(frame)


def test_with_gaps_it_ends_near_the_best_known_modes():
    """The best known BIC is 6108.2. A search on one draw of the gaps ends as high as 6135."""
    frame = example_data("votes").iloc[:, 1:]
    assert ConditionalModes(2, random_state=0).fit(frame).bic(frame) < 6112


def test_rs_calls_keep_the_chains_alone():
    frame = copied()
    assert not CoModescluster(frame, 2, 1, 5, 5, 1, seed=0).estimator.anneal
    assert not clustercat(frame.iloc[:, :2], 1, seed=0).estimator.anneal
