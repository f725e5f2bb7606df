"""The columns that are not modelled: weights, a survey's design, groups, predictors, outcomes."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.cli.files import named_columns
from mixmodpy.cli.wording import flag
from mixmodpy.frames.survey import Survey
from mixmodpy.io.cleaning.choices import ALL
from mixmodpy.io.cleaning.step import clean
from mixmodpy.io.parsing.source import Source
from mixmodpy.io.text import Names

# By the name of its option, the argument of Survey.
DESIGN = {"sampling_weight": "weights", "strata": "strata", "clusters": "clusters"}
SEVERAL = ("predictors", "outcomes", "controls")
SHARED = [{"predictors", "outcomes"}, {"predictors", "controls"}, {"groups", "strata"}]
SHARED += [{"strata", role} for role in SEVERAL]


@dataclass(frozen=True)
class Roles:
    """The columns that each option names."""

    columns: dict[str, list[str]]

    @classmethod
    def of(cls, options: Namespace, source: Source) -> Roles:
        found = {role: named_columns(getattr(options, role), source) for role in SEVERAL}
        for role in ("weight", "groups", *DESIGN):
            found[role] = (
                [Names(source.cells).column(text)] if (text := getattr(options, role)) else []
            )
        roles = cls(found)
        for name in {name for names in found.values() for name in names}:
            if len(own := roles.of_column(name)) > 1 and set(own) not in SHARED:
                raise ValueError(
                    f"{name!r} is named by {' and '.join(map(flag, own))}. Choose one."
                )
        return roles

    def of_column(self, name: str) -> list[str]:
        return [role for role, names in self.columns.items() if name in names]

    def one(self, role: str) -> str | None:
        return next(iter(self.columns[role]), None)

    @property
    def beside(self) -> list[str]:
        """Those that are read as answers are, with the same codes for a missing value."""
        roles = ("weight", "groups", *SEVERAL)
        return list(dict.fromkeys(name for role in roles for name in self.columns[role]))

    @property
    def design(self) -> dict[str, str]:
        """The column for each argument of Survey."""
        return {part: name for role, part in DESIGN.items() if (name := self.one(role))}


def design_choices(roles: Roles) -> dict[str, Any]:
    """No code for a missing value applies here, since 9 or 99 is a good number for a stratum."""
    names = list(dict.fromkeys(roles.design.values()))
    types = dict.fromkeys(roles.columns["sampling_weight"], "continuous")
    return {"columns": names, "include": names, "column_types": types or "auto", "not_missing": ALL}


def read_design(source: Source, roles: Roles, rows: np.ndarray) -> Survey | None:
    """The survey of these rows."""
    if not roles.design:
        return None
    for role in (role for role in DESIGN if roles.one(role)):
        complete(source.cells[roles.one(role)][rows], flag(role))
    frame = clean(source.cells, source.codebook, **design_choices(roles)).frame[rows]
    parts: dict[str, Any] = {}
    for part, name in roles.design.items():
        values = frame[name]
        parts[part] = (
            checked_weights(values) if part == "weights" else complete(values, f"--{part}")
        )
    return Survey(**parts)


def complete(values: pd.Series, option: str) -> np.ndarray:
    if len(gaps := values.index[values.isna()]):
        raise ValueError(
            f"Column {values.name!r} is empty in {gaps.name} {gaps[0]}, and {option} needs a value "
            "in every row. Fill it in, or remove such rows."
        )
    return values.to_numpy()


def checked_weights(values: pd.Series) -> np.ndarray:
    if len(wrong := values[~(values >= 0)]):
        fault = "is negative" if wrong.iloc[0] < 0 else "is missing"
        raise ValueError(
            f"The weight in column {values.name!r} {fault} in {wrong.index.name} {wrong.index[0]}. "
            "A weight of 0 leaves a row out."
        )
    return values.to_numpy(float)
