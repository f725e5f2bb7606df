"""A survey's design: how it is stated, and the covariance of a total under it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit
from sklearn.pipeline import Pipeline

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes
from mixmodpy import DynamicMixture, Mixture, ModelSearch, Survey, load
from mixmodpy.tables.linearisation import degrees_of_freedom, total_covariance

DESIGN = Survey("w", "stratum", "psu")
ITEMS = list("abcde")


def respondents(n=300, seed=0):
    """Clusters are numbered within strata. One stratum has one cluster, and one has single rows."""
    rng = np.random.default_rng(seed)
    chances = np.where(rng.random((n, 1)) < 0.4, 0.85, 0.2)
    rows = pd.DataFrame((rng.random((n, 5)) < chances).astype(int), columns=ITEMS)
    stratum = rng.integers(6, size=n)
    psu = np.select([stratum == 0, stratum == 1], [1, np.arange(n)], rng.integers(4, size=n))
    return rows.assign(w=rng.lognormal(5, 0.6, n), stratum=stratum, psu=psu)


def plain_covariance(rows, weighted, certain):
    totals = pd.DataFrame(weighted).groupby([rows["stratum"], rows["psu"]]).sum()
    result = 0
    for _, own in totals.groupby(level=0):
        if len(own) > 1:
            result += len(own) * np.cov(own.T)
        elif not certain:
            result += np.outer(own, own)
    return result


@pytest.mark.parametrize("single", ["centre", "certain"])
def test_the_covariance_of_a_total_is_that_of_clusters_within_strata(single):
    rows = respondents()
    table = Mixture(1).fit(rows, survey=replace(DESIGN, single_cluster=single)).fitted.table
    scores = np.random.default_rng(1).normal(size=(table.n_rows, 3))
    weighted = scores[table.origin] * (rows["w"] / rows["w"].mean()).to_numpy()[:, None]
    expected = plain_covariance(rows, weighted, single == "certain")
    blocks = [(part, scores[part]) for part in (slice(0, 7), slice(7, table.n_rows))]
    assert_allclose(total_covariance(table, blocks), expected, rtol=1e-5)
    whole = [(slice(0, len(rows)), scores[table.origin])]
    assert_allclose(total_covariance(table.expanded(), whole), expected, rtol=1e-5)
    assert degrees_of_freedom(table) == rows.groupby(["stratum", "psu"]).ngroups - 6


@pytest.mark.parametrize("single", ["centre", "certain"])
def test_resampled_clusters_have_the_variance_of_the_design(single):
    rows, rng = respondents(), np.random.default_rng(2)
    sampling = (
        Mixture(1).fit(rows, survey=replace(DESIGN, single_cluster=single)).fitted.table.sampling
    )
    values = rng.normal(size=(len(rows), 1)) + 0.3 * (rows[["stratum"]].to_numpy() == 0)
    totals = [sampling.resampled(rng) @ values for _ in range(4000)]
    expected = plain_covariance(rows, values, single == "certain").item()
    assert np.var(totals) == pytest.approx(expected, rel=0.07)
    assert np.mean(totals) == pytest.approx(values.sum(), abs=4 * np.sqrt(expected / 4000))


@pytest.mark.parametrize("kind", [Mixture, ConditionalModes, ConditionalCorrelation])
def test_the_scale_of_the_weights_changes_nothing(kind):
    rows = respondents()
    named = kind(2, random_state=0).fit(rows, survey=DESIGN)
    arrays = Survey(rows["w"].to_numpy() / 7e6, rows["stratum"], list(rows["psu"].map(str)))
    given = kind(2, random_state=0).fit(rows[ITEMS], survey=arrays)
    assert list(named.column_types_) == ITEMS
    assert_allclose(given.criteria_, named.criteria_, rtol=1e-9)
    assert named.criteria_["mplus_bic"] == pytest.approx(
        -2 * named.loglik_ + named.n_parameters_ * np.log(len(rows))
    )


def test_searches_take_a_survey():
    rows = respondents()
    search = ModelSearch(Mixture(), {"n_components": [1, 2, 3]}, random_state=0)
    Pipeline([("search", search)]).fit(rows, search__survey=DESIGN)
    assert search.n_components_ == 2
    rows["x"] = np.random.default_rng(0).normal(size=len(rows)) + 9 * rows["a"]
    found = DynamicMixture(random_state=0).fit(rows[["x", "w"]], survey=Survey("w"))
    assert sorted(found.weights_)[0] == pytest.approx(
        np.average(rows["a"], weights=rows["w"]), 1e-3
    )


def test_a_subpopulation_keeps_the_design_and_has_its_own_n():
    rows = respondents()
    inside = rows["psu"] != 2
    rows.loc[~inside, "w"] = np.nan
    part = Mixture(2, random_state=0).fit(rows, survey=replace(DESIGN, subpopulation=inside))
    alone = Mixture(2, random_state=0).fit(rows[inside], survey=DESIGN)
    assert part.criteria_["mplus_bic"] == pytest.approx(alone.criteria_["mplus_bic"], rel=1e-7)
    assert len(part.fitted.table.sampling.strata) == rows.groupby(["stratum", "psu"]).ngroups
    zeros = Mixture(2, random_state=0).fit(rows.fillna({"w": 0}), survey=DESIGN)
    assert zeros.criteria_["bic"] == pytest.approx(part.criteria_["bic"], rel=1e-7)


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"weights": "weight"}, "weights name 'weight', but X has no such column"),
        ({"weights": np.ones(3)}, "each of the 300 rows"),
        ({"weights": -np.ones(300)}, "cannot be negative"),
        ({"weights": ["a"] * 300}, "must be numbers"),
        ({"weights": [None] + [1] * 299}, "no value of weights in 1 row.*subpopulation="),
        ({"strata": [1] * 299 + [None]}, "no value of strata in 1 row.*row 299"),
        ({"clusters": [np.nan] * 300}, "no value of clusters in 300"),
        ({"clusters": "stratum"}, "No stratum of the survey has two clusters"),
        ({"subpopulation": "psu"}, "must be True or False"),
        ({"subpopulation": np.zeros(300, bool)}, "has no rows"),
        ({"single_cluster": "drop"}, "'centre' or 'certain'"),
    ],
)
def test_a_bad_design_is_refused(change, text):
    with pytest.raises(ValueError, match=text):
        Mixture(1).fit(respondents(), survey=replace(DESIGN, **change))


def test_frequencies_and_other_objects_are_not_a_design():
    with pytest.raises(ValueError, match="sample_weight counts repeated rows"):
        Mixture(1).fit(respondents(), sample_weight=np.ones(300), survey=DESIGN)
    with pytest.raises(TypeError, match="must be a Survey"):
        Mixture(1).fit(respondents(), survey="w")


def test_one_class_has_the_errors_and_design_effects_of_a_weighted_mean():
    rows = respondents()
    row = Mixture(1).fit(rows, survey=DESIGN).standard_errors().loc["probability", 0, "a", 1]
    p, shares = np.average(rows["a"], weights=rows["w"]), rows["w"] / rows["w"].sum()
    variance = plain_covariance(rows, (shares * (rows["a"] - p)).to_numpy(), False).item()
    assert row["std_error"] ** 2 == pytest.approx(variance)
    assert row["design_effect"] == pytest.approx(variance / (p * (1 - p) / len(rows)))
    critical = stats.t.isf(0.025, rows.groupby(["stratum", "psu"]).ngroups - 6)
    assert logit(row["upper"]) == pytest.approx(logit(p) + critical * variance**0.5 / (p - p * p))


def test_copies_within_a_cluster_add_nothing():
    rows = respondents().assign(x=np.random.default_rng(1).normal(size=300), psu=range(300))
    once = Mixture(random_state=0).fit(rows, survey=DESIGN)
    thrice = Mixture(init=once).fit(pd.concat([rows] * 3), survey=DESIGN)
    first, second = once.standard_errors(), thrice.standard_errors()
    assert first.attrs["method"] == "sandwich"
    assert_allclose(second["std_error"], first["std_error"], rtol=1e-3)
    assert_allclose(second["design_effect"], 3 * first["design_effect"], rtol=1e-3)


def test_the_bootstrap_of_clusters_agrees_with_linearisation():
    rows = respondents(2000)
    rows["w"] *= np.where((rows["psu"] % 2 == 0) == (rows["a"] == 1), 3, 1)
    model = Mixture(random_state=0).fit(rows, survey=DESIGN)
    linear, drawn = model.standard_errors(), model.standard_errors(method="bootstrap")
    assert linear["design_effect"].max() > 5
    assert_allclose(drawn["std_error"], linear["std_error"], rtol=0.15)
    assert "bootstrap of the survey's clusters" in " ".join(model.summary().notes)


def test_tests_that_a_design_invalidates_say_so_and_have_no_p_value():
    model = Mixture(random_state=0).fit(respondents(), survey=DESIGN)
    assert model.fit_statistics()["value"][["g2_p_value", "chi2_p_value"]].isna().all()
    assert "not valid tests under a survey's design" in " ".join(model.summary().notes)
    with pytest.raises(ValueError, match=r"not valid under a survey.*Compare the criteria"):
        model.likelihood_ratio_test()
    with pytest.warns(UserWarning, match="no valid test under a survey's design"):
        pairs = model.local_dependence()
    assert np.isnan(pairs.p_value)
    assert not any("p_value" in name for name in pairs.pairs)
    with pytest.warns(UserWarning, match="ignores the survey's design"):
        assert model.wald_tests(method="observed")["p_value"].isna().all()
    assert (model.wald_tests()["p_value"] < 1e-3).all()


def test_a_loaded_model_remembers_its_survey(tmp_path):
    rows = respondents()
    model = Mixture(random_state=0).fit(rows, survey=DESIGN)
    model.wald_tests()
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert str(loaded.summary()) == str(model.summary())
    assert "In 1 of the strata there is a single cluster" in " ".join(loaded.summary().notes)
    pd.testing.assert_frame_equal(
        loaded.standard_errors(rows, survey=DESIGN), model.standard_errors()
    )
    assert loaded.bic(rows, survey=DESIGN) == pytest.approx(model.criteria_["bic"])
    with pytest.raises(ValueError, match="fitted to a survey"):
        loaded.standard_errors(rows)
