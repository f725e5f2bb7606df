"""The shortcuts for many groups, classes and levels, each against the plain computation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from mixmodpy import Mixture, laws
from mixmodpy.inference import scores
from mixmodpy.inference.arrows import COMMON, diagonalised
from mixmodpy.inference.stepwise import assignment, outcomes
from mixmodpy.inference.stepwise.solving import ThirdStep
from mixmodpy.model.latent.proportions import logit_curvature

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)
CLASSES = RNG.integers(3, size=900)
ANSWERS = pd.DataFrame(RNG.random((900, 9)) < 0.15 + 0.7 * np.eye(3).repeat(3, 1)[CLASSES])
BESIDE = pd.DataFrame(
    {
        "place": pd.Categorical(RNG.integers(70, size=900)),
        "age": RNG.normal(CLASSES),
        "female": RNG.integers(2, size=900),
    }
)


def fitted(options=None, **beside):
    return Mixture(3, init=CLASSES, tol=1e-12, **options or {}).fit(ANSWERS, **beside)


@pytest.mark.parametrize("allowed", [None, np.eye(3)[:, :2]])
def test_an_arrow_is_diagonalised_and_inverted(allowed):
    groups = np.array([0, 0, 1, 3, 3, COMMON, COMMON, COMMON])
    rows = np.random.default_rng(0).normal(size=(80, 8))
    rows *= (groups == COMMON) | (groups == np.arange(80)[:, None] % 4)
    values, directions, _ = axes = diagonalised(matrix := rows.T @ rows, groups, 1e-9, allowed)
    assert_allclose(directions.T @ matrix @ directions, np.diag(values), atol=1e-10)
    assert_allclose(np.linalg.norm(directions, axis=0), 1)
    root, r = axes.root(values > 0), len(values)
    assert_allclose(
        root @ root.T, block_diag(np.linalg.inv(matrix[:r, :r]), np.zeros((8 - r,) * 2))
    )


@pytest.mark.parametrize("method", ["observed", "sandwich"])
@pytest.mark.parametrize(
    "terms", [None, [laws.multinomial([0, 1], fixed={("probability", 0, 0, True): 0.85})]]
)
def test_many_groups_have_the_errors_of_the_whole_matrix(monkeypatch, method, terms):
    def results():
        model = fitted({"terms": terms}, groups=BESIDE["place"])
        return model.standard_errors(method=method), model.predictors(BESIDE[["age"]]).table

    quick = results()
    monkeypatch.setattr(scores, "FEW_GROUPS", 1000)
    assert quick[0]["boundary"].any()
    for found, plain in zip(quick, results(), strict=True):
        assert_allclose(found.to_numpy(float), plain.to_numpy(float), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("method", ["ml", "bch"])
def test_merged_rows_and_unkept_influences_change_nothing(monkeypatch, method):
    model = fitted()
    quick = model.predictors(BESIDE[["female"]], method=method).table
    monkeypatch.setattr(assignment, "FEW_ERRORS", 0)
    monkeypatch.setattr(ThirdStep, "_merged_weights", lambda x: x.assignment.weights * x.kept)
    assert_allclose(model.predictors(BESIDE[["female"]], method=method).table, quick, rtol=1e-8)


def test_many_levels_end_where_newton_alone_does(monkeypatch):
    model, places = fitted(), BESIDE[["place"]].mask(BESIDE["age"] > 2.5)
    quick = model.outcomes(places, method="ml").table
    monkeypatch.setattr(outcomes, "MANY_LEVELS", 1000)
    plain = model.outcomes(places, method="ml").table
    assert (plain["estimate"] < 1e-6).any()
    assert_allclose(quick, plain, atol=1e-6)


def test_the_curvature_of_a_logit_is_the_sum_over_its_rows():
    rng = np.random.default_rng(0)
    priors, z, weights = (
        rng.dirichlet(np.ones(4), 30),
        rng.normal(size=(2, 30)),
        rng.normal(size=30),
    )
    rows = zip(priors, z.T, weights, strict=True)
    plain = sum(w * np.kron(np.diag(p) - np.outer(p, p), np.outer(x, x)) for p, x, w in rows)
    assert_allclose(logit_curvature(priors, z, weights).reshape(8, 8), plain)
