"""A part of a model, be it the latent structure or a term: parameters for each class."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mixmodpy.model.estimates import FIXED, Estimates
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table

TAGGED: list[type[Part]] = []  # the laws that have been imported, the latest last
STEP = 1e-3  # of a standard error, for the slopes of estimates


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """A frozen record of parameters. It holds no rows.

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
    varies : bool
        Whether its parameters differ between the groups of the rows.
    """

    tag: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    positive: ClassVar[tuple[str, ...]] = ()
    smooth: ClassVar[bool] = True
    varies: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "tag" in vars(cls):
            TAGGED.append(cls)

    @property
    def n_classes(self) -> int:
        return len(getattr(self, self.parameters[0]))

    @property
    def pinned(self) -> Flags:
        """Which classes must keep their numbers, since the structure singles them out."""
        return np.zeros(self.n_classes, bool)

    def select(self, classes: Integers) -> Self:
        """The same law with only these classes, in this order."""
        return replace(self, **{name: getattr(self, name)[classes] for name in self.parameters})

    @abstractmethod
    def check(self, schema: Schema) -> None:
        """Raise ValueError unless the fields, read from a file, are a law for these columns.

        The loader has checked each field against its annotation, and that numbers are finite.
        Shapes, ranges and sums are left: whatever the kernel takes on trust.
        """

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

    def units(self, table: Table) -> dict[str, Floats]:
        """The natural size of those parameters that have a unit, for comparing steps in them."""
        return {}

    def step_scales(self, table: Table) -> Floats:
        """For each entry of ``pack``, one over its unit, negated if it cannot be negative."""
        units, parts = self.units(table), []
        for name in self.parameters:
            parts.append(np.empty(getattr(self, name).shape))
            parts[-1][:] = (-1 if name in self.positive else 1) / units.get(name, 1.0)
        return np.concatenate(parts, axis=None)


@dataclass(frozen=True, eq=False)
class Estimated(Part):
    """A part with named estimates. For their errors, it describes each class by q coordinates."""

    @abstractmethod
    def estimates(self, schema: Schema) -> list[Estimates]:
        """The parameters to report."""

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        """Which of the ``estimates`` lie at a bound, in classes of these sizes."""
        return [group.at_bounds(sizes) for group in self.estimates(table.schema)]

    def restrained(self, schema: Schema) -> list[Flags]:
        """Which of the ``estimates`` EM holds in place, though their coordinates are free."""
        return [np.zeros(group.values.shape, bool) for group in self.estimates(schema)]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        """The parameters for a summary, by title. ``classes`` labels the classes."""
        groups = self.estimates(schema)
        return {g.name.replace("_", " ").capitalize(): g.table(classes) for g in groups}

    def n_parameters(self, schema: Schema) -> int:
        """The number of free parameters."""
        owners = self.parameter_map(schema)
        return len(np.unique(owners[owners != FIXED]))

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        """For each coordinate (K, q), the number of the free parameter that moves it, or FIXED.

        Coordinates with one number are tied. Given the sizes of the classes, what lies at a bound
        is FIXED too. A law without a regular information matrix raises Unanswered.
        """
        q = sum(getattr(self, name)[0].size for name in self.parameters)
        return np.arange(self.n_classes * q).reshape(self.n_classes, q)

    def shifted(self, schema: Schema, step: Floats) -> Self:
        """This law with its coordinates moved by a small step (K, q).

        By default they are the entries of ``parameters``, in logarithms if ``positive``.
        """
        values, start = {}, 0
        for name in self.parameters:
            old = getattr(self, name)
            move = step[:, start : start + old[0].size].reshape(old.shape)
            values[name] = old * np.exp(move) if name in self.positive else old + move
            start += old[0].size
        return replace(self, **values)

    def slopes(self, table: Table, directions: Floats) -> Floats:
        """The derivatives of the ``estimates``, end to end, along directions (K, q, p)."""

        def values(step: Floats) -> Floats:
            groups = self.shifted(table.schema, step).estimates(table.schema)
            return np.concatenate([group.values.ravel() for group in groups])

        result = np.empty((len(values(np.zeros(directions.shape[:2]))), directions.shape[2]))
        for a, direction in enumerate(directions.transpose(2, 0, 1)):
            result[:, a] = (values(STEP * direction) - values(-STEP * direction)) / 2 / STEP
        return result
