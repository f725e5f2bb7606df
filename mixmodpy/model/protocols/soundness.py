"""What a search needs of a term, to find a maximum and to tell that it is sound."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from mixmodpy.model.density import Density
from mixmodpy.notes import Note
from mixmodpy.tables.arrays import Flags
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


class Spike(NamedTuple):
    """A class that is narrower than the precision to which some columns were recorded.

    Attributes
    ----------
    k : int
    columns : tuple of column names
    values : tuple of float
        What its rows share in those columns. Empty if they share only a linear relation.
    rivals : ndarray of shape (K,)
        The classes that could well have given such rows too.
    excessive : bool
        Whether it is even much narrower than a rounding error, which no data can bear out.
    """

    k: int
    columns: tuple[Hashable, ...]
    values: tuple[float, ...]
    rivals: Flags
    excessive: bool = False


@dataclass(frozen=True, eq=False)
class Soundness(Density):
    """``has_density`` is false for a law of continuous columns that gives a value a probability."""

    has_density: ClassVar[bool] = True

    @property
    def noise_classes(self) -> Flags:
        """Which classes only take up outliers."""
        return np.zeros(self.n_classes, bool)

    def advice(self, table: Table) -> list[Note]:
        """Why every start may have been degenerate on this table, and what to try instead."""
        return []

    def fewest_rows(self) -> int:
        """The rows that a class needs, lest its own parameters merely trace them."""
        return 0

    def spikes(self, table: Table) -> list[Spike]:
        """The classes that owe a high density to the rounding of these rows."""
        return []

    def allowing_for_rounding(self, table: Table) -> Self:
        """The same law, kept from collapsing on the equal values of a rounded column."""
        return self

    def for_search(self) -> Self:
        """The law as it is searched: without poles that catch a run, or with rough integrals."""
        return self

    def after_search(self, table: Table) -> Self:
        """The law itself again, for these rows."""
        return self

    def loosened(self, schema: Schema) -> Self:
        """This law moved off the points that EM never leaves, before a refit to other rows."""
        return self

    def settled(self, schema: Schema) -> Self:
        """This law once EM has ended, with any choice that its M step made now final."""
        return self
