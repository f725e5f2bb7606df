"""mixmodLearn and mixmodPredict."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from mixmodpy.criteria.folds import split
from mixmodpy.engine.tasks import run_tasks
from mixmodpy.estimators.base import fitted_to
from mixmodpy.estimators.classifier import MixtureClassifier
from mixmodpy.estimators.error_rates import (
    CrossValidation,
    DoubleCrossValidation,
    double_cross_validation,
    fold_count,
)
from mixmodpy.frames import validation
from mixmodpy.frames.alignment import in_order_of
from mixmodpy.frames.labelled import LabelledTable, labelled_table
from mixmodpy.frames.positional import positional
from mixmodpy.results.classification import error_rate
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.arguments import (
    as_data,
    as_list,
    data_type,
    given_seed,
    r_column_types,
    r_whole,
)
from mixmodpy.rmixmod.calling import partial_names, warn_if_capped
from mixmodpy.rmixmod.cluster import SMOOTHING
from mixmodpy.rmixmod.generics import Summarised
from mixmodpy.rmixmod.graphics import drawing, entitle
from mixmodpy.rmixmod.models import SETTINGS, model_list
from mixmodpy.rmixmod.results import Mixmod, MixmodResults, best_first, picture, trace_level, traced

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MixmodDAResults(MixmodResults):
    """One classification rule. It has the slots of MixmodResults, and these.

    Attributes
    ----------
    classes : ndarray
        The labels as they were given: class number k is ``classes[k - 1]``.
    partition, proba
        The class that the rule gives each training row, from 1, and its probabilities.
    labels
        ``partition`` in the given labels.
    MAPErrorRate : float
    MAPClassification : DataFrame
        The known classes (rows) by ``partition`` (columns).
    CVLabel, CVClassification
        The same under cross-validation, worked out when first read.
    """

    @cached_property
    def classes(self) -> Any:
        return None if self.estimator is None else self.estimator.classes_

    @cached_property
    def _prediction(self) -> Any:
        if self.estimator is None:
            return None, None, None
        return _classify(self.estimator, replace(self.estimator.fitted.table, labels=None))

    @cached_property
    def partition(self) -> Any:
        return self._prediction[0]

    @cached_property
    def proba(self) -> Any:
        return self._prediction[1]

    @cached_property
    def labels(self) -> Any:
        return self._prediction[2]

    @cached_property
    def MAPClassification(self) -> pd.DataFrame | None:
        return None if self.estimator is None else positional(self.estimator.confusion_table())

    @cached_property
    def MAPErrorRate(self) -> float:
        confusion = self.MAPClassification
        return np.nan if confusion is None else error_rate(confusion.to_numpy())

    @cached_property
    def _validated(self) -> CrossValidation:
        return self.estimator.fitter.cross_validate(
            self.estimator.fitted, None, np.arange(1, self.nbCluster + 1)
        )

    @cached_property
    def CVLabel(self) -> Any:
        return None if self.estimator is None else self._validated.labels

    @cached_property
    def CVClassification(self) -> pd.DataFrame | None:
        if self.estimator is None:
            return None
        like = self.estimator.confusion_table()
        counts = self._validated.confusion
        return positional(counts.set_axis(like.index).set_axis(like.columns, axis=1))

    @property
    def class_labels(self) -> list[Any]:
        return self.estimator.fitted.classes.tolist()


class MixmodLearn(Mixmod):
    """What ``mixmodLearn`` returns.

    Attributes
    ----------
    nbCVBlocks : int or "loo"
    DCV : DoubleCrossValidation
        The error of the whole selection, with its standard error, worked out when first read.
    """

    nbCVBlocks: int | str
    known_criteria = ("BIC", "CV")
    _numbered = (
        *("data", "dataType", "nbCluster", "criterion", "models", "knownLabels", "weight"),
        *("bestResult", "results", "error"),
    )
    _table: LabelledTable
    _classifiers: dict[str, MixtureClassifier]

    @cached_property
    def DCV(self) -> DoubleCrossValidation:
        def select(training: LabelledTable) -> tuple[Any, str]:
            results = _fit_all(self._classifiers, training, self.criterion[:1])
            best = best_first(results, self.criterion[0])[0]
            return best.estimator, best.model

        folds = split(self._table, fold_count(self.nbCVBlocks), self.estimator.random_state)
        return double_cross_validation(self._table, folds, select, progress="auto")

    def summary(self) -> Summary:
        """The best result's summary, with the ranking, and the DCV error once that is known."""
        summary = super().summary()
        if "DCV" in self.__dict__:
            summary.facts["DCV error"] = self.DCV.error
            summary.facts["DCV standard error"] = self.DCV.standard_error
        return summary


