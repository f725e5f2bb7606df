"""The ways to allow for unseen classes in a regression.

Each gives the objective of some rows, from their log-densities (K, n) in the regression. Scores
``u`` (K, Q, n) are the derivatives of those log-densities, each class in its own Q coefficients.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mixmodpy.tables.arrays import Floats, Integers

SMALLEST = 1e-300
NEGLIGIBLE = 1e-17  # a share of a row that rounding would lose beside the rest of it


class Doubt(NamedTuple):
    """Some ``rows``, which each count so much, with the probabilities (K, r) of their class."""

    rows: Integers | slice
    counts: Floats | float
    probabilities: Floats


class Correction(ABC):
    """The objective of a block of rows, before their weights.

    Attributes
    ----------
    objective : ndarray of shape (n,)
    shares : ndarray of shape (K, n)
        Its derivative in the log-densities: how much each row counts in each class.
    """

    objective: Floats
    shares: Floats

    def doubts(self) -> Iterator[Doubt]:
        """Its second derivative, if it has one, is diag(shares) less the counted p p' of these."""
        return iter(())

    @abstractmethod
    def sensitivity(self, u: Floats, weights: Floats) -> Floats:
        """The derivative (K, K, K, Q) of the total score in the entries of the error matrix."""


class Weighted(Correction):
    """Each row counts in each class by its assignment times the inverse of the error matrix.

    This is the method of Bolck, Croon and Hagenaars as Vermunt (2010) puts it. With the identity
    for an error matrix, it is the naive method.
    """

    def __init__(self, log_densities: Floats, assigned: Floats, errors: Floats) -> None:
        self.inverse = np.linalg.inv(errors)
        self.shares = self.inverse.T @ assigned
        self.objective = (self.shares * log_densities).sum(axis=0)

    def sensitivity(self, u: Floats, weights: Floats) -> Floats:
        return -np.einsum("sk,kql->lskq", self.inverse, u @ (self.shares * weights).T)


class Likelihood(Correction):
    """The assigned class is a single, fallible indicator of the true one (Vermunt, 2010).

    A row that is assigned in proportion counts once for each class, outside the logarithm.
    """

    def __init__(self, log_densities: Floats, assigned: Floats, errors: Floats) -> None:
        top = log_densities.max(axis=0)
        self.densities, self.errors = np.exp(log_densities - top), errors
        self.totals = (errors.T @ self.densities).clip(1e-150)
        self.assigned, self.ratios = assigned, assigned / self.totals
        self.objective = top + (assigned * np.log(self.totals)).sum(axis=0)
        self.shares = self.densities * (errors @ self.ratios)

    def doubts(self) -> Iterator[Doubt]:
        """Of the rows that are assigned to each class in turn."""
        for s, assigned in enumerate(self.assigned):
            rows = np.flatnonzero(assigned > NEGLIGIBLE)
            joint = self.errors[:, s, None] * self.densities.take(rows, 1)
            yield Doubt(rows, assigned[rows], joint / self.totals[s, rows])

    def sensitivity(self, u: Floats, weights: Floats) -> Floats:
        n_classes, result = len(u), np.zeros((len(u), len(u), *u.shape[:2]))
        for s, (rows, _, posterior) in enumerate(self.doubts()):
            own, factors = (
                u[:, :, rows],
                weights[rows] * self.ratios[s, rows] * self.densities[:, rows],
            )
            result[:, s] = -np.tensordot(factors, posterior[:, None] * own, (1, 2))
            result[range(n_classes), s, range(n_classes)] += np.einsum("kqi,ki->kq", own, factors)
        return result


class FixedMeasurement(Correction):
    """The likelihood of the whole model, with the classes' own laws held (Bakk and Kuha, 2018).

    In place of an assignment it takes each row's density in each class, up to a factor.
    """

    def __init__(self, log_densities: Floats, evidence: Floats, errors: Floats) -> None:
        top = log_densities.max(axis=0)
        joint = evidence * np.exp(log_densities - top)
        totals = joint.sum(axis=0).clip(SMALLEST)
        self.objective, self.shares = top + np.log(totals), joint / totals

    def doubts(self) -> Iterator[Doubt]:
        yield Doubt(slice(None), 1.0, self.shares)

    def sensitivity(self, u: Floats, weights: Floats) -> Floats:
        return np.zeros((len(u), len(u), *u.shape[:2]))  # no error matrix takes part


CORRECTIONS: dict[str, type[Weighted | Likelihood | FixedMeasurement]] = {
    "ml": Likelihood,
    "bch": Weighted,
    "two_step": FixedMeasurement,
    "naive": Weighted,
}
