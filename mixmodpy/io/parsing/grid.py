"""From all the cells of a text file or a sheet to the table among them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from mixmodpy.io.codebook import Codebook
from mixmodpy.io.parsing.layout import Layout, Row, find_layout
from mixmodpy.io.parsing.source import Dialect, Source, column_names
from mixmodpy.io.text import tidy
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.tables.arrays import Integers

FIRST_ROWS, LAST_ROWS = 300, 50  # from which the layout is found


class Grid:
    """Rows of text, in which an empty cell is null.

    ``numbers`` has the line or row on which each starts, and the one after the last. ``widths``
    has each one's number of cells, and ``blank`` the rows that hold nothing.
    """

    def __init__(self, cells: pa.Table, numbers: Integers, widths: Integers, unit: str) -> None:
        self.cells, self.numbers, self.widths, self.unit = cells, numbers, widths, unit
        self.blank = _rows_like(cells, [""] * cells.num_columns)

    def layout(self, dialect: Dialect, notes: list[Note]) -> Layout:
        if not len(filled := np.delete(np.arange(len(self.cells)), self.blank)):
            raise ValueError("The file is empty.")
        n_first = FIRST_ROWS + (dialect.header if isinstance(dialect.header, int) else 0)
        middle = filled[:n_first][-1] + 1
        tail = self._rows(max(middle, filled[-LAST_ROWS:][0]), filled[-1] + 1)
        return find_layout(self._rows(0, middle) + tail, dialect, notes, self.unit)

    def source(self, layout: Layout, notes: list[Note], marks: dict[str, str]) -> Source:
        names, unit, numbers, widths = layout.names, self.unit, self.numbers[:-1], self.widths
        filled, kept = np.ones(len(numbers), dtype=bool), np.zeros(len(numbers), dtype=bool)
        filled[self.blank], kept[body := self._body(layout)] = False, True
        self._refuse_long_rows(kept, len(names))
        repeats = _rows_like(self.cells[body], names) + body.start if layout.skips_repeats else []
        if len(repeats):
            reason = f"repeats the column names ({len(repeats)} such in all)"
            notes.append(Row(numbers[repeats[0]], names, 0).skipped(unit, reason, layout.header))
        kept[repeats] = kept[self.blank[widths[self.blank] < 2]] = False
        if len(short := numbers[kept & filled & (widths < len(names))]):
            text = f"Some {unit}s end early, and their last cells count as missing"
            notes.append(Note("short_rows", f"{text}: {listing(short)}.", warns=True))
        # In a table of nothing but tick boxes, an empty row is an answer.
        boxes = (compute.count_distinct(x[body]).as_py() < 2 for x in self.cells.columns)
        blank = [] if filled[kept].all() or all(boxes) else np.flatnonzero(~filled[kept]).tolist()
        kept &= filled | (not blank)
        cells = self.cells[body] if kept[body].all() else self.cells.filter(kept)
        used = [j for j, name in enumerate(names) if name or not _equal(cells[j], "").all()]
        found = dict(zip(column_names([names[j] for j in used], notes), used, strict=True))
        columns = {name: pd.arrays.ArrowExtensionArray(cells[j]) for name, j in found.items()}
        wording = dict(enumerate(map(tidy, layout.labels)))
        book = Codebook({x: wording[j] for x, j in found.items() if wording.get(j)}, marks=marks)
        book.row_names = next(iter(found)) if layout.header and not names[used[0]] else None
        frame = pd.DataFrame(columns, pd.Index(numbers[kept], name=unit), copy=False)
        return Source(frame, notes, book, blank)

    def _rows(self, start: int, end: int) -> list[Row]:
        """Those of this stretch that are not blank."""
        columns, rows = [column.to_pylist() for column in self.cells[start:end].columns], []
        for at, cells in enumerate(zip(*columns, strict=True), start):
            texts = tuple(cell.strip() if cell else "" for cell in cells[: self.widths[at]])
            rows.append(Row(int(self.numbers[at]), texts, int(self.numbers[at + 1])))
        return [row for row in rows if any(row.cells)]

    def _body(self, layout: Layout) -> slice:
        """Empty rows at either end are rows of data too, if as long a run of them occurs between.

        Such a row is a respondent who ticked or answered nothing. Longer runs are padding.
        """
        first, last = np.searchsorted(self.numbers, (layout.first, layout.last)).tolist()
        empty = self.blank[self.widths[self.blank] > 1]
        runs = [run for run in np.split(empty, np.flatnonzero(np.diff(empty) > 1) + 1) if len(run)]
        longest = max((len(run) for run in runs if first < run[0] < last), default=0)
        before = sum(len(run) for run in runs if run[-1] == first - 1 and len(run) <= longest)
        after = sum(len(run) for run in runs if run[0] == last + 1 and len(run) <= longest)
        return slice(first - before, last + 1 + after)

    def _refuse_long_rows(self, kept: np.ndarray, width: int) -> None:
        for column in self.cells.columns[width:]:
            for at in np.flatnonzero(kept & ~_equal(column, ""))[:1]:
                held = f"{self.unit.title()} {self.numbers[at]} has {self.widths[at]} cells"
                text = f"{held}, but there are {width} column names. Quote a cell that holds the"
                remedies = Remedy("or set", "separator"), Remedy("or", "header")
                raise ValueError(Note("long_row", f"{text} separator.", *remedies))


def _rows_like(cells: pa.Table, texts: Sequence[str]) -> Integers:
    """The rows that start with these texts."""
    rows = np.flatnonzero(_equal(cells[0], texts[0]))
    for text, column in zip(texts[1:], cells.columns[1:], strict=False):
        rows = rows[_equal(column.take(rows), text)] if len(rows) else rows
    return rows


def _equal(column: pa.ChunkedArray, text: str) -> np.ndarray:
    same = compute.equal(column, text) if text else compute.utf8_is_space(column)
    return same.fill_null(not text).to_numpy()
