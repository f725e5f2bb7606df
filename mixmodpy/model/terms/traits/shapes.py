"""From a column and the words for its shape to its responses."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from mixmodpy.model.terms.continuous.flaws.precision import recorded_precision
from mixmodpy.model.terms.traits.cells import margin
from mixmodpy.model.terms.traits.responses import BENDS, Bend, Cuts, Pile, Response, Scale
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.memo import remembered
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.schema import ANY
from mixmodpy.tables.table import Table

MEANINGS = {
    "normal": (),
    "skewed": ("log", "reciprocal"),
    "bounded": ("lower_bound", "upper_bound"),
    "heavy_tailed": ("tails",),
}
WORDS = (*MEANINGS, "rounded", "censored", "inflated", "ordinal", "nominal", *BENDS)
FINEST = 1e-3  # of a column's spread: the step of a censored column that is not rounded
PILED, FEWEST = 0.005, 3  # the share of the rows, and their number, that make an end a pile
AROUND = 3  # values on either side, with which a heap is compared
QUANTILES = (0.03, 0.265, 0.5, 0.735, 0.97)  # at -3, -1, 0, 1 and 3 times one normal score
FURTHEST = 5  # spreads, between the values and the pole of a skew


def spelt_out(words: Collection[str]) -> frozenset[str]:
    return frozenset(part for word in words for part in MEANINGS.get(word, (word,)))


@remembered
def responses_of(table: Table, j: int, words: frozenset[str], logistic: bool) -> list[Response]:
    """Those of column j, given the parts of its shape."""
    column = table.schema.of_kind(ANY)[j]
    if column.kind != "categorical":
        return _numbers(rows_at_hand(table), j, words)
    counts = table.level_counts[table.schema.positions[column.name]]
    used = np.flatnonzero(counts) if np.count_nonzero(counts) > 1 else np.arange(len(counts))
    if len(used) == 2 or ("nominal" not in words and (column.ordered or "ordinal" in words)):
        ranks = np.full(len(counts), -1)
        ranks[used] = np.arange(len(used))
        middle = np.abs(counts[used].cumsum()[:-1] - counts.sum() / 2).argmin()
        return [Cuts(j, tuple(ranks.tolist()), int(middle), logistic)]
    # Each level against those that follow it, among the rows that have none before it (Tutz, 1990).
    order, found = _scaled_order(rows_at_hand(table), j, used, counts), []
    for at, level in enumerate(order[:-1]):
        ranks = np.full(len(counts), -1)
        ranks[level], ranks[order[at + 1 :]] = 0, 1
        found.append(Cuts(j, tuple(ranks.tolist()), 0, logistic))
    return list(found)


def _scaled_order(table: Table, j: int, used: Integers, counts: Floats) -> Integers:
    """Unordered levels by their mean on the first axis of all columns, the commoner end first."""
    codes = table.codes[table.schema.positions[table.schema.of_kind(ANY)[j].name]]
    weights, seen = table.weights * _first_axis(table), codes >= 0
    means = np.bincount(codes[seen], weights[seen], len(counts))[used] / counts[used].clip(1e-300)
    order = used[np.argsort(means, kind="stable")]
    return order if counts[order[0]] >= counts[order[-1]] else order[::-1]


@remembered
def _first_axis(table: Table) -> Floats:
    """Each row's score by reciprocal averaging, which is the first axis of a correspondence map."""
    numbers = np.vstack([table.continuous, table.counts])
    numbers = (numbers - np.nanmean(numbers, 1, keepdims=True)) / np.nanstd(numbers, 1)[:, None]
    numbers, shares = np.nan_to_num(numbers), table.weights / table.total_weight
    scores = np.random.default_rng(0).normal(size=table.n_rows)
    for _ in range(60):
        scores = scores - shares @ scores
        weighted = shares * scores / np.sqrt(shares @ scores**2 + 1e-300)
        scores = (numbers @ weighted) @ numbers
        for codes in table.codes + 1:
            means = np.bincount(codes, weighted) / np.bincount(codes, shares).clip(1e-300)
            scores += np.where(codes > 0, means[codes], 0)
    return scores


def step_of(table: Table, j: int) -> float:
    """The step to which a numeric column was recorded, or 0."""
    column = table.schema.of_kind(ANY)[j]
    if column.kind == "count":
        return 1.0
    return float(recorded_precision(table)[table.schema.positions[column.name]])


def seen_values(table: Table, j: int) -> tuple[Floats, Floats]:
    """A column's distinct values in the rows that count, and their weights."""
    values, weights, _ = margin(table, j)
    return values[weights > 0], weights[weights > 0]


def piled_ends(table: Table, j: int) -> tuple[float, float]:
    """The share of the rows at a column's smallest and largest value, or 0 where few lie there."""
    weights = seen_values(table, j)[1]
    enough = max(PILED * weights.sum(), FEWEST * min(1.0, weights.min()))
    low, high = (weight / weights.sum() * (weight >= enough) for weight in weights[[0, -1]])
    return float(low), float(high)


