"""The files that both commands read and write."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.tables import datasets
from mixmodpy.tables.reading.account import Reading
from mixmodpy.tables.reading.formats import open_source
from mixmodpy.tables.reading.missing import Code
from mixmodpy.tables.reading.source import Dialect, Source
from mixmodpy.tables.writing import as_path, spreadsheet_csv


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


def check_free(paths: Iterable[Path], force: bool, inputs: Iterable[str]) -> None:
    """Refuse, before the work starts, outputs that could not be written or would destroy a file."""
    read = [path for name in inputs if (path := as_path(name)).exists()]
    for path in paths:
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not folder.is_dir():
            raise ValueError(f"{folder} is not a folder. Choose another --out.")
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} exists and is not an ordinary file. Choose another --out.")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise ValueError(f"{folder} cannot be written to. Choose another --out.")
        if path.exists() and any(path.samefile(other) for other in read):
            raise ValueError(f"{path} is an input of this command. Choose another --out.")
        if os.path.lexists(path) and not force:
            raise ValueError(f"{path} exists. Choose another --out, or replace it with --force.")


def classified_rows(reading: Reading, estimator: Any, frame: pd.DataFrame) -> bytes:
    """The input rows as CSV, with each one's class and the probability of every class."""
    rows, shares = reading.input_rows(), estimator.predict_proba(frame)
    added = {"class": np.asarray(estimator.predict(frame))}
    for label, column in zip(estimator._class_labels, np.asarray(shares).T, strict=True):
        added[f"probability_{label}"] = column
    prefix = ""
    while any(prefix + name in rows.columns for name in added):
        prefix += "fitted_"
    return spreadsheet_csv(pd.concat([rows, pd.DataFrame(added).add_prefix(prefix)], axis=1))
