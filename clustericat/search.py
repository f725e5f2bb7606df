"""Runs the chains on threads, anneals their models, and brings the best to convergence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, cycle
from typing import Any, NamedTuple

import numpy as np

from clustericat._gem import Gem
from clustericat._gibbs import Chain
from clustericat.annealing import annealed
from clustericat.family import CorrelatedBlocks
from clustericat.ordering import restore
from clustericat.partition import ward_groups
from mixmodpy.blocks.ordering import Ordering
from mixmodpy.engine.posterior import open_sweeper
from mixmodpy.engine.tasks import Progress, run_task, run_tasks
from mixmodpy.model._kernel import Status
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.starts import random_thetas
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.table import Table

Structure = Sequence[Sequence[Sequence[int]]]  # for each class, groups of column positions

STARTS = 3  # random starts, of which a chain takes the best
WIDE = 30  # columns, above which a full pull towards a row would leave its class no other row
# A restless chain costs three plain ones. The first few are restless, and then one in so many.
FIRST_RESTLESS, ONE_RESTLESS_IN = 8, 5
SAME_OPTIMUM = 0.1  # in log-likelihood: a smaller difference is taken for the same model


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
    n_trials : int
        The moves of the annealing that follows the chains. With 0 there is none.
    """

    n_classes: int
    structure: Structure | None
    n_chains: int
    patience: int
    max_iter: int = 5000
    tol: float = 1e-10
    n_trials: int = 0


class _End(NamedTuple):
    """Where a chain ended. ``state`` has the fields of the compiled State."""

    state: dict[str, Any]
    theta: Floats
    leaders: Codes
    maps: Codes


def fit_blocks(
    search: Search, table: Table, seed: int, n_jobs: int | None = None, progress: Progress = False
) -> tuple[Fit, tuple[int, int]]:
    """The best fit by the BIC (16), and how many of how many starts reached it."""
    ordering = Ordering(table)
    starts = [_pooled(s, search.n_classes, ordering) for s in _structures(search, table, n_jobs)]
    runner = _Runner(search, starts[0], ordering.table)
    streams = np.random.SeedSequence([seed, search.n_classes])
    last, *seeds = streams.generate_state(1 + search.n_chains, np.uint64).tolist()
    restless = (i < FIRST_RESTLESS or i % ONE_RESTLESS_IN == 0 for i in count())
    chains = run_tasks(runner.chain, zip(cycle(starts), seeds, restless), n_jobs, progress, "chain")
    ends = [end for end in chains if _usable(end)]
    scores = np.array([end.state["bic"] for end in ends])
    best = run_task(lambda: runner.finish(ends[scores.argmax()], last), n_jobs) if ends else None
    if best is None or not _usable(best):
        raise FitError(
            f"Every chain lost a class with {search.n_classes} classes. Fewer classes, or more "
            "chains, may help."
        )
    reached = int((scores > scores.max() - SAME_OPTIMUM).sum()), search.n_chains
    if search.n_trials and len(table.codes) > 1:
        ranked = [runner.model_of(ends[i]) for i in np.argsort(-scores, kind="stable")]
        other = run_task(lambda: runner.anneal(ranked, last), n_jobs)
        if other and other[0].state["bic"] > best.state["bic"] + SAME_OPTIMUM:
            best, reached = other
    model = runner.model_of(best)
    law = model.family(CorrelatedBlocks).with_largest_rho(model.schema)
    fit = Fit(
        Model(table.schema, model.latent, (restore(ordering, law),)),
        **{name: best.state[name] for name in ("loglik", "entropy", "n_iter", "converged")},
        start_logliks=tuple(end.state["loglik"] for end in ends),
        n_degenerate=search.n_chains - len(ends),
    )
    return fit, reached


def fit_one_class(search: Search, table: Table, n_jobs: int | None = None) -> Fit:
    """The same search with its first class alone. The fits to one table share it."""
    first = None if search.structure is None else (tuple(map(tuple, search.structure[0])),)
    single = Search(1, first, n_chains=2, patience=search.patience)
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


class _Runner:
    """What the chains of one fit share."""

    def __init__(self, search: Search, pooled: Model, rows: Table) -> None:
        self.search, self.pooled, self.rows = search, pooled, rows
        self.kernel = pooled.kernel(rows)
        self.scales = pooled.step_scales(self.kernel, rows)

    def chain(self, job: tuple[Model, int, bool]) -> _End:
        pooled, seed, restless = job
        kernel = pooled.kernel(self.rows)  # a chain changes its kernel's structure
        n_starts = STARTS if self.search.n_classes > 1 else 1
        centre = pooled.pack(kernel)
        thetas = random_thetas(kernel, centre, self.rows, n_starts, seed)
        if (n_columns := len(self.rows.codes)) > WIDE:
            thetas = centre + WIDE / n_columns * (thetas - centre)
        with open_sweeper(kernel, self.rows) as sweeper:
            chain = Chain(Gem(sweeper, self.scales, seed), restless)
            return _End(*chain.run(thetas, self.search.patience))

    def finish(self, end: _End, seed: int) -> _End:
        with open_sweeper(self.model_of(end).kernel(self.rows), self.rows) as sweeper:
            gem = Gem(sweeper, self.scales, seed)
            return _End(*gem.finish(end.theta, self.search.max_iter, self.search.tol))

    def anneal(self, models: list[Model], seed: int) -> tuple[_End, tuple[int, int]] | None:
        """Where annealing leads from the chains' models, and its count of starts."""
        found = annealed(models, self.rows, self.search.n_trials, np.random.SeedSequence(seed))
        if found is None:
            return None
        model, starts = found
        law = model.family(CorrelatedBlocks)
        start = _End({}, model.pack(model.kernel(self.rows)), law.leaders, law.maps)
        return (end, starts) if _usable(end := self.finish(start, seed)) else None

    def model_of(self, end: _End) -> Model:
        model = self.pooled.unpack(self.kernel, end.theta)
        law = replace(model.family(CorrelatedBlocks), leaders=end.leaders, maps=end.maps)
        return replace(model, terms=(law,))


def _usable(end: _End) -> bool:
    return end.state["status"] == Status.OK


def _pooled(structure: Structure | None, n_classes: int, ordering: Ordering) -> Model:
    if structure is None:
        groups = [ward_groups(ordering.table)] * n_classes
    else:
        groups = [[ordering.position[list(g)].tolist() for g in own] for own in structure]
    law = CorrelatedBlocks.pooled(ordering.table, groups)
    return Model(ordering.table.schema, Proportions.uniform(n_classes), (law,))
