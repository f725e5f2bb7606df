"""Which cells mean that there is no answer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixmodpy.tables.reading import numbers
from mixmodpy.tables.reading.source import folded, tidy

# What programs write for a missing value. A person might answer "None", "null" or "N/A".
ALWAYS = frozenset(
    {"", "NA", "NaN", "nan", "NAN", "<NA>", "NaT", "NULL", r"\N", "?", "."}
    | {"#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"}
)
# Folded. Among numbers these can mean nothing else.
AMONG_NUMBERS = frozenset({"n/a", "n.a", "na", "null", "-", "--", "–", "—", "..", "..."})

Code = tuple[str | None, str]  # the column, or None for every column, and the code


@dataclass(frozen=True)
class Missing:
    """The user's codes for a missing answer, and the usual ones that are answers here."""

    codes: tuple[Code, ...] = ()
    answers: frozenset[str] = frozenset()

    @classmethod
    def of(cls, missing: Any, answers: Any = ()) -> Missing:
        by_column = missing.items() if isinstance(missing, Mapping) else [(None, missing)]
        codes = [(name, code) for name, given in by_column for code in as_texts(given)]
        return cls(tuple(codes), frozenset(as_texts(answers)) - {""})

    def given(self, column: str) -> list[str]:
        return [*self._by_column.get(None, ()), *self._by_column.get(column, ())]

    @cached_property
    def _by_column(self) -> dict[str | None, list[str]]:
        found = defaultdict(list)
        for name, code in self.codes:
            found[name].append(code)
        return dict(found)

    def among_texts(self, column: str, texts: list[str], usual: bool = True) -> np.ndarray:
        """Which of a column's tidy texts are missing. ``usual`` adds the codes of programs."""
        always = ALWAYS - self.answers if usual else frozenset({""})
        found = np.zeros(len(texts), dtype=bool)
        if not always.isdisjoint(texts):
            found[:] = list(map(always.__contains__, texts))
        if given := {folded(code) for code in self.given(column)}:
            found |= np.array([folded(text) in given for text in texts], dtype=bool)
        return found

    def among_numbers(self, column: str, values: np.ndarray) -> np.ndarray:
        given = self.given(column)
        return np.isin(values, numbers.parse(given, ".")) if given else np.zeros(len(values), bool)

    def stands_for_number(self, text: str) -> bool:
        return folded(text) in AMONG_NUMBERS and text not in self.answers


def as_texts(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [tidy(str(code)) for code in (given if several else [given]) if code is not None]
