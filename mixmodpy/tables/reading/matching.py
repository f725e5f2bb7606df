"""Reads a file's columns with the names, types and levels that a fitted model has."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from mixmodpy.notes import listing
from mixmodpy.tables.reading.account import Reading
from mixmodpy.tables.reading.answers import UNTICKED, Answers, read_answers, require_numbers
from mixmodpy.tables.reading.missing import Missing
from mixmodpy.tables.reading.numbers import parse
from mixmodpy.tables.reading.source import Note, Source, cell_text, folded, tidy
from mixmodpy.tables.reading.ticks import JOINT, TICK_LEVELS, as_ticks
from mixmodpy.tables.schema import Column, names
from mixmodpy.tables.writing import FORMULA_STARTS

UNKNOWN = Note(
    "In column {columns}, levels that the fit never saw count as missing: {details}.", True
)
UNKNOWN_OPTIONS = Note(
    "In {columns}, options that the fit never saw were ignored: {details}.", True
)


def read_as_fitted(
    source: Source, columns: Sequence[Column], named: bool, missing: Missing, ignore_unknown: bool
) -> Reading:
    """Nothing is guessed from the content, so that one row is read as a thousand would be."""
    reading = Reading(source, list(source.notes))
    codes = tuple((name and (source.find(name) or name), code) for name, code in missing.codes)
    missing, fitted = replace(missing, codes=codes), names(columns)
    for question, options in _split_columns(source, columns).items():
        _add_ticks(reading, question, options, missing, ignore_unknown)
    columns = [column for column in columns if column.name not in reading.columns]
    for column, name in zip(columns, _own_names(source, columns, named), strict=True):
        if column.kind == "constant" or name is None:
            reading.columns[column.name] = np.full(len(source.numbers), np.nan)
            continue
        spelled = frozenset(level for level in column.levels if isinstance(level, str))
        here = Missing(tuple((name, code) for code in missing.given(name)), spelled - {""})
        answers = read_answers(source, name, here, numeric=column.kind != "categorical")
        if UNTICKED in column.levels and column.levels != TICK_LEVELS:
            answers = answers.with_unticked()
        if column.kind == "categorical":
            _add_levels(reading, column, answers, here, ignore_unknown)
        else:
            answers = require_numbers(source, answers, here)
            reading.add(column.name, answers.as_numbers(), answers)
    reading.columns = {name: reading.columns[name] for name in fitted}
    return reading.conclude()


def _split_columns(source: Source, columns: Sequence[Column]) -> dict[str, dict[str, Any]]:
    """For each column of the file that the fit split into ticks: each option's own column."""
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for column in columns:
        if column.levels == TICK_LEVELS and source.find(column.name) is None:
            parts = str(column.name).split(JOINT)
            for at in range(len(parts) - 1, 0, -1):  # a question and an option may hold the joint
                if (name := source.find(JOINT.join(parts[:at]))) is not None:
                    found[name][JOINT.join(parts[at:])] = column.name
                    break
    return found


def _add_ticks(
    reading: Reading, name: str, options: dict[str, Any], missing: Missing, ignore_unknown: bool
) -> None:
    answers = read_answers(reading.source, name, missing, numeric=False)
    ticks, others = as_ticks(answers, list(options))
    if others and not ignore_unknown:
        text, at = next(iter(others.items()))
        raise ValueError(
            f"Column {name!r} holds {text!r} ({reading.source.place(answers.first_row(at))}), an "
            f"option that the fit never saw; its options are {listing(options)}. Correct it, or "
            "pass over it with `ignore_unknown`."
        )
    if others:
        reading.remark(name, UNKNOWN_OPTIONS, *map(repr, others))
    for option, values in ticks.items():
        reading.add(options[option], values, answers)


def _own_names(source: Source, columns: Sequence[Column], named: bool) -> Sequence[str | None]:
    """What the file calls each of the model's columns."""
    if not named:
        present = list(source.cells)[source.unnamed_first :]
        if len(present) != len(columns):
            raise ValueError(
                f"The model was fitted on {len(columns)} columns without names, and the file has "
                f"{len(present)}."
            )
        return present
    found = [source.find(name) or source.find(f"'{name}") for name in names(columns)]
    pairs = zip(columns, found, strict=True)
    if absent := [c.name for c, name in pairs if name is None and c.kind != "constant"]:
        raise ValueError(
            f"The file lacks the columns {listing(absent)}, which the model was fitted on. "
            "Add them, empty if they were not observed."
        )
    return found


def _add_levels(
    reading: Reading, column: Column, answers: Answers, missing: Missing, ignore_unknown: bool
) -> None:
    lookup, texts = _Levels(column.levels), answers.all_texts()
    found = [lookup.find(*pair) for pair in zip(texts, answers.values.tolist(), strict=True)]
    unmatched = np.array([at is None for at in found], dtype=bool)
    unknown = [
        at
        for at in np.flatnonzero(unmatched & (answers.counts > 0))
        if not missing.stands_for_number(texts[at])
    ]
    if unknown and not ignore_unknown:
        raise ValueError(
            f"Column {column.name!r} holds {texts[unknown[0]]!r} "
            f"({reading.source.place(answers.first_row(unknown[0]))}), a level that the fit never "
            f"saw; its levels are {listing(column.levels)}. Correct it, or treat it as missing "
            "with `ignore_unknown`."
        )
    if unknown:
        reading.remark(column.name, UNKNOWN, *(repr(texts[at]) for at in unknown))
    answers = answers.without(unmatched)
    labels = [column.levels[at] for at in found if at is not None]
    reading.add(column.name, answers.as_levels(labels, column.levels), answers)


class _Levels:
    """Finds a level by its text, or else by a spelling or a value that only one level has."""

    def __init__(self, levels: Sequence[Any]) -> None:
        self.positions: dict[Any, set[int]] = defaultdict(set)
        for at, level in enumerate(levels):
            texts = [tidy(str(level)), tidy(cell_text(level))]
            value = float(level) if isinstance(level, Real) else parse(texts[:1], ".")[0]
            for key in (*texts, *(("folded", folded(text)) for text in texts), value):
                self.positions[key].add(at)

    def find(self, text: str, value: float) -> int | None:
        # classes.csv guards a level such as =1+1 with an apostrophe.
        bare = text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text
        for key in (text, bare, ("folded", folded(bare)), value):
            if len(found := self.positions.get(key, ())) == 1:
                return next(iter(found))
        return None
