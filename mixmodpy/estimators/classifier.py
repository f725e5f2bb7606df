"""Discriminant analysis (MIXMOD documentation, section 2.3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin

from mixmodpy.criteria.cross_validation import (
    held_out_classes,
    held_out_scores,
    keep_present_classes,
    learn,
)
from mixmodpy.criteria.folds import Folds, split
from mixmodpy.criteria.information import criteria_on
from mixmodpy.criteria.subspace_folds import choose_dimensions
from mixmodpy.engine.fitting import Fit, FitError
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.tasks import Progress, run_task
from mixmodpy.estimators import validation
from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.estimators.error_rates import CrossValidation, fold_count
from mixmodpy.estimators.laws import Laws, shorthands
from mixmodpy.families.gaussian import Continuous
from mixmodpy.families.model import Model
from mixmodpy.families.subspace import (
    FREEDOMS,
    Subspace,
    class_spectra,
    subspace_code,
    variance_floor,
)
from mixmodpy.inference.findings import HeldOut
from mixmodpy.report.classification import confusion_frame, confusion_plot, error_rate, tally
from mixmodpy.report.summary import Summary
from mixmodpy.tables.alignment import in_order_of
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.encoding import with_unused_levels
from mixmodpy.tables.labelled import as_labels, labelled_table, positions, refuse_missing
from mixmodpy.tables.positional import positional
from mixmodpy.tables.schema import ColumnTypes, listing, plain
from mixmodpy.tables.survey import surveyed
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

    _title = "Discriminant analysis"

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
        return self._fit_table(self._encode(X, y, sample_weight))._warn_if_capped()

    def _encode(self, X: Any, y: Any = None, sample_weight: Any = None) -> Table:
        def encode(rows: Any, weights: Any) -> Table:
            return with_unused_levels(labelled_table(rows, y, self._column_types(rows), weights))

        return surveyed(encode, X, sample_weight, None)

    def _check_common(self) -> None:
        super()._check_common()
        validation.one_of("output", self.output, ("auto", "array"))

    def _new_table(
        self, X: Any, sample_weight: Any = None, covariates: Any = None, groups: Any = None
    ) -> Table:
        table = super()._new_table(X, sample_weight, covariates, groups)
        return replace(table, index=None) if self.output == "array" else table

    def _fit_table(self, table: Table) -> Self:
        self._check_common()
        seed, given = validation.draw_seed(self.random_state), getattr(table, "classes", None)
        table, present = keep_present_classes(table)
        classes = present if given is None else given[present]
        fit = run_task(lambda: self._learn(table, classes, seed), self.n_jobs)
        rows = posterior(fit.model, replace(table, labels=None), self.n_jobs, probabilities=False)
        assert table.labels is not None
        confusion = tally(table.labels, rows.classes, table.weights, len(classes))
        notes = self._subspace_notes()
        return self._keep(fit, table, notes=notes, classes=classes, confusion=confusion, seed=seed)

    def _learn(self, table: Table, classes: np.ndarray, seed: int) -> Fit:
        laws, equal = Laws.of(self), validation.flag("equal_proportions", self.equal_proportions)
        if self.subspace is None:
            _check_width(table, laws.structure)
            return learn(laws.pooled(table, len(classes), equal), table)
        if "censored" in shorthands(self.column_types).values():
            raise ValueError("A subspace model takes no censored columns.")
        code, d = subspace_code(self.subspace), len(table.continuous)
        if d < 2:
            raise ValueError(f"A subspace model needs two continuous columns (n_features = {d}).")
        others = replace(laws, structure="VII").pooled(table, len(classes), equal)
        kept = tuple(family for family in others.families if not isinstance(family, Continuous))
        others = replace(others, families=kept)
        if self._chooses_dimensions:
            folds = split(table, fold_count(self.cv), seed)
            dimensions = choose_dimensions(
                table, folds, code, held_out_scores(others, table, folds)
            )
        else:
            dimensions = _given_dimensions(self.dimensions, code, len(classes), d)
            _check_ranks(table, dimensions, classes)
        law = Subspace.estimate(table, code, dimensions)
        return learn(Model(table.schema, others.proportions, (law, *kept)), table)

    @property
    def _chooses_dimensions(self) -> bool:
        asked = self.dimensions
        return asked is None or (isinstance(asked, str) and asked == "cv")

    def _subspace_notes(self) -> list[str]:
        if self.subspace is None or not self._chooses_dimensions:
            return []
        return [
            "The dimensions were chosen by cross-validation, so the cross-validated error of this "
            "model is optimistic. Double cross-validation is not."
        ]

    def _capped_message(self) -> str:
        return f"EM for the missing values had not settled after {self.n_iter_} iterations."

    @property
    def classes_(self) -> np.ndarray:
        """The class labels as they were given, in the order of every per-class result."""
        return self._record.details["classes"]

    @property
    def _class_labels(self) -> Sequence[Any]:
        return pd.Series(self.classes_).tolist()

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
        table = self._new_table(X)
        return table.per_row(self.classes_[self._posterior(table).classes])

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
        loglik = self._posterior(replace(table, labels=known)).loglik
        return criteria_on(table, loglik, self.n_parameters_, 0.0)

    def sample(self, n: int = 1, random_state: Any = None) -> tuple[Any, np.ndarray]:
        """Draw n rows and their classes. By default the seed is the estimator's."""
        seed = self.random_state if random_state is None else random_state
        rng = np.random.default_rng(validation.draw_seed(seed))
        table, classes = self._model.sample(validation.whole("n", n), rng)
        rows = table.to_frame()
        return (rows if table.schema.named else rows.to_numpy()), self.classes_[classes]

    def confusion_table(self, X: Any = None, y: Any = None, sample_weight: Any = None) -> Any:
        """A DataFrame of known classes (rows) by predicted ones; by default of the training rows.

        A class of y that the fit never saw gets a row too.
        """
        if X is None and y is None:
            return confusion_frame(self._record.details["confusion"], self._class_labels)
        known, predicted, weights, labels = self._compare(X, y, sample_weight)
        return confusion_frame(tally(known, predicted, weights, len(labels)), labels)

    def _compare(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[np.ndarray, Integers, Floats, list[Any]]:
        """Known and predicted classes as positions in a list of labels, the weights, that list."""
        table, given, known = self._labelled(X, y, sample_weight)
        codes, unseen = pd.factorize(given[known < 0])
        known[known < 0] = codes + len(self.classes_)
        labels = [*self._class_labels, *unseen]
        return known, self._posterior(table).classes, table.weights, labels

    def _labelled(self, X: Any, y: Any, sample_weight: Any) -> tuple[Table, pd.Series, np.ndarray]:
        """New rows, their labels, and where those stand in ``classes_``."""
        table = surveyed(self._new_table, X, sample_weight, None)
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
        return self._cross_validate(cv, self.classes_)

    def _cross_validate(self, cv: int | str | None, classes: np.ndarray) -> CrossValidation:
        table, (folds, predicted, counts) = self._rows, self._held_out(cv)
        entries = folds.entry_of_given_rows(table)
        found = predicted[entries]
        if (entries < 0).any():  # no rule has learnt from a row of weight 0
            unweighted = self._posterior(replace(table, labels=None)).classes[table.origin]
            found = np.where(entries < 0, unweighted, found)
        given = replace(table, origin=None)
        return CrossValidation(
            error_rate(counts),
            confusion_frame(counts, pd.Series(classes).tolist()),
            given.per_row(classes[found]),
            given.per_row(np.searchsorted(folds.starts, entries, side="right") - 1),
            folds.name,
        )

    @property
    def _rows(self) -> Table:
        if self._record and self._table is None:
            raise ValueError("This model does not hold its training rows. Fit it again.")
        assert self._table is not None
        return self._table

    def _held_out(self, cv: int | str | None = None) -> tuple[Folds, Integers, Floats]:
        """The folds, the class that each of their entries gets, and the confusion counts."""
        n_folds = fold_count(self.cv if cv is None else cv)
        folds = split(self._rows, n_folds, self._record.details["seed"])
        predicted = held_out_classes(self._model, self._rows, folds, self.n_jobs, self.progress)
        known, weights = folds.entries.labels, folds.entries.weights
        assert known is not None
        return folds, predicted, tally(known, predicted, weights, self.n_components_)

    def _criterion(self, name: str) -> float:
        if name == "cv" and name not in self.criteria_:
            folds, _, counts = self._held_out()
            self._findings.held_out = HeldOut(folds.name, counts)
            self._findings.criteria[name] = error_rate(counts)
        return super()._criterion(name)

    def _summary(self, class_labels: Sequence[Any]) -> Summary:
        summary, details = super()._summary(class_labels), self._record.details
        summary.facts["Training error"] = error_rate(details["confusion"])
        tables = {"Criteria": summary.tables["Criteria"]}
        tables["Confusion on the training rows"] = confusion_frame(
            details["confusion"], class_labels
        )
        if found := self._findings.held_out:
            title = f"Confusion in cross-validation ({found.name})"
            tables[title] = confusion_frame(found.confusion, class_labels)
            summary.facts["Cross-validated error"] = error_rate(found.confusion)
        summary.tables = tables | summary.tables
        return summary


def _check_width(table: Table, structure: str) -> None:
    """Refuse a hopeless fit before its d x d matrices fill the memory."""
    if "I" not in structure and table.n_distinct <= (d := len(table.continuous)):
        raise FitError(
            f"{table.n_distinct} distinct rows cannot determine the covariances of {d} columns. "
            "Use a subspace model such as 'AkjBkQkDk', or a diagonal one."
        )


def _given_dimensions(asked: Any, model: str, n_classes: int, d: int) -> Integers:
    several = np.iterable(asked) and not isinstance(asked, str)
    values = [validation.whole("dimensions", value) for value in (asked if several else [asked])]
    if len(values) not in (1, n_classes):
        raise ValueError(f"There are {len(values)} dimensions for {n_classes} classes.")
    if len(set(values)) > 1 and not FREEDOMS[model].dimension_by_class:
        raise ValueError(
            f"{model} has one dimension for all classes, not {listing(values)}. "
            "'AkjBkQkDk' and 'AkBkQkDk' let it vary."
        )
    if max(values) >= d:
        raise ValueError(f"dimensions must be below the {d} continuous columns, not {max(values)}.")
    return np.resize(values, n_classes).astype(np.int64)


def _check_ranks(table: Table, dimensions: Integers, classes: np.ndarray) -> None:
    floor = variance_floor(table)
    for label, dimension, spectrum in zip(classes, dimensions, class_spectra(table), strict=True):
        if dimension > (rank := np.count_nonzero(spectrum.values > floor)):
            raise FitError(
                f"The rows of class {plain(label)!r} span {rank} direction(s), too few for a "
                f"subspace of dimension {dimension}. Lower dimensions."
            )
