"""Warnings about input that can be fitted, though probably not as its owner means it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Hashable, Mapping

import pandas as pd

from mixmodpy.tables.schema import (
    ColumnTypes,
    Schema,
    listing,
    names,
    numbers_as_text,
)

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


def _is_automatic(name: Hashable, column_types: ColumnTypes) -> bool:
    asked = column_types.get(name, "auto") if isinstance(column_types, Mapping) else column_types
    return asked == "auto"
