"""Every wrapper around every law does all that the law does alone."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import LAWS, Case, floored, numbers
from numpy.testing import assert_allclose

from mixmodpy import load

WRAPPED = [(law, "by group") for law in LAWS]
WRAPPED += [(law, "noise") for law, (_, values) in LAWS.items() if values is numbers]
pytestmark = pytest.mark.parametrize(("law", "wrapper"), WRAPPED)


@cache
def fitted(law, wrapper=None):
    if wrapper == "by group":
        case = Case.of([law], n=600, missing=0.05, beside=["groups"], invariant=False)
    else:
        case = Case.of([law], n=600, missing=0.05, noise=wrapper == "noise")
    if wrapper == "noise":
        case.frame.iloc[:30] = np.random.default_rng(0).uniform(-15, 15, (30, 2))
        case.start.iloc[:30] = 2
    return case, case.fit(max_iter=200, tol=1e-9)


def n_curves(figure):
    return sum(len(ax.lines) + len(ax.patches) > 0 for ax in figure.axes)


def test_it_saves_imputes_and_samples(law, wrapper, tmp_path):
    case, model = fitted(law, wrapper)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert_allclose(case.probabilities(loaded), case.probabilities(model))
    assert loaded.impute(case.frame, **case.beside).notna().all(axis=None)
    drawn = loaded.sample(4000, 0)[0][case.frame.columns].astype(float)
    assert_allclose(drawn.mean(), case.frame.mean(), atol=0.15 * case.frame.std().max())


def test_it_names_the_same_parameters(law, wrapper):
    def parameters(model):
        errors = model.standard_errors(method="bootstrap", n_replicates=2)
        return set(errors.index.get_level_values("parameter")) - {"group_proportion"}

    assert parameters(fitted(law, wrapper)[1]) == parameters(fitted(law)[1])


def test_it_gives_the_same_advice(law, wrapper):
    def advice(model):
        return [note for note in model.summary().notes if "column_types" in note]

    assert len(advice(fitted(law, wrapper)[1])) >= len(advice(fitted(law)[1]))
    assert law != "poisson" or advice(fitted(law, wrapper)[1])


def test_it_draws_the_same_outlines(law, wrapper):
    if LAWS[law][1] in (numbers, floored):
        assert n_curves(fitted(law, wrapper)[1].plot()) == n_curves(fitted(law)[1].plot()) == 3
    else:
        assert len(fitted(law, wrapper)[1].barplot().axes) == len(fitted(law)[1].barplot().axes)


def test_it_has_the_same_attributes(law, wrapper):
    def attributes(model):
        names = "means_ covariances_ degrees_of_freedom_ skewness_ rates_ inflations_ dispersions_"
        return pd.Series({name: hasattr(model, name) for name in names.split()})

    assert attributes(fitted(law, wrapper)[1]).equals(attributes(fitted(law)[1]))
