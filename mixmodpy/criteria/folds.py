"""Splits a labelled table into the folds of cross-validation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.linearisation import given_rows
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Folds:
    """The folds S_1, ..., S_V of a collapsed table.

    A row of weight w stands for ceil(w) equal copies, which may fall in different folds, so that
    weights and repeated rows give the same split. An entry is the copies of a row in one fold.

    Attributes
    ----------
    entries : Table
        The entries, fold after fold, with the weight that each has in the error rate.
    rows : ndarray of shape (n_entries,)
        Each entry's row in the whole table.
    removed : ndarray of shape (n_entries,)
        The weight that an entry takes out of the training rows. It is less than the entry's own
        in leave-one-out, where all copies of a row would give the same fold.
    starts : ndarray of shape (V + 1,)
        Where each fold's entries start, and the last one's end.
    """

    entries: Table
    rows: Integers
    removed: Floats
    starts: Integers
    one_by_one: bool

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def name(self) -> str:
        return "leave-one-out" if self.one_by_one else f"{len(self)}-fold"

    def span(self, fold: int) -> Integers:
        """The entries of a fold."""
        return np.arange(self.starts[fold], self.starts[fold + 1])

    def without(self, fold: int, table: Table) -> Table:
        """What is left of the whole table to train on."""
        span, weights = self.span(fold), table.weights.copy()
        weights[self.rows[span]] -= self.removed[span]
        kept = np.flatnonzero(weights > 1e-12 * table.weights)
        return replace(table.take(kept), weights=weights[kept])

    def entry_of_given_rows(self, table: Table) -> Integers:
        """For each row that the user gave, the entry of its first copy; -1 if it has weight 0."""
        origin = np.arange(table.n_rows) if table.origin is None else table.origin
        weights = table.weights if table.given_weights is None else table.given_weights
        copies = pd.Series(_counts(weights) if table.sampling is None else 1.0 * (weights > 0))
        earlier = (copies.groupby(origin).cumsum() - copies).to_numpy()
        n_entries = np.bincount(self.rows, minlength=table.n_rows)
        # Within a row the larger entries come first, as they take one copy more.
        by_row = np.lexsort((-self.entries.weights, self.rows))
        firsts = np.cumsum(n_entries) - n_entries
        chosen = firsts[origin] + (earlier % n_entries[origin].clip(1)).astype(np.int64)
        return np.where(weights > 0, by_row[chosen.clip(max=len(by_row) - 1)], -1)


def _copies(table: Table) -> Floats:
    """How many rows each stands for. A sampling weight belongs to one row, which is never split."""
    if table.sampling is None:
        return _counts(table.weights)
    origin, weights = given_rows(table)
    return np.bincount(origin, weights > 0, table.n_rows).astype(float)


def _counts(weights: Floats) -> Floats:
    # Fractions that add up to a whole number may exceed it by a rounding error.
    return np.ceil(weights * (1 - 1e-14))


def split(table: Table, n_folds: int | None, seed: int) -> Folds:
    """Deal the rows of each class round the folds, in random order.

    With ``n_folds`` None, or at least the number of rows, each row is left out in turn.
    """
    key = ("folds", n_folds, seed)
    if key not in table.memo:
        rows = np.flatnonzero(table.weights)
        if n_folds is None or n_folds >= _copies(table).sum():
            one_copy = table.weights[rows] / _copies(table)[rows]
            table.memo[key] = Folds(
                table.take(rows), rows, one_copy, np.arange(len(rows) + 1), True
            )
        else:
            table.memo[key] = _deal(table, np.random.default_rng(seed).permutation(rows), n_folds)
    return table.memo[key]


def _deal(table: Table, rows: Integers, n_folds: int) -> Folds:
    assert table.labels is not None
    rows = rows[np.argsort(table.labels[rows], kind="stable")]
    copies = _copies(table)[rows]
    rounds, extra = np.divmod(copies, n_folds)
    n_entries = np.minimum(copies, n_folds).astype(np.int64)
    owner = np.repeat(np.arange(len(rows)), n_entries)
    turn = np.arange(len(owner)) - (np.cumsum(n_entries) - n_entries)[owner]
    fold = ((np.cumsum(extra) - extra)[owner] + turn) % n_folds
    weights = (table.weights[rows] / copies)[owner] * (rounds[owner] + (turn < extra[owner]))
    order = np.argsort(fold, kind="stable")
    rows, weights = rows[owner][order], weights[order]
    starts = np.searchsorted(fold[order], np.arange(n_folds + 1))
    return Folds(replace(table.take(rows), weights=weights), rows, weights, starts, False)
