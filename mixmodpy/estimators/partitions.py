"""Lets a clusterer's methods take a Dask DataFrame, one partition at a time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.fitting import Fit
from mixmodpy.estimators.clusterer import Clusterer
from mixmodpy.report.view import MOST_POINTS, View
from mixmodpy.tables.partitioned import (
    Opaque,
    PartitionedTable,
    is_partitioned,
    weighted_partitions,
)
from mixmodpy.tables.table import Table

Method = TypeVar("Method", bound=Callable[..., Any])


def _by_row(method: Method) -> Method:
    """A method with a result for each row, which for a Dask DataFrame is lazy."""

    @wraps(method)
    def dispatch(self: PartitionedClusterer, X: Any, **options: Any) -> Any:
        if not is_partitioned(X):
            return method(self, X, **options)
        request = Opaque(getattr(self._traveller(options), method.__name__))
        empty = pd.DataFrame(
            columns=X.columns, index=pd.Index([], X.index.dtype, name=X.index.name)
        )
        return X.map_partitions(_apply, request, meta=_apply(empty, request))

    return cast(Method, dispatch)


def _in_total(method: Method, weights_at: int) -> Method:
    """A method with one figure for all rows. Its weights are argument ``weights_at`` after X."""

    @wraps(method)
    def dispatch(self: PartitionedClusterer, X: Any, *given: Any, **options: Any) -> float:
        if not is_partitioned(X):
            return method(self, X, *given, **options)
        import dask

        options.pop("y", None)
        weights = (
            given[weights_at] if len(given) > weights_at else options.pop("sample_weight", None)
        )
        request = Opaque(self._traveller(options))
        pairs = weighted_partitions(X, weights)
        totals = dask.compute(*(dask.delayed(_totals)(*pair, request) for pair in pairs))
        loglik, n = np.sum(totals, axis=0).tolist()
        figures = penalised_criteria(loglik, self.n_parameters_, n, 0) | {"score": loglik / n}
        return figures[method.__name__]

    return cast(Method, dispatch)


class PartitionedClusterer(Clusterer):
    """A clusterer whose rows may be a Dask DataFrame, which it then keeps in place of a table."""

    _source: Any = None

    predict = _by_row(Clusterer.predict)
    predict_proba = _by_row(Clusterer.predict_proba)
    score_samples = _by_row(Clusterer.score_samples)
    score = _in_total(Clusterer.score, weights_at=1)
    bic = _in_total(Clusterer.bic, weights_at=0)
    aic = _in_total(Clusterer.aic, weights_at=0)

    def _keep(self, fit: Fit, table: Table, *more: Any, **details: Any) -> Self:
        super()._keep(fit, table, *more, **details)
        self.__dict__.pop("_source", None)
        if isinstance(table, PartitionedTable):
            self._table, self._source = None, table.source
        return self

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if state.pop("_source", None) is not None:
            state.pop("labels_", None)
        return state

    @cached_property
    def labels_(self) -> Any:
        """The likeliest class of each training row, from 0; lazy after a Dask DataFrame."""
        if self._source is None:
            return super().labels_
        # A row of weight 0 may hold a level that the fit set aside.
        return copy.copy(self).set_params(handle_unknown="ignore").predict(self._source)

    def _view(self, X: Any = None, class_labels: Sequence[Any] | None = None) -> View:
        X = self._source if X is None else X
        if is_partitioned(X):
            X = X.sample(frac=min(1, MOST_POINTS / self._record.n), random_state=0).compute()
        return super()._view(X, class_labels)

    def _traveller(self, options: dict[str, Any]) -> Self:
        """A copy without rows, for workers, whose own threads share out the partitions."""
        if (
            self._design
            or self._model.schema.groups
            or any(value is not None for value in options.values())
        ):
            raise ValueError("Covariates, groups and surveys are not supported with Dask.")
        light = copy.copy(self)
        light._table, light.n_jobs = None, 1
        light.__dict__.pop("labels_", None)
        return light.set_params(init=None)


def _apply(frame: pd.DataFrame, request: Opaque) -> Any:
    if len(frame):
        return request.value(frame)
    # A row with nothing observed gives the result's columns and types.
    return request.value(pd.DataFrame(np.nan, [0], frame.columns)).iloc[:0].set_axis(frame.index)


def _totals(frame: pd.DataFrame, weights: Any, request: Opaque) -> tuple[float, float]:
    if frame.empty or (weights is not None and not np.any(weights != 0)):
        return 0.0, 0.0
    table = request.value._new_table(frame, weights)
    return request.value._posterior(table).loglik, table.total_weight
