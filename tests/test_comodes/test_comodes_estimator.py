"""ConditionalModes, as a user meets it."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from comodes_data import PAIRS, acute, paired, quick, seabirds, wide
from input_checks import CategoricalChecks, CommonChecks, answers, drawn_texts
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks

from comodes import ConditionalModes
from mixmodpy import Mixture, ModelSearch, load


@pytest.fixture(scope="module")
def found():
    return quick(n_init=4, burn_in=300, n_draws=100).fit(paired())


class TestSearchedStructure(CommonChecks, CategoricalChecks):
    def make(self, **settings):
        return quick(**settings)


class TestGivenStructure(CommonChecks):
    def make(self, **settings):
        return quick(blocks=[["q0", "q2"], ["q5", "q1"]], n_modes=[3, 4, 2, 1], **settings)


FRACTIONS = dict.fromkeys(
    ["check_positive_only_tag_during_fit", "check_sample_weight_equivalence_on_dense_data"],
    "it passes measurements, although the estimator is tagged as categorical",
)


@parametrize_with_checks(
    [ConditionalModes(n_init=1, burn_in=5, n_draws=5, n_em_starts=1)],
    expected_failed_checks=lambda _: FRACTIONS,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_single_columns_with_every_mode_are_the_latent_class_model():
    frame = answers(missing=0.1)
    ours = quick(blocks=[], n_modes=[1, 2, 3, 2, 1, 2]).fit(frame)
    plain = Mixture(random_state=0).fit(frame)
    assert_allclose(ours.criteria_, plain.criteria_, atol=1e-3)
    assert_allclose(ours.probabilities_["q2"], plain.probabilities_["q2"], atol=1e-4)
    assert not hasattr(ours, "chains_")


@pytest.mark.parametrize(("rows", "g", "least"), [(seabirds, 2, -691), (acute, 3, -353.6)])
def test_the_default_search_does_as_well_as_the_r_package(rows, g, least):
    assert -ConditionalModes(g, random_state=0).fit(rows()).criteria_["bic"] / 2 >= least


def test_the_attributes_give_the_likelihood(found):
    frame, densities = paired(), np.tile(found.weights_, (400, 1))
    for k, own in enumerate(found.modes_):
        for j, (columns, table) in enumerate(zip(found.blocks_, own, strict=True)):
            *masses, other = table["probability"]
            modes = dict(zip(map(tuple, table[columns].to_numpy()), masses, strict=False))
            densities[:, k] *= [modes.get(tuple(x), other) for x in frame[columns].to_numpy()]
            assert masses == sorted(masses, reverse=True)
            assert found.rho_[k, j] == pytest.approx(sum(masses))
            assert found.kappa_[k, j] == found.n_modes_[k, j] / 8 == len(masses) / 8
    assert np.log(densities.sum(axis=1)).sum() == pytest.approx(found.loglik_)
    assert found.n_parameters_ == 1 + found.n_modes_.sum()


def test_it_reports_what_the_chains_saw(found):
    chains, sharing = found.chains_, found.block_sharing_
    assert found.blocks_ == PAIRS
    assert found.criteria_["bic"] == pytest.approx(chains["bic"].min())
    assert chains["agrees"].tolist() == [blocks == PAIRS for blocks in chains["blocks"]]
    assert found.summary().facts["Chains with these blocks"] == f"{found.n_chains_agreeing_} of 4"
    assert_allclose(sharing, sharing.T)
    assert_allclose(np.diag(sharing), 1)
    assert min(sharing.loc[a, b] for a, b in PAIRS) > 0.7 > 0.3 > sharing.loc["a", "c"]


def test_chains_that_disagree_are_noted():
    model = quick(n_init=8, burn_in=0, n_draws=1, significance=None).fit(wide(10))
    assert any("Only 1 of 8 chains" in note for note in model.summary().notes)


def test_it_says_when_identifiability_is_not_assured(found):
    two = quick(blocks=[list("abc"), list("def")]).fit(paired())
    assert (found.identifiable_, two.identifiable_) == (True, False)
    assert "Appendix A" in str(two.summary())
    assert "Appendix A" not in str(found.summary())


def test_min_blocks_is_kept_capped_and_lifted_for_one_class():
    copies = paired().assign(**{name: lambda frame: frame["a"] for name in "bcdef"})
    counts = [
        len(quick(g, min_blocks=least, burn_in=200).fit(copies).blocks_)
        for g, least in [(2, 3), (2, 1), (2, 5), (2, 99), (1, 3)]
    ]
    assert counts == [3, 1, 5, 6, 1]
    assert quick().fit(paired()[["a", "b"]]).blocks_ == [["a"], ["b"]]


def test_given_blocks_keep_their_order_and_get_their_mode_numbers():
    with pytest.warns(UserWarning, match="Constant"):
        model = quick(blocks=[["f", "e"], ["k"], ("a", "b")]).fit(paired().assign(k=1))
    assert model.blocks_ == [["e", "f"], ["a", "b"], ["c"], ["d"]]
    assert (model.n_modes_[:, :2] >= 2).all()
    by_class = quick(blocks=PAIRS, n_modes=[[2, 0, 8], [3, 2, 1]]).fit(paired())
    assert sorted(by_class.n_modes_.tolist()) == [[2, 0, 8], [3, 2, 1]]


def test_a_block_may_have_more_modes_than_crossings_occur():
    frame = paired().assign(b=lambda frame: frame["a"])
    model = quick(blocks=PAIRS, n_modes=6, smoothing=1).fit(frame)
    assert not model.modes_[0][0][["a", "b"]].duplicated().any()
    assert model.score_samples(frame).sum() == pytest.approx(model.loglik_)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blocks": ["a", "b"]}, "list of blocks"),
        ({"blocks": 3}, "list of blocks"),
        ({"blocks": [["a", "z"]]}, "names 'z'"),
        ({"blocks": [["a", "b"], ["b"]]}, "'b' twice"),
        ({"n_modes": 2}, "Pass blocks"),
        ({"blocks": PAIRS, "n_modes": [1, 2]}, "each of the 3 blocks"),
        ({"blocks": PAIRS, "n_modes": [1, 2.5, 1]}, "whole number"),
        ({"blocks": PAIRS, "n_modes": [1, 9, 1]}, "'c', 'd', which has 9 crossings"),
        ({"min_blocks": 0}, "min_blocks"),
        ({"n_draws": 0}, "n_draws"),
        ({"smoothing": -1}, "smoothing"),
        ({"column_types": {"c": "continuous"}}, "categorical columns only, unlike 'c'"),
    ],
)
def test_bad_arguments_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        quick(**settings).fit(paired(60))


def test_far_more_modes_than_rows_are_refused():
    frame = wide(20)
    with pytest.raises(ValueError, match="120 distinct rows"):
        quick(blocks=[list(frame)], n_modes=4**20 - 1).fit(frame)


def test_the_iteration_cap_is_reported():
    with pytest.warns(ConvergenceWarning):
        assert quick(max_iter=1).fit(paired()).n_iter_ == 1


@pytest.mark.unsanitized
@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_block_of_30_columns_takes_little_memory(missing):
    frame = wide(33, m=9, missing=missing, gap=30)
    tracemalloc.start()
    model = quick(blocks=[list(frame)[:30]], n_init=1).fit(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    assert model.score_samples(frame).sum() == pytest.approx(model.loglik_)
    assert_allclose([p.sum(axis=1) for p in model.probabilities_.values()], 1)
    assert model.summary()["Blocks"]["crossings"].iloc[0] == "10^28.6"
    assert np.isfinite(model.score(model.sample(50)[0]))


@pytest.mark.parametrize("blocks", [None, [range(300)]], ids=["searched", "11^300 crossings"])
def test_wide_tables_neither_underflow_nor_overflow(blocks):
    codes = np.random.default_rng(0).integers(11, size=(60, 400))
    model = quick(blocks=blocks, n_init=1, burn_in=4, n_draws=2, n_em_starts=1).fit(codes)
    assert np.isfinite(model.criteria_).all()
    assert np.exp(model.loglik_ / 60) == 0
    assert_allclose(model.predict_proba(codes[:4]).sum(axis=1), 1)


def test_counts_in_the_millions_and_heavy_rows_with_gaps():
    frame = paired().mask(np.random.default_rng(0).random((400, 6)) < 0.02)
    model = quick().fit(frame, sample_weight=1e6)
    assert model.loglik_ == pytest.approx(1e6 * model.score_samples(frame).sum())


def test_a_search_prefers_it_to_latent_classes_and_is_saved(tmp_path):
    estimators = [Mixture(n_init=2), quick(n_init=3, burn_in=300)]
    search = ModelSearch(estimators, {"n_components": [1, 2, 3]}, random_state=0).fit(paired())
    assert (search.n_components_, search.blocks_) == (2, PAIRS)
    search.save(tmp_path / "search.json")
    loaded = load(tmp_path / "search.json")
    assert_array_equal(loaded.predict_proba(paired()), search.predict_proba(paired()))
    pd.testing.assert_frame_equal(loaded.chains_, search.chains_)
    pd.testing.assert_frame_equal(loaded.block_sharing_, search.block_sharing_)
    assert str(loaded.summary()) == str(search.summary())


def test_inference_knows_the_blocks(found):
    assert not found.local_dependence(n_replicates=0).dependent
    errors = found.standard_errors(n_replicates=40)
    assert errors.loc["proportion", "std_error"].between(0.015, 0.05).all()
    row = pd.DataFrame([[1, None, 0, 0, 1, 1], [0, None, 0, 0, 1, 1]], columns=list("abcdef"))
    assert found.impute(row)["b"].tolist() == [1, 0]
    given = quick(blocks=PAIRS, n_modes=[[2, 2, 2], [2, 2, 3]]).fit(paired())
    assert given.likelihood_ratio_test(n_replicates=2).table["n_parameters"].tolist() == [14, 22]


def test_the_heat_map_shows_the_shares_with_names_as_text():
    model = quick().fit(paired().rename(columns={"a": r"$\a{$"}))
    ax = model.plot_sharing()
    names = [label.get_text().replace(r"\$", "$") for label in ax.get_yticklabels()]
    assert_allclose(ax.images[0].get_array(), model.block_sharing_.loc[names, names])
    texts = drawn_texts(ax.figure) + drawn_texts(model.plot_blocks())
    assert not [text for text in texts if "$" in text.replace(r"\$", "")]
