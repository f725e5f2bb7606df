"""MixtureClassifier, mixmodLearn and mixmodPredict, as a user meets them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import OLD_CHECKS, mixed_table
from input_checks import CategoricalChecks, ContinuousChecks, drawn_texts
from numpy.testing import assert_allclose, assert_array_equal
from plain_rules import arrays, log_joint
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils.estimator_checks import parametrize_with_checks

from mixmodpy import (
    FitError,
    MixtureClassifier,
    ModelSearch,
    data,
    load,
    mixmodCluster,
    mixmodGaussianModel,
    mixmodLearn,
    mixmodPredict,
    plot,
    sortByCriterion,
)

IRIS = data("iris")
FLOWERS, SPECIES = IRIS.iloc[:, :4], IRIS["Species"]
LABELS = {
    "text": ["é", "<b>", "$x$"],
    "gaps": [-7, 40, 0],
    "fractions": [0.5, 2.5, 1.25],
    "mixed": ["a", 1, 2.5],
    "tuples": [(1, "a"), (0, "b"), (1, "b")],
    "dates": list(pd.to_datetime(["2020-01-01", "2019-01-01", "2021-01-01"])),
    "boolean": [True, False, False],
}
# The checks that cannot apply to the defaults. The other estimator below passes them.
INAPPLICABLE = {
    "check_array_api_input": "its columns are collinear",
    "check_sample_weight_equivalence_on_dense_data": "fewer distinct rows than columns",
}
if OLD_CHECKS:
    INAPPLICABLE["check_n_features_in_after_fitting"] = "a class of 4 rows in 4 columns"
    INAPPLICABLE["check_dtype_object"] = "a class of 7 rows in 10 columns"


@parametrize_with_checks(
    [MixtureClassifier(), MixtureClassifier(covariance="EII", column_types="continuous")],
    expected_failed_checks=lambda e: INAPPLICABLE if e.covariance == "VVV" else {},
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


class WithLabels(MixtureClassifier):
    """Supplies the classes that the shared input checks do not pass."""

    def fit(self, X, y=None, sample_weight=None):
        return super().fit(X, mixed_table(len(X))[1], sample_weight)

    def fit_predict(self, X):
        return self.fit(X).predict(X)


class TestInputs(CategoricalChecks, ContinuousChecks):
    def make(self, **settings):
        return WithLabels(**settings)


def test_eee_is_linear_discriminant_analysis():
    X, y = FLOWERS[20:], SPECIES[20:]
    theirs = LinearDiscriminantAnalysis(solver="lsqr").fit(X, y).predict_proba(X)
    ours = MixtureClassifier(covariance="EEE").fit(X, y).predict_proba(X)
    assert_allclose(ours, theirs, atol=1e-9)


def test_the_likelihood_is_the_complete_one():
    X, z, _ = mixed_table(counts=0, k=3)
    model = MixtureClassifier(smoothing=0).fit(X, z)
    assert model.loglik_ == pytest.approx(log_joint(arrays(X), z, arrays(X))[range(200), z].sum())
    assert model.bic(X, z) == pytest.approx(model.criteria_["bic"])
    assert model.aic(X, z) == pytest.approx(model.criteria_["aic"])
    with pytest.raises(ValueError, match="class 7, which the fit never saw"):
        model.bic(X, np.where(z == 0, 7, z))


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels_come_back_as_given(labels, tmp_path):
    y = pd.Series([labels[code] for code in SPECIES.cat.codes])
    model = MixtureClassifier(random_state=0).fit(FLOWERS, y)
    model.save(tmp_path / "rule.json")
    for predicted in (
        model.predict(FLOWERS),
        model.cross_validate().labels,
        load(tmp_path / "rule.json").predict(FLOWERS),
        mixmodPredict(FLOWERS, mixmodLearn(FLOWERS, y, criterion="BIC")).labels,
    ):
        assert predicted.dtype == y.dtype
        assert (predicted == y).mean() > 0.95
    assert set(model.confusion_table().index) == set(labels)
    assert list(model.predict_proba(FLOWERS).columns) == list(model.confusion_table().index)
    assert "<b>" not in model.summary().as_html()
    assert set(model.sample(60)[1]) <= set(model.classes_)


@pytest.mark.parametrize("dtype", ["U", "S", "uint8", "float32"])
def test_an_array_of_labels_keeps_its_dtype(dtype):
    y = SPECIES.cat.codes.to_numpy().astype(dtype)
    assert MixtureClassifier().fit(FLOWERS, y).predict(FLOWERS.to_numpy()).dtype == y.dtype


def test_weights_missing_cells_and_the_index():
    X, z, types = mixed_table(missing=0.1)
    X.iloc[0] = np.nan
    X, weights = X.set_axis([f"row {i // 2}" for i in range(200)]), np.arange(200) % 3
    before, rows = X.copy(deep=True), np.repeat(np.arange(200), weights)
    weighted = MixtureClassifier(column_types=types).fit(X, z, weights)
    repeated = MixtureClassifier(column_types=types).fit(X.iloc[rows], z[rows])
    assert_allclose(weighted.criteria_, repeated.criteria_)
    assert weighted.confusion_table().equals(repeated.confusion_table())
    assert_allclose(weighted.predict_proba(X).iloc[0], weighted.weights_)
    assert weighted.predict(X).index.equals(X.index)
    pd.testing.assert_frame_equal(X, before)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (SPECIES[:100], "100 labels for 150 rows"),
        (SPECIES.where(SPECIES.index != 4), "label of row 4 is missing"),
        (["a"] * 150, "only one class, 'a'"),
        (np.linspace(0, 1, 150), "continuous"),
    ],
)
def test_bad_labels_are_named(y, message):
    for learn in (MixtureClassifier().fit, mixmodLearn):
        with pytest.raises(ValueError, match=message):
            learn(FLOWERS, y)


def test_a_singular_class_is_explained():
    with pytest.raises(FitError, match=r"singular.*collinear"):
        MixtureClassifier().fit(FLOWERS.assign(twice=2 * FLOWERS["Sepal.Width"]), SPECIES)


def test_confusion_tables_and_their_picture():
    model = MixtureClassifier(covariance="EII").fit(FLOWERS, SPECIES)
    expected = pd.crosstab(SPECIES, model.predict(FLOWERS))
    assert_array_equal(model.confusion_table(), expected)
    assert model.score(FLOWERS, SPECIES) == pytest.approx(139 / 150)
    assert model.confusion_table(FLOWERS[:2], ["setosa", "new"]).loc["new", "setosa"] == 1
    ax = model.plot_confusion()
    assert [int(text.get_text()) for text in ax.texts] == expected.to_numpy().ravel().tolist()
    assert "7.3% misclassified" in ax.get_title()
    assert "virginica" in drawn_texts(model.cross_validate().plot().figure)


@pytest.mark.parametrize("criterion", ["cv", "bic"])
def test_a_search_ranks_classifiers(criterion):
    grid = [{"covariance": ["EII", "EEE", "VVV"]}, {"subspace": ["AkjBQkD"]}]
    search = ModelSearch(MixtureClassifier(cv="loo"), grid, criterion=criterion)
    results = search.fit(FLOWERS, SPECIES).results_
    assert results[criterion].is_monotonic_increasing
    assert results["covariance"].iloc[-1] == "EII"
    assert search.score(FLOWERS, SPECIES) >= 0.98
    assert len(search.plot_criterion().get_yticklabels()) == 4
    assert "Confusion" in str(pickle.loads(pickle.dumps(search)).summary())


def test_mixmod_learn_has_rmixmods_slots():
    learnt = mixmodLearn(FLOWERS, SPECIES, seed=0)
    best = learnt["bestResult"]
    assert (best.model, best.criterion, learnt.nbCVBlocks) == ("Gaussian_pk_Lk_C", ["CV"], 10)
    assert best.MAPErrorRate == pytest.approx(0.02)
    assert_array_equal(best.MAPClassification, pd.crosstab(SPECIES, best.partition))
    assert_array_equal(best.CVClassification, pd.crosstab(SPECIES, best.CVLabel))
    assert best.criterionValue[0] == pytest.approx(np.mean(best.CVLabel != SPECIES.cat.codes + 1))
    assert "versicolor" in repr(learnt)
    assert "versicolor" in " ".join(drawn_texts(plot(learnt, (1, 3))))


def test_classes_are_numbered_as_the_factor_declares_them():
    y = SPECIES.cat.reorder_categories(["virginica", "setosa", "versicolor"])
    assert mixmodLearn(FLOWERS, y, criterion="BIC").partition[0] == 2


def test_results_are_ranked_again_and_dcv_is_that_of_a_search():
    models = mixmodGaussianModel(listModels=["Gaussian_pk_L_I", "Gaussian_pk_L_C"])
    learnt = mixmodLearn(FLOWERS, SPECIES, None, models, ["CV", "DCV"], nbCVBlocks=3, seed=1)
    classifier = MixtureClassifier(cv=3, random_state=1)
    search = ModelSearch(classifier, {"covariance": ["EII", "EEE"]}, criterion="cv")
    expected = search.double_cross_validate(FLOWERS, SPECIES, cv=3)
    assert (learnt.DCV.error, learnt.DCV.standard_error) == (
        expected.error,
        expected.standard_error,
    )
    assert "DCV standard error" in repr(learnt)
    values = [result.criterionValue[-1] for result in sortByCriterion(learnt, "BIC").results]
    assert values == sorted(values)


def test_mixmod_predict_takes_a_rule_or_a_clustering():
    for result in (mixmodLearn(FLOWERS, SPECIES), mixmodCluster(FLOWERS, 3, seed=0)):
        new = FLOWERS.iloc[::10, ::-1]
        predicted = mixmodPredict(new, result["bestResult"])
        assert predicted["partition"].equals(result["partition"][::10])
        assert_allclose(predicted["proba"], result["proba"][::10])
        assert "Class sizes" in repr(predicted)
    assert drawn_texts(plot(predicted))
    with pytest.raises(TypeError, match="classificationRule must be a result"):
        mixmodPredict(FLOWERS, "rule")


def test_an_answer_that_a_small_class_never_gave_does_not_rule_it_out():
    errors = {0: [], "default": []}
    for seed in range(10):
        rng = np.random.default_rng(seed)
        chances = rng.dirichlet(np.ones(4), (3, 12)).cumsum(axis=2)
        z = rng.integers(3, size=1090)
        X = pd.DataFrame((rng.random((1090, 12, 1)) > chances[z]).sum(axis=2))
        X = X.astype(pd.CategoricalDtype(range(4)))
        for name, rule in ((0, MixtureClassifier(smoothing=0)), ("default", MixtureClassifier())):
            errors[name].append(1 - rule.fit(X[:90], z[:90]).score(X[90:], z[90:]))
    assert np.mean(errors["default"]) < 0.7 * np.mean(errors[0])
