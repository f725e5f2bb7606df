"""The HTML report, as a parser sees it. check_in_browser.py asks a browser."""

import base64
import contextlib
import html
import io
import json
import re
import shlex
from xml.etree import ElementTree

import pytest
from helpers import mixed_table
from matplotlib import pyplot

from mixmodpy import data
from mixmodpy.cli import main
from mixmodpy.report.page import Section

LABELS = ["<script>document.title='run'</script>", "=1+1", "$x$ & 同意"]
COLUMN = "<img src=x onerror=alert(1)>"


def fit(*arguments):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        assert main(["fit", "--json", *map(str, arguments)]) == 0
    return json.loads(printed.getvalue())


def texts(page, tag):
    return [html.unescape(text) for text in re.findall(rf"(?s)<{tag}\b[^>]*>(.*?)</{tag}>", page)]


def pictures(page):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    return [ElementTree.fromstring(base64.b64decode(picture)) for picture in found]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Of mixed data with awkward labels: the page's path, and the results as JSON."""
    folder = tmp_path_factory.mktemp("report")
    table = mixed_table(120, continuous=2, levels=(3, 2), counts=0)[0]
    table[COLUMN] = table.pop("q0").cat.rename_categories(LABELS)
    table = table.assign(id=range(120), w=[1, 2, 3] * 40)
    table.to_csv(folder / "<b> & c.csv", index=False, sep=";", decimal=",")
    options = ["-k", "1:2", "--weight", "w", "--missing", "9", "--types", "x0=continuous"]
    return folder / "report.html", fit(folder / "<b> & c.csv", *options, "--plain", "--out", folder)


def test_the_page_has_each_part(report):
    page = report[0].read_text("utf-8")
    assert texts(page, "h1") == ["Classes in <b> & c.csv"]
    assert (texts(page, "h2")[0], texts(page, "h2")[-1]) == ("The classes", "How the file was read")
    assert page.count("raise -k") == 1
    assert page.index("raise -k") < page.index("but that is the most that were tried")
    assert len(pictures(page)) == 3
    assert f"{report[1]['best']['bic']:.2f}" in texts(page, "td")
    for remark in ("separated by semicolons", "Set aside as an identifier: 'id'", "raise -k"):
        assert any(remark in item for item in texts(page, "li"))


def test_the_page_is_self_contained_and_labels_stay_text(report):
    page = report[0].read_text("utf-8")
    assert "<script" not in page
    assert COLUMN not in page
    assert set(re.findall(r'(?:src|href)="(#|data:|[^"]*)', page)) == {"#", "data:"}
    assert {*LABELS, COLUMN} <= set(texts(page, "th"))
    drawn = " ".join(" ".join(picture.itertext()) for picture in pictures(page))
    assert "=1+1" in drawn
    assert "$x$" in drawn


def test_the_calls_in_the_page_reproduce_it(report, monkeypatch):
    monkeypatch.chdir(report[0].parent)
    command, script = texts(report[0].read_text("utf-8"), "pre")
    words = shlex.split(command)
    assert words[:2] == ["mixmodpy", "fit"]
    assert fit(*words[2 : words.index("--out")])["ranking"] == report[1]["ranking"]
    names = {}
    with pytest.warns(UserWarning, match="identifier"):
        exec(script, names)
    assert names["search"].criteria_["bic"] == report[1]["best"]["bic"]


@pytest.mark.parametrize(
    ("model", "n_columns", "table"),
    [("mixture", 3, "Standard errors"), ("clustericat", 3, "Blocks"), ("comodes", 4, "Blocks")],
)
def test_categorical_models_show_their_own_tables(tmp_path, monkeypatch, model, n_columns, table):
    monkeypatch.setattr(Section, "figure", lambda *_, **__: pyplot.close("all"))  # for speed
    data("votes").iloc[:, :n_columns].to_csv(tmp_path / "t.csv", index=False)
    fit(tmp_path / "t.csv", "-k", "1", "--model", model, "--starts", "1", "--out", tmp_path)
    titles = [x.split("\n")[0] for x in texts((tmp_path / "report.html").read_text(), "summary")]
    assert {table, "Goodness of fit", "Largest bivariate residuals"} <= set(titles)
