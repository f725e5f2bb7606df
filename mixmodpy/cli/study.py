"""From the options of ``mixmodpy fit`` and its file to the rows and columns that are fitted."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.cli import files
from mixmodpy.cli.roles import SEVERAL, Roles, checked_weights, complete, read_design
from mixmodpy.cli.wording import flag
from mixmodpy.io.cleaning.choices import ALL
from mixmodpy.io.cleaning.findings import REASONS
from mixmodpy.io.cleaning.step import Cleaned, clean
from mixmodpy.io.cleaning.unfit import are_too_many
from mixmodpy.io.parsing.source import Source
from mixmodpy.notes import Note, Remedy
from mixmodpy.tables.schema import FEW_VALUES


@dataclass(frozen=True, eq=False)
class Study:
    """A file as the command reads it.

    Attributes
    ----------
    choices : dict
        The arguments with which ``read_table`` gives the same columns.
    answered : ndarray of shape (n_rows,)
        The rows that have an answer in any modelled column. The others count in nothing.
    """

    source: Source
    roles: Roles
    choices: dict[str, Any]
    cleaned: Cleaned
    answered: np.ndarray

    @classmethod
    def of(cls, options: Namespace) -> Study:
        source = files.open_table(options)
        roles = Roles.of(options, source)
        choices = _choices(options, source, roles)
        cleaned = clean(source.cells, source.codebook, **choices)
        if coded := _coded(cleaned, roles):
            choices["column_types"] |= dict.fromkeys(coded, "categorical")
            cleaned = clean(source.cells, source.codebook, **choices)
        for name in roles.beside:
            _check_variable(name, flag(roles.of_column(name)[0]), cleaned)
        if (counts := cleaned.frequencies) is not None and (roles.design or roles.one("weight")):
            text = f"Column {counts.name!r} counts the rows, which cannot go with other weights."
            raise ValueError(
                Note("two_weights", text, Remedy("to ignore it", "exclude", [counts.name]))
            )
        answers = cleaned.frame.drop(columns=roles.beside)
        if answers.columns.empty:
            raise ValueError("No column is left to model, besides the weights and other variables.")
        return cls(source, roles, choices, cleaned, answers.notna().any(axis=1).to_numpy())

    @property
    def table(self) -> pd.DataFrame:
        """Every column that was read, in the rows that count."""
        return self.cleaned.frame[self.answered]

    @property
    def aside(self) -> list[str]:
        """The columns of ``table`` that ``fit`` does not get."""
        return [name for name in self.roles.beside if name != self.roles.one("groups")]

    @property
    def modelled(self) -> list[str]:
        beside = set(self.roles.beside)
        return [name for name in self.cleaned.frame if name not in beside]

    @property
    def n_rows(self) -> int:
        """Of those that count, each as often as a column of frequencies says."""
        counts = self.cleaned.frequencies
        return int(self.answered.sum() if counts is None else counts[self.answered].sum())

    @property
    def extent(self) -> str:
        sizes = zip(self.source.cells.shape, ("row", "column"), strict=True)
        return " and ".join(f"{n:,} {noun}{'s' * (n != 1)}" for n, noun in sizes)

    @property
    def notes(self) -> list[Note]:
        notes = self.source.notes + self.cleaned.notes
        if n := np.count_nonzero(~self.answered):
            text = f"{n:,} row(s) have no answer at all, and so no class and no part in any figure."
            notes.append(Note("unanswered", text, warns=True))
        return notes

    def arguments(self) -> dict[str, Any]:
        """Those of ``fit``, besides the table."""
        given: dict[str, Any] = {}
        if self.cleaned.frequencies is not None:
            given["sample_weight"] = self.cleaned.frequencies.to_numpy(float)[self.answered]
        if weight := self.roles.one("weight"):
            given["sample_weight"] = checked_weights(self.table[weight])
        if groups := self.roles.one("groups"):
            complete(self.table[groups], "--groups")
            given["groups"] = groups
        if survey := read_design(self.source, self.roles, self.answered):
            given["survey"] = survey
        return given


def _choices(options: Namespace, source: Source, roles: Roles) -> dict[str, Any]:
    def named(lists: list[str]) -> list[str]:
        return files.named_columns(lists, source)

    types = {name: own[-1] for name, own in files.by_column(options.column_types, source).items()}
    if None in types:  # which is for the modelled columns
        types = dict.fromkeys(roles.beside, "auto") | types
    types |= dict.fromkeys(roles.columns["weight"], "continuous")
    types |= dict.fromkeys(roles.columns["groups"], "categorical")
    # Every row needs a weight and a group, and 99 is a good number for either.
    literal = [(name, ALL) for name in (*roles.columns["weight"], *roles.columns["groups"])]
    unwanted = dict.fromkeys([*named(options.exclude), *roles.design.values()])
    return {
        "columns": options.columns and named(options.columns),
        "exclude": [name for name in unwanted if name not in roles.beside],
        "include": list(dict.fromkeys([*named(options.include), *roles.beside])),
        "column_types": types,
        "missing": files.by_column(options.missing, source),
        "not_missing": files.by_column([*options.not_missing, *literal], source),
        "spellings": options.spellings,
        "ticks": options.ticks,
        "split": named(options.split),
        "order": files.by_column(map(_order, options.order), source),
    }


def _order(levels: list[str]) -> tuple[str | None, list[str]]:
    """Of NAME=LEVEL,LEVEL or LEVEL,LEVEL. A first level such as <=5 names no column."""
    if len(levels) < 2:
        raise ValueError("--order takes two levels or more, with commas between them.")
    text, _, first = levels[0].partition("=")
    return (text, [first.strip(), *levels[1:]]) if first and text.strip("<> ") else (None, levels)


def _check_variable(name: str, option: str, cleaned: Cleaned) -> None:
    if name not in cleaned.frame:
        fault = REASONS.get(cleaned.set_aside.get(name, ""), "split")
        raise ValueError(f"{option} names {name!r}, which is {fault}.")
    values = cleaned.frame[name]
    untyped = values.dtype == "category" and name not in cleaned.column_types
    if untyped and are_too_many(n_levels := values.nunique(), values.count()):
        text = f"{option} names {name!r}, which has {n_levels:,} levels."
        remedy = Remedy("to use it all the same", "column_types", {name: "categorical"})
        raise ValueError(Note("many_levels", text, remedy, columns=[name]))


def _coded(cleaned: Cleaned, roles: Roles) -> list[str]:
    """Other variables are typed as answers are: a few whole numbers are levels, not one slope."""
    names = (name for role in SEVERAL for name in roles.columns[role] if name in cleaned.frame)
    untyped = cleaned.frame[[x for x in dict.fromkeys(names) if x not in cleaned.column_types]]
    found = {name: x.dropna().unique() for name, x in untyped.select_dtypes("number").items()}
    return [str(n) for n, x in found.items() if 2 < len(x) <= FEW_VALUES and not (x % 1).any()]
