"""The inverse of a model's information matrix, and the sandwich."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from mixmodpy.inference.curvature import information_of
from mixmodpy.inference.parameters import restrained
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.model.estimates import Unanswered
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Flags, Floats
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
        """The units' scores, a block at a time."""
        return ((rows, self.free.unit_scores(part)) for rows, part in self.free.blocks(self.table))

    @cached_property
    def meat(self) -> Floats:
        """The covariance (r, r) of the total score along ``root``, under the table's design.

        For a true model and a simple random sample it is near the identity.
        """
        products = self.products
        if self.table.heads.sampling is not None:
            products = total_covariance(self.table.heads, self.scores())
        return self.root.T @ products @ self.root

    @property
    def scaling_correction(self) -> float:
        """The mean eigenvalue of ``meat``, with 1 for each parameter that is held, as in Mplus."""
        p = self.free.model.n_parameters
        return float(np.trace(self.meat) + p - len(self.meat)) / p if p else 1.0
