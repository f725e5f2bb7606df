"""A clone holds all that its manual, tests and benchmarks need, but for some tables."""

import re
import runpy

import pytest
from helpers import REFERENCE, ROOT

from mixmodpy.io import datasets

BESIDE_THE_CLONE = re.compile(r"""\.\./shared|["'/]shared["'/]\s*[/)\n]|ROOT\.parent""")
SCRIPTS = sorted((ROOT / "benchmarks").glob("*.py"))


@pytest.fixture
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")


def test_nothing_names_a_folder_beside_the_clone():
    folders = [ROOT / name for name in ("docs", "tests", "benchmarks")]
    paths = [*ROOT.glob("*.md"), *(path for folder in folders for path in folder.rglob("*"))]
    texts = [path for path in paths if path.suffix in (".md", ".py", ".R", ".json", ".yml")]
    assert len(texts) > 100
    found = [path for path in texts if BESIDE_THE_CLONE.search(path.read_text("utf-8"))]
    assert [path for path in found if path.name != "test_clone.py"] == []


def test_every_record_has_its_credit():
    credits = (REFERENCE / "README.md").read_text("utf-8")
    for path in REFERENCE.rglob("*.json"):
        assert f"| `{path.name}` |" in credits or f"| `{path.stem}` |" in credits, path.name


@pytest.mark.usefixtures("benchmarks")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_benchmark_imports_without_any_table(script, monkeypatch):
    monkeypatch.delenv("MIXMODPY_DATA", raising=False)
    assert runpy.run_path(str(script))["__doc__"]


def test_a_benchmark_leaves_out_what_needs_an_absent_table(monkeypatch, capsys):
    def offline(name):
        raise OSError(f"Could not download {name}.")

    monkeypatch.delenv("MIXMODPY_DATA", raising=False)
    monkeypatch.setattr(datasets, "stored_copy", lambda _: None)
    monkeypatch.setattr(datasets, "_download", offline)
    harness = runpy.run_path(str(ROOT / "benchmarks" / "harness.py"))
    for name in ("birds", "ais", "iris"):
        with harness["skipped_without_table"]():
            print(len(harness["example"](name)))
    birds, ais, iris = capsys.readouterr().out.splitlines()
    assert birds == "Skipped. Could not download birds."
    assert ais.startswith("Skipped. It needs ais.csv")
    assert iris == "150"
