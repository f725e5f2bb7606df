"""Predictors and outcomes: their results, every kind of estimator, and awkward input."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from step_data import ITEMS, LOG_ODDS, PATTERNS, last_levels, order_of, people

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes
from mixmodpy import DynamicMixture, Mixture, ModelSearch, load
from mixmodpy.inference.stepwise.assignment import FirstStep
from mixmodpy.inference.stepwise.contrasts import adjusted

ROWS = people()
OUTCOMES = ["wage", "employed", "vote", "visits"]


@pytest.fixture(scope="module")
def model():
    return Mixture(3, random_state=0).fit(ROWS[ITEMS])


def test_the_corrections_find_the_truth_and_the_naive_method_does_not():
    rows = people(20_000, sure=0.8)
    model = Mixture(3, n_init=3, random_state=0).fit(rows[ITEMS])
    order = order_of(last_levels(model), PATTERNS)

    def misses(method):
        found = model.predictors(rows[["x", "sex"]], method=method, reference=order[0])
        table = found.table.loc[order[1:]]
        return ((table["estimate"] - LOG_ODDS[1:].ravel()) / table["std_error"]).abs().max()

    assert max(map(misses, ["ml", "bch", "two_step"])) < 3 < 10 < misses("naive")
    rates = np.array([1, 2, 4]) * np.exp(0.3 * rows["x"]).mean()
    truth = np.array([np.array([0, 1, -0.6]) + 0.5 * rows["x"].mean(), [0.7, 0.5, 0.3], rates])
    for method in ("bch", "ml"):
        options = {"method": method, "controls": rows["x"], "column_types": {"visits": "count"}}
        found = model.outcomes(rows[["wage", "employed", "visits"]], **options)
        errors = found.table["std_error"].to_numpy().reshape(3, 3)[:, order]
        assert np.abs((found.means.T[order] - truth) / errors).max(axis=None) < 3
        assert_allclose(found.slopes["estimate"], [0.5, 0, 0.3], atol=0.04)


def test_the_reference_class_changes_the_odds_and_not_the_tests(model):
    first, last = (model.predictors(ROWS[["x", "sex"]], reference=k) for k in (0, 2))
    assert list(first.coefficients.index) == ["intercept", "x", "sex[woman]"]
    assert_allclose(last.coefficients, first.coefficients.sub(first.coefficients[2], axis=0))
    assert_allclose(first.odds_ratios(2), last.odds_ratios())
    assert_allclose(first.tests, last.tests)
    at = (slice(None), "x")
    slopes, covariance = last.table.loc[at, "estimate"], last.covariance.loc[at, at]
    assert first.tests.loc["x", "statistic"] == pytest.approx(
        slopes @ np.linalg.solve(covariance, slopes)
    )


def test_units_change_nothing(model):
    plain = model.predictors(ROWS["x"]), model.outcomes(ROWS["wage"], method="ml")
    moved = (
        model.predictors(ROWS["x"] * 1e6 + 1e9),
        model.outcomes(ROWS["wage"] * 1e-8, method="ml"),
    )
    for one, other in zip(plain, moved, strict=True):
        assert_allclose(one.tests["statistic"], other.tests["statistic"], rtol=1e-6)


def test_probabilities_along_a_factor_are_its_bch_shares(model):
    found = model.predictors(ROWS["sex"], method="bch", first_step="known").probabilities("sex")
    by_sex = model.bch_weights().groupby(ROWS["sex"])
    assert_allclose(found["estimate"], by_sex.mean().stack(), rtol=1e-6)
    assert_allclose(found["std_error"], by_sex.sem(ddof=0).stack(), rtol=1e-5)


def test_bch_means_are_weighted_means(model):
    found, weights = model.outcomes(ROWS[OUTCOMES]), model.bch_weights()
    levels = ["vote[left]", "vote[middle]", "vote[right]"]
    assert list(found.means) == ["wage", "employed", *levels, "visits"]
    values = pd.get_dummies(ROWS[OUTCOMES]).iloc[:, [0, 1, 3, 4, 5, 2]].astype(float)
    assert_allclose(found.means, (weights.T @ values).div(weights.sum(), axis=0), rtol=1e-6)
    assert_allclose(weights.mean(), model.weights_, atol=1e-5)
    assert list(found.tests["df"]) == [2, 2, 4, 2]
    pair = found.pairs.loc["employed", 0, 2]
    assert pair["difference"] == pytest.approx(found.means["employed"] @ [1, 0, -1])
    assert pair["statistic"] == pytest.approx((pair["difference"] / pair["std_error"]) ** 2)
    assert "Pairs of classes" in found._repr_html_()


def test_adjusted_p_values_are_those_of_r():
    p = np.array([0.04, np.nan, 0.01, 0.03, 0.5])
    assert_allclose(adjusted(p, "holm"), [0.09, np.nan, 0.04, 0.09, 0.5])
    assert_allclose(adjusted(p, "bonferroni"), [0.16, np.nan, 0.04, 0.12, 1])
    assert_allclose(adjusted(p, "fdr"), [0.16 / 3, np.nan, 0.04, 0.16 / 3, 0.5])


def test_plots_draw_the_tables(model):
    found = model.predictors(ROWS[["x", "sex"]])
    curves = found.plot().axes[0].lines
    assert_allclose(curves[1].get_ydata(), found.probabilities("x")["estimate"][:, 1])
    assert len(found.plot("sex").axes) == 1
    found = model.outcomes(ROWS[OUTCOMES])
    axes = found.plot().axes
    assert [ax.get_title() for ax in axes] == OUTCOMES
    assert_allclose([line.get_ydata()[0] for line in axes[0].lines], found.means["wage"])


BLOCKS = [["u1", "u2"], ["u3"], ["u4"], ["u5"], ["u6"]]
MEASURES = pd.DataFrame(
    np.random.default_rng(0).normal(size=(600, 2)) + 4 * np.eye(3)[ROWS["true_class"], 1:],
    columns=["a", "b"],
)


@pytest.mark.parametrize(
    ("estimator", "X"),
    [
        (Mixture(3, continuous="student", n_init=2), MEASURES.join(ROWS[ITEMS[:2]])),
        (DynamicMixture(), MEASURES),
        (
            ConditionalModes(3, blocks=BLOCKS, n_modes=[[2, 1, 1, 1, 1]] * 3, n_em_starts=2),
            ROWS[ITEMS],
        ),
        (ConditionalCorrelation(3, blocks=[BLOCKS] * 3, n_init=1), ROWS[ITEMS]),
        (ModelSearch(Mixture(), {"n_components": [1, 3]}), ROWS[ITEMS]),
    ],
    ids=lambda given: type(given).__name__,
)
def test_every_estimator_fitted_or_loaded(estimator, X, tmp_path, monkeypatch):
    def first_step(study, shares, work_out=FirstStep.of):
        """Once for each of the two models: without formulas, the information is slow to find."""
        if study.model not in found:
            found[study.model] = work_out(study, shares)
        return found[study.model]

    found = {}
    monkeypatch.setattr(FirstStep, "of", first_step)
    fitted = estimator.set_params(random_state=0).fit(X)
    before = fitted.predict_proba(X)
    fitted.save(tmp_path / "model.json")
    loaded, whole = load(tmp_path / "model.json"), X.join(ROWS[["x", "wage"]])
    for method in ("ml", "two_step"):
        ours = fitted.predictors(ROWS["x"], method=method)
        known = fitted.predictors(ROWS["x"], method=method, first_step="known")
        assert ours.tests.loc["x", "p_value"] < 1e-4
        assert (ours.table["std_error"] / known.table["std_error"]).mean() > 1
        assert_allclose(loaded.predictors("x", method=method, X=whole).table, ours.table, rtol=1e-6)
    assert_allclose(loaded.outcomes(["wage"], X=whole).table, fitted.outcomes(ROWS["wage"]).table)
    assert len(found) == 2
    assert fitted.predict_proba(X).equals(before)
    with pytest.raises(ValueError, match="does not hold its training rows"):
        loaded.outcomes(ROWS["wage"])


@pytest.mark.parametrize("options", [{"continuous": "sal"}, {"algorithm": "cem"}])
def test_a_fit_without_information_is_taken_as_known_and_says_so(options):
    model = Mixture(3, n_init=1, max_iter=50, tol=1e-4, random_state=0, **options).fit(MEASURES)
    with pytest.warns(UserWarning, match="treat the classes as known"):
        found = model.outcomes(ROWS["wage"])
    assert found.table.equals(model.outcomes(ROWS["wage"], first_step="known").table)


def test_covariates_of_the_fit_do_not_enter_the_assignment():
    model = Mixture(3, n_init=2, random_state=0).fit(ROWS[ITEMS], covariates=ROWS["x"])
    assert model.bch_weights().groupby([ROWS[item] for item in ITEMS]).nunique().max(axis=None) == 1
    found = model.predictors(ROWS["x"], method="two_step")
    assert_allclose(found.coefficients, model.coefficients_, atol=1e-4)


def test_missing_values_leave_the_first_step_whole(model):
    gaps = ROWS[["x", "wage"]].mask(np.arange(1200).reshape(-1, 2) < 49)
    with pytest.warns(UserWarning, match=r"25 row\(s\) with missing predictors.*x in 25"):
        assert model.predictors(gaps["x"]).n == 575
    with pytest.warns(UserWarning, match=r"'wage' is missing in 24 row"):
        found = model.outcomes(gaps["wage"])
    weights = model.bch_weights()[24:]
    assert_allclose(found.means["wage"], ROWS["wage"][24:] @ weights / weights.sum(), rtol=1e-6)
    assert "24 row(s)" in str(found)


def test_rows_without_any_answer_are_left_out():
    model = Mixture(3, random_state=0).fit(ROWS[ITEMS].mask(ROWS.index.to_series() < 7, axis=0))
    assert model.predictors(ROWS["x"]).n == 593


@pytest.mark.parametrize("method", ["ml", "bch", "two_step", "naive"])
def test_a_predictor_that_separates_a_class(model, method):
    sure = model.predict_proba(ROWS[ITEMS])[2] < 0.01
    Z = ROWS[["x"]].assign(club=sure & (ROWS.index % 3 == 0))
    with pytest.warns(UserWarning, match="The predictor 'club' separates the classes"):
        found = model.predictors(Z, method=method)
    assert np.isnan(found.coefficients.loc["club[True]", 2])
    assert found.tests["p_value"].isna().tolist() == [False, True]
    assert found.table.loc[(slice(None), "x"), "std_error"].max() < 0.5
    found.plot()


def test_a_number_that_separates_all_classes(model):
    with pytest.warns(UserWarning, match="The predictor 'predictor_0' separates"):
        model.predictors((model.labels_ + ROWS["x"] / 100).to_numpy(), method="naive")


def test_a_bch_share_below_zero(model):
    rare = ((model.labels_ != 1) & (ROWS.index % 2 == 0)).rename("rare")
    with pytest.warns(UserWarning, match="BCH share of rare = True in class 1 is -0.0.*below 0"):
        model.outcomes(rare, method="bch")
    with pytest.warns(UserWarning, match="those of the ML correction"):
        found = model.outcomes(rare)
    share = found.table.loc[("rare", 1)]
    assert share["lower"] == found.means.loc[1, "rare"] == 0
    assert 3 / 200 < share["upper"] < 0.15
    assert found.tests["p_value"].item() < 1e-6
    found.plot()
    for options in ({"method": "ml"}, {"controls": ROWS["x"]}):
        with pytest.warns(UserWarning, match="share of rare = True in class 1 is 0"):
            assert 0 <= model.outcomes(rare, **options).means.loc[1, "rare"] < 1e-6


@pytest.mark.filterwarnings("ignore:The .*(share|rate) of")
@pytest.mark.parametrize("method", ["bch", "naive", "auto"])
def test_outcomes_that_are_constant_in_some_classes_are_still_tested(method):
    z = np.repeat([0, 1, 2], [50, 40, 20])
    model = Mixture(3, init=z).fit(np.random.default_rng(0).normal(size=(110, 2)) + 30 * z[:, None])
    Y = pd.DataFrame({"first": z == 0, "kind": np.array(list("abb"))[z], "visits": 2 * (z == 0)})
    Y.loc[100:, "kind"] = "c"
    found = model.outcomes(Y, method=method, column_types={"visits": "count"})
    assert (found.tests["p_value"] < 1e-6).all()
    for name, gap in [("first", 1), ("visits", 2)]:
        pairs = found.pairs.loc[name]
        assert pairs.loc[(0, 1), "statistic"] == pytest.approx(gap**2 / (50**-2 + 40**-2), rel=1e-3)
        assert pairs.loc[(1, 2), "p_value"] == pytest.approx(1, abs=1e-3)
    statistic, df = found.pairs.loc[("kind", 1, 2), ["statistic", "df"]]  # 0 of 40, 10 of 20
    assert df == 1
    assert statistic == pytest.approx(0.5**2 / (40**-2 + 0.25 / 20), rel=0.06)


def test_an_outcome_that_its_law_does_not_suit(model):
    wild = pd.Series(np.random.default_rng(0).lognormal(0, 2, 600), name="wild")
    with pytest.warns(UserWarning, match="does not suit this outcome"):
        model.outcomes(wild, method="ml")
    with pytest.raises(ValueError, match="variance of 'wage' falls to 0 in class 1"):
        model.outcomes(ROWS["wage"].where(model.labels_ != 1, 0), method="ml")


@pytest.mark.parametrize(("gap", "text"), [(0.0, "is singular"), (0.08, "nearly singular")])
def test_classes_that_cannot_be_told_apart(gap, text):
    start = Mixture(2, random_state=0).fit(ROWS[ITEMS])
    term = start.fitted.model.terms[0]
    term.probabilities[:] = 0.5 + np.outer([gap, -gap], np.tile([0.5, -0.5], 6))
    with warnings.catch_warnings(), pytest.raises((ValueError, UserWarning), match=text):  # noqa: PT012
        warnings.simplefilter("error")
        start.bch_weights(assignment="proportional")


@pytest.mark.parametrize(
    ("Z", "options", "text"),
    [
        (ROWS["x"][1:], {}, "599 rows, but the model's data have 600"),
        (ROWS["x"].rename(lambda i: i + 1), {}, "different indexes"),
        (["x"], {}, "'x' are not columns of X"),
        (ROWS[["x"]].assign(twice=2 * ROWS["x"]), {}, "'twice' is a linear combination"),
        (ROWS["x"] * np.nan, {}, "No row has all the predictors"),
        (ROWS["x"] * np.inf, {}, "Infinity"),
        ("no. " + ROWS["x"].astype(str), {}, "like an identifier"),
        (ROWS["x"], {"reference": 3}, "reference must be one of the classes 0, 1, 2"),
        (ROWS["x"], {"method": "r3step"}, "method=.* is unknown"),
        (ROWS["x"], {"first_step": True}, "first_step=True is unknown"),
    ],
)
def test_bad_predictors(model, Z, options, text):
    with pytest.raises(ValueError, match=text):
        model.predictors(Z, **options)


@pytest.mark.parametrize(
    ("Y", "options", "text"),
    [
        (ROWS["wage"] * 0, {}, "has one value"),
        (ROWS["vote"], {"column_types": "binary"}, "typed binary, but has 3"),
        (ROWS["wage"], {"column_types": "count"}, "Counts are whole numbers"),
        (ROWS["wage"], {"column_types": {"pay": "count"}}, "names 'pay'"),
        (ROWS["wage"], {"controls": ROWS["wage"]}, "both an outcome and a control"),
        (ROWS["wage"].where(ROWS["sex"] == "man"), {"controls": ROWS["sex"]}, "is constant"),
        (ROWS["wage"], {"method": "two_step"}, "method=.* is unknown"),
    ],
)
def test_bad_outcomes(model, Y, options, text):
    with pytest.raises(ValueError, match=text):
        model.outcomes(Y, **options)


def test_one_class_and_a_column_of_the_model(model):
    with pytest.raises(ValueError, match="one class"):
        Mixture(1).fit(ROWS[ITEMS]).outcomes(ROWS["wage"])
    with pytest.warns(UserWarning, match="'u1' is among the outcomes and also a column"):
        model.outcomes(ROWS["u1"], method="naive")


def test_slopes_by_class_are_a_weighted_regression_in_each_class(model):
    found = model.outcomes(ROWS["wage"], controls=ROWS["x"], slopes="by_class")
    design = np.column_stack([np.ones(len(ROWS)), ROWS["x"]])
    expected = [
        np.linalg.solve((weights * design.T) @ design, (weights * design.T) @ ROWS["wage"])[1]
        for weights in model.bch_weights().to_numpy().T
    ]
    assert_allclose(found.slopes["estimate"], expected, rtol=1e-6)
