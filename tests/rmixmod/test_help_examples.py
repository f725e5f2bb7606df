"""The tasks of the help pages of Rmixmod 2.1.10, CoModes 1.0 and Clustericat 0.5, as ported.

Each test names the pages whose examples it covers. Figures are what those packages gave. Where a
search has several optima, R's figure is the worst of its four seeds, and ours may be better.
"""

import numpy as np
import pytest
from helpers import example_data, geyser
from input_checks import drawn_texts
from matplotlib import pyplot
from numpy.testing import assert_allclose

import clustericat as cc
import comodes
import mixmodpy as mm

IRIS = mm.data("iris")
FLOWERS = IRIS.iloc[:, :4]


@pytest.fixture
def printed(capsys):
    def run(function, value):
        assert function(value) is None
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("name", "shape"),
    {
        **{"birds": (69, 5), "car": (1728, 7), "finance": (889, 6), "geyser": (272, 2)},
        **{"heterodata": (200, 5), "heterodatatest": (100, 5), "heterodatatrain": (300, 5)},
        **{"titanic": (2201, 4), "acute": (120, 8), "alzheimer": (240, 6), "dentist": (3869, 5)},
        **{"seabirds": (153, 6), "lymphography": (148, 19)},
    }.items(),
)
def test_data_sets_load_and_are_summarised(printed, name, shape):
    """The page of each data set."""
    table = example_data(name)
    assert table.shape == shape
    assert all(column in printed(mm.summary, table) for column in table.columns[-2:])


def test_lists_of_models(printed):
    """mixmodGaussianModel, mixmodMultinomialModel, mixmodCompositeModel, print and show."""
    gaussian, binary, mixed = (
        mm.mixmodGaussianModel,
        mm.mixmodMultinomialModel,
        mm.mixmodCompositeModel,
    )
    equal, shared = {"free_proportions": False}, {"variable_independency": True}
    lists = [
        (gaussian(), 28, "Gaussian_pk_L_I"),
        (gaussian(family="all", **equal), 14, "Gaussian_p_L_I"),
        (gaussian(family=["diagonal", "spherical"]), 12, "Gaussian_pk_L_I"),
        (gaussian(listModels=["Gaussian_p_L_Ck", "Gaussian_pk_L_I"]), 2, "Gaussian_p_L_Ck"),
        (binary(), 10, "Binary_pk_E"),
        (binary(equal_proportions=True, **equal), 5, "Binary_p_E"),
        (binary(listModels=["Binary_pk_E", "Binary_p_E"]), 2, "Binary_pk_E"),
        (binary(**equal, **shared), 2, "Binary_p_E"),
        (mixed(), 40, "Heterogeneous_pk_E_L_B"),
        (mixed(**equal), 20, "Heterogeneous_p_E_L_B"),
        (mixed(**equal, **shared), 8, "Heterogeneous_p_E_L_B"),
        (mixed(listModels=["Heterogeneous_pk_Ekjh_L_Bk"]), 1, "Heterogeneous_pk_Ekjh_L_Bk"),
    ]
    for models, count, first in lists:
        assert (len(models.listModels), models.listModels[0]) == (count, first)
        assert printed(mm.show, models) == printed(print, models)
        assert models.listModels[-1] in str(models)
    assert lists[2][0].family == ["diagonal", "spherical"]


def test_strategies(printed):
    """mixmodStrategy, print and show."""
    assert "smallEM" in printed(mm.show, mm.mixmodStrategy())
    hard = mm.mixmodStrategy(algo="CEM", initMethod="random", nbTry=10, epsilonInInit=1e-5)
    assert (hard["algo"], hard["nbTry"], hard["epsilonInInit"]) == (["CEM"], 10, 1e-5)
    chain = mm.mixmodStrategy(
        ["SEM", "EM"], nbIterationInAlgo=[200, 100], epsilonInAlgo=[None, 1e-6]
    )
    assert_allclose([chain.nbIterationInAlgo, chain.epsilonInAlgo], [[200, 100], [np.nan, 1e-6]])


