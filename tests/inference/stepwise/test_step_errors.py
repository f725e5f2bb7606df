"""Standard errors that allow for the first step, against the influence of each kind of row."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from step_data import people

from mixmodpy import Mixture, Survey
from mixmodpy.inference import scores
from mixmodpy.inference.stepwise import assignment, solving

ITEMS = ["u1", "u2", "u4"]


def figures(model, rows):
    """Estimates and errors of every method whose assignment small changes leave alone."""
    results = [model.predictors(rows["sex"], method=m).table for m in ("ml", "bch", "two_step")]
    for method in ("ml", "bch"):
        results.append(model.outcomes(rows["employed"], method=method).table)
        for kind in ("binary", "count"):
            options = {"method": method, "controls": rows["sex"], "column_types": kind}
            results.append(model.outcomes(rows["employed"], **options).slopes)
    return pd.concat([table.reset_index(drop=True) for table in results]).iloc[:, :2].to_numpy().T


@pytest.mark.filterwarnings("ignore:The weights count as")
def test_errors_under_a_survey_are_those_of_moving_the_weight_of_each_cluster():
    rows = people(900, sure=0.8).assign(stratum=np.arange(900) % 2, psu=np.arange(900) % 4)
    rows["w"] = np.random.default_rng(1).uniform(0.5, 2, len(rows))
    rows.loc[:60, "sex"], rows.loc[40:90, "employed"] = None, np.nan

    def fit(weights, init="auto"):
        survey = Survey(weights, rows["stratum"], rows["psu"])
        return Mixture(2, init=init, tol=1e-15, random_state=0).fit(rows[ITEMS], survey=survey)

    with pytest.warns(UserWarning, match="left out"):  # noqa: PT031
        model = fit(rows["w"])
        ours, slopes = figures(model, rows)[1], []
        for psu in range(4):
            moved = [fit(rows["w"] * (1 + h * (rows["psu"] == psu)), model) for h in (0.01, -0.01)]
            slopes.append((figures(moved[0], rows)[0] - figures(moved[1], rows)[0]) / 0.02)
    variances = sum(2 * np.var(slopes[stratum::2], axis=0, ddof=1) for stratum in range(2))
    assert_allclose(ours, np.sqrt(variances), rtol=2e-3)


def test_a_survey_has_t_intervals_and_f_tests_whatever_the_scale_of_its_weights():
    rows = people().assign(psu=np.arange(600) % 12, w=1.0 + np.arange(600) % 3)
    found = [
        Mixture(3, random_state=0)
        .fit(rows.loc[:, :"u6"], survey=Survey(rows["w"] * scale, clusters=rows["psu"]))
        .predictors(rows["x"])
        for scale in (1, 5000)
    ]
    table, test = found[0].table, found[0].tests.iloc[0]
    assert_allclose(found[1].table, table, rtol=1e-6)
    assert_allclose(table["upper"] - table["estimate"], stats.t.ppf(0.975, 11) * table["std_error"])
    assert test["p_value"] == pytest.approx(stats.f.sf(test["statistic"] * 10 / 22, 2, 10))
    assert "11 degrees of freedom" in found[0].summary().facts["Standard errors"]


@pytest.mark.parametrize("method", ["ml", "bch", "two_step"])
def test_frequencies_count_as_repeated_rows(method):
    rows, counts = people(300), 1 + np.arange(300) % 3
    repeated = rows.loc[rows.index.repeat(counts)]
    short = Mixture(2, tol=1e-14, random_state=0).fit(rows.loc[:, :"u6"], sample_weight=counts)
    long = Mixture(2, tol=1e-14, random_state=0).fit(repeated.loc[:, :"u6"])
    options = {"method": method, "assignment": "proportional"}
    assert_allclose(
        short.predictors(rows["x"], **options).table,
        long.predictors(repeated["x"], **options).table,
        rtol=1e-5,
    )


@pytest.mark.parametrize("method", ["ml", "two_step"])
def test_the_short_cuts_for_many_rows_change_nothing(method, monkeypatch):
    rows = people(1500)
    model = Mixture(3, n_init=2, random_state=0).fit(rows[[*ITEMS, "wage"]])

    def table():
        return model.predictors(rows["x"], method=method).table[["estimate", "std_error"]]

    monkeypatch.setattr(solving, "PILOT_ROWS", 300)
    monkeypatch.setattr(scores, "MOST_ROWS", 400)
    quick = table()
    monkeypatch.undo()
    monkeypatch.setattr(assignment, "MOST_KEPT", 0)
    plain = table()
    assert_allclose(quick["estimate"], plain["estimate"], atol=1e-7)
    assert_allclose(quick["std_error"], plain["std_error"], rtol=2e-4)
