"""Recognises the columns that no mixture should model: identifiers, dates and free text."""

from __future__ import annotations

import re

import numpy as np

from mixmodpy.frames.column_types import FEW_ROWS
from mixmodpy.tables.reading.answers import Answers
from mixmodpy.tables.schema import FEW_VALUES

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|[a-z]{3,4})? ?([-+]\d\d?(:?\d\d)?)?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})"
    rf"|\d\d?\.?[- ]?{_MONTH}[- ,]*\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
_MOMENT = re.compile(rf"([a-z]{{3,9}},? )?({_DAY})(,?[ t]{_TIME})?|{_TIME}", re.IGNORECASE)
_IDENTIFYING_WORD = re.compile(
    r"(^|[\W_])(?i:(case|resp|user|row|uu)?id|key|(zip|post|postal)[ _.]?code)$|[a-z](Id|ID)$|^ID\b"
    r"|^(?i:(respondent|response|participant|subject)id|zip|(tele)?phone([ _.]?(no|number))?"
    r"|((first|last|full|sur|user)[ _.]?)?name)$"
)
_OPEN_QUESTION = re.compile(
    r"\b(comments?|remarks?|notes?|feedback|specify)\b|_text$", re.IGNORECASE
)
_COUNTING_WORD = re.compile(
    r"(respondent|subject|participant|case|serial|record|row|obs|observation|index|seqn|no|nr)"
    r"[\W_]*(no|nr|number)?\.?",
    re.IGNORECASE,
)


def why_unfit(answers: Answers) -> str | None:
    """What the column is, if it is one of those kinds."""
    if not (n_distinct := np.count_nonzero(answers.counts)):
        return "empty"
    if _holds_moments(answers):
        return "dates or times"
    if n_distinct > FEW_VALUES and _IDENTIFYING_WORD.search(answers.name) and answers.are_whole:
        return "an identifier"
    if mostly_numbers(answers) and not zero_padded(answers):
        return "an identifier" if _numbers_the_rows(answers) else None
    return _unique_text(answers, answers.counts[answers.counts > 0])


def mostly_numbers(answers: Answers) -> bool:
    return 2 * int(np.count_nonzero(answers.is_number)) >= len(answers.values) > 0


def zero_padded(answers: Answers) -> bool:
    """Codes such as 007, which are labels and not amounts."""
    texts = answers.texts
    return all(map(str.isdigit, texts)) and any(text[0] == "0" and text[1:] for text in texts)


def _holds_moments(answers: Answers) -> bool:
    if answers.is_number.all():
        values = answers.values  # as 20240131
        if (
            not 19000100 < values[0] < 21000000
            or not 19000100 < values.min() <= values.max() < 21000000
        ):
            return False
        months, days = values // 100 % 100, values % 100
        return bool(((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all())
    matches = [bool(_MOMENT.fullmatch(text)) for text in answers.texts[:500]]
    counts = answers.counts[: len(matches)]
    return counts[matches].sum() >= 0.8 * counts.sum()


def _numbers_the_rows(answers: Answers) -> bool:
    """Whole numbers that never repeat, though they lie too close for that to be chance."""
    values, n = answers.values, answers.counts.sum()
    if n <= FEW_ROWS or not answers.are_whole or not np.isfinite(values).all():
        return False
    if len(values) < 0.98 * n:  # some forms are entered twice
        return False
    span = np.ptp(values) + 1
    expected_ties = n * (n - 1) / 2 / span
    return bool(span <= n or expected_ties > 12 + 2 * (n - len(values))) or bool(
        _COUNTING_WORD.fullmatch(answers.name) or _IDENTIFYING_WORD.search(answers.name)
    )


def _unique_text(answers: Answers, counts: np.ndarray) -> str | None:
    once, n = np.count_nonzero(counts == 1), counts.sum()
    wordy = np.mean([text.count(" ") for text in answers.texts[:500]]) >= 2
    if once == n and (n > FEW_ROWS or 4 * n < len(answers.codes)):
        return "an identifier" if n == len(answers.codes) and not wordy else "free text"
    scattered = once > 0.4 * n or (wordy and once > 0.6 * len(counts))
    if len(counts) > FEW_VALUES and (scattered or _OPEN_QUESTION.search(answers.name)):
        return "free text"
    return None
