"""Values of a measurement that were never measured: slips of the hand, and zeros for none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mixmodpy.io.cleaning.answers import Answers, Tally
from mixmodpy.io.cleaning.codes import OLDEST
from mixmodpy.io.known import is_named
from mixmodpy.notes import Note, Remedy
from mixmodpy.tables.schema import FEW_VALUES

FEWEST_ROWS, MOST_SLIPS = 30, 10


def slips(columns: list[Answers]) -> list[tuple[Any, str, int]]:
    """The column, text and row of values such as 2010 for 20.1, which no tail would reach.

    A row that is extreme in several columns is an outlier, and no slip.
    """
    found = [(x.name, x.key(at), x.first_row(at)) for x in columns for at in _extremes(x)]
    n_extreme = Counter(row for *_, row in found)
    return [slip for slip in found if n_extreme[slip[2]] == 1]


def _extremes(answers: Answers) -> Iterator[int]:
    tally, n = answers.tally, answers.n_observed
    if len(tally.values) <= FEW_VALUES or n < FEWEST_ROWS or np.isinf(tally.values[[0, -1]]).any():
        return
    (median,), most = tally.quantiles(0.5), min(max(2, n // 1000), MOST_SLIPS)
    counted = answers.are_whole and tally.values[0] == 0 and tally.counts[-2] < 0.02 * n
    factor = 25 if counted else 5  # since counts have long tails
    for sign, own in ((-1, tally.mirrored()), (1, tally)):
        for value in sign * np.unique(_beyond_the_tail(own, sign * median, most, factor)):
            if not (0 <= value <= OLDEST and is_named(answers.name, "age")):
                yield int(np.argmax(answers.values == value))


def _beyond_the_tail(tally: Tally, median: float, most: int, factor: float) -> np.ndarray:
    """The highest values, if they lie ``factor`` times as far from the median as any other.

    Under a Pareto tail, the logarithms of the highest distances are exponential, with the mean of
    their excesses (Hill's estimate). A step of 10 such means is no chance, however long the tail.
    """
    highest = tally.highest(most + 11)
    logs = np.log((highest := highest[highest > median]) - median)
    for at in range(max(11, len(logs) - most), len(logs)):
        step = logs[at] - logs[at - 1]
        if step > np.log(factor) and step > 10 * (logs[at - 10 : at].mean() - logs[at - 11]):
            return highest[at:]
    return highest[:0]


def false_zeros(columns: Iterable[Answers]) -> list[Any]:
    """The columns whose zeros cannot be true. Where they may be, only the user knows."""
    found = {answers.name: answers.tally for answers in columns if _has_stranded_zeros(answers)}
    if doubtful := {name: [0] for name in found if not is_named(name, "vital")}:
        told = (f"{x!r} is 0 in {found[x].counts[0]:,} rows" for x in doubtful)
        text = f"Zeros lie far below all other values, and would be a class: {'; '.join(told)}."
        false = Remedy("if they mean no measurement", "missing", doubtful)
        true = Remedy("if they are true", "not_missing", doubtful)
        raise ValueError(Note("ambiguous_zeros", text, false, true, columns=doubtful))
    return list(found)


def _has_stranded_zeros(answers: Answers) -> bool:
    """Amounts that are truly 0 at times, such as spending, lean to the right or come close to 0."""
    (values, counts), rest, n = answers.tally, answers.tally.part(1, None), answers.n_observed
    if len(values) <= FEW_VALUES + 1 or values[0] != 0 or not max(10, n / 200) <= counts[0] < n / 2:
        return False
    third, low, median, high = rest.quantiles(3 / (n - counts[0]), 0.02, 0.5, 0.98)
    apart = third > 0.2 * median and values[1] > 2 * np.median(np.diff(values[1:12]))
    even = high - median < 2 * (median - low) and rest.counts[0] < 0.05 * rest.counts.sum()
    return bool(apart and even and not is_named(answers.name, "amount"))
