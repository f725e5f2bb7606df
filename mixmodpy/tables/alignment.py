"""Values that a user passes beside a table, put in the order of its rows."""

from __future__ import annotations

from typing import Any

import pandas as pd


def in_order_of(X: Any, values: Any, what: str) -> Any:
    """A pandas object that has the index of X in another order is matched to X by that index.

    X may be the index itself. Anything else is returned as it is, to be matched by position.
    """
    index = X.index if isinstance(X, pd.DataFrame) else X
    if not (isinstance(index, pd.Index) and isinstance(values, pd.Series | pd.DataFrame)):
        return values
    own = values.index
    if len(own) != len(index) or own.nlevels != index.nlevels or own.equals(index):
        return values
    if not (own.isin(index).all() and index.isin(own).all()):
        return values
    if not index.is_unique:
        raise ValueError(
            f"The {what} have the index of the data in another order, and it repeats "
            f"{index[index.duplicated()].tolist()[0]!r}, so the rows cannot be matched by it. "
            "Make the index unique, or pass an array to match them by position."
        )
    return values.reindex(index)
