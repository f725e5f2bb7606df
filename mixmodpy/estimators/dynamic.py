"""The mixture that finds its number of classes in one run."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.dynamic import DynamicFit, fit_dynamic
from mixmodpy.engine.fitting import Fit
from mixmodpy.engine.review import Criterion
from mixmodpy.engine.tasks import Progress, run_task
from mixmodpy.estimators import validation
from mixmodpy.estimators.clusterer import Clusterer
from mixmodpy.estimators.laws import Laws, refuse_shorthands
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.report.history import history_curves
from mixmodpy.report.summary import Summary
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CRITERIA = ("bic", "icl", "aic", "aic3", "caic", "sabic", None)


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

    _title = "Mixture model by dynamic EM"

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

    def _fit_table(self, table: Table) -> Self:
        self._check_common()
        refuse_shorthands(self)
        pooled = Laws.of(self).pooled(table, 1)
        value = partial(self._value, table.design_effect)
        criterion = value if validation.one_of("criterion", self.criterion, CRITERIA) else None
        max_classes = validation.whole("max_classes", self.max_classes, least=2)
        max_iter = validation.whole("max_iter", self.max_iter)
        default_tol = 1e-4 if self.continuous == "sal" else 1e-6
        tol = default_tol if self.tol is None else validation.non_negative("tol", self.tol)
        seed = validation.draw_seed(self.random_state)
        run = run_task(
            lambda: fit_dynamic(pooled, table, max_classes, criterion, max_iter, tol, seed),
            self.n_jobs,
            self.progress,
        )
        return self._keep_clusters(
            run.fit, table, run.notes, history=run.history, candidates=self._compared(run, value)
        )

    def _with_components(self, n_components: int) -> Mixture:
        """A test of K fixes K, which makes the model an ordinary mixture."""
        shared = ("continuous", "covariance", "regularize", "smoothing")
        return Mixture(
            n_components, progress=False, **{name: getattr(self, name) for name in shared}
        )

    def _value(self, effect: float | None, fit: Fit, n: float) -> float:
        criteria = penalised_criteria(fit.loglik, fit.model.n_parameters, n, fit.entropy, effect)
        return criteria[str(self.criterion)]

    def _compared(self, run: DynamicFit, value: Criterion) -> pd.DataFrame | None:
        if not run.candidates:
            return None
        return pd.DataFrame(
            [[fit.loglik, fit.entropy, value(fit, run.n)] for fit in run.candidates],
            pd.Index([fit.model.n_classes for fit in run.candidates], name="classes"),
            ["Log-likelihood", "Entropy", str(self.criterion).upper()],
        )

    @property
    def history_(self) -> pd.DataFrame:
        """A row for each iteration: n_components, loglik, and the penalty's weight, beta.

        The final iterations are plain EM, with a beta of 0. Where K is sought on a sample of the
        rows, the log-likelihood is scaled up to the whole table.
        """
        return self._record.details["history"]

    def plot_history(self) -> Figure:
        """The number of classes and the log-likelihood over the iterations."""
        return history_curves(self.history_)

    def _summary(self, class_labels: Sequence[Any]) -> Summary:
        summary = super()._summary(class_labels)
        if (candidates := self._record.details["candidates"]) is not None:
            summary.tables["Numbers of classes compared, after short runs"] = candidates
        return summary
