"""Where the records of a long text lie, from the places of its line ends and quotes."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import joblib
import numpy as np

from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.reading._scanning import line_ends

QUOTE, RETURN = b'"\r'
BLOCK = 1 << 21  # bytes that a thread searches at a time


def n_threads() -> int:
    """For reading a long file. More would mostly wait for each other."""
    return min(joblib.cpu_count(), 8)


@dataclass(frozen=True, eq=False)
class Records:
    """The rows of a text, each of which may take several lines.

    Attributes
    ----------
    raw : bytes
        UTF-8, with a line end after the last record. Line ends are LF or CRLF.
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

    @cached_property
    def stops(self) -> Integers:
        """Where the line end of each record starts."""
        ends = self.starts[1:] - 1
        if RETURN not in self.raw:
            return ends
        return ends - (np.frombuffer(self.raw, np.uint8).take(ends - 1) == RETURN)

    @cached_property
    def filled(self) -> np.ndarray:
        """Which records are not empty lines."""
        return self.stops > self.starts[:-1]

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
    return _Block(*line_ends(raw, start, min(start + BLOCK, len(raw)), ord(separator)))
