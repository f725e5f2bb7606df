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
GAP = 0.75  # in standard deviations of the other rows: a pile that far from them stands apart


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
    finest, rows = resolution(table), rows_at_hand(table)
    low, high = inner_range(finest, rows)
    narrow = (variances < TWO_VALUES * finest**2) | (means < low) | (means > high)
    too_narrow = np.flatnonzero((variances < ROUNDING / 2 * finest**2).any(axis=1))
    spikes = []
    for k in np.flatnonzero(narrow.any(axis=1)).tolist():
        own = np.flatnonzero(narrow[k])
        found = [_around(means[k, j], j, steps[j], rows) for j in own.tolist()]
        values, isolated = zip(*found, strict=True)
        fellows = (narrow & (np.abs(means - means[k]) < steps))[:, own].all(axis=1)
        rivals = ~fellows & (not any(isolated))
        spikes.append(Spike(k, tuple(columns[j] for j in own), values, rivals, k in too_narrow))
    return spikes


def _around(centre: float, column: int, step: float, table: Table) -> tuple[float, bool]:
    """``_surroundings``, which many runs share once the centre is rounded to a quarter step."""
    low = table.memo["range"][0][column]
    key = ("pile", column, round(4 * (centre - low) / step))
    if key not in table.memo:
        table.memo[key] = _surroundings(low + key[2] * step / 4, step, table.continuous[column])
    return table.memo[key]


def _surroundings(centre: float, step: float, values: Floats) -> tuple[float, bool]:
    """The value nearest to a pile's centre, and whether a gap parts the pile from the rest."""
    distances = np.abs(values - centre)
    rest = distances > 0.8 * step
    gap = np.sort(distances[rest])[rest.sum() // 50] if rest.any() else 0.0  # but for strays
    isolated = gap > 2 * step and gap > GAP * values[rest].std()
    return float(values[np.nanargmin(distances)]), bool(isolated)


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
