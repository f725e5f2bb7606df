"""The columns of a text file or a sheet, in forms that need no Python object for each cell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.tables.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Texts:
    """Stripped text: the distinct cells in order of appearance, and which of them each row has."""

    codes: Integers
    distinct: list[str]

    @classmethod
    def of(cls, cells: Any) -> Texts:
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        return cls.stripped(codes, distinct.tolist())

    @classmethod
    def stripped(cls, codes: Integers, distinct: list[str]) -> Texts:
        bare = list(map(str.strip, distinct))
        if bare == distinct:
            return cls(codes, distinct)
        merged, found = pd.factorize(np.array(bare, dtype=object))
        return cls(merged[codes], found.tolist())

    def take(self, rows: Any) -> Texts:
        codes, used = pd.factorize(self.codes[rows])
        return Texts(codes, [self.distinct[at] for at in used.tolist()])

    def holds(self, text: str, rows: Integers) -> np.ndarray:
        """Which of these rows have this text."""
        if text not in self.distinct:
            return np.zeros(len(rows), dtype=bool)
        return self.codes[rows] == self.distinct.index(text)

    def to_numpy(self) -> np.ndarray:
        return np.array(self.distinct, dtype=object)[self.codes]


@dataclass(frozen=True, eq=False)
class Parsed:
    """Plain numbers that the parser has converted, with NaN for cells such as "NA".

    Attributes
    ----------
    gaps : Texts
        The cells that are NaN.
    as_texts : callable
        Reads the column again, as text.
    """

    values: Floats
    decimal: str
    gaps: Texts
    as_texts: Callable[[], Texts]

    def take(self, rows: Integers) -> Parsed:
        gaps = self.gaps.take(self._among_gaps(rows[np.isnan(self.values[rows])]))
        return Parsed(self.values[rows], self.decimal, gaps, lambda: self.as_texts().take(rows))

    def holds(self, text: str, rows: Integers) -> np.ndarray:
        """Which of these rows have this text, which is no number."""
        if text not in self.gaps.distinct:
            return np.zeros(len(rows), dtype=bool)
        found = np.isnan(self.values[rows])
        found[found] = self.gaps.holds(text, self._among_gaps(rows[found]))
        return found

    def _among_gaps(self, rows: Integers) -> Integers:
        return np.searchsorted(np.flatnonzero(np.isnan(self.values)), rows)

    def to_numpy(self) -> np.ndarray:
        return self.as_texts().to_numpy()


Cells = Texts | Parsed
