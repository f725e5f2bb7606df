"""What read_table makes of each kind of column."""

import numpy as np
import pandas as pd
import pytest

from mixmodpy import Mixture, read_table

N = 60
RNG = np.random.default_rng(0)


@pytest.fixture
def read(tmp_path):
    def read_column(cells, name="x", **options):
        cells = list(cells)
        other = np.resize(["yes", "no"], len(cells))
        pd.DataFrame({"other": other, name: cells}).to_csv(tmp_path / "t.csv", index=False)
        return read_table(tmp_path / "t.csv", **options)

    return read_column


def levels(table):
    return table["x"].cat.categories.tolist()


def notes(table):
    return " ".join(table.attrs["notes"])


def test_none_is_an_answer_and_na_is_not(read):
    table = read(["None", "none of these", "NA", "?", "", "#N/A"] * 3)
    assert levels(table) == ["None", "none of these"]
    assert table["x"].isna().sum() == 12
    assert "Read as missing in 'x': 'NA' in 3 cells" in notes(table)
    assert levels(read(["NA", "EU"] * 3, not_missing=["NA"])) == ["EU", "NA"]


def test_missing_codes_match_by_value_and_by_column(read):
    cells = ["1", "2", "3.0", "Later"] * 3
    assert read(cells, missing=[3, "later"])["x"].isna().sum() == 6
    assert read(cells, missing={"x": [3, "Later", "no"]}).isna().sum().tolist() == [0, 6]


def test_spellings_of_one_answer_are_merged(read):
    cells = ["Yes", "Yes", "YES", "yes.", "No", "No", "no"] * 2
    with pytest.warns(UserWarning, match=r"merged: 'no' as 'No'; 'YES', 'yes.' as 'Yes'"):
        assert levels(read(cells)) == ["No", "Yes"]
    assert len(levels(read(cells, spellings="keep"))) == 5


@pytest.mark.parametrize("cells", [["BLACK_white", "black_white", "grey"], ["AA", "Aa", "aa"]])
def test_case_that_is_meant_is_kept_and_reported(read, cells):
    with pytest.warns(UserWarning, match="kept apart"):
        assert levels(read(cells * 3)) == cells
    with pytest.warns(UserWarning, match="were merged"):
        assert len(levels(read(cells * 3, spellings="merge"))) < 3


def test_invisible_differences_are_none(read):
    assert levels(read(["café au lait", "cafe\u0301  au\xa0lait\u200b", "tea"] * 2)) == [
        "café au lait",
        "tea",
    ]


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("x", range(1, N + 1), "an identifier"),
        ("x", RNG.permutation(2 * N)[:N] + 1000, "an identifier"),
        ("x", [f"R_{i:x}k" for i in range(N)], "an identifier"),
        ("x", [f"{i * 37:06}" for i in range(N)], "an identifier"),
        ("respondent", RNG.permutation(10**6)[:N], "an identifier"),
        ("RESPONDENTID", 7 * np.arange(N), "an identifier"),
        ("household_id", np.arange(N) // 3, "an identifier"),
        ("x", pd.date_range("2020-01-01", periods=N, freq="7h"), "dates or times"),
        ("x", ["31/01/2020", "1/2/2020"] * 30, "dates or times"),
        ("x", ["3 Feb 2020", "Feb 4, 2020 9:30 PM"] * 30, "dates or times"),
        ("x", 20200101 + np.arange(N) % 28, "dates or times"),
        ("x", ["fine"] * 30 + [f"I waited {i} minutes for it" for i in range(30)], "free text"),
        ("x", ["too long", "thanks"] + [""] * 58, "free text"),
        ("Any comments", [f"word{i % 15}" for i in range(N)], "free text"),
        ("Postcode", 10115 + 700 * (np.arange(N) % 15), "an identifier"),
        ("Last name", [f"Li{i % 15}" for i in range(N)], "an identifier"),
        ("x", ["2024/03/01 1:05:11 PM GMT+1", "2024/03/02 2:00:00 AM EST"] * 30, "dates or times"),
        ("uniqid", RNG.permutation(10**6)[:N], "an identifier"),
        ("x", 10**9 * (1 + np.arange(N) % 3) + RNG.permutation(9000)[:N], "an identifier"),
        ("x", [10**17 + 3 * i for i in range(N)], "an identifier"),
        ("x", [f"area {i % 45}" for i in range(4 * N)], "a code with too many levels"),
        ("county", 7 * (np.arange(4 * N) % 45), "a code with too many levels"),
        ("interview_date", 45_000 + np.arange(N) // 2, "dates or times"),
        ("Timestamp", 1.7e9 + RNG.random(N) * 1e6, "dates or times"),
        ("x", [""] * N, "empty"),
    ],
)
def test_what_must_not_be_modelled_is_set_aside(read, name, cells, reason):
    with pytest.warns(UserWarning, match=f"Set aside as {reason}: '{name}'"):
        assert read(cells, name).columns.tolist() == ["other"]
    if reason != "empty":
        assert name in read(cells, name, column_types={name: "categorical"})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("income", np.sort(RNG.permutation(90_000)[:N]) + 10_000),
        ("age", RNG.integers(18, 100, N)),
        ("party_id", RNG.integers(1, 8, N)),
        ("paid", RNG.permutation(90_000)[:N]),
        ("population", np.exp(RNG.normal(14, 2, N)).astype(int)),
        ("days in hospital", RNG.integers(1, 40, N)),
        ("school", RNG.integers(0, 21, N)),
        ("salary", 45_000 + np.arange(N) // 2),
        ("acid", RNG.integers(1, 40, N)),
        ("scale", RNG.integers(1, 10, N)),
        ("year", RNG.integers(1990, 2020, N)),
        ("band", ["1-2", "3-5", "10-12"] * 20),
        ("view", ["I agree with all of it", "I do not agree at all"] * 30),
    ],
)
def test_ordinary_columns_are_left_alone(read, name, cells):
    assert read(cells, name)[name].tolist() == list(cells)


