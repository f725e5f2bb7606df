"""The sheets of Excel and OpenDocument workbooks, which calamine reads."""

from __future__ import annotations

import io
import re
import zipfile
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

from mixmodpy.io import numbers
from mixmodpy.io.parsing.grid import Grid
from mixmodpy.io.parsing.source import Dialect, Source
from mixmodpy.io.text import cell_text
from mixmodpy.notes import Note, listing

FAR_ROWS, FAR_COLUMNS = 100, 26  # of empty space, beyond which a lone cell is not of the table
_FILLED_CELL = re.compile(rb'(?s)<c r="([A-Z]+\d+)"[^>]*(?<!/)>.*?</c>')

Place = tuple[int, int]  # a row and a column, from 0


class Sheet(NamedTuple):
    """The filled cells, the corners of each merged range, and the cells far from all others."""

    cells: dict[Place, Any]
    merged: list[tuple[Place, Place]]
    strays: set[Place]


def sheets_of(calamine: Any, raw: bytes, hidden: bool) -> dict[str, Sheet]:
    """Those that hold anything, with or without the ``hidden`` ones."""
    book, merges, found = calamine.load_workbook(io.BytesIO(raw)), b"opendoc" not in raw[:99], {}
    for about in (x for x in book.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet):
        if hidden or about.visible == calamine.SheetVisibleEnum.Visible:
            gone: set[Place] = set()
            try:
                sheet = book.get_sheet_by_name(about.name, load_merged_cells=merges)
            except calamine.CalamineError:  # it holds a sheet's whole rectangle, up to a limit
                trimmed = calamine.load_workbook(_without_strays(raw, gone))
                sheet = trimmed.get_sheet_by_name(about.name, load_merged_cells=merges)
            rows = enumerate(sheet.iter_rows() if sheet.start else ())
            filled = ((i, enumerate(x, sheet.start[1])) for i, x in rows if x.count("") < len(x))
            cells = {(i, j): cell for i, row in filled for j, cell in row if cell != ""}
            for place in (far := _strays(cells)):
                del cells[place]
            found[about.name] = Sheet(cells, sheet.merged_cell_ranges if merges else [], gone | far)
    return {name: sheet for name, sheet in found.items() if sheet.cells}


def sheet_source(sheet: Sheet, dialect: Dialect, notes: list[Note]) -> Source:
    if strays := [xl_rowcol_to_cell(*place) for place in sorted(sheet.strays)]:
        text = f"Stray cells far from the table were skipped: {listing(strays)}."
        notes.append(Note("stray_cells", text, warns=True))
    marks = numbers.implied_marks(x.strip() for x in sheet.cells.values() if isinstance(x, str))
    used = {j for _, j in sheet.cells}
    columns = sorted(used | {j - 1 for j in used if j})  # a run of empty ones is kept as one
    position = {j: at for at, j in enumerate(columns)}
    texts = np.full((max(sheet.cells)[0] + 1, len(columns)), None, order="F")
    for (i, j), cell in sheet.cells.items():
        texts[i, position[j]] = cell_text(cell, dialect.decimal or marks["."])
    layout = _grid(texts).layout(dialect, notes)
    for (top, left), (bottom, right) in sheet.merged:
        if (top, left) in sheet.cells and top + 1 >= layout.first:
            across = slice(*np.searchsorted(columns, (left, right + 1)))
            texts[top : bottom + 1, across] = texts[top, position[left]]
    return _grid(texts).source(layout, notes, marks)


def _grid(texts: np.ndarray) -> Grid:
    cells = pa.table({str(j): pa.array(column, pa.string()) for j, column in enumerate(texts.T)})
    return Grid(cells, np.arange(1, len(texts) + 2), np.full(len(texts), texts.shape[1]), "row")


def _strays(places: Collection[Place]) -> set[Place]:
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
            found = _FILLED_CELL.finditer(xml := old.read(name))
            cells = {xl_cell_to_rowcol(cell[1].decode()): cell[0] for cell in found}
            for place in _strays(cells):
                xml = xml.replace(cells[place], b"")
                strays.add(place)
            new.writestr(name, xml)
    return io.BytesIO(copy.getvalue())
