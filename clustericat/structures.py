"""From blocks as a user names them to groups of column positions."""

from __future__ import annotations

from functools import partial
from typing import Any

from mixmodpy.blocks.naming import block_positions, is_collection
from mixmodpy.tables.schema import Schema


def read_structure(name: str, blocks: Any, schema: Schema, n_classes: int) -> list[list[list[int]]]:
    """The groups of each class, from one list of blocks for all classes or from one for each."""
    nested = partial(is_collection, schema=schema)
    if not nested(blocks) or not all(map(nested, blocks := list(blocks))):
        raise ValueError(
            f"{name} must be a list of blocks, each a list of column names, or one such list for "
            f"each class; not {blocks!r}."
        )
    blocks = [list(item) for item in blocks]
    if not blocks or not all(nested(item) for own in blocks for item in own):
        blocks = [blocks] * n_classes
    if len(blocks) != n_classes:
        raise ValueError(f"{name} describes {len(blocks)} classes, but n_components={n_classes}.")
    return [block_positions(name, [list(block) for block in own], schema) for own in blocks]
