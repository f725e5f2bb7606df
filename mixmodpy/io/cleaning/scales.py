"""The order of a column's levels: the user's, that of a common scale, or else the alphabet's."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

from mixmodpy.io.known import KNOWN, says
from mixmodpy.io.text import folded

_SCALES, _RANGES = KNOWN["scales"], KNOWN["ranges"]
_NUMBER = r"(?:(?<![\w%.)] )(?<![\w%.)])-)?\d+(?:[,. ]\d{3}(?!\d))*(?:[.,]\d+)?"


def in_natural_order(levels: Sequence[Any]) -> list[Any]:
    """So that "2" comes before "10+"."""

    def key(level: Any) -> Any:
        if not isinstance(level, str):
            return level
        parts = re.split(r"([0-9]{1,18})", level)
        return [int(part) if at % 2 else part for at, part in enumerate(parts)], level

    return sorted(levels, key=key)


def in_given_order(levels: Sequence[Any], order: Sequence[str]) -> list[Any] | None:
    """The levels that ``order`` names and then the others, or None if it names fewer than two."""
    rank = {folded(text): at for at, text in enumerate(order)} | {t: i for i, t in enumerate(order)}
    ranks = {x: rank.get(str(x), rank.get(folded(str(x)), math.inf)) for x in levels}
    if sum(map(math.isfinite, ranks.values())) < min(2, len(levels)):
        return None
    return sorted(levels, key=ranks.__getitem__)


@lru_cache(maxsize=256)  # the items of a battery share their levels
def rungs_of(levels: tuple[str, ...]) -> list[str]:
    """From low to high, without answers such as "Other". Empty if they are no scale."""
    rungs = {level: folded(level) for level in levels if not _is_off_scale(level)}
    if len(found := set(rungs.values())) < 2:
        return []
    ranks = next((s for s in _ladders() if s.keys() >= found), None) or _ranges(found)
    return [] if ranks is None else sorted(rungs, key=lambda x: ranks[rungs[x]])


def _is_off_scale(text: str) -> bool:
    return folded(text) in ("other", "-", "--") or says(text, "no_answer") or says(text, "unsure")


@cache
def _ladders() -> list[dict[str, Any]]:
    """For each scale, the rank of each of its answers."""
    ladders = _SCALES["ladders"] + [list(_between(*poles)) for poles in _SCALES["poles"]]
    return [{x: at for at, rung in enumerate(one) for x in rung.split("|")} for one in ladders]


def _between(low: str, high: str) -> Iterator[str]:
    def forms(patterns: str, pole: str) -> str:
        return "|".join(patterns.replace("{}", word) for word in pole.split("|"))

    yield from (forms(degree, low) for degree in reversed(_SCALES["degrees"]))
    yield from (forms(denial, high) for denial in _SCALES["denials"])
    pairs = [(a, b) for a in low.split("|") for b in high.split("|")]
    yield "|".join(middle.format(*pair) for middle in _SCALES["middles"] for pair in pairs)
    yield from (forms(degree, high) for degree in _SCALES["degrees"])


def _ranges(texts: set[str]) -> dict[str, Any] | None:
    """The ranks of brackets such as "Under 18", "18-24" and "65+", if that is what they all are."""
    ranks: dict[str, Any] = {text: (-math.inf, 0) for text in texts if text in _RANGES["nothing"]}
    rests, bracketed = set(), False
    for text in texts - ranks.keys():
        numbers = re.findall(_NUMBER, text)
        if not 0 < len(numbers) <= 2:
            return None
        rest = re.sub(_NUMBER, " ", text)
        rest, below = _phrases("below").subn(" ", rest)
        rest, above = _phrases("above").subn(" ", rest)
        words = [
            w.removesuffix("s") for w in re.findall(r"[^\W\d]+", _phrases("between").sub(" ", rest))
        ]
        unit = next((_RANGES["units"][word] for word in words if word in _RANGES["units"]), 1)
        rests.add(frozenset(words).difference(_RANGES["units"], ["old", ""]))
        side = 1 if above else -1 if below and len(numbers) == 1 else 0
        digits = (
            re.sub(r"[,. ](?=\d{3}(?!\d))", "", numbers[0]) if numbers[0][0] != "0" else numbers[0]
        )
        start = float(digits.replace(",", ".").replace(" ", "")) * unit
        ranks[text] = (start, side) if side >= 0 else (min(start, 0), 2 if start > 0 else -1, start)
        bracketed |= bool(below or above or len(numbers) == 2)
    # Other words must be the same throughout, as a currency is.
    return ranks if bracketed and len(rests - {frozenset()}) <= 1 else None


@cache
def _phrases(kind: str) -> re.Pattern[str]:
    phrases = sorted(_RANGES[kind], key=len, reverse=True)
    return re.compile("|".join(rf"\b{p}\b" if p[0].isalpha() else re.escape(p) for p in phrases))
