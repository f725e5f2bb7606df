"""Which answers mean that there is no answer: words such as "Refused", and numbers such as -9.

No list can tell, since 99 is also an age and -1 the end of a scale. A number is a code if code
books use it and it stands apart from the rest of its column, or of its battery.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mixmodpy.frames.disguises import GAPS, stands_for_number
from mixmodpy.io.cleaning.answers import Answers, Tally
from mixmodpy.io.cleaning.scales import rungs_of
from mixmodpy.io.codebook import Codebook
from mixmodpy.io.known import is_named, says
from mixmodpy.io.numbers import as_text
from mixmodpy.tables.schema import FEW_VALUES

LONGEST_SCALE, OLDEST, MOST_WORDS = 21, 110, 2000  # points, years, and answers of a column
_USUAL = re.compile(r"-[1-9]|-[12][01]|[789]|-?(([5-9])\2+|9+[4-8]|9+\.9+|(1|9\.9+)e\+[3-9]\d+)")


def is_usual(value: float) -> bool:
    """Whether code books use it: 7 to 9, -1 to -9, and such as 88, -97, 999 or 99.9."""
    return bool(_USUAL.fullmatch(as_text(value) if value.is_integer() else f"{value:.7g}"))


def is_no_answer(text: str) -> bool:
    return says(text, "no_answer") or stands_for_number(text)


def among_words(answers: Answers) -> list[str]:
    """Usual codes in a column of words, as the -99 among "Yes" and "No"."""
    numbers = answers.tally.values if len(answers.words) > 1 and not answers.declared else ()
    if not 0 < len(numbers) <= 3 or any(re.search(r"\d", answers.text(x)) for x in answers.words):
        return []
    return list(map(as_text, numbers)) if all(map(is_usual, numbers)) else []


def non_answers(answers: Answers, ordinal: bool) -> list[str]:
    """Those of a column's words and value labels which say that there is no answer."""
    worded = range(len(answers.values)) if answers.declared else answers.words
    # A factor's level "NA" was made one on purpose.
    texts = {at: answers.text(at) for at in worded[:MOST_WORDS] if answers.text(at) not in GAPS}
    if not (found := {at: x for at, x in texts.items() if is_no_answer(x) or says(x, "unsure")}):
        return []
    rest, others = np.delete(answers.values, list(found)), [texts[x] for x in texts.keys() - found]
    numbered = len(rest) > 0 and not np.isnan(rest).any()

    def is_none(text: str, code: float) -> bool:
        if numbered and not min(0, rest.min()) <= code <= rest.max() + 1:
            return True  # a word among numbers, or a label whose code lies apart
        if says(text, "unsure"):  # which is the middle of a scale that has no other
            return ordinal or len(rungs_of(tuple(others))) % 2 == 1
        if not any(map(str.isalnum, text)):  # "-" is an answer beside "+"
            return all(any(map(str.isalnum, other)) for other in others)
        if re.fullmatch("[A-Z]{2,3}", text) and sum(len(x) == len(text) for x in others) > 3:
            return False  # DK is Denmark among countries
        happened = says(text, "refusals") and any(says(other, "outcomes") for other in others)
        return len(rest) != 1 and not happened  # "Yes" or "Declined" is no constant

    return [text for at, text in found.items() if is_none(text, answers.values[at])]


class Range(NamedTuple):
    """The ends of a column's true answers, and its codes."""

    low: float
    high: float
    codes: frozenset[float]


def numeric_codes(columns: list[Answers], codebook: Codebook) -> dict[Any, set[float]]:
    """The codes of each column. They include those of its battery that it happens to lack."""
    tallies = {x.name: x.tally for x in columns if x.tally.counts.sum() > max(5, x.n_observed / 2)}
    short = (x for x in columns if x.name in tallies and len(x.values) <= LONGEST_SCALE + 4)
    skipped = _skipped_together(scales := {x.name: x for x in short if x.are_whole})
    ranges = {name: _range(name, tally, skipped[name]) for name, tally in tallies.items()}
    stems = {name: re.sub(r"[\W_]*\d.*|_[^_]*$", "", str(name)) for name in scales}
    items = Counter((stem, ranges[name]) for name, stem in stems.items())
    every = [one.codes for one in ranges.values() if one.codes]
    negative, found = {code for codes in every for code in codes if code < 0}, {}
    for name, own in ranges.items():
        codes = _negative_too(name, tallies[name], negative) | own.codes
        if name in scales:
            codes = _in_battery(codes, own, tallies[name].values, stems[name], items)
        if len(every) == 1 and codes <= {7, 8}:  # as lonely as the 8 of "8 or more"
            codes = set()
        labels = codebook.value_labels.get(name)
        found[name] = _given_labels(tallies[name].values, labels, codes) if labels else codes
    return found


