"""The data frames of other libraries, and the column types of databases, as plain pandas."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

# Where ``read_table`` and ``pandas.read_spss`` keep the labels of a frame's columns.
LABEL_KEYS = ("labels", "column_names_to_labels")


def is_frame(X: Any) -> bool:
    """Whether X has named columns: a frame of pandas, polars, Arrow or the like."""
    return isinstance(X, pd.DataFrame) or _foreign(X) is not None


def as_pandas(X: Any) -> Any:
    """Another library's frame as that of pandas. Anything else is returned as it is."""
    if (frame := _foreign(X)) is None:
        return X
    if hasattr(frame, "collect"):
        raise TypeError(
            f"This {type(X).__name__} is a query that has not run yet. Pass its result, as "
            "X.collect() gives it in polars."
        )
    if not frame.implementation.is_polars():
        return frame.to_pandas()
    # Column by column, since polars' own conversion needs pyarrow.
    return pd.DataFrame({name: _polars_column(frame[name]) for name in frame.columns})


def without_columns(X: Any, names: Iterable[Hashable]) -> Any:
    """A frame of the same library."""
    if isinstance(X, pd.DataFrame):
        return X.drop(columns=list(names))
    return _foreign(X).drop(list(names)).to_native()


def like(X: Any, frame: pd.DataFrame) -> Any:
    """``frame`` as the kind of table that X is."""
    if isinstance(X, pd.DataFrame):
        return frame
    if (original := _foreign(X)) is None:
        return frame.to_numpy()
    if original.implementation.is_pyarrow():
        import pyarrow

        return pyarrow.Table.from_pandas(frame)
    import narwhals

    before = as_pandas(X)
    changed = {
        name: values.to_numpy(object, na_value=None).tolist()
        for name, values in frame.items()
        if before[name].hasnans
    }
    columns = narwhals.from_dict(changed, backend=original.implementation)
    levelled = (narwhals.Categorical, narwhals.Enum)
    kept = [
        columns[name].cast(dtype) if dtype in levelled else columns[name]
        for name, dtype in original.schema.items()
        if name in changed
    ]
    return original.with_columns(*kept).to_native()


def _foreign(X: Any) -> Any:
    """X as narwhals wraps it, if it is another library's frame and not Dask's."""
    if isinstance(X, pd.DataFrame | pd.Series | np.ndarray | list | tuple | None):
        return None
    if hasattr(X, "npartitions"):
        return None
    import narwhals

    if type(X).__name__ == "RecordBatch":  # of Arrow, which narwhals knows only as a table
        import pyarrow

        X = pyarrow.table(X)
    frame = narwhals.from_native(X, pass_through=True)
    return frame if isinstance(frame, narwhals.DataFrame | narwhals.LazyFrame) else None


def _polars_column(values: Any) -> Any:
    import narwhals

    if values.dtype == narwhals.Enum:
        levels = list(values.dtype.categories)
        return pd.Categorical(values.cast(narwhals.String).to_numpy(), levels, ordered=True)
    if values.dtype == narwhals.Categorical:  # whose levels polars shares among columns
        return values.cast(narwhals.String).to_numpy()
    return values.to_list() if values.dtype.is_nested() else values.to_numpy()


def column_labels(X: Any) -> dict[Hashable, str]:
    """The longer titles, such as the wording of questions, that a pandas frame carries."""
    attrs = X.attrs if isinstance(X, pd.DataFrame) else {}
    given: Any = next((attrs[k] for k in LABEL_KEYS if isinstance(attrs.get(k), Mapping)), {})
    return {name: text for name, text in given.items() if isinstance(text, str) and text != name}


def with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """With decimals as floats, and Arrow's types as NumPy's. It shares the other columns.

    The ``attrs`` are left behind, since pandas would copy them with every column that is taken.
    """
    odd = [j for j, dtype in enumerate(frame.dtypes.tolist()) if _may_need_converting(dtype)]
    if not odd and not frame.attrs:
        return frame
    frame = frame.copy(deep=False)
    frame.attrs = {}
    for j in odd:
        if (converted := _converted(frame.iloc[:, j])) is not None:
            frame.isetitem(j, converted)
    return frame


def _may_need_converting(dtype: Any) -> bool:
    return dtype.kind == "O" if isinstance(dtype, np.dtype) else isinstance(dtype, pd.ArrowDtype)


def _converted(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.ArrowDtype):
        import pyarrow

        values = pyarrow.array(values).to_pandas()
        return values.array if (numbers := _from_decimals(values)) is None else numbers
    return _from_decimals(values)


def _from_decimals(values: pd.Series) -> np.ndarray | None:
    if values.dtype != object or pd.api.types.infer_dtype(values) == "string":
        return None
    kinds = set(map(type, values.to_numpy()))
    if Decimal in kinds and str not in kinds:
        with suppress(TypeError, ValueError):
            return values.to_numpy(float, na_value=np.nan)
    return None
