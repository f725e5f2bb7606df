"""What the cleaning did, gathered so that each kind of thing is said once for all its columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from mixmodpy.io.notes import Note, Remedy
from mixmodpy.tables.disguises import UNTICKED
from mixmodpy.tables.schema import listing

MOST_DETAILS = 8
MOST_NAMES, ROOM = 12, 320  # in a note, and the characters that they may take
# Why a column is set aside, by its code.
REASONS = {
    "row_names": "row names",
    "empty": "empty",
    "identifier": "an identifier",
    "dates": "dates or times",
    "free_text": "free text",
    "many_levels": "a code with too many levels",
    "nearly_empty": "nearly empty",
    "platform": "a survey platform's own",
    "weights": "sampling weights",
    "strata": "strata",
    "clusters": "clusters",
    "frequencies": "the count of each row",
    "copy": "a function of other columns",
}

Values = dict[Any, list[Any]]  # by column, what an option would have to list


class Wording(NamedTuple):
    """A sentence about ``{columns}`` and ``{details}``, and the options that undo it."""

    text: str
    remedies: Callable[[Values], list[Remedy]] = lambda _: []
    warns: bool = True


def _undo(option: str, value: Callable[[Values], Any]) -> Callable[[Values], list[Remedy]]:
    return lambda found: [Remedy("to undo", option, value(found))]


def _every_value(found: Values) -> list[Any]:
    return list(dict.fromkeys(value for own in found.values() for value in own))


def _design(role: str) -> Wording:
    def remedies(found: Values) -> list[Remedy]:
        return [Remedy("to use the design", role, next(iter(found))), *_INCLUDE(found)]

    return Wording(f"Set aside as {REASONS[role]}: {{columns}}.", remedies)


_INCLUDE = _undo("include", list)
_ALIKE = "In {columns}, spellings that differ only by case or form were"
WORDINGS = {
    **{
        code: Wording(f"Set aside as {why}: {{columns}}.", _INCLUDE)
        for code, why in REASONS.items()
    },
    **{role: _design(role) for role in ("weights", "strata", "clusters")},
    "row_names": Wording("Set aside as row names: {columns}.", warns=False),
    "empty": Wording("Set aside as empty: {columns}."),
    "copy": Wording("Set aside as a function of other columns: {details}.", _INCLUDE),
    "frequencies": Wording("Each row counts as many times as {columns} says: {details}.", _INCLUDE),
    "no_answer": Wording(
        "Read as no answer in {columns}: {details}.", _undo("not_missing", _every_value)
    ),
    "slip": Wording(
        "Read as missing, since it lies far beyond all other values: {details}.",
        _undo("not_missing", dict),
    ),
    "ticks": Wording(
        f"In {{columns}}, which hold one answer, an empty cell is the answer {UNTICKED!r}.",
        _undo("ticks", lambda _: False),
    ),
    "split": Wording("Split into a column for each option that is listed: {columns}.", _INCLUDE),
    "dummies": Wording("Dummies were joined into one column each: {details}.", _INCLUDE),
    "labels": Wording(
        "Going by the name, the numbers of {columns} are levels.",
        _undo("column_types", lambda found: dict.fromkeys(found, "continuous")),
    ),
    "merged": Wording(f"{_ALIKE} merged: {{details}}.", _undo("spellings", lambda _: "keep")),
    "kept_apart": Wording(
        f"{_ALIKE} kept apart: {{details}}.", _undo("spellings", lambda _: "merge")
    ),
    "other_options": Wording("In {columns}, options that are not listed were ignored: {details}."),
    "unknown": Wording("In {columns}, levels that the fit never saw count as missing: {details}."),
    "unused_order": Wording("No column has two of the levels whose order was given."),
    "battery": Wording(
        "Like the other items on their scale, {columns} are categorical.",
        _undo("column_types", lambda found: dict.fromkeys(found, "continuous")),
        False,
    ),
    "words": Wording(
        "In {columns}, there is {details} among numbers, so all are levels.", warns=False
    ),
    "marked": Wording(
        "The file marks {columns} as nominal or ordinal, so their numbers are levels.", warns=False
    ),
    "scale": Wording("In {columns}, the levels are in the order of their scale.", warns=False),
    "ordered": Wording("In {columns}, the levels are in the order that was given.", warns=False),
    "comma": Wording("The decimal mark is a comma in {columns}.", warns=False),
    "missing": Wording("Read as missing in {columns}: {details}.", warns=False),
    "unused_missing": Wording("Listed as missing, but never found: {details}.", warns=False),
}


class Findings:
    def __init__(self) -> None:
        self.values: dict[str, Values] = defaultdict(dict)
        self.details: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, code: str, name: Any, *details: str, values: Collection[Any] = ()) -> None:
        self.values[code].setdefault(name, []).extend(values)
        self.details[code] |= dict.fromkeys(details)

    def notes(self) -> list[Note]:
        return [self._note(code) for code in WORDINGS if code in self.values]

    def _note(self, code: str) -> Note:
        found, details, wording = self.values[code], list(self.details[code]), WORDINGS[code]
        shown = "; ".join(details[:MOST_DETAILS]) + "; ..." * (len(details) > MOST_DETAILS)
        longest = max(len(str(name)) for name in found)  # fewer, if they are whole questions
        columns = listing(found, min(MOST_NAMES, max(1, ROOM // max(1, longest))))
        text = wording.text.format(columns=columns, details=shown)
        names = tuple(name for name in found if name is not None)
        return Note(code, text, tuple(wording.remedies(found)), names, wording.warns)
