"""From what a user passes to a Table, with an error that names the cause where that fails."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mixmodpy.frames.alignment import in_order_of
from mixmodpy.frames.column_types import as_numbers, infer_schema, is_plain
from mixmodpy.frames.disguises import DATES, as_at_fit, undisguised
from mixmodpy.frames.libraries import as_pandas, column_labels, is_frame, with_plain_types
from mixmodpy.frames.measurements import are_measured, by_column, is_matrix
from mixmodpy.notes import Note, Remedy, listing, plain, warn
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.schema import FEW_VALUES, Column, ColumnTypes, Schema, names
from mixmodpy.tables.table import Table

NUMERIC = ("auto", "continuous")  # the types under which measurements are taken as they are


def training_table(
    X: Any,
    column_types: ColumnTypes = "auto",
    sample_weight: Any = None,
    labels: Codes | None = None,
    literal: bool = True,
) -> Table:
    """Type and encode ``X``, and collapse it to its distinct rows.

    A row of weight 0 is classified, but has no say in the types and levels. Unless ``literal``,
    numbers, tick boxes and dates are recognised however they are stored.
    """
    rows = X if is_matrix(X) else as_frame(X)
    weights = checked_weights(in_order_of(X, sample_weight, "weights"), len(rows))
    if labels is not None and len(labels) != len(rows):
        raise ValueError(f"There are {len(labels)} labels for {len(rows)} rows.")
    table, open_to_numbers = None, isinstance(column_types, str) and column_types in NUMERIC
    if is_matrix(X) and open_to_numbers and weights.all() and are_measured(X).all():
        columns = tuple(Column(j, "continuous") for j in range(X.shape[1]))
        table = _of_matrix(X, Schema(columns, named=False), weights)
    table = table or _typed(
        X, as_frame(X) if is_matrix(X) else rows, column_types, weights, literal
    )
    return replace(table, labels=labels, index=_index(X)).collapsed()


def _typed(
    X: Any, frame: pd.DataFrame, column_types: ColumnTypes, weights: Floats, literal: bool
) -> Table:
    named = is_frame(X)
    frame, notes = (frame, []) if literal else undisguised(frame, column_types)
    for note in notes:
        warn(note)
    counted = frame if weights.all() else frame[weights > 0]
    schema = infer_schema(counted, column_types, named or not _is_one_scale(counted))
    schema = replace(schema, named=named).with_labels(column_labels(X))
    table = encode(frame, schema, weights, "ignore")
    warn_of_constants(schema)
    return table


def _of_matrix(matrix: np.ndarray, schema: Schema, weights: Floats) -> Table | None:
    """The table of numbers that are all continuous, unless one of them is at fault."""
    if (values := by_column(matrix)) is None:
        return None
    return Table(schema, values, np.empty((0, len(matrix)), np.int32), values[:0], weights)


def warn_of_constants(schema: Schema) -> None:
    if constant := [c.name for c in schema.of_kind("constant") if c.levels != (DATES,)]:
        warn(Note("constant", f"Constant columns are set aside: {listing(constant)}."))


def _is_one_scale(frame: pd.DataFrame) -> bool:
    """Whether an array is of pixels or the like, in which a column may have few values by chance.

    Its cells are whole, its columns start at one value, and most of them have many values.
    """
    if frame.dtypes.iloc[0].kind not in "fiu" or (np.nan_to_num(frame[:64], posinf=0) % 1).any():
        return False
    return frame.min().nunique() == 1 and (frame.nunique() > FEW_VALUES).mean() > 0.5


def estimator_table(
    X: Any, column_types: ColumnTypes, sample_weight: Any, labels: Codes | None = None
) -> Table:
    """The training table, in which empty rows and unused levels count in nothing.

    R's calls count both, as R does.
    """
    table = training_table(X, column_types, sample_weight, labels, literal=False)
    return with_unused_levels(table.without_empty_rows())


def with_unused_levels(table: Table) -> Table:
    """The table whose schema knows how many of each column's declared levels never occur."""
    pairs = zip(names(table.schema.categorical), table.level_counts, strict=True)
    unused = {name: int((counts == 0).sum()) for name, counts in pairs if not counts.all()}
    if not unused:
        return table
    columns = tuple(replace(c, n_unused=unused.get(c.name, 0)) for c in table.schema.columns)
    return replace(table, schema=replace(table.schema, columns=columns))


def new_table(
    X: Any,
    schema: Schema,
    handle_unknown: str = "error",
    sample_weight: Any = None,
    owner: str = "the model",
) -> Table:
    """Encode ``X``, row for row, as the table of a fit was encoded."""
    if (
        is_matrix(X)
        and X.shape[1] == len(schema.columns) == len(schema.continuous)
        and (table := _of_matrix(X, schema, checked_weights(sample_weight, len(X))))
    ):
        return table
    frame, named = as_frame(X), is_frame(X)
    sample_weight = in_order_of(X, sample_weight, "weights")
    if named and schema.named:
        needed = [column.name for column in schema.columns if column.kind != "constant"]
        needed = [] if frame.columns.tolist() == needed else needed
        if absent := [name for name in needed if name not in frame.columns]:
            text = f"The data lack the columns {listing(absent)}, which the model was fitted on."
            remedy = Remedy("add them, filled with missing values if they were not observed", "")
            raise ValueError(Note("absent_columns", text, remedy, columns=absent))
    elif frame.shape[1] == len(schema.columns):
        frame = frame.set_axis(pd.Index(names(schema.columns)), axis=1)
    else:
        raise ValueError(
            f"X has {frame.shape[1]} features, but {owner} is expecting "
            f"{len(schema.columns)} features as input."
        )
    weights = checked_weights(sample_weight, len(frame))
    table = encode(as_at_fit(frame, schema), schema, weights, handle_unknown)
    return replace(table, index=_index(X))


