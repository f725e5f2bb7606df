"""Files as survey platforms, spreadsheets and statistics packages export them."""

import csv
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from test_command_line import as_json, blank_report, predicted, run  # noqa: F401
from test_reading_text import joined

from mixmodpy import Mixture, load, read_table
from r_compat import read_rds

EXPORTS = Path(__file__).parents[1] / "files" / "exports"
AGREEMENT = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree"]
AGREEMENT += ["Strongly agree"]
TRAVEL = "How do you travel? (tick all)"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R to write the files")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(path, **options):
    """The table, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return read_table(path, **options), [str(warning.message) for warning in caught]


def written(columns):
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    return "t.csv"


def workbook(rows):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append([int(x) if x.isdigit() else x or None for x in row])
    return book


@pytest.mark.parametrize("header", ["auto", 1])
def test_a_line_break_in_a_question(header):
    table = read_table(EXPORTS / "qualtrics_multiline.csv", header=header)
    assert_frame_equal(table, read_table(EXPORTS / "qualtrics.csv"))
    assert table.shape == (200, 4)
    assert (table.columns[0], table.index.name) == ("Q1", "ResponseId")
    assert table.attrs["labels"]["Q1"] == "Please say how far you agree. I like tea"
    table = read_table(EXPORTS / "surveymonkey_multiline.csv", header=header)
    questions = ["Do you like tea? Pick one", "Do you like cake?", "Do you like rain?"]
    assert (len(table), table.columns.tolist()) == (60, questions)
    assert list(table.attrs["labels"].values()) == questions


@pytest.mark.parametrize("name", ["qualtrics", "qualtrics_multiline", "surveymonkey_multiline"])
def test_each_form_of_an_export_gives_one_table(name):
    text, expected = (EXPORTS / f"{name}.csv").read_text(), read_table(EXPORTS / f"{name}.csv")
    rows = list(csv.reader(text.splitlines(keepends=True)))
    Path("tabs.tsv").write_bytes(joined(rows, "\t").replace("\n", "\r\n").encode("utf-16"))
    Path("windows.csv").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    workbook(rows).save("whole.xlsx")
    workbook(row for row in rows if "ImportId" not in row[0]).save("as exported.xlsx")
    for path in ("tabs.tsv", "windows.csv", "whole.xlsx", "as exported.xlsx"):
        for header in ("auto", 1):
            assert_frame_equal(table := read_table(path, header=header), expected)
            assert table.attrs["labels"] == expected.attrs["labels"]
    Path("pilot.csv").write_text(joined(rows[: len(rows) - len(expected) + 4]))
    assert len(read_table("pilot.csv")) == 4


def test_items_under_a_question_of_several_lines():
    header = [["Respondent ID", "Rate\nthese", "", "Age"], ["", "Tea", "Cake", "Response"]]
    rows = [[100 + 7 * i, "ab"[i % 2], "ba"[i % 2], i % 3] for i in range(12)]
    Path("t.csv").write_text(joined(header + rows))
    assert read_table("t.csv").columns.tolist() == ["Rate these: Tea", "Rate these: Cake", "Age"]
    table = read_table("t.csv", header=1)
    assert (len(table), table.attrs["labels"]["column 3"]) == (12, "Rate these: Cake")


def test_the_command_leaves_out_a_platforms_columns():
    found = as_json(EXPORTS / "qualtrics.csv", "-k", "1:3")
    assert list(found["best"]["column_types"]) == ["Q1", "Q2", "Q3", "Q4"]
    assert (found["best"]["n_components"], found["best"]["column_labels"]["Q4"]) == (
        2,
        "I like maps",
    )
    (warning,) = found["warnings"]
    assert all(name in warning for name in ("LocationLatitude", "Duration", "--include"))
    asked = as_json(EXPORTS / "qualtrics.csv", "-k", "1", "--columns", "Q1,Duration*")
    assert list(asked["best"]["column_types"]) == ["Q1", "Duration (in seconds)"]
    ordinary = written({"respondent_id": range(20), "status": ["a", "b"] * 10})
    assert list(as_json(ordinary, "-k", "1")["best"]["column_types"]) == ["status"]


def test_a_hundred_columns_get_each_note_once():
    rng = np.random.default_rng(0)
    columns = {f"q{j}": rng.choice(["Yes", "Yes", "yes", "No", "N/A"], 60) for j in range(100)}
    table, found = read(written(columns))
    assert len(table.attrs["notes"]) == 3
    assert ["`not_missing=['N/A']`" in text for text in found] == [True, False]
    declared = table.apply(lambda column: column.cat.add_categories("Never"))
    assert sum("'Never'" in note for note in Mixture(1).fit(declared).fitted.notes) == 1


@pytest.mark.parametrize(
    "scale",
    [
        AGREEMENT,
        ["Disagree strongly", "Disagree", "Slightly disagree", "Somewhat agree", "Don't know"],
        ["Never", "Rarely", "Sometimes", "Often", "Always", "N/A"],
        ["never", "monthly", "weekly", "daily"],
        ["Very dissatisfied", "Dissatisfied", "Neutral", "Satisfied", "Very satisfied"],
        ["Not at all likely", "Not very likely", "Somewhat likely", "Extremely likely"],
        ["Very poor", "Poor", "Fair", "Good", "Very good", "Excellent"],
        ["Under 18", "18-24", "25 to 64", "65 or older", "Prefer not to say"],
        ["Less than $5,000", "$5,000 - $9,999", "$10,000 - $99,999", "$100k+"],
        ["None", "Less than 6 months", "6-11 months", "1-2 years", "More than 2 years"],
        ["0", "<0.5", "0.5–1.25", "1.3–2", ">2"],
        ["Agree", "Blue", "Disagree"],
        ["2-3 cats", "Under 2 dogs"],
    ],
)
def test_a_common_scale_is_in_its_own_order(scale):
    table = read_table(written({"x": scale[::-1] * 3}), not_missing="all")
    assert table["x"].cat.categories.tolist() == scale


@pytest.mark.usefixtures("blank_report")
def test_the_order_of_levels_is_kept_with_the_model():
    path = EXPORTS / "likert_order.csv"
    assert read_table(path)["q1"].cat.categories.tolist() == AGREEMENT
    orders = ["--order", "how often=always,Often", "--order", "Agree,Disagree"]
    run("fit", path, "-k", "1", "--out", "o", "--order", "q1=" + ",".join(AGREEMENT), *orders)
    found = {name: list(table) for name, table in load("o/model.json").probabilities_.items()}
    assert found["how often"] == ["Always", "Often", "Never", "Rarely", "Sometimes"]
    assert (found["q1"], found["q2"][:2]) == (AGREEMENT, ["Agree", "Disagree"])
    sizes = written({"size": list("LMS") * 3, "n": [1, 2, 3] * 3})
    for order in (["S", "M", "L", "XL"], {"size": ["S", "M"]}):
        assert read_table(sizes, order=order)["size"].cat.categories.tolist() == ["S", "M", "L"]
    with pytest.raises(ValueError, match="lists 'a', 'b' for 'size', which has 'L'"):
        read_table(sizes, order={"size": ["a", "b"]})
    assert "No column has" in read(sizes, order=["a", "b"])[1][0]


@pytest.mark.usefixtures("blank_report")
def test_a_list_of_ticks_is_split_for_the_fit_and_for_predict():
    path, options = EXPORTS / "multiselect.csv", ["Bike", "Bus", "Car", "Train", "Walk"]
    run("fit", path, "-k", "2", "--out", "o")
    table, cells = read_table(path), pd.read_csv(path)[TRAVEL]
    assert TRAVEL in read_table(path, include=[TRAVEL])
    for option in options:
        assert (table[f"{TRAVEL}: {option}"] == "ticked").equals(
            cells.str.contains(option, na=False).rename(f"{TRAVEL}: {option}")
        )
    assert run("predict", "o/model.json", path) == Path("o/classes.csv").read_text()
    new = pd.read_csv(path).iloc[[1]]
    expected = load("o/model.json").predict_proba(table.iloc[[1]])
    np.testing.assert_allclose(predicted("o/model.json", written(new)).iloc[:, -2:], expected)
    assert read_table("t.csv", split={TRAVEL: options}).columns.tolist()[:5] == list(table)[:5]
    written(new.assign(**{TRAVEL: "Train, Boat"}))
    assert "'Boat' (line 2)" in run("predict", "o/model.json", "t.csv", status=1)
    ignoring = predicted("o/model.json", "t.csv", "--ignore-unknown")
    np.testing.assert_allclose(ignoring.iloc[:, -2:], expected)


@pytest.mark.parametrize("mark", [",", ", ", ";", " | "])
@pytest.mark.parametrize("options", [("1", "2", "3"), ("Fruit (red, green)", "Tea", "Yes, cake")])
def test_other_lists_of_ticks(mark, options):
    a, b, c = options
    cells = [mark.join(x) for x in ([a], [b], [c], [a, b], [b, c], [a, b, c], [])] * 3
    path = written({"x": cells, "n": range(100, 121)})
    table = read_table(path, split="x")
    assert table.columns.tolist() == [f"x: {option}" for option in options]
    assert table[f"x: {c}"].cat.codes.tolist()[:7] == [0, 0, 1, 0, 1, 1, -1]
    if mark != "," or a != "1":  # "1,2" is a number
        assert_frame_equal(read_table(path), table)


def test_answers_with_commas_are_no_lists():
    cells = ["Yes, often", "Yes, rarely", "No", "Paris, Texas", "Austin, Texas"]
    assert read(written({"x": cells * 3}))[1] == []


def test_variable_labels_reach_the_report():
    pytest.importorskip("pyreadstat")
    options = ["-k", "1", "--columns", "v101,v102", "--out", "o", "--verbose"]
    printed = run("fit", EXPORTS / "labels.sav", *options)
    for text in (printed, Path("o/report.html").read_text()):
        assert "Voted in the last election" in text
    assert load("o/model.json").column_labels_["v102"] == "Signed a petition"
    assert read_table(EXPORTS / "labels.sav")["trust"].isna().sum() == 6


def test_the_measurement_level_of_spss_decides_the_type():
    codes = np.arange(60.0) % 15 + 1
    frame = pd.DataFrame({"region": codes, "rank": codes, "age": codes, "trust": codes % 11})
    pytest.importorskip("pyreadstat").write_sav(
        frame.assign(vote=codes % 2, height=codes / 7),
        "t.sav",
        variable_value_labels={"trust": {0: "None", 10: "Full"}, "vote": {0: "No", 1: "Yes"}},
        variable_measure={"region": "nominal", "rank": "ordinal", "height": "nominal"}
        | dict.fromkeys(["age", "trust", "vote"], "scale"),
    )
    kinds = Mixture(1, covariance="VVI").fit(read_table("t.sav", include=list(frame))).column_types_
    assert [name for name in kinds if kinds[name] == "categorical"] == ["region", "rank", "vote"]


def test_collinear_columns_are_named_first_and_once():
    refusal = run("fit", EXPORTS / "derived.csv", "-k", "1:3", "--include", "age_decades", status=1)
    assert "failed. The columns 'age', 'age_decades' are collinear" in refusal
    assert refusal.count("collinear") == 1


def test_merged_cells_and_hidden_sheets():
    book = workbook([["Survey"], ["site", "x", "y"], *([["a", "1", "2"], ["", "3", "4"]] * 3)])
    for cells in ("A1:C1", "A3:A4", "A5:A6"):
        book.active.merge_cells(cells)
    book.create_sheet("Lookup", 0).sheet_state = "hidden"
    book["Lookup"].append(["code"])
    book["Lookup"].append(["q"])
    book.save("t.xlsx")
    assert read_table("t.xlsx")["site"].isna().tolist() == [False] * 5 + [True]
    assert read_table("t.xlsx", sheet="Lookup").columns.tolist() == ["code"]
    regions = read_table(EXPORTS / "merged_cells.xlsx")["region"].to_numpy().reshape(24, 5)
    assert (regions == regions[:, :1]).all()
    expected = {"region": list("NNSS"), "x": [0.5, 1, 1.5, 2], "flag": [False, True] * 2}
    assert read_table(EXPORTS / "merged_cells.xls").to_dict("list") == expected


@pytest.mark.parametrize("cell", ["XFD1048576", "A1048576", "XFD1"])
def test_a_stray_cell_is_skipped_and_named(cell):
    book = workbook([["x", "y"], *([["a", "1"], ["b", "2"]] * 9)])
    book.active[cell] = "oops"
    book.save("t.xlsx")
    table, (warning,) = read("t.xlsx")
    assert (table.shape, cell in warning) == ((18, 2), True)


@pytest.mark.parametrize("name", ["straycell", "straybottom"])
def test_a_stray_space_is_nothing(name):
    assert read_table(EXPORTS / f"{name}.xlsx").shape == (200, 6)


def test_numbers_as_text_in_a_sheet_are_read_as_in_a_csv():
    table = read_table(EXPORTS / "thousands_points.xlsx")
    assert table["visits"].tolist() == [906, 1203, 1163, 908, 908]
    assert table["income"].iloc[0] == 2911.54
    assert table["answer"].tolist() == ["yes", "yes", "no", "no", "yes"]
    book = workbook([["x", "y"], ["", "2.911,54"], ["", "3,5"]])
    book.active["A2"], book.active["A3"] = 1.203, 2.125
    book.save("t.xlsx")
    assert read_table("t.xlsx")["x"].tolist() == [1.203, 2.125]


def test_what_r_saves():
    assert read_table(EXPORTS / "scaled_column.rds")["x"].std() == pytest.approx(1)
    assert read_rds(EXPORTS / "scaled_column.rds")["x"].std() == pytest.approx(1)
    assert read_table(EXPORTS / "na_level.rds")["g"].tolist()[:3] == ["u", "v", "NA"]


@pytest.mark.unsanitized
@needs_r
def test_workspaces_with_other_objects():
    script = """
    d <- data.frame(x = sin(1:40), y = cos(1:40))
    g <- compiler::cmpfun(function(x) x + 1); m <- glm(x ~ y, data = d)
    save(d, g, file = "function.RData"); save(d, m, file = "glm.RData")
    """
    subprocess.run(["Rscript", "-e", script], check=True, timeout=120)
    assert read_table("function.RData").shape == (40, 2)
    with pytest.raises(ValueError, match=r"an object that only R can read.*saveRDS"):
        read_table("glm.RData")


@pytest.mark.parametrize("reader", [read_table, read_rds])
def test_the_values_that_r_shows(reader):
    assert reader(EXPORTS / "text_with_na.rds")["h"].isna().sum() == 10
    assert reader(EXPORTS / "integer64.rds")["k"].tolist()[:4] == [1, 2, 3, 4]
    assert reader(EXPORTS / "repeated_names.rds").iloc[0].tolist() == [0.3, "b"]
    table = reader(EXPORTS / "haven_labelled.rds")
    assert table["q"].cat.categories.tolist() == ["lo", "mid", "hi"]
    assert table["q"].cat.codes.tolist()[:4] == [0, 1, 2, -1]
    assert table.attrs["labels"] == {"q": "Q"}


@pytest.mark.unsanitized
@needs_r
def test_other_columns_that_r_can_hold():
    script = """
    k <- readBin(writeBin(c(-5L, -1L, 0L, NA, 7L, 0L), raw(), endian = "little"), "double", 3,
      endian = "little")
    d <- data.frame(t = as.character(c(0.1 + 0.2, NA, 2)), day = as.Date("2020-01-01") + 0:2)
    d$k <- structure(k, class = "integer64")
    d$q <- structure(c(1L, 98L, NA), labels = c(yes = 1L), na_range = c(90L, 99L))
    saveRDS(d, "plain.rds")
    d$m <- cbind(a = c(1.5, 2, 3), b = 4:6); d$l <- list(1, 2:3, NULL)
    d$at <- as.POSIXlt(d$day); e <- new.env(); f <- y ~ x
    save(e, d, f, file = "all.RData")
    """
    subprocess.run(["Rscript", "-e", script], check=True, timeout=120)
    for table in (read_rds("plain.rds"), read_table("all.RData", ticks=False)):
        assert table["t"].astype(float).fillna(-1).tolist() == [0.3, -1, 2]
        assert table["k"].astype(float).fillna(-1).tolist() == [-5, -1, 7]
        assert table["q"].cat.codes.tolist() == [0, -1, -1]
    assert table[["m.a", "m.b"]].iloc[0].tolist() == [1.5, 4]


@pytest.mark.parametrize("name", ["small.sas7bdat", "t.xpt", "t.por"])
def test_sas_and_portable_files(name):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"AGE": [31, 45, np.nan, 52], "REGION": ["north", "south", "north", ""]})
    if name.startswith("t."):
        write = pyreadstat.write_xport if name == "t.xpt" else pyreadstat.write_por
        write(frame, name, column_labels=["Age in years", None])
    else:
        shutil.copy(EXPORTS / name, name)
    table = read_table(name)
    np.testing.assert_array_equal(table.iloc[:, 0], frame["AGE"])
    assert table.iloc[:, 1].cat.codes.tolist() == [0, 1, 0, -1]
    assert list(table.attrs["labels"].values()) == ["Age in years"]


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_huge_cell(quote):
    rows = "1,b\n2,c\n" * 9
    Path("t.csv").write_text(f"n,x\n{rows}3,{quote}{'a' * 3_000_000}{quote}\n{rows}")
    assert read_table("t.csv")["x"].str.len().value_counts().to_dict() == {1: 36, 3_000_000: 1}
    Path("t.csv").write_text('n,x\n1,"a\n' + "2,b\n" * 40_000)
    with pytest.raises(ValueError, match="Line 2 has a quote"):
        read_table("t.csv")
