"""What follows from each class: the result of ``outcomes``."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.frames.external import Outcome
from mixmodpy.inference.stepwise import contrasts
from mixmodpy.inference.stepwise.outcomes import ClassMeans, Options
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.plots import stepwise as stepwise_plots
from mixmodpy.results.stepwise import Procedure, labelled
from mixmodpy.results.summary import Result, Summary
from mixmodpy.tables.schema import Design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 12
PAIR_COLUMNS = (
    *("difference", "std_error", "lower", "upper"),
    *("statistic", "df", "p_value", "adjusted_p_value"),
)
ADJUSTED_BY = {"holm": "Holm's", "bonferroni": "Bonferroni's", "fdr": "Benjamini and Hochberg's"}


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Result):
    """The mean, rate or shares of some outcomes in each class.

    A categorical outcome has an entry for each level, such as "vote[left]". A binary one has an
    entry for its second level alone, under its own name if it is coded 0 and 1.
    """

    _found: tuple[ClassMeans, ...]
    controls: Design
    classes: pd.Index
    procedure: Procedure
    _options: Options
    adjust: str

    @property
    def notes(self) -> list[Note]:
        """What to know before trusting the figures, such as how many rows were left out."""
        notes = self.procedure.notes()
        if coded := [one.outcome.column.name for one in self._found if one.outcome.looks_coded]:
            remedy = Remedy(
                "if they are codes", "column_types", dict.fromkeys(coded, "categorical")
            )
            text = f"The few whole numbers of {listing(coded)} are averaged."
            notes.append(Note("coded", text, remedy, columns=coded, warns=True))
        return notes

    @cached_property
    def means(self) -> pd.DataFrame:
        """The means, rates and shares, class by outcome."""
        estimates = self.table["estimate"].to_numpy().reshape(-1, len(self.classes))
        names = [name for one in self._found for name in _entries(one.outcome).values()]
        columns = pd.Index(names, name="outcome", tupleize_cols=False)
        return pd.DataFrame(estimates.T, self.classes, columns)

    @cached_property
    def table(self) -> pd.DataFrame:
        """By outcome and class, each of ``means`` with its standard error and interval."""
        half, rows, parts = contrasts.reach(self.procedure.level, self.procedure.df), [], []
        for one in self._found:
            figures = np.array([one.means, one.errors, *one.bounds(half)])
            for h, name in _entries(one.outcome).items():
                rows += [(name, k) for k in self.classes]
                parts.append(figures[:, :, h].T)
        columns = ["estimate", "std_error", "lower", "upper"]
        return pd.DataFrame(np.vstack(parts), labelled(rows, ["outcome", "class"]), columns)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """For each outcome, the Wald test that it is the same in all classes.

        "adjusted_p_value" allows for the number of outcomes.
        """
        between = np.diff(np.eye(len(self.classes)), axis=0)
        names = [one.outcome.column.name for one in self._found]
        index = pd.Index(names, name="outcome", tupleize_cols=False)
        table = pd.DataFrame(
            [one.test(between, self.procedure.df) for one in self._compared], index
        )
        return table.assign(
            adjusted_p_value=contrasts.adjusted(table["p_value"].to_numpy(), self.adjust),
            type=[one.outcome.kind for one in self._found],
            n=[round(one.n) for one in self._found],
        )

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """For each outcome and pair of classes, the first less the second, and its Wald test.

        "adjusted_p_value" allows for the number of pairs. The test of a categorical outcome covers
        all its levels, and has no single difference.
        """
        pairs, how = list(combinations(range(len(self.classes)), 2)), self.procedure
        between = np.subtract(*np.eye(len(self.classes))[np.array(pairs).T])
        classes, rows, parts = list(self.classes), [], []
        for one in self._compared:
            last = np.kron(between, np.eye(one.means.shape[1])[-1])
            last *= np.nan if one.outcome.kind == "categorical" else 1
            gaps = last @ one.means.ravel()
            errors = contrasts.errors_of(last, one.guarded_covariance())
            reach = contrasts.reach(how.level, how.df) * errors
            tests = np.array([one.test(pair[None], how.df) for pair in between])
            adjusted = contrasts.adjusted(tests[:, 2], self.adjust)
            parts.append(np.c_[gaps, errors, gaps - reach, gaps + reach, tests, adjusted])
            rows += [(one.outcome.column.name, classes[k], classes[other]) for k, other in pairs]
        columns = dict(zip(PAIR_COLUMNS, np.vstack(parts).T, strict=True))
        index = labelled(rows, ["outcome", "first", "second"])
        return pd.DataFrame(columns | {"df": columns["df"].astype(int)}, index)

    @cached_property
    def slopes(self) -> pd.DataFrame:
        """The effects of the controls, by outcome and term; by class too, if they differ by class.

        They act on a mean, on the logarithm of a rate, or on the log-odds against the first level.
        """
        by_class, how = self._options.slopes == "by_class", self.procedure
        rows: list[tuple[Any, ...]] = []
        figures = []
        for one in self._found:
            names = list(_entries(one.outcome).values())[-one.slopes.values.shape[1] :]
            for c, name in enumerate(names):
                for k, label in enumerate(self.classes if by_class else [None]):
                    rows += [(name, *[label] * by_class, term) for term in self.controls.terms]
                    figures.append([one.slopes.values[k, c], one.slopes.errors[k, c]])
        estimates, errors = np.hstack(figures)
        index = labelled(rows, ["outcome", *["class"] * by_class, "term"])
        return pd.DataFrame(contrasts.described(estimates, errors, how.level, how.df), index)

    @cached_property
    def variances(self) -> pd.DataFrame:
        """Of each continuous outcome in each class, after any controls."""
        found = {one.outcome.column.name: one.variances for one in self._found if one.variances}
        index = labelled([(name, k) for name in found for k in self.classes], ["outcome", "class"])
        figures = np.hstack([np.empty((2, 0)), *found.values()]).T
        return pd.DataFrame(figures, index, ["estimate", "std_error"])

    @property
    def _compared(self) -> list[ClassMeans]:
        return [one.overshot or one for one in self._found]

    @property
    def bounded(self) -> list[Hashable]:
        """The outcomes whose shares are by ML, since those by BCH were out of bounds."""
        return [one.outcome.column.name for one in self._found if one.overshot]

    def summary(self) -> Summary:
        """The means, the tests, and the effects of any controls."""
        facts = self.procedure.facts()
        if self.adjust in ADJUSTED_BY:
            facts["Adjusted p-values"] = f"by {ADJUSTED_BY[self.adjust]} method"
        tables = {
            "Test of each outcome": self.tests,
            "Means and shares by class": self.table,
            "Pairs of classes": self.pairs,
        }
        if self.controls.terms:
            facts["Controls"] = ", ".join(self.controls.terms)
            tables["Effects of the controls"] = self.slopes
        return Summary("Outcomes of the class", facts, tables, [*self.notes])

    def plot(self, outcomes: Hashable | Iterable[Hashable] | None = None) -> Figure:
        """Each class's mean or shares with their intervals; by default of the first 12 outcomes."""
        found = {one.outcome.column.name: one.outcome for one in self._found}
        panels = []
        for name in stepwise_plots.chosen(outcomes, list(found), MOST_PANELS):
            if name not in found:
                raise ValueError(f"{name!r} is not among the outcomes {listing(found)}.")
            entries = self.table.index.get_level_values(0).isin(_entries(found[name]).values())
            panels.append((self.table[entries], found[name]))
        return stepwise_plots.class_means(panels, self.classes, self.procedure.level)


def _entries(outcome: Outcome) -> dict[int, Hashable]:
    """The name of each of an outcome's means that is shown, by its position."""
    name, levels = outcome.column.name, outcome.column.levels
    if not levels or levels == (0, 1):
        return {max(len(levels) - 1, 0): name}
    first = int(outcome.kind == "binary")
    return {h: f"{name}[{level}]" for h, level in enumerate(levels) if h >= first}
