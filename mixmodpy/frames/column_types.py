"""Gives each column of a frame its type and its levels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mixmodpy.frames.measurements import FIRST_ROWS, LARGEST, are_measured
from mixmodpy.notes import Note, Remedy, listing, plain
from mixmodpy.tables.schema import FEW_VALUES, SHORTHANDS, TYPES, Column, ColumnTypes, Schema

FEW_ROWS = 5  # in a table this short, a level for each row is no sign of an identifier


def infer_schema(frame: pd.DataFrame, column_types: ColumnTypes, named: bool = True) -> Schema:
    """Type the columns of ``frame`` as ``column_types`` says, and the rest by their content."""
    asked = _asked_kinds(frame, column_types)
    by_name = () if isinstance(column_types, str) else column_types
    columns = []
    for j, (name, evident) in enumerate(zip(frame.columns, _measured(frame), strict=True)):
        if evident and asked.get(name, "auto") in ("auto", "continuous"):
            columns.append(Column(name, "continuous"))
            continue
        columns.append(_infer_column(name, frame.iloc[:, j], asked.get(name, "auto"), named))
        if columns[-1].kind == "categorical" and name not in by_name:
            if asked.get(name, "auto") == "auto":
                refuse_stray_words(columns[-1], frame.iloc[:, j])
            _refuse_identifier(columns[-1], frame)
    if all(column.kind == "constant" for column in columns):
        raise ValueError(
            f"Every column is constant ({listing(frame.columns)}; n_samples = {len(frame)}), "
            "so there is nothing to fit."
        )
    return Schema(tuple(columns), named)


def _measured(frame: pd.DataFrame) -> np.ndarray:
    """Which columns are plainly continuous, which spares a visit to each of thousands."""
    floats = np.array([is_plain(dtype, "f") for dtype in frame.dtypes.tolist()])
    first = frame.head(FIRST_ROWS)
    floats[floats] = are_measured(
        (first if floats.all() else first.iloc[:, floats]).to_numpy(float)
    )
    return floats


def is_plain(dtype: Any, kinds: str = "fiu") -> bool:
    """Whether a column's type is one of NumPy's numbers."""
    return isinstance(dtype, np.dtype) and dtype.kind in kinds


def _asked_kinds(frame: pd.DataFrame, column_types: ColumnTypes) -> dict[Hashable, str]:
    if not isinstance(column_types, str | Mapping):
        raise TypeError(f"column_types must be a type's name or a dict, not {column_types!r}.")
    asked: dict[Hashable, str] = (
        dict.fromkeys(frame.columns, column_types)
        if isinstance(column_types, str)
        else dict(column_types)
    )
    if absent := [name for name in asked if name not in frame.columns]:
        raise ValueError(
            f"column_types names {listing(absent)}, but the columns are {listing(frame.columns)}."
        )
    if unknown := [kind for kind in asked.values() if kind not in (*TYPES, "auto")]:
        raise ValueError(f"column_types has {unknown[0]!r}; use 'auto' or one of {listing(TYPES)}.")
    return asked


def _infer_column(name: Hashable, values: pd.Series, kind: str, named: bool) -> Column:
    if values.dtype == object:
        values = values.dropna().infer_objects()
    if values.hasnans:
        values = values.dropna()
    if values.empty:
        raise ValueError(f"Column {name!r} has no observed value. Drop it.")
    if types.is_complex_dtype(values):
        raise ValueError(f"Complex data not supported: column {name!r}. Split or drop it.")
    if kind == "auto":
        kind = _natural_kind(name, values, named)
    ordinal, kind = kind == "ordinal", SHORTHANDS.get(kind, kind)
    if kind == "categorical":
        levels = _levels(name, values)
        ordered = len(levels) > 2 and _are_ordered(values, levels)
        if ordinal and len(levels) > 2 and not ordered:
            raise ValueError(
                f"Column {name!r} is ordinal, but the order of its levels ({listing(levels)}) is "
                "not known. Code them as numbers, or make the column an ordered categorical."
            )
        return Column(name, kind if len(levels) > 1 else "constant", levels, ordered=ordered)
    numbers = as_numbers(name, values, kind)
    if numbers.min() == numbers.max():
        return Column(name, "constant", (float(numbers[0]),))
    return Column(name, kind)


def _natural_kind(name: Hashable, values: pd.Series, named: bool) -> str:
    if values.dtype.kind in "mM" or isinstance(values.dtype, pd.PeriodDtype):
        text = f"Column {name!r} holds dates or times, such as {values.iloc[0]}."
        remedy = Remedy("to keep them as levels", "column_types", {name: "categorical"})
        raise ValueError(Note("dates", text, "Convert it to numbers, or drop it.", remedy))
    if not types.is_numeric_dtype(values) or types.is_bool_dtype(values):
        return "categorical"
    numbers = values.to_numpy(dtype=float)
    if not named or (numbers[:64] != np.round(numbers[:64])).any():
        return "continuous"
    distinct = pd.unique(numbers)
    few = len(distinct) <= FEW_VALUES and (distinct == np.round(distinct)).all()
    return "categorical" if few else "continuous"


def _levels(name: Hashable, values: pd.Series) -> tuple[Any, ...]:
    """Declared levels in their order; otherwise the values that occur, sorted."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return tuple(values.cat.categories.tolist())
    try:
        found = values.drop_duplicates().tolist()
        set(found)
    except TypeError as error:
        raise TypeError(
            f"Column {name!r} has a cell that cannot be a level ({error}): "
            "each argument must be a string or a number."
        ) from None
    if types.is_float_dtype(values):
        as_numbers(name, values, "categorical")
        # Missing values turn a column of integer codes into floats.
        found = [int(level) for level in found] if all(x.is_integer() for x in found) else found
    try:
        return tuple(sorted(map(plain, found)))
    except TypeError:
        return tuple(sorted(map(plain, found), key=str))


