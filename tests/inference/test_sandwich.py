"""The sandwich, the covariance matrix, Wald tests and the classification diagnostics."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from numpy.testing import assert_allclose
from scipy import stats
from surveys import survey

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes
from mixmodpy import COVARIANCES, Mixture, data, laws, load
from mixmodpy.engine.stages import Stage
from mixmodpy.inference.parameters import flattened
from mixmodpy.inference.wald import wald_test
from mixmodpy.search.strategy import refit

X, Z, CLASSES = survey(500, 2, levels=(2, 3, 2, 3), missing=0.1)
ROWS, LABELS, TYPES = mixed_table(80, missing=0.05, levels=(2,), gap=2.0)
NUMBERS = ["x0", "x1", "x2"]
# Heavy tails keep the degrees of freedom of a Student class inside their bounds.
CENTRES = ROWS[NUMBERS].groupby(LABELS).transform("mean")
ROWS[NUMBERS] = CENTRES + (ROWS[NUMBERS] - CENTRES) * np.resize([0.5, 1, 0.7, 2.5], (80, 1))


def fit(X=X, k=2, **settings):
    return Mixture(k, n_init=2, random_state=0, **settings).fit(X)


@pytest.mark.parametrize("continuous", ["gaussian", "student"])
@pytest.mark.parametrize("structure", COVARIANCES)
def test_the_curvature_is_the_second_derivative(continuous, structure):
    """Away from any maximum, with gaps and with unequal units."""
    rows = ROWS[NUMBERS] * [100, 1, 0.1]
    model = Mixture(continuous=continuous, covariance=structure, init=LABELS, max_iter=2, tol=0)
    table, law = model.fit(rows).fitted.table, model.fitted.model.terms[0]
    if continuous == "student":
        law = replace(law, degrees_of_freedom=np.array([3.0, 20.0]))
    rng, moving = np.random.default_rng(0), law.parameter_map(table.schema) >= 0
    weights = rng.random((table.n_rows, 2))
    found = law.curvature(table, weights, moving)
    sizes = 1e-3 * moving / np.sqrt(np.abs(np.einsum("kaa->ka", found)) + 1e-3)
    for step in sizes * rng.normal(size=(4, *moving.shape)):
        up, here, down = (
            (weights * law.shifted(table.schema, s * step).log_densities(table)).sum(axis=0)
            for s in (1, 0, -1)
        )
        assert_allclose(np.einsum("ka,kab,kb->k", step, found, step), 2 * here - up - down, 1e-4)


@pytest.mark.parametrize(
    "model",
    [
        Mixture(covariance="VEV"),
        Mixture(3, covariance="EEI", terms=[laws.proportions({0: 0.3})]),
        Mixture(covariance="EEE", regularize=True),
        Mixture(covariance="VVI", regularize=True, smoothing=2.0),
        Mixture(covariance="EEI", continuous="student"),
        ConditionalModes(1, random_state=0),
        ConditionalCorrelation(1, random_state=0),
    ],
    ids=str,
)
def test_the_sandwich_is_the_infinitesimal_jackknife(model):
    """A row's influence is found by refitting with a little more and a little less of it."""
    if isinstance(model, Mixture):
        start = LABELS + (model.n_components - 2) * LABELS * (ROWS["x0"] > CENTRES["x0"])
        model.set_params(column_types=TYPES, init=start, tol=1e-15).fit(ROWS)
    else:
        model.fit(X.dropna().iloc[:, :3])
    table, influences = model.fitted.table, []
    start, stages = (
        model.fitted.model.loosened(),
        (Stage(max_iter=5000, tol=1e-15, accelerate=True),),
    )
    for step in 0.01 * np.diag(np.sqrt(table.weights)):
        up, down = (
            refit(start, replace(table, weights=table.weights + s), stages) for s in (step, -step)
        )
        influences.append((flattened(up.model) - flattened(down.model)) / 0.02)
    expected = np.transpose(influences) @ influences
    found = model.parameter_covariance(method="sandwich").to_numpy()
    free = ~np.isnan(np.diagonal(found))
    sizes = np.sqrt(np.diagonal(expected)[free]) + 1e-6
    assert free.mean() >= 0.7
    assert np.abs((found - expected)[free][:, free] / np.outer(sizes, sizes)).max() < 0.01


