"""The inverse of a model's information matrix, and the sandwich."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from mixmodpy.inference.arrows import COMMON, diagonalised, thinned
from mixmodpy.inference.curvature import information_of
from mixmodpy.inference.parameters import restrained
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.model.estimates import Unanswered
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.linearisation import total_covariance
from mixmodpy.tables.table import Table

MOST_COORDINATES = 4000  # the matrix has the square of this many entries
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
    groups : ndarray of shape (r,)
        Among many groups, the one to which each of those is confined, or else COMMON.
    flat : ndarray of shape (p, f)
        The directions that they do not.
    sizes : ndarray of shape (p,)
        The standard errors that the free parameters would have alone, if the classes were seen.
    products : ndarray of shape (p, p)
        Σ_i w_i s_i s_i' over the units' scores.
    """

    free: FreeParameters
    table: Table
    root: Floats
    groups: Integers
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
        """Of the observed information, or else of the outer product of scores.

        ``kept`` (K, Q, n) receives the score of each row in each class, which this works out.
        """
        free = FreeParameters.of(model, table.total_weight)
        matrix, products, complete = information_of(free, table, n_jobs, kept)
        # On the scale of the complete data, eigenvalues are the shares of information that remain.
        precisions = np.sqrt(np.abs(complete))
        sizes = 1 / np.where(precisions > 0, precisions, 1)
        scaled = (matrix if observed else products) * np.outer(sizes, sizes)
        allowed = None
        if (held := restrained(model)).any():
            bounds = (free.jacobian(table, sizes)[held] * sizes)[:, free.groups == COMMON]
            allowed = null_space(bounds / np.linalg.norm(bounds, axis=1, keepdims=True), 1e-6)
        axes = diagonalised(scaled, free.groups, FLAT, allowed)
        axes, flat = axes._replace(directions=sizes[:, None] * axes.directions), axes.values < FLAT
        found = axes.root(~flat), axes.groups[~flat], axes.directions[:, flat]
        return cls(free, table, *found, sizes, products)

    @cached_property
    def _root(self) -> Floats | sparse.csr_array:
        return thinned(self.root, self.groups)

    def along_root(self, slopes: Floats) -> Floats:
        """Slopes (m, p) in the free parameters, as slopes (m, r) along ``root``."""
        return np.asarray(slopes @ self._root)

    @cached_property
    def products_along_root(self) -> Floats:
        return self.along_root(self.along_root(self.products).T)

    @property
    def covariance(self) -> Floats:
        """The inverse itself, (p, p)."""
        return np.asarray(self._root @ self.root.T)

    @cached_property
    def jacobian(self) -> Floats:
        """The derivative of each entry of ``flattened`` in the free parameters."""
        return self.free.jacobian(self.table, self.sizes)

    @property
    def unidentified(self) -> Flags:
        """Which entries of ``flattened`` move along a flat direction."""
        along = np.square(self.jacobian @ thinned(self.flat, self.free.groups)).sum(axis=1)
        return np.asarray(along > 1e-5 * (np.square(self.jacobian) @ np.square(self.sizes)))

    def scores(self) -> Iterator[tuple[slice, Floats]]:
        """The units' scores, a block at a time."""
        return ((rows, self.free.unit_scores(part)) for rows, part in self.free.blocks(self.table))

    @cached_property
    def meat(self) -> Floats:
        """The covariance (r, r) of the total score along ``root``, under the table's design.

        For a true model and a simple random sample it is near the identity.
        """
        if self.table.heads.sampling is None:
            return self.products_along_root
        return self.along_root(self.along_root(total_covariance(self.table.heads, self.scores())).T)

    @property
    def scaling_correction(self) -> float:
        """The mean eigenvalue of ``meat``, with 1 for each parameter that is held, as in Mplus."""
        p = self.free.model.n_parameters
        return float(np.trace(self.meat) + p - len(self.meat)) / p if p else 1.0
