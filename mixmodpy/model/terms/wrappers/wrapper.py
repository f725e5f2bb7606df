"""The base of a term that is made of other terms, and that passes every question on to them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from mixmodpy.model.estimates import FIXED, Event, Profile
from mixmodpy.model.family import Family
from mixmodpy.model.protocols.soundness import Spike
from mixmodpy.notes import Note
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.subsets import blank_table, cells_of
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Wrapper(Family):
    """Its parts are one law, on the wrapper's own columns, each for some rows or some classes.

    A subclass gives the ``pieces``, says how to join their values, and writes the kernel and
    whatever it adds. The coordinates and the parameters are those of the parts, in turn.
    """

    parameters = ()

    @property
    @abstractmethod
    def pieces(self) -> tuple[Family, ...]: ...

    @abstractmethod
    def with_parts(self, parts: Iterable[Family]) -> Self: ...

    @abstractmethod
    def _joined(self, values: Iterable[Any], filling: Any = np.nan) -> np.ndarray:
        """One array (K, ...) from each part's. A class that no part has gets the ``filling``."""

    @property
    def _own_classes(self) -> Flags:
        """The classes that the parts have."""
        return ~self.noise_classes

    def _rows(self, table: Table) -> list[Integers | slice]:
        """Those of each part."""
        return [slice(None)] * len(self.pieces)

    def _sizes(self, sizes: Floats) -> list[Floats]:
        """Of the classes within each part."""
        return [sizes[self._own_classes]] * len(self.pieces)

    def _on(self, table: Table) -> Iterator[tuple[Family, Any, Table]]:
        """Each part, with the positions of its rows and those rows."""
        for part, rows in zip(self.pieces, self._rows(table), strict=True):
            yield part, rows, table if isinstance(rows, slice) else table.take(rows)

    def _changed(self, change: Callable[[Family], Family]) -> Self:
        parts = tuple(map(change, self.pieces))
        return self if parts == self.pieces else self.with_parts(parts)

    def _in_all_classes(self, values: np.ndarray, filling: Any) -> np.ndarray:
        result = np.full((self.n_classes, *values.shape[1:]), filling, values.dtype)
        result[self._own_classes] = values
        return result

    def _side_by_side(self, flags: Iterable[list[Flags]]) -> list[Flags]:
        return [self._in_all_classes(np.hstack(own), False) for own in zip(*flags, strict=True)]

    def __getattr__(self, name: str) -> Any:
        """The law's own parameters and matrices, and what it says of its type."""
        if name.startswith("_") or name in ("pieces", *(field.name for field in fields(self))):
            raise AttributeError(name)
        first = self.pieces[0]
        if name in ("kind", "correlated", "structure", "constraints"):
            return getattr(first, name)
        if name == "matrices" and hasattr(first, name):
            return lambda *at: self._joined(getattr(part, name)(*at) for part in self.pieces)
        if name not in first.parameters:
            raise AttributeError(name)
        return self._joined(getattr(part, name) for part in self.pieces)

    # What is true of the law

    @property
    def independent(self) -> bool:
        return self.pieces[0].independent

    @property
    def in_words(self) -> str:
        return self.pieces[0].in_words

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.pieces[0].smooth

    @property
    def prefers_bootstrap(self) -> bool:  # type: ignore[override]
        return self.pieces[0].prefers_bootstrap

    @property
    def shorthand(self) -> str:  # type: ignore[override]
        return self.pieces[0].shorthand

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return self.pieces[0].has_density

    @property
    def pinned(self) -> Flags:
        return self._in_all_classes(self.pieces[0].pinned, True)

    def relevant(self, schema: Schema) -> Flags:
        return np.logical_or.reduce([part.relevant(schema) for part in self.pieces])

    def events(self, schema: Schema, name: str) -> list[Event]:
        return self.pieces[0].events(schema, name)

    def facing(self, other: Self) -> Self:
        pairs = zip(self.pieces, other.pieces, strict=True)
        return self.with_parts(part.facing(theirs) for part, theirs in pairs)

    # Fitting

    def pack(self) -> Floats:
        return np.concatenate([part.pack() for part in self.pieces])

    def unpack(self, theta: Floats) -> Self:
        size = len(self.pieces[0].pack())
        return self.with_parts(part.unpack(theta[g * size :]) for g, part in enumerate(self.pieces))

    def step_scales(self, table: Table) -> Floats:
        return np.concatenate([part.step_scales(table) for part in self.pieces])

    def settled(self, schema: Schema) -> Self:
        return self._changed(lambda part: part.settled(schema))

    def allowing_for_rounding(self, table: Table) -> Self:
        return self._changed(lambda part: part.allowing_for_rounding(table))

    def for_search(self) -> Self:
        return self._changed(lambda part: part.for_search())

    def after_search(self, table: Table) -> Self:
        return self._changed(lambda part: part.after_search(table))

    def loosened(self, schema: Schema) -> Self:
        return self._changed(lambda part: part.loosened(schema))

    def advice(self, table: Table) -> list[Note]:
        return self.pieces[0].advice(table)

    def remarks(self, table: Table, shares: Floats) -> list[Note]:
        """Of the law at the parts' joined parameters, which describes all the rows."""
        own, first = self._own_classes, self.pieces[0]
        joined = replace(first, **{name: getattr(self, name)[own] for name in first.parameters})
        return joined.remarks(table, shares[own])

    def fewest_rows(self) -> int:
        return sum(part.fewest_rows() for part in self.pieces)

    def spikes(self, table: Table) -> list[Spike]:
        numbers = np.flatnonzero(self._own_classes).tolist()
        return [
            spike._replace(k=numbers[spike.k], rivals=self._in_all_classes(spike.rivals, False))
            for part in self.pieces
            for spike in part.spikes(table)
        ]

    # Named parameters and derivatives

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        pairs = zip(self.pieces, self._sizes(sizes), strict=True)
        return self._side_by_side(part.on_boundary(table, own) for part, own in pairs)

    def restrained(self, schema: Schema) -> list[Flags]:
        return self._side_by_side(part.restrained(schema) for part in self.pieces)

    def n_parameters(self, schema: Schema) -> int:
        return sum(part.n_parameters(schema) for part in self.pieces)

    def covering(self, table: Table) -> Self:
        return self.with_parts(part.covering(rows) for part, _, rows in self._on(table))

    def blanked(self, schema: Schema) -> Self:
        return self._changed(lambda part: part.blanked(schema))

    def n_identified(self, schema: Schema) -> int:
        idle = (part.n_parameters(schema) - part.n_identified(schema) for part in self.pieces)
        return self.n_parameters(schema) - sum(idle)

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        maps, count = [], 0
        for g, part in enumerate(self.pieces):
            own = part.parameter_map(schema, None if sizes is None else self._sizes(sizes)[g])
            maps.append(np.where(own == FIXED, FIXED, own + count))
            count += int(own.max()) + 1
        return self._in_all_classes(np.hstack(maps), FIXED)

    def shifted(self, schema: Schema, step: Floats) -> Self:
        pairs = zip(self.pieces, np.hsplit(step[self._own_classes], len(self.pieces)), strict=True)
        return self.with_parts(part.shifted(schema, own) for part, own in pairs)

    def scores(self, table: Table) -> Floats:
        q = self.pieces[0].parameter_map(table.schema).shape[1]
        result = np.zeros((table.n_rows, self.n_classes, len(self.pieces), q))
        for g, (part, at, rows) in enumerate(self._on(table)):
            if rows.n_rows:
                result[at, :, g] = self._in_all_classes(
                    part.scores(rows).swapaxes(0, 1), 0
                ).swapaxes(0, 1)
        return result.reshape(table.n_rows, self.n_classes, -1)

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        own, width = self._own_classes, moving.shape[1]
        result, q = np.zeros((self.n_classes, width, width)), width // len(self.pieces)
        for g, (part, at, rows) in enumerate(self._on(table)):
            if rows.n_rows:
                span = slice(g * q, (g + 1) * q)
                result[own, span, span] = part.curvature(
                    rows, weights[at][:, own], moving[own, span]
                )
        return result

    def slopes(self, table: Table, directions: Floats) -> Floats:
        found, p, own = [], directions.shape[2], self._own_classes
        ends = np.cumsum([one.values.size for one in self.pieces[0].estimates(table.schema)])
        for part, along in zip(
            self.pieces, np.split(directions[own], len(self.pieces), 1), strict=True
        ):
            slopes, moving = np.zeros((ends[-1], p)), np.flatnonzero(along.any(axis=(0, 1)))
            slopes[:, moving] = part.slopes(table, along[:, :, moving])
            found.append([x.reshape(len(along), -1, p) for x in np.split(slopes, ends[:-1])])
        return np.vstack([one.reshape(-1, p) for one in self._side_by_side(found)])

    # What it expects of a row

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        return self.draw_like(blank_table(schema, len(classes)), classes, rng)

    def draw_like(self, table: Table, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        """A class that the parts lack has no values."""
        values = cells_of(blank_table(table.schema, len(classes)), self.kind)
        places = self._in_all_classes(np.arange(self.pieces[0].n_classes), -1)[classes]
        for part, rows in zip(self.pieces, self._rows(table), strict=True):
            at = np.arange(len(classes))[rows][places[rows] >= 0]
            values[:, at] = part.draw_like(table.take(at), places[at], rng)
        return values

    def profiles(self, schema: Schema) -> list[Profile]:
        found = []
        for own in zip(*(one.profiles(schema) for one in self.blanked(schema).pieces), strict=True):
            joined = [None if x[0] is None else self._joined(x) for x in zip(*own, strict=True)]
            if (centres := joined[0]) is not None and joined[1] is not None:
                gaps = (one.centres - centres[self._own_classes] for one in own)
                joined[1] += self._joined(map(np.square, gaps))
            found.append(Profile(*joined))
        return found

    def densities(self, table: Table, column: int, x: np.ndarray) -> Floats:
        blank = np.full((self.pieces[0].n_classes, len(x)), np.nan)
        return self._joined(
            blank if (column, column) in part.unseen else part.densities(table, column, x)
            for part in self.pieces
        )

    def point_masses(self, table: Table, column: int) -> dict[float, Floats]:
        found = [part.point_masses(table, column) for part in self.pieces]
        return {value: self._joined(own[value] for own in found) for value in found[0]}

    def outlines(self, pair: Integers, radius: float) -> list[tuple[Floats, Floats]]:
        """Those of each part in turn."""
        return [outline for part in self.pieces for outline in part.outlines(pair, radius)]

    def expected(self, table: Table, shares: Floats) -> np.ndarray:
        result = cells_of(table, self.kind).copy()
        for part, at, rows in self._on(table):
            if rows.n_rows:
                result[:, at] = part.expected(rows, shares[at][:, self._own_classes])
        return result
