"""Agreement with what Rmixmod 2.1.10 and poLCA computed."""

import numpy as np
import pytest
from helpers import example_data, records, reference
from numpy.testing import assert_allclose

from mixmodpy import Mixture, mixmodCluster, mixmodStrategy


@pytest.fixture(scope="module")
def starts():
    return {(r["data"], r["model"]): r["parameters"] for r in reference("rmixmod_learn")}


def right_nec(record):
    """NEC compares with one class, where Rmixmod lets a pooled epsilon pass its bound of 1 / 2."""
    if record["data"] != "iris_graded" or not record["model"].endswith(("_E", "_Ek")):
        return record["NEC"]
    rows = example_data(record["data"])[record["columns"]]
    misses = len(rows) - rows.apply(lambda column: column.value_counts().max())
    assert misses.mean() > len(rows) / 2
    one_class = rows.size * np.log(0.5) - misses @ np.log(rows.nunique() - 1)
    return (record["ICL"] - record["BIC"]) / 2 / (record["likelihood"] - one_class)


@pytest.mark.parametrize("record", records("rmixmod_cluster", "data", "model", "algo"))
def test_same_start_reaches_rmixmods_optimum(record, starts):
    strategy = mixmodStrategy(
        record["algo"],
        initMethod="parameter",
        parameter=starts[record["data"], record["model"]],
        nbIterationInAlgo=100_000,
        epsilonInAlgo=1e-11,
    )
    result = mixmodCluster(
        example_data(record["data"])[record["columns"]],
        record["nbCluster"],
        models=record["model"],
        strategy=strategy,
        criterion=["BIC", "ICL", "NEC"],
    ).bestResult
    if record["status"] == "r_short":
        assert result.likelihood >= record["right_likelihood"] - 1e-3
        return
    assert record["status"] == "agrees"
    assert result.likelihood == pytest.approx(record["likelihood"], abs=1e-3)
    bic, icl, nec = result.criterionValue
    assert bic == pytest.approx(record["BIC"], abs=2e-3)
    assert icl == pytest.approx(record["ICL"], abs=2e-2)
    assert nec == pytest.approx(right_nec(record), rel=1e-3)
    assert np.bincount(result.partition - 1, minlength=result.nbCluster).tolist() == record["sizes"]
    for slot, expected in record["parameters"].items():
        assert_allclose(result.parameters[slot], expected, rtol=1e-3, atol=1e-4, err_msg=slot)


@pytest.mark.parametrize("seed", range(10))
def test_birds(seed):
    birds = example_data("birds")
    result = mixmodCluster(birds, 2, seed=seed)
    assert result["criterionValue"][0] == pytest.approx(518.92, abs=0.01)
    # The default tolerance stops R at 518.9159. Run to its end, it gives this.
    exact = mixmodCluster(birds, 2, strategy=mixmodStrategy(epsilonInAlgo=1e-10), seed=seed)
    assert exact["criterionValue"][0] == pytest.approx(518.914894, abs=1e-5)


@pytest.mark.parametrize("record", records("polca", "data", "n_classes", without="covariates"))
def test_latent_class_model_reaches_polca(record):
    frame = example_data(record["data"])[record["columns"]]
    model = Mixture(record["n_classes"], n_init=20, random_state=0).fit(frame)
    assert model.loglik_ == pytest.approx(record["loglik"], abs=1e-4)
    assert model.n_parameters_ == record["n_parameters"]
    assert model.bic(frame) == pytest.approx(record["bic"], abs=1e-3)
    assert model.aic(frame) == pytest.approx(record["aic"], abs=1e-3)
