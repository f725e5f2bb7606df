"""Numbers as people write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice

import numpy as np

from mixmodpy.tables.arrays import Floats

_UNIT = r"[$€£¥%]"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+|\d+"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    number = rf"([-+]?(?:{digits})(?:[eE][-+]?\d+)?)"
    return re.compile(rf"([-+]?)(?:{_UNIT} ?)?{number}(?: ?{_UNIT})?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_SIMPLE = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}(?!\d)")
_THOUSANDS_OF_MONEY = re.compile(r"-?[$£¥] ?[1-9]\d{0,2},\d{3}")


def parse(texts: Sequence[str], decimal: str) -> Floats:
    """Each text as a number with this decimal mark, or NaN."""
    if _SIMPLE[decimal].fullmatch("".join(texts)):
        with suppress(ValueError):
            plain = texts if decimal == "." else [text.replace(",", ".") for text in texts]
            return np.fromiter(map(float, plain), float, len(texts))
    return np.array([_number(text, decimal) for text in texts])


def _number(text: str, decimal: str) -> float:
    if not text.isascii():
        # Full-width digits are digits, but a superscript is not.
        wide = (unicodedata.normalize("NFKC", c) if c >= "\uff00" else c for c in text)
        text = "".join(wide).replace("−", "-")
    if match := _PATTERNS[decimal].fullmatch(text):
        with suppress(ValueError):
            return float(match[1] + match[2].translate(_PLAIN[decimal]))
    return np.nan


@lru_cache(maxsize=1 << 16)
def is_number(text: str) -> bool:
    return not (np.isnan(_number(text, ".")) and np.isnan(_number(text, ",")))


def evident_decimal(texts: Iterable[str]) -> str | None:
    """The mark with which more of the texts are numbers. 1.5 tells, and 1.500 does not."""
    marked = list(islice((text for text in texts if "," in text or "." in text), 2000))
    if not marked:
        return None
    for mark, other in (".,", ",."):
        if _SIMPLE[mark].fullmatch("".join(marked)) and not np.isnan(parse(marked, mark)).any():
            return mark if any(np.isnan(_number(text, other)) for text in marked) else None
    points, commas = (np.count_nonzero(~np.isnan(parse(marked, mark))) for mark in ".,")
    if points == commas:
        return "." if any(map(_THOUSANDS_OF_MONEY.fullmatch, marked)) else None
    return "." if points > commas else ","


def with_minus(text: str) -> str:
    """An accountant's (5) or 5- as -5."""
    return re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text)


def first_ambiguous(texts: Iterable[str]) -> str | None:
    """The first number, such as 1,234, whose value depends on the decimal mark."""
    for text in texts:
        if _GROUPED.search(text) and abs(_number(text, ".") - _number(text, ",")) > 0:
            return text
    return None


def as_text(number: float) -> str:
    return str(int(number)) if float(number).is_integer() and abs(number) < 1e16 else str(number)


def precision(values: Floats) -> float:
    """To what they were rounded: 1, 0.1 and so on, or 0. Single precision does not hide it."""
    first = values[:200]
    return next((10.0**-n for n in range(6) if np.allclose(first, first.round(n), 2e-6, 0)), 0.0)


def implied_marks(cells: Iterable[str], separator: str = "") -> dict[str, str]:
    """For "1.234" and "1,234", by their mark: the decimal mark that a file's other cells imply."""
    if found := evident_decimal(cells):
        return {".": found, ",": found}
    return {} if separator == ";" else {".": "."}
