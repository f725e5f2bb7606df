"""The observed information of a model: by Louis's formula where rows are independent."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.tasks import current_stop, run_tasks
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.model.estimates import FIXED
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.tables.arrays import Floats, Integers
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
    """With that of any penalty. ``kept`` (K, Q, n) receives each row's score in each class."""
    model, (first, *spans) = free.model, free.spans
    responsibilities = posterior(model, table, n_jobs).probabilities
    bends, weights = np.zeros(free.owners.shape * 2), responsibilities * table.weights[:, None]
    for (term, rows), span in zip(model.on(table), spans, strict=True):
        for k, own in enumerate(term.curvature(rows, weights, free.owners[:, span] != FIXED)):
            bends[k, span, k, span] = own
    if not isinstance(model.latent, Proportions):
        return _by_differences(
            free, table, free.folded(bends.reshape(free.owners.size, -1)), n_jobs
        )
    exposed = table.weights * model.latent.exposure(model.schema, responsibilities)
    bends[:, first, :, first] = model.latent.information(table, exposed)
    complete = free.folded(bends.reshape(free.owners.size, -1))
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
    """The missing information and the products of scores, (p, p), in one pass (Louis, 1982).

    A row's score is the mean e of its complete ones, less a part π that the class proportions
    share. So both need little more than Σ_i w_i e_i e_i'.
    """
    (n_classes, width), size, first = free.owners.shape, free.owners.size, free.spans[0]
    shared = np.arange(size).reshape(n_classes, width)[:, first].ravel()
    # The shares of the rows do not depend on the threads, and so neither do the sums.
    n_shares = min(MOST_SHARES, table.n_rows * size // BLOCK_ENTRIES, MOST_ENTRIES // size**2)
    task = partial(_score_sums, free, table, responsibilities, kept)
    if n_shares < 2:
        within, products, crossed, squared = task(np.arange(table.n_rows))
    else:
        with one_blas_thread:
            sums = run_tasks(task, np.array_split(np.arange(table.n_rows), n_shares), n_jobs)
        within, products, crossed, squared = (np.sum(each, 0) for each in zip(*sums, strict=True))
    missing = free.folded(block_diag(*within) - products)
    products[shared] -= crossed
    products[:, shared] -= crossed.T
    products[np.ix_(shared, shared)] += squared
    return missing, free.folded(products)


def _score_sums(
    free: FreeParameters,
    table: Table,
    responsibilities: Floats,
    kept: Floats | None,
    chosen: Integers,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Over a run of rows, the weighted sums of each class's s s', and of e e', π e', π π'."""
    (n_classes, width), size, first = free.owners.shape, free.owners.size, free.spans[0]
    n_shared = n_classes * (first.stop - first.start)
    within, products = np.zeros((n_classes, width, width)), np.zeros((size, size))
    crossed, squared = np.zeros((n_shared, size)), np.zeros((n_shared, n_shared))
    for block in free.slices(len(chosen)):
        current_stop().check()
        part = table.take(chosen[block])
        shares = np.sqrt(responsibilities[chosen[block]], order="F")  # like the scores
        scores, roots = free.class_scores(part), np.sqrt(part.weights)[:, None]
        if kept is not None:
            kept[:, :, chosen[block.start] : chosen[block.stop - 1] + 1] = scores.transpose(1, 2, 0)
        priors = (roots * free.proportions.for_rows(part))[:, :, None] * scores[:, :, first]
        scores *= (roots * shares)[:, :, None]
        for k in range(n_classes):
            within[k] += scores[:, k].T @ scores[:, k]
        scores *= shares[:, :, None]
        expected, priors = scores.reshape(part.n_rows, -1), priors.reshape(part.n_rows, -1)
        products += expected.T @ expected
        crossed += priors.T @ expected
        squared += priors.T @ priors
    return within, products, crossed, squared
