"""A model applied to the rows of a table."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import NamedTuple

from mixmodpy.engine._loop import Loop
from mixmodpy.engine._sweep import Sweeper, TableSweeper, count_segments
from mixmodpy.engine._threads import Team
from mixmodpy.engine.distributed import open_remote_sweeper
from mixmodpy.engine.tasks import current_stop, run_task, thread_count
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.partitioned import PartitionedTable
from mixmodpy.tables.table import Table

WORTH_KEEPING = 300_000  # rows times statistics


class Posterior(NamedTuple):
    """Each row's likeliest class and class probabilities, and each unit's log-density."""

    classes: Integers
    log_densities: Floats
    probabilities: Floats
    loglik: float
    entropy: float


@contextmanager
def open_sweeper(kernel: Kernel, table: Table) -> Iterator[TableSweeper]:
    """A sweeper over the table, with the threads of the current task if the rows deserve them."""
    n_segments = count_segments(table.n_rows, kernel)
    with Team(min(thread_count(), n_segments) if n_segments > 1 else 1) as team:
        yield TableSweeper(kernel, table, team, current_stop())


class Loops:
    """Lends a loop over some rows to one thread at a time.

    On a small table, setting one up takes as long as several iterations, so it is used again.
    """

    def __init__(self, model: Model, kernel: Kernel, table: Table, scales: Floats | None) -> None:
        self._open: Callable[[], AbstractContextManager[Sweeper]] = partial(
            open_sweeper, kernel, table
        )
        self._scales = scales
        alone = count_segments(table.n_rows, kernel) == 1  # a team's threads end with its task
        self._small = alone and table.n_rows * kernel.n_statistics < WORTH_KEEPING
        self._idle: list[Loop] = []
        if isinstance(table, PartitionedTable):
            self._open, self._small = partial(open_remote_sweeper, model, kernel, table), False

    @contextmanager
    def lend(self) -> Iterator[Loop]:
        try:
            loop = self._idle.pop()
        except IndexError:
            with self._open() as sweeper:
                loop = Loop(sweeper, self._scales)
                yield loop
        else:
            loop.sweeper.stop = current_stop()
            yield loop
        if self._small:
            self._idle.append(loop)


def posterior(
    model: Model, table: Table, n_jobs: int | None = None, probabilities: bool = True
) -> Posterior:
    """The E step. Without ``probabilities`` that field is empty, and nothing is n x K."""
    kernel = model.kernel(table)

    def classify() -> Posterior:
        with open_sweeper(kernel, table) as sweeper:
            classes, densities, shares, totals = sweeper.classify(model.pack(kernel), probabilities)
        return Posterior(classes, densities, shares, float(totals[0]), float(totals[2]))

    return classify() if count_segments(table.n_rows, kernel) == 1 else run_task(classify, n_jobs)
