"""The ends of numeric columns: their ranges, their piles, and the law that suits a pile."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import FEW_VALUES, listing, names
from mixmodpy.tables.table import Table

HEAVY = 0.05  # an end with this share of the rows is a pile, whatever lies beside it
SURPRISE = 4.0  # standard errors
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


def pile_advice(table: Table, among: tuple[Hashable, ...] | None = None) -> list[str]:
    """A sentence for each type that would suit some of these columns, or of all."""
    by_type: dict[str, list[tuple[Hashable, Pile]]] = {}
    for name, (kind, pile) in suited_types(table).items():
        if among is None or name in among:
            by_type.setdefault(kind, []).append((name, pile))
    sentences = []
    for kind, ((name, pile), *others) in by_type.items():
        also = f" (also piled: {listing([x for x, _ in others], 4)})" if others else ""
        sentences.append(
            f"{pile.share:.0%} of the rows have {name!r} = {pile.value:.6g}, at the end of its "
            f"range{also}. To model such a pile, give it the type {kind!r} in column_types."
        )
    return sentences


def count_advice(table: Table, rates: Floats, shares: Floats) -> list[str]:
    """Sentences on the columns with far more zeros, or spread, than Poisson classes predict."""
    seen = ~np.isnan(table.counts) * table.weights
    counts, n = np.nan_to_num(table.counts), seen.sum(axis=1).clip(1e-300)
    zeros, predicted = (seen * (counts == 0)).sum(axis=1) / n, shares @ np.exp(-rates)
    inflated = zeros - predicted > np.maximum(HEAVY, SURPRISE * np.sqrt(zeros * (1 - zeros) / n))
    # The mean of y (y - 1) is that of the squared rates, and any excess is variance within classes.
    pairs, means = counts * (counts - 1), shares @ rates
    mean_pairs = (seen * pairs).sum(axis=1) / n
    error = np.sqrt(2 * (shares @ rates**2) / n)
    spread = mean_pairs - shares @ rates**2 > np.maximum(means / 4, SURPRISE * error)
    sentences = []
    for flags, what, kind in (
        (inflated, "few zeros", "zero_inflated"),
        (spread & ~inflated, "little spread", "negative_binomial"),
    ):
        if found := [c.name for c, flag in zip(table.schema.counts, flags, strict=True) if flag]:
            sentences.append(
                f"These Poisson classes predict too {what} in {listing(found, 4)}. "
                f"The type {kind!r} in column_types allows for that."
            )
    return sentences
