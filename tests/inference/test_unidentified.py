"""A number that the data do not identify is blank, and is not counted as a parameter."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from mixmodpy import Mixture, laws, load
from mixmodpy.inference.information import Inverse


def countries(seed=0, n=3000):
    """Five items that ten countries answer alike, and "rare", which only two were asked."""
    rng = np.random.default_rng(seed)
    country, keen = np.arange(n) % 10, rng.random(n) < 0.4
    chances = np.where(keen, 0.85, 0.15)
    rows = pd.DataFrame(rng.random((n, 5)) < chances[:, None]).add_prefix("q")
    rare = rng.random(n) < chances * np.where(country == 1, 0.6, 1)
    return rows.assign(rare=np.where(country < 2, rare, np.nan), country=country)


def booklets(n=600):
    """Columns a and b have the covariance 1, and no row has both."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(n, 1)) + rng.normal(size=(n, 3)), columns=list("abc"))
    rows += 8 * (rng.random((n, 1)) < 0.4)
    return rows.assign(
        a=rows["a"].where(rows.index % 2 == 0), b=rows["b"].where(rows.index % 2 > 0)
    )


def identified(model):
    """The rank of the information, which knows nothing of how the parameters were counted."""
    return Inverse.of(model.fitted.model, model.fitted.table).root.shape[1]


def test_an_item_that_two_groups_were_asked_is_tested_between_those_two():
    model = Mixture(2, random_state=0).fit(countries(), groups="country")
    test = model.invariance_test()
    rare = test.table.loc["rare"]
    assert (rare["df"], test.table.loc["q0", "df"], test.df) == (2, 18, 5 * 18 + 2)
    assert rare["p_value"] == pytest.approx(chi2.sf(rare["statistic"], 2))
    assert rare["p_value"] < 1e-3


@pytest.mark.parametrize(
    ("kind", "n_parameters"),
    [("categorical", 2), ("ordinal", 2), ("count", 2), ("negative_binomial", 4), ("continuous", 4)],
)
def test_a_group_has_no_profile_in_a_column_that_it_was_not_asked(kind, n_parameters, tmp_path):
    rows = countries(n=1500)
    if kind not in ("categorical", "ordinal"):
        rows["rare"] *= np.random.default_rng(1).poisson(6, len(rows))
        rows["rare"] += np.random.default_rng(2).poisson(9, len(rows))
    held = [f"q{j}" for j in range(5)]
    model = Mixture(2, column_types={"rare": kind}, invariant=held, n_init=2, random_state=0)
    model.fit(rows, groups="country").save(tmp_path / "model.json")
    errors = model.standard_errors(method="sandwich")
    for one in (model, load(tmp_path / "model.json")):
        assert one.n_parameters_ == 10 + 5 * 2 + 2 * n_parameters
        profiles = one.group_profiles().xs("rare", level="column")
        assert profiles.isna().all(axis=1).groupby("group").all().tolist() == [0, 0] + [1] * 8
    own = errors.xs("rare", level="column")
    asked = own.index.get_level_values("level").str.contains("country=[01]$")
    assert own[~asked].drop(columns="boundary").isna().all(axis=None)
    assert own[asked]["estimate"].notna().all()
    if kind == "categorical":  # the average is over the groups that were asked
        assert_allclose(model.probabilities_["rare"][1], profiles.iloc[1::2].mean(), 0.01)
    assert model.wald_tests(method="sandwich").loc["rare", "df"] == 2
    model.plot_groups(), model.plot_profiles(), model.describe_classes()


@pytest.mark.parametrize("method", ["bootstrap", "sandwich"])
def test_the_covariance_of_columns_never_seen_together_is_blank(method):
    model = Mixture(2, random_state=0).fit(booklets())
    errors = model.standard_errors(method=method, n_replicates=20)
    blank = errors.index[errors["estimate"].isna()]
    assert blank.tolist() == [("covariance", k, "a", "b") for k in (0, 1)]
    assert errors.loc[blank, ["std_error", "lower", "upper"]].isna().all(axis=None)
    assert errors.drop(blank)[["std_error", "lower", "upper"]].notna().all(axis=None)
    assert np.argwhere(np.isnan(model.covariances_[0])).tolist() == [[0, 1], [1, 0]]
    assert model.summary()["Covariances"].isna().sum().tolist() == [2, 2, 0]
    assert model.impute(booklets()).notna().all(axis=None)
    model.plot()


@pytest.mark.parametrize("covariance", ["VVV", "EEE", "VEE", "VVI", "EII"])
def test_only_identified_covariances_are_counted(covariance):
    model = Mixture(2, covariance=covariance, random_state=0).fit(booklets())
    assert model.n_parameters_ == identified(model)


def test_a_joint_term_needs_rows_that_have_its_columns_together():
    rows = booklets().round().clip(0, 2)
    with pytest.raises(ValueError, match="No row has both of 'a', 'b'"):
        Mixture(terms=[laws.joint(["a", "b"])]).fit(rows)


@pytest.mark.parametrize(
    "settings",
    [{}, {"terms": [laws.joint(["q0", "q1"])]}, {"select_columns": "bic"}],
    ids=["plain", "joint", "selected"],
)
def test_unused_levels_and_empty_rows_count_in_nothing(settings):
    rows = countries(n=400).iloc[:, :5].astype(int)
    wider = rows.astype(pd.CategoricalDtype([0, 1, 2])).reindex(range(-50, 400))
    plain, padded = (Mixture(random_state=0, **settings).fit(one) for one in (rows, wider))
    assert padded.n_parameters_ == plain.n_parameters_
    assert_allclose(padded.criteria_, plain.criteria_, rtol=1e-6)
    assert padded.bic(wider) == pytest.approx(plain.bic(rows))
    assert_allclose(padded.predict_proba(wider).iloc[0], padded.weights_)
