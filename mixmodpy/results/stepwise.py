"""What the results of ``predictors`` and ``outcomes`` share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.inference.stepwise.assignment import Assignment
from mixmodpy.notes import Note

METHOD_NAMES = {
    "ml": "three steps, corrected by maximum likelihood (ML)",
    "bch": "three steps, corrected by BCH weights",
    "two_step": "two steps, with the classes' own parameters held",
    "naive": "three steps, uncorrected",
}
NAIVE = Note(
    "naive",
    "The naive method takes the assigned classes for the true ones, which makes differences "
    "between classes look smaller than they are. Report a corrected method.",
    warns=True,
)


@dataclass(frozen=True)
class Procedure:
    """How a result was obtained, and what the reader should know of it."""

    method: str
    assignment: str
    first_step: str
    level: float
    df: float
    cautions: tuple[Note, ...]

    @classmethod
    def of(cls, step: Assignment, method: str, level: float, cautions: list[Note]) -> Procedure:
        assignment = "modal" if step.modal else "proportional"
        first_step = "estimated" if step.first else "known"
        every = (*step.cautions, *cautions)
        return cls(method, assignment, first_step, level, step.degrees_of_freedom, every)

    def facts(self) -> dict[str, Any]:
        errors = "allow for the estimation of the classes"
        errors = errors if self.first_step == "estimated" else "treat the classes as known"
        if math.isfinite(self.df):
            errors += f", and follow the survey's design ({self.df:.0f} degrees of freedom)"
        return {
            "Method": METHOD_NAMES[self.method],
            **({} if self.method == "two_step" else {"Assignment": self.assignment}),
            "Standard errors": errors,
            "Intervals": f"{100 * self.level:g}%",
        }

    def notes(self) -> list[Note]:
        return [*self.cautions, *[NAIVE] * (self.method == "naive")]


def error_table(step: Assignment, classes: pd.Index) -> pd.DataFrame:
    index = classes.rename("true class")
    if len(step.errors) > 1:
        index = pd.MultiIndex.from_product([step.table.schema.grouping.index, index])
    table = pd.DataFrame(np.vstack(list(step.errors)), index, classes.rename("assigned class"))
    table.attrs["probabilities"] = True
    return table


def labelled(rows: list[tuple[Any, ...]], names: list[str]) -> pd.MultiIndex:
    """An index whose levels are in order of appearance, so that it can be sliced unsorted."""
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    places = [{label: code for code, label in enumerate(dict.fromkeys(own))} for own in columns]
    codes = [[place[label] for label in own] for place, own in zip(places, columns, strict=True)]
    levels = [pd.Index(list(place), tupleize_cols=False) for place in places]
    return pd.MultiIndex(levels, codes, names=names)
