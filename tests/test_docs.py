"""The README's code and the docstrings' examples run. ``mkdocs build`` runs those of the manual."""

import doctest
import re
from importlib import import_module

import pytest
from helpers import ROOT

from mixmodpy.io.datasets import SOURCES

BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for package in ("mixmodpy", "comodes", "clustericat", "r_compat")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


def code_of(page):
    return "\n".join(BLOCK.findall(page.read_text("utf-8")))


def test_the_code_of_the_readme_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code_of(ROOT / "README.md"), "README.md", "exec"), {"__name__": "__main__"})
    assert (tmp_path / "profiles.png").exists()


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_of_the_docstrings_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # In a namespace of their own, so that an example must import what it uses.
    result = doctest.testmod(
        import_module(module), globs={}, optionflags=doctest.NORMALIZE_WHITESPACE, verbose=False
    )
    assert result.failed == 0


def test_no_example_needs_a_download():
    for page in PAGES:
        names = re.findall(r"""data\(["'](\w+)["']\)""", code_of(page))
        assert not set(names) & set(SOURCES), page.name


def test_every_page_is_in_the_menu_and_every_link_leads_somewhere():
    menu = (ROOT / "mkdocs.yml").read_text("utf-8")
    for page in PAGES:
        assert page.parent == ROOT or page.relative_to(ROOT / "docs").as_posix() in menu
        # The build makes what lies under output/, and checks those links itself.
        for target in re.findall(
            r"\]\((?!https?:|#|[./]*output/)([^)#]+)", page.read_text("utf-8")
        ):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
