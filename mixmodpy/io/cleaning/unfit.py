"""Recognises the columns that no mixture should model: identifiers, dates, free text, scraps."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from mixmodpy.frames.column_types import FEW_ROWS
from mixmodpy.frames.disguises import are_serial_dates
from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.known import is_named
from mixmodpy.tables.schema import FEW_VALUES

MANY_LEVELS, MOST_LEVELS = 30, 10_000
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|[a-z]{3,4})? ?([-+]\d\d?(:?\d\d)?)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|\d+ days?"
    rf"(?= \d+:)|\d\d?\.?[- ]?{_MONTH}[- ,]*\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
_MOMENT = re.compile(rf"([a-z]{{3,9}},? )?({_DAY})(,?[ t]{_TIME})?|{_TIME}", re.IGNORECASE)


def why_unfit(answers: Answers, nominal: bool) -> str | None:
    """The code of its kind, if it is one of those. ``nominal`` if its answers are mere labels."""
    n, m = answers.n_observed, answers.n_distinct
    if not m:
        return "empty"
    if _holds_moments(answers):
        return "dates"
    if m > FEW_VALUES and answers.are_whole and is_named(answers.name, "identifier"):
        return "identifier"
    if answers.are_numbers and _numbers_the_rows(answers):
        return "identifier"
    if not nominal:
        return None
    once = np.count_nonzero(answers.counts == 1)
    wordy = np.mean([text.count(" ") for text in (answers.texts or [""])[:500]]) >= 2
    if once == n > 1 and (n > FEW_ROWS or 4 * n < len(answers.cells)):
        return "identifier" if 2 * n > len(answers.cells) and not wordy else "free_text"
    scattered = once > 0.4 * n or (wordy and once > 0.6 * m)
    if m > FEW_VALUES and (scattered or is_named(answers.name, "open_question")):
        return "many_levels" if answers.are_numbers else "free_text"
    return "many_levels" if are_too_many(m, n) else None


def are_too_many(n_levels: int, n_rows: int) -> bool:
    """Each level costs a parameter in each class, which so few rows for each cannot repay."""
    return n_levels > min(max(MANY_LEVELS, 1.5 * n_rows**0.5), MOST_LEVELS)


def has_label_numbers(answers: Answers) -> bool:
    """Whether its many whole numbers stand for places or people, going by its name."""
    m, name = answers.n_distinct, answers.name
    if m <= FEW_VALUES or not answers.are_whole:
        return False
    return is_named(name, "nominal") or (m > MANY_LEVELS and is_named(name, "unit"))


def is_nearly_empty(answers: Answers, n_rows: int) -> bool:
    """Too few answers to describe any class by, in a table that has far more rows."""
    n = answers.n_observed
    return n < min(100, 0.05 * n_rows) or n < min(10, 0.2 * n_rows)


def _holds_moments(answers: Answers) -> bool:
    if len(answers.words):
        matches = [bool(_MOMENT.fullmatch(text)) for text in (answers.texts or [])[:500]]
        counts = answers.counts[: len(matches)]
        return counts[matches].sum() >= 0.8 * counts.sum() > 0
    values = answers.tally.values
    if values[0] < 1000:
        return False
    if values[0] > 19000100 and values[-1] < 21000000:  # as 20240131
        months, days = values // 100 % 100, values % 100
        return bool(((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all())
    return are_serial_dates(pd.Series(values[[0, -1]], name=answers.name))


def _numbers_the_rows(answers: Answers) -> bool:
    """Whole numbers that never repeat, and lie as no measurement would."""
    values, n = answers.tally.values, answers.n_observed
    if values[0] >= 1e5 and answers.are_whole and is_named(answers.name, "serial"):
        return answers.n_distinct > FEW_VALUES
    # Some forms are entered twice.
    if n <= FEW_ROWS or answers.n_distinct < 0.98 * n or not answers.are_whole:
        return False
    if np.isinf(values[[0, -1]]).any():
        return False
    span = values[-1] - values[0] + 1
    too_close = span <= n or n * (n - 1) / 2 / span > 12 + 2 * (n - answers.n_distinct)
    if too_close or is_named(answers.name, "serial") or is_named(answers.name, "identifier"):
        return True
    if n < 30 or values[0] < 1e4 or len(values) < 3:
        return False
    # Serial numbers after a prefix, such as that of a country, lie in tight clumps.
    logs, tenth = np.log(values), len(values) // 10
    clumped = n * np.median(np.diff(logs)) < 0.005 * (logs[-1 - tenth] - logs[tenth])
    equally_long = values[0] >= 1e8 and len(f"{values[0]:.0f}") == len(f"{values[-1]:.0f}")
    return bool(clumped or equally_long)
