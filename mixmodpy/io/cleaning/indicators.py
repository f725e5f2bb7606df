"""Columns that say yes or no: tick boxes, and the dummies into which a question was spread."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from mixmodpy.frames.disguises import MOST_TICKED, is_tick
from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.known import letters, says
from mixmodpy.io.text import folded

FEWEST_BOXES = 3
_BREAKS = "-_.:=[ "  # between a question and its level


def tick_boxes(columns: list[Answers], asked: bool | None) -> dict[Any, str]:
    """The mark of each column of one answer and blanks that is a box.

    Unless the user has ``asked``, it is one if its mark is a tick or its own name, or among others.
    """
    marks = {}
    for answers in (x for x in columns if x.n_distinct <= 4 and x.n_observed < len(x.cells)):
        texts = {folded(answers.text(at)) for at in np.flatnonzero(answers.counts)}
        share = answers.n_observed / len(answers.cells)
        likely = share <= MOST_TICKED and not says(min(texts), "no")
        if len(texts) == 1 and (likely if asked is None else asked):
            marks[answers.name] = answers.text(answers.counts.argmax())
    if asked or len(marks) >= FEWEST_BOXES:
        return marks
    return {n: x for n, x in marks.items() if is_tick(x) or letters(n).endswith(letters(x) or " ")}


def marked(answers: Answers) -> np.ndarray:
    """By row, 1 for a mark, 0 for an answer such as "no", and -1 for none."""
    return answers.by_row(np.array([not says(x, "no") for x in answers.all_texts()], np.int8), -1)


def level_of(marks: np.ndarray, n_levels: int) -> np.ndarray:
    """By row, the dummy that is marked. A level beyond them is that of the rows without a mark."""
    none = np.where((marks.min(axis=0) == 0) & (n_levels > len(marks)), len(marks), -1)
    return np.where(marks.max(axis=0) > 0, marks.argmax(axis=0), none)


def is_indicator(answers: Answers) -> bool:
    texts = answers.all_texts() if len(answers.values) == 2 else []
    return any(map(is_tick, texts)) and any(says(text, "no") for text in texts)


def dummy_sets(columns: Mapping[Any, Answers]) -> Iterator[tuple[tuple[Any, ...], Answers]]:
    """Indicators of which no row has two, though by chance many would; and their question.

    They share the start of their names, or else they stand together and every row has one.
    """
    ones = {name: marked(answers) for name, answers in columns.items() if len(columns) > 1}
    stems = {name: re.sub(r"(?<=.)[-_.:=\[ ]+[^-_.:=\[ ]*$", "", str(name)) for name in ones}
    alike = [list(names) for _, names in groupby(sorted(ones, key=stems.__getitem__), stems.get)]
    every = list(ones)
    for names in (*alike, *(every[at : at + 200] for at in range(len(every)))):
        if not (run := _exclusive_run(names, ones)):
            continue
        marks, start = np.array([ones[name] for name in run]), str(run[0])
        while not all(str(name).startswith(start) for name in run):
            start = start[:-1]
        if len(start.rstrip("0123456789")) > 2 or (len(run) > 2 and marks.max(axis=0).all()):
            start = next(iter(re.findall(r".*[-_.:=\[ ]", start)), start if len(start) > 2 else "")
            own = [str(name)[len(start) :].removesuffix("]") or str(name) for name in run]
            own += ["(none)"] * bool((marks == 0).all(axis=0).any())
            question = start.rstrip(_BREAKS) or "/".join(own[: len(run)])
            yield tuple(run), Answers.of_texts(question, level_of(marks, len(own)), own)
            ones = {name: own for name, own in ones.items() if name not in run}


def _exclusive_run(names: list[Any], ones: Mapping[Any, np.ndarray]) -> list[Any]:
    """The longest run from the first, or nothing if chance explains it."""
    taken, run, expected = np.zeros(1, dtype=bool), [], 0.0
    for name in names:
        if name not in ones or (taken & (own := ones[name] > 0)).any():
            break
        expected, taken = expected + taken.sum() * own.mean(), taken | own
        run.append(name)
    return run if expected >= (5 if len(run) > 2 and taken.all() else 20) else []
