"""Recognises the columns that tell how the rows were sampled, or how many each stands for."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.cells import Cells
from mixmodpy.io.known import is_named, letters
from mixmodpy.io.numbers import precision
from mixmodpy.notes import Note, Remedy
from mixmodpy.tables.schema import FEW_VALUES


def role(answers: Answers, surveyed: bool) -> str | None:
    """Its part in the design, if it has one. ``surveyed`` if the table has strata or clusters."""
    kinds = ("strata", "clusters", "weights", "weight", "weighty")
    if (kind := next((x for x in kinds if is_named(answers.name, x)), None)) not in kinds[2:]:
        return kind
    values, counts = answers.tally
    if len(answers.words) or len(values) < 2 or values[0] < 0:
        return None
    sure = kind == "weights" or (abs(values @ counts / counts.sum() - 1) < 0.02 and values[0] < 1)
    return "weights" if sure or (kind == "weight" and _look_sampled(answers, surveyed)) else None


def _look_sampled(answers: Answers, surveyed: bool) -> bool:
    """Bodies and things are weighed to few digits, and vary less than sampling weights do."""
    name, positive = answers.name, answers.tally.part(int(answers.tally.values[0] == 0), None)
    (low, median, high), unit = positive.quantiles(0.05, 0.5, 0.95), precision(positive.values)
    if answers.n_observed < 50 or (unit == 1 and len(positive.values) <= FEW_VALUES):
        return False
    if (near_one := unit < 0.1 and 0.5 <= median <= 2) or letters(name) == "w":
        return bool(near_one)
    if high < 3.5 * low:
        return bool(unit < 0.01 and median > 300)
    if unit < 0.01 or not 150 <= median < 10_000 or surveyed or unit == 0.01:
        return bool(low >= 1 and (unit < 0.01 or median >= 150))  # a row stands for itself at least
    text = f"Column {name!r}, mostly {low:g} to {high:g}, may hold sampling weights or an answer."
    answer, weights = Remedy("if an answer", "include", [name]), Remedy("if not", "weights", name)
    raise ValueError(Note("ambiguous_weight", text, answer, weights, columns=[name]))


def frequencies(cells: Cells, spoken_for: set[Any]) -> pd.Series | None:
    """The column that counts each pattern of answers, in a table that lists every one once."""
    for name in (x for x in cells.columns if x not in spoken_for and is_named(x, "frequencies")):
        counts = cells.read(name, numeric=False)
        if counts.n_observed < len(cells.index) or len(counts.words) or not counts.are_whole:
            continue
        # The response of a factorial experiment has a row for each pattern too, but varies less.
        least, most = counts.values.min(initial=np.inf), counts.values.max(initial=0)
        spread = 1 if letters(name) in ("freq", "frequency", "count", "n") else 2
        if least >= 0 and most > max(1, spread * least) and _lists_patterns(cells, counts):
            return pd.Series(counts.as_numbers(), cells.index, name=name)
    return None


def _lists_patterns(cells: Cells, counts: Answers) -> bool:
    """Whether no two rows are alike in the other columns, though chance would make some so."""
    n, pattern, agreement, n_patterns = len(cells.index), np.zeros(len(cells.index), int), 1.0, 1
    is_freq = letters(counts.name) == "freq"  # R's name, which hardly means anything else
    for name in (name for name in cells.columns if name != counts.name):
        codes = pd.factorize(cells.read(name, numeric=False).cells, use_na_sentinel=False)[0]
        if (m := int(codes.max()) + 1) == n or (codes == pd.factorize(counts.cells)[0]).all():
            continue  # a row's number, or its count as a share
        if m > max(FEW_VALUES, is_freq * n / 2):
            return False
        pattern, n_patterns = pd.factorize(pattern * m + codes)[0], n_patterns * m
        agreement *= np.sum((np.bincount(codes) / n) ** 2)
    # Among the many patterns of a long questionnaire, most that occur at all occur once.
    mostly_once = counts.tally.values[0] == 1 and 2 * counts.tally.counts[0] > n
    telling = n_patterns == n or n * (n - 1) / 2 * agreement >= 4
    return pattern.max() + 1 == n and (telling or (mostly_once and is_freq))
