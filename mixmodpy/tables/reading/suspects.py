"""What looks wrong in columns that were read: codes for no answer, and a battery of two types."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.reading.answers import Answers
from mixmodpy.tables.reading.known import KNOWN
from mixmodpy.tables.reading.numbers import parse
from mixmodpy.tables.reading.source import Note, folded
from mixmodpy.tables.schema import FEW_VALUES

WORDS = frozenset(KNOWN["no_answer"]["words"])
_UNSURE = frozenset(KNOWN["no_answer"]["unsure"])
_CODES = np.sort(KNOWN["no_answer"]["codes"]).astype(float)
LONGEST_SCALE = 21  # points


def suspect_codes(answers: Answers, labelled: Mapping[Any, str], as_levels: bool) -> list[str]:
    """The answers that may mean "no answer". ``labelled`` are the column's value labels."""
    values, counts = answers.values, answers.counts
    texts = answers.texts if as_levels else []
    found = [text for text, n in zip(texts, counts, strict=False) if n and folded(text) in WORDS]
    if as_levels and labelled:  # whose labels say what they are
        unsure = (at for at, text in enumerate(texts) if folded(text) in _UNSURE)
        return found + [texts[at] for at in unsure if abs(values[at]) > 9 and values[at] in _CODES]
    whole = np.flatnonzero(values == np.floor(values))
    coded = whole[_CODES[np.searchsorted(_CODES[:-1], values[whole])] == values[whole]]
    if not labelled and not len(coded):
        return found
    numbers = answers.is_number & (counts > 0)
    codes = _unusual(answers, numbers, coded[counts[coded] > 0])
    if labelled:  # those at the ends of a scale, as "0 = none", adjoin unlabelled values
        plain = values[numbers & ~np.isin(values, [*labelled, *codes])]
        apart = [x for x in labelled if not isinstance(x, str) and not (abs(plain - x) <= 1).any()]
        codes = [*codes, *apart]
    among = np.flatnonzero(numbers) if labelled else coded
    firsts = {x: at[-1] for x in codes if len(at := among[values[among] == x])}
    return list(dict.fromkeys([*(answers.text(firsts[x]) for x in sorted(firsts)), *found]))


def _unusual(answers: Answers, numbers: np.ndarray, coded: Integers) -> list[float]:
    """Those of the usual codes, at the positions ``coded``, that stand apart from the rest."""
    values, ordinary = answers.values, numbers.copy()
    ordinary[coded[(values[coded] < 0) | (values[coded] > 9)]] = False
    if np.count_nonzero(ordinary) < 2:
        return []
    least, most = (
        values.min(where=ordinary, initial=np.inf),
        values.max(where=ordinary, initial=-np.inf),
    )
    codes = np.unique(values[coded])
    apart = (abs(codes) > 9) & ((codes > 2 * most - least) | (codes < 2 * least - most))
    if least >= 0 and len(low := codes[codes < 0]) and _are_apart(answers, low, least, most):
        apart |= codes < 0
    if least >= 0 and most <= 9 and answers.are_whole:
        apart |= (codes > _end_of_scale(answers, np.unique(values[ordinary]))) & (codes <= 9)
    return codes[apart].tolist()


def _count(answers: Answers, value: float) -> int:
    return answers.counts[answers.values == value].sum()


def _are_apart(answers: Answers, negative: Floats, least: float, most: float) -> bool:
    """Unlike those of a scale from -2 to 2, or the tail of whole numbers that pass through 0."""
    if negative[0] == -most:
        return False
    runs_on = least == 0 and negative[0] == -len(negative)
    piled = any(_count(answers, code) > 2 * _count(answers, 0) for code in negative)
    under_a_scale = len(negative) == 1 and most <= LONGEST_SCALE
    return not runs_on or piled or under_a_scale


def _end_of_scale(answers: Answers, digits: Floats) -> float:
    """The last answer before a gap and then 7, 8 or 9; or 9 if the digits are one scale."""
    gaps = np.flatnonzero((np.diff(digits) > 1) & (digits[1:] >= 7))
    if not len(gaps) or gaps[0] == 0:
        return 9
    top = digits[gaps[0]]
    # A scale is used throughout and ends abruptly, where counts peter out.
    abrupt = _count(answers, top) >= max(3, 0.03 * answers.counts.sum())
    full = gaps[0] >= top - digits[0] - 1
    return top if (abrupt and full) or (top <= 5 and digits[-1] == 9 and 7 not in digits) else 9


def codes_note(suspects: Mapping[str, list[str]], columns: Mapping[Any, Any]) -> Note:
    """One warning, with the option that makes those codes missing and no true answer."""
    codes = list(dict.fromkeys(code for own in suspects.values() for code in own))
    numbers = dict(zip(codes, parse(codes, ".").tolist(), strict=True))
    by_column: dict[str | None, list[Any]] = defaultdict(list)
    for code, number in numbers.items():
        given = int(number) if number % 1 == 0 else code
        others = (x for name, x in columns.items() if code not in suspects.get(name, ()))
        if any(_holds(values, code, number) for values in others):
            for name in (name for name, own in suspects.items() if code in own):
                by_column[name].append(given)
        else:
            by_column[None].append(given)
    by_column = {name: list(dict.fromkeys(own)) for name, own in by_column.items()}
    option = by_column[None] if list(by_column) == [None] else by_column
    return Note(
        f"In {listing(suspects)}, {listing(codes)} is modelled as given, and may form a class of "
        f"its own. If it means no answer, add `missing={option!r}`.",
        True,
    )


def _holds(values: Any, code: str, number: float) -> bool:
    if isinstance(values, pd.Categorical):
        return any(level in (code, number) for level in values.categories.tolist())
    return bool((values == number).any())


def scale_of(answers: Answers) -> tuple[float, float, int] | None:
    """The ends and the number of points in use, if the numbers could be a long rating scale."""
    values = answers.values
    if not 6 <= len(values) <= 2 * LONGEST_SCALE or (values % 1).any():
        return None
    fits = np.ptp(values) < LONGEST_SCALE
    return (values.min(), values.max(), len(set(values.tolist()))) if fits else None


def battery_notes(scales: Mapping[str, tuple[float, float, int]]) -> list[Note]:
    """Of items on one scale that fall on both sides of the limit for categorical numbers."""

    def alike(one: tuple[float, ...], other: tuple[float, ...]) -> bool:
        # The longer one is a full scale that starts at 0 or 1, or is centred on 0.
        rated = other[0] in (0, 1, -other[1])
        inside = other[0] <= one[0] and one[1] <= other[1]
        return rated and inside and other[1] - one[1] <= 1 and one[2] >= 0.6 * other[2]

    distinct = set(scales.values())
    short, long = ({s for s in distinct if (s[2] > FEW_VALUES) == is_long} for is_long in (0, 1))
    paired = {s for a in short for b in long if alike(a, b) for s in (a, b)}
    few = [name for name, scale in scales.items() if scale in paired & short]
    many = [name for name, scale in scales.items() if scale in paired & long]
    if not many:
        return []
    text = (
        f"Items that seem to share a scale were typed in two ways: {listing(few)} as categorical, "
        f"and {listing(many)} as continuous, for having over {FEW_VALUES} different values. To "
        f"type them alike, add `column_types={dict.fromkeys(many, 'categorical')!r}`."
    )
    return [Note(text, True)]
