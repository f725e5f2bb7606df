"""Decides what each column of a file is, and reports it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from mixmodpy.notes import listing
from mixmodpy.tables.reading.account import Reading
from mixmodpy.tables.reading.answers import UNTICKED, Answers, read_answers, require_numbers
from mixmodpy.tables.reading.levels import MOST_LEVELS, ORDERED, SPELLINGS, Order, as_categorical
from mixmodpy.tables.reading.missing import Missing
from mixmodpy.tables.reading.records import n_threads
from mixmodpy.tables.reading.scales import in_natural_order
from mixmodpy.tables.reading.source import Note, Source, folded
from mixmodpy.tables.reading.suspects import (
    WORDS,
    battery_notes,
    codes_note,
    scale_of,
    suspect_codes,
)
from mixmodpy.tables.reading.ticks import as_ticks, lists_options, options_of, tick_name
from mixmodpy.tables.reading.unfit import mostly_numbers, why_unfit, zero_padded
from mixmodpy.tables.schema import FEW_VALUES, TYPES

MANY_ROWS = 100_000
TICKS_TAKEN = Note(f"In {{columns}}, an empty cell is the answer {UNTICKED!r}.")
TICKS_SUSPECTED = Note(
    "In {columns}, there is one answer, and the other cells are missing. If these are tick boxes, "
    "in which an empty cell means no, set `ticks`.",
    True,
)
WORDS_AMONG_NUMBERS = Note(
    "In {columns}, there is {details} among numbers, and each counts as a level. List in `missing` "
    "what is no answer.",
    True,
)
MARKED = Note("The file marks {columns} as nominal or ordinal, so their numbers are levels.")
SPLIT = Note("Split into a column for each option: {columns}.")
OTHER_OPTIONS = Note(
    "In {columns}, options that `split` does not list were ignored: {details}.", True
)


@dataclass(frozen=True)
class Choices:
    """What the user says about the columns, as in ``read_table``.

    ``other_types`` is the type of the columns that ``column_types`` does not name. ``split`` has
    the options of each column, or none where they are to be found.
    """

    columns: Iterable[str] | None = None
    exclude: Iterable[str] = ()
    column_types: Mapping[str, str] = field(default_factory=dict)
    other_types: str = "auto"
    missing: Missing = field(default_factory=Missing)
    spellings: str = "auto"
    ticks: bool = False
    split: Mapping[str, list[str]] = field(default_factory=dict)
    orders: tuple[Order, ...] = ()


def interpret(source: Source, choices: Choices) -> Reading:
    if choices.spellings not in SPELLINGS:
        raise ValueError(f"`spellings` is {choices.spellings!r}. Choose from {listing(SPELLINGS)}.")
    codes = tuple((name and source.column(name), code) for name, code in choices.missing.codes)
    choices = replace(
        choices,
        missing=replace(choices.missing, codes=codes),
        split={source.column(name): options for name, options in choices.split.items()},
        orders=tuple((name and source.column(name), order) for name, order in choices.orders),
    )
    interpreter, kinds = _Interpreter(source, choices), _asked_kinds(source, choices)
    kinds = (
        dict.fromkeys([*choices.split, *(n for n, _ in choices.orders if n)], "categorical") | kinds
    )
    wanted = _wanted(source, choices)
    if (
        source.unnamed_first
        and (first := next(iter(source.cells))) in wanted
        and first not in kinds
    ):
        interpreter.reading.set_aside[first] = "row names"
        wanted.remove(first)

    def read(name: str) -> Answers:
        answers = read_answers(source, name, choices.missing, kinds.get(name) != "categorical")
        return replace(answers, by_row=answers.as_numbers()) if answers.is_number.all() else answers

    with ThreadPoolExecutor(
        n_threads()
    ) as pool:  # which work ahead, mostly in NumPy if the file is long
        for answers in (pool.map if len(source.numbers) > MANY_ROWS else map)(read, wanted):
            interpreter.take(answers, kinds.get(answers.name))
    return interpreter.conclude()


def _wanted(source: Source, choices: Choices) -> list[str]:
    def resolved(names: Iterable[str]) -> list[str]:
        return [source.column(name) for name in ([names] if isinstance(names, str) else names)]

    chosen = source.cells if choices.columns is None else resolved(choices.columns)
    unwanted = set(resolved(choices.exclude))
    return [name for name in dict.fromkeys(chosen) if name not in unwanted]


def _asked_kinds(source: Source, choices: Choices) -> dict[str, str]:
    """The types that were given column by column."""
    given = choices.column_types
    if not isinstance(given, Mapping):
        raise TypeError(f"column_types must be a type's name or a dict, not {given!r}.")
    for kind in (*given.values(), choices.other_types):
        if kind not in (*TYPES, "auto"):
            raise ValueError(f"column_types has {kind!r}; use 'auto' or one of {listing(TYPES)}.")
    return {source.column(name): kind for name, kind in given.items() if kind != "auto"}


class _Interpreter:
    """Reads one column after another, and keeps what is to be said of several at once."""

    def __init__(self, source: Source, choices: Choices) -> None:
        self.source, self.choices = source, choices
        self.reading = Reading(source, list(source.notes))
        self.suspects: dict[str, list[str]] = {}
        self.scales: dict[str, tuple[float, float, int]] = {}
        self.lists: dict[str, str] = {}

    def take(self, answers: Answers, kind: str | None) -> None:
        name, choices, reading = answers.name, self.choices, self.reading
        if kind is None and lists_options(answers):
            self.lists[name] = max(answers.texts[:20], key=len)
        if (kind is None or not answers.counts.any()) and (reason := why_unfit(answers)):
            reading.set_aside[name] = reason
            if reason == "an identifier" and answers.codes.min() >= 0:
                reading.identifiers[name] = answers
        elif name in choices.split:
            self._split(answers)
        else:
            self._add(answers, kind)

    def _add(self, answers: Answers, kind: str | None) -> None:
        name, choices, reading = answers.name, self.choices, self.reading
        if _is_tick_box(answers):
            reading.remark(name, TICKS_TAKEN if choices.ticks else TICKS_SUSPECTED)
            if choices.ticks:
                answers, kind = answers.with_unticked(), "categorical"
        if kind is None:
            natural = choices.other_types == "auto"
            kind = self._natural_kind(answers) if natural else choices.other_types
        if kind in ("categorical", "ordinal"):
            ordinal = kind == "ordinal"
            values = as_categorical(reading, answers, choices.spellings, choices.orders, ordinal)
            reading.add(name, values, answers)
            suspects = suspect_codes(answers, self.source.value_labels.get(name, {}), True)
        else:
            answers = require_numbers(self.source, answers, choices.missing)
            reading.add(name, answers.as_numbers(), answers)
            suspects = suspect_codes(answers, self.source.value_labels.get(name, {}), False)
            if kind == "numeric" and (scale := scale_of(answers)):
                self.scales[name] = scale
        if suspects := [code for code in suspects if code not in choices.missing.answers]:
            self.suspects[name] = suspects

    def _split(self, answers: Answers) -> None:
        name, reading = answers.name, self.reading
        options = self.choices.split[name] or in_natural_order(options_of(answers))
        ticks, others = as_ticks(answers, options)
        for option, values in ticks.items():
            if (tick := tick_name(name, option)) in self.source.cells:
                raise ValueError(f"Splitting {name!r} gives {tick!r}, which exists. Rename it.")
            reading.add(tick, values, answers)
            if name in self.source.labels:
                reading.labels[tick] = tick_name(self.source.labels[name], option)
        reading.split[name] = options
        reading.remark(name, SPLIT)
        if others:
            reading.remark(name, OTHER_OPTIONS, *map(repr, others))

    def _natural_kind(self, answers: Answers) -> str:
        """Categorical or "numeric". The estimator decides whether few whole numbers are levels."""
        name, all_numbers = answers.name, answers.is_number.all()
        labels, measure = self.source.value_labels.get(name), self.source.measures.get(name)
        codes = all_numbers and answers.are_whole and len(answers.values) <= MOST_LEVELS
        if codes and measure in ("nominal", "ordinal"):
            if not answers.declared:
                self.reading.remark(name, MARKED)
            return "categorical"
        if answers.declared:
            # "scale" is the default of SPSS, so it says nothing where every value has a label.
            bare = sum(x not in labels for x in answers.values) if labels is not None else 0
            measured = bare > FEW_VALUES or (bare and measure == "scale")
            return "numeric" if measured and all_numbers else "categorical"
        if not mostly_numbers(answers) or zero_padded(answers) or name in self.lists:
            return "categorical"
        if all_numbers or answers.is_number.sum() > FEW_VALUES or not answers.are_whole:
            return "numeric"
        words = [answers.text(at) for at in np.flatnonzero(~answers.is_number)]
        if others := [repr(word) for word in words if folded(word) not in WORDS]:
            self.reading.remark(name, WORDS_AMONG_NUMBERS, *others)
        return "categorical"

    def conclude(self) -> Reading:
        reading, notes = self.reading, self.reading.notes
        by_reason = defaultdict(list)
        for name, reason in reading.set_aside.items():
            by_reason[reason].append(name)
        for reason, names in by_reason.items():
            advice = "" if reason in ("empty", "row names") else " To use one, set `column_types`."
            text = f"Set aside as {reason}: {listing(names, 20)}.{advice}"
            notes.append(Note(text, reason != "row names"))
        if self.lists:
            text = (
                f"In {listing(self.lists)}, a cell lists several options, as "
                f"{next(iter(self.lists.values()))[:60]!r} does, so each combination is an answer "
                f"of its own. For a column of ticks for each option, add `split={[*self.lists]!r}`."
            )
            notes.append(Note(text, True))
        if not reading.columns:
            reasons = " ".join(note.text for note in notes[len(self.source.notes) :])
            raise ValueError(f"No column is left to model. {reasons}".strip())
        if reading.remarked(TICKS_SUSPECTED) == list(reading.columns):
            raise ValueError(TICKS_SUSPECTED.text.format(columns="every column"))
        if unseen := reading.never_dropped([code for _, code in self.choices.missing.codes]):
            notes.append(Note(f"Listed in `missing`, but never found: {listing(unseen)}."))
        if self.choices.orders and not reading.remarked(ORDERED):
            notes.append(Note("No column has two of the levels that `order` lists.", True))
        if self.suspects:
            notes.append(codes_note(self.suspects, reading.columns))
        notes += battery_notes(self.scales)
        return reading.conclude()


def _is_tick_box(answers: Answers) -> bool:
    if not 0 < answers.counts.sum() < len(answers.codes) or len(answers.values) > FEW_VALUES:
        return False
    return len({folded(answers.text(at)) for at in np.flatnonzero(answers.counts)}) == 1