def test_the_geyser(printed):
    """Rmixmod-package, mixmodCluster, summary, print, show, histCluster and plotCluster."""
    eruptions = geyser()
    for counts in (range(2, 7), 3):
        result = mm.mixmodCluster(data=eruptions, nbCluster=counts, seed=0)
        assert (result["bestNbCluster"], result["criterionValue", 1]) == (
            3,
            pytest.approx(2321.946, abs=0.02),
        )
    best = result["bestResult"]
    for function in (mm.summary, mm.show, print):
        assert f"{best.likelihood:.4f}" in printed(function, result)
        assert f"{best.likelihood:.4f}" in printed(function, best)
        assert f"{best.parameters.variance[2, 1, 1]:.4f}" in printed(function, best["parameters"])
    figures = mm.plot(result), mm.hist(result), mm.histCluster(best, eruptions)
    assert [len(figure.axes) for figure in figures] == [3, 2, 2]
    assert mm.histCluster(best, eruptions, variables=1).axes[0].get_xlabel() == "Duration"
    assert mm.plotCluster(best, eruptions).get_ylabel() == "Waiting.Time"


def test_the_birds(printed):
    """Rmixmod-package, mixmodCluster, plot, barplot and barplotCluster."""
    birds = example_data("birds")
    result = mm.mixmodCluster(birds, 2, seed=0)
    assert result["criterionValue", 1] == pytest.approx(518.916, abs=0.01)
    assert_allclose(
        result.parameters["scatter", 1][1, :4], [0.0761, 0.0063, 0.1741, 0.0917], atol=2e-3
    )
    assert "scatter" in printed(mm.summary, result.parameters)
    for chosen, titles in (
        ([2, 3, 4], birds.columns[1:4]),
        (["eyebrow", "collar"],) * 2,
        (None, birds),
    ):
        for figure in (
            mm.barplot(result, variables=chosen),
            mm.barplotCluster(result.bestResult, birds, chosen),
        ):
            assert [ax.get_title() for ax in figure.axes] == list(titles)
    figure = mm.plot(result)
    pyplot.legend(["first", "second"], loc="lower left")
    assert {"first", "second"} <= set(drawn_texts(figure))
    criteria, every = ["BIC", "ICL", "NEC"], mm.mixmodMultinomialModel()
    search = mm.mixmodCluster(
        data=birds, nbCluster=range(2, 6), criterion=criteria, model=every, seed=0
    )
    assert len(search.results) == 40
    assert search["criterionValue", 1] < 459.43 + 0.01


def test_the_flowers():
    """plot, hist, plotCluster and sortByCriterion."""
    result = mm.mixmodCluster(FLOWERS, 3, seed=0)
    assert result["criterionValue", 1] == pytest.approx(605.397, abs=0.01)
    for chosen, n in ((None, 4), ([1, 3], 2), (["Sepal.Length", "Sepal.Width"], 2)):
        assert len(mm.plot(result, chosen).axes) == n * (n + 1) / 2
        assert len(mm.hist(result, variables=chosen).axes) == n
    best = mm.mixmodCluster(FLOWERS, range(2, 7), seed=0)["bestResult"]
    assert best["criterionValue", 1] < 602.921
    for first, second, label in (
        ("Sepal.Length", "Sepal.Width", "Sepal.Width"),
        (1, 4, "Petal.Width"),
    ):
        assert mm.plotCluster(best, IRIS, variable1=first, variable2=second).get_ylabel() == label
    search = mm.mixmodCluster(FLOWERS, range(2, 11), criterion=["BIC", "ICL"], seed=0)
    values = [one["criterionValue", 2] for one in mm.sortByCriterion(search, "ICL")["results"]]
    assert values == sorted(values)
    assert values[0] < 620.078 + 0.01


