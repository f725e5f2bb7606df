"""Cross-validation by subtraction against refitting, and double cross-validation."""

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from numpy.testing import assert_allclose, assert_array_equal
from plain_rules import held_out_joint
from sklearn.base import clone

from mixmodpy import COVARIANCES, SUBSPACES, FitError, MixtureClassifier, ModelSearch, data
from mixmodpy.criteria import cross_validation

IRIS = data("iris")
FLOWERS, SPECIES = IRIS.iloc[:, :4], IRIS["Species"]


def held_out_scores(classifier, cv):
    """Each given row's ln(p_k h_k(x)) under the rule learnt without its fold, and that fold."""
    table, (folds, _, _) = (
        classifier.fitted.table,
        classifier.fitter.held_out(classifier.fitted, cv),
    )
    scores = cross_validation.held_out_scores(classifier.fitted.model, table, folds)
    return scores[folds.entry_of_given_rows(table)], np.asarray(classifier.cross_validate(cv).folds)


def refitted_labels(classifier, X, y, folds):
    labels = np.empty_like(y)
    for fold in np.unique(folds):
        out = np.asarray(folds == fold)
        labels[out] = clone(classifier).fit(X[~out], y[~out]).predict(X[out])
    return labels


@pytest.fixture
def no_refits(monkeypatch):
    monkeypatch.setattr(cross_validation, "_refitted_scores", lambda *_: pytest.fail("a refit"))


@pytest.mark.usefixtures("no_refits")
@pytest.mark.parametrize("covariance", COVARIANCES)
def test_gaussian_folds_equal_plain_refits(covariance):
    X, z, _ = mixed_table(90, 3, continuous=2, levels=(), counts=0, gap=1.5)
    scores, folds = held_out_scores(MixtureClassifier(covariance=covariance).fit(X + 1e4, z), 3)
    assert_allclose(scores, held_out_joint(X, z, folds, covariance=covariance), rtol=1e-4)


@pytest.mark.usefixtures("no_refits")
@pytest.mark.parametrize("cv", [4, "loo"])
@pytest.mark.parametrize("categorical", ["Ekjh", "Ekj", "Ek", "Ej", "E"])
def test_composite_folds_equal_plain_refits(categorical, cv):
    X, z, _ = mixed_table(40, 2, continuous=2, counts=0, gap=1)
    X.iloc[::7, 3] = np.nan
    model = {"covariance": "EVI", "categorical": categorical, "smoothing": 1.0}
    classifier = MixtureClassifier(**model, equal_proportions=cv == 4, random_state=0).fit(X, z)
    scores, folds = held_out_scores(classifier, cv)
    assert_allclose(scores, held_out_joint(X, z, folds, **model, equal=cv == 4), rtol=1e-9)


@pytest.mark.usefixtures("no_refits")
@pytest.mark.parametrize("subspace", SUBSPACES)
@pytest.mark.parametrize("d", [5, 60])
def test_subspace_folds_equal_refits(subspace, d):
    rng = np.random.default_rng(0)
    X, z = rng.normal(size=(42, d)), np.arange(42) % 3
    dimensions = [1, 3, 2] if subspace.endswith("Dk") else 2
    classifier = MixtureClassifier(subspace=subspace, dimensions=dimensions, random_state=0)
    scores, folds = held_out_scores(classifier.fit(X, z), 4)
    refit, rows = clone(classifier).fit(X[folds != 1], z[folds != 1]), X[folds == 1]
    expected = np.log(refit.predict_proba(rows)) + refit.score_samples(rows)[:, None]
    assert_allclose(scores[folds == 1], expected, rtol=1e-8)


@pytest.mark.parametrize("settings", [{}, {"subspace": "AkjBQkD", "dimensions": 1}])
def test_counts_and_missing_numbers_equal_refits(settings):
    X, z, types = mixed_table(120, 3, missing=0.1, gap=1)
    classifier = MixtureClassifier(**settings, column_types=types, smoothing=1, random_state=0)
    result = classifier.fit(X, z).cross_validate(3)
    assert_array_equal(result.labels, refitted_labels(classifier, X, z, result.folds))
    assert result.error == pytest.approx(np.mean(result.labels != z))


