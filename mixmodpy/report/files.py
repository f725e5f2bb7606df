"""The folder of a report: the page, figures/, tables/ and the workbook."""

from __future__ import annotations

import io
import math
import re
import zlib
from collections.abc import Iterable, Mapping
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.writing import check_free, spreadsheet_csv, write_whole
from mixmodpy.report.page import Page
from mixmodpy.results.headings import headed

PAGE, WORKBOOK = "report.html", "tables.xlsx"
# Every report has these. Which others it has is known only after the fit.
CERTAIN = (PAGE, "classes.csv", "model.json", WORKBOOK, "figures/profiles.svg", "tables/fit.csv")
MANIFEST = re.compile(rb'<meta name="mixmodpy-files" content="([^"]*)">')
ENTRY = re.compile(r"((?:figures|tables)/[a-z0-9-]+\.(?:svg|png|csv)):([0-9a-f]{8})")
MOST_SHEET_ROWS, MOST_SHEET_NAME = 1_048_000, 31


def report_files(page: Page) -> dict[str, bytes]:
    """By their paths within the folder."""
    tables = {name: (title, _flat(table)) for name, (title, table) in page.frames()}
    contents = {f"tables/{name}.csv": spreadsheet_csv(flat) for name, (_, flat) in tables.items()}
    workbook = _workbook(tables)
    for name, picture in page.pictures():
        contents |= {f"figures/{name}.svg": picture.svg, f"figures/{name}.png": picture.png}
    manifest = " ".join(f"{name}:{zlib.crc32(content):08x}" for name, content in contents.items())
    return {PAGE: page.as_html(manifest).encode("utf-8", "replace"), WORKBOOK: workbook} | contents


def write_folder(
    folder: Path, contents: Mapping[str, bytes], replace: bool, inputs: Iterable[str] = ()
) -> list[Path]:
    """Write all the files or none. An earlier report's other files go, unless they were edited."""
    paths, inputs = {folder / name: content for name, content in contents.items()}, list(inputs)
    check_free(paths, replace, inputs)
    read = [Path(name).expanduser().resolve() for name in inputs if Path(name).exists()]
    stale = [p for p in _unedited(folder) if p not in paths and p.resolve() not in read]
    write_whole(paths, make_folders=True)
    for path in stale:
        path.unlink(missing_ok=True)
    return list(paths)


def _unedited(folder: Path) -> list[Path]:
    """The figures and tables that the folder's page lists, and that are as it left them."""
    if not (folder / PAGE).is_file():
        return []
    with (folder / PAGE).open("rb") as file:
        listed = MANIFEST.search(file.read(2**16))
    words = listed[1].decode("ascii", "replace").split() if listed else []
    sums = {folder / entry[1]: entry[2] for word in words if (entry := ENTRY.fullmatch(word))}
    return [
        path
        for path, checksum in sums.items()
        if path.is_file() and f"{zlib.crc32(path.read_bytes()):08x}" == checksum
    ]


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """With the index as the first columns, under the headings of the page."""
    stubs, headings = headed(table)
    parts = [table.index.to_frame(index=False), table.reset_index(drop=True)]
    columns = [part.iloc[:, j] for part in parts for j in range(part.shape[1])]
    flat = pd.DataFrame({j: column.array for j, column in enumerate(columns)})
    return flat.set_axis([*stubs, *headings], axis=1)


def _workbook(tables: Mapping[str, tuple[str, pd.DataFrame]]) -> bytes:
    """A sheet for each table. Text is written as text, so that none becomes a formula or link."""
    from xlsxwriter import Workbook

    written, taken = io.BytesIO(), set()
    with Workbook(written, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same bytes on every run
        bold = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        formats = [book.add_format({"num_format": code}) for code in ("0.000", "0.00")]
        for number, (name, (_, table)) in enumerate(tables.items()):
            name = name[:MOST_SHEET_NAME]
            name = f"{name[:-4]}-{number}" if name in taken or name == "history" else name
            taken.add(name)
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for j, title in enumerate(table.columns):
                values = table.iloc[:MOST_SHEET_ROWS, j].tolist()
                longest = max((len(x) for x in values if isinstance(x, str)), default=0)
                sheet.set_column(j, j, min(60, max(13, longest + 2)))
                sheet.write_string(0, j, title, bold)
                for i, value in enumerate(values, start=1):
                    _write(sheet, i, j, value, formats)
    return written.getvalue()


def _write(sheet: Any, row: int, column: int, value: Any, formats: list[Any]) -> None:
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, Real) and math.isfinite(value):
        number = float(value)
        plain = number.is_integer() or abs(number) < 5e-4
        sheet.write_number(row, column, number, None if plain else formats[abs(number) >= 100])
    elif pd.isna(value) is not True and value != "":
        sheet.write_string(row, column, str(value).encode("utf-8", "replace").decode())
