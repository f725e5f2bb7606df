"""What a term says of its classes: in words, in profiles and curves, and in filled gaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from mixmodpy.model.density import Density
from mixmodpy.model.estimates import Event, Profile, Unanswered
from mixmodpy.notes import Note
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.subsets import blank_table, set_cells
from mixmodpy.tables.table import Table

MOST_AVERAGED = 50  # rows, over whose regressors a density is averaged


@dataclass(frozen=True, eq=False)
class Description(Density):
    """``shorthand`` is the law's name in ``column_types``, if that is not its ``kind``."""

    shorthand: ClassVar[str] = ""

    @property
    def in_words(self) -> str:
        """What each class has to itself, to follow "Each class has its own"."""
        return f"parameters of the law {self.name}"

    @property
    def short_name(self) -> str:
        """The ``name``, for a reader who knows none of the codes."""
        return self.name

    def relevant(self, schema: Schema) -> Flags:
        """Which columns have a law for each class, and not one law for all."""
        return np.full(len(schema.of_kind(self.kind)), self.n_classes > 1)

    def facing(self, other: Self) -> Self:
        """The same law, with what has an arbitrary order or sign shown as in another like it."""
        return self

    def remarks(self, table: Table, shares: Floats) -> list[Note]:
        """Where this law, in classes of these shares, plainly misses the rows, and what suits."""
        return []

    def events(self, schema: Schema, name: str) -> list[Event]:
        """What each of the estimates of this name is the probability of, if of anything."""
        return []

    def profiles(self, schema: Schema) -> list[Profile]:
        """Each column in each class."""
        if self.kind != "categorical":
            raise Unanswered(f"The law {self.name} does not give the profiles of its columns.")
        return [
            Profile(probabilities=self.densities(blank_table(schema, 1), j, np.arange(m)))
            for j, m in enumerate(schema.n_levels)
        ]

    def densities(self, table: Table, column: int, x: np.ndarray) -> Floats:
        """Each class's density (K, len(x)) in one column alone, averaged over any regressors."""
        step = -(-table.n_rows // MOST_AVERAGED) if self.given else table.n_rows
        rows = np.arange(0, table.n_rows, step)
        points = blank_table(table.schema, len(rows) * len(x), table.take(rows.repeat(len(x))))
        set_cells(points, self.kind, np.array([column]), np.tile(x, (1, len(rows))))
        found = np.exp(self.log_densities(points)).reshape(len(rows), len(x), -1)
        return np.average(found, 0, table.weights[rows] + 1e-300).T

    def point_masses(self, table: Table, column: int) -> dict[float, Floats]:
        """The values at which a column piles up, each with its probability in each class."""
        return {}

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
