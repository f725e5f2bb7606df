"""The conditional modes law (section 2 of Marbac, Biernacki and Vandewalle)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from comodes._modes import ModesKernel
from comodes.cells import distinct, find_cells
from mixmodpy.engine.tasks import current_stop
from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.estimates import FIXED, at_zero
from mixmodpy.model.terms.categorical.multinomial import Categorical
from mixmodpy.tables.arrays import STRIP, Codes, Flags, Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.table import Table

OTHER = "."  # stands for each crossing that is not a mode, as in the R package


class Block(NamedTuple):
    """The law of one block in one class.

    Attributes
    ----------
    columns : ndarray of shape (size,)
        Rising positions among the categorical columns.
    modes : ndarray of shape (n_modes, size)
        The locations delta.
    masses : ndarray of shape (n_modes,)
        Their probabilities.
    rest : float
        The probability that all other crossings share equally.
    """

    columns: Integers
    modes: Codes
    masses: Floats
    rest: float

    def other(self, schema: Schema) -> float:
        """The probability of each crossing that is not a mode."""
        return self.rest * (1 / (n_crossings(schema, self.columns) - len(self.modes)))

    def margins(self, schema: Schema) -> Iterator[Floats]:
        """The probabilities of each column's levels."""
        n_others = n_crossings(schema, self.columns) - len(self.modes)
        for j, levels in zip(self.columns, self.modes.T, strict=True):
            m = int(schema.n_levels[j])
            per_level = (n_others + len(self.modes)) // m
            others = [(per_level - n) / n_others for n in np.bincount(levels, None, m).tolist()]
            yield np.bincount(levels, self.masses, m) + self.rest * np.array(others)

    def draw(self, schema: Schema, n: int, rng: np.random.Generator) -> Codes:
        """n crossings, as rows. Those outside the modes are drawn by rejection."""
        n_modes, m = len(self.modes), schema.n_levels[self.columns]
        chosen = np.searchsorted(self.masses.cumsum(), rng.random(n), "right")
        drawn = np.vstack([self.modes, np.zeros(len(m), np.int32)])[chosen]
        pending = np.flatnonzero(chosen == n_modes)
        while len(pending):
            drawn[pending] = rng.integers(m, size=(len(pending), len(m)))
            _, patterns = distinct(np.vstack([self.modes, drawn[pending]]).T)
            pending = pending[patterns[n_modes:] < n_modes]
        return drawn

    def table(self, schema: Schema) -> pd.DataFrame:
        """The modes in the user's levels, and a last row for each other crossing."""
        columns = [schema.categorical[j] for j in self.columns]
        levels = np.full((len(self.modes) + 1, len(columns)), OTHER, object)
        for (h, b), code in np.ndenumerate(self.modes):
            levels[h, b] = columns[b].levels[code]
        headings = pd.Index(names(columns), object, tupleize_cols=False)
        table = pd.DataFrame(levels, columns=headings, dtype=object)
        probabilities = np.append(self.masses, self.other(schema))
        table.insert(0, "probability", probabilities, allow_duplicates=True)
        return table


