"""Each kernel against its NumPy twin, and the properties that every family must have."""

from dataclasses import replace

import numpy as np
import pytest
import twins
from family_checks import FamilyChecks, iterate
from helpers import mixed_table
from numpy.testing import assert_allclose

from mixmodpy import COVARIANCES, Mixture
from mixmodpy.engine.posterior import open_sweeper, posterior
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.terms.categorical.multinomial import MULTINOMIALS, Multinomial
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.model.terms.counts.counts import Counts


def started(seed=0, k=3, n=300, data=None, **settings):
    """A model two iterations from a random start, and its table with fractional weights."""
    frame, _, types = mixed_table(n, k, seed, **{"gap": 2.0} | (data or {}))
    weights = np.random.default_rng(seed).uniform(0.5, 2, n)
    estimator = Mixture(k, column_types=types, n_init=1, max_iter=2, tol=0, random_state=seed)
    estimator.set_params(init="random", **settings).fit(frame, sample_weight=weights)
    return estimator.fitted.model, estimator.fitted.table


def joint(model, table):
    total = np.log(model.shares) + np.zeros((table.n_rows, 1))
    if law := model.find(Gaussian):
        total += twins.gaussian_log_density(table.continuous.T, law.means, law.matrices())
    if law := model.find(Multinomial):
        total += twins.multinomial_log_density(table.codes, law.margins(model.schema))
    if law := model.find(Counts):
        total += twins.poisson_log_density(table.counts.T, law.rates)
    return total


def check_one_iteration(model, table, algorithm=Algorithm.EM, rtol=1e-9):
    t, densities = twins.e_step(joint(model, table))
    rows = posterior(model, table)
    assert_allclose(rows.probabilities, t, atol=1e-11)
    assert_allclose(rows.log_densities, densities, rtol=1e-11, atol=1e-11)
    if algorithm == Algorithm.CEM:
        t = np.eye(model.n_classes)[t.argmax(axis=1)]
    weights = t * table.weights[:, None]
    after, sizes = iterate(model, table, 1, algorithm=algorithm).model, weights.sum(axis=0)
    shares = 1 / len(sizes) if model.latent.is_equal else sizes / sizes.sum()
    assert_allclose(after.shares, shares, rtol=1e-10)
    if law := model.find(Gaussian):
        classes = zip(weights.T, law.means, law.matrices(), strict=True)
        moments = [twins.gaussian_moments(table.continuous.T, *one) for one in classes]
        means, scatters = map(np.array, zip(*moments, strict=True))
        expected = twins.covariances(law.structure, sizes, scatters)
        assert_allclose(after.family(Gaussian).means, means, rtol=1e-9, atol=1e-11)
        assert_allclose(after.family(Gaussian).matrices(), expected, atol=rtol * expected.max())
    if law := model.find(Multinomial):
        levels = model.schema.n_levels
        expected = twins.multinomial_update(table.codes, levels, weights, law.model, law.smoothing)
        assert_allclose(after.family(Multinomial).probabilities, np.hstack(expected), atol=1e-11)
    if model.find(Counts):
        assert_allclose(after.family(Counts).rates, twins.poisson_update(table.counts.T, weights))


ITERATIVE = ("VEI", "VEE", "EVE", "VVE", "VEV")


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("covariance", COVARIANCES)
def test_gaussian_structures_match_their_twins(covariance, missing):
    model, table = started(covariance=covariance, data={"missing": missing})
    check_one_iteration(model, table, rtol=1e-4 if covariance in ITERATIVE else 1e-9)


@pytest.mark.parametrize("d", [5, 11, 38])
@pytest.mark.parametrize("covariance", ["VVI", "EEE", "VVV"])
def test_many_separate_classes_match_their_twins(covariance, d):
    """Each class then holds few rows of a chunk, and wide matrices go to LAPACK."""
    rng = np.random.default_rng(d)
    z = rng.choice(12, 1500, p=np.r_[0.34, [0.06] * 11])
    rows = rng.normal(size=(1500, d)) + rng.normal(0, 12 / d**0.5, (12, d))[z]
    fitted = Mixture(12, covariance=covariance, init=z, max_iter=1, tol=0).fit(rows).fitted
    model, table = fitted.model, fitted.table
    t, densities = twins.e_step(joint(model, table))
    assert_allclose(posterior(model, table).log_densities, densities, rtol=1e-11)
    law, after = model.family(Gaussian), iterate(model, table, 1).model.family(Gaussian)
    classes = zip(t.T, law.means, law.matrices(), strict=True)
    moments = [twins.gaussian_moments(table.continuous.T, *one) for one in classes]
    means, scatters = map(np.array, zip(*moments, strict=True))
    # A row's share of under 1e-9 in a class is left out, at a squared distance of up to 100.
    assert_allclose(after.means, means, atol=1e-8)
    assert_allclose(after.matrices(), twins.covariances(covariance, t.sum(0), scatters), atol=1e-7)