def test_frequencies_are_repeated_rows():
    counts = np.random.default_rng(0).integers(4, size=len(X))
    weighted = Mixture(random_state=0).fit(X, sample_weight=counts, covariates=Z)
    at = np.repeat(np.arange(len(X)), counts)
    repeated = Mixture(init=weighted).fit(X.iloc[at], covariates=Z.iloc[at])
    found, expected = (
        m.standard_errors(method="sandwich")["std_error"] for m in (weighted, repeated)
    )
    assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("method", ["observed", "outer_product", "sandwich", "bootstrap"])
def test_the_covariance_matrix_has_the_errors_on_its_diagonal(method):
    model = fit(X.assign(q0=X["q0"].cat.add_categories("z")))
    table, matrix = (
        ask(method=method, n_replicates=10)
        for ask in (model.standard_errors, model.parameter_covariance)
    )
    assert matrix.index.equals(table.index)
    assert matrix.columns.equals(table.index)
    assert_allclose(np.sqrt(np.diagonal(matrix)), table["std_error"], atol=1e-12)
    assert_allclose(matrix.loc["proportion", "proportion"].sum(), 0, atol=1e-12)


def test_a_law_without_information_says_so_and_has_the_bootstrap():
    model = fit(data("faithful"), continuous="sal")
    with pytest.warns(UserWarning, match="'sandwich' does not apply.*bootstrap is used instead"):
        table = model.standard_errors(method="sandwich", n_replicates=4)
    assert table.attrs["method"] == "bootstrap"
    assert (table["std_error"] > 0).all()
    assert any("information matrix does not apply" in note for note in model.summary().notes)
    with pytest.raises(ValueError, match="Use method='bootstrap'"):
        model.standard_errors(method="observed")


@pytest.mark.parametrize("structure", ["VVI", "VVV"])
def test_a_variance_at_that_of_rounding_is_at_a_bound(structure):
    rng, pile = np.random.default_rng(0), np.arange(400) < 150
    x = np.where(pile, 0, rng.normal(30, 4, 400).round())
    rows = pd.DataFrame({"x": x, "y": rng.normal(3 * pile)})
    model = Mixture(covariance=structure, init=pile.astype(int), column_types="continuous")
    table = model.fit(rows).standard_errors(method="sandwich")
    assert list(table.index[table["boundary"]]) == [("variance", 1, "x", "")]
    assert (table["std_error"].isna() == table["boundary"]).all()
    y = rows["y"][pile]
    expected = y.std(ddof=0), np.square(y - y.mean()).std(ddof=0)
    found = [table.loc[(name, 1, "y", ""), "std_error"] for name in ("mean", "variance")]
    assert_allclose(found, np.divide(expected, np.sqrt(150)), rtol=1e-4)


def test_wald_tests_of_known_classes_are_the_textbook_ones():
    rows, classes, types = mixed_table(300, k=3, continuous=1, levels=(3,), gap=0.3)
    model = Mixture(3, column_types=types).fit(rows, known_labels=classes)
    table = model.wald_tests(method="sandwich")
    assert list(table.index) == list(rows.columns)
    for name, column in rows.items():
        values = (
            pd.get_dummies(column).iloc[:, 1:] if column.dtype == "category" else column.to_frame()
        )
        groups = [own.to_numpy(float) for _, own in values.groupby(classes)]
        means = np.array([own.mean(axis=0) for own in groups])
        precisions = np.array(
            [np.linalg.inv(np.atleast_2d(np.cov(own.T, ddof=0))) * len(own) for own in groups]
        )
        gaps = means - np.linalg.solve(
            precisions.sum(axis=0), np.einsum("kab,kb->a", precisions, means)
        )
        statistic, df = np.einsum("ka,kab,kb", gaps, precisions, gaps), 2 * values.shape[1]
        assert_allclose(table.loc[name], [statistic, df, stats.chi2.sf(statistic, df)], rtol=1e-4)


