"""What scripts of the three R packages rely on. Expected figures are from Rmixmod 2.1.10."""

import copy
import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from input_checks import drawn_texts
from matplotlib import pyplot
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal

import clustericat
import comodes
import mixmodpy as mm
from mixmodpy.plots.style import literal

IRIS = mm.data("iris")
X, SPECIES = IRIS.iloc[:, :4], IRIS["Species"]
VOTES = mm.data("votes").iloc[:, 1:6].dropna()
MIXED, CLASSES, _ = mixed_table(counts=0, gap=1)


@pytest.fixture(scope="module")
def fitted():
    return mm.mixmodCluster(X, [2, 3], criterion=["BIC", "ICL"], seed=1)


@pytest.fixture
def result(fitted):
    return copy.deepcopy(fitted)


def test_the_slots_of_a_call(result):
    assert result.error is False
    assert result["error"] is False
    assert result.bestResult.error == "No error"
    assert (result.parameters.nbFreeParam, result.models.family) == (26, "general")
    assert (result.seed, result.trace, len(result.factor)) == (1, 0, 0)
    mixed = mm.mixmodLearn(MIXED, CLASSES, seed=-1)
    assert (mixed.error, mixed.seed, mixed.factor.tolist()) == (False, -1, [0, 0, 0, 2, 3, 4])
    parts = mixed.parameters, mixed.parameters.g_parameter, mixed.parameters.m_parameter
    assert [part.nbFreeParam for part in parts] == [25, 13, 13]


def test_any_unambiguous_start_of_a_name_will_do():
    models = mm.mixmodGaussianModel(list="Gaussian_p_L_I")
    result = mm.mixmodCluster(X, nb=2, model=models, crit="ICL", strat=mm.mixmodStrategy(nbTry=2))
    assert (result.bestModel, result.criterion) == ("Gaussian_p_L_I", ["ICL"])
    assert mm.mixmodCluster(data=X, nbCluster=1, dat="quantitative").dataType == "quantitative"
    assert mm.mixmodPredict(X, classif=mm.mixmodLearn(X, known=SPECIES)).nbSample == 150
    assert clustericat.strategycat(VOTES, nb=3, stop=7).stop_criterion == 7
    assert (
        len(mm.hist(result, var=[1, 2]).axes) == len(mm.barplot(height=result, v=[1, 2]).axes) == 2
    )
    assert "models" in inspect.signature(mm.mixmodCluster).parameters
    with pytest.raises(TypeError, match="nbIter= could stand for 'nbIterationInInit', 'nbIt"):
        mm.mixmodStrategy(nbIter=3)
    with pytest.raises(TypeError, match="multiple values for argument 'models'"):
        mm.mixmodCluster(X, 2, model=models, mod=models)
    with pytest.raises(TypeError, match=r"unexpected keyword argument 'chains'.*Gibbs_init"):
        comodes.CoModescluster(VOTES, 2, chains=3)


def test_warnings_point_at_the_script():
    with pytest.warns(Warning, match="Raise nbIterationInAlgo") as caught:
        mm.mixmodCluster(X, 3, strategy=mm.mixmodStrategy(nbIterationInAlgo=1), seed=0)
    assert caught[0].filename == __file__


def test_accessors_count_from_one(result):
    best, parameters = result.bestResult, result.parameters
    assert (result[9], best[4], best[6]) == (best, best.model, parameters)
    assert parameters[2] is parameters.mean
    assert (result["results", 2], result["criterion", 2]) == (result.results[1], "ICL")
    assert_array_equal(parameters["mean", 2], parameters.mean[1])
    assert_array_equal(parameters["variance", 3], parameters.variance[2])
    assert_array_equal(result["proba", 2], best.proba[:, 1])
    assert_array_equal(result["data", 2], X["Sepal.Width"])
    assert_array_equal(result["partition", [1, 150]], best.partition.iloc[[0, -1]])
    assert mm.mixmodGaussianModel()["listModels", 2] == "Gaussian_pk_Lk_I"
    assert result.models["free.proportions"] is result.models[2] is True
    for key, error in [(0, KeyError), (("results", 0), IndexError), (("likelihood", 1), KeyError)]:
        with pytest.raises(error, match=r"count from 1|no elements"):
            result[key]


