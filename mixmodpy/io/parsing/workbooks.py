"""The sheets of Excel and OpenDocument workbooks, which calamine reads."""

from __future__ import annotations

import io
import re
import zipfile
from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mixmodpy.io import numbers
from mixmodpy.io.notes import Note
from mixmodpy.io.parsing.grid import Grid, as_source, lay_out, rows_like
from mixmodpy.io.parsing.source import Dialect, Source
from mixmodpy.io.text import cell_text
from mixmodpy.tables.schema import listing

FAR_ROWS, FAR_COLUMNS = 100, 26  # of empty space, beyond which a lone cell is not of the table
SAMPLE = 20_000  # cells
_FILLED_CELL = re.compile(rb'(?s)<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>.*?</c>')

Place = tuple[int, int]  # a row and a column, from 0


class Sheet(NamedTuple):
    """The filled cells, the corners of each merged range, and the cells far from all others."""

    cells: dict[Place, Any]
    merged: list[tuple[Place, Place]]
    strays: set[Place]


class Workbook:
    def __init__(self, calamine: Any, raw: bytes) -> None:
        self.calamine, self.raw = calamine, raw
        self.book = calamine.load_workbook(io.BytesIO(raw))

    def sheets(self, hidden: bool) -> dict[str, Sheet]:
        """Those that hold anything."""
        visible, plain = (
            self.calamine.SheetVisibleEnum.Visible,
            self.calamine.SheetTypeEnum.WorkSheet,
        )
        about = [one for one in self.book.sheets_metadata if one.typ == plain]
        found = {
            one.name: self._sheet(one.name) for one in about if hidden or one.visible == visible
        }
        return {name: sheet for name, sheet in found.items() if sheet.cells}

    def _sheet(self, name: str) -> Sheet:
        merges, strays = b"opendocument" not in self.raw[:100], set[Place]()
        try:
            sheet = self.book.get_sheet_by_name(name, load_merged_cells=merges)
        except self.calamine.CalamineError:  # it holds a sheet's whole rectangle, up to a limit
            trimmed = self.calamine.load_workbook(_without_strays(self.raw, strays))
            sheet = trimmed.get_sheet_by_name(name, load_merged_cells=merges)
        if sheet.start is None:
            return Sheet({}, [], strays)
        rows = ((i, row) for i, row in enumerate(sheet.iter_rows()) if row.count("") < len(row))
        left = sheet.start[1]
        cells = {(i, j): x for i, row in rows for j, x in enumerate(row, left) if x != ""}
        for place in (far := _strays(cells)):
            del cells[place]
        return Sheet(cells, sheet.merged_cell_ranges if merges else [], strays | far)


def sheet_source(sheet: Sheet, dialect: Dialect, notes: list[Note]) -> Source:
    if sheet.strays:
        text = f"Stray cells far from the table were skipped: {listing(map(_address, sorted(sheet.strays)))}."
        notes.append(Note("stray_cells", text, warns=True))
    written = [cell.strip() for cell in sheet.cells.values() if isinstance(cell, str)]
    marks = numbers.implied_marks(written[:SAMPLE])
    # A run of empty columns is kept as one.
    used = {j for _, j in sheet.cells}
    columns = sorted(used | {j - 1 for j in used if j})
    position = {j: at for at, j in enumerate(columns)}
    texts = np.full((max(sheet.cells)[0] + 1, len(columns)), None, order="F")
    for (i, j), cell in sheet.cells.items():
        texts[i, position[j]] = cell_text(cell, dialect.decimal or marks["."])
    layout = lay_out(grid := _grid(texts), dialect, notes)
    if merged := [
        one for one in sheet.merged if one[0] in sheet.cells and layout.first <= one[0][0] + 1
    ]:
        for (top, left), (bottom, right) in merged:
            across = slice(*np.searchsorted(columns, (left, right + 1)))
            texts[top : bottom + 1, across] = texts[top, position[left]]
        grid = _grid(texts)
        notes.append(Note("merged", f"Each cell of {len(merged)} merged range(s) got its value."))
    source = as_source(grid, layout, notes)
    source.codebook.marks = marks
    return source


def _grid(texts: np.ndarray) -> Grid:
    n_rows, width = texts.shape
    cells = pa.table({str(j): pa.array(texts[:, j], pa.string()) for j in range(width)})
    blank = rows_like(cells, [""] * width)
    return Grid(cells, np.arange(1, n_rows + 2), np.full(n_rows, width), blank, "row")


def _strays(places: Any) -> set[Place]:
    rows = _lone_and_far(Counter(i for i, _ in places), FAR_ROWS)
    columns = _lone_and_far(Counter(j for _, j in places), FAR_COLUMNS)
    return {(i, j) for i, j in places if i in rows or j in columns}


def _lone_and_far(counts: Counter[int], far: int) -> set[int]:
    """The nearly empty rows or columns that follow a wide gap after the last well filled one."""
    few = min(2, max(counts.values(), default=0) // 2)
    last = max((at for at, n in counts.items() if n > few), default=0)
    beyond = [last, *sorted(at for at in counts if at > last)]
    first = next((after for before, after in pairwise(beyond) if after - before > far), None)
    return set() if first is None else {at for at in beyond if at >= first}


def _without_strays(raw: bytes, strays: set[Place]) -> io.BytesIO:
    """A copy of an .xlsx file. ``strays`` gets the places of the cells that it lacks."""
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            cells = {_place(*cell.groups()): cell[0] for cell in _FILLED_CELL.finditer(xml)}
            for place in _strays(cells):
                xml = xml.replace(cells[place], b"")
                strays.add(place)
            new.writestr(name, xml)
    return io.BytesIO(copy.getvalue())


def _place(letters: bytes, digits: bytes) -> Place:
    return int(digits) - 1, sum((x - 64) * 26**at for at, x in enumerate(letters[::-1])) - 1


def _address(place: Place) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return xl_rowcol_to_cell(*place)
