"""The eight high-dimensional models."""

import subprocess
import sys

import numpy as np
import pytest
import twins
from helpers import ROOT
from numpy.testing import assert_allclose
from plain_rules import subspace_covariances

from mixmodpy import (
    SUBSPACES,
    FitError,
    MixtureClassifier,
    data,
    mixmodCluster,
    mixmodGaussianModel,
    mixmodLearn,
    mixmodPredict,
)

TABLE_2 = dict(zip(SUBSPACES, (4231, 4195, 4228, 4198, 4225, 4195, 4192, 4189), strict=True))
IRIS = data("iris")
FLOWERS, SPECIES = IRIS.iloc[:, :4], IRIS["Species"]


def near_subspaces(sizes, d, dimensions, seed=0):
    rng = np.random.default_rng(seed)
    parts = [
        rng.normal(size=(n, delta)) @ rng.normal(size=(delta, d)) + rng.normal(size=(n, d))
        for n, delta in zip(sizes, dimensions, strict=True)
    ]
    return np.vstack(parts), np.repeat(range(len(sizes)), sizes)


def test_parameter_counts_are_those_of_table_2():
    X, z = near_subspaces([15] * 4, 100, [10] * 4)
    models = mixmodGaussianModel("subspace", equal_proportions=False)
    results = mixmodLearn(X, z, models=models, criterion="BIC", dimensions=10).results
    assert {r.estimator.subspace: r.estimator.n_parameters_ for r in results} == TABLE_2


@pytest.mark.parametrize("subspace", SUBSPACES)
@pytest.mark.parametrize("d", [6, 40])
def test_estimates_and_densities_follow_the_formulas(subspace, d):
    X, z = near_subspaces([12, 30, 20], d, [2, 2, 2])
    dimensions = [1, 3, 2] if subspace.endswith("Dk") else [2, 2, 2]
    model = MixtureClassifier(subspace=subspace, dimensions=dimensions).fit(X, z)
    covariances = subspace_covariances(X, z, subspace, dimensions)
    assert_allclose(model.covariances_, covariances, atol=1e-9)
    assert [axes.shape for axes in model.axes_] == [(delta, d) for delta in dimensions]
    new = X[:20] + 0.5
    new[:6][np.random.default_rng(0).random((6, d)) < 0.4] = np.nan
    joint = twins.gaussian_log_density(new, model.means_, covariances) + np.log(model.weights_)
    probabilities, densities = twins.e_step(joint)
    assert_allclose(model.predict_proba(new), probabilities, atol=1e-9)
    assert_allclose(model.score_samples(new), densities, rtol=1e-9)


@pytest.mark.parametrize("subspace", ["AkjBkQkDk", "AkjBkQkD"])
@pytest.mark.parametrize(("missing", "error"), [(0, 1e-10), (0.1, 1e-4)])
def test_with_one_dimension_fewer_than_columns_it_is_quadratic(subspace, missing, error):
    X = FLOWERS.mask(np.random.default_rng(0).random(FLOWERS.shape) < missing)
    quadratic = MixtureClassifier(covariance="VVV").fit(X, SPECIES)
    model = MixtureClassifier(subspace=subspace, dimensions=3).fit(X, SPECIES)
    assert model.loglik_ == pytest.approx(quadratic.loglik_, abs=1e-6)
    assert_allclose(model.covariances_, quadratic.covariances_, atol=error)
    assert_allclose(model.predict_proba(X), quadratic.predict_proba(X), atol=error)


def test_cross_validation_finds_the_dimensions():
    """The classes lie apart, so that every choice has no error and the likelihood decides."""
    X, z = near_subspaces([60, 60, 60], 30, [2, 5, 3])
    X += 10 * z[:, None]
    model = MixtureClassifier(subspace="AkjBkQkDk", random_state=0).fit(X, z)
    assert model.dimensions_.tolist() == [2, 5, 3]
    assert any("optimistic" in note for note in model.summary().notes)


def test_the_chosen_dimension_has_the_lowest_error():
    X, z = near_subspaces([25, 25], 6, [1, 3], seed=1)
    chosen, *given = (
        MixtureClassifier(subspace="AkBQkD", dimensions=delta, random_state=0).fit(X, z)
        for delta in (None, 1, 2, 3, 4, 5)
    )
    errors = [model.cross_validate().error for model in given]
    assert chosen.cross_validate().error == min(errors) < max(errors)


def test_the_r_door_gives_the_parameters_and_predicts():
    X, z = near_subspaces([20, 20], 50, [1, 2])
    learnt = mixmodLearn(X, z, models="Gaussian_HD_p_AkjBkQkDk", dimensions=[1, 2])
    parameters = learnt.bestResult.parameters
    assert np.isnan(parameters.a).tolist() == [[False, True], [False, False]]
    assert_allclose(parameters.variance, subspace_covariances(X, z, "AkjBkQkDk", [1, 2]), atol=1e-9)
    joint = twins.gaussian_log_density(X, parameters.mean, parameters.variance)
    assert_allclose(mixmodPredict(X, learnt).proba, twins.e_step(joint)[0], atol=1e-9)
    with pytest.raises(ValueError, match="Use it in mixmodLearn"):
        mixmodCluster(X, 2, models="Gaussian_HD_p_AkjBkQkDk")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"subspace": "Ak"}, "subspace='Ak' is unknown"),
        ({"dimensions": 4}, "below the 4 continuous columns"),
        ({"dimensions": 0}, "at least 1"),
        ({"dimensions": [1, 2]}, "2 dimensions for 3 classes"),
        ({"dimensions": [1, 2, 3]}, "one dimension for all classes"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        MixtureClassifier(**{"subspace": "AkBQkD"} | settings).fit(FLOWERS, SPECIES)


def test_a_class_needs_more_rows_than_dimensions():
    X, z = near_subspaces([3, 20], 10, [1, 1])
    with pytest.raises(FitError, match=r"class 0 span 2 direction"):
        MixtureClassifier(subspace="AkjBQkD", dimensions=3).fit(X, z)
    with pytest.raises(FitError, match="common b"):
        MixtureClassifier(subspace="AkjBkQkD", dimensions=2).fit(X, z)


def test_full_covariances_on_a_wide_table_point_to_these_models():
    with pytest.raises(FitError, match=r"20 distinct rows.*50 columns\. Use a subspace model"):
        mixmodLearn(*near_subspaces([10, 10], 50, [1, 1]))


@pytest.mark.unsanitized
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_200_rows_of_10000_columns_take_under_500_mb():
    script = """
import numpy as np
from mixmodpy import MixtureClassifier
rng, z = np.random.default_rng(0), np.arange(200) % 4
X = rng.normal(size=(200, 10_000)) + 0.2 * rng.normal(size=(4, 10_000))[z]
model = MixtureClassifier(subspace="AkjBkQkDk", random_state=0, n_jobs=1).fit(X, z)
assert model.cross_validate().error == 0 and model.summary().as_text()
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) * 1024 < 500e6
