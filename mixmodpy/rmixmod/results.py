"""Rmixmod's result objects."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from mixmodpy.criteria.information import rank_of
from mixmodpy.fitted.fitted import class_index
from mixmodpy.frames import validation
from mixmodpy.frames.positional import positional
from mixmodpy.plots.numeric import histograms
from mixmodpy.plots.overview import correspondence_map, overview
from mixmodpy.plots.profiles import profiles
from mixmodpy.plots.view import View
from mixmodpy.results.describe import parameter_tables
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.arguments import as_data, level_counts, map_axes, pick_columns, r_whole
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.rmixmod.edits import EDITED, with_model
from mixmodpy.rmixmod.generics import Summarised
from mixmodpy.rmixmod.graphics import drawing, entitle, label_panels
from mixmodpy.rmixmod.models import ModelList
from mixmodpy.rmixmod.parameters import Parameter, edited_model, parameters_of
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_ERROR = "No error"
# The slots of the best result that are set through the result of the whole call.
BEST_SLOTS = {"bestModel": "model", "bestNbCluster": "nbCluster"} | {
    name: name
    for name in (
        *("model", "criterionValue", "likelihood", "parameters", "partition", "proba", "labels"),
        *("classes", "CVLabel", "CVClassification", "MAPErrorRate", "MAPClassification"),
    )
}


class MixmodResults(Summarised):
    """One fitted model.

    Attributes
    ----------
    nbCluster : int
    model : str
    criterion : list of str
    criterionValue : ndarray
        A value for each criterion. Lower is better.
    likelihood : float
        The log-likelihood.
    partition, proba
        Each row's class, from 1, and its class probabilities.
    parameters : GaussianParameter, MultinomialParameter or CompositeParameter
        Predictions, plots and summaries follow any edit of them.
    error : str
        "No error", or why this model failed. Its figures are then NaN and its other slots None.
    estimator
        The fitted estimator, whose classes count from 0.
    """

    _numbered = (
        *("nbCluster", "criterion", "criterionValue", "model", "likelihood", "parameters"),
        *("partition", "proba", "error"),
    )

    def __init__(
        self,
        nbCluster: int,
        model: str,
        criterion: list[str],
        estimator: Any,
        error: str = NO_ERROR,
    ) -> None:
        self.nbCluster, self.model, self.criterion = nbCluster, model, criterion
        self.estimator, self.error = estimator, error

    def criterion_value(self, criterion: str) -> float:
        try:
            return (
                math.nan
                if self.estimator is None
                else self.estimator.fitter.criterion(self.estimator.fitted, criterion.lower())
            )
        except FitError:  # a fold of cross-validation may leave no rule
            return math.nan

    @cached_property
    def criterionValue(self) -> Floats:
        return np.array([self.criterion_value(name) for name in self.criterion])

    @cached_property
    def likelihood(self) -> float:
        return math.nan if self.estimator is None else self.estimator.loglik_

    @cached_property
    def parameters(self) -> Parameter | None:
        return None if self.estimator is None else parameters_of(self.estimator.fitted.model)

    @cached_property
    def partition(self) -> Any:
        return None if self.estimator is None else self.estimator.labels_ + 1

    @cached_property
    def proba(self) -> Any:
        if self.estimator is None:
            return None
        table = self.estimator.fitted.table
        rows = self.estimator.fitted.posterior(table, probabilities=True)
        classes = pd.Index(self.class_labels, name="class")
        return positional(table.per_row(rows.probabilities, classes))

    @property
    def class_labels(self) -> Sequence[Any]:
        return range(1, self.nbCluster + 1)

    @property
    def current(self) -> Any:
        # The estimator, or a copy with the slot ``parameters`` if that was edited.
        if "parameters" not in vars(self):
            return self.estimator
        if (model := edited_model(self.parameters, self.estimator.fitted.model)) is None:
            return self.estimator
        if model.n_classes != (fitted := self.estimator.n_components_):
            raise ValueError(
                f"The parameters have {model.n_classes} classes, and the fit {fitted}."
            )
        return with_model(self.estimator, model)

    def edited_partition(self, data: Any = None) -> Any:
        # The slot ``partition``, if it was edited and these may be its rows.
        held = vars(self).get("partition")
        if held is None or (data is not None and len(data) != len(held)):
            return None
        fitted = copy.copy(self)
        for name in ("partition", "_prediction"):
            vars(fitted).pop(name, None)
        return None if np.array_equal(held, getattr(fitted, "partition", held)) else held

    def view(self, data: Any = None) -> View:
        if self.estimator is None:
            raise ValueError(f"There is nothing to draw, as this model failed: {self.error}")
        return View.of(
            self.current.fitted.labelled(self.class_labels), None if data is None else as_data(data)
        )

    def summary(self) -> Summary:
        """The criteria, the column types and the parameters, with classes from 1."""
        if self.estimator is None:
            return Summary(self.model, {"Classes": self.nbCluster}, notes=[self.error])
        summary = self.estimator.fitter.summary(self.estimator.fitted.labelled(self.class_labels))
        summary.title = "MIXMOD result"
        summary.facts |= {"Model": self.model, "Log-likelihood": self.likelihood}
        summary.tables["Criteria"] = pd.DataFrame(
            [self.criterionValue], ["lower is better"], self.criterion
        )
        if (current := self.current) is not self.estimator:
            summary.tables |= parameter_tables(current.fitted.model, class_index(self.class_labels))
            summary.notes.append(EDITED)
        return summary

    @partial_names
    def plot(
        self,
        y: Any = None,
        showOnly: str | None = None,
        *,
        hist_x_dim: int | None = None,
        main: Any = None,
        xlab: Any = None,
        ylab: Any = None,
        col: Any = None,
        pch: Any = None,
    ) -> Figure:
        """Pairs of numeric variables with ellipses, and a correspondence map of the factors.

        Parameters
        ----------
        y : names, or numbers from 1, optional
            The numeric variables to draw. For a map alone, its two axes.
        showOnly : "quantitative" or "qualitative", optional
            Draws one half of the picture of mixed data.
        hist_x_dim : int, optional
            The number of points in a density's curve.
        main, xlab, ylab : str, optional
            The title, and the labels of the axes: one for all, or one for each.
        col, pch : optional
            R's colours and symbols: one in all, one for each class, or one for each row.
        """
        with drawing(self.view(), col, pch, self.edited_partition(), hist_x_dim) as view:
            return entitle(picture(view, y, showOnly), main, xlab, ylab)

    @partial_names
    def hist(
        self,
        variables: Any = None,
        *,
        hist_x_dim: int | None = None,
        main: Any = None,
        xlab: Any = None,
        ylab: Any = None,
        col: Any = None,
    ) -> Figure:
        """Histograms of numeric variables under the class densities, as ``histCluster``."""
        with drawing(self.view(), hist_x_dim=hist_x_dim, bars=col) as view:
            figure = histograms(view, pick_columns(variables, names(view.model.schema.columns)))
        return label_panels(figure, main, xlab, ylab)

    @partial_names
    def barplot(
        self,
        variables: Any = None,
        *,
        main: Any = None,
        xlab: Any = None,
        ylab: Any = None,
        col: Any = None,
    ) -> Figure:
        """Each class's profile in some variables, by name or number, as ``barplotCluster``."""
        with drawing(self.view(), col) as view:
            figure = profiles(view, pick_columns(variables, names(view.model.schema.columns)))
        return label_panels(figure, main, xlab, ylab)


