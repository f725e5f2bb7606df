"""The files that both commands read and write."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.cli.arguments import items
from mixmodpy.estimators.reporting import class_columns
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.io import datasets
from mixmodpy.io.cleaning.decisions import Decision
from mixmodpy.io.parsing.formats import open_source
from mixmodpy.io.parsing.source import Dialect, Source
from mixmodpy.io.text import Names, tidy
from mixmodpy.io.writing import spreadsheet_csv
from mixmodpy.notes import Note, note_of


def is_example(name: str) -> bool:
    """A file of the user's comes before the example data set of that name."""
    return name in datasets.NAMES and not Path(name).is_file()


def bare_name(path: str) -> str:
    """Without its folders, which tell of the user's machine."""
    return Path(path).name or "."


def dialect_of(options: Namespace) -> Dialect:
    given = (options.encoding, options.separator, options.decimal, options.header, options.sheet)
    return Dialect(*given)


def open_table(options: Namespace) -> Source:
    if is_example(options.file):
        return Source.of_frame(datasets.data(options.file), "An example data set.")
    return open_source(options.file, dialect_of(options))


def select(text: str, names: Names) -> list[str]:
    """The columns that a name, a position from 1, FIRST:LAST or a pattern with * stands for."""
    if (named := names.find(text)) is not None:
        return [named]
    every, ends = list(names.positions), [_position(end, names) for end in text.split(":", 1)]
    if len(found := [end for end in ends if end is not None]) == len(ends):
        return every[min(found) : max(found) + 1]
    pattern = re.sub(r"([\[?])", r"[\1]", tidy(text).casefold())  # only * is special
    return [name for name in every if fnmatchcase(name.casefold(), pattern)] or [names.column(text)]


def _position(text: str, names: Names) -> int | None:
    if (name := names.find(text)) is not None:
        return names.positions[name]
    counted = re.fullmatch("[0-9]{1,9}", text.strip()) and 0 < int(text) <= len(names.positions)
    return int(text) - 1 if counted else None


def named_columns(lists: list[str], source: Source) -> list[str]:
    names = Names(source.cells.columns)
    split = ([text] if names.find(text) else items(text) for text in lists)
    found = (name for texts in split for text in texts for name in select(text, names))
    return list(dict.fromkeys(found))


def by_column(pairs: Iterable[tuple[str | None, Any]], source: Source) -> dict[Any, list[Any]]:
    """What an option gives as NAME=VALUE or VALUE, as ``read_table`` takes it."""
    names, found = Names(source.cells.columns), dict[Any, list[Any]]()
    for text, value in pairs:
        for name in select(text, names) if text else [None]:
            found.setdefault(name, []).append(value)
    return found


@contextmanager
def about(file: str) -> Iterator[None]:
    """Names the file in any complaint about its content."""
    try:
        yield
    except ValueError as error:
        note = note_of(error)
        raise ValueError(Note(note.code, f"{bare_name(file)}:", note)) from error


def kept_columns(names: list[str], source: Source, decisions: Iterable[Decision]) -> pd.DataFrame:
    """As the file has them, but with value labels, and with decimal points in what is modelled."""
    rows, book = source.cells[names].astype(object), source.codebook
    numeric = {one.sources[0] for one in decisions if one.form == "numbers"}
    for name in names:
        if labels := book.value_labels.get(name):
            rows[name] = [labels.get(code, code) for code in rows[name]]
        elif name in numeric and (book.decimal or book.marks.get(",")) == ",":
            rows[name] = rows[name].replace({r"\.(?=\d{3}\b)": "", ",": "."}, regex=True)
    return rows


def classified_rows(
    fitted: Fitted,
    frame: pd.DataFrame,
    answered: np.ndarray,
    kept: pd.DataFrame,
    source: Source,
    bands: Fitted | None = None,
) -> bytes:
    """As CSV: each row's number, the ``kept`` columns, and its class if it ``answered`` at all.

    The file's blank rows are among them, so that the two can be put side by side.
    """
    if not answered.any():
        raise ValueError("No row has an answer in the columns of the model.")
    table, every = fitted.encoded(frame[answered]), np.arange(len(frame) + len(source.blank))
    read, prefix = np.delete(every, source.blank), ""
    added = class_columns(fitted, table, np.isin(every, read[answered]), bands)
    while any(prefix + name in kept.columns for name in added):
        prefix += "fitted_"
    added, kept = added.add_prefix(prefix), kept.set_axis(read).reindex(every)
    return spreadsheet_csv(pd.concat([added.iloc[:, :1], kept, added.iloc[:, 1:]], axis=1))
