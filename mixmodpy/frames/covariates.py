"""From the covariates that a user passes to terms beside the rows of a Table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.frames.alignment import in_order_of
from mixmodpy.frames.column_types import infer_schema
from mixmodpy.frames.encoding import as_frame, new_table
from mixmodpy.frames.libraries import as_pandas, column_labels, is_frame, without_columns
from mixmodpy.notes import listing, note_of, plain, warn
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import Design, Schema, expand_terms, names
from mixmodpy.tables.table import Table

COLLINEAR = 1e-10  # the share of its variance that a term must have to itself


def split_off(X: Any, covariates: Any) -> tuple[Any, Any]:
    """The columns to model and the covariates, where the latter may be names of columns of X."""
    chosen = [covariates] if isinstance(covariates, str) else covariates
    if not isinstance(chosen, list | tuple) or not all(isinstance(name, str) for name in chosen):
        return X, covariates
    frame = as_pandas(X)
    columns = frame.columns if is_frame(X) else ()
    if not (absent := [name for name in chosen if name not in columns]):
        return (without_columns(X, chosen), frame[list(chosen)]) if chosen else (X, None)
    if len(chosen) == len(X):  # a text value for each row
        return X, covariates
    raise ValueError(f"covariates names {listing(absent)}, but X has no such column.")


def with_training_covariates(table: Table, covariates: Any) -> Table:
    """A collapsed table with covariates, which are given for each of the user's rows.

    A numeric covariate is one term, however few its values; any other is categorical. Any
    groups are one more, which gives each of them its own intercepts.
    """
    rows = table.expanded()
    frame, named = _beside(rows, covariates)
    schema = replace(_schema(frame[rows.weights > 0]), named=named, groups=rows.schema.groups)
    schema = schema.with_labels(column_labels(covariates))
    design, terms = _design(schema, frame, rows)
    return replace(rows, covariates=design.standardised(terms), design=design).collapsed()


def with_covariates(table: Table, covariates: Any, design: Design) -> Table:
    """New rows with their covariates, encoded as those of the fit were."""
    chosen = found_in(covariates, design)
    frame, named = _beside(table, covariates if chosen is None else chosen)
    try:
        encoded = new_table(frame if named else frame.to_numpy(), design.schema)
    except ValueError as error:
        raise ValueError(f"In the covariates: {note_of(error).text}") from None
    return replace(table, covariates=design.standardised(_terms(encoded)), design=design)


def found_in(X: Any, design: Design) -> pd.DataFrame | None:
    """The covariates of a fit, if X holds them as columns."""
    if not is_frame(X) or not design.schema.named:
        return None
    X = as_pandas(X)
    needed = names(column for column in design.schema.columns if column.kind != "constant")
    if design.schema.groups is not None:
        needed.remove(design.schema.groups.name)
    return X[needed] if set(needed) <= set(X.columns) else None


def _beside(rows: Table, covariates: Any) -> tuple[pd.DataFrame, bool]:
    """Covariates as a DataFrame that matches the rows, and whether its columns have names."""
    covariates = in_order_of(rows.index, covariates, "covariates")
    indexed = isinstance(covariates, pd.DataFrame | pd.Series)
    named = is_frame(covariates) or (indexed and covariates.name is not None)
    if not is_frame(covariates) and np.ndim(covariates) == 1:
        covariates = pd.Series(covariates).to_frame()
    frame = as_frame(covariates)
    if len(frame) != rows.n_rows:
        raise ValueError(f"The covariates have {len(frame)} rows, but X has {rows.n_rows}.")
    if indexed and rows.index is not None and not frame.index.equals(rows.index):
        raise ValueError(
            "The covariates and X have different indexes. Align them, with "
            "covariates.loc[X.index], or pass an array to match the rows by position."
        )
    _refuse_missing(frame[rows.weights > 0])
    if (grouping := rows.schema.groups) is not None:
        frame = frame.copy(deep=False)
        frame[grouping.name] = pd.Categorical.from_codes(rows.group_codes, grouping.index)
    return frame, named


def _refuse_missing(frame: pd.DataFrame) -> None:
    for name, values in frame.items():
        if len(rows := frame.index[values.isna().to_numpy()]):
            raise ValueError(
                f"Covariate {name!r} is missing in {len(rows)} row(s), first in row "
                f"{plain(rows[0])!r}. The model is conditional on its covariates, so they cannot "
                "be integrated out: drop those rows, fill them in, or give them a level of "
                "their own."
            )


def _schema(frame: pd.DataFrame) -> Schema:
    # A level without rows would have a coefficient that nothing estimates.
    used = {
        name: values.cat.remove_unused_categories() if values.dtype == "category" else values
        for name, values in frame.items()
    }
    try:
        schema = infer_schema(pd.DataFrame(used), "auto", named=False)
    except ValueError as error:
        raise ValueError(f"In the covariates: {note_of(error).text}") from None
    if constant := schema.of_kind("constant"):
        warn(f"Constant covariates are set aside: {listing(names(constant))}.")
    return schema


def _refuse_collinear(terms: Floats, rows: Table, design: Design) -> None:
    scaled = terms * np.sqrt(rows.weights / rows.total_weight)
    own_shares = np.zeros(len(scaled))
    own_shares[: rows.n_rows] = np.square(np.diagonal(np.linalg.qr(scaled.T, mode="r")))
    if len(redundant := np.flatnonzero(own_shares < COLLINEAR)):
        raise ValueError(
            f"The covariate term {design.terms[redundant[0]]!r} is a linear combination of the "
            "terms before it, so its effect cannot be told from theirs. Drop one of them."
        )


def with_training_regressors(table: Table, frame: pd.DataFrame) -> Table:
    """A collapsed table with the regressors of its terms, which are given for each user's row."""
    rows = table.expanded()
    _refuse_missing(frame[rows.weights > 0])
    design, terms = _design(replace(_schema(frame[rows.weights > 0]), named=True), frame, rows)
    return replace(rows, schema=replace(rows.schema, given=design), given=terms).collapsed()


def with_regressors(table: Table, X: Any) -> Table:
    """New rows with any regressors that the terms need, from the columns of X."""
    if (design := table.schema.given) is None:
        return table
    if (frame := found_in(X, design)) is None:
        needed = listing(names(design.schema.columns))
        raise ValueError(f"This model depends on {needed}. Pass those as columns of X.")
    _refuse_missing(frame[table.weights > 0])
    return replace(table, given=_terms(new_table(frame, design.schema)))


def _terms(encoded: Table) -> Floats:
    return expand_terms(encoded.schema, encoded.continuous, encoded.codes)


def _design(schema: Schema, frame: pd.DataFrame, rows: Table) -> tuple[Design, Floats]:
    """With its terms in their own units. A row of weight 0 may lack some, and is then average."""
    encoded = new_table(frame, schema, "ignore")
    means, variances = replace(
        encoded, continuous=(terms := _terms(encoded)), weights=rows.weights
    ).moments
    design = Design(schema, means, np.sqrt(variances))
    _refuse_collinear(design.standardised(terms), rows, design)
    return design, np.where(np.isnan(terms), means[:, None], terms)
