"""The block models admit a block only on evidence, unless the user or R's calls say otherwise."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import example_data
from scipy.stats.contingency import expected_freq

from clustericat import ConditionalCorrelation, clustercat
from comodes import CoModescluster, ConditionalModes
from mixmodpy import load
from mixmodpy.blocks.association import deviances
from mixmodpy.frames.encoding import training_table

SHORT = {
    ConditionalModes: {"n_init": 2, "burn_in": 100, "n_draws": 100, "n_em_starts": 3},
    ConditionalCorrelation: {"n_init": 2, "patience": 40},
}
both = pytest.mark.parametrize("make", SHORT)


def classes(seed, copied=0.0, n_levels=3):
    """200 rows of two classes. Column 1 repeats column 0 in the share ``copied`` of them."""
    rng, shape = np.random.default_rng(seed), (200, 6)
    typical = (rng.integers(2, size=(200, 1)) + np.arange(6)) % n_levels
    codes = np.where(rng.random(shape) < 0.55, typical, rng.integers(n_levels, size=shape))
    codes[:, 1] = np.where(rng.random(200) < copied, codes[:, 0], codes[:, 1])
    return pd.DataFrame(codes).astype("category")


def uneven(seed, copied=0.0):
    """As ``classes``, with ten columns of random probabilities, in which BIC finds blocks."""
    rng = np.random.default_rng(seed)
    laws = rng.dirichlet([1.5] * 4, (2, 10))
    codes = rng.multinomial(1, laws[rng.integers(2, size=200)]).argmax(axis=2)
    codes[:, 1] = np.where(rng.random(200) < copied, codes[:, 0], codes[:, 1])
    return pd.DataFrame(codes).astype("category")


def fitted(make, frame, n_components=2, **settings):
    return make(n_components, random_state=0, n_jobs=1, **SHORT[make] | settings).fit(frame)


def joined(model):
    by_class = getattr(model, "dependent_blocks_", [model.blocks_])
    return {pair for own in by_class for block in own for pair in combinations(block, 2)}


def codes(model):
    return [note.code for note in model.fitted.record.notes]


def test_deviances_are_those_of_each_two_way_table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers([2, 3, 4], size=(150, 3))).mask(rng.random((150, 3)) < 0.1)
    table = training_table(frame.astype("category"), "categorical")
    shares, expected = rng.dirichlet([1, 1], table.n_rows), np.zeros((3, 3))
    for pair in combinations(range(3), 2):
        cells = table.codes[list(pair)]
        seen = (cells >= 0).all(axis=0)
        for weights in shares.T * table.weights:
            counts = np.zeros(table.schema.n_levels[list(pair)])
            np.add.at(counts, tuple(cells[:, seen]), weights[seen])
            expected[pair] += 2 * (counts * np.log(counts / expected_freq(counts))).sum()
    np.testing.assert_allclose(deviances(table, shares), expected + expected.T, atol=1e-9)


@both
@pytest.mark.parametrize("n_levels", [2, 3])
def test_plain_classes_seldom_get_a_block(make, n_levels):
    assert sum(bool(joined(fitted(make, classes(s, 0, n_levels)))) for s in range(20)) <= 2


@both
@pytest.mark.parametrize("n_levels", [2, 3])
def test_a_copied_pair_is_found_and_little_else(make, n_levels):
    found = [joined(fitted(make, classes(seed, 0.7, n_levels))) for seed in range(20)]
    assert sum(pairs == {(0, 1)} for pairs in found) >= 17


@both
def test_bic_alone_invents_blocks_and_the_default_says_that_it_has_none(make):
    frames = [uneven(seed) for seed in range(3)]
    assert any(joined(fitted(make, frame, significance=None)) for frame in frames)
    model = fitted(make, frames[0])
    assert codes(model) == ["no_blocks"]
    assert "significance=None" in " ".join(model.summary().notes)


@both
def test_a_real_pair_does_not_let_invented_blocks_in(make):
    models = [fitted(make, uneven(seed, 0.7)) for seed in range(20)]
    assert sum(joined(model) == {(0, 1)} for model in models) >= 17
    assert any(codes(model) == ["cut_blocks"] for model in models)


@both
def test_named_blocks_are_not_tested(make):
    model = fitted(make, classes(0), blocks=[[2, 4]])
    assert joined(model) == {(2, 4)}
    assert codes(model) == []


@both
def test_threads_change_nothing(make):
    frame = uneven(0, 0.7).mask(np.random.default_rng(0).random((200, 10)) < 0.05)
    one = fitted(make, frame)
    assert one.loglik_ == pytest.approx(one.score_samples(frame).sum())
    assert one.loglik_ == fitted(make, frame).set_params(n_jobs=2).fit(frame).loglik_


@both
@pytest.mark.parametrize("level", [0, 1, "yes"])
def test_the_level_is_checked(make, level):
    with pytest.raises(ValueError, match="significance must lie between 0 and 1"):
        fitted(make, classes(0), significance=level)


def test_the_dentists_keep_the_papers_blocks():
    """Table 3 of Marbac, Biernacki and Vandewalle (2014b) has a BIC of -7473, on half our scale."""
    model = ConditionalCorrelation(2, random_state=0).fit(example_data("dentist"))
    assert [[len(block) for block in own] for own in model.dependent_blocks_] == [[5], [2]]
    assert model.criteria_["bic"] / 2 == pytest.approx(7473, abs=0.5)


def test_rs_calls_keep_the_papers_searches():
    frame = classes(0)
    assert CoModescluster(frame, 2, 1, 5, 5, 1, seed=0).estimator.significance is None
    assert clustercat(frame.iloc[:, :2], 1, seed=0).estimator.significance is None


@both
@pytest.mark.parametrize(("anneal", "significance"), [(True, 0.01), (False, None)])
def test_a_file_with_the_anneal_argument_opens(make, anneal, significance, tmp_path):
    frame, path = classes(0, 0.7), tmp_path / "model.json"
    (model := fitted(make, frame)).save(path)
    document = json.loads(path.read_text("ascii"))
    del document["checksum"], document["content"]["arguments"]["significance"]
    document["content"]["arguments"]["anneal"] = anneal
    path.write_text(json.dumps(document), "ascii")
    assert load(path).significance == significance
    np.testing.assert_allclose(load(path).predict_proba(frame), model.predict_proba(frame))