def test_assignment_through_accessors(result):
    result["parameters"]["mean", 2] = [1, 2, 3, 4]
    assert result.bestResult.parameters.mean[1].tolist() == [1, 2, 3, 4]
    result["bestResult"] = result["results", 2]
    assert result["bestNbCluster"] == mm.mixmodPredict(X, result).proba.shape[1] == 2
    assert mm.sortByCriterion(result, "BIC")["bestNbCluster"] == 3
    models = mm.mixmodGaussianModel("spherical")
    models["listModels", 2] = "Gaussian_p_L_C"
    assert (models.listModels[1], models.family) == ("Gaussian_p_L_C", ["spherical", "general"])
    models["equal.proportions"] = False
    assert models.listModels == ["Gaussian_pk_L_I"]
    with pytest.raises(ValueError, match="lacks the models for family='diagonal'"):
        models.family = "diagonal"
    with pytest.raises(ValueError, match="'Binary_p_E' is not a model"):
        models["listModels", 1] = "Binary_p_E"
    with pytest.raises(KeyError, match="no slot 'nbtry'"):
        result.strategy["nbtry"] = 2


def test_an_edited_rule_predicts_as_in_r():
    rule = mm.mixmodLearn(X, SPECIES, seed=0).bestResult
    assert np.bincount(mm.mixmodPredict(X, rule).partition).tolist() == [0, 50, 49, 51]
    assert "edited" not in str(rule)
    rule.parameters.proportions = [0.001, 0.998, 0.001]
    prediction = mm.mixmodPredict(X, rule)
    assert np.bincount(prediction.partition).tolist() == [0, 50, 66, 34]
    assert (prediction.labels == prediction.estimator.predict(X)).all()
    assert rule.summary()["Proportions"].iloc[0, 1] == 0.998
    assert "edited" in str(rule)
    assert "Class versicolor (100%)" in drawn_texts(mm.plot(rule, [1, 2]))
    assert_allclose(rule.estimator.weights_, 1 / 3)


@pytest.mark.parametrize(
    ("rows", "classes", "options"),
    [
        (X, SPECIES, {"models": "Gaussian_p_L_B"}),
        (X, SPECIES, {"models": "Gaussian_HD_pk_AkjBkQkDk", "dimensions": [1, 2, 1]}),
        (VOTES, np.arange(len(VOTES)) % 2, {}),
        (MIXED, CLASSES, {}),
    ],
)
def test_edited_proportions_reweigh_every_kind_of_rule(rows, classes, options):
    learnt = mm.mixmodLearn(rows, classes, criterion="BIC", **options)
    before, new = learnt.proba.to_numpy(), np.arange(1.0, learnt.bestNbCluster + 1) ** 3
    expected = before * new / learnt.parameters.proportions
    learnt.parameters.proportions[:] = new / new.sum()
    assert_allclose(
        mm.mixmodPredict(rows, learnt).proba, expected / expected.sum(1)[:, None], atol=1e-9
    )


@pytest.mark.parametrize(
    ("slot", "value", "message"),
    [
        ("proportions", [1, 5, 1], "sum to 1"),
        ("mean", np.zeros((3, 2)), r"mean has shape \(3, 2\)"),
        ("variance", [np.ones((4, 4))] * 3, "positive definite"),
        ("variance", [np.eye(4) + np.eye(4, k=1) / 9] * 3, "symmetric"),
        ("mean", np.full((3, 4), np.nan), "missing or infinite"),
    ],
)
def test_edits_are_checked(result, slot, value, message):
    result.parameters[slot] = value
    with pytest.raises(ValueError, match=message):
        mm.mixmodPredict(X, result)


def test_edits_of_the_block_models_reach_their_summaries_and_plots():
    modes = comodes.CoModescluster(VOTES, 2, 1, 20, 20, 2, seed=-1)
    blocks = clustericat.clustercat(VOTES, 2, strat=clustericat.strategycat(VOTES, 1, 5)).best_model
    for result, slots in ((modes, modes.param), (blocks, blocks.parameters)):
        assert "edited" not in str(result)
        slots.proportions = [0.25, 0.75]
        assert result.summary()["Proportions"].iloc[0].tolist() == [0.25, 0.75]
        assert "Class 2 (75%)" in drawn_texts(result.barplot())
        slots.proportions = [0.25, 0.25]
        with pytest.raises(ValueError, match="sum to 1"):
            result.summary()


