"""The lists of ``known.toml``: codes, names and scales that surveys commonly have."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

KNOWN = tomllib.loads((files("mixmodpy.tables.reading") / "known.toml").read_text("utf-8"))


@cache
def _pattern(section: str, key: str) -> re.Pattern[str]:
    return re.compile("|".join(KNOWN[section][key]), re.IGNORECASE)


def letters(name: str) -> str:
    """A name's letters and digits, so that "Start Date" is "StartDate" and "start_date"."""
    return re.sub(r"[\W_]", "", name).lower()


def platform_columns(names: Iterable[str]) -> list[str]:
    """The columns that a survey platform adds to the answers."""
    bare = {name: letters(name) for name in names}
    certain, dates, others = (
        {name for name, text in bare.items() if _pattern("columns", key).fullmatch(text)}
        for key in ("platform", "platform_dates", "platform_too")
    )
    # One such name, as "respondent_id", does not make a file an export.
    is_export = len(certain) + bool(dates) >= 2
    own = certain | dates | others if is_export else set()
    return [name for name in bare if name in own]


def design_role(name: str) -> str | None:
    """Whether the name is usual for "weights", "strata", "clusters" or "frequencies"."""
    return next(
        (role for role in KNOWN["design"] if _pattern("design", role).fullmatch(name)), None
    )