def _index(X: Any) -> pd.Index | None:
    """Only pandas has an index, so per-row results for any other table are arrays."""
    return X.index if isinstance(X, pd.DataFrame) else None


def as_frame(X: Any) -> pd.DataFrame:
    """``X`` as a DataFrame with rows, columns and no name twice. It may share memory with X."""
    if is_matrix(X):
        return pd.DataFrame(X, copy=False)
    if sparse.issparse(X):
        raise TypeError("Sparse data are not supported. Pass a dense array: X.toarray().")
    if hasattr(X, "npartitions"):
        raise TypeError(
            "A Dask DataFrame is taken only by Mixture's fit, predict and score methods. "
            "Pass X.compute(), or a sample of it."
        )
    if not isinstance(X := as_pandas(X), pd.DataFrame):
        X = pd.DataFrame(_as_matrix(X), copy=False)
    if X.shape[0] == 0:
        raise ValueError(f"The data have no rows (shape={X.shape}).")
    if X.shape[1] == 0:
        raise ValueError(
            f"The data have 0 feature(s) (shape={X.shape}) while a minimum of 1 is required."
        )
    if not X.columns.is_unique:
        repeated = X.columns[X.columns.duplicated()].unique()
        raise ValueError(f"Several columns are named {listing(repeated)}. Rename or drop them.")
    return with_plain_types(X)


def as_given(table: Table) -> Any:
    """The rows of a table as a DataFrame, or as an array if its columns have no names."""
    if table.schema.named or len(table.continuous) < len(table.schema.columns):
        return table.to_frame() if table.schema.named else table.to_frame().to_numpy()
    return table.continuous.T


def _as_matrix(X: Any) -> np.ndarray:
    matrix = np.asarray(X)
    if isinstance(X, np.ma.MaskedArray):
        matrix = np.where(np.ma.getmaskarray(X), np.nan, matrix)
    elif matrix.dtype.kind in "US" and not isinstance(X, np.ndarray):
        matrix = np.array(X, dtype=object)  # or NumPy would turn the numbers into text
    if matrix.ndim != 2:
        raise ValueError(
            f"Expected a DataFrame or a 2D array, got {type(X).__name__} with {matrix.ndim} "
            "dimension(s). Reshape your data: X.reshape(-1, 1) for one column, "
            "X.reshape(1, -1) for one row."
        )
    return matrix


def checked_weights(sample_weight: Any, n_rows: int) -> Floats:
    if sample_weight is None:
        return np.ones(n_rows)
    try:
        weights = np.asarray(sample_weight).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Weights must be numbers: {error}.") from None
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(f"The weights have shape {weights.shape}, but there are {n_rows} rows.")
    if len(wrong := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(
            f"The weight at position {wrong[0]} is {weights[wrong[0]]:g}. Weights cannot be "
            "negative, missing or infinite; a weight of 0 leaves a row out."
        )
    if not weights.any():
        raise ValueError("Every weight is zero, which leaves no row.")
    return weights


def encode(frame: pd.DataFrame, schema: Schema, weights: Floats, handle_unknown: str) -> Table:
    codes = np.empty((len(schema.categorical), len(frame)), dtype=np.int32)
    for j, column in enumerate(schema.categorical):
        codes[j] = _level_codes(column, frame[column.name], handle_unknown)
    continuous, counts = _numbers(frame, schema.continuous), _numbers(frame, schema.counts)
    return Table(schema, continuous, codes, counts, weights)


def _numbers(frame: pd.DataFrame, columns: tuple[Column, ...]) -> Floats:
    """Columns of one kind, (d, n). Measurements are read at once, unless one is at fault."""
    if columns and columns[0].kind == "continuous":
        chosen = frame if frame.columns.tolist() == names(columns) else frame[names(columns)]
        plain_numbers = all(map(is_plain, chosen.dtypes.tolist()))
        if plain_numbers and (result := by_column(chosen.to_numpy())) is not None:
            return result
    result = np.empty((len(columns), len(frame)))
    for j, column in enumerate(columns):
        result[j] = as_numbers(column.name, frame[column.name], column.kind)
    return result


def _level_codes(column: Column, values: pd.Series, handle_unknown: str) -> Codes:
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, found = values.cat.codes.to_numpy(), values.cat.categories
    else:
        codes, found = pd.factorize(values)
    position = {level: code for code, level in enumerate(column.levels)}
    # Decimals arrive as floats, also for a saved model that has them as levels.
    position |= {float(x): code for x, code in position.items() if isinstance(x, Decimal)}
    known = [position.get(level, -1) for level in found.tolist()]
    result = np.array([*known, -1], dtype=np.int32)[codes]
    if handle_unknown == "error" and -1 in known and (unseen := (result < 0) & (codes >= 0)).any():
        text = (
            f"Column {column.name!r} holds {plain(values[unseen].iloc[0])!r}, a level that the fit "
            f"never saw; its levels are {listing(column.levels)}."
        )
        remedy = Remedy("to treat it as missing", "handle_unknown", "ignore")
        raise ValueError(Note("unknown_level", text, remedy, columns=[column.name]))
    return result
