"""Clustering, learning and prediction against the R package Rmixmod, live."""

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from input_checks import drawn_texts
from numpy.testing import assert_allclose, assert_array_equal
from r_helpers import LIVE, assert_agrees, in_r, require, survey, verdicts

import mixmodpy
from mixmodpy import Mixture, data, mixmodCluster, mixmodLearn, mixmodPredict
from r_compat import Rmixmod, compare, cross_validate, write_rds

pytestmark = LIVE
IRIS, SPECIES = data("iris").iloc[:, :4], data("iris").iloc[:, 4]
MIXED, CLASSES, _ = mixed_table(120, continuous=2, counts=0, gap=2)
TABLES = {"Gaussian": IRIS, "Binary": survey(), "Heterogeneous": MIXED}
LABELS = {"Gaussian": SPECIES, "Binary": np.arange(150) % 3 == 0, "Heterogeneous": CLASSES}
LISTS = {
    "Gaussian": mixmodpy.mixmodGaussianModel,
    "Binary": mixmodpy.mixmodMultinomialModel,
    "Heterogeneous": mixmodpy.mixmodCompositeModel,
}


def setup_module():
    require("Rmixmod")


def cluster(model, k=2, **options):
    kind = model.partition("_")[0]
    return mixmodCluster(TABLES[kind], k, models=LISTS[kind](listModels=model), seed=0, **options)


def learn(model):
    kind = model.partition("_")[0]
    return mixmodLearn(TABLES[kind], LABELS[kind], models=LISTS[kind](listModels=model), seed=0)


def faults(report):
    """The notes on R's faults, in a report that passed."""
    assert report.passed, str(report)
    return " ".join(
        report.table.loc[report.table["verdict"] == "known fault of R", "note"].unique()
    )


@pytest.mark.parametrize(
    "model", ["Gaussian_pk_Lk_C", "Gaussian_p_L_B", "Binary_pk_Ekjh", "Binary_p_Ekj"]
)
def test_clustering_agrees(model):
    report = cross_validate(cluster(model))
    assert_agrees(report)
    assert set(report.table["peer"]) == {"Rmixmod"}


def test_weights_known_labels_and_cem_agree():
    assert_agrees(cross_validate(cluster("Binary_pk_Ekjh", weight=np.arange(150) % 3 + 1)))
    assert_agrees(cross_validate(cluster("Gaussian_pk_Lk_C", knownLabels=[1, *[0] * 148, 2])))
    cem = mixmodpy.mixmodStrategy("CEM", 5)
    assert_agrees(cross_validate(cluster("Gaussian_pk_Lk_C", strategy=cem)))


def test_an_estimators_smoothing_is_converted():
    X = survey()
    report = cross_validate(Mixture(random_state=0).fit(X), "Rmixmod", X=X, n_starts=1)
    assert_agrees(report)
    assert "smoothing 1 in place of 0" in " ".join(report.table["note"])


def test_rs_faults_in_clustering_are_named():
    assert "M step" in faults(cross_validate(cluster("Gaussian_pk_L_D_Ak_D", 3)))
    mixed = cluster("Heterogeneous_pk_Ekjh_Lk_Bk")
    assert "leaves out the class proportions" in faults(cross_validate(mixed))
    assert "should keep them equal" in faults(cross_validate(cluster("Heterogeneous_p_Ekjh_Lk_Bk")))


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        ("Gaussian_pk_Lk_C", "MAPErrorRate"),
        ("Binary_pk_Ekjh", "MAPErrorRate"),
        ("Gaussian_pk_L_D_Ak_D", "M step"),
        ("Gaussian_pk_Lk_Dk_A_Dk", "M step"),
        ("Heterogeneous_p_Ekjh_Lk_Bk", "should keep them equal"),
    ],
)
def test_learning_agrees_but_for_rs_faults(model, fault):
    report = cross_validate(learn(model))
    assert fault in faults(report)
    if fault == "MAPErrorRate":
        assert set(report.table.query("verdict != 'passed'")["quantity"]) == {"MAP error rate"}


@pytest.mark.parametrize("fit", [cluster, learn])
def test_a_known_fault_does_not_excuse_a_perturbed_result(fit):
    result = fit("Gaussian_pk_L_D_Ak_D")
    result.bestResult.parameters.mean[0, 0] += 0.05
    report = cross_validate(result)
    assert not report.passed
    assert verdicts(report, check="same parameters", quantity="log-likelihood") == {"failed"}


@pytest.mark.parametrize("kind", TABLES)
def test_one_import_changes_the_engine(kind):
    X = TABLES[kind]
    ours, theirs = (door.mixmodCluster(X, [1, 2], seed=1) for door in (mixmodpy, Rmixmod))
    assert type(theirs) is type(ours)
    assert compare(ours, theirs).passed, compare(ours, theirs)
    assert theirs.proba.index.equals(X.index)
    assert Rmixmod.mixmodCluster(X, [1, 2], seed=1).likelihood == theirs.likelihood
    assert str(X.columns[0]) in str(theirs.summary())


def test_the_mirrors_results_are_drawn():
    result = Rmixmod.mixmodCluster(MIXED.iloc[:, 1:4], 2, seed=1)
    assert "x1" in drawn_texts(Rmixmod.plot(result))
    assert any("level 1" in text for text in drawn_texts(Rmixmod.barplot(result)))


