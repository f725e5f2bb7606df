"""Variables that took no part in a fit, beside its rows: predictors, outcomes and controls."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from mixmodpy.frames.alignment import in_order_of
from mixmodpy.frames.column_types import infer_schema
from mixmodpy.frames.covariates import COLLINEAR
from mixmodpy.frames.disguises import undisguised
from mixmodpy.frames.encoding import as_frame, encode
from mixmodpy.frames.libraries import as_pandas, column_labels, is_frame
from mixmodpy.notes import Note, listing, note_of
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import FEW_VALUES, Column, ColumnTypes, Design, Schema, expand_terms
from mixmodpy.tables.table import Table

OUTCOME_TYPES = ("auto", "continuous", "binary", "categorical", "count")


def beside(table: Table, values: Any, what: str, X: Any = None) -> pd.DataFrame:
    """Variables with a row for each that the user gave, or names of columns of X, as a frame."""
    chosen = [values] if isinstance(values, str) else values
    n_rows = len(table.weights if table.origin is None else table.origin)
    named = isinstance(chosen, list | tuple) and all(isinstance(name, str) for name in chosen)
    if named and len(chosen) != n_rows:
        columns = as_pandas(X).columns if is_frame(X) else ()
        if absent := [name for name in chosen if name not in columns]:
            raise ValueError(
                f"The {what} {listing(absent)} are not columns of X. Pass their values, such as "
                f"data[{list(chosen)!r}], or pass the whole table as X=."
            )
        values = as_pandas(X)[list(chosen)]
    values = in_order_of(table.index, values, what)
    labels, indexed = column_labels(values), isinstance(values, pd.DataFrame | pd.Series)
    if not is_frame(values) and np.ndim(values) == 1:
        series = pd.Series(values)
        values = series.to_frame(f"{what[:-1]}_0" if series.name is None else series.name)
    frame = as_frame(values)
    if not is_frame(values):
        frame = frame.infer_objects().add_prefix(f"{what[:-1]}_")
    advice = "Align them with .reindex(X.index), which makes the absent rows missing"
    if len(frame) != n_rows:
        raise ValueError(
            f"The {what} have {len(frame)} rows, but the model's data have {n_rows}. {advice}."
        )
    if indexed and table.index is not None and not frame.index.equals(table.index):
        raise ValueError(
            f"The {what} and the model's data have different indexes. {advice}, or match the "
            "rows by position with .set_axis(X.index)."
        )
    frame = frame.copy(deep=False)
    frame.attrs = {"labels": labels}
    return frame


@dataclass(frozen=True, eq=False)
class Regressors:
    """The terms of a regression, in the rows that have them all.

    Attributes
    ----------
    values : ndarray of shape (1 + n_terms, n_given_rows)
        A constant, and then the standardised terms.
    kept : ndarray of shape (n_given_rows,)
        The rows that count and have no missing value.
    """

    design: Design
    values: Floats
    kept: NDArray[np.bool_]
    cautions: tuple[Note, ...] = ()

    @property
    def spans(self) -> dict[Hashable, slice]:
        """Which of ``values`` belong to each variable."""
        found, start, schema = {}, 1, self.design.schema
        for column in (*schema.continuous, *schema.categorical):
            found[column.name] = slice(start, start := start + max(len(column.levels) - 1, 1))
        return found


def no_regressors(weights: Floats) -> Regressors:
    design = Design(Schema(()), np.zeros(0), np.zeros(0))
    return Regressors(design, np.ones((1, len(weights))), weights > 0)


def regressors(frame: pd.DataFrame, weights: Floats, what: str) -> Regressors:
    """A numeric variable is one term; any other has a term for each level but its first."""
    frame = undisguised(frame, "auto")[0]
    gaps, cautions = frame.isna().to_numpy() & (weights > 0)[:, None], []
    kept = (weights > 0) & ~gaps.any(axis=1)
    counts = ", ".join(f"{name} in {n}" for name, n in zip(frame, gaps.sum(0), strict=True) if n)
    if not kept.any():
        raise ValueError(f"No row has all the {what} (missing: {counts}). Drop the emptiest.")
    if n_lacking := int(gaps.any(axis=1).sum()):
        cautions.append(
            Note(
                "left_out",
                f"{n_lacking} row(s) with missing {what} are left out of this regression "
                f"({counts}). "
                "The classes and their error matrix still rest on all the rows.",
            )
        )
    schema = _schema(frame if kept.all() else frame[kept], "auto", what)
    if constant := [column.name for column in schema.of_kind("constant")]:
        cautions.append(Note("constant", f"Constant {what} are set aside: {listing(constant)}."))
    encoded = encode(frame, schema, weights * kept, "ignore")
    terms = expand_terms(schema, encoded.continuous, encoded.codes)
    means, variances = replace(encoded, continuous=terms).moments
    design = Design(schema, means, np.sqrt(variances))
    values = np.vstack([np.ones(len(frame)), design.standardised(terms)])
    refuse_collinear(design, values, encoded.weights, f"Among the {what}")
    return Regressors(design, values, kept, tuple(cautions))


def refuse_collinear(design: Design, values: Floats, weights: Floats, where: str) -> None:
    products = (values * (weights / weights.sum())) @ values.T
    for j, term in enumerate(design.terms, 1):
        products = products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:]) / products[0, 0]
        if products[0, 0] < COLLINEAR:
            before = "is a linear combination of the terms before it" if j > 1 else "is constant"
            raise ValueError(
                f"{where}, {term!r} {before}, so it has no effect of its own. Drop it."
            )


class Outcome(NamedTuple):
    """One outcome, in every row that the user gave.

    Attributes
    ----------
    kind : {"continuous", "binary", "categorical", "count"}
    values : ndarray of shape (c, n_given_rows)
        The number, or an indicator of each level but the first; 0 where it is missing.
    """

    column: Column
    kind: str
    values: Floats
    observed: NDArray[np.bool_]
    cautions: tuple[Note, ...]
    looks_coded: bool


def outcomes(frame: pd.DataFrame, column_types: ColumnTypes, weights: Floats) -> list[Outcome]:
    """A numeric outcome is continuous unless it has two values; any other is categorical."""
    asked = (
        column_types if isinstance(column_types, Mapping) else dict.fromkeys(frame, column_types)
    )
    if absent := [name for name in asked if name not in frame.columns]:
        raise ValueError(
            f"column_types names {listing(absent)}, but the outcomes are {listing(frame.columns)}."
        )
    if unknown := [kind for kind in asked.values() if kind not in OUTCOME_TYPES]:
        raise ValueError(f"column_types has {unknown[0]!r}; use one of {listing(OUTCOME_TYPES)}.")
    return [_outcome(frame[[name]], asked.get(name, "auto"), weights) for name in frame]


def _outcome(frame: pd.DataFrame, asked: str, weights: Floats) -> Outcome:
    name, counted = frame.columns[0], frame if weights.all() else frame[weights > 0]
    distinct = pd.Index(counted[name].unique()).dropna().infer_objects()
    if len(distinct) < 2:
        raise ValueError(
            f"The outcome {name!r} has {'one' if len(distinct) else 'no'} value in the rows that "
            "count, so the classes cannot differ in it. Drop it."
        )
    if asked == "binary" and len(distinct) > 2:
        raise ValueError(f"The outcome {name!r} is typed binary, but has {len(distinct)} values.")
    two_levels = asked == "binary" or (asked == "auto" and len(distinct) == 2)
    cautions: list[Note] = []
    schema = _schema(counted, "categorical" if two_levels else asked, "outcomes")
    column, encoded = schema.columns[0], encode(frame, schema, weights, "ignore")
    if column.kind == "categorical":
        values = expand_terms(schema, encoded.continuous, encoded.codes)
        observed = encoded.codes[0] >= 0
    else:
        numbers = np.vstack([encoded.continuous, encoded.counts])
        values, observed = np.nan_to_num(numbers), ~np.isnan(numbers[0])
    if n_lacking := int((~observed & (weights > 0)).sum()):
        cautions.append(
            Note(
                "left_out",
                f"The outcome {name!r} is missing in {n_lacking} row(s), which are left out of its "
                "means. The classes and their error matrix still rest on all the rows.",
            )
        )
    few = asked == "auto" and column.kind == "continuous" and len(distinct) <= FEW_VALUES
    coded = few and types.is_numeric_dtype(distinct) and not (distinct.to_numpy(float) % 1).any()
    kind = "binary" if len(column.levels) == 2 else column.kind
    return Outcome(column, kind, values, observed & (weights > 0), tuple(cautions), coded)


def _schema(frame: pd.DataFrame, kind: str, what: str) -> Schema:
    # A level without rows would have a parameter that nothing estimates.
    used = frame.copy(deep=False)
    for name, dtype in frame.dtypes.items():
        if dtype == "category":
            used[name] = frame[name].cat.remove_unused_categories()
    try:
        schema = infer_schema(used, kind, named=False)
    except ValueError as error:
        raise ValueError(f"In the {what}: {note_of(error).text}") from None
    return replace(schema, named=True).with_labels(frame.attrs.get("labels", {}))
