"""The files that both commands read and write."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.cli.arguments import items
from mixmodpy.estimators.reporting import class_columns
from mixmodpy.io import datasets
from mixmodpy.io.cleaning.decisions import Decision
from mixmodpy.io.notes import Refusal
from mixmodpy.io.parsing.formats import open_source
from mixmodpy.io.parsing.source import Dialect, Source
from mixmodpy.io.writing import spreadsheet_csv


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


def named_columns(lists: list[str], source: Source) -> list[str]:
    split = ([text] if source.names.find(text) else items(text) for text in lists)
    found = (name for texts in split for text in texts for name in source.names.select(text))
    return list(dict.fromkeys(found))


def by_column(pairs: Iterable[tuple[str | None, Any]], source: Source) -> dict[Any, list[Any]]:
    """What an option gives as NAME=VALUE or VALUE, as ``read_table`` takes it."""
    found: dict[Any, list[Any]] = {}
    for text, value in pairs:
        for name in source.names.select(text) if text else [None]:
            found.setdefault(name, []).append(value)
    return found


@contextmanager
def about(file: str) -> Iterator[None]:
    """Names the file in any complaint about its content."""
    try:
        yield
    except Refusal as error:
        raise Refusal(replace(error.note, text=f"{file}: {error.note.text}")) from error
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error


def kept_columns(names: list[str], source: Source, decisions: Iterable[Decision]) -> pd.DataFrame:
    """As the file has them, but with value labels, and with decimal points in what is modelled."""
    rows, book = source.cells[names].astype(object).reset_index(drop=True), source.codebook
    numeric = {one.sources[0] for one in decisions if one.form == "numbers"}
    for name in names:
        if labels := book.value_labels.get(name):
            rows[name] = [labels.get(code, code) for code in rows[name]]
        elif name in numeric and (book.decimal or book.marks.get(",")) == ",":
            rows[name] = rows[name].replace({r"\.(?=\d{3}\b)": "", ",": "."}, regex=True)
    return rows


def classified_rows(
    estimator: Any, frame: pd.DataFrame, answered: np.ndarray, kept: pd.DataFrame
) -> bytes:
    """As CSV: each row's number, the ``kept`` columns, and its class if it ``answered`` anything."""
    if not answered.any():
        raise ValueError("No row has an answer in the columns of the model.")
    rows = frame[answered]
    added = class_columns(
        estimator, estimator.predict(rows), estimator.predict_proba(rows), answered
    )
    prefix = ""
    while any(prefix + name in kept.columns for name in added):
        prefix += "fitted_"
    added = added.add_prefix(prefix)
    return spreadsheet_csv(pd.concat([added.iloc[:, :1], kept, added.iloc[:, 1:]], axis=1))
