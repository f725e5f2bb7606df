"""Types and encodes a Dask DataFrame, each partition where it is."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.frames.column_types import infer_schema
from mixmodpy.frames.encoding import checked_weights, encode, warn_of_constants, with_unused_levels
from mixmodpy.frames.libraries import with_plain_types
from mixmodpy.tables.partitioned import Margins, Opaque, PartitionedTable
from mixmodpy.tables.schema import FEW_VALUES, ColumnTypes
from mixmodpy.tables.table import Table
from mixmodpy.tables.weighting import WeightTotals

MOST_LEVELS = 10_000  # that a partition reports for one column


def partitioned_table(X: Any, column_types: ColumnTypes, sample_weight: Any) -> Table:
    """Type the columns from what each partition reports, then encode each where it is."""
    import dask

    pairs = weighted_partitions(X, sample_weight)
    witnesses = dask.compute(*(dask.delayed(_witnesses)(*pair, column_types) for pair in pairs))
    if not (pairs := [pair for pair, seen in zip(pairs, witnesses, strict=True) if seen]):
        raise ValueError("The data have no rows, or every weight is zero.")
    schema = infer_schema(_side_by_side([seen for seen in witnesses if seen]), column_types)
    warn_of_constants(schema)
    encoded = dask.persist(*(dask.delayed(_encoded)(*pair, Opaque(schema)) for pair in pairs))
    by_part = dask.compute(*(part[1] for part in encoded))
    scale, effect = WeightTotals(*np.sum(by_part, axis=0)).treatment()
    counted = (part[0] for part, own in zip(encoded, by_part, strict=True) if own.n_rows)
    parts = dask.persist(*(dask.delayed(_rescaled)(part, scale) for part in counted))
    margins = dask.compute(*map(dask.delayed(_margins), parts))
    table = PartitionedTable(
        schema,
        np.full((len(schema.continuous), 1), np.nan),
        np.full((len(schema.categorical), 1), -1, dtype=np.int32),
        np.full((len(schema.counts), 1), np.nan),
        np.zeros(1),
        source=X,
        parts=parts,
        margins=margins,
        design_effect=effect,
    )
    return with_unused_levels(table)


def weighted_partitions(X: Any, sample_weight: Any) -> list[tuple[Any, Any]]:
    """Each delayed partition, with its delayed weights or None."""
    if sample_weight is None:
        return [(part, None) for part in _partitions(X)]
    if getattr(sample_weight, "npartitions", None) != X.npartitions:
        raise ValueError(
            "With a Dask DataFrame, sample_weight must be a Dask Series with the same partitions, "
            "such as one of its columns."
        )
    return list(zip(_partitions(X), _partitions(sample_weight), strict=True))


def _partitions(collection: Any) -> list[Any]:
    # Simplifying spares the reading of unused columns. Optimising would also merge partitions,
    # the more the fewer columns are read, so that rows and weights would no longer pair up.
    return list(collection.simplify().to_delayed(optimize_graph=False))


def _witnesses(frame: pd.DataFrame, weights: Any, types: ColumnTypes) -> dict[Any, pd.Series]:
    """For each column, a few of its values that settle its type and levels as all would."""
    if weights is not None and np.any(weights != 0):
        frame = frame[checked_weights(weights, len(frame)) > 0]
    elif weights is not None or frame.empty:
        return {}
    found = {}
    for name, values in with_plain_types(frame).items():
        values = values.dropna().reset_index(drop=True)
        asked = types if isinstance(types, str) else types.get(name)
        # Two of each value, since a column without any repeat is taken for an identifier.
        few = values[values.groupby(values, observed=True, sort=False).cumcount() < 2]
        if values.dtype.kind in "fiu" and asked not in ("categorical", "ordinal"):
            few = pd.concat([few.iloc[: 2 * FEW_VALUES + 2], values[values % 1 > 0].iloc[:1]])
        elif few.nunique() > MOST_LEVELS:
            raise ValueError(
                f"Column {name!r} has more than {MOST_LEVELS} different values in one partition, "
                "like an identifier. Drop it, or give it a numeric type."
            )
        found[name] = few
    return found


def _side_by_side(witnesses: list[dict[Any, pd.Series]]) -> pd.DataFrame:
    columns = {}
    for name in witnesses[0]:
        pieces = [seen[name] for seen in witnesses]
        if all(isinstance(piece.dtype, pd.CategoricalDtype) for piece in pieces):
            levels = dict.fromkeys(level for piece in pieces for level in piece.cat.categories)
            ordered = all(p.cat.ordered and list(p.cat.categories) == list(levels) for p in pieces)
            pieces = [piece.cat.set_categories(list(levels), ordered=ordered) for piece in pieces]
        columns[name] = pd.concat([p for p in pieces if len(p)] or pieces, ignore_index=True)
    return pd.DataFrame(columns)


def _encoded(frame: pd.DataFrame, weights: Any, schema: Opaque) -> tuple[Table, WeightTotals]:
    weights = checked_weights(weights, len(frame))
    rows = encode(with_plain_types(frame), schema.value, weights, "ignore")
    weights = weights * ~rows.empty_rows
    table = replace(rows, weights=weights).collapsed() if weights.any() else rows
    return table.take(np.arange(table.n_distinct)), WeightTotals.of(weights)


def _rescaled(table: Table, scale: float) -> Table:
    return replace(table, weights=table.weights * scale)


def _margins(table: Table) -> Margins:
    numeric = np.vstack([table.continuous, table.counts])
    means, variances = table.moments
    return Margins(
        table.n_distinct,
        table.total_weight,
        table.has_missing,
        ~np.isnan(numeric) @ table.weights,
        np.append(means, table.mean_counts),
        np.append(variances, np.zeros(len(table.counts))),
        table.level_counts,
    )
