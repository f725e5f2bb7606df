"""Results to RDS files and back. None of this needs R."""

import gzip
import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from input_checks import drawn_texts
from numpy.testing import assert_allclose, assert_array_equal
from r_helpers import awkward_frame, survey, verdicts

import clustericat
import comodes
import mixmodpy
import r_compat
from mixmodpy import (
    Mixture,
    MixtureClassifier,
    data,
    load,
    mixmodCluster,
    mixmodGaussianModel,
    mixmodLearn,
    mixmodPredict,
)
from r_compat import compare, from_r, read_rds, write_rds
from r_compat.objects.doors import to_object

SAVED_BY_R = Path(__file__).with_name("saved_by_r")
IRIS, SPECIES = data("iris").iloc[:, :4], data("iris").iloc[:, 4]
FITS = {
    "mixmodCluster": lambda X: mixmodCluster(X, 2, seed=0),
    "mixmodLearn": lambda X: mixmodLearn(X, np.arange(len(X)) % 2 == 0, seed=0),
    "CoModescluster": lambda X: comodes.CoModescluster(X, 2, 2, 50, 50, 3, seed=0),
    "clustercat": lambda X: clustericat.clustercat(
        X, 2, strategy=clustericat.strategycat(X, 1, 10), seed=0
    ),
}


@pytest.fixture
def round_trip(tmp_path):
    def there_and_back(value, **options):
        write_rds(value, tmp_path / "value.rds")
        return read_rds(tmp_path / "value.rds", **options)

    return there_and_back


def test_a_frame_survives(round_trip):
    pd.testing.assert_frame_equal(round_trip(awkward_frame()), awkward_frame())


def test_a_missing_date_stays_missing(round_trip):
    days = pd.Series(pd.to_datetime(["2020-02-29", None]))
    frame = pd.DataFrame(
        {"day": days, "zoned": days.dt.tz_localize("UTC"), "span": days - days[0]}
    ).assign(month=days.dt.to_period("M"), date=days.dt.date)
    assert round_trip(frame).isna().to_numpy().tolist() == [[False] * 5, [True] * 5]


def test_levels_are_saved_as_integers():
    assert to_object(mixmodCluster(survey(), 2, seed=0))["data"].dtype == np.int32


@pytest.mark.parametrize("function", FITS)
def test_level_order_unused_levels_missing_values_and_names_survive(round_trip, function):
    X = survey().mask(np.random.default_rng(0).random((150, 5)) < 0.05)
    X["size"] = X["size"].cat.add_categories("never")
    X.insert(1, "same", "always")
    with pytest.warns(UserWarning, match="Constant"):
        result = FITS[function](X)
    back = round_trip(result)
    assert type(back) is type(result)
    assert verdicts(compare(result, back, tolerance=1e-9)) == {"passed"}
    for name, table in result.estimator.probabilities_.items():
        pd.testing.assert_frame_equal(back.estimator.probabilities_[name], table)
    pd.testing.assert_frame_equal(
        back.estimator.predict_proba(X), result.estimator.predict_proba(X)
    )
    assert "sub-caudal" in str(back.summary())


def test_every_result_of_a_call_keeps_its_rank_and_figures(round_trip):
    models = mixmodGaussianModel(listModels=["Gaussian_p_L_I", "Gaussian_pk_Lk_Ck"])
    weight, known = np.arange(150) % 3 + 1, np.r_[1, np.zeros(148), 2]
    result = mixmodCluster(IRIS, [2, 3, 200], None, models, None, ["BIC", "NEC"], weight, known, 0)
    result = mixmodpy.sortByCriterion(result, "NEC")
    back = round_trip(result)
    assert [(r.model, r.nbCluster) for r in back.results] == [
        (r.model, r.nbCluster) for r in result.results
    ]
    assert back.criterion == ["NEC", "BIC"]
    assert "distinct rows" in back.results[-1].error
    assert_array_equal(back.weight, weight)
    assert_array_equal(back.knownLabels, known)
    assert_array_equal(back.partition, result.partition)
    assert_array_equal(back.parameters.variance, result.parameters.variance)


