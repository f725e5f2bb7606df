"""The rows behind a result, on their way to R and back."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr

from mixmodpy.frames.encoding import as_frame, training_table
from mixmodpy.frames.positional import PositionalFrame
from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import Column, Schema
from mixmodpy.tables.table import Table
from r_compat.bridge.values import S4

# The packages' objects keep codes without their labels, or no rows at all. An object made here
# carries the data frame and its weights in these attributes, which R ignores.
DATA, WEIGHTS = "mixmodpy.data", "mixmodpy.weights"
# For a model without its rows: a data frame of no rows, and the n and entropy of its criteria.
COLUMNS, TOTALS = "mixmodpy.columns", "mixmodpy.totals"


def modelled(schema: Schema) -> list[Column]:
    return [column for column in schema.columns if column.kind != "constant"]


def is_modelled(schema: Schema) -> np.ndarray:
    return np.array([column.kind != "constant" for column in schema.columns])


def coded(rows: Table) -> Floats:
    """The modelled columns as one matrix, with levels as codes from 1 and NaN where missing."""
    columns = {
        "continuous": iter(rows.continuous),
        "count": iter(rows.counts),
        "categorical": iter(np.where(rows.codes < 0, np.nan, rows.codes + 1)),
    }
    return np.column_stack([next(columns[column.kind]) for column in modelled(rows.schema)])


def labelled_frame(rows: Table) -> pd.DataFrame:
    """The modelled columns under the user's names, with every categorical one a factor."""
    return rows.to_frame().loc[:, is_modelled(rows.schema)]


def with_rows(stored: S4, table: Table | None, given: Any = None) -> S4:
    """An object with the rows in its attributes, if they are known."""
    if table is not None:
        rows = table.expanded()
        stored.slots |= {DATA: _kept_frame(rows, given), WEIGHTS: weights_of(rows)}
    return stored


def with_training(stored: S4, estimator: Any, given: Any = None) -> S4:
    """An object with the training rows in its attributes, or else what is known of them."""
    if estimator is None or estimator.fitted.table is not None:
        return with_rows(stored, estimator and estimator.fitted.table, given)
    empty = {
        column.name: pd.Categorical([], column.levels) if column.levels else np.empty(0)
        for column in modelled(estimator.fitted.model.schema)
    }
    stored.slots[COLUMNS] = pd.DataFrame(empty) if estimator.fitted.model.schema.named else None
    stored.slots[TOTALS] = np.array([estimator.fitted.n, estimator.fitted.fit.entropy])
    return stored


def kept_schema(stored: S4) -> Schema | None:
    return schema_of(stored[COLUMNS]) if stored.slots.get(COLUMNS) is not None else None


def schema_of(frame: pd.DataFrame) -> Schema:
    """R's view of a data frame, in which no column is set aside."""
    columns = (
        Column(name, "categorical", tuple(values.cat.categories))
        if isinstance(values.dtype, pd.CategoricalDtype)
        else Column(name, "continuous")
        for name, values in frame.items()
    )
    return Schema(tuple(columns))


def totals(stored: S4, shares: Floats) -> tuple[float, float]:
    """The n and the entropy of a fit, from R's class probabilities unless they were kept."""
    n, entropy = stored.slots.get(TOTALS, (len(shares), entr(shares).sum()))
    return float(n), float(entropy)


def weights_of(rows: Table) -> Floats | None:
    return None if (rows.weights == 1).all() else rows.weights


def given_or_kept(stored: S4, data: Any) -> Any:
    return stored.slots.get(DATA) if data is None else data


def kept_weights(stored: S4) -> Floats | None:
    return stored.slots.get(WEIGHTS)


def _kept_frame(rows: Table, given: Any = None) -> pd.DataFrame:
    """The data for the attribute: the user's own columns, where R has a type that holds them."""
    frame = rows.to_frame()
    if rows.index is not None:
        frame.index = rows.index
    if isinstance(given, pd.DataFrame):
        for name in frame.columns:
            if name in given and given[name].dtype != object and len(given) == len(frame):
                frame[name] = given[name].array
    return frame


def named_columns(data: Any, names: Iterable[str]) -> pd.DataFrame:
    """The columns of ``data`` that R knows by these names, in R's order, and any constant ones."""
    frame, names = as_frame(data), list(names)
    written = [str(name) for name in frame.columns]
    if absent := [name for name in names if name not in written]:
        if frame.shape[1] == len(names):  # R may have mended the names, or made them up
            return frame
        raise ValueError(f"The data lack the columns {listing(absent)}, which R's result has.")
    frame = frame.loc[:, np.isin(written, names) | (frame.nunique() == 1).to_numpy()]
    written = [str(name) for name in frame.columns]
    places = [j for j, name in enumerate(written) if name in names]
    order = np.arange(len(written))
    order[places] = [written.index(name) for name in names]
    return frame.iloc[:, order]


def quiet_table(*arguments: Any) -> Table:
    """``training_table`` for a fit that is over, when a constant column is no longer news."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Constant columns")
        return training_table(*arguments)


def on_given_rows(table: Table | None, values: Any) -> Any:
    """R's figures for each row, or each row and class, with the user's index if there is one."""
    values = np.array(values)
    if table is None or table.index is None:
        return values
    if values.ndim == 1:
        return pd.Series(values, table.index)
    classes = pd.RangeIndex(1, values.shape[1] + 1, name="class")
    return PositionalFrame(values, table.index, classes)


def other_rows(what: str) -> ValueError:
    return ValueError(
        f"The data are not those of R's result: {what}. Pass the same rows and columns, with the "
        "levels of each factor in R's order."
    )
