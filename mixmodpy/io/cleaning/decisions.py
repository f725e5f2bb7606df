"""How each column of a cleaned table was made: plain data, by which new rows are read alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.frames.disguises import UNTICKED
from mixmodpy.io import numbers
from mixmodpy.io.cleaning.answers import Answers, categorical
from mixmodpy.io.cleaning.cells import Cells
from mixmodpy.io.cleaning.findings import Findings
from mixmodpy.io.cleaning.indicators import level_of, marked
from mixmodpy.io.cleaning.lists import JOINT, as_ticks
from mixmodpy.io.text import cell_text, folded, tidy
from mixmodpy.notes import Note, Remedy, listing

FORMS = ("numbers", "levels", "tick", "option", "dummies")


@dataclass(frozen=True)
class Decision:
    """One column of a cleaned table, and the ``sources`` that it is made from.

    A "tick" is a box whose blank is a level, an "option" is one of those that its source lists,
    and "dummies" give the level of the source that is marked.
    """

    name: Any
    form: str
    sources: tuple[Any, ...]
    levels: tuple[Any, ...] = ()
    ordered: bool = False
    option: str = ""
    missing: tuple[str, ...] = ()  # the cells that mean no answer
    kept: tuple[str, ...] = ()  # those that are answers, though they look like none
    bounds: tuple[float, ...] = ()  # the least and the greatest number

    @classmethod
    def checked(cls, fields: Mapping[str, Any]) -> Decision:
        """From its fields, as a model file has them."""
        given: dict[str, Any] = {
            k: tuple(x) if isinstance(x, list) else x for k, x in fields.items()
        }
        one = cls(**given)
        texts = all(type(text) is str for text in (*one.missing, *one.kept, one.option))
        bounds = len(one.bounds) in (0, 2) and all(type(x) in (int, float) for x in one.bounds)
        named = len({one.name}) == 1 and 0 < len(set(one.sources)) == len(one.sources)
        least = {"tick": 2, "option": 2, "dummies": len(one.sources), "levels": 1}.get(one.form, 0)
        levels = len(set(one.levels)) == len(one.levels) >= least
        if not (one.form in FORMS and texts and bounds and named and levels):
            raise ValueError("its cleaning is malformed")
        return one


def assemble(
    decisions: Sequence[Decision],
    answers: Mapping[Any, Answers],
    cells: Cells,
    unknown: Findings | None,
) -> pd.DataFrame:
    """The table. An answer that no decision knows is an error, unless ``unknown`` takes it."""

    def pass_over(own: Answers, at: int, text: str, known: Any) -> None:
        if unknown is not None:
            return unknown.add("unknown", own.name, repr(text))
        held = f"Column {own.name!r} holds {text!r} ({cells.place(own.first_row(at))})"
        text = f"{held}, which the fit never saw; it knows {listing(known)}."
        remedy = Remedy("correct it, or pass over it", "ignore_unknown", True)
        raise ValueError(Note("unknown", text, remedy, columns=[own.name]))

    ticks = {}
    for name in {one.sources[0]: None for one in decisions if one.form == "option"}:
        options = [one.option for one in decisions if one.sources == (name,)]
        ticks[name], others = as_ticks(answers[name], options)
        for text, at in others.items():
            pass_over(answers[name], at, text, options)

    def make(one: Decision) -> Any:
        if one.form == "option":
            return categorical(ticks[one.sources[0]][one.option], one.levels)
        if one.form == "dummies":
            return _joined(one, np.array([marked(answers[name]) for name in one.sources]), cells)
        own = answers[one.sources[0]]
        return own.as_numbers() if one.form == "numbers" else _matched(one, own, pass_over)

    made = cells.for_each(lambda at: make(decisions[at]), range(len(decisions)))
    if boxes := [made[at] for at, one in enumerate(decisions) if one.form == "tick"]:
        # A blank is not ticked, unless its row answers nothing in several other columns either.
        answered = np.any([pd.notna(x) for x in made.values()], 0) | (len(made) - len(boxes) < 2)
        for box in boxes:
            box[box.isna() & answered] = UNTICKED
    # Copying joins the columns into blocks, which only a wide table gains by.
    frame, titles = pd.DataFrame(made, cells.index, copy=len(made) >= 100), cells.codebook.labels
    frame.columns = pd.Index([one.name for one in decisions], tupleize_cols=False)
    if titled := [one for one in decisions if one.sources[0] in titles and one.form != "dummies"]:
        parts = {one.name: filter(None, (titles[one.sources[0]], one.option)) for one in titled}
        frame.attrs["labels"] = {name: JOINT.join(own) for name, own in parts.items()}
    return frame


def _matched(one: Decision, answers: Answers, pass_over: Callable[..., None]) -> pd.Categorical:
    """A level is found by its text, or else by a spelling or a value that only one level has."""
    texts, positions = [tidy(cell_text(level)) for level in one.levels], []
    exact = {text: at for at, text in enumerate(texts)}
    for at, text in enumerate(answers.all_texts()):
        if (found := exact.get(text)) is None:
            # classes.csv guards a level such as =1+1 with an apostrophe.
            alike = [j for j, own in enumerate(texts) if folded(own) == folded(text.lstrip("'"))]
            alike = alike or list(np.flatnonzero(numbers.parse(texts, ".") == answers.values[at]))
            if (found := alike[0] if len(alike) == 1 else -1) < 0 and answers.counts[at]:
                pass_over(answers, at, text, one.levels)
        positions.append(found)
    small = np.array(positions, np.min_scalar_type(-len(texts) - 1))
    return categorical(answers.by_row(small, -1), one.levels).set_ordered(one.ordered)


def _joined(one: Decision, marks: np.ndarray, cells: Cells) -> pd.Categorical:
    if len(twice := np.flatnonzero((marks > 0).sum(axis=0) > 1)):
        where = f"{listing(one.sources)} are marked in {cells.place(twice[0])}"
        raise ValueError(f"Several of {where}, though they are levels of one question. Correct it.")
    return categorical(level_of(marks, len(one.levels)), one.levels)
