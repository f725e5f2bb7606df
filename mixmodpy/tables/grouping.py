"""The known groups into which the rows of a fit fall."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Grouping:
    """One variable, or several that are crossed.

    Attributes
    ----------
    columns : tuple of names
    levels : tuple of tuples
        For each group, its value in each of the columns.
    shares : tuple of float
        Of each group in the training rows.
    """

    columns: tuple[Hashable, ...]
    levels: tuple[tuple[Any, ...], ...]
    shares: tuple[float, ...]

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def name(self) -> Hashable:
        return _joined(self.columns)

    @property
    def labels(self) -> list[Any]:
        return [_joined(level) for level in self.levels]

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.labels, name=self.name, tupleize_cols=False)

    def among(self, other: Grouping | None) -> list[int]:
        """Where each group stands in another grouping, or -1."""
        known = {level: g for g, level in enumerate(other.levels if other else ())}
        return [known.get(level, -1) for level in self.levels]


def _joined(values: tuple[Any, ...]) -> Any:
    return values[0] if len(values) == 1 else " / ".join(map(str, values))
