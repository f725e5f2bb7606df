"""Columns that are stored as something else than they are: numbers, tick boxes and dates.

Each rule takes one column of any frame. The cleaning of ``mixmodpy.io`` builds on the same tests.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from functools import lru_cache

import numpy as np
import pandas as pd
from pandas.api import types

UNTICKED = "(not ticked)"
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


def stands_for_number(text: str) -> bool:
    """Whether a cell among numbers only marks the place of a missing one."""
    return text in GAPS or bool(_PLACEHOLDER.fullmatch(text))


def is_tick(text: str) -> bool:
    return bool(_TICK.fullmatch(text))


def numbers_in_text(column: pd.Series) -> pd.Series | None:
    """The column as numbers, if only cells such as "" or "NA" make it text. Otherwise None.

    Text that holds nothing but numbers may be meant as labels, and is left alone.
    """
    if not (types.is_object_dtype(column) or isinstance(column.dtype, pd.StringDtype)):
        return None
    codes, texts = _distinct(column)
    gaps = np.array([stands_for_number(text) for text in texts], dtype=bool)
    if gaps.all() or not gaps.any() or any(re.fullmatch(r"0\d+", text) for text in texts):
        return None
    values = pd.to_numeric(pd.Series(texts).mask(gaps), errors="coerce").to_numpy(float)
    if not np.isfinite(values[~gaps]).all():
        return None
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