def _are_ordered(values: pd.Series, levels: tuple[Any, ...]) -> bool:
    """Text sorts by the alphabet, which is no order of a scale."""
    rising = all(isinstance(level, Real) for level in levels) and list(levels) == sorted(levels)
    return rising or bool(getattr(values.dtype, "ordered", False))


def _refuse_identifier(column: Column, frame: pd.DataFrame) -> None:
    if len(column.levels) <= FEW_ROWS:
        return
    values = frame[column.name]
    if values.count() == values.nunique() > FEW_ROWS:
        text = (
            f"Column {column.name!r} has a different value in every row "
            f"({listing(values.dropna().iloc[:3])}, ...), like an identifier. Drop it, or make it "
            "the index."
        )
        remedy = Remedy("to keep it", "column_types", {column.name: "categorical"})
        raise ValueError(Note("identifier", text, remedy))


def refuse_stray_words(column: Column, values: pd.Series) -> None:
    """Of a column of many numbers that some words would turn into levels."""
    texts = [level for level in column.levels if isinstance(level, str)]
    if len(column.levels) <= FEW_VALUES or isinstance(values.dtype, pd.CategoricalDtype):
        return
    words = [text for text, x in zip(texts, pd.to_numeric(texts, "coerce"), strict=True) if x != x]
    if 0 < len(words) <= len(column.levels) / 4:
        at = int(np.argmax(values.isin(words).to_numpy()))
        text = (
            f"Column {column.name!r} holds numbers, but row {plain(values.index[at])!r} holds "
            f"{values.iloc[at]!r}. Correct that cell, or make it missing."
        )
        remedy = Remedy("if they are levels", "column_types", {column.name: "categorical"})
        raise ValueError(Note("words_in_numbers", text, remedy, columns=[column.name]))


def as_numbers(name: Hashable, values: pd.Series, kind: str) -> np.ndarray:
    """A column as finite float64 numbers, NaN where missing. Counts must be whole and >= 0."""
    if not types.is_numeric_dtype(values):
        converted = pd.to_numeric(values.astype(object), errors="coerce")
        if len(wrong := values[converted.isna().to_numpy() & values.notna().to_numpy()]):
            raise ValueError(
                f"Column {name!r} is {kind} but holds {plain(wrong.iloc[0])!r}, which is not a "
                "number. Correct it, make it missing, or type the column 'categorical'."
            )
        values = converted
    if types.is_complex_dtype(values):
        raise ValueError(f"Complex data not supported: column {name!r}. Split or drop it.")
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    if (huge := np.abs(numbers) > LARGEST).any():
        raise ValueError(
            f"Column {name!r} holds {numbers[huge][0]} in row {plain(values.index[huge][0])!r}. "
            "Infinity, and numbers beyond 1e150, cannot be modelled: correct the value, or make "
            "it missing (NaN)."
        )
    if kind == "count" and (odd := (numbers < 0) | (numbers % 1 > 0)).any():
        raise ValueError(
            f"Column {name!r} is a count but holds {numbers[odd][0]:g}. Counts are whole numbers "
            "from 0: correct it, or type the column 'continuous'."
        )
    return numbers
