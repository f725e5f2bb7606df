"""What is said of a table: as data first, and as a sentence in each interface's own words."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple


class Remedy(NamedTuple):
    """An argument of ``read_table``, ``replay`` or ``Survey``. A value of ... is left open."""

    purpose: str
    option: str
    value: Any = ...


def as_argument(remedy: Remedy) -> str:
    _, option, value = remedy
    if option in ("weights", "strata", "clusters"):
        return f"`include={[value]!r}`, and pass it to `Survey({option}=...)`"
    return f"`{option}`" if value is ... else f"`{option}={value!r}`"


class Note(NamedTuple):
    """One thing that was found. It ``warns`` if it tells of a guess that changes the data."""

    code: str
    text: str
    remedies: tuple[Remedy, ...] = ()
    columns: tuple[Hashable, ...] = ()
    warns: bool = False

    def worded(self, spell: Callable[[Remedy], str] = as_argument) -> str:
        """No full stop follows an option, so that it can be pasted."""
        advice = "; ".join(f"{remedy.purpose}: {spell(remedy)}" for remedy in self.remedies)
        return f"{self.text} {advice[:1].upper()}{advice[1:]}".rstrip()


class Refusal(ValueError):
    """The table is ambiguous or wrong, and an option would settle it."""

    def __init__(self, code: str, text: str, *remedies: Remedy, columns: Any = ()) -> None:
        super().__init__(code, text)
        self.note = Note(code, text, remedies, tuple(columns))

    def __str__(self) -> str:
        return self.note.worded()
