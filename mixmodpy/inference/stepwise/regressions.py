"""The regressions of the third step: of the class on predictors, and of an outcome on the class."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixmodpy.model.estimates import FIXED
from mixmodpy.tables.arrays import Floats, Integers

LARGEST_EXPONENT = 200.0


class Response(ABC):
    """The law of an outcome in each class, given c linear predictors ``eta`` (K, c, n)."""

    @abstractmethod
    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The log-density (K, n), its slope (K, c, n), and minus its curvature (K, c, c, n)."""

    def expectation(self, eta: Floats) -> tuple[Floats, Floats]:
        """The expectation (K, m, n) of ``y``, and its slope (K, m, c, n)."""
        return eta, _identities(eta)


class LeastSquares(Response):
    """Means alone. Unlike a likelihood it has a solution whatever the signs of the weights."""

    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        residuals = y - eta
        return -0.5 * np.square(residuals).sum(axis=1), residuals, _identities(eta)


class Normal(Response):
    """The predictors are the mean and the logarithm of the variance."""

    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        residuals, precisions = y[0] - eta[:, 0], _exp(-eta[:, 1])
        slope = residuals * precisions
        half_square = 0.5 * residuals * slope
        curvature = np.stack([precisions, slope, slope, half_square], 1)
        return (
            -0.5 * eta[:, 1] - half_square,
            np.stack([slope, half_square - 0.5], 1),
            curvature.reshape(len(eta), 2, 2, -1),
        )

    def expectation(self, eta: Floats) -> tuple[Floats, Floats]:
        return eta[:, :1], _identities(eta)[:, :1]


class Levels(Response):
    """The predictors are the log-odds of each level against the first."""

    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        shares, curvature = self.expectation(eta)
        top = eta.max(axis=1).clip(0)
        constant = top + np.log(np.exp(-top) + np.exp(eta - top[:, None]).sum(axis=1))
        return (y * eta).sum(axis=1) - constant, y - shares, curvature

    def expectation(self, eta: Floats) -> tuple[Floats, Floats]:
        top = eta.max(axis=1, keepdims=True).clip(0)
        odds = np.exp(eta - top)
        shares = odds / (np.exp(-top) + odds.sum(axis=1, keepdims=True))
        return shares, shares[:, :, None] * (_identities(eta) - shares[:, None])


class Counts(Response):
    """Poisson's law. The predictor is the logarithm of the rate."""

    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        rates = _exp(eta)
        return (y * eta - rates)[:, 0], y - rates, rates[:, None]

    def expectation(self, eta: Floats) -> tuple[Floats, Floats]:
        rates = _exp(eta)
        return rates, rates[:, None]


@dataclass(frozen=True, eq=False)
class Regression:
    """A logit of the class, a law of an outcome given the class, or both, on q regressors.

    Attributes
    ----------
    owners : ndarray of shape (K, J, q)
        The free parameter of each coefficient, or FIXED for 0. If ``has_logit``, the first of the
        J linear predictors is that of the class; the others are those of the ``response``.
    """

    owners: Integers
    has_logit: bool
    response: Response | None = None

    @classmethod
    def of(
        cls, n_classes: int, q: int, has_logit: bool, response: Response | None = None, *ties: str
    ) -> Regression:
        """``ties`` says, for each predictor of the response, how it depends on the class.

        "by_class" and "common" have an intercept for each class, and slopes of that kind. "free"
        has the intercepts alone, and "equal" one intercept for all.
        """
        kinds = ["logit"] * has_logit + list(ties)
        owners = np.arange(n_classes * len(kinds) * q).reshape(n_classes, len(kinds), q)
        for own, kind in zip(owners.transpose(1, 0, 2), kinds, strict=True):
            if kind == "logit":
                own[0] = FIXED
            elif kind != "by_class":
                own[:, 1:] = own[0, 1:] if kind == "common" else FIXED
                own[:, 0] = own[0, 0] if kind == "equal" else own[:, 0]
        numbers = np.unique(owners[owners != FIXED])
        owners = np.where(owners == FIXED, FIXED, np.searchsorted(numbers, owners))
        return cls(owners, has_logit, response)

    @cached_property
    def embedding(self) -> Floats:
        """The derivative (K J q, p) of the coefficients in the free parameters."""
        return (self.owners.reshape(-1, 1) == np.arange(self.owners.max() + 1)).astype(float)

    def coefficients(self, parameters: Floats) -> Floats:
        return np.append(parameters, 0)[self.owners]

    def nearest(self, coefficients: Floats) -> Floats:
        """The free parameters that come closest to these coefficients."""
        return coefficients.ravel() @ self.embedding / self.embedding.sum(axis=0)


def _identities(eta: Floats) -> Floats:
    n_classes, c, n = eta.shape
    return np.broadcast_to(np.eye(c)[:, :, None], (n_classes, c, c, n))


def _exp(eta: Floats) -> Floats:
    return np.exp(eta.clip(max=LARGEST_EXPONENT))
