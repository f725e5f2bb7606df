"""The calls, slots and plots of Rmixmod's clustering."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from input_checks import drawn_texts
from numpy.testing import assert_allclose, assert_array_equal

import mixmodpy as mm

IRIS = mm.data("iris")
X, SPECIES = IRIS.iloc[:, :4], IRIS["Species"].cat.codes.to_numpy() + 1
VOTES = mm.data("votes").iloc[:, 1:7]
MIXED = mixed_table(counts=0)[0]


@pytest.fixture(scope="module")
def result():
    return mm.mixmodCluster(X, range(2, 5), criterion=["BIC", "ICL", "NEC"], seed=1)


def test_slots_read_as_in_r(result):
    best = result["bestResult"]
    assert best is result.bestResult is result.results[0]
    assert (result["bestModel"], result["bestNbCluster"]) == ("Gaussian_pk_Lk_C", best.nbCluster)
    assert result["nbCluster"] == [2, 3, 4]
    assert best.error == "No error"
    assert_array_equal(result["partition"], best.proba.to_numpy().argmax(axis=1) + 1)
    assert_array_equal(result["partition"], result.estimator.predict(X) + 1)
    assert result["parameters"]["variance"].shape == (best.nbCluster, 4, 4)
    assert pickle.loads(pickle.dumps(result))["likelihood"] == best.likelihood
    with pytest.raises(KeyError, match="no slot 'means'"):
        result["means"]


def test_sorting_returns_a_copy(result):
    by_nec, by_aic = mm.sortByCriterion(result, "NEC"), mm.sortByCriterion(result, "AIC")
    assert by_nec.bestResult.nbCluster == 2 != result.bestResult.nbCluster
    assert by_nec.criterion == ["NEC", "BIC", "ICL"]
    assert np.diff([r.criterionValue[3] for r in by_aic.results]).min() > 0
    assert len(result.bestResult.criterionValue) == 3


def test_summary_prints_once_with_classes_from_one(result, capsys):
    assert mm.summary(result) is None
    printed = capsys.readouterr().out
    assert printed == f"{result.summary()}\n"
    assert f"{result['likelihood']:.4f}" in printed
    assert result.summary()["Means"].columns[0] == 1


@pytest.mark.parametrize(
    ("frame", "model"),
    [(X, "Gaussian_pk_Lk_C"), (VOTES, "Binary_pk_Ekjh"), (MIXED, "Heterogeneous_pk_Ekjh_Lk_Bk")],
)
def test_default_models_and_restarting_from_their_parameters(frame, model):
    first = mm.mixmodCluster(frame, 2, seed=0)
    strategy = mm.mixmodStrategy(
        initMethod="parameter", parameter=first["parameters"], nbIterationInAlgo=0, epsilonInAlgo=0
    )
    assert first["bestModel"] == model
    assert_allclose(
        mm.mixmodCluster(frame, 2, strategy=strategy)["proba"], first["proba"], atol=1e-12
    )


@pytest.mark.parametrize("method", ["random", "smallEM", "CEM", "SEMMax", "SEMMean"])
def test_every_initialisation_and_a_chain(method):
    strategy = mm.mixmodStrategy(["SEM", "EM"], 3, method, nbIterationInAlgo=[20, 200], seed=4)
    first, second = (mm.mixmodCluster(mm.data("faithful"), 2, strategy=strategy) for _ in "ab")
    assert first["likelihood"] == second["likelihood"] == pytest.approx(-1136.26, abs=0.01)


def test_starting_and_known_labels_count_from_one():
    strategy = mm.mixmodStrategy(initMethod="label", labels=SPECIES)
    assert (mm.mixmodCluster(X, 3, strategy=strategy)["partition"] == SPECIES).mean() > 0.95
    known = np.where(np.arange(150) % 10 == 0, 4 - SPECIES, 0)
    partition = mm.mixmodCluster(X, 3, knownLabels=known, seed=0)["partition"]
    assert (partition == 4 - SPECIES).mean() > 0.95


def test_numbers_are_quantitative_unless_told():
    codes = VOTES.dropna().apply(lambda column: column.cat.codes)
    assert mm.mixmodCluster(codes, 1).dataType == "quantitative"
    told = mm.mixmodCluster(codes, 2, dataType="qualitative", seed=0)
    assert told["likelihood"] == mm.mixmodCluster(mm.asQualitative(codes), 2, seed=0)["likelihood"]
    assert mm.mixmodCluster(X.iloc[:, 2].to_numpy(), 2, seed=0)["parameters"].mean.shape == (2, 1)


def test_a_failed_model_is_listed_last():
    result = mm.mixmodCluster(X, [200, 2], seed=0)
    assert [r.nbCluster for r in result.results] == [2, 200]
    assert "distinct rows" in result.results[1].error
    assert np.isnan(result.results[1].criterionValue).all()
    with pytest.raises(mm.FitError, match="distinct rows"):
        mm.mixmodCluster(X, 200)


def test_model_lists_are_rs():
    assert len(mm.mixmodGaussianModel().listModels) == 28
    assert mm.mixmodGaussianModel("diagonal", equal_proportions=False)["listModels"] == [
        *("Gaussian_pk_L_B", "Gaussian_pk_Lk_B", "Gaussian_pk_L_Bk", "Gaussian_pk_Lk_Bk")
    ]
    assert mm.mixmodMultinomialModel(variable_independency=True).listModels == [
        *("Binary_pk_E", "Binary_pk_Ek", "Binary_p_E", "Binary_p_Ek")
    ]
    assert mm.mixmodMultinomialModel(component_independency=False).listModels[:3] == [
        *("Binary_pk_Ekj", "Binary_pk_Ekjh", "Binary_pk_Ek")
    ]
    composite = mm.mixmodCompositeModel().listModels
    assert (len(composite), composite[5]) == (40, "Heterogeneous_pk_Ekj_Lk_B")
    spherical = mm.composeModelName("Gaussian_p_Lk_I", "Binary_p_Ej")
    assert spherical == "Heterogeneous_p_Ej_Lk_I"
    fitted = mm.mixmodCluster(MIXED, 2, models=mm.mixmodCompositeModel([spherical]), seed=0)
    assert fitted.estimator.n_parameters_ == 6 + 2 + 3


def test_helpers_for_factors():
    assert mm.isQualitative(VOTES)
    assert not mm.isQualitative(IRIS)
    assert mm.nbFactorFromData(IRIS).tolist() == [0, 0, 0, 0, 3]
    converted = mm.asQualitative(pd.DataFrame({"a": [3, 1, 3], "b": [0.5, 1, 2]}))
    assert mm.nbFactorFromData(converted).tolist() == [2, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mm.mixmodCluster(VOTES, 2, models=mm.mixmodGaussianModel()), "not a model for"),
        (lambda: mm.mixmodCluster(X, 0), "nbCluster must be"),
        (lambda: mm.mixmodCluster(X, 2, criterion="CV"), "criterion='CV' is unknown"),
        (lambda: mm.mixmodCluster(X, 2, knownLabels=SPECIES), "refer to 3 classes"),
        (lambda: mm.mixmodCluster(X, 2, dataType="composite"), "needs numbers and factors"),
        (lambda: mm.mixmodStrategy(initMethod="label"), "labels= together"),
        (lambda: mm.mixmodStrategy(nbIterationInAlgo=[1, 2]), "2 values for 1 algorithm"),
        (lambda: mm.mixmodGaussianModel("round"), "family='round' is unknown"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_pairs_show_every_row_and_each_ellipse(result):
    figure, k = mm.plot(result, (1, 3)), result["bestNbCluster"]
    _, cloud, _ = figure.axes
    assert (cloud.get_xlabel(), cloud.get_ylabel()) == ("Sepal.Length", "Petal.Length")
    assert sum(len(points.get_offsets()) for points in cloud.collections) == 149  # one is repeated
    assert len(figure.legends[0].get_texts()) == k
    outline = cloud.lines[0].get_xydata() - result["parameters"].mean[0, [0, 2]]
    precision = np.linalg.inv(result["parameters"].variance[0][np.ix_([0, 2], [0, 2])])
    assert_allclose(np.einsum("ij,jk,ik->i", outline, precision, outline), 1)


def test_histograms_carry_the_mixture_density(result):
    (ax,) = mm.histCluster(result["bestResult"], IRIS, variables="Sepal.Width", main="$w$").axes
    x, density = ax.lines[-1].get_data()
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.02)
    assert ax.get_title() == r"\$w\$"
    assert len(mm.hist(result).axes) == 4


def test_plot_cluster_draws_into_given_axes(result):
    from matplotlib import pyplot

    ax = pyplot.subplots()[1]
    assert (
        mm.plotCluster(result["bestResult"], IRIS, 2, "Petal.Width", add_ellipse=False, ax=ax) is ax
    )
    assert (ax.get_xlabel(), len(ax.lines)) == ("Sepal.Width", 0)
    with pytest.raises(ValueError, match="Cannot draw 'Species'"):
        mm.plotCluster(result, IRIS, 1, 5)


def test_bars_are_the_fitted_probabilities():
    result = mm.mixmodCluster(VOTES, 2, seed=0)
    (ax,) = mm.barplotCluster(result["bestResult"], VOTES, variables=2).axes
    expected = result.estimator.probabilities_[VOTES.columns[1]]
    assert_allclose([bar.get_height() for bar in ax.patches], expected.to_numpy().ravel())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["n", "y"]
    assert len(mm.barplot(result).axes) == 6
    assert any(text.startswith("Axis 3") for text in drawn_texts(mm.plot(result, (1, 3))))


def test_the_map_has_the_inertia_of_the_indicator_matrix():
    from mixmodpy.plots.correspondence import correspondence_axes

    frame = MIXED.select_dtypes("category")
    table = mm.mixmodCluster(frame, 1).estimator.fitted.table
    coordinates, shares = correspondence_axes(table)
    z = pd.get_dummies(frame).to_numpy(float)
    expected = np.linalg.svd(z / np.sqrt(3 * z.sum(axis=0)), compute_uv=False)[1:7] ** 2
    assert_allclose(table.weights @ coordinates**2 / len(frame), expected)
    assert_allclose(shares, expected / expected.sum())


def test_mixed_data_get_both_pictures():
    result = mm.mixmodCluster(MIXED, 2, seed=0)
    counts = [
        len(mm.plot(result, showOnly=half).axes) for half in (None, "quantitative", "qualitative")
    ]
    assert counts == [7, 6, 1]
