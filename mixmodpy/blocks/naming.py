"""From blocks of columns, as a user names them, to their positions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np

from mixmodpy.notes import listing
from mixmodpy.tables.schema import Schema, names


def is_collection(item: Any, schema: Schema) -> bool:
    """Whether something holds several items. A column's name does not, even if it is a tuple."""
    named = isinstance(item, str) or (isinstance(item, Hashable) and item in names(schema.columns))
    return not named and np.iterable(item)


def block_positions(name: str, blocks: list[list[Any]], schema: Schema) -> list[list[int]]:
    """Where each block's columns stand among the categorical ones. ``name`` is the argument's."""
    known, given = names(schema.columns), [column for block in blocks for column in block]
    if absent := [column for column in given if column not in known]:
        raise ValueError(f"{name} names {listing(absent)}, but the columns are {listing(known)}.")
    if repeated := [column for column, count in Counter(given).items() if count > 1]:
        raise ValueError(f"{name} holds {listing(repeated)} twice. A column lies in one block.")
    position = {column: j for j, column in enumerate(names(schema.categorical))}
    # A constant column has been set aside, and depends on nothing.
    return [[position[column] for column in block if column in position] for block in blocks]
