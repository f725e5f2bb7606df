"""R's values in Python.

NULL is None; a vector, matrix or array is an ndarray; a list is a list, or a dict if it has names;
a factor is a Categorical and a data frame a DataFrame. The classes here hold the rest.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from rdata.missing import R_FLOAT_NA

from mixmodpy.io.parsing.r_files import shown_values, with_value_labels
from mixmodpy.notes import listing, plain

# R's levels and names are text. These attributes remember the numbers or booleans behind them.
TYPED_LEVELS, TYPED_NAMES = "mixmodpy.levels", "mixmodpy.names"


@dataclass(eq=False)
class Tagged:
    """A value with attributes, such as a matrix with dimnames."""

    value: Any
    attributes: dict[str, Any]


@dataclass(eq=False)
class S4:
    """An S4 object. ``x[slot]`` is the slot without its attributes."""

    name: str | None
    package: str | None
    slots: dict[str, Any]

    def __getitem__(self, slot: str) -> Any:
        if slot not in self.slots:
            raise ValueError(f"This {self.name} object has no slot {slot!r}.")
        return bare(self.slots[slot])

    def attribute(self, slot: str, name: str) -> Any:
        value = self.slots.get(slot)
        return value.attributes.get(name) if isinstance(value, Tagged) else None


def bare(value: Any) -> Any:
    return value.value if isinstance(value, Tagged) else value


def items(value: Any) -> list[Any]:
    """The elements of an R list, whether it has names or not."""
    value = bare(value)
    return list(value.values() if isinstance(value, dict) else value)


def text(values: Iterable[Any]) -> np.ndarray:
    """A character vector."""
    return np.array([None if value is None else str(value) for value in values], dtype=object)


def distinct_text(labels: Iterable[Any], what: str) -> np.ndarray:
    """Labels as text, where R must still be able to tell them apart."""
    labels = list(labels)
    written = text(labels)
    if (clash := pd.Index(written).duplicated(keep=False)).any():
        same = [label for label, clashes in zip(labels, clash, strict=True) if clashes]
        raise ValueError(f"In R, {what} {listing(same)} would be the same text. Rename one.")
    return written


def numbers(values: Any) -> np.ndarray:
    """A numeric vector or matrix, with NA for NaN."""
    result = np.array(values, dtype=float)
    result[np.isnan(result)] = R_FLOAT_NA
    return result


def typed(labels: Iterable[Any]) -> list[Any] | None:
    """What ``untyped`` needs to restore labels that are not all text."""
    kept = [plain(label) for label in labels]
    if all(isinstance(label, str) for label in kept):
        return None
    return [label if _is_exact_in_r(label) else str(label) for label in kept]


def _is_exact_in_r(label: Any) -> bool:
    return isinstance(label, float) or (isinstance(label, int) and abs(label) < 2**31)


def untyped(written: Iterable[str], originals: Any) -> list[Any]:
    """The labels behind some text, unless R has changed the text since."""
    written = list(written)
    restored = [label.item() for label in originals or ()]
    return restored if list(map(str, restored)) == written else written


def factor_to_r(values: pd.Categorical) -> Tagged:
    """A factor, built from the codes, so that no value is ever matched to a level as text."""
    codes = np.ma.masked_equal(values.codes.astype(np.int32) + 1, 0)
    attributes = {
        "levels": distinct_text(values.categories, "the levels"),
        "class": text(["ordered", "factor"] if values.ordered else ["factor"]),
        TYPED_LEVELS: typed(values.categories),
    }
    return Tagged(codes, attributes)


def factor_from_r(codes: np.ndarray, attributes: dict[str, Any]) -> pd.Categorical:
    written = ["NA" if level is None else level for level in bare(attributes["levels"])]
    return pd.Categorical.from_codes(
        np.ma.filled(codes, 0) - 1,
        untyped(written, attributes.get(TYPED_LEVELS)),
        ordered="ordered" in attributes["class"],
    )


def frame_to_r(frame: pd.DataFrame) -> Tagged:
    attributes = {
        "names": distinct_text(frame.columns, "the column names"),
        "class": "data.frame",
        "row.names": row_names(frame.index),
        TYPED_NAMES: typed(frame.columns),
    }
    return Tagged([_column_to_r(values) for _, values in frame.items()], attributes)


def frame_from_r(columns: list[Any], attributes: dict[str, Any]) -> pd.DataFrame:
    labels = untyped(attributes["names"], attributes.get(TYPED_NAMES))
    frame = pd.DataFrame(dict(enumerate(map(_column_from_r, columns))))
    frame = frame.set_axis(labels, axis=1).set_axis(index_from_r(attributes["row.names"]))
    titles = (bare(getattr(column, "attributes", {}).get("label")) for column in columns)
    if found := {k: x[0] for k, x in zip(labels, titles, strict=True) if np.shape(x) == (1,)}:
        frame.attrs["labels"] = found
    return frame


def row_names(index: pd.Index) -> np.ndarray:
    """An index as R's row names. The default index, or one with repeats, gives R's default."""
    written = pd.Index(text(index)) if not types.is_integer_dtype(index) else index
    if index.equals(pd.RangeIndex(len(index))) or not written.is_unique:
        return np.ma.masked_array([0, -len(index)], [True, False], dtype=np.int32)
    whole = types.is_integer_dtype(index) and np.abs(index).max() < 2**31
    return index.to_numpy(np.int32) if whole else text(index)


def index_from_r(stored: np.ndarray) -> pd.Index:
    if not np.ma.is_masked(stored):
        return pd.Index(stored.tolist())
    # R keeps 1..n as (NA, n), and its automatic row names as (NA, -n).
    n = int(stored[1])
    return pd.RangeIndex(-n) if n < 0 else pd.RangeIndex(1, n + 1)


def _column_to_r(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array
    missing = values.isna().to_numpy()
    content = types.infer_dtype(values)
    if content == "boolean":
        return np.ma.masked_array(values.to_numpy(bool, na_value=False), missing)
    if content == "integer" and (values.dropna().abs() < 2**31).all():
        return np.ma.masked_array(values.to_numpy(np.int32, na_value=0), missing)
    if content in ("integer", "floating", "mixed-integer-float"):
        return numbers(values.to_numpy(float, na_value=np.nan))
    return text(np.where(missing, None, values.to_numpy(object)))


def _column_from_r(values: Any) -> Any:
    attributes, values = getattr(values, "attributes", {}), bare(values)
    if isinstance(values, np.ndarray):
        values = values[:, 0] if values.shape[1:] == (1,) else values  # as scale() leaves it
        values = shown_values(values, {name: bare(item) for name, item in attributes.items()})
    if isinstance(codes := attributes.get("labels"), Tagged) and "names" in codes.attributes:
        labels = dict(zip(codes.value.tolist(), codes.attributes["names"], strict=True))
        values = with_value_labels(values, labels)
    if not isinstance(values, np.ndarray):
        return values
    if np.ma.is_masked(values):
        return pd.array(values.tolist(), dtype="boolean" if values.dtype == bool else "Int64")
    return np.asarray(values, dtype=np.int64) if values.dtype.kind == "i" else np.asarray(values)
