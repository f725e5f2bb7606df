"""The cells of a table as the kernel of the traits reads them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mixmodpy.model.terms.traits.responses import Response, Scale
from mixmodpy.tables.arrays import STRIP, Codes, Floats, Integers
from mixmodpy.tables.memo import remembered
from mixmodpy.tables.schema import ANY
from mixmodpy.tables.subsets import cells_of
from mixmodpy.tables.table import Table

OPEN = 1e6  # how far away an open end lies


class Cells(NamedTuple):
    """Each response's distinct values as ``entries``, and each row's entry in ``codes``.

    An entry holds the ``Ends`` of a value: the upper end, the width, how far it is open above and
    below, and the constant. Entry 0 is that of a gap.
    """

    codes: Codes
    entries: Floats
    entry_starts: Integers
    base_starts: Integers
    links: Integers
    closed: Integers
    numeric: Integers

    @classmethod
    def of(cls, table: Table, responses: tuple[Response, ...]) -> Cells:
        codes, entries = zip(*(listed(table, one) for one in responses), strict=True)
        return cls(
            np.array(codes),
            np.concatenate(entries, axis=None),
            np.cumsum([0, *(one.size for one in entries)]),
            np.cumsum([0, *(one.n_increments for one in responses)]),
            np.array([one.link for one in responses], np.int64),
            np.array([one.n_increments > 0 for one in responses], np.int64),
            np.array([isinstance(one, Scale) for one in responses], np.int64),
        )


class Margin(NamedTuple):
    """A column's distinct values in order, their weights, and each row's place, or -1 for a gap."""

    values: Floats
    weights: Floats
    places: Integers


@remembered
def _columns(table: Table) -> Floats:
    return cells_of(table, ANY)


@remembered
def margin(table: Table, column: int) -> Margin:
    x = _columns(table)[column]
    seen, places = ~np.isnan(x), np.full(len(x), -1)
    values, places[seen] = np.unique(x[seen], return_inverse=True)
    weights = np.bincount(places[seen], table.weights[seen], len(values))
    return Margin(values, weights.astype(float), places)


@remembered
def listed(table: Table, response: Response) -> tuple[Codes, Floats]:
    """One response's codes, padded, and its entries (values + 1, 2 B + 3)."""
    values, _, places = margin(table, response.column)
    ends, n = response.ends(values), response.n_increments
    entries, codes = np.zeros((len(values) + 1, 2 * n + 3)), np.zeros(len(places) + STRIP, np.int32)
    entries[1:, :n], entries[1:, n : 2 * n], entries[1:, -1] = (
        ends.upper,
        ends.width,
        ends.constants,
    )
    entries[:, -3], entries[:, -2] = (OPEN * np.append(1, end) for end in (ends.above, ends.below))
    codes[: len(places)] = np.where(np.append(ends.asked, False)[places], places + 1, 0)
    return codes, entries
