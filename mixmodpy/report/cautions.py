"""Sorts what there is to say of an analysis: warnings that could change the finding, and notes."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from mixmodpy.notes import Note, as_note, joined
from mixmodpy.report.account import Account
from mixmodpy.search.soundness import INDISTINCT

# The codes of the notes that a report says in its own words, or in a section of their own.
SAID_ELSEWHERE = {
    "missing",
    "constant",
    "errors",
    "postponed",
    "ratio_test",
    "weighted",
    "discarded",
    INDISTINCT,
}
RESIDUALS = "Largest bivariate residuals"


class Cautions(NamedTuple):
    """Rows ``left_out`` of one regression count as missing data. Others concern one estimate."""

    warnings: list[str]
    notes: list[str]
    left_out: list[str]
    of_outcomes: list[str]


def cautions(account: Account) -> Cautions:
    """Each is said once, in the words of the user's interface."""
    steps = [one for one in (account.related.predictors, account.related.outcomes) if one]
    own = [_in_short_names(account, as_note(note)) for note in account.summary.notes]
    doubts = account.ranking.doubts
    every = [*doubts, *own, *account.raised, *(note for one in steps for note in one.notes)]
    kinds: dict[str, list[Note]] = defaultdict(list)
    for note in dict.fromkeys(every):
        if note.code in ("left_out", "at_bound"):
            kinds[note.code].append(note)
        elif note.code not in SAID_ELSEWHERE and not _is_repeated(note, every):
            kinds["grave" if note.warns or note in doubts else "calm"].append(note)
    opening = "In relating the classes to other variables:"
    left_out = [Note("left_out", opening, note) for note in kinds["left_out"]]
    found = kinds["grave"], kinds["calm"], left_out, kinds["at_bound"]
    return Cautions(*([account.worded(note) for note in notes] for notes in found))


def _is_repeated(note: Note, notes: list[Note]) -> bool:
    """Whether a warning that was built from it, or from its cause, says it too."""
    said = note.causes[0] if note.code == "passed_over" and note.causes else note
    return any(
        said in other.causes and len(other.text) > len(note.text) for other in notes if other.warns
    )


def _in_short_names(account: Account, note: Note) -> Note:
    """The note on local dependence, with the columns named as in the figures."""
    if note.code != "dependence" or (found := account.best.findings.dependence) is None:
        return note
    n, which = found.flagged.sum(), joined(f"“{account.short_names[x]}”" for x in note.columns)
    which = f"{which} go" if n == 1 else f"{n} pairs of columns, most of all {which}, go"
    text = (
        f"Within the classes, {which} together more than the model allows, which can add classes "
        "that mean nothing."
    )
    if len(account.classes) == 1:
        text = f"{which[0].upper()}{which[1:]} together more than one population's model allows."
    tried = any(one and one.fitter.finds_structure for one in account.ranking.fits)
    remedies = (one for one in note.remedies if not (tried and one.option == "model"))
    return Note(note.code, text, *remedies, warns=True)
