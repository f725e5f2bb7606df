"""``compare``, which needs no R."""

import copy

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from input_checks import drawn_texts
from r_helpers import survey, verdicts

from clustericat import clustercat
from mixmodpy import Mixture, data, load, mixmodCluster, mixmodStrategy
from r_compat import compare

IRIS = data("iris").iloc[:, :4]


@pytest.fixture(scope="module")
def fitted():
    return Mixture(3, random_state=0).fit(IRIS)


def test_classes_are_aligned(fitted):
    other = Mixture(3, init=(fitted.labels_ + 1) % 3).fit(IRIS)
    assert (other.labels_ != fitted.labels_).all()
    assert verdicts(compare(fitted, other)) == {"passed"}


def test_columns_and_levels_are_matched_by_name():
    X, _, types = mixed_table()
    other = X.iloc[:, ::-1].assign(q2=X["q2"].cat.reorder_categories(X["q2"].cat.categories[::-1]))
    report = compare(*(Mixture(column_types=types, random_state=0).fit(x) for x in (X, other)))
    assert verdicts(report) == {"passed"}
    assert {"means (in s.d.)", "level probabilities", "rates (in s.d.)"} <= set(
        report.table["quantity"]
    )


def test_the_two_doors_agree_if_they_smooth_alike():
    X = survey()
    result = mixmodCluster(X, 2, strategy=mixmodStrategy(epsilonInAlgo=1e-9), seed=0)
    assert compare(result, Mixture(smoothing=1, random_state=0).fit(X)).passed
    assert not compare(result, Mixture(random_state=0).fit(X)).passed


def test_the_sign_of_bic_is_converted():
    result = clustercat(survey(), 2, seed=0)
    report = compare(result, result.estimator)
    assert report.passed
    bic = report.table.set_index("quantity").loc["BIC"]
    assert bic["a"] == bic["b"] == pytest.approx(-2 * result.best_model.bic)


def test_a_perturbed_parameter_is_pointed_out(fitted):
    other = copy.deepcopy(fitted)
    other.means_[1, 2] += 0.1
    report = compare(fitted, other)
    assert not report.passed
    row = report.table.set_index("quantity").loc["means (in s.d.)"]
    assert (row["a"], row["b"]) == (fitted.means_[1, 2], other.means_[1, 2])
    assert row["verdict"] == "failed"
    assert verdicts(report, quantity="proportions") == {"passed"}


def test_nan_agrees_with_nothing():
    result = mixmodCluster(IRIS, 2, seed=0)
    result.bestResult.likelihood = np.nan
    assert verdicts(compare(result, result), quantity="log-likelihood") == {"failed"}


def test_other_numbers_of_classes_fail_and_are_drawn(fitted):
    report = compare(Mixture(2, random_state=0).fit(IRIS), fitted)
    assert verdicts(report, quantity="classes") == {"failed"}
    assert "Class 3 of b" in drawn_texts(report.plot())


def test_results_without_rows_need_them(fitted, tmp_path):
    fitted.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert verdicts(compare(loaded, loaded), quantity="class probabilities") == {"not run"}
    assert not compare(loaded, loaded).passed
    assert compare(loaded, loaded, X=IRIS).passed
    assert compare(loaded, fitted).passed


def test_other_columns_do_not_pass(fitted):
    report = compare(fitted, Mixture(3, random_state=0).fit(IRIS.set_axis(list("abcd"), axis=1)))
    assert verdicts(report, quantity="parameters") == {"not run"}


def test_labels_stay_text_in_the_picture():
    X = survey().rename(columns={"if": r"$\nothing{$"})
    X["size"] = pd.Categorical(X["size"]).rename_categories(["<b>", "$x$"])
    model = Mixture(random_state=0).fit(X)
    texts = drawn_texts(compare(model, model).plot())
    assert r"size = \$x\$" in texts
    assert not [text for text in texts if "$" in text.replace(r"\$", "")]
