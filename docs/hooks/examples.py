"""An MkDocs hook that runs the manual's examples, and puts their output on the page.

The examples of a page run in order, in one namespace and in a scratch folder.

- A ``python`` block runs like a notebook's cell. It is followed by what it printed, its warnings,
  the value of its last line, and the figures that it drew.
- A ``console`` block holds one call of the command, as ``$ mixmodpy ...``.
- A comment ``<!-- assert CONDITION -->`` checks what the prose says of an output, and is not shown.

Any other block, such as ``py`` or ``sh``, is not run. An exception stops the build. The pictures
and reports that a page's examples leave in the folder are published under ``output/PAGE/``.
"""

from __future__ import annotations

import ast
import io
import re
import shlex
import shutil
import tempfile
import traceback
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from html import escape
from pathlib import Path
from pprint import pformat
from typing import Any

import matplotlib
import pandas as pd
from matplotlib import pyplot
from matplotlib.artist import Artist
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url
from sklearn.base import BaseEstimator

from mixmodpy.cli import main

EXAMPLE = re.compile(
    r"^```(?P<language>python|console)\n(?P<code>.*?)^```$|^<!-- (?P<claim>assert .*?) -->$",
    re.DOTALL | re.MULTILINE,
)
PLACE = re.compile(r"<!-- output (\d+) -->")
PUBLISHED = {".png", ".html"}
TABLE_LOOK = ("display.width", 110, "display.max_columns", 30, "display.max_colwidth", 200)
DPI = 130  # sharp enough for a dense screen, at a width of about 800 pixels


class Notebook:
    """One page after its examples have run: its text, their outputs as HTML, and their files."""

    def __init__(self, file: File) -> None:
        self.file, self.source = file, file.content_string
        self.folder = f"output/{file.src_uri.removesuffix('.md')}"
        self.outputs: list[str] = []
        self._names: dict[str, Any] = {"__name__": "__main__"}
        beside = Path(str(file.abs_src_path)).parent
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            for saved_by_r in beside.glob("*.rds"):
                shutil.copy(saved_by_r, scratch)
            self.markdown = EXAMPLE.sub(self._run, self.source)
            self.files = {
                f"{self.folder}/{path.as_posix()}": path.read_bytes()
                for path in Path().rglob("*")
                if path.suffix in PUBLISHED
            }

    def _run(self, example: re.Match[str]) -> str:
        """Run an example, and return it with a mark where its output belongs."""
        try:
            if example["claim"]:
                exec(example["claim"], self._names)
                return ""
            self.outputs.append(self._output(example["language"], example["code"]))
        except Exception as error:
            line = self.source.count("\n", 0, example.start()) + 1
            raise PluginError(
                f"The example at {self.file.src_uri}:{line} failed.\n{traceback.format_exc()}"
            ) from error
        return f"{example[0]}\n\n<!-- output {len(self.outputs) - 1} -->"

    def _output(self, language: str, code: str) -> str:
        printed, value = io.StringIO(), None
        with (
            redirect_stdout(printed),
            redirect_stderr(printed),
            warnings.catch_warnings(),
            pd.option_context(*TABLE_LOOK, "display.float_format", "{:.3f}".format),
        ):
            warnings.showwarning = lambda text, kind, *_: print(f"{kind.__name__}: {text}")
            if language == "python":
                value = _run_cell(code, self._names)
            elif main(shlex.split(code.removeprefix("$ mixmodpy "))):
                raise RuntimeError(printed.getvalue())
            shown = _as_text(printed.getvalue()) + _as_html(value) + self._figures()
        return f'<div class="output">{shown}</div>' if shown else ""

    def _figures(self) -> str:
        pictures = []
        for number in pyplot.get_fignums():
            figure, name = pyplot.figure(number), f"figure-{len(self.outputs)}-{number}.png"
            figure.savefig(name, dpi=DPI)
            address = get_relative_url(f"{self.folder}/{name}", self.file.url)
            width = round(90 * figure.get_figwidth())
            pictures.append(f'<img src="{address}" width="{width}" alt="The example\'s figure">')
        pyplot.close("all")
        return "".join(pictures)


def _run_cell(code: str, names: dict[str, Any]) -> Any:
    """Run the code, and return the value of its last statement if that is an expression."""
    cell = ast.parse(code)
    last = cell.body.pop() if isinstance(cell.body[-1], ast.Expr) else None
    exec(compile(cell, "<example>", "exec", dont_inherit=True), names)
    return eval(ast.unparse(last), names) if last else None


def _as_text(text: str) -> str:
    return f"<pre>{escape(text.rstrip())}</pre>" if text.strip() else ""


def _as_html(value: Any) -> str:
    """Figures are shown as pictures, and an estimator's own text only repeats its arguments."""
    if value is None or isinstance(value, Artist | BaseEstimator):
        return ""
    if isinstance(value, pd.DataFrame):
        return f'<div class="frame">{value.to_html(border=0, na_rep="")}</div>'
    return _as_text(pformat(value, width=100, sort_dicts=False))


# By page. `mkdocs serve` runs a page again only when its text changes.
notebooks: dict[str, Notebook] = {}


def on_startup(**_: Any) -> None:
    matplotlib.use("Agg")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for file in list(files.documentation_pages()):
        notebook = notebooks.get(file.src_uri)
        if notebook is None or notebook.source != file.content_string:
            notebook = notebooks[file.src_uri] = Notebook(file)
        for name, content in notebook.files.items():
            files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    return notebooks[page.file.src_uri].markdown


def on_page_content(html: str, page: Page, **_: Any) -> str:
    outputs = notebooks[page.file.src_uri].outputs
    return PLACE.sub(lambda place: outputs[int(place[1])], html)
