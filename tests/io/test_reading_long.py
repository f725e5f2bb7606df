"""The parser of long files gives what that of short ones does: tables, notes and errors."""

import numpy as np
import pandas as pd
import pytest
from mixmodpy.tables.reading import bulk, columns, delimited, records
from mixmodpy.tables.reading._scanning import distinct_cells, plain_numbers
from pandas.testing import assert_frame_equal
from test_reading_text import SPELLINGS, joined

from mixmodpy import read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N, MIDDLE = 160, 100
TOO_IRREGULAR = ("spaces", "write.table", "spaces around quotes")


def survey():
    rng = np.random.default_rng(0)
    cells = {
        "who": [f"R_{i:x}" for i in range(N)],
        "size": list(map(repr, rng.normal(size=N).tolist())),
        "income": [str(x) if x % 9 else "NA" for x in rng.integers(10_000, 90_000, N)],
        "code": [str(x) if x else "" for x in rng.integers(4, size=N)],
        "pet": rng.choice(["cat", "dog, big", 'a "b"', "é"], N).tolist(),
    }
    return [list(cells), *map(list, zip(*cells.values(), strict=True))]


@pytest.fixture
def compare(tmp_path, monkeypatch):
    def outcome(options):
        try:
            return read_table(tmp_path / "t.txt", **options)
        except ValueError as error:
            return str(error)

    def both_ways(content, **options):
        """Whether the parser of long files took it."""
        (tmp_path / "t.txt").write_bytes(content if type(content) is bytes else content.encode())
        expected, bodies, read_body = outcome(options), [], bulk.read_body
        small = {
            delimited: {"LONG": 0, "FIRST_ROWS": 60, "LAST_ROWS": 20},
            bulk: {"BLOCK": 1, "FEWEST_ROWS": 70},
            records: {"BLOCK": 501},
            columns: {"MANY_ROWS": 0},
        }
        for module, limits in small.items():
            for name, value in limits.items():
                monkeypatch.setattr(module, name, value)
        monkeypatch.setattr(bulk, "read_body", lambda *a: bodies.append(read_body(*a)) or bodies[0])
        found = outcome(options)
        if isinstance(expected, str):
            assert found == expected
        else:
            assert_frame_equal(found, expected, check_exact=True)
            assert sorted(found.attrs["notes"]) == sorted(expected.attrs["notes"])
            assert found.attrs.get("labels") == expected.attrs.get("labels")
            found.iloc[0, 0] = found.iloc[1, 0]  # no column is read-only
        return any(bodies)

    return both_ways


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling(compare, spelling):
    assert compare(SPELLINGS[spelling](survey())) == (spelling not in TOO_IRREGULAR)


@pytest.mark.parametrize("column", [1, 2, 3])
@pytest.mark.parametrize(
    "cell",
    [
        "",
        "n/a",
        " 12 ",
        "007",
        "inf",
        "nAn",
        "1,234",
        "TRUE",
        "$5",
        "9" * 18,
        "a\nb",
        "+5",
        "5.",
        "1e3",
        "1.2.3",
        "0x1F",
        "2.5",
    ],
)
def test_an_odd_cell_far_from_both_ends(compare, column, cell):
    rows = survey()
    rows[MIDDLE][column], rows[5][4] = cell, "two\nlines"
    assert compare(joined(rows))


@pytest.mark.parametrize(
    "row", ["x,1.5", " ", ",,,,", "x,1.5,2,3,cat,,", "who,size,income,code,pet"]
)
def test_an_odd_row(compare, row):
    assert compare(joined(survey()[:MIDDLE]) + f"{row}\n" + joined(survey()[MIDDLE:]))


@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_line_ends_within_cells_and_after_short_or_empty_rows(compare, end):
    rows = survey()
    rows[MIDDLE][4], rows[MIDDLE + 1][0], rows[5][4] = "two\nlines", "R\n1", "two\nlines"
    text = joined(rows[:90]) + "\nx,1.5\n" + joined(rows[90:])
    assert compare(text.replace("\n", end))


def test_plain_numbers_are_those_of_float():
    rng = np.random.default_rng(0)
    plain = [f"{x:.{n}f}" for n in range(11) for x in rng.normal(0, 1000, 300)] + [".5", "-0"]
    others = ["", "-", ".", "--1", "1-", "1e5", "1" * 16]
    offsets = np.cumsum([0, *map(len, plain + others)], dtype=np.int32)
    content = np.frombuffer("".join(plain + others).encode(), np.uint8)
    expected = [*map(float, plain), *[np.nan] * len(others)]
    np.testing.assert_array_equal(plain_numbers(offsets, content, ord(".")), expected)


def test_distinct_cells_are_those_of_pandas():
    rng = np.random.default_rng(0)
    cells = ["".join(rng.choice(["a", "b"], n, p=[0.9, 0.1])) for n in rng.integers(27, size=2000)]
    offsets = np.cumsum([0, *map(len, cells)], dtype=np.int32)
    firsts, codes = distinct_cells(offsets, np.frombuffer("".join(cells).encode(), np.uint8))
    expected, distinct = pd.factorize(np.array(cells, dtype=object))
    assert (codes.tolist(), [cells[i] for i in firsts]) == (expected.tolist(), distinct.tolist())


@pytest.mark.parametrize("row", ["x,1.5,2,3,cat,more", 'x,1.5,2,3,5" nail', 'x,1.5,2,3,"open'])
def test_a_row_that_is_left_to_the_other_parser(compare, row):
    assert not compare(joined(survey()[:MIDDLE]) + f"{row}\n" + joined(survey()[MIDDLE:]))


@pytest.mark.parametrize(
    "options",
    [
        {"missing": {"income": [survey()[3][2]]}},
        {"not_missing": ["NA"]},
        {"column_types": {"income": "categorical"}},
        {"header": 30},
        {"header": None},
        {"decimal": ","},
    ],
)
def test_options(compare, options):
    assert compare(joined(survey(), "\t"), **options)
