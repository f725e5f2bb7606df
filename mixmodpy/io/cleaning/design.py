"""Recognises the columns that tell how the rows were sampled, or how many each stands for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.cells import Cells
from mixmodpy.io.known import is_named, letters
from mixmodpy.io.notes import Refusal, Remedy
from mixmodpy.tables.schema import FEW_VALUES


def design_role(answers: Answers, surveyed: bool) -> str | None:
    """ "weights", "strata" or "clusters". ``surveyed`` if the table has one of the last two."""
    name = answers.name
    if role := next((role for role in ("strata", "clusters") if is_named(name, role)), None):
        return role
    sure, bare = is_named(name, "weights"), is_named(name, "weight")
    if not (sure or bare or is_named(name, "weighty")):
        return None
    values, counts = answers.tally
    if len(answers.words) or len(values) < 2 or values[0] < 0:
        return None
    mean = values @ counts / counts.sum()
    if sure or (abs(mean - 1) < 0.02 and not answers.are_whole):
        return "weights"
    return "weights" if bare and _are_sampling_weights(answers, surveyed) else None


def _are_sampling_weights(answers: Answers, surveyed: bool) -> bool:
    """Bodies and things are weighed to few digits, and vary less than sampling weights do."""
    positive = answers.tally.part(int(answers.tally.values[0] == 0), None)
    low, median, high = positive.quantiles(0.05, 0.5, 0.95)
    first = positive.values[:200]
    decimals = next((n for n in range(4) if np.allclose(first, first.round(n), 2e-7, 0)), 4)
    if answers.n_observed < 50 or (answers.are_whole and len(positive.values) <= FEW_VALUES):
        return False
    if letters(answers.name) == "w":  # which is also just a letter
        return decimals >= 2 and 0.5 <= median <= 2
    if (decimals >= 2 and 0.5 <= median <= 2) or (decimals >= 4 and median > 300):
        return True
    if high < 3.5 * low:
        return False
    if decimals >= 3 or (median > 150 and (surveyed or decimals == 2)):
        return True
    if median > 150:
        raise Refusal.of(
            "ambiguous_weight",
            f"Column {answers.name!r}, from {positive.values[0]:g} to {positive.values[-1]:g}, "
            "may hold sampling weights or what something weighs.",
            Remedy("if it is an answer", "include", [answers.name]),
            Remedy("if it holds sampling weights", "weights", answers.name),
            columns=[answers.name],
        )
    return False


def frequency_column(cells: Cells, candidates: Iterable[Any]) -> Answers | None:
    """The column that counts each pattern of answers, in a table that lists every one once."""
    for name in (name for name in candidates if is_named(name, "frequencies")):
        answers = cells.read(name, numeric=False)
        complete = answers.n_observed == len(cells.index) > 0 and not len(answers.words)
        counts = complete and answers.are_whole and answers.values.min() >= 0
        if counts and answers.values.max() > 1 and _lists_patterns(cells, answers):
            return answers
    return None


def _lists_patterns(cells: Cells, counts: Answers) -> bool:
    """Whether no two rows are alike in the other columns, though chance would make some so."""
    n, pattern, agreement, n_cells = len(cells.index), np.zeros(len(cells.index), int), 1.0, 1
    own = pd.factorize(counts.cells)[0]
    for name in (name for name in cells.columns if name != counts.name):
        answers = cells.read(name, numeric=False)
        codes = pd.factorize(answers.cells, use_na_sentinel=False)[0]
        if (m := int(codes.max()) + 1) == n or np.array_equal(codes, own):
            continue  # a row's number, or its count as a share
        if m > max(FEW_VALUES, n / 2):
            return False
        pattern = pd.factorize(pattern * m + codes)[0]
        agreement *= np.sum((np.bincount(codes) / n) ** 2)
        n_cells *= m
    if pattern.max() + 1 < n:
        return False
    # Among the many patterns of a long questionnaire, most that occur at all occur once.
    values, rows = counts.tally
    mostly_once = (
        values[0] == 1 and 2 * rows[0] > n and letters(counts.name) in ("freq", "count", "n")
    )
    return (
        n_cells == n or n * (n - 1) / 2 * agreement >= 4 or bool(mostly_once and agreement < 0.01)
    )
