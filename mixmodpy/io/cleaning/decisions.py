"""How each column of a cleaned table was made: plain data, by which new rows are read alike."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.io import numbers
from mixmodpy.io.cleaning.answers import Answers, categorical
from mixmodpy.io.cleaning.cells import Cells
from mixmodpy.io.cleaning.findings import Findings
from mixmodpy.io.cleaning.indicators import NONE, marked
from mixmodpy.io.cleaning.lists import as_ticks
from mixmodpy.io.notes import Refusal, Remedy
from mixmodpy.io.text import cell_text, folded, tidy
from mixmodpy.io.writing import FORMULA_STARTS
from mixmodpy.tables.disguises import UNTICKED
from mixmodpy.tables.schema import listing

FORMS = ("numbers", "levels", "tick", "option", "dummies")
_OPTIONAL = {"optional": True}


@dataclass(frozen=True)
class Decision:
    """One column of a cleaned table.

    Attributes
    ----------
    form : str
        "numbers" or "levels"; "tick" for a box whose blank is a level; "option" for one of those
        that its source lists; or "dummies" for the one of its sources that is marked.
    sources : tuple
        The columns that it is made from.
    missing, kept : tuple of str
        The cells that mean no answer, and those that are answers though they usually mean none.
    bounds : tuple of float
        The least and the greatest of the numbers.
    """

    name: Any
    form: str
    sources: tuple[Any, ...]
    levels: tuple[Any, ...] = field(default=(), metadata=_OPTIONAL)
    ordered: bool = field(default=False, metadata=_OPTIONAL)
    option: str = field(default="", metadata=_OPTIONAL)
    missing: tuple[str, ...] = field(default=(), metadata=_OPTIONAL)
    kept: tuple[str, ...] = field(default=(), metadata=_OPTIONAL)
    bounds: tuple[float, ...] = field(default=(), metadata=_OPTIONAL)

    @classmethod
    def of_fields(cls, fields: Mapping[str, Any]) -> Decision:
        """From a model file, which holds the tuples as lists."""
        one = cls(**{key: tuple(x) if isinstance(x, list) else x for key, x in fields.items()})
        texts = all(isinstance(text, str) for text in (*one.missing, *one.kept, one.option))
        bounds = len(one.bounds) in (0, 2) and all(isinstance(x, Real) for x in one.bounds)
        distinct = len({*one.levels}) == len(one.levels) and len({one.name, *one.sources}) > 0
        if not (one.form in FORMS and one.sources and texts and bounds and distinct):
            raise ValueError(f"the cleaning of {one.name!r} is malformed")
        return one


class Assembly:
    """Makes the columns that some decisions describe, from the answers of their sources.

    ``unknown`` gets the findings if levels that no decision has may count as missing.
    """

    def __init__(
        self, cells: Cells, answers: Mapping[Any, Answers], unknown: Findings | None = None
    ) -> None:
        self.cells, self.answers, self.unknown = cells, answers, unknown

    def frame(self, decisions: Sequence[Decision]) -> pd.DataFrame:
        options = defaultdict(list)
        for one in (one for one in decisions if one.form == "option"):
            options[one.sources[0]].append(one.option)
        ticks = {name: self._options(name, own) for name, own in options.items()}

        def make(at: int) -> Any:
            one = decisions[at]
            if one.form == "option":
                return categorical(ticks[one.sources[0]][one.option], one.levels)
            if one.form == "dummies":
                return self._dummies(one)
            answers = self.answers[one.sources[0]]
            return answers.as_numbers() if one.form == "numbers" else self._levels(one, answers)

        made = self.cells.for_each(make, range(len(decisions)))
        self._fill_boxes(decisions, made)
        # Copying joins the columns into blocks, which only a wide table gains by.
        frame = pd.DataFrame(made, copy=len(made) >= 100)
        frame.index = self.cells.index
        frame.columns = pd.Index([one.name for one in decisions], tupleize_cols=False)
        return frame

    def _fill_boxes(self, decisions: Sequence[Decision], made: dict[int, Any]) -> None:
        """A blank is a box that was not ticked, except in a row that answers nothing at all."""
        if not (boxes := [at for at, one in enumerate(decisions) if one.form == "tick"]):
            return
        answered = np.any([pd.notna(column) for column in made.values()], axis=0)
        answered |= len(made) - len(boxes) < 2  # too few other columns to tell
        for at in boxes:
            made[at][made[at].isna() & answered] = UNTICKED

    def _levels(self, one: Decision, answers: Answers) -> pd.Categorical:
        lookup = _Levels(one.levels)
        pairs = zip(answers.all_texts(), answers.values.tolist(), strict=True)
        positions = [lookup.find(text, value) for text, value in pairs]
        for at in (at for at, found in enumerate(positions) if found < 0 and answers.counts[at]):
            self._pass_over("unknown", answers, at, answers.text(at), one.levels)
        column = answers.as_levels(positions, one.levels)
        return column.as_ordered() if one.ordered else column

    def _options(self, name: Any, options: list[str]) -> dict[str, np.ndarray]:
        ticks, others = as_ticks(self.answers[name], options)
        for text, at in others.items():
            self._pass_over("other_options", self.answers[name], at, text, options)
        return ticks

    def _dummies(self, one: Decision) -> pd.Categorical:
        marks = np.array([marked(self.answers[name]) for name in one.sources])
        if len(twice := np.flatnonzero((marks > 0).sum(axis=0) > 1)):
            raise ValueError(
                f"Several of {listing(one.sources)} are marked in {self.cells.place(twice[0])}, "
                "though they are the levels of one question. Correct it."
            )
        none = len(marks) if one.levels[-1] == NONE else -1
        unmarked = np.where(marks.min(axis=0) == 0, none, -1)
        return categorical(
            np.where(marks.max(axis=0) > 0, marks.argmax(axis=0), unmarked), one.levels
        )

    def _pass_over(self, code: str, answers: Answers, at: int, text: str, known: Any) -> None:
        if self.unknown is None:
            raise Refusal.of(
                code,
                f"Column {answers.name!r} holds {text!r} ({self.cells.place(answers.first_row(at))}"
                f"), which the fit never saw; it knows {listing(known)}.",
                Remedy("correct it, or pass over it", "ignore_unknown", True),
                columns=[answers.name],
            )
        self.unknown.add(code, answers.name, repr(text))


class _Levels:
    """Finds a level by its text, or else by a spelling or a value that only one level has."""

    def __init__(self, levels: Sequence[Any]) -> None:
        self.exact = {tidy(cell_text(level)): at for at, level in enumerate(levels)}
        self.levels, self.loose = levels, dict[Any, set[int]]()

    def find(self, text: str, value: float) -> int:
        if text in self.exact:
            return self.exact[text]
        for at, level in enumerate(() if self.loose else self.levels):
            own = tidy(str(level))
            number = float(level) if isinstance(level, Real) else numbers.parse([own], ".")[0]
            for key in (folded(own), number):
                self.loose.setdefault(key, set()).add(at)
        # classes.csv guards a level such as =1+1 with an apostrophe.
        bare = text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text
        found = (self.loose.get(key, set()) for key in (folded(bare), value))
        return next((min(own) for own in found if len(own) == 1), -1)


def as_numbers(cells: Cells, columns: Iterable[Answers]) -> dict[Any, Answers]:
    """The answers of numeric columns, or one error that names the words in all of them."""
    found, words, places = {}, {}, []
    for answers in columns:
        if len(answers.words):
            values = answers.values.copy()
            signed = [numbers.with_minus(answers.text(at)) for at in answers.words]
            values[answers.words] = numbers.parse(signed, answers.decimal)
            answers = replace(answers, values=values)
            answers = answers.without(np.isnan(values) & (answers.counts == 0))
        if len(odd := answers.words):
            words[answers.name] = [answers.text(at) for at in odd[:20]]
            shown = listing((answers.text(at)[:40] for at in odd), 3)
            places.append(
                f"{answers.name!r} holds {shown} ({cells.place(answers.first_row(odd[0]))})"
            )
        found[answers.name] = answers
    if words:
        text = f"There are words among numbers: {'; '.join(places)}."
        remedy = Remedy("correct them, or if they mean no answer", "missing", words)
        raise Refusal.of("words_in_numbers", text, remedy, columns=words)
    return found
