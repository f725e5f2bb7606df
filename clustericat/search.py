"""The steps of the search for correlated blocks: chains, and a last run of GEM."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, cycle, islice
from typing import Any

import numpy as np

from clustericat._gem import Gem
from clustericat._gibbs import Chain
from clustericat.family import CorrelatedBlocks
from clustericat.ordering import restore
from clustericat.partition import ward_groups
from mixmodpy.blocks.admission import Blocks
from mixmodpy.blocks.ordering import Ordering
from mixmodpy.blocks.pipeline import BlockSearch, Searched
from mixmodpy.engine.posterior import open_sweeper
from mixmodpy.engine.tasks import Progress, run_task, run_tasks
from mixmodpy.model._kernel import Product, Status
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.search.fitting import Fit
from mixmodpy.search.starts import random_thetas
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.table import Table

Structure = Sequence[Sequence[Sequence[int]]]  # for each class, groups of column positions

STARTS = 3  # random starts, of which a chain takes the best
WIDE = 30  # columns, above which a full pull towards a row would leave its class no other row
# A restless chain costs three plain ones. The first few are restless, and then one in so many.
FIRST_RESTLESS, ONE_RESTLESS_IN = 8, 5


@dataclass(frozen=True)
class Search:
    """How to fit.

    Attributes
    ----------
    structure : list, optional
        Where the chains start; by default at ``ward_groups`` in every class.
    patience : int
        The q_max of section 5.1. With 0 the structure stays as it is.
    max_iter, tol
        For the last run of GEM.
    significance : float, optional
        The level of the tests that admit searched blocks. With None there are no tests.
    """

    n_classes: int
    structure: Structure | None
    n_chains: int
    patience: int
    max_iter: int = 5000
    tol: float = 1e-10
    significance: float | None = None


def fit_blocks(
    search: Search, table: Table, seed: int, n_jobs: int | None = None, progress: Progress = False
) -> Searched:
    """The best fit by the BIC (16), with only the blocks that pass the search's test."""
    streams = np.random.SeedSequence([seed, search.n_classes])
    last, *seeds = streams.generate_state(1 + search.n_chains, np.uint64).tolist()
    steps = _Steps(Ordering(table), last, n_jobs, progress, search=search, table=table, seeds=seeds)
    return steps.run(search.n_classes, search.significance if search.patience else None)


@dataclass(kw_only=True)
class _Steps(BlockSearch):
    """``table`` is in the user's order, and ``seeds`` has one for each chain."""

    search: Search
    table: Table
    seeds: list[int]

    def chains(self, held: Blocks | None) -> list[Fit | None]:
        n_classes, patience = self.search.n_classes, 0 if held else self.search.patience
        if held:
            groups = [[group.tolist() for group in own] for own in held]
            starts = [_pooled(self.rows, list(islice(cycle(groups), n_classes)))]
        else:
            structures = _structures(self.search, self.table, self.n_jobs)
            starts = [_pooled(self.rows, _ordered(s, n_classes, self.ordering)) for s in structures]
        restless = (i < FIRST_RESTLESS or i % ONE_RESTLESS_IN == 0 for i in count())
        jobs = list(zip(cycle(starts), self.seeds, restless))
        return run_tasks(partial(self._chain, patience), jobs, self.n_jobs, self.progress, "chain")

    def blocks(self, model: Model) -> Blocks:
        blocks = model.family(CorrelatedBlocks).all_blocks(model.schema)
        return [[block.columns for block in own] for own in blocks]

    def _chain(self, patience: int, job: tuple[Model, int, bool]) -> Fit | None:
        pooled, seed, restless = job
        kernel = pooled.kernel(self.rows)  # a chain changes its kernel's structure
        n_starts = STARTS if self.search.n_classes > 1 else 1
        centre = pooled.pack(kernel)
        thetas = random_thetas(kernel, centre, self.rows, n_starts, seed)
        if (n_columns := len(self.rows.codes)) > WIDE:
            thetas = centre + WIDE / n_columns * (thetas - centre)
        with open_sweeper(kernel, self.rows) as sweeper:
            chain = Chain(Gem(sweeper, pooled.step_scales(kernel, self.rows), seed), restless)
            return _as_fit(pooled, kernel, *chain.run(thetas, patience))

    def finished(self, fit: Fit) -> Fit | None:
        return run_task(partial(self._converged, fit.model), self.n_jobs)

    def _converged(self, model: Model) -> Fit | None:
        with open_sweeper(kernel := model.kernel(self.rows), self.rows) as sweeper:
            gem = Gem(sweeper, model.step_scales(kernel, self.rows), self.seed)
            end = gem.finish(model.pack(kernel), self.search.max_iter, self.search.tol)
        return _as_fit(model, kernel, *end)

    def restored(self, model: Model) -> Model:
        law = model.family(CorrelatedBlocks).with_largest_rho(model.schema)
        return Model(self.ordering.schema, model.latent, (restore(self.ordering, law),))


def _as_fit(
    like: Model, kernel: Product, state: dict[str, Any], theta: Floats, leaders: Codes, maps: Codes
) -> Fit | None:
    """``state`` has the fields of the compiled State."""
    if state["status"] != Status.OK:
        return None
    model = like.unpack(kernel, theta)
    model = model.with_terms([replace(model.family(CorrelatedBlocks), leaders=leaders, maps=maps)])
    return Fit(model, *(state[name] for name in ("loglik", "entropy", "n_iter", "converged")))


def fit_one_class(search: Search, table: Table, n_jobs: int | None = None) -> Fit:
    """The same search with its first class alone. The fits to one table share it."""
    first = None if search.structure is None else (tuple(map(tuple, search.structure[0])),)
    single = Search(
        1, first, n_chains=2, patience=search.patience, significance=search.significance
    )
    if single not in table.memo:
        table.memo[single] = fit_blocks(single, table, 0, n_jobs)[0]
    return table.memo[single]


def _structures(search: Search, table: Table, n_jobs: int | None) -> list[Structure | None]:
    """What the chains start from, in turn.

    Every second chain grows out of the best model with one class: its first class has those
    blocks, and the others none. That finds optima which the same blocks in all classes hide.
    """
    if min(search.n_classes, search.n_chains) == 1 or search.patience == 0:
        return [search.structure]
    law = fit_one_class(search, table, n_jobs).model.family(CorrelatedBlocks)
    groups = [block.columns.tolist() for block in law.blocks(table.schema, 0)]
    return [search.structure, [groups] + [[]] * (search.n_classes - 1)]


def _ordered(structure: Structure | None, n_classes: int, ordering: Ordering) -> Structure:
    if structure is None:
        return [ward_groups(ordering.table)] * n_classes
    return [[ordering.position[list(g)].tolist() for g in own] for own in structure]


def _pooled(rows: Table, structure: Structure) -> Model:
    law = CorrelatedBlocks.pooled(rows, structure)
    return Model(rows.schema, Proportions.uniform(len(structure)), (law,))
