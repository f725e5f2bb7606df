"""Reads new rows as those of a fit were read, so that one is read as it is among a thousand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.cells import Cells
from mixmodpy.io.cleaning.choices import ALL, ByColumn
from mixmodpy.io.cleaning.codes import is_no_answer, is_usual
from mixmodpy.io.cleaning.decisions import Decision, assemble
from mixmodpy.io.cleaning.findings import Findings
from mixmodpy.io.codebook import Codebook
from mixmodpy.notes import Note, listing


def replay(
    decisions: Sequence[Decision],
    frame: pd.DataFrame,
    codebook: Codebook | None = None,
    missing: Any = (),
    ignore_unknown: bool = False,
) -> tuple[pd.DataFrame, list[Note]]:
    """The table that the decisions make of these rows, with their index, and the notes on it.

    ``missing`` adds codes. A level that the fit never saw is an error, or else missing.
    """
    cells, findings = Cells(frame, codebook or Codebook()), Findings()
    codes, by_source = ByColumn(missing, cells.names), {x: d for d in decisions for x in d.sources}
    own = {name: cells.names.find(name) for name in by_source}
    if absent := [name for name in own if own[name] is None]:
        lack = f"The table lacks the columns {listing(absent)}, which the model was fitted on."
        raise ValueError(f"{lack} Add them, empty if they were not observed.")

    def read(name: Any) -> Answers:
        one = by_source[name]
        known = [*one.kept, *(level for level in one.levels if isinstance(level, str))]
        answers = cells.read(own[name], known, numeric=one.form == "numbers")
        unwanted = answers.among([*one.missing, *codes[own[name]]])
        if ALL not in one.kept:
            unwanted |= _new_codes(answers, one.bounds) & ~answers.among(known)
        return answers.without(unwanted)

    answers = cells.for_each(read, by_source)
    numeric = [name for name, one in by_source.items() if one.form == "numbers"]
    answers |= zip(numeric, cells.as_numbers([answers[name] for name in numeric]), strict=True)
    frame = assemble(decisions, answers, cells, findings if ignore_unknown else None)
    return frame, findings.notes()


def _new_codes(answers: Answers, bounds: tuple[float, ...]) -> np.ndarray:
    """Words for no answer, and usual codes that lie far beyond all the numbers of the fit."""
    found, values = np.zeros(len(answers.values), dtype=bool), answers.values
    for at in range(len(found)) if answers.declared else answers.words:
        found[at] = is_no_answer(answers.text(at))
    if bounds:
        reach = 3 * max(bounds[1] - bounds[0], 9)
        for at in np.flatnonzero((values > bounds[1] + reach) | (values < bounds[0] - reach)):
            found[at] |= is_usual(values[at])
    return found
