"""The conditionally correlated model against the R package Clustericat, live."""

import copy

import numpy as np
import pytest
from input_checks import drawn_texts
from r_helpers import LIVE, assert_agrees, in_r, require, survey, verdicts

import clustericat
from r_compat import Clustericat, cross_validate, read_rds, write_rds

pytestmark = LIVE
X = survey().iloc[:, [3, 0, 4, 1, 2]]  # not by falling number of levels, as R needs them


def setup_module():
    require("Clustericat")


@pytest.fixture(scope="module")
def ours():
    return clustericat.clustercat(X, 2, seed=0)


def test_our_fit_agrees(ours):
    report = cross_validate(ours, n_starts=1)
    assert_agrees(report)
    assert set(report.table["peer"]) == {"Clustericat"}


def test_a_perturbed_fit_fails(ours):
    changed = copy.deepcopy(ours)
    changed.best_model.parameters.rho[0][0] *= 0.9
    report = cross_validate(changed, n_starts=1)
    assert not report.passed
    assert verdicts(report, quantity="log-likelihood", check="same parameters") == {"failed"}


def test_the_mirror_returns_our_classes_with_rs_figures():
    result = Clustericat.clustercat(X, [1, 2], strategy=Clustericat.strategycat(X, 1, 5))
    assert type(result) is clustericat.ClustCat
    assert [model.nbcluster for model in result.models] == [1, 2]
    for model in result.models:
        assert model.estimator.score(X) * len(X) == pytest.approx(model.likelihood)
        np.testing.assert_allclose(model.estimator.predict_proba(X), model.probapost, atol=1e-6)
        assert model.partition.index.equals(X.index)
    assert "sub-caudal" in str(result.summary())
    assert "size" in str(result.summary_dependencies())
    assert drawn_texts(Clustericat.plot(result))
    assert drawn_texts(Clustericat.barplot(result))


def test_the_starting_partitions_agree():
    theirs, own = Clustericat.partitioncat(X), clustericat.partitioncat(X)
    np.testing.assert_array_equal(theirs[:, None] == theirs, own[:, None] == own)


def test_a_fit_that_r_saved_is_read_with_its_data(tmp_path):
    path, frame = str(tmp_path / "fit.rds"), survey()
    script = "r <- clustercat(x, 2, c(3, 3, 2, 2, 2), strategycat(x, 1, 5)); saveRDS(r, path)"
    loglik = in_r(f"{script}; r@best_model@likelihood", "Clustericat", x=frame, path=path).item()
    assert read_rds(path, data=X).estimator.score(frame) * len(X) == pytest.approx(loglik)


def test_r_summarises_what_we_save(ours, tmp_path):
    write_rds(ours, tmp_path / "fit.rds")
    script = (
        "x <- readRDS(path); validObject(x, complete = TRUE); pdf(NULL); Clustericat::plot(x);"
        "dev.off(); capture.output(Clustericat::summary(x), summary_dependencies(x))"
    )
    printed = " ".join(in_r(script, "Clustericat", path=str(tmp_path / "fit.rds")))
    assert f"BIC value: {ours.best_model.bic:.7g}" in printed
    assert "sub-caudal" in printed


def test_what_would_crash_r_is_refused():
    with pytest.raises(ValueError, match="no missing values"):
        Clustericat.clustercat(X.mask(np.eye(*X.shape, dtype=bool)), 2)
    with pytest.raises(ValueError, match="levels that never occur, and 'size'"):
        Clustericat.clustercat(X.assign(size=X["size"].cat.add_categories("never")), 2)
