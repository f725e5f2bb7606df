"""Terms as a user meets them: shorthands, constraints, noise, selection, advice and refusals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import nbinom
from test_every_term import B, N, Q, S, X, Z, survey

from comodes import ConditionalModes
from mixmodpy import DynamicMixture, Mixture, MixtureClassifier, ModelSearch, data, laws, load

ROWS, CLASSES, WEIGHTS = survey()
TYPES = {"q0": "ordinal", "z0": "zero_inflated", "n0": "negative_binomial", "s1": "censored"}


def fit(columns, k=2, **settings):
    rows = ROWS[columns] if isinstance(columns, list) else columns
    return Mixture(k, n_init=3, random_state=0, **settings).fit(rows)


def test_shorthands_are_the_terms_with_their_defaults():
    columns = [*TYPES, "q1", "x0"]
    short = fit(columns, column_types=TYPES)
    terms = [getattr(laws, law)(name) for name, law in TYPES.items()]
    assert fit(columns, terms=terms).loglik_ == pytest.approx(short.loglik_)
    assert short.column_types_ == TYPES | {"q1": "categorical", "x0": "continuous"}
    assert short.summary().facts["Zero inflated"] == "'z0'"
    assert np.isnan(short.inflations_).tolist() == [[False, True]] * 2
    assert short.means_.shape == (2, 2)
    assert len(short.plot(columns=["s1", "x0"]).axes) == 3


def test_an_ordered_column_stays_multinomial():
    rows = ROWS[Q].astype(pd.CategoricalDtype(range(5), ordered=True))
    free = (rows.nunique() - 1).sum()  # a level that never occurs has no parameter
    assert free == 9
    assert fit(rows).n_parameters_ == 1 + 2 * free
    assert fit(rows, column_types="ordinal").n_parameters_ == 1 + free + 3


def test_threads_do_not_change_a_fit():
    rows = fit([*TYPES], column_types=TYPES).sample(30_000)[0]
    start = fit(rows[:500], column_types=TYPES)
    one, three = (fit(rows, column_types=TYPES, init=start, n_jobs=n).loglik_ for n in (1, 3))
    assert one == three


@pytest.mark.parametrize("link", ["adjacent", "cumulative"])
@pytest.mark.parametrize("unused", [-1, 0.5, 9])
def test_a_level_that_nobody_chose_changes_little(link, unused):
    rows = ROWS[Q].assign(q0=pd.Categorical(ROWS["q0"], sorted([0, 1, 2, unused]), ordered=True))
    model, plain = (fit(one, terms=[laws.ordinal(Q, link)]) for one in (rows, Q))
    assert model.probabilities_["q0"][unused].max() < 1e-6
    if (link, unused) != ("adjacent", 0.5):  # there it widens a step of the scale
        assert model.loglik_ == pytest.approx(plain.loglik_, abs=1e-4)
        errors = [m.standard_errors().loc["effect", "std_error"] for m in (model, plain)]
        assert_allclose(*errors, rtol=0.01)


def test_a_class_with_one_answer_has_no_error_for_its_effect():
    rows = ROWS[Q + X].assign(
        q0=np.where(CLASSES == 1, 2, ROWS["q0"]), x0=20 * CLASSES + ROWS["x0"]
    )
    errors = fit(rows, column_types={"q0": "ordinal"}).standard_errors(method="observed")
    assert errors.loc[("effect", 1, "q0", ""), "boundary"]
    assert (errors["std_error"].notna() | errors["boundary"]).all()


@pytest.mark.parametrize(("mean", "size"), [(0.7, 0.3), (40, 2), (3e6, 1.5), (500, 4000)])
def test_one_negative_binomial_class_is_the_maximum_likelihood(mean, size):
    y = np.random.default_rng(0).negative_binomial(size, size / (size + mean), 3000)
    model = fit(pd.DataFrame({"y": y}), 1, column_types="negative_binomial")
    best = optimize.minimize_scalar(
        lambda u: -stats.nbinom.logpmf(y, np.exp(u), 1 / (1 + y.mean() / np.exp(u))).sum(),
        bounds=(-5, 12),
        options={"xatol": 1e-9},
    )
    assert model.loglik_ == pytest.approx(-best.fun, abs=1e-4)
    assert model.dispersions_.item() == pytest.approx(np.exp(-best.x), rel=1e-3)


@pytest.mark.parametrize("law", ["zero_inflated", "negative_binomial"])
def test_counts_with_little_spread_end_on_the_poisson_law(law):
    rows = pd.DataFrame({"y": np.random.default_rng(0).binomial(4, 0.4, 500)})
    model, poisson = (fit(rows, 1, column_types=kind) for kind in (law, "count"))
    assert model.loglik_ == pytest.approx(poisson.loglik_, abs=1e-6)
    assert model.standard_errors()["boundary"].tolist() == [False, False, True]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_one_censored_class_is_the_tobit_estimate(unit):
    values = np.random.default_rng(0).normal(5, 2, 500).clip(3, 5.5)
    model = fit(pd.DataFrame({"x": values * unit}), 1, column_types="censored")
    inside, low, high = values[(values > 3) & (values < 5.5)], values == 3, values == 5.5
    mean, spread = stats.norm.fit(stats.CensoredData(inside, left=values[low], right=values[high]))
    found = model.means_.item(), model.covariances_.item() ** 0.5
    assert_allclose(found, [mean * unit, spread * unit], rtol=1e-4)


def test_the_shorthand_takes_piles_as_bounds():
    rows = ROWS[[*S[:2], "x0"]]
    summary = fit(rows, column_types="censored").summary()
    bounds = next(table for title, table in summary.tables.items() if title.startswith("Bounds"))
    assert_allclose(bounds, [[-0.5, np.nan], [-0.5, 3.5], [np.nan, np.nan]])
    assert "No bound was given or found for 'x0'" in " ".join(summary.notes)


def test_a_class_wholly_at_the_ceiling_is_fitted():
    rows = ROWS[X].assign(x0=20 * CLASSES + ROWS["x0"], s=np.where(CLASSES, 9, ROWS["x1"]))
    rows["s"] += (rows["s"] < 9) * np.random.default_rng(0).normal(size=len(rows))
    model = fit(rows, column_types={"s": "censored"})
    assert model.converged_
    assert model.standard_errors(method="observed").loc[("mean", 1, "s", ""), "boundary"]
    assert model.impute(rows.assign(s=np.nan))["s"].max() == pytest.approx(9)


def test_a_joint_term_removes_a_bivariate_residual():
    copied = ROWS["q0"].where(ROWS.index % 3 > 0, ROWS["q0"].to_numpy()[::-1])
    rows = ROWS[Q + X].assign(again=copied)
    before, after = (fit(rows, terms=terms) for terms in ([], [laws.joint(["q0", "again"])]))
    assert "laws.joint" in " ".join(before.summary().notes)
    residuals = [
        m.local_dependence(n_replicates=0).residuals.loc["q0", "again"] for m in (before, after)
    ]
    assert residuals[0] > 20
    assert residuals[1] < 0.1
    assert after.n_parameters_ == before.n_parameters_ + 2 * 4


def test_separate_blocks_have_no_covariance_between_them():
    model = fit(X, terms=[laws.gaussian(["x0", "x2"])])
    assert (model.covariances_[:, 1, [0, 2]] == 0).all()
    assert (model.covariances_[:, 0, 2] != 0).all()
    apart = fit(X, terms=[laws.gaussian(name) for name in X])
    assert apart.loglik_ == pytest.approx(fit(X, covariance="VVI").loglik_)


def test_constraints_hold_and_keep_their_classes_in_place():
    terms = [
        laws.poisson(B, fixed={("rate", 0, "b0"): 6}, equal=[("rate", "b1")]),
        laws.proportions({0: 0.3}),
    ]
    model = fit(B + X, terms=terms)
    assert (model.rates_[0, 0], model.weights_[0]) == (6, 0.3)
    assert_allclose(model.rates_[:, 1], ROWS["b1"].mean())
    assert (
        model.n_parameters_ == fit(B + X, column_types=dict.fromkeys(B, "count")).n_parameters_ - 3
    )
    assert model.standard_errors(n_replicates=5).loc["proportion", "std_error"].max() < 1e-12
    assert model.standard_errors(method="observed").loc["proportion", "std_error"].max() < 1e-9


def test_equal_variances_are_the_structure_eei():
    held = fit(X, terms=[laws.gaussian(X, "VVI", equal="variance")])
    plain = fit(X, covariance="EEI")
    assert (held.loglik_, held.n_parameters_) == pytest.approx((plain.loglik_, plain.n_parameters_))


def test_noise_takes_up_outliers_in_a_search():
    rows = data("faithful")
    outliers = np.random.default_rng(0).uniform([0, 20], [8, 120], (25, 2))
    rows = pd.concat([rows, pd.DataFrame(outliers, columns=rows.columns)], ignore_index=True)
    grid = {"n_components": [1, 2, 3], "noise": [False, True]}
    search = ModelSearch(Mixture(), grid, random_state=0).fit(rows)
    assert search.best_params_ == {"n_components": 2, "noise": True}
    assert (search.n_components_, len(search.weights_)) == (2, 3)
    assert search.predict(pd.DataFrame([[99, 0]], columns=rows.columns)).item() == 2
    assert search.plot().legends[0].get_texts()[-1].get_text().startswith("Noise")
    assert search.likelihood_ratio_test(n_replicates=2).table.index.tolist() == [2, 3]


@pytest.mark.parametrize("law", ["gaussian", "student"])
def test_without_outliers_the_noise_class_is_empty(law):
    rows = pd.DataFrame(
        np.random.default_rng(0).random((400, 3)) + 8 * CLASSES[:, None] * [1, 0, 0]
    )
    model, plain = (fit(rows, continuous=law, noise=noise, tol=1e-14) for noise in (True, False))
    assert model.weights_[-1] < 1e-6
    assert model.loglik_ == pytest.approx(plain.loglik_, abs=1e-4)


def among_noise(seed, n=2000, n_noise=100):
    rng = np.random.default_rng(seed)
    answers, classes = rng.integers(3, size=(n, 6 + n_noise)), rng.integers(3, size=(n, 1))
    answers[:, :6] = np.where(
        rng.random((n, 6)) < 0.5, (classes + np.arange(6)) % 3, answers[:, :6]
    )
    return pd.DataFrame(answers)


@pytest.mark.parametrize("criterion", ["bic", "ebic", "micl"])
def test_six_items_are_found_among_a_hundred(criterion, tmp_path):
    model = fit(among_noise(0), 3, select_columns=criterion)
    assert model.relevant_columns_ == list(range(6))
    assert model.n_parameters_ == 2 + 3 * 12 + 200
    ranking = model.rank_columns()
    assert ranking["relevant"].tolist() == (ranking["bic_gain"] > 0).tolist() == [1] * 6 + [0] * 100
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").relevant_columns_ == list(range(6))


def test_every_independent_law_is_selected():
    rng = np.random.default_rng(0)
    types = TYPES | {"q1": "categorical", "x0": "continuous", "b0": "count"}
    noise = ROWS[list(types)].apply(lambda values: rng.permutation(values)).add_prefix("no ")
    types |= {f"no {name}": kind for name, kind in types.items()}
    rows = ROWS[list(types)[:7]].join(noise)
    model = fit(rows, column_types=types, select_columns="ebic")
    assert model.relevant_columns_ == list(rows.columns[:7])
    errors = model.standard_errors(method="observed").loc["mean", :, "no x0"]
    assert_allclose(errors["std_error"], noise["no x0"].sem(ddof=0), rtol=1e-4)


def test_a_gain_is_the_likelihood_ratio_of_the_classes():
    rows = ROWS[["q1", "x0"]].assign(x1=30 * CLASSES + ROWS["x1"].fillna(0))
    table = pd.crosstab(CLASSES, rows["q1"])
    expected = stats.chi2_contingency(table, lambda_="log-likelihood")
    ranking = fit(rows).rank_columns()
    assert ranking.index[0] == "x1"
    assert 2 * ranking.loc["q1", "loglik_gain"] == pytest.approx(expected.statistic)
    assert ranking.loc["q1", "n_parameters"] == expected.dof


def test_a_search_selects_columns_and_classes_together():
    template = Mixture(select_columns="micl", n_init=3)
    search = ModelSearch(template, {"n_components": [1, 2, 3, 4]}, criterion="micl", random_state=0)
    search.fit(among_noise(1, 500, 10))
    assert (search.n_components_, search.relevant_columns_) == (3, list(range(6)))


def test_dask_types_selects_and_refuses():
    dd = pytest.importorskip("dask.dataframe")
    levels = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    rows = ROWS[[*TYPES, "x0"]].assign(x0=ROWS["x0"].to_numpy()[::-1])
    rows["q0"] = pd.Categorical.from_codes(rows["q0"].fillna(-1).astype(int), dtype=levels)
    settings = {"column_types": TYPES, "select_columns": "bic"}
    here, spread = fit(rows, **settings), fit(dd.from_pandas(rows, 2), **settings)
    assert spread.loglik_ == pytest.approx(here.loglik_)
    assert spread.relevant_columns_ == list(TYPES)
    with pytest.raises(ValueError, match=r"Dask DataFrame\. Use 'bic'"):
        fit(dd.from_pandas(ROWS[X], 2), select_columns="micl")


def test_a_classifier_takes_the_laws_and_cross_validates_them():
    types = {"q0": "ordinal", "z0": "zero_inflated", "n0": "negative_binomial"}
    rows, classes = ROWS[list(types)][:30], CLASSES[:30]
    model = MixtureClassifier(column_types=types)
    held_out = [
        model.fit(rows.drop(i), np.delete(classes, i)).predict(rows.loc[[i]]).item()
        for i in range(30)
    ]
    error = model.fit(rows, classes).cross_validate(cv="loo").error
    assert error == pytest.approx(np.mean(held_out != classes))


@pytest.mark.parametrize(
    ("columns", "types", "law"),
    [
        (["z0", "x0"], "auto", "'z0' = 0, at the end of its range.* 'zero_inflated'"),
        (["s1", "x0"], "auto", "'s1' = -0.5, at the end of its range.* 'censored'"),
        (Z, "count", "too few zeros in .*'zero_inflated'"),
        (N[1:], "count", "too little spread in .*'negative_binomial'"),
    ],
)
@pytest.mark.filterwarnings("ignore:This fit is spurious")
def test_a_pile_is_told_its_law(columns, types, law):
    notes = pd.Series(fit(columns, column_types=types).summary().notes)
    assert notes.str.contains(law).any()


def test_laws_that_suit_get_no_advice():
    model = fit(X + B, column_types=dict.fromkeys(B, "count"))
    assert "column_types" not in " ".join(model.summary().notes)


def test_a_fit_that_fails_on_a_pile_names_the_law():
    rows = pd.DataFrame({"x": np.random.default_rng(0).normal(size=300).clip(max=0.2)})
    with pytest.raises(ValueError, match=r"'x' = 0\.2, at the end .* 'censored'"):
        fit(rows, 3, init="kmeans")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"terms": [laws.ordinal("absent")]}, "terms names 'absent', but the columns are"),
        ({"terms": [laws.ordinal(Q), laws.joint(Q[:2])]}, "names 'q0', 'q1' twice"),
        ({"terms": ["ordinal"]}, "must hold terms such as"),
        ({"terms": [laws.poisson("q0")], "column_types": TYPES}, "'ordinal' in column_types"),
        ({"terms": [laws.poisson("x0")]}, "is a count but holds"),
        ({"column_types": {"text": "ordinal"}}, "order of its levels .* is not known"),
        ({"column_types": {"q0": "ordered"}}, "use 'auto' or one of .*'ordinal'"),
        ({"terms": [laws.censored("x0", 50, 60)]}, "no value between its bounds"),
        ({"terms": [laws.censored("x0", "min")]}, "lower must be 'auto', None or a number"),
        ({"terms": [laws.censored("x0")], "regularize": True}, "regularize does not apply"),
        ({"terms": [laws.censored("x0")], "noise": True}, "does not go with censored"),
        ({"terms": [laws.poisson("z0", equal="mean")]}, "can constrain are: 'rate'"),
        ({"terms": [laws.poisson("z0", fixed={("rate", 2): 1})]}, "the classes are 0 to 1"),
        ({"terms": [laws.poisson("z0", fixed={"rate": -1})]}, "a rate lies between 0 and inf"),
        ({"terms": [laws.poisson("z0", fixed={("rate", 0): 1}, equal="rate")]}, "is also fixed"),
        ({"terms": [laws.gaussian(X, equal="variance")]}, "can constrain are: 'mean'"),
        ({"terms": [laws.gaussian("x0", fixed={"variance": 0})]}, "must be above 0"),
        ({"terms": [laws.multinomial(Q, "E", equal="probability")]}, "takes no constraints"),
        ({"terms": [laws.multinomial("q0", fixed={"probability": 0.5})]}, "cannot sum to 1"),
        ({"terms": [laws.ordinal("q0", fixed={("effect", 0): 1})]}, "against class 0"),
        ({"terms": [laws.proportions({0: 1})]}, "every class more than 0"),
        ({"select_columns": "aic"}, "select_columns='aic' is unknown"),
        ({"select_columns": "bic", "covariance": "EEE"}, "judges each column alone"),
        ({"select_columns": "micl", "column_types": TYPES}, "but the law of .* Use 'bic'"),
        ({"select_columns": "bic", "noise": True}, "excludes select_columns"),
    ],
)
def test_what_cannot_be_done_is_refused(settings, message):
    rows = ROWS[list(dict.fromkeys([*Q, *X, *TYPES]))].assign(
        text=np.resize(list("cab"), len(ROWS))
    )
    with pytest.raises((ValueError, TypeError), match=message):
        fit(rows, **settings)


@pytest.mark.parametrize("estimator", [DynamicMixture, ConditionalModes])
def test_other_estimators_refuse_the_laws(estimator):
    with pytest.raises(ValueError, match="does not take the type 'ordinal', which Mixture does"):
        estimator(column_types="ordinal").fit(ROWS[Q])


@pytest.mark.parametrize("rate", [1e3, 1e8, 1e12])
@pytest.mark.parametrize("dispersion", [1e-4, 0.2])
def test_negative_binomial_counts_of_any_size_reach_the_maximum(rate, dispersion):
    rng = np.random.default_rng(1)
    rates = np.where(rng.random(600) < 0.4, rate, 3 * rate)
    y = rng.poisson(rates * rng.gamma(1 / dispersion, dispersion, 600))

    def loglik(x):
        shares, means, sizes = softmax([0, x[0]]), np.exp(x[1:3]), np.exp(-x[3:])
        chances = nbinom.pmf(y[:, None], sizes, sizes / (sizes + means)) @ shares
        return np.log(chances.clip(1e-300)).sum()

    truth = np.log([1.5, rate, 3 * rate, dispersion, dispersion])
    best = -minimize(lambda x: -loglik(x), truth, method="Nelder-Mead").fun
    model = Mixture(2, column_types="negative_binomial", random_state=0).fit(pd.DataFrame({"y": y}))
    found = [model.weights_[1] / model.weights_[0], *model.rates_[:, 0], *model.dispersions_[:, 0]]
    assert model.converged_
    assert model.loglik_ == pytest.approx(loglik(np.log(found)), abs=1e-6)
    assert model.loglik_ > best - 1e-4


def test_censored_columns_keep_to_the_covariance_that_is_named():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(3 * rng.integers(2, size=(400, 1)), 1, (400, 3))).clip(0)
    shared = fit(rows, column_types="censored", covariance="EEI")
    assert shared.n_parameters_ == 1 + 6 + 3
    assert_allclose(shared.covariances_[0], shared.covariances_[1])
    assert fit(rows, column_types="censored", covariance="VVI").n_parameters_ == 1 + 6 + 6
    with pytest.raises(ValueError, match="'EEV' cannot be fitted to the censored columns"):
        fit(rows, column_types="censored", covariance="EEV")
