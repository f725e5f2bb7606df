"""A parsed file, and what the user may say about its form."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from mixmodpy.io.codebook import Codebook
from mixmodpy.io.text import tidy
from mixmodpy.notes import Note, listing


@dataclass(frozen=True)
class Dialect:
    """``read_table`` describes each field."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | str | None = "auto"
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise ValueError(f"The separator must be one character, not {self.separator!r}.")
        if self.header not in ("auto", None) and (type(self.header) is not int or self.header < 1):
            raise ValueError(f"The header must be a line number from 1, not {self.header!r}.")


@dataclass
class Source:
    """The cells are text, or of the file's own types. Their index is each one's line or row.

    Rows that hold nothing are left out, and ``blank`` has the positions that they had.
    """

    cells: pd.DataFrame
    notes: list[Note]
    codebook: Codebook = field(default_factory=Codebook)
    blank: list[int] = field(default_factory=list)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, description: str) -> Source:
        """From a format that knows its own names and types."""
        notes = [Note("format", description)]
        names = column_names(map(str, frame.columns), notes)
        frame = frame.set_axis(names, axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
        frame.attrs = {}  # which pandas would copy for each column
        return cls(frame, notes)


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
        text = f"Repeated names got their column's number: {listing(repeats)}."
        notes.append(Note("repeated_names", text, columns=tuple(repeats), warns=True))
    return list(names)
