"""Some columns of a table as a table of their own, and the way back."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.partitioned import Margins, Opaque, PartitionedTable
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.table import Table

Columns = tuple[Hashable, ...]
FIELDS = {"continuous": "continuous", "categorical": "codes", "count": "counts"}  # of a Table


def positions(schema: Schema, kind: str, columns: Iterable[Hashable] | None) -> Integers:
    """Where some columns stand among those of their type. None stands for them all."""
    known = {name: j for j, name in enumerate(names(schema.of_kind(kind)))}
    return np.array([known[name] for name in (known if columns is None else columns)], np.int64)


def sub_schema(schema: Schema, columns: Columns, given: Columns = ()) -> Schema:
    known = {column.name: column for column in schema.columns}
    design = schema.given.of_columns(given) if given and schema.given else None
    return replace(schema, columns=tuple(known[name] for name in columns), given=design)


def sub_table(table: Table, columns: Columns, given: Columns = ()) -> Table:
    """The same rows in some columns, and with some regressors. It is made once for each table."""
    key = ("columns", columns, given)
    if key not in table.memo:
        schema, design = sub_schema(table.schema, columns, given), table.schema.given
        chosen = {x: positions(table.schema, x, names(schema.of_kind(x))) for x in FIELDS}
        arrays = {field: getattr(table, field)[chosen[name]] for name, field in FIELDS.items()}
        arrays["given"] = table.given_terms[design.positions(given)] if given and design else None
        part = replace(table, schema=schema, **arrays)
        if isinstance(part, PartitionedTable):
            from dask import delayed

            request = Opaque((columns, given))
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


def blank_table(schema: Schema, n_rows: int, like: Table | None = None) -> Table:
    """Rows in which every cell is missing, for the caller to fill in before any other use.

    They have all else from the rows ``like``. Without those, any regressors are average.
    """
    cells: dict[str, Any] = {
        "continuous": np.full((len(schema.continuous), n_rows), np.nan),
        "codes": np.full((len(schema.categorical), n_rows), -1, np.int32),
        "counts": np.full((len(schema.counts), n_rows), np.nan),
    }
    if like is not None:
        return replace(like, schema=schema, **cells)
    given = None if schema.given is None else schema.given.centres[:, None].repeat(n_rows, 1)
    return Table(schema, **cells, weights=np.ones(n_rows), given=given)
