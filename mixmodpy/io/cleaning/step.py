"""``clean``: the rules, in the order in which they apply."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io.cleaning import codes, design, indicators, levels, lists, strays, unfit
from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.cleaning.cells import MANY_ROWS, Cells
from mixmodpy.io.cleaning.choices import ALL, Choices
from mixmodpy.io.cleaning.copies import Column, copies
from mixmodpy.io.cleaning.decisions import Assembly, Decision, as_numbers
from mixmodpy.io.cleaning.findings import REASONS, Findings
from mixmodpy.io.cleaning.scales import in_natural_order
from mixmodpy.io.codebook import Codebook
from mixmodpy.io.known import is_named, platform_columns
from mixmodpy.io.notes import Note, Refusal, Remedy
from mixmodpy.io.numbers import as_text
from mixmodpy.tables.disguises import UNTICKED
from mixmodpy.tables.frames import column_labels
from mixmodpy.tables.schema import FEW_VALUES, listing

LEVELLED = ("categorical", "ordinal")


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A table that is ready to fit, and the account of how it came to be so.

    Attributes
    ----------
    frame : DataFrame
        Numbers and categories, with every row and the index of the original.
    column_types : dict
        The types that were asked for, by the columns of ``frame``, as an estimator takes them.
    frequencies : Series or None
        How many times each row counts, if a column says so.
    set_aside : dict
        For each column that was left out, the code of the reason: a key of REASONS.
    decisions : tuple of Decision
        One for each column of ``frame``. ``replay`` applies them to new rows.
    """

    frame: pd.DataFrame
    column_types: dict[Any, str]
    frequencies: pd.Series | None
    set_aside: dict[Any, str]
    notes: list[Note]
    decisions: tuple[Decision, ...]


def clean(frame: pd.DataFrame, codebook: Codebook | None = None, **choices: Any) -> Cleaned:
    """Make missing what is no answer, set aside what is no question, and type the rest.

    ``choices`` are the arguments of ``read_table`` from ``columns`` to ``order``. What is
    ambiguous raises a ``Refusal``. The frame is not changed.
    """
    cells = Cells(frame, codebook or Codebook(column_labels(frame)))
    step = _Cleaning(cells, Choices(cells.names, **choices))
    frequencies = step.take_frequencies()
    step.read()
    step.drop_codes()
    step.set_aside_unfit()
    step.settle_numbers()
    decisions = step.decide()
    table = Assembly(cells, step.answers, step.findings).frame(decisions)
    if labels := step.labels(decisions):
        table.attrs["labels"] = labels
    kinds = {one.name: step.choices.kind(one.sources[0]) for one in decisions}
    types = {name: kind for name, kind in kinds.items() if kind != "auto"}
    return Cleaned(table, types, frequencies, step.set_aside, step.findings.notes(), decisions)


