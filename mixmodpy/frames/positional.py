"""A DataFrame that can also be indexed as a matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd


class PositionalFrame(pd.DataFrame):
    """A DataFrame in which ``frame[rows, columns]`` goes by position, exactly as in NumPy.

    So ``frame[:, 0]`` and ``frame[0:5, :]`` are arrays. Every other key, and a pair that is the
    label of a column, means what it does in pandas.
    """

    @property
    def _constructor(self) -> type[PositionalFrame]:
        return PositionalFrame

    def __getitem__(self, key: Any) -> Any:
        if self._is_position(key):
            found = self.to_numpy()[key]  # which may be a view that cannot be written to
            return found.copy() if isinstance(found, np.ndarray) else found
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._is_position(key):
            values = self.to_numpy(copy=True)
            values[key] = value
            self.iloc[:, :] = values
        else:
            super().__setitem__(key, value)

    def _is_position(self, key: Any) -> bool:
        if not isinstance(key, tuple) or isinstance(self.columns, pd.MultiIndex):
            return False
        if all(isinstance(part, int | np.integer | None) for part in key):
            return key not in self.columns
        return all(map(_is_index, key))


def _is_index(part: Any) -> bool:
    if part is None or part is Ellipsis or isinstance(part, slice):
        return True
    return not isinstance(part, tuple) and (
        np.asarray(part).dtype.kind in "biu" or not np.size(part)
    )


def positional(values: Any) -> Any:
    """A DataFrame as a ``PositionalFrame``, and anything else as it is."""
    # Before pandas 3, frames that share their values also share what is written to them.
    return PositionalFrame(values.copy()) if isinstance(values, pd.DataFrame) else values
