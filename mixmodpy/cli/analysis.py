"""What ``mixmodpy fit`` does between reading its options and writing its results."""

from __future__ import annotations

import warnings
from argparse import Namespace
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.cli import files
from mixmodpy.cli.arguments import items
from mixmodpy.cli.wording import for_command_line
from mixmodpy.estimators.search import ModelSearch
from mixmodpy.report.summary import Summary
from mixmodpy.saving.registry import estimator_class
from mixmodpy.tables.reading.account import Reading
from mixmodpy.tables.reading.columns import Choices, interpret
from mixmodpy.tables.reading.known import design_role, platform_columns
from mixmodpy.tables.reading.levels import Order
from mixmodpy.tables.reading.missing import Missing
from mixmodpy.tables.reading.source import Note, Source
from mixmodpy.tables.schema import infer_schema, listing

PLATFORM = "a survey platform's own"


@dataclass(frozen=True, eq=False)
class Analysis:
    """A file, the choices with which it was read, and the search of its models."""

    options: Namespace
    choices: Choices
    reading: Reading
    frame: pd.DataFrame
    weight: str | None
    search: ModelSearch
    caught: list[str]

    @property
    def best(self) -> Any:
        return self.search.best_estimator_

    @cached_property
    def summary(self) -> Summary:
        """The best model's, with the ranking as its first table."""
        summary = self.search.summary()
        doubts = [doubt.text for doubt in self.search._doubts()]  # which stand with the warnings
        summary.notes = [for_command_line(note) for note in summary.notes if note not in doubts]
        return summary

    @property
    def remarks(self) -> list[str]:
        """How the file was read, where nothing is in doubt."""
        return [for_command_line(note.text) for note in self.reading.notes if not note.doubtful]

    @property
    def doubts(self) -> list[str]:
        """What the user should check, apart from the notes of the summary."""
        found = [note.text for note in self.reading.notes if note.doubtful]
        found += [text for text in self.caught if text not in self.summary.notes]
        return [for_command_line(text) for text in found]


def analyse(options: Namespace) -> Analysis:
    kinds = [estimator_class(name) for name in options.model]
    with files.about(options.file):
        source = files.open_table(options)
        weight = options.weight and source.column(options.weight)
        choices = _choices(options, source, weight)
        recorded = _platform_columns(source, choices)
        choices = replace(choices, exclude=[*choices.exclude, *recorded])
        if recorded:
            text = f"Left out as {PLATFORM} columns: {listing(recorded, 20)}."
            source.notes.append(Note(f"{text} To use one, name it in `columns`.", True))
        reading = interpret(source, choices)
        reading.set_aside |= dict.fromkeys(recorded, PLATFORM)
        frame = reading.frame
        weights = _weights(frame, weight, source) if weight else None
        reading.notes += _design_notes(reading, choices, weight)
        search = _search(options, kinds, frame, choices)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.filterwarnings("ignore", "Constant columns")  # the summary tells of them
            search.fit(frame, sample_weight=weights)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    return Analysis(options, choices, reading, frame, weight, search, messages)


def _choices(options: Namespace, source: Source, weight: str | None) -> Choices:
    def columns(lists: list[str]) -> list[str]:
        split = ([text] if source.find(text) else items(text) for text in lists)
        return [name for texts in split for text in texts for name in source.select(text)]

    given = dict(options.column_types)
    for_others = given.pop(None, "auto")
    types = {name: kind for text, kind in given.items() for name in source.select(text)}
    chosen = options.columns and columns(options.columns)
    excluded = [name for name in columns(options.exclude) if name != weight]
    if weight:
        types[weight], chosen = "continuous", chosen if chosen is None else [*chosen, weight]
    missing = Missing(files.missing_codes(options, source), frozenset(options.not_missing))
    split: dict[str, list[str]] = {name: [] for name in columns(options.split)}
    orders = tuple(order for levels in options.order for order in _orders(levels, source))
    return Choices(
        chosen,
        excluded,
        types,
        for_others,
        missing,
        options.spellings,
        options.ticks,
        split,
        orders,
    )


