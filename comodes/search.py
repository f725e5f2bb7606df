"""The steps of the search for modes: chains, and EM on the model that each reports."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from comodes.family import Block, Modes
from comodes.sampling import Report, Schedule, run_chain
from comodes.starts import Structure, pooled_model
from comodes.structures import with_lone_columns
from comodes.units import units_of
from mixmodpy.blocks.admission import Blocks
from mixmodpy.blocks.ordering import Ordering
from mixmodpy.blocks.pipeline import BlockSearch
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import Progress, run_tasks
from mixmodpy.model.model import Model
from mixmodpy.notes import Note
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.strategy import RandomStarts, Strategy, fit_model, random_starts
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

# Random starts stop here, and only the best goes on to the tolerance.
TRIAL_ITERATIONS, TRIAL_TOLERANCE = 200, 1e-5


@dataclass(frozen=True)
class Search:
    """How to fit.

    Attributes
    ----------
    groups : list of ndarray, optional
        Blocks to keep, as positions of columns.
    n_modes : ndarray of shape (K, n_blocks), optional
        Mode numbers to keep for those blocks, which leaves nothing to search.
    n_starts : int
        Of EM, for each structure.
    significance : float, optional
        The level of the tests that admit searched blocks. With None there are no tests.
    """

    n_classes: int
    groups: list[Integers] | None
    n_modes: Integers | None
    schedule: Schedule
    n_chains: int
    n_starts: int
    smoothing: float
    stage: Stage
    significance: float | None = None


class Chains(NamedTuple):
    """What the chains of a search found.

    Attributes
    ----------
    partitions : ndarray of shape (n_chains, d)
        The blocks that each reported, numbered in order of their first columns.
    visits : ndarray of shape (n_chains,)
        The share of its iterations that it spent there.
    bic : ndarray of shape (n_chains,)
        Of its model, -2 L + nu ln n; infinite if EM lost a class.
    sharing : ndarray of shape (d, d)
        The share of all iterations in which two columns lay in one block.
    """

    partitions: Integers
    visits: Floats
    bic: Floats
    sharing: Floats


class Found(NamedTuple):
    """The best fit. After a search, its chains, and how many of how many starts reached the fit."""

    fit: Fit
    chains: Chains | None = None
    starts: tuple[int, int] | None = None
    notes: tuple[Note, ...] = ()


def fit_modes(
    search: Search, table: Table, seed: int, n_jobs: int | None = None, progress: Progress = False
) -> Found:
    ordering = Ordering(table)
    if search.groups is not None:
        search = replace(search, groups=[np.sort(ordering.position[g]) for g in search.groups])
    steps = _Steps(ordering, seed, n_jobs, progress, search=search)
    if search.groups is not None and search.n_modes is not None:
        pooled = pooled_model(
            steps.rows, Structure(search.groups, search.n_modes), search.smoothing
        )
        strategy = Strategy(random_starts("small_em"), (search.stage,), search.n_starts)
        fit = fit_model(pooled, steps.rows, strategy, seed, n_jobs, progress)
        return Found(replace(fit, model=steps.restored(fit.model)))
    significance = search.significance if search.groups is None else None
    fit, bic, starts, notes = steps.run(search.n_classes, significance)
    reports, position = steps.reports, ordering.position
    sharing = reduce(add, (report.sharing for report in reports))
    chains = Chains(
        np.array([numbered_by_appearance(report.partition[position]) for report in reports]),
        np.array([report.visits for report in reports]),
        bic,
        sharing.toarray()[np.ix_(position, position)] / len(reports),
    )
    return Found(fit, chains, starts, notes)


@dataclass(kw_only=True)
class _Steps(BlockSearch):
    """``reports`` are those of the first chains to run."""

    search: Search
    reports: list[Report] = field(default_factory=list)

    def chains(self, held: Blocks | None) -> list[Fit | None]:
        search, rows = self.search, self.rows
        groups = search.groups if held is None else with_lone_columns(held[0], rows.schema)
        each = partial(run_tasks, n_jobs=self.n_jobs, progress=self.progress)
        streams = np.random.SeedSequence([self.seed, search.n_classes]).spawn(search.n_chains)
        given = rows.schema, units_of(rows), search.n_classes, groups, search.schedule
        reports = each(partial(run_chain, *given), streams, unit="chain")
        self.reports = self.reports or reports
        alike = {report.key: report for report in reversed(reports)}
        fits = each(partial(_fit_report, search, rows, self.seed), alike.values(), unit="model")
        by_key = dict(zip(alike, fits, strict=True))
        return [by_key[report.key] for report in reports]

    def blocks(self, model: Model) -> Blocks:
        return [[group for group in model.family(Modes).groups if len(group) > 1]]

    def restored(self, model: Model) -> Model:
        law, ordering = model.family(Modes), self.ordering
        blocks = [
            [_restored_block(b, ordering) for b in law.blocks(k)] for k in range(law.n_classes)
        ]
        if self.search.groups is None:
            blocks = [sorted(own, key=lambda block: block.columns[0]) for own in blocks]
        return Model(ordering.schema, model.latent, (Modes.of(blocks, law.smoothing),))


def _fit_report(search: Search, rows: Table, seed: int, report: Report) -> Fit | None:
    """EM on a chain's structure, from its last classes and from random starts."""
    law = report.model.family(Modes)
    own = replace(report.model, terms=(replace(law, smoothing=search.smoothing),))
    runs = [(own, Strategy(own, (search.stage,)))]
    if search.n_classes > 1:
        trial = replace(
            search.stage,
            max_iter=min(search.stage.max_iter, TRIAL_ITERATIONS),
            tol=max(search.stage.tol, TRIAL_TOLERANCE),
        )
        pooled = pooled_model(rows, Structure(law.groups, law.n_modes), search.smoothing)
        runs.append((pooled, Strategy(RandomStarts(search.n_starts, trial), (search.stage,))))
    fits = []
    for model, strategy in runs:
        try:
            fits.append(fit_model(model, rows, strategy, seed))
        except FitError:
            continue
    return max(fits, key=lambda fit: fit.loglik, default=None)


def numbered_by_appearance(partition: Integers) -> Integers:
    _, firsts, numbers = np.unique(partition, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers]


def _restored_block(block: Block, ordering: Ordering) -> Block:
    columns = ordering.columns[block.columns]
    levels = [ordering.levels[j][codes] for j, codes in zip(columns, block.modes.T, strict=True)]
    order = np.argsort(columns)
    return block._replace(columns=columns[order], modes=np.column_stack(levels)[:, order])
