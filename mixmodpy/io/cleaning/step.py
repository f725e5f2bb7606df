"""``clean``: the rules, in the order in which they apply."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.frames.disguises import UNTICKED, stands_for_number
from mixmodpy.frames.libraries import column_labels
from mixmodpy.io.cleaning import codes, design, indicators, levels, lists, strays, unfit
from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.cells import MANY_ROWS, Cells
from mixmodpy.io.cleaning.choices import ALL, Choices
from mixmodpy.io.cleaning.copies import copies
from mixmodpy.io.cleaning.decisions import Decision, assemble
from mixmodpy.io.cleaning.findings import Findings
from mixmodpy.io.codebook import Codebook
from mixmodpy.io.known import is_named, platform_columns
from mixmodpy.io.numbers import as_text
from mixmodpy.notes import Note, listing

LEVELLED = ("categorical", "ordinal")


class Cleaned(NamedTuple):
    """A table that is ready to fit, and the account of how it came to be so."""

    frame: pd.DataFrame  # numbers and categories, with every row and the index of the original
    column_types: dict[Any, str]  # those that were asked for, as an estimator takes them
    frequencies: pd.Series | None  # how many times each row counts, if a column says so
    set_aside: dict[Any, str]  # the code of each reason, which is a key of REASONS
    notes: list[Note]
    decisions: tuple[Decision, ...]  # one for each column of the frame, for ``replay``


def clean(frame: pd.DataFrame, codebook: Codebook | None = None, **choices: Any) -> Cleaned:
    """Make missing what is no answer, set aside what is no question, and type the rest.

    ``choices`` are the arguments of ``read_table`` from ``columns`` to ``order``. What is
    ambiguous raises a ValueError. The frame is not changed.
    """
    cells = Cells(frame, codebook or Codebook(column_labels(frame)))
    work = _Cleaning(cells, Choices(cells.names, **choices))
    frequencies = work.take_frequencies()
    work.read()
    work.drop_codes()
    work.set_aside_unfit()
    work.find_boxes_and_scraps()
    work.tell_numbers_from_levels()
    work.drop_strays()
    decisions = work.decide(work.join_dummies_and_drop_copies())
    table = assemble(decisions, work.answers, cells, work.findings)
    kinds = {one.name: work.choices.kind(one.sources[0]) for one in decisions}
    types = {name: kind for name, kind in kinds.items() if kind != "auto"}
    return Cleaned(table, types, frequencies, work.set_aside, work.findings.notes(), decisions)


class _Cleaning:
    """``answers`` has the columns that are still in use, and ``codes`` what is missing in each."""

    def __init__(self, cells: Cells, choices: Choices) -> None:
        self.cells, self.choices, self.findings = cells, choices, Findings()
        self.answers: dict[Any, Answers] = {}
        self.set_aside: dict[Any, str] = {}
        self.codes: dict[Any, dict[str, str]] = defaultdict(dict)  # with the finding of each
        self.boxes: dict[Any, str] = {}
        self.split = dict(choices.split)

    def take_frequencies(self) -> pd.Series | None:
        """They count the rows also where only some of the other columns are wanted."""
        spoken_for = {*self.choices.named, *self.choices.listed, *self.choices.excluded}
        if (counts := design.frequencies(self.cells, spoken_for)) is not None:
            self._set_aside(counts.name, "frequencies", f"{counts.sum():,} in all")
        return counts

    def read(self) -> None:
        cells, choices = self.cells, self.choices
        recorded = set(platform_columns(cells.columns)).difference(choices.listed)
        for name in (name for name in choices.wanted if name not in choices.named):
            if name == cells.codebook.row_names or name in recorded:
                self._set_aside(name, "platform" if name in recorded else "row_names")
            elif len(cells.index) > MANY_ROWS and (first := cells.read_if_ever_new(name)):
                self._set_aside(name, unfit.why_unfit(first, True) or "many_levels")

        def read(name: Any) -> Answers:
            levelled = choices.kind(name) in LEVELLED or name in self.split
            answers = cells.read(name, choices.not_missing[name], numeric=not levelled)
            return answers.without(answers.among(choices.missing[name]))

        self.answers = cells.for_each(read, (x for x in choices.wanted if x not in self.set_aside))

    def drop_codes(self) -> None:
        names = [name for name in self.answers if ALL not in self.choices.not_missing[name]]
        for name in names:
            answers = self.answers[name]
            for text in codes.non_answers(answers, self.choices.kind(name) == "ordinal"):
                certain = answers.are_numbers and stands_for_number(text)
                self._drop(name, [text], "marked" if certain else "no_answer")
            self._drop(name, codes.among_words(self.answers[name]))
        found = codes.numeric_codes([self.answers[name] for name in names], self.cells.codebook)
        self.cells.for_each(lambda name: self._drop(name, map(as_text, sorted(found[name]))), found)

    def set_aside_unfit(self) -> None:
        book, free = self.cells.codebook, self._free()
        surveyed = any(is_named(x, "strata") or is_named(x, "clusters") for x in self.cells.columns)
        untyped = self._free("categorical").items()
        self.split |= {name: [] for name, answers in untyped if lists.lists_options(answers)}
        for name, answers in list(self.answers.items()):
            if not answers.n_distinct:
                self._set_aside(name, "empty")
            elif name in free and name in self.split:
                self.findings.add("split", name)
            elif name in free:
                nominal = levels.are_levels(answers, book) or unfit.has_label_numbers(answers)
                role = name not in self.choices.listed and design.role(answers, surveyed)
                if reason := role or unfit.why_unfit(answers, nominal):
                    self._set_aside(name, reason)

    def find_boxes_and_scraps(self) -> None:
        choices, every = self.choices, self.answers.values()
        n_rows = max((answers.n_observed for answers in every), default=0)
        possible = [x for x in every if choices.kind(x.name) in ("auto", *LEVELLED)]
        self.boxes = indicators.tick_boxes(possible, choices.ticks)
        for name, answers in self._free().items():
            if name not in self.boxes and unfit.is_nearly_empty(answers, n_rows):
                self._set_aside(name, "nearly_empty")

    def tell_numbers_from_levels(self) -> None:
        choices, numeric = self.choices, []
        levelled = {*self.boxes, *self.split, *choices.orders}
        long_items = levels.long_items(self._free("auto").values())
        for name, answers in self.answers.items():
            if (kind := choices.kind(name)) in LEVELLED or name in levelled:
                continue
            if kind == "auto" and levels.are_levels(answers, self.cells.codebook):
                if answers.are_numbers and not answers.declared:
                    self.findings.add("levels", name)
            elif name in long_items:
                self.findings.add("battery", name)
            elif kind == "auto" and name not in choices.named and unfit.has_label_numbers(answers):
                self.findings.add("labels", name)
            else:
                numeric.append(answers)
        self.answers |= {x.name: x for x in self.cells.as_numbers(numeric)}

    def drop_strays(self) -> None:
        kept, kind = self.choices.not_missing, self.choices.kind
        names = [x for x, answers in self.answers.items() if answers.numeric and ALL not in kept[x]]
        names = [name for name in names if kind(name) in ("auto", "continuous")]
        for name in strays.false_zeros(self.answers[x] for x in names if "0" not in kept[x]):
            self._drop(name, ["0"])
        for name, text, row in strays.slips([self.answers[name] for name in names]):
            if self._drop(name, [text], "slip"):
                self.findings.add("slip", name, f"{text} in {name!r} ({self.cells.place(row)})")
        if "slip" in self.findings.found:  # which may have hidden a code
            self.drop_codes()

    def join_dummies_and_drop_copies(self) -> dict[Any, Decision]:
        """For each dummy that stays, the column that it is part of."""
        free, joined, questions = self._free("categorical"), dict[Any, Any](), dict[Any, Any]()
        binary = {x: a for x, a in free.items() if x in self.boxes or indicators.is_indicator(a)}
        for names, question in indicators.dummy_sets(binary):
            while question.name in self.answers or question.name in questions:
                question = replace(question, name=f"{question.name}*")
            questions[question.name] = question
            one = Decision(question.name, "dummies", names, tuple(question.all_texts()))
            joined |= dict.fromkeys(names, one)
        apart = {*self.split, *self.boxes, *joined}
        columns = [answers for name, answers in self._free().items() if name not in apart]
        for copy, originals in copies([*columns, *questions.values()]):
            for name in [name for name, one in joined.items() if one.name == copy] or [copy]:
                self._set_aside(name, "copy", f"{name!r}, of {listing(originals, 3)}")
        for name, one in (pair for pair in joined.items() if pair[0] in self.answers):
            self.findings.add("dummies", name, f"{listing(one.sources, 2)} as {one.name!r}")
        return joined

    def decide(self, joined: dict[Any, Decision]) -> tuple[Decision, ...]:
        decisions: dict[Any, Decision] = {}
        for name, answers in self.answers.items():
            for one in [joined[name]] if name in joined else self._columns_of(answers):
                if decisions.setdefault(one.name, one).sources != one.sources:
                    raise ValueError(f"Splitting gives {one.name!r}, which exists. Rename it.")
        if not decisions:
            reasons = " ".join(note.text for note in self.findings.notes())
            raise ValueError(f"No column is left to model. {reasons}".strip())
        if self.choices.orders.get(None) and "ordered" not in self.findings.found:
            self.findings.add("unused_order", None)
        self._count_missing()
        return tuple(map(self._with_codes, decisions.values()))

    def _columns_of(self, answers: Answers) -> list[Decision]:
        name, values = answers.name, answers.tally.values
        bounds = tuple(values[[0, -1]].tolist()) if len(values) and not len(answers.words) else ()
        one = Decision(name, "numbers", (name,), bounds=bounds)
        if name in self.split:
            one = Decision(name, "option", (name,), lists.TICK_LEVELS)
            options = self.split[name] or lists.options_of(answers)
            return [replace(one, name=f"{name}{lists.JOINT}{x}", option=x) for x in options]
        if name in self.boxes:
            self.findings.add("ticks", name)
            return [Decision(name, "tick", (name,), (UNTICKED, self.boxes[name]))]
        if answers.numeric:
            if answers.decimal == "," and not answers.are_whole:
                self.findings.add("comma", name)
            return [one]
        ordered = getattr(self.cells.columns[name].dtype, "ordered", False) is True
        ordered |= self.choices.kind(name) == "ordinal"
        own = levels.levels_of(answers, self.choices, self.findings)
        return [replace(one, form="levels", levels=tuple(own), ordered=ordered)]

    def _with_codes(self, one: Decision) -> Decision:
        missing = {x: 0 for n in one.sources for x in (*self.choices.missing[n], *self.codes[n])}
        kept = {text: 0 for name in one.sources for text in self.choices.not_missing[name]}
        return replace(one, missing=tuple(missing), kept=tuple(kept))

    def _count_missing(self) -> None:
        totals: Counter[tuple[str, Any]] = Counter()
        for name, answers in self.answers.items():
            for text in filter(None, answers.dropped):
                code = self.codes[name].get(text, "marked")
                value = int(text) if text.removeprefix("-").isdecimal() else text
                self.findings.add(code, name, values=[value])
                totals[code, value] += answers.dropped[text]
        for (code, value), n in totals.items():
            if code != "slip":
                self.findings.details[code].append(f"{value!r} in {n:,} cell{'s' * (n > 1)}")

    def _drop(self, name: Any, texts: Any, code: str = "no_answer") -> bool:
        """Make these answers missing, unless the user says that they are answers."""
        answers = self.answers[name]
        if not (texts := list(texts)):
            return False
        unwanted = answers.among(texts) & ~(kept := answers.among(self.choices.not_missing[name]))
        spared = {answers.key(at) for at in np.flatnonzero(kept)}
        keys = [*(answers.key(at) for at in np.flatnonzero(unwanted)), *texts]
        self.codes[name] |= {key: code for key in keys if key not in spared}
        self.answers[name] = answers.without(unwanted)
        return bool(unwanted.any())

    def _free(self, *kinds: str) -> dict[Any, Answers]:
        """The columns that the user has not asked for by name; of any type, or untyped or these."""
        free = ((x, a) for x, a in self.answers.items() if x not in self.choices.named)
        return {x: a for x, a in free if not kinds or self.choices.kind(x) in ("auto", *kinds)}

    def _set_aside(self, name: Any, reason: str, *details: str) -> None:
        self.set_aside[name] = reason
        self.answers.pop(name, None)
        self.findings.add(reason, name, *details)
