"""Columns that are stored as something else than they are: numbers, tick boxes and dates.

Each rule takes one column of any frame. The cleaning of ``mixmodpy.io`` builds on the same tests.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
from pandas.api import types

from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.tables.schema import FEW_VALUES, ColumnTypes, Schema

UNTICKED, DATES = "(not ticked)", "(dates)"
# What is said of each disguise, and the type that leaves such a column alone.
SAID = {
    "numbers": ("Numbers stored as text are read as numbers in {}.", "categorical"),
    "ticks": ("A blank is read as a box that was not ticked in {}.", "categorical"),
    "dates": ("Dates stored as numbers are set aside: {}.", "continuous"),
}
# What programs write for a missing value. A person might answer "None", "null" or "N/A".
GAPS = frozenset(
    {"", "NA", "NaN", "nan", "NAN", "<NA>", "NaT", "NULL", r"\N", "?", "."}
    | {"#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"}
)
MOST_TICKED = 0.95  # of the rows. A column with fewer blanks is a constant with some gaps.
# Among numbers these can mean nothing else: Mplus writes *, and Stata and SAS write .a to .z.
_PLACEHOLDER = re.compile(r"n[/.]?a\.?|null|[-–—_.*?]+|\.[a-z]", re.IGNORECASE)
_TICK = re.compile(r"1(\.0+)?|[xy✓✔☑☒√]|yes|true|on|checked|ticked|selected|ja|oui|s[ií]", re.I)
_DATE_NAME = re.compile(
    r"(.* )?((birth|start|end|int|visit)?date|datum|fecha|dob|datetime|time ?stamp|dt)( .*)?"
    r"|(created|updated|submitted|completed|started)( at| on)?"
)
# Days from 1900, as spreadsheets count them from 1910 to 2100; and seconds or less from 1970.
_SERIALS = ((3_654, 73_051), (3e8, 4.2e9), (3e11, 4.2e12))


@lru_cache(maxsize=1024)
def name_words(name: Hashable) -> str:
    """A name's words in small letters, so that "hhID_2" is "hh id 2"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted)).lower()


def undisguised(frame: pd.DataFrame, column_types: ColumnTypes) -> tuple[pd.DataFrame, list[Note]]:
    """With each untyped column as what it is. A column of dates becomes constant, and so idle."""
    if isinstance(column_types, str) and column_types not in ("auto", "categorical"):
        return frame, []
    found, changed = defaultdict(list), {}
    typed = column_types if isinstance(column_types, Mapping) else {}
    for name in (name for name in _suspects(frame) if typed.get(name, "auto") == "auto"):
        if (ticks := ticks_in_blanks(frame[name])) is not None:
            changed[name], code = ticks, "ticks"
        elif (
            column_types != "categorical" and (numbers := numbers_in_text(frame[name])) is not None
        ):
            changed[name], code = numbers, "numbers"
        elif column_types != "categorical" and are_serial_dates(frame[name]):
            changed[name], code = pd.Series(DATES, frame.index), "dates"
        else:
            continue
        found[code].append(name)
    notes = []
    for code, own in found.items():
        text, kind = SAID[code]
        remedy = Remedy("to take them as they are", "column_types", dict.fromkeys(own, kind))
        notes.append(Note(code, text.format(listing(own)), remedy, columns=own, warns=True))
    return _with_columns(frame, changed), notes


def as_at_fit(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """New rows, read as ``undisguised`` read the training rows."""
    changed, dtypes = {}, dict(zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True))
    for column in (one for one in schema.columns if one.kind != "constant"):
        if UNTICKED in column.levels:
            codes, texts = _distinct(values := frame[column.name])
            levels = [
                UNTICKED if x in GAPS else column.levels[1] if is_tick(x) else x for x in texts
            ]
            changed[column.name] = pd.Series(
                np.array([*levels, UNTICKED], object)[codes], values.index
            )
        elif dtypes[column.name].kind == "O" and not any(isinstance(x, str) for x in column.levels):
            numbers = numbers_in_text(frame[column.name], surely=True)
            changed |= {} if numbers is None else {column.name: numbers}
    return _with_columns(frame, changed)


def _suspects(frame: pd.DataFrame) -> list[Hashable]:
    """The columns that could be in disguise, which spares a visit to thousands of measurements."""
    numeric = np.array([dtype.kind in "fiu" for dtype in frame.dtypes])
    first = frame.iloc[:64, numeric].to_numpy(float, na_value=np.nan)
    suspect = ~numeric
    suspect[numeric] = ((first == 1) | np.isnan(first)).all(axis=0) | (first > 3000).any(axis=0)
    return frame.columns[suspect & (frame.dtypes != "category").to_numpy()].tolist()


def _with_columns(frame: pd.DataFrame, columns: dict[Hashable, pd.Series]) -> pd.DataFrame:
    frame = frame.copy(deep=False) if columns else frame
    for name, values in columns.items():
        frame.isetitem(frame.columns.get_loc(name), values.array)
    return frame


def stands_for_number(text: str) -> bool:
    """Whether a cell among numbers only marks the place of a missing one."""
    return text in GAPS or bool(_PLACEHOLDER.fullmatch(text))


def is_tick(text: str) -> bool:
    return bool(_TICK.fullmatch(text))


def numbers_in_text(column: pd.Series, surely: bool = False) -> pd.Series | None:
    """The column as numbers, if only cells such as "" or "NA" make it text. Otherwise None.

    Text that holds nothing but a few numbers may be meant as labels, unless they are ``surely``
    not.
    """
    if not (types.is_object_dtype(column) or isinstance(column.dtype, pd.StringDtype)):
        return None
    codes, texts = _distinct(column)
    gaps = np.array([stands_for_number(text) for text in texts], dtype=bool)
    labels = not gaps.any() and len(texts) <= FEW_VALUES
    if not surely and (gaps.all() or labels or any(re.fullmatch(r"0\d+", x) for x in texts)):
        return None
    cells = pd.Series(texts, dtype=object).mask(gaps)
    if not np.isfinite(pd.to_numeric(cells, errors="coerce").to_numpy(float)[~gaps]).all():
        return None
    values = cells.to_numpy(float)  # to_numeric may miss a number's last digit
    return pd.Series(np.append(values, np.nan)[codes], column.index, name=column.name)


def ticks_in_blanks(column: pd.Series) -> pd.Series | None:
    """With its blanks as the level UNTICKED, if it holds one mark such as "x" or 1. Else None."""
    if column.iloc[:100].astype(str).nunique() > 5:  # which spares a pass over a long column
        return None
    codes, texts = _distinct(column)
    marks = [text for text in texts if text not in GAPS]
    ticked = np.array([*(text not in GAPS for text in texts), False])[codes]
    if len({mark.lower() for mark in marks}) != 1 or not is_tick(marks[0]):
        return None
    if ticked.mean() > MOST_TICKED:
        return None
    levels = pd.Index([UNTICKED, marks[0].removesuffix(".0")])
    values = pd.Categorical.from_codes(ticked.astype(np.int8), levels)
    return pd.Series(values, column.index, name=column.name)


def are_serial_dates(column: pd.Series) -> bool:
    """Whether a column is named as dates are, and holds the numbers that programs keep them as."""
    if column.dtype.kind not in "iuf" or not _DATE_NAME.fullmatch(name_words(column.name)):
        return False
    least, most = column.min(), column.max()
    return pd.notna(least) and any(low <= least and most <= high for low, high in _SERIALS)


def _distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    try:
        codes, found = pd.factorize(column)
    except TypeError:  # lists or records
        return np.full(len(column), -1), []
    return codes, [str(cell).strip() for cell in found]
