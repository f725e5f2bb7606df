"""The columns that were read from a file, and the account of how they came to be so."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from mixmodpy.notes import listing
from mixmodpy.tables.reading.answers import Answers
from mixmodpy.tables.reading.numbers import parse
from mixmodpy.tables.reading.source import Note, Source, folded, tidy

MOST_DETAILS = 8
MOST_NAMES, ROOM = 8, 320  # in a note, and the characters that they may take


@dataclass
class Reading:
    """A file's columns as a model takes them.

    Attributes
    ----------
    set_aside : dict
        For each column that is not read, what it is.
    with_commas : list of str
        The columns whose numbers have a decimal comma.
    split : dict
        For each column that was split into ticks, its options.
    identifiers : dict
        The answers of those that were set aside as such, and have no cell missing.
    """

    source: Source
    notes: list[Note]
    columns: dict[Any, Any] = field(default_factory=dict)
    labels: dict[Any, str] = field(default_factory=dict)
    set_aside: dict[str, str] = field(default_factory=dict)
    with_commas: list[str] = field(default_factory=list)
    split: dict[str, list[str]] = field(default_factory=dict)
    identifiers: dict[str, Answers] = field(default_factory=dict)
    _dropped: dict[str, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    _remarks: dict[Note, dict[Any, tuple[str, ...]]] = field(
        default_factory=lambda: defaultdict(dict)
    )

    @property
    def frame(self) -> pd.DataFrame:
        # Copying joins the columns into blocks, which only a wide table gains by.
        frame = pd.DataFrame(self.columns, copy=len(self.columns) >= 100)
        if self.labels:
            frame.attrs["labels"] = dict(self.labels)
        return frame

    def add(self, name: Any, values: Any, answers: Answers) -> None:
        self.columns[name] = values
        if name in self.source.labels:
            self.labels[name] = self.source.labels[name]
        if answers.decimal == "," and not isinstance(values, pd.Categorical):
            self.with_commas.append(answers.name)
        for code, n in answers.dropped:
            self._dropped[code][answers.name] = n

    def remark(self, name: Any, note: Note, *details: str) -> None:
        """A note that is given once for all its ``{columns}``, with all their ``{details}``."""
        self._remarks[note][name] = details

    def remarked(self, note: Note) -> list[Any]:
        return list(self._remarks.get(note, ()))

    def never_dropped(self, codes: list[str]) -> list[str]:
        """Those of these codes for a missing value that no cell had."""
        labelled = {code for labels in self.source.value_labels.values() for code in labels}
        texts = [tidy(str(text)) for text in (*self._dropped, *labelled)]
        spellings, values = set(map(folded, texts)), parse(texts, ".")
        return [
            code
            for code in dict.fromkeys(codes)
            if folded(code) not in spellings and parse([code], ".")[0] not in values
        ]

    def conclude(self) -> Reading:
        """Add the notes that speak of several columns at once."""
        for (text, doubtful), columns in self._remarks.items():
            details = list(dict.fromkeys(detail for own in columns.values() for detail in own))
            shown = "; ".join(details[:MOST_DETAILS]) + "; ..." * (len(details) > MOST_DETAILS)
            self.notes.append(Note(text.format(columns=_some(columns), details=shown), doubtful))
        if self.with_commas:
            self.notes.append(Note(f"The decimal mark is a comma in {listing(self.with_commas)}."))
        for code, cells in self._dropped.items():
            where = f"{sum(cells.values())} cell(s) of {_some(cells)}"
            self.notes.append(Note(f"{code!r} was read as missing, in {where}."))
        return self

    def input_rows(self) -> pd.DataFrame:
        """Every column as the file has it, but with value labels and decimal points."""
        rows = {name: self.source.series(name) for name in self.source.cells}
        for name, labels in self.source.value_labels.items():
            rows[name] = pd.Series([labels.get(code, code) for code in rows[name]])
        for name in self.with_commas:
            rows[name] = rows[name].map(lambda cell: str(cell).replace(".", "").replace(",", "."))
        return pd.DataFrame(rows)


def _some(names: Collection[Any]) -> str:
    """Fewer of them, if they are whole questions."""
    longest = max(len(str(name)) for name in islice(names, MOST_NAMES))
    return listing(names, min(MOST_NAMES, max(1, ROOM // max(1, longest))))
