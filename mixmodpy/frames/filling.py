"""Writes imputed values into a copy of the user's data, leaving all else as it was."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mixmodpy.frames.encoding import as_frame
from mixmodpy.frames.libraries import is_frame, like
from mixmodpy.tables.table import Table


def filled(X: Any, complete: Table) -> Any:
    """X with its missing cells taken from a table that has the same rows."""
    frame = (X if isinstance(X, pd.DataFrame) else as_frame(X)).copy()
    source = complete.to_frame()
    by_name = is_frame(X) and complete.schema.named
    for j, name in enumerate(source.columns):
        if by_name and name not in frame.columns:  # a constant column need not be there
            continue
        position = frame.columns.get_loc(name) if by_name else j
        if (values := frame.iloc[:, position]).isna().any():
            frame.isetitem(position, _filled_column(values, source[name].to_numpy(dtype=object)))
    return like(X, frame)


def _filled_column(values: pd.Series, complete: np.ndarray) -> pd.Series:
    """The column keeps its dtype, unless that cannot hold what is filled in."""
    gaps, dtype = values.isna().to_numpy(), values.dtype
    cells = np.where(gaps, complete, values.to_numpy(dtype=object))
    result, new = pd.Series(cells, values.index, dtype=object), pd.Index(list(complete[gaps]))
    if isinstance(dtype, pd.CategoricalDtype):
        extra = new[~new.isin(dtype.categories)].unique()
        return result.astype(values.cat.add_categories(extra).dtype)
    if isinstance(dtype, pd.ArrowDtype) and dtype.type is Decimal:
        return result.astype("Float64")
    if types.is_integer_dtype(dtype) and types.is_float_dtype(new):
        return result.astype("Float64")
    if types.is_numeric_dtype(dtype) and not types.is_numeric_dtype(new):
        return result
    return result.astype(dtype)
