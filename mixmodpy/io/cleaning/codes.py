"""Which answers mean that there is no answer: words such as "Refused", and numbers such as -9.

No list can tell, since 99 is also an age and -1 the end of a scale. A number is a code if it is
one that code books use and it stands apart from the rest of its column, or of its battery.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mixmodpy.io.cleaning.answers import Answers, Tally
from mixmodpy.io.cleaning.scales import rungs_of
from mixmodpy.io.known import is_named, says
from mixmodpy.io.numbers import as_text, parse
from mixmodpy.io.text import folded
from mixmodpy.tables.disguises import GAPS, stands_for_number
from mixmodpy.tables.schema import FEW_VALUES

LONGEST_SCALE = 21  # points
MOST_WORDS = 2000  # in a column of more, each answer is a text of its own
OLDEST = 110
_USUAL = re.compile(r"-[1-9]|[789]|-?(([6-9])\2+|9+[4-8]|9+\.9+|\d(\.\d+)?e\+[3-9]\d+)")


def is_usual(value: float) -> bool:
    """Whether code books use it: 7 to 9, -1 to -9, and such as 88, -97, 999 or 99.9."""
    return bool(_USUAL.fullmatch(as_text(value)))


def non_answers(answers: Answers, ordinal: bool) -> np.ndarray:
    """Which of a column's words and value labels say that there is no answer."""
    found = np.zeros(len(answers.values), dtype=bool)
    worded = range(len(found)) if answers.declared else answers.words
    texts = {at: answers.text(at) for at in worded} if len(worded) <= MOST_WORDS else {}
    if answers.declared:  # a factor's level "NA" was made one on purpose
        texts = {at: text for at, text in texts.items() if text not in GAPS}
    sure = [at for at, text in texts.items() if says(text, "no_answer") or stands_for_number(text)]
    unsure = [at for at, text in texts.items() if says(text, "unsure")]
    if not sure and not unsure:
        return found
    found[sure + unsure] = True
    rest = answers.values[~found]
    others = [text for at, text in texts.items() if not found[at]]
    numbered = len(rest) > 0 and not np.isnan(rest).any()
    if numbered and not answers.declared:
        return found
    for at in sure + unsure:
        value, text = answers.values[at], texts[at]
        if numbered and (value > rest.max() + 1 or value < min(0, rest.min())):
            continue  # its code lies apart
        if at in unsure:  # which is the middle of a scale that has no other
            found[at] = ordinal or len(rungs_of(tuple(others))) % 2 == 1
        elif not any(map(str.isalnum, text)):  # "-" is an answer beside "+"
            found[at] = all(any(map(str.isalnum, other)) for other in others)
        elif not re.fullmatch(r"n\W?a|not applicable", text, re.IGNORECASE):
            found[at] = not any(says(other, "outcomes") for other in others)
    # Without them, "Yes" and "Declined" would be a constant.
    return found if len(rest) != 1 or numbered else found & False


def given_labels(answers: Answers, labels: Mapping[Any, str], found: set[float]) -> set[float]:
    """The codes of a column with value labels, from those that its numbers alone suggest."""
    values = answers.tally.values
    labelled = np.isin(values, [code for code in labels if not isinstance(code, str)])
    bare = values[~labelled & ~np.isin(values, list(found))]
    if len(bare) > 3:  # among measurements, only what is none needs a label and lies apart
        return found | {
            x for x in values[labelled] if not bare[0] - 1 <= x <= bare[-1] + 1 and is_usual(x)
        }
    found = {x for x in found if x < 0 or x not in labels}  # 97 may be "Other"
    if np.count_nonzero(labelled) < 2:
        return found
    low, high = values[labelled][[0, -1]]
    return found | set(bare) if all(is_usual(x) and not low < x < high for x in bare) else found


def absent(codes: Iterable[str], cells: Iterable[Any]) -> list[str]:
    """Those of the codes that none of the cells is, by its spelling or by its value."""
    texts = [str(cell) for cell in cells]
    spellings, values = set(map(folded, texts)), parse(texts, ".")
    return [x for x in codes if folded(x) not in spellings and parse([x], ".")[0] not in values]


class Range(NamedTuple):
    """The ends of a column's true answers, and its codes."""

    low: float
    high: float
    codes: frozenset[float]


