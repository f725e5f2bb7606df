"""Text without the differences that nobody means, and the names of columns."""

from __future__ import annotations

import datetime as dt
import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.numbers import as_text
from mixmodpy.tables.schema import listing

# Control characters that are not spaces, the soft hyphen, and spaces of no width.
_INVISIBLE = dict.fromkeys([*range(9), *range(14, 28), 0x7F, 0xAD, 0x200B, 0x2060, 0xFEFF])


def tidy(text: str) -> str:
    """Without stray spaces and invisible characters, and with accents composed."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """What is left of a tidy text without its case, its full-width forms and a final full stop."""
    return unicodedata.normalize("NFKC", text).casefold().replace("’", "'").rstrip(".") or text


def cell_text(cell: Any, decimal: str = ".") -> str:
    """A typed cell as a CSV would hold it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float | np.floating):
        return as_text(cell).replace(".", decimal) if cell == cell else ""
    if pd.isna(cell) is True:
        return ""
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, dt.datetime) else str(cell)


class Names:
    """The names of a table's columns, found as a user may write them."""

    def __init__(self, names: Iterable[Any]) -> None:
        self.positions = {name: at for at, name in enumerate(names)}

    @cached_property
    def _spellings(self) -> dict[str, list[Any]]:
        found = defaultdict(list)
        for name in self.positions:
            found[folded(tidy(str(name)))].append(name)
        return dict(found)

    def find(self, name: Any) -> Any:
        """The column of that name, or else the only one that differs from it in spelling alone."""
        if name in self.positions:
            return name
        alike = self._spellings.get(folded(tidy(str(name))), [])
        return alike[0] if len(alike) == 1 else None

    def column(self, name: Any) -> Any:
        if (found := self.find(name)) is not None:
            return found
        close = difflib.get_close_matches(str(name), list(map(str, self.positions)), 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(
            f"There is no column {name!r}.{hint} The columns are {listing(self.positions, 20)}."
        )

    def select(self, text: str) -> list[str]:
        """The columns that a name, a position from 1, FIRST:LAST or a pattern with * stands for."""
        if (named := self.find(text)) is not None:
            return [named]
        names = list(self.positions)
        ends = [self._position(end) for end in text.split(":", 1)]
        if len(found := [end for end in ends if end is not None]) == len(ends):
            return names[min(found) : max(found) + 1]
        pattern = re.sub(r"([\[?])", r"[\1]", tidy(text).casefold())  # only * is special
        matches = [name for name in names if fnmatchcase(name.casefold(), pattern)]
        return matches or [self.column(text)]

    def _position(self, text: str) -> int | None:
        if (name := self.find(text)) is not None:
            return self.positions[name]
        counted = re.fullmatch("[0-9]{1,9}", text.strip()) and 0 < int(text) <= len(self.positions)
        return int(text) - 1 if counted else None
