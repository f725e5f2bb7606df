"""A Dask DataFrame as a table whose rows stay on the workers."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.memo import remembered
from mixmodpy.tables.table import Table

R = TypeVar("R")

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


def _thinned(table: Table, share: float, seed: tuple[int, int]) -> Table:
    return table.take(np.flatnonzero(np.random.default_rng(seed).random(table.n_rows) < share))


def _joined(tables: list[Table]) -> Table:
    fields = ("continuous", "codes", "counts", "weights")
    arrays = {name: np.hstack([getattr(table, name) for table in tables]) for name in fields}
    return Table(tables[0].schema, **arrays).collapsed()  # type: ignore[arg-type]


def rows_at_hand(table: Table) -> Table:
    """The table itself, or a sample of one whose rows are on Dask's workers."""
    return _fetched_sample(table) if isinstance(table, PartitionedTable) else table


@remembered
def _fetched_sample(table: Table) -> Table:
    assert isinstance(table, PartitionedTable)
    return table.sample(0).compute()
