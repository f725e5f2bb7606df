"""Rules for integrating over standard normal traits."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri
from scipy.stats import qmc

from mixmodpy.tables.arrays import Floats

# For each number of traits, the sizes of ever finer rules: nodes for each trait, or with more
# traits than these, nodes in all.
SIZES = {1: (7, 13, 25, 45, 81), 2: (5, 8, 13, 21), 3: (4, 6, 9, 13), 4: (4, 6), 5: (4,)}
SCATTERED = (1024,)


def sizes(q: int) -> tuple[int, ...]:
    return SIZES.get(q, SCATTERED) if q else ()


def count(q: int, size: int) -> int:
    """Of the nodes of a rule, at most."""
    return size**q if q in SIZES else size


def scattered(q: int, size: int) -> Floats:
    """Sobol's points (size, q), on the normal scale."""
    return ndtri(qmc.Sobol(q, seed=0).random(size).clip(1e-12))


@cache
def rule(q: int, size: int) -> tuple[Floats, Floats]:
    """Nodes (G, q) and their weights: Gauss and Hermite's, or for many traits Sobol's points."""
    if not size or not q:
        return np.empty((size, q)), np.ones(size)
    if q not in SIZES:
        half = scattered(q, size // 2)
        half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
        return np.vstack([half, -half]), np.full(size, 1 / size)
    line, shares = hermegauss(size)
    places = np.indices((size,) * q).reshape(q, -1).T
    weights = (shares / shares.sum())[places].prod(axis=1)
    kept = weights > (1e-30 if q == 1 else 1e-13)
    return np.ascontiguousarray(line[places[kept]]), weights[kept]
