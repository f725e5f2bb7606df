from dataclasses import replace

import numpy as np
import pytest
from helpers import example_data, mixed_table
from numpy.testing import assert_array_equal
from surveys import survey

from mixmodpy import Mixture, ModelSearch, load
from mixmodpy.inference.resampling import simulate, unweighted

X, Z, CLASSES = survey(400, 2, missing=0.1)


def fit(k, X=X, **settings):
    return Mixture(k, n_init=2, random_state=0, **settings).fit(X)


def test_too_few_classes_are_rejected():
    result = fit(1).likelihood_ratio_test(n_replicates=19)
    assert result.statistic == pytest.approx(2 * (fit(2).loglik_ - fit(1).loglik_))
    assert result.p_value == 1 / 20
    assert list(result.table["n_parameters"]) == [10, 21]
    assert "1 against 2 classes has p = 0.05" in repr(result)
    assert result.plot().lines[0].get_xdata()[0] == result.statistic


def test_the_true_number_is_typical_of_its_replicates():
    result = fit(2).likelihood_ratio_test(n_replicates=39)
    assert result.p_value == (1 + (result.replicates >= result.statistic).sum()) / 40
    assert result.p_value > 0.05


def test_carcinoma_has_three_classes():
    ratings = example_data("carcinoma")
    two, three = (fit(k, ratings).likelihood_ratio_test(n_replicates=39) for k in (2, 3))
    assert two.statistic == pytest.approx(2 * (317.2568373 - 293.7049788), abs=1e-3)
    assert two.p_value < 0.05 < three.p_value


def test_threads_do_not_matter_but_the_seed_does():
    def replicates(n_jobs, seed=None):
        test = fit(1, n_jobs=n_jobs).likelihood_ratio_test
        return test(n_replicates=6, random_state=seed).replicates

    assert_array_equal(replicates(1), replicates(3))
    assert len({*replicates(1), *replicates(1, seed=5)}) == 12


def test_a_given_start_does_not_bind_the_replicates():
    model = fit(2, init=CLASSES)
    assert list(model.likelihood_ratio_test(n_replicates=2).table.index) == [2, 3]
    assert model.init is CLASSES


def test_simulated_tables_keep_gaps_covariates_and_which_labels_are_known():
    X, classes, types = mixed_table(120, missing=0.3)
    weights, known = np.arange(120) % 3, np.where(np.arange(120) % 5, -1, classes)
    model = Mixture(2, covariance="EEI", column_types=types, n_init=1, random_state=0)
    model.fit(X, sample_weight=weights, known_labels=known, covariates=np.arange(120.0))
    drawn = simulate(
        model.fitted.model, unweighted(model.fitted.table), np.random.default_rng(0)
    ).expanded()
    drawn = drawn.take(np.argsort(drawn.covariates[0], kind="stable"))
    rows = X.index.repeat(weights)
    assert_array_equal(drawn.to_frame().isna(), X.loc[rows].isna())
    assert_array_equal(drawn.labels < 0, known[rows] < 0)
    assert not np.isin(drawn.continuous, X[["x0", "x1", "x2"]]).any()


def test_a_simulation_has_as_many_rows_as_the_weights_count():
    table = fit(1).fitted.table
    rows = unweighted(replace(table, weights=table.weights * 3))
    assert (rows.n_rows, rows.total_weight) == (1200, 1200)
    assert unweighted(table, 150).n_rows == 150
    with pytest.raises(ValueError, match="too many to simulate"):
        unweighted(replace(table, weights=table.weights * 1e9))


def test_the_table_of_fit_tests_up_to_the_first_k_that_it_does_not_reject(tmp_path):
    rows = survey(500, 2, clarity=0.8)[0]
    tables = []
    for n_jobs in (1, 2):
        search = ModelSearch(
            Mixture(n_jobs=n_jobs), {"n_components": range(1, 5)}, plain=True, random_state=0
        )
        tables.append(search.fit(rows).fit_table())
    table, found = tables[0], search.best_estimator_.fitted.findings.sequential
    assert table.equals(tables[1])
    assert table["vlmr_p_value"].isna().all()
    assert table["bootstrap_p_value"].notna().tolist() == [False, True, True, False]
    assert table["bootstrap_p_value"][2] == 1 / 40
    assert "bootstrap_p_value" in table["best"][2]
    # It ends on the second table that reaches the observed ratio.
    assert (found.replicates >= found.statistic).nonzero()[0][1] == len(found.replicates) - 1
    assert table["bootstrap_p_value"][3] == 2 / len(found.replicates)
    search.save(tmp_path / "search.json")
    assert load(tmp_path / "search.json").fit_table().equals(table)
