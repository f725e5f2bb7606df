"""What is said of a table: as data first, and as a sentence in each interface's own words."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

DESIGN = ("weights", "strata", "clusters")  # the arguments of Survey


class Remedy(NamedTuple):
    """An option, and what it is for. A value of ... is the user's to choose.

    The option is an argument of ``read_table`` or ``replay``, or one of DESIGN.
    """

    purpose: str
    option: str
    value: Any = ...


def as_argument(remedy: Remedy) -> str:
    option, value = remedy.option, remedy.value
    if option in DESIGN:
        return f"`include={[value]!r}`, and pass it to `Survey({option}=...)`"
    return f"`{option}`" if value is ... else f"`{option}={value!r}`"


@dataclass(frozen=True)
class Note:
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

    def __init__(self, note: Note) -> None:
        super().__init__(note)
        self.note = note

    @classmethod
    def of(cls, code: str, text: str, *remedies: Remedy, columns: Any = ()) -> Refusal:
        return cls(Note(code, text, remedies, tuple(columns)))

    def __str__(self) -> str:
        return self.note.worded()
