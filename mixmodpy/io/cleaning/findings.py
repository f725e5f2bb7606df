"""What the cleaning did, gathered so that each kind of thing is said once for all its columns."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from mixmodpy.notes import Note, Remedy, listing

MOST_DETAILS, MOST_NAMES, ROOM = 8, 12, 320  # in a note, and the characters that names may take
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
WARNINGS = {code: f"Set aside as {reason}: {{columns}}." for code, reason in REASONS.items()} | {
    "copy": "Set aside as a function of other columns: {details}.",
    "frequencies": "Each row counts as many times as {columns} says: {details}.",
    "no_answer": "Read as no answer in {columns}: {details}.",
    "slip": "Read as missing, since it lies far beyond all other values: {details}.",
    "ticks": "Read as tick boxes, in which an empty cell means not ticked: {columns}.",
    "split": "Split into a column for each option that is listed: {columns}.",
    "dummies": "Dummies were joined into one column each: {details}.",
    "labels": "Going by the name, the numbers of {columns} are levels.",
    "merged": "In {columns}, spellings that differ only by case were merged: {details}.",
    "kept_apart": "In {columns}, spellings that differ only by case were kept apart: {details}.",
    "unknown": "In {columns}, answers that the fit never saw were passed over: {details}.",
    "unused_order": "No column has two of the levels whose order was given.",
}
REMARKS = {
    "row_names": WARNINGS.pop("row_names"),
    "battery": "Taken as categorical, like the other items on the same scale: {columns}.",
    "levels": "The numbers of {columns} are levels, for the file's marks or for words among them.",
    "scale": "In {columns}, the levels are in the order of their scale.",
    "ordered": "In {columns}, the levels are in the order that was given.",
    "comma": "The decimal mark is a comma in {columns}.",
    "marked": "Read as missing in {columns}: {details}.",
}


class Findings:
    def __init__(self) -> None:
        self.found: dict[str, dict[Any, list[Any]]] = defaultdict(dict)
        self.details: dict[str, list[str]] = defaultdict(list)

    def add(self, code: str, name: Any, *details: str, values: Any = ()) -> None:
        """``values`` are the cells of that column which were made missing."""
        self.found[code].setdefault(name, []).extend(values)
        self.details[code] += details

    def notes(self) -> list[Note]:
        return [self._note(*pair) for pair in (WARNINGS | REMARKS).items() if pair[0] in self.found]

    def _note(self, code: str, template: str) -> Note:
        found, details = self.found[code], list(dict.fromkeys(self.details[code]))
        shown = "; ".join(details[:MOST_DETAILS]) + "; ..." * (len(details) > MOST_DETAILS)
        longest = max(len(repr(name)) for name in found)  # fewer, if they are whole questions
        columns = listing(found, min(MOST_NAMES, max(1, ROOM // longest)))
        text, names = template.format(columns=columns, details=shown), tuple(found)
        remedies = [Remedy("to undo", *undo)] if (undo := _undoing(code, found)) else []
        if code in ("weights", "strata", "clusters"):
            remedies.insert(0, Remedy("to use the design", code, names[0]))
        return Note(code, text, *remedies, columns=names, warns=code in WARNINGS)


def _undoing(code: str, found: dict[Any, list[Any]]) -> tuple[str, Any] | None:
    if code in (*REASONS, "split", "dummies") and code != "empty":
        return "include", list(found)
    if code in ("labels", "battery"):
        return "column_types", dict.fromkeys(found, "continuous")
    return {
        "no_answer": ("not_missing", list(dict.fromkeys(x for own in found.values() for x in own))),
        "slip": ("not_missing", found),
        "ticks": ("ticks", False),
        "merged": ("spellings", "keep"),
        "kept_apart": ("spellings", "merge"),
    }.get(code)
