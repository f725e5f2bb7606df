"""The commands, as their users call them."""

import contextlib
import csv
import io
import json
import os
import runpy
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import example_data
from saved_models import FOLDER, KINDS

from mixmodpy import Mixture, Survey, data, instruction_set, load
from mixmodpy.cli import arguments, fit, main
from mixmodpy.estimators import search
from mixmodpy.estimators.fitters import laws
from mixmodpy.io.cleaning import choices
from mixmodpy.io.cleaning.findings import REMARKS, WARNINGS
from mixmodpy.report.cautions import SAID_ELSEWHERE
from mixmodpy.report.page import Page
from mixmodpy.tables import schema


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data("votes").iloc[:, :5].to_csv("survey.csv", index=False)


@pytest.fixture
def blank_report(monkeypatch):
    """Drawing takes most of the time, and the page has tests of its own."""
    monkeypatch.setattr(fit, "report_page", lambda _: Page("", "", [], ""))


def run(*arguments, status=0):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        assert main([str(argument) for argument in arguments]) == status, err.getvalue()
    if not status:
        return out.getvalue()
    assert out.getvalue() == ""
    assert err.getvalue().startswith("mixmodpy: ")
    assert err.getvalue().count("\n") == 1
    return err.getvalue()


def as_json(*arguments):
    return json.loads(run("fit", *arguments, "--json"), parse_constant=pytest.fail)


def predicted(*arguments):
    return pd.read_csv(io.StringIO(run("predict", *arguments)), keep_default_na=False)


