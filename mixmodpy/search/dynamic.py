"""Dynamic EM, which finds the number of classes in one run (Pruilh and Allassonnière, 2024)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.engine.posterior import open_sweeper, posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.model._kernel import Status
from mixmodpy.model.family import Family
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.model.terms.continuous.laplace import AsymmetricLaplace
from mixmodpy.notes import Note
from mixmodpy.search._competition import Competition, TracedLoop
from mixmodpy.search.automatic import with_flaw
from mixmodpy.search.dynamic_start import class_per_row, spread_rows
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.review import Review, with_classes
from mixmodpy.search.walk import Criterion
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

PATIENCE = 100  # iterations with the same K, after which the penalty is lifted
SUPERIMPOSED = 1e-4  # a squared Hellinger distance: Gaussian centres 0.03 deviations apart
ROWS_PER_CLASS = 10  # the most rows on which K is sought, for each class that may start


class DynamicFit(NamedTuple):
    """The result of a run.

    Attributes
    ----------
    history : DataFrame
        K, the log-likelihood and β of each iteration.
    candidates : list of Fit
        The models that the criterion compared, by rising K.
    n : float
        The weight of the rows on which they were compared.
    notes : list of Note
        How K came about.
    """

    fit: Fit
    history: pd.DataFrame
    candidates: list[Fit]
    n: float
    notes: list[Note]


def fit_dynamic(
    pooled: Model,
    table: Table,
    max_classes: int,
    criterion: Criterion | None,
    max_iter: int,
    tol: float,
    seed: int,
) -> DynamicFit:
    """Let the classes compete, review the outcome, and finish with plain EM on all the rows.

    ``pooled`` has one class, which looks like the whole collapsed table.
    """
    rows = spread_rows(table, ROWS_PER_CLASS * max_classes)
    if rows.total_weight < rows.n_rows:  # such weights, shares perhaps, do not count rows
        rows = replace(rows, weights=rows.weights * (rows.n_rows / rows.total_weight))
    start, ridge = class_per_row(pooled, rows, max_classes, np.random.default_rng(seed))
    run = _Run(rows, ridge, min(rows.total_weight, max_classes), max_iter, tol)
    model, review = run.compete(start), Review(pooled.allowing_for_rounding(table), rows)
    notes = [f"The competition began with {start.n_classes} classes and left {model.n_classes}."]
    if rows.n_rows < table.n_distinct:
        notes.append(f"K was sought on {rows.n_rows} of the rows. The estimates use them all.")
    if run.iterations_left and (settled := review.settle(model)) is not None:
        notes += _removals(model, settled.model)
        model = (review.choose(settled, criterion) if criterion else settled).fit().model
        if model.n_classes != settled.model.n_classes:
            notes.append(f"The criterion preferred {model.n_classes} class(es).")
    fit = with_flaw(run.finish(model, table), table)
    notes += _removals(model, fit.model)
    candidates = review.fits if criterion else []
    return DynamicFit(
        fit,
        run.history(table.total_weight),
        candidates,
        rows.total_weight,
        [Note("course", text) for text in notes],
    )


def _removals(before: Model, after: Model) -> list[str]:
    lost = before.n_classes - after.n_classes
    return [f"{lost} class(es) were removed, having too few or too similar rows."] if lost else []


@dataclass
class _Run:
    """The state that outlives a change of K.

    Attributes
    ----------
    n : float
        The n of Algorithms 4 and 5. It stays at the number of classes that may start, since with
        a larger one β would be so small that the competition stalls.
    records : list of ndarray
        For each iteration K, the log-likelihood of a row, and β.
    """

    rows: Table
    ridge: Floats
    n: float
    iterations_left: int
    tol: float
    beta: float = 1.0
    records: list[Floats] = field(default_factory=list)

    def compete(self, model: Model) -> Model:
        """Algorithm 2, up to where β would be set to 0. Each round lowers K or is the last."""
        law = model.find(AsymmetricLaplace)
        if law is not None and law.means.shape[1] > 2:  # each pole would hold just its own row
            model = _as_if_gaussian(model, self._round)
        while model.n_classes > 1 and self.iterations_left:
            if (after := self._round(model)).n_classes == model.n_classes:
                return after
            model = after
        return model

    def _round(self, model: Model) -> Model:
        """Iterate at one K. Then prune the classes that are too small, or merge the same ones."""
        status, moved = self._iterate(model)
        if status == Status.EMPTY_CLASS:
            return with_classes(moved, np.flatnonzero(moved.shares))
        return merge_superimposed(moved, self.rows) if status == Status.OK else model

    def _iterate(self, model: Model) -> tuple[Status, Model]:
        """Iterate until a class is to go, Aitken's rule is met, or patience runs out."""
        kernel, g = model.kernel(self.rows), len(model.schema.continuous)
        theta, trace = model.pack(kernel), np.empty((min(PATIENCE, self.iterations_left), 2))
        eta = min(1.0, 0.5 ** math.floor(g / 2 - 1))
        with open_sweeper(kernel, self.rows) as sweeper:
            competition = Competition(sweeper, self.ridge, self.n, eta, self.beta)
            status, done = competition.compete(theta, self._n_iter + 1, trace, self.tol)
        self.beta = competition.beta
        self._record(model, trace[:done, 0] / self.rows.total_weight, trace[:done, 1])
        return status, model.unpack(kernel, theta)

    def finish(self, model: Model, table: Table) -> Fit:
        """EM with β = 0 and without the ridge. If that degenerates, the smallest class goes."""
        tol = self.tol / table.total_weight
        stage = Stage(max_iter=self.iterations_left, tol=tol, accelerate=tol > 0)
        fit, logliks = _climb(model, table, stage)
        while fit is None:
            if model.n_classes == 1:
                advice = [line for family in model.terms for line in family.advice(table)]
                raise FitError(Note("degenerate", "Even a single class is degenerate.", *advice))
            model = with_classes(model, np.argsort(model.shares, kind="stable")[1:])
            fit, logliks = _climb(model, table, stage)
        self._record(model, logliks / table.total_weight, np.zeros(len(logliks)))
        return replace(fit, n_iter=self._n_iter)

    def history(self, total_weight: float) -> pd.DataFrame:
        n_classes, logliks, betas = np.hstack(self.records)
        return pd.DataFrame(
            {
                "n_components": n_classes.astype(int),
                "loglik": logliks * total_weight,
                "beta": betas,
            },
            pd.RangeIndex(1, len(betas) + 1, name="iteration"),
        )

    @property
    def _n_iter(self) -> int:
        return sum(record.shape[1] for record in self.records)

    def _record(self, model: Model, logliks: Floats, betas: Floats) -> None:
        self.records.append(np.array([np.full(len(betas), model.n_classes), logliks, betas]))
        self.iterations_left -= len(betas)


