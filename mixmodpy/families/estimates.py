"""What a law reports of itself: named parameters, and the profile of each column."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import Column

Flags = NDArray[np.bool_]
Labels = list[tuple[Hashable, Hashable]]
Event = tuple[tuple[int, ...], tuple[int, ...]]  # some of a term's columns, and a code in each

FIXED = -1  # in a parameter map
# EM approaches a bound of 0 without reaching it. An estimate is there if it is tiny, and also
# accounts for a negligible number of rows.
TINY, NEGLIGIBLE_ROWS = 1e-3, 1e-2


class Unanswered(ValueError):
    """A law cannot answer a question about itself. The message says why."""


class Estimates(NamedTuple):
    """Parameters of one name: their values (K, n), and the column and level of each of the n.

    ``least`` and ``most`` are the bounds that an estimate can reach.
    """

    name: str
    values: Floats
    labels: Labels
    least: float = -math.inf
    most: float = math.inf

    @property
    def is_share(self) -> bool:
        return (self.least, self.most) == (0, 1)

    def at_bounds(self, sizes: Floats) -> Flags:
        """Which lie at a bound, in classes of these sizes (K,)."""
        room = np.minimum(self.values - self.least, self.most - self.values)
        return at_zero(room, sizes[:, None].clip(1e-300))

    def table(self, classes: pd.Index) -> pd.DataFrame:
        rows = pd.Index([name for name, _ in self.labels], name="column", tupleize_cols=False)
        if any(level != "" for _, level in self.labels):
            rows = pd.MultiIndex.from_tuples(self.labels, names=["column", "level"])
        table = pd.DataFrame(self.values.T, rows, classes)
        if self.is_share:
            table.attrs["probabilities"] = True
        return table


class Profile(NamedTuple):
    """One column in each class: its level ``probabilities`` (K, m), or a centre and a variance."""

    centres: Floats | None = None
    variances: Floats | None = None
    probabilities: Floats | None = None


def by_column(columns: Iterable[Column]) -> Labels:
    return [(column.name, "") for column in columns]


def by_level(columns: Iterable[Column], first: int = 0) -> Labels:
    return [(column.name, level) for column in columns for level in column.levels[first:]]


def at_zero(values: Floats, n_rows: Floats | float) -> Flags:
    return (values < TINY) & (values * n_rows < NEGLIGIBLE_ROWS)
