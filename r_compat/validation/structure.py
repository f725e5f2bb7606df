"""Whether parameters have the structure that their model claims.

It is read off the numbers, by none of the code that estimated them. A fit that ignores its
constraint is likelier than the right one, so no comparison of likelihoods can expose it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.tables.arrays import Floats
from r_compat.objects.solution import ROUNDING
from r_compat.validation.rows import FAILED, Row, equal, folded

# A variance is known only to within the rounding of the largest: this many ROUNDINGs of that.
PRECISION = 1e-8


def structure_rows(model: Model) -> list[Row]:
    """One row if every constraint holds, and otherwise a row for each that is broken."""
    try:
        for factor, schema in model.described:
            factor.check(schema)
    except ValueError as error:
        return [Row("constraints", verdict=FAILED, note=f"These are no parameters: {error}.")]
    note = f"The parameters do not have the structure of their model, {model.name}."
    return folded("constraints", [replace(row, note=note) for row in _constraints(model)])


def has_structure(model: Model) -> bool:
    return all(row.verdict != FAILED for row in structure_rows(model))


def _constraints(model: Model) -> Iterator[Row]:
    weights = model.shares
    yield equal("sum of the proportions", weights.sum(), 1, ROUNDING)
    if model.latent.is_equal:
        yield equal("equal proportions", weights, 1 / len(weights), ROUNDING)
    for law, schema in model.described:
        if isinstance(law, Gaussian):
            spread = law.matrices() if law.correlated else law.diagonals()
            yield from _covariance_constraints(spread, law.structure)
        elif isinstance(law, Multinomial) and law.model != "Ekjh":
            yield from _dispersion_constraints(law.margins(schema), law.model)


def _covariance_constraints(spread: Floats, code: str) -> Iterator[Row]:
    """Σ_k = λ_k D_k A_k D_k', whose volume, shape and orientation are Equal, Varying or I."""
    volume, shape, orientation = list(code)
    if orientation == "I":
        variances, precision = spread, np.ones_like(spread)
    else:
        # The roots' singular values keep small variances that an eigensolver would lose.
        variances = np.linalg.svd(np.linalg.cholesky(spread), compute_uv=False) ** 2
        precision = 1 + PRECISION * variances[:, :1] / variances
    volumes = np.log(variances).mean(axis=1)
    shapes = np.log(variances) - volumes[:, None]
    slack = precision.mean(axis=1).max()
    if volume == "E":
        yield equal("equal volumes (log)", volumes, volumes[0], ROUNDING, slack)
    if shape == "I":
        yield equal("spherical shapes (log)", shapes, 0, ROUNDING)
    if shape == "E":
        yield equal("equal shapes (log)", shapes, shapes[0], ROUNDING, precision.max(0) + slack - 1)
    if orientation == "E":
        scaled = spread / np.exp(volumes)[:, None, None]
        yield _common_axes(scaled)
        if shape == "E":  # the same variance must also lie along the same axis
            units = np.sqrt(np.diagonal(scaled[0]))
            yield equal(
                "equal matrices", scaled, scaled[0], ROUNDING, slack * np.outer(units, units)
            )


def _common_axes(matrices: Floats) -> Row:
    """If all matrices have the same axes, those are the axes of an irregular sum of them."""
    blend = np.tensordot(np.sqrt(np.arange(2, len(matrices) + 2)), matrices, 1)
    axes = np.linalg.eigh(blend)[1]
    turned = axes.T @ matrices @ axes
    spread = np.sqrt(np.abs(np.diagonal(turned, axis1=1, axis2=2)))
    units = spread[:, :, None] * spread[:, None] + PRECISION * turned.max(
        axis=(1, 2), keepdims=True
    )
    return equal("common orientation", turned * (1 - np.eye(len(axes))), 0, ROUNDING, units)


def _dispersion_constraints(margins: list[Floats], model: str) -> Iterator[Row]:
    """The centre has 1 - ε, and the other levels share ε, which varies as the name says."""
    others = [np.sort(margin, axis=1)[:, :-1] for margin in margins]
    uneven = [np.ptp(shares, axis=1) for shares in others]
    yield equal("equal shares beside the centre", uneven, 0, ROUNDING)
    epsilon = np.column_stack([shares.sum(axis=1) for shares in others])
    if "k" not in model:
        yield equal("one dispersion for all classes", epsilon, epsilon[:1], ROUNDING)
    if "j" not in model:
        yield equal("one dispersion for all columns", epsilon, epsilon[:, :1], ROUNDING)
