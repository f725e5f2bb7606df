"""Rows whose classes are all known, under labels of any type."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from mixmodpy.frames.alignment import in_order_of
from mixmodpy.frames.column_types import is_plain
from mixmodpy.frames.encoding import as_frame, checked_weights, training_table
from mixmodpy.frames.measurements import is_matrix
from mixmodpy.notes import listing, plain
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class LabelledTable(Table):
    """A table whose ``labels`` are positions in ``classes``, the user's own labels."""

    classes: np.ndarray | None = None

    @classmethod
    def of(cls, table: Table, classes: np.ndarray) -> LabelledTable:
        content = {item.name: getattr(table, item.name) for item in fields(Table) if item.init}
        return cls(**content, classes=classes)


def labelled_table(
    X: Any,
    y: Any,
    column_types: ColumnTypes = "auto",
    sample_weight: Any = None,
    declared_order: bool = False,
    literal: bool = True,
) -> LabelledTable:
    """Encode and collapse labelled rows. The classes are the labels that have any weight.

    They are sorted, unless y is categorical and its ``declared_order`` is asked for.
    """
    n_rows = len(X if is_matrix(X) else as_frame(X))
    labels = as_labels(in_order_of(X, y, "labels"), n_rows)
    sample_weight = in_order_of(X, sample_weight, "weights")
    counted = checked_weights(sample_weight, n_rows) > 0
    refuse_missing(labels, counted)
    classes = _classes(labels if counted.all() else labels[counted], declared_order)
    table = training_table(X, column_types, sample_weight, positions(labels, classes), literal)
    if len(classes) < 2:
        raise ValueError(f"The labels hold only one class, {listing(classes)}; it takes two.")
    if isinstance(y, np.ndarray) and y.dtype.kind == "U":  # which pandas turns into objects
        classes = classes.astype(y.dtype)
    return LabelledTable.of(table, classes)


def as_labels(y: Any, n_rows: int) -> pd.Series:
    """One label for each row, matched by position."""
    if y is None:
        raise ValueError("A classifier requires y to be passed, but the target y is None.")
    if not isinstance(y, list | tuple | pd.Series | pd.Index | pd.Categorical):
        y = y if isinstance(y, pd.DataFrame) else np.asarray(y)
    elif isinstance(y, list | tuple) and any(isinstance(label, list | np.ndarray) for label in y):
        y = np.array(y)
    if isinstance(y, np.ndarray | pd.DataFrame) and y.ndim != 1:
        if y.shape[1:] != (1,):
            raise ValueError(f"y should be a 1d array of labels, but has shape {y.shape}.")
        message = "A column-vector y was passed when a 1d array was expected. It is flattened."
        warnings.warn(message, DataConversionWarning, stacklevel=5)
        y = y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y[:, 0]
    if len(y) != n_rows:
        raise ValueError(f"There are {len(y)} labels for {n_rows} rows.")
    return y if isinstance(y, pd.Series) else pd.Series(y)


def refuse_missing(labels: pd.Series, counted: np.ndarray) -> None:
    if (missing := pd.isna(labels.array) & counted).any():
        rows = labels.index[missing]
        raise ValueError(
            f"The label of row {plain(rows[0])!r} is missing (NaN), as are {len(rows)} in all. "
            "Drop those rows, or cluster with the labels that are known."
        )


def _classes(labels: pd.Series, declared_order: bool) -> np.ndarray:
    if is_plain(labels.dtype, "iub"):
        return np.sort(pd.unique(labels.to_numpy()))
    try:
        found = labels.drop_duplicates()
        set(found)
    except TypeError as error:
        raise TypeError(f"A class label must be hashable ({error}).") from None
    if isinstance(found.dtype, pd.CategoricalDtype):
        if declared_order:
            return np.asarray(found.sort_values())
        found = found.astype(found.cat.categories.dtype)
    elif found.dtype == object:
        found = found.infer_objects()
    if found.dtype.kind == "f":
        _refuse_measurements(found.to_numpy(), len(labels))
    try:
        return found.sort_values().to_numpy()
    except TypeError:
        return found.sort_values(key=lambda values: values.map(str)).to_numpy()


def _refuse_measurements(found: np.ndarray, n_rows: int) -> None:
    if np.isinf(found).any():
        raise ValueError("The labels hold infinity, which is no class.")
    if (found % 1 != 0).any() and 2 * len(found) > n_rows:
        raise ValueError(
            f"Unknown label type: continuous. The {n_rows} labels take {len(found)} different "
            f"values ({listing(found, 3)}). Group them into classes."
        )


def positions(labels: pd.Series, classes: np.ndarray) -> np.ndarray:
    """Where each label stands in ``classes``; -1 if it is missing or not among them."""
    codes, found = pd.factorize(labels.array)
    position = {label: k for k, label in enumerate(pd.Series(classes))}
    return np.array([*(position.get(label, -1) for label in found), -1], dtype=np.int32)[codes]
