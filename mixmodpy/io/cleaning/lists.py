"""Questions of the kind "tick all that apply", whose cells list the options that were ticked."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mixmodpy.frames.disguises import UNTICKED
from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.scales import in_natural_order

TICK_LEVELS = (UNTICKED, "ticked")
JOINT = ": "
MOST_OPTIONS, MOST_FOUND = 200, 40  # of a column that is named, and of one that is recognised
SAMPLE = 500  # distinct answers
_BETWEEN = ";|,"


def lists_options(answers: Answers) -> bool:
    """Whether the answers are combinations of fewer options, some of which also stand alone."""
    texts = (answers.texts or [])[:SAMPLE]
    if not len(answers.words) or not any(mark in "".join(texts) for mark in _BETWEEN):
        return False
    lists = _split(texts)
    combined = Counter(part for parts in lists if len(parts) > 1 for part in parts)
    alone = {parts[0] for parts in lists if len(parts) == 1}
    if len(options := alone | combined.keys()) > MOST_FOUND:
        return False
    if len(alone & combined.keys()) >= 2 and len(options) < len(texts):
        return True
    # In a long list of options, hardly any is ticked alone.
    return len({len(parts) for parts in lists}) > 2 and 2 * len(options) < len(texts)


def options_of(answers: Answers) -> list[str]:
    options = {part for parts in _split(answers.all_texts()) for part in parts}
    if len(options) > MOST_OPTIONS:
        many = f"{len(options):,} options, and the limit is {MOST_OPTIONS}"
        raise ValueError(f"Column {answers.name!r} would split into {many}.")
    return in_natural_order(list(options))


def _split(texts: Sequence[str]) -> list[list[str]]:
    """Each text's options. A comma within brackets, or between inseparable parts, is in one."""
    mark = next((mark for mark in _BETWEEN if any(mark in text for text in texts)), ",")
    between = re.compile(rf"\{mark}(?![^()]*\))")
    lists = [[part for part in between.split(text) if part.strip()] for text in texts]
    if mark == ",":
        bare = [[part.strip() for part in parts] for parts in lists]
        counts = Counter(part for parts in bare for part in parts)
        pairs = Counter(pair for parts in bare for pair in pairwise(parts))
        for parts, words in zip(lists, bare, strict=True):
            for at in range(len(parts) - 1, 0, -1):
                a, b = words[at - 1 : at + 1]
                if counts[a] == counts[b] == pairs[a, b] > 1:
                    parts[at - 1 : at + 1] = [",".join(parts[at - 1 : at + 1])]
    return [[part.strip() for part in parts] for parts in lists]


def as_ticks(
    answers: Answers, options: Sequence[str]
) -> tuple[dict[str, np.ndarray], dict[str, int]]:
    """For each option 1 or 0 by row; and whatever else was listed, with its first answer.

    A row without any answer is -1 in them all.
    """
    either = "|".join(map(re.escape, sorted(options, key=len, reverse=True)))
    pattern = re.compile(rf"(?:^|(?<=[{_BETWEEN}])) ?({either}) ?(?=[{_BETWEEN}]|$)")
    position = {option: j for j, option in enumerate(options)}
    ticked = np.zeros((len(options), len(answers.values) + 1), dtype=np.int8)
    ticked[:, -1] = -1
    others: dict[str, int] = {}
    for at, text in enumerate(answers.all_texts()):
        ticked[[position[option] for option in pattern.findall(text)], at] = 1
        if (rest := pattern.sub("", text).strip(f"{_BETWEEN} ")) and answers.counts[at]:
            others.setdefault(rest, at)
    return dict(zip(options, ticked[:, answers.codes], strict=True)), others
