"""Files as surveys really give them, fitted with no option added."""

import io
import json
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from test_command_line import as_json, blank_report, predicted, run, scratch  # noqa: F401

from mixmodpy import Mixture, read_table, write_report
from mixmodpy.cli import recipe
from mixmodpy.cli.analysis import analyse
from mixmodpy.cli.arguments import parse
from mixmodpy.cli.study import Study

EXPORTS = ROOT / "tests" / "files" / "exports"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(command, k="1:3"):
    name, *options = shlex.split(command)
    return as_json(EXPORTS / name, "-k", k, *options)


def last_option(text):
    return shlex.split(re.findall(r": (--.*)$", text.strip().rpartition("; ")[2])[0])


@pytest.mark.parametrize(
    ("command", "n_rows", "n_parameters"),
    [
        ("block_codes.csv", 610, 13),
        ("block_na.csv", 585, 13),
        ("refused_minus1.csv", 585, 25),
        ("labelled_codes.sav", 710, 13),
        ("codes_7_9.csv", 3000, 37),
        ("labels_and_9999.sav", 800, 31),
        ("ordinal_dont_know.csv", 800, 49),
        ("design_modelled.csv", 800, 13),
        ("id_with_prefix.csv", 800, 13),
        ("nominal_key.sav", 800, 13),
        ("many_level_code.csv", 1000, 13),
        ("frequencies.csv", 3000, 13),
        ("recoded_copy.csv", 800, 23),
        ("sparse_other.csv", 800, 21),
        ("nearly_empty.csv", 800, 53),
        ("one_typo.csv", 400, 19),
    ],
)
def test_two_classes_and_a_line_that_can_be_pasted(command, n_rows, n_parameters):
    found = fitted(command)
    assert (found["best"]["n_components"], found["n_rows"]) == (2, n_rows)
    assert fitted(f"{command} --plain", "2")["best"]["n_parameters"] == n_parameters
    name, *options = shlex.split(command)
    arguments = ["fit", str(EXPORTS / name), *options]
    before = Study.of(parse(arguments)).notes
    after = Study.of(parse(arguments + last_option(found["warnings"][0]))).notes
    assert next(note.code for note in before if note.warns) not in [note.code for note in after]


@pytest.mark.parametrize(
    ("command", "n_parameters"),
    [("ordinal_dont_know.csv --types ordinal", 31), ("star_missing.dat --header none --plain", 17)],
)
def test_two_classes_with_the_option_that_the_file_needs(command, n_parameters):
    best = fitted(command)["best"]
    assert (best["n_components"], best["n_parameters"]) == (2, n_parameters)


def test_no_line_ends_within_an_option():
    lines = run("fit", EXPORTS / "labelled_codes.sav", "-k", "1").splitlines()
    assert any(line.endswith("--not-missing 'Blank,Did not participate'") for line in lines)


@pytest.mark.parametrize(
    ("name", "columns", "n_parameters"),
    [
        ("refused_7_9.csv", ["smoker", "drinks", "education", "bmi"], 8),
        ("collinear.csv", [*(f"q{j}" for j in range(1, 7)), "age"], 8),
        ("derived.csv", ["age", "hours", "sex"], 6),
        ("nps.csv", ["recommend", "service", "price"], 28),
    ],
)
def test_what_is_modelled(name, columns, n_parameters):
    best = fitted(f"{name} --plain", "1")["best"]
    assert (list(best["column_types"]), best["n_parameters"]) == (columns, n_parameters)


def test_dummies_are_three_columns_and_one_class():
    best = fitted("dummies.csv")["best"]
    assert (list(best["column_types"]), best["n_components"]) == (["v0", "v1", "v2"], 1)


def test_frequencies_count_as_repeated_rows():
    table = read_table(EXPORTS / "frequencies.csv")
    assert table.shape == (3000, 6)
    expected = Mixture(2, random_state=0).fit(table).criteria_["bic"]
    assert fitted("frequencies.csv", "2")["best"]["bic"] == pytest.approx(expected)
    assert "other weights" in run("fit", EXPORTS / "frequencies.csv", "--strata", "q1", status=1)


