"""CSV and TSV as people save them."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from helpers import example_data
from pandas.testing import assert_frame_equal

from mixmodpy import data, read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def joined(rows, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def with_commas(rows):
    return [rows[0], *([cell.replace(".", ",") for cell in row] for row in rows[1:])]


def with_na(rows):
    return [[cell or "NA" for cell in row] for row in rows]


def numbered(rows, heading):
    return [[*heading, *rows[0]], *([i, *row] for i, row in enumerate(rows[1:], start=1))]


SPELLINGS = {
    "byte-order mark": lambda r: joined(r).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda r: joined(r, "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda r: joined(r).encode("utf-16-be"),
    "UTF-32": lambda r: joined(r).encode("utf-32"),
    "Windows line ends": lambda r: joined(r).replace("\n", "\r\n"),
    "old Mac line ends": lambda r: joined(r).replace("\n", "\r"),
    "semicolons": lambda r: joined(r, ";"),
    "semicolons and decimal commas": lambda r: joined(with_commas(r), ";"),
    "tabs and decimal commas": lambda r: joined(with_commas(r), "\t"),
    "quoted decimal commas": lambda r: joined(with_commas(r)),
    "bars": lambda r: joined(r, "|"),
    "spaces": lambda r: joined(with_na(r), " "),
    "a declared separator": lambda r: "sep=;\n" + joined(r, ";"),
    "all quoted": lambda r: joined(r, quoting=csv.QUOTE_ALL),
    "spaces around quotes": lambda r: joined(r, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "stray spaces": lambda r: joined([[f" {cell}\xa0" for cell in row] for row in r]),
    "a title": lambda r: "Survey of 2020\n\n" + joined(r),
    "a padded title": lambda r: joined([["Survey"] + [""] * (len(r[0]) - 1), *r]),
    "a title with commas": lambda r: "Birds, firms, flowers, wave 1, 2020\n\n" + joined(r),
    "a title over semicolons": lambda r: "Survey, 2020\n" + joined(with_commas(r), ";"),
    "export details": lambda r: "Exported,2020-01-31\nBy,me\n" + joined(r),
    "blank rows": lambda r: "\n" + joined([*r[:9], [], [""] * len(r[0]), *r[9:]]) + "  \n\n",
    "a blank row after each": lambda r: joined(r).replace("\n", "\r\r\n"),
    "a trailing separator": lambda r: joined([[*row, ""] for row in r]),
    "an empty margin": lambda r: joined([["", *row] for row in r]),
    "write.csv": lambda r: joined(numbered(r, [""])),
    "write.csv2": lambda r: joined(numbered(with_commas(r), [""]), ";"),
    "write.table": lambda r: joined(numbered(with_na(r), []), " "),
    "pandas, twice": lambda r: joined(numbered(numbered(r, ["Unnamed: 0"]), [""])),
    "the questions' wording": lambda r: joined([r[0], [f"What is {x}?" for x in r[0]], *r[1:]]),
    "two files joined": lambda r: joined([*r[:50], r[0], *r[50:]]),
    "a total": lambda r: joined([*r, ["Total"] + ["12"] * (len(r[0]) - 1)]),
    "a total beside a margin": lambda r: joined([["", *row] for row in [*r, ["Mean", "1"]]]),
    "a footnote": lambda r: joined(r) + "\nSource: a survey\n",
    "a blank of spaces": lambda r: joined(r[:9]) + "  \n" + joined(r[9:]),
    "a terminal's colours": lambda r: joined([*r[:-1], [f"\x1b[32m{x}\x1b[0m" for x in r[-1]]]),
    "the end mark of DOS": lambda r: joined(r) + "\x1a",
    "gzip": lambda r: gzip.compress(joined(r).encode()),
}


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read_content


@pytest.fixture(scope="module", params=["bundled", "seabirds", "finance"])
def clean(request, tmp_path_factory):
    """A clean file's text, and its table."""
    if request.param == "bundled":
        frame = data("iris").join(data("votes").iloc[:, 1:4])
    else:
        frame = example_data(request.param)
    path = tmp_path_factory.mktemp("clean") / "table.txt"
    frame.to_csv(path, index=False, lineterminator="\n")
    return path.read_text(), read_table(path)


