"""One column as its distinct answers, in which form it is cleaned and typed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.io import numbers
from mixmodpy.io.text import folded
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import FEW_VALUES


class Tally(NamedTuple):
    """Distinct numbers in rising order, and how many rows have each."""

    values: Floats
    counts: Integers

    def part(self, start: int | None, end: int | None) -> Tally:
        return Tally(self.values[start:end], self.counts[start:end])

    def mirrored(self) -> Tally:
        return Tally(-self.values[::-1], self.counts[::-1])

    def highest(self, n_rows: int) -> Floats:
        """The values of the highest rows, in rising order."""
        values, counts = self.part(-n_rows, None)
        return np.repeat(values, np.minimum(counts, n_rows))[-n_rows:]

    def quantiles(self, *shares: float) -> Floats:
        below = np.cumsum(self.counts)
        return self.values[np.searchsorted(below, np.array(shares) * below[-1])]


@dataclass(frozen=True, eq=False)
class Answers:
    """The distinct cells of a column that are not missing.

    Plain numbers have no ``texts``; their ``values`` rise, and their ``cells`` are the numbers.
    """

    name: Any
    cells: np.ndarray  # which answer each row has, or -1
    values: Floats  # each answer as a number, or NaN
    counts: Integers  # the rows that have each
    texts: list[str] | None = None  # each as tidy text, or its value label; two may be equal
    declared: list[Any] | None = None  # each as a level, where the table lists them in order
    decimal: str = "."
    dropped: dict[str, int] = field(default_factory=dict)  # the cells of each that was made missing
    numeric: bool = False  # whether the column was found to be numbers, and not levels

    @classmethod
    def of_numbers(cls, name: Any, cells: Floats) -> Answers:
        rising = np.sort(cells)
        rising = rising[: np.searchsorted(rising, np.nan)]
        starts = np.flatnonzero(np.append(len(rising) > 0, rising[1:] != rising[:-1]))
        return cls(name, cells, rising[starts], np.diff(starts, append=len(rising)))

    @classmethod
    def of_texts(cls, name: Any, codes: Any, texts: list[str], levels: Any = None) -> Answers:
        counts = np.bincount(np.add(codes, 1, dtype=np.intp), minlength=len(texts) + 1)[1:]
        return cls(name, codes, np.full(len(texts), np.nan), counts, texts, levels)

    @cached_property
    def codes(self) -> np.ndarray:
        """Which answer each row has, or -1."""
        if self.texts is not None:
            return self.cells
        return np.where(np.isnan(self.cells), -1, np.searchsorted(self.values, self.cells))

    @cached_property
    def n_observed(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def n_distinct(self) -> int:
        return int(np.count_nonzero(self.counts))

    @cached_property
    def words(self) -> Integers:
        """The answers that are no numbers."""
        return np.flatnonzero(np.isnan(self.values) if self.texts else ())

    @cached_property
    def are_whole(self) -> bool:
        """Whether no number has a fraction."""
        return not any((np.floor(part) < part).any() for part in (self.values[:64], self.values))

    @property
    def are_numbers(self) -> bool:
        """Whether most are, and are not codes such as 007, which are labels and not amounts."""
        texts = self.texts or ()
        padded = all(map(str.isdigit, texts)) and len(set(map(len, texts))) == 1
        padded = padded and any(text[0] == "0" and text[1:] for text in texts)
        return not padded and 2 * len(self.words) <= len(self.values) > 0

    @property
    def is_measured(self) -> bool:
        return self.numeric and not (self.n_distinct <= FEW_VALUES and self.are_whole)

    @cached_property
    def tally(self) -> Tally:
        if self.texts is None:
            return Tally(self.values, self.counts)
        used = ~np.isnan(self.values) & (self.counts > 0)
        values, which = np.unique(self.values[used], return_inverse=True)
        return Tally(values, np.bincount(which, self.counts[used]).astype(np.int64))

    def text(self, answer: int | np.integer) -> str:
        return numbers.as_text(self.values[answer]) if self.texts is None else self.texts[answer]

    def key(self, answer: int | np.integer) -> str:
        """Its text, in which a number has one spelling."""
        bare = not self.declared and not np.isnan(self.values[answer])
        return numbers.as_text(self.values[answer]) if bare else self.text(answer)

    def all_texts(self) -> list[str]:
        return [self.text(answer) for answer in range(len(self.values))]

    def first_row(self, answer: int | np.integer) -> int:
        return int(np.argmax(self.cells == (self.values[answer] if self.texts is None else answer)))

    def among(self, codes: Sequence[str]) -> np.ndarray:
        """Which answers are among these, by their spelling or by their value."""
        if not codes:
            return np.zeros(len(self.values), dtype=bool)
        found = np.isin(self.values, numbers.parse(codes, "."))
        if self.texts:
            spellings = set(map(folded, codes))
            found |= np.array([folded(text) in spellings for text in self.texts])
        return found

    def without(self, unwanted: np.ndarray) -> Answers:
        """With these answers missing."""
        if not unwanted.any():
            return self
        kept, dropped = ~unwanted, dict(self.dropped)
        for answer in np.flatnonzero(unwanted & (self.counts > 0)):
            text = self.key(answer)
            dropped[text] = dropped.get(text, 0) + int(self.counts[answer])
        rest = replace(self, values=self.values[kept], counts=self.counts[kept], dropped=dropped)
        if self.texts is None:
            cells = np.where(np.isin(self.cells, self.values[unwanted]), np.nan, self.cells)
            return replace(rest, cells=cells)
        cells = self.by_row(np.where(kept, np.cumsum(kept) - 1, -1).astype(self.cells.dtype), -1)
        declared = self.declared and list(compress(self.declared, kept))
        return replace(rest, cells=cells, texts=list(compress(self.texts, kept)), declared=declared)

    def by_row(self, values: Any, otherwise: Any) -> np.ndarray:
        """Each row's value, from that of each answer."""
        table = np.append(values, np.array([otherwise], np.asarray(values).dtype))
        return table.take(self.codes, mode="wrap")

    def as_numbers(self) -> np.ndarray:
        """A number for each row: integers, if all are whole and none is missing."""
        complete = self.n_observed == len(self.cells) and self.are_whole
        kind = np.int64 if complete and (np.abs(self.values) < 2**53).all() else float
        if self.texts is None:
            return self.cells.astype(kind, copy=False)
        return self.by_row(self.values.astype(kind), 0 if complete else np.nan)

    def sample(self, n: int) -> Floats:
        """In n to 2n rows from all over the table: the number, or else the answer's position."""
        cells = self.cells[:: len(self.cells) // n | 1]
        own = self.values if self.numeric else range(len(self.values))
        cells = cells if self.texts is None else np.append(own, np.nan)[cells]
        return np.where(np.isinf(cells), np.nan, cells)


def categorical(codes: np.ndarray, levels: Sequence[Any]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, dtype=_dtype(*levels), validate=False)


@lru_cache(maxsize=256, typed=True)  # the items of a battery share their levels
def _dtype(*levels: Any) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(list(levels), tupleize_cols=False))