@partial_names
def mixmodLearn(
    data: Any,
    knownLabels: Any,
    dataType: str | None = None,
    models: Any = None,
    criterion: str | Iterable[str] = "CV",
    nbCVBlocks: int | str = 10,
    weight: Any = None,
    seed: int | None = None,
    dimensions: int | Iterable[int] | None = None,
    *,
    trace: int = 0,
) -> MixmodLearn:
    """Learn a classification rule with every model, and rank the rules.

    Parameters
    ----------
    data, dataType, models, weight, trace
        As for ``mixmodCluster``. The list may also hold subspace models.
    knownLabels : array of shape (n,)
        The class of every row, under labels of any type. Classes are numbered from 1, in the
        order of a factor's levels, or else sorted.
    criterion : "CV", "BIC" or "DCV", or several
        The first of "CV" and "BIC" ranks the results. "DCV" adds the double cross-validation of
        that choice to the summary.
    nbCVBlocks : int or "loo"
        The number of folds. The number of rows, like "loo", leaves out each in turn.
    seed : int, optional
        Of the folds, which all the models share.
    dimensions : int, or one for each class, optional
        For the subspace models. By default cross-validation chooses.

    Examples
    --------
    >>> from mixmodpy import data, mixmodLearn
    >>> iris = data("iris")
    >>> learn = mixmodLearn(iris.iloc[:, :4], iris["Species"], seed=1)
    >>> print(f"{learn.bestResult.MAPErrorRate:.2f}")
    0.02

    References
    ----------
    Lebret and others (2015), Rmixmod: the R package of the model-based unsupervised, supervised,
    and semi-supervised classification Mixmod library.
    """
    data, seed, trace = as_data(data), given_seed(seed), trace_level(trace)
    asked = as_list(criterion) or [None]
    asked = [validation.one_of("criterion", c, (*MixmodLearn.known_criteria, "DCV")) for c in asked]
    criteria = [name for name in asked if name != "DCV"] or ["CV"]
    if isinstance(nbCVBlocks, float):
        nbCVBlocks = r_whole("nbCVBlocks", nbCVBlocks)
    fold_count(nbCVBlocks, "nbCVBlocks")
    column_types = r_column_types(data, dataType)
    knownLabels = in_order_of(data, knownLabels, "knownLabels")
    weight = in_order_of(data, weight, "weights")
    table = labelled_table(data, knownLabels, column_types, weight, declared_order=True)
    models = model_list(models, data_type(table.schema, dataType))
    shared: dict[str, Any] = {
        "column_types": column_types,
        "smoothing": SMOOTHING,
        "cv": nbCVBlocks,
        "random_state": validation.draw_seed(seed),
    }
    if dimensions is not None:
        shared["dimensions"] = [r_whole("dimensions", value) for value in as_list(dimensions)]
    settings = SETTINGS[models.dataType]
    classifiers = {
        name: MixtureClassifier(**settings[name], **shared) for name in models.listModels
    }
    results = _fit_all(classifiers, table, criteria, trace)
    learnt = MixmodLearn(results, data, models, weight, knownLabels)
    learnt.seed, learnt.trace = -1 if seed is None else seed, trace
    learnt.nbCVBlocks, learnt._table, learnt._classifiers = nbCVBlocks, table, classifiers
    warn_if_capped(learnt.estimator, "EM for the missing values had not settled.")
    if "DCV" in asked:
        _ = learnt.DCV
    return learnt


def _fit_all(
    classifiers: dict[str, MixtureClassifier],
    table: LabelledTable,
    criteria: list[str],
    trace: int = 0,
) -> list[MixmodResults]:
    assert table.classes is not None
    n_classes = len(table.classes)

    def fit(name: str) -> MixmodResults:
        try:
            estimator = fitted_to(clone(classifiers[name]), table)
            for criterion in criteria:
                estimator.fitter.criterion(estimator.fitted, criterion.lower())
        except ValueError as error:
            return MixmodDAResults(n_classes, name, criteria, None, str(error))
        return MixmodDAResults(n_classes, name, criteria, estimator)

    return run_tasks(
        lambda name: traced(fit(name), trace), classifiers, progress="auto", unit="model"
    )


