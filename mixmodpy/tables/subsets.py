"""Some columns of a table as a table of their own, and the way back."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mixmodpy.tables.arrays import Flags, Integers
from mixmodpy.tables.partitioned import Margins, Opaque, PartitionedTable
from mixmodpy.tables.schema import ANY, Column, Schema, names
from mixmodpy.tables.table import Table

Columns = tuple[Hashable, ...]
FIELDS = {"continuous": "continuous", "categorical": "codes", "count": "counts"}  # of a Table


def positions(schema: Schema, kind: str, columns: Iterable[Hashable] | None) -> Integers:
    """Where some columns stand among those of their type. None stands for them all."""
    if columns is None:
        return np.arange(len(schema.of_kind(kind)), dtype=np.int64)
    known = {name: j for j, name in enumerate(names(schema.of_kind(kind)))}
    return np.array([known[name] for name in columns], np.int64)


def cells_of(table: Table, kind: str) -> np.ndarray:
    """The columns (d, n) of one type. Those of ANY type are a new array, with NaN for every gap."""
    if kind != ANY:
        return getattr(table, FIELDS[kind])
    cells, kinds = (
        np.empty((len(columns := table.schema.of_kind(ANY)), table.n_rows)),
        _kinds(columns),
    )
    cells[kinds == "continuous"], cells[kinds == "count"] = table.continuous, table.counts
    cells[kinds == "categorical"] = np.where(table.codes < 0, np.nan, table.codes)
    return cells


def set_cells(table: Table, kind: str, at: Integers, values: np.ndarray) -> None:
    """Write some of the columns that ``cells_of`` gives, in a table that is still being made."""
    if kind != ANY:
        getattr(table, FIELDS[kind])[at] = values
        return
    kinds = _kinds(table.schema.of_kind(ANY))
    for own, field in FIELDS.items():
        chosen, places = kinds[at] == own, np.cumsum(kinds == own) - 1
        cells = np.nan_to_num(values[chosen], nan=-1) if own == "categorical" else values[chosen]
        getattr(table, field)[places[at][chosen]] = cells


def gaps_in(cells: np.ndarray) -> Flags:
    return np.isnan(cells) if cells.dtype.kind == "f" else cells < 0


def _kinds(columns: tuple[Column, ...]) -> np.ndarray:
    return np.array([column.kind for column in columns])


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
