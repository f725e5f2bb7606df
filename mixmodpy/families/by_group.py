"""A term that is not invariant: any law, with parameters of its own in each group of rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mixmodpy.families import checks
from mixmodpy.families._groups import ByGroupKernel
from mixmodpy.families._kernel import Kernel
from mixmodpy.families.base import Family, Spike
from mixmodpy.families.estimates import FIXED, Estimates, Flags, Labels, Profile
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class ByGroup(Family):
    """The density of a row is that of its group's part. The coordinates are the parts', in turn.

    What describes a class without naming a group, such as its profile, is an average in which each
    group counts by its share of all the rows.

    Attributes
    ----------
    parts : tuple of Family
        One law, with its parameters in each group.
    shares : ndarray of shape (G,)
    """

    parts: tuple[Family, ...]
    shares: Floats

    tag = "by_group"
    parameters = ()
    varies = True

    @classmethod
    def of(cls, term: Family, schema: Schema) -> ByGroup:
        """The term, with its parameters in every group."""
        parts = (replace(term, columns=None),) * len(schema.grouping)
        return cls(parts, np.array(schema.grouping.shares), columns=term.columns)

    def in_group(self, group: int) -> Family:
        return replace(self.parts[group], columns=self.columns)

    def with_parts(self, parts: Iterable[Family]) -> Self:
        return replace(self, parts=tuple(replace(part, columns=None) for part in parts))

    def _mean(self, values: Iterable[Any]) -> Floats:
        """Over the groups in which a value is not blank."""
        stacked = np.array(list(values))
        known = np.tensordot(self.shares, ~np.isnan(stacked), 1)
        sums = np.tensordot(self.shares, np.where(np.isnan(stacked), 0, stacked), 1)
        return sums / np.where(known > 0, known, np.nan)

    def _rows(self, table: Table) -> Iterator[tuple[int, Family, Integers, Table]]:
        """Each group that has rows here: its number, its part, and those rows."""
        for group, part in enumerate(self.parts):
            if len(rows := np.flatnonzero(table.group_codes == group)):
                yield group, part, rows, table.take(rows)

    def __getattr__(self, name: str) -> Any:
        """The law's own parameters and matrices, on average."""
        first = vars(self)["parts"][0] if vars(self).get("parts") else None
        if name in ("kind", "correlated"):
            return getattr(first, name)
        if name == "matrices" and hasattr(first, name):
            return lambda *at: self._mean(getattr(part, name)(*at) for part in self.parts)
        if name not in getattr(first, "parameters", ()):
            raise AttributeError(name)
        return self._mean(getattr(part, name) for part in self.parts)

    @property
    def name(self) -> str:
        return f"{self.parts[0].name} by group"

    @property
    def n_classes(self) -> int:
        return self.parts[0].n_classes

    @property
    def independent(self) -> bool:
        return self.parts[0].independent

    @property
    def pinned(self) -> Flags:
        return self.parts[0].pinned

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.parts[0].smooth

    @property
    def prefers_bootstrap(self) -> bool:  # type: ignore[override]
        return self.parts[0].prefers_bootstrap

    @property
    def shorthand(self) -> str:  # type: ignore[override]
        return self.parts[0].shorthand

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return self.parts[0].has_density

    def select(self, classes: Integers) -> Self:
        return self.with_parts(part.select(classes) for part in self.parts)

    def check(self, schema: Schema) -> None:
        first = self.parts[0]
        checks.require(len(self.parts) == len(schema.grouping), "each group needs a law")
        checks.shaped("the shares of the groups", self.shares, len(self.parts))
        checks.distributions("the shares of the groups", self.shares)
        for part in self.parts:
            plain = part.columns is None and not part.varies
            checks.require(plain and type(part) is type(first), "the groups differ in their laws")
            part.check(schema)
            alike = (part.n_classes, len(part.pack())) == (first.n_classes, len(first.pack()))
            checks.require(alike, "the groups differ in their laws")

    # Fitting

    def kernel(self, table: Table) -> Kernel:
        kernels = [part.kernel(table) for part in self.parts]
        return ByGroupKernel(kernels, table.group_codes, len(self.parts[0].pack()))

    def pack(self) -> Floats:
        return np.concatenate([part.pack() for part in self.parts])

    def unpack(self, theta: Floats) -> Self:
        size = len(self.parts[0].pack())
        return self.with_parts(part.unpack(theta[g * size :]) for g, part in enumerate(self.parts))

    def step_scales(self, table: Table) -> Floats:
        return np.concatenate([part.step_scales(table) for part in self.parts])

    def _changed(self, change: Callable[[Family], Family]) -> Self:
        parts = tuple(map(change, self.parts))
        return self if parts == self.parts else self.with_parts(parts)

    def settled(self, schema: Schema) -> Self:
        return self._changed(lambda part: part.settled(schema))

    def allowing_for_rounding(self, table: Table) -> Self:
        return self._changed(lambda part: part.allowing_for_rounding(table))

    def blunted(self, blunt: bool = True) -> Self:
        return self._changed(lambda part: part.blunted(blunt))

    def loosened(self, schema: Schema) -> Self:
        return self._changed(lambda part: part.loosened(schema))

    def advice(self, table: Table) -> list[str]:
        own = "Columns that are not invariant need rows of every class in every group."
        return [own, *self.parts[0].advice(table)]

    def fewest_rows(self) -> int:
        return len(self.parts) * self.parts[0].fewest_rows()

    def spikes(self, table: Table) -> list[Spike]:
        return [spike for part in self.parts for spike in part.spikes(table)]

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self:
        parts = []
        for part, g in zip(self.parts, schema.grouping.among(theirs.groups), strict=True):
            if (own := part.taken_from(schema, source.in_group(max(g, 0)), theirs)) is None:
                raise ValueError(
                    f"A model with the law {source.name} cannot start the law {self.name}. Start "
                    "from its classes instead, with init=model.labels_."
                )
            parts.append(own)
        return self.with_parts(parts)

    # Named parameters and derivatives

    def estimates(self, schema: Schema) -> list[Estimates]:
        """The law's own, group after group, with the group named beside each level."""
        found, name = [], schema.grouping.name
        for own in zip(*(part.estimates(schema) for part in self.parts), strict=True):
            labels: Labels = [
                (column, f"{level} | " * (level != "") + f"{name}={group}")
                for group, one in zip(schema.grouping.labels, own, strict=True)
                for column, level in one.labels
            ]
            values = np.hstack([one.values for one in own])
            found.append(own[0]._replace(values=values, labels=labels))
        return found

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        pairs = zip(self.parts, self.shares, strict=True)
        flags = (part.on_boundary(table, share * sizes) for part, share in pairs)
        return [np.hstack(own) for own in zip(*flags, strict=True)]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        return {
            f"{title} where {schema.grouping.name} is {label}": table
            for label, part in zip(schema.grouping.labels, self.parts, strict=True)
            for title, table in part.tables(schema, classes).items()
        }

    def n_parameters(self, schema: Schema) -> int:
        return sum(part.n_parameters(schema) for part in self.parts)

    def covering(self, table: Table) -> Self:
        rows = (np.flatnonzero(table.group_codes == g) for g in range(len(self.parts)))
        pairs = zip(self.parts, rows, strict=True)
        return self.with_parts(part.covering(table.take(own)) for part, own in pairs)

    def blanked(self, schema: Schema) -> Self:
        return self._changed(lambda part: part.blanked(schema))

    def n_identified(self, schema: Schema) -> int:
        return sum(part.n_identified(schema) for part in self.parts)

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        maps, count = [], 0
        for part, share in zip(self.parts, self.shares, strict=True):
            own = part.parameter_map(schema, None if sizes is None else share * sizes)
            maps.append(np.where(own == FIXED, FIXED, own + count))
            count += int(own.max()) + 1
        return np.hstack(maps)

    def shifted(self, schema: Schema, step: Floats) -> Self:
        pairs = zip(self.parts, np.split(step, len(self.parts), axis=1), strict=True)
        return self.with_parts(part.shifted(schema, own) for part, own in pairs)

    def scores(self, table: Table) -> Floats:
        q = self.parts[0].parameter_map(table.schema).shape[1]
        result = np.zeros((table.n_rows, self.n_classes, len(self.parts), q))
        for group, part, rows, own in self._rows(table):
            result[rows, :, group] = part.scores(own)
        return result.reshape(table.n_rows, self.n_classes, -1)

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        n_classes, width = moving.shape
        result, q = np.zeros((n_classes, width, width)), width // len(self.parts)
        for group, part, rows, own in self._rows(table):
            span = slice(group * q, (group + 1) * q)
            result[:, span, span] = part.curvature(own, weights[rows], moving[:, span])
        return result

    def slopes(self, table: Table, directions: Floats) -> Floats:
        found, p = [], directions.shape[2]
        ends = np.cumsum([one.values.size for one in self.parts[0].estimates(table.schema)])
        for part, own in zip(self.parts, np.split(directions, len(self.parts), 1), strict=True):
            slopes, moving = np.zeros((ends[-1], p)), np.flatnonzero(own.any(axis=(0, 1)))
            slopes[:, moving] = part.slopes(table, own[:, :, moving])
            found.append([x.reshape(self.n_classes, -1, p) for x in np.split(slopes, ends[:-1])])
        return np.vstack([np.hstack(own).reshape(-1, p) for own in zip(*found, strict=True)])

    # What it expects of a row

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        """From groups of its own drawing. A model draws each row's group once, for all terms."""
        groups = rng.choice(len(self.parts), len(classes), p=self.shares)
        drawn = [part.draw(schema, classes[groups == g], rng) for g, part in enumerate(self.parts)]
        return np.hstack(drawn)[:, np.argsort(np.argsort(groups, kind="stable"))]

    def profiles(self, schema: Schema) -> list[Profile]:
        found = []
        for own in zip(
            *(part.profiles(schema) for part in self.blanked(schema).parts), strict=True
        ):
            means = [None if x[0] is None else self._mean(x) for x in zip(*own, strict=True)]
            if means[0] is not None and means[1] is not None:
                means[1] += self._mean(np.square(one.centres - means[0]) for one in own)
            found.append(Profile(*means))
        return found

    def densities(self, schema: Schema, column: int, x: np.ndarray) -> Floats:
        blank = np.full((self.n_classes, len(x)), np.nan)
        return self._mean(
            blank if (column, column) in part.unseen else part.densities(schema, column, x)
            for part in self.parts
        )

    def expected(self, table: Table, shares: Floats) -> np.ndarray:
        found = [
            (rows, part.expected(own, shares[rows])) for _, part, rows, own in self._rows(table)
        ]
        rows, values = zip(*found, strict=True)
        return np.hstack(values)[:, np.argsort(np.concatenate(rows))]