def test_mixed_data(printed):
    """Rmixmod-package and mixmodCluster."""
    result = mm.mixmodCluster(example_data("heterodata"), 2, seed=0)
    assert result["criterionValue", 1] == pytest.approx(1617.761, abs=0.01)
    assert (result.factor.tolist(), result.parameters.nbFreeParam) == ([2, 2, 2, 0, 0], 15)
    assert all(slot in printed(mm.show, result.parameters) for slot in ("mean", "center"))
    firms = mm.mixmodCluster(example_data("finance"), range(2, 7), seed=0)
    assert firms["criterionValue", 1] < -628.848
    assert "Quick.Ratio" in printed(mm.summary, firms)


def test_learning(printed):
    """mixmodLearn.default and oldmixmodPredict."""
    training = example_data("heterodatatrain")
    for rows, labels, likelihood, error in (
        (FLOWERS, IRIS["Species"], -245.6816, 0.02),
        (example_data("birds"), np.repeat([1, 2], [34, 35]), -212.2934, 1 / 69),
        (training.iloc[:, 1:], training["V1"], -1386.07, 0),
    ):
        learnt = mm.mixmodLearn(data=rows, knownLabels=labels, seed=0)
        assert learnt.likelihood == pytest.approx(likelihood, abs=5e-3)
        assert learnt["criterionValue", 1] == pytest.approx(
            error, abs=1.01 / len(rows)
        )  # other folds
        assert "Cross-validated error" in printed(mm.summary, learnt)


def test_predicting_rows_that_were_set_aside(printed):
    """Rmixmod-package, oldmixmodPredict, MixmodPredict-class, print and show."""
    aside = np.array([3, 20, 55, 71, 78, 84, 107, 120, 134, 150]) - 1
    rest = IRIS.drop(IRIS.index[aside])
    learnt = mm.mixmodLearn(rest.iloc[:, :4], rest["Species"])
    second = [0, 0, 0.991, 0.06112, 0.39479, 0.11768, 0.00971, 0.19451, 0.70753, 0.00385]
    for function in (mm.mixmodPredict, mm.MixmodPredict):
        found = function(data=FLOWERS.iloc[aside], classificationRule=learnt["bestResult"])
        assert_allclose(found["proba"][:, 1], second, atol=1e-3)  # R's M step stops early
        assert np.mean(IRIS["Species"].iloc[aside].cat.codes + 1 == found["partition"]) == 0.6
    assert "0.9910" in printed(mm.show, found) == printed(print, found)
    assert "Gaussian_pk_Lk_C" in printed(print, learnt)


def test_comodes(printed):
    """CoModes-package and CoModescluster."""
    result = comodes.CoModescluster(example_data("alzheimer"), 2, 8, seed=0)
    # R's figure is from two chains of 200 iterations, and from before its last M step.
    assert result.criteria.bic == pytest.approx(-772.63, abs=0.1)
    assert f"{result.criteria.bic:.4f}" in printed(comodes.summary, result)
    assert len(comodes.barplot(result).axes) == result.model.modes.shape[1]


def test_clustericats_strategies(printed):
    """strategycat and partitioncat."""
    dentist = example_data("dentist")
    usual = cc.strategycat(dentist)
    assert cc.partitioncat(dentist).tolist() == usual.sigma.tolist() == [1, 1, 1, 1, 2]
    assert (usual.nb_init, usual.stop_criterion) == (5, 100)
    own = cc.strategycat(dentist, nb_init=100, stop_criterion=10, partition=[1, 2, 3, 1, 2])
    assert "1 2 3 1 2" in printed(cc.summary, own)


@pytest.mark.parametrize("longer", [False, True])
def test_clustericat(printed, longer):
    """Clustericat, clustercat, summary, summary_dependencies and plot."""
    dentist = example_data("dentist")
    options = (
        {"strategy": cc.strategycat(dentist, nb_init=35, stop_criterion=200)} if longer else {}
    )
    result = cc.clustercat(dentist, [1, 2], modal=[2] * 5, seed=0, **options)
    assert_allclose([model.bic for model in result.models], [-7742.82, -7472.85], atol=0.02)
    assert "-7472.8" in printed(cc.summary, result)
    assert "Rho = 0.35" in printed(cc.summary_dependencies, result)
    assert {"0.35", "0.33"} <= set(drawn_texts(cc.plot(result)))
