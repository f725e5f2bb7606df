"""Finds the columns that are functions of others, and would make classes of a single question."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.numbers import precision
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import FEW_VALUES

EVIDENCE = 50  # minus the log of the chance that unrelated columns agree so
FEWEST_UNUSUAL, FEWEST_ROWS = 15, 30  # rows that differ from the commonest answer, and in all
SCREENED, CHECKED = 1000, 50_000  # rows
MOST_PAIRS, MOST_SUMMED = 1_000_000, 300  # of columns

Copy = tuple[Any, list[Any]]  # a column that can go, and those from which it follows


def copies(columns: list[Answers]) -> list[Copy]:
    columns = [x for x in columns if x.n_observed - x.counts.max() >= FEWEST_UNUSUAL]
    found = dict(_recodings(columns)) if columns else {}
    return [*found.items(), *_sums([x for x in columns if x.numeric and x.name not in found])]


def _recodings(columns: list[Answers]) -> Iterator[Copy]:
    """The column with most levels stays. Nearly all pairs are ruled out at once on a few rows."""
    sample = np.array([column.sample(SCREENED) for column in columns])
    measured = np.array([column.is_measured for column in columns])
    n_levels = np.where(measured, np.inf, [column.n_distinct for column in columns])
    free, reach = np.ones(len(columns), dtype=bool), max(100, MOST_PAIRS // len(columns))
    ranked = sorted(range(len(columns)), key=lambda a: (-n_levels[a], -columns[a].n_observed))
    for a in (a for a in ranked if free[a]):
        free[a], order = False, np.argsort(sample[a])[: np.count_nonzero(~np.isnan(sample[a]))]
        others = np.flatnonzero(free[(start := max(0, a - reach)) : a + reach]) + start
        for rows in (order[:: 1 + len(order) // 32], order):
            steps, tied = np.diff(sample[np.ix_(others, rows)]), np.diff(sample[a, rows]) == 0
            rises, falls = steps > 0, steps < 0
            possible = ~(changes := rises | falls)[:, tied].any(axis=1)
            if measured[a]:
                monotone = ~(rises[:, ~tied].any(axis=1) & falls[:, ~tied].any(axis=1))
                possible &= changes.sum(axis=1) < n_levels[others]
                possible = np.where(measured[others], monotone, possible)
            others = others[possible]
        for b in (b for b in others if _follows(columns[b], columns[a])):
            free[b] = False
            yield columns[b].name, [columns[a].name]


def _follows(copy: Answers, original: Answers) -> bool:
    """Whether it is a recoding of levels, a measurement in other units, or its bands."""
    x, y = original.sample(CHECKED), copy.sample(CHECKED)
    if (both := ~np.isnan(x + y)).sum() < max(FEWEST_ROWS, 0.9 * np.count_nonzero(~np.isnan(y))):
        return False  # it has answers that the other lacks
    x, y = x[both], y[both]
    order = np.lexsort((y := -y if y[x.argmax()] < y[x.argmin()] else y, x))
    gaps, steps = np.diff(x[order]), np.diff(y[order])
    if copy.is_measured:  # Two series that only rise with time are none. Linear ones are sums.
        trend, n_steps = (np.diff(x) > 0).all(), np.count_nonzero(steps * gaps)
        return bool(not trend and (steps >= 0).all() and n_steps >= FEW_VALUES)
    counts, changes, n_free = np.unique(y, return_counts=True)[1], steps != 0, (gaps > 0).sum() + 1
    if not changes.any() or (changes & (gaps == 0)).any():
        return False
    if original.is_measured:
        # Bands are cut through the values. A group that lies apart, or all on one value, is none.
        apart = np.median(gaps[changes]) > 4 * np.quantile(gaps[gaps > 0], 0.9)
        piled = len(counts) == 2 and not gaps[: changes.argmax()].any()
        if changes.sum() >= (n_free := len(counts)) or apart or piled:
            return False
    return (len(y) - n_free) * -(counts / len(y)) @ np.log(counts / len(y)) >= EVIDENCE


def _sums(columns: list[Answers]) -> Iterator[Copy]:
    """Totals, means and differences: columns that others give, but for rounding."""
    # Items come before measurements, so that a rounded mean is tested after its items.
    columns = sorted(columns, key=lambda column: column.is_measured)
    while 2 <= len(columns) <= MOST_SUMMED:
        table = np.array([column.sample(SCREENED) for column in columns]).T
        complete = table[(observed := np.isfinite(table)).all(axis=1)]
        if len(complete) < len(columns) + FEWEST_ROWS and observed.all():
            return
        if len(complete) < len(columns) + FEWEST_ROWS:
            del columns[observed.sum(axis=0).argmin()]
        elif not (spans := np.ptp(complete, axis=0)).all():
            del columns[spans.argmin()]
        elif relation := _relation(complete, [column.is_measured for column in columns]):
            yield columns[relation[0]].name, [columns[j].name for j in relation[1:]]
            del columns[relation[0]]
        else:
            return


@one_blas_thread
def _relation(table: Floats, measured: list[bool]) -> list[int]:
    """The first columns that are linearly dependent, starting with the one that can go."""
    n, scales = len(table), table.std(axis=0)
    triangle: Any = np.linalg.qr((table - table.mean(axis=0)) / scales / np.sqrt(n), "r")
    for j in np.flatnonzero(np.abs(triangle.diagonal()) < 0.05):
        residual = max(1e-6, abs(triangle[j, j]) * np.sqrt(n / (n - j)))
        slopes = np.append(np.linalg.lstsq(triangle[:j, :j], triangle[:j, j])[0], -1)
        involved = np.flatnonzero(np.abs(slopes) > residual).tolist()
        units = [precision(table[:, i]) * measured[i] * slopes[i] / scales[i] for i in involved]
        telling = measured[j] or (len(involved) > 2 and n >= 2 * FEWEST_ROWS)
        if telling and residual <= max(1e-6, 1.2 * np.linalg.norm(units) / np.sqrt(12)):
            # A total has the other sign than all its parts. Otherwise the last column goes.
            signs = np.sign(slopes[involved]).tolist()
            alone = [len(signs) > 3 and signs.count(sign) == 1 for sign in signs]
            return [involved.pop(alone.index(True) if any(alone) else -1), *involved]
    return []