def test_leaving_out_a_repeated_row_keeps_its_copies():
    X, z, _ = mixed_table(60, 2, continuous=0, counts=0, gap=1)
    assert X.assign(z=z).duplicated().sum() > 20
    scores, _ = held_out_scores(MixtureClassifier(smoothing=0.5).fit(X, z), "loo")
    assert_allclose(scores, held_out_joint(X, z, np.arange(60), smoothing=0.5), rtol=1e-9)


@pytest.mark.parametrize("cv", [5, "loo"])
def test_weights_equal_repeated_rows(cv):
    weights = np.random.default_rng(0).integers(4, size=150)
    rows = np.repeat(np.arange(150), weights)
    classifier = MixtureClassifier(covariance="EII", cv=cv, random_state=1)
    weighted = classifier.fit(FLOWERS, SPECIES, weights).cross_validate()
    repeated = classifier.fit(FLOWERS.iloc[rows], SPECIES.iloc[rows]).cross_validate()
    pd.testing.assert_frame_equal(weighted.confusion, repeated.confusion)
    assert weighted.error == pytest.approx(np.mean(repeated.labels != SPECIES.iloc[rows].array))
    assert_array_equal(weighted.folds < 0, weights == 0)


def test_folds_are_stratified_and_follow_the_seed():
    one, again, other = (
        MixtureClassifier(random_state=seed, n_jobs=n_jobs).fit(FLOWERS, SPECIES).cross_validate()
        for seed, n_jobs in [(0, 1), (0, 3), (1, 1)]
    )
    assert (pd.crosstab(one.folds, SPECIES) == 5).all(axis=None)
    assert one.folds.equals(again.folds)
    assert not one.folds.equals(other.folds)


def test_a_class_of_one_row_is_misclassified_without_it():
    y = np.where(np.arange(150) == 0, "alone", SPECIES)
    result = MixtureClassifier(covariance="EEE", cv="loo").fit(FLOWERS, y).cross_validate()
    assert result.labels[0] == "setosa"
    assert result.error == pytest.approx(4 / 150)


def test_a_fold_that_cannot_be_spared_fails_that_candidate_alone():
    rows = np.r_[50:55, 100:150]
    X, y = FLOWERS.iloc[rows], SPECIES.iloc[rows]
    with pytest.raises(FitError, match="cannot be spared"):
        MixtureClassifier().fit(X, y).cross_validate("loo")
    grid = {"covariance": ["VVV", "EEE"]}
    results = ModelSearch(MixtureClassifier(), grid, criterion="cv").fit(X, y).results_
    assert results["covariance"].tolist() == ["EEE", "VVV"]
    assert "cannot be spared" in results["error"].iloc[1]


def test_double_cross_validation_is_a_search_without_each_fold():
    X, z, _ = mixed_table(90, 3, levels=(), counts=0, gap=1)
    classifier = MixtureClassifier(cv=4, random_state=3)
    search = ModelSearch(classifier, {"covariance": ["EII", "EEE", "VVV"]}, criterion="cv")
    folds = clone(classifier).fit(X, z).cross_validate(3).folds
    wrong = pd.Series(refitted_labels(search.set_params(estimators__cv="loo"), X, z, folds) != z)
    errors, result = wrong.groupby(folds).mean(), search.double_cross_validate(X, z, cv=3)
    assert_allclose(result.folds["error"], errors)
    assert result.error == pytest.approx(errors.mean())
    assert result.standard_error == pytest.approx(errors.std(ddof=1))
    assert f"{result.error:.4f}" in repr(result)


@pytest.mark.parametrize("cv", [1, 0, 2.5, "all", True])
def test_a_wrong_number_of_folds_is_named(cv):
    with pytest.raises(ValueError, match="number of folds from 2, or 'loo'"):
        MixtureClassifier(cv=cv).fit(FLOWERS, SPECIES).cross_validate()