def picture(view: View, y: Any, showOnly: str | None) -> Figure:
    schema = view.model.schema
    validation.one_of("showOnly", showOnly, (None, "quantitative", "qualitative"))
    if showOnly == "qualitative" or not (showOnly or schema.continuous):
        return correspondence_map(view, map_axes(y))
    return overview(view, pick_columns(y, names(schema.columns)), with_map=showOnly is None)


class Mixmod(Summarised):
    """The results of one call, the best first.

    The slots of the best result can be read from here too, and so can "bestModel" and
    "bestNbCluster". ``summary``, ``plot``, ``hist`` and ``barplot`` show the best result.

    Attributes
    ----------
    results : list of MixmodResults
    bestResult : MixmodResults
    data, dataType, nbCluster, models, criterion, weight, knownLabels, seed, trace
        The arguments of the call. Without a seed, that slot is -1.
    nbSample, nbVariable : int
    factor : ndarray
        Each column's number of levels, with 0 for a numeric one. Empty if all are numeric.
    error : bool
        False, as in R, since a call raises FitError if every model fails. Each of ``results`` has
        its own ``error``, which is text.
    """

    known_criteria: tuple[str, ...]
    error: bool = False
    seed: Any = -1
    trace: int = 0

    def __init__(
        self,
        results: list[MixmodResults],
        data: Any,
        models: ModelList,
        weight: Any = None,
        knownLabels: Any = None,
    ) -> None:
        self.data, self.dataType, self.models = data, models.dataType, models
        self.weight, self.knownLabels = weight, knownLabels
        self.nbSample, self.nbVariable = np.shape(data)
        self.nbCluster = list(dict.fromkeys(result.nbCluster for result in results))
        self.criterion = results[0].criterion
        self.results = best_first(results, self.criterion[0])
        schema = self.bestResult.estimator.fitted.model.schema
        self.factor = level_counts(schema) if schema.categorical else np.empty(0, np.int64)

    @property
    def bestResult(self) -> MixmodResults:
        return vars(self).get("_chosen") or self.results[0]

    @bestResult.setter
    def bestResult(self, result: MixmodResults) -> None:
        if not isinstance(result, MixmodResults):
            raise TypeError(f"bestResult must be one of results, not {type(result).__name__}.")
        self._chosen = result

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "results" not in self.__dict__:
            raise AttributeError(name)
        return getattr(self.bestResult, BEST_SLOTS.get(name, name))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in BEST_SLOTS:
            setattr(self.bestResult, BEST_SLOTS[name], value)
        else:
            super().__setattr__(name, value)

    @partial_names
    def plot(
        self,
        y: Any = None,
        showOnly: str | None = None,
        withResult: int | MixmodResults | None = None,
        hist_x_dim: int | None = None,
        *,
        main: Any = None,
        xlab: Any = None,
        ylab: Any = None,
        col: Any = None,
        pch: Any = None,
    ) -> Figure:
        """The ``plot`` of the best result, or of ``withResult``: another, or its rank from 1."""
        result = self.bestResult if withResult is None else withResult
        if not isinstance(result, MixmodResults):
            result = self["results", r_whole("withResult", result)]
        texts = {"main": main, "xlab": xlab, "ylab": ylab}
        return result.plot(y, showOnly, hist_x_dim=hist_x_dim, col=col, pch=pch, **texts)

    def summary(self) -> Summary:
        """The best result's summary, after the ranking if there were several models."""
        summary = self.bestResult.summary()
        if len(self.results) > 1:
            rows = [[r.model, r.nbCluster, r.likelihood, *r.criterionValue] for r in self.results]
            ranks = pd.RangeIndex(1, len(rows) + 1, name="rank")
            ranking = pd.DataFrame(
                rows, ranks, ["model", "nbCluster", "likelihood", *self.criterion]
            )
            summary.tables = {"Ranking": ranking} | summary.tables
        if failed := [result for result in self.results if result.error != NO_ERROR]:
            summary.notes.append(f"{len(failed)} model(s) failed. The first: {failed[0].error}")
        return summary


