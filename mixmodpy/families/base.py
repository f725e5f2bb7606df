"""A term: a law bound to its own columns, which answers every question about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from mixmodpy.families import differences
from mixmodpy.families._direct import class_log_densities
from mixmodpy.families._kernel import Kernel
from mixmodpy.families.coverage import unseen_pairs
from mixmodpy.families.estimates import (
    FIXED,
    Estimates,
    Event,
    Flags,
    Profile,
    Unanswered,
    by_column,
)
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.subsets import FIELDS, blank_table, sub_schema, sub_table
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


TAGGED: list[type[Family]] = []  # the laws that have been imported, the latest last


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A law for some columns of one type, with its parameters in every class. It holds no rows.

    Every ``table`` and ``schema`` that a method takes is the term's own: its columns of the term's
    type are the term's columns. ``Model.on`` and ``Model.described`` hand those out.

    Attributes
    ----------
    columns : tuple of names, optional
        By default, all the columns of its type.
    unseen : tuple of pairs of int
        The positions of the columns that no training row showed together. (j, j) stands for a
        column that none showed at all.
    kind : {"continuous", "categorical", "count"}
        That type.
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
    prefers_bootstrap : bool
        Whether standard errors come from the bootstrap unless the information is asked for.
    shorthand : str
        Its name in ``column_types``, if that is not its ``kind``.
    has_density : bool
        False for a law of continuous columns that gives single values a probability.
    varies : bool
        Whether its parameters differ between the groups of the rows.
    """

    columns: tuple[Hashable, ...] | None = field(default=None, kw_only=True)
    unseen: tuple[tuple[int, int], ...] = field(
        default=(), kw_only=True, metadata={"optional": True}
    )

    kind: ClassVar[str]
    tag: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    positive: ClassVar[tuple[str, ...]] = ()
    smooth: ClassVar[bool] = True
    prefers_bootstrap: ClassVar[bool] = False
    shorthand: ClassVar[str] = ""
    has_density: ClassVar[bool] = True
    varies: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "tag" in vars(cls):
            TAGGED.append(cls)

    # Its columns and classes

    def own(self, table: Table) -> Table:
        """From a model's table, the one that this term's methods take."""
        return table if self.columns is None else sub_table(table, self.kind, self.columns)

    def own_schema(self, schema: Schema) -> Schema:
        return schema if self.columns is None else sub_schema(schema, self.columns)

    @property
    def name(self) -> str:
        """The law and its constraints, in a few words."""
        return type(self).__name__

    @property
    def n_classes(self) -> int:
        return len(getattr(self, self.parameters[0]))

    @property
    def independent(self) -> bool:
        """Whether its columns are independent of each other within a class."""
        return True

    @property
    def noise_classes(self) -> Flags:
        """Which classes only take up outliers."""
        return np.zeros(self.n_classes, bool)

    @property
    def pinned(self) -> Flags:
        """Which classes must keep their numbers, since the structure singles them out."""
        return self.noise_classes

    def relevant(self, schema: Schema) -> Flags:
        """Which columns have a law for each class, and not one law for all."""
        return np.full(len(schema.of_kind(self.kind)), self.n_classes > 1)

    def in_group(self, group: int) -> Family:
        """The law of the rows of one group."""
        return self

    def select(self, classes: Integers) -> Self:
        """The same law with only these classes, in this order."""
        return replace(self, **{name: getattr(self, name)[classes] for name in self.parameters})

    @abstractmethod
    def check(self, schema: Schema) -> None:
        """Raise ValueError unless the fields, read from a file, are a law for these columns.

        The loader has checked each field against its annotation, and that numbers are finite.
        Shapes, ranges and sums are left: whatever the kernel takes on trust.
        """

    # Fitting

    @abstractmethod
    def kernel(self, table: Table) -> Kernel:
        """This law, compiled and bound to the rows of a table."""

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
        return replace(self, **values)  # type: ignore[arg-type]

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

    def settled(self, schema: Schema) -> Self:
        """This law once EM has ended, with any choice that its M step made now final."""
        return self

    def remarks(self, table: Table, shares: Floats) -> list[str]:
        """Where this law, in classes of these shares, plainly misses the rows, and what suits."""
        return []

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

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self | None:
        """This law with the parameters of a term that has all its columns, if they carry over.

        If they do not, a warm start fits this law to rows drawn from the source.
        """
        alike = type(source) is type(self) and theirs.of_kind(self.kind) == schema.of_kind(
            self.kind
        )
        return self.unpack(source.pack()) if alike else None

    def loosened(self, schema: Schema) -> Self:
        """This law moved off the points that EM never leaves, before a refit to other rows."""
        return self

    # Its named parameters

    def estimates(self, schema: Schema) -> list[Estimates]:
        """The parameters to report. By default the fields, each of shape (K, d) or (K,)."""
        groups = []
        for name in self.parameters:
            values, least = getattr(self, name), 0 if name in self.positive else -np.inf
            labels = by_column(schema.of_kind(self.kind))
            if values.ndim == 1:
                labels = [("", "")]
            elif values[0].size != len(labels):
                labels = [("", str(at)) for at in range(values[0].size)]
            groups.append(Estimates(name, values.reshape(self.n_classes, -1), labels, least))
        return groups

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

    def events(self, schema: Schema, name: str) -> list[Event]:
        """What each of the estimates of this name is the probability of, if of anything."""
        return []

    # What the rows leave open

    def covering(self, table: Table) -> Self:
        """This law, knowing which of its columns these rows never show."""
        unseen = unseen_pairs(table, self.kind, not self.independent)
        return self if unseen == self.unseen else replace(self, unseen=unseen)

    def column_of(self, schema: Schema) -> Integers:
        """The column of each of a class's entries; -1 in a field that does not go by column."""
        d, fields = len(schema.of_kind(self.kind)), (getattr(self, x)[0] for x in self.parameters)
        return np.concatenate([np.arange(d) if x.shape == (d,) else [-1] * x.size for x in fields])

    def _unseen_entries(self, schema: Schema) -> Flags:
        return np.isin(self.column_of(schema), [i for i, j in self.unseen if i == j])

    def blanked(self, schema: Schema) -> Self:
        """This law as it is shown, with NaN for the parameters of what is ``unseen``."""
        if not self.unseen:
            return self
        values, start, unseen = {}, 0, self._unseen_entries(schema)
        for name in self.parameters:
            old = getattr(self, name)
            own = unseen[start : (start := start + old[0].size)].reshape(old.shape[1:])
            values[name] = np.where(own, np.nan, old)
        return replace(self, **values)  # type: ignore[arg-type]

    def n_identified(self, schema: Schema) -> int:
        """The free parameters on which the training rows had any bearing."""
        if not self.unseen:
            return self.n_parameters(schema)
        owners, unseen = self.parameter_map(schema), self._unseen_entries(schema)
        idle = np.setdiff1d(owners[:, unseen], np.append(owners[:, ~unseen], FIXED))
        return max(0, self.n_parameters(schema) - len(idle))

    # Its derivatives. Each class has q coordinates, on which its density alone depends.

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

    def log_densities(self, table: Table) -> Floats:
        """The log-density (n, K) of what each row shows of the term's columns, in each class."""
        return class_log_densities(self.kernel(table), self.pack(), table.n_rows)

    def scores(self, table: Table) -> Floats:
        """The derivatives (n, K, q) of ``log_densities``. The table may be any slice of rows."""
        return differences.scores(self, table, self.parameter_map(table.schema).shape[1])

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        """Minus the second derivatives (K, q, q), summed over the rows with weights (n, K).

        That of a penalty is included. Only those in the ``moving`` coordinates need be right.
        """
        return differences.curvature(self, table, weights, moving)

    def slopes(self, table: Table, directions: Floats) -> Floats:
        """The derivatives of the ``estimates``, end to end, along directions (K, q, p)."""
        return differences.slopes(self, table.schema, directions)

    # What it expects of a row

    @abstractmethod
    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        """The values (d, n) of one row from each of the given classes; for levels, their codes."""

    def profiles(self, schema: Schema) -> list[Profile]:
        """Each column in each class."""
        if self.kind != "categorical":
            raise Unanswered(f"The law {self.name} does not give the profiles of its columns.")
        return [
            Profile(probabilities=self.densities(schema, j, np.arange(m)))
            for j, m in enumerate(schema.n_levels)
        ]

    def densities(self, schema: Schema, column: int, x: np.ndarray) -> Floats:
        """Each class's density (K, len(x)) in one column alone."""
        rows = blank_table(schema, len(x))
        getattr(rows, FIELDS[self.kind])[column] = x
        return np.exp(self.log_densities(rows)).T

    def outlines(self, pair: Integers, radius: float) -> list[tuple[Floats, Floats]]:
        """For each class, its centre and a contour in two columns; none if it has no contours."""
        return []

    def expected(self, table: Table, shares: Floats) -> np.ndarray:
        """What to put in each missing cell (d, n), given the row and its class ``shares`` (n, K).

        That is a number's expectation, or the likeliest level. Other cells may hold anything.
        """
        if self.kind == "categorical" and not self.independent:
            return self._likeliest_levels(table, shares)
        if not self.independent:
            raise Unanswered(f"The law {self.name} does not give its conditional expectation.")
        return np.array(
            [
                shares @ np.asarray(centres) if levels is None else (shares @ levels).argmax(axis=1)
                for centres, _, levels in self.profiles(table.schema)
            ]
        )

    def _likeliest_levels(self, table: Table, shares: Floats) -> np.ndarray:
        """Other columns tell on a gap even within a class, so each level is tried in its row."""
        result = table.codes.copy()
        for j in np.flatnonzero((table.codes < 0).any(axis=1)):
            rows = np.flatnonzero(table.codes[j] < 0)
            gaps, chances = table.take(rows), []
            known = self.log_densities(gaps)
            for level in range(table.schema.n_levels[j]):
                codes = gaps.codes.copy()
                codes[j] = level
                given = (self.log_densities(replace(gaps, codes=codes)) - known).clip(max=0)
                chances.append((shares[rows] * np.exp(given)).sum(axis=1))
            result[j, rows] = np.argmax(chances, axis=0)
        return result
