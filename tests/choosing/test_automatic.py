"""The automatic search: what it finds, and what it leaves as the user named it."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, benchmark_tables, outside_file
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score

from mixmodpy import Mixture, ModelSearch, Survey, data, load, read_table

POPULATIONS = benchmark_tables("populations")
EXPORTS = ROOT / "tests" / "files" / "exports"
PENGUINS = data("penguins").iloc[:, 2:6]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def searched(rows, **arguments):
    return ModelSearch(**{"random_state": 0} | arguments).fit(rows)


@pytest.fixture(scope="module")
def penguins():
    return searched(PENGUINS)


@pytest.fixture(scope="module")
def one_scale():
    return searched(POPULATIONS.ratings(0, n=400, d=6)[0])


@pytest.mark.parametrize(
    "name",
    ["normal, one trait", "labs", "heavy tails", "counts", "symptoms of one trait", "patients"],
)
def test_one_population_is_one_class(name):
    search = searched(POPULATIONS.NO_CLASSES[name](0)[0])
    assert search.n_components_ == 1
    assert not search.evidence().favours_classes


@pytest.mark.parametrize(
    "name",
    [
        "three profiles",
        "three profiles and a trait",
        "two kinds of labs",
        "two, and many zeros",
        "three kinds of ratings",
        "two kinds and a repeated question",
    ],
)
def test_real_classes_are_found(name):
    make, least = POPULATIONS.CLASSES[name]
    rows, truth = make(0)
    search = searched(rows)
    assert search.n_components_ == len(set(truth))
    assert adjusted_rand_score(truth, search.labels_) >= least
    assert search.evidence().favours_classes


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("profiles_19", {4}),
        ("skewed", {1}),
        ("sliders", {1}),
        ("counts", {2}),
        ("heaped", {2}),
        ("seven_point", {1, 3}),
    ],
)
def test_the_classes_of_ordinary_files(name, right):
    assert searched(read_table(EXPORTS / f"{name}.csv")).n_components_ in right


def test_the_cultivars_of_wine():
    wine = load_wine(as_frame=True)
    assert adjusted_rand_score(wine.target, searched(wine.data).labels_) > 0.8


def test_a_ceiling_is_no_class_on_any_seed():
    rows = read_table(outside_file("MIXMODPY_STUDIES", "pisa_science.csv"))
    fits = [searched(rows, random_state=seed) for seed in range(3)]
    assert {search.n_components_ for search in fits} == {1}
    assert np.ptp([search.loglik_ for search in fits]) < 0.01


def test_the_evidence_compares_the_winner_with_the_best_single_class(penguins):
    evidence, single = penguins.evidence(), penguins.one_population_
    assert adjusted_rand_score(data("penguins")["species"], penguins.labels_) > 0.9
    assert evidence.lead == pytest.approx(single.bic(PENGUINS) - penguins.bic(PENGUINS))
    assert evidence.table["n_components"].tolist() == [3, 1]
    assert f"3 classes has a BIC that is {evidence.lead:.1f} lower" in evidence.sentence
    assert evidence.sentence in penguins.summary().notes


def test_classes_that_are_passed_over_are_not_called_spurious(penguins):
    table = penguins.fit_table()
    lower = table[table["bic"] < table["bic"][3]]
    assert len(lower)
    assert lower["remark"].str.startswith("Passed over").all()
    assert "spurious" not in str(penguins.summary())


def test_a_skewed_trait_is_not_cut_into_classes():
    rng = np.random.default_rng(0)
    rows = rng.gamma(2, size=(800, 1)) / 2 + 0.71 * rng.normal(size=(800, 8))
    evidence = searched(rows).evidence()
    assert evidence.lead > 0
    assert not evidence.favours_classes
    assert "was passed over" in evidence.sentence


def test_named_sizes_are_kept_and_one_population_is_still_the_rival():
    search = searched(POPULATIONS.normal(0)[0], grid={"n_components": [2, 3]})
    assert sorted(search.results_["n_components"]) == [2, 3]
    assert search.one_population_.n_components_ == 1
    assert not search.evidence().favours_classes


@pytest.mark.parametrize(
    "arguments", [{"plain": True}, {"estimators": Mixture(covariance="VVV")}], ids=["plain", "law"]
)
def test_plain_or_named_models_are_those_of_a_single_fit(arguments):
    rows = data("faithful")
    search = searched(rows, grid={"n_components": [1, 2]}, **arguments)
    assert search.loglik_ == pytest.approx(Mixture(2, random_state=0).fit(rows).loglik_)
    with pytest.raises(ValueError, match="needs an automatic search"):
        search.evidence()


def test_the_plain_search_stays_at_hand(one_scale):
    expected = searched(POPULATIONS.ratings(0, n=400, d=6)[0], plain=True)
    assert one_scale.plain_search() is one_scale.plain_search()
    assert one_scale.plain_search().loglik_ == pytest.approx(expected.loglik_)
    assert expected.n_components_ > 1 == one_scale.n_components_


def test_a_saved_search_keeps_its_evidence(one_scale, penguins, tmp_path):
    for search in (one_scale, penguins):
        search.save(tmp_path / "search.json")
        assert load(tmp_path / "search.json").evidence().sentence == search.evidence().sentence


def test_threads_do_not_change_the_result(penguins):
    for n_jobs in (1, 3):
        pd.testing.assert_frame_equal(searched(PENGUINS, n_jobs=n_jobs).results_, penguins.results_)


def test_a_frame_is_cleaned_as_a_file_is_and_so_are_new_rows():
    rows = pd.read_csv(path := EXPORTS / "refused_minus1.csv")
    rows.attrs["labels"] = {rows.columns[0]: "The first question"}
    search, expected = searched(rows), searched(read_table(path))
    assert search.loglik_ == pytest.approx(expected.loglik_)
    assert np.array_equal(search.predict(rows), expected.predict(read_table(path)))
    assert "The first question" in str(search.summary())
    assert searched(rows, clean=False).loglik_ < search.loglik_ - 100


def test_unequal_weights_add_no_classes():
    rows, _ = POPULATIONS.normal(0, d=10, k=3, shared=0, apart=0.75)
    weights = np.random.default_rng(0).lognormal(0, 1, len(rows))
    assert ModelSearch(random_state=0).fit(rows, survey=Survey(weights)).n_components_ == 3


def test_more_columns_than_rows_are_searched_up_to_a_limit():
    rows, truth = POPULATIONS.normal(0, n=90, d=120, k=2)
    assert adjusted_rand_score(truth, searched(rows, grid={"n_components": [1, 2]}).labels_) == 1
    with pytest.raises(ValueError, match="at most 1,000 columns"):
        searched(np.random.default_rng(0).normal(size=(20, 1001)))
