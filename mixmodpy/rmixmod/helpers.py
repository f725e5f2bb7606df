"""Rmixmod's helpers for factors and types of data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mixmodpy.frames.encoding import as_frame
from mixmodpy.frames.positional import positional
from mixmodpy.rmixmod.arguments import as_data, is_numeric
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.tables.arrays import Floats, Integers


def isQualitative(x: Any) -> bool:
    """Whether every column is a factor, text, boolean or, as in R, of an integer type."""
    columns = (values for _, values in as_frame(as_data(x)).items())
    return all(types.is_integer_dtype(values) or not is_numeric(values) for values in columns)


def asQualitative(x: Any) -> Any:
    """A copy in which each column is a factor, except those that hold fractions."""
    frame = as_frame(as_data(x))
    whole = [name for name, v in frame.items() if not (is_numeric(v) and (v % 1 > 0).any())]
    factors = frame.astype(dict.fromkeys(whole, "category"))
    return factors.iloc[:, 0] if np.ndim(x) == 1 else factors


def nbFactorFromData(x: Any) -> Integers:
    """The number of levels of each column, declared ones included. A numeric column has 0."""
    columns = (values for _, values in as_frame(as_data(x)).items())
    return np.array(
        [0 if is_numeric(v) else len(v.astype("category").cat.categories) for v in columns]
    )


def is_dataType(x: Any) -> str:
    """R's ``is.dataType``: "quantitative", "qualitative" or "composite".

    As in R, integers are qualitative in a vector, and quantitative in a table.
    """
    if np.ndim(x) == 1:
        return "qualitative" if isQualitative(x) else "quantitative"
    numeric = [is_numeric(values) for _, values in as_frame(as_data(x)).items()]
    return "quantitative" if all(numeric) else "composite" if any(numeric) else "qualitative"


@partial_names
def is_wholenumber(x: Any, tol: float = 2**-26) -> Any:
    """R's ``is.wholenumber``: whether each number is within ``tol`` of a whole one."""
    return np.abs(x - np.round(x)) < tol


def matrix2binary(x: Any) -> pd.DataFrame:
    """A column of 0 and 1 for each level of each column, with NaN for a missing value."""
    parts = []
    for name, values in as_frame(as_data(x)).items():
        levels = values.astype("category").cat.categories
        columns = [f"{name}{level}" for level in levels]
        parts.append(pd.DataFrame(vector2binary(values), values.index, columns))
    return positional(pd.concat(parts, axis=1))


def vector2binary(x: Any) -> Floats:
    """The same for one vector, as an array of rows by levels."""
    factor = pd.Categorical(x)
    codes = factor.codes[:, None]
    return np.where(codes < 0, np.nan, codes == np.arange(len(factor.categories)))