def test_the_mirror_learns_and_predicts_under_the_users_labels():
    options = {"criterion": ["CV", "BIC"], "nbCVBlocks": "loo"}
    ours, theirs = (door.mixmodLearn(IRIS, SPECIES, **options) for door in (mixmodpy, Rmixmod))
    assert type(theirs) is type(ours)
    assert_allclose(theirs.criterionValue, ours.criterionValue, rtol=1e-6)
    assert theirs.MAPErrorRate == 0 < ours.MAPErrorRate  # the slots are R's, faults included
    assert "versicolor" in str(theirs.summary())
    new = IRIS.iloc[::7, ::-1]
    for rule in (ours, theirs):
        expected, found = mixmodPredict(new, rule), Rmixmod.mixmodPredict(new, rule)
        pd.testing.assert_frame_equal(found.proba, expected.proba, atol=1e-9)
        pd.testing.assert_series_equal(found.labels, expected.labels)


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("function", [mixmodCluster, mixmodLearn])
def test_rs_summary_and_prediction_accept_what_we_save(tmp_path, kind, function):
    X = TABLES[kind]
    result = function(X, 2 if function is mixmodCluster else LABELS[kind], seed=0)
    write_rds(result, tmp_path / "fit.rds")
    found = in_r(
        "r <- readRDS(path); validObject(r); p <- mixmodPredict(x, r['bestResult']);"
        "list(text = capture.output(Rmixmod::summary(r), print(r)), z = p@proba)",
        "Rmixmod",
        path=str(tmp_path / "fit.rds"),
        x=X,
    )
    assert result.bestModel in " ".join(found["text"])
    expected = result.proba.to_numpy()
    if kind == "Heterogeneous":  # where R leaves out the proportions
        expected = expected / result.parameters.proportions
    assert_allclose(found["z"], expected / expected.sum(axis=1, keepdims=True), atol=1e-9)


def test_what_we_save_has_the_slots_of_rs_own_objects(tmp_path):
    learnt = mixmodLearn(IRIS, SPECIES, seed=0)
    for result in (mixmodCluster(IRIS, 2, seed=0), learnt, mixmodPredict(IRIS, learnt)):
        write_rds(result, tmp_path / "fit.rds")
        script = "r <- readRDS(path); validObject(r); setdiff(slotNames(r), names(attributes(r)))"
        assert_array_equal(in_r(script, "Rmixmod", path=str(tmp_path / "fit.rds")), [])


def test_more_classes_than_rows_fail_without_hanging_r():
    assert "distinct rows" in Rmixmod.mixmodCluster(IRIS, [200, 2], seed=1).results[1].error
    with pytest.raises(mixmodpy.FitError, match="distinct rows"):
        Rmixmod.mixmodCluster(IRIS, 200)


def test_what_r_does_not_have_is_refused():
    with pytest.raises(ValueError, match="no missing values"):
        Rmixmod.mixmodCluster(IRIS.mask(np.eye(150, 4, dtype=bool)), 2)
    with pytest.raises(ValueError, match="criterion"):
        Rmixmod.mixmodLearn(IRIS, SPECIES, criterion="DCV")
    spherical = mixmodpy.mixmodCompositeModel(listModels="Heterogeneous_pk_Ekjh_L_I")
    with pytest.raises(ValueError, match="does not have 'Heterogeneous_pk_Ekjh_L_I'"):
        Rmixmod.mixmodCluster(MIXED, 2, models=spherical)


def test_a_short_m_step_is_shown_by_the_figures_whatever_the_model():
    """Classes whose volumes are far apart slow the M step of Lk_C and Lk_B, and R cuts it short."""
    rng, z = np.random.default_rng(0), np.arange(120) % 3
    spread = np.array([[1, 1, 1, 1], [30, 8, 0.3, 1], [0.2, 1, 40, 9]])
    X = 5 * z[:, None] + rng.normal(size=(120, 4)) * spread[z]
    for model in ("Gaussian_pk_Lk_C", "Gaussian_pk_Lk_B"):
        assert "M step" in faults(cross_validate(mixmodLearn(X, z, models=model, seed=0)))


def test_rs_own_results_raise_no_alarm():
    known = np.where(np.arange(150) % 7 == 0, SPECIES.cat.codes + 1, 0)
    faults(cross_validate(Rmixmod.mixmodCluster(IRIS, 3, knownLabels=known, seed=1)))
    assert "copy of the known" in faults(cross_validate(Rmixmod.mixmodLearn(IRIS, SPECIES, seed=1)))
    for door in (mixmodpy, Rmixmod):
        faults(cross_validate(door.mixmodPredict(MIXED[:1], door.mixmodLearn(MIXED, CLASSES))))


def test_r_draws_the_multinomial_results_that_we_save(tmp_path):
    write_rds(mixmodCluster(survey(), 2, seed=0), tmp_path / "fit.rds")
    script = (
        "r <- readRDS(path); pdf(NULL); capture.output(Rmixmod::barplot(r), Rmixmod::plot(r));"
        "dev.off(); typeof(r@data)"
    )
    assert in_r(script, "Rmixmod", path=str(tmp_path / "fit.rds")).item() == "integer"
