"""A fit applied to new rows: in memory, or to a Dask DataFrame one partition at a time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.criteria.information import criteria_on, penalised_criteria
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import validation
from mixmodpy.frames.partitions import weighted_partitions
from mixmodpy.frames.survey import Survey, surveyed
from mixmodpy.tables.applied import AppliedTable
from mixmodpy.tables.partitioned import Opaque, is_partitioned
from mixmodpy.tables.table import Table
from mixmodpy.tables.weighting import WeightTotals


def by_row(fitted: Fitted, X: Any, what: str, **beside: Any) -> Any:
    """A field of the ``Posterior``, with any index of X."""
    table = AppliedTable.of(fitted.encoded(X, **beside))
    found = getattr(fitted.posterior(table, what == "probabilities"), what)
    return table.per_row(
        found, fitted.classes if found.ndim == 2 and table.index is not None else None
    )


def lazily(fitted: Fitted, X: Any, what: str, **beside: Any) -> Any:
    request = Opaque(partial(by_row, _traveller(fitted, beside), what=what))
    empty = pd.DataFrame(columns=X.columns, index=pd.Index([], X.index.dtype, name=X.index.name))
    return X.map_partitions(_apply, request, meta=_apply(empty, request))


def new_rows(
    fitted: Fitted,
    X: Any,
    sample_weight: Any = None,
    survey: Survey | None = None,
    known_labels: Any = None,
    **beside: Any,
) -> Table:
    """Rows with all that ``fit`` takes beside them."""

    def encode(rows: Any, weights: Any) -> Table:
        table = fitted.encoded(rows, weights, **beside)
        if (labels := validation.known_classes(X, known_labels)) is not None:
            if len(labels) != table.n_rows:
                raise ValueError(f"There are {len(labels)} labels for {table.n_rows} rows.")
            validation.check_classes_exist("The known labels", labels, fitted.model.n_classes)
        return replace(table, labels=labels).without_empty_rows()

    return surveyed(encode, X, sample_weight, survey)


def figures(fitted: Fitted, X: Any, sample_weight: Any, **beside: Any) -> dict[str, float]:
    """The criteria on these rows, and their mean log-likelihood as "score"."""
    n_parameters = fitted.model.n_parameters
    if not is_partitioned(X):
        table = AppliedTable.of(new_rows(fitted, X, sample_weight, **beside))
        rows = fitted.posterior(table)
        found = criteria_on(table, rows.loglik, n_parameters, rows.entropy)
        return found | {"score": rows.loglik / table.heads.total_weight}
    import dask

    request, pairs = Opaque(_traveller(fitted, beside)), weighted_partitions(X, sample_weight)
    totals = dask.compute(*(dask.delayed(_totals)(*pair, request) for pair in pairs))
    loglik, *sums = np.sum(totals, axis=0).tolist()
    n, (scale, effect) = sums[1], WeightTotals(*sums).treatment()
    found = penalised_criteria(scale * loglik, n_parameters, scale * n, 0, effect)
    return found | {"score": loglik / n}


def _traveller(fitted: Fitted, beside: dict[str, Any]) -> Fitted:
    """A copy without rows, for workers, whose own threads share out the partitions."""
    model, fitter = fitted.model, fitted.fitter
    if (
        model.latent.covariates
        or model.schema.groups
        or any(x is not None for x in beside.values())
    ):
        raise ValueError("Covariates, groups and surveys are not supported with Dask.")
    return replace(fitted, table=None, source=None, fitter=fitter.changed(n_jobs=1, init=None))


def _apply(frame: pd.DataFrame, request: Opaque) -> Any:
    if len(frame):
        return request.value(frame)
    # A row with nothing observed gives the result's columns and types.
    return request.value(pd.DataFrame(np.nan, [0], frame.columns)).iloc[:0].set_axis(frame.index)


def _totals(frame: pd.DataFrame, weights: Any, request: Opaque) -> tuple[float, ...]:
    if frame.empty or (weights is not None and not np.any(weights != 0)):
        return 0.0, *WeightTotals(0, 0, 0, 0)
    table = request.value.encoded(frame, weights)
    return request.value.posterior(table).loglik, *WeightTotals.of(
        table.weights * ~table.empty_rows
    )
