"""The start of dynamic EM: a class for each row (Algorithms 5 to 7 of the DEM-MD paper)."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mixmodpy.model.family import Family
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.model.terms.continuous.flaws.degeneracy import COLLAPSED, variance_floors
from mixmodpy.model.terms.continuous.gaussian import Structured
from mixmodpy.model.terms.continuous.laplace import AsymmetricLaplace
from mixmodpy.model.terms.counts.counts import Counts
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

GAMMA = 1e-4  # the ridge, as a share of the smallest squared distance between rows
NOISE = 0.1  # in standard deviations, which keeps SAL centres off the rows
# The weight of its own row in a class's discrete parameters. At 1, as (24) has it, the class could
# never gain a row with another answer.
PULL = 0.5
MOST_PARAMETERS = 2**21  # of all starting classes together, which bounds the memory


def spread_rows(table: Table, most: int) -> Table:
    """The rows that have weight, or a systematic sample if there are more than ``most``.

    A collapsed table is sorted by distance from its centre, so the sample is stratified by that.
    """
    if table.n_distinct <= most:
        return (
            table if table.n_distinct == table.n_rows else table.take(np.flatnonzero(table.weights))
        )
    marks = (np.arange(most) + 0.5) * table.total_weight / most
    rows, counts = np.unique(np.searchsorted(table.weights.cumsum(), marks), return_counts=True)
    return replace(table.take(rows), weights=counts.astype(float))


def class_per_row(
    pooled: Model, table: Table, max_classes: int, rng: np.random.Generator
) -> tuple[Model, Floats]:
    """The starting model, and the ridge γ d²_min for each continuous column.

    ``pooled`` has one class, which looks like the whole table.
    """
    affordable = max(10, MOST_PARAMETERS // sum(f.pack().size for f in pooled.parts))
    anchors = spread_rows(table, min(max_classes, affordable))
    families, ridge = [], np.zeros(0)
    for family in pooled.select(np.zeros(anchors.n_rows, np.int64)).terms:
        if isinstance(family, Structured):
            family, ridge = _around_points(family, anchors, rng)
            ridge = np.maximum(ridge, 100 * variance_floors(table))
        families.append(_towards_answers(family, anchors))
    proportions = Proportions(anchors.weights / anchors.total_weight)
    return Model(pooled.schema, proportions, tuple(families)), ridge


def _around_points(
    law: Structured, anchors: Table, rng: np.random.Generator
) -> tuple[Structured, Floats]:
    """Each class on its row, as wide as the distance to its ⌈√K⌉-th neighbour.

    Distances are between standardised rows, so that units do not matter.
    """
    variances = law.diagonals()[0]
    points = np.nan_to_num((anchors.continuous.T - law.means) / np.sqrt(variances))
    distinct = np.unique(points, axis=0)
    squares = np.ones((len(points), 2))
    if len(distinct) > 1:  # a point is its own first neighbour
        rank = min(math.ceil(math.sqrt(len(points))) + 1, len(distinct))
        squares = np.square(KDTree(distinct).query(points, [2, rank])[0]).clip(COLLAPSED)
    if isinstance(law, AsymmetricLaplace):
        points += rng.normal(scale=NOISE, size=points.shape)
    widened = (law.covariances.T * squares[:, 1]).T
    law = replace(law, means=law.means + points * np.sqrt(variances), covariances=widened)
    return law, GAMMA * squares[:, 0].min() * variances


def _towards_answers(family: Family, anchors: Table) -> Family:
    """(24), short of its zeros. Where an answer is missing, the class keeps the pooled law."""
    if isinstance(family, Counts):
        own = np.where(np.isnan(anchors.counts.T), family.rates, anchors.counts.T)
        return replace(family, rates=np.maximum(own, (1 - PULL) * family.rates.clip(max=1)))
    if isinstance(family, Multinomial):
        blocks = [
            np.where(codes[:, None] < 0, margin, codes[:, None] == np.arange(margin.shape[1]))
            for codes, margin in zip(anchors.codes, family.margins(anchors.schema), strict=True)
        ]
        mixed = PULL * np.hstack(blocks) + (1 - PULL) * family.probabilities
        return replace(family, probabilities=mixed)
    return family
