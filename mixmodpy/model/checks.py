"""Checks of parameters that come from a file, before a kernel reads them as raw memory."""

from __future__ import annotations

from typing import Any

import numpy as np

from mixmodpy.tables.arrays import Floats

TOLERANCE = 1e-6


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def shaped(name: str, array: Any, *shape: int) -> None:
    require(isinstance(array, np.ndarray), f"{name} must be an array")
    require(array.shape == shape, f"{name} must have the shape {shape}, not {array.shape}")


def within(name: str, values: Any, least: float, most: float) -> None:
    values = np.asarray(values)
    inside = (values >= least) & (values <= most)
    require(inside.all(), f"{name} must lie between {least:g} and {most:g}")


def distributions(name: str, probabilities: Floats) -> None:
    """Probabilities that sum to 1 along the last axis."""
    within(name, probabilities, 0, 1 + TOLERANCE)
    require((abs(probabilities.sum(axis=-1) - 1) <= TOLERANCE).all(), f"{name} must sum to 1")


def positive_definite(name: str, matrices: Floats) -> None:
    """Covariance matrices (K, d, d), or their diagonals (K, d)."""
    variances = matrices if matrices.ndim == 2 else np.diagonal(matrices, axis1=1, axis2=2)
    require((variances > 0).all(), f"{name} must have positive variances")
    if matrices.ndim == 3:
        spread = np.sqrt(variances)
        correlations = matrices / spread[:, :, None] / spread[:, None, :]
        asymmetry = abs(correlations - correlations.transpose(0, 2, 1))
        require((asymmetry <= TOLERANCE).all(), f"{name} must be symmetric")
        require((np.linalg.eigvalsh(correlations) > 0).all(), f"{name} must be positive definite")
