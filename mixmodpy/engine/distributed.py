"""Sweeps over a Dask DataFrame. Parameters go out to the workers, and statistics come back."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mixmodpy.engine._sweep import CallbackSweeper, TableSweeper
from mixmodpy.engine._threads import Stop, Team
from mixmodpy.engine.tasks import current_stop
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.partitioned import Opaque, PartitionedTable
from mixmodpy.tables.table import Table


@contextmanager
def open_remote_sweeper(
    model: Model, kernel: Kernel, table: PartitionedTable
) -> Iterator[CallbackSweeper]:
    """A sweeper that adds up the partitions' sums, in their order. It raises a worker's error."""
    import dask

    def sweep(theta: Floats, algorithm: int, power: float, seed: int, accumulate: bool) -> Floats:
        request = dask.delayed(Opaque((model, theta)), traverse=False)
        sums = [
            dask.delayed(_sweep_part)(part, request, algorithm, power, seed ^ i, accumulate)
            for i, part in enumerate(table.parts)
        ]
        return np.sum(dask.compute(*sums), axis=0)

    sweeper = CallbackSweeper(kernel, table.total_weight, current_stop(), sweep)
    yield sweeper
    if sweeper.error is not None:
        raise sweeper.error


def _sweep_part(table: Table, request: Opaque, *weighting: Any) -> Floats:
    model, theta = request.value
    # Dask's threads already share out the partitions.
    sweeper = TableSweeper(model.kernel(table), table, Team(1), Stop())
    return sweeper.gather(theta.copy(), *weighting)
