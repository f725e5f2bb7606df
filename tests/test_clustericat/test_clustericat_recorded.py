"""Agreement with what the R package Clustericat computed on the bundled data."""

import numpy as np
import pytest
from helpers import example_data, records

from clustericat import clustercat, partitioncat
from clustericat.results import model_at
from mixmodpy.engine.posterior import posterior
from mixmodpy.frames.encoding import training_table


@pytest.fixture(params=records("clustericat", "data", "g"))
def case(request):
    return request.param, example_data(request.param["data"])[request.param["columns"]]


def test_its_parameters_give_its_likelihood_bic_and_classes(case):
    record, rows = case
    table = training_table(rows)
    slots = (record[name] for name in ("sigma", "rho", "tau", "delta", "alpha", "proportions"))
    model = model_at(table.schema, *slots)
    found = posterior(model, table)
    assert found.loglik == pytest.approx(record["likelihood"], abs=1e-3)
    penalty = model.n_parameters * np.log(len(rows)) / 2
    assert penalty == pytest.approx(record["likelihood"] - record["bic"], abs=1e-6)
    labels = np.asarray(table.per_row(found.probabilities.argmax(axis=1)))
    assert np.bincount(labels).tolist() == record["sizes"]


def test_the_starting_partition_is_its_own(case):
    record, rows = case
    assert partitioncat(rows).tolist() == record["partitioncat"]


def test_the_default_search_does_as_well_as_its_default_search(case):
    record, rows = case
    assert clustercat(rows, record["g"], seed=0).best_model.bic >= record["bic"] - 1e-3
