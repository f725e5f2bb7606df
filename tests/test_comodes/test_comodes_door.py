"""CoModescluster, as an R user meets it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from comodes_data import acute, paired, seabirds
from helpers import example_data
from input_checks import drawn_texts
from numpy.testing import assert_allclose, assert_array_equal

from comodes import CoModescluster, barplot, plot, summary
from comodes.results import model_at
from mixmodpy import FitError
from mixmodpy.engine.posterior import posterior

QUICK = {"Gibbs_init": 2, "Gibbs_iter": 40, "burnin": 60, "EM_init": 2, "seed": 0}


@pytest.fixture(scope="module")
def res():
    frame = paired().set_axis([f"row {i}" for i in range(400)])
    return CoModescluster(frame, 2, 3, 100, 300, 3, seed=0)


def test_appendix_c(capsys):
    acute = example_data("acute")
    acute.loc[acute["Tem"] < 37, "Tem"] = 1
    acute.loc[acute["Tem"] > 38, "Tem"] = 3
    acute.loc[acute["Tem"] > 3, "Tem"] = 2
    acute["Tem"] = pd.Categorical(acute["Tem"], [1, 2, 3]).rename_categories(
        ["cold", "normal", "fever"]
    )
    res = CoModescluster(acute.iloc[:, :6], 2, seed=0)
    summary(res)
    assert capsys.readouterr().out.count("Mode number") == 1
    assert (res.estimator.n_init, res.estimator.burn_in, res.estimator.n_draws) == (30, 2400, 2400)
    assert res.data.modalities.tolist() == [3, 2, 2, 2, 2, 2]
    assert res.model.sigma.max() >= 3
    assert any("fever" in text for text in drawn_texts(barplot(res)))
    assert plot(res, (1, 5)).axes[0].get_ylabel().startswith("Axis 5")


def test_seabirds_beats_the_latent_class_model():
    assert CoModescluster(seabirds(), 2, 4, seed=0).criteria.bic >= -691


def test_the_slots_fit_together(res):
    tik, modes = res.indiv.tik, res["model"]["modes"]
    assert (res.model.nbclasses, res.model.sigma.tolist()) == (2, [1, 1, 2, 2, 3, 3])
    assert res.criteria.bic == pytest.approx(
        res.criteria.loglike - (1 + modes.sum()) / 2 * np.log(400)
    )
    assert_array_equal(res.indiv.partition, tik.to_numpy().argmax(axis=1) + 1)
    assert_allclose(res.indiv.proba, tik.div(tik.max(axis=1), axis=0))
    assert tik.index.equals(res.data.data.index)
    assert tik.index[7] == "row 7"
    assert_array_equal(res.data.data, paired())
    assert res.data.levels == [[0, 1, 2]] * 6
    table = res.estimator.fitted.table
    model = model_at(table.schema, res.model.sigma, res.param.alpha, res.param.proportions)
    assert posterior(model, table).loglik == pytest.approx(res.criteria.loglike)
    assert pickle.loads(pickle.dumps(res)).criteria.bic == res.criteria.bic


def test_alpha_is_smoothed_as_in_r(res):
    alpha, weights, n_modes = res.param.alpha[0][1], res.indiv.tik[1], res.model.modes[0, 1]
    assert list(alpha) == ["probability", "c", "d"]
    assert alpha.iloc[-1, 1:].tolist() == [".", "."]
    count = weights[(res.data.data[["c", "d"]] == alpha.iloc[0, 1:]).all(axis=1)].sum()
    assert alpha.iloc[0, 0] == pytest.approx((count + 1) / (weights.sum() + n_modes + 1), abs=2e-4)
    assert alpha.iloc[:-1, 0].sum() + (9 - n_modes) * alpha.iloc[-1, 0] == pytest.approx(1)


def test_the_summary_has_the_tables_of_the_paper(res):
    tables = res.summary().tables
    assert list(tables["Mode number"]) == ["a-b", "c-d", "e-f"]
    assert_allclose(tables["Complexity (kappa)"], res.model.modes / 8)
    assert tables["Strength (rho)"].loc[2, "e-f"] == pytest.approx(
        res.param.alpha[1][2].iloc[:-1, 0].sum()
    )


def test_the_bars_are_the_probabilities_of_the_crossings(res):
    for j, ax in enumerate(barplot(res).axes):
        labels = [label.get_text() for label in ax.get_xticklabels()]
        for k, bars in enumerate(ax.containers):
            alpha = res.param.alpha[k][j]
            modes = {f"{a}\n{b}": probability for probability, a, b in alpha.to_numpy()}
            assert_allclose(bars.datavalues, [modes.get(label, modes[".\n."]) for label in labels])
            assert set(modes) - set(labels) == {".\n."}
    assert j == 2


def test_of_several_numbers_of_classes_the_best_wins_and_failures_are_noted():
    res = CoModescluster(paired(), [3, 500, 1, 2.0], 3, 100, 300, 2, seed=0)
    assert [one.model.nbclasses for one in res.results] == [1, 2, 3]
    assert res.model.nbclasses == res.summary()["Models"]["BIC"].idxmax() == 2
    assert "Failed with g = 500" in str(res)
    with pytest.raises(FitError, match="distinct rows"):
        CoModescluster(paired(), 500)


def test_a_seed_gives_one_result_for_any_cores_coding_and_name_of_the_burn_in():
    frame = paired(100).mask(np.random.default_rng(0).random((100, 6)) < 0.1)
    one = CoModescluster(frame, 2, nbcores=1, **QUICK)
    settings = QUICK | {"burnin": None, "Gibbs_chauffe": 60}
    other = CoModescluster((7 - 5 * frame.iloc[::-1, ::-1]).to_numpy(), 2, nbcores=30, **settings)
    assert one.criteria.bic == pytest.approx(other.criteria.bic, abs=1e-9)
    assert_array_equal(one.indiv.partition, other.indiv.partition[::-1])


def test_a_constant_column_is_in_no_block():
    with pytest.warns(UserWarning, match="Constant"):
        res = CoModescluster(paired(100).assign(c="same"), 2, **QUICK)
    assert (res.model.sigma == 0).tolist() == [False, False, True, False, False, False]
    assert res.data.modalities[2] == 1


def test_without_min_blocks_acute_falls_into_too_few_blocks():
    res = CoModescluster(acute(), 2, 3, seed=0, min_blocks=1)
    assert res.model.sigma.max() < 3
    assert "Appendix A" in str(res)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"x": paired(20).assign(t=36.5)}, ValueError, "'t' holds 36.5.*pandas.cut"),
        ({"x": paired(20).assign(t=np.inf)}, ValueError, "'t' holds inf"),
        ({"x": paired(20).assign(id=range(20))}, ValueError, "identifier"),
        ({"g": 0}, ValueError, "g must be"),
        ({"Gibbs_init": 1.5}, ValueError, "Gibbs_init"),
        ({"EM_tol": -1}, ValueError, "EM_tol"),
        ({"nbcores": 0}, ValueError, "nbcores"),
        ({"Gibbs_chauffe": 5}, TypeError, "older name"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    with pytest.raises(error, match=message):
        CoModescluster(**{"x": paired(20), "g": 2} | QUICK | change)


def test_the_map_needs_two_of_its_axes(res):
    with pytest.raises(ValueError, match="two of its 12 axes"):
        plot(res, (1, 13))
