"""A Dask DataFrame as a table whose rows stay on the workers."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.cautions import warn_of_constants
from mixmodpy.tables.encoding import checked_weights, encode, with_unused_levels
from mixmodpy.tables.frames import with_plain_types
from mixmodpy.tables.schema import FEW_VALUES, ColumnTypes, infer_schema
from mixmodpy.tables.table import Table
from mixmodpy.tables.weighting import WeightTotals

R = TypeVar("R")

MOST_LEVELS = 10_000  # that a partition reports for one column
SAMPLE_ROWS = 20_000


def is_partitioned(X: Any) -> bool:
    """Whether X is a Dask DataFrame. Nobody can hold one without having imported Dask."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(X, module.DataFrame)


class Margins(NamedTuple):
    """What a fit needs to know of one partition's columns. Sums over partitions are exact."""

    n_distinct: int
    weight: float
    has_missing: bool
    observed: Floats  # the weight of each numeric column, continuous ones first
    means: Floats
    variances: Floats
    level_counts: list[Floats]


@dataclass(frozen=True, eq=False)
class PartitionedTable(Table):
    """A table that knows the margins of all its rows, and holds only one empty row itself.

    That is all that a kernel needs for the M step. ``parts`` are delayed Tables, one for each
    partition that has rows, and Dask rebuilds them from ``source`` if a worker is lost.
    """

    source: Any = None
    parts: tuple[Any, ...] = ()
    margins: tuple[Margins, ...] = ()

    @cached_property
    def total_weight(self) -> float:
        return sum(part.weight for part in self.margins)

    @cached_property
    def n_distinct(self) -> int:
        """At most: a row may occur in several partitions."""
        return sum(part.n_distinct for part in self.margins)

    @cached_property
    def has_missing(self) -> bool:
        return any(part.has_missing for part in self.margins)

    @cached_property
    def level_counts(self) -> list[Floats]:
        columns = zip(*(part.level_counts for part in self.margins), strict=True)
        return [np.sum(counts, axis=0) for counts in columns]

    @cached_property
    def _numeric_moments(self) -> tuple[Floats, Floats]:
        observed, means, variances = np.array([part[3:6] for part in self.margins]).swapaxes(0, 1)
        shares = observed / observed.sum(axis=0)
        mean = (shares * means).sum(axis=0)
        return mean, (shares * (variances + np.square(means - mean))).sum(axis=0)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        means, variances = self._numeric_moments
        return means[: len(self.continuous)], variances[: len(self.continuous)]

    @cached_property
    def mean_counts(self) -> Floats:
        return self._numeric_moments[0][len(self.continuous) :]

    def expanded(self) -> Table:
        raise ValueError(
            "This needs the training rows in memory, and they are in a Dask DataFrame. "
            "Pass a pandas DataFrame, such as a sample of them."
        )

    def sample(self, seed: int) -> Any:
        """A delayed Table of about SAMPLE_ROWS rows, drawn evenly from the partitions."""
        from dask import delayed

        share = min(1.0, SAMPLE_ROWS / self.n_distinct)
        drawn = [delayed(_thinned)(part, share, (seed, i)) for i, part in enumerate(self.parts)]
        return delayed(_joined)(drawn)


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


class Opaque:
    """An argument that Dask passes on whole, where it would take a dataclass apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def over_parts(table: Table, function: Callable[[Table], R]) -> list[R]:
    """A function of the table, or of each of its partitions if the rows are on Dask's workers."""
    if not isinstance(table, PartitionedTable):
        return [function(table)]
    import dask

    apply = dask.delayed(lambda part, request: request.value(part))
    return list(dask.compute(*(apply(part, Opaque(function)) for part in table.parts)))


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


def _thinned(table: Table, share: float, seed: tuple[int, int]) -> Table:
    return table.take(np.flatnonzero(np.random.default_rng(seed).random(table.n_rows) < share))


def _joined(tables: list[Table]) -> Table:
    fields = ("continuous", "codes", "counts", "weights")
    arrays = {name: np.hstack([getattr(table, name) for table in tables]) for name in fields}
    return Table(tables[0].schema, **arrays).collapsed()  # type: ignore[arg-type]