def _in_battery(codes: set[float], own: Range, values: Any, stem: str, items: Any) -> set[float]:
    """With the codes of items on the same scale, and without a point that most of its like use."""
    for other_stem, other in (item for item in items if item[1].codes):
        alike = (stem == other_stem or own.low >= other.low) and own.low <= other.high
        if alike and (other.codes | own.codes).issuperset(values[values > other.high]):
            codes = codes | {x for x in other.codes if x > other.high}
    highs = np.array([one.high for like, one in items.elements() if like == stem] if codes else [])
    return {x for x in codes if not (0 < x <= 9 and (highs >= x).mean() > 0.5)}


def _given_labels(values: np.ndarray, labels: Mapping[Any, str], found: set[float]) -> set[float]:
    """Among measurements the value with a label is suspect, and among labels the one without."""
    labelled = [x for x in values.tolist() if x in labels]
    if len(bare := [x for x in values.tolist() if x not in labels and x not in found]) > 3:
        return found | {x for x in labelled if is_usual(x) and not bare[0] - 1 <= x <= bare[-1] + 1}
    found = {x for x in found if x < 0 or x not in labels}  # 97 may be "Other"
    outside = len(labelled) > 1 and not any(labelled[0] < x < labelled[-1] for x in bare)
    return found | set(bare) if outside and all(map(is_usual, bare)) else found


def _negative_too(name: Any, tally: Tally, codes: set[float]) -> set[float]:
    """The codes of other columns, in one that has no other negative number."""
    values, counts = tally.part(None, int(np.searchsorted(tally.values, 0)))
    if not codes or not codes.issuperset(values[:20]) or is_named(name, "signed"):
        return set()
    mirrored = len(values) and -values[-1] <= tally.values[-1] <= -values[0]  # as in -1, 0, 1
    return set() if mirrored and counts.sum() > 0.1 * tally.counts.sum() else codes


def _skipped_together(scales: Mapping[Any, Answers]) -> dict[Any, set[float]]:
    """Negative values that three items or more have in the very same rows, unlike their answers."""
    rows, found = defaultdict(list), defaultdict(set)
    for name, x in scales.items():
        for value in x.values[(x.counts >= 10) & (x.values < 0) & (x.values >= -9)]:
            rows[value, np.packbits(x.by_row(x.values == value, False)).tobytes()].append(name)
    for (value, _), names in rows.items():
        for name in names * (len({scales[name].tally.counts.tobytes() for name in names}) >= 3):
            found[name].add(value)
    return found


def _range(name: Any, tally: Tally, known: set[float]) -> Range:
    """Going outwards from the ordinary values, the first that stands apart starts the codes."""
    values, start, end = tally.values, 0, len(tally.values)
    centre = min(int(np.searchsorted(values, 0)), end - 1) if end < 100 else end // 2
    while start < centre and is_usual(values[start]):
        start += 1
    while end > centre + 1 and is_usual(values[end - 1]):
        end -= 1
    end -= _is_sentinel(tally.part(start, end))
    start += _is_sentinel(tally.part(start, end).mirrored())
    while end < len(values) and is_usual(values[end]):
        if _is_high_code(name, tally.part(start, end + 1)):
            break
        end += 1
    while start and values[start - 1] not in known and is_usual(values[start - 1]):
        if _is_low_code(name, tally.part(None, end), start - 1):
            break
        start -= 1
    codes = {*values[:start], *values[end:]}
    if end - start > 100:  # among amounts that hardly repeat, a spike of nines is one anywhere
        mode, (second, most) = values[tally.counts.argmax()], np.partition(tally.counts, -2)[-2:]
        codes |= {mode} if mode > 990 and is_usual(mode) and most >= 5 * max(2, second) else set()
    return Range(values[start], values[end - 1], frozenset(codes))


