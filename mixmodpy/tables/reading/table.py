"""``read_table``: a file as a DataFrame that is ready to fit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.tables.reading.account import Reading
from mixmodpy.tables.reading.answers import read_answers
from mixmodpy.tables.reading.columns import Choices, interpret
from mixmodpy.tables.reading.formats import open_source
from mixmodpy.tables.reading.levels import Order
from mixmodpy.tables.reading.missing import Missing, as_texts
from mixmodpy.tables.reading.source import Dialect
from mixmodpy.tables.reading.unfit import zero_padded
from mixmodpy.tables.schema import ColumnTypes

ROW_LABELS = ("row names", "an identifier")


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    exclude: Iterable[str] = (),
    column_types: ColumnTypes = "auto",
    missing: Any = (),
    not_missing: Iterable[str] = (),
    spellings: str = "auto",
    ticks: bool = False,
    split: Iterable[str] | Mapping[str, Iterable[str]] = (),
    order: Any = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | str | None = "auto",
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, SPSS, Stata, SAS or R file as a table ready to fit.

    Identifiers, dates, free text and empty columns are set aside. Each guess that changes the
    data gives a warning, and what cannot be guessed gives an error that names the option to set.

    Parameters
    ----------
    path : str or path
    columns, exclude : list of str, optional
        The columns to read, and the ones to leave out.
    column_types : "auto", a type that ``Mixture`` takes, or a dict of these by column
        A column that the dict names is never set aside. Pass the same to the estimator.
    missing : list, or dict of lists by column
        Codes that mean "no answer", such as 99 or "Refused", besides empty cells and NA. In a
        dict, the key None stands for every column.
    not_missing : list of str
        Usual codes for a missing value that are answers here, such as "NA" for North America.
    spellings : {"auto", "merge", "keep"}
        What becomes of levels that differ only by case. "auto" merges "yes", "Yes" and "YES",
        and keeps apart those whose case looks meant, such as "BLACK_white" and "black_white".
    ticks : bool
        Whether a column that holds one answer and is otherwise empty is a tick box, whose empty
        cells are the level "(not ticked)". Otherwise they are missing, and the column is constant.
    split : list of str, or dict of lists by column
        Columns whose cells list the options that were ticked, as "Bus, Car". Each becomes a
        column for every option, named "travel: Bus". A dict gives the options, so that new rows
        get the columns of a fit.
    order : list of levels, list of such lists, or dict of them by column
        The order of levels that are not a common scale. A list without a column's name applies
        wherever two of its levels occur. Levels that it omits come last.
    encoding, separator, decimal : str, optional
        Of a text file; by default they are detected.
    header : int, None or "auto"
        The line of the column names, counted from 1, or None if there are none.
    sheet : str or int, optional
        Which sheet of a workbook or object of an .rda file, by name or counted from 1.

    Returns
    -------
    DataFrame
        Numbers and categories. An identifier that is not just the row's number is the index.
        ``attrs["notes"]`` says how the file was read. ``attrs["labels"]`` has the columns' longer
        titles, if the file gives any, and a model that is fitted to the table keeps them.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mixmodpy import read_table
    >>> _ = Path("pets.csv").write_text("pet;weight\\nCat;4,5\\nDog;21\\nCat;3\\n")
    >>> read_table("pets.csv")
       pet  weight
    0  Cat     4.5
    1  Dog    21.0
    2  Cat     3.0
    """
    source = open_source(path, Dialect(encoding, separator, decimal, header, sheet))
    codes = Missing.of(missing, not_missing)
    by_name, others = (
        ({}, column_types) if isinstance(column_types, str) else (column_types, "auto")
    )
    choices = Choices(
        columns, exclude, by_name, others, codes, spellings, ticks, _splits(split), _orders(order)
    )
    reading = interpret(source, choices)
    for note in reading.notes:
        if note.doubtful:
            warnings.warn(note.text, stacklevel=2)
    frame = reading.frame
    frame.index = _row_labels(reading)
    frame.attrs["notes"] = [note.text for note in reading.notes]
    return frame


def _orders(order: Any) -> tuple[Order, ...]:
    found: list[Order] = []
    for name, given in order.items() if isinstance(order, Mapping) else [(None, order)]:
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(f"order takes lists of levels, not {given!r}.")
        given = list(given)
        several = all(isinstance(one, list | tuple) for one in given)
        found += [(name, tuple(as_texts(levels))) for levels in (given if several else [given])]
    return tuple(found)


def _splits(split: Any) -> dict[str, list[str]]:
    if isinstance(split, Mapping):
        return {name: as_texts(options) for name, options in split.items()}
    if not isinstance(split, Iterable):
        raise TypeError(f"split takes the names of columns, not {split!r}.")
    return {name: [] for name in as_texts(split)}


def _row_labels(reading: Reading) -> pd.Index:
    """The first identifier, unless it only counts the rows."""
    source = reading.source
    for name in (name for name, reason in reading.set_aside.items() if reason in ROW_LABELS):
        answers = reading.identifiers.get(name) or read_answers(source, name, Missing(), False)
        if not answers.counts.sum() == np.count_nonzero(answers.counts) == len(source.numbers):
            continue
        title = None if reading.set_aside[name] == "row names" else name
        exact = answers.is_number.all() and (np.abs(answers.values) < 2**53).all()
        if not exact or zero_padded(answers):
            return pd.Index(source.cells[name].to_numpy(), name=title)
        labels = answers.as_numbers()
        if labels[0] not in (0, 1) or (np.diff(labels) != 1).any():
            return pd.Index(labels, name=title)
    return pd.RangeIndex(len(source.numbers))
