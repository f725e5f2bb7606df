"""From all the cells of a text file or a sheet to the table among them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from mixmodpy.io.codebook import Codebook
from mixmodpy.io.notes import Note, Refusal, Remedy
from mixmodpy.io.parsing.layout import Layout, Row, find_layout
from mixmodpy.io.parsing.source import Dialect, Source, column_names
from mixmodpy.io.text import tidy
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.schema import listing

FIRST_ROWS, LAST_ROWS = 400, 50  # from which the layout is found


class Grid(NamedTuple):
    """Rows of text, in which an empty cell is null.

    Attributes
    ----------
    numbers : ndarray of shape (n_rows + 1,)
        The line or row on which each starts, and the one after the last.
    widths : ndarray of shape (n_rows,)
        The number of cells in each, which is 0 for an empty line.
    blank : ndarray
        The rows that hold nothing.
    unit : {"line", "row"}
    """

    cells: pa.Table
    numbers: Integers
    widths: Integers
    blank: Integers
    unit: str

    def rows(self, start: int, end: int) -> list[Row]:
        """Those of this stretch that are not blank."""
        columns = [column.to_pylist() for column in self.cells[start:end].columns]
        rows = []
        for at, cells in enumerate(zip(*columns, strict=True), start):
            texts = tuple(cell.strip() if cell else "" for cell in cells[: self.widths[at]])
            rows.append(Row(int(self.numbers[at]), texts, int(self.numbers[at + 1])))
        return [row for row in rows if any(row.cells)]


def rows_like(cells: pa.Table, texts: Sequence[str]) -> Integers:
    """The rows that start with these texts."""
    rows = np.arange(len(cells))
    for text, column in zip(texts, cells.columns, strict=False):
        column = column if len(rows) == len(cells) else column.take(rows)
        same = compute.equal(column, text) if text else compute.utf8_is_space(column)
        if not len(rows := rows[same.fill_null(not text).to_numpy()]):
            break
    return rows


def lay_out(grid: Grid, dialect: Dialect, notes: list[Note]) -> Layout:
    filled = np.delete(np.arange(len(grid.cells)), grid.blank)
    if not len(filled):
        raise ValueError("The file is empty.")
    n_first = FIRST_ROWS + (dialect.header if isinstance(dialect.header, int) else 0)
    middle = filled[:n_first][-1] + 1
    rows = grid.rows(0, middle) + grid.rows(max(middle, filled[-LAST_ROWS:][0]), filled[-1] + 1)
    return find_layout(rows, dialect, notes, grid.unit)


def as_source(grid: Grid, layout: Layout, notes: list[Note]) -> Source:
    names, unit, blank = layout.names, grid.unit, grid.blank
    start, end = _extent(grid, layout)
    cells, numbers, widths = grid.cells[start:end], grid.numbers[start:end], grid.widths[start:end]
    empty = blank[(start <= blank) & (blank < end)] - start
    _refuse_long_rows(Grid(cells, numbers, widths, empty, unit), len(names))
    repeats = rows_like(cells, names) if layout.skips_repeats else empty[:0]
    if len(repeats):
        repeat = Row(int(numbers[repeats[0]]), names, 0)
        reason = f"repeats the column names ({len(repeats)} such in all)"
        notes.append(repeat.skipped(unit, reason, layout.header))
    if len(short := np.setdiff1d(np.flatnonzero(widths < len(names)), empty)):
        text = f"Some {unit}s end early, and their last cells count as missing"
        notes.append(Note("short_rows", f"{text}: {listing(numbers[short])}.", warns=True))
    is_blank = np.isin(np.arange(len(numbers)), empty)
    if len(unwanted := np.append(repeats, empty[widths[empty] < 2])):
        kept = np.delete(np.arange(len(numbers)), unwanted)
        cells, numbers, is_blank = cells.take(kept), numbers[kept], is_blank[kept]
    used = [
        j
        for j, name in enumerate(names)
        if name or len(rows_like(cells.select([j]), [""])) < len(cells)
    ]
    found = dict(zip(column_names([names[j] for j in used], notes), used, strict=True))
    columns = {name: pd.arrays.ArrowExtensionArray(cells[j]) for name, j in found.items()}
    wording = dict(enumerate(map(tidy, layout.labels)))
    codebook = Codebook({name: wording[j] for name, j in found.items() if wording.get(j)})
    if layout.header and not names[used[0]]:
        codebook.row_names = next(iter(found))
    frame = pd.DataFrame(columns, pd.Index(numbers, name=unit), copy=False)
    return Source(frame, notes, codebook, np.flatnonzero(is_blank).tolist())


def _extent(grid: Grid, layout: Layout) -> tuple[int, int]:
    """The rows of data. Empty rows at either end are among them if as many occur in between.

    Such a row is a respondent who ticked or answered nothing. Longer runs are a sheet's padding.
    """
    first, last = np.searchsorted(grid.numbers, (layout.first, layout.last)).tolist()
    empty = grid.blank[grid.widths[grid.blank] > 1]
    runs = [run for run in np.split(empty, np.flatnonzero(np.diff(empty) > 1) + 1) if len(run)]
    longest = max((len(run) for run in runs if first < run[0] < last), default=0)
    before = sum(len(run) for run in runs if run[-1] == first - 1 and len(run) <= longest)
    after = sum(len(run) for run in runs if run[0] == last + 1 and len(run) <= longest)
    return first - before, last + 1 + after


def _refuse_long_rows(body: Grid, width: int) -> None:
    if not (n_more := body.cells.num_columns - width):
        return
    beyond = body.cells.select(range(width, width + n_more))
    if len(long := np.delete(np.arange(len(beyond)), rows_like(beyond, [""] * n_more))):
        raise Refusal.of(
            "long_row",
            f"{body.unit.title()} {body.numbers[long[0]]} has {body.widths[long[0]]} cells, but "
            f"there are {width} column names. Put quotes around a cell that holds the separator.",
            Remedy("if the separator is another", "separator"),
            Remedy("if the names are elsewhere", "header"),
        )
