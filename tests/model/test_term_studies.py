"""The laws against published analyses and the runs of other packages."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, study
from numpy.testing import assert_allclose

from mixmodpy import Mixture, ModelSearch, laws
from mixmodpy.criteria import selection


def assert_holds(model, record):
    assert model.loglik_ == pytest.approx(record["loglik"], abs=0.01)
    assert model.n_parameters_ == record["n_parameters"]


def test_latent_golds_ordinal_model():
    record, rows = study("latentgold_ordinal")
    weights = rows.pop("count")
    model = Mixture(2, column_types="ordinal", random_state=0).fit(rows, sample_weight=weights)
    assert_holds(model, record)
    theirs_first = Mixture(2, column_types="ordinal", init=1 - model.labels_)
    errors = theirs_first.fit(rows, sample_weight=weights).standard_errors()
    for ours, k, theirs in (("effect", 1, "class_2_effects"), ("intercept", 0, "intercepts")):
        found = errors.loc[ours, k]
        assert_allclose(found["estimate"], np.hstack(record[theirs]), atol=2e-3)
        assert_allclose(found["std_error"], np.hstack(record[f"{theirs}_se"]), rtol=5e-3)


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("link", ["adjacent", "cumulative"])
def test_multilcirts_ordinal_models(link, k):
    record, rows = study("multilcirt_ordinal")
    model = Mixture(k, terms=[laws.ordinal(rows.columns, link)], random_state=0).fit(rows)
    assert_holds(model, record["models"][f"{link}_k{k}"])


@pytest.mark.parametrize("k", [1, 2])
def test_flexmixs_class_of_zeros(k):
    record, rows = study("flexmix_zero_inflated")
    theirs, term = record["models"][f"art_{k}"], laws.zero_inflated("art", equal=["inflation"])
    model = Mixture(k, terms=[term], random_state=0).fit(rows)
    assert_holds(model, theirs)
    assert_allclose(model.rates_.ravel(), theirs["rates"], rtol=5e-3)
    assert_allclose(model.inflations_, theirs["zero_proportion"], rtol=5e-3)


@pytest.mark.parametrize("structure", ["EEE", "VVV"])
def test_mclusts_noise(structure):
    record, rows = study("mclust_noise")
    theirs = record["models"][structure]
    model = Mixture(2, covariance=structure, noise=True, random_state=0).fit(rows.iloc[:, :2])
    assert_holds(model, theirs)
    assert_allclose(model.weights_, theirs["proportions"], atol=1e-3)
    assert np.bincount(model.labels_).tolist() == theirs["modal_counts"]
    assert model.criteria_["bic"] == pytest.approx(-theirs["bic_mclust_sign"], abs=0.02)


def heart(**settings):
    record, rows = study("varsellcm_heart")
    names = {"poisson": "count", "gaussian": "continuous", "categorical": "categorical"}
    types = {name: names[kind] for name, kind in record["column_types"].items()}
    model = Mixture(2, column_types=types, covariance="VVI", random_state=0, **settings)
    return record["models"], model.fit(rows[list(types)])


@pytest.mark.parametrize("criterion", [None, "bic", "micl"])
def test_varsellcms_columns(criterion):
    records, model = heart(select_columns=criterion)
    theirs = records[criterion or "all_columns"]
    assert_holds(model, theirs)
    assert set(model.relevant_columns_) == set(theirs["relevant"])


def test_varsellcms_micl_under_its_prior_in_the_columns_own_units():
    records, model = heart(select_columns="micl")
    values = selection.standard_values(model.fitted.table, spreads=np.ones(3))
    shares, rng = (
        model.fitted.posterior(model.fitted.table, True).probabilities,
        np.random.default_rng(0),
    )
    starts = (rng.random((50, len(shares))) > shares[:, 0]).astype(int)
    best = max(selection.climb(values, model.fitted.table, labels, 2).value for labels in starts)
    assert best == pytest.approx(records["micl"]["micl"], abs=1e-3)


def test_sliders_with_a_ceiling_are_one_class():
    rows = pd.read_csv(ROOT / "tests" / "files" / "exports" / "sliders.csv")
    search = ModelSearch(Mixture(column_types="censored"), {"n_components": [1, 2, 3]}, plain=True)
    assert search.set_params(random_state=0).fit(rows).n_components_ == 1
