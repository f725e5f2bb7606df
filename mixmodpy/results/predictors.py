"""Who is in each class: the result of ``predictors``."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.inference.stepwise import contrasts
from mixmodpy.inference.stepwise.predictors import ClassLogit
from mixmodpy.notes import Note, listing
from mixmodpy.plots import stepwise as stepwise_plots
from mixmodpy.plots.labels import class_words
from mixmodpy.results.stepwise import Procedure, labelled
from mixmodpy.results.summary import Result, Summary
from mixmodpy.tables.schema import Column

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVE_POINTS, MOST_PANELS = 50, 12


@dataclass(frozen=True, eq=False, repr=False)
class Predictors(Result):
    """A multinomial logit of the class on predictors.

    Attributes
    ----------
    reference : int
        The class against which the odds are taken.
    """

    logit: ClassLogit
    classes: pd.Index
    procedure: Procedure
    reference: int

    def __post_init__(self) -> None:
        self.position(self.reference)

    @property
    def n(self) -> float:
        """The number of rows in the regression."""
        return float(self.logit.weights.sum())

    @property
    def notes(self) -> list[Note]:
        """What to know before trusting the figures, such as how many rows were left out."""
        return self.procedure.notes()

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """The log-odds of each class against the reference, term by class."""
        estimates = self.logit.log_odds(self.position(self.reference))[0]
        terms = pd.Index(self._terms, name="term")
        return pd.DataFrame(estimates.reshape(len(self.classes), -1).T, terms, self.classes)

    @cached_property
    def table(self) -> pd.DataFrame:
        """By class and term, each coefficient with its error, interval, test and odds ratio."""
        return self._table(self.reference)

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """Of the coefficients in ``table``."""
        index, _, covariance = self._against(self.reference)
        return pd.DataFrame(covariance, index, index)

    @cached_property
    def tests(self) -> pd.DataFrame:
        """For each predictor, the Wald test that it has no effect on any class, and its rows."""
        found = self.logit.tests()
        names = pd.Index(list(self._columns), name="predictor", tupleize_cols=False)
        return pd.DataFrame([found[name] for name in names], names).assign(n=round(self.n))

    def odds_ratios(self, reference: int | None = None) -> pd.DataFrame:
        """The odds ratio of each term, with its interval and p-value, against any class."""
        table = self._table(self.reference if reference is None else reference)
        table = table[np.arange(len(table)) % len(self._terms) > 0]
        table = table[["odds_ratio", "odds_ratio_lower", "odds_ratio_upper", "p_value"]]
        return table.set_axis(["odds_ratio", "lower", "upper", "p_value"], axis=1)

    def probabilities(self, predictor: Hashable, values: Any = None) -> pd.DataFrame:
        """The probability of each class along one predictor, averaged over the others.

        Parameters
        ----------
        predictor : name
        values : sequence, optional
            By default every level, or points across the range of a numeric predictor.

        Returns
        -------
        DataFrame
            By value and class: "estimate", "std_error", "lower" and "upper".
        """
        if predictor not in self._columns:
            raise ValueError(f"{predictor!r} is not among the predictors {listing(self._columns)}.")
        levels = self._columns[predictor].levels
        points = list(levels or self._grid(predictor)) if values is None else list(values)
        if not levels:
            terms = np.array(points, float)[:, None]
        elif absent := [point for point in points if point not in levels]:
            raise ValueError(f"{predictor!r} has the levels {listing(levels)}, not {absent[0]!r}.")
        else:
            terms = np.eye(len(levels))[[levels.index(point) for point in points], 1:]
        shares, errors = (x.ravel() for x in self.logit.along(predictor, terms))
        half = contrasts.reach(self.procedure.level, self.procedure.df)
        lower, upper = contrasts.share_bounds(shares, errors, half)
        index = labelled([(x, k) for x in points for k in self.classes], ["value", "class"])
        found = {"estimate": shares, "std_error": errors, "lower": lower, "upper": upper}
        return pd.DataFrame(found, index)

    def summary(self) -> Summary:
        """The test of each predictor, and the odds ratios."""
        facts = self.procedure.facts() | {"Rows": f"{self.n:.10g}"}
        tables = self.tables_against(self.classes[self.position(self.reference)])
        return Summary("Predictors of the class", facts, tables, [*self.notes])

    def tables_against(self, reference: Any) -> dict[str, pd.DataFrame]:
        return {
            "Test of each predictor": self.tests,
            f"Odds ratios against {class_words(reference)}": self.odds_ratios(),
            f"Log-odds against {class_words(reference)}": self.table.loc[:, :"p_value"],
        }

    def plot(self, predictors: Hashable | Iterable[Hashable] | None = None) -> Figure:
        """The class probabilities along one predictor or several; by default the first 12."""
        chosen = stepwise_plots.chosen(predictors, list(self._columns), MOST_PANELS)
        curves = [(self.probabilities(name), self._columns[name]) for name in chosen]
        return stepwise_plots.probability_curves(curves, self.classes, self.procedure.level)

    @property
    def _terms(self) -> list[str]:
        return ["intercept", *self.logit.regressors.design.terms]

    @cached_property
    def _columns(self) -> dict[Hashable, Column]:
        columns = self.logit.regressors.design.schema.columns
        return {column.name: column for column in columns if column.kind != "constant"}

    def _grid(self, predictor: Hashable) -> list[float]:
        """The values of a predictor that has few; otherwise its range, less 1% at each end."""
        regressors = self.logit.regressors
        j, design = regressors.spans[predictor].start, regressors.design
        values = (
            regressors.values[j, regressors.kept] * design.scales[j - 1] + design.centres[j - 1]
        )
        if len(distinct := np.unique(values)) <= stepwise_plots.FEW_POINTS:
            decimals = 10 - int(np.log10(np.abs(distinct).max()))  # undoes the rounding of scaling
            return (distinct.round(decimals) + 0.0).tolist()
        lowest, highest = np.quantile(values, [0.01, 0.99])
        ends = (lowest, highest) if lowest < highest else (distinct[0], distinct[-1])
        return np.linspace(*ends, CURVE_POINTS).tolist()

    def position(self, reference: Any) -> int:
        """A class that has a name still answers to its number."""
        if type(reference) is int and 0 <= reference < len(self.classes):
            return reference
        if isinstance(reference, bool) or reference not in list(self.classes):
            raise ValueError(
                f"reference must be one of the classes {listing(self.classes)}, not {reference!r}."
            )
        return list(self.classes).index(reference)

    def _against(self, reference: int) -> tuple[pd.MultiIndex, np.ndarray, np.ndarray]:
        estimates, covariance = self.logit.log_odds(position := self.position(reference))
        others = np.repeat(np.arange(len(self.classes)) != position, len(self._terms))
        rows = [(k, term) for k in self.classes.delete(position) for term in self._terms]
        return labelled(rows, ["class", "term"]), estimates[others], covariance[others][:, others]

    def _table(self, reference: int) -> pd.DataFrame:
        index, estimates, covariance = self._against(reference)
        errors, how = np.sqrt(np.diagonal(covariance).clip(0)), self.procedure
        columns = contrasts.described(estimates, errors, how.level, how.df)
        with np.errstate(over="ignore"):
            bounds = {f"odds_ratio_{end}": np.exp(columns[end]) for end in ("lower", "upper")}
            return pd.DataFrame(columns | {"odds_ratio": np.exp(estimates)} | bounds, index)
