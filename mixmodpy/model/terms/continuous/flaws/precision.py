"""The precision to which numbers were recorded, and the classes that are narrower than it."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from mixmodpy.model.protocols.soundness import Spike
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.memo import remembered
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table

MOST_ROWS = 5000  # that are looked at
FEW_ROWS = 500  # on more, a column in which no value repeats is too fine for its step to matter
ON_GRID = 0.9  # the share of gaps between values that must be whole steps
# Variances, in squared steps: that of a rounding error, and the most that two neighbouring values
# can have.
ROUNDING, TWO_VALUES = 1 / 12, 1 / 4
GAP = 0.75  # in standard deviations of the other rows: a pile that far from them stands apart


@remembered
def recorded_precision(table: Table) -> Floats:
    """For each continuous column the step between its possible values, or 0 if it has none.

    That is the step of the grid on which nearly all values lie. A column without a grid in which
    most rows repeat a value, such as the logarithm of a count, gets its typical gap.
    """
    rows = rows_at_hand(table)
    chosen = np.flatnonzero(rows.weights)[:: -(-rows.n_distinct // MOST_ROWS) or 1]
    steps, ordered = np.zeros(len(rows.continuous)), rows.continuous.take(chosen, axis=1)
    ordered.sort(axis=1)
    short = len(chosen) < FEW_ROWS
    for j in np.flatnonzero(short | (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        steps[j] = _step(ordered[j])
    return steps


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


@remembered
def resolution(table: Table) -> Floats:
    """The recorded precision, or a column's standard deviation where that is smaller.

    No class is suspiciously narrow if the whole table is nearly as narrow.
    """
    return np.minimum(recorded_precision(table), np.sqrt(table.moments[1]))


@remembered
def rounding_variances(table: Table) -> Floats | None:
    """What rounding adds to the variance of each column; None if no column is rounded."""
    return ROUNDING * resolution(table) ** 2 if resolution(table).any() else None


@remembered
def _range(table: Table) -> list[Floats]:
    values = table.continuous if table.weights.all() else table.continuous[:, table.weights > 0]
    return [f.reduce(values, axis=1, initial=np.nan) for f in (np.fmin, np.fmax)]


@remembered
def _inner_range(table: Table) -> tuple[Floats, Floats]:
    """A little inside each column's smallest and largest value, and far from the column's mean."""
    rows, steps = rows_at_hand(table), resolution(table)
    (low, high), means = _range(rows), rows.moments[0]
    low, high = low + np.minimum(steps, means - low) / 4, high - np.minimum(steps, high - means) / 4
    return np.where(steps > 0, low, -np.inf), np.where(steps > 0, high, np.inf)


@remembered
def width_limits(table: Table) -> Floats:
    """What a kernel's ``is_wide`` needs, (3, d): the variances of rounding, and the inner range."""
    return np.array([ROUNDING * resolution(table) ** 2, *_inner_range(table)])


def piles(means: Floats, variances: Floats, table: Table) -> list[Spike]:
    """The classes that are no wider, in some column, than two neighbouring values.

    A class that shares its variance with others looks wider than its rows are. It counts as well
    if its mean shows that nearly all of them lie at the column's floor or ceiling.
    """
    (low, high), squares = _inner_range(table), resolution(table) ** 2
    narrow = (variances < TWO_VALUES * squares) | (means < low) | (means > high)
    if not np.count_nonzero(narrow):
        return []
    steps, columns = recorded_precision(table), names(table.schema.continuous)
    too_narrow = np.count_nonzero(variances < ROUNDING / 2 * squares, axis=1).tolist()
    # Whether each other class is as narrow, and in the same place, wherever this one is narrow.
    beside = narrow & (np.abs(means - means[:, None]) < steps)
    strangers = np.logical_or.reduce(narrow[:, None] & ~beside, axis=2)
    spikes, rows = [], rows_at_hand(table)
    for k, (flags, centre) in enumerate(zip(narrow.tolist(), means.tolist(), strict=True)):
        if own := [j for j, flag in enumerate(flags) if flag]:
            values, isolated = zip(*(_around(rows, j, centre[j], steps) for j in own), strict=True)
            rivals = strangers[k] & (not any(isolated))
            involved = tuple(columns[j] for j in own)
            spikes.append(Spike(k, involved, values, rivals, too_narrow[k] > 0))
    return spikes


def _around(table: Table, column: int, centre: float, steps: Floats) -> tuple[float, bool]:
    """``_surroundings``, which many runs share once the centre is rounded to a quarter step."""
    low, step = _range(table)[0].item(column), steps.item(column)
    return _surroundings(table, column, low + round(4 * (centre - low) / step) * step / 4, step)


@remembered
def _surroundings(table: Table, column: int, centre: float, step: float) -> tuple[float, bool]:
    """The value nearest to a pile's centre, and whether a gap parts the pile from the rest."""
    values = table.continuous[column]
    distances = np.abs(values - centre)
    rest = distances > 0.8 * step
    gap = np.sort(distances[rest])[rest.sum() // 50] if rest.any() else 0.0  # but for strays
    isolated = gap > 2 * step and gap > GAP * values[rest].std()
    return float(values[np.nanargmin(distances)]), bool(isolated)


def planes(matrices: Floats, table: Table, known: Collection[int] = ()) -> list[Spike]:
    """The classes that are thinner than rounding allows in a direction in which the table is not.

    Their rows happen to lie in one plane of the grid. The ``known`` classes are not looked at.
    """
    rounded, steps, cells, areas = _rounded_columns(table)
    classes = [k for k in range(len(matrices)) if k not in known]
    if len(rounded) < 2 or not classes:
        return []
    in_steps = matrices.reshape(len(matrices), -1)[classes][:, cells] / areas
    thinnest = np.linalg.eigvalsh(in_steps)[:, 0].tolist()
    spikes, columns = [], names(table.schema.continuous)
    for k, matrix, variance in zip(classes, in_steps, thinnest, strict=True):
        if variance >= ROUNDING / 2:
            continue
        direction = np.linalg.eigh(matrix)[1][:, 0]
        across = (direction / steps) @ rows_at_hand(table).continuous[rounded]
        if len(across := across[~np.isnan(across)]) and across.var() > 1:
            involved = tuple(columns[j] for j in rounded[np.abs(direction) > 0.1])
            spikes.append(Spike(k, involved, (), np.ones(len(matrices), bool)))
    return spikes


@remembered
def _rounded_columns(table: Table) -> tuple[Integers, Floats, Integers, Floats]:
    """Their positions and steps, and for each pair its cell in a flat matrix and its unit."""
    rounded = np.flatnonzero(steps := resolution(table))
    cells = np.add.outer(rounded * len(steps), rounded)
    return rounded, steps[rounded], cells, np.outer(steps[rounded], steps[rounded])
