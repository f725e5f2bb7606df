"""Warnings about input that can be fitted, though probably not as its owner means it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from mixmodpy.tables.schema import (
    FEW_VALUES,
    ColumnTypes,
    Schema,
    listing,
    names,
    numbers_as_text,
)
from mixmodpy.tables.table import Table

_PACKAGES = ("mixmodpy", "comodes", "clustericat", "r_compat")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_constants(schema: Schema) -> None:
    if constant := schema.of_kind("constant"):
        warn(f"Constant columns are set aside: {listing(names(constant))}.")


def warn_of_text(frame: pd.DataFrame, schema: Schema, column_types: ColumnTypes) -> None:
    """Of columns of numbers that became levels because they are stored as text."""
    found = {
        column.name: fault
        for column in schema.categorical
        if _is_automatic(column.name, column_types)
        and (fault := numbers_as_text(column, frame)) is not None
    }
    if found:
        first, *others = found
        also = f" The same holds for {listing(others)}." if others else ""
        warn(f"{found[first]}{also}")


def warn_of_codes(table: Table, column_types: ColumnTypes) -> None:
    """Of an array's columns that look like codes, since an array of numbers is continuous."""
    first = np.nan_to_num(table.continuous[:, :64])
    coded = []
    for j in np.flatnonzero((first == np.floor(first)).all(axis=1)):
        name = table.schema.continuous[j].name
        if _is_automatic(name, column_types):
            found = pd.unique(table.continuous[j])
            found = found[~np.isnan(found)]
            if len(found) <= FEW_VALUES and (found == np.floor(found)).all():
                coded.append(name)
    if coded:
        warn(
            f"The array has only a few whole numbers in column(s) {listing(coded)}, which are "
            "modelled as continuous. If they are coded answers, their classes will be missed: "
            "pass column_types='categorical', or a type for each column."
        )


def _is_automatic(name: Hashable, column_types: ColumnTypes) -> bool:
    asked = column_types.get(name, "auto") if isinstance(column_types, Mapping) else column_types
    return asked == "auto"
