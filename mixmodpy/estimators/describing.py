"""A clusterer's methods that name, describe and draw its classes, and say how well they fit."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from mixmodpy.criteria import selection
from mixmodpy.estimators.studying import Studying
from mixmodpy.fitted.fitted import NO_ROWS
from mixmodpy.inference import goodness
from mixmodpy.notes import listing
from mixmodpy.plots.labels import class_title
from mixmodpy.plots.profile_plot import profile_plot
from mixmodpy.plots.view import View
from mixmodpy.results.diagnostics import ClassificationDiagnostics, average_table
from mixmodpy.results.findings import affordable_error_table
from mixmodpy.results.sentences import class_sentences
from mixmodpy.results.summary import WIDTH

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sentences(pd.Series):
    """A Series that prints its text whole."""

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(text, WIDTH, subsequent_indent="  ") for text in self)


class Describing(Studying):
    @property
    def class_names_(self) -> list[str] | None:
        """The names that ``name_classes`` gave, if any."""
        return self._fitted.class_names

    def name_classes(self, names: Sequence[str] | Mapping[int, str] | None) -> Self:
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
        fitted = self._fitted
        details = {key: x for key, x in fitted.details.items() if key != "class_names"}
        if names is not None:
            details["class_names"] = checked_names(names, fitted.classes.tolist())
        self.fitted = replace(fitted, details=details)
        return self

    def describe_classes(self) -> pd.Series:
        """Each class in a sentence, from the columns that most set it apart from the others."""
        classes = self._fitted.classes
        return Sentences(
            class_sentences(self._model, classes.tolist()), classes, name="description"
        )

    def plot_profiles(
        self, *, columns: Iterable[Hashable] | None = None, intervals: bool = True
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
        errors = affordable_error_table(self.fitted) if intervals else None
        return profile_plot(View.of(self.fitted), columns, errors)

    def fit_statistics(self, X: Any = None, **training: Any) -> pd.DataFrame:
        """The criteria, the entropy and error rate, G² and χ², and the count of starts.

        ``X`` is by default the training rows; the other arguments go with it.

        Returns
        -------
        DataFrame
            A column "value". Models of categorical columns alone have "g2" and "chi2", with "df"
            and their p-values, which are missing if the table averages under 5 rows a cell, or
            under a survey. "residual_df" is poLCA's count, which never exceeds the rows less the
            parameters.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> model = Mixture(2, random_state=0).fit(data("faithful"))
        >>> model.fit_statistics().loc[["bic", "icl"]].round(1)
                    value
        statistic
        bic        2322.2
        icl        2323.6
        """
        found = goodness.statistics(self._on_rows(X, **training))
        return pd.Series(found, dtype=float).rename_axis("statistic").to_frame("value")

    def average_probabilities(self, X: Any = None, **training: Any) -> pd.DataFrame:
        """For the rows assigned to each class, the mean probability of every class.

        Arguments as in ``fit_statistics``.
        """
        goodness.statistics(fitted := self._on_rows(X, **training))
        if fitted.findings.averages is None:
            raise ValueError(NO_ROWS)
        return average_table(fitted.findings.averages, fitted.classes)

    def classification_diagnostics(
        self, X: Any = None, **training: Any
    ) -> ClassificationDiagnostics:
        """Both classification tables, the error rate, each class's odds, and the smallest class.

        Arguments as in ``fit_statistics``.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> model = Mixture(2, random_state=0).fit(data("votes").iloc[:, 1:9])
        >>> model.classification_diagnostics().average_probabilities.round(2)
        class           0     1
        assigned to
        0            0.99  0.01
        1            0.02  0.98
        """
        found = goodness.statistics(fitted := self._on_rows(X, **training))
        if fitted.findings.assignments is None:
            raise ValueError(NO_ROWS)
        return ClassificationDiagnostics.of(fitted.findings.assignments, found, fitted.classes)

    def rank_columns(self, X: Any = None, **training: Any) -> pd.DataFrame:
        """The columns by how well each separates the classes, the best first.

        Arguments as in ``fit_statistics``.

        Returns
        -------
        DataFrame
            "loglik_gain" is what a column gains from a law for each class over one law for all,
            given the rows' class probabilities, and "share" is its part of the total. That takes
            "n_parameters" more; "bic_gain" is above 0 if they pay for themselves. "relevant" says
            whether this model gives the column a law for each class.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> model = Mixture(2, random_state=0).fit(data("votes").iloc[:, 1:9])
        >>> model.rank_columns().index[:2].tolist()
        ['el-salvador-aid', 'aid-to-nicaraguan-contras']
        """
        return selection.rank_columns(self._model, self._on_rows(X, **training).rows, self.n_jobs)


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
