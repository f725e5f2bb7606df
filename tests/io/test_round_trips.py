"""A table that is written and read back in any ordinary way reads the same."""

import csv
import io
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from mixmodpy import read_table
from mixmodpy.io.cleaning import cells, step
from mixmodpy.io.parsing import delimited, grid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
WORDS = ["cat", "big dog", "red, green", "a;b c", 'say "hi"', "é", "同意", "None", "x|y z", "it's"]
COLUMNS = {
    "measure": lambda rng, n: rng.normal(0, 500, n).round(rng.integers(1, 6)),
    "amount": lambda rng, n: rng.integers(1000, 900_000, n) // 10 * 10.0,
    "item": lambda rng, n: rng.integers(1, 6, n).astype(float),
    "word": lambda rng, n: rng.choice(rng.choice(WORDS, 3, replace=False), n).astype(object),
}


@st.composite
def tables(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(25, 80))
    kinds = ["measure", *draw(st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=5))]
    frame = pd.DataFrame({f"{kind} {j}": COLUMNS[kind](rng, n) for j, kind in enumerate(kinds)})
    gaps = rng.random(frame.shape) < draw(st.sampled_from([0, 0.1]))
    return frame.mask(gaps & (np.arange(len(kinds)) > 0))


@st.composite
def texts(draw, frame):
    def one(*options):
        return draw(st.sampled_from(options))

    separator, decimal, end = one(",", ";", "\t", "|"), one(".", ","), one("\n", "\r\n", "\r")
    gap, rows = one("", "NA", "#N/A", "."), [list(frame)]
    for row in frame.itertuples(index=False):
        numbers = (x if isinstance(x, str) else f"{x:.15g}".replace(".", decimal) for x in row)
        rows.append([gap if text == "nan" else text for text in numbers])
    if one(False, True):  # a line break within a cell
        rows = [[text.replace("big dog", "big\ndog") for text in row] for row in rows]
    if one(False, True):  # row names
        rows = [[str(i or ""), *row] for i, row in enumerate(rows)]
    rows = [*one([], [["A survey"], []]), *rows, *one([], [[""] * len(rows[0])] * 3, [[]])]
    text, quoting = io.StringIO(), one(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=separator, lineterminator="\n", quoting=quoting).writerows(rows)
    whole = text.getvalue().replace("\n", end)
    return whole.removesuffix(one(end, "")).encode(one("utf-8", "utf-8-sig", "utf-16"))


def read_back(name, write):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        return read_table(path)


def assert_same(found, frame):
    assert list(found) == list(frame)
    assert_frame_equal(found.astype(frame.dtypes), frame, check_exact=True)


@seeded
@given(st.data())
def test_text(data):
    content = data.draw(texts(frame := data.draw(tables())))
    assert_same(read_back("t.csv", lambda path: path.write_bytes(content)), frame)


@seeded
@given(st.data())
def test_text_as_a_long_file_is_read(data):
    """In many blocks and threads, laid out from its ends, and with Arrow's numbers."""
    content = data.draw(texts(frame := data.draw(tables())))
    with (
        mock.patch.multiple(delimited, BLOCK=300),
        mock.patch.multiple(grid, FIRST_ROWS=15, LAST_ROWS=5),
        mock.patch.multiple(cells, MANY_ROWS=10, SAMPLE=10),
        mock.patch.multiple(step, MANY_ROWS=10),
    ):
        assert_same(read_back("t.csv", lambda path: path.write_bytes(content)), frame)


@settings(seeded, max_examples=20)
@given(tables(), st.sampled_from(["xlsx", "parquet", "dta"]))
def test_other_formats(frame, suffix):
    pytest.importorskip("python_calamine")
    frame = frame.rename(columns=lambda name: name.replace(" ", "_"))
    writers = {
        "xlsx": lambda path: frame.to_excel(path, index=False),
        "parquet": frame.to_parquet,
        "dta": lambda path: frame.to_stata(path, write_index=False, version=118),
    }
    assert_same(read_back(f"t.{suffix}", writers[suffix]), frame)


@pytest.mark.parametrize("cell", ["NA", "n/a", " 12 ", "1e3", "$5", "-99999", "inf", "a\nb"])
def test_an_odd_cell_deep_in_a_long_file(cell):
    values = np.random.default_rng(0).normal(100, 50, 21_000).round(2).astype(object)
    values[15_000] = cell
    frame = pd.DataFrame({"x": values, "note": ["one\ntwo", *["plain"] * 20_999]})
    if cell in ("inf", "a\nb"):
        with pytest.raises(ValueError, match=r"'x' holds .* \(line 15003\)"):
            read_back("t.csv", lambda path: frame.to_csv(path, index=False))
        return
    values[15_000] = {" 12 ": 12, "1e3": 1000, "$5": 5}.get(cell, np.nan)
    frame.loc[15_000, "x"] = cell
    found = read_back("t.csv", lambda path: frame.to_csv(path, index=False))
    np.testing.assert_array_equal(found["x"], values.astype(float))
