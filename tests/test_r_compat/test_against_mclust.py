"""Gaussian mixtures against mclust, live."""

import copy

import numpy as np
import pandas as pd
import pytest
from input_checks import drawn_texts
from r_helpers import LIVE, assert_agrees, require, verdicts

from mixmodpy import (
    COVARIANCES,
    Mixture,
    MixtureClassifier,
    ModelSearch,
    data,
    load,
    mixmodCluster,
)
from r_compat import cross_validate, time_limit
from r_compat.validation.suite import main

pytestmark = LIVE
IRIS, SPECIES = data("iris").iloc[:, :4], data("iris").iloc[:, 4]


def setup_module():
    require("mclust")


@pytest.fixture(scope="module")
def fitted():
    return Mixture(3, random_state=0).fit(IRIS)


@pytest.mark.parametrize("structure", sorted(set(COVARIANCES) - {"VVE"}))
def test_a_structure_agrees(structure):
    model = Mixture(3, covariance=structure, random_state=0).fit(IRIS)
    assert_agrees(cross_validate(model, "mclust", X=IRIS))


def test_vve_agrees_but_for_mclusts_short_m_step():
    report = cross_validate(Mixture(3, covariance="VVE", random_state=0).fit(IRIS), X=IRIS)
    assert report.passed
    assert verdicts(report, check="same parameters") == {"passed"}
    assert verdicts(report, check="independent searches") == {"passed"}
    row = report.table.set_index(["check", "quantity"]).loc["same start", "log-likelihood"]
    assert row["verdict"] == "known fault of R"
    assert row["Python"] > row["R"]
    assert "M step" in row["note"]


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        ({"n_components": 1}, [0, 1, 2, 3]),
        ({"n_components": 2}, [2]),
        ({"n_components": 3, "covariance": "EEE", "equal_proportions": True}, [0, 1, 2, 3]),
        ({"n_components": 2, "algorithm": "cem"}, [1, 2]),
    ],
    ids=["one class", "one column", "equal proportions", "CEM"],
)
def test_other_settings_agree(settings, columns):
    X = IRIS.to_numpy()[:, columns]
    report = cross_validate(Mixture(**settings, random_state=0).fit(X), "mclust", X=X)
    assert_agrees(report)
    assert drawn_texts(report.plot())


def test_whole_weights_become_repeated_rows():
    weights = np.arange(len(IRIS)) % 3
    model = Mixture(2, random_state=0).fit(IRIS, sample_weight=weights)
    assert_agrees(cross_validate(model, "mclust", X=IRIS))


def test_the_r_door_a_search_and_a_loaded_model_can_be_checked(fitted, tmp_path):
    assert_agrees(cross_validate(mixmodCluster(IRIS, 2, seed=0), "mclust"))
    search = ModelSearch(Mixture(random_state=0), {"n_components": [1, 2]}, plain=True).fit(IRIS)
    assert_agrees(cross_validate(search, X=IRIS))
    fitted.save(tmp_path / "model.json")
    assert_agrees(cross_validate(load(tmp_path / "model.json"), X=IRIS.iloc[::-1, ::-1]))


def test_a_classifier_agrees():
    report = cross_validate(MixtureClassifier(covariance="VEV").fit(IRIS, SPECIES), X=IRIS)
    assert verdicts(report) == {"passed"}, str(report)


@pytest.mark.parametrize("attribute", ["means_", "covariances_", "weights_"])
def test_a_perturbed_model_fails(fitted, attribute):
    model = copy.deepcopy(fitted)
    getattr(model, attribute)[0] *= 1.01
    report = cross_validate(model, X=IRIS)
    assert not report.passed
    assert verdicts(report, check="same parameters", quantity="log-likelihood") == {"failed"}
    assert "FAILED" in str(report)


def test_a_known_fault_does_not_excuse_a_perturbed_model():
    model = Mixture(3, covariance="VVE", random_state=0).fit(IRIS)
    model.means_[0] += 0.05
    assert not cross_validate(model, X=IRIS).passed


def test_perturbed_slots_fail():
    result = mixmodCluster(IRIS, 2, seed=0)
    result.bestResult.parameters.mean[0, 0] += 0.05
    assert "failed" in verdicts(cross_validate(result, "mclust"), check="same parameters")


def test_an_unfinished_fit_fails_the_search():
    unfinished = Mixture(3, init=np.arange(150) % 3, max_iter=3, tol=0).fit(IRIS)
    report = cross_validate(unfinished, X=IRIS)
    assert verdicts(report, check="same parameters") == {"passed"}
    assert verdicts(report, check="independent searches") == {"failed"}
    assert "more starts" in str(report)


def test_what_mclust_cannot_take_is_not_run():
    X = IRIS.mask(np.eye(*IRIS.shape, dtype=bool))
    report = cross_validate(Mixture(2, random_state=0).fit(X), "mclust", X=X)
    assert verdicts(report) == {"not run"}
    assert not report.passed
    assert "mclust takes no missing values" in str(report)


def test_the_report_has_a_table_text_html_and_a_picture():
    X = IRIS.set_axis(["<b>", "$x$", "c", "d"], axis=1)
    report = cross_validate(Mixture(2, random_state=0).fit(X), X=X)
    columns = ["quantity", "Python", "R", "difference", "tolerance", "verdict"]
    assert list(report.table.columns[:6]) == columns
    assert all(map(pd.api.types.is_float_dtype, report.table[columns[1:5]].dtypes))
    for form in (report.as_text(), report.as_html()):
        assert "PASSED" in form
        assert "mclust: same start" in form
    texts = drawn_texts(report.plot())
    assert {"Python", "R: mclust"} <= {text.partition("\n")[0] for text in texts}
    assert r"\$x\$" in texts


def test_the_command_runs_the_suite(capsys):
    assert main(["mclust"]) == 0
    printed = capsys.readouterr().out
    assert "rpy2" in printed
    assert printed.count("PASSED") == 14


def test_a_check_that_runs_out_of_time_is_not_run(fitted):
    with time_limit(1):
        report = cross_validate(fitted, X=IRIS, n_starts=1_000_000)
    assert verdicts(report, check="independent searches") == {"not run"}
    assert not report.passed
    assert "did not finish" in str(report)
