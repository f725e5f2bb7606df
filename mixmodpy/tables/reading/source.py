"""A file's cells before they are understood, and the notes that gather along the way."""

from __future__ import annotations

import datetime as dt
import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.reading.cells import Cells
from mixmodpy.tables.reading.numbers import as_text

# Control characters that are not spaces, the soft hyphen, and spaces of no width.
_INVISIBLE = dict.fromkeys([*range(9), *range(14, 28), 0x7F, 0xAD, 0x200B, 0x2060, 0xFEFF])


class Note(NamedTuple):
    """A sentence on how a file was read. A doubtful one tells of a guess that changes the data."""

    text: str
    doubtful: bool = False


@dataclass(frozen=True)
class Dialect:
    """What the user says about the form of a file. ``read_table`` describes each field."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | str | None = "auto"
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"`decimal` must be '.' or ',', not {self.decimal!r}.")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise ValueError(f"`separator` must be one character, not {self.separator!r}.")
        if self.header not in ("auto", None) and (type(self.header) is not int or self.header < 1):
            raise ValueError(f"`header` must be a line number from 1, not {self.header!r}.")


@dataclass
class Source:
    """The cells of a table.

    Attributes
    ----------
    cells : dict
        Each column by its name: text, or a Series of the file's own type.
    numbers : ndarray
        Each row's number in the file.
    unit : {"line", "row"}
        What that number counts.
    labels : dict
        For a column that has one, its longer title: a question's wording or a variable label.
    measures : dict
        For a column that the file marks so, "nominal", "ordinal" or "scale".
    value_labels : dict
        For a column of codes, the label of each code.
    unnamed_first : bool
        Whether the first column had no name, as row names have none.
    decimal : str, optional
        The decimal mark of every column, if the user gave it.
    marks : dict
        For "1.234" and "1,234", by their mark: the decimal mark that the rest of the file implies.
    """

    cells: dict[str, Cells | pd.Series]
    numbers: Integers
    notes: list[Note]
    unit: str = "row"
    labels: dict[str, str] = field(default_factory=dict)
    measures: dict[str, str] = field(default_factory=dict)
    value_labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    unnamed_first: bool = False
    decimal: str | None = None
    marks: dict[str, str] = field(default_factory=lambda: {".": "."})

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, description: str) -> Source:
        """From a format that knows its own names and types."""
        notes = [Note(description)]
        names = column_names([str(name) for name in frame.columns], notes)
        frame = frame.set_axis(names, axis=1).set_axis(pd.RangeIndex(len(frame)))
        frame.attrs = {}  # which pandas would copy for each column
        return cls(dict(frame.items()), np.arange(1, len(frame) + 1), notes)

    @property
    def extent(self) -> str:
        sizes = {"row": len(self.numbers), "column": len(self.cells)}
        return " and ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in sizes.items())

    def series(self, name: str) -> pd.Series:
        cells = self.cells[name]
        return cells if isinstance(cells, pd.Series) else pd.Series(cells.to_numpy(), dtype=object)

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for name in self.cells:
            found[folded(name)].append(name)
        return dict(found)

    def place(self, position: int) -> str:
        return f"{self.unit} {self.numbers[position]}"

    def find(self, name: Any) -> str | None:
        """The column of that name, or else the only one that differs from it in spelling alone."""
        if (text := tidy(str(name))) in self.cells:
            return text
        alike = self._spellings.get(folded(text), [])
        return alike[0] if len(alike) == 1 else None

    def column(self, name: Any) -> str:
        if (found := self.find(name)) is not None:
            return found
        close = difflib.get_close_matches(str(name), list(self.cells), 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(
            f"There is no column {name!r}.{hint} The columns are {listing(self.cells, 20)}."
        )

    def select(self, text: str) -> list[str]:
        """The columns that a name, a position from 1, FIRST:LAST or a pattern with * stands for."""
        if (named := self.find(text)) is not None:
            return [named]
        names = list(self.cells)
        ends = [self._position(end) for end in text.split(":", 1)]
        if len(found := [end for end in ends if end is not None]) == len(ends):
            return names[min(found) : max(found) + 1]
        pattern = re.sub(r"([\[?])", r"[\1]", tidy(text).casefold())  # only * is special
        matches = [name for name in names if fnmatchcase(name.casefold(), pattern)]
        return matches or [self.column(text)]

    def _position(self, text: str) -> int | None:
        if (name := self.find(text)) is not None:
            return list(self.cells).index(name)
        counted = re.fullmatch("[0-9]{1,9}", text.strip()) and 0 < int(text) <= len(self.cells)
        return int(text) - 1 if counted else None


def tidy(text: str) -> str:
    """Without stray spaces and invisible characters, and with accents composed."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def all_tidy(texts: list[str]) -> list[str]:
    """Stripped texts, tidied. Most need nothing, which shows at once when they are joined."""
    joined = "".join(texts)
    return (
        texts
        if joined.isascii() and joined.isprintable() and "  " not in joined
        else [*map(tidy, texts)]
    )


def cell_text(cell: Any, decimal: str | None = None) -> str:
    """A typed cell as a CSV would hold it."""
    if isinstance(cell, str):
        return cell.strip()
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating):
        return as_text(float(cell)).replace(".", decimal or ".")
    if isinstance(cell, dt.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def folded(text: str) -> str:
    """What is left of a tidy text without its case, its full-width forms and a final full stop."""
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".") or text


def column_names(header: Iterable[str], notes: list[Note]) -> list[str]:
    """A distinct name for each column."""
    names: dict[str, None] = {}
    repeats = []
    for position, cell in enumerate(header, start=1):
        name = tidy(cell) or f"column {position}"
        if name in names:
            while name in names:
                name += f" ({position})"
            repeats.append(name)
        names[name] = None
    if repeats:
        notes.append(Note(f"Repeated names got their column's number: {listing(repeats)}.", True))
    return list(names)
