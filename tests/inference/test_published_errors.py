"""Errors, tests and classification tables against Mplus, Latent GOLD and R's survey package."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import study
from numpy.testing import assert_allclose
from scipy.special import expit

from mixmodpy import Mixture, Survey

PRINTED = 5.1e-4  # half of Mplus's last digit
MODELS = {
    "mplus_pisa_profiles": [
        *(f"{structure}_k{k}" for structure in ("EEI", "VVI", "EEE") for k in (1, 2, 3)),
        *("VVV_k1", "VVV_k2"),
    ],
    "mplus_bully_vlmr": ["k1", "k2", "k3", "k4"],
    "mplus_election": ["k1", "k2", "k3"],
    "mplus_ex7_6": ["k2"],
    "mplus_els_weights": ["k1", "k2", "k3", "k4"],
}
EVERY = [(name, key) for name, keys in MODELS.items() for key in keys]
read = cache(study)


def printed_parameters(printed, term):
    if "means" in printed:
        spread = printed.get("covariances") or printed["variances"]
        return replace(term, means=np.array(printed["means"]), covariances=np.array(spread))
    # The thresholds keep the probabilities that are printed as 0.000 above 0.
    shape = len(printed["proportions"]), len(printed["probabilities"]), -1
    shares = np.diff(expit(np.reshape(printed["thresholds"], shape)), prepend=0, append=1)
    return replace(term, probabilities=shares.clip(1e-9).reshape(shape[0], -1))


@cache
def refitted(name, key):
    """EM from the printed parameters, so that the maximum and the order of classes are Mplus's."""
    record, rows = read(name)
    printed, options = record["models"][key], {}
    settings = {"n_components": len(printed["proportions"]), "n_jobs": 1}
    if "means" in printed:
        settings |= {"covariance": key[:3], "column_types": "continuous"}
    else:
        if "count" in rows:
            options = {"sample_weight": rows["count"]}
        if "weight" in rows:
            options = {"survey": Survey(rows["weight"])}
        rows = rows[list(printed["probabilities"])]
    start = Mixture(init="random", n_init=1, max_iter=0, tol=0, random_state=0, **settings)
    model = start.fit(rows, **options).fitted.model
    model = replace(
        model,
        latent=replace(model.latent, weights=np.array(printed["proportions"])),
        terms=(printed_parameters(printed, model.terms[0]),),
    )
    start.fitted = replace(start.fitted, fit=replace(start.fitted.fit, model=model))
    return Mixture(init=start, tol=1e-15, max_iter=20_000, **settings).fit(rows, **options), printed


def class_logit_errors(model, **options):
    """Against the last class, by the delta method."""
    covariance = model.parameter_covariance(**options).loc["proportion", "proportion"].to_numpy()
    slopes = (np.eye(len(covariance))[:-1] - np.eye(len(covariance))[-1]) / model.weights_
    return np.sqrt(np.diagonal(slopes @ covariance @ slopes.T))


@pytest.mark.parametrize(("name", "key"), EVERY)
def test_sandwich_errors_are_those_of_mplus(name, key):
    model, printed = refitted(name, key)
    table, k = model.standard_errors(method="sandwich"), model.n_components_
    gap = max(PRINTED, printed["recomputed"]["largest_gap_to_sandwich_se"] + 5e-5)
    assert model.loglik_ == pytest.approx(printed["loglik"], abs=1e-3)
    assert table.attrs["scaling_correction"] == pytest.approx(
        printed["scaling_correction"], abs=3e-4
    )
    assert (table["std_error"].isna() == table["boundary"]).all()
    errors = table["std_error"].fillna(0)
    if "means" not in printed:
        expected = {"probability": np.hstack(list(printed["probabilities_se"].values()))}
    elif "variances" in printed:
        expected = {"mean": printed["means_se"], "variance": printed["variances_se"]}
    else:
        matrices = np.array(printed["covariances_se"])
        expected = {
            "mean": printed["means_se"],
            "variance": np.diagonal(matrices, axis1=1, axis2=2),
            "covariance": matrices[:, *np.triu_indices(4, 1)],
        }
    for parameter, values in expected.items():
        assert_allclose(errors[parameter].to_numpy().reshape(k, -1), values, rtol=0, atol=gap)
    found = class_logit_errors(model, method="sandwich")
    assert_allclose(found, printed["class_logits_se"], rtol=0, atol=gap)
    if name == "mplus_els_weights":
        assert model.criteria_["mplus_bic"] == pytest.approx(printed["bic"], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "key"), [(name, key) for name, key in EVERY if key[-1] != "1" and "ex7" not in name]
)
def test_vlmr_is_that_of_mplus(name, key):
    larger, printed = refitted(name, key)
    null, _ = refitted(name, key[:-1] + str(int(key[-1]) - 1))
    test, expected = null.likelihood_ratio_test(method="vlmr", alternative=larger), printed["vlmr"]
    assert test.df == expected["df"]
    for figure in ("statistic", "adjusted_statistic"):
        assert getattr(test, figure) == pytest.approx(expected[figure], abs=1e-3)
    for figure in ("p_value", "adjusted_p_value"):
        assert getattr(test, figure) == pytest.approx(expected[figure], abs=5.1e-5)
    # The moments move in their fifth digit when the estimates move by 1e-3 of a standard error,
    # and so the record and its recomputation differ there too.
    recomputed = printed["recomputed"]["vlmr"]
    for figure in ("mean", "sd"):
        gap = abs(recomputed["with_sandwich"][figure] - expected[figure]) + PRINTED
        found = test.variants.loc["mplus", figure]
        assert abs(found - expected[figure]) < gap + 1e-4 * abs(found)
    for variant, source in (("mplus", "with_sandwich"), ("vuong", "with_inverse_information")):
        for figure, value in recomputed[source].items():
            digit = 1e-4 if figure == "p_value" else 1e-3
            assert test.variants.loc[variant, figure] == pytest.approx(value, rel=1e-4, abs=digit)


