"""Text without the differences that nobody means, and the names of columns."""

from __future__ import annotations

import datetime as dt
import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.numbers import as_text
from mixmodpy.notes import listing

# Control characters that are not spaces, the soft hyphen, and spaces of no width.
_INVISIBLE = dict.fromkeys([*range(9), *range(14, 28), 0x7F, 0xAD, 0x200B, 0x2060, 0xFEFF])
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")  # of a terminal


def tidy(text: str) -> str:
    """Without stray spaces and invisible characters, and with accents composed."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _COLOUR.sub("", text).translate(_INVISIBLE))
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
        return as_text(float(cell)).replace(".", decimal) if cell == cell else ""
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
        spelled = folded(tidy(str(name)))  # classes.csv guards a name such as =x with an apostrophe
        alike = self._spellings.get(spelled) or self._spellings.get(f"'{spelled}", [])
        return alike[0] if len(alike) == 1 else None

    def column(self, name: Any) -> Any:
        if (found := self.find(name)) is not None:
            return found
        close = difflib.get_close_matches(str(name), list(map(str, self.positions)), 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        shown = listing(self.positions, 20)
        raise ValueError(f"There is no column {name!r}.{hint} The columns are {shown}.")
