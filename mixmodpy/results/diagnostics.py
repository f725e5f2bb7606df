"""How surely a model assigns its rows, in the figures that papers report."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import entr

from mixmodpy.inference import goodness
from mixmodpy.notes import joined
from mixmodpy.plots.labels import class_words
from mixmodpy.results.summary import Result, Summary
from mixmodpy.tables.arrays import Floats

CLEAR_AVERAGE, CLEAR_ODDS = 0.7, 5.0  # Nagin (2005), Group-Based Modeling of Development
SMALL_SHARE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class ClassificationDiagnostics(Result):
    """What it costs to assign each row to its likeliest class, if the model is true.

    Attributes
    ----------
    classes : DataFrame
        For each class its "proportion"; the rows "assigned" to it and their "assigned_share";
        their "average_probability" of belonging to it; and the "odds_of_correct_classification",
        which are the odds of that average over the odds of the proportion.
    average_probabilities : DataFrame
        For the rows assigned to each class, the mean probability of every class.
    assignment_probabilities : DataFrame
        For the rows that belong to each class, the chance of being assigned to every class.
    counts : DataFrame
        The expected number of rows of each class that are assigned to each class.
    error_rate : float
        The expected share of rows that are assigned to another class than their own.
    smallest_class : float
        The smallest proportion.
    relative_entropy, entropy_r2 : float
        1 less the mean entropy of a row's class probabilities, over ln K as in Mplus, or over the
        entropy of the proportions as in Latent GOLD.
    """

    classes: pd.DataFrame
    average_probabilities: pd.DataFrame
    assignment_probabilities: pd.DataFrame
    counts: pd.DataFrame
    error_rate: float
    smallest_class: float
    relative_entropy: float
    entropy_r2: float

    @classmethod
    def of(
        cls, assigned: Floats, statistics: dict[str, float], classes: pd.Index
    ) -> ClassificationDiagnostics:
        averages, sizes = goodness.row_shares(assigned.T), assigned.sum(axis=0)
        shares, right = assigned.sum(axis=1) / assigned.sum(), np.diagonal(averages)
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = right / (1 - right).clip(0) / (shares / (1 - shares))
            left = (1 - statistics["relative_entropy"]) * np.log(len(shares)) / entr(shares).sum()
        columns = {
            "proportion": shares,
            "assigned": sizes,
            "assigned_share": sizes / sizes.sum(),
            "average_probability": right,
            "odds_of_correct_classification": odds,
        }
        return cls(
            pd.DataFrame(columns, classes, copy=True),
            average_table(averages, classes),
            _shares(goodness.row_shares(assigned), classes, classes.rename("assigned to")),
            pd.DataFrame(assigned, classes, classes.rename("assigned to"), copy=True),
            goodness.error_rate(assigned),
            statistics["smallest_class"],
            statistics["relative_entropy"],
            float(1 - left),
        )

    def summary(self) -> Summary:
        """The figures, both tables, and the classes that are small or unclear."""
        facts = {
            "Expected error rate": self.error_rate,
            "Relative entropy": self.relative_entropy,
            "Smallest class": self.smallest_class,
        }
        tables = {
            "Classes": self.classes,
            "Average class probabilities": self.average_probabilities,
            "Assignment probabilities": self.assignment_probabilities,
        }
        classes, notes = self.classes, []
        unclear = classes["average_probability"].fillna(0) < CLEAR_AVERAGE
        unclear |= classes["odds_of_correct_classification"] < CLEAR_ODDS
        if unclear.any():
            notes.append(
                f"Assignment to {_listed(unclear)} is uncertain: the usual marks are an "
                f"average probability of {CLEAR_AVERAGE:g} and odds of {CLEAR_ODDS:g}."
            )
        if (small := classes["proportion"] < SMALL_SHARE).any():
            notes.append(f"Under {SMALL_SHARE:.0%} of the rows belong to {_listed(small)}.")
        return Summary("Classification diagnostics", facts, tables, notes)


def average_table(averages: Floats, classes: pd.Index) -> pd.DataFrame:
    return _shares(averages, classes.rename("assigned to"), classes)


def _shares(values: Floats, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame(values, rows, columns, copy=True)
    table.attrs["probabilities"] = True
    return table


def _listed(flags: pd.Series) -> str:
    return joined(map(class_words, flags.index[flags]))