@pytest.mark.parametrize(
    ("name", "key"),
    [("mplus_bully_vlmr", "k4"), ("mplus_ex7_6", "k2"), ("mplus_els_weights", "k4")],
)
def test_classification_tables_are_those_of_mplus(name, key):
    model, printed = refitted(name, key)
    found = model.classification_diagnostics()
    averages = printed["mean_posterior_by_assigned_class"]
    assert_allclose(found.average_probabilities, averages, rtol=0, atol=PRINTED)
    assert_allclose(found.assignment_probabilities, printed["assigned_given_true"], atol=PRINTED)
    assert_allclose(found.classes["assigned"], printed["modal_counts"], rtol=0, atol=0.5)
    assert found.relative_entropy == pytest.approx(printed["relative_entropy"], abs=PRINTED)
    assert found.smallest_class == pytest.approx(min(printed["proportions"]), abs=1e-4)


@pytest.mark.parametrize("key", ["k2", "k4"])
@pytest.mark.parametrize(
    ("source", "parts", "options", "tolerance"),
    [
        ("strata_and_clusters", ("weight", "stratum", "psu"), {"single_cluster": "certain"}, 1e-4),
        ("strata_and_clusters", ("weight", "stratum", "psu"), {}, 1e-2),
        ("clusters_only", ("weight", None, "school"), {}, 1e-4),
        ("weights_only", ("weight",), {}, 1e-4),
    ],
)
def test_design_errors_are_those_of_the_survey_package(key, source, parts, options, tolerance):
    record, rows = read("survey_els_design")
    model, expected = refitted("mplus_els_weights", key)[0], record["models"][key]["se"][source]
    given = {"X": rows.assign(school=100 * rows["stratum"] + rows["psu"])}
    given["survey"] = Survey(*parts, **options)
    errors = model.standard_errors(**given)["std_error"]
    ones = errors["probability"].to_numpy()[1::2]
    assert_allclose(ones, np.ravel(expected["probabilities_of_1"]), rtol=tolerance)
    assert_allclose(errors["proportion"], expected["proportions"], rtol=tolerance)
    assert_allclose(class_logit_errors(model, **given), expected["class_logits"], rtol=tolerance)


def test_ordinal_tests_and_diagnostics_are_those_of_latent_gold():
    """Its first class is our smaller one. The effects' errors are checked with the ordinal law."""
    record, rows = study("latentgold_ordinal")
    counts = rows.pop("count")
    model = Mixture(2, column_types="ordinal", random_state=0).fit(rows, sample_weight=counts)
    tests, found = model.wald_tests(), model.classification_diagnostics()
    assert_allclose(tests["statistic"], record["wald_of_effects"], rtol=1e-3)
    assert (tests["df"] == 1).all()
    errors = model.standard_errors().loc["proportion", "std_error"]
    assert_allclose(errors, record["proportions_se"], rtol=1e-3)
    assert class_logit_errors(model) == pytest.approx(record["class_logit_se"], rel=1e-3)
    assert_allclose(found.counts.iloc[::-1, ::-1], record["true_by_modal_counts"], rtol=1e-3)
    assert found.error_rate == pytest.approx(record["classification_error"], abs=1e-4)
    assert found.entropy_r2 == pytest.approx(record["entropy_r2"], abs=1e-4)


@pytest.mark.parametrize("structure", ["EEE", "VVV"])
def test_resampled_errors_are_those_of_mclust(structure):
    record, rows = study("mclust_bootstrap")
    theirs = record["models"][structure]
    model = Mixture(2, covariance=structure, random_state=0).fit(rows)
    assert model.loglik_ == pytest.approx(theirs["loglik"], abs=1e-4)
    # The sandwich is the jackknife but for terms of order 1 / n, and the smaller class has 97 rows.
    # Each bootstrap has a Monte Carlo error of 1 / sqrt(2 replicates): 4.2% for the two together.
    for options, source, tolerance in (
        ({"method": "sandwich"}, "jackknife", 0.04),
        ({"method": "bootstrap", "n_replicates": 399}, "bootstrap", 0.15),
    ):
        ours = model.standard_errors(**options)["std_error"]
        expected = theirs["standard_errors"][source]
        variances = np.diagonal(expected["covariances"], axis1=1, axis2=2)
        assert_allclose(ours["proportion"], expected["proportions"], rtol=tolerance)
        assert_allclose(ours["mean"], np.ravel(expected["means"]), rtol=tolerance)
        assert_allclose(ours["variance"], variances.ravel(), rtol=tolerance)