def test_a_rule_and_a_prediction_keep_their_labels(round_trip):
    learnt = mixmodLearn(IRIS, SPECIES.cat.reorder_categories(SPECIES.cat.categories[::-1]), seed=0)
    for back in (round_trip(learnt), round_trip(learnt.bestResult)):
        assert list(back.classes) == ["virginica", "versicolor", "setosa"]
        assert back.MAPErrorRate == learnt.MAPErrorRate > 0
        pd.testing.assert_frame_equal(back.CVClassification, learnt.CVClassification)
        pd.testing.assert_series_equal(back.labels, learnt.labels)
    predicted = mixmodPredict(IRIS[::7], learnt)
    back = round_trip(predicted)
    pd.testing.assert_series_equal(back.labels, predicted.labels)
    pd.testing.assert_frame_equal(back.proba, predicted.proba)


@pytest.mark.parametrize(
    "estimator",
    [
        Mixture(covariance="VVI", random_state=0),
        MixtureClassifier(covariance="EEI"),
        comodes.ConditionalModes(n_init=1, burn_in=20, n_draws=20, random_state=0),
        clustericat.ConditionalCorrelation(n_init=1, patience=5, random_state=0),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_weighted_estimator_becomes_a_result(round_trip, estimator):
    X, z, _ = mixed_table(continuous=2 * hasattr(estimator, "covariance"), counts=0)
    estimator.fit(X, z, sample_weight=np.arange(200) % 3 + 1)
    back = round_trip(estimator)
    assert_allclose(back.estimator.predict_proba(X), estimator.predict_proba(X), atol=1e-12)
    assert back.estimator.criteria_["bic"] == pytest.approx(estimator.criteria_["bic"])


@pytest.mark.parametrize("function", ["mixmodCluster", "mixmodLearn", "clustercat"])
def test_a_loaded_model_converts_without_rows(round_trip, tmp_path, function):
    X = survey()
    FITS[function](X).estimator.save(tmp_path / "model.json")
    model = load(tmp_path / "model.json")
    back = round_trip(model)
    assert back.partition is None
    assert back.estimator.criteria_["bic"] == pytest.approx(model.criteria_["bic"])
    pd.testing.assert_frame_equal(back.estimator.predict_proba(X), model.predict_proba(X))


def test_what_r_has_no_object_for_is_refused_and_nothing_is_lost(tmp_path):
    path = tmp_path / "kept.rds"
    path.write_text("precious")
    with pytest.raises(ValueError, match=r"None of the R packages.*Student"):
        write_rds(Mixture(continuous="student", n_init=1, random_state=0).fit(IRIS), path)
    with pytest.raises(ValueError, match="1, '1' would be the same text"):
        write_rds(pd.DataFrame({"a": pd.Categorical([1, "1"])}), path)
    with pytest.raises(TypeError, match="not dict"):
        write_rds({}, path)
    with pytest.raises(TypeError, match="use read_rds"):
        from_r(str(path))
    assert path.read_text() == "precious"


def test_other_files_and_other_data_are_refused(round_trip, tmp_path):
    result = mixmodCluster(IRIS, 2, seed=0)
    with pytest.raises(ValueError, match=r"column 'Sepal\.Length' differs"):
        round_trip(result, data=IRIS[::-1])
    whole = gzip.decompress((tmp_path / "value.rds").read_bytes())
    for content in (b"", b"a,b\n1,2\n", whole[: len(whole) // 2]):
        (tmp_path / "bad.rds").write_bytes(content)
        with pytest.raises(ValueError, match="damaged, or is not an RDS file"):
            read_rds(tmp_path / "bad.rds")


@pytest.mark.parametrize(
    ("mirror", "door"),
    [
        (r_compat.Rmixmod, mixmodpy),
        (r_compat.CoModes, comodes),
        (r_compat.Clustericat, clustericat),
    ],
)
def test_a_mirror_has_the_arguments_of_its_door(mirror, door):
    def arguments(function):
        return [
            (p.name, p.default, p.kind) for p in inspect.signature(function).parameters.values()
        ]

    assert {"summary", "barplot", "plot", "data"} < set(mirror.__all__)
    for name in mirror.__all__:
        assert arguments(getattr(mirror, name)) == arguments(getattr(door, name)), name


@pytest.fixture
def birds():
    return read_rds(SAVED_BY_R / "birds.rds")


def test_a_frame_that_r_saved(birds):
    assert list(birds["sub-caudal"].cat.categories) == ["white", "black", "grey"]
    assert list(birds["collar"].cat.categories) == ["10", "9", "2"]
    assert birds.index.equals(pd.RangeIndex(60))


def test_a_clustering_that_rmixmod_saved(birds):
    bare, named = (read_rds(SAVED_BY_R / "mixmodCluster.rds", rows) for rows in (None, birds))
    assert [result.nbCluster for result in bare.results] == [2, 1]
    assert bare.criterion == ["BIC", "ICL"]
    assert list(bare.estimator.probabilities_["sub-caudal"]) == [1, 2, 3]
    assert list(named.estimator.probabilities_["sub-caudal"]) == ["white", "black", "grey"]
    assert named.estimator.score(birds) * 60 == pytest.approx(named.likelihood)
    assert_allclose(named.estimator.predict_proba(birds), named.proba, atol=1e-9)
    assert compare(bare, mixmodCluster(birds.iloc[:, :6], 2, seed=0)).passed
    assert drawn_texts(bare.plot())


def test_a_rule_and_a_prediction_that_rmixmod_saved(birds):
    learnt, predicted = (read_rds(SAVED_BY_R / f"mixmod{c}.rds") for c in ("Learn", "Predict"))
    own = mixmodLearn(birds[["wing", "tail"]], birds["class"], seed=0)
    assert learnt.likelihood == pytest.approx(own.likelihood)
    assert_allclose(learnt.parameters.variance, own.parameters.variance, rtol=1e-5)
    assert learnt.MAPClassification.sum(axis=1).tolist() == [36, 24]
    assert_allclose(predicted.proba, mixmodPredict(birds[:5], learnt).proba, atol=1e-9)
    assert "Gaussian_pk_Lk_C" in str(learnt.summary())


def test_a_fit_that_comodes_saved(birds):
    result = read_rds(SAVED_BY_R / "CoModescluster.rds")
    pd.testing.assert_frame_equal(result.data.data, birds.iloc[:, :4])
    penalty = result.estimator.n_parameters_ * np.log(60) / 2
    assert result.criteria.bic == pytest.approx(result.criteria.loglike - penalty)
    # The package's own figure is one M step behind its parameters.
    assert result.estimator.score(birds) * 60 == pytest.approx(result.criteria.loglike, abs=0.1)
    assert drawn_texts(result.barplot())
    with pytest.raises(ValueError, match="not those of R's result"):
        read_rds(SAVED_BY_R / "CoModescluster.rds", birds[::-1])


def test_a_fit_that_clustericat_saved(birds):
    result = read_rds(SAVED_BY_R / "clustercat.rds", birds)
    for model in result.models:
        assert model.estimator.score(birds) * 60 == pytest.approx(model.likelihood)
        assert_allclose(model.estimator.predict_proba(birds), model.probapost, atol=1e-6)
    with pytest.warns(UserWarning, match="does not store the levels"):
        bare = read_rds(SAVED_BY_R / "clustercat.rds")
    assert bare.best_model.bic == result.best_model.bic
    assert "band" in str(bare.summary())
    assert drawn_texts(bare.plot())
