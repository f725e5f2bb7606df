from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from family_checks import FamilyChecks, iterate
from helpers import mixed_table
from numpy.testing import assert_allclose
from scipy.special import log_softmax, logsumexp, softmax
from sklearn.linear_model import LogisticRegression
from surveys import COEFFICIENTS, survey

from mixmodpy import Mixture, ModelSearch, load
from mixmodpy.engine.posterior import posterior
from mixmodpy.inference.resampling import simulate

X, Z, CLASSES = survey(700, 3, missing=0.1)


@pytest.fixture(scope="module")
def model():
    return Mixture(3, n_init=2, random_state=0).fit(X, covariates=Z)


def fit(X=X, k=3, **options):
    return Mixture(k, n_init=2, random_state=0).fit(X, **options)


def twin_step(model, table):
    """The log-likelihood, and the coefficients after one M step."""
    beta, z, w = (
        model.latent.coefficients,
        table.regressors[:, : table.n_rows].T,
        table.weights,
    )
    joint = log_softmax(z @ beta.T, axis=1)
    p = np.exp(joint)
    for codes, alpha in zip(table.codes, model.terms[0].margins(model.schema), strict=True):
        joint = joint + np.where(codes[:, None] >= 0, np.log(alpha.T[codes]), 0)
    gradient = ((softmax(joint, axis=1) - p).T * w @ z)[1:]
    spread = (p[:, :, None] * (np.eye(len(beta)) - p[:, None]))[:, 1:, 1:]
    curvature = np.einsum("i,ikl,ia,ib->kalb", w, spread, z, z).reshape(gradient.size, -1)
    step = np.zeros_like(beta)
    step[1:] = np.linalg.solve(curvature, gradient.ravel()).reshape(gradient.shape)
    slopes = step[:, None] - step
    reach = np.maximum(slopes * z.min(axis=0), slopes * z.max(axis=0)).sum(axis=2).max()
    return w @ logsumexp(joint, axis=1), beta + np.log1p(reach) / reach * step


class TestLogit(FamilyChecks):
    def case(self, seed):
        X, Z, _ = survey(300, 3, missing=0.1, seed=seed)
        Z.loc[0, "age"] = 400  # a plain Newton step overshoots on such a row
        start = Mixture(3, init="random", n_init=1, max_iter=0, tol=0, random_state=seed)
        model, table = start.fit(X, covariates=Z).fitted.model, start.fitted.table
        wild = np.random.default_rng(seed).normal(scale=2, size=(3, 3))
        return replace(model, latent=replace(model.latent, coefficients=wild)), table

    def test_kernel_agrees_with_its_twin(self):
        model, table = self.case(0)
        loglik, coefficients = twin_step(model, table)
        assert posterior(model, table).loglik == pytest.approx(loglik, rel=1e-12)
        assert_allclose(iterate(model, table, 1).model.latent.coefficients, coefficients, 1e-7)

    def test_draws_follow_the_density(self):
        model, table = self.case(0)
        model, like = iterate(model, table, 5).model, table.take(np.tile(np.arange(300), 50))
        drawn = simulate(model, like, np.random.default_rng(0))
        assert iterate(model, drawn, 5).loglik - posterior(model, drawn).loglik < model.n_parameters


def test_known_classes_give_logistic_regression():
    model = fit(known_labels=CLASSES, covariates=Z)
    terms = np.column_stack([Z["age"], Z["town"] == "yes"])
    peer = LogisticRegression(C=1e12, solver="newton-cg", tol=1e-10).fit(terms, CLASSES)
    expected = np.vstack([peer.intercept_, peer.coef_.T])
    assert_allclose(model.coefficients_, expected - expected[:, :1], atol=1e-5)


def test_recovers_the_effects():
    X, Z, _ = survey(5000, 2)
    table = fit(X, 2, covariates=Z).standard_errors().loc["coefficient"].loc[1].droplevel("level")
    intercept, age, town = COEFFICIENTS[1]
    truth = pd.Series({"intercept": intercept - 4 * age, "age": age / 10, "town[yes]": town})
    assert list(table.index) == list(truth.index)
    assert ((table["estimate"] - truth).abs() < 3.5 * table["std_error"]).all()


def test_attributes_come_from_one_fit(model):
    assert model.n_parameters_ == fit().n_parameters_ + 4
    assert (np.diff(model.weights_) <= 0).all()
    assert_allclose(model.weights_, model.predict_proba(X, covariates=Z).mean(), atol=1e-5)
    assert model.score_samples(X, covariates=Z).sum() == pytest.approx(model.loglik_)
    assert model.score(X, covariates=Z) == pytest.approx(model.loglik_ / len(X))
    assert model.bic(X, covariates=Z) == pytest.approx(model.criteria_["bic"])
    assert model.aic(X, covariates=Z) == pytest.approx(model.criteria_["aic"])
    assert model.summary()["Coefficients"].equals(model.coefficients_)
    assert_allclose(np.bincount(model.sample(20_000)[1]) / 20_000, model.weights_, atol=0.015)


def test_an_empty_row_gets_its_own_proportions(model):
    empty, covariates = X.iloc[:1].mask(lambda x: x.notna()), {"town": ["yes"], "age": [55]}
    found = model.predict_proba(empty, covariates=pd.DataFrame(covariates))
    assert_allclose(found.iloc[0], softmax(np.array([1, 55, 1]) @ model.coefficients_.to_numpy()))


