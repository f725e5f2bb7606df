"""The one rotation in which traits are shown."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from mixmodpy.tables.arrays import Floats


def varimax(loadings: Floats) -> Floats:
    """The rotation (q, q) after which each response loads on as few traits as it can (Kaiser,
    1958).

    The traits then fall in the variance that they explain, and load mostly upwards.
    """
    rotation = np.linalg.svd(loadings, full_matrices=False)[2].T
    for _ in range(1000 if len(rotation) > 1 else 0):
        turned = loadings @ rotation
        pulls = turned * (np.square(turned) - np.square(turned).mean(axis=0))
        # The last part changes no maximum, and keeps the steps from swinging between two points.
        left, _, right = np.linalg.svd(loadings.T @ (pulls + 0.1 * turned))
        before, rotation = rotation, left @ right
        if np.abs(rotation - before).max() < 1e-12:
            break
    turned = loadings @ rotation
    rotation = rotation * np.where(turned.sum(axis=0) < 0, -1, 1)
    return rotation[:, np.argsort(-np.square(turned).sum(axis=0), kind="stable")]


def matched(rotation: Floats, loadings: Floats, target: Floats) -> Floats:
    """The rotation with its traits reordered and reflected, to agree best with other loadings."""
    agreement = target.T @ loadings @ rotation
    order = linear_sum_assignment(np.abs(agreement), maximize=True)[1]
    return rotation[:, order] * np.where(agreement[:, order].diagonal() < 0, -1, 1)
