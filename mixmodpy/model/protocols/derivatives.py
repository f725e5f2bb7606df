"""A term's derivatives in its coordinates; by default, from central differences."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mixmodpy.model.density import Density
from mixmodpy.model.part import STEP, Estimated
from mixmodpy.tables.arrays import Flags, Floats
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table

# Steps are sized to change a typical row's log-density by this much, so units do not matter.
SMALL = 1e-5


@dataclass(frozen=True, eq=False)
class Derivatives(Density):
    """With ``prefers_bootstrap``, errors come from resampling unless these are asked for."""

    prefers_bootstrap: ClassVar[bool] = False

    def scores(self, table: Table) -> Floats:
        """The derivatives (n, K, q) of ``log_densities``. The table may be any slice of units.

        A class's density depends on its own coordinates alone, so all classes move at once.
        """
        n_coordinates = self.parameter_map(table.schema).shape[1]

        def change(coordinate: int, size: float) -> Floats:
            step = np.zeros((self.n_classes, n_coordinates))
            step[:, coordinate] = size
            up, down = (self.shifted(table.schema, s).log_densities(table) for s in (step, -step))
            return (up - down) / 2

        result = np.empty((table.n_rows, self.n_classes, n_coordinates))
        for coordinate in range(n_coordinates):
            size, found = SMALL, change(coordinate, SMALL)
            if not SMALL / 100 < (typical := np.abs(found).mean()) < 100 * SMALL:
                size *= SMALL / max(typical, 1e-10)
                found = change(coordinate, size)
            result[:, :, coordinate] = found / size
        return result

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        """Minus the second derivatives (K, q, q), summed over the rows with weights (n, K).

        That of a penalty is included. Only those in the ``moving`` coordinates need be right.
        """
        schema, (n_classes, q) = table.schema, moving.shape
        blocks = [
            (table.take(np.arange(rows.start, rows.stop)), weights[rows])
            for rows in blocks_of_rows(table.n_rows, moving.size)
        ]
        squares = sum(
            np.einsum("ik,ika->ka", w, np.square(self.scores(part))) for part, w in blocks
        )
        spread = np.sqrt(squares / weights.sum(axis=0).clip(1e-300)[:, None])
        result = np.zeros((n_classes, q, q))
        for coordinate in np.flatnonzero(moving.any(axis=0)):
            # One size for all classes, so that what is tied stays tied.
            size = 10 * SMALL / (spread[moving[:, coordinate], coordinate].max() or 1)
            step = np.zeros((n_classes, q))
            step[:, coordinate] = size * moving[:, coordinate]
            for sign in (1, -1):
                moved = self.shifted(schema, sign * step)
                for part, w in blocks:
                    total = np.einsum("ik,ika->ka", w, moved.scores(part))
                    result[:, coordinate] -= sign * total / (2 * size)
        return (result + result.transpose(0, 2, 1)) / 2


def slopes_by_class(law: Estimated, schema: Schema, directions: Floats) -> Floats:
    """``slopes`` where a class's estimates follow from its own coordinates, so all move at once."""
    sizes, groups = STEP * np.abs(directions).max(axis=2, initial=0), law.estimates(schema)
    changes = [np.zeros((*group.values.shape, sizes.shape[1])) for group in groups]
    for a in np.flatnonzero(sizes.any(axis=0)):
        step = sizes * (np.arange(sizes.shape[1]) == a)
        up, down = (law.shifted(schema, s).estimates(schema) for s in (step, -step))
        for change, higher, lower in zip(changes, up, down, strict=True):
            change[:, :, a] = (higher.values - lower.values) / 2
    in_steps = directions / np.where(sizes > 0, sizes, 1)[:, :, None]
    return np.vstack([by_class for change in changes for by_class in change @ in_steps])
