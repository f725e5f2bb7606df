"""Model files: what comes back, what stays out, and what damage does."""

import copy
import datetime as dt
import json
import os
import pickle
import sys
from dataclasses import replace
from decimal import Decimal
from functools import cache, reduce
from importlib.metadata import entry_points

import numpy as np
import pandas as pd
import pytest
import saved_models
from helpers import mixed_table
from pandas.testing import assert_frame_equal
from saved_models import FOLDER, KINDS, predictions
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from mixmodpy import Mixture, MixtureClassifier, ModelSearch, data, load
from mixmodpy.model.family import Family
from mixmodpy.saving import documents, records
from mixmodpy.saving.migrations import upgraded

fitted = cache(saved_models.fitted)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def reloaded(estimator, path):
    estimator.save(path)
    return load(path)


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_comes_back_as_it_was(kind, path):
    estimator = fitted(kind)
    loaded = reloaded(estimator, path)
    assert type(loaded) is type(estimator)
    assert repr(loaded) == repr(estimator)
    assert predictions(kind, loaded) == predictions(kind, estimator)
    assert str(loaded.summary()) == str(estimator.summary())
    written = path.read_text()
    json.loads(written, parse_constant=pytest.fail)
    loaded.save(path)
    assert path.read_text() == written


@pytest.mark.parametrize("kind", KINDS)
def test_estimators_pickle_and_clone(kind, path):
    for estimator in (fitted(kind), reloaded(fitted(kind), path)):
        copy = pickle.loads(pickle.dumps(estimator))
        assert predictions(kind, copy) == predictions(kind, estimator)
        assert repr(clone(estimator)) == repr(estimator)


@pytest.mark.parametrize("kind", KINDS)
def test_files_of_earlier_releases_predict_as_they_did(kind):
    expected = json.loads((FOLDER / f"{kind}.expected.json").read_text())
    found = predictions(kind, load(FOLDER / f"{kind}.json"))
    assert found["classes"] == expected["classes"]
    for name in ("probabilities", "log_densities"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-9, atol=1e-12)


def test_every_estimator_and_law_has_a_fixture():
    text = "".join(file.read_text() for file in FOLDER.glob("*.json"))
    names = entry_points(group="mixmodpy.estimators").names
    assert [name for name in names if f'"estimator": "{name}"' not in text] == []
    tags = [tag for tag, _ in set(records.tagged(Family)) if not tag.startswith(("test_", "docs_"))]
    assert len(set(tags)) == len(tags)
    assert [tag for tag in tags if f'"law": "{tag}"' not in text] == []


