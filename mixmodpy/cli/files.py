"""The files that both commands read and write."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from mixmodpy.estimators.reporting import class_columns
from mixmodpy.tables import datasets
from mixmodpy.tables.reading.account import Reading
from mixmodpy.tables.reading.formats import open_source
from mixmodpy.tables.reading.missing import Code
from mixmodpy.tables.reading.source import Dialect, Source
from mixmodpy.tables.writing import spreadsheet_csv


def is_example(name: str) -> bool:
    """A file of the user's comes before the example data set of that name."""
    return name in datasets.NAMES and not Path(name).is_file()


def dialect_of(options: Namespace) -> Dialect:
    given = (options.encoding, options.separator, options.decimal, options.header, options.sheet)
    return Dialect(*given)


def open_table(options: Namespace) -> Source:
    if is_example(options.file):
        return Source.of_frame(datasets.data(options.file), "An example data set.")
    return open_source(options.file, dialect_of(options))


def missing_codes(options: Namespace, source: Source) -> tuple[Code, ...]:
    codes: list[Code] = []
    for text, code in options.missing:
        codes += [(name, code) for name in source.select(text)] if text else [(None, code)]
    return tuple(codes)


@contextmanager
def about(file: str) -> Iterator[None]:
    """Names the file in any complaint about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from error


def classified_rows(reading: Reading, estimator: Any, frame: pd.DataFrame) -> bytes:
    """The input rows as CSV, with each one's class and the probability of every class."""
    rows = reading.input_rows()
    added = class_columns(estimator, estimator.predict(frame), estimator.predict_proba(frame))
    prefix = ""
    while any(prefix + name in rows.columns for name in added):
        prefix += "fitted_"
    return spreadsheet_csv(pd.concat([rows, added.add_prefix(prefix)], axis=1))