M = TypeVar("M", bound=Mixmod)


def traced(result: MixmodResults, trace: int) -> MixmodResults:
    """Print a line on a fit that has just ended, if that is asked for."""
    if trace:
        outcome = f"log-likelihood {result.likelihood:.4f}" if result.estimator else result.error
        print(f"{result.model}, {result.nbCluster} class(es): {outcome}\n", end="", flush=True)
    return result


def trace_level(trace: Any) -> int:
    return int(trace) if isinstance(trace, bool) else r_whole("trace", trace, least=0)


def best_first(results: list[MixmodResults], criterion: str) -> list[MixmodResults]:
    """The results in order of a criterion, or FitError if they all failed."""
    if all(result.error != NO_ERROR for result in results):
        raise FitError(" ".join(list(dict.fromkeys(result.error for result in results))[:3]))

    def key(result: MixmodResults) -> tuple[bool, float]:
        value = result.criterionValue[result.criterion.index(criterion)]
        return result.error != NO_ERROR, rank_of(criterion, value)

    return sorted(results, key=key)


@partial_names
def sortByCriterion(object: M, criterion: str) -> M:
    """A copy of a call's results, ranked by another criterion.

    The criterion need not be one that the call asked for.
    """
    validation.one_of("criterion", criterion, object.known_criteria)
    ranked = copy.copy(object)
    vars(ranked).pop("_chosen", None)
    vars(ranked).pop("DCV", None)  # it was the error of choosing by the other criterion
    ranked.criterion = list(dict.fromkeys([criterion, *object.criterion]))
    if criterion not in object.criterion:
        ranked.results = [copy.copy(result) for result in object.results]
        for result in ranked.results:
            result.criterionValue = np.append(
                result.criterionValue, result.criterion_value(criterion)
            )
            result.criterion = [*result.criterion, criterion]
    ranked.results = best_first(ranked.results, criterion)
    return ranked
