"""The conditionally correlated law (section 3 of Marbac, Biernacki and Vandewalle)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from operator import getitem
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clustericat._kernel import BlockKernel
from clustericat.identification import Pair, largest_rho
from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.estimates import FIXED, Estimates, at_zero, by_column, draw_levels
from mixmodpy.model.terms.categorical.multinomial import Categorical, Multinomial, tilted
from mixmodpy.tables.arrays import Codes, Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


class Block(NamedTuple):
    """Columns of one class that depend on each other.

    Attributes
    ----------
    columns : ndarray of shape (size,)
        Positions among the categorical columns. The first, the leader, has the most levels.
    rho : float
        The share of maximum dependency in (5).
    tau : ndarray of shape (m,)
        The probability of each crossing under maximum dependency.
    crossings : ndarray of shape (m, size)
        The maps delta: each level of the leader, with the levels that it implies.
    """

    columns: Integers
    rho: float
    tau: Floats
    crossings: Codes

    def named_crossings(self, schema: Schema) -> list[tuple[Any, ...]]:
        """The crossings in the user's levels, with the columns in the table's order."""
        order = np.argsort(self.columns)
        levels = [schema.categorical[j].levels for j in self.columns[order]]
        return [tuple(map(getitem, levels, codes)) for codes in self.crossings[:, order].tolist()]

    def is_identified(self, schema: Schema) -> bool:
        """False for two columns of which the second is binary (section 3.2)."""
        return len(self.columns) > 2 or schema.n_levels[self.columns[1]] > 2

    def n_parameters(self, schema: Schema) -> int:
        """What the block adds to independence: (6), less the one that is not identified."""
        return len(self.tau) - (not self.is_identified(schema))


@dataclass(frozen=True, eq=False)
class CorrelatedBlocks(Categorical):
    """Blocks of columns, each a mixture of independence and maximum dependency.

    The levels of all columns lie end to end. A block's rho and tau stand at its leader's place.

    Attributes
    ----------
    rho : ndarray of shape (K, d)
    tau, alpha : ndarray of shape (K, total number of levels)
    leaders : ndarray of shape (K, d)
        The structure sigma: the leader of each column's block. An independent column leads itself.
    maps : ndarray of shape (K, d, largest number of levels)
        The delta of (4): the level of column j when its leader has level h.
    """

    rho: Floats
    tau: Floats
    alpha: Floats
    leaders: Codes
    maps: Codes

    tag = "correlated_blocks"
    parameters = positive = ("rho", "tau", "alpha")
    smooth = False
    prefers_bootstrap = True

    @classmethod
    def of(cls, schema: Schema, alpha: Floats, blocks: Sequence[Iterable[Block]]) -> Self:
        """The law with these dependent blocks in each class."""
        n_classes, d = len(alpha), len(schema.categorical)
        rho, tau = np.zeros((n_classes, d)), np.zeros_like(alpha)
        leaders = np.tile(np.arange(d, dtype=np.int32), (n_classes, 1))
        maps = np.zeros((n_classes, d, schema.n_levels.max()), np.int32)
        for k, own in enumerate(blocks):
            for block in own:
                leader, order = block.columns[0], np.argsort(block.crossings[:, 0])
                leaders[k, block.columns], rho[k, leader] = leader, block.rho
                tau[k, levels_of(schema, leader)] = block.tau[order]
                maps[k, block.columns, : len(order)] = block.crossings[order].T
        return cls(rho, tau, alpha, leaders, maps)

    @classmethod
    def pooled(cls, table: Table, structure: Sequence[Iterable[Sequence[int]]]) -> Self:
        """Every class at the table's frequencies, with its groups of columns at rho = 0."""
        schema, alpha = table.schema, Multinomial.pooled(table, len(structure)).probabilities
        blocks = [[_idle_block(schema, g) for g in groups if len(g) > 1] for groups in structure]
        return cls.of(schema, alpha, blocks)

    def blocks(self, schema: Schema, k: int) -> list[Block]:
        """The dependent blocks of class k, by falling rho, with their crossings by falling tau."""
        found = []
        for leader in np.flatnonzero(np.bincount(self.leaders[k]) > 1):
            members = np.flatnonzero(self.leaders[k] == leader)
            columns = np.concatenate([[leader], members[members != leader]])
            tau = self.tau[k, levels_of(schema, leader)]
            order = np.argsort(-tau, kind="stable")
            crossings = self.maps[k, columns].T[order]
            found.append(Block(columns, float(self.rho[k, leader]), tau[order], crossings))
        return sorted(found, key=lambda block: -block.rho)

    def all_blocks(self, schema: Schema) -> list[list[Block]]:
        return [self.blocks(schema, k) for k in range(self.n_classes)]

    def independent_columns(self, k: int) -> Integers:
        return np.flatnonzero(np.bincount(self.leaders[k]) == 1)

    @property
    def name(self) -> str:
        return "conditionally correlated"

    @property
    def in_words(self) -> str:
        return "answer probabilities and blocks of correlated columns"

    def kernel(self, table: Table) -> Kernel:
        independence = Multinomial(self.alpha).kernel(table)
        starts = table.schema.level_starts
        return BlockKernel(independence, table.codes, starts, self.leaders, self.maps)

    def n_parameters(self, schema: Schema) -> int:
        added = sum(block.n_parameters(schema) for own in self.all_blocks(schema) for block in own)
        return Multinomial(self.alpha).n_parameters(schema) + added

    def select(self, classes: Integers) -> Self:
        chosen = super().select(classes)
        return replace(chosen, leaders=self.leaders[classes], maps=self.maps[classes])

    def with_largest_rho(self, schema: Schema) -> Self:
        """The same distribution, with rho as large as it can be where it is not identified."""
        alpha, blocks = self.alpha.copy(), self.all_blocks(schema)
        for k, own in enumerate(blocks):
            for b, block in enumerate(own):
                alphas = [alpha[k, levels_of(schema, j)] for j in block.columns]
                if block.is_identified(schema):
                    own[b] = _absorb_independence(block, alphas)
                else:
                    first, second = alphas
                    joint = Pair(block.rho, block.tau, block.crossings, first, second).table()
                    rho, tau, crossings, first[:], second[:] = largest_rho(joint)
                    own[b] = Block(block.columns, rho, tau, crossings)
        return self.of(schema, alpha, blocks)

    def margins(self, schema: Schema) -> list[Floats]:
        margins = Multinomial(self.alpha.copy()).margins(schema)
        for k, own in enumerate(self.all_blocks(schema)):
            for block in own:
                for j, levels in zip(block.columns, block.crossings.T, strict=True):
                    linked = np.bincount(levels, block.tau, schema.n_levels[j])
                    margins[j][k] += block.rho * (linked - margins[j][k])
        return margins

    @property
    def independent(self) -> bool:
        return False

    def estimates(self, schema: Schema) -> list[Estimates]:
        """The margins, and the rho of each column's block, which is 0 if it has none."""
        law = self.with_largest_rho(schema)
        rho = np.take_along_axis(law.rho, law.leaders, axis=1)
        shares = Estimates("rho", rho, by_column(schema.categorical), 0, 1)
        return [*super().estimates(schema), shares]

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        """Given the blocks and maps. The coordinates are logit rho, log tau and log alpha.

        A rho that is not identified is held, since the other parameters can take its place.
        """
        leads, identified = np.zeros((2, *self.rho.shape), bool)
        for k, own in enumerate(self.all_blocks(schema)):
            for block in own:
                leads[k, block.columns[0]] = True
                identified[k, block.columns[0]] = block.is_identified(schema)
        tau, alpha = (
            Multinomial(shares).parameter_map(schema, sizes) != FIXED
            for shares in (self.tau, self.alpha)
        )
        if sizes is not None:
            identified &= ~at_zero(np.minimum(self.rho, 1 - self.rho), sizes[:, None])
        free = np.hstack([identified, tau & np.repeat(leads, schema.n_levels, axis=1), alpha])
        return np.where(free, np.arange(free.size).reshape(free.shape), FIXED)

    def shifted(self, schema: Schema, step: Floats) -> Self:
        d, starts = self.rho.shape[1], schema.level_starts
        odds, (tau, alpha) = self.rho * np.exp(step[:, :d]), np.hsplit(step[:, d:], 2)
        return replace(
            self,
            rho=odds / (odds + 1 - self.rho),
            tau=tilted(self.tau, tau, starts),
            alpha=tilted(self.alpha, alpha, starts),
        )

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        codes = Multinomial(self.alpha).draw(schema, classes, rng)
        for k, own in enumerate(self.all_blocks(schema)):
            members = np.flatnonzero(classes == k)
            for block in own:
                rows = members[rng.random(len(members)) < block.rho]
                drawn = draw_levels(block.tau[None], np.zeros_like(rows), rng)
                codes[np.ix_(block.columns, rows)] = block.crossings[drawn].T
        return codes

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        blocks, crossings = {}, {}
        for k, label in enumerate(classes):
            for b, (columns, rho) in enumerate(self.partition(schema, k), start=1):
                blocks[label, b] = ", ".join(str(schema.categorical[j].name) for j in columns), rho
            for b, block in enumerate(self.blocks(schema, k), start=1):
                for h, levels in enumerate(block.named_crossings(schema), start=1):
                    crossings[label, b, h] = ", ".join(map(str, levels)), block.tau[h - 1]
        tables = {"Blocks": _frame(blocks, ["class", "block"], ["columns", "rho"])}
        if crossings:
            index = ["class", "block", "crossing"]
            tables["Crossings"] = _frame(crossings, index, ["levels", "tau"])
        return tables | super().tables(schema, classes)

    def partition(self, schema: Schema, k: int) -> list[tuple[list[int], float]]:
        """The columns and the rho of each block. The independent columns share a last one."""
        parts = [(sorted(block.columns.tolist()), block.rho) for block in self.blocks(schema, k)]
        rest = self.independent_columns(k).tolist()
        return [*parts, (rest, 0.0)] if rest else parts

    def check(self, schema: Schema) -> None:
        n_classes, d, m = self.n_classes, len(schema.categorical), schema.n_levels
        checks.require(d > 0, "blocks need categorical columns")
        Multinomial(self.alpha).check(schema)
        for name in ("rho", "leaders"):
            checks.shaped(name, getattr(self, name), n_classes, d)
        checks.shaped("alpha", self.alpha, n_classes, m.sum())
        checks.shaped("tau", self.tau, n_classes, m.sum())
        checks.shaped("maps", self.maps, n_classes, d, m.max())
        checks.within("rho", self.rho, 0, 1)
        checks.within("leaders", self.leaders, 0, d - 1)
        own = np.take_along_axis(self.leaders, self.leaders, axis=1)
        checks.require((own == self.leaders).all(), "a leader must lie in its own block")
        checks.require((m[self.leaders] >= m).all(), "a leader must have the most levels")
        for k, blocks in enumerate(self.all_blocks(schema)):
            for block in blocks:
                checks.distributions("tau", block.tau)
                identity = self.maps[k, block.columns[0], : len(block.tau)]
                checks.require((np.diff(identity) == 1).all(), "a leader must map to itself")
                for j, levels in zip(block.columns, block.crossings.T, strict=True):
                    onto = np.array_equal(np.unique(levels), np.arange(m[j]))
                    checks.require(onto, "a map must reach every level of its column")


