"""Predictors and outcomes against Mplus, StepMix and multilevLCA."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import study
from numpy.testing import assert_allclose
from scipy.special import softmax
from step_data import ITEMS, last_levels, order_of

from mixmodpy import Mixture
from mixmodpy.inference.stepwise.assignment import Assignment

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")
PRINTED = 1e-3  # three decimals, and the 0.0005 by which the records' recomputations differ
ASSIGNMENTS = {"modal": "modal", "soft": "proportional"}


@cache
def fitted(name):
    record, rows = study(name)
    first = record["step1"]
    if "probabilities" in first:
        items = list(first["probabilities"])
        theirs = np.array(list(first["probabilities"].values()))[:, :, 1].T
    else:
        items, theirs = ITEMS, first["probabilities_of_1"]
    model = Mixture(len(theirs), tol=1e-13, random_state=0).fit(rows[items])
    assert model.loglik_ == pytest.approx(first["loglik"], abs=PRINTED)
    return record, rows, model, order_of(last_levels(model), theirs)


def close(ours, theirs, gap=PRINTED):
    assert_allclose(np.ravel(ours), np.ravel(theirs), atol=gap, rtol=0)


def test_mplus_r3step_and_du3step():
    record, rows, model, order = fitted("mplus_cheating_three_step")
    close(model.error_matrix().iloc[order, order], record["step1"]["assigned_given_true"])
    found = model.predictors(rows["gpa"], first_step="known", reference=order[-1])
    theirs = record["r3step"]
    assert found.n == theirs["n"]
    close(found.table["estimate"], [theirs["intercept"], theirs["gpa"]])
    close(found.table["std_error"], [theirs["intercept_se"], theirs["gpa_se"]])
    close(found.odds_ratios().iloc[0, :3], [theirs["odds_ratio"], *theirs["odds_ratio_interval"]])
    found, theirs = model.outcomes(rows["gpa"], method="ml", first_step="known"), record["du3step"]
    close(found.means["gpa"][order], theirs["means"], 0.005)
    close(found.table["std_error"].iloc[order], theirs["means_se"], 0.002)
    close(found.tests["statistic"], theirs["wald"]["statistic"], 0.3)


def check_logit(found, theirs, order, gap=PRINTED):
    table = found.table.loc[order[:-1]]
    close(table["estimate"], np.c_[theirs["class_intercepts"], theirs["class_slopes"]], gap)
    close(table["std_error"], np.c_[theirs["class_intercepts_se"], theirs["class_slopes_se"]], gap)


def test_mplus_manual_third_step_of_a_predictor():
    record, rows, model, order = fitted("mplus_lsay_three_step")
    theirs = record["step3"]["covariate"]
    centred = rows["mothed"] - theirs["covariates_centred_at"]["mothed"]
    found = model.predictors(centred, first_step="known", reference=order[-1])
    assert found.n == theirs["n"]
    check_logit(found, theirs, order)


@pytest.mark.parametrize(("part", "centres"), [("outcome", "means"), ("both", "intercepts")])
def test_mplus_manual_third_step_of_an_outcome(part, centres, monkeypatch):
    record, rows, model, order = fitted("mplus_lsay_three_step")
    theirs, own = record["step3"][part], np.argsort(order)
    # Mplus was given the error matrix to three decimals, which moves a variance by 0.005.
    errors = softmax(np.c_[theirs["fixed_logits"], np.zeros(4)], axis=1)[None, own][:, :, own]
    close(model.error_matrix(), errors)
    monkeypatch.setattr(Assignment, "checked", lambda step: replace(step, errors=errors))
    controls = rows[theirs["covariates"]] if theirs["covariates"] else None
    found = model.outcomes(rows["math_irt"], method="ml", controls=controls, first_step="known")
    printed, redone = theirs["outcomes"]["math_irt"], theirs["recomputed"]
    gap = redone["largest_move_to_exact_maximum"] + PRINTED
    close(found.means["math_irt"][order], printed[centres], gap)
    close(found.table["std_error"].iloc[order], printed[f"{centres}_se"])
    close(found.variances["estimate"].iloc[order], printed["variances"], gap)
    close(found.variances["std_error"].iloc[order], printed["variances_se"], 2 * PRINTED)
    close(found.tests["statistic"], redone["wald_equal_intercepts"], 0.02)
    for name, (difference, error) in theirs["pairwise_differences_with_se"].items():
        first, second = order[int(name[4]) - 1], order[int(name[5]) - 1]
        ours = found.pairs.loc["math_irt", min(first, second), max(first, second)]
        close(ours["difference"], np.sign(second - first) * difference, gap)
        close(ours["std_error"], error, 2 * PRINTED)
    if controls is not None:
        close(found.slopes.iloc[:, :2].T, [printed["slopes"][0], printed["slopes_se"][0]])


def test_mplus_bch():
    record, rows, model, order = fitted("mplus_lsay_bch")
    weights = np.array(record["step1"]["bch_weights_by_assigned_class"])
    close(model.bch_weights()[order], weights[rows["mplus_class"] - 1])
    theirs = record["step3"]["bch"]
    found = model.predictors(rows["female"], method="bch", first_step="known", reference=order[-1])
    check_logit(found, theirs, order, theirs["recomputed"]["largest_move_to_exact_maximum"])
    theirs = record["step3"]["recomputed_bch_means"]
    found = model.outcomes(rows["mathirt"], first_step="known")
    close(found.table.iloc[order, :2].T, [theirs["means"], theirs["se"]], 0.005)
    close(found.tests[["statistic", "df", "n"]], [theirs["wald"], 3, theirs["n"]], 0.1)


def test_mplus_bch_with_slopes_by_class_is_near_though_mplus_joins_two_outcomes():
    record, rows, model, order = fitted("mplus_lsay_bch")
    for name, theirs in record["step3"]["bch"]["outcomes"].items():
        found = model.outcomes(
            rows[name],
            controls=rows["female"],
            column_types="continuous",
            slopes="by_class",
            first_step="known",
        )
        errors = np.ravel(theirs["slopes_se"])
        close(
            found.slopes["estimate"].iloc[order] / errors, np.ravel(theirs["slopes"]) / errors, 0.2
        )
        assert_allclose(found.slopes["std_error"].iloc[order], errors, rtol=0.03)


@pytest.mark.parametrize("assignment", ASSIGNMENTS)
@pytest.mark.parametrize("method", ["naive", "bch", "ml"])
def test_stepmix(method, assignment):
    record, rows, model, order = fitted("stepmix_stepwise")
    key = f"3_step_{method}_{assignment}"
    options = {"method": method, "assignment": ASSIGNMENTS[assignment], "first_step": "known"}
    errors = model.error_matrix(assignment=ASSIGNMENTS[assignment]).iloc[order, order]
    close(errors, record["step1"]["recomputed"]["assigned_given_true"][assignment], 1e-5)

    table = model.predictors(rows[["x1", "x2"]], reference=order[0], **options).table.loc[order[1:]]
    theirs = record["covariates"][key]["recomputed"]
    close(table.iloc[:, :2].T, [theirs["estimate"], theirs["sandwich_se"]], 2e-5)

    found = model.outcomes(rows[["y", "z"]], column_types={"z": "categorical"}, **options)
    ours = np.vstack([found.table.iloc[order, :2], found.variances.iloc[order]])
    theirs = record["normal_outcome"][key]["recomputed"]
    close(ours.T, [theirs["estimate"], theirs["sandwich_se"]], 2e-5)

    theirs, shares = record["categorical_outcome"][key]["recomputed"], found._found[1]
    slopes = np.kron(np.eye(3)[order], [[-1, 1, 0], [-1, 0, 1]]) / shares.means.ravel()
    logs = np.log(found.means.iloc[order, 1:].to_numpy())
    close(logs[:, 1:] - logs[:, :1], theirs["estimate"], 2e-5)
    close(np.sqrt(np.diag(slopes @ shares.covariance @ slopes.T)), theirs["sandwich_se"], 2e-5)


@pytest.mark.parametrize("first_step", ["known", "estimated"])
def test_two_steps(first_step):
    _, rows, model, order = fitted("stepmix_stepwise")
    record, _ = study("multilevlca_two_step")
    options = {"method": "two_step", "first_step": first_step, "reference": order[0]}
    table = model.predictors(rows[["x1", "x2"]], **options).table.loc[order[1:]]
    close(table["estimate"], record["coefficients"], 2e-5)
    key = "uncorrected_se" if first_step == "known" else "corrected_se"
    close(table["std_error"], record["recomputed"]["observed_information"][key], 2e-5)