def test_ways_to_pass_covariates(model):
    both = X.join(Z)
    assert fit(both, covariates=["age", "town"]).coefficients_.equals(model.coefficients_)
    assert_allclose(fit(covariates=Z.to_numpy()).coefficients_, model.coefficients_)
    assert model.predict(both).equals(model.labels_)
    assert model.predict(X, covariates=both.iloc[:, ::-1]).equals(model.labels_)
    assert model.predict(X, covariates=Z.to_numpy()).equals(model.labels_)
    logliks = [fit(k=2, covariates=c).loglik_ for c in (Z["town"], list(Z["town"]), Z[["town"]])]
    assert logliks == [logliks[0]] * 3
    assert list(both.columns[-2:]) == ["age", "town"]


def test_units_do_not_matter(model):
    moved = fit(covariates=Z.assign(age=1e9 + 1e3 * Z["age"]))
    assert moved.loglik_ == pytest.approx(model.loglik_, abs=1e-6)
    assert_allclose(1e3 * moved.coefficients_.loc["age"], model.coefficients_.loc["age"], 1e-4)


def test_weights_are_repeats_and_excuse_a_missing_covariate():
    weights = np.random.default_rng(0).integers(3, size=len(X))
    rows = X.index.repeat(weights)
    weighted = fit(sample_weight=weights, covariates=Z.mask(pd.Series(weights == 0), axis=0))
    repeated = fit(X.loc[rows], covariates=Z.loc[rows])
    assert_allclose(
        weighted.standard_errors().iloc[:, :4], repeated.standard_errors().iloc[:, :4], atol=1e-4
    )


def test_a_level_without_rows_has_no_term():
    town = pd.Series(pd.Categorical(Z["town"], ["city", "no", "yes"]), name="town")
    assert list(fit(covariates=town).coefficients_.index) == ["intercept", "town[yes]"]


def test_a_constant_covariate_is_set_aside(model):
    with pytest.warns(UserWarning, match="Constant covariates.*'one'"):
        found = fit(covariates=Z.assign(one=1))
    assert found.loglik_ == model.loglik_
    assert found.predict(X, covariates=Z).equals(model.labels_)


def test_separation_is_flagged():
    X, Z, classes = survey(400, 2, clarity=0.9)
    Z["club"] = (classes == 1) & (np.arange(400) % 3 == 0)
    model = fit(X, 2, covariates=Z)
    flags = model.standard_errors().loc["coefficient"].loc[1].droplevel("level")["boundary"]
    assert model.converged_
    assert list(flags.index[flags]) == ["club[True]"]


@pytest.mark.parametrize(
    "settings", [{"algorithm": "cem"}, {"algorithm": ["sem", "em"]}, {"init": "kmeans"}]
)
def test_mixed_columns_and_other_algorithms(settings):
    X, classes, types = mixed_table(300, missing=0.1)
    hint = classes + np.random.default_rng(0).normal(size=300)
    model = Mixture(2, column_types=types, n_init=2, random_state=0, **settings)
    assert model.fit(X, covariates=hint).coefficients_.loc["x0", 1] == pytest.approx(1, abs=0.4)


def test_start_from_a_model_keeps_its_coefficients(model):
    rows = slice(0, 300)
    start = Mixture(3, init=model, max_iter=0, tol=0).fit(X[rows], covariates=Z[rows])
    assert_allclose(start.coefficients_, model.coefficients_, atol=1e-10)
    plain = fit()
    start = Mixture(3, init=plain, max_iter=0, tol=0).fit(X, covariates=Z)
    assert start.loglik_ == pytest.approx(plain.loglik_, rel=1e-12)


def test_search_from_one_class(model):
    search = ModelSearch(Mixture(n_init=2), {"n_components": [1, 3]}, plain=True, random_state=0)
    search.fit(X, covariates=Z)
    assert search.loglik_ == pytest.approx(model.loglik_)
    assert search.predict(X.join(Z)).equals(search.labels_)
    assert "Standard errors" in search.estimators_[1].summary().tables


def test_saving(model, tmp_path):
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.predict_proba(X, covariates=Z).equals(model.predict_proba(X, covariates=Z))
    assert loaded.plot(X).axes


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (Z.mask(Z["age"] > 60, axis=0), "'age' is missing in .* drop those rows"),
        (Z[:10], "10 rows, but X has 700"),
        (Z.rename(lambda i: i + 1), "different indexes"),
        (Z.assign(months=12 * Z["age"]), "'months' is a linear combination"),
        (Z.assign(age=np.inf), "covariates: Column 'age' holds inf"),
        (Z.assign(id=Z.index.astype(str)), "'id' .* like an identifier"),
        (["age"], "names 'age', but X has no such column"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(ValueError, match=message):
        fit(covariates=covariates)


def test_covariates_must_match_the_fit(model):
    with pytest.raises(ValueError, match="fitted with the covariates 'age', 'town'"):
        model.predict(X)
    with pytest.raises(ValueError, match="lack the columns 'town'"):
        model.predict(X, covariates=Z[["age"]])
    with pytest.raises(ValueError, match="'town' holds 'maybe'"):
        model.predict(X, covariates=Z.assign(town="maybe"))
    with pytest.raises(ValueError, match="fitted without covariates"):
        fit().predict(X, covariates=Z)
    with pytest.raises(ValueError, match="equal_proportions must be False"):
        Mixture(equal_proportions=True).fit(X, covariates=Z)