def levels_of(schema: Schema, column: int | np.integer) -> slice:
    """Where a column's levels lie among those of all columns."""
    return slice(schema.level_starts[column], schema.level_starts[column + 1])


def leader_first(schema: Schema, columns: Sequence[int]) -> Integers:
    """The columns by falling number of levels."""
    return np.array(sorted(columns, key=lambda j: (-schema.n_levels[j], j)))


def _absorb_independence(block: Block, alphas: Sequence[Floats]) -> Block:
    """The block with rho = 1 if even its independent answers all fall on crossings."""
    shares = [alpha[levels] for alpha, levels in zip(alphas, block.crossings.T, strict=True)]
    on_crossings = np.prod(shares, axis=0)
    if on_crossings.sum() < 1 - 1e-10:
        return block
    tau = block.rho * block.tau + (1 - block.rho) * on_crossings
    return block._replace(rho=1.0, tau=tau / tau.sum())


def _idle_block(schema: Schema, group: Sequence[int]) -> Block:
    columns = leader_first(schema, group)
    m = schema.n_levels[columns]
    return Block(columns, 0.0, np.full(m[0], 1 / m[0]), (np.arange(m[0])[:, None] % m).astype("i4"))


def _frame(rows: dict[Any, Any], index: list[str], columns: list[str]) -> pd.DataFrame:
    keys = pd.MultiIndex.from_tuples(list(rows), names=index)
    frame = pd.DataFrame(list(rows.values()), keys, columns)
    frame.attrs["probabilities"] = True
    return frame
