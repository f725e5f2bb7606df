"""From a file of any format to its cells."""

from __future__ import annotations

import gzip
import importlib
import io
import os
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.frames.libraries import column_labels
from mixmodpy.io.parsing.delimited import read_delimited
from mixmodpy.io.parsing.r_files import r_tables
from mixmodpy.io.parsing.source import Dialect, Source
from mixmodpy.io.parsing.workbooks import sheet_source, sheets_of
from mixmodpy.io.text import tidy
from mixmodpy.io.writing import as_path
from mixmodpy.notes import Note, Remedy, listing


def open_source(path: str | os.PathLike[str], dialect: Dialect) -> Source:
    """The file's first bytes tell its format, or else its extension does."""
    path = as_path(path)
    raw, suffix = path.read_bytes(), path.suffix.lower()
    if raw.startswith(b"\x1f\x8b") and suffix not in _BY_SUFFIX:
        with _damage("gzip"):
            raw, suffix = gzip.decompress(raw), Path(path.stem).suffix.lower()
    if not raw:
        raise ValueError("The file is empty.")
    marked = (reader for start, reader in _BY_START.items() if raw.startswith(start))
    reader = next(marked, _BY_SUFFIX.get(suffix, partial(read_delimited, spaces=suffix != ".csv")))
    source = reader(raw, dialect)
    if source.cells.empty:
        raise ValueError("The table has no rows.")
    source.codebook.decimal = dialect.decimal
    return source


@contextmanager
def _damage(kind: str, advice: str = "") -> Iterator[None]:
    """Each library has errors of its own for a file that it cannot read, and idle warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except MemoryError:
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise ValueError(f"This is not a readable {kind} file ({cause}).{advice}") from error


def _library(name: str, kind: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        advice = "Install it with: pip install 'mixmodpy[files]'"
        raise ImportError(f"Reading {kind} files needs {name}. {advice}") from error


def _chosen(tables: Mapping[str, Any], sheet: str | int | None, noun: str) -> str:
    """The only table, or the one that ``sheet`` names or counts from 1."""
    names = list(tables)
    if not names:
        raise ValueError(f"The file holds no {noun} with data.")
    if sheet is None and len(names) == 1:
        return names[0]
    if sheet is None:
        text = f"The file holds several {noun}s: {listing(names)}."
        raise ValueError(
            Note("several_tables", text, Remedy("choose one, as in", "sheet", names[0]))
        )
    by_number = {str(number): name for number, name in enumerate(names, start=1)}
    if (name := sheet if sheet in names else by_number.get(str(sheet))) is None:
        raise ValueError(f"There is no {noun} {sheet!r} with data, only {listing(names)}.")
    return str(name)


def _read_workbook(raw: bytes, dialect: Dialect) -> Source:
    calamine = _library("python_calamine", "Excel")
    with _damage("Excel"):
        visible = sheets_of(calamine, raw, hidden=False) if dialect.sheet is None else {}
        # Beside a table, a sheet of one column holds notes.
        tables = {name: x for name, x in visible.items() if len({j for _, j in x.cells}) > 1}
        sheets = tables or visible or sheets_of(calamine, raw, hidden=True)
    name = _chosen(sheets, dialect.sheet, "sheet")
    return sheet_source(sheets[name], dialect, [Note("format", f"A workbook, sheet {name!r}.")])


def _read_zipped(raw: bytes, dialect: Dialect) -> Source:
    with _damage("Excel"):
        members = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    if not any(name.startswith(("xl/", "content.xml")) for name in members):
        raise ValueError("This is a zip archive or a document, not a workbook. Unpack the table.")
    return _read_workbook(raw, dialect)


def _read_parquet(raw: bytes, dialect: Dialect) -> Source:
    with _damage("Parquet"):
        frame = pd.read_parquet(io.BytesIO(raw))
        if any(name is not None for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
    source, labels = Source.of_frame(frame, "A Parquet file."), column_labels(frame)
    source.codebook.labels = {name: labels[name] for name in source.cells if name in labels}
    return source


def _read_labelled(raw: bytes, dialect: Dialect, kind: str, suffix: str) -> Source:
    read = getattr(_library("pyreadstat", kind), f"read_{suffix}")
    options = {"encoding": dialect.encoding} if dialect.encoding and suffix != "por" else {}
    with _damage(kind):
        frame, about = read(io.BytesIO(raw), **options)
    article = "An" if kind == "SPSS" else "A"
    source = Source.of_frame(frame, f"{article} {kind} file, with its own missing-value codes.")
    for own, name in zip(frame.columns, source.cells, strict=True):
        label = about.column_names_to_labels.get(own)
        _describe(source, name, label, about.variable_value_labels.get(own))
        source.codebook.measures[name] = about.variable_measure.get(own, "")
    return source


def _describe(source: Source, name: str, label: str | None, values: Any) -> None:
    if label := tidy(label or ""):
        source.codebook.labels[name] = label
    if values:
        labels = {code: tidy(str(text)) for code, text in values.items()}
        source.codebook.value_labels[name] = labels


def _read_r(raw: bytes, dialect: Dialect, single: bool) -> Source:
    advice = (
        " If R opens it, it holds an object that only R can read, such as a fitted model. Save the "
        "data frame alone, with saveRDS(table, 'table.rds')."
    )
    with _damage("R data", advice):
        tables = r_tables(raw, single, dialect.encoding)
    name = _chosen(tables, dialect.sheet, "data frame")
    table = tables[name]
    source = Source.of_frame(table.frame(), "An R object." if single else f"R's object {name!r}.")
    for column, variable in zip(source.cells, table.variables, strict=True):
        _describe(source, column, variable.label, variable.value_labels)
    if not all(str(row).isdigit() for row in table.row_names or ()):
        source.codebook.row_names = "(row names)"
        source.cells.insert(0, "(row names)", np.array(table.row_names, dtype=object))
    return source


Reader = Callable[[bytes, Dialect], Source]
_KINDS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS"}
_LABELLED = {end: partial(_read_labelled, kind=kind, suffix=end) for end, kind in _KINDS.items()}
_BY_START: dict[bytes, Reader] = {
    b"PK\x03\x04": _read_zipped,
    b"\xd0\xcf\x11\xe0": _read_workbook,
    b"PAR1\x15": _read_parquet,
    b"$FL2": _LABELLED["sav"],
    b"$FL3": _LABELLED["sav"],
    b"<stata_dta>": _LABELLED["dta"],
    bytes(12) + b"\xc2\xea\x81\x60": _LABELLED["sas7bdat"],
    b"HEADER RECORD*******LIB": _LABELLED["xport"],
}
# Not .xls, which many a program gives to its text files.
_BY_SUFFIX: dict[str, Reader] = {
    **{f".{suffix}": reader for suffix, reader in _LABELLED.items()},
    ".xpt": _LABELLED["xport"],
    ".xlsx": _read_zipped,
    ".parquet": _read_parquet,
    ".rda": partial(_read_r, single=False),
    ".rdata": partial(_read_r, single=False),
    ".rds": partial(_read_r, single=True),
}
