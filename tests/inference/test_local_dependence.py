from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import example_data, mixed_table
from numpy.testing import assert_allclose
from scipy.stats.contingency import association
from surveys import survey

from clustericat import ConditionalCorrelation
from mixmodpy import Mixture, data

X, Z, _ = survey(1500, 2, missing=0.1)
COPIED = X.assign(q4=X["q4"].mask(X.index % 4 == 0, X["q2"]))


def fit(X, k=2, **options):
    return Mixture(k, n_init=2, random_state=0).fit(X, **options)


def test_residuals_agree_with_two_way_tables():
    model = fit(X, covariates=Z)
    found = model.local_dependence(n_replicates=0).residuals
    shares, alpha = model.predict_proba(X, covariates=Z), model.probabilities_
    for a, b in combinations(X, 2):
        counts = pd.crosstab(X[a], X[b]).to_numpy()
        sizes = shares[X[a].notna() & X[b].notna()].sum()
        expected = np.einsum("k,kh,kg->hg", sizes, alpha[a], alpha[b])
        degrees = (counts.shape[0] - 1) * (counts.shape[1] - 1)
        assert found.loc[a, b] == pytest.approx(
            ((counts - expected) ** 2 / expected).sum() / degrees
        )


@pytest.mark.parametrize("assignment", ["proportional", "modal"])
def test_cramers_v_agrees_with_scipy(assignment):
    model = fit(X)
    found = model.local_dependence(n_replicates=0, assignment=assignment).cramers_v
    for k in range(2):
        weights = model.labels_ == k if assignment == "modal" else model.predict_proba(X)[k]
        for a, b in combinations(["q0", "q1", "q3"], 2):
            counts = pd.crosstab(X[a], X[b], weights, aggfunc="sum").to_numpy(float)
            expected = association(np.rint(1e6 * counts).astype(int))
            assert found.loc[k].loc[b, a] == pytest.approx(expected, abs=1e-6)


def test_the_linked_pair_is_found_and_drawn():
    model = fit(COPIED)
    result = model.local_dependence(n_replicates=39)
    assert result.dependent
    assert result.p_value == 1 / 40
    assert result.pairs.index[0] == ("q2", "q4")
    residuals, *by_class = (ax for ax in result.plot().axes if ax.get_title())
    assert_allclose(residuals.images[-1].get_array()[3, 2], result.residuals.loc["q4", "q2"])
    assert_allclose(by_class[1].images[-1].get_array()[3, 2], result.cramers_v.loc[(1, "q4"), "q2"])
    assert len(residuals.patches) == result.pairs["flagged"].sum()


def test_the_summary_points_to_other_models_only_when_dependence_is_strong():
    linked, plain = (" ".join(fit(rows).summary().notes) for rows in (COPIED, X))
    assert all(word in linked for word in ("'q2' and 'q4'", "ConditionalModes", "ConditionalCorr"))
    assert "Local dependence" not in plain


def test_one_row_with_two_rare_levels_is_not_strong():
    pairs = fit(X.assign(r0=X.index == 7, r1=X.index == 7)).local_dependence(n_replicates=0).pairs
    assert pairs.loc[("r0", "r1"), "residual"] > 100
    assert not pairs["flagged"].any()


def test_a_model_of_the_link_leaves_no_residual():
    complete = COPIED.dropna()
    model = ConditionalCorrelation(2, blocks=[["q2", "q4"]], n_init=2, random_state=0)
    assert fit(complete).local_dependence(n_replicates=0).residuals.loc["q2", "q4"] > 4
    assert model.fit(complete).local_dependence(n_replicates=0).residuals.loc["q2", "q4"] < 1e-3


def test_dentist_is_dependent_and_its_simulation_is_not():
    ratings = example_data("dentist")
    model = fit(ratings)
    assert "ConditionalModes" in str(model.summary())
    assert model.local_dependence(n_replicates=99).p_value == 0.01
    simulated = fit(model.sample(len(ratings))[0])
    assert "ConditionalModes" not in str(simulated.summary())
    assert not simulated.local_dependence(n_replicates=99).dependent


def test_a_column_that_is_constant_in_a_class_has_no_v():
    rows = X.dropna().assign(sign=lambda x: fit(x).labels_)
    result = fit(rows, known_labels=rows["sign"]).local_dependence(n_replicates=19)
    assert result.cramers_v["sign"].isna().all()
    assert result.pairs["adjusted_p_value"].notna().all()


def test_chosen_columns():
    model = fit(X)
    every, some = (model.local_dependence(columns=c, n_replicates=0) for c in (None, ["q3", "q1"]))
    assert_allclose(some.residuals, every.residuals.loc[["q1", "q3"], ["q1", "q3"]])


def test_bad_arguments():
    with pytest.raises(ValueError, match="pairs of categorical columns, and there are 0"):
        fit(data("faithful")).local_dependence()
    with pytest.raises(ValueError, match="no categorical column 'age'"):
        fit(X).local_dependence(columns=["q0", "age"])
    with pytest.raises(ValueError, match="at least 19 replicates"):
        fit(X).local_dependence(n_replicates=10)


def test_correlated_numbers_do_not_link_the_answers_beside_them():
    rows = mixed_table(600, continuous=2, levels=(3, 2), counts=0)[0]
    found = Mixture(2, random_state=0).fit(rows).local_dependence(n_replicates=0)
    assert found.pairs["residual"].max() < 4
