"""What every estimator does once it has a fitted Model."""

from __future__ import annotations

import os
from abc import ABC
from collections.abc import Hashable, Iterable
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils import Tags

from mixmodpy.engine.tasks import Progress
from mixmodpy.estimators.applying import by_row, lazily
from mixmodpy.estimators.fitters.base import BaseFitter
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames.filling import filled
from mixmodpy.inference import imputation
from mixmodpy.model.model import Model
from mixmodpy.notes import warn
from mixmodpy.plots.numeric import histograms
from mixmodpy.plots.overview import overview
from mixmodpy.plots.profiles import profiles
from mixmodpy.plots.view import View
from mixmodpy.results.attributes import centres, covariances, over_columns, terms_with
from mixmodpy.results.describe import fit_warnings
from mixmodpy.results.summary import Summary
from mixmodpy.saving.documents import save
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.partitioned import is_partitioned
from mixmodpy.tables.schema import ColumnTypes, names
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Estimator = TypeVar("Estimator", bound="MixtureEstimator")


class MixtureEstimator(BaseEstimator, ABC):
    """An estimator whose result is a Model.

    A subclass holds its arguments, and names the fitter that acts on them. All that a fit leaves
    is in ``fitted``, so that this alone restores the estimator.
    """

    column_types: ColumnTypes
    handle_unknown: str
    random_state: Any
    n_jobs: int | None
    progress: Progress

    _fitter: ClassVar[type[BaseFitter]]

    # These two are for the project's other packages, and so are left out of the users' reference.

    @property
    def fitter(self) -> Any:
        settings = {name: x for name, x in vars(self).items() if "_" not in (name[0], name[-1])}
        return self._fitter(SimpleNamespace(**settings), type(self).__name__)

    @property
    def fitted(self) -> Fitted:
        return replace(self._fitted, fitter=self.fitter)  # for any set_params since the fit

    @fitted.setter
    def fitted(self, fitted: Fitted) -> None:
        self.__dict__.pop("labels_", None)
        self._fitted_ = fitted

    @property
    def _fitted(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fitted_

    @property
    def _model(self) -> Model:
        return self._fitted.model

    def _fit(self, X: Any, y: Any, sample_weight: Any, **beside: Any) -> Self:
        fitter = self.fitter
        self.fitted = fitter.fit(fitter.training_table(X, y, sample_weight, **beside))
        warn_of(self._fitted)
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Without any Dask DataFrame."""
        state = dict(super().__getstate__())
        if self.__sklearn_is_fitted__() and self._fitted.source is not None:
            state["_fitted_"] = replace(self._fitted, source=None)
            state.pop("labels_", None)
        return state

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    @property
    def n_components_(self) -> int:
        """The number of classes, K, without any noise class."""
        return int((~self._model.noise).sum())

    @property
    def n_parameters_(self) -> int:
        """The number of free parameters."""
        return self._model.n_parameters

    @property
    def loglik_(self) -> float:
        """The log-likelihood of the training rows, in total and without any penalty."""
        return self._fitted.fit.loglik

    @property
    def n_iter_(self) -> int:
        """The iterations of the winning start."""
        return self._fitted.fit.n_iter

    @property
    def converged_(self) -> bool:
        """Whether the winning start met the tolerance before the iteration cap."""
        return self._fitted.fit.converged

    @property
    def criteria_(self) -> pd.Series:
        """BIC, ICL, AIC and the other criteria. Lower is better for each."""
        return pd.Series(self._fitted.all_criteria, name="criterion")

    @property
    def column_types_(self) -> dict[Hashable, str]:
        """Each column's type; "constant" marks one that was set aside."""
        return self._model.column_types()

    @property
    def column_labels_(self) -> dict[Hashable, str]:
        """The columns' longer titles, from ``attrs["labels"]`` of the training DataFrame."""
        return self._model.schema.labels

    @property
    def n_features_in_(self) -> int:
        """The number of training columns."""
        return len(self._model.schema.columns)

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the training columns, if they were all text."""
        found = names(self._model.schema.columns)
        if not all(isinstance(name, str) for name in found):
            raise AttributeError("The training columns had no names.")
        return np.array(found, dtype=object)

    @property
    def weights_(self) -> Floats:
        """The class proportions, of shape (K,)."""
        return self._model.shares

    @property
    def means_(self) -> Floats:
        """The centres of the continuous columns, of shape (K, d)."""
        return centres(self._model, "continuous", "means")

    @property
    def covariances_(self) -> Floats:
        """The covariance matrices, (K, d, d); for Student and SAL classes, the scale matrices."""
        return covariances(self._model)

    @property
    def degrees_of_freedom_(self) -> Floats:
        """The degrees of freedom of Student classes, (K,); with several such terms, (K, terms)."""
        problem = "Only Student classes have degrees of freedom."
        found = [
            one.degrees_of_freedom for one in terms_with(self._model, "degrees_of_freedom", problem)
        ]
        return found[0] if len(found) == 1 else np.column_stack(found)

    @property
    def skewness_(self) -> Floats:
        """The skewness of SAL classes, (K, d). A class's mean is its centre plus its skewness."""
        return over_columns(self._model, "skewness", "Only SAL classes have a skewness.")

    @property
    def rates_(self) -> Floats:
        """The rates of the count columns, of shape (K, d). Beside traits, their means."""
        return centres(self._model, "count", "rates")

    @property
    def inflations_(self) -> Floats:
        """The shares of extra zeros, like ``rates_``; missing for a column that has none."""
        return over_columns(self._model, "inflations", "This model has no zero-inflated columns.")

    @property
    def dispersions_(self) -> Floats:
        """The α of negative binomial counts, whose variance is rate + α rate²; like ``rates_``."""
        return over_columns(
            self._model, "dispersions", "This model has no negative binomial columns."
        )

    @property
    def probabilities_(self) -> dict[Hashable, pd.DataFrame]:
        """For each categorical column, a class by level table of probabilities."""
        columns, classes = self._model.schema.categorical, self._fitted.classes
        if not columns:
            raise AttributeError("This model has no categorical columns.")
        return {
            column.name: pd.DataFrame(
                profile.probabilities, classes, pd.Index(column.levels, tupleize_cols=False)
            )
            for column, profile in zip(columns, self._model.profiles("categorical"), strict=True)
        }

    def _by_row(self, X: Any, what: str, **beside: Any) -> Any:
        """A field of the posterior for each row. For a Dask DataFrame it is lazy."""
        return (lazily if is_partitioned(X) else by_row)(self.fitted, X, what, **beside)

    def predict_proba(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The probability of each class for each row, of shape (n, K).

        Like every per-row result, it is a pandas object with X's index if X is a DataFrame.
        A model with covariates or groups needs them, as arguments or as columns of X.
        """
        return self._by_row(X, "probabilities", covariates=covariates, groups=groups)

    def score_samples(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The log-density of each row under the mixture, of shape (n,)."""
        return self._by_row(X, "log_densities", covariates=covariates, groups=groups)

    def impute(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """A copy of X in which each missing cell is filled, given the rest of its row.

        A continuous cell gets its expectation, a count its rounded expectation, and a categorical
        cell its likeliest level. The filled cells vary less than real ones would.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> model = Mixture(2, random_state=0).fit(data("faithful"))
        >>> new = data("faithful").head(2).assign(waiting=float("nan"))
        >>> model.impute(new).round(1)
           eruptions  waiting
        0        3.6     76.2
        1        1.8     53.0
        """
        table = self.fitted.encoded(X, covariates=covariates, groups=groups)
        return filled(self.fitted.cleaned(X), imputation.completed(self._model, table, self.n_jobs))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as JSON, without the training rows. ``load`` reads it back."""
        save(self, path)

    def summary(self) -> Summary:
        """The criteria, the column types and the parameters."""
        return self.fitter.summary(self.fitted)

    def plot(self, X: Any = None, *, columns: Iterable[Hashable] | None = None) -> Figure:
        """The rows by class: pairs of numeric columns, and a map of the categorical ones.

        Parameters
        ----------
        X : DataFrame or array, optional
            By default the training rows, which a loaded model does not have.
        columns : list of column names, optional
            The numeric columns to pair; by default the first six.
        """
        return overview(View.of(self.fitted, X), columns)

    def hist(self, X: Any = None, *, columns: Iterable[Hashable] | None = None) -> Figure:
        """Histograms of the numeric columns under the class densities. Arguments as in plot."""
        return histograms(View.of(self.fitted, X), columns)

    def barplot(self, *, columns: Iterable[Hashable] | None = None) -> Figure:
        """Each class's profile in the chosen columns; by default the first 24."""
        return profiles(View.of(self.fitted), columns)


def warn_of(fitted: Fitted) -> None:
    """Of what a user must know at once after a fit."""
    for note in fit_warnings(fitted):
        if note.code != "capped":
            warn(note)
        elif getattr(fitted.fitter.settings, "tol", 1) != 0:
            warn(note, ConvergenceWarning)
    for note in fitted.notes:
        if note.code == "small_group":
            warn(note)


def fitted_to(estimator: Estimator, table: Table) -> Estimator:
    """The estimator, fitted to encoded rows and without warnings."""
    estimator.fitted = estimator.fitter.fit(table)
    return estimator
