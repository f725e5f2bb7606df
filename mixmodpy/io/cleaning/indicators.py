"""Columns that say yes or no: tick boxes, and the dummies into which a question was spread."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.known import letters, says
from mixmodpy.io.text import folded
from mixmodpy.tables.disguises import MOST_TICKED, is_tick

NONE = "(none)"
FEWEST_BOXES = 3


def tick_boxes(columns: Mapping[Any, Answers], n_rows: int, every: bool) -> list[Any]:
    """The columns of one answer and blanks, whose answer is a mark or one of several such options."""
    marks = {}
    for name, answers in columns.items():
        if answers.n_distinct <= 4 and 0 < answers.n_observed < len(answers.cells):
            texts = {folded(answers.text(at)) for at in np.flatnonzero(answers.counts)}
            if len(texts) == 1 and (every or answers.n_observed <= MOST_TICKED * n_rows):
                marks[name] = texts.pop()
    options = [name for name, mark in marks.items() if every or not says(mark, "no")]
    if every or len(options) >= FEWEST_BOXES:
        return options
    named = (name for name in options if letters(name).endswith(letters(marks[name]) or " "))
    return list(dict.fromkeys([*(name for name in options if is_tick(marks[name])), *named]))


def marked(answers: Answers) -> np.ndarray:
    """By row, 1 for a mark, 0 for an answer such as "no", and -1 for none."""
    return answers.by_row(np.array([not says(x, "no") for x in answers.all_texts()], np.int8), -1)


def is_indicator(answers: Answers) -> bool:
    texts = answers.all_texts() if len(answers.values) == 2 else []
    return any(map(is_tick, texts)) and any(says(text, "no") for text in texts)


def dummy_sets(columns: Mapping[Any, Answers]) -> Iterator[list[Any]]:
    """Indicators of which no row has two, though by chance many would.

    They share the start of their names, or else they stand together and every row has one.
    """
    ones = {name: marked(answers) for name, answers in columns.items()}
    stems = {name: re.sub(r"(?<=.)[-_.:=\[ ]+[^-_.:=\[ ]*$", "", str(name)) for name in ones}
    for _, alike in groupby(sorted(ones, key=stems.__getitem__), stems.__getitem__):
        if len(names := list(alike)) > 1 and _exclusive_run(names, ones) == names:
            yield names
            for name in names:
                del ones[name]
    names = list(ones)
    while names:
        run = _exclusive_run(names, ones)
        covered = np.max([ones[name] for name in run], axis=0).all() if run else False
        if run and ((covered and len(run) > 2) or len(re.sub(r"\W?\d*$", "", _stem(run))) > 2):
            yield run
            names = names[len(run) :]
        else:
            names = names[1:]


def _exclusive_run(names: list[Any], ones: Mapping[Any, np.ndarray]) -> list[Any]:
    """The longest run from the first, or nothing if chance explains it."""
    taken, run, expected = np.zeros(len(ones[names[0]]), dtype=bool), [], 0.0
    for name in names:
        own = ones[name] > 0
        if (taken & own).any():
            break
        expected += np.count_nonzero(taken) * np.count_nonzero(own) / len(own)
        taken |= own
        run.append(name)
    complete = len(run) > 2 and taken.all()
    return run if expected >= (5 if complete else 20) else []


def _stem(names: Sequence[Any]) -> str:
    return os.path.commonprefix([str(name) for name in names])


def merged_names(names: Sequence[Any]) -> tuple[str, list[str]]:
    """The name of the question, and that of each dummy's level."""
    stem = _stem(names)
    stem = next(iter(re.findall(r".*[-_.:=\[ ]", stem)), stem if len(stem) > 2 else "")
    levels = [str(name)[len(stem) :].removesuffix("]") or str(name) for name in names]
    return stem.rstrip("-_.:=[ ") or "/".join(levels), levels
