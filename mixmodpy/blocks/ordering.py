"""An order of columns and levels that depends on the answers alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


class Ordering:
    """A table with its columns by falling number of levels, and the way back.

    Levels, and columns of equal size, are sorted by their counts. So a seed gives the same fit
    however the columns are ordered and the levels coded, as far as the counts tell them apart.

    Attributes
    ----------
    schema : Schema
        That of the original table, whose columns must all be categorical.
    table : Table
        The ordered one, without the rows of weight 0.
    columns, position : ndarray of shape (d,)
        The original column behind each ordered one, and the inverse of that.
    levels : list of ndarray
        For each original column, the original level behind each ordered one.
    """

    def __init__(self, table: Table) -> None:
        self.schema = table.schema
        counts = [np.round(own / table.total_weight, 12) for own in table.level_counts]
        marks = _marks(table)
        self.levels = [np.lexsort((mark, -own)) for mark, own in zip(marks, counts, strict=True)]
        keys = [
            (-len(order), counts[j][order].tolist(), marks[j][order].tolist())
            for j, order in enumerate(self.levels)
        ]
        self.columns = np.array(sorted(range(len(keys)), key=keys.__getitem__))
        self.position = np.argsort(self.columns)
        codes = [np.append(np.argsort(self.levels[j]), -1)[table.codes[j]] for j in self.columns]
        schema = Schema(tuple(self.schema.categorical[j] for j in self.columns))
        rows = replace(table, schema=schema, codes=np.array(codes, np.int32))
        self.table = rows.take(np.lexsort(rows.codes[:, : table.n_distinct]))


def _marks(table: Table) -> list[np.ndarray]:
    """For each level a number that breaks ties: how common the answers are that go with it."""
    shares = [np.append(own / table.total_weight, 0) for own in table.level_counts]
    commonness = sum(np.sqrt(own)[codes] for own, codes in zip(shares, table.codes, strict=True))
    weights = table.weights / table.total_weight * (commonness / len(shares)) ** 2
    return [
        np.round(np.bincount(codes + 1, weights, len(own))[1:], 12)
        for own, codes in zip(shares, table.codes, strict=True)
    ]
