"""Latent class models against flexmix and poLCA, live."""

import numpy as np
import pytest
from r_helpers import LIVE, assert_agrees, require, survey, verdicts

from mixmodpy import Mixture, data, mixmodCluster
from r_compat import cross_validate

pytestmark = LIVE


@pytest.fixture(params=["flexmix", "poLCA"])
def package(request):
    require(request.param)
    return request.param


def check(X, package, n_components=2, **options):
    model = Mixture(n_components, random_state=0).fit(X, **options)
    return cross_validate(model, package, X=X, n_starts=1)


def test_binary_answers_agree(package):
    assert_agrees(check(data("votes").iloc[:, 1:].dropna(), package))


def test_several_levels_missing_answers_and_an_unused_level_agree(package):
    X = survey().mask(np.random.default_rng(0).random((150, 5)) < 0.05)
    X["sub-caudal"] = X["sub-caudal"].cat.add_categories("never")
    assert_agrees(check(X, package))


def test_one_class_and_weights_agree(package):
    assert_agrees(check(survey(), package, 1, sample_weight=np.arange(150) % 3))


def test_rmixmods_smoothing_is_converted(package):
    report = cross_validate(mixmodCluster(survey(), 2, seed=0), package, n_starts=1)
    assert_agrees(report)
    assert "smoothing 0 in place of 1" in " ".join(report.table["note"])


def test_a_perturbed_model_fails(package):
    X = survey()
    model = Mixture(2, random_state=0).fit(X)
    model.weights_[:] += [0.02, -0.02]
    report = cross_validate(model, package, X=X, n_starts=1)
    assert not report.passed
    assert verdicts(report, check="same parameters", quantity="log-likelihood") == {"failed"}
