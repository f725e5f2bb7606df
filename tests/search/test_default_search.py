"""init="auto", the searches that share work, and spurious maxima."""

import runpy
import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, example_data, mixed_table
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_info, threadpool_limits

from mixmodpy import (
    COVARIANCES,
    Mixture,
    ModelSearch,
    data,
    load,
    mixmodCluster,
    mixmodGaussianModel,
)
from mixmodpy.engine._loop import Loop
from mixmodpy.engine.posterior import open_sweeper
from mixmodpy.engine.stages import Stage
from mixmodpy.frames.encoding import training_table
from mixmodpy.model.terms.continuous.flaws.precision import recorded_precision
from mixmodpy.model.terms.continuous.laplace import AsymmetricLaplace
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.search.geometry import Geometry
from mixmodpy.search.moves import Moves
from mixmodpy.search.soundness import flaw_of

hard = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "hard_cases.py")))
SMALLER = {
    "blobs": partial(hard.blobs, k=20, d=2, n=1200),
    "unbalanced": partial(hard.blobs, k=8, d=2, n=2500, unbalanced=True),
    "one column, rescaled": partial(hard.one_column, rescaled=True),
    "cigars": partial(hard.cigars, n=600),
    "many items": partial(hard.answers, k=4, d=100, n=200),
    "gaps": partial(hard.mixed_with_gaps, k=8, n=800),
    "towns": hard.towns,
}


def export(name):
    return pd.read_csv(next(ROOT.glob(f"tests/**/exports/{name}.csv")))


def searched(X, most=6, covariance=("VVV",), **settings):
    grid = {"n_components": range(1, most + 1), "covariance": covariance}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search = ModelSearch(Mixture(), grid, random_state=0, **settings).fit(X)
    return search, " ".join(str(warning.message) for warning in caught)


def test_given_probabilities_give_the_weighted_estimates():
    rng = np.random.default_rng(0)
    x, w, t = rng.normal(size=(300, 3)), rng.uniform(0.5, 1.5, 300), rng.dirichlet([1, 1], 300)
    pooled = Mixture(2, init="random", n_init=1, random_state=0).fit(x).fitted.model
    table = training_table(x, "auto", w).expanded()
    kernel = pooled.kernel(table)
    theta = pooled.pack(kernel)
    with open_sweeper(kernel, table) as sweeper:
        Loop(sweeper).start(theta, t, 1, Stage(), 0)
    model = pooled.unpack(kernel, theta)
    assert_allclose(model.shares, w @ t / w.sum())
    for k, covariance in enumerate(model.parts[1].covariances):
        assert_allclose(covariance, np.cov(x.T, aweights=w * t[:, k], bias=True))


def test_kmeans_ends_where_each_point_is_nearest_to_its_own_mean():
    table = training_table(hard.blobs(0, 5, 3, 150)[0])
    geometry = Geometry(table)
    labels, points = geometry.kmeans(geometry.raw, 5, 0), table.continuous.T
    centres = np.array([points[labels == k].mean(axis=0) for k in range(5)])
    assert_array_equal(labels, np.square(points[:, None] - centres).sum(axis=2).argmin(axis=1))


def test_a_cut_finds_the_gap_and_gains_what_two_gaussians_gain():
    rng = np.random.default_rng(0)
    z = np.arange(4000) % 2
    x = rng.normal(size=(4000, 3)) + 12 * z[:, None] * [0, 1, 0]
    table = training_table(x).expanded()
    gains, sides = Geometry(table).cuts(np.zeros(4000, np.int32), 1)
    assert_array_equal(sides[0], z)
    floor = (np.ptp(x[:, 1]) / 48) ** 2
    gain = np.log((x[:, 1].var() + floor) / (1 + floor)) / 2 + np.log(1 - 2 / np.pi) / 2
    assert gains[0, 0] == pytest.approx(4000 * gain, rel=0.03)


def test_the_loss_of_a_removal_is_that_of_the_likelihood():
    X = data("faithful")
    model = Mixture(3, covariance="EEE", random_state=0).fit(X)
    t = model.predict_proba(X).to_numpy()
    others = np.array([np.delete(t, k, axis=1).sum(axis=1) for k in range(3)])
    expected = -np.log(others / (1 - model.weights_[:, None])).sum(axis=1)
    assert_allclose(Moves(t, model.fitted.table.expanded()).losses, expected, rtol=1e-4)


def separate_classes(k):
    rng = np.random.default_rng(0)
    z = np.arange(100 * k) % k
    return rng.normal(size=(len(z), 6)) + rng.normal(0, 10, (k, 6))[z], z


def test_moves_are_needless_only_where_each_class_is_one_hump():
    X, z = separate_classes(8)
    rows = training_table(X).expanded()
    assert Moves(np.eye(8)[z], rows).are_needless
    assert not Moves(np.eye(7)[z % 7], rows).are_needless


