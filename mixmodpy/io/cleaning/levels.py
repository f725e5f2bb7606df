"""The levels of a categorical column, from the ways in which its answers are spelled."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.choices import Choices
from mixmodpy.io.cleaning.findings import Findings
from mixmodpy.io.cleaning.scales import in_given_order, in_natural_order, rungs_of
from mixmodpy.io.cleaning.unfit import MANY_LEVELS, MOST_LEVELS
from mixmodpy.io.codebook import Codebook
from mixmodpy.io.text import folded
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.tables.schema import FEW_VALUES

LONGEST_RATING = 16  # points


def are_levels(answers: Answers, codebook: Codebook) -> bool:
    """As far as the answers and the file tell. The estimator judges few whole numbers itself."""
    labels, measure = codebook.value_labels.get(answers.name), codebook.measures.get(answers.name)
    all_numbers = not len(answers.words)
    if all_numbers and answers.are_whole and measure in ("nominal", "ordinal"):
        return True
    if answers.declared:
        # "scale" is the default of SPSS, so it says nothing where every value has a label.
        bare = sum(x not in labels for x in answers.values) if labels else 0
        return not (all_numbers and (bare > FEW_VALUES or (bare and measure == "scale")))
    few = len(answers.tally.values) <= FEW_VALUES and answers.are_whole
    return not answers.are_numbers or (few and not all_numbers)


def _labels(answers: Answers, spellings: str, findings: Findings) -> list[Any]:
    """The level of each answer."""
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


def levels_of(answers: Answers, choices: Choices, findings: Findings) -> list[Any]:
    """In the user's order, the table's own, that of a common scale, or else the alphabet's."""
    name, rungs = answers.name, []
    if (m := len(answers.values)) > MOST_LEVELS:
        raise ValueError(f"Column {name!r} has {m:,} levels, and the limit is {MOST_LEVELS:,}.")
    levels = list(dict.fromkeys(_labels(answers, choices.spellings, findings)))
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
    shown = listing(levels)
    if own:
        raise ValueError(f"The order lists {listing(own[0])} for {name!r}, which has {shown}.")
    if scale != levels:
        findings.add("scale", name)
    numbered = all(str(level).lstrip("-")[:1].isdigit() for level in levels)
    known = answers.declared or numbered or len(levels) in (1, 2, len(rungs))
    if choices.kind(name) == "ordinal" and not known:
        text = f"Column {name!r} is ordinal, but the order of its levels ({shown}) is not known."
        give, off = Remedy("give it", "order"), Remedy("if one is not on the scale", "missing")
        raise ValueError(Note("unknown_order", text, give, off, columns=[name]))
    return scale


def long_items(columns: Iterable[Answers]) -> list[Any]:
    """Rating scales of over FEW_VALUES points, beside items that use fewer of the same points."""
    tallies = {x.name: x.tally.values for x in columns if x.are_whole and not len(x.words)}
    short = {(x[0], x[-1], len(x)) for x in tallies.values() if 5 <= len(x) <= FEW_VALUES}

    def has_short_twin(low: float, high: float, n_points: int) -> bool:
        inside = (one for one in short if low <= one[0] and one[1] <= high)
        alike = (high - top <= 1 or (bottom == low and n >= 8) for bottom, top, n in inside)
        return low in (0, 1, -high) and n_points == high - low + 1 and any(alike)

    long = {name: x for name, x in tallies.items() if FEW_VALUES < len(x) <= LONGEST_RATING}
    return [name for name, x in long.items() if has_short_twin(x[0], x[-1], len(x))]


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
    """Some whole words in capitals and some in small letters, as in BLACK_white; or as in hAd."""
    words = re.findall(r"[^\W\d_]{2,}", text)
    mixed = any(map(str.isupper, words)) and any(map(str.islower, words))
    return mixed or bool(re.fullmatch("[a-z][A-Z][a-z]+", text))
