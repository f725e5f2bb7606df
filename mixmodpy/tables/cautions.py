"""Warnings about input that can be fitted, though probably not as its owner means it."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.tables.arrays import Floats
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
NEAR_ONE = 0.1  # how far the mean of fractional weights may lie from 1


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_constants(schema: Schema) -> None:
    if constant := schema.of_kind("constant"):
        warn(f"Constant columns are set aside: {listing(names(constant))}.")


def warn_of_order(X: Any, **beside: Any) -> None:
    """Of each argument that has the index of X in another order."""
    if not isinstance(X, pd.DataFrame):
        return
    for name, values in beside.items():
        if not isinstance(values, pd.Series | pd.DataFrame) or len(values) != len(X):
            continue
        own, index = values.index, X.index
        if not own.equals(index) and own.nlevels == index.nlevels and own.isin(index).all():
            warn(
                f"The index of {name} is that of the data in another order, and rows are matched "
                f"by position. To match them by index, pass {name}.reindex(data.index); if the "
                f"positions are right, pass {name}.to_numpy()."
            )


class WeightTotals(NamedTuple):
    """Of the rows that have any weight. Totals of parts of a table can be added."""

    n_rows: float
    weight: float
    n_fractional: float

    @classmethod
    def of(cls, weights: Floats) -> WeightTotals:
        fractional = np.count_nonzero(weights != np.floor(weights))
        return cls(int(np.count_nonzero(weights)), float(weights.sum()), int(fractional))


def warn_of_weights(totals: WeightTotals) -> None:
    """Of what look like sampling weights, on a scale that changes the size of the sample."""
    if totals.n_fractional and abs(totals.weight / totals.n_rows - 1) >= NEAR_ONE:
        total = f"{totals.weight:,.0f}" if totals.weight >= 100 else f"{totals.weight:.3g}"
        bias = "many" if totals.weight > totals.n_rows else "few"
        warn(
            f"The weights count as {total} rows, where the data have {totals.n_rows:,.0f}. If "
            f"they are sampling weights, the criteria will choose too {bias} classes, and standard "
            "errors will be wrong: pass them as survey=Survey(weights=...)."
        )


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
