"""Whether a model's classes are kinds of their own, or only piece together one uneven population.

A mixture also fits a skewed trait, or heavy tails, better than any one class can. Its classes then
differ only along the trait or only in spread, with no gap between them (Bauer and Curran, 2003).
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from mixmodpy.choosing.choices import Shaped, Shapes, with_bends
from mixmodpy.choosing.proposals import likely_traits, responses
from mixmodpy.choosing.trials import Trial
from mixmodpy.model.terms.traits.starts import Moments, principal_factors
from mixmodpy.tables.arrays import Floats

# Two classes are distinct if the rows tell this share of the variance in which of the two they lie,
# as they do for two equal classes that are 3.5 standard deviations apart.
CERTAIN = 0.88
APART = 1.7  # or if their centres are this many standard deviations apart, off the traits


def separation(first: Floats, second: Floats, weights: Floats) -> float:
    """That share, from the two classes' probabilities."""
    left = weights @ (first * second / (first + second).clip(1e-300))
    sizes = weights @ first, weights @ second
    return float(1 - left * sum(sizes) / max(sizes[0] * sizes[1], 1e-300))


def n_distinct(trial: Trial, recorded: Shapes) -> int:
    """Into how many kinds the classes fall, when those that are not distinct are joined."""
    rows, probabilities, choice = trial.run.racer.rows, trial.probabilities, trial.choice
    close = [
        (a, b)
        for a, b in combinations(range(trial.n_classes), 2)
        if separation(probabilities[:, a], probabilities[:, b], rows.weights) < CERTAIN
    ]
    q = choice.n_traits if isinstance(choice, Shaped) else None if len(rows.continuous) else 0
    if not close or not (q or len(rows.continuous)):  # answers need no law that classes could mend
        return trial.n_classes
    shapes = choice.shapes if isinstance(choice, Shaped) else with_bends(recorded, rows.schema, ())
    q = likely_traits(rows, shapes, probabilities) if q is None else q
    moments = Moments.of(rows, responses(rows, shapes), probabilities)
    links = np.zeros((trial.n_classes,) * 2, bool)
    for a, b in close:
        covariance = moments.covariances[[a, b]].mean(axis=0)
        loadings, residuals = principal_factors(covariance, q, 0.01)
        gap, along = (
            x.T / np.sqrt(residuals) for x in (moments.means[a] - moments.means[b], loadings)
        )
        links[a, b] = np.linalg.norm(gap - gap @ np.linalg.pinv(along) @ along) < APART
    return int(connected_components(links, directed=False)[0])
