"""Standard errors of any model from its information matrix."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from mixmodpy.engine.posterior import posterior
from mixmodpy.families.estimates import FIXED, Unanswered
from mixmodpy.families.model import Model
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.tables.arrays import Floats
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


def information_errors(model: Model, table: Table, observed: bool = True) -> Floats:
    """The standard error of each entry of ``flattened``, by the delta method.

    The information is the observed one (Louis, 1982), or else the outer product of the rows'
    scores. Estimates at a bound are held there. What the rows do not identify gets NaN.
    """
    free = FreeParameters.of(model, table.total_weight)
    responsibilities = posterior(model, table).probabilities
    complete = complete_information(free, table, responsibilities)
    if observed:
        information = complete - missing_information(free, table, responsibilities)
    else:
        information = outer_product(free, table, responsibilities)
    # On the scale of the complete data, eigenvalues are the shares of information that remain.
    precisions = np.sqrt(np.abs(np.diagonal(complete)))
    sizes = 1 / np.where(precisions > 0, precisions, 1)
    shares, axes = np.linalg.eigh(information * np.outer(sizes, sizes))
    squares, flat = np.square(free.jacobian(table, sizes) * sizes @ axes), shares < FLAT
    variances = (squares[:, ~flat] / shares[~flat]).sum(axis=1)
    unidentified = squares[:, flat].sum(axis=1) > 1e-5 * squares.sum(axis=1)
    return np.where(unidentified, np.nan, np.sqrt(variances))


def complete_information(free: FreeParameters, table: Table, responsibilities: Floats) -> Floats:
    """What the information (p, p) would be if the classes were seen, with that of any penalty."""
    model, (first, *spans) = free.model, free.spans
    result = np.zeros(free.owners.shape * 2)
    result[:, first, :, first] = model.proportions.information(table, table.weights)
    weights = responsibilities * table.weights[:, None]
    for term, span in zip(model.families, spans, strict=True):
        own = term.curvature(term.own(table), weights, free.owners[:, span] != FIXED)
        for k in range(model.n_classes):
            result[k, span, k, span] = own[k]
    return _in_free(free, result.reshape(free.owners.size, -1))


def missing_information(free: FreeParameters, table: Table, responsibilities: Floats) -> Floats:
    """Σ_i w_i times the variance over the classes of row i's complete score, (p, p)."""
    n_classes, width = free.owners.shape
    products, within = np.zeros((free.owners.size,) * 2), np.zeros((n_classes, width, width))
    for rows, part in free.blocks(table):
        scores = free.class_scores(part)
        scores *= np.sqrt(part.weights)[:, None, None]
        expected = responsibilities[rows, :, None] * scores
        within += expected.transpose(1, 2, 0) @ scores.transpose(1, 0, 2)
        flat = expected.reshape(part.n_rows, -1)
        products += flat.T @ flat
    return _in_free(free, block_diag(*within) - products)


def outer_product(free: FreeParameters, table: Table, responsibilities: Floats) -> Floats:
    """Σ_i w_i s_i s_i' over the rows' scores, (p, p)."""
    total = np.zeros((len(free), len(free)))
    for rows, part in free.blocks(table):
        scores = free.row_scores(part, responsibilities[rows]) * np.sqrt(part.weights)[:, None]
        total += scores.T @ scores
    return total


def _in_free(free: FreeParameters, matrix: Floats) -> Floats:
    return np.asarray(free.embedding.T @ matrix @ free.embedding)
