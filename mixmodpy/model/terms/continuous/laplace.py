"""Shifted asymmetric Laplace (SAL) classes, which are peaked and skewed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import k0e, kve

from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.estimates import Estimates, Unanswered, by_column
from mixmodpy.model.protocols.soundness import Spike
from mixmodpy.model.terms.continuous._laplace import LaplaceKernel
from mixmodpy.model.terms.continuous.elliptical import regressed
from mixmodpy.model.terms.continuous.gaussian import Continuous, Gaussian, Structured
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table

# A centre is on a row if its Mahalanobis distance δ is below this over the number of rows. Near
# the centre P(δ < x) is of the order of x, so few samples have a row that close by chance.
NEAREST = 0.01
BLUNTING = 0.02


@dataclass(frozen=True, eq=False)
class AsymmetricLaplace(Structured):
    """The SAL law, (32) of Pruilh and Allassonnière (2024).

    ``means`` holds the modes μ_k and ``covariances`` the scale matrices Σ_k. A class has the mean
    μ + α and the covariance Σ + α α'.

    Attributes
    ----------
    skewness : ndarray of shape (K, d)
        The α_k.
    blunting : float
        Added to each Mahalanobis distance while a fit looks for its centres, which otherwise catch
        on the poles at the rows. It is 0 in a fitted law.
    """

    skewness: Floats = field(kw_only=True)
    blunting: float = field(default=0.0, kw_only=True)

    tag = "sal"
    parameters = ("skewness", "means", "covariances")
    law = "SAL"
    shape_words = ", with skewness"
    titles = ("Centres", "Scales", "Scale matrices")

    @staticmethod
    def _starting_shape(n_classes: int, d: int) -> dict[str, Floats]:
        return {"skewness": np.zeros((n_classes, d))}

    def started_from(self, other: Continuous, columns: Integers) -> Self:
        started = super().started_from(other, columns)
        if isinstance(other, AsymmetricLaplace):
            return replace(started, skewness=other.skewness[:, columns])
        return started

    @classmethod
    def like(cls, law: Gaussian) -> Self:
        """The law without skewness whose classes have a Gaussian law's means and covariances."""
        skewness = np.zeros_like(law.means)
        return cls(law.means, law.covariances, law.structure, law.prior, skewness=skewness)

    def gaussian(self) -> Gaussian:
        """The Gaussian law whose classes have the same means and covariances."""
        alpha = self.skewness
        spread = alpha[:, :, None] * alpha[:, None] if self.correlated else alpha**2
        return Gaussian(self.means + alpha, self.covariances + spread, self.structure, self.prior)

    def spikes(self, table: Table) -> list[Spike]:
        """By the covariances, since a wide class with a sharp edge has a thin scale matrix."""
        return self.gaussian().spikes(table)

    def for_search(self) -> Self:
        return replace(self, blunting=BLUNTING)

    def after_search(self, table: Table) -> Self:
        return replace(self, blunting=0.0)

    def check(self, schema: Schema) -> None:
        super().check(schema)
        checks.shaped("skewness", self.skewness, *self.means.shape)
        checks.within("blunting", self.blunting, 0, 0)

    def kernel(self, table: Table) -> Kernel:
        rows, nearest = rows_at_hand(table), NEAREST / max(table.n_distinct, 1)
        return LaplaceKernel(self.normal_kernel(rows), rows.weights, nearest, self.blunting)

    def units(self, table: Table) -> dict[str, Floats]:
        units = super().units(table)
        return units | {"skewness": units["means"]}

    def loosened(self, schema: Schema) -> Self:
        """A centre that sits on a row would stay there."""
        return replace(self, means=self.means + self.skewness, skewness=0 * self.skewness)

    def estimates(self, schema: Schema) -> list[Estimates]:
        skewness = Estimates("skewness", self.skewness, by_column(schema.continuous))
        return [*super().estimates(schema), skewness]

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        raise Unanswered("a SAL density has a pole at its centre, and so no regular information")

    def _expected_residuals(self, values: Floats, gaps: np.ndarray) -> Iterator[Floats]:
        for centre, matrix, alpha in zip(self.means, self.matrices(), self.skewness, strict=True):
            shift = regressed(values - centre, gaps, matrix)
            yield shift + _drift(shift, gaps, matrix, alpha)

    def _draw_residuals(self, classes: Integers, rng: np.random.Generator) -> Floats:
        w = rng.exponential(size=(len(classes), 1))
        return w * self.skewness[classes] + np.sqrt(w) * super()._draw_residuals(classes, rng)

    def marginal_density(self, column: int, x: Floats) -> Floats:
        scales, alpha = self.diagonals()[:, [column]], self.skewness[:, [column]]
        residuals, gamma = x - self.means[:, [column]], np.sqrt(alpha**2 + 2 * scales)
        return np.exp((alpha * residuals - gamma * np.abs(residuals)) / scales) / gamma

    def outlines(self, pair: Integers, radius: float) -> list[tuple[Floats, Floats]]:
        if tuple(sorted(pair)) in self.unseen:
            return []
        share, outlines = -np.expm1(-(radius**2) / 2), []
        roots = np.linalg.cholesky(self.matrices(pair))
        for centre, alpha, root in zip(
            self.means[:, pair], self.skewness[:, pair], roots, strict=True
        ):
            contour = _standard_contour(np.linalg.solve(root, alpha), share)
            outlines.append((centre, centre[:, None] + root @ contour))
        return outlines

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        tables = super().tables(schema, classes)
        skewness = pd.DataFrame(self.skewness.T, tables["Centres"].index, classes)
        return tables | {"Skewness": skewness}


