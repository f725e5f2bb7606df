"""The observed information of a model: by Louis's formula where rows are independent."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.tasks import current_stop, run_tasks
from mixmodpy.inference.scores import FreeParameters, Run, folded
from mixmodpy.model.estimates import FIXED
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.indicators import BLOCK_ENTRIES
from mixmodpy.tables.linearisation import total_covariance
from mixmodpy.tables.table import Table

MOST_SHARES, MOST_ENTRIES = 8, 1 << 24  # of the rows, for threads; and of their sums together
STEP = 1e-3  # of a rough standard error


class Information(NamedTuple):
    """The ``observed`` matrix (p, p), and the sum of the units' weighted ``products`` of scores.

    ``complete`` (p,) is about what its diagonal would be if the classes were seen.
    """

    observed: Floats
    products: Floats
    complete: Floats


def information_of(
    free: FreeParameters, table: Table, n_jobs: int | None = None, kept: Floats | None = None
) -> Information:
    """With that of any penalty. ``kept`` (K, Q, n) receives each row's scores, over zeros."""
    model, (first, *spans) = free.model, free.spans
    responsibilities = posterior(model, table, n_jobs).probabilities
    (n_classes, width), weights = free.owners.shape, responsibilities * table.weights[:, None]
    bends = np.zeros((n_classes, width - first.stop, width - first.stop))
    for (term, rows), span in zip(model.on(table), spans, strict=True):
        own = slice(span.start - first.stop, span.stop - first.stop)
        bends[:, own, own] = term.curvature(rows, weights, free.owners[:, span] != FIXED)
    complete = folded(block_diag(*bends), free.owners[:, first.stop :], len(free))
    if not isinstance(model.latent, Proportions):
        return _by_differences(free, table, complete, n_jobs)
    exposed = table.weights * model.latent.exposure(model.schema, responsibilities)
    complete += folded(model.latent.information(table, exposed), free.owners[:, first], len(free))
    missing, products = score_moments(free, table, responsibilities, n_jobs, kept)
    return Information(complete - missing, products, np.diagonal(complete))


def _by_differences(
    free: FreeParameters, table: Table, of_terms: Floats, n_jobs: int | None
) -> Information:
    """For any latent structure: how the total score moves as the class probabilities do.

    The terms' own scores are held meanwhile, since ``of_terms`` has their derivatives (Oakes,
    1999).
    """
    scores = ((units, free.unit_scores(part)) for units, part in free.blocks(table))
    products = total_covariance(replace(table.heads, sampling=None), scores)
    complete = np.maximum(np.diagonal(of_terms), np.diagonal(products))
    steps = STEP / np.sqrt(np.where(complete > 0, complete, 1))
    models = [free.moved(sign * step) for step in np.diag(steps) for sign in (1, -1)]

    def total(part: Table, of_rows: Floats, model: Model) -> Floats:
        shares = posterior(model, part).probabilities
        latent = np.tensordot(part.heads.weights, model.latent.unit_scores(part, shares), 1)
        return np.hstack([latent, np.einsum("ik,ikq->kq", shares, of_rows)]).ravel()

    totals = np.zeros((len(models), free.owners.size))
    for _, part in free.blocks(table):
        of_rows = free.term_scores(part) * part.weights[:, None, None]
        totals += run_tasks(partial(total, part, of_rows), models, n_jobs)
    slopes = (totals[::2] - totals[1::2]) @ free.embedding / (2 * steps[:, None])
    return Information(of_terms - (slopes + slopes.T) / 2, products, complete)


def score_moments(
    free: FreeParameters,
    table: Table,
    responsibilities: Floats,
    n_jobs: int | None = None,
    kept: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The missing information and the products of scores, (p, p), in one pass (Louis, 1982)."""
    # The runs of rows do not depend on the threads, and so neither do the sums.
    size = free.owners.size
    n_runs = min(MOST_SHARES, table.n_rows * size // BLOCK_ENTRIES, MOST_ENTRIES // size**2)
    runs, task = (
        free.runs(table, max(1, n_runs)),
        partial(_score_sums, table, responsibilities, kept),
    )
    if len(runs) == 1:
        sums = [task(runs[0])]
    else:
        with one_blas_thread:
            sums = run_tasks(task, runs, n_jobs)
    missing, products = np.zeros((2, len(free), len(free)))
    for run, own in zip(runs, sums, strict=True):
        at = np.ix_(run.numbers, run.numbers) if run.free is not free else ...
        missing[at] += own[0]
        products[at] += own[1]
    return missing, products


def _score_sums(
    table: Table, responsibilities: Floats, kept: Floats | None, run: Run
) -> tuple[Floats, Floats]:
    """The same over one run of rows.

    A row's score is the mean e of its complete ones s, less a part π that the class proportions
    share. So both need only the weighted sums of each class's s s', and of e e', π e', π π'.
    """
    free, chosen = run.free, run.rows
    (n_classes, width), size, first = free.owners.shape, free.owners.size, free.spans[0]
    shared = np.arange(size).reshape(n_classes, width)[:, first].ravel()
    within, products = np.zeros((n_classes, width, width)), np.zeros((size, size))
    crossed, squared = np.zeros((len(shared), size)), np.zeros((len(shared), len(shared)))
    for block in free.slices(len(chosen)):
        current_stop().check()
        part = table.take(chosen[block])
        shares = np.sqrt(responsibilities[chosen[block]], order="F")  # like the scores
        scores, roots = free.class_scores(part), np.sqrt(part.weights)[:, None]
        if kept is not None:
            rows = slice(chosen[block.start], chosen[block.stop - 1] + 1)
            kept[:, run.coordinates, rows] = scores.transpose(1, 2, 0)
        priors = (roots * free.proportions.for_rows(part))[:, :, None] * scores[:, :, first]
        scores *= (roots * shares)[:, :, None]
        for k in range(n_classes):
            within[k] += scores[:, k].T @ scores[:, k]
        scores *= shares[:, :, None]
        expected, priors = scores.reshape(part.n_rows, -1), priors.reshape(part.n_rows, -1)
        products += expected.T @ expected
        crossed += priors.T @ expected
        squared += priors.T @ priors
    missing = folded(block_diag(*within) - products, free.owners, len(free))
    products[shared] -= crossed
    products[:, shared] -= crossed.T
    products[np.ix_(shared, shared)] += squared
    return missing, folded(products, free.owners, len(free))
