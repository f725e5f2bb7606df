"""The Vuong-Lo-Mendell-Rubin test. Its figures are checked in test_published_errors.py."""

import numpy as np
import pytest
from scipy import stats
from surveys import survey

from mixmodpy import Mixture, ModelSearch, data, load
from mixmodpy.inference.vuong import upper_tail

X, Z, _ = survey(600, 2, levels=(2, 3, 2, 3, 2, 2), missing=0.05)


def fit(k, X=X, **settings):
    return Mixture(k, n_init=3, random_state=0, **settings).fit(X)


@pytest.mark.parametrize("df", [1, 2, 7, 60, 1000])
@pytest.mark.parametrize("p", [0.999, 0.5, 0.05, 1e-6, 1e-80])
def test_equal_weights_give_the_chi_squared_law(df, p):
    assert upper_tail(np.full(df, 3.0), 3 * stats.chi2.isf(p, df)) == pytest.approx(
        p, rel=1e-6, abs=0
    )


@pytest.mark.parametrize("x", [1e-6, 1.0, 30.0, 500.0])
def test_weights_of_both_signs_give_a_difference_of_exponentials(x):
    weights = np.array([2.0, 2, -5, -5, 0])
    assert upper_tail(weights, x) == pytest.approx(2 / 7 * np.exp(-x / 4), rel=1e-6, abs=0)
    assert upper_tail(weights, 0) == 1
    assert upper_tail(-np.abs(weights), x) == 0


def test_it_fits_the_larger_model_or_takes_it(tmp_path):
    one, two = fit(1), fit(2)
    own = one.likelihood_ratio_test(method="vlmr")
    given = one.likelihood_ratio_test(method="vlmr", alternative=two)
    assert own.statistic == pytest.approx(2 * (two.loglik_ - one.loglik_))
    assert own.p_value < own.adjusted_p_value < 1e-3
    np.testing.assert_allclose(own.variants, given.variants, rtol=1e-2)
    one.save(tmp_path / "model.json")
    assert "VLMR test of 1 against 2" in str(loaded := load(tmp_path / "model.json").summary())
    assert str(loaded) == str(one.summary())


def test_a_search_tests_its_best_model_with_its_covariates():
    search = ModelSearch(Mixture(n_init=3), {"n_components": [1]}, plain=True, random_state=0)
    test = search.fit(X, covariates=Z).likelihood_ratio_test(method="vlmr")
    larger = Mixture(2, random_state=0).fit(X, covariates=Z)
    assert test.table.loc[2, "loglik"] == pytest.approx(larger.loglik_)
    assert test.df == larger.n_parameters_ - search.n_parameters_


def test_what_it_cannot_test_is_refused():
    one, two = fit(1), fit(2)
    for alternative, text in [
        (one, "needs more than this model's 1"),
        (fit(2, X.iloc[:500]), "same rows and columns"),
        (fit(2, X.iloc[:, :5]), "same rows and columns"),
        (fit(2, algorithm="cem"), "fitted by EM"),
        (fit(2, categorical="E"), "cannot hold this one"),
    ]:
        with pytest.raises(ValueError, match=text):
            one.likelihood_ratio_test(method="vlmr", alternative=alternative)
    with pytest.raises(TypeError, match="fitted clustering estimator"):
        one.likelihood_ratio_test(method="vlmr", alternative=2)
    with pytest.raises(ValueError, match="alternative is for method='vlmr'"):
        one.likelihood_ratio_test(alternative=two)
    with pytest.raises(ValueError, match=r"'vlmr' does not apply.*Use method='bootstrap'"):
        fit(1, data("faithful"), continuous="sal").likelihood_ratio_test(method="vlmr")