@remembered
def heaps(table: Table, j: int) -> tuple[tuple[float, float], ...]:
    """The inner values that far more rows have than those around them, such as round numbers.

    Each comes with the width that its excess takes on a normal scale.
    """
    x, weights = seen_values(table, j)
    if len(x) < 2 * AROUND or not step_of(table, j):
        return ()
    counts = weights / min(1.0, weights.min()) / (table.design_effect or 1)
    around = np.median(sliding_window_view(np.pad(counts, AROUND, "reflect"), 2 * AROUND + 1), 1)
    heaped = (counts > 2 * around + 4 * np.sqrt(around)) & (counts > PILED * counts.sum())
    heaped[[0, -1]] = False
    middles = counts.cumsum() - counts / 2
    ends = ndtri((middles + np.outer([-0.5, 0.5], counts - around))[:, heaped] / counts.sum())
    return tuple(zip(x[heaped].tolist(), np.diff(ends, axis=0)[0].tolist(), strict=True))


def _numbers(table: Table, j: int, words: frozenset[str]) -> list[Response]:
    (x, weights), step, (at_low, at_high) = (
        seen_values(table, j),
        step_of(table, j),
        piled_ends(table, j),
    )
    finest, piles = FINEST * _spread(x, weights), []
    if "inflated" in words and len(x) > 2:
        on_top = at_high > at_low
        piles = [Pile(j, float(x[-on_top]), on_top, max(step, finest))]
        x, weights = (x[:-1], weights[:-1]) if on_top else (x[1:], weights[1:])
    centre = float(x[np.searchsorted(weights.cumsum(), weights.sum() / 2)])
    scale = Scale(j, centre, _spread(x, weights), float(x[0]), float(x[-1]))
    rounded, censored = "rounded" in words and step > 0, "censored" in words
    # Beside a pile that stands apart, the next value of a rounded column takes up the gap.
    closes = [bool(censored and at_low), bool(censored and at_high)]
    closes[0] |= table.schema.of_kind(ANY)[j].kind == "count" and bool(x[0] == 0)
    for pile in piles:
        closes[pile.on_top] = rounded
        scale = replace(scale, most=pile.value) if pile.on_top else replace(scale, least=pile.value)
    if rounded or any(closes):
        floor, ceiling = np.where(closes, x[[0, -1]], [-np.inf, np.inf]).tolist()
        scale = replace(scale, step=max(step, finest), floor=floor, ceiling=ceiling)
    bends = [_bend(kind, x, weights, scale, step) for kind in BENDS[:-1] if kind in words]
    if "heaped" in words and rounded and (own := heaps(table, j)):
        bend = Bend("heaped", step / 100, 1.0, own)
        bends.append(bend._replace(unit=_spread(bend.at(x, centre)[0], weights)))
    return [*piles, replace(scale, bends=tuple(bends))]


def _spread(x: Floats, weights: Floats) -> float:
    squares = np.square(x - np.average(x, weights=weights))
    return math.sqrt(np.average(squares, weights=weights)) or 1.0


def _bend(kind: str, x: Floats, weights: Floats, scale: Scale, step: float) -> Bend:
    """A bound lies about one gap between rows beyond the values."""
    near = min(5, len(x) - 1)
    gaps = np.array([x[near] - x[0], x[-1] - x[-1 - near]]) / max(near, 1)
    bounds = x[[0, -1]] + np.maximum(gaps, 1e-6 * scale.spread) * [-1, 1] * (0.5 if step else 1)
    shares = (weights.cumsum() - weights / 2) / weights.sum()
    low, first, middle, third, high = np.interp(QUANTILES, shares, x).tolist()
    if kind == "tails":
        # In Johnson's unbounded law, the ratio of two ranges gives it (Slifker and Shapiro, 1980).
        inner = max(third - first, scale.spread / 100)
        origin = inner / math.sqrt(max((high - low) / inner - 3, 1))
    elif kind in ("lower_bound", "upper_bound"):
        origin = bounds[int(kind == "upper_bound")]
    else:
        # A lognormal law's outer quantiles have its median as their geometric mean.
        right = weights @ (x - np.average(x, weights=weights)) ** 3 >= 0
        short, long = (middle - low, high - middle)[:: 1 if right else -1]
        reach = min(short * long / max(long - short, 1e-300), FURTHEST * scale.spread)
        origin = min(middle - reach, bounds[0]) if right else max(middle + reach, bounds[1])
        if right and 0 <= 2 * x[0] < x[-1]:
            origin = 0.0 if x[0] else 2 * bounds[0]
    bend = Bend(kind, float(origin))
    return bend._replace(unit=_spread(bend.at(x, scale.centre)[0], weights))