def test_the_first_command_ranks_summarises_and_plots(tmp_path):
    printed = run("fit", "votes", "-k", "1:2", "--plain")
    for expected in (
        "has 2 classes",
        "stands out by",
        "Boot. p",
        instruction_set(),
        "as votes.png",
    ):
        assert expected in printed
    assert printed.count("\n") <= 30
    assert max(map(len, printed.splitlines())) <= 100
    in_full = run("fit", "survey.csv", "-k", "1:2", "--verbose")
    assert all(title in in_full for title in ("Ranking by BIC", "Probabilities", "How the file"))
    assert (tmp_path / "votes.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("kind", ["mixture", "comodes", "clustericat"])
def test_a_single_class_says_if_its_columns_may_be_dependent(kind):
    printed = " ".join(run("fit", "survey.csv", "-k", "1", "--model", kind, "--plain").split())
    ending = "." if kind == "mixture" else " (in which columns may depend on each other)."
    assert f"The model has a single class{ending}" in printed


def test_advice_that_another_warning_holds_is_not_repeated():
    rng = np.random.default_rng(0)
    lead = rng.normal(2, 2, 400).round(2).clip(0.5)
    pd.DataFrame({"lead": lead, "age": rng.normal(50, 12, 400)}).to_csv("limit.csv", index=False)
    printed = " ".join(run("fit", "limit.csv", "-k", "1,2", "--plain").split())
    assert "little else sets it apart" in printed
    assert printed.count("--column-types lead=censored") == 1


def test_a_picture_of_the_users_is_kept(tmp_path):
    (tmp_path / "survey.png").write_bytes(b"mine")
    for _ in range(2):
        assert "saved as survey-2.png" in run("fit", "survey.csv", "-k", "1")
    assert (tmp_path / "survey.png").read_bytes() == b"mine"


def test_dentist_prefers_two_conditionally_correlated_classes():
    example_data("dentist").to_csv("dentist.csv", index=False)
    found = as_json("dentist.csv", "-k", "1:4", "--model", "mixture,clustericat")
    order = [(row["estimator"], row["n_components"]) for row in found["ranking"]]
    assert len(order) == 8
    assert order.index(("clustericat", 2)) < min(order.index(("mixture", k)) for k in range(1, 5))


def test_three_kinds_of_model_are_ranked_by_one_bic():
    data("votes").iloc[:, 3:7].dropna().to_csv("four.csv", index=False)
    kinds, n = ["mixture", "comodes", "clustericat"], len(pd.read_csv("four.csv"))
    ranking = as_json("four.csv", "-k", "1:2", "--model", ",".join(kinds), "--starts", 1)["ranking"]
    assert sorted(row["estimator"] for row in ranking) == sorted(2 * kinds)
    assert [row["bic"] for row in ranking] == sorted(row["bic"] for row in ranking)
    for row in ranking:
        assert row["bic"] == pytest.approx(-2 * row["loglik"] + row["n_parameters"] * np.log(n))


def test_json_holds_what_the_estimator_finds(tmp_path):
    found = as_json("survey.csv", "-k", "1,2,200", "--criterion", "ICL", "--seed", "3", "--plain")
    expected = Mixture(2, random_state=3).fit(data("votes").iloc[:, :5])
    assert found["best"]["icl"] == expected.criteria_["icl"]
    assert found["best"]["proportions"] == expected.weights_.tolist()
    assert [row["n_components"] for row in found["ranking"]] == [2, 1, 200]
    assert "distinct rows" in found["ranking"][2]["error"]
    assert os.listdir(tmp_path) == ["survey.csv"]
    assert as_json("survey.csv", "-k", "2", "--threads", "1") == as_json("survey.csv", "-k", "2")


def test_a_model_that_does_not_suit_the_columns_fails_alone():
    models = ["--model", "mixture,dynamic,clustericat", "--covariance", "vvv,EEE"]
    found = as_json("faithful", "-k", "2", *models)["ranking"]
    assert [row["error"] is None for row in found] == [True] * 4 + [False]
    assert {row["n_components"] for row in found if "VVV" in row["model"]} == {2}
    assert "--column-types categorical" in found[-1]["error"]


def test_weights_count_rows():
    survey = pd.read_csv("survey.csv")
    survey.value_counts(dropna=False).reset_index(name="n").to_csv("counted.csv", index=False)
    options = ["-k", "2", "--columns", ",".join(survey.columns[1:])]
    weighted = as_json("counted.csv", "--weight", "n", *options)["best"]
    assert weighted["bic"] == pytest.approx(as_json("survey.csv", *options)["best"]["bic"])


def test_options_for_columns(tmp_path):
    rows = "".join(f"{i};{i % 3};{i % 4};{[-9, 1, 2][i % 3]};{i % 2};x\n" for i in range(24))
    (tmp_path / "t.csv").write_text("id;a;b;c;d, e;f\n" + rows)
    options = ["--types", "a=count,B=continuous", "--missing", "-9,-8", "--exclude", "d, e"]
    found = as_json("t.csv", "-k", "1", *options)
    kinds = {"a": "count", "b": "continuous", "c": "categorical", "f": "constant"}
    assert found["best"]["column_types"] == kinds
    assert found["best"]["parameters"]["Probabilities"]["rows"] == [["c", 1], ["c", 2]]
    assert found["set_aside"] == {"id": "an identifier"}


@pytest.mark.parametrize(
    ("names", "positions"),
    [("2:3", [1, 2]), ("5,class", [4, 0]), ("*-cost-*", [2]), ("handicapped-infants:3", [1, 2])],
)
def test_ways_to_name_columns(names, positions):
    found = as_json("survey.csv", "-k", "1", "--columns", names)["best"]["column_types"]
    assert list(found) == data("votes").columns[positions].tolist()


def test_sampling_weights_are_pointed_out():
    pd.read_csv("survey.csv").assign(wt=np.linspace(500, 900, 435)).to_csv("w.csv", index=False)
    assert "--sampling-weight wt" in as_json("w.csv", "-k", "1")["warnings"][0]
    assert "--sampling-weight wt" in run("fit", "w.csv", "-k", "1")
    weighted = (as_json("w.csv", "-k", "1", how, "wt") for how in ("--weight", "--sampling-weight"))
    assert next(weighted)["best"]["bic"] == pytest.approx(next(weighted)["best"]["bic"])


def test_no_warning_of_the_cleaning_is_taken_for_one_that_a_report_words_itself():
    assert not SAID_ELSEWHERE & {*WARNINGS, *REMARKS}


@pytest.mark.usefixtures("blank_report")
def test_predict_knows_the_tick_boxes_of_the_fit(tmp_path):
    survey = pd.read_csv("survey.csv").replace({"n": None, "y": "x"})
    survey.to_csv("t.csv", index=False)
    run("fit", "t.csv", "-k", "2", "--starts", "3", "--out", "o")
    assert (load("o/model.json").n_parameters_, load("o/model.json").n_init) == (11, 3)
    assert run("predict", "o/model.json", "t.csv") == (tmp_path / "o/classes.csv").read_text()


@pytest.mark.usefixtures("blank_report")
def test_the_three_files_agree(tmp_path):
    table = data("votes").iloc[:, :5].rename(columns={"Class": "class"})
    table.insert(0, "id", [f"{i:04}" for i in range(len(table))])
    table.to_csv("t.csv", index=False, sep=";", encoding="utf-16")
    run("fit", "t.csv", "-k", "2", "--out", "a/b", "--keep", "*")
    assert sorted(os.listdir("a/b")) == ["classes.csv", "model.json", "report.html", "tables.xlsx"]
    rows, model = pd.read_csv("a/b/classes.csv", dtype={"id": str}), load("a/b/model.json")
    assert rows.pop("fitted_row").tolist() == list(range(1, 436))
    assert rows.iloc[:, :6].astype(object).equals(table.astype(object))
    assert rows["fitted_class"].tolist() == model.predict(table).tolist()
    np.testing.assert_allclose(rows.iloc[:, 7:], model.predict_proba(table))
    written = (tmp_path / "a/b/classes.csv").read_text()
    assert run("predict", "a/b/model.json", "t.csv", "--keep", "*") == written
    run("predict", "a/b/model.json", "t.csv", "--keep", "1:6", "--out", "again.csv")
    assert (tmp_path / "again.csv").read_text() == written


@pytest.mark.usefixtures("blank_report")
def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    labels = ["=1+1", "@SUM(A1)", "-2+3", "+x", "<script>", "é"]
    table = pd.DataFrame({"=head": labels * 4, "x": np.linspace(-1, 1, 24)})
    table.to_csv("t.csv", index=False, sep=";", decimal=",")
    run("fit", "t.csv", "-k", "1", "--out", "out", "--keep", "*")
    with open("out/classes.csv", encoding="utf-8-sig", newline="") as file:
        header, *rows = (row[1:] for row in csv.reader(file))
    assert header[0] == "'=head"
    assert [row[0] for row in rows[:6]] == ["'=1+1", "'@SUM(A1)", "'-2+3", "'+x", "<script>", "é"]
    assert [float(row[1]) for row in rows] == table["x"].tolist()
    assert len(predicted("out/model.json", "out/classes.csv")) == 24


@pytest.mark.usefixtures("blank_report")
def test_predict_reads_as_the_fit_did(tmp_path):
    rng = np.random.default_rng(0)
    choices = {"size": ["1", "2", "3+"], "region": ["NA", "EU"], "score": [1, 2, 3, 9]}
    table = pd.DataFrame({name: rng.choice(found, 80) for name, found in choices.items()})
    table.assign(x=rng.normal(size=80)).to_csv("t.csv", index=False)
    run("fit", "t.csv", "-k", "2", "--missing", "score=9", "--not-missing", "NA", "--out", "o")
    (tmp_path / "new.csv").write_text("X,extra,score,Region,size\n1,a,9,NA,1\n9,b,2.0,eu,2\n")
    meant = {"size": ["1", "2"], "region": ["NA", "EU"], "score": [None, 2], "x": [1, 9]}
    expected = load("o/model.json").predict_proba(pd.DataFrame(meant))
    np.testing.assert_allclose(predicted("o/model.json", "new.csv").iloc[:, -2:], expected)
    (tmp_path / "new.csv").write_text("x,score,region,size\n1,1,EU,1\n1,1,Asia,1\n")
    refusal = run("predict", "o/model.json", "new.csv", status=1)
    assert "'Asia' (line 3)" in refusal
    assert "--ignore-unknown" in refusal
    assert len(predicted("o/model.json", "new.csv", "--ignore-unknown")) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_predict_takes_every_kind_of_model(kind):
    rows = KINDS[kind][0]().iloc[::25]
    rows.to_csv("rows.csv", index=False)
    expected = json.loads((FOLDER / f"{kind}.expected.json").read_text())["classes"]
    assert predicted(FOLDER / f"{kind}.json", "rows.csv")["class"].tolist() == expected


def test_predict_with_a_model_of_an_array_or_of_intervals():
    faithful = data("faithful")
    binned = faithful.assign(waiting=pd.cut(faithful["waiting"], 3))
    for X, table in ((faithful.to_numpy(), faithful), (binned, binned)):
        estimator = Mixture(random_state=0).fit(X)
        estimator.save("m.json")
        table.to_csv("t.csv")
        assert predicted("m.json", "t.csv")["class"].tolist() == estimator.labels_.tolist()


@pytest.mark.usefixtures("blank_report")
def test_nothing_is_overwritten_without_force(tmp_path):
    (tmp_path / "out").mkdir()
    for name in ("model.json", "notes.txt"):
        (tmp_path / "out" / name).write_text("mine")
    assert "--force" in run("fit", "survey.csv", "-k", "1", "--out", "out", status=1)
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == ["mine", "mine"]
    run("fit", "survey.csv", "-k", "1", "--out", "out", "--force")
    assert load("out/model.json").n_components_ == 1
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"
    assert "an input" in run("fit", "out/classes.csv", "--out", "out", "--force", status=1)
    command = ["predict", "out/model.json", "survey.csv", "--out"]
    assert "--force" in run(*command, "out/notes.txt", status=1)
    assert "an input" in run(*command, "survey.csv", "--force", status=1)


@pytest.mark.usefixtures("blank_report")
@pytest.mark.parametrize("mishap", ["full disk", "SIGINT", "SIGTERM"])
def test_a_run_that_ends_while_writing_leaves_what_was_there(tmp_path, monkeypatch, mishap):
    def fail_on_the_last(_):
        if os.path.exists("out/tables"):
            if mishap == "full disk":
                raise OSError(28, "No space left on device")
            signal.raise_signal(getattr(signal, mishap))

    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "report.html").write_text("old")
    monkeypatch.setattr(fit, "report_files", lambda _: {"report.html": b"", "tables/fit.csv": b""})
    monkeypatch.setattr(os, "fsync", fail_on_the_last)
    status = 1 if mishap == "full disk" else 130
    run("fit", "survey.csv", "-k", "1", "--out", "out", "--force", status=status)
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "required"),
        ("fit", 2, "FILE"),
        ("fit survey.csv -k 0", 2, "'0' is not a whole number from 1 to 200"),
        ("fit survey.csv -k 1:99999999999", 2, "from 1 to 200"),
        ("fit survey.csv -k 5:2", 2, "backwards"),
        ("fit survey.csv -k two", 2, "'two'"),
        ("fit survey.csv --model lca", 2, "'lca' is none of mixture"),
        ("fit survey.csv --criterion best", 2, "invalid choice"),
        ("fit survey.csv --covariance X", 2, "unknown"),
        ("fit survey.csv --types a=nominal", 2, "'nominal'"),
        ("fit survey.csv --exclude a b", 2, "Separate a list by commas"),
        ("fit survey.csv --columns 2:9", 1, "no column '2:9'"),
        ("fit survey.csv --weight a --strata b", 2, "Use --sampling-weight"),
        ("fit survey.csv --bootstrap --clusters b", 2, "not valid under a survey"),
        ("fit survey.csv --controls a", 2, "give --outcomes"),
        ("fit survey.csv --vary a", 2, "give --groups"),
        ("fit survey.csv --groups Class --outcomes Class", 1, "Choose one"),
        ("fit survey.csv --predictors 1:5", 1, "No column is left"),
        ("fit weights.csv --strata v", 1, "'v' is empty in line 2"),
        ("fit weights.csv --sampling-weight w", 1, "is negative in line 3"),
        ("fit survey.csv --keep Class", 2, "give --out"),
        ("fit survey.csv --keep x --out o", 1, "no column 'x'"),
        ("fit survey.csv --threads 0", 2, "--threads"),
        ("fit survey.csv --seed -1", 2, "--seed"),
        ("fit absent.csv --out o", 1, "absent.csv: No such file"),
        ("fit ~$book.xlsx", 1, "~$book.xlsx: No such file"),
        ("fit .", 1, "Is a directory"),
        ("fit empty.csv", 1, "empty.csv: The file is empty"),
        ("fit nameless.csv", 1, "--header none"),
        ("fit survey.csv --columns Clas", 1, "no column 'Clas'. Did you mean 'Class'"),
        ("fit survey.csv --weight w", 1, "no column 'w'"),
        ("fit survey.csv --weight Class", 1, "'republican' (line 2)"),
        ("fit weights.csv --weight w", 1, "is negative in line 3"),
        ("fit weights.csv --weight v", 1, "is missing in line 2"),
        ("fit survey.csv --out empty.csv", 1, "not a folder"),
        ("fit survey.csv -k 200 --out o", 1, "distinct rows"),
        ("fit faithful --model clustericat", 1, "categorical columns only"),
        ("predict absent.json survey.csv", 1, "absent.json: No such file"),
        ("predict cut.json survey.csv", 1, "cut.json is damaged"),
        ("predict newer.json survey.csv", 1, "newer format"),
        ("predict survey.csv model.json", 1, "not a model file"),
        ("predict model.json survey.csv", 1, "lacks the columns 'Sepal.Length'"),
    ],
)
def test_a_mistake_gives_one_line_and_no_file(tmp_path, command, status, message):
    model = (FOLDER / "gaussian.json").read_text()
    contents = {
        "empty.csv": "",
        "nameless.csv": "1,2\n3,4\n",
        "weights.csv": "x,w,v\n1,1,\n2,-1,1\n",
        "model.json": model,
        "cut.json": model[:900],
        "newer.json": model.replace('"version": 1', '"version": 999'),
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content)
    assert message in run(*command.split(), status=status)
    assert set(os.listdir(tmp_path)) == {"survey.csv", *contents}


