"""What ``mixmodpy fit`` does between reading its options and writing its results."""

from __future__ import annotations

import warnings
from argparse import Namespace
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from mixmodpy.cli import files
from mixmodpy.cli.roles import (
    DESIGN,
    Roles,
    checked_weights,
    complete,
    flag,
    named_columns,
    read_design,
)
from mixmodpy.cli.wording import for_command_line, quoted
from mixmodpy.estimators.reporting import account_of
from mixmodpy.estimators.search import ModelSearch
from mixmodpy.frames.column_types import infer_schema
from mixmodpy.notes import listing
from mixmodpy.report.account import Account
from mixmodpy.results.summary import Summary
from mixmodpy.saving.registry import estimator_class
from mixmodpy.tables.reading.account import Reading
from mixmodpy.tables.reading.columns import Choices, interpret
from mixmodpy.tables.reading.known import design_role, platform_columns
from mixmodpy.tables.reading.levels import Order
from mixmodpy.tables.reading.missing import Missing
from mixmodpy.tables.reading.source import Note, Source
from mixmodpy.tables.schema import SHORTHANDS

PLATFORM = "a survey platform's own"


@dataclass(frozen=True, eq=False)
class Analysis:
    """A file, the choices with which it was read, and the search of its models."""

    options: Namespace
    choices: Choices
    reading: Reading
    frame: pd.DataFrame
    roles: Roles
    design_types: dict[str, str]
    search: ModelSearch
    account: Account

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
    def remarks(self) -> list[Note]:
        """How the file was read, where nothing is in doubt."""
        return [for_command_line(note.text) for note in self.reading.notes if not note.doubtful]


def analyse(options: Namespace) -> Analysis:
    kinds = [estimator_class(name) for name in options.model]
    with files.about(options.file):
        source = files.open_table(options)
        roles = Roles.of(options, source)
        choices = _choices(options, source, roles)
        recorded = _platform_columns(source, choices, roles)
        choices = replace(choices, exclude=[*choices.exclude, *recorded])
        if recorded:
            text = f"Left out as {PLATFORM} columns: {listing(recorded, 20)}."
            source.notes.append(Note(f"{text} To use one, name it in `columns`.", True))
        reading = interpret(source, choices)
        reading.set_aside |= dict.fromkeys(recorded, PLATFORM)
        survey, design_types = read_design(source, roles)
        frame, given = _training_data(reading, roles)
        reading.notes += _design_notes(reading, choices, roles)
        answers = frame.drop(columns=roles.columns["groups"])
        search = _search(options, kinds, answers, choices, named_columns(options.vary, source))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            search.fit(frame, **given, **({"survey": survey} if survey else {}))
            account = _study(options, search, reading, roles, choices)
    account.raised[:0] = [note.text for note in reading.notes if note.doubtful]
    account.raised += [str(warning.message) for warning in caught]
    account.reword = for_command_line
    return Analysis(options, choices, reading, frame, roles, design_types, search, account)


