"""Parameters that EM starts from."""

from __future__ import annotations

from itertools import islice, product
from typing import NamedTuple

import numpy as np

from comodes.cells import distinct
from comodes.family import Block, Modes
from mixmodpy.engine.tasks import current_stop
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Codes, Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


class Structure(NamedTuple):
    """The paper's omega: the columns of each block, and the mode numbers, class by block."""

    groups: list[Integers]
    n_modes: Integers


def model_from_classes(
    schema: Schema, structure: Structure, codes: Codes, shares: Floats, smoothing: float
) -> Model:
    """The posterior mean, given complete answers (column by row) and their weights by class."""
    by_block = [
        _counted(schema, columns, n_modes, codes[columns], shares)
        for columns, n_modes in zip(structure.groups, structure.n_modes.T, strict=True)
    ]
    sizes = shares.sum(axis=0) + 0.5
    law = Modes.of(list(zip(*by_block, strict=True)), smoothing)
    return Model(schema, Proportions(sizes / sizes.sum()), (law,))


def pooled_model(table: Table, structure: Structure, smoothing: float) -> Model:
    """Every class at the frequencies of the whole table, with its first levels in the gaps."""
    shares = table.weights[:, None].repeat(len(structure.n_modes), axis=1)
    return model_from_classes(table.schema, structure, table.codes.clip(0), shares, smoothing)


def _counted(
    schema: Schema, columns: Integers, n_modes: Integers, codes: Codes, shares: Floats
) -> list[Block]:
    """One block in each class. If it has more modes than crossings occur, it takes others too."""
    current_stop().check()
    spare = islice(product(*map(range, schema.n_levels[columns])), n_modes.max())
    candidates = np.hstack([codes, np.array(list(spare), np.int32).reshape(-1, len(columns)).T])
    firsts, patterns = distinct(candidates)
    blocks = []
    for n, weights in zip(n_modes, shares.T, strict=True):
        counts = np.bincount(patterns[: len(weights)], weights, len(firsts))
        top = np.argsort(-counts, kind="stable")[:n]
        masses = (counts[top] + 1) / (total := counts.sum() + n + 1)
        rest = (np.delete(counts, top).sum() + 1) / total
        blocks.append(Block(columns, candidates[:, firsts[top]].T, masses, rest))
    return blocks