def _with_family(model: Model, old: Family, new: Family) -> Model:
    return replace(model, terms=tuple(new if f is old else f for f in model.terms))


def _as_if_gaussian(model: Model, work: Callable[[Model], Model]) -> Model:
    """Do some work with Gaussian classes standing in for any SAL ones, which lose their skewness.

    A SAL class that starts by a row is held there by the pole of its density.
    """
    if (law := model.find(AsymmetricLaplace)) is None:
        return work(model)
    done = work(_with_family(model, law, law.gaussian()))
    gaussian = done.family(Gaussian)
    return _with_family(done, gaussian, AsymmetricLaplace.like(gaussian))


def _climb(model: Model, table: Table, stage: Stage) -> tuple[Fit | None, Floats]:
    """EM from a model, and the log-likelihood of each iteration. No fit if it degenerates."""
    kernel = model.kernel(table)
    theta, trace = model.pack(kernel), np.empty(min(stage.max_iter, 10**6))
    scales = model.step_scales(kernel, table) if stage.accelerate else None
    with open_sweeper(kernel, table) as sweeper:
        loop = TracedLoop(sweeper, scales, trace)
        status, n_iter, converged, _, loglik, entropy = loop.run(theta[None], stage, 0)[0]
    if status != Status.OK:
        return None, trace[:0]
    fit = Fit(model.unpack(kernel, theta), loglik, entropy, int(n_iter), bool(converged))
    return fit, trace[: fit.n_iter]


def merge_superimposed(model: Model, table: Table) -> Model:
    """Give each group of classes with the same law to its largest. The model itself if none.

    Two laws are the same if their class probabilities are proportional over the rows, which
    needs no knowledge of their parameters.
    """
    order = np.argsort(-model.shares, kind="stable")
    roots = np.sqrt(posterior(model, table).probabilities[:, order] * table.weights[:, None])
    roots /= np.linalg.norm(roots, axis=0).clip(1e-300)
    same = (roots.T @ roots > 1 - SUPERIMPOSED) | np.eye(len(order), dtype=bool)
    kept, groups = np.unique(same.argmax(axis=0), return_inverse=True)
    if len(kept) == model.n_classes:
        return model
    shares = np.bincount(groups, model.shares[order]).astype(float)
    return with_classes(model, order[kept], shares)
