"""Values of a measurement that are no measurements: slips of the hand, and zeros for "not taken"."""

from __future__ import annotations

import numpy as np

from mixmodpy.io.cleaning.answers import Answers, Tally
from mixmodpy.io.cleaning.codes import OLDEST
from mixmodpy.io.known import is_named
from mixmodpy.tables.schema import FEW_VALUES

FEWEST_ROWS, MOST_SLIPS = 30, 10


def slips(answers: Answers) -> list[float]:
    """A few values, such as 2010 for 20.1, that no tail of the others would reach."""
    tally, n = answers.tally, answers.n_observed
    if len(tally.values) <= FEW_VALUES or n < FEWEST_ROWS or np.isinf(tally.values[[0, -1]]).any():
        return []
    (median,), most = tally.quantiles(0.5), min(max(2, n // 200), MOST_SLIPS)
    factor = 25 if answers.are_whole and tally.values[0] == 0 else 5  # counts have long tails
    high = _beyond_the_tail(tally, median, most, factor)
    low = [-x for x in _beyond_the_tail(tally.mirrored(), -median, most, factor)]
    is_age = is_named(answers.name, "age")
    return [x for x in low + high if not (is_age and 0 <= x <= OLDEST)]


def _beyond_the_tail(tally: Tally, median: float, most: int, factor: float) -> list[float]:
    """The highest values, if they lie ``factor`` times as far from the median as any other.

    Under a Pareto tail, the logarithms of the highest distances are exponential, with the mean of
    their excesses (Hill's estimate). A step of 10 such means is no chance, however long the tail.
    """
    highest = tally.highest(most + 11)
    logs = np.log((highest := highest[highest > median]) - median)
    for at in range(max(11, len(logs) - most), len(logs)):
        step, tail = logs[at] - logs[at - 1], logs[at - 10 : at].mean() - logs[at - 11]
        if step > max(np.log(factor), 10 * tail):
            return np.unique(highest[at:]).tolist()
    return []


def has_stranded_zeros(answers: Answers) -> bool:
    """Whether many rows are 0, far below values that thin out on both sides alike.

    Amounts that are truly 0 at times, such as spending, lean to the right or come close to 0.
    """
    values, counts = answers.tally
    if len(values) <= FEW_VALUES + 1 or values[0] != 0 or counts[0] < max(5, counts.sum() / 200):
        return False
    rest = answers.tally.part(1, None)
    low, median, high = rest.quantiles(0.02, 0.5, 0.98)
    apart = values[1] > 0.15 * median and values[1] > 3 * np.median(np.diff(values[1:12]))
    even = high - median < 2 * (median - low) and rest.counts[0] < 0.05 * rest.counts.sum()
    return bool(apart and even and not is_named(answers.name, "amount"))