@pytest.mark.usefixtures("blank_report")
def test_an_interruption_while_the_files_move_leaves_a_whole_report(monkeypatch):
    def interrupted(draft, path):
        move(draft, path)
        if str(path).endswith("report.html"):
            raise KeyboardInterrupt

    move = os.replace
    monkeypatch.setattr(os, "replace", interrupted)
    run("fit", "survey.csv", "-k", "1", "--out", "out", status=130)
    assert sorted(os.listdir("out")) == ["classes.csv", "model.json", "report.html", "tables.xlsx"]


def test_the_whole_study_is_that_of_the_estimator():
    votes, rng = data("votes").iloc[:, [0, 3, 4, 5, 8]], np.random.default_rng(0)
    votes = votes.fillna({votes.columns[1]: "y"})
    others = {"age": rng.normal(50, 9, 435), "w": rng.uniform(1, 99, 435)}
    table = votes.assign(**others, s=np.arange(435) % 3 + 8, psu=np.arange(435) // 12)
    table.to_csv("t.csv", index=False)
    design = ["--sampling-weight", "w", "--strata", "s", "--clusters", "psu", "--missing", "9"]
    study = ["--predictors", "age", "--outcomes", "Class", "--class-names", "Left,Right"]
    found = as_json("t.csv", "-k", "2", "--plain", *design, *study)
    survey = Survey(table["w"], table["s"], table["psu"])
    model = Mixture(random_state=0).fit(votes.iloc[:, 1:], survey=survey)
    assert found["best"]["loglik"] == pytest.approx(model.loglik_)
    odds = found["predictors"]["Odds ratios against class 0"]
    assert odds["rows"] == [["Right", "age"]]
    np.testing.assert_allclose(odds["values"], model.predictors(table["age"]).odds_ratios(), 1e-5)
    means = found["outcomes"]["Means and shares by class"]["values"]
    np.testing.assert_allclose(means, model.outcomes(table["Class"]).table, 1e-5)


def test_a_fit_survives_names_or_outcomes_that_do_not_suit_it():
    found = as_json("survey.csv", "-k", "1", "--class-names", "a,b", "--outcomes", "Class")
    assert (
        sum("--class-names gives 2" in w or "A single class" in w for w in found["warnings"]) == 2
    )


@pytest.mark.usefixtures("blank_report")
def test_groups_and_names_reach_predict(tmp_path):
    options = ["-k", "2", "--groups", "Class", "--vary", "2", "--class-names", "A,B", "--out", "o"]
    found = as_json("survey.csv", *options)
    assert found["groups"]["Class sizes"]["columns"] == ["A", "B"]
    assert load("o/model.json").invariant == data("votes").columns[2:5].tolist()
    assert run("predict", "o/model.json", "survey.csv") == (tmp_path / "o/classes.csv").read_text()
    rows = pd.read_csv("o/classes.csv").dropna()
    assert rows["class_name"].tolist() == ["AB"[int(k)] for k in rows["class"]]


def test_help_loads_no_library_and_offers_what_the_library_has():
    code = (
        "import sys, mixmodpy.cli as cli; cli.main([]); print({'numpy', 'pandas'} & {*sys.modules})"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=environment)
    assert done.stdout.strip() == b"set()"
    assert set(arguments.CRITERIA) == set(search.CRITERIA) - {"cv"}
    assert (arguments.TYPES, arguments.SELECTIONS) == (schema.TYPES, laws.SELECTIONS)
    assert set(arguments.SPELLINGS) == set(choices.SPELLINGS)


def test_any_label_prints_in_any_locale(tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("a,b\n" + "да,1\nнет,2\n" * 5, "utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    monkeypatch.setattr(sys, "argv", ["mixmodpy", "fit", "t.csv", "-k", "1", "--verbose"])
    with pytest.raises(SystemExit, match=r"^0$"):
        runpy.run_module("mixmodpy", run_name="__main__")
    assert rb"\u0434\u0430" in sys.stdout.buffer.getvalue()


def test_types_name_laws_and_keep_the_order_of_a_scale(blank_report):
    rng = np.random.default_rng(0)
    z = rng.integers(2, size=300)
    scale = np.array(["Strongly disagree", "Disagree", "Agree", "Strongly agree"])
    columns = {
        "q": scale[np.digitize(3 * z + rng.logistic(size=300), [0, 1.5, 3])],
        "visits": rng.poisson(2 + 8 * z) * rng.integers(2, size=300),
        "slider": rng.normal(60 + 35 * z, 8).clip(max=100).round(),
        "size": rng.choice(["wee", "middling", "huge"], 300),
    }
    pd.DataFrame(columns).to_csv("scale.csv", index=False)
    types = {"q": "ordinal", "visits": "zero_inflated", "slider": "censored"}
    flags = ["scale.csv", "-k", "2", "--types", ",".join(map("=".join, types.items()))]
    run("fit", *flags, "--select-columns", "bic", "--out", "out")
    model = load("out/model.json")
    assert model.column_types_ == types | {"size": "categorical"}
    assert model.relevant_columns_ == list(types)
    assert list(model.probabilities_["q"]) in (list(scale), list(scale[::-1]))
    assert abs(np.corrcoef(predicted("out/model.json", "scale.csv")["class"], z)[0, 1]) > 0.9
    assert "--order" in run("fit", "scale.csv", "--types", "size=ordinal", status=1)
    assert "mixture alone" in run("fit", "scale.csv", "--noise", "--model", "dynamic", status=1)
