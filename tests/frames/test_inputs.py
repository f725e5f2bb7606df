"""Awkward but ordinary input, for Mixture and for the R door."""

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from input_checks import (
    CategoricalChecks,
    CommonChecks,
    ContinuousChecks,
    answers,
    measurements,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from mixmodpy import COVARIANCES, FitError, Mixture, mixmodCluster, mixmodStrategy


class TestLatentClasses(CommonChecks, CategoricalChecks):
    def make(self, **settings):
        return Mixture(**{"n_init": 3, "random_state": 0} | settings)


class TestMixedColumns(CommonChecks, ContinuousChecks):
    make = TestLatentClasses.make

    def table(self, n=200, **options):
        return mixed_table(n, counts=0, **options)[0]


@pytest.mark.parametrize("kind", ["continuous", "categorical"])
def test_thousands_of_variables_do_not_underflow(kind):
    rng = np.random.default_rng(0)
    z = np.arange(80) < 30
    shift = np.outer(z, rng.choice([-1, 1], 2000))
    x = shift + rng.normal(size=shift.shape)
    x = x if kind == "continuous" else x > 0
    model = Mixture(covariance="diag", n_init=1, random_state=0).fit(x)
    assert_array_equal(model.labels_, z)
    assert -np.inf < model.loglik_ / len(z) < np.log(np.finfo(float).tiny)
    assert_allclose(model.predict_proba(x).sum(axis=1), 1)


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_an_offset_changes_nothing_in_any_structure(covariance):
    frame = measurements(continuous=3)
    near, far = (Mixture(covariance=covariance, random_state=0).fit(frame + c) for c in (0, 1e9))
    assert_array_equal(far.labels_, near.labels_)
    assert far.loglik_ == pytest.approx(near.loglik_, abs=1e-4)


def test_collinear_columns_are_named():
    frame = measurements(continuous=3).assign(total=lambda f: f["x0"] + 2 * f["x2"])
    with pytest.raises(FitError, match=r"'x0', 'x2', 'total' are collinear.*'VVI'"):
        Mixture(random_state=0).fit(frame)
    assert Mixture(covariance="VVI", random_state=0).fit(frame).converged_


def test_a_class_that_collapses_on_a_point_never_wins():
    frame = measurements(120)
    frame.iloc[:6] = frame.iloc[0].to_numpy() + 2.5
    model = Mixture(3, n_init=30, random_state=0).fit(frame)
    assert np.linalg.eigvalsh(model.covariances_).min() > 1e-6
    assert any("degenerate start(s) were discarded" in note for note in model.summary().notes)


def test_heavy_ties_are_named_when_every_start_fails():
    frame = measurements().assign(flag=lambda f: 0.5 * (f["x0"] > 3))
    with pytest.raises(FitError, match=r"share one value in 'flag'.*'categorical'"):
        Mixture(covariance="VVI", init="kmeans", random_state=0).fit(frame)


@pytest.mark.parametrize("algorithm", ["em", "cem", "sem"])
def test_a_weak_class_is_kept_or_the_fit_fails(algorithm):
    one_cloud = np.random.default_rng(0).normal(size=(60, 2))
    kept = 0
    for k in range(2, 9):
        model = Mixture(k, covariance="EEI", algorithm=algorithm, n_init=1, random_state=0)
        try:
            model.fit(one_cloud)
        except FitError as error:
            assert "lost all its rows" in str(error)  # noqa: PT017
        else:
            kept += 1
            assert len(model.weights_) == len(model.means_) == k
            assert model.weights_.min() > 0
    assert kept


def overlapping():
    rng = np.random.default_rng(0)
    return (rng.normal(size=3000) + 1.2 * (rng.random(3000) < 0.35))[:, None]


@pytest.mark.parametrize("accelerate", [True, False])
def test_the_default_tolerance_reaches_the_optimum_of_overlapping_classes(accelerate):
    x = overlapping()
    settings = {} if accelerate else {"accelerate": False, "max_iter": 100_000, "n_init": 1}
    model = Mixture(covariance="EII", random_state=0, **settings).fit(x)

    def loss(p):
        densities = stats.norm.pdf(x, p[:2], p[2]) @ [p[3], 1 - p[3]]
        return -np.log(densities).sum()

    start = [*model.means_[:, 0], model.covariances_[0, 0, 0] ** 0.5, model.weights_[0]]
    best = minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    assert model.converged_
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-5)