@pytest.mark.filterwarnings("ignore:Set aside")
def test_an_identifier_becomes_the_index_of_the_results(read):
    names = [f"p{i}" for i in range(N)]
    assert Mixture(1).fit(read(names, "who")).labels_.index.tolist() == names
    assert isinstance(read(range(1, N + 1)).index, pd.RangeIndex)


def test_words_among_numbers(read):
    assert levels(read(["2", "10+", "1"] * 3)) == ["1", "2", "10+"]
    cells = [1.5, 2.5, "about 3", 4.25, "None"]
    with pytest.raises(ValueError, match=r"'x' holds 'about 3' \(line 4\), 'None'.*missing"):
        read(cells)
    assert read(cells, missing=["about 3", "None"])["x"].sum() == 8.25


@pytest.mark.filterwarnings("ignore:Read as tick boxes")
def test_tick_boxes(read):
    cells = ["x", "", "X", "x", ""]
    with pytest.warns(UserWarning, match="Read as tick boxes.*'x'.*`ticks=False`"):
        assert (read(cells)["x"] == "x").tolist() == [True, False, True, True, False]
    assert read(cells, ticks=False, spellings="keep")["x"].isna().sum() == 2
    assert levels(read([1, "", 1])) == ["(not ticked)", "1"]
    assert read(["a", "", "b"], ticks=True)["x"].isna().sum() == 1
    for constant in ("No", "2020"):
        assert read([constant, ""] * 3)["x"].isna().sum() == 3
        assert read([constant, ""] * 3, ticks=True)["x"].notna().all()


def test_an_empty_row_among_nothing_but_tick_boxes_is_an_answer(tmp_path):
    (tmp_path / "t.csv").write_text("Bus,Car,Bike\nBus,,\n,,\n\nBus,Car,\n,Car,Bike\n,,\n")
    with pytest.warns(UserWarning, match="tick boxes"):
        table = read_table(tmp_path / "t.csv")
    assert (table != "(not ticked)").sum(axis=1).tolist() == [1, 0, 2, 2, 0]


def test_types(read):
    assert levels(read(["01", "02", "10"] * 2)) == ["01", "02", "10"]
    assert levels(read(["TRUE", "false"] * 2)) == [False, True]
    assert levels(read(["1.0", "20", "1"], column_types="categorical")) == [1, 20]
    assert read(["01", "02"], column_types={"X": "count"})["x"].tolist() == [1, 2]


def test_choosing_columns(read):
    assert read([1, 2], columns=["X", "other"]).columns.tolist() == ["x", "other"]
    assert read([1.5, "dirty"], exclude="x").columns.tolist() == ["other"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["othr"]}, "no column 'othr'. Did you mean 'other'"),
        ({"exclude": ["z"]}, "no column 'z'"),
        ({"missing": {"z": 9}}, "no column 'z'"),
        ({"exclude": ["x", "other"]}, "No column is left"),
        ({"column_types": {"x": "ranked"}}, "'ranked'"),
        ({"column_types": "continuous"}, r"'other' holds 'yes' \(line 2\)"),
        ({"spellings": "all"}, "spellings"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(ValueError, match=message):
        read([1, 2], **options)


def test_the_limit_on_levels(read):
    cells = [f"c{i}" for i in range(10_001)] * 2
    with pytest.raises(ValueError, match="10,001 levels, and the limit is 10,000"):
        read(cells, include="x")
