"""``read_table``: a file as a DataFrame that is ready to fit."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.cleaning.step import Cleaned, clean
from mixmodpy.io.known import is_named
from mixmodpy.io.parsing.formats import open_source
from mixmodpy.io.parsing.source import Dialect, Source
from mixmodpy.io.text import cell_text
from mixmodpy.notes import Note, Remedy
from mixmodpy.tables.schema import ColumnTypes

MOST_REPEATED = 10_000_000  # rows


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    exclude: Iterable[str] = (),
    include: Iterable[str] = (),
    column_types: ColumnTypes = "auto",
    missing: Any = (),
    not_missing: Any = (),
    spellings: str = "auto",
    ticks: bool | None = None,
    split: Iterable[str] | Mapping[str, Iterable[str]] = (),
    order: Any = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | str | None = "auto",
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, SPSS, Stata, SAS or R file as a table ready to fit.

    Codes for no answer become missing. Identifiers, dates, a survey's design and copies of other
    columns are set aside. Each such step gives a warning with the argument that undoes it, and
    what is ambiguous gives an error with the arguments that settle it.

    Parameters
    ----------
    path : str or path
    columns, exclude : list of str, optional
        The columns to read, and the ones to leave out.
    include : list of str
        Columns to keep as they are, though they would be set aside, split or joined.
    column_types : "auto", a type that ``Mixture`` takes, or a dict of these by column
        A column that the dict names is kept, as by ``include``. Pass the same to the estimator.
    missing : list, or dict of lists by column
        Codes that mean "no answer", besides those that are recognised. In a dict, the key None
        stands for every column.
    not_missing : list, or dict of lists by column
        Values that are answers though they look like none, such as 99, or "NA" for North America.
        With "all", no code is recognised.
    spellings : {"auto", "merge", "keep"}
        What becomes of levels that differ only by case. "auto" merges "yes", "Yes" and "YES",
        and keeps apart those whose case looks meant, such as "BLACK_white" and "black_white".
    ticks : bool, optional
        Whether a column that holds one answer and is otherwise empty is a tick box, whose empty
        cells are the level "(not ticked)". By default it is if it looks like one.
    split : list of str, or dict of lists by column
        Columns whose cells list the options that were ticked, as "Bus, Car". Each becomes a
        column for every option, named "travel: Bus". Most are recognised. A dict gives the options,
        so that new rows get the columns of a fit.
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
        Numbers and categories. An identifier that is not just the row's number is the index. If a
        column counts how often each row occurs, the rows are repeated so often.
        ``attrs["notes"]`` says how the file was read. ``attrs["labels"]`` has the columns' longer
        titles, if the file gives any, and a model that is fitted to the table keeps them.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mixmodpy import read_table
    >>> _ = Path("pets.csv").write_text("pet;weight\\nCat;4,5\\nDog;21\\nCat;3\\n")
    >>> read_table("pets.csv").to_dict("list")
    {'pet': ['Cat', 'Dog', 'Cat'], 'weight': [4.5, 21.0, 3.0]}
    """
    source = open_source(path, Dialect(encoding, separator, decimal, header, sheet))
    names = {"columns": columns, "exclude": exclude, "include": include, "split": split}
    cells = {"missing": missing, "not_missing": not_missing, "spellings": spellings, "ticks": ticks}
    typing = {"column_types": column_types, "order": order}
    cleaned = clean(source.cells, source.codebook, **names, **cells, **typing)
    notes, frame = source.notes + cleaned.notes, cleaned.frame
    for note in notes:
        if note.warns:
            warnings.warn(note.worded(), stacklevel=2)
    if (counts := cleaned.frequencies) is None:
        frame.index = _row_labels(source, cleaned)
    elif counts.sum() <= MOST_REPEATED:
        frame = frame.take(np.repeat(np.arange(len(counts)), counts)).reset_index(drop=True)
    else:
        text = f"Column {counts.name!r} counts {counts.sum():,} rows, too many to repeat."
        raise ValueError(
            Note("many_rows", text, Remedy("to use it as weights", "include", [counts.name]))
        )
    frame.attrs["notes"] = [note.worded() for note in notes]
    return frame


def _row_labels(source: Source, cleaned: Cleaned) -> pd.Index:
    """The first identifier, unless it only counts the rows."""
    for name, reason in cleaned.set_aside.items():
        if reason in ("row_names", "identifier") or is_named(name, "identifier"):
            labels = source.cells[name].rename(None if reason == "row_names" else name)
            ends = [cell_text(x) for x in (*labels.iloc[:1000], labels.iloc[-1])]
            counted = (int(ends[0] == "1") + at for at in (0, 1, len(labels) - 1))
            if labels.hasnans or [*ends[:2], ends[-1]] == list(map(str, counted)):
                continue
            index = pd.Index(labels.astype(str))
            if all(re.fullmatch(r"0|[1-9]\d{0,17}", text) for text in ends):
                with suppress(ValueError, TypeError):
                    index = pd.Index(labels.astype("int64"))
            if index.is_unique:
                return index
    return pd.RangeIndex(len(source.cells))