def numeric_codes(columns: Mapping[Any, Answers]) -> dict[Any, set[float]]:
    """The codes of each column. They include those of its battery that it happens to lack."""
    tallies = {
        name: answers.tally for name, answers in columns.items() if len(answers.tally.values)
    }
    scales = {name: columns[name] for name in tallies if _is_short(columns[name])}
    skipped = _skipped_together(scales)
    ranges = {name: _range(name, tally, skipped[name]) for name, tally in tallies.items()}
    stems = {name: re.sub(r"[\W_]*\d.*|_[^_]*$", "", str(name)) for name in scales}
    batteries: dict[str, Counter[Range]] = defaultdict(Counter)
    for name, stem in stems.items():
        batteries[stem][ranges[name]] += 1
    coded = {(stem, one) for stem, own in batteries.items() for one in own if one.codes}
    negative = {x for one in ranges.values() for x in one.codes if x < 0}
    found = {name: set(one.codes) for name, one in ranges.items()}
    for name, own in ranges.items():
        found[name] |= _negative_too(name, tallies[name], negative)
        if name not in scales:
            continue
        values, battery = tallies[name].values, batteries[stems[name]]
        for stem, other in coded:
            inside = values[(other.low <= values) & (values <= other.high)]
            beyond = values[values > other.high]
            alike = len(inside) and (stem == stems[name] or own.low >= other.low)
            if alike and all(x in other.codes or x in own.codes for x in beyond):
                found[name] |= {x for x in other.codes if x > other.high}
        for code in [x for x in found[name] if 0 < x <= 9]:  # a point that most items use is none
            if 2 * sum(n for one, n in battery.items() if one.high >= code) > battery.total():
                found[name].remove(code)
    return found


def _is_short(answers: Answers) -> bool:
    return len(answers.tally.values) <= LONGEST_SCALE + 4 and answers.are_whole


def _negative_too(name: Any, tally: Tally, codes: set[float]) -> set[float]:
    """The codes of other columns, in one that has no other negative number."""
    values, counts = tally.part(None, int(np.searchsorted(tally.values, 0)))
    if not codes or is_named(name, "signed") or not codes.issuperset(values[:20].tolist()):
        return set()
    mirrored = len(values) and -values[-1] <= tally.values[-1] <= -values[0]  # as in -1, 0, 1
    return set() if mirrored and counts.sum() > 0.1 * tally.counts.sum() else codes


def _skipped_together(scales: Mapping[Any, Answers]) -> dict[Any, set[float]]:
    """Usual codes that three items or more have in the very same rows, unlike their answers."""
    rows: dict[tuple[float, bytes], list[Any]] = defaultdict(list)
    for name, answers in scales.items():
        values, counts = answers.tally
        for value in values[(counts >= 10) & (values < 0) & (values >= -9)].tolist():
            having = answers.by_row(answers.values == value, False)
            rows[value, np.packbits(having).tobytes()].append(name)
    found = defaultdict(set)
    for (value, _), names in rows.items():
        if len({scales[name].tally.counts.tobytes() for name in names}) >= 3:
            for name in names:
                found[name].add(value)
    return found


def _range(name: Any, tally: Tally, known: set[float]) -> Range:
    """Going outwards from the ordinary values, the first that stands apart starts the codes."""
    values = tally.values
    centre = int(np.argmin(np.abs(values))) if len(values) < 100 else len(values) // 2
    start, end = 0, len(values)
    while start < centre and (values[start] in known or is_usual(values[start])):
        start += 1
    while end > centre + 1 and is_usual(values[end - 1]):
        end -= 1
    # Any other value must be the outermost to be a code.
    if end == len(values) and _is_sentinel(tally.part(start, None)):
        end -= 1
    if start == 0 and _is_sentinel(tally.part(None, end).mirrored()):
        start = 1
    while end < len(values) and is_usual(values[end]):
        if _is_high_code(name, tally.part(start, end + 1)):
            break
        end += 1
    while start and values[start - 1] not in known and is_usual(values[start - 1]):
        if _is_low_code(name, tally.part(None, end), start - 1):
            break
        start -= 1
    return Range(values[start], values[end - 1], frozenset([*values[:start], *values[end:]]))


