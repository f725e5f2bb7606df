"""Finds the columns that are functions of others, and would make classes of a single question."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import FEW_VALUES

EVIDENCE = 50  # minus the log of the chance that unrelated columns agree so
FEWEST_UNUSUAL = 15  # rows of a column that differ from its commonest answer
FEWEST_MEASURED = 30
SCREENED, MOST_PAIRS = 1024, 4_000_000  # rows at the first look, and pairs of columns
MOST_SUMMED, SUMMED_ROWS = 300, 2000


class Column(NamedTuple):
    answers: Answers
    numeric: bool

    @property
    def measured(self) -> bool:
        few = self.answers.n_distinct <= FEW_VALUES and self.answers.are_whole
        return self.numeric and not few

    @property
    def varies(self) -> bool:
        """Whether enough to tell a copy from a coincidence."""
        return self.answers.n_observed - self.answers.counts.max() >= FEWEST_UNUSUAL

    def values(self, rows: Any) -> Floats:
        """Numbers, or else the positions of the answers. NaN is missing."""
        answers, cells = self.answers, self.answers.cells[rows]
        if answers.texts is None:
            return cells
        own = answers.values if self.numeric else np.arange(len(answers.values))
        return np.append(own, np.nan)[cells]


def copies(columns: Mapping[Any, Column]) -> dict[Any, list[Any]]:
    """For each column that can go, those from which it follows. The most detailed ones stay."""
    columns = {name: column for name, column in columns.items() if column.varies}
    if len(columns) < 2:
        return {}
    found = {copy: [original] for copy, original in _recodings(columns)}
    numeric = {name: x for name, x in columns.items() if x.numeric and name not in found}
    return found | dict(_sums(numeric))


def _spread(n_rows: int, n: int) -> slice:
    """About n rows from all over the table, which may be sorted."""
    return slice(None, None, max(1, n_rows // n) | 1)


def _recodings(columns: Mapping[Any, Column]) -> Iterator[tuple[Any, Any]]:
    """Pairs of a copy and its original. Nearly all pairs are ruled out on a few rows."""
    names, own = list(columns), list(columns.values())
    n_rows, reach = len(own[0].answers.cells), max(100, MOST_PAIRS // len(own))
    sample = np.array([column.values(_spread(n_rows, SCREENED)) for column in own])
    measured = np.array([column.measured for column in own])
    sizes = np.array([(x.answers.n_distinct, x.answers.n_observed) for x in own])
    free = np.ones(len(own), dtype=bool)
    for a in np.lexsort((-sizes[:, 1], -np.where(measured, np.inf, sizes[:, 0]))):
        if not free[a]:
            continue
        free[a], order = False, np.argsort(sample[a])
        order = order[: np.count_nonzero(~np.isnan(sample[a]))]
        others = np.flatnonzero(free[(start := max(0, a - reach)) : a + reach]) + start
        for rows in (order[:: max(1, len(order) // 32)], order):
            if len(others):
                steps = np.diff(sample[np.ix_(others, rows)])
                tied = np.diff(sample[a, rows]) == 0
                others = others[
                    _may_follow(steps, tied, measured[a], measured[others], sizes[others, 0])
                ]
        for b in others:
            looks = (_spread(n_rows, 30 * SCREENED), slice(None))[n_rows < 60 * SCREENED :]
            if all(_follows(own[b], own[a], rows, rows == slice(None)) for rows in looks):
                free[b] = False
                yield names[b], names[a]


def _may_follow(
    steps: Floats, tied: np.ndarray, from_measured: bool, measured: np.ndarray, n_distinct: Any
) -> np.ndarray:
    """From the steps that other columns take along the sorted rows of one, and where that is tied."""
    changes = np.abs(steps) > 0
    function = ~changes[:, tied].any(axis=1)
    if not from_measured:
        return function
    monotone = ~((steps[:, ~tied] > 0).any(axis=1) & (steps[:, ~tied] < 0).any(axis=1))
    return np.where(measured, monotone, function & (changes.sum(axis=1) < n_distinct))


def _follows(copy: Column, original: Column, rows: slice, whole: bool) -> bool:
    """A recoding of levels, a measurement in other units, or its bands."""
    x, y = original.values(rows), copy.values(rows)
    both = ~np.isnan(x + y)
    if np.count_nonzero(both) < max(2, 0.9 * np.count_nonzero(~np.isnan(y))):
        return False  # it has answers that the other lacks
    x, y = x[both], y[both]
    sign = -1 if y[x.argmax()] < y[x.argmin()] else 1
    order = np.lexsort((sign * y, x))
    gaps, steps = np.diff(x[order]), np.diff(sign * y[order])
    if original.measured and copy.measured:
        return (steps >= 0).all() and (
            not whole or np.count_nonzero(steps) >= FEW_VALUES and len(x) >= FEWEST_MEASURED
        )
    counts, changes = np.unique(y, return_counts=True)[1], steps != 0
    if (changes & (gaps == 0)).any():
        return False
    n_free = np.count_nonzero(gaps) + 1
    if original.measured:
        # Bands are cut through the values. A true group that lies apart from the rest is no band.
        n_free, usual = len(counts), np.quantile(gaps[gaps > 0], 0.9) if gaps.any() else 0
        if changes.sum() >= len(counts) or gaps[changes].min(initial=np.inf) > 4 * usual:
            return False
    entropy = -(shares := counts / len(y)) @ np.log(shares)
    return not whole or (len(y) - n_free) * entropy >= EVIDENCE


def _sums(columns: dict[Any, Column]) -> Iterator[tuple[Any, list[Any]]]:
    """Totals, means and differences: columns that others give, but for rounding."""
    if not 2 <= len(columns) <= MOST_SUMMED:
        return
    # Items come before measurements, so that a rounded mean is tested after its items.
    names = sorted(columns, key=lambda name: columns[name].measured)
    rows = _spread(len(columns[names[0]].answers.cells), SUMMED_ROWS)
    sample = {name: columns[name].values(rows) for name in names}
    while len(sample) >= 2:
        table = np.array(list(sample.values())).T
        complete = table[np.isfinite(table).all(axis=1)]
        if len(complete) < len(sample) + FEWEST_MEASURED or not np.ptp(complete, axis=0).all():
            lacking = np.isnan(table).sum(axis=0)
            if not lacking.any():
                return
            del sample[list(sample)[lacking.argmax()]]
        elif relation := _relation(complete, [columns[name] for name in sample]):
            copy, *parts = (list(sample)[j] for j in relation)
            del sample[copy]
            yield copy, parts
        else:
            return


def _relation(table: Floats, columns: list[Column]) -> list[int]:
    """The first columns that are linearly dependent, starting with the one that can go."""
    scales = table.std(axis=0)
    triangle = np.linalg.qr((table - table.mean(axis=0)) / scales / np.sqrt(len(table)), "r")
    for j in np.flatnonzero(np.abs(triangle.diagonal()) < 0.05):
        residual = abs(triangle[j, j]) * np.sqrt(len(table) / (len(table) - j))
        slopes = np.append(linalg.lstsq(triangle[:j, :j], triangle[:j, j])[0], -1)
        involved = np.flatnonzero(np.abs(slopes) > max(1e-6, residual)).tolist()
        units = np.array([_unit(table[:, i]) * columns[i].measured for i in involved])
        rounding = np.linalg.norm(slopes[involved] * units / scales[involved]) / np.sqrt(12)
        telling = columns[j].measured or (len(involved) > 2 and len(table) >= 2 * FEWEST_MEASURED)
        if telling and residual <= max(1e-6, 1.2 * rounding):
            signs = np.sign(slopes[involved])
            is_total = {
                i: len(signs) > 3 and (signs == s).sum() == 1
                for i, s in zip(involved, signs, strict=True)
            }
            copy = max(involved, key=lambda i: (is_total[i], i))
            return [copy, *(i for i in involved if i != copy)]
    return []


def _unit(values: Floats) -> float:
    """To what they were rounded."""
    return next((10.0**-n for n in range(9) if np.allclose(values, values.round(n), 0, 1e-10)), 0.0)