def _training_data(reading: Reading, roles: Roles) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table that is fitted, and the further arguments of ``fit``."""
    frame, source = reading.frame, reading.source
    given: dict[str, Any] = {}
    if weight := roles.one("weight"):
        given["sample_weight"] = checked_weights(frame, weight, source)
    for name in roles.beside:
        if name not in frame:
            raise ValueError(
                f"{flag(roles.of_column(name)[0])} names {name!r}, which was set aside as "
                f"{reading.set_aside.get(name, 'split')}. To use it, give it --types."
            )
    if groups := roles.one("groups"):
        complete(frame, groups, source, "--groups")
        given["groups"] = groups
    if frame.columns.isin(roles.beside).all():
        raise ValueError("No column is left to model, besides the weights and other variables.")
    return frame.drop(columns=[name for name in roles.beside if name != groups]), given


def _study(
    options: Namespace, search: ModelSearch, reading: Reading, roles: Roles, choices: Choices
) -> Account:
    """All that follows the choice of a model."""
    best, columns, raised = search.best_estimator_, roles.columns, []
    if names := options.class_names:
        if len(names) == len(best.weights_):
            best.name_classes(names)
        else:  # no reason to lose the fit
            raised.append(
                f"--class-names gives {len(names)} names, but the best model has "
                f"{len(best.weights_)} classes, which keep their numbers. Give a name for each, "
                "or fix their number with -k."
            )
    predictors = outcomes = None
    if len(best.weights_) == 1 and (columns["predictors"] or columns["outcomes"]):
        raised.append(
            "A single class has no predictors or outcomes to report. To compare classes all the "
            "same, start -k at 2."
        )
    elif columns["predictors"] or columns["outcomes"]:
        table = reading.frame
        if columns["predictors"]:
            predictors = best.predictors(
                table[columns["predictors"]], method=options.correction or "ml"
            )
        if columns["outcomes"]:
            outcomes = best.outcomes(
                table[columns["outcomes"]],
                method=options.correction or "auto",
                controls=table[columns["controls"]] if columns["controls"] else None,
                column_types=outcome_types(roles, choices) or "auto",
            )
    account = account_of(
        search, predictors, outcomes, options.bootstrap or 0, options.vlmr or "auto"
    )
    account.raised = raised
    return account


def outcome_types(roles: Roles, choices: Choices) -> dict[str, str]:
    given = {name: choices.column_types.get(name, "auto") for name in roles.columns["outcomes"]}
    return {name: SHORTHANDS.get(kind, kind) for name, kind in given.items() if kind != "auto"}


def _choices(options: Namespace, source: Source, roles: Roles) -> Choices:
    given = dict(options.column_types)
    for_others = given.pop(None, "auto")
    types = {name: kind for text, kind in given.items() for name in source.select(text)}
    types |= dict.fromkeys(roles.columns["weight"], "continuous")
    types |= dict.fromkeys(roles.columns["groups"], "categorical")
    chosen = options.columns and [*named_columns(options.columns, source), *roles.beside]
    unwanted = [*named_columns(options.exclude, source), *roles.design.values()]
    excluded = [name for name in dict.fromkeys(unwanted) if name not in roles.beside]
    missing = Missing(files.missing_codes(options, source), frozenset(options.not_missing))
    split: dict[str, list[str]] = {name: [] for name in named_columns(options.split, source)}
    orders = tuple(order for levels in options.order for order in _orders(levels, source))
    return Choices(
        chosen and list(dict.fromkeys(chosen)),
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


def _platform_columns(source: Source, choices: Choices, roles: Roles) -> list[str]:
    """Those that the user has not asked for, nor left out already."""
    if choices.columns is not None:
        return []
    named = {*choices.exclude, *choices.column_types, *roles.beside}
    return [name for name in platform_columns(source.cells) if name not in named]


def _design_notes(reading: Reading, choices: Choices, roles: Roles) -> list[Note]:
    """Of modelled columns that are named like those of a sampling design."""
    design: dict[str, str] = {}
    counting, weight = [], roles.one("weight") or roles.one("sampling_weight")
    for name, values in reading.columns.items():
        role = None if roles.of_column(name) else design_role(name)
        if role in ("weights", "frequencies") and isinstance(values, pd.Categorical):
            continue
        if role in ("weights", "frequencies") and weight is None:
            counting.append(name)
        if role not in (None, "frequencies") and name not in choices.column_types:
            design[name] = str(role)
    notes = []
    if design:
        parts = {part: name for name, part in reversed(design.items())}
        advice = [f"{flag(role)} {quoted(parts[x])}" for role, x in DESIGN.items() if x in parts]
        text = (
            f"Named like sampling weights, strata or clusters, but modelled as answers: "
            f"{listing(design)}. If they describe the sampling, add {' '.join(advice)}, "
            f"or `exclude={list(design)!r}`."
        )
        notes.append(Note(text, True))
    if counting:
        text = "says how many times each row counts, name it with --weight."
        notes.append(Note(f"If {' or '.join(map(repr, counting[:3]))} {text}"))
    return notes


def _search(
    options: Namespace, kinds: list[Any], frame: pd.DataFrame, choices: Choices, varying: list[str]
) -> Any:
    types = {name: choices.column_types.get(name, choices.other_types) for name in frame.columns}
    types = {name: kind for name, kind in types.items() if kind != "auto"}
    # Criteria compare only if no model smooths its probabilities.
    shared: dict[str, Any] = {"column_types": types or "auto", "smoothing": 0.0}
    shared |= {"n_init": options.starts} if options.starts else {}
    if absent := [name for name in varying if name not in frame]:
        raise ValueError(
            f"--vary names {listing(absent)}, which is not among the modelled columns."
        )
    shared |= {"invariant": [name for name in frame if name not in varying]} if varying else {}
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
