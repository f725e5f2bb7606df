from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from surveys import survey

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes
from mixmodpy import COVARIANCES, DynamicMixture, FitError, Mixture, data
from mixmodpy.engine.posterior import posterior
from mixmodpy.fitted.fitted import Plan
from mixmodpy.inference.curvature import information_of
from mixmodpy.inference.parameters import flattened
from mixmodpy.inference.resampling import run_replicates
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.inference.uncertainty import from_bootstrap
from mixmodpy.model.latent.logit import Logit

X, Z, CLASSES = survey(500, 2, levels=(2, 3, 2, 3), missing=0.1)


def fit(X=X, k=2, **settings):
    return Mixture(k, n_init=2, random_state=0, **settings).fit(X)


def directions(model):
    """A basis of the moves of (proportions or coefficients, probabilities) within the model."""
    law, starts = model.terms[0], model.schema.level_starts
    moves, pools = [], {}
    still = np.zeros_like(law.probabilities)
    if isinstance(model.latent, Logit):
        base = np.eye(6).reshape(6, 2, 3)[3:]
    else:
        base = np.array([[-1.0, 1.0]]) * (not model.latent.is_equal)
    moves += [(move, still) for move in base if move.any()]
    for k, j in np.ndindex(2, len(starts) - 1):
        levels = np.arange(starts[j], starts[j + 1])
        mode = levels[law.probabilities[k, levels].argmax()]
        for h in levels[levels != mode]:
            key = (k * ("k" in law.model), j * ("j" in law.model), h * ("h" in law.model))
            pools.setdefault(key, still.copy())[k, [mode, h]] += np.array([-1, 1]) / (
                len(levels) - 1
            )
    return moves + [(0 * base[0], move) for move in pools.values()]


