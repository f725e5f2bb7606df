"""The regressions of the third step: of the class on predictors, and of an outcome on the class."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mixmodpy.inference.scores import embedding_of
from mixmodpy.model.estimates import FIXED
from mixmodpy.model.latent.proportions import logit_curvature
from mixmodpy.tables.arrays import Floats, Integers

LARGEST_EXPONENT = 200.0


class Response(ABC):
    """The law of an outcome in each class, given c linear predictors ``eta`` (K, c, n)."""

    @abstractmethod
    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The log-density (K, n) and its slope (K, c, n)."""

    @abstractmethod
    def expectation(self, eta: Floats) -> Floats:
        """Of ``y``, (K, m, n)."""

    @abstractmethod
    def information(self, eta: Floats, y: Floats, x: Floats, weights: Floats) -> Floats:
        """Minus the curvature (K, c, q, c, q) in the coefficients, over rows of weights (K, n)."""

    def slopes(self, eta: Floats, x: Floats, weights: Floats) -> Floats:
        """Of the total expectation, (K, m, c, q): if the link is canonical, its information."""
        return self.information(eta, eta, x, np.tile(weights, (len(eta), 1)))[:, :, 0]


class LeastSquares(Response):
    """Means alone. Unlike a likelihood it has a solution whatever the signs of the weights."""

    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        residuals = y - eta
        return -0.5 * np.square(residuals).sum(axis=1), residuals

    def expectation(self, eta: Floats) -> Floats:
        return eta

    def information(self, eta: Floats, y: Floats, x: Floats, weights: Floats) -> Floats:
        return np.einsum("ab,kqr->kaqbr", np.eye(eta.shape[1]), _products(weights, x))


class Normal(Response):
    """The predictors are the mean and the logarithm of the variance."""

    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        residuals = y[0] - eta[:, 0]
        slope = residuals * _exp(-eta[:, 1])
        half_square = 0.5 * residuals * slope
        return -0.5 * eta[:, 1] - half_square, np.stack([slope, half_square - 0.5], 1)

    def expectation(self, eta: Floats) -> Floats:
        return eta[:, :1]

    def information(self, eta: Floats, y: Floats, x: Floats, weights: Floats) -> Floats:
        residuals, precisions = y[0] - eta[:, 0], weights * _exp(-eta[:, 1])
        slope = residuals * precisions
        curvature = np.array([[precisions, slope], [slope, 0.5 * residuals * slope]])
        return _products(curvature, x).transpose(2, 0, 3, 1, 4)

    def slopes(self, eta: Floats, x: Floats, weights: Floats) -> Floats:
        return LeastSquares().slopes(eta, x, weights)[:, :1]


class Levels(Response):
    """The predictors are the log-odds of each level against the first."""

    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        shares, constant = self._normalised(eta)
        return (y * eta).sum(axis=1) - constant, y - shares

    def expectation(self, eta: Floats) -> Floats:
        return self._normalised(eta)[0]

    def information(self, eta: Floats, y: Floats, x: Floats, weights: Floats) -> Floats:
        pairs = zip(self.expectation(eta), weights, strict=True)
        return np.array([logit_curvature(shares.T, x, own) for shares, own in pairs])

    @staticmethod
    def _normalised(eta: Floats) -> tuple[Floats, Floats]:
        """The shares of the levels but the first, and minus the logarithm of the first's."""
        top = eta.max(axis=1).clip(0)
        odds = np.exp(eta - top[:, None])
        totals = np.exp(-top) + odds.sum(axis=1)
        return odds / totals[:, None], top + np.log(totals)


class Counts(Response):
    """Poisson's law. The predictor is the logarithm of the rate."""

    def derivatives(self, eta: Floats, y: Floats) -> tuple[Floats, Floats]:
        rates = _exp(eta)
        return (y * eta - rates)[:, 0], y - rates

    def expectation(self, eta: Floats) -> Floats:
        return _exp(eta)

    def information(self, eta: Floats, y: Floats, x: Floats, weights: Floats) -> Floats:
        return _products(_exp(eta[:, 0]) * weights, x)[:, None, :, None]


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
    def embedding(self) -> sparse.csr_array:
        """The derivative (K J q, p) of the coefficients in the free parameters."""
        return embedding_of(self.owners, self.owners.max() + 1)

    def coefficients(self, parameters: Floats) -> Floats:
        return np.append(parameters, 0)[self.owners]

    def nearest(self, coefficients: Floats) -> Floats:
        """The free parameters that come closest to these coefficients."""
        return coefficients.ravel() @ self.embedding / self.embedding.sum(axis=0)


def _products(weights: Floats, x: Floats) -> Floats:
    """Σ_i w_i x_i x_i', (..., q, q), for each of the weights (..., n)."""
    return (weights[..., None, :] * x) @ x.T


def _exp(eta: Floats) -> Floats:
    return np.exp(eta.clip(max=LARGEST_EXPONENT))