def test_an_edited_strategy_is_the_one_that_runs():
    strategy = mm.mixmodStrategy()
    strategy.algo, strategy["nbTry"] = "CEM", 3.0
    result = mm.mixmodCluster(X, 3, strategy=strategy, seed=0)
    fresh = mm.mixmodCluster(X, 3, strategy=mm.mixmodStrategy("CEM", 3), seed=0)
    assert result.likelihood == fresh.likelihood != mm.mixmodCluster(X, 3, seed=0).likelihood
    strategy.algo = ["SEM", "EM"]
    assert (strategy.nbIterationInAlgo, result.strategy.algo) == ([200, 200], ["CEM"])
    strategy.algo = "EM"
    assert strategy.epsilonInAlgo == [0.001]
    with pytest.raises(ValueError, match="algo='XEM' is unknown"):
        strategy.algo = "XEM"
    strategy.initMethod = "parameter"
    with pytest.raises(ValueError, match="parameter= together"):
        mm.mixmodCluster(X, 3, strategy=strategy)


def test_limits_belong_to_the_first_algorithms():
    assert mm.mixmodStrategy(["SEM", "EM"], nbIterationInAlgo=10).nbIterationInAlgo == [10, 200]
    assert mm.Strategy(["CEM", "EM"], epsilonInAlgo=0.1).epsilonInAlgo == [0.1, 0.001]
    with pytest.warns(UserWarning, match="SEM has no use"):
        mm.mixmodStrategy(["SEM", "EM"], epsilonInAlgo=1e-6)
    with warnings.catch_warnings(action="error"):
        assert mm.mixmodStrategy(["SEM", "EM"], seed=-1).seed is None


def test_the_classes_can_be_built_and_filled(fitted):
    start = mm.GaussianParameter()
    start.proportions, start["mean"] = (
        fitted.parameters.proportions,
        fitted.parameters.mean.tolist(),
    )
    start.variance = list(fitted.parameters.variance)
    assert isinstance(start, mm.Parameter)
    again = mm.mixmodCluster(X, 3, strategy=mm.Strategy(init="parameter", param=start))
    assert again.likelihood == pytest.approx(fitted.likelihood, abs=0.01)
    assert mm.GaussianModel(family="general") == mm.mixmodGaussianModel("general")
    assert mm.GaussianModel().family == "all"
    lone = mm.MultinomialModel(list="Binary_p_Ek")
    assert (lone.variable_independency, lone.component_independency) == (True, False)
    assert mm.CompositeModel().variable_independency is None
    assert "Classes" in repr(mm.CompositeParameter())


@pytest.mark.parametrize(
    "labels",
    [
        SPECIES,
        SPECIES.astype(str).tolist(),
        10 * (SPECIES.cat.codes + 1),
        SPECIES.cat.codes.astype("category"),
    ],
    ids=["factor", "text", "codes", "factor from 0"],
)
def test_known_labels_may_have_any_codes(labels):
    result = mm.mixmodCluster(X, 3, knownLabels=labels, seed=0)
    assert result.likelihood == pytest.approx(-245.6816, abs=1e-3)
    assert_array_equal(result.partition, SPECIES.cat.codes + 1)


def test_a_factors_order_and_unknown_labels_count():
    known = np.arange(150) % 10 == 0
    factor = SPECIES.cat.reorder_categories(SPECIES.cat.categories[::-1]).where(known)
    numbers = np.where(known, 3 - SPECIES.cat.codes, 0)
    fits = [mm.mixmodCluster(X, 3, known=own, seed=0) for own in (factor, numbers, 7 * numbers)]
    assert [fit.partition.iloc[1] for fit in fits] == [3, 3, 3]
    assert len({fit.likelihood for fit in fits}) == 1
    with pytest.raises(ValueError, match="both -1 and 0"):  # as the estimators take them
        mm.mixmodCluster(X, 3, knownLabels=numbers - 1)


def test_trace_prints_a_line_for_each_fit(capsys):
    mm.mixmodCluster(X, [1, 2], trace=1)
    mm.mixmodPredict(X, mm.mixmodLearn(X, SPECIES, trace=True))
    assert capsys.readouterr().out.count("Gaussian_pk_Lk_C") == 3


