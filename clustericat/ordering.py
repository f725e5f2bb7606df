"""The way back from the order of columns and levels in which chains run."""

from __future__ import annotations

import numpy as np

from clustericat.family import Block, CorrelatedBlocks, leader_first
from mixmodpy.blocks.ordering import Ordering


def restore(ordering: Ordering, law: CorrelatedBlocks) -> CorrelatedBlocks:
    """A law for the ordered table as one for the original."""
    alpha = np.empty_like(law.alpha)
    places = [ordering.schema.level_starts[j] + ordering.levels[j] for j in ordering.columns]
    alpha[:, np.concatenate(places)] = law.alpha
    ordered = law.all_blocks(ordering.table.schema)
    blocks = [[_restore_block(ordering, block) for block in own] for own in ordered]
    return CorrelatedBlocks.of(ordering.schema, alpha, blocks)


def _restore_block(ordering: Ordering, block: Block) -> Block:
    pairs = zip(ordering.columns[block.columns].tolist(), block.crossings.T, strict=True)
    levels = {j: ordering.levels[j][codes] for j, codes in pairs}
    columns = leader_first(ordering.schema, list(levels))
    crossings = np.column_stack([levels[j] for j in columns]).astype(np.int32)
    return block._replace(columns=columns, crossings=crossings)