def test_several_faults_are_mended_in_one_move():
    X, z = separate_classes(8)
    late = np.arange(len(z)) >= len(z) / 2
    start = np.choose(z, [0, 0, 2, 2, np.where(late, 1, 4), np.where(late, 3, 5), 6, 7])
    t = np.eye(8)[start]
    t[:, [1, 4, 3, 5]] = 0.6 * t[:, [1, 4, 3, 5]] + 0.4 * t[:, [4, 1, 5, 3]]
    (remedy,) = Moves(t, training_table(X).expanded()).remedies()
    assert adjusted_rand_score(z, start) < 0.8
    assert adjusted_rand_score(z, remedy.argmax(axis=1)) > 0.99


def test_the_pixels_of_digits_fit():
    digits = load_digits()
    with pytest.warns(UserWarning, match="Constant columns"):
        labels = Mixture(10, random_state=0).fit_predict(digits.data)
    assert adjusted_rand_score(digits.target, labels) > 0.5


@pytest.mark.parametrize("case", SMALLER)
def test_the_defaults_reach_the_optimum(case):
    X, z = SMALLER[case](0)
    found, truth = (Mixture(z.max() + 1, init=i, random_state=0).fit(X) for i in ("auto", z))
    assert found.loglik_ > truth.loglik_ - 1


def test_a_class_too_rare_for_the_sample_is_found():
    X, z = hard.blobs(0, 3, 4, 40_000)
    X.iloc[:24] += 40 - X.iloc[:24].groupby(z[:24]).transform("mean")
    z[:24] = 3
    assert adjusted_rand_score(z, Mixture(4, random_state=0).fit_predict(X)) > 0.99


def test_a_long_single_column_is_searched_in_bins_and_keeps_a_rare_class():
    rng = np.random.default_rng(0)
    z = rng.choice(3, 30_000, p=[0.6, 0.399, 0.001])
    X = rng.normal(np.array([0, 2.5, 12])[z])[:, None]
    assert Mixture(3, random_state=0).fit(X).loglik_ > Mixture(3, init=z).fit(X).loglik_ - 0.01


def test_a_maximum_that_only_moves_reach_counts_as_one_start():
    X, z = hard.blobs(0, 60, 2, 3000)
    fit = Mixture(60, random_state=0).fit(X)
    counts = fit.fit_statistics()["value"]
    assert 1 <= counts["n_starts_at_best"] < counts["n_starts"]
    assert fit.loglik_ > Mixture(60, init=z).fit(X).loglik_ - 1


def test_overlapping_searches_give_back_the_threads_of_linear_algebra():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = counts()
        with one_blas_thread:
            Mixture(2, random_state=0).fit(data("faithful"))
            assert counts() <= {1}
        assert counts() == before


