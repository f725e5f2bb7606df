"""Discriminant analysis (MIXMOD documentation, section 2.3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin

from mixmodpy.criteria.information import criteria_on
from mixmodpy.engine.tasks import Progress
from mixmodpy.estimators.applying import by_row
from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.estimators.error_rates import CrossValidation
from mixmodpy.estimators.fitters.classifier import ClassifierFitter
from mixmodpy.frames import validation
from mixmodpy.frames.alignment import in_order_of
from mixmodpy.frames.encoding import as_given
from mixmodpy.frames.labelled import as_labels, positions, refuse_missing
from mixmodpy.frames.positional import positional
from mixmodpy.frames.survey import surveyed
from mixmodpy.model.terms.continuous.subspace import (
    Subspace,
)
from mixmodpy.notes import plain
from mixmodpy.results.classification import confusion_frame, confusion_plot, tally
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MixtureClassifier(ClassifierMixin, MixtureEstimator):
    """Discriminant analysis with one law in each class, for columns of any type.

    ``covariance="EEE"`` is linear and ``"VVV"`` quadratic discriminant analysis. With categorical
    columns alone, this is the naive Bayes classifier.

    Parameters
    ----------
    covariance, categorical, equal_proportions, column_types, handle_unknown
        As for ``Mixture``.
    smoothing : float
        As for ``Mixture``. With 0, one answer that a class never gave rules that class out.
    subspace : str, optional
        One of ``SUBSPACES``, the models for many continuous columns. It takes the place of
        ``covariance``.
    dimensions : int or list of int, optional
        The dimension of the subspaces, or one for each of ``classes_`` if the model's name ends
        in "Dk". By default, or with "cv", cross-validation chooses. Other models ignore it.
    cv : int or "loo"
        The number of folds wherever this classifier is cross-validated; "loo" leaves out each
        row in turn. Folds are stratified by class.
    random_state : int, generator or None
        The seed of the folds.
    n_jobs : int, optional
        The number of threads; by default every core. It never changes the result.
    progress : "auto" or bool
    output : {"auto", "array"}
        With "auto", the predictions for a pandas DataFrame are pandas objects with its index.
        "array" always gives NumPy arrays, which scikit-learn's meta-estimators expect.

    Examples
    --------
    >>> from mixmodpy import MixtureClassifier, data
    >>> iris = data("iris")
    >>> rule = MixtureClassifier(covariance="EEE").fit(iris.iloc[:, :4], iris["Species"])
    >>> rule.predict(iris.iloc[::50, :4]).tolist()
    ['setosa', 'versicolor', 'virginica']
    >>> print(f"{rule.cross_validate('loo').error:.0%}")
    2%

    References
    ----------
    Celeux and Govaert (1995), Gaussian parsimonious clustering models.

    Bouveyron, Girard and Schmid (2007), High dimensional discriminant analysis.
    """

    _fitter = ClassifierFitter

    def __init__(
        self,
        *,
        covariance: str = "VVV",
        categorical: str = "Ekjh",
        subspace: str | None = None,
        dimensions: int | Sequence[int] | str | None = None,
        equal_proportions: bool = False,
        column_types: ColumnTypes = "auto",
        smoothing: float = 1.0,
        handle_unknown: str = "error",
        cv: int | str = 10,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        output: str = "auto",
    ) -> None:
        self.covariance = covariance
        self.categorical = categorical
        self.subspace = subspace
        self.dimensions = dimensions
        self.equal_proportions = equal_proportions
        self.column_types = column_types
        self.smoothing = smoothing
        self.handle_unknown = handle_unknown
        self.cv = cv
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.output = output

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn the classification rule.

        Parameters
        ----------
        X : DataFrame or array of shape (n, number of columns)
            Missing values are integrated out.
        y : array of shape (n,)
            The class of each row, under labels of any type.
        sample_weight : array of shape (n,), optional
            A weight of 2 counts a row twice.
        """
        return self._fit(X, y, sample_weight)

    @property
    def classes_(self) -> np.ndarray:
        """The class labels as they were given, in the order of every per-class result."""
        return self._fitted.details["classes"]

    @property
    def dimensions_(self) -> Integers:
        """The dimension δ_k of each class's subspace, of shape (K,)."""
        return self._model.family(Subspace).dimensions

    @property
    def axes_(self) -> list[Floats]:
        """For each class, the orthonormal axes of its subspace, of shape (δ_k, d)."""
        law = self._model.family(Subspace)
        return [axes[:delta] for axes, delta in zip(law.axes, law.dimensions, strict=True)]

    @property
    def axis_variances_(self) -> list[Floats]:
        """For each class, the variances a_kj along those axes."""
        law = self._model.family(Subspace)
        return [a[:delta] for a, delta in zip(law.variances, law.dimensions, strict=True)]

    @property
    def noise_variances_(self) -> Floats:
        """Each class's variance b_k in every direction outside its subspace, of shape (K,)."""
        return self._model.family(Subspace).noise

    def predict(self, X: Any) -> Any:
        """The likeliest class of each row, as one of ``classes_``."""
        found = self._by_row(X, "classes")
        labels = self.classes_[np.asarray(found)]
        return pd.Series(labels, found.index) if isinstance(found, pd.Series) else labels

    def _by_row(self, X: Any, what: str, **beside: Any) -> Any:
        found = by_row(self.fitted, X, what, **beside)
        return np.array(found) if self.output == "array" else found

    def predict_proba(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The probability of each of ``classes_`` for each row, of shape (n, K).

        For a DataFrame it is one too, which also takes ``proba[:, 1]`` as an array does.
        """
        return positional(super().predict_proba(X, covariates=covariates, groups=groups))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of rows that are classified correctly."""
        known, predicted, weights, _ = self._compare(X, y, sample_weight)
        return float(np.average(known == predicted, weights=weights))

    def bic(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """-2 L + ν ln n, with L the log-likelihood (7) of these rows and their classes."""
        return self._criteria_on(X, y, sample_weight)["bic"]

    def aic(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """-2 L + 2 ν, with L as for ``bic``."""
        return self._criteria_on(X, y, sample_weight)["aic"]

    def _criteria_on(self, X: Any, y: Any, sample_weight: Any) -> dict[str, float]:
        table, given, known = self._labelled(X, y, sample_weight)
        if len(unseen := given[(known < 0) & (table.weights > 0)]):
            raise ValueError(
                f"y holds the class {plain(unseen.iloc[0])!r}, which the fit never saw."
            )
        loglik = self.fitted.posterior(replace(table, labels=known)).loglik
        return criteria_on(table, loglik, self.n_parameters_, 0.0)

    def sample(self, n: int = 1, random_state: Any = None) -> tuple[Any, np.ndarray]:
        """Draw n rows and their classes. By default the seed is the estimator's."""
        seed = self.random_state if random_state is None else random_state
        rng = np.random.default_rng(validation.draw_seed(seed))
        table, classes = self._model.sample(validation.whole("n", n), rng)
        return as_given(table), self.classes_[classes]

    def confusion_table(self, X: Any = None, y: Any = None, sample_weight: Any = None) -> Any:
        """A DataFrame of known classes (rows) by predicted ones; by default of the training rows.

        A class of y that the fit never saw gets a row too.
        """
        if X is None and y is None:
            return confusion_frame(self._fitted.details["confusion"], self._fitted.classes.tolist())
        known, predicted, weights, labels = self._compare(X, y, sample_weight)
        return confusion_frame(tally(known, predicted, weights, len(labels)), labels)

    def _compare(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[np.ndarray, Integers, Floats, list[Any]]:
        """Known and predicted classes as positions in a list of labels, the weights, that list."""
        table, given, known = self._labelled(X, y, sample_weight)
        codes, unseen = pd.factorize(given[known < 0])
        known[known < 0] = codes + len(self.classes_)
        labels = [*self._fitted.classes.tolist(), *unseen]
        return known, self.fitted.posterior(table).classes, table.weights, labels

    def _labelled(self, X: Any, y: Any, sample_weight: Any) -> tuple[Table, pd.Series, np.ndarray]:
        """New rows, their labels, and where those stand in ``classes_``."""
        table = surveyed(self.fitted.encoded, X, sample_weight, None)
        given = as_labels(in_order_of(X, y, "labels"), table.n_rows)
        refuse_missing(given, table.weights > 0)
        return table, given, positions(given, self.classes_)

    def plot_confusion(
        self, X: Any = None, y: Any = None, sample_weight: Any = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw ``confusion_table``, shaded by each cell's share of its known class."""
        title = "Training rows" if X is None else "Given rows"
        return confusion_plot(self.confusion_table(X, y, sample_weight), title, ax)

    def cross_validate(self, cv: int | str | None = None) -> CrossValidation:
        """Classify each training row by the rule learnt without its fold.

        Subspaces keep their dimensions.

        Parameters
        ----------
        cv : int or "loo", optional
            By default the classifier's own.
        """
        return self.fitter.cross_validate(self.fitted, cv, self.classes_)