def test_zeros_stop_the_run_and_either_option_goes_on():
    refusal = run("fit", EXPORTS / "zero_as_missing.csv", status=1)
    assert "'fold' is 0 in 232 rows; 'hormone' is 0 in 232 rows" in refusal
    assert "--missing fold=0,hormone=0;" in refusal
    assert fitted("zero_as_missing.csv --missing fold=0,hormone=0")["best"]["n_components"] == 1
    assert (
        as_json(EXPORTS / "zero_as_missing.csv", "-k", "1", *last_option(refusal))["n_rows"] == 700
    )


def test_one_message_names_every_column_with_a_word():
    refusal = run("fit", path := EXPORTS / "word_in_numbers.csv", status=1)
    assert "'left_home' holds 'Not yet' (line 7); 'bonus' holds 'depends' (line 402)" in refusal
    assert len(as_json(path, "-k", "1", *last_option(refusal))["best"]["column_types"]) == 8


def row_of(found, part, title):
    table = found[part][title]
    return dict(zip(table["columns"], table["values"][0], strict=True))


def test_a_code_in_an_outcome():
    found = fitted("outcome_code.csv --outcomes wage", "2")
    means = [row[0] for row in found["outcomes"]["Means and shares by class"]["values"]]
    assert np.round(means, 1).tolist() == [30.0, 35.0]
    assert row_of(found, "outcomes", "Test of each outcome")["n"] == 757


def test_predictors_are_typed_by_themselves():
    def test(command):
        return row_of(fitted(command, "2"), "predictors", "Test of each predictor")

    coded = test("coded_predictor.csv --predictors region")
    assert (coded["df"], coded["p_value"] < 0.001) == (4, True)
    assert test("coded_predictor.csv --predictors region --types region=continuous")["df"] == 1
    age = test("bare_type.csv --types ordinal --predictors age")
    assert (age["df"], age["p_value"] < 0.001) == (1, True)
    assert test("predictor_gaps.csv --predictors income")["n"] == 319
    printed = run("fit", EXPORTS / "predictor_gaps.csv", "-k", "2", "--predictors", "income")
    assert "income (p = 0.001, n = 319)" in printed
    refusal = run("fit", EXPORTS / "private.csv", "--predictors", "Comments", status=1)
    assert "--predictors names 'Comments', which has 200 levels" in refusal


@pytest.mark.usefixtures("blank_report")
def test_rows_without_an_answer_count_in_nothing_and_have_no_class():
    table = pd.read_csv(EXPORTS / "blank_rows.csv")
    answered = table.iloc[:, 1:].notna().any(axis=1)
    table[answered].to_csv("answered.csv", index=False)
    table.iloc[:, 1:].to_csv("no id.csv", index=False)
    expected = as_json("answered.csv", "-k", "1:3")
    for path in (EXPORTS / "blank_rows.csv", "no id.csv"):
        found = as_json(path, "-k", "1:3", "--out", "o", "--force")
        assert (found["n_rows"], found["fit_table"]) == (answered.sum(), expected["fit_table"])
        rows = pd.read_csv("o/classes.csv")
        assert rows["row"].tolist() == list(range(1, 801))
        assert rows.iloc[:, 1:].notna().eq(answered, axis=0).all(axis=None)


@pytest.mark.usefixtures("blank_report")
@pytest.mark.parametrize(
    "name", ["block_codes.csv", "labelled_codes.sav", "one_typo.csv", "dummies.csv", "nps.csv"]
)
def test_predict_applies_the_decisions_of_the_fit(name):
    run("fit", path := EXPORTS / name, "-k", "2", "--out", "o")
    assert run("predict", "o/model.json", path) == Path("o/classes.csv").read_text()
    if name.endswith(".csv"):  # too few rows to recognise anything in
        pd.read_csv(path)[:9].to_csv("new.csv", index=False)
        found = pd.read_csv(io.StringIO(run("predict", "o/model.json", "new.csv")))
        np.testing.assert_allclose(found, pd.read_csv("o/classes.csv")[:9])


