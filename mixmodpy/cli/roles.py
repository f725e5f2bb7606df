"""The columns that are not modelled: weights, a survey's design, groups, predictors, outcomes."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.cli.arguments import items
from mixmodpy.frames.survey import Survey
from mixmodpy.tables.reading.columns import Choices, interpret
from mixmodpy.tables.reading.source import Source

# By the name of its option, the argument of Survey.
DESIGN = {"sampling_weight": "weights", "strata": "strata", "clusters": "clusters"}
SEVERAL = ("predictors", "outcomes", "controls")
SHARED = [{"predictors", "outcomes"}, {"predictors", "controls"}, {"groups", "strata"}]
SHARED += [{"strata", role} for role in SEVERAL]


def named_columns(lists: list[str], source: Source) -> list[str]:
    split = ([text] if source.find(text) else items(text) for text in lists)
    found = (name for texts in split for text in texts for name in source.select(text))
    return list(dict.fromkeys(found))


def flag(role: str) -> str:
    return "--" + role.replace("_", "-")


@dataclass(frozen=True)
class Roles:
    """The columns that each option names."""

    columns: dict[str, list[str]]

    @classmethod
    def of(cls, options: Namespace, source: Source) -> Roles:
        found = {role: named_columns(getattr(options, role), source) for role in SEVERAL}
        for role in ("weight", "groups", *DESIGN):
            found[role] = [source.column(text)] if (text := getattr(options, role)) else []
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


def read_design(source: Source, roles: Roles) -> tuple[Survey | None, dict[str, str]]:
    """The survey, and the type with which each of its columns was read.

    No code of ``--missing`` applies here, since 9 or 99 is a good number for a stratum.
    """
    parts: dict[str, Any] = {}
    types = {}
    for part, name in roles.design.items():
        if part != "weights":
            cells = source.series(name)
            complete(
                pd.DataFrame({name: cells.mask(cells.astype(str) == "")}), name, source, f"--{part}"
            )
        try:
            types[name] = "continuous"
            frame = interpret(source, Choices([name], (), {name: types[name]})).frame
        except ValueError:
            if part == "weights":
                raise
            types[name] = "categorical"
            frame = interpret(source, Choices([name], (), {name: types[name]})).frame
        if part == "weights":
            parts[part] = checked_weights(frame, name, source)
        else:
            parts[part] = complete(frame, name, source, f"--{part}")
    return (Survey(**parts) if parts else None), types


def complete(frame: pd.DataFrame, name: str, source: Source, option: str) -> pd.Series:
    values = frame[name] if name in frame else pd.Series([np.nan])
    if len(gaps := np.flatnonzero(values.isna())):
        raise ValueError(
            f"Column {name!r} is empty in {source.place(gaps[0])}, and {option} needs a value in "
            "every row. Fill it in, or remove such rows."
        )
    return values


def checked_weights(frame: pd.DataFrame, name: str, source: Source) -> np.ndarray:
    if name not in frame:
        raise ValueError(f"The weight column {name!r} is empty.")
    weights = frame[name].to_numpy(float)
    if len(wrong := np.flatnonzero(~(weights >= 0))):
        fault = "is negative" if weights[wrong[0]] < 0 else "is missing"
        raise ValueError(
            f"The weight in column {name!r} {fault} in {source.place(wrong[0])}. "
            "A weight of 0 leaves a row out."
        )
    return weights
