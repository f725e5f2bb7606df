"""What there is to say of an analysis: as data first, and then in each interface's own words."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, Self


class Remedy(NamedTuple):
    """What to do, and the option that does it, which follows or stands in place of {}.

    A value of ... is left to the user.
    """

    purpose: str
    option: str
    value: Any = ...


Spelling = Callable[[Remedy], str | None]  # None where an interface has no such option


def as_argument(remedy: Remedy) -> str:
    """As Python takes it."""
    _, option, value = remedy
    if option in ("weights", "strata", "clusters"):
        return f"`include={[value]!r}`, and pass it to `Survey({option}=...)`"
    if option in ("", "drop"):
        return ""
    if option == "model":
        return "`comodes.ConditionalModes` or `clustericat.ConditionalCorrelation`"
    if option == "joint":
        return f"`terms=[laws.joint({value!r})]`"
    if option == "survey":
        return "`survey=Survey(weights=...)`"
    return f"`{option}`" if value is ... else f"`{option}={value!r}`"


class Note(str):
    """One thing that was found. As a string, it is worded for Python.

    Its parts are sentences, remedies, and other notes, whose remedies and columns it takes over.

    Attributes
    ----------
    code : str
        What kind of thing it is. Code goes by this, and never by the words.
    causes : tuple of Note
        The notes that it was built from, and those that they were.
    warns : bool
        Its severity: whether it could change the finding.
    """

    code: str
    text: str
    remedies: tuple[Remedy, ...]
    columns: tuple[Hashable, ...]
    causes: tuple[Note, ...]
    warns: bool

    def __new__(
        cls, code: str, *parts: str | Remedy, columns: Iterable[Hashable] = (), warns: bool = False
    ) -> Self:
        notes = [part for part in parts if isinstance(part, Note)]
        sentences = (getattr(part, "text", part) for part in parts if isinstance(part, str))
        text = " ".join(filter(None, sentences))
        remedies = [remedy for note in notes for remedy in note.remedies]
        remedies += [part for part in parts if isinstance(part, Remedy)]
        remedies = [one for at, one in enumerate(remedies) if one not in remedies[:at]]
        note = super().__new__(cls, _worded(text, remedies, as_argument))
        note.code, note.text, note.remedies, note.warns = code, text, tuple(remedies), warns
        note.columns = tuple(dict.fromkeys([*columns, *(x for one in notes for x in one.columns)]))
        note.causes = tuple(x for one in notes if one for x in (one, *one.causes))
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.code, self.text, *self.remedies), {}

    def worded(self, spell: Spelling = as_argument) -> str:
        return _worded(self.text, self.remedies, spell)


def _worded(text: str, remedies: Iterable[Remedy], spell: Spelling) -> str:
    """No full stop follows an option, so that it can be pasted."""
    spelt = [(one.purpose, option) for one in remedies if (option := spell(one)) is not None]
    advice = "; ".join(
        purpose.format(option) if "{}" in purpose or not option else f"{purpose}: {option}"
        for purpose, option in spelt
    )
    advice += "." * bool(spelt and not spelt[-1][1])
    return f"{text} {advice[:1].upper()}{advice[1:]}".strip()


NOTHING = Note("")


def note_of(problem: BaseException) -> Note:
    """What an error or a warning says. If it was given a note, that can be worded anew."""
    given = problem.args[0] if len(problem.args) == 1 else None
    return given if isinstance(given, Note) else Note("", str(problem), warns=True)


def as_note(text: str) -> Note:
    """Plain text is a remark of no particular kind."""
    return text if isinstance(text, Note) else Note("", text)


_PACKAGES = ("mixmodpy", "comodes", "clustericat", "r_compat")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep the call has gone."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Some items, quoted, for a message."""
    shown = [repr(plain(item)) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that it stands for."""
    return value.item() if type(value).__module__ == "numpy" and not value.ndim else value


def joined(parts: Iterable[Any], last: str = "and") -> str:
    *others, final = [str(part) for part in parts]
    return f"{', '.join(others)} {last} {final}" if others else final
