"""Scores and conditional expectations of the laws that have a centre and a matrix in each class.

A matrix has the coordinates log volume, d - 1 contrasts of log shape and, unless it is diagonal,
d (d - 1) / 2 of orientation. Each of the 14 structures then only fixes or ties some of them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from mixmodpy.model.estimates import FIXED
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows


class Distances(NamedTuple):
    """Each row's squared Mahalanobis distance (n, K) over its ``n_observed`` (n, 1) cells."""

    squares: Floats
    n_observed: Floats


def parameter_map(structure: str, n_classes: int, d: int) -> Integers:
    """For the centres, and then the volume, shape and orientation."""
    n_angles = 0 if structure[2] == "I" else d * (d - 1) // 2
    letters = np.repeat(["V", *structure], [d, 1, d - 1, n_angles])
    owners = np.arange(n_classes * len(letters)).reshape(n_classes, -1)
    return np.where(letters == "I", FIXED, np.where(letters == "E", owners[0], owners))


def by_axes(structure: str) -> bool:
    """Whether shape and orientation are constrained apart, so that the axes must be told apart."""
    return structure[1] != structure[2]


def _axes(structure: str, matrices: Floats) -> tuple[Floats, Floats]:
    """The axes (K, d, d) and the variances along them, with signs that a small step keeps."""
    if structure[2] == "E":
        # The axes of any sum are the common ones. Unequal weights keep its eigenvalues apart.
        blend = np.tensordot(np.sqrt(np.arange(2, len(matrices) + 2)), matrices, 1)
        axes = np.broadcast_to(np.linalg.eigh(blend)[1], matrices.shape)
    else:
        axes = np.linalg.eigh(matrices)[1]
    generic = np.cos(np.arange(1, matrices.shape[1] + 1) ** 2)
    axes = axes * np.where(generic @ axes < 0, -1, 1)[:, None]
    return axes, np.einsum("kia,kij,kja->ka", axes, matrices, axes)


def shifted_matrices(structure: str, matrices: Floats, step: Floats) -> Floats:
    """The matrices, or their diagonals, after a step in volume, shape and orientation."""
    d = matrices.shape[1]
    shape = step[:, 1:d]
    logs = step[:, :1] + np.column_stack([shape, -shape.sum(axis=1)])
    if matrices.ndim == 2:
        return matrices * np.exp(logs)
    upper = np.zeros_like(matrices)
    upper[:, *np.triu_indices(d, 1)] = step[:, d:]
    if by_axes(structure):
        axes, variances = _axes(structure, matrices)
        roots = axes @ expm(upper - upper.mT) * np.sqrt(variances * np.exp(logs))[:, None]
    else:
        roots = np.linalg.cholesky(matrices) @ expm((upper + upper.mT + _diagonal(logs)) / 2)
    return roots @ roots.mT


def _diagonal(entries: Floats) -> Floats:
    return entries[:, :, None] * np.eye(entries.shape[1])


def scores(
    structure: str,
    means: Floats,
    matrices: Floats,
    values: Floats,
    pull: Callable[[Distances], Floats] | None = None,
) -> tuple[Floats, Distances]:
    """The scores (n, K, q) of rows (n, d) with gaps, and their distances.

    ``pull`` gives -2 times the derivative of the log-density in the squared distance. That is 1
    for a Gaussian law, and the expected precision for a scale mixture.
    """
    # Arrays have the row last, (K, d, n), since NumPy is slow along a short axis.
    seen, d = ~np.isnan(values.T), values.shape[1]
    residuals = np.where(seen, values.T - means[:, :, None], 0)
    first, second = np.triu_indices(d if matrices.ndim == 3 else 0, 1)
    off_diagonal: Floats | float
    turn: Floats | float
    if matrices.ndim == 2:
        slopes, white = residuals / matrices[:, :, None], residuals / np.sqrt(matrices)[:, :, None]
        on_diagonal, off_diagonal, turn = seen.astype(float), 0.0, 1.0
    else:
        frames, turn = frames_of(structure, matrices)
        slopes, expected = _precise(matrices, frames, residuals, seen.T)
        white = frames.mT @ slopes
        on_diagonal = np.einsum("ikaa->kai", expected)
        off_diagonal = expected[:, :, first, second].transpose(1, 2, 0)
    distances = Distances((residuals * slopes).sum(axis=1).T, seen.sum(axis=0)[:, None] * 1.0)
    weights = 1.0 if pull is None else pull(distances).T[:, None]
    pulled = weights * white
    logs = (pulled * white - on_diagonal) / 2
    parts = (
        weights * slopes,
        logs.sum(axis=1, keepdims=True),
        logs[:, :-1] - logs[:, -1:],
        (pulled[:, first] * white[:, second] - off_diagonal) * np.asarray(turn)[..., None],
    )
    return np.concatenate(parts, axis=1).transpose(2, 0, 1), distances


def frames_of(structure: str, matrices: Floats) -> tuple[Floats, Floats | float]:
    """Roots F of the matrices, and how far a step in orientation moves F⁻¹ Σ F⁻ᵀ."""
    if not by_axes(structure):
        return np.asarray(np.linalg.cholesky(matrices), float), 1.0
    axes, variances = _axes(structure, matrices)
    a, b = (variances[:, side] for side in np.triu_indices(variances.shape[1], 1))
    return axes * np.sqrt(variances)[:, None], (b - a) / np.sqrt(a * b)


def _precise(
    matrices: Floats, frames: Floats, residuals: Floats, seen: np.ndarray
) -> tuple[Floats, Floats]:
    """P r (K, d, n) and F' P F (n, K, d, d), where P inverts a row's observed block."""
    spread = np.sqrt(np.einsum("kaa->ka", matrices))
    units = spread[:, :, None] * spread[:, None]
    if seen.all():
        precisions = np.linalg.inv(matrices / units) / units
        return precisions @ residuals, np.broadcast_to(np.eye(seen.shape[1]), (1, *matrices.shape))
    patterns, which = np.unique(seen, axis=0, return_inverse=True)
    both, which = (patterns[:, :, None] & patterns[:, None])[:, None], which.ravel()
    blocks = np.where(both, matrices / units, np.eye(seen.shape[1]))
    precisions = np.linalg.inv(blocks) * both / units
    slopes = np.einsum("ikab,kbi->kai", precisions[which], residuals)
    return slopes, (frames.mT @ precisions @ frames)[which]


def regressed(values: Floats, gaps: np.ndarray, matrix: Floats) -> Floats:
    """Centred rows whose gaps m hold Σ_mo Σ_oo⁻¹ x_o, which is -P_mm⁻¹ P_mo x_o for P = Σ⁻¹."""
    spread = np.sqrt(np.diagonal(matrix))
    precision = np.linalg.inv(matrix / np.outer(spread, spread))
    result = np.where(gaps, 0, values / spread)
    pulls, n_gaps = result @ precision, gaps.sum(axis=1)
    for size in np.unique(n_gaps[n_gaps > 0]):
        alike = np.flatnonzero(n_gaps == size)
        for block in blocks_of_rows(len(alike), size * size):
            rows = alike[block, None]
            columns = np.nonzero(gaps[alike[block]])[1].reshape(-1, size)
            systems = precision[columns[:, :, None], columns[:, None, :]]
            result[rows, columns] = -np.linalg.solve(systems, pulls[rows, columns, None])[:, :, 0]
    return result * spread