def _orders(levels: list[str], source: Source) -> list[Order]:
    """Of NAME=LEVEL,LEVEL or LEVEL,LEVEL. A first level such as <=5 names no column."""
    if len(levels) < 2:
        raise ValueError("`order` takes two levels or more, with commas between them.")
    text, _, first = levels[0].partition("=")
    if not first or not text.strip("<> "):
        return [(None, tuple(levels))]
    return [(name, (first.strip(), *levels[1:])) for name in source.select(text)]


def _platform_columns(source: Source, choices: Choices) -> list[str]:
    """Those that the user has not asked for, nor left out already."""
    if choices.columns is not None:
        return []
    named = {*choices.exclude, *choices.column_types}
    return [name for name in platform_columns(source.cells) if name not in named]


def _weights(frame: pd.DataFrame, name: str, source: Source) -> np.ndarray:
    """Takes the column of weights out of the frame."""
    if name not in frame:
        raise ValueError(f"The weight column {name!r} is empty.")
    weights = frame.pop(name).to_numpy(float)
    if len(wrong := np.flatnonzero(~(weights >= 0))):
        fault = "is negative" if weights[wrong[0]] < 0 else "is missing"
        raise ValueError(
            f"The weight in column {name!r} {fault} in {source.place(wrong[0])}. "
            "A weight of 0 leaves a row out."
        )
    if frame.columns.empty:
        raise ValueError("No column is left to model, besides the weights.")
    return weights


def _design_notes(reading: Reading, choices: Choices, weight: str | None) -> list[Note]:
    """Of modelled columns that are named like those of a sampling design."""
    design, counting = [], []
    for name, values in reading.columns.items():
        role = None if name == weight else design_role(name)
        if role in ("weights", "frequencies") and isinstance(values, pd.Categorical):
            continue
        if role in ("weights", "frequencies") and weight is None:
            counting.append(name)
        if role not in (None, "frequencies") and name not in choices.column_types:
            design.append(name)
    notes = []
    if design:
        text = (
            f"Named like sampling weights, strata or clusters, but modelled as answers: "
            f"{listing(design)}. If they describe the sampling, add `exclude={design!r}`."
        )
        notes.append(Note(text, True))
    if counting:
        text = "says how many times each row counts, name it with --weight."
        notes.append(Note(f"If {' or '.join(map(repr, counting[:3]))} {text}"))
    return notes


def _search(options: Namespace, kinds: list[Any], frame: pd.DataFrame, choices: Choices) -> Any:
    types = {name: choices.column_types.get(name, choices.other_types) for name in frame.columns}
    types = {name: kind for name, kind in types.items() if kind != "auto"}
    # Criteria compare only if no model smooths its probabilities.
    shared = {"column_types": types or "auto", "smoothing": 0.0}
    shared |= {"n_init": options.starts} if options.starts else {}
    estimators = [kind() for kind in kinds]
    for name in ("noise", "select_columns"):
        if asked := getattr(options, name):
            if not all(name in estimator.get_params() for estimator in estimators):
                raise ValueError(f"--{name.replace('_', '-')} is for --model mixture alone.")
            shared[name] = asked
    for estimator in estimators:
        estimator.set_params(**_taken_by([estimator], shared))
    grid = {"n_components": options.k}
    if options.covariance != ["VVV"] and infer_schema(frame, types).continuous:
        grid["covariance"] = options.covariance
    return ModelSearch(
        estimators,
        _taken_by(estimators, grid),
        criterion=options.criterion,
        random_state=options.seed or 0,
        n_jobs=options.threads,
    )


def _taken_by(estimators: list[Any], arguments: dict[str, Any]) -> dict[str, Any]:
    known = {name for estimator in estimators for name in estimator.get_params()}
    return {name: value for name, value in arguments.items() if name in known}
