"""What every family offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mixmodpy.families._kernel import Kernel
from mixmodpy.tables.arrays import Floats, Integers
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
    """

    k: int
    columns: tuple[Hashable, ...]
    values: tuple[float, ...]
    rivals: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A law for some columns, with its parameters in every class. It holds no rows.

    Attributes
    ----------
    tag : str
        The name under which model files hold this law. It never changes, nor do the names of the
        fields; a new field needs a default.
    parameters : tuple of str
        The fields that EM estimates, in the order in which the kernel's theta starts with them.
        Each is an array with the class on its first axis.
    positive : tuple of str
        Those of them that cannot be negative.
    smooth : bool
        Whether an average of parameters is a usable parameter, as acceleration and the mean of
        SEM need. Discrete parameters make it false.
    """

    tag: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    positive: ClassVar[tuple[str, ...]] = ()
    smooth: ClassVar[bool] = True

    @abstractmethod
    def kernel(self, table: Table) -> Kernel:
        """This law, compiled and bound to the rows of a table."""

    @abstractmethod
    def n_parameters(self, schema: Schema) -> int:
        """The number of free parameters."""

    @abstractmethod
    def draw(
        self, schema: Schema, classes: Integers, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """One row from each of the given classes, as fields of a Table."""

    @abstractmethod
    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        """The parameters for a summary, by title. ``classes`` labels the classes."""

    @abstractmethod
    def check(self, schema: Schema) -> None:
        """Raise ValueError unless the fields, read from a file, are a law for these columns.

        The loader has checked each field against its annotation, and that numbers are finite.
        Shapes, ranges and sums are left: whatever the kernel takes on trust.
        """

    @property
    def name(self) -> str:
        """The law and its constraints, in a few words."""
        return type(self).__name__

    @property
    def n_classes(self) -> int:
        return len(getattr(self, self.parameters[0]))

    def units(self, table: Table) -> dict[str, Floats]:
        """The natural size of those parameters that have a unit, for comparing steps in them."""
        return {}

    def advice(self, table: Table) -> list[str]:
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

    def blunted(self, blunt: bool = True) -> Self:
        """The same law with or without any poles of its density, on which a search would catch."""
        return self

    def select(self, classes: Integers) -> Self:
        """The same law with only these classes, in this order."""
        return replace(self, **{name: getattr(self, name)[classes] for name in self.parameters})

    def pack(self) -> Floats:
        """The parameters as the kernel's theta starts."""
        return np.concatenate([getattr(self, name).ravel() for name in self.parameters])

    def unpack(self, theta: Floats) -> Self:
        """The same law with the parameters that ``theta`` starts with."""
        values, start = {}, 0
        for name in self.parameters:
            old = getattr(self, name)
            values[name] = theta[start : start + old.size].reshape(old.shape).copy()
            start += old.size
        return replace(self, **values)