class MixmodPredict(Summarised):
    """What ``mixmodPredict`` returns.

    Attributes
    ----------
    partition, proba
        Each row's class, from 1, and its class probabilities.
    labels
        ``partition`` in the labels that ``mixmodLearn`` was given.
    data, dataType, nbSample, nbVariable, classificationRule, error, estimator
    """

    # R's accessor has nothing in third place.
    _numbered = ("data", "dataType", "", "classificationRule", "partition", "proba", "error")
    trace: int = 0

    @partial_names
    def __init__(self, data: Any, classificationRule: MixmodResults) -> None:
        self.data, self.classificationRule = data, classificationRule
        self.estimator, self.error = classificationRule.current, classificationRule.error
        table = self.estimator.fitted.encoded(data)
        self.dataType = data_type(table.schema)
        self.nbSample, self.nbVariable = np.shape(data)
        self.partition, self.proba, self.labels = _classify(self.estimator, table)

    def summary(self) -> Summary:
        """How many rows each class got, and each row's class and probabilities."""
        rule = self.classificationRule
        classes = pd.Index(list(rule.class_labels), name="class", tupleize_cols=False)
        sizes = np.bincount(np.asarray(self.partition) - 1, minlength=len(classes))
        rows = pd.DataFrame(self.proba).set_axis(classes.rename(None), axis=1)
        rows.insert(0, "partition", np.asarray(self.partition), allow_duplicates=True)
        rows.attrs["probabilities"] = True
        tables = {"Class sizes": pd.DataFrame([sizes], ["rows"], classes), "Probabilities": rows}
        return Summary("MIXMOD prediction", {"Model": rule.model, "Rows": self.nbSample}, tables)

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
        """The rows by predicted class. The arguments are those of a result's ``plot``."""
        view = self.classificationRule.view(self.data)
        with drawing(view, col, pch, self.partition, hist_x_dim) as view:
            return entitle(picture(view, y, showOnly), main, xlab, ylab)


def _classify(estimator: Any, table: Any) -> tuple[Any, Any, Any]:
    """Each row's class from 1, its probabilities, and its class as it was labelled."""
    rows = estimator.fitted.posterior(table, probabilities=True)
    numbers = np.arange(1, estimator.n_components_ + 1)
    return (
        table.per_row(numbers[rows.classes]),
        positional(table.per_row(rows.probabilities, pd.Index(numbers, name="class"))),
        table.per_row(getattr(estimator, "classes_", numbers)[rows.classes]),
    )


@partial_names
def mixmodPredict(
    data: Any, classificationRule: MixmodResults | Mixmod, *, trace: int = 0
) -> MixmodPredict:
    """Assign rows to the classes of a rule.

    Parameters
    ----------
    data : DataFrame, array or vector
        Columns and levels are matched by name. Missing values are integrated out.
    classificationRule : a result of ``mixmodLearn`` or ``mixmodCluster``
        Such as ``res["bestResult"]``, for which ``res`` itself is short. Its slot ``parameters``
        is used as it stands, edits included.
    trace : int
        Other than 0, prints a line on the rule.

    Examples
    --------
    >>> from mixmodpy import data, mixmodLearn, mixmodPredict
    >>> iris = data("iris")
    >>> learn = mixmodLearn(iris.iloc[:, :4], iris["Species"], seed=1)
    >>> mixmodPredict(iris.iloc[::50, :4], learn["bestResult"]).partition.tolist()
    [1, 2, 3]
    """
    rule = classificationRule
    rule = rule.bestResult if isinstance(rule, Mixmod) else rule
    if not isinstance(rule, MixmodResults):
        raise TypeError(
            "classificationRule must be a result of mixmodLearn or mixmodCluster, such as "
            f"res['bestResult'], not {type(rule).__name__}."
        )
    if rule.estimator is None:
        raise ValueError(f"{rule.model} gives no rule, as it failed: {rule.error}")
    prediction = MixmodPredict(as_data(data), traced(rule, trace_level(trace)))
    prediction.trace = trace_level(trace)
    return prediction
