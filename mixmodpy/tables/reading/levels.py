"""The levels of a categorical column, from the ways in which its answers are spelled."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mixmodpy.notes import listing
from mixmodpy.tables.reading.account import Reading
from mixmodpy.tables.reading.answers import Answers
from mixmodpy.tables.reading.scales import in_given_order, in_natural_order, in_scale_order
from mixmodpy.tables.reading.source import Note, folded
from mixmodpy.tables.reading.unfit import zero_padded

SPELLINGS = ("auto", "merge", "keep")
MOST_LEVELS = 10_000
MANY_LEVELS = 50

Order = tuple[str | None, tuple[str, ...]]  # the column, or None for any, and its levels

CROWDED = Note(
    "Column {columns} has many levels ({details}), each a parameter in each class. Consider "
    "naming it in `exclude`.",
    True,
)
SCALED = Note("In {columns}, the levels are in the order of their scale. For another, set `order`.")
ORDERED = Note("In {columns}, the levels are in the order that was given.")
_ALIKE = "In column {columns}, spellings that differ only by case or form were"
MERGED = Note(f"{_ALIKE} merged: {{details}}. To undo: `spellings='keep'`.", True)
KEPT_APART = f"{_ALIKE} kept apart: {{details}}. To merge them: `spellings='merge'`."


def as_categorical(
    reading: Reading,
    answers: Answers,
    spellings: str,
    orders: Sequence[Order],
    ordinal: bool = False,
) -> pd.Categorical:
    if len(answers.values) > MOST_LEVELS:
        raise ValueError(
            f"Column {answers.name!r} has {len(answers.values):,} levels, and the limit is "
            f"{MOST_LEVELS:,}. Group its levels, or name it in `exclude`."
        )
    labels = _labels(reading, answers, spellings)
    levels, known = _ordered(reading, answers, list(dict.fromkeys(labels)), orders)
    if len(levels) > MANY_LEVELS:
        reading.remark(answers.name, CROWDED, str(len(levels)))
    if ordinal and not known and len(levels) > 2:
        raise ValueError(
            f"Column {answers.name!r} is ordinal, but the order of its levels ({listing(levels)}) "
            "is not known. Give it with `order`."
        )
    values = answers.as_levels(labels, levels)
    return values.as_ordered() if ordinal else values


def _ordered(
    reading: Reading, answers: Answers, levels: list[Any], orders: Sequence[Order]
) -> tuple[list[Any], bool]:
    """The levels in order, and whether that order is more than the alphabet's."""
    name = answers.name
    if not answers.declared:
        levels = in_natural_order(levels)
        words = len(levels) <= MANY_LEVELS and isinstance(levels[0], str)
        scale = in_scale_order(tuple(levels)) if words else None
    else:
        scale = None
    own = [order for column, order in orders if column == name]
    for order in own or [order for column, order in orders if column is None]:
        if given := in_given_order(scale or levels, order):
            reading.remark(name, ORDERED)
            return given, True
    if own:
        raise ValueError(
            f"`order` lists {listing(own[0])} for {name!r}, whose levels are {listing(levels)}."
        )
    if scale and scale != levels:
        reading.remark(name, SCALED)
    numbered = all(str(level).lstrip("-")[:1].isdigit() for level in levels)
    return scale or levels, bool(scale or answers.declared or numbered)


def _labels(reading: Reading, answers: Answers, spellings: str) -> list[Any]:
    if not answers.declared and answers.is_number.all() and not zero_padded(answers):
        values = answers.values.tolist()
        return [int(x) for x in values] if all(x.is_integer() for x in values) else values
    texts = answers.all_texts()
    if not answers.declared and {text.lower() for text in texts} == {"true", "false"}:
        return [text.lower() == "true" for text in texts]
    counts: Counter[str] = Counter()
    for text, n in zip(texts, answers.counts.tolist(), strict=True):
        counts[text] += n
    merged = _merged(reading, answers.name, counts, spellings)
    return [merged.get(text, text) for text in texts]


def _merged(reading: Reading, name: str, counts: Counter[str], spellings: str) -> dict[str, str]:
    """For each spelling that is merged, the commonest spelling of its level."""
    groups = defaultdict(list)
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        groups[folded(text)].append(text)
    merged: dict[str, str] = {}
    joined, apart = [], []
    for group in (group for group in groups.values() if len(group) > 1):
        # Case is meant where it is all that tells the levels apart, as in AA, Aa and aa.
        meant = len(groups) == 1 or any(map(_cased_on_purpose, group))
        if spellings == "merge" or (spellings == "auto" and not meant):
            merged |= dict.fromkeys(group, group[0])
            joined.append(f"{listing(group[1:])} as {group[0]!r}")
        else:
            apart.append(" and ".join(map(repr, group)))
    if joined:
        reading.remark(name, MERGED, *joined)
    if apart:
        reading.remark(name, Note(KEPT_APART, spellings == "auto"), *apart)
    return merged


def _cased_on_purpose(text: str) -> bool:
    """Some whole words in capitals and some in small letters, as in BLACK_white."""
    words = re.findall(r"[^\W\d_]{2,}", text)
    return any(map(str.isupper, words)) and any(map(str.islower, words))
