"""From the rows under a header to the columns of a Source."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.reading.cells import Cells, Texts
from mixmodpy.tables.reading.layout import Layout, Row, find_layout
from mixmodpy.tables.reading.source import Dialect, Note, Source, column_names, tidy


class Body(NamedTuple):
    """Columns, with each row's number in the file and its number of cells."""

    columns: list[Cells]
    numbers: Integers
    widths: Integers
    n_blank: int = 0


class Merged(NamedTuple):
    """A range of a sheet that shows one value. Rows are numbers, and columns are positions."""

    top: int
    bottom: int
    columns: slice
    text: str


def lay_out(
    rows: list[Row], dialect: Dialect, notes: list[Note], unit: str, merged: Iterable[Merged] = ()
) -> Source:
    """The table in these rows of stripped text."""
    rows = [row for row in rows if any(row.cells)]
    layout = find_layout(rows, dialect, notes, unit)
    rows = [row for row in rows if layout.first <= row.number <= layout.last]
    width = len(layout.names)
    grid = np.full((len(rows), width), "", dtype=object, order="F")
    for i, row in enumerate(rows):
        if any(row.cells[width:]):
            raise ValueError(
                f"{unit.title()} {row.number} has {len(row.cells)} cells, but there are {width} "
                "column names. Put quotes around a cell that holds the separator, or set "
                "`separator` or `header`."
            )
        grid[i, : len(row.cells)] = row.cells[:width]
    numbers = np.array([row.number for row in rows])
    if ranges := [one for one in merged if layout.first <= one.top <= layout.last]:
        for top, bottom, columns, text in ranges:
            grid[slice(*np.searchsorted(numbers, (top, bottom + 1))), columns] = text
        notes.append(Note(f"Each cell of {len(ranges)} merged range(s) got its range's value."))
    n_blank = rows[-1].end - rows[0].number - sum(row.end - row.number for row in rows)
    widths = np.array([len(row.cells) for row in rows])
    body = Body([Texts.of(cells) for cells in grid.T], numbers, widths, n_blank)
    return as_source(layout, body, notes)


def as_source(layout: Layout, body: Body, notes: list[Note]) -> Source:
    names, unit, width = layout.names, layout.unit, len(layout.names)
    blank = _rows_like([""] * width, body)
    repeats = _rows_like(names, body) if layout.skips_repeats else blank[:0]
    if len(repeats):
        repeat = Row(int(body.numbers[repeats[0]]), names, 0)
        notes.append(repeat.skipped(unit, f"repeats the column names ({len(repeats)} such in all)"))
    if n_blank := body.n_blank + len(blank):
        notes.append(Note(f"{n_blank} blank {unit}(s) among the data were skipped."))
    columns, numbers, widths = body[:3]
    if len(blank) or len(repeats):
        kept = np.delete(np.arange(len(numbers)), np.concatenate([blank, repeats]))
        columns, numbers, widths = [c.take(kept) for c in columns], numbers[kept], widths[kept]
    every = np.arange(len(numbers))
    if len(short := numbers[widths < width]):
        text = f"Some {unit}s end early, and their last cells count as missing: {listing(short)}."
        notes.append(Note(text, True))
    used = [j for j, name in enumerate(names) if name or not columns[j].holds("", every).all()]
    found = dict(zip(column_names([names[j] for j in used], notes), used, strict=True))
    source = Source({name: columns[j] for name, j in found.items()}, numbers, notes, unit)
    source.unnamed_first = layout.has_names and not names[used[0]]
    wording = dict(enumerate(map(tidy, layout.labels)))
    source.labels = {name: wording[j] for name, j in found.items() if wording.get(j)}
    return source


def _rows_like(cells: Sequence[str], body: Body) -> Integers:
    """The rows that start with these cells."""
    rows = np.arange(len(body.numbers))
    for text, column in zip(cells, body.columns, strict=True):
        if not len(rows := rows[column.holds(text, rows)]):
            break
    return rows