class _Last(NamedTuple):
    """The last value of a tally, against the rest.

    ``unit`` is the precision of the rest, ``tail`` the mean excess of its 10 highest rows over the
    next, and ``expected`` the rows that one more step would have if it went on falling as it does.
    """

    value: float
    count: int
    gap: float
    span: float
    unit: float
    tail: float
    expected: float

    @classmethod
    def of(cls, tally: Tally) -> _Last:
        rest = tally.part(None, -1)
        values, counts = rest
        unit = min(1.0, np.diff(values[-50:]).min())
        highest = rest.highest(11)
        tail = max(highest[1:].mean() - highest[0], unit / 4)
        expected = counts[-1] * min(1, counts[-1] / counts[-2])
        gap, span = tally.values[-1] - values[-1], values[-1] - values[0]
        return cls(tally.values[-1], tally.counts[-1], gap, span, unit, tail, expected)

    @property
    def is_pile(self) -> bool:
        """Rows that thin out would not leave a gap and then meet on one value."""
        wide = self.gap >= 0.08 * self.span or abs(self.value) >= 9999
        return wide and (self.count - 1) * math.log(max(1, self.gap / self.unit)) >= 10

    @property
    def is_far(self) -> bool:
        return self.gap > self.span and self.gap > 10 * self.tail


def _is_sentinel(tally: Tally) -> bool:
    """Many rows on one value such as 255 or -100, very far from a scale or a measurement."""
    values = tally.values
    if len(values) < 4 or tally.counts[-1] < 3 or values[-1] == 0:
        return False
    gap, span = values[-1] - values[-2], values[-2] - values[0]
    regular = len(values) > FEW_VALUES or span == len(values) - 2
    return regular and gap > 10 * span and _Last.of(tally).is_far


def _is_high_code(name: Any, tally: Tally) -> bool:
    values = tally.values
    if len(values) < 3 or np.isinf(values[0]):
        return False
    last, steps = _Last.of(tally), np.diff(values[-FEW_VALUES - 1 : -1])
    few = len(values) <= FEW_VALUES + 1
    if few and last.gap <= 1.5 * steps.max():
        return False  # an even ladder, such as 1, 3, 5, 7
    if abs(last.value) <= 9 and few and not (values % 1).any():
        week = values[0] == 0 and values[-2:].tolist() == [5, 7]
        ladder = steps.max() == 1 and values[0] <= 1
        likely = ladder or (last.value == 9 and values[-2] <= 5)
        return likely and not week and (last.expected >= 5 or last.is_pile)
    if few and last.span >= LONGEST_SCALE:  # a few prices or doses
        return last.value > 3 * abs(values[-2])
    if 0 < last.value <= OLDEST and is_named(name, "age"):
        return last.value >= 95 and last.is_pile
    return last.is_pile or (last.is_far and abs(last.value) > 9)


def _is_low_code(name: Any, tally: Tally, at: int) -> bool:
    """Whether the value at this position is a code, given that those above it are answers."""
    (values, counts), own = tally, tally.part(at, None).mirrored()
    least, most = values[at + 1], values[-1]
    if len(own.values) < 3 or values[at] > 0 or (-most in values[: at + 1] and most <= 5):
        return False  # as on a scale from -2 to 2
    if least < 0 or is_named(name, "signed"):
        return values[at] != -most and _is_high_code("", own)
    last = _Last.of(own)
    if last.gap > last.unit:
        # How unlikely it is that the lowest answers reach below 0, and land on just this value.
        landing = math.log(max(last.gap, last.tail) / last.unit)
        return last.gap / last.tail + last.count * landing >= 6
    # -1 next to 0 may be the tail of whole numbers that pass through 0, which thins out in steps.
    depth = next(n for n in range(1, at + 2) if n > at or values[at - n] != -n - 1)
    rising = (np.diff(counts[at + 1 - depth : at + 2]) < -2 * np.sqrt(counts[at + 1])).any()
    floor = 2 * counts[at + 1] >= counts[at + 2] and counts[at + 1] >= 20 and most >= 3 * depth
    bounded = depth == 1 and most <= 10 and counts[-1] >= max(5, 0.03 * counts.sum())
    return bool(rising or floor or bounded)