@dataclass(frozen=True, eq=False)
class Modes(Categorical):
    """Independent blocks of columns, each multinomial per modes. All classes share the blocks.

    Attributes
    ----------
    masses : ndarray of shape (K, n_blocks, largest number of modes)
        The a of section 2.4, padded with zeros.
    rests : ndarray of shape (K, n_blocks)
    locations : ndarray of shape (K, largest number of modes, d)
        The delta of section 2.4: the level of each column in each mode of its block.
    n_modes : ndarray of shape (K, n_blocks)
    partition : ndarray of shape (d,)
        The sigma of (1): the block of each column.
    smoothing : float
        Imaginary rows that the M step adds to each mode, and to the rest.
    """

    masses: Floats
    rests: Floats
    locations: Codes
    n_modes: Integers
    partition: Integers
    smoothing: float = 0.0

    tag = "conditional_modes"
    parameters = ("masses", "rests", "locations")
    positive = ("masses", "rests")
    # Acceleration is safe although locations are discrete. A leap leaves alone those that have
    # settled, and its M step places the others afresh.
    smooth = True
    prefers_bootstrap = True

    @classmethod
    def of(cls, blocks: Sequence[Sequence[Block]], smoothing: float = 0.0) -> Self:
        """The law with these blocks in each class."""
        n_modes = np.array([[len(block.modes) for block in own] for own in blocks])
        partition = np.empty(sum(len(block.columns) for block in blocks[0]), np.int64)
        masses = np.zeros((*n_modes.shape, max(1, n_modes.max())))
        locations = np.zeros((len(blocks), masses.shape[2], len(partition)), np.int32)
        for k, own in enumerate(blocks):
            for j, block in enumerate(own):
                partition[block.columns] = j
                masses[k, j, : n_modes[k, j]] = block.masses
                locations[k][: n_modes[k, j], block.columns] = block.modes
        rests = np.array([[block.rest for block in own] for own in blocks], float)
        return cls(masses, rests, locations, n_modes, partition, smoothing)

    @cached_property
    def groups(self) -> list[Integers]:
        """The columns of each block."""
        return groups_of(self.partition)

    def blocks(self, k: int) -> list[Block]:
        return [
            Block(columns, self.locations[k][:n, columns], self.masses[k, j, :n], self.rests[k, j])
            for j, (columns, n) in enumerate(zip(self.groups, self.n_modes[k], strict=True))
        ]

    @property
    def rho(self) -> Floats:
        """The strength (5) of each block in each class."""
        return self.masses.sum(axis=2)

    def kappa(self, schema: Schema) -> Floats:
        """The complexity (5) of each block in each class."""
        return self.n_modes * [1 / (n_crossings(schema, columns) - 1) for columns in self.groups]

    @property
    def name(self) -> str:
        return "conditional modes"

    @property
    def in_words(self) -> str:
        return "common combinations of answers, in blocks of dependent columns"

    def kernel(self, table: Table) -> Kernel:
        n_levels, cells, n_cells = table.schema.n_levels, [], 0
        row_cells = np.zeros((table.n_rows + STRIP, len(self.groups)), np.int32)
        for j, columns in enumerate(self.groups):
            current_stop().check()
            used = np.arange(self.masses.shape[2]) < self.n_modes[:, j, None]
            modes = self.locations[:, :, columns][used].T
            cells.append(find_cells(table.codes[columns], n_levels[columns], modes))
            row_cells[: table.n_rows, j] = n_cells + cells[j].of_rows
            n_cells += cells[j].n_cells
        n_modes = np.ascontiguousarray(self.n_modes)
        return ModesKernel(
            self.groups, cells, row_cells, n_modes, self.masses.shape[2], self.smoothing
        )

    def n_parameters(self, schema: Schema) -> int:
        return int(self.n_modes.sum())

    @property
    def independent(self) -> bool:
        return False

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        """Given the modes' places. The coordinates are each block's log masses, and log rest."""
        shares = np.dstack([self.masses, self.rests])
        at = np.arange(shares.shape[2])
        used = (at < self.n_modes[:, :, None]) | (at == at[-1])
        free = used & (at != shares.argmax(axis=2)[:, :, None])
        if sizes is not None:
            free &= ~at_zero(shares, sizes[:, None, None])
        owners = np.where(free, np.arange(free.size).reshape(free.shape), FIXED)
        return owners.reshape(self.n_classes, -1)

    def shifted(self, schema: Schema, step: Floats) -> Self:
        shares = np.dstack([self.masses, self.rests])
        shares *= np.exp(step).reshape(shares.shape)
        shares /= shares.sum(axis=2, keepdims=True)
        return replace(self, masses=shares[:, :, :-1].copy(), rests=shares[:, :, -1].copy())

    def _outcomes(self, table: Table) -> Iterator[tuple[Floats, Floats]]:
        """For each block, the probabilities (K, 1, h) of each mode and of the rest.

        With them come those (K, n, h) given what each row shows of the block.
        """
        shares, n_levels = np.dstack([self.masses, self.rests]), table.schema.n_levels * 1.0
        for j, columns in enumerate(self.groups):
            used = np.arange(self.masses.shape[2]) < self.n_modes[:, j, None]
            agrees, shown = used[:, None].repeat(table.n_rows, 1), np.ones(table.n_rows)
            for column, codes in zip(columns, table.codes[columns], strict=True):
                agrees &= (self.locations[:, None, :, column] == codes[:, None]) | (codes < 0)[
                    :, None
                ]
                shown /= np.where(codes < 0, 1, n_levels[column])
            # As shares of all crossings: those that agree with a row and are no modes.
            each, n_agreeing = np.prod(1 / n_levels[columns]), agrees.sum(axis=2)
            others = (shown - each * n_agreeing).clip(0) / (1 - each * self.n_modes[:, j, None])
            joint = np.dstack([agrees, np.where(n_agreeing, others, 1)]) * shares[:, None, j]
            yield shares[:, None, j], joint / joint.sum(axis=2, keepdims=True).clip(1e-300)

    def scores(self, table: Table) -> Floats:
        return np.dstack([given - shares for shares, given in self._outcomes(table)]).swapaxes(0, 1)

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        """That of complete rows, as which the smoothing counts, less what gaps leave in doubt."""
        shares = np.dstack([self.masses, self.rests])[:, :, None]
        counts = weights.sum(axis=0)[:, None] + self.smoothing * (self.n_modes + 1)
        blocks = _spread(shares, counts[..., None, None])
        for rows in blocks_of_rows(table.n_rows, moving.size):
            part = table.take(np.arange(rows.start, rows.stop))
            for j, (_, given) in enumerate(self._outcomes(part)):
                blocks[:, j] -= _spread(given, weights[rows].T[:, :, None])
        return np.array([block_diag(*own) for own in blocks])

    def units(self, table: Table) -> dict[str, Floats]:
        return {"locations": np.array(np.inf)}

    def select(self, classes: Integers) -> Self:
        return replace(super().select(classes), n_modes=self.n_modes[classes])

    def unpack(self, theta: Floats) -> Self:
        law = super().unpack(theta)
        return replace(law, locations=law.locations.astype(np.int32))

    def margins(self, schema: Schema) -> list[Floats]:
        margins = [np.empty((self.n_classes, m)) for m in schema.n_levels]
        for k in range(self.n_classes):
            for block in self.blocks(k):
                for j, margin in zip(block.columns, block.margins(schema), strict=True):
                    margins[j][k] = margin
        return margins

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        codes = np.empty((len(self.partition), len(classes)), np.int32)
        for k in range(self.n_classes):
            rows = np.flatnonzero(classes == k)
            for block in self.blocks(k):
                codes[np.ix_(block.columns, rows)] = block.draw(schema, len(rows), rng).T
        return codes

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        numbers = pd.RangeIndex(1, len(self.groups) + 1, name="block")
        sizes = [n_crossings(schema, columns) for columns in self.groups]
        blocks = {
            "columns": self.titles(schema, ", "),
            "crossings": [str(m) if m < 1e9 else f"10^{math.log10(m):.1f}" for m in sizes],
        }
        indices = {"Mode numbers": self.n_modes, "Kappa": self.kappa(schema), "Rho": self.rho}
        return {
            "Blocks": pd.DataFrame(blocks, numbers),
            **{
                title: pd.DataFrame(values.T, numbers, classes) for title, values in indices.items()
            },
            "Modes": self._mode_table(schema, classes),
        } | super().tables(schema, classes)

    def titles(self, schema: Schema, separator: str) -> list[str]:
        """The names of each block's columns."""
        return [separator.join(str(schema.categorical[j].name) for j in g) for g in self.groups]

    def _mode_table(self, schema: Schema, classes: pd.Index) -> pd.DataFrame:
        rows: list[tuple[Any, ...]] = []
        for k, label in enumerate(classes):
            for j, block in enumerate(self.blocks(k), start=1):
                for codes, mass in zip(block.modes, block.masses, strict=True):
                    levels = named_levels(schema, block.columns, codes)
                    rows.append((label, j, ", ".join(levels), mass))
                rows.append((label, j, "(others, each)", block.other(schema)))
        table = pd.DataFrame(rows, columns=["class", "block", "crossing", "probability"])
        return table.set_index(["class", "block", "crossing"])

    def check(self, schema: Schema) -> None:
        n_classes, d = self.n_classes, len(schema.categorical)
        checks.require(d > 0 and self.masses.ndim == 3, "blocks need columns and masses")
        _, n_blocks, most = self.masses.shape
        checks.shaped("partition", self.partition, d)
        numbered = np.array_equal(np.unique(self.partition), np.arange(n_blocks))
        checks.require(numbered, "partition must give each block a column")
        for name in ("rests", "n_modes"):
            checks.shaped(name, getattr(self, name), n_classes, n_blocks)
        checks.shaped("locations", self.locations, n_classes, most, d)
        checks.within("smoothing", self.smoothing, 0, np.inf)
        checks.within("n_modes", self.n_modes, 0, most)
        known = (self.locations >= 0) & (self.locations < schema.n_levels)
        checks.require(known.all(), "a mode must lie on levels of its columns")
        unused = np.arange(most) >= self.n_modes[:, :, None]
        checks.require(not self.masses[unused].any(), "only a mode can have a mass")
        checks.distributions("the masses of a block", np.dstack([self.masses, self.rests]))
        for block in (block for k in range(n_classes) for block in self.blocks(k)):
            fewer = len(block.modes) < n_crossings(schema, block.columns)
            checks.require(fewer, "a block must have more crossings than modes")
            apart = len(np.unique(block.modes, axis=0)) == len(block.modes)
            checks.require(apart, "the modes of a block must differ")


def _spread(probabilities: Floats, weights: Floats) -> Floats:
    """Σ_i w_i (diag p_i - p_i p_i'), over the last axis but one."""
    weighted = probabilities * weights
    diagonal = weighted.sum(axis=-2)[..., None] * np.eye(weighted.shape[-1])
    return diagonal - weighted.mT @ probabilities


def groups_of(partition: Integers) -> list[Integers]:
    """The columns that have each number, by rising number."""
    sizes = np.unique(partition, return_counts=True)[1]
    return np.split(np.argsort(partition, kind="stable"), sizes.cumsum()[:-1])


def n_crossings(schema: Schema, columns: Integers) -> int:
    """m_j, exactly: it may exceed any float."""
    return math.prod(schema.n_levels[columns].tolist())


def named_levels(schema: Schema, columns: Integers, codes: Codes) -> list[str]:
    return [str(schema.categorical[j].levels[h]) for j, h in zip(columns, codes, strict=True)]
