"""The Vuong-Lo-Mendell-Rubin test of a mixture against one with more classes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import brentq

from mixmodpy.engine.posterior import posterior
from mixmodpy.families.model import Model
from mixmodpy.inference.findings import Vuong
from mixmodpy.inference.information import Inverse
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.linearisation import total_covariance
from mixmodpy.tables.table import Table

SLANT = np.exp(0.42j * np.pi)  # of the path of integration, against the real axis
STEP = 0.05


def vuong_test(null: Model, larger: Model, table: Table) -> Vuong:
    """Refer 2 (L_larger - L_null) to a weighted sum of χ² variables of one degree of freedom.

    The weights are the eigenvalues of B diag(V_larger, -V_null), where B is the covariance of
    both models' total scores. Each V is the inverse information in Vuong (1989, theorem 3.3), and
    the sandwich in Mplus (Vermunt, 2024). The adjustment is (15) of Lo, Mendell and Rubin (2001).
    """
    if (df := larger.n_parameters - null.n_parameters) < 1:
        raise ValueError(
            f"The model of more classes has {larger.n_parameters} parameters, and this one has "
            f"{null.n_parameters}, so it cannot hold this one as a special case."
        )
    fewer, more = (posterior(model, table, probabilities=False).loglik for model in (null, larger))
    statistic = max(0.0, 2 * (more - fewer))
    adjusted = statistic / (1 + 1 / (df * math.log(max(_answering(table), 2))))
    inverses = Inverse.of(larger, table), Inverse.of(null, table)
    products, r = total_covariance(table, _joint_scores(inverses)), inverses[0].root.shape[1]
    if (design := table.sampling) is not None and design.sizes[0] == len(design.clusters):
        products /= design.inflation[0]  # with weights alone, Mplus has no n / (n - 1)
    variances, axes = np.linalg.eigh(products)
    root = axes * np.sqrt(variances.clip(0))
    signs = np.diag(np.where(np.arange(len(products)) < r, 1.0, -1.0))
    laws = [
        np.linalg.eigvalsh(root.T @ middle @ root)
        for middle in (block_diag(products[:r, :r], -products[r:, r:]), signs)
    ]
    return Vuong(
        (int((~null.noise).sum()), int((~larger.noise).sum())),
        (fewer, more),
        (null.n_parameters, larger.n_parameters),
        statistic,
        adjusted,
        np.array([weights.sum() for weights in laws]),
        np.array([math.sqrt(2 * weights @ weights) for weights in laws]),
        np.array([upper_tail(weights, statistic) for weights in laws]),
        np.array([upper_tail(weights, adjusted) for weights in laws]),
        singular=any(inverse.flat.size for inverse in inverses),
    )


def _answering(table: Table) -> float:
    """The weight of the rows in which anything is observed."""
    numbers = ~np.isnan(table.continuous).all(axis=0) | ~np.isnan(table.counts).all(axis=0)
    return float(table.weights @ (numbers | (table.codes >= 0).any(axis=0)))


def _joint_scores(inverses: tuple[Inverse, ...]) -> Iterator[tuple[slice, Floats]]:
    """Both models' scores, on the scale on which each one's information is the identity."""
    table = inverses[0].table
    for rows in blocks_of_rows(table.n_rows, sum(one.free.owners.size for one in inverses)):
        part = table.take(np.arange(rows.start, rows.stop))
        yield rows, np.hstack([one.free.row_scores(part) @ one.root for one in inverses])


def upper_tail(weights: Floats, x: float) -> float:
    """The chance that Σ_j λ_j Z_j² reaches x >= 0, for weights of either sign. No gain gives 1.

    The moment generating function is inverted along a ray from the saddle point, so that the
    integrand dies away without oscillating, and even a tiny chance has correct leading digits.
    """
    if x <= 0:
        return 1.0
    if (largest := weights.max(initial=0)) <= 1e-12 * x:
        return 0.0
    weights, x = weights / largest, x / largest

    def slope(s: float) -> float:
        return float((weights / (1 - 2 * weights * s)).sum() - x - 1 / s)

    saddle = brentq(slope, 1e-15, 0.5 - 1e-15)
    width = (2 * np.square(weights / (1 - 2 * weights * saddle)).sum() + saddle**-2) ** -0.5
    # The trapezoid rule, in the logarithm of the distance along the ray.
    along = width * SLANT * np.exp(np.arange(-25, 40, STEP))
    s = saddle + along
    exponents = -sum(np.log(1 - 2 * weight * s) for weight in weights) / 2 - s * x
    return float(np.clip(STEP / math.pi * (np.exp(exponents) * along / s).imag.sum(), 0, 1))