def test_helpers_give_rs_answers():
    cases = IRIS, X, VOTES, [1, 2], [1.0, 2.0], ["a"], pd.DataFrame({"a": [1, 2]})
    kinds = "composite quantitative qualitative qualitative quantitative qualitative quantitative"
    assert [*map(mm.is_dataType, cases)] == kinds.split()
    coded = mm.matrix2binary(
        pd.DataFrame({"a": pd.Categorical(["x", "z"], list("zyx")), "b": [3, 1]})
    )
    assert list(coded) == ["az", "ay", "ax", "b1", "b3"]
    assert coded[:, :].tolist() == [[0, 0, 1, 0, 1], [1, 0, 0, 1, 0]]
    assert_array_equal(mm.vector2binary(["b", None, "a"]), [[0, 1], [np.nan] * 2, [1, 0]])
    assert mm.is_wholenumber([1, 1.5]).tolist() == [True, False]


def colours(ax):
    return {to_hex(p.get_facecolor()[0]): len(p.get_offsets()) for p in ax.collections}


def test_colours_symbols_and_labels(result):
    ax = mm.plotCluster(result, X, col=4, pch=16, main="m", xlab="x", ylab="y", xlim=(0, 9))
    assert set(colours(ax)) == {"#2297e6"}
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), ax.get_xlim()) == (*"mxy", (0, 9))
    by_row = mm.plotCluster(result, X, col=SPECIES, pch=SPECIES.cat.codes + 1)
    assert colours(by_row) == {"#000000": 50, "#df536b": 50, "#61d04f": 50}
    assert "col = setosa, pch = 1" in drawn_texts(by_row.figure)
    pairs = mm.plot(result, [1, 3], main="m", xlab=["a", "b"], ylab="c", col=["red", "gray50", 1])
    assert list(colours(pairs.axes[1])) == ["#ff0000", "#7f7f7f", "#000000"]
    assert {*"mabc", "Density"} <= set(drawn_texts(pairs))
    (bars,) = mm.hist(result, 1, col="pink", hist_x_dim=50, ylab="y").axes
    assert (to_hex(bars.patches[0].get_facecolor()), len(bars.lines[0].get_xdata())) == (
        "#ffc0cb",
        50,
    )
    answers = mm.mixmodCluster(VOTES, 2, seed=0)
    assert set(colours(mm.plot(answers, col=[2, 3]).axes[0])) == {"#df536b", "#61d04f"}
    assert (
        to_hex(mm.barplot(answers, 1, col=[2, 3]).axes[0].patches[0].get_facecolor()) == "#df536b"
    )
    assert set(colours(mm.plotCluster(result))) == {"#0072b2", "#e69f00", "#009e73"}
    with pytest.raises(ValueError, match="col='rouge' is no colour"):
        mm.plot(result, col="rouge")


def test_plots_follow_with_result_and_an_edited_partition(result):
    for other in (2, result.results[1]):
        assert len(mm.plot(result, [1, 2], withResult=other).legends[0].get_texts()) == 2
    result.partition = np.repeat([1, 2, 3], [140, 7, 3])
    assert list(colours(mm.plotCluster(result.bestResult, X)).values()) == [140, 7, 3]


def test_ellipses_have_rs_size_and_axes(result):
    ax = pyplot.subplots()[1]
    assert mm.ellipse(result["bestResult"], 1, 3) is ax
    outline, _, *axes = (
        line.get_xydata() - result.parameters.mean[0, [0, 2]] for line in ax.lines[:4]
    )
    variance = result.parameters.variance[0][np.ix_([0, 2], [0, 2])]
    assert_allclose(np.abs(outline).max(axis=0), np.sqrt(np.diag(variance)), rtol=1e-3)
    halves = np.array([ends[1] for ends in axes])
    assert_allclose(halves.T @ halves, variance)
    assert halves[0] @ halves[1] == pytest.approx(0)


def test_pairs_have_a_scale_and_whole_words(result):
    assert len(mm.plot(result, [1, 2]).axes[0].get_yticks()) > 1
    assert literal("Accounts.Payable.Total.Sales", 20) == "Accounts.Payable.\nTotal.Sales"
    assert literal("householdIncome_2020", 12) == "household\nIncome_2020"
