"""Agreement with what the R package CoModes computed on the bundled data.

Its criteria are from before its last M step. They are those of its parameters only as far as its
EM had converged, and that stops early where smoothing makes the plain likelihood fall.
"""

import numpy as np
import pandas as pd
import pytest
from comodes_twins import loglik_from_slots
from family_checks import iterate
from helpers import example_data, records, reference
from numpy.testing import assert_allclose

from comodes import CoModescluster, CoModesResults, ConditionalModes
from comodes.results import model_at
from mixmodpy.engine.posterior import posterior
from mixmodpy.frames.encoding import training_table

RECORDS = records("comodes_bundled", "data", "g", "sigma")
STOPPED_EARLY = reference("comodes_bundled")[1]


def rows_of(record):
    return example_data(record["data"])[record["columns"]]


def its_model(record):
    table = training_table(rows_of(record))
    alpha = [[pd.DataFrame(block) for block in own] for own in record["alpha"]]
    return model_at(table.schema, record["sigma"], alpha, record["proportions"]), table


def our_fit(record):
    names = pd.Series(record["columns"]).groupby(np.array(record["sigma"]))
    model = ConditionalModes(record["g"], blocks=[list(block) for _, block in names], smoothing=1)
    model.set_params(n_modes=record["modes"], tol=1e-14, random_state=0)
    return CoModesResults(model.fit(rows_of(record)))


@pytest.mark.parametrize("record", RECORDS)
def test_its_parameters_give_its_likelihood_and_penalty(record):
    model, table = its_model(record)
    loglik = posterior(model, table).loglik
    assert loglik == pytest.approx(loglik_from_slots(record, rows_of(record)), abs=1e-9)
    assert (abs(loglik - record["loglike"]) < 1e-3) == (record != STOPPED_EARLY)
    penalty = model.n_parameters * np.log(table.total_weight) / 2
    assert penalty == pytest.approx(record["loglike"] - record["bic"], abs=1e-9)


@pytest.mark.parametrize("record", [r for r in RECORDS if r.values[0] != STOPPED_EARLY])
def test_a_fit_of_its_structure_gives_its_fit(record):
    ours = our_fit(record)
    assert ours.criteria.loglike == pytest.approx(record["loglike"], abs=1e-3)
    assert ours.criteria.bic == pytest.approx(record["bic"], abs=1e-3)
    order = np.argsort(record["proportions"])[::-1]
    assert_allclose(ours.param.proportions, np.array(record["proportions"])[order], atol=1e-4)
    for own, k in zip(ours.param.alpha, order, strict=True):
        for block, theirs in zip(own, record["alpha"][k], strict=True):
            assert_allclose(block["probability"], [r["probability"] for r in theirs], atol=1e-4)


def test_where_it_stopped_early_em_goes_on_to_our_fit():
    end = iterate(*its_model(STOPPED_EARLY), 500)
    assert our_fit(STOPPED_EARLY).criteria.loglike == pytest.approx(end.loglik, abs=1e-4)


@pytest.mark.parametrize("record", RECORDS)
def test_our_chains_do_as_well_as_its_short_ones(record):
    """To 1 in its BIC: chains report their most visited structure, and not their best."""
    ours = CoModescluster(rows_of(record), record["g"], 4, 500, 500, seed=0)
    assert ours.criteria.bic > record["bic"] - 1
