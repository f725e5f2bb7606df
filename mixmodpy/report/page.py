"""A self-contained HTML page of text, tables and figures."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, NamedTuple

import pandas as pd

from mixmodpy.report.pictures import Picture
from mixmodpy.results.headings import cell_text, headed

MOST_ROWS = 2000  # of a table
MOST_OPEN = 40  # rows, beyond which a table is folded until it is clicked
PHONE = 54  # characters. A wider table is shown there as a card for each row.


class Cell(NamedTuple):
    text: str
    numeric: bool = False
    shade: float = 0.0
    best: bool = False


class Stub(NamedTuple):
    """A row's label, and the rows that it heads: 0 if it repeats the label above."""

    text: str
    span: int = 1


@dataclass
class Section:
    """A heading and its blocks, each of which is a kind and what the template needs for it.

    ``pictures`` and ``frames`` hold the figures and the tables, by the names of their files.
    """

    title: str
    blocks: list[tuple[str, Any]] = field(default_factory=list)
    pictures: dict[str, Picture] = field(default_factory=dict)
    frames: dict[str, tuple[str, pd.DataFrame]] = field(default_factory=dict)

    def text(self, text: str) -> None:
        if text:
            self.blocks.append(("text", text))

    def note(self, text: str) -> None:
        """Small print, under a table or a figure."""
        if text:
            self.blocks.append(("note", text))

    def code(self, text: str) -> None:
        self.blocks.append(("code", text))

    def items(self, texts: list[str]) -> None:
        if texts:
            self.blocks.append(("items", texts))

    def figure(self, name: str, figure: Any, caption: str, shown: bool = True) -> None:
        """Takes the figure over, and closes it."""
        picture = self.pictures[name] = Picture(figure)
        if shown:
            svg = base64.b64encode(picture.svg).decode("ascii")
            self.blocks.append(("figure", {"svg": svg, "caption": caption}))

    def table(
        self,
        name: str,
        title: str,
        table: pd.DataFrame,
        most_open: int = MOST_OPEN,
        shown: pd.DataFrame | None = None,
    ) -> None:
        """The files get ``table`` whole. The page gets ``shown``, if that differs."""
        self.frames[name] = title, table
        table = table if shown is None else shown
        shown, shares = table.head(MOST_ROWS), table.attrs.get("probabilities", False)
        shaded = shares and table.columns.name == "class"
        keys = [None if table.columns.name else key for key in table.columns]
        marks = table.attrs.get("marks", ())
        rows = [
            [
                _cell(x, key, shares, shaded, (i, key) in marks)
                for x, key in zip(row, keys, strict=True)
            ]
            for i, row in enumerate(shown.to_numpy(object))
        ]
        numeric = [any(cell.numeric for cell in column) for column in zip(*rows, strict=True)]
        stubs, headings = headed(table)
        labels = _stubs(shown.index)
        lines = [[*own, *cells] for own, cells in zip(labels, rows, strict=True)]
        block = {
            "title": title,
            "headings": [*map(Cell, stubs), *map(Cell, headings, numeric)],
            "rows": list(zip(labels, rows, strict=True)),
            "n_rows": len(table),
            "open": len(table) <= most_open,
            "wide": len(stubs) + len(headings) > 8,
            "cards": _least_width(stubs + headings, lines) > PHONE,
        }
        self.blocks.append(("table", block))

    def tables(self, tables: Mapping[str, pd.DataFrame], most_open: int = MOST_OPEN) -> None:
        """Tables whose files are named after their titles."""
        for title, table in tables.items():
            words = "".join(c if c.isascii() and c.isalnum() else " " for c in title.lower())
            self.table("-".join(words.split())[:60], title, table, most_open)


@dataclass
class Page:
    """``warnings`` stand above the finding, which is ``lead`` and ``points``."""

    title: str
    lead: str
    sections: list[Section]
    footer: str
    warnings: list[str] = field(default_factory=list)
    points: list[str] = field(default_factory=list)

    def pictures(self) -> Iterator[tuple[str, Picture]]:
        return (item for section in self.sections for item in section.pictures.items())

    def frames(self) -> Iterator[tuple[str, tuple[str, pd.DataFrame]]]:
        return (item for section in self.sections for item in section.frames.items())

    def as_html(self, manifest: str = "") -> str:
        import jinja2

        source = (files("mixmodpy.report") / "page.html").read_text("utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        return environment.from_string(source).render(page=self, manifest=manifest)


def _cell(value: Any, key: Any, is_share: bool, shaded: bool, best: bool) -> Cell:
    text = cell_text(value, key, is_share)
    numeric = (isinstance(value, int | float) and not isinstance(value, bool)) or text.replace(
        "/", ""
    ).isdigit()
    shade = round(0.4 * value, 2) if shaded and numeric and math.isfinite(value) else 0.0
    return Cell(text, numeric and bool(text), shade, best)


def _least_width(headings: list[str], lines: list[list[Any]]) -> int:
    """In characters, if text breaks between its words and a sentence gets half a phone."""

    def least(text: str) -> int:
        return PHONE // 2 if len(text) > PHONE else max(map(len, re.split(r"\s|(?<=\w)-", text)))

    columns = zip(headings, *([cell.text for cell in line] for line in lines[:200]), strict=True)
    return sum(max(map(least, texts)) + 1 for texts in columns)


def _stubs(index: pd.Index) -> list[list[Stub]]:
    """Each row's labels. Within a group, the first row's label heads them all."""
    outer = index.get_level_values(0)
    grouped = (outer[1:] != outer[:-1]).sum() + 1 == outer.nunique(dropna=False)
    entries = list(index) if index.nlevels > 1 else [(label,) for label in index]
    stubs = [[Stub(str(label)) for label in entry] for entry in entries]
    for level in range((index.nlevels - 1) * grouped):
        for i in reversed(range(1, len(entries))):
            if entries[i][: level + 1] == entries[i - 1][: level + 1]:
                text, span = stubs[i][level]
                stubs[i - 1][level], stubs[i][level] = Stub(text, span + 1), Stub(text, 0)
    return stubs
