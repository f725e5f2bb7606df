"""Some columns of a table as a table of their own, and the way back."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.partitioned import Margins, Opaque, PartitionedTable
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.table import Table

FIELDS = {"continuous": "continuous", "categorical": "codes", "count": "counts"}  # of a Table


def positions(schema: Schema, kind: str, columns: Iterable[Hashable] | None) -> Integers:
    """Where some columns stand among those of their type. None stands for them all."""
    known = {name: j for j, name in enumerate(names(schema.of_kind(kind)))}
    return np.array([known[name] for name in (known if columns is None else columns)], np.int64)


def sub_schema(schema: Schema, columns: Iterable[Hashable]) -> Schema:
    known = {column.name: column for column in schema.columns}
    return replace(schema, columns=tuple(known[name] for name in columns))


def sub_table(table: Table, kind: str, columns: tuple[Hashable, ...]) -> Table:
    """The same rows in some columns of one type. It is made once for each table."""
    key = ("columns", columns)
    if key not in table.memo:
        chosen = {name: np.zeros(0, np.int64) for name in FIELDS}
        chosen[kind] = positions(table.schema, kind, columns)
        arrays = {field: getattr(table, field)[chosen[name]] for name, field in FIELDS.items()}
        part = replace(table, schema=sub_schema(table.schema, columns), **arrays)
        if isinstance(part, PartitionedTable):
            from dask import delayed

            request = Opaque((kind, columns))
            numeric = np.append(chosen["continuous"], len(table.continuous) + chosen["count"])
            part = replace(
                part,
                parts=tuple(delayed(_sub_part)(one, request) for one in part.parts),
                margins=tuple(_narrowed(m, numeric, chosen["categorical"]) for m in part.margins),
            )
        table.memo[key] = part
    return table.memo[key]


def _sub_part(table: Table, request: Opaque) -> Table:
    return sub_table(table, *request.value)


def _narrowed(margins: Margins, numeric: Integers, categorical: Integers) -> Margins:
    return margins._replace(
        observed=margins.observed[numeric],
        means=margins.means[numeric],
        variances=margins.variances[numeric],
        level_counts=[margins.level_counts[j] for j in categorical],
    )


def blank_table(schema: Schema, n_rows: int) -> Table:
    """Rows in which every cell is missing, for the caller to fill in before any other use."""
    return Table(
        schema,
        np.full((len(schema.continuous), n_rows), np.nan),
        np.full((len(schema.categorical), n_rows), -1, np.int32),
        np.full((len(schema.counts), n_rows), np.nan),
        np.ones(n_rows),
    )