def test_a_clean_file_is_read_as_pandas_reads_it(clean):
    text, table = clean
    expected = pd.read_csv(io.StringIO(text))
    assert_frame_equal(table.astype(expected.dtypes), expected)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_clean_table(read, clean, spelling):
    text, table = clean
    rows = list(csv.reader(io.StringIO(text)))
    assert_frame_equal(read(SPELLINGS[spelling](rows)), table, check_exact=True)


@pytest.mark.parametrize(
    ("encoding", "answers"),
    [
        ("cp1252", ["très bien", "médiocre", "größer"]),
        ("cp1252", ["don’t like", "5 – 10", "like"]),
        ("cp1250", ["mały", "średni", "duży"]),
        ("cp1251", ["Да", "Нет", "Не знаю"]),
        ("gb18030", ["同意", "不同意", "不知道"]),
        ("cp949", ["예", "아니요", "모르겠다"]),
    ],
)
def test_code_pages_are_guessed_with_a_warning(read, encoding, answers):
    content = joined([["answer", "n"], *([a, 1] for a in answers * 5)]).encode(encoding)
    with pytest.warns(UserWarning, match=f"read as {encoding}.*encoding"):
        assert read(content)["answer"].tolist() == answers * 5
    assert len(read(content, encoding=encoding).attrs["notes"]) == 1


def test_a_stray_byte_is_named_with_its_line(read):
    content = b"a,b\n" + "é,è\n".encode() * 5 + b"\xe9,x\n"
    with pytest.raises(ValueError, match=r"Line 7 holds the byte 0xE9.*encoding"):
        read(content, encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_foreign_letter_may_come_late(read, encoding):
    content = "answer,n\n" + "1,1\n2,2\n" * 40_000 + "très bien,1\nmédiocre,2\n" * 9
    assert read(content.encode(encoding))["answer"].tolist()[-2:] == ["très bien", "médiocre"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "12", "0.25"], [1234.5, 12, 0.25]),
        (["1.234,5", "12", "0,25"], [1234.5, 12, 0.25]),
        (["1 234,5", "−2,5", "1e3"], [1234.5, -2.5, 1000]),
        (["$1,200.50", "-$3", "５"], [1200.5, -3, 5]),
        (["$59,748", "$980", "£1,200"], [59748, 980, 1200]),
        (["0.5", "(0.25)", "1.5-", "2"], [0.5, -0.25, -1.5, 2]),
        (["12.5%", "50 %", "n/a"], [12.5, 50, np.nan]),
        (["1,234,567", "2,000", "-"], [1234567, 2000, np.nan]),
    ],
)
def test_numbers(read, cells, values):
    table = read(joined([["x", "y"], *([cell, "a"] for cell in cells)], "\t"))
    np.testing.assert_array_equal(table["x"], values)


