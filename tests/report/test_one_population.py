"""The command and the report where one population does as well as classes."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import benchmark_tables
from test_command_line import as_json, predicted, run

from mixmodpy import ModelSearch, load, write_report
from mixmodpy.cli import recipe
from mixmodpy.cli.analysis import analyse
from mixmodpy.cli.arguments import parse
from mixmodpy.report import pictures


@pytest.fixture(autouse=True)
def scale(tmp_path, monkeypatch):
    """Answers to one scale, in scale.csv with an outcome that follows them."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pictures, "DPI", 20)
    rows = benchmark_tables("populations").ratings(0, n=400, d=5)[0]
    wage = (rows.sum(axis=1) + np.random.default_rng(0).normal(0, 3, len(rows))).round(2)
    rows.assign(wage=wage).to_csv("scale.csv", index=False)
    return rows


def test_the_report_has_the_trait_and_the_plain_classes_as_bands(scale, tmp_path):
    found = as_json("scale.csv", "--outcomes", "wage", "--out", "out")
    plain = as_json("scale.csv", "--outcomes", "wage", "--plain")
    assert found["best"]["n_components"] == 1
    assert not found["evidence"]["favours_classes"]
    assert found["plain"]["proportions"] == pytest.approx(plain["best"]["proportions"])
    assert found["plain"]["fit_table"][1]["bootstrap_p_value"] < 0.05
    assert json.dumps(found["outcomes"]) == json.dumps(plain["outcomes"])
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for part in ("One population describes", "The traits", "Outcomes by band", "Bauer, D. J."):
        assert part in page
    rows = pd.read_csv("out/classes.csv")
    scores = load("out/model.json").trait_scores(scale)["trait 1"]
    assert rows["trait_1"].to_numpy() == pytest.approx(scores)
    assert rows["band"].nunique() == plain["best"]["n_components"]
    assert predicted("out/model.json", "scale.csv")["trait_1"].to_numpy() == pytest.approx(scores)


def test_the_terminal_says_so_and_the_python_lines_give_the_same():
    arguments = ["fit", "scale.csv", "-k", "1:2", "--outcomes", "wage", "--class-names", "Hi,Lo"]
    printed = " ".join(run(*arguments).split())
    assert "One population describes the rows as well" in printed
    assert "The bands differ in wage" in printed
    analysis, names = analyse(parse(arguments)), {}
    exec(recipe.script(analysis), names)
    assert names["search"].loglik_ == analysis.best.loglik_
    assert names["outcomes"].means.equals(analysis.account.bands.outcomes.means)


def test_named_classes_are_reported_with_their_rival():
    assert "but one population does as well" in " ".join(run("fit", "scale.csv", "-k", "2").split())


def test_write_report_relates_other_variables_to_the_bands(scale, tmp_path):
    search = ModelSearch(grid={"n_components": [1, 2]}, random_state=0).fit(scale)
    page = write_report(search, "out", predictors=pd.read_csv("scale.csv")[["wage"]], bootstrap=0)
    assert "The band depends on wage" in page.read_text("utf-8")
    assert np.array_equal(pd.read_csv("out/classes.csv")["band"], search.plain_search().labels_)
