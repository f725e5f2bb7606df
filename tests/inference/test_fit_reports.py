"""Fit statistics, and what summaries and model files keep of inference."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import entr
from scipy.stats import power_divergence
from sklearn.exceptions import NotFittedError
from surveys import survey

from mixmodpy import Mixture, data, load

X, Z, _ = survey(1200, 2, levels=(2, 3, 2, 3))


def fit(X=X, k=2, **options):
    return Mixture(k, n_init=3, random_state=0).fit(X, **options)


def full_table(model, rows, **options):
    """The observed and expected counts of every cell over the columns that the rows show."""
    seen = list(rows.dropna(axis=1))
    cells = pd.DataFrame(itertools.product(*(X[c].cat.categories for c in seen)), columns=seen)
    given = cells.reindex(columns=X.columns).assign(**options)
    counts = rows.groupby(seen, observed=False).size()
    return counts.to_numpy(), len(rows) * np.exp(model.score_samples(given)).to_numpy()


def check_deviances(model, tables):
    counts, expected = np.hstack(tables)
    found = model.fit_statistics()["value"]
    assert found["df"] == len(counts) - len(tables) - model.n_parameters_
    for name, power in (("g2", 0), ("chi2", 1)):
        test = power_divergence(counts, expected, len(counts) - 1 - found["df"], lambda_=power)
        assert_allclose(found[[name, f"{name}_p_value"]], test, rtol=1e-8)


def test_deviances_sum_over_every_cell():
    model = fit()
    check_deviances(model, [full_table(model, X)])


def test_each_pattern_of_gaps_and_covariates_is_a_table():
    rows = X.assign(q1=X["q1"].mask(X.index < 300))
    model = fit(rows, covariates=Z["town"])
    groups = rows.groupby([Z["town"], rows["q1"].isna()])
    check_deviances(model, [full_table(model, part, town=key[0]) for key, part in groups])


def test_a_sparse_table_has_no_p_values():
    model = fit(X[:100])
    assert model.fit_statistics().loc[["g2_p_value", "chi2_p_value"], "value"].isna().all()
    assert "too sparse" in " ".join(model.summary().notes)


def test_entropy_criteria_and_average_probabilities():
    rows = data("faithful")
    model = fit(rows, 3)
    shares, found = model.predict_proba(rows), model.fit_statistics()["value"]
    assert found["relative_entropy"] == pytest.approx(
        1 - entr(shares).sum().sum() / 272 / np.log(3)
    )
    assert_allclose(model.average_probabilities(), shares.groupby(model.labels_).mean())
    penalties = 17 * np.array([3, np.log(272) + 1, np.log(274 / 24)])
    assert_allclose(found[["aic3", "caic", "sabic"]], penalties - 2 * model.loglik_)
    assert "g2" not in found


def test_starts_at_the_best_are_counted():
    model = Mixture(5, init="random", n_init=12, random_state=0).fit(data("votes").iloc[:, 1:])
    ends = np.round(model.fitted.fit.start_logliks, 2)
    assert 0 < (reached := (ends == ends.max()).sum()) < 12
    assert model.summary().facts["Starts at the best"] == f"{reached} of 12"


def test_weights_equal_repeated_rows():
    weights = np.arange(len(X)) % 3
    assert str(fit(sample_weight=weights).summary()) == str(
        fit(X.loc[X.index.repeat(weights)]).summary()
    )


def test_a_model_file_keeps_the_summary(tmp_path):
    model = fit(covariates=Z)
    model.likelihood_ratio_test(n_replicates=2)
    model.local_dependence(n_replicates=19)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert str(loaded.summary()) == str(model.summary())
    assert {"Standard errors", "Bootstrap likelihood-ratio test"} <= set(loaded.summary().tables)
    assert "adjusted_p_value" in loaded.summary()["Largest bivariate residuals"]
    assert loaded.fit_statistics().equals(model.fit_statistics())
    assert loaded.standard_errors(X, covariates=Z).equals(model.standard_errors())
    with pytest.raises(ValueError, match="does not hold its training rows"):
        loaded.local_dependence()


def test_findings_belong_to_one_fit_and_its_rows():
    model = fit()
    before = str(model.summary())
    assert model.fit_statistics(X[:500]).loc["n", "value"] == 500
    with pytest.raises(ValueError, match="not the rows of the fit"):
        model.standard_errors(X[:500])
    edited = model.standard_errors()
    edited.iloc[:, :4] = 0
    assert str(model.summary()) == before
    assert str(model.fit(X[:500]).summary()) == str(fit(X[:500]).summary())


def test_thousands_of_columns_are_left_until_asked_for():
    model = fit(survey(60, 2, levels=(2,) * 1501, clarity=0.3)[0])
    summary = model.summary()
    assert summary.facts["Relative entropy"] == pytest.approx(1)
    assert "awaits a call of local_dependence()" in " ".join(summary.notes)
    with pytest.raises(ValueError, match="Choose some with columns="):
        model.local_dependence()
    model.local_dependence(columns=["q0", "q1", "q2"], n_replicates=0)
    assert len(model.summary()["Largest bivariate residuals"]) == 3


def test_labels_stay_text():
    rows = X.rename(columns={"q0": "<b>", "q1": "$x^$", "q2": 3})
    model = fit(rows.assign(q3=X["q3"].cat.rename_categories([0, "one", 2.5])))
    result = model.local_dependence(n_replicates=0)
    result.plot().canvas.draw()
    assert "<b>" not in result._repr_html_() + model.summary().as_html()
    assert model.standard_errors().loc[("probability", 0, "q3", "one"), "std_error"] > 0


@pytest.mark.parametrize(
    "method",
    [
        *("fit_statistics", "average_probabilities", "standard_errors"),
        *("likelihood_ratio_test", "local_dependence"),
    ],
)
def test_a_fit_comes_first(method):
    with pytest.raises(NotFittedError):
        getattr(Mixture(), method)()
