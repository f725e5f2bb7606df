"""Warnings about input that can be fitted, though probably not as its owner means it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import pandas as pd

from mixmodpy.frames.column_types import numbers_as_text
from mixmodpy.notes import listing, warn
from mixmodpy.tables.schema import ColumnTypes, Schema, names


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
