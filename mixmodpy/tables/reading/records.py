"""Where the records of a long text lie, from the places of its line ends and quotes."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np

from mixmodpy.tables.arrays import Integers

QUOTE, NEWLINE = b'"\n'
BLOCK = 1 << 19  # bytes that are searched at a time, so that the masks stay in the cache


def n_threads() -> int:
    """For reading a long file. More would mostly wait for each other."""
    return min(joblib.cpu_count(), 8)


@dataclass(frozen=True, eq=False)
class Records:
    """The rows of a text, each of which may take several lines.

    Attributes
    ----------
    raw : bytes
        UTF-8, with a line end after the last record.
    starts : ndarray of shape (n_records + 1,)
        The first byte of each, and then the length of the text.
    lines : ndarray of shape (n_records,)
        The line on which each starts, from 1.
    """

    raw: bytes
    separator: str
    starts: Integers
    lines: Integers

    @classmethod
    def find(cls, raw: bytes, separator: str, pool: Executor) -> Records | None:
        """None if a quote stands inside a cell, or is never closed."""
        raw = raw if raw.endswith(b"\n") else raw + b"\n"
        ends, outside, n_quotes = [], [], 0
        for block in pool.map(partial(_scan, raw, separator), range(0, len(raw), BLOCK)):
            if not block.regular[n_quotes % 2]:
                return None
            ends.append(block.ends)
            outside.append((block.quotes_before + n_quotes) & 1 == 0)
            n_quotes += block.n_quotes
        if n_quotes % 2:
            return None
        lasts = np.flatnonzero(np.concatenate(outside))
        starts = np.append(0, np.concatenate(ends)[lasts] + 1)
        return cls(raw, separator, starts, np.append(1, lasts[:-1] + 2))

    def between(self, first: int, end: int) -> np.ndarray:
        """The bytes of the records from ``first`` up to ``end``."""
        return np.frombuffer(self.raw, np.uint8)[self.starts[first] : self.starts[end]]

    def widths(self, first: int, end: int) -> Integers:
        """The number of cells in each of those."""
        content = self.between(first, end)
        marks = (content == ord(self.separator)) & ~np.logical_xor.accumulate(content == QUOTE)
        return np.add.reduceat(marks, self.starts[first:end] - self.starts[first], dtype=int) + 1


class _Block(NamedTuple):
    """``regular`` says whether its quotes lie at the ends of cells: first if the block starts
    outside quotes, and then if it starts inside.
    """

    ends: Integers
    quotes_before: Integers
    n_quotes: int
    regular: tuple[bool, bool]


def _scan(raw: bytes, separator: str, start: int) -> _Block:
    data = np.frombuffer(raw, np.uint8)
    block = data[start : start + BLOCK]
    ends = np.flatnonzero(block == NEWLINE) + start
    if raw.find(QUOTE, start, start + BLOCK) < 0:
        return _Block(ends, np.zeros(len(ends), np.int64), 0, (True, True))
    quotes = np.flatnonzero(block == QUOTE) + start
    before, after = data.take(quotes - 1), data.take(quotes + 1)  # -1 is the last line end
    opens, closes = ((x == ord(separator)) | (x == NEWLINE) | (x == QUOTE) for x in (before, after))
    even, odd = (bool(opens[at::2].all() and closes[1 - at :: 2].all()) for at in (0, 1))
    return _Block(ends, np.searchsorted(quotes, ends), len(quotes), (even, odd))
