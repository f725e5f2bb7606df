"""Agreement with what mixmodLearn of Rmixmod 2.1.10 computed."""

import numpy as np
import pytest
from helpers import example_data, records
from numpy.testing import assert_allclose, assert_array_equal
from plain_rules import held_out_joint

from mixmodpy import mixmodLearn
from mixmodpy.rmixmod.models import SETTINGS

# Rmixmod's leave-one-out error is not that of refitting each fold for these.
MISCOUNTED = {
    ("lymphography", "Binary_p_E"): 42,
    ("ais", "Heterogeneous_pk_Ekj_Lk_Bk"): 17,
    ("ais", "Heterogeneous_pk_Ekjh_Lk_Bk"): 15,
    ("ais", "Heterogeneous_pk_Ek_Lk_Bk"): 17,
    ("iris_mixed", "Heterogeneous_pk_Ej_Lk_B"): 7,
    ("iris_mixed", "Heterogeneous_pk_Ekj_Lk_Bk"): 7,
    ("iris_mixed", "Heterogeneous_pk_Ekjh_Lk_B"): 7,
    ("iris_mixed", "Heterogeneous_pk_Ekjh_Lk_Bk"): 7,
}


def assert_parameters(ours, theirs):
    for slot, expected in theirs.items():
        if isinstance(expected, dict):
            assert_parameters(ours[slot], expected)
        else:
            assert_allclose(ours[slot], expected, rtol=2e-3, atol=1e-4, err_msg=slot)


@pytest.mark.parametrize("record", records("rmixmod_learn", "data", "model"))
def test_record(record):
    frame = example_data(record["data"])
    X, y, n = frame[record["columns"]], frame[record["labels"]], len(frame)
    result = mixmodLearn(X, y, models=record["model"], criterion="BIC", nbCVBlocks=n).bestResult
    # With equal proportions, Rmixmod takes the K - 1 of them off a composite model twice.
    undercount = (result.nbCluster - 1) * record["model"].startswith("Heterogeneous_p_")
    assert result.estimator.n_parameters_ == record["n_parameters"] + undercount
    if record["status"] == "r_short":
        assert result.likelihood >= record["right_likelihood"] - 1e-3
    elif record["status"] == "r_wrong":
        assert result.likelihood == pytest.approx(record["right_likelihood"], abs=1e-3)
    else:
        assert result.likelihood == pytest.approx(record["likelihood"], abs=1e-3)
        assert result.criterionValue[0] == pytest.approx(record["BIC"], abs=2e-3)
        assert_parameters(result.parameters, record["parameters"])
        if "CV_leave_one_out" in record:
            theirs = record["CV_leave_one_out"] * n
            expected = MISCOUNTED.get((record["data"], record["model"]), theirs)
            assert result.estimator.cross_validate().error * n == pytest.approx(expected)


@pytest.mark.parametrize(
    "record",
    [
        case
        for case in records("rmixmod_learn", "data", "model")
        if (case.values[0]["data"], case.values[0]["model"]) in MISCOUNTED
    ],
)
def test_a_plain_refit_of_every_fold_decides_against_rmixmod(record):
    frame = example_data(record["data"])
    X, y = frame[record["columns"]], frame[record["labels"]].astype("category")
    result = mixmodLearn(X, y, models=record["model"], nbCVBlocks="loo")
    model = dict(SETTINGS[result.dataType][record["model"]], smoothing=1.0)
    model["equal"] = model.pop("equal_proportions")
    z = y.cat.codes.to_numpy()
    refitted = held_out_joint(X, z, np.arange(len(z)), **model).argmax(axis=1)
    assert_array_equal(result.CVLabel, refitted + 1)
    assert (refitted != z).sum() == MISCOUNTED[record["data"], record["model"]]
    assert (refitted != z).mean() != pytest.approx(record["CV_leave_one_out"])