LABELS = {
    "int": [-1, 2**70],
    "bool": [False, True],
    "float": [0.1, 2.0],
    "text": ["$tuple", "<é>\n😀"],
    "timestamp": list(pd.date_range("2020-01-01 01:02:03.000000004", periods=2)),
    "zoned": list(pd.date_range("2020-01-01", periods=2, freq="200D", tz="Europe/Paris")),
    "interval": list(pd.IntervalIndex.from_breaks([-np.inf, 0.5, np.inf], "left")),
    "period": list(pd.period_range("2020", periods=2, freq="Q")),
    "timedelta": list(pd.to_timedelta([1, 90], "min")),
    "date": [dt.date(2020, 1, 1), dt.date(2021, 1, 1)],
    "decimal": [Decimal("1.10"), Decimal(2)],
    "tuple": [(1, "a"), (2, ("b",))],
    "mixed": [1, "1"],
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_and_names_keep_their_type(kind, path):
    labels = pd.Index(LABELS[kind], dtype=object, tupleize_cols=False)
    column = pd.Categorical.from_codes([0, 1, 1, 0, 1], labels)
    X = pd.DataFrame({0: column, 1: column[::-1]}).set_axis(labels, axis=1)
    estimator = Mixture(1, column_types={labels[0]: "categorical"}).fit(X)
    loaded = reloaded(estimator, path)
    assert repr(loaded.fitted.model.schema) == repr(estimator.fitted.model.schema)
    assert loaded.column_types == estimator.column_types
    assert loaded.score(X) == estimator.score(X)


@pytest.mark.parametrize(
    "classes", [["a", "bb"], [True, False], [7, -2], np.array(["2020", "2021"], "datetime64[ns]")]
)
def test_class_labels_keep_their_type(classes, path):
    X = data("faithful").to_numpy()
    estimator = MixtureClassifier().fit(X, np.asarray(classes)[(X[:, 0] > 3).astype(int)])
    found = reloaded(estimator, path).predict(X)
    np.testing.assert_array_equal(found, estimator.predict(X), strict=True)


def longest_list(value):
    if not isinstance(value, dict | list):
        return 0
    inner = value.values() if isinstance(value, dict) else value
    return max([len(value) if isinstance(value, list) else 0, *map(longest_list, inner)])


def test_no_training_row_is_written(path):
    X, z, _ = mixed_table(300)
    X.index = [f"person {i}" for i in range(300)]
    started = Mixture(init=z.tolist(), random_state=np.random.default_rng(0))
    search = ModelSearch(Mixture(n_init=1), {"init": ["kmeans", z], "n_components": [2]})
    for estimator in (started, search, ModelSearch(started)):
        loaded = reloaded(estimator.fit(X), path)
        text = path.read_text()
        assert longest_list(json.loads(text)) < 100
        assert "person" not in text
        assert not any(repr(value)[:12] in text for value in X["x0"])
        assert_frame_equal(loaded.predict_proba(X), estimator.predict_proba(X), check_exact=True)
        assert clone(loaded).fit(X).n_components_ == 2
        assert not hasattr(loaded, "labels_")


def test_a_search_keeps_its_ranking(path):
    search = fitted("search")
    loaded = reloaded(search, path)
    assert_frame_equal(loaded.results_, search.results_)
    assert loaded.best_params_ == {"n_components": 2}
    assert [one and one.n_components_ for one in loaded.estimators_] == [2, 1, None]


def test_what_cannot_be_saved_leaves_the_old_file(path, monkeypatch):
    class Own(Mixture):
        pass

    path.write_text("old")
    with pytest.raises(NotFittedError):
        Mixture().save(path)
    with pytest.raises(TypeError, match="Own cannot be saved"):
        Own(1).fit(data("iris")).save(path)
    with pytest.raises(TypeError, match="cannot hold 1j"):
        Mixture(1).fit(data("faithful").set_axis([1j, "b"], axis=1)).save(path)
    monkeypatch.setattr(os, "fsync", lambda _: os.stat("/no/such/disk"))
    with pytest.raises(OSError, match=r"model\.json"):
        fitted("gaussian").save(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        (b'{"format": "mixmodpy model", "version": 1, "con', "not valid JSON"),
        (pickle.dumps({"a": 1}), "not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
        (b"[1]", "not a mixmodpy model"),
        (b'{"format": "mixmodpy model", "version": 4}', "newer format.*Upgrade"),
        (b'{"format": "mixmodpy model", "version": "1"}', "damaged: its version"),
        (b'{"format": "mixmodpy model", "version": 1}', "damaged: 'content' is absent"),
    ],
    ids=range(8),
)
def test_what_is_no_model_file(content, message, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load(path)


def test_the_limit_on_size(path, monkeypatch):
    with path.open("wb") as file:
        file.truncate(256 * 2**20 + 1)
    with pytest.raises(ValueError, match="at most 256 MiB"):
        load(path)
    monkeypatch.setattr(documents, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="holds at most"):
        fitted("gaussian").save(path)


def document_of(kind):
    return json.loads((FOLDER / f"{kind}.json").read_text())


def changed(document, keys, value):
    """Without a checksum, so that the other checks must find the change."""
    copy = json.loads(json.dumps(document))
    del copy["checksum"]
    reduce(lambda inner, key: inner[key], keys[:-1], copy)[keys[-1]] = value
    return json.dumps(copy)


def test_the_checksum_notices_a_digit_but_not_the_layout(path):
    document = document_of("gaussian")
    path.write_text(json.dumps(document, indent=4, sort_keys=True).replace(".0,\n", ",\n"))
    assert load(path).n_components_ == 2
    document["content"]["record"]["fit"]["loglik"] += 1e-6
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="checksum"):
        load(path)


MODEL = ("content", "record", "fit", "model")
VALUES = ("$array", "values", 1)


@pytest.mark.parametrize(
    ("kind", "keys", "value", "message"),
    [
        ("gaussian", ("proportions", "weights", *VALUES), 0.9, "sum to 1"),
        ("gaussian", ("families", 0, "means", *VALUES), float("nan"), "finite"),
        ("gaussian", ("families", 0, "means", *VALUES), "1", "not of float64"),
        ("gaussian", ("families", 0, "means", "$array", "shape"), [4, 2], "classes"),
        ("gaussian", ("families", 0, "means", "$array", "shape"), [10**9] * 2, "shape"),
        ("gaussian", ("families", 0, "covariances", *VALUES), 9.0, "symmetric"),
        ("gaussian", ("families", 0, "structure"), "VVI", "shape"),
        ("gaussian", ("families",), [], "one law for each"),
        ("gaussian", ("schema", "columns", 0, "kind"), "count", "one law for each"),
        ("gaussian", ("schema", "columns", 0, "name"), "Petal.Width", "twice"),
        ("mixed", ("families", 0, "covariances", *VALUES), -1.0, "positive"),
        ("mixed", ("families", 2, "rates", *VALUES), -1.0, "between"),
        ("latent_class", ("families", 0, "probabilities", *VALUES), 0.5, "sum to 1"),
        ("latent_class", ("schema", "columns", 0, "levels"), ["a", "b", "c"], "shape"),
        ("covariates", ("proportions", "design", "schema", "columns", 0, "levels", 0), [], "level"),
        ("latent_class", ("families", 0, "law"), "this.s", "cannot have the law"),
    ],
)
def test_parameters_are_checked(kind, keys, value, message, path):
    path.write_text(changed(document_of(kind), MODEL + keys, value))
    with pytest.raises(ValueError, match=f"is damaged: .*{message}"):
        load(path)


def test_a_file_cannot_name_what_to_import(path):
    path.write_text(changed(document_of("gaussian"), ("content", "estimator"), "this:s"))
    with pytest.raises(ValueError, match="No estimator is installed"):
        load(path)
    assert "this" not in sys.modules


def places(value, keys=()):
    """The way to each part of a document, with only the ends of each list."""
    yield keys, value
    if isinstance(value, dict):
        for key, item in value.items():
            yield from places(item, (*keys, key))
    elif isinstance(value, list) and value:
        for at in {0, len(value) - 1}:
            yield from places(value[at], (*keys, at))


def damage_to(value):
    if isinstance(value, list):
        return [value[1:], value + value[:1], value[::-1]]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return [-value - 1, value + 1, 0, 2**31 - 1]
    return [None]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "search"])
def test_a_damaged_law_is_refused_or_still_a_law(kind):
    document, X = document_of(kind), KINDS[kind][0]().iloc[::25]
    record = upgraded(document["content"], document["version"])["record"]
    estimator, before = load(FOLDER / f"{kind}.json"), copy.deepcopy(record)
    refused = 0
    for keys, value in list(places(record["fit"]["model"])):
        if not keys or "schema" in keys:
            continue
        holder = reduce(lambda inner, key: inner[key], keys[:-1], record["fit"]["model"])
        for wrong in (wrong for wrong in damage_to(value) if wrong != value):
            holder[keys[-1]] = wrong
            try:
                estimator.fitted = replace(estimator.fitted, **vars(records.read_record(record)))
            except ValueError:  # anything else is a check that is missing
                refused += 1
            else:
                np.testing.assert_allclose(estimator.predict_proba(X).sum(axis=1), 1)
        holder[keys[-1]] = value
    assert record == before
    assert refused > 20
