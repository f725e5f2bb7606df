"""What every estimator does once it has a fitted Model."""

from __future__ import annotations

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils import Tags

from mixmodpy.criteria.information import criteria_on
from mixmodpy.engine.automatic import Problem
from mixmodpy.engine.fitting import Fit
from mixmodpy.engine.posterior import Posterior, posterior
from mixmodpy.engine.tasks import Progress
from mixmodpy.estimators import validation
from mixmodpy.estimators.core import Core
from mixmodpy.families.model import Model
from mixmodpy.inference.findings import Findings
from mixmodpy.inference.imputation import completed
from mixmodpy.report import describe
from mixmodpy.report.numeric_plots import histograms
from mixmodpy.report.overview import overview
from mixmodpy.report.profiles import profiles
from mixmodpy.report.summary import Summary
from mixmodpy.report.view import MOST_POINTS, View
from mixmodpy.saving.documents import save
from mixmodpy.saving.records import Record
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.covariates import found_in, split_off, with_covariates
from mixmodpy.tables.design import Design
from mixmodpy.tables.encoding import as_frame, estimator_table, new_table
from mixmodpy.tables.filling import filled
from mixmodpy.tables.frames import is_frame
from mixmodpy.tables.groups import with_groups
from mixmodpy.tables.partitioned import PartitionedTable, is_partitioned
from mixmodpy.tables.schema import ColumnTypes, listing, names
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NUMERIC_LAWS = {"covariance": "VVV", "continuous": "gaussian", "subspace": None, "noise": False}


