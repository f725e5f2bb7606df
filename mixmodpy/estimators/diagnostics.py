"""A clusterer's methods that say how well it fits, and how surely it classifies."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from mixmodpy.criteria import selection
from mixmodpy.estimators import validation
from mixmodpy.inference import dependence, goodness, study
from mixmodpy.inference.findings import Findings
from mixmodpy.report import findings
from mixmodpy.report.describe import class_index
from mixmodpy.report.diagnostics import ClassificationDiagnostics, average_table
from mixmodpy.report.findings import LocalDependence

if TYPE_CHECKING:
    from mixmodpy.estimators.clusterer import Clusterer


NO_ROWS = (
    "This model does not hold its training rows. Pass them as X, in a pandas DataFrame or an array."
)


def fit_statistics(
    self: Clusterer,
    X: Any = None,
    **training: Any,
) -> pd.DataFrame:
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
    found = classified(self, X, **training).fit
    return pd.Series(found, dtype=float).rename_axis("statistic").to_frame("value")


def average_probabilities(
    self: Clusterer,
    X: Any = None,
    **training: Any,
) -> pd.DataFrame:
    """For the rows assigned to each class, the mean probability of every class.

    Arguments as in ``fit_statistics``.
    """
    averages = classified(self, X, **training).averages
    if averages is None:
        raise ValueError(NO_ROWS)
    return average_table(averages, class_index(self._class_labels))


def classification_diagnostics(
    self: Clusterer,
    X: Any = None,
    **training: Any,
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
    found = classified(self, X, **training)
    if found.assignments is None or found.fit is None:
        raise ValueError(NO_ROWS)
    classes = class_index(self._class_labels)
    return ClassificationDiagnostics.of(found.assignments, found.fit, classes)


def rank_columns(
    self: Clusterer,
    X: Any = None,
    **training: Any,
) -> pd.DataFrame:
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
    fitted = self._on_rows(X, **training)
    return selection.rank_columns(fitted.model, fitted.table, self.n_jobs)


def local_dependence(
    self: Clusterer,
    X: Any = None,
    *,
    columns: Iterable[Hashable] | None = None,
    assignment: str = "proportional",
    alpha: float = 0.05,
    n_replicates: int = 500,
    random_state: Any = None,
    **training: Any,
) -> LocalDependence:
    """Bivariate residuals and Cramér's V within classes, with their parametric bootstrap.

    Parameters
    ----------
    columns : list of column names, optional
        By default all the categorical ones.
    assignment : {"proportional", "modal"}
        Whether, for V, a row counts in each class by its probability, or wholly in its
        likeliest class. The second shows association even under a true model.
    alpha : float
        The chance that any pair of a true model is flagged.
    n_replicates : int
        0 leaves out the test, and so does a survey, in which it is not valid. The other
        arguments are as in ``standard_errors``.

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> model = Mixture(2, random_state=0).fit(data("votes").iloc[:, 1:9])
    >>> model.local_dependence(n_replicates=0).pairs["residual"].idxmax()
    ('adoption-of-the-budget-resolution', 'physician-fee-freeze')

    References
    ----------
    Marbac, Biernacki and Vandewalle (2014a), Finite mixture model of conditional dependencies
    modes to cluster categorical data.
    """
    table = (self._study if n_replicates else self._on_rows)(X, **training).table
    pairs = dependence.Pairs(self._model, table, dependence.chosen(table.schema, columns))
    modal = validation.one_of("assignment", assignment, ("proportional", "modal")) == "modal"
    plan, alpha = self._plan(n_replicates, random_state, 0), validation.share("alpha", alpha)
    if (in_survey := table.sampling is not None) and plan.n_replicates:
        warnings.warn(f"{findings.UNTESTED_PAIRS} Pass n_replicates=0.", stacklevel=2)
        plan = plan._replace(n_replicates=0)
    found = dependence.examine(pairs, modal, self._restart(), alpha, plan)
    tested = self._findings.dependence and self._findings.dependence.n_replicates
    if X is None and (plan.n_replicates or not tested):
        self._findings.dependence = found
    return LocalDependence.of(found, self._model, class_index(self._class_labels), in_survey)


def classified(
    estimator: Clusterer,
    X: Any = None,
    **training: Any,
) -> Findings:
    """The statistics of the fit, and the classification tables if there are rows."""
    record, found = estimator._record, estimator._findings
    # A search of structures counts its own starts.
    starts = record.details.get("starts") or goodness.count_starts(record.fit, record.n)
    if any(given is not None for given in (X, *training.values())):
        found = Findings()
        study.add_classification(estimator._on_rows(X, **training), starts, found)
    elif found.fit is None and estimator._table is None:
        fit = record.fit
        effect = record.details.get("survey", {}).get("design_effect")
        found.fit = study.statistics(fit.model, record.n, fit.loglik, fit.entropy, starts, effect)
    elif found.fit is None:
        study.add_classification(estimator._study(), starts, found)
    return found
