"""Latent class fits against those of the R package poLCA (Linzer and Lewis)."""

import numpy as np
import pytest
from helpers import example_data, records
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

from mixmodpy import Mixture


@pytest.fixture(scope="module", params=records("polca", "data", "n_classes", "n"))
def case(request):
    """poLCA's record, our fit, and poLCA's number for each of our classes."""
    record = request.param
    rows, covariates = example_data(record["data"]), record.get("covariates", [])
    rows = rows[record["columns"] + covariates]
    model = Mixture(record["n_classes"], random_state=0)
    model.fit(rows.dropna() if covariates else rows, covariates=covariates)
    ours = np.hstack(list(model.probabilities_.values()))
    distances = np.abs(ours[:, None] - side_by_side(record, "probs")).sum(axis=2)
    return record, model, linear_sum_assignment(distances)[1]


def side_by_side(record, field):
    return np.hstack([record[field][column] for column in record["columns"]])


def test_fit_statistics(case):
    record, model, _ = case
    statistics = model.fit_statistics()["value"].rename({"residual_df": "resid_df"})
    for name in ("n", "loglik", "n_parameters", "bic", "aic", "g2", "chi2", "resid_df"):
        if name in record:
            assert statistics[name] == pytest.approx(record[name], abs=1e-3), name


def test_standard_errors(case):
    record, model, order = case
    errors = model.standard_errors(method="outer_product")
    proportions, table = errors.loc["proportion"], errors.loc["probability"]
    assert_allclose(proportions["estimate"], np.array(record["proportions"])[order], atol=1e-4)
    assert_allclose(proportions["std_error"], np.array(record["proportions_se"])[order], rtol=1e-3)
    theirs = side_by_side(record, "probs")[order].ravel()
    inside = np.minimum(theirs, 1 - theirs) > 1e-5
    assert (table["boundary"] == ~inside).all()
    expected = np.where(inside, side_by_side(record, "probs_se")[order].ravel(), np.nan)
    assert_allclose(table["std_error"], expected, rtol=1e-3)


def test_coefficients(case):
    record, model, order = case
    assert hasattr(model, "coefficients_") == ("coeff" in record)
    if "coeff" in record:
        # poLCA's first class is its reference, and here it is also the largest, as ours is.
        assert order[0] == 0
        errors = model.standard_errors(method="outer_product").loc["coefficient", "std_error"]
        assert_allclose(
            model.coefficients_.iloc[:, 1:], np.array(record["coeff"])[:, order[1:] - 1], atol=1e-4
        )
        assert_allclose(
            errors[2:], np.array(record["coeff_se"]).T[order[1:] - 1].ravel(), rtol=1e-3
        )