class MixtureEstimator(BaseEstimator, ABC):
    """An estimator whose result is a Model.

    A subclass checks its arguments and implements ``_fit_table``, which ends in ``_keep``. Every
    fitted attribute reads ``_record``, so that a record alone restores the estimator. What its
    methods find later, on the training rows, is kept in ``_findings``.
    """

    column_types: ColumnTypes
    handle_unknown: str
    random_state: Any
    n_jobs: int | None
    progress: Progress

    _title: ClassVar[str]
    _table: Table | None = None
    _source: Any = None  # the Dask DataFrame that stands in its place

    @property
    def core(self) -> Core:
        # For the project's other packages, and so left out of the users' reference.
        return Core(self)

    def _encode(self, X: Any, y: Any = None, sample_weight: Any = None) -> Table:
        """The training table. Candidates of a search share it if their ``_encoding`` is equal."""
        return estimator_table(X, self._column_types(X), sample_weight)

    @property
    def _names_numeric_law(self) -> bool:
        """Whether an argument asks for something that only continuous columns have."""
        return any(getattr(self, name, usual) != usual for name, usual in NUMERIC_LAWS.items())

    def _column_types(self, X: Any) -> ColumnTypes:
        """An array's numbers are measurements, however few, if a law for those was named."""
        if self.column_types != "auto" or not self._names_numeric_law:
            return self.column_types
        if is_frame(X) or is_partitioned(X):
            return "auto"
        numeric = as_frame(X).infer_objects().select_dtypes("number")
        return dict.fromkeys(numeric, "continuous")

    def _training_table(self, X: Any, y: Any, sample_weight: Any, **options: Any) -> Table:
        """The table for the arguments of ``fit``."""
        return self._encode(X, y, sample_weight, **options)

    def _encoding(self) -> Hashable:
        return (type(self)._encode, repr(self.column_types))

    @abstractmethod
    def _fit_table(self, table: Table) -> Self:
        """Fit without warning, since this may run on any thread."""

    def _problem(self, table: Table) -> Problem | None:
        """The fit as the default search takes it, if this estimator uses that search.

        A search of models then fits it beside its neighbours, and calls ``_keep_found``.
        """
        return None

    def _check_common(self) -> None:
        validation.one_of("handle_unknown", self.handle_unknown, ("error", "ignore"))
        validation.check_threads(self.n_jobs, self.progress)

    def _keep(
        self,
        fit: Fit,
        table: Table,
        criteria: dict[str, float] | None = None,
        notes: Iterable[str] = (),
        **details: Any,
    ) -> Self:
        """Record a fit. ``criteria`` and ``notes`` add to those that every fit has."""
        n = table.total_weight
        common = criteria_on(table, fit.loglik, fit.model.n_parameters, fit.entropy)
        all_notes = (*describe.table_notes(table), *notes, *describe.law_notes(fit.model, table))
        self.__dict__.pop("labels_", None)
        self._record_ = Record(fit, n, common | (criteria or {}), all_notes, details)
        self._table, self._source, self._findings = table, None, Findings()
        if isinstance(table, PartitionedTable):
            self._table, self._source = None, table.source
        return self

    def _criterion(self, name: str) -> float:
        """The value by which a search ranks this fit. Lower is better."""
        if name == "mplus_bic" and name not in self._criteria:  # which only a survey sets apart
            name = "bic"
        if name not in self._criteria:
            raise ValueError(f"The criterion {name!r} is not defined for {type(self).__name__}.")
        return float(self._criteria[name])

    def _warn_if_capped(self) -> Self:
        if self._record.fit.flaw:
            warnings.warn(self._spurious_message(), stacklevel=3)
        if self._is_capped and getattr(self, "tol", 1) != 0:
            warnings.warn(self._capped_message(), ConvergenceWarning, stacklevel=3)
        return self

    @property
    def _is_capped(self) -> bool:
        """A spurious fit is not run to its end, whatever the cap."""
        cap = getattr(self, "max_iter", None) or np.inf
        return not self.converged_ and (not self._record.fit.flaw or self.n_iter_ >= cap)

    def _spurious_message(self) -> str:
        return (
            f"This fit is spurious, and its criteria flatter it. {self._record.fit.flaw} Fewer "
            "classes, or a simpler model, may give a sound fit."
        )

    def _capped_message(self) -> str:
        return (
            f"The fit stopped at the iteration cap ({self.n_iter_} iterations), before it met the "
            "tolerance. Raise the cap."
        )

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if state.pop("_source", None) is not None:
            state.pop("labels_", None)
        return state

    def __sklearn_is_fitted__(self) -> bool:
        return "_record_" in self.__dict__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    @property
    def _record(self) -> Record:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._record_

    @cached_property
    def _findings(self) -> Findings:
        return Findings()

    def _complete_record(self) -> Record:
        """The record, with whatever is worked out from the training rows only on demand."""
        return self._record

    @property
    def _model(self) -> Model:
        return self._record.fit.model

    @property
    def _class_labels(self) -> Sequence[Any]:
        return range(self._model.n_classes)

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
        return self._record.fit.loglik

    @property
    def n_iter_(self) -> int:
        """The iterations of the winning start."""
        return self._record.fit.n_iter

    @property
    def converged_(self) -> bool:
        """Whether the winning start met the tolerance before the iteration cap."""
        return self._record.fit.converged

    @property
    def criteria_(self) -> pd.Series:
        """BIC, ICL, AIC and the other criteria. Lower is better for each."""
        return pd.Series(self._criteria, name="criterion")

    @property
    def _criteria(self) -> dict[str, float]:
        return self._record.criteria | self._findings.criteria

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
        return self._model.proportions.weights

    @property
    def means_(self) -> Floats:
        """The centres of the continuous columns, of shape (K, d)."""
        return _by_column(self._model, "means", "This model has no continuous columns.")

    @property
    def covariances_(self) -> Floats:
        """The covariance matrices, (K, d, d); for Student and SAL classes, the scale matrices."""
        model, d = self._model, len(self._model.schema.continuous)
        terms = _terms_with(self._model, "matrices", "This model has no continuous columns.")
        if terms[0].columns is None:
            return terms[0].matrices()
        result = np.where(np.eye(d), np.nan, np.zeros((model.n_classes, d, d)))
        for term in terms:
            at = model.positions(term)
            result[:, at[:, None], at] = term.matrices()
        return result

    @property
    def degrees_of_freedom_(self) -> Floats:
        """The degrees of freedom of Student classes, (K,); with several such terms, (K, terms)."""
        problem = "Only Student classes have degrees of freedom."
        found = [
            one.degrees_of_freedom
            for one in _terms_with(self._model, "degrees_of_freedom", problem)
        ]
        return found[0] if len(found) == 1 else np.column_stack(found)

    @property
    def skewness_(self) -> Floats:
        """The skewness of SAL classes, (K, d). A class's mean is its centre plus its skewness."""
        return _by_column(self._model, "skewness", "Only SAL classes have a skewness.")

    @property
    def rates_(self) -> Floats:
        """The rates of the count columns, of shape (K, number of count columns)."""
        return _by_column(self._model, "rates", "This model has no count columns.")

    @property
    def inflations_(self) -> Floats:
        """The shares of extra zeros, like ``rates_``; missing for a column that has none."""
        return _by_column(self._model, "inflations", "This model has no zero-inflated columns.")

    @property
    def dispersions_(self) -> Floats:
        """The α of negative binomial counts, whose variance is rate + α rate²; like ``rates_``."""
        return _by_column(
            self._model, "dispersions", "This model has no negative binomial columns."
        )

    @property
    def probabilities_(self) -> dict[Hashable, pd.DataFrame]:
        """For each categorical column, a class by level table of probabilities."""
        columns, classes = self._model.schema.categorical, describe.class_index(self._class_labels)
        if not columns:
            raise AttributeError("This model has no categorical columns.")
        return {
            column.name: pd.DataFrame(
                profile.probabilities, classes, pd.Index(column.levels, tupleize_cols=False)
            )
            for column, profile in zip(columns, self._model.profiles("categorical"), strict=True)
        }

    @property
    def _design(self) -> Design | None:
        return self._model.proportions.covariates

    def _new_table(
        self, X: Any, sample_weight: Any = None, covariates: Any = None, groups: Any = None
    ) -> Table:
        table = with_groups(self._without_covariates(X, sample_weight), X, groups)
        design = self._design
        if design is None:
            if covariates is not None:
                raise ValueError("This model was fitted without covariates, so it takes none.")
            return table
        covariates = found_in(X, design) if covariates is None else split_off(X, covariates)[1]
        if covariates is None:
            raise ValueError(
                f"This model was fitted with the covariates {listing(names(design.schema.columns))}"
                ". Pass them as covariates=, or as columns of X."
            )
        return with_covariates(table, covariates, design)

    def _without_covariates(self, X: Any, sample_weight: Any = None) -> Table:
        schema = self._model.schema
        return new_table(X, schema, self.handle_unknown, sample_weight, type(self).__name__)

    def _posterior(self, table: Table, probabilities: bool = False) -> Posterior:
        return posterior(self._model, table, self.n_jobs, probabilities)

    def predict_proba(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The probability of each class for each row, of shape (n, K).

        Like every per-row result, it is a pandas object with X's index if X is a DataFrame.
        A model with covariates or groups needs them, as arguments or as columns of X.
        """
        table = self._new_table(X, covariates=covariates, groups=groups)
        probabilities = self._posterior(table, probabilities=True).probabilities
        return table.per_row(probabilities, describe.class_index(self._class_labels))

    def score_samples(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The log-density of each row under the mixture, of shape (n,)."""
        table = self._new_table(X, covariates=covariates, groups=groups)
        return table.per_row(self._posterior(table).log_densities)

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
        table = self._new_table(X, covariates=covariates, groups=groups)
        return filled(X, completed(self._model, table, self.n_jobs))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as JSON, without the training rows. ``load`` reads it back."""
        save(self, path)

    def summary(self) -> Summary:
        """The criteria, the column types and the parameters."""
        return self._summary(self._class_labels)

    def _summary(self, class_labels: Sequence[Any]) -> Summary:
        """The summary with the classes under these labels. A subclass adds its own parts."""
        return self._fit_summary(class_labels)

    def _fit_summary(self, class_labels: Sequence[Any]) -> Summary:
        record, model = self._record, self._model
        facts = {
            "Model": model.name,
            "Classes": f"{self.n_components_} and noise" if model.noise.any() else model.n_classes,
            "Rows": f"{record.n:.10g}",
            **describe.column_facts(model),
            "Log-likelihood": self.loglik_,
            "Parameters": model.n_parameters,
        }
        criteria = pd.DataFrame([dict(self.criteria_)], ["lower is better"]).rename(
            columns=str.upper
        )
        tables = describe.parameter_tables(model, describe.class_index(class_labels))
        tables = describe.label_tables(model.schema) | tables
        notes = [*record.notes, *([self._capped_message()] if self._is_capped else [])]
        notes += [self._spurious_message()] if record.fit.flaw else []
        if passed_over := record.fit.passed_over:
            notes.append(f"A likelier maximum was passed over as spurious. {passed_over[1]}")
        if discarded := record.fit.n_degenerate:
            notes.append(f"{discarded} degenerate start(s) were discarded, short runs included.")
        return Summary(self._title, facts, {"Criteria": criteria} | tables, notes)

    def _view(self, X: Any = None, class_labels: Sequence[Any] | None = None) -> View:
        labels = self._class_labels if class_labels is None else class_labels
        named = class_labels is None and "class_names" in self._record.details
        X = self._source if X is None else X
        if is_partitioned(X):
            X = X.sample(frac=min(1, MOST_POINTS / self._record.n), random_state=0).compute()
        if X is None:
            return View(self._model, self._table, labels, named=named)
        if self._design is not None and found_in(X, self._design) is None:
            rows = with_groups(self._without_covariates(X), X, None).collapsed()
            return View(self._model.without_covariates(), rows, labels, named=named)
        return View(self._model, self._new_table(X).collapsed(), labels, named=named)

    def plot(self, X: Any = None, *, columns: Iterable[Hashable] | None = None) -> Figure:
        """The rows by class: pairs of numeric columns, and a map of the categorical ones.

        Parameters
        ----------
        X : DataFrame or array, optional
            By default the training rows, which a loaded model does not have.
        columns : list of column names, optional
            The numeric columns to pair; by default the first six.
        """
        return overview(self._view(X), columns)

    def hist(self, X: Any = None, *, columns: Iterable[Hashable] | None = None) -> Figure:
        """Histograms of the numeric columns under the class densities. Arguments as in plot."""
        return histograms(self._view(X), columns)

    def barplot(self, *, columns: Iterable[Hashable] | None = None) -> Figure:
        """Each class's profile in the chosen columns; by default the first 24."""
        return profiles(self._view(), columns)


def _terms_with(model: Model, attribute: str, problem: str) -> list[Any]:
    """The terms that have a parameter of this name."""
    if not (terms := [t for t in model.blanked.families if hasattr(t, attribute)]):
        raise AttributeError(problem)
    return terms


def _by_column(model: Model, attribute: str, problem: str) -> Floats:
    """A parameter (K, d) over the columns of one type, missing where a law lacks it."""
    terms = _terms_with(model, attribute, problem)
    if terms[0].columns is None:
        return getattr(terms[0], attribute)  # itself, so that it can be edited in place
    result = np.full((model.n_classes, len(model.schema.of_kind(terms[0].kind))), np.nan)
    for term in terms:
        result[:, model.positions(term)] = getattr(term, attribute)
    return result