def test_an_ambiguous_mark_needs_the_option_or_another_column(read):
    content = "x;y\n1,234;a\n2,500;b\n17;a\n"
    with pytest.raises(ValueError, match=r"'x' holds '1,234' \(line 2\).*decimal"):
        read(content)
    assert read(content, decimal=",")["x"].tolist() == [1.234, 2.5, 17]
    assert read(content, decimal=".")["x"].tolist() == [1234, 2500, 17]
    assert read("x;y\n1.234;0,5\n2.500;1,5\n")["x"].tolist() == [1234, 2500]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x\n1,5\n2,25\n3\n", {"x": [1.5, 2.25, 3]}),
        ("x\n1.5\n2.5\n", {"x": [1.5, 2.5]}),
        (
            "my answer\nvery good\nbad\nvery good\n",
            {"my answer": ["very good", "bad", "very good"]},
        ),
        ('"","x"\n"1",1.5\n"2",2.5\n', {"x": [1.5, 2.5]}),
        ("Title\nx,y\n1,2\n3,5\n", {"x": [1, 3], "y": [2, 5]}),
        ("0,1,2\n1.5,2.5,3\n4,5,6.5\n", {"0": [1.5, 4], "1": [2.5, 5], "2": [3, 6.5]}),
        ('x,y\n"a\nb",1\n5" nail,2\n', {"x": ["a b", '5" nail'], "y": [1, 2]}),
        ("A,B\n" + "a,b\nb,a\n" * 5, {"A": ["a", "b"] * 5, "B": ["b", "a"] * 5}),
        ("x,x,\n1,2,3\n4,5,7\n", {"x": [1, 4], "x (2)": [2, 5], "column 3": [3, 7]}),
    ],
)
def test_small_tables(read, content, expected):
    assert read(content).to_dict("list") == expected


def test_a_file_without_names_needs_the_option(read):
    content = data("votes").to_csv(index=False, header=False, na_rep="?")
    with pytest.raises(ValueError, match=r"Line 1 looks like data.*header=None.*header=1"):
        read(content)
    table = read(content, header=None)
    assert table.shape == (435, 17)
    assert table.isna().sum().sum() == data("votes").isna().sum().sum()
    assert read("2001,2002\n1,2\n3,4\n", header=1).columns.tolist() == ["2001", "2002"]


def test_sparse_first_and_last_answers_are_kept(read):
    body = "1,yes,no,yes\n2,no,yes,no\n" * 10
    table = read("wave,a,b,c\n1,,,\n" + body + "3,,,\n")
    assert table["wave"].tolist() == [1, *[1, 2] * 10, 3]


def test_header_keeps_the_rows_that_a_guess_would_skip(read):
    content = "a,b\nrefused,refused\n" + "yes,no\nno,yes\n" * 10
    with pytest.warns(UserWarning, match="Line 2 describes the columns.*header"):
        assert len(read(content)) == 20
    assert len(read(content, header=1)) == 21


@pytest.mark.parametrize("under", ["", "Response"])
def test_questions_and_their_items_make_one_name(read, under):
    body = "a,yes,no,1\nb,no,yes,2\n" * 10
    with pytest.warns(UserWarning, match="joined from lines 2 and 3"):
        table = read(f"Survey\nGroup,Opinion,,Wave\n{under},quick,fair,{under}\n" + body)
    assert_frame_equal(table, read("Group,Opinion: quick,Opinion: fair,Wave\n" + body))


def test_short_rows_are_reported(read):
    with pytest.warns(UserWarning, match="end early.*: 3"):
        assert read("a,b,c\n1,2,3\n4,5\n6,7,8\n")["c"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (" \n,,\n", {}, "is empty"),
        (b"\xef\xbb\xbf", {}, "is empty"),
        ("a,b\n", {}, "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "Line 3 has 3 cells.*2 column names"),
        ('a,b\n1,"x\n2,y\n3,z\n', {}, "Line 2 has a quote"),
        ('a,b\n1,"x\n2,y\n3,"z\n4,w\n', {}, "Line 2 has a quote"),
        ("<!DOCTYPE html><html>Sign in</html>", {}, "web page"),
        (bytes(range(256)) * 9, {}, "not a text file"),
        ("a,b\n1,2\n", {"encoding": "klingon"}, "'klingon' is unknown"),
        ("a,b\n1,2\n", {"header": 9}, "line 9, which is empty"),
        ("a,b\n1,2\n", {"header": 0}, "line number from 1"),
        ("a,b\n1,2\n", {"separator": ";;"}, "one character"),
        ("a,b\n1,2\n", {"decimal": ";"}, "decimal"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)
