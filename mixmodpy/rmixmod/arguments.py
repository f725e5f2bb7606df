"""R's ways of passing data, ranges, columns, labels and seeds."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mixmodpy.frames import validation
from mixmodpy.frames.encoding import as_frame
from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Codes, Integers
from mixmodpy.tables.schema import ColumnTypes, Schema

DATA_TYPES = ("quantitative", "qualitative", "composite")


def as_list(value: Any) -> list[Any]:
    """R has no scalars: one value stands for a vector of one."""
    return [value] if isinstance(value, str) or not np.iterable(value) else list(value)


def r_whole(name: str, value: Any, least: int = 1) -> int:
    """A whole number, which R users may well write as 2.0."""
    exact = isinstance(value, float) and value.is_integer()
    return validation.whole(name, int(value) if exact else value, least)


def class_counts(name: str, value: Any) -> list[int]:
    """A number of classes or several, without repeats."""
    return list(dict.fromkeys(r_whole(name, k) for k in as_list(value) or [None]))


def as_data(data: Any) -> Any:
    """The data, with a vector taken as one column."""
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, pd.Categorical | dict):
        return pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame) and np.ndim(data) == 1:
        return pd.Series(data).to_numpy()[:, None]
    return data


def is_numeric(values: pd.Series) -> bool:
    values = values.dropna().infer_objects() if values.dtype == object else values
    return types.is_numeric_dtype(values) and not types.is_bool_dtype(values)


def r_column_types(data: Any, dataType: str | None) -> ColumnTypes:
    """As in R: numbers are quantitative; factors, text and booleans are qualitative."""
    validation.one_of("dataType", dataType, (None, *DATA_TYPES))
    if dataType in ("quantitative", "qualitative"):
        return "continuous" if dataType == "quantitative" else "categorical"
    return {name: "continuous" for name, values in as_frame(data).items() if is_numeric(values)}


def data_type(schema: Schema, asked: str | None = None) -> str:
    """Rmixmod's word for the columns that are modelled."""
    if schema.continuous and schema.categorical:
        return "composite"
    found = "quantitative" if schema.continuous else "qualitative"
    if asked == "composite":
        raise ValueError(f"dataType='composite' needs numbers and factors; the data are {found}.")
    return found


def pick_columns(chosen: Any, columns: Sequence[Hashable]) -> list[Hashable] | None:
    """Columns given by name, or by number from 1."""
    if chosen is None:
        return None
    picked = []
    for item in as_list(chosen):
        if isinstance(item, Integral) and not 1 <= int(item) <= len(columns):
            raise ValueError(f"There is no column {item}: they count from 1 to {len(columns)}.")
        picked.append(columns[int(item) - 1] if isinstance(item, Integral) else item)
    return picked


def map_axes(chosen: Any) -> tuple[int, int]:
    """Two axes of a correspondence map, counted from 1, as positions."""
    axes = as_list((1, 2) if chosen is None else chosen)
    if len(axes) != 2 or not all(isinstance(axis, Real) for axis in axes):
        raise ValueError(f"A map takes two axis numbers, such as (1, 2), not {listing(axes)}.")
    return r_whole("An axis", axes[0]) - 1, r_whole("An axis", axes[1]) - 1


def given_seed(seed: Any) -> Any:
    """A seed, or None for R's -1, which asks for a random one."""
    if isinstance(seed, Real) and not isinstance(seed, bool):
        return None if seed == -1 else int(seed) if float(seed).is_integer() else seed  # type: ignore[call-overload]
    return seed


def known_classes(labels: Any, n_classes: int) -> Codes | None:
    """``knownLabels`` as classes from 0, with -1 for unknown.

    Whole numbers up to ``n_classes`` are the classes themselves, and 0 is unknown. Any other
    codes are numbered in the order of a factor's levels, or else sorted.
    """
    if labels is None:
        return None
    if np.ndim(labels) != 1:
        raise ValueError(
            f"knownLabels must hold one label for each row, not shape {np.shape(labels)}."
        )
    given = pd.Series(labels)
    is_factor = isinstance(given.dtype, pd.CategoricalDtype)
    numbers = pd.to_numeric(given.astype(object), errors="coerce").astype(float)
    levels = pd.to_numeric(given.cat.categories, errors="coerce") if is_factor else []
    # A factor with a level for each class has no level for "unknown", not even one called 0.
    zero_is_a_class = len(levels) == n_classes and 0 in levels
    if not zero_is_a_class and numbers[given.notna()].isin(range(n_classes + 1)).all():
        return numbers.fillna(0).to_numpy(np.int32) - 1
    if not zero_is_a_class and (numbers < 0).any() and (numbers == 0).any():
        raise ValueError(
            f"knownLabels holds both {numbers.min():g} and 0. An unknown class is 0 or a missing "
            "value, and classes count from 1. If all are classes, pass them as a factor."
        )
    factor = given.mask((numbers == 0) & (not zero_is_a_class)).astype("category")
    if len(factor.cat.categories) > n_classes:
        factor = factor.cat.remove_unused_categories()
    if len(found := factor.cat.categories) > n_classes:
        raise ValueError(
            f"The knownLabels refer to {len(found)} classes ({listing(found)}), but nbCluster is "
            f"at most {n_classes}. An unknown class is 0 or a missing value."
        )
    return factor.cat.codes.to_numpy(np.int32)


def level_counts(schema: Schema) -> Integers:
    """The slot ``factor``: each modelled column's number of levels, with 0 for a numeric one."""
    return np.array([len(c.levels) for c in schema.columns if c.kind != "constant"])
