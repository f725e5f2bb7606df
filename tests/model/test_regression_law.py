"""The manual's mixture of regressions, taken from its page and used as a user would."""

import re
import sys
from functools import cache
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose
from scipy.stats import norm

from mixmodpy import Mixture, ModelSearch, load

LINES = np.array([[1.0, 2.0, 3.0], [8.0, -0.5, 0.0]])  # intercept, dose, and the second site


@cache
def linear():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    imports, recipe = re.findall(r"```python\n(.*?)\n\n\n(?:@dataclass.*?Expon|dose =)", page, re.S)
    sys.modules["recipe"] = module = ModuleType("recipe")
    exec(f"{imports}\n{recipe}", vars(module))
    return module.Linear


def trial(n=600, seed=0):
    rng = np.random.default_rng(seed)
    dose, site, z = rng.uniform(0, 10, n), rng.integers(2, size=n), 1 * (rng.random(n) < 0.4)
    effect = rng.normal((LINES[z] * np.c_[np.ones(n), dose, site]).sum(axis=1), 1 + z / 2)
    return pd.DataFrame({"dose": dose, "site": np.array(["a", "b"])[site], "effect": effect})


def estimator(k=2):
    return Mixture(k, terms=[linear().term("effect", given=["dose", "site"])], random_state=0)


@cache
def fitted():
    return estimator().fit(trial())


def estimates(model):
    errors = model.standard_errors(method="observed")
    return errors.loc["coefficients"], errors.loc["variances", "estimate"].to_numpy()


def test_it_finds_the_lines_and_counts_its_parameters():
    model, rows = fitted(), trial()
    coefficients, variances = estimates(model)
    assert model.n_parameters_ == 2 * (3 + 1) + 1
    assert (abs(coefficients["estimate"] - LINES.ravel()) < 3 * coefficients["std_error"]).all()
    x = np.c_[np.ones(len(rows)), rows["dose"], rows["site"] == "b"]
    means = x @ coefficients["estimate"].to_numpy().reshape(2, 3).T
    densities = norm.pdf(rows[["effect"]], means, np.sqrt(variances)) @ model.weights_
    assert model.loglik_ == pytest.approx(np.log(densities).sum())
    assert_allclose(model.score_samples(rows), np.log(densities))


def test_one_class_is_least_squares_with_its_errors():
    rows = trial()
    x = np.c_[np.ones(len(rows)), rows["dose"], rows["site"] == "b"]
    beta, (squares,), *_ = np.linalg.lstsq(x, rows["effect"])
    coefficients = estimates(estimator(1).fit(rows))[0]
    assert_allclose(coefficients["estimate"], beta)
    errors = np.sqrt(np.diagonal(np.linalg.inv(x.T @ x)) * squares / len(x))
    assert_allclose(coefficients["std_error"], errors, rtol=1e-4)


def test_it_samples_given_x():
    given = pd.DataFrame({"dose": [0.0, 10.0] * 2000, "site": "b"})
    drawn, classes = fitted().sample(given=given, random_state=0)
    means = drawn.groupby([classes, "dose"])["effect"].mean()
    assert_allclose(means, [4, 24, 8, 3], atol=0.5)
    with pytest.raises(ValueError, match="depends on 'dose', 'site'"):
        fitted().sample(5)


def test_it_saves_and_imputes(tmp_path):
    fitted().save(tmp_path / "lines.json")
    loaded, new = load(tmp_path / "lines.json"), trial(50, seed=1)
    assert loaded.predict_proba(new).equals(fitted().predict_proba(new))
    assert estimates(fitted())[0].equals(loaded.standard_errors(trial()).loc["coefficients"])
    gaps = pd.DataFrame({"dose": [0.0, 10.0], "site": "a", "effect": np.nan})
    assert_allclose(loaded.impute(gaps)["effect"], [3.8, 13.8], atol=0.7)
    with pytest.raises(ValueError, match="'dose' is missing in 1 row"):
        loaded.predict(new.assign(dose=new["dose"].mask(new.index == 3)))


def test_its_plots_follow_the_regressors():
    ax = fitted().plot().axes[0]
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in ax.lines]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dose", "effect")
    assert_allclose(slopes, LINES[:, 1], atol=0.1)
    x, mixture = fitted().hist().axes[0].lines[-1].get_data()
    spread = np.sqrt(np.cov(x, aweights=mixture))
    assert spread == pytest.approx(trial()["effect"].std(), rel=0.15)


def test_a_search_finds_two_lines():
    search = ModelSearch(estimator().set_params(n_init=2), {"n_components": [1, 2, 3]})
    assert search.fit(trial(250)).n_components_ == 2
