"""Groups: the kernels against plain NumPy, everything else on such a model, and awkward input."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from step_data import ITEMS, PATTERNS, people

from mixmodpy import FitError, Mixture, ModelSearch, Survey, load
from mixmodpy.engine.posterior import posterior
from mixmodpy.inference.scores import FreeParameters

SHARES = np.array([[0.7, 0.3], [0.2, 0.8], [0.5, 0.5]])


def countries(n=900, seed=0):
    """Two classes in three countries. In the second, u3 is rarer and x is larger."""
    rng = np.random.default_rng(seed)
    g = rng.integers(3, size=n)
    k = (rng.random(n) < SHARES[g, 1]).astype(int)
    chances = np.where(PATTERNS[2 * k], 0.85, 0.15)
    chances[:, 2] *= np.where(g == 1, 0.4, 1)
    rows = pd.DataFrame((rng.random((n, 6)) < chances).astype(int), columns=ITEMS)
    return rows.assign(
        x=rng.normal(2 * k + 1.5 * (g == 1)),
        y=rng.normal(-2 * k),
        visits=rng.poisson(1 + 3 * k),
        country=np.array(["a", "b", "c"])[g],
    )


ROWS = countries()
ANSWERS = ROWS[[*ITEMS, "country"]]
MIXED = ROWS[["u1", "u3", "x", "y", "visits", "country"]].copy()
MIXED.iloc[::7, 0], MIXED.iloc[::11, 2] = np.nan, np.nan
TYPES = {"visits": "count"}
BUT_U3 = [item for item in ITEMS if item != "u3"]


def fit(X=ANSWERS, **options):
    return Mixture(**{"n_init": 4, "random_state": 0} | options).fit(X, groups="country")


@pytest.fixture(scope="module")
def invariant():
    return fit()


@pytest.fixture(scope="module")
def partly():
    return fit(MIXED, invariant=["u1", "y"], covariance="VVI", column_types=TYPES)


def test_an_iteration_is_that_of_plain_numpy(invariant):
    start = fit(invariant=BUT_U3, init=invariant, max_iter=1, tol=0)
    answers, g = ROWS[ITEMS].to_numpy(), pd.factorize(ROWS["country"], sort=True)[0]
    yes = start.group_profiles().to_numpy()[1::2].reshape(3, 6, 2)[g]
    joint = np.log(np.where(answers[:, :, None], yes, 1 - yes)).sum(axis=1)
    joint += np.log(start.group_weights_.to_numpy()[g])
    assert_allclose(start.score_samples(ANSWERS), logsumexp(joint, axis=1))
    t = pd.DataFrame(np.exp(joint - logsumexp(joint, axis=1, keepdims=True)))
    after = fit(invariant=BUT_U3, init=start, max_iter=1, tol=0)
    assert_allclose(after.group_weights_, t.groupby(g).mean())
    assert_allclose(after.weights_, t.mean())
    profiles = after.group_profiles().xs(1, level="level")
    by_group = t.mul(ROWS["u3"], axis=0).groupby(g).sum() / t.groupby(g).sum()
    assert_allclose(profiles.xs("u3", level="column"), by_group)
    assert_allclose(profiles.xs("u1", level="column"), [ROWS["u1"] @ t / t.sum()] * 3)
    assert after.n_parameters_ == 3 + 5 * 2 + 3 * 2


@pytest.mark.parametrize("options", [{}, {"continuous": "student", "covariance": "EEE"}])
def test_a_free_model_is_a_model_of_each_group(options):
    options = {"column_types": TYPES | {"u1": "ordinal"}, "tol": 1e-12, **options}
    model = fit(MIXED, invariant=False, **options)
    errors = model.standard_errors(method="observed")["std_error"]
    total = 0
    for group, rows in MIXED.groupby("country"):
        alone = Mixture(2, n_init=2, random_state=0, **options).fit(rows.drop(columns="country"))
        total, order = total + alone.loglik_, np.argsort(alone.rates_[:, 0])
        ours = np.argsort(model.rates_[:, 0])
        assert_allclose(model.group_weights_.loc[group, ours], alone.weights_[order], atol=1e-4)
        theirs = alone.standard_errors(method="observed")["std_error"]
        assert errors["rate", ours[0], "visits", f"country={group}"] == pytest.approx(
            theirs["rate", order[0], "visits", ""], rel=1e-3
        )
    assert model.loglik_ == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize("init", ["auto", "random"])
def test_classes_are_aligned_though_their_sizes_cross(init):
    model = fit(invariant=False, init=init)
    yes = model.group_profiles().xs(("u1", 1), level=("column", "level"))
    assert (yes[0] < 0.25).all()
    assert_allclose(model.group_weights_, SHARES[:, ::-1], atol=0.06)


def test_scores_are_the_slopes_of_the_density(partly):
    table, free = partly.fitted.table, FreeParameters.of(partly.fitted.model)
    assert len(free) == partly.n_parameters_ == 3 + 2 + 4 + 3 * (2 + 4 + 2)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(free))
    up, down = (posterior(free.moved(s), table).log_densities for s in (step, -step))
    assert_allclose(free.unit_scores(table) @ step, (up - down) / 2, rtol=1e-5, atol=1e-12)


def test_the_order_of_the_rows_changes_no_density(partly):
    assert partly.score(MIXED) * len(MIXED) == pytest.approx(partly.loglik_)
    assert partly.predict(MIXED).equals(partly.labels_)
    given = partly.predict_proba(MIXED.iloc[:3, :-1], groups=list(MIXED["country"][:3]))
    assert_allclose(given, partly.predict_proba(MIXED)[:3])


def test_the_test_finds_the_column_that_differs(invariant):
    found = invariant.invariance_test()
    assert (found.df, found.p_value < 1e-4) == (24, True)
    assert list(found.table.index[found.table["adjusted_p_value"] < 0.05]) == ["u3"]
    freed = fit(invariant=BUT_U3)
    assert found.table.loc["u3", "statistic"] == pytest.approx(
        2 * (freed.loglik_ - invariant.loglik_), abs=1e-3
    )
    rest = freed.invariance_test(n_replicates=4)
    assert (rest.df, rest.p_value > 0.05, rest.bootstrap_p_value > 0.2) == (20, True, True)
    assert_allclose(rest.table.loc["u3"][:3], found.table.loc["u3"][:3], rtol=1e-3)
    assert "lets 'u3' differ" in str(rest)


def test_correlated_columns_are_free_together():
    rows = ROWS[["x", "y", "u1", "country"]]
    assert list(fit(rows).invariance_test().table["df"].items()) == [("x, y", 20), ("u1", 4)]
    with pytest.raises(ValueError, match="'x', 'y' share parameters"):
        fit(rows, invariant=["x", "u1"])
    with pytest.raises(ValueError, match="share parameters under the law multinomial Ek"):
        fit(invariant=BUT_U3, categorical="Ek")


def test_saving_sampling_imputing_and_plots(partly, tmp_path):
    partly.save(tmp_path / "model.json")
    for other in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(partly))):
        assert other.predict_proba(MIXED).equals(partly.predict_proba(MIXED))
        assert other.group_weights_.equals(partly.group_weights_)
        assert str(other.summary()) == str(partly.summary())
        assert_allclose(other.error_matrix(MIXED), partly.error_matrix())
    assert list(partly.wald_tests(n_replicates=50)["df"]) == [1, 3, 3, 1, 3]
    drawn, classes = partly.sample(30_000)
    assert_allclose(
        pd.crosstab(drawn["country"], classes, normalize=0), partly.group_weights_, atol=0.02
    )
    centres = partly.group_profiles().xs("x", level="column").droplevel(1)
    assert_allclose(drawn.groupby(["country", classes])["x"].mean().unstack(), centres, atol=0.1)
    gaps = MIXED["x"].isna()
    expected = (partly.predict_proba(MIXED) * centres.loc[MIXED["country"]].to_numpy()).sum(axis=1)
    assert_allclose(partly.impute(MIXED)["x"][gaps], expected[gaps])
    axes = partly.plot_groups().axes
    assert [ax.get_title() for ax in axes] == ["Class proportions", "u3", "x", "visits"]
    assert_allclose(axes[2].lines[1].get_ydata(), centres[1])
    partly.hist(columns=["x"])


def test_searches_bootstraps_and_residuals():
    grid = {"n_components": [1, 2, 3], "invariant": [True, BUT_U3]}
    search = ModelSearch(Mixture(n_init=2), grid, random_state=0).fit(ANSWERS, groups="country")
    assert search.best_params_ == {"n_components": 2, "invariant": BUT_U3}
    assert search.group_weights_.shape == (3, 2)
    errors = [search.standard_errors(method=m, n_replicates=60) for m in ("observed", "bootstrap")]
    assert_allclose(errors[1]["std_error"], errors[0]["std_error"], rtol=0.35)
    assert search.fit_statistics().loc["df", "value"] == 3 * 63 - 19
    # A country that answers two items differently ties them, but not within its own classes.
    tied = ANSWERS.assign(u4=ANSWERS["u4"] * (ANSWERS["country"] != "b"))
    found = fit(tied, invariant=["u1", "u2", "u5", "u6"]).local_dependence(n_replicates=0)
    assert found.residuals.loc["u3", "u4"] < 3


def test_a_survey_has_no_p_values():
    model = Mixture(n_init=2, random_state=0)
    model.fit(ANSWERS, groups="country", survey=Survey(clusters=np.arange(900) % 30))
    found = model.invariance_test()
    assert found.statistic > 0
    assert np.isnan([found.p_value, *found.table["p_value"]]).all()
    assert model.standard_errors().loc["group_proportion", "std_error"].gt(0).all()


def test_steps_take_an_error_matrix_for_each_group_that_differs(invariant):
    assert invariant.error_matrix().shape == (2, 2)
    for model in (invariant, fit(invariant=BUT_U3)):
        found = model.predictors(ROWS["country"], method="two_step").probabilities("country")
        assert_allclose(found["estimate"], model.group_weights_.stack(), atol=1e-5)
    assert_allclose(model.bch_weights().groupby(ROWS["country"]).mean(), model.group_weights_, 1e-4)
    ours = model.predictors(ROWS["country"], method="bch").probabilities("country")["std_error"]
    theirs = model.standard_errors(method="sandwich").loc["group_proportion", "std_error"]
    assert_allclose(ours[:, 0], theirs[0], rtol=1e-3)
    # Without the groups among its regressors, the ML correction would be biased.
    with_groups = model.predictors(ROWS[["y", "country"]]).coefficients
    assert_allclose(model.predictors(ROWS["y"]).coefficients, with_groups)


def test_groups_as_arrays_crossed_or_beside_covariates(invariant):
    same = Mixture(n_init=4, random_state=0).fit(ANSWERS, groups=ANSWERS["country"])
    assert same.loglik_ == invariant.loglik_
    rows = people(400)
    rows["old"] = rows["x"] > 0
    crossed = Mixture(n_init=2, random_state=0).fit(rows[ITEMS], groups=rows[["sex", "old"]])
    assert list(crossed.group_weights_.index)[:2] == ["man / False", "man / True"]
    assert crossed.predict(rows).equals(crossed.labels_)
    X, x, sex = rows[ITEMS].to_numpy(), rows["x"].to_numpy(), rows["sex"].to_numpy()
    model = Mixture(n_init=2, column_types="categorical", invariant=False, random_state=0)
    model.fit(X, covariates=x, groups=sex)
    assert list(model.coefficients_.index) == ["intercept", "x0", "group[woman]"]
    shares = pd.DataFrame(model.predict_proba(X, covariates=x, groups=sex)).groupby(sex).mean()
    assert_allclose(model.group_weights_, shares, atol=1e-4)


def test_a_class_that_a_group_lacks():
    rows = ANSWERS.copy()
    rows.loc[rows["country"] == "c", ITEMS] = 0
    errors = fit(rows).standard_errors().loc["group_proportion"].xs("c", level="level")
    assert errors["boundary"].all()
    assert_allclose(errors["estimate"], [1, 0], atol=1e-6)


def test_a_tiny_group():
    rows = ROWS.assign(country=ROWS["country"].mask(ROWS.index < 2, "tiny"))
    for invariant in (True, False):
        with pytest.warns(UserWarning, match="few rows.*'tiny' has 2"):
            assert (
                "'tiny' has 2" in fit(rows[ANSWERS.columns], invariant=invariant).summary().notes[0]
            )
    with pytest.raises(FitError, match="The group 'tiny', of 2 rows, cannot have classes"):
        fit(rows[["x", "y", "country"]], invariant=False)


@pytest.mark.parametrize(
    ("groups", "invariant", "text"),
    [
        ("nation", True, "X has no column 'nation'"),
        (ROWS["country"][:-1], True, "899 rows, but X has 900"),
        (ROWS["country"].rename(lambda i: i + 1), True, "different indexes"),
        (ROWS["country"].mask(ROWS.index == 5), True, "missing in 1 row.*row 5"),
        (np.zeros(900), True, "Every row is in one group"),
        (ROWS["x"], True, "900 groups of 'x' for 900 rows"),
        (ROWS["country"], ["u9"], "invariant names 'u9'"),
        (ROWS["country"], 1.5, "invariant must be True, False or a list"),
        (None, False, "Pass groups= to fit"),
    ],
)
def test_bad_groups(groups, invariant, text):
    with pytest.raises(ValueError, match=text):
        Mixture(invariant=invariant).fit(ROWS[ITEMS], groups=groups)


def test_groups_that_are_unseen_absent_or_unasked(invariant):
    with pytest.raises(ValueError, match="group 'z' in row 0 is one that the fit never saw"):
        invariant.predict(ANSWERS.assign(country="z"))
    with pytest.raises(ValueError, match="fitted with the groups 'country'"):
        invariant.predict(ROWS[ITEMS])
    plain = Mixture(1).fit(ROWS[ITEMS])
    for call in (plain.invariance_test, lambda: plain.predict(ANSWERS, groups="country")):
        with pytest.raises(ValueError, match="fitted without groups"):
            call()
    assert not hasattr(plain, "group_weights_")


def test_a_damaged_law_is_refused(partly):
    term, schema = next(pair for pair in partly.fitted.model.described if pair[0].varies)
    with pytest.raises(ValueError, match="each group needs a law"):
        replace(term, parts=term.parts[:2]).check(schema)
