"""The conditional modes model against the R package CoModes, live."""

import copy

import numpy as np
import pandas as pd
import pytest
from input_checks import drawn_texts
from r_helpers import CHECKS, LIVE, in_r, require, survey, verdicts

import comodes
from r_compat import CoModes, compare, cross_validate, read_rds, write_rds
from r_compat.peers import comodes as peer

pytestmark = LIVE
X = survey(80)
X["size"] = X["size"].cat.add_categories("never")
SHORT = {"Gibbs_init": 1, "Gibbs_iter": 3, "burnin": 3, "EM_init": 2, "nbcores": 1, "min_blocks": 1}


def setup_module():
    require("CoModes")


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    monkeypatch.setattr(peer, "ITERATIONS_PER_COLUMN", 1)
    monkeypatch.setattr(peer, "EM_STARTS", 2)


@pytest.fixture(scope="module")
def ours():
    return comodes.CoModescluster(X, 2, 4, 300, 300, seed=0)


@pytest.fixture(scope="module")
def theirs():
    return CoModes.CoModescluster(X, 2, seed=1, **SHORT)


def test_our_fit_agrees(ours):
    report = cross_validate(ours, n_starts=1)
    assert report.passed, str(report)
    assert set(report.table["check"]) == CHECKS
    for quantity in ("log-likelihood", "class probabilities", "BIC"):
        assert verdicts(report, quantity=quantity) == {"passed"}
    assert set(report.table["peer"]) == {"CoModes"}


def test_a_perturbed_fit_fails(ours):
    changed = copy.deepcopy(ours)
    changed.param.alpha[0][0].iloc[0, 0] *= 0.9
    report = cross_validate(changed, n_starts=1)
    assert not report.passed
    assert verdicts(report, quantity="log-likelihood", check="same parameters") == {"failed"}


def test_the_mirror_returns_our_class_with_rs_figures(theirs):
    assert type(theirs) is comodes.CoModesResults
    assert theirs.indiv.tik.index.equals(X.index)
    assert theirs.data.levels == [list(X[name].cat.categories) for name in X]
    np.testing.assert_allclose(theirs.estimator.weights_, theirs.indiv.tik.mean())
    assert "sub-caudal" in str(theirs.summary())
    assert drawn_texts(CoModes.barplot(theirs))
    assert drawn_texts(CoModes.plot(theirs))


def test_rs_figures_lag_behind_its_parameters_and_that_is_named(theirs):
    report = cross_validate(theirs, n_starts=1)
    row = report.table.set_index(["check", "quantity"]).loc["same parameters", "log-likelihood"]
    assert row["verdict"] == "known fault of R"
    assert "before its last M step" in row["note"]


def test_that_fault_does_not_excuse_other_parameters(theirs):
    changed = copy.deepcopy(theirs)
    changed.param.proportions[:] += [0.001, -0.001]
    report = cross_validate(changed, n_starts=1)
    assert verdicts(report, quantity="log-likelihood", check="same parameters") == {"failed"}


def test_rs_faults_in_a_large_block_are_mended_and_named():
    votes = comodes.data("votes").iloc[:, [3, 4, 5, 7]].dropna()
    with pytest.warns(UserWarning, match="wrong levels"):
        theirs = CoModes.CoModescluster(votes, 1, 1, 40, 40, 1, nbcores=1, seed=1)
    assert theirs.model.sigma.tolist() == [1, 1, 1, 1]
    assert tuple(theirs.param.alpha[0][0].iloc[0, 1:]) == votes.value_counts().index[0]
    own = comodes.ConditionalModes(1, blocks=[list(votes)], n_modes=4, smoothing=1).fit(votes)
    assert theirs.estimator.score(votes) == pytest.approx(own.score(votes))
    report = cross_validate(theirs, n_starts=1)
    row = report.table.set_index(["check", "quantity"]).loc["same parameters", "log-likelihood"]
    assert (row["verdict"], "loses the rows" in row["note"]) == ("known fault of R", True)


def test_the_mirror_is_what_r_saves_for_that_seed(theirs, tmp_path):
    path = str(tmp_path / "fit.rds")
    script = "set.seed(1); saveRDS(CoModescluster(x, 2, 1, 3, 3, 2, nbcores = 1), path)"
    in_r(script, "CoModes", x=X, path=path)
    saved = read_rds(path)
    assert saved.criteria.bic == theirs.criteria.bic
    assert compare(saved, theirs).passed
    pd.testing.assert_frame_equal(saved.data.data, X)


def test_r_summarises_what_we_save(ours, tmp_path):
    write_rds(ours, tmp_path / "fit.rds")
    script = (
        "x <- readRDS(path); validObject(x, complete = TRUE); capture.output(CoModes::summary(x))"
    )
    printed = " ".join(in_r(script, "CoModes", path=str(tmp_path / "fit.rds")))
    assert f"BIC: {ours.criteria.bic:.7g}" in printed
    assert "Number of individuals: 80" in printed


def test_what_r_cannot_take_is_refused():
    with pytest.raises(ValueError, match="no missing values"):
        CoModes.CoModescluster(X.mask(np.eye(*X.shape, dtype=bool)), 2)
    with pytest.raises(ValueError, match="distinct rows"):
        CoModes.CoModescluster(X, 500)


def test_too_few_blocks_come_with_a_warning():
    twins = X.iloc[:, [0, 0]].set_axis(["probability", "b"], axis=1)
    with pytest.warns(UserWarning, match="chose 1 block"):
        CoModes.CoModescluster(twins, 2, 1, 10, 10, 1, seed=0)


@pytest.mark.parametrize(("chains", "verdict"), [((20, 500, 500), "passed"), ((1, 1, 0), "failed")])
def test_a_structure_that_r_chances_on_is_refitted(monkeypatch, chains, verdict):
    """R finds a better BIC: by chance against full chains, and rightly against one step."""
    X = survey(80, seed=2)  # on which the most visited structure does not have the best BIC
    full = comodes.CoModescluster(X, 2, 20, 500, 500, seed=0)
    own = full if verdict == "passed" else comodes.CoModescluster(X, 2, *chains, seed=0)
    blocks, n_modes = full.estimator.blocks_, full.model.modes
    neighbours = (
        comodes.ConditionalModes(2, blocks=blocks, n_modes=fewer, smoothing=1, random_state=0).fit(
            X
        )
        for fewer in (
            n_modes - step for step in np.eye(n_modes.size, dtype=int).reshape(-1, *n_modes.shape)
        )
        if fewer.min() >= 0
    )
    lucky = comodes.CoModesResults(min(neighbours, key=lambda fit: fit.criteria_["bic"]))
    assert lucky.criteria.bic > full.criteria.bic + 0.1
    monkeypatch.setattr(peer, "cluster", lambda *_: lucky if verdict == "passed" else full)
    row = cross_validate(own).table.set_index("check").loc["independent searches"]
    assert (row["verdict"], "refitted that structure" in row["note"]) == (
        verdict,
        verdict == "passed",
    )
