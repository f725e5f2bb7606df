"""Excel workbooks, read as their filled cells, so that empty space costs nothing."""

from __future__ import annotations

import datetime as dt
import io
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from mixmodpy.notes import listing
from mixmodpy.tables.reading.body import Merged, lay_out
from mixmodpy.tables.reading.layout import Row
from mixmodpy.tables.reading.source import Dialect, Note, Source, cell_text

FAR_ROWS, FAR_COLUMNS = 100, 26  # of empty space, beyond which a lone cell is not of the table

Cell = tuple[int, int, Any]  # its row and column, from 1, and its value
Range = tuple[int, int, int, int]  # its first and last row, and its first and last column


class Sheet(NamedTuple):
    """``cells`` goes through the filled cells, and adds the merged ranges to the list it gets."""

    hidden: bool
    cells: Callable[[list[Range]], Iterator[Cell]]


def xlsx_sheets(raw: bytes) -> dict[str, Sheet]:
    import openpyxl

    # The public ways to a sheet make an object for each empty cell, or lose the merged ranges.
    from openpyxl.worksheet._reader import WorkSheetParser

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)

    def open_sheet(sheet: Any) -> Sheet:
        def cells(merged: list[Range]) -> Iterator[Cell]:
            dates = (book.epoch, book._date_formats, book._timedelta_formats)
            with sheet._get_source() as xml:
                parser = WorkSheetParser(xml, sheet._shared_strings, True, *dates)
                for _, row in parser.parse():
                    for cell in row:
                        if cell["value"] not in (None, "") and cell["data_type"] != "e":
                            yield cell["row"], cell["column"], cell["value"]
            ranges = parser.merged_cells.mergeCell if parser.merged_cells else ()
            merged += [(r.min_row, r.max_row, r.min_col, r.max_col) for r in ranges]

        return Sheet(sheet.sheet_state != "visible", cells)

    return {sheet.title: open_sheet(sheet) for sheet in book.worksheets}


def xls_sheets(raw: bytes) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value(kind: int, content: Any) -> Any:
        if kind == xlrd.XL_CELL_DATE and 0 <= content < 2_958_466:  # the year 10000
            moment: dt.datetime = xlrd.xldate_as_datetime(content, book.datemode)
            return moment.time() if content < 1 else moment
        return bool(content) if kind == xlrd.XL_CELL_BOOLEAN else content

    def open_sheet(sheet: Any) -> Sheet:
        def cells(merged: list[Range]) -> Iterator[Cell]:
            merged += [(a + 1, b, c + 1, d) for a, b, c, d in sheet.merged_cells]
            for i in range(sheet.nrows):
                row = zip(sheet.row_types(i), sheet.row_values(i), strict=True)
                for j, (kind, content) in enumerate(row):
                    if content != "" and kind != xlrd.XL_CELL_ERROR:
                        yield i + 1, j + 1, value(kind, content)

        return Sheet(bool(sheet.visibility), cells)

    return {sheet.name: open_sheet(sheet) for sheet in book.sheets()}


def sheet_source(
    cells: list[Cell], ranges: list[Range], dialect: Dialect, notes: list[Note]
) -> Source:
    cells = _without_strays(sorted(cells, key=lambda cell: cell[:2]), notes)
    # A run of empty columns is kept as one.
    used = {j for _, j, _ in cells}
    position = {j: at for at, j in enumerate(sorted(used | {j - 1 for j in used if j > 1}))}
    rows = {}
    for number, filled in groupby(cells, key=lambda cell: cell[0]):
        texts = [""] * len(position)
        for _, j, value in filled:
            texts[position[j]] = cell_text(value, dialect.decimal)
        rows[number] = Row(number, tuple(texts), number + 1)
    merged = []
    for top, bottom, left, right in ranges:
        if top in rows and left in used and (text := rows[top].cells[position[left]]):
            last = next(j for j in range(right, left - 1, -1) if j in used)
            merged.append(Merged(top, bottom, slice(position[left], position[last] + 1), text))
    return lay_out(list(rows.values()), dialect, notes, "row", merged)


def _without_strays(cells: list[Cell], notes: list[Note]) -> list[Cell]:
    rows = _lone_and_far(Counter(i for i, _, _ in cells), FAR_ROWS)
    columns = _lone_and_far(Counter(j for _, j, _ in cells), FAR_COLUMNS)
    if not (strays := [_address(i, j) for i, j, _ in cells if i in rows or j in columns]):
        return cells
    text = f"Stray cells far from the table were skipped: {listing(strays)}."
    notes.append(Note(f"{text} Delete them, or move them into the table.", True))
    return [cell for cell in cells if cell[0] not in rows and cell[1] not in columns]


def _lone_and_far(counts: Counter[int], far: int) -> set[int]:
    """The nearly empty rows or columns that follow a wide gap after the last well filled one."""
    few = min(2, max(counts.values()) // 2)
    last = max(at for at, n in counts.items() if n > few)
    beyond = [last, *sorted(at for at in counts if at > last)]
    first = next((after for before, after in pairwise(beyond) if after - before > far), None)
    return set() if first is None else {at for at in beyond if at >= first}


def _address(row: int, column: int) -> str:
    name = ""
    while column:
        column, letter = divmod(column - 1, 26)
        name = chr(ord("A") + letter) + name
    return f"{name}{row}"
