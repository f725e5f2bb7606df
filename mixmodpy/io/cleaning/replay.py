"""Reads new rows as those of a fit were read.

Nothing is guessed from the column, so that one row is read as it would be among a thousand.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.cells import Cells
from mixmodpy.io.cleaning.choices import ALL, ByColumn
from mixmodpy.io.cleaning.codes import is_usual
from mixmodpy.io.cleaning.decisions import Assembly, Decision, as_numbers
from mixmodpy.io.cleaning.findings import Findings
from mixmodpy.io.cleaning.lists import JOINT, TICK_LEVELS
from mixmodpy.io.codebook import Codebook
from mixmodpy.io.known import says
from mixmodpy.io.notes import Note
from mixmodpy.io.text import Names, folded
from mixmodpy.tables.disguises import UNTICKED, stands_for_number
from mixmodpy.tables.schema import Column, listing


def replay(
    decisions: Sequence[Decision],
    frame: pd.DataFrame,
    codebook: Codebook | None = None,
    *,
    missing: Any = (),
    ignore_unknown: bool = False,
) -> tuple[pd.DataFrame, list[Note]]:
    """The table that the decisions make of these rows, with their index, and the notes on it.

    ``missing`` adds codes, as in ``read_table``. A level that the fit never saw is an error, or
    with ``ignore_unknown`` a missing answer.
    """
    cells, findings = Cells(frame, codebook or Codebook()), Findings()
    codes, by_source = ByColumn(missing, cells.names), {x: d for d in decisions for x in d.sources}
    own = {name: _own_name(name, cells.names) for name in by_source}
    if absent := [name for name in own if own[name] is None]:
        raise ValueError(
            f"The table lacks the columns {listing(absent)}, which the model was fitted on. "
            "Add them, empty if they were not observed."
        )

    def read(name: Any) -> Answers:
        one = by_source[name]
        known = [*one.kept, *(level for level in one.levels if isinstance(level, str))]
        answers = cells.read(own[name], known, numeric=one.form == "numbers")
        answers = answers.without(answers.among([*one.missing, *codes[own[name]]]))
        return answers if ALL in one.kept else answers.without(_new_codes(answers, one, known))

    answers = cells.for_each(read, by_source)
    numeric = [name for name, one in by_source.items() if one.form == "numbers"]
    answers |= zip(
        numeric, as_numbers(cells, map(answers.__getitem__, numeric)).values(), strict=True
    )
    frame = Assembly(cells, answers, findings if ignore_unknown else None).frame(decisions)
    return frame, findings.notes()


def _own_name(name: Any, names: Names) -> Any:
    """classes.csv guards a name such as =x with an apostrophe."""
    return names.find(f"'{name}") if (found := names.find(name)) is None else found


def _new_codes(answers: Answers, one: Decision, known: list[str]) -> np.ndarray:
    """Words for no answer that the fit never saw, and usual codes far beyond all that it saw."""
    found, spellings = np.zeros(len(answers.values), dtype=bool), set(map(folded, known))
    for at in range(len(found)) if answers.declared else answers.words:
        text = answers.text(at)
        no_answer = stands_for_number(text) or says(text, "no_answer")
        found[at] = no_answer and folded(text) not in spellings
    if one.bounds:
        low, high = one.bounds
        values, span = answers.values, max(high - low, 9)
        for at in np.flatnonzero((values > high + 3 * span) | (values < low - 3 * span)):
            found[at] = is_usual(values[at])
    return found & ~answers.among(one.kept)


def decisions_for(
    columns: Iterable[Column], recorded: Iterable[Decision], names: Names
) -> list[Decision]:
    """For a model's columns. Where it has no record of its cleaning, its levels tell the form."""
    by_name, found = {one.name: one for one in recorded}, []
    for column in columns:
        one = by_name.get(column.name) or _inferred(column, names)
        if column.kind == "categorical" and one.form == "numbers":
            one = replace(one, form="levels", levels=column.levels)
        found.append(one)
    return found


def _inferred(column: Column, names: Names) -> Decision:
    name, levels = column.name, column.levels
    if levels == TICK_LEVELS and names.find(name) is None:
        parts = str(name).split(JOINT)
        for at in range(len(parts) - 1, 0, -1):  # a question and an option may hold the joint
            if (question := names.find(JOINT.join(parts[:at]))) is not None:
                return Decision(name, "option", (question,), levels, option=JOINT.join(parts[at:]))
    form = "tick" if UNTICKED in levels else "levels" if levels else "numbers"
    return Decision(name, form, (name,), levels)
