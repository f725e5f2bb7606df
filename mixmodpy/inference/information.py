"""The information matrix of any model, its inverse, and the sandwich."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag, null_space

from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.tasks import current_stop, run_tasks
from mixmodpy.families.estimates import FIXED, Flags, Unanswered
from mixmodpy.families.model import Model
from mixmodpy.inference.parameters import restrained
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.numerics.blas import one_blas_thread
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import BLOCK_ENTRIES
from mixmodpy.tables.linearisation import total_covariance
from mixmodpy.tables.table import Table

MOST_COORDINATES = 4000  # the matrix has the square of this many entries
MOST_SHARES, MOST_ENTRIES = 8, 1 << 24  # of the rows, for threads; and of their sums together
FLAT = 1e-6  # a direction that keeps less of its complete-data information is not identified


def obstacle(model: Model) -> str:
    """Why this model has no information matrix here, if it has none."""
    try:
        if n_coordinates(model) > MOST_COORDINATES:
            return f"serves up to {MOST_COORDINATES} parameters, and this model has more"
    except Unanswered as reason:
        return f"does not apply, since {reason}"
    return ""


def n_coordinates(model: Model) -> int:
    """The side of the information matrix, before its ties are applied."""
    return FreeParameters.of(model).owners.size


@dataclass(frozen=True, eq=False)
class Inverse:
    """The inverse of an information matrix, with estimates at a bound held there.

    Attributes
    ----------
    free : FreeParameters
    root : ndarray of shape (p, r)
        The inverse is root root'. Its r directions are those that the rows identify.
    flat : ndarray of shape (p, f)
        The directions that they do not.
    sizes : ndarray of shape (p,)
        The standard errors that the free parameters would have alone, if the classes were seen.
    products : ndarray of shape (p, p)
        Σ_i w_i s_i s_i' over the rows' scores.
    """

    free: FreeParameters
    table: Table
    root: Floats
    flat: Floats
    sizes: Floats
    products: Floats

    @classmethod
    def of(
        cls,
        model: Model,
        table: Table,
        observed: bool = True,
        n_jobs: int | None = None,
        kept: Floats | None = None,
    ) -> Inverse:
        """Of the observed information (Louis, 1982), or else of the outer product of scores.

        ``kept`` (K, Q, n) receives the score of each row in each class, which this works out.
        """
        free = FreeParameters.of(model, table.total_weight)
        responsibilities = posterior(model, table, n_jobs).probabilities
        complete = complete_information(free, table, responsibilities)
        missing, products = score_moments(free, table, responsibilities, n_jobs, kept)
        # On the scale of the complete data, eigenvalues are the shares of information that remain.
        precisions = np.sqrt(np.abs(np.diagonal(complete)))
        sizes = 1 / np.where(precisions > 0, precisions, 1)
        scaled = (complete - missing if observed else products) * np.outer(sizes, sizes)
        if (held := restrained(model)).any():
            bounds = free.jacobian(table, sizes)[held] * sizes
            allowed = null_space(bounds / np.linalg.norm(bounds, axis=1, keepdims=True), 1e-6)
            shares, axes = np.linalg.eigh(allowed.T @ scaled @ allowed)
            axes = allowed @ axes
        else:
            shares, axes = np.linalg.eigh(scaled)
        axes, flat = sizes[:, None] * axes, shares < FLAT
        root = axes[:, ~flat] / np.sqrt(shares[~flat])
        return cls(free, table, root, axes[:, flat], sizes, products)

    @property
    def covariance(self) -> Floats:
        """The inverse itself, (p, p)."""
        return self.root @ self.root.T

    @cached_property
    def jacobian(self) -> Floats:
        """The derivative of each entry of ``flattened`` in the free parameters."""
        return self.free.jacobian(self.table, self.sizes)

    @property
    def unidentified(self) -> Flags:
        """Which entries of ``flattened`` move along a flat direction."""
        along = np.square(self.jacobian @ self.flat).sum(axis=1)
        return np.asarray(along > 1e-5 * np.square(self.jacobian * self.sizes).sum(axis=1))

    def scores(self) -> Iterator[tuple[slice, Floats]]:
        """The rows' scores, a block at a time."""
        return ((rows, self.free.row_scores(part)) for rows, part in self.free.blocks(self.table))

    @cached_property
    def meat(self) -> Floats:
        """The covariance (r, r) of the total score along ``root``, under the table's design.

        For a true model and a simple random sample it is near the identity.
        """
        products = self.products
        if self.table.sampling is not None:
            products = total_covariance(self.table, self.scores())
        return self.root.T @ products @ self.root

    @property
    def scaling_correction(self) -> float:
        """The mean eigenvalue of ``meat``, with 1 for each parameter that is held, as in Mplus."""
        p = self.free.model.n_parameters
        return float(np.trace(self.meat) + p - len(self.meat)) / p if p else 1.0


def complete_information(free: FreeParameters, table: Table, responsibilities: Floats) -> Floats:
    """What the information (p, p) would be if the classes were seen, with that of any penalty."""
    model, (first, *spans) = free.model, free.spans
    result = np.zeros(free.owners.shape * 2)
    exposed = table.weights * model.proportions.exposure(model.schema, responsibilities)
    result[:, first, :, first] = model.proportions.information(table, exposed)
    weights = responsibilities * table.weights[:, None]
    for term, span in zip(model.families, spans, strict=True):
        own = term.curvature(term.own(table), weights, free.owners[:, span] != FIXED)
        for k in range(model.n_classes):
            result[k, span, k, span] = own[k]
    return _in_free(free, result.reshape(free.owners.size, -1))


def missing_information(free: FreeParameters, table: Table, responsibilities: Floats) -> Floats:
    """Σ_i w_i times the variance over the classes of row i's complete score, (p, p)."""
    return score_moments(free, table, responsibilities)[0]


def score_moments(
    free: FreeParameters,
    table: Table,
    responsibilities: Floats,
    n_jobs: int | None = None,
    kept: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The missing information and the outer product of scores, each (p, p), from one pass.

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
    missing = _in_free(free, block_diag(*within) - products)
    products[shared] -= crossed
    products[:, shared] -= crossed.T
    products[np.ix_(shared, shared)] += squared
    return missing, _in_free(free, products)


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
        priors = (roots * free.model.proportions.for_rows(part))[:, :, None] * scores[:, :, first]
        scores *= (roots * shares)[:, :, None]
        for k in range(n_classes):
            within[k] += scores[:, k].T @ scores[:, k]
        scores *= shares[:, :, None]
        expected, priors = scores.reshape(part.n_rows, -1), priors.reshape(part.n_rows, -1)
        products += expected.T @ expected
        crossed += priors.T @ expected
        squared += priors.T @ priors
    return within, products, crossed, squared


def _in_free(free: FreeParameters, matrix: Floats) -> Floats:
    return np.asarray(free.embedding.T @ matrix @ free.embedding)