def test_a_column_that_decides_the_class_separates_the_classes():
    """Its probabilities are 0 and 1, where a test of log-odds would see nothing."""
    rows = X.assign(same=CLASSES == 1, noise=np.random.default_rng(0).random(len(X)) < 0.5)
    table = Mixture().fit(rows, known_labels=CLASSES).wald_tests()
    assert table.loc["same", "p_value"] < 1e-100
    assert table.loc["noise", "p_value"] > 0.01
    with pytest.raises(ValueError, match="two or more"):
        fit(k=1).wald_tests()


def test_wald_tests_count_the_parameters_that_may_differ():
    rng, classes = np.random.default_rng(0), np.arange(600) % 3
    rows = pd.DataFrame({name: rng.normal(2 * classes) for name in ("x", "tied", "slider")})
    rows["ordered"] = rng.binomial(3, 0.3 + 0.2 * classes)
    rows["answer"] = rng.integers(3, size=600)
    rows["visits"] = rng.poisson(3 + classes) * (rng.random(600) < 0.7)
    terms = [
        laws.gaussian(["x", "tied"], "VVI", equal=[("mean", "tied")]),
        laws.censored("slider", lower=0, upper=None),
        laws.ordinal("ordered", "cumulative"),
        laws.zero_inflated("visits"),
    ]
    table = Mixture(3, terms=terms, init=classes).fit(rows).wald_tests(method="sandwich")
    assert table["df"].tolist() == [2, 0, 2, 2, 4, 4]
    assert (table["p_value"] < 0.01).tolist() == [True, False, True, True, False, True]
    noisy = Mixture(3, covariance="EEI", noise=True, random_state=0).fit(rows[["x", "tied"]])
    assert noisy.wald_tests(method="observed")["df"].tolist() == [2, 2]


def test_a_wald_test_counts_each_difference_once_and_is_an_f_test_under_a_design():
    assert wald_test(np.array([2.0, 4, 0]), np.outer([1, 2, 0], [1, 2, 0]))[:2] == pytest.approx(
        (4, 1)
    )
    assert wald_test(np.array([2.0]), np.eye(1), 9)[2] == pytest.approx(2 * stats.t.sf(2, 9))
    assert np.isnan(wald_test(np.ones(3), np.eye(3), 2)[2])


def test_diagnostics_follow_from_the_class_probabilities(tmp_path):
    model = fit()
    found, shares = model.classification_diagnostics(), model.predict_proba(X).to_numpy()
    assert found.error_rate == pytest.approx(1 - shares.max(axis=1).mean())
    for k, proportion in enumerate(model.weights_):
        own = model.labels_ == k
        average = shares[own, k].mean()
        odds = average / (1 - average) * (1 - proportion) / proportion
        expected = [proportion, own.sum(), own.mean(), average, odds]
        assert_allclose(found.classes.loc[k], expected, rtol=1e-4)
        assert_allclose(found.assignment_probabilities[k], shares[own].sum(0) / shares.sum(0))
    entropy = stats.entropy(shares, axis=1).mean()
    assert found.relative_entropy == pytest.approx(1 - entropy / np.log(2))
    assert found.entropy_r2 == pytest.approx(1 - entropy / stats.entropy(model.weights_))
    assert model.fit_statistics()["value"]["smallest_class"] == model.weights_.min()
    model.save(tmp_path / "model.json")
    assert str(load(tmp_path / "model.json").classification_diagnostics()) == str(found)
    assert fit(k=1).classification_diagnostics().error_rate == 0


def test_shares_of_the_rows_add_up_whatever_the_threads(monkeypatch):
    def errors(n_jobs):
        return fit(n_jobs=n_jobs).standard_errors(method="sandwich")["std_error"]

    whole = errors(1)
    monkeypatch.setattr("mixmodpy.inference.curvature.BLOCK_ENTRIES", 100)
    shared = errors(3)
    assert errors(1).equals(shared)
    assert_allclose(shared, whole, rtol=1e-9)


def test_the_scaling_correction_of_one_normal_class_follows_from_its_kurtosis():
    """The sandwich over the inverse information is 1 for the mean, and (kurtosis - 1) / 2 else."""
    rows = ROWS[["x0"]].dropna()
    found = Mixture(1).fit(rows).standard_errors(method="sandwich").attrs["scaling_correction"]
    kurtosis = stats.kurtosis(rows["x0"], fisher=False)
    assert found == pytest.approx((1 + (kurtosis - 1) / 2) / 2, rel=1e-6)
