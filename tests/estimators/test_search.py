"""ModelSearch, the criteria, and scikit-learn's checks of the estimators."""

import numpy as np
import pytest
from helpers import OLD_CHECKS
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from clustericat import ConditionalCorrelation
from mixmodpy import COVARIANCES, DynamicMixture, FitError, Mixture, ModelSearch, data

FAITHFUL = data("faithful")
# On this check's table the likelihood of free covariances has no maximum, so the fit rightly
# fails. It passes with a shared spherical covariance.
UNBOUNDED = {
    "check_array_api_input": "its columns are collinear",
    "check_sample_weight_equivalence_on_dense_data": "9 distinct rows in 30 columns",
}
if OLD_CHECKS:
    UNBOUNDED["check_n_features_in_after_fitting"] = "10 rows for two 4 x 4 matrices"


@parametrize_with_checks(
    [
        Mixture(n_init=2),
        Mixture(covariance="EII", n_init=2),
        ModelSearch(Mixture(covariance="EII", n_init=1), {"n_components": [1, 2]}),
    ],
    expected_failed_checks=lambda e: UNBOUNDED if getattr(e, "covariance", "") is None else {},
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_works_in_pipelines_and_grid_searches():
    pipeline = make_pipeline(StandardScaler(), Mixture(n_init=2, random_state=0))
    search = GridSearchCV(pipeline, {"mixture__n_components": [1, 2]}, cv=3).fit(FAITHFUL)
    assert search.best_params_ == {"mixture__n_components": 2}


def test_faithful_gets_the_model_that_mclust_chooses():
    grid = {"n_components": range(1, 5), "covariance": COVARIANCES}
    search = ModelSearch(Mixture(n_init=3), grid, random_state=0).fit(FAITHFUL)
    assert search.best_params_ == {"covariance": "EEE", "n_components": 3}
    assert search.criteria_["bic"] == pytest.approx(2314.30, abs=0.02)
    assert len(search.results_) == 56
    assert search.results_["bic"].is_monotonic_increasing
    assert search.results_["loglik"].tolist() == [e.loglik_ for e in search.estimators_]
    assert_array_equal(search.predict(FAITHFUL), search.labels_)
    assert clone(search.best_estimator_).fit(FAITHFUL).loglik_ == search.loglik_
    assert len(search.plot_criterion().lines) == 14


def test_the_criteria_follow_their_formulas():
    one, two = (Mixture(k, random_state=0).fit(FAITHFUL) for k in (1, 2))
    t = two.predict_proba(FAITHFUL).to_numpy()
    entropy, deviance = -(t * np.log(t)).sum(), -2 * two.loglik_
    assert two.n_parameters_ == 11
    assert two.criteria_["aic"] == pytest.approx(deviance + 22)
    assert two.criteria_["icl"] == pytest.approx(deviance + 11 * np.log(272) + 2 * entropy)
    assert two.criteria_["nec"] == pytest.approx(entropy / (two.loglik_ - one.loglik_))
    assert one.criteria_["nec"] == 1


def test_a_negative_nec_ranks_last():
    cloud = np.random.default_rng(0).normal(size=(300, 2))
    cem = Mixture(covariance="EII", algorithm="cem", equal_proportions=True, random_state=0)
    results = ModelSearch(cem, {"n_components": [2, 1]}, criterion="nec").fit(cloud).results_
    assert results["n_components"].tolist() == [1, 2]
    assert results["nec"].iloc[1] < 0


def test_failed_candidates_keep_their_row_and_reason():
    frame = FAITHFUL.assign(twice=2 * FAITHFUL["waiting"])
    search = ModelSearch(Mixture(), {"covariance": ["VVV", "VVI"]}, random_state=0).fit(frame)
    assert search.results_["covariance"].tolist() == ["VVI", "VVV"]
    assert search.estimators_[1] is None
    assert "collinear" in search.results_["error"].iloc[1]
    assert "collinear" in str(search.summary())
    with pytest.raises(FitError, match=r"All 1 candidate.*collinear"):
        ModelSearch(Mixture(), {"covariance": ["VVV"]}).fit(frame)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="argument 'k'"):
        ModelSearch(Mixture(), {"k": [1]}).fit(FAITHFUL)
    with pytest.raises(ValueError, match="criterion='best' is unknown"):
        ModelSearch(Mixture(), {}, criterion="best").fit(FAITHFUL)
    with pytest.raises(NotFittedError):
        ModelSearch(Mixture(), {}).predict(FAITHFUL)


@pytest.mark.parametrize(
    ("estimator", "columns", "plot"),
    [
        (DynamicMixture(), data("faithful")[:60], "plot_history"),
        (ConditionalCorrelation(1, n_init=1), data("votes").iloc[:, :4], "plot_blocks"),
    ],
)
def test_a_search_offers_all_that_its_best_estimator_does(estimator, columns, plot):
    search = ModelSearch(estimator, random_state=0).fit(columns)
    best = search.best_estimator_
    offered = {name for name in dir(best) if name[0] != "_" and not name.endswith("_request")}
    assert offered <= set(dir(search))
    assert [name for name in offered if hasattr(best, name) != hasattr(search, name)] == []
    assert type(getattr(search, plot)()) is type(getattr(best, plot)())
