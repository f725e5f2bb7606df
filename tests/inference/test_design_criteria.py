"""Criteria and tests that allow for a survey's design."""

import numpy as np
import pandas as pd
import pytest

from comodes import ConditionalModes
from mixmodpy import DynamicMixture, Mixture, ModelSearch, Survey, load


def two_classes(n, seed=0):
    rng = np.random.default_rng(seed)
    chances = np.where(rng.random((n, 1)) < 0.4, 0.85, 0.15)
    return pd.DataFrame(1 * (rng.random((n, 6)) < chances)).add_prefix("q")


def search(rows, **options):
    return ModelSearch(Mixture(), {"n_components": range(1, 5)}, plain=True, random_state=0).fit(
        rows, **options
    )


def test_unequal_weights_add_no_classes_and_mplus_bic_stays_in_the_table():
    by_mplus = []
    for seed in range(5):
        weights = np.random.default_rng(seed).lognormal(0, 1.4, 1500)
        found = search(two_classes(1500, seed), survey=Survey(weights))
        table = found.fit_table()
        assert found.n_components_ == table["bic"].idxmin() == 2
        by_mplus.append(table["mplus_bic"].idxmin())
    assert np.mean(by_mplus) > 2
    plain = table["n_parameters"] * np.log(1500) - 2 * table["loglik"]
    assert table["mplus_bic"].tolist() == pytest.approx(plain.tolist())
    assert table[["vlmr_p_value", "bootstrap_p_value"]].isna().all(axis=None)
    assert not table["best"].str.contains("mplus").any()
    assert "not valid under a survey" in table.attrs["notes"][0]


@pytest.mark.parametrize("kind", [Mixture, DynamicMixture, ConditionalModes])
def test_clusters_of_copies_count_as_their_originals(kind):
    rows = two_classes(300)
    copies = rows.loc[rows.index.repeat(6)]
    model = kind(random_state=0).fit(copies, survey=Survey(clusters=copies.index))
    alone = kind(random_state=0).fit(rows)
    assert model.n_components_ == 2
    assert model.criteria_["bic"] == pytest.approx(alone.criteria_["bic"], rel=0.005)
    assert model.loglik_ == pytest.approx(6 * alone.loglik_, rel=0.005)


def test_columns_are_selected_at_the_price_of_the_design():
    idle = pd.DataFrame(np.random.default_rng(1).integers(2, size=(300, 4))).add_prefix("idle")
    rows = two_classes(300).join(idle)
    copies = rows.loc[rows.index.repeat(20)]
    model = Mixture(select_columns="bic", random_state=0)
    model.fit(copies, survey=Survey(clusters=copies.index))
    assert model.relevant_columns_ == list(rows)[:6]


def test_a_wald_test_needs_fewer_degrees_of_freedom_than_the_design_has():
    rows, rng = two_classes(600), np.random.default_rng(0)
    rows["many"] = rng.integers(5, size=600)
    model = Mixture(random_state=0).fit(rows, survey=Survey(clusters=np.arange(600) % 5))
    with pytest.warns(UserWarning, match="'many' cannot be tested: .* has 4 degrees of freedom"):
        tests = model.wald_tests()
    assert tests.loc["many", ["statistic", "p_value"]].isna().all()
    assert (tests["p_value"].drop("many") < 0.01).all()
    for n_levels in (5, 8):
        region = pd.Series(rng.integers(n_levels, size=600), name="region").astype(str)
        for analysis in (model.predictors, model.outcomes):
            with pytest.warns(UserWarning, match="'region' cannot be tested"):
                assert analysis(region).tests[["statistic", "p_value"]].isna().all(axis=None)


@pytest.mark.parametrize("name", ["known_labels", "sample_weight"])
def test_a_loaded_model_gives_the_same_inference_on_the_fits_rows_alone(name, tmp_path):
    rows = two_classes(400)
    values = pd.Series(np.where(rows.index % 3, -1, rows["q0"]) + 2 * (name == "sample_weight"))
    model = Mixture(random_state=0).fit(rows, **{name: values})
    model.save(tmp_path / "model.json")
    loaded, shuffled = load(tmp_path / "model.json"), rows.sample(frac=1, random_state=0)
    outcome = pd.Series(np.random.default_rng(0).normal(rows["q1"]), name="y")
    for call in (
        lambda one, **given: one.standard_errors(**given),
        lambda one, **given: one.wald_tests(**given),
        lambda one, **given: one.likelihood_ratio_test(method="vlmr", **given).table,
        lambda one, **given: one.outcomes(outcome, **given).table,
    ):
        pd.testing.assert_frame_equal(call(loaded, X=shuffled, **{name: values}), call(model))
        for given in ({"X": rows}, {"X": rows[1:], name: values[1:]}):
            with pytest.raises(ValueError, match="not the rows of the fit"):
                call(loaded, **given)