def _drift(residuals: Floats, gaps: np.ndarray, matrix: Floats, skewness: Floats) -> Floats:
    """What skewness adds to a SAL class's expectation: E[W | x_o] (α_m - Σ_mo Σ_oo⁻¹ α_o).

    E[W | x_o] is (38) of Pruilh and Allassonnière (2024). A row whose gaps are regressed on the
    rest has the same Mahalanobis distance as its observed part.
    """
    explained = regressed(np.broadcast_to(skewness, gaps.shape), gaps, matrix)
    root = np.linalg.cholesky(matrix)
    a, b = (
        np.square(solve_triangular(root, rows.T, lower=True)).sum(axis=0)
        for rows in (explained, residuals)
    )
    a, b, order = a + 2, np.maximum(b, 1e-20), 1 - (~gaps).sum(axis=1) / 2
    u = np.sqrt(a * b)
    with np.errstate(invalid="ignore"):
        ratio = kve(order + 1, u) / kve(order, u)
    # The Bessel functions overflow at orders far below 0, where this bound on their ratio is tight.
    bound = u / (np.hypot(order + 1, u) - (order + 1) + 1e-300)
    return (np.sqrt(b / a) * np.where(ratio > 0, ratio, bound))[:, None] * (skewness - explained)


def _standard_contour(alpha: Floats, share: float) -> Floats:
    """The contour (2, n) that holds a share of the bivariate law with μ = 0 and Σ = I.

    The density is exp(α'z) K_0(√a |z|) / π, which falls along every ray from 0. The rays end on
    the ellipse √a |z| - α'z = 1, so that one grid along them suits any skewness.
    """
    size, angles = np.hypot(*alpha), np.linspace(0, 2 * np.pi, 120)
    root_a, turn = np.sqrt(2 + size**2), np.arctan2(alpha[1], alpha[0])
    rays = np.exp(1j * turn) * (
        (size + root_a * np.cos(angles)) / 2 + 0.5**0.5 * 1j * np.sin(angles)
    )
    steps, lengths = np.linspace(0.01, 20, 1000), np.abs(rays)[:, None]
    densities = np.exp(-steps) * k0e(root_a * lengths * steps)
    masses = (densities * steps * lengths)[1:].ravel()  # the last ray repeats the first
    order = np.argsort(-densities[1:], axis=None)
    last = np.searchsorted(masses[order].cumsum(), share * masses.sum())
    level = densities[1:].ravel()[order[last]]
    points = rays * np.array([np.interp(-level, -along, steps) for along in densities])
    return np.array([points.real, points.imag])