def test_a_search_never_falls_with_k_and_ignores_the_threads():
    frame = mixed_table(200, k=3, counts=0, gap=1.5, missing=0.05)[0]
    one, two = (searched(frame, 4, COVARIANCES[::3], n_jobs=n)[0].results_ for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    for _, line in one[one["spurious"] == ""].groupby("covariance"):
        assert (line.sort_values("n_components")["loglik"].diff().dropna() > -0.01).all()


@pytest.mark.parametrize("case", ["no classes, 50 x 6", "abstainers", "a tight class"])
def test_a_search_chooses_the_true_classes(case):
    X, z = hard.CHOICE[case][0](0)
    search, _ = searched(X, 5, COVARIANCES)
    assert search.n_components_ == z.max() + 1
    assert adjusted_rand_score(z, search.labels_) >= hard.CHOICE[case][1]


def test_a_class_that_is_constant_in_a_column_is_fitted_and_saved(tmp_path):
    X, z = hard.abstainers(0)
    model = Mixture(3, random_state=0).fit(X)
    assert adjusted_rand_score(z, model.labels_) > 0.9
    assert model.covariances_[:, 2, 2].min() == pytest.approx(1 / 12)
    assert any("'drinks' at or next to 0" in note for note in model.summary().notes)
    model.save(tmp_path / "model.json")
    assert_allclose(load(tmp_path / "model.json").score_samples(X), model.score_samples(X))


def test_the_floor_leaves_other_fits_at_their_maximum():
    X = data("iris").iloc[:, :4].assign(rare=(np.arange(150) % 25 == 0) + 0.5)
    one = Mixture(1).fit(X)
    assert_allclose(one.covariances_[0], np.cov(X.T, bias=True))


@pytest.mark.parametrize("covariance", [("VVV",), ("EVI", "VVI", "VEV", "EEE")])
def test_a_pile_of_zeros_is_not_a_class_of_its_own(covariance):
    X = export("zero_inflated")
    search, _ = searched(X, covariance=covariance)
    assert search.n_components_ == 2
    assert adjusted_rand_score(X["age"] > 50, search.labels_) > 0.9


def test_a_pile_at_a_detection_limit_is_named_and_does_not_win():
    search, warned = searched(export("below_limit"))
    assert search.covariances_[:, 2, 2].min() > 0.01
    assert "'lead' at or next to 0.35" in warned


def test_spurious_fits_rank_last_and_say_why():
    search, warned = searched(hard.no_classes(0, 25, 6)[0], 3)
    assert search.n_components_ == 1
    assert search.results_["spurious"][1].endswith("its own parameters need at least 16.")
    assert "No model with more than 1 class(es) had a sound fit" in warned
    assert "no model with more had a sound fit" in search.summary().title


@pytest.mark.parametrize(
    ("size", "gap", "n_others", "spurious"),
    [(6, 4, 44, True), (6, 8, 44, False), (10, 4, 40, False), (6, 4, 120, False)],
)
def test_a_small_class_of_a_short_table_must_lie_far_away(size, gap, n_others, spurious):
    z = np.repeat([0, 1], [n_others, size])
    X = np.random.default_rng(0).normal(size=(len(z), 2)) + np.outer(z, [gap, 0])
    model = Mixture(2, covariance="EII", init=z).fit(X).fitted.model
    flaw = flaw_of(model, training_table(X))
    assert (flaw is not None and "lie close to the rest" in flaw.note) == spurious


def test_the_largest_k_is_a_warning():
    search, warned = searched(hard.blobs(0, 4, 2, 200)[0], 3)
    assert "3 classes, the most that were tried" in warned
    assert "the most that were tried" in search.summary().title
    assert searched(data("faithful"), 3)[1] == ""


def test_a_spurious_fit_warns_in_both_interfaces():
    X = hard.no_classes(0, 25, 6)[0]
    with pytest.warns(UserWarning, match="This fit is spurious"):
        Mixture(2, random_state=0).fit(X)
    with pytest.warns(UserWarning, match="This fit is spurious"):
        mixmodCluster(
            X.iloc[:, :5], 2, models=mixmodGaussianModel(listModels="Gaussian_pk_Lk_Ck"), seed=1
        )


def test_the_recorded_precision_is_the_common_step():
    x = np.random.default_rng(0).normal(size=500)
    columns = [x, x.round(1), (3 * x).round() / 3, np.append(x[1:].round(2), 0.354)]
    found = recorded_precision(training_table(np.column_stack(columns)))
    assert_allclose(found, [0, 0.1, 1 / 3, 0.01], rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_widest_maximum_is_not_taken_for_the_highest(seed):
    """Most starts end 5.6 lower. The best of 2,000 short random runs gives this likelihood."""
    measurements = example_data("ais").select_dtypes("number")
    fit = Mixture(3, covariance="EEE", random_state=seed).fit(measurements)
    assert fit.loglik_ == pytest.approx(-4891.355, abs=0.01)


def test_an_evident_maximum_takes_few_starts_and_a_doubtful_one_many():
    def n_starts(n_classes, **effort):
        fit = Mixture(n_classes, random_state=0, **effort).fit(data("faithful"))
        return fit.fit_statistics()["value"]["n_starts"]

    assert n_starts(2) == 2
    assert n_starts(6) > 30
    assert n_starts(6, n_init=2) <= 6


@pytest.mark.parametrize(("skewness", "spurious"), [(10, False), (0, True)])
def test_a_skewed_class_with_a_sharp_edge_is_not_on_a_plane(skewness, spurious):
    """Its scale matrix is thin along the diagonal, but the class is so only without skewness."""
    rows = training_table(np.random.default_rng(0).normal(0, 10, (200, 2)).round(), "continuous")
    scales = np.array([[[50, -49.99], [-49.99, 50]], [[100, 0], [0, 100]]])
    alpha = np.array([[skewness, skewness], [0.0, 0.0]])
    law = AsymmetricLaplace(np.zeros((2, 2)), scales, "VVV", skewness=alpha)
    assert [spike.k for spike in law.spikes(rows)] == [0] * spurious


@pytest.mark.parametrize(
    ("gap", "copies", "said"), [(3.6, 1, True), (8, 1, False), (2.8, 3, False)]
)
def test_a_slight_lead_on_a_short_table_is_said_but_stands(gap, copies, said):
    half = norm.ppf((np.arange(20 * copies) + 0.5) / (20 * copies))
    grid = {"n_components": [1, 2, 3], "covariance": ["EII"]}
    search = ModelSearch(Mixture(), grid, random_state=0)
    with warnings.catch_warnings(record=True, action="always") as warned:
        search.fit(np.r_[half, half + gap][:, None])
    assert not any("trails" in str(warning.message) for warning in warned)
    bic = search.results_.set_index("n_components")["bic"]
    lead = f"A model with 1 class trails the best by only {bic[1] - bic[2]:.1f} in BIC."
    assert search.n_components_ == 2
    assert (bic[1] - bic[2] < 6) == (gap < 8)
    assert any(note.startswith(lead) for note in search.summary().notes) == said
