"""Lets a clusterer's methods take a Dask DataFrame, one partition at a time."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.estimators.clusterer import Clusterer
from mixmodpy.tables.partitioned import (
    Opaque,
    is_partitioned,
    weighted_partitions,
)
from mixmodpy.tables.weighting import WeightTotals

Method = TypeVar("Method", bound=Callable[..., Any])


def by_row(method: Method) -> Method:
    """A method with a result for each row, which for a Dask DataFrame is lazy."""

    @wraps(method)
    def dispatch(self: Clusterer, X: Any, **options: Any) -> Any:
        if not is_partitioned(X):
            return method(self, X, **options)
        request = Opaque(getattr(_traveller(self, options), method.__name__))
        empty = pd.DataFrame(
            columns=X.columns, index=pd.Index([], X.index.dtype, name=X.index.name)
        )
        return X.map_partitions(_apply, request, meta=_apply(empty, request))

    return cast(Method, dispatch)


def in_total(method: Method, weights_at: int) -> Method:
    """A method with one figure for all rows. Its weights are argument ``weights_at`` after X."""

    @wraps(method)
    def dispatch(self: Clusterer, X: Any, *given: Any, **options: Any) -> float:
        if not is_partitioned(X):
            return method(self, X, *given, **options)
        import dask

        options.pop("y", None)
        weights = (
            given[weights_at] if len(given) > weights_at else options.pop("sample_weight", None)
        )
        request = Opaque(_traveller(self, options))
        pairs = weighted_partitions(X, weights)
        totals = dask.compute(*(dask.delayed(_totals)(*pair, request) for pair in pairs))
        loglik, *sums = np.sum(totals, axis=0).tolist()
        n, (scale, effect) = sums[1], WeightTotals(*sums).treatment()
        figures = penalised_criteria(scale * loglik, self.n_parameters_, scale * n, 0, effect)
        figures["score"] = loglik / n
        return figures[method.__name__]

    return cast(Method, dispatch)


def _traveller(estimator: Clusterer, options: dict[str, Any]) -> Clusterer:
    """A copy without rows, for workers, whose own threads share out the partitions."""
    if (
        estimator._design
        or estimator._model.schema.groups
        or any(value is not None for value in options.values())
    ):
        raise ValueError("Covariates, groups and surveys are not supported with Dask.")
    light = copy.copy(estimator)
    light._table, light._source, light.n_jobs = None, None, 1
    light.__dict__.pop("labels_", None)
    return light.set_params(init=None)


def _apply(frame: pd.DataFrame, request: Opaque) -> Any:
    if len(frame):
        return request.value(frame)
    # A row with nothing observed gives the result's columns and types.
    return request.value(pd.DataFrame(np.nan, [0], frame.columns)).iloc[:0].set_axis(frame.index)


def _totals(frame: pd.DataFrame, weights: Any, request: Opaque) -> tuple[float, ...]:
    if frame.empty or (weights is not None and not np.any(weights != 0)):
        return 0.0, *WeightTotals(0, 0, 0, 0)
    table = request.value._new_table(frame, weights)
    return request.value._posterior(table).loglik, *WeightTotals.of(
        table.weights * ~table.empty_rows
    )
