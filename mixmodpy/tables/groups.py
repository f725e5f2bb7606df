"""From the groups that a user passes to a code beside each row of a Table."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.tables.alignment import in_order_of
from mixmodpy.tables.arrays import Codes
from mixmodpy.tables.encoding import as_frame
from mixmodpy.tables.frames import as_pandas, is_frame, without_columns
from mixmodpy.tables.grouping import Grouping
from mixmodpy.tables.schema import infer_schema, listing, plain
from mixmodpy.tables.table import Table

UNNAMED = "group"
ROWS_PER_GROUP = 3  # with fewer on average, the groups are taken for a mistake


def split_off_groups(X: Any, groups: Any) -> tuple[Any, pd.DataFrame | None]:
    """The columns to model, and the groups. A column of X that holds them is not modelled."""
    if groups is None:
        return X, None
    frame = group_frame(X, groups)
    rows = as_pandas(X) if is_frame(X) else pd.DataFrame()
    held = [
        name for name in frame if name in rows.columns and same_partition(rows[name], frame[name])
    ]
    return (without_columns(X, held) if held else X), frame


def group_frame(X: Any, groups: Any) -> pd.DataFrame:
    """Values for each row of X, or names of its columns, as a frame."""
    rows, chosen = as_frame(X), [groups] if np.isscalar(groups) else groups
    if isinstance(chosen, list | tuple) and (np.isscalar(groups) or len(chosen) != len(rows)):
        absent = [name for name in chosen if not is_frame(X) or name not in rows.columns]
        if absent or not chosen:
            raise ValueError(
                f"groups must name columns of X, or have a value for each of its {len(rows)} rows. "
                f"X has no column {listing(absent, 3)}."
            )
        return rows[list(chosen)]
    groups = in_order_of(X, groups, "groups")
    indexed = isinstance(groups, pd.Series | pd.DataFrame) and isinstance(X, pd.DataFrame)
    if not is_frame(groups) and np.ndim(groups) == 1:
        series = pd.Series(groups)
        groups = series.to_frame(UNNAMED if series.name is None else series.name)
    frame = as_frame(groups)
    if len(frame) != len(rows):
        raise ValueError(f"The groups have {len(frame)} rows, but X has {len(rows)}.")
    if indexed and not frame.index.equals(rows.index):
        raise ValueError(
            "The groups and X have different indexes. Align them, with groups.loc[X.index], or "
            "pass an array to match the rows by position."
        )
    return frame


def with_training_groups(table: Table, frame: pd.DataFrame) -> Table:
    """A collapsed table with groups, which are given for each of the user's rows."""
    rows = table.expanded()
    counted = frame[rows.weights > 0]
    _refuse_missing(counted)
    if (n_groups := len(counted.drop_duplicates())) == 1:
        raise ValueError(
            f"Every row is in one group of {listing(frame.columns)}. Leave groups out."
        )
    if n_groups * ROWS_PER_GROUP > max(len(counted), rows.total_weight):
        raise ValueError(
            f"There are {n_groups} groups of {listing(frame.columns)} for {len(counted)} rows. Cut "
            "a measurement into a few groups, or pass it as a covariate."
        )
    columns = infer_schema(counted, dict.fromkeys(frame, "categorical")).columns
    codes = [pd.Index(c.levels, tupleize_cols=False).get_indexer(counted[c.name]) for c in columns]
    found, groups = np.unique(np.transpose(codes), axis=0, return_inverse=True)
    levels = tuple(tuple(c.levels[h] for c, h in zip(columns, row, strict=True)) for row in found)
    shares = np.bincount(groups, rows.weights[rows.weights > 0]) / rows.total_weight
    grouping = Grouping(tuple(frame.columns), levels, tuple(shares.tolist()))
    schema = replace(rows.schema, groups=grouping)
    # A row of weight 0 has no say in the groups, and may be in none of them.
    return replace(rows, schema=schema, groups=_codes(frame, grouping).clip(0)).collapsed()


def with_groups(table: Table, X: Any, groups: Any) -> Table:
    """New rows with their groups, which by default are columns of X, if the fit had groups."""
    if (grouping := table.schema.groups) is None:
        if groups is not None:
            raise ValueError("This model was fitted without groups, so it takes none.")
        return table
    if groups is None:
        if not (is_frame(X) and set(grouping.columns) <= set(as_pandas(X).columns)):
            raise ValueError(
                f"This model was fitted with the groups {listing(grouping.columns)}. Pass them as "
                "groups=, or as columns of X."
            )
        groups = as_frame(X)[list(grouping.columns)]
    frame = group_frame(X, groups)
    if set(grouping.columns) <= set(frame.columns):
        frame = frame[list(grouping.columns)]
    if frame.shape[1] != len(grouping.columns):
        raise ValueError(f"The groups of this model have the columns {listing(grouping.columns)}.")
    _refuse_missing(frame[table.weights > 0])
    codes = _codes(frame, grouping)
    if len(unseen := np.flatnonzero((codes < 0) & (table.weights > 0))):
        raise ValueError(
            f"The group {listing(frame.iloc[unseen[0]])} in row {plain(frame.index[unseen[0]])!r} "
            f"is one that the fit never saw; its groups are {listing(grouping.labels)}. A new "
            "group has no class proportions: refit with its rows, or use a model without groups."
        )
    return replace(table, groups=codes.clip(0))


def group_columns(table: Table) -> pd.DataFrame:
    """The group of each of a table's rows, in the user's columns and values."""
    grouping = table.schema.grouping
    levels = pd.DataFrame(list(grouping.levels), columns=pd.Index(grouping.columns))
    return levels.iloc[table.group_codes].reset_index(drop=True)


def _codes(frame: pd.DataFrame, grouping: Grouping) -> Codes:
    known = pd.MultiIndex.from_tuples(grouping.levels)
    return known.get_indexer(pd.MultiIndex.from_frame(frame.astype(object))).astype(np.int32)


def same_partition(first: pd.Series, second: pd.Series) -> bool:
    return bool(np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0]))


def _refuse_missing(frame: pd.DataFrame) -> None:
    if len(rows := frame.index[frame.isna().to_numpy().any(axis=1)]):
        raise ValueError(
            f"The group is missing in {len(rows)} row(s), first in row {plain(rows[0])!r}. The "
            "model is conditional on the group: drop those rows, or make them a group of their own."
        )
