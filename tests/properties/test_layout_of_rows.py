"""How a table is laid out, or saved, has no say in a result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import Case, cases
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mixmodpy import load, read_table

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def assert_same_fit(one, other):
    assert other.n_parameters_ == one.n_parameters_
    assert_allclose(other.criteria_, one.criteria_, rtol=1e-6)
    assert_allclose(other.weights_, one.weights_, rtol=1e-5)


@given(cases(), seeds)
def test_the_order_of_the_rows(case, rng):
    order = rng.permutation(len(case.frame))
    shuffled = case.rows(order)
    one, other = case.fit(), shuffled.fit()
    assert_same_fit(one, other)
    assert_allclose(shuffled.probabilities(other), case.probabilities(one)[order], atol=1e-6)


@given(cases(), seeds)
def test_the_order_of_the_columns(case, rng):
    shuffled = replace(case, frame=case.frame.iloc[:, rng.permutation(case.frame.shape[1])])
    one, other = case.fit(), shuffled.fit()
    assert_same_fit(one, other)
    assert_allclose(shuffled.probabilities(one), case.probabilities(other), atol=1e-5)


@given(st.sampled_from(["multinomial", "joint"]), st.permutations("abc"), seeds)
def test_the_order_and_the_names_of_the_levels(law, letters, rng):
    case = Case.of([law, "gaussian"], rng.integers(2**32), missing=0.1)
    renamed = {
        name: case.frame[name].map(dict(enumerate(letters))) for name in case.frame.iloc[:, :2]
    }
    assert_same_fit(case.fit(), replace(case, frame=case.frame.assign(**renamed)).fit())


@given(cases(), seeds)
def test_the_default_search_on_shuffled_rows(case, rng):
    shuffled = case.rows(rng.permutation(len(case.frame)))
    settings = {"init": "auto", "n_init": 2, "max_iter": 30}
    assert shuffled.fit(**settings).loglik_ == pytest.approx(case.fit(**settings).loglik_)


@given(cases(), seeds)
def test_weights_are_repeated_rows(case, rng):
    weights = rng.integers(0, 4, len(case.frame))
    repeated = case.rows(np.arange(len(weights)).repeat(weights))
    assert_same_fit(repeated.fit(), case.fit(weights))


@given(cases())
def test_a_saved_model_is_the_same(tmp_path_factory, case):
    model, path = case.fit(), tmp_path_factory.mktemp("models") / "model.json"
    model.save(path)
    loaded = load(path)
    assert np.array_equal(case.probabilities(loaded), case.probabilities(model))
    assert str(loaded.summary()) == str(model.summary())
    assert loaded.sample(5, 0)[0].equals(model.sample(5, 0)[0])


WRITERS = {
    "comma.csv": lambda frame, path: frame.to_csv(path, index=False),
    "european.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "unicode.txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "packed.csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "book.xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="xlsxwriter"),
    "columns.parquet": lambda frame, path: frame.to_parquet(path),
}
WORDS = ["oui", "peut-être", "nie", 'say "no"', "a, b; c", "Größe", "x y"]


@given(st.sampled_from(list(WRITERS)), st.integers(30, 80), st.sampled_from([0, 0.1]), seeds)
def test_a_table_is_read_as_it_was_written(tmp_path_factory, name, n, missing, rng):
    frame = pd.DataFrame(
        {
            "level": rng.normal(size=n).round(3),
            "size": (1e4 * rng.random(n)).round(1),
            "rating": rng.integers(1, 6, n),
            "word": rng.choice(rng.choice(WORDS, 3, replace=False), n),
        }
    )
    frame = frame.mask((rng.random(frame.shape) < missing) & (frame.columns != "level"))
    WRITERS[name](frame, path := tmp_path_factory.mktemp("tables") / name)
    read = read_table(path)
    assert read.columns.tolist() == frame.columns.tolist()
    assert_allclose(read.iloc[:, :3].astype(float), frame.iloc[:, :3])
    assert read["word"].astype(object).fillna("").tolist() == frame["word"].fillna("").tolist()
