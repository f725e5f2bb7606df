"""ConditionalCorrelation as an estimator, and under awkward input."""

import numpy as np
import pandas as pd
import pytest
from helpers import example_data
from input_checks import CategoricalChecks, CommonChecks, answers, drawn_texts
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks

from clustericat import ConditionalCorrelation
from mixmodpy import Mixture, ModelSearch, load


def quick(**settings):
    return ConditionalCorrelation(**{"n_init": 2, "patience": 8, "random_state": 0} | settings)


def copied(n=300):
    """Answers in which q4 mostly copies q0."""
    frame = answers(n)
    return frame.assign(q4=frame["q0"].where(np.arange(n) % 4 > 0, frame["q4"]))


class TestSearchedBlocks(CommonChecks, CategoricalChecks):
    def make(self, **settings):
        return quick(**settings)


class TestGivenBlocks(CommonChecks):
    def make(self, **settings):
        return quick(blocks=[["q0", "q2"], ["q1", "q3", "q5"]], **settings)


CONTINUOUS = dict.fromkeys(
    ["check_positive_only_tag_during_fit", "check_sample_weight_equivalence_on_dense_data"],
    "it passes continuous columns, whatever the tags say",
)


@parametrize_with_checks(
    [ConditionalCorrelation(n_init=1, patience=2)], expected_failed_checks=lambda _: CONTINUOUS
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_no_blocks_give_the_latent_class_model():
    frame = answers(missing=0.1)
    ours, plain = quick(blocks=[]).fit(frame), Mixture(random_state=0).fit(frame)
    assert ours.loglik_ == pytest.approx(plain.loglik_, abs=1e-4)
    assert ours.n_parameters_ == plain.n_parameters_
    assert ours.blocks_ == [[list(frame)]] * 2
    assert_array_equal(ours.rho_, [[0], [0]])


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_structure_given_by_class_reaches_its_likelihood(seed):
    dentist = example_data("dentist")
    blocks = [[list(dentist)], [["de3", "de4"]]]
    model = ConditionalCorrelation(blocks=blocks, random_state=seed).fit(dentist)
    assert model.loglik_ == pytest.approx(-7415.02, abs=0.01)
    assert model.blocks_ == [[list(dentist)], [["de3", "de4"], ["de1", "de2", "de5"]]]
    assert model.tau_[0][0][("sound",) * 5] == pytest.approx(0.9457, abs=1e-3)


def test_the_attributes_give_the_likelihood():
    frame = copied()
    model = quick(blocks=[["q4", "q0"], ["q1", "q2", "q3"]]).fit(frame)
    terms = np.tile(model.weights_, (len(frame), 1))
    for k, own in enumerate(model.blocks_):
        assert (np.diff(model.rho_[k]) <= 0).all()
        for b, (columns, rho) in enumerate(zip(own, model.rho_[k], strict=True)):
            free = np.prod([model.alpha_[j].iloc[k][frame[j]] for j in columns], axis=0)
            tau = model.tau_[k][b] if rho else pd.Series()
            assert tau.is_monotonic_decreasing
            linked = np.array([tau.get(row, 0) for row in frame[columns].itertuples(False, None)])
            terms[:, k] *= (1 - rho) * free + rho * linked
    assert_allclose(model.score_samples(frame), np.log(terms.sum(axis=1)))


def test_the_order_of_columns_does_not_change_the_fit():
    frame = copied()
    first, second = quick().fit(frame), quick().fit(frame.iloc[:, ::-1])
    assert second.loglik_ == pytest.approx(first.loglik_, abs=1e-8)
    assert [[block[::-1] for block in own] for own in second.blocks_] == first.blocks_


def test_a_search_prefers_blocks_where_answers_are_copied(tmp_path):
    frame = copied()
    search = ModelSearch([Mixture(n_init=2), quick()], {"n_components": [1, 2]}, random_state=0)
    best = search.fit(frame).best_estimator_
    assert isinstance(best, ConditionalCorrelation)
    best.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.blocks_ == best.blocks_
    assert_array_equal(loaded.predict_proba(frame), best.predict_proba(frame))


def test_thousands_of_columns_do_not_underflow():
    rng = np.random.default_rng(0)
    z = np.arange(40) < 15
    rows = np.outer(z, rng.choice([-1, 1], 2000)) + rng.normal(size=(40, 2000)) > 0
    model = quick(n_init=1, blocks=[[0, 1], [2, 3, 4]]).fit(rows)
    assert_array_equal(model.labels_, z)
    assert -np.inf < model.score(rows) < np.log(np.finfo(float).tiny)


def test_duplicate_columns_have_rho_one_and_a_row_that_breaks_them_still_gets_a_class():
    frame = answers().assign(twin=lambda f: f["q2"])
    model = quick().fit(frame)
    assert [own[0] for own in model.blocks_] == [["q2", "twin"]] * 2
    assert_allclose([rho[0] for rho in model.rho_], 1)
    assert_allclose(model.predict_proba(frame.assign(twin="level 0")).sum(axis=1), 1)


def test_one_column_is_a_table():
    frame = answers()[["q2"]]
    counts = frame["q2"].value_counts()
    model = quick(n_components=1).fit(frame)
    assert model.loglik_ == pytest.approx(counts @ np.log(counts / len(frame)))


def test_the_iteration_cap_is_reported():
    with pytest.warns(ConvergenceWarning, match="iteration cap"):
        assert not quick(max_iter=1).fit(copied()).converged_


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blocks": ["q0", "q1"]}, "list of blocks"),
        ({"blocks": [["q0", "age"]]}, "names 'age'"),
        ({"init_blocks": [["q0", "q1"], ["q1", "q2"]]}, "'q1' twice"),
        ({"blocks": [[["q0", "q1"]]] * 3}, "describes 3 classes"),
        ({"blocks": [], "init_blocks": []}, "not both"),
        ({"patience": 0}, "patience"),
        ({"n_init": 0}, "n_init"),
        ({"column_types": {"q0": "ordinal"}}, "ordinal"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        quick(**settings).fit(answers())


def test_a_continuous_column_is_named():
    with pytest.raises(ValueError, match="categorical columns only, unlike 'age'"):
        quick().fit(answers().assign(age=np.linspace(20, 70, 200)))


def test_the_block_chart_shows_labels_as_text_and_every_rho():
    frame = copied().rename(columns={"q0": r"$\nothing{$"})
    frame["q4"] = frame["q4"].cat.rename_categories(["$x$", "<b>"])
    model = quick(blocks=[[r"$\nothing{$", "q4"]]).fit(frame)
    texts = drawn_texts(model.plot_blocks())
    assert {r"\$x\$", "<b>", "independent", *(f"{rho[0]:.2f}" for rho in model.rho_)} <= set(texts)