@pytest.mark.parametrize("covariance", ["VVV", "VVI", "EEV"])
@pytest.mark.parametrize("d", [1, 2, 4, 5, 7, 10, 35])
def test_every_width_of_the_gaussian_kernels(d, covariance):
    check_one_iteration(*started(k=2, n=700, covariance=covariance, data={"continuous": d}))


@pytest.mark.parametrize("smoothing", [0, 1.5])
@pytest.mark.parametrize("categorical", MULTINOMIALS)
def test_multinomial_models_match_their_twins(categorical, smoothing):
    data = {"continuous": 0, "levels": (2, 5, 3, 4, 9), "missing": 0.1}
    check_one_iteration(*started(categorical=categorical, smoothing=smoothing, data=data))


@pytest.mark.parametrize("k", [1, 4, 5, 9, 13])
def test_every_width_of_the_multinomial_kernel(k):
    data = {"continuous": 0, "counts": 0, "levels": (2, 3, 2, 4, 70, 3, 3, 2), "missing": 0.05}
    check_one_iteration(*started(k=k, n=3000, data=data))


@pytest.mark.parametrize("d", [3, 4, 9, 32])
@pytest.mark.parametrize(("unit", "spread"), [(1, 1), (1e-40, 10), (1e40, 9e3), (1, 1e6)])
def test_eigenvectors_give_back_the_covariances_on_any_scales(d, unit, spread):
    rng = np.random.default_rng(d)
    scales = unit * rng.permutation(np.geomspace(1, spread, d))
    x = (rng.normal(size=(100, d)) + rng.normal(size=(100, 1))) * scales
    found = Mixture(1, covariance="EEV").fit(x).covariances_[0]
    errors = (found - np.cov(x.T, bias=True)) / np.outer(scales, scales)
    assert np.abs(errors).max() < 1e-7


def test_cem_and_equal_proportions_match_their_twins():
    check_one_iteration(*started(equal_proportions=True), Algorithm.CEM)


def test_annealing_tempers_the_weights_but_not_the_likelihood():
    model, table = started()
    kernel = model.kernel(table)
    with open_sweeper(kernel, table) as sweeper:
        sums = sweeper.gather(model.pack(kernel), power=0.4)
    tempered = twins.e_step(0.4 * joint(model, table))[0]
    assert_allclose(sums[: model.n_classes], table.weights @ tempered)
    assert sums[-3] == pytest.approx(posterior(model, table).loglik)


def test_a_pooled_dispersion_keeps_each_centre_the_likeliest_level():
    data = {"continuous": 0, "counts": 0, "levels": (2, 9, 9, 9), "gap": 0.2}
    model, _ = started(categorical="E", data=data)
    assert_allclose(model.family(Multinomial).margins(model.schema)[0], 0.5)


def test_statistics_of_two_tables_add_up():
    model, table = started(data={"missing": 0.1})

    def sums(rows):
        kernel = model.kernel(rows)
        with open_sweeper(kernel, rows) as sweeper:
            return sweeper.gather(model.pack(kernel))

    parts = [sums(table.take(rows)) for rows in np.split(np.arange(table.n_rows), [77])]
    assert_allclose(sum(parts), sums(table), rtol=1e-10, atol=1e-10)


class TestGaussian(FamilyChecks):
    @pytest.fixture(autouse=True, params=COVARIANCES)
    def choose(self, request):
        self.covariance = request.param

    def case(self, seed):
        data = {"levels": (), "counts": 0, "missing": 0.15 * (seed % 2 == 0)}
        return started(seed, covariance=self.covariance, equal_proportions=seed == 1, data=data)


class TestMultinomial(FamilyChecks):
    @pytest.fixture(autouse=True, params=MULTINOMIALS)
    def choose(self, request):
        self.categorical = request.param

    def case(self, seed):
        data = {"continuous": 0, "counts": 0, "levels": (2, 3, 6, 4, 3), "missing": 0.1}
        return started(seed, categorical=self.categorical, smoothing=seed, data=data)

    def penalty(self, model):
        law = model.family(Multinomial)
        if not law.smoothing:
            return 0
        return law.smoothing * sum(np.log(p).mean(axis=1).sum() for p in law.margins(model.schema))


class TestPoisson(FamilyChecks):
    def case(self, seed):
        return started(seed, data={"continuous": 0, "levels": (), "counts": 3, "missing": 0.1})


class TestProductWithKnownLabels(FamilyChecks):
    def case(self, seed):
        model, table = started(seed, data={"missing": 0.1})
        labels = np.random.default_rng(seed).integers(-20, 3, table.n_rows).clip(-1)
        return model, replace(table, labels=labels.astype(np.int32))

    def test_selecting_classes_permutes_the_probabilities(self):
        model, table = self.case(0)
        known = table.labels >= 0
        probabilities = posterior(model, table).probabilities
        assert (probabilities[known] == np.eye(3)[table.labels[known]]).all()
