"""The blocks and mode numbers that a user gives."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from comodes.family import n_crossings
from mixmodpy.blocks.naming import block_positions, is_collection
from mixmodpy.frames import validation
from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table

MOST_IDLE = 4096  # modes of a block beyond the number of distinct rows, each of which takes memory


def read_structure(
    blocks: Any, n_modes: Any, table: Table, n_classes: int
) -> tuple[list[Integers] | None, Integers | None]:
    """The columns of each block and the mode numbers, class by block; None for what is searched."""
    if blocks is None:
        if n_modes is not None:
            raise ValueError("n_modes counts the modes of given blocks. Pass blocks as well.")
        return None, None
    groups = _groups(blocks, table.schema)
    kept = [j for j, columns in enumerate(groups) if len(columns)]
    if n_modes is not None:
        n_modes = _mode_numbers(n_modes, n_classes, len(groups))[:, kept]
        for j, most in zip(kept, n_modes.max(axis=0).tolist(), strict=True):
            _check_room(table, groups[j], most)
    return [groups[j] for j in kept], n_modes


def _groups(blocks: Any, schema: Schema) -> list[Integers]:
    items = list(blocks) if is_collection(blocks, schema) else [blocks]
    if not all(is_collection(item, schema) for item in items):
        raise ValueError(
            f"blocks must be a list of blocks, each a list of column names, not {blocks!r}."
        )
    given = block_positions("blocks", [list(item) for item in items], schema)
    return with_lone_columns(given, schema)


def with_lone_columns(given: Sequence[Iterable[int]], schema: Schema) -> list[Integers]:
    """The given blocks, then a block for each column that they leave out."""
    others = sorted(set(range(len(schema.categorical))).difference(*given))
    return [np.array(sorted(group), np.int64) for group in (*given, *([j] for j in others))]


def _mode_numbers(n_modes: Any, n_classes: int, n_blocks: int) -> Integers:
    given = np.array(n_modes, dtype=object)
    if given.shape not in ((), (n_blocks,), (n_classes, n_blocks)):
        raise ValueError(
            f"n_modes must be one number, one for each of the {n_blocks} blocks, or such a row for "
            f"each of the {n_classes} classes; its shape is {given.shape}."
        )
    numbers = [validation.whole("Each of n_modes", n, least=0) for n in given.ravel()]
    return np.broadcast_to(np.reshape(numbers, given.shape), (n_classes, n_blocks)).astype(np.int64)


def _check_room(table: Table, columns: Integers, n_modes: int) -> None:
    block = listing(table.schema.categorical[j].name for j in columns)
    given = f"n_modes gives {n_modes} modes to the block of {block}"
    if n_modes >= (m := n_crossings(table.schema, columns)):
        raise ValueError(f"{given}, which has {m} crossings and so at most {m - 1} modes.")
    if n_modes > table.n_distinct + MOST_IDLE:
        raise ValueError(f"{given}, but there are {table.n_distinct} distinct rows. Ask for fewer.")
