"""The precision to which numbers were recorded, and the classes that are narrower than it."""

from __future__ import annotations

import numpy as np

from mixmodpy.families.base import Spike
from mixmodpy.families.degeneracy import rows_at_hand
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table

MOST_ROWS = 5000  # that are looked at
ON_GRID = 0.9  # the share of gaps between values that must be whole steps
# Variances, in squared steps: that of a rounding error, and the most that two neighbouring values
# can have.
ROUNDING, TWO_VALUES = 1 / 12, 1 / 4
REACH = 3.0  # standard deviations, within which a class accounts for a pile of equal values


def recorded_precision(table: Table) -> Floats:
    """For each continuous column the step between its possible values, or 0 if it has none.

    That is the step of the grid on which nearly all values lie. A column without a grid in which
    most rows repeat a value, such as the logarithm of a count, gets its typical gap.
    """
    if "precision" not in table.memo:
        rows = rows_at_hand(table)
        chosen = np.flatnonzero(rows.weights)[:: -(-rows.n_distinct // MOST_ROWS) or 1]
        values = np.sort(rows.continuous[:, chosen], axis=1)
        table.memo["precision"] = np.array([_step(column) for column in values])
    return table.memo["precision"]


def _step(ordered: Floats) -> float:
    gaps = np.diff(ordered[: np.searchsorted(ordered, np.inf)])
    if not len(gaps):
        return 0.0
    # Values that differ only by the computer's own rounding are one value.
    distinct = np.sort(gaps[gaps > 1e-7 * gaps.max()])
    if not len(distinct):
        return 0.0
    steps = distinct[[len(distinct) // 2, len(distinct) // 4, len(distinct) // 10, 0]]
    ratios = distinct / steps[:, None]
    regular = (np.abs(ratios - np.maximum(ratios.round(), 1)) < 0.01).mean(axis=1) >= ON_GRID
    if regular.any():
        return float(steps[regular.argmax()])
    return float(steps[0]) if 2 * len(distinct) < len(gaps) else 0.0


def resolution(table: Table) -> Floats:
    """The recorded precision, or a column's standard deviation where that is smaller.

    No class is suspiciously narrow if the whole table is nearly as narrow.
    """
    return np.minimum(recorded_precision(table), np.sqrt(table.moments[1]))


def inner_range(steps: Floats, table: Table) -> tuple[Floats, Floats]:
    """A little inside each column's smallest and largest value, and far from the column's mean."""
    if "range" not in table.memo:
        values = table.continuous[:, table.weights > 0]
        table.memo["range"] = [f.reduce(values, axis=1, initial=np.nan) for f in (np.fmin, np.fmax)]
    (low, high), means = table.memo["range"], table.moments[0]
    low, high = low + np.minimum(steps, means - low) / 4, high - np.minimum(steps, high - means) / 4
    return np.where(steps > 0, low, -np.inf), np.where(steps > 0, high, np.inf)


def piles(means: Floats, variances: Floats, table: Table) -> list[Spike]:
    """The classes that are no wider, in some column, than two neighbouring values.

    A class that shares its variance with others looks wider than its rows are. It counts as well
    if its mean shows that nearly all of them lie at the column's floor or ceiling.
    """
    steps, columns = recorded_precision(table), names(table.schema.continuous)
    low, high = inner_range(resolution(table), rows_at_hand(table))
    narrow = (variances < TWO_VALUES * resolution(table) ** 2) | (means < low) | (means > high)
    spikes = []
    for k in np.flatnonzero(narrow.any(axis=1)):
        own = np.flatnonzero(narrow[k])
        reach = REACH * np.maximum(_widest_nearby(means[:, own], variances[:, own]), steps[own])
        rivals = (np.abs(means[:, own] - means[k, own]) < reach).all(axis=1)
        values = tuple(_value_near(means[k, j], j, table) for j in own.tolist())
        spikes.append(Spike(int(k), tuple(columns[j] for j in own), values, rivals))
    return spikes


def _widest_nearby(means: Floats, variances: Floats) -> Floats:
    """For each class and column, the largest standard deviation of a class that overlaps it.

    A smooth spread of values that is cut into narrow classes reaches as far as it did whole.
    """
    spreads = np.sqrt(variances)
    overlaps = np.abs(means - means[:, None]) < 2 * (spreads + spreads[:, None])
    return (overlaps * spreads).max(axis=1)


def _value_near(centre: float, column: int, table: Table) -> float:
    values = rows_at_hand(table).continuous[column]
    return float(values[np.nanargmin(np.abs(values - centre))])


def planes(matrices: Floats, table: Table) -> list[Spike]:
    """The classes that are thinner than rounding allows in a direction in which the table is not.

    Their rows happen to lie in one plane of the grid.
    """
    steps, columns = resolution(table), names(table.schema.continuous)
    rounded = np.flatnonzero(steps)
    if len(rounded) < 2:
        return []
    in_steps = matrices[:, rounded][:, :, rounded] / np.outer(steps[rounded], steps[rounded])
    spikes = []
    for k in np.flatnonzero(np.linalg.eigvalsh(in_steps)[:, 0] < ROUNDING / 2):
        direction = np.linalg.eigh(in_steps[k])[1][:, 0]
        across = (direction / steps[rounded]) @ rows_at_hand(table).continuous[rounded]
        if np.var(across[~np.isnan(across)] if not np.isnan(across).all() else 0) > 1:
            involved = tuple(columns[j] for j in rounded[np.abs(direction) > 0.1])
            spikes.append(Spike(int(k), involved, (), np.ones(len(matrices), bool)))
    return spikes