@pytest.mark.usefixtures("blank_report")
def test_a_damaged_record_of_the_cleaning_is_refused():
    run("fit", "survey.csv", "-k", "1", "--out", "o")
    document = json.loads(Path("o/model.json").read_text())
    del document["checksum"]
    document["content"]["cleaning"][0]["form"] = "code"
    Path("m.json").write_text(json.dumps(document))
    assert "cleaning is malformed" in run("predict", "m.json", "survey.csv", status=1)


@pytest.mark.parametrize(
    "command",
    [
        "frequencies.csv --columns q1:q5",
        "blank_rows.csv",
        "blank_rows.csv --clusters id",
        "block_codes.csv --outcomes q6 --not-missing -4",
        "design_modelled.csv --sampling-weight weight --strata strata",
        "bare_type.csv --types ordinal --predictors age",
        "coded_predictor.csv --predictors region",
        "dummies.csv --types categorical --order a,b",
    ],
)
def test_the_python_lines_of_a_report_give_its_fit(command):
    name, *options = command.split()
    shutil.copy(EXPORTS / name, name)
    analysis, names = analyse(parse(["fit", str(EXPORTS / name), "-k", "2", *options])), {}
    exec(recipe.script(analysis), names)
    assert names["search"].loglik_ == pytest.approx(analysis.best.loglik_)
    if "predictors" in names:
        pd.testing.assert_frame_equal(names["predictors"].tests, analysis.account.predictors.tests)


def test_a_report_tells_nothing_private(tmp_path):
    (folder := tmp_path / "secret-folder").mkdir()
    path, out = shutil.copy(EXPORTS / "private.csv", folder), folder / "out"
    printed = run("fit", path, "-k", "2", "--exclude", "diagnosis", f"--out={out}", "--json")
    contents = [printed.encode(), *(x.read_bytes() for x in out.rglob("*") if x.is_file())]
    with zipfile.ZipFile(out / "tables.xlsx") as book:
        contents += map(book.read, book.namelist())
    for secret in (
        b"secret-folder",
        tmp_path.name.encode(),
        b"example.org",
        b"private a",
        b"remark 1",
    ):
        assert not any(secret in content for content in contents)
    assert list(pd.read_csv(out / "classes.csv")) == [
        "row",
        "class",
        "probability_0",
        "probability_1",
    ]
    kept = predicted(out / "model.json", path, "--keep", "email")
    assert kept["email"].equals(pd.read_csv(path)["email"])


def test_a_report_from_python_leaves_out_the_index(monkeypatch):
    monkeypatch.setattr("mixmodpy.estimators.reporting.report_page", lambda *_, **__: None)
    monkeypatch.setattr("mixmodpy.estimators.reporting.report_files", lambda _: {})
    table = read_table(EXPORTS / "private.csv", exclude="diagnosis").astype(float)
    table.iloc[3] = np.nan
    write_report(Mixture(2, random_state=0).fit(table), "o")
    rows = pd.read_csv("o/classes.csv")
    assert (table.index.name, rows["row"].tolist()) == ("email", list(range(1, 201)))
    assert np.flatnonzero(rows["class"].isna()).tolist() == [3]


def test_unequal_weights_add_no_classes():
    assert fitted("unequal_weights.csv --sampling-weight w", "1:4")["best"]["n_components"] == 2


def test_an_item_that_a_group_was_not_asked_has_no_parameters_there():
    best = fitted("not_asked.csv --groups country --vary q6", "2")["best"]
    assert best["n_parameters"] == 17
    assert any(None in row for table in best["parameters"].values() for row in table["values"])


def test_the_columns_that_vary_are_named():
    options = "--groups", "country", "--vary", "q3,q4", "-k", "2"
    printed = " ".join(run("fit", EXPORTS / "not_asked.csv", *options).split())
    assert "The model lets q3 and q4 differ by group" in printed


def test_censored_columns_follow_the_structure():
    asked = (f"sliders.csv --types censored --covariance {name}" for name in ("EEI", "VVI"))
    tied, free = (fitted(command, "2")["best"] for command in asked)
    assert free["n_parameters"] - tied["n_parameters"] == len(tied["column_types"])
