"""Whether a model's classes are kinds of their own, or only piece together one uneven population.

A mixture also fits a skewed trait, or heavy tails, better than any one class can. Its classes then
differ only along the trait or only in spread, with no gap between them (Bauer and Curran, 2003).
And since no real dependence is exactly that of the model, a further class always mends a little of
it. So a class that is small or blurred must gain more than that (Miller and Dunson, 2019).
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from mixmodpy.choosing.choices import Shaped, Shapes
from mixmodpy.choosing.proposals import likely_traits, responses
from mixmodpy.choosing.trials import Trial
from mixmodpy.model.terms.traits.starts import Moments, principal_factors
from mixmodpy.tables.arrays import Flags, Floats
from mixmodpy.tables.table import Table

# Two classes are distinct if the rows tell this share of the variance in which of the two they lie,
# as they do for two equal classes that are 3.5 standard deviations apart.
CERTAIN = 0.88
APART = 1.7  # or if their centres are this many standard deviations apart, off the traits
CLEAR_LEAD = 6.0  # that every class must gain in the criterion: in BIC, odds of 20 to 1
SMALL_SHARE, FEW_ROWS = 0.05, 30  # a class with less than either is small
# The misfit that is put down to the model, in the criterion: this share of what the dependence
# within classes gains, but no more than so much for each cell.
MISFIT, MISFIT_PER_CELL = 0.03, 0.015


class Distinctness(NamedTuple):
    """Into how many ``kinds`` the classes fall, and what they must gain beyond their price."""

    kinds: int
    surcharge: float


def separation(first: Floats, second: Floats, weights: Floats) -> float:
    """That share, from the two classes' probabilities."""
    left = weights @ (first * second / (first + second).clip(1e-300))
    sizes = weights @ first, weights @ second
    return float(1 - left * sum(sizes) / max(sizes[0] * sizes[1], 1e-300))


def worth(table: Table) -> float:
    """The number of independent rows that tell as much."""
    return table.total_weight / (table.design_effect or 1)


def distinctness(trial: Trial, recorded: Shapes, n: float) -> Distinctness:
    """``n`` is the ``worth`` of the rows on which the criterion is taken."""
    rows, choice, n_classes = trial.run.racer.rows, trial.choice, trial.n_classes
    q = choice.n_traits if isinstance(choice, Shaped) else None if len(rows.continuous) > 1 else 0
    least = CLEAR_LEAD * (n_classes - 1)
    if n_classes == 1 or not (q or len(rows.continuous)):  # answers have no law for classes to mend
        return Distinctness(n_classes, least)
    probabilities, shapes = trial.probabilities, getattr(choice, "shapes", recorded)
    q = likely_traits(rows, shapes, probabilities) if q is None else q
    moments = Moments.of(rows, responses(rows, shapes), probabilities)
    blurred, alike = np.zeros((2, n_classes, n_classes), bool)
    for a, b in combinations(range(n_classes), 2):
        if separation(probabilities[:, a], probabilities[:, b], rows.weights) < CERTAIN:
            blurred[a, b], alike[a, b] = True, _off_the_traits(moments, a, b, q) < APART
    shares = moments.sizes / moments.sizes.sum()
    small = (shares < SMALL_SHARE) | (shares * n < FEW_ROWS)
    doubtful = n_classes - max(1, len(set(_joined(blurred)[~small])))
    variances = np.diagonal(moments.within).clip(1e-12)
    sign, volume = np.linalg.slogdet(moments.within) if q else (1, np.log(variances).sum())
    dependence = np.log(variances).sum() - volume if sign > 0 else np.inf
    misfit = n * min(MISFIT * dependence, MISFIT_PER_CELL * len(variances))
    return Distinctness(len(set(_joined(alike))), least + doubtful * misfit)


def _joined(links: Flags) -> np.ndarray:
    return connected_components(links, directed=False)[1]


def _off_the_traits(moments: Moments, a: int, b: int, q: int) -> float:
    """How far two centres lie apart, in residual standard deviations, where no trait leads."""
    loadings, residuals = principal_factors(moments.covariances[[a, b]].mean(axis=0), q, 0.01)
    gap, along = (x.T / np.sqrt(residuals) for x in (moments.means[a] - moments.means[b], loadings))
    return float(np.linalg.norm(gap - gap @ np.linalg.pinv(along) @ along))
