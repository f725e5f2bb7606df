"""The mixture that finds its number of classes in one run."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.tasks import Progress, run_task
from mixmodpy.estimators.clusterer import Clusterer
from mixmodpy.estimators.fitters.base import BaseFitter, ClusterFitter
from mixmodpy.estimators.fitters.laws import Laws, refuse_shorthands
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import validation
from mixmodpy.plots.history import history_curves
from mixmodpy.results.summary import Summary
from mixmodpy.search.dynamic import DynamicFit, fit_dynamic
from mixmodpy.search.walk import Criterion
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CRITERIA = ("bic", "icl", "aic", "aic3", "caic", "sabic", None)


class DynamicFitter(ClusterFitter):
    title = "Mixture model by dynamic EM"

    def fit(self, table: Table) -> Fitted:
        self.check()
        refuse_shorthands(self.settings, self.name)
        pooled = Laws.of(self.settings).pooled(table, 1)
        value = partial(self._value, table.design_effect)
        criterion = (
            value if validation.one_of("criterion", self.settings.criterion, CRITERIA) else None
        )
        max_classes = validation.whole("max_classes", self.settings.max_classes, least=2)
        max_iter = validation.whole("max_iter", self.settings.max_iter)
        default_tol = 1e-4 if self.settings.continuous == "sal" else 1e-6
        tol = (
            default_tol
            if self.settings.tol is None
            else validation.non_negative("tol", self.settings.tol)
        )
        seed = validation.draw_seed(self.settings.random_state)
        run = run_task(
            lambda: fit_dynamic(pooled, table, max_classes, criterion, max_iter, tol, seed),
            self.settings.n_jobs,
            self.settings.progress,
        )
        return self.keep_clusters(
            run.fit, table, run.notes, history=run.history, candidates=self._compared(run, value)
        )

    def summary(self, fitted: Fitted) -> Summary:
        summary = super().summary(fitted)
        if (candidates := fitted.details["candidates"]) is not None:
            summary.tables["Numbers of classes compared, after short runs"] = candidates
        return summary

    def with_components(self, fitted: Fitted, n_components: int) -> BaseFitter:
        """A test of K fixes K, which makes the model an ordinary mixture."""
        shared = ("continuous", "covariance", "regularize", "smoothing", "n_jobs")
        return Mixture(n_components, **{x: getattr(self.settings, x) for x in shared}).fitter

    def in_words(self) -> str:
        return " in a dynamic form that finds the number of classes"

    def _value(self, effect: float | None, *figures: Any) -> float:
        return penalised_criteria(*figures, design_effect=effect)[self.settings.criterion]  # type: ignore[misc]

    def _compared(self, run: DynamicFit, value: Criterion) -> pd.DataFrame | None:
        rows = {
            fit.model.n_classes: [
                fit.loglik,
                fit.entropy,
                value(fit.loglik, fit.model.n_parameters, run.n, fit.entropy),
            ]
            for fit in run.candidates
        }
        columns = ["Log-likelihood", "Entropy", str(self.settings.criterion).upper()]
        return (
            pd.DataFrame(rows.values(), pd.Index(rows, name="classes"), columns) if rows else None
        )


class DynamicMixture(Clusterer):
    """A mixture whose number of classes is found by dynamic EM (DEM-MD).

    The run starts with a class for each row. An entropy penalty makes the classes compete, and
    those that fall below one row's weight are removed.

    Parameters
    ----------
    continuous : {"gaussian", "student", "sal"}
        The law of the continuous columns.
    covariance : str
        The structure of its matrices, as in ``Mixture``. The paper's is "VVV".
    regularize : bool
        Whether each class's matrix has the inverse-Wishart prior of the paper's (28). It helps
        when a class has few rows for its columns.
    criterion : {"bic", "icl", "aic", "aic3", "caic", "sabic"} or None
        Decides whether a class that survives is better removed, or split into two that stand
        apart. None keeps the survivors, as the paper does.
    max_classes : int
        The most classes to start from. A table with more distinct rows starts from that many of
        them, and K is sought on at most ten times as many. The final estimates use every row.
    column_types, smoothing, handle_unknown
        As in ``Mixture``.
    max_iter : int
        The cap on the iterations of the competition and the final EM together.
    tol : float, optional
        The ε of Aitken's rule, in total log-likelihood: by default 1e-6, and 1e-4 for SAL.
    random_state : int, generator or None
        Only the start of SAL classes is random.
    n_jobs : int, optional
        The number of threads; by default every core. It never changes the result.
    progress : "auto" or bool

    Examples
    --------
    >>> from mixmodpy import DynamicMixture, data
    >>> DynamicMixture().fit(data("faithful")).n_components_
    2

    References
    ----------
    Pruilh and Allassonnière (2024), Dynamic Expectation-Maximization algorithms for mixed-type
    data.
    """

    _fitter = DynamicFitter

    def __init__(
        self,
        *,
        continuous: str = "gaussian",
        covariance: str = "VVV",
        regularize: bool = False,
        criterion: str | None = "bic",
        max_classes: int = 1000,
        column_types: ColumnTypes = "auto",
        smoothing: float = 0.0,
        handle_unknown: str = "error",
        max_iter: int = 10_000,
        tol: float | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
    ) -> None:
        self.continuous = continuous
        self.covariance = covariance
        self.regularize = regularize
        self.criterion = criterion
        self.max_classes = max_classes
        self.column_types = column_types
        self.smoothing = smoothing
        self.handle_unknown = handle_unknown
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    @property
    def history_(self) -> pd.DataFrame:
        """A row for each iteration: n_components, loglik, and the penalty's weight, beta.

        The final iterations are plain EM, with a beta of 0. Where K is sought on a sample of the
        rows, the log-likelihood is scaled up to the whole table.
        """
        return self._fitted.details["history"]

    def plot_history(self) -> Figure:
        """The number of classes and the log-likelihood over the iterations."""
        return history_curves(self.history_)
