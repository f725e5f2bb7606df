"""How the rows of a survey were drawn: in clusters, within strata."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixmodpy.tables.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Sampling:
    """The clusters and strata of the rows as the user gave them, those of weight 0 included.

    Attributes
    ----------
    clusters : ndarray of shape (n_given_rows,)
        Numbered from 0, stratum after stratum. In a survey without clusters, each row is one.
    strata : ndarray of shape (n_clusters,)
        The stratum of each cluster, from 0 and in order.
    certain : bool
        Whether a cluster that is alone in its stratum adds no variance. Otherwise it is taken to
        vary about the mean of all clusters.
    """

    clusters: Integers
    strata: Integers
    certain: bool = False

    @classmethod
    def simple(cls, n_rows: int) -> Sampling:
        """Each row was drawn on its own."""
        return cls(np.arange(n_rows), np.zeros(n_rows, np.int64))

    @cached_property
    def sizes(self) -> Integers:
        """The number of clusters in each stratum."""
        return np.bincount(self.strata)

    @property
    def n_alone(self) -> int:
        """The number of strata that have a single cluster."""
        return int(np.count_nonzero(self.sizes == 1))

    @cached_property
    def inflation(self) -> Floats:
        """For each stratum of m clusters, the m / (m - 1) that makes its variance unbiased."""
        return np.where(self.sizes > 1, self.sizes / (self.sizes - 1).clip(1), 1.0 - self.certain)

    def facts(self, weights: Floats) -> dict[str, Any]:
        """What a summary says of the design, given the weights of the rows."""
        return {
            "n_rows": len(self.clusters),
            "n_weighted": int(np.count_nonzero(weights)),
            "n_strata": len(self.sizes),
            "n_clusters": len(self.strata),
            "n_alone": self.n_alone,
            "certain": self.certain,
        }

    def degrees_of_freedom(self, weights: Floats) -> int:
        """The clusters less the strata, of those in which some given row has any weight."""
        present = np.flatnonzero(np.bincount(self.clusters, weights))
        return max(1, len(present) - len(np.unique(self.strata[present])))

    def resampled(self, rng: np.random.Generator) -> Floats:
        """The factor of each given row's weight in one replicate of the rescaled bootstrap.

        From a stratum of m clusters, m - 1 are drawn with replacement (Rao and Wu, 1988). A
        cluster that is alone and not certain is left out or doubled, which has the variance 1.
        """
        firsts = np.cumsum(self.sizes) - self.sizes
        strata = np.repeat(np.arange(len(firsts)), self.sizes - 1)
        drawn = firsts[strata] + rng.integers(self.sizes[strata])
        factors = np.bincount(drawn, minlength=len(self.strata)) * self.inflation[self.strata]
        factors[firsts[self.sizes == 1]] = (
            1 if self.certain else 2 * rng.integers(2, size=self.n_alone)
        )
        return factors[self.clusters]