def numerical_errors(model, table):
    """Standard errors from finite differences of the log-likelihood and of the parameters."""
    moves, law, h = directions(model), model.terms[0], 1e-4
    field = "coefficients" if isinstance(model.latent, Logit) else "weights"

    def moved(steps):
        first, second = (np.tensordot(steps, part, 1) for part in zip(*moves, strict=True))
        prior = replace(model.latent, **{field: getattr(model.latent, field) + first})
        prior = replace(prior, weights=np.average(prior.for_rows(table), 0, table.weights))
        families = (replace(law, probabilities=law.probabilities + second),)
        return replace(model, latent=prior, terms=families)

    def objective(steps):
        at = moved(steps)
        prior = law.smoothing / np.repeat(model.schema.n_levels, model.schema.n_levels)
        return posterior(at, table).loglik + (prior * np.log(at.terms[0].probabilities)).sum()

    steps = h * np.eye(len(moves))
    hessian = np.empty(steps.shape)
    for (i, a), (j, b) in combinations_with_replacement(enumerate(steps), 2):
        crossed = objective(a + b) - objective(a - b) - objective(b - a) + objective(-a - b)
        hessian[i, j] = hessian[j, i] = crossed
    slopes = np.array([flattened(moved(a)) - flattened(moved(-a)) for a in steps]) / (2 * h)
    covariance = np.linalg.inv(-hessian / (4 * h * h))
    return np.sqrt(np.einsum("ai,ab,bi->i", slopes, covariance, slopes))


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        *(({"categorical": name}, {}) for name in ("Ekjh", "Ekj", "Ek", "Ej", "E")),
        ({"equal_proportions": True}, {}),
        ({"smoothing": 3.0}, {}),
        ({}, {"covariates": Z}),
        ({}, {"known_labels": np.where(X.index % 4, -1, CLASSES)}),
        ({}, {"sample_weight": np.arange(len(X)) % 3}),
    ],
)
def test_observed_information_is_the_curvature(settings, options):
    model = Mixture(2, n_init=2, random_state=0, tol=1e-13, **settings).fit(X, **options)
    assert len(directions(model.fitted.model)) == model.n_parameters_
    expected = numerical_errors(model.fitted.model, model.fitted.table)
    assert_allclose(model.standard_errors()["std_error"], expected, rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize(
    "settings",
    [*({"covariance": name} for name in COVARIANCES), {"continuous": "student"}],
    ids=str,
)
def test_information_of_a_mixed_model_is_the_curvature(settings):
    rows, classes, types = mixed_table(200, missing=0.05, levels=(3,))
    rows["x0"] *= 1000
    fitted = Mixture(column_types=types, init=classes, tol=1e-14, **settings).fit(rows)
    table = fitted.fitted.table
    free = FreeParameters.of(fitted.fitted.model, table.total_weight)
    observed, _, complete = information_of(free, table)
    sizes = 0.01 / np.sqrt(complete)
    for step in sizes * np.random.default_rng(0).normal(size=(3, len(free))):
        up, down = (posterior(free.moved(s), table).loglik for s in (step, -step))
        assert 2 * fitted.loglik_ - up - down == pytest.approx(step @ observed @ step, rel=1e-3)


def test_one_gaussian_class_has_the_textbook_errors():
    rows = data("faithful")
    errors = fit(rows, 1).standard_errors(method="observed")["std_error"]
    (a, c), (_, b) = rows.cov(ddof=0).to_numpy()
    expected = np.sqrt(np.array([0, a, b, 2 * a * a, 2 * b * b, a * b + c * c]) / len(rows))
    assert_allclose(errors, expected, rtol=1e-5)


def test_one_class_has_binomial_errors_and_logit_intervals():
    row = fit(k=1).standard_errors(level=0.9).loc["probability", 0, "q0", "a"]
    n, p = X["q0"].count(), (X["q0"] == "a").sum() / X["q0"].count()
    bounds = expit(logit(p) + np.array([-1, 1]) * 1.6448536 / np.sqrt(n * p * (1 - p)))
    assert_allclose(row[:4].astype(float), [p, np.sqrt(p * (1 - p) / n), *bounds], rtol=1e-6)


def test_a_level_that_never_occurs_is_on_the_boundary():
    table = fit(X.assign(q0=X["q0"].cat.add_categories("z"))).standard_errors()
    unused = table.index.get_level_values("level") == "z"
    assert (table["boundary"] == unused).all()
    assert table.loc[unused, "std_error"].isna().all()
    assert (table.loc[unused, "lower"] == 0).all()
    assert_allclose(table["std_error"][~unused], fit().standard_errors()["std_error"], rtol=1e-3)


@pytest.mark.parametrize("method", ["observed", "outer_product"])
def test_an_unidentified_model_has_no_errors(method):
    model = fit(X[["q0", "q2"]].dropna())
    with pytest.warns(UserWarning, match="do not identify"):
        assert model.standard_errors(method=method)["std_error"].isna().all()
    assert "more parameters than" in " ".join(model.summary().notes)


def test_bootstrap_agrees_with_the_information():
    X, Z, _ = survey(2000, 2, missing=0.1)
    model = Mixture(2, n_init=2, random_state=0).fit(X, covariates=Z)
    observed = model.standard_errors()
    drawn = model.standard_errors(method="bootstrap", n_replicates=200)
    # The information takes the covariates as fixed. Resampled, they add to a proportion's variance.
    variances = observed["std_error"].to_numpy() ** 2
    variances[:2] += model.predict_proba(X.mask(X.notna()), covariates=Z).var().to_numpy() / len(X)
    assert_allclose(drawn["std_error"], np.sqrt(variances), rtol=0.2)
    assert ((drawn["lower"] - observed["lower"]).abs() <= 0.7 * np.sqrt(variances)).all()


def test_bootstrap_aligns_classes():
    model = fit(data("iris").iloc[:, :4], 3, covariance="EEE")

    def shuffling(table, seed):
        found = model.fitted.restart(table, seed)
        return replace(found, model=found.model.select(np.random.default_rng(seed).permutation(3)))

    plain, shuffled = (
        from_bootstrap(model.fitted.model, model.fitted.table, refit, Plan(20, 0)).covariance()
        for refit in (model.fitted.restart, shuffling)
    )
    assert_allclose(shuffled, plain, atol=1e-15)


@pytest.mark.parametrize(
    "estimator",
    [
        ConditionalModes(1, n_init=1, burn_in=20, n_draws=20, random_state=0),
        ConditionalCorrelation(1, n_init=1, random_state=0),
    ],
)
def test_bootstrap_of_one_class_of_blocks_gives_binomial_errors(estimator):
    rows = data("votes").iloc[:, [0, 4]].dropna()
    table = estimator.fit(rows).standard_errors(n_replicates=150).loc["probability"]
    p = table["estimate"]
    assert_allclose(table["std_error"], np.sqrt(p * (1 - p) / len(rows)), rtol=0.2)


def test_bootstrap_of_a_dynamic_fit_is_that_of_its_mixture():
    rows = data("faithful")
    models = DynamicMixture(random_state=0).fit(rows), fit(rows)
    assert_allclose(*(m.standard_errors(n_replicates=10)["std_error"] for m in models), rtol=0.01)


def test_bootstrap_can_leave_the_boundary():
    model = fit(data("votes").iloc[:, 1:], 3)
    table = model.standard_errors(method="bootstrap", n_replicates=40)
    assert table["std_error"][table["boundary"]].max() > 1e-3


def test_bootstrap_of_separate_classes_gives_errors_of_means():
    X, classes, types = mixed_table(600, gap=12, levels=())
    model = fit(X, column_types=types)
    errors = model.standard_errors(n_replicates=300)["std_error"]
    expected = X.groupby(classes).sem()
    assert_allclose(errors["mean"], expected.iloc[:, :3].to_numpy().ravel(), rtol=0.15)
    assert_allclose(errors["rate"], expected["n0"], rtol=0.15)


def test_bootstrap_ignores_threads_and_reads_weights_as_repeats():
    weights = np.arange(len(X)) % 3
    weighted = Mixture(n_init=2, random_state=0, n_jobs=1).fit(X, sample_weight=weights)
    repeated = fit(X.loc[X.index.repeat(weights)], n_jobs=3)
    tables = [m.standard_errors(method="bootstrap", n_replicates=8) for m in (weighted, repeated)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_failed_replicates_are_reported():
    def failing(share):
        def replicate(rng):
            if rng.random() < share:
                raise FitError("A class collapsed.")
            return 1

        return replicate

    with pytest.warns(UserWarning, match="of 50 bootstrap replicates .* A class collapsed"):
        assert 25 < len(run_replicates(failing(0.2), Plan(50, 0))) < 50
    with pytest.raises(FitError, match="50 of 50"):
        run_replicates(failing(1), Plan(50, 0))


def test_information_is_refused_where_it_does_not_apply():
    with pytest.raises(ValueError, match=r"no regular information.*'bootstrap'"):
        fit(data("faithful"), continuous="sal").standard_errors(method="observed")
    with pytest.raises(ValueError, match="CEM and SEM"):
        fit(algorithm="cem").standard_errors(method="outer_product")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "jackknife"}, "method='jackknife' is unknown"),
        ({"level": 95}, "level must lie between 0 and 1"),
        ({"method": "bootstrap", "n_replicates": 1}, "at least 2"),
        ({"sample_weight": np.ones(500)}, "Pass X as well"),
        ({"X": X, "sample_weight": 2}, "not the rows of the fit"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit().standard_errors(**arguments)