class _Cleaning:
    """``answers`` has the columns that are still in use, and ``numeric`` those that are numbers."""

    def __init__(self, cells: Cells, choices: Choices) -> None:
        self.cells, self.choices, self.findings = cells, choices, Findings()
        self.answers: dict[Any, Answers] = {}
        self.set_aside: dict[Any, str] = {}
        self.numeric: set[Any] = set()
        self.boxes: list[Any] = []
        self.split = dict(choices.split)
        self.recognised: dict[Any, dict[str, int]] = {}
        self.codes: dict[Any, list[str]] = {}

    def take_frequencies(self) -> pd.Series | None:
        """They count the rows also where only some of the other columns are wanted."""
        choices = self.choices
        spoken_for = {*choices.named, *choices.listed, *choices.excluded}
        free = (name for name in self.cells.columns if name not in spoken_for)
        if (found := design.frequency_column(self.cells, free)) is None:
            return None
        counts = pd.Series(found.as_numbers(), self.cells.index, name=found.name)
        self._set_aside(found.name, "frequencies", f"{counts.sum():,} in all")
        return counts

    def read(self) -> None:
        cells, choices = self.cells, self.choices
        wanted = [name for name in choices.wanted if name not in self.set_aside]
        own = set(platform_columns(cells.columns)).difference(choices.listed)
        for name in self._unnamed(wanted):
            if name == cells.codebook.row_names:
                self._set_aside(name, "row_names")
            elif name in own:
                self._set_aside(name, "platform")
            elif len(cells.index) > 2 * MANY_ROWS and (reason := self._unfit_at_a_glance(name)):
                self._set_aside(name, reason)

        def read(name: Any) -> Answers:
            levelled = choices.kind(name) in LEVELLED or name in self.split
            answers = cells.read(name, choices.not_missing[name], numeric=not levelled)
            return answers.without(answers.among(choices.missing[name]))

        self.answers = cells.for_each(read, (x for x in wanted if x not in self.set_aside))

    def _unfit_at_a_glance(self, name: Any) -> str | None:
        """A long column of ever new texts is judged by its first rows, as it is slow to read."""
        first = self.cells.read(name, numeric=False, n_rows=200)
        if len(first.words) < 190:
            return None
        first = self.cells.read(name, numeric=False, n_rows=MANY_ROWS // 4)
        return unfit.why_unfit(first, True) if first.n_distinct > 0.95 * len(first.cells) else None

    def drop_codes(self) -> None:
        choices, labels = self.choices, self.cells.codebook.value_labels
        judged = [name for name in self.answers if ALL not in choices.not_missing[name]]
        for name in judged:
            answers = self.answers[name]
            self._drop(name, codes.non_answers(answers, choices.kind(name) == "ordinal"))
        # A factor's levels are no numbers, unless they are the labels of numbers.
        counted = {x: self.answers[x] for x in judged if self.answers[x].n_distinct}
        counted = {x: a for x, a in counted.items() if 2 * len(a.words) <= len(a.values)}
        found = codes.numeric_codes(counted)

        def drop(name: Any) -> None:
            answers, own = self.answers[name], found[name]
            if labelled := labels.get(name):
                own = codes.given_labels(answers, labelled, own)
            self.codes[name] = [as_text(code) for code in sorted(own)]
            self._drop(name, answers.among(self.codes[name]))

        self.cells.for_each(drop, (name for name in found if found[name] or name in labels))

    def _drop(self, name: Any, unwanted: np.ndarray) -> None:
        """Make these answers missing, unless the user says that they are answers."""
        answers = self.answers[name]
        if unwanted.any():
            unwanted = unwanted & ~answers.among(self.choices.not_missing[name])
            self.answers[name] = answers.without(unwanted)
            new = self.answers[name].dropped.items() - answers.dropped.items()
            self.recognised[name] = self.recognised.get(name, {}) | dict(sorted(new))

    def set_aside_unfit(self) -> None:
        choices, free = self.choices, set(self._unnamed(self.answers))
        surveyed = any(
            is_named(x, role) for x in self.cells.columns for role in ("strata", "clusters")
        )
        for name, answers in list(self.answers.items()):
            plain = name in free and choices.kind(name) in ("auto", "categorical")
            if plain and lists.lists_options(answers):
                self.split[name] = []
                self.findings.add("split", name)
            elif not answers.n_distinct:
                self._set_aside(name, "empty")
            elif name in free:
                nominal = self._is_nominal(answers) or unfit.has_label_numbers(answers)
                role = name not in choices.listed and design.design_role(answers, surveyed)
                if reason := role or unfit.why_unfit(answers, nominal):
                    self._set_aside(name, reason)
        n_rows = max((answers.n_observed for answers in self.answers.values()), default=0)
        if choices.ticks is not False:
            levelled = ("auto", *LEVELLED)
            possible = {x: a for x, a in self.answers.items() if choices.kind(x) in levelled}
            self.boxes = indicators.tick_boxes(possible, len(self.cells.index), bool(choices.ticks))
        for name in self._unnamed(self.answers):
            if name not in self.boxes and unfit.is_nearly_empty(self.answers[name], n_rows):
                self._set_aside(name, "nearly_empty")

    def _is_nominal(self, answers: Answers) -> bool:
        """Whether the answers are levels, as far as they and the file tell."""
        book, name = self.cells.codebook, answers.name
        labels, measure = book.value_labels.get(name), book.measures.get(name)
        all_numbers = not len(answers.words)
        if all_numbers and answers.are_whole and measure in ("nominal", "ordinal"):
            return True
        if answers.declared:
            # "scale" is the default of SPSS, so it says nothing where every value has a label.
            bare = sum(x not in labels for x in answers.values) if labels else 0
            return not (all_numbers and (bare > FEW_VALUES or (bare and measure == "scale")))
        few = len(answers.tally.values) <= FEW_VALUES and answers.are_whole
        return not answers.are_numbers or (few and not all_numbers)

    def settle_numbers(self) -> None:
        """Tell numbers from levels, and rid the numbers of what was never measured."""
        choices, findings = self.choices, self.findings
        for name, answers in self.answers.items():
            kind = choices.kind(name)
            if kind in LEVELLED or name in (*self.boxes, *self.split, *choices.orders):
                continue
            if kind == "auto" and self._is_nominal(answers):
                if answers.are_numbers and not answers.declared:
                    words = [repr(answers.text(at)) for at in answers.words]
                    findings.add("words" if words else "marked", name, *words)
            elif kind == "auto" and name not in choices.named and unfit.has_label_numbers(answers):
                findings.add("labels", name)
            else:
                self.numeric.add(name)
        names = [name for name in self.answers if name in self.numeric]
        self.answers |= as_numbers(self.cells, map(self.answers.__getitem__, names))
        judged = [x for x in names if ALL not in choices.not_missing[x]]
        judged = [x for x in judged if choices.kind(x) in ("auto", "continuous")]
        self._drop_zeros(judged)
        self._drop_slips(judged)
        untyped = (x for x in self._unnamed(names) if choices.kind(x) == "auto")
        for name in levels.long_items({name: self.answers[name] for name in untyped}):
            self.numeric.remove(name)
            findings.add("battery", name)

    def _drop_zeros(self, names: list[Any]) -> None:
        doubtful = {}
        for name in (name for name in names if strays.has_stranded_zeros(self.answers[name])):
            if is_named(name, "vital"):
                self._drop(name, self.answers[name].values == 0)
            elif "0" not in self.choices.not_missing[name]:
                doubtful[name] = self.answers[name].tally
        if doubtful:
            told = (
                f"{x!r} is 0 in {n[0]:,} rows and at least {v[1]:g} in the others"
                for x, (v, n) in doubtful.items()
            )
            zeros = {name: [0] for name in doubtful}
            raise Refusal.of(
                "ambiguous_zeros",
                f"Zeros lie far below all other values, and would be a class of their own: {'; '.join(told)}.",
                Remedy("if they mean no measurement", "missing", zeros),
                Remedy("if they are true", "not_missing", zeros),
                columns=doubtful,
            )

    def _drop_slips(self, names: list[Any]) -> None:
        """A row that is extreme in several columns is an outlier, and no slip of the hand."""
        found = {}
        for name in names:
            if far := strays.slips(answers := self.answers[name]):
                odd = np.isin(answers.values, far) & ~answers.among(self.choices.not_missing[name])
                found[name] = {at: answers.first_row(at) for at in np.flatnonzero(odd)}
        n_extreme = Counter(row for own in found.values() for row in own.values())
        for name, own in found.items():
            answers, lone = self.answers[name], [at for at in own if n_extreme[own[at]] == 1]
            for at in lone:
                text = as_text(answers.values[at])
                place = f"{text} in {name!r} ({self.cells.place(own[at])})"
                self.findings.add("slip", name, place, values=[_shown(text)])
                self.codes.setdefault(name, []).append(text)
            rest = answers.without(np.isin(np.arange(len(answers.values)), lone))
            self.answers[name] = replace(rest, dropped=answers.dropped)

    def decide(self) -> tuple[Decision, ...]:
        joined = self._join_dummies()
        apart = {*self.split, *self.boxes, *(x for one in joined.values() for x in one.sources)}
        compared = {
            x: Column(self.answers[x], x in self.numeric)
            for x in self._unnamed(self.answers)
            if x not in apart
        }
        for name, originals in copies(compared).items():
            self._set_aside(name, "copy", f"{name!r}, of {listing(originals, 3)}")
        members = {name for one in joined.values() for name in one.sources}
        decisions: list[Decision] = []
        for name, answers in self.answers.items():
            own = (
                [joined[name]] if name in joined else [] if name in members else self._own(answers)
            )
            decisions += [self._with_codes(one) for one in own]
        self._report()
        if not decisions:
            reasons = " ".join(note.text for note in self.findings.notes())
            raise ValueError(f"No column is left to model. {reasons}".strip())
        if twice := [x for x, n in Counter(one.name for one in decisions).items() if n > 1]:
            raise ValueError(f"Splitting a column gives {twice[0]!r}, which exists. Rename it.")
        return tuple(decisions)

    def _join_dummies(self) -> dict[Any, Decision]:
        """By the first column of each set."""
        free = (
            x
            for x in self._unnamed(self.answers)
            if self.choices.kind(x) in ("auto", "categorical")
        )
        binary = {
            x: self.answers[x]
            for x in free
            if x in self.boxes or indicators.is_indicator(self.answers[x])
        }
        joined: dict[Any, Decision] = {}
        for names in indicators.dummy_sets(binary):
            question, own = indicators.merged_names(names)
            while question in self.answers or any(question == x.name for x in joined.values()):
                question += "*"
            marks = np.array([indicators.marked(binary[name]) for name in names])
            none = [indicators.NONE] * bool((marks == 0).all(axis=0).any())
            joined[names[0]] = Decision(question, "dummies", tuple(names), (*own, *none))
            for name in names:
                self.findings.add("dummies", name, f"{names[0]!r} to {names[-1]!r} as {question!r}")
        return joined

    def _own(self, answers: Answers) -> list[Decision]:
        """The columns that are made of this one alone."""
        name, choices, findings = answers.name, self.choices, self.findings
        if name in self.split:
            options = self.split[name] or in_natural_order(lists.options_of(answers))
            ticks = (name,), lists.TICK_LEVELS
            return [Decision(lists.tick_name(name, x), "option", *ticks, option=x) for x in options]
        values = answers.tally.values
        bounds = tuple(values[[0, -1]].tolist()) if len(values) and not len(answers.words) else ()
        if name in self.numeric:
            if answers.decimal == "," and not answers.are_whole:
                findings.add("comma", name)
            return [Decision(name, "numbers", (name,), bounds=bounds)]
        if name in self.boxes:
            findings.add("ticks", name)
            return [
                Decision(name, "tick", (name,), (UNTICKED, answers.text(answers.counts.argmax())))
            ]
        labels = levels.labels_of(answers, choices.spellings, findings)
        own = tuple(levels.in_order(answers, labels, choices, findings))
        ordered = choices.kind(name) == "ordinal" or getattr(
            self.cells.columns[name].dtype, "ordered", False
        )
        return [Decision(name, "levels", (name,), own, bool(ordered), bounds=bounds)]

    def _with_codes(self, one: Decision) -> Decision:
        missing, kept = {}, {}
        for name in one.sources:
            kept |= dict.fromkeys(own := self.choices.not_missing[name])
            found = (*self.recognised.get(name, ()), *self.codes.get(name, ()))
            missing |= dict.fromkeys(
                [*self.choices.missing[name], *(x for x in found if x not in own)]
            )
        return replace(one, missing=tuple(missing), kept=tuple(kept))

    def _report(self) -> None:
        """The cells that are missing in the columns that are used, and the options that did nothing."""
        totals: dict[str, Counter[str]] = {"no_answer": Counter(), "missing": Counter()}
        for name, answers in self.answers.items():
            for text, n in answers.dropped.items():
                if text:
                    code = "no_answer" if text in self.recognised.get(name, ()) else "missing"
                    self.findings.add(code, name, values=[_shown(text)])
                    totals[code][text] += n
        for code, counts in totals.items():
            told = (f"{_shown(text)!r} in {n:,} cell{'s' * (n > 1)}" for text, n in counts.items())
            self.findings.details[code] = dict.fromkeys(told)
        if self.choices.orders.get(None) and "ordered" not in self.findings.values:
            self.findings.add("unused_order", None)
        found = [
            *totals["missing"],
            *(x for own in self.cells.codebook.value_labels.values() for x in own),
        ]
        given = [code for own in self.choices.missing.lists.values() for code in own]
        for code in codes.absent(given, found):
            self.findings.add("unused_missing", None, repr(code))

    def labels(self, decisions: Iterable[Decision]) -> dict[Any, str]:
        own = self.cells.codebook.labels
        titled = (one for one in decisions if one.sources[0] in own and one.form != "dummies")
        return {
            one.name: own[one.sources[0]] + (lists.JOINT + one.option) * bool(one.option)
            for one in titled
        }

    def _unnamed(self, names: Iterable[Any]) -> list[Any]:
        """Those that the user has not asked for by name, which a rule may set aside."""
        return [name for name in names if name not in self.choices.named]

    def _set_aside(self, name: Any, reason: str, *details: str) -> None:
        assert reason in REASONS
        self.set_aside[name] = reason
        self.answers.pop(name, None)
        self.findings.add(reason, name, *details)


def _shown(text: str) -> Any:
    """A code as one would write it in an option."""
    return int(text) if text.removeprefix("-").isdecimal() and str(int(text)) == text else text
