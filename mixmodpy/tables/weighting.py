"""What weights stand for, and how much less a survey's rows tell than independent ones would."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.indicators import blocks_of_rows, indicators
from mixmodpy.tables.linearisation import given_rows, total_covariance
from mixmodpy.tables.sampling import Sampling
from mixmodpy.tables.table import Table

MOST_TOTALS = 200  # of columns and levels, from which the effect of clusters is judged


class WeightTotals(NamedTuple):
    """Of the rows that have any weight. Totals of parts of a table can be added."""

    n_rows: float
    weight: float
    squares: float
    n_fractional: float

    @classmethod
    def of(cls, weights: Floats) -> WeightTotals:
        fractional = np.abs(weights - np.rint(weights)) > 1e-9 * weights
        sums = float(weights.sum()), float(np.square(weights).sum())
        return cls(int(np.count_nonzero(weights)), *sums, int(fractional.sum()))

    def treatment(self) -> tuple[float, float | None]:
        """The factor of the weights, and their design effect: 1 and None if they count rows."""
        if not self.n_fractional:
            return 1.0, None
        return self.n_rows / self.weight, self.n_rows * self.squares / self.weight**2


def as_sampled(table: Table, sampling: Sampling, n: float) -> Table:
    """The table as a survey's: with its design, weights that sum to n, and the design effect."""
    scale, given = n / table.total_weight, table.given_weights
    table = replace(
        table,
        weights=table.weights * scale,
        given_weights=None if given is None else given * scale,
        sampling=sampling,
    )
    return replace(table, design_effect=weighting_effect(table) * _clustering_effect(table))


def weighting_effect(table: Table) -> float:
    """n over Kish's effective sample size: how far a survey's unequal weights inflate variances."""
    if table.sampling is None:
        return 1.0
    return float(np.square(given_rows(table)[1]).sum() / table.total_weight)


def _clustering_effect(table: Table) -> float:
    """How far the clusters inflate the variances of the columns' means, and at least 1.

    It is the mean of the generalised design effects of Rao and Scott (1981), in which columns that
    move together count once. It belongs to the table and not to a fit, since a class that takes
    up a whole cluster hides that cluster's variance, and would so pay for itself.
    """
    assert table.sampling is not None
    if len(table.sampling.strata) == len(table.sampling.clusters):
        return 1.0
    unclustered = replace(table, sampling=Sampling.simple(len(table.sampling.clusters)))
    variances, axes = np.linalg.eigh(total_covariance(unclustered, _deviations(table)))
    kept = variances > 1e-9 * variances[-1]
    whitening = axes[:, kept] / np.sqrt(variances[kept])
    effects = np.diagonal(whitening.T @ total_covariance(table, _deviations(table)) @ whitening)
    return max(1.0, float(effects.mean()))


def _deviations(table: Table) -> Iterator[tuple[slice, Floats]]:
    """Each row's standardised numbers and centred indicators of levels, with 0 for a gap."""
    n_levels = table.schema.n_levels
    means, variances = replace(
        table, continuous=np.vstack([table.continuous, table.counts])
    ).moments
    spreads = np.sqrt(np.where(variances > 0, variances, 1))
    shares = np.concatenate([[], *(own / (own.sum() or 1) for own in table.level_counts)])
    width = len(means) + len(shares)
    for rows in blocks_of_rows(table.n_rows, width):
        numbers = np.vstack([table.continuous[:, rows], table.counts[:, rows]]).T
        answered = np.repeat(table.codes[:, rows].T >= 0, n_levels, axis=1)
        answers = indicators(table.codes[:, rows], n_levels) - answered * shares
        every = np.hstack([np.nan_to_num((numbers - means) / spreads), answers])
        yield rows, every[:, :: -(-width // MOST_TOTALS)]
