"""The lists of ``known.toml``: the names, words and scales that surveys commonly have."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Hashable, Iterable
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from mixmodpy.frames.disguises import name_words
from mixmodpy.io.text import folded

KNOWN = tomllib.loads((files("mixmodpy.io") / "known.toml").read_text("utf-8"))


@cache
def _pattern(section: str, key: str) -> re.Pattern[str]:
    return re.compile("|".join(KNOWN[section][key]))


def is_named(name: Hashable, kind: str) -> bool:
    """Whether a column has a name that is usual for this kind, one of the keys of [names]."""
    return bool(_pattern("names", kind).fullmatch(name_words(name)))


@lru_cache(maxsize=4096)
def says(text: str, kind: str) -> bool:
    """Whether an answer is of this kind, one of the keys of [words].

    A code before it and a remark in brackets do not matter, and "Don't know/Refused" has two parts.
    """
    pattern, bare = _pattern("words", kind), folded(text).replace("_", " ")
    if pattern.fullmatch(bare):
        return True
    bare = re.sub(r"^[(\[]?-?\d+[-=.:)\] ]+|(?<=\w) ?\(.*\)$|[()\[\]<>]", "", bare)
    parts = re.split(r" ?[/,;:] ?| or | - ", bare)
    return bool(pattern.fullmatch(bare)) or all(pattern.fullmatch(part) for part in parts)


def letters(name: Hashable) -> str:
    """A name's letters and digits, so that "Start Date" is "StartDate" and "start_date"."""
    return re.sub(r"[\W_]", "", str(name)).lower()


def platform_columns(names: Iterable[Any]) -> list[Any]:
    """The columns that a survey platform adds to the answers."""
    bare = {name: letters(name) for name in names}
    certain, dates, others = (
        {name for name, text in bare.items() if _pattern("platform", key).fullmatch(text)}
        for key in ("certain", "dates", "others")
    )
    # One such name, as "respondent_id", does not make a file an export.
    is_export = len(certain) + bool(dates) >= 2
    own = certain | dates | others if is_export else set()
    return [name for name in bare if name in own]
