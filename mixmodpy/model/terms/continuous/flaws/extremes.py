"""The ends of numeric columns: their ranges, their piles, and the law that suits a pile."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import FEW_VALUES, names
from mixmodpy.tables.table import Table

HEAVY = 0.05  # an end with this share of the rows is a pile, whatever lies beside it
MOST_ROWS = 5000  # that a remark looks at


class Pile(NamedTuple):
    """Rows at one end of a column. It ``stands_out`` if it has far more than the values beside."""

    value: float
    share: float
    stands_out: bool


def end_piles(values: Floats, weights: Floats) -> tuple[Pile | None, Pile | None]:
    """The piles at a column's smallest and largest values."""
    seen = ~np.isnan(values) & (weights > 0)
    distinct, which = np.unique(values[seen], return_inverse=True)
    # Weights may be shares. The lightest row then counts as one.
    counts = np.bincount(which, weights[seen]) * max(1, seen.sum() / (weights[seen].sum() or 1))
    return _first_pile(distinct, counts), _first_pile(distinct[::-1], counts[::-1])


def _first_pile(values: Floats, counts: Floats) -> Pile | None:
    if len(values) < 3:
        return None

    def stands_out(at: int) -> bool:
        beside = max(1, counts[at + 1 : at + 4].mean())
        return bool(counts[at] >= 2 * beside + 3 * np.sqrt(beside))

    # A detection limit is often written in two ways, such as 0.35 and 0.354.
    twice = abs(values[1] - values[0]) < abs(values[2] - values[1]) / 2 and stands_out(1)
    share = counts[: 1 + twice].sum() / counts.sum()
    if twice or stands_out(0) or (share >= HEAVY and counts[0] >= 3):
        return Pile(float(values[int(twice)]), float(share), bool(twice or stands_out(0)))
    return None


def suited_types(table: Table) -> dict[Hashable, tuple[str, Pile]]:
    """For each continuous column with a large pile at one end, the type that models it."""
    if "suited types" not in table.memo:
        step = -(-table.n_rows // MOST_ROWS)
        values, weights = table.continuous[:, ::step], table.weights[::step]
        low, high = (f.reduce(values, axis=1)[:, None] for f in (np.fmin, np.fmax))
        at_ends = np.maximum((values == low) @ weights, (values == high) @ weights)
        found, columns = {}, names(table.schema.continuous)
        for j in np.flatnonzero(at_ends >= HEAVY / 2 * weights.sum()):
            if suited := _suited_type(values[j], weights):
                found[columns[j]] = suited
        table.memo["suited types"] = found
    return table.memo["suited types"]


def _suited_type(values: Floats, weights: Floats) -> tuple[str, Pile] | None:
    piles = [p for p in end_piles(values, weights) if p and p.stands_out and p.share >= HEAVY]
    if not piles:
        return None
    pile, seen = max(piles, key=lambda one: one.share), values[~np.isnan(values)]
    if (seen % 1 == 0).all() and len(piles) == 1 and pile.value == seen.min() == 0:
        return "zero_inflated", pile
    return "censored" if len(np.unique(seen)) > FEW_VALUES else "ordinal", pile


def pile_advice(table: Table, among: tuple[Hashable, ...] | None = None) -> list[Note]:
    """A note for each type that would suit some of these columns, or of all."""
    by_type: dict[str, list[tuple[Hashable, Pile]]] = {}
    for name, (kind, pile) in suited_types(table).items():
        if among is None or name in among:
            by_type.setdefault(kind, []).append((name, pile))
    notes = []
    for kind, ((name, pile), *others) in by_type.items():
        also = f" (also piled: {listing([x for x, _ in others], 4)})" if others else ""
        text = f"{pile.share:.0%} of the rows have {name!r} = {pile.value:.6g}"
        types = dict.fromkeys([name, *(x for x, _ in others)], kind)
        remedy = Remedy("to model such a pile", "column_types", types)
        notes.append(
            Note(
                "end_pile",
                f"{text}, at the end of its range{also}.",
                remedy,
                columns=types,
                warns=True,
            )
        )
    return notes
