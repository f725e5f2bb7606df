"""The levels of a categorical column, from the ways in which its answers are spelled."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.choices import Choices
from mixmodpy.io.cleaning.findings import Findings
from mixmodpy.io.cleaning.scales import in_given_order, in_natural_order, rungs_of
from mixmodpy.io.cleaning.unfit import MANY_LEVELS, MOST_LEVELS
from mixmodpy.io.notes import Refusal, Remedy
from mixmodpy.io.text import folded
from mixmodpy.tables.schema import FEW_VALUES, listing

LONGEST_RATING = 16  # points


def labels_of(answers: Answers, spellings: str, findings: Findings) -> list[Any]:
    """The level of each answer."""
    if len(answers.values) > MOST_LEVELS:
        raise Refusal.of(
            "too_many_levels",
            f"Column {answers.name!r} has {len(answers.values):,} levels, and the limit is "
            f"{MOST_LEVELS:,}.",
            Remedy("group them, or leave it out", "exclude", [answers.name]),
            columns=[answers.name],
        )
    if answers.declared:
        if not all(isinstance(level, str) for level in answers.declared):
            return answers.declared
    elif answers.are_numbers and not len(answers.words):
        return [int(x) if answers.are_whole else x for x in answers.values.tolist()]
    texts = answers.all_texts()
    if not answers.declared and {text.lower() for text in texts} == {"true", "false"}:
        return [text.lower() == "true" for text in texts]
    counts: Counter[str] = Counter()
    for text, n in zip(texts, answers.counts.tolist(), strict=True):
        counts[text] += n
    merged = _merged(findings, answers.name, counts, spellings)
    return [merged.get(text, text) for text in texts]


def in_order(
    answers: Answers, labels: list[Any], choices: Choices, findings: Findings
) -> list[Any]:
    """The user's order, the table's own, that of a common scale, or else the alphabet's."""
    name, levels, rungs = answers.name, list(dict.fromkeys(labels)), []
    if not answers.declared:
        levels = in_natural_order(levels)
        if len(levels) <= 2 * MANY_LEVELS and isinstance(levels[0], str):
            rungs = rungs_of(tuple(levels))
    scale = rungs + [level for level in levels if level not in rungs]
    own = choices.orders.get(name, [])
    for order in own or choices.orders.get(None, []):
        if given := in_given_order(scale, order):
            findings.add("ordered", name)
            return given
    if own:
        raise ValueError(
            f"The order lists {listing(own[0])} for {name!r}, whose levels are {listing(levels)}."
        )
    if scale != levels:
        findings.add("scale", name)
    known = rungs or answers.declared or all(str(x).lstrip("-")[:1].isdigit() for x in levels)
    if (
        choices.kind(name) == "ordinal"
        and len(levels) > 2
        and (not known or 0 < len(rungs) < len(levels))
    ):
        raise Refusal.of(
            "unknown_order",
            f"Column {name!r} is ordinal, but the order of its levels ({listing(levels)}) is not "
            "known.",
            Remedy("list them from low to high", "order"),
            Remedy("if one is not on the scale", "missing"),
            columns=[name],
        )
    return scale


def long_items(columns: Mapping[Any, Answers]) -> list[Any]:
    """Items of over FEW_VALUES points, in a battery whose other items use no more than that."""
    scales = {
        name: (*answers.tally.values[[0, -1]], len(answers.tally.values))
        for name, answers in columns.items()
        if 5 <= len(answers.tally.values) <= LONGEST_RATING and answers.are_whole
    }
    short = {scale for scale in scales.values() if scale[2] <= FEW_VALUES}

    def has_short_twin(low: float, high: float, n_points: int) -> bool:
        rating = low in (0, 1, -high) and FEW_VALUES < n_points == high - low + 1
        inside = (one for one in short if low <= one[0] and one[1] <= high)
        return rating and any(
            high - top <= 1 or (bottom == low and n >= 8) for bottom, top, n in inside
        )

    return [name for name, scale in scales.items() if has_short_twin(*scale)]


def _merged(findings: Findings, name: Any, counts: Counter[str], spellings: str) -> dict[str, str]:
    """For each spelling that is merged, the commonest spelling of its level."""
    groups = defaultdict(list)
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        groups[folded(text)].append(text)
    merged: dict[str, str] = {}
    for group in (group for group in groups.values() if len(group) > 1):
        # Case is meant where it is all that tells the levels apart, as in AA, Aa and aa.
        meant = len(groups) == 1 or any(map(_cased_on_purpose, group))
        if spellings == "merge" or (spellings == "auto" and not meant):
            merged |= dict.fromkeys(group, group[0])
            findings.add("merged", name, f"{listing(group[1:])} as {group[0]!r}")
        elif spellings == "auto":
            findings.add("kept_apart", name, " and ".join(map(repr, group)))
    return merged


def _cased_on_purpose(text: str) -> bool:
    """Some whole words in capitals and some in small letters, as in BLACK_white."""
    words = re.findall(r"[^\W\d_]{2,}", text)
    return any(map(str.isupper, words)) and any(map(str.islower, words))