class _Last:
    """The last value of a tally, against the rest."""

    def __init__(self, tally: Tally) -> None:
        (values, counts), highest = tally.part(None, -1), tally.part(None, -1).highest(11)
        self.value, self.count, n = tally.values[-1], tally.counts[-1], counts.sum()
        self.gap, self.span = self.value - values[-1], values[-1] - values[0]
        self.unit = min(1.0, np.diff(values[-50:]).min())
        self.tail = max(highest[1:].mean() - highest[0], self.unit / 4)  # their mean excess
        self.is_far = bool(self.gap > self.span and self.gap > 10 * self.tail)
        # A scale ends where one more step would have had rows, while counts peter out.
        self.is_abrupt = bool(counts[-1] * min(1, counts[-1] / counts[-2]) >= max(5, n / 200))
        # Rows that thin out would not leave a gap and then meet on one value.
        wide = self.gap >= 0.08 * self.span or abs(self.value) >= 9999
        self.is_pile = bool(wide and (self.count - 1) * math.log(self.gap / self.unit) >= 10)


def _is_sentinel(tally: Tally) -> bool:
    """Many rows on any one value, such as 255 or -100, very far from a scale or a measurement."""
    if len(values := tally.values) < 4 or tally.counts[-1] < 3 or values[-1] == 0:
        return False
    gap, span = values[-1] - values[-2], values[-2] - values[0]
    regular = len(values) > FEW_VALUES or span == len(values) - 2
    return bool(regular and gap > 10 * span and _Last(tally).is_far)


def _is_high_code(name: Any, tally: Tally) -> bool:
    if len(values := tally.values) < 3 or np.isinf(values[0]):
        return False
    last, few = _Last(tally), len(values) <= FEW_VALUES + 1
    step, whole = np.diff(values[-FEW_VALUES - 1 : -1]).max(), not (values[-50:] % 1).any()
    if last.gap <= (1.5 if whole else 3) * step and abs(last.value) < 9999:
        return False  # one more rung of a ladder, such as 1, 3, 5, 7
    if few and whole and abs(last.value) <= 9:
        week = values[0] == 0 and values[-2:].tolist() == [5, 7]
        scale = (step == 1 and values[0] <= 1) or (last.value == 9 and values[-2] <= 5)
        return scale and not week and (last.is_abrupt or last.is_pile)
    if (few and last.span >= LONGEST_SCALE) or (len(values) <= 5 and not whole):
        return last.value > max(9, 3 * abs(values[-2]))  # beyond a few prices or doses
    if 0 < last.value <= OLDEST and is_named(name, "age"):
        return last.value >= 95 and last.is_pile
    return last.is_pile or (last.is_far and abs(last.value) > 9)


def _is_low_code(name: Any, tally: Tally, at: int) -> bool:
    """Whether the value at this position is a code, given that those above it are answers."""
    (values, counts), own, most = tally, tally.part(at, None).mirrored(), tally.values[-1]
    two_sided = at + 1 >= 0.6 * most and (-most in values or (at >= 3 and values[at + 1] == 0))
    if len(own.values) < 3 or values[at] > 0 or (two_sided and values[at] >= -max(most, at + 1)):
        return False  # as on a scale from -2 to 2
    scattered = at >= 3 and counts[: at + 1].max() < 5
    if values[at + 1] < 0 or scattered or is_named(name, "signed"):
        return values[at] != -most and _is_high_code("", own)
    if (last := _Last(own)).gap > last.unit:
        # How unlikely it is that the lowest answers reach below 0, and land on just this value.
        landing = math.log(max(last.gap, last.tail) / last.unit)
        return last.gap / last.tail + last.count * landing >= 6
    # -1 next to 0 may be the tail of whole numbers that pass through 0, which thins out in steps.
    depth = next(n for n in range(1, at + 2) if n > at or values[at - n] != -n - 1)
    piled = (np.diff(np.sqrt(counts[at + 1 - depth : at + 2])) < -2).any()  # by 3 standard errors
    lowest, inner, zero, one = counts[[at + 1 - depth, at + 2 - depth, at + 1, at + 2]]
    cut_off = lowest * min(1, lowest / inner) >= 5 or (depth == 1 and zero >= one)
    floor = cut_off and zero >= max(20, one / 2) and depth <= min(2, most / 3)
    bounded = depth == 1 and most <= 10 and counts[-1] >= max(5, 0.03 * counts.sum())
    return bool(piled or floor or bounded)
