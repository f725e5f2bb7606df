"""The ways to allow for unseen classes in a regression.

Each gives the objective of some rows, from their log-densities (K, n) in the regression. Scores
``u`` (K, Q, n) are the derivatives of those log-densities, each class in its own Q coefficients.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from mixmodpy.tables.arrays import Floats

SMALLEST = 1e-300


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

    def spread(self) -> Floats | None:
        """Its second derivative (K, K, n), if it has one."""
        return None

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
        self.ratios = assigned / self.totals
        self.objective = top + (assigned * np.log(self.totals)).sum(axis=0)
        self.shares = self.densities * (errors @ self.ratios)

    def spread(self) -> Floats:
        errors, densities = self.errors, self.densities
        spread = -((errors[:, None] * errors) @ (self.ratios / self.totals))
        spread *= densities[:, None] * densities
        spread[np.diag_indices(len(errors))] += self.shares
        return spread

    def sensitivity(self, u: Floats, weights: Floats) -> Floats:
        n_classes, result = len(u), np.zeros((len(u), len(u), *u.shape[:2]))
        for s in range(n_classes):
            factors = (weights * self.ratios[s] * self.densities).T
            posterior = self.errors[:, s, None] * self.densities / self.totals[s]
            result[:, s] = -((posterior[:, None] * u) @ factors).transpose(2, 0, 1)
            result[range(n_classes), s, range(n_classes)] += np.einsum("kqi,ik->kq", u, factors)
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

    def spread(self) -> Floats:
        return self.shares[:, None] * (np.eye(len(self.shares))[:, :, None] - self.shares)

    def sensitivity(self, u: Floats, weights: Floats) -> Floats:
        return np.zeros((len(u), len(u), *u.shape[:2]))  # no error matrix takes part


CORRECTIONS: dict[str, type[Weighted | Likelihood | FixedMeasurement]] = {
    "ml": Likelihood,
    "bch": Weighted,
    "two_step": FixedMeasurement,
    "naive": Weighted,
}