def test_the_iteration_cap_is_reported():
    with pytest.warns(ConvergenceWarning, match=r"iteration cap \(4 iterations\)"):
        model = Mixture(max_iter=4, random_state=0).fit(overlapping())
    assert not model.converged_
    assert "iteration cap" in str(model.summary())
    strategy = mixmodStrategy(nbIterationInAlgo=4, epsilonInAlgo=1e-9)
    with pytest.warns(ConvergenceWarning, match="iteration cap"):
        mixmodCluster(overlapping(), 2, strategy=strategy, seed=0)


def test_column_types_are_decided_by_content():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "text": rng.choice(["a", "b"], 100),
            "flag": rng.random(100) < 0.5,
            "ten": np.arange(100) % 10,
            "eleven": np.arange(100) % 11,
            "halves": rng.integers(5, size=100) / 2,
            "gappy": pd.array([None, *rng.integers(3, size=99)], "Int64"),
            "boxed": pd.Series(rng.normal(size=100), dtype=object),
            "visits": rng.poisson(2, 100),
        }
    )
    model = Mixture(1, column_types={"visits": "count"}).fit(frame)
    assert [name for name, kind in model.column_types_.items() if kind == "continuous"] == [
        *("eleven", "halves", "boxed")
    ]
    assert model.rates_[0, 0] == pytest.approx(frame["visits"].mean())
    assert model.summary().facts["Categorical"] == "'text', 'flag', 'ten', 'gappy'"
    assert Mixture(1).fit(frame[["ten"]].to_numpy()).column_types_ == {0: "categorical"}


@pytest.mark.parametrize(
    ("change", "types", "message"),
    [
        ({"when": pd.date_range("2020", periods=200)}, "auto", "'when' holds dates"),
        ({"n": -1.0 * np.arange(200)}, {"n": "count"}, "'n' is a count but holds -1"),
        ({"t": ["1", "x"] * 100}, {"t": "continuous"}, "'t' is continuous but holds 'x'"),
        ({}, {"absent": "count"}, "column_types names 'absent'"),
        ({}, "ranked", "column_types has 'ranked'"),
    ],
)
def test_bad_columns_are_named(change, types, message):
    with pytest.raises(ValueError, match=message):
        Mixture(column_types=types).fit(measurements().assign(**change))


def test_a_wide_table_is_typed_and_checked_like_a_narrow_one():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 80))).add_prefix("x")
    wide = wide.assign(x1=0.5, x2=np.arange(100.0) % 3, x3=np.r_[np.zeros(99), 0.5])
    wide.loc[:70, "x4"] = np.nan
    with pytest.warns(UserWarning, match="'x1'"):
        model = Mixture(1, covariance="diag").fit(wide)
    kinds = [model.column_types_[f"x{j}"] for j in range(5)]
    assert kinds == ["continuous", "constant", "categorical", "continuous", "continuous"]
    assert_allclose(model.means_[0], wide.drop(columns=["x1", "x2"]).mean())
    assert model.score(wide.iloc[:, ::-1]) == pytest.approx(model.loglik_ / 100)
    wide.loc[90, "x70"] = np.inf
    for call in (model.predict, Mixture(1, covariance="diag").fit):
        with pytest.raises(ValueError, match="'x70' holds inf in row 90"):
            call(wide.drop(columns="x1"))


def test_bad_tables_are_refused():
    frame = measurements()
    with pytest.raises(ValueError, match="Several columns are named 'x0'"):
        Mixture().fit(frame[["x0", "x0"]])
    with pytest.raises(TypeError, match="Sparse"):
        Mixture().fit(sparse.eye(5))
    with pytest.raises(ValueError, match="lack the columns 'x1'"):
        Mixture().fit(frame).predict(frame[["x0"]])


def test_a_level_seen_only_at_weight_zero_is_no_level():
    frame = answers().astype(str)
    frame.loc[0, "q0"] = "typo"
    model = Mixture(random_state=0).fit(frame, sample_weight=np.arange(200) > 0)
    assert model.loglik_ == Mixture(random_state=0).fit(frame.iloc[1:]).loglik_
    assert len(model.labels_) == 200


def test_the_r_door_takes_weights_gaps_and_an_index():
    frame = mixed_table(counts=0, missing=0.1)[0].set_axis(range(1000, 1200))
    weights = np.random.default_rng(0).integers(3, size=200)
    weighted = mixmodCluster(frame, 2, weight=weights, criterion=["BIC", "NEC"], seed=0)
    repeated = mixmodCluster(
        frame.loc[frame.index.repeat(weights)], 2, criterion=["BIC", "NEC"], seed=0
    )
    assert_allclose(weighted["criterionValue"], repeated["criterionValue"])
    assert weighted["partition"].index.equals(frame.index)
    assert weighted["proba"].index.equals(frame.index)
