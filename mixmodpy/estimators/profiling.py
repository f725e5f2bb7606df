"""A clusterer's methods that name, describe and draw its classes."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from mixmodpy.fitted.findings import Errors
from mixmodpy.inference import information, study
from mixmodpy.inference.resampling import Plan
from mixmodpy.notes import listing
from mixmodpy.plots.labels import class_title
from mixmodpy.plots.profile_plot import profile_plot
from mixmodpy.results.describe import class_index
from mixmodpy.results.findings import error_table
from mixmodpy.results.sentences import class_sentences
from mixmodpy.results.summary import WIDTH
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mixmodpy.estimators.clusterer import Clusterer

Fitted = TypeVar("Fitted", bound="Clusterer")

# Intervals are worked out unasked up to this many parameters, and this many products over the rows.
MOST_SIDE, MOST_PRODUCTS = 2500, 3e10


class Sentences(pd.Series):
    """A Series that prints its text whole."""

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(text, WIDTH, subsequent_indent="  ") for text in self)


def name_classes(self: Fitted, names: Sequence[str] | Mapping[int, str] | None) -> Fitted:
    """Name the classes, for every table, figure and model file. ``predict`` keeps numbers.

    Parameters
    ----------
    names : list of str, dict of str by class number, or None
        None takes the names away, and so does a new fit.

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> model = Mixture(2, random_state=0).fit(data("faithful"))
    >>> model.name_classes(["Long", "Short"]).class_names_
    ['Long', 'Short']
    """
    details = {key: x for key, x in self._record.details.items() if key != "class_names"}
    if names is not None:
        details["class_names"] = checked_names(names, list(self._class_labels))
    self._record_ = replace(self._record, details=details)
    return self


def describe_classes(self: Clusterer) -> pd.Series:
    """Each class in a sentence, from the columns that most set it apart from the others."""
    sentences = class_sentences(self._model, self._class_labels)
    return Sentences(sentences, class_index(self._class_labels), name="description")


def plot_profiles(
    self: Clusterer, *, columns: Iterable[Hashable] | None = None, intervals: bool = True
) -> Figure:
    """The profile plot of a paper: the columns down the side, and every class with its size.

    Items of two answers have a line for each class, and so do the standardised means of
    numeric columns. Items of more levels have stacked bars, in the order of their scale.

    Parameters
    ----------
    columns : list of column names, optional
        By default the first 100.
    intervals : bool
        They are those of the last call of ``standard_errors``, or else 95% intervals from the
        information matrix, where the model has one and it is not slow.

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> model = Mixture(2, random_state=0).fit(data("faithful"))
    >>> figure = model.plot_profiles()
    >>> figure.savefig("profiles.svg")
    """
    errors = affordable_errors(self) if intervals else None
    return profile_plot(self._view(), columns, errors)


def checked_names(given: Any, present: list[Any]) -> list[str]:
    """A name for each class. Those that a dict leaves out keep their present title."""
    n_classes = len(present)
    if isinstance(given, Mapping):
        if absent := [k for k in given if k not in range(n_classes)]:
            raise ValueError(f"The classes are 0 to {n_classes - 1}, not {listing(absent)}.")
        given = [given.get(k, class_title(label)) for k, label in enumerate(present)]
    if isinstance(given, str | set) or not isinstance(given, Iterable):
        raise TypeError(f"The classes' names must be a list or a dict, not {given!r}.")
    names = list(given)
    if len(names) != n_classes:
        raise ValueError(f"There are {n_classes} classes, and {len(names)} name(s) were given.")
    if wrong := [name for name in names if not isinstance(name, str) or not name.strip()]:
        raise ValueError(f"A class's name must be some text, not {listing(wrong[:1])}.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two classes cannot both be named {listing(twice[:1])}.")
    return list(map(str, names))


def affordable_errors(estimator: Any) -> pd.DataFrame | None:
    """The standard errors that were found already, or else those that need no bootstrap."""
    if (found := _errors(estimator)) is None:
        return None
    table = error_table(found, estimator._model, class_index(estimator._class_labels))
    table.attrs["level"] = found.level
    return table


def _errors(estimator: Any) -> Errors | None:
    if (found := estimator._findings.errors) or not isinstance(estimator._table, Table):
        return found
    fitted = estimator._study()
    if study.obstacle(fitted, fitted.model):
        return None
    side = information.n_coordinates(fitted.model)
    if side > MOST_SIDE or fitted.table.n_rows * side**2 > MOST_PRODUCTS:
        return None
    method = study.error_method(fitted, "auto").replace("bootstrap", "sandwich")
    return study.standard_errors(fitted, method, 0.95, Plan(0, 0))
