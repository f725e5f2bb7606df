"""Parameters of responses to traits from moments: of the columns' normal scores within classes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import nnls
from scipy.sparse.linalg import eigsh
from scipy.special import ndtr, ndtri

from mixmodpy.model.terms.traits.cells import listed
from mixmodpy.model.terms.traits.law import TraitLaw
from mixmodpy.model.terms.traits.responses import EXACT, LOGIT, Response, Scale
from mixmodpy.tables.arrays import Flags, Floats
from mixmodpy.tables.memo import remembered
from mixmodpy.tables.table import Table

L = TypeVar("L", bound=TraitLaw)
MOST_FITTED = 200  # values, to which a map is fitted
MANY = 100  # responses, of whose axes only the leading ones are worked out
UNIQUE = 0.1  # the least share of its variance that a start leaves to a response in intervals


class Normalised(NamedTuple):
    """A response that is about standard normal around its ``mean``.

    ``scores`` are its expectations given each row's cell, which keep ``kept`` of its variance.
    """

    increments: Floats
    mean: float
    scores: Floats
    seen: Flags
    kept: float


@remembered
def normalised(table: Table, response: Response) -> Normalised:
    (codes, entries), n = listed(table, response), response.n_increments
    codes = codes[: table.n_rows]
    weights = np.append(0, np.bincount(codes, table.weights, len(entries))[1:]) + 1e-12
    weights[0], upper, width = 0, entries[:, :n], entries[:, n : 2 * n]
    weights /= weights.sum()
    order = np.argsort(upper.sum(axis=1) + entries[:, -3], kind="stable")
    below = np.empty(len(weights))
    below[order] = weights[order].cumsum() - weights[order] / 2 * (response.link == EXACT)
    fitted = np.flatnonzero((weights > 1e-10) & (entries[:, -3] == 0))
    fitted = fitted[:: len(fitted) // MOST_FITTED + 1] if len(fitted) else np.array([0])
    shares = weights[fitted] + 1e-12 if isinstance(response, Scale) else np.ones(len(fitted))
    if not n:
        below[fitted] = weights[entries[:, -3] == 0].sum()
    targets, roots = ndtri(below[fitted].clip(1e-6, 1 - 1e-6)), np.sqrt(shares)[:, None]
    centres, level = np.average(upper[fitted], 0, shares), np.average(targets, 0, shares)
    increments = np.zeros(n)
    if n:
        increments = nnls((upper[fitted] - centres) * roots, (targets - level) * roots[:, 0])[0]
        increments = increments.clip(0.02)
    mean = float(centres @ increments - level)
    high = upper @ increments - mean
    scores = high
    if response.link != EXACT:
        low, high = high - width @ increments - entries[:, -2], high + entries[:, -3]
        chances, fall = ndtr(high) - ndtr(low), np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)
        scores = np.where(chances > 1e-7, fall / np.sqrt(2 * np.pi) / chances.clip(1e-7), scores)
    kept = 1.0 if response.link == EXACT else float(np.clip(weights @ scores**2, 0.1, 1))
    return Normalised(increments, mean, np.append(0, scores[1:])[codes], codes > 0, kept)


class Moments(NamedTuple):
    """Of the scores: each class's means (K, R), and their covariances (K, R, R) and sizes."""

    means: Floats
    covariances: Floats
    sizes: Floats

    @classmethod
    def of(cls, table: Table, responses: tuple[Response, ...], probabilities: Floats) -> Moments:
        own = [normalised(table, one) for one in responses]
        scores, seen = np.array([x.scores for x in own]), np.array([x.seen for x in own])
        weights = (probabilities + 1e-3 / len(probabilities)).T * table.weights
        counts = (weights @ seen.T).clip(1e-12)
        means, sizes = weights @ scores.T / counts, weights.sum(axis=1)
        covariances = np.empty((len(means), len(own), len(own)))
        for k, (mean, w) in enumerate(zip(means, weights, strict=True)):
            residuals = (scores - mean[:, None]) * seen / np.sqrt(counts[k])[:, None]
            covariances[k] = residuals * w @ residuals.T
        return cls(means, covariances, sizes)

    @property
    def within(self) -> Floats:
        return np.average(self.covariances, 0, self.sizes)


def principal_factors(covariance: Floats, q: int, least: Floats | float) -> tuple[Floats, Floats]:
    """Loadings (R, q) and residual variances, by a few of Lawley's steps."""
    variances = np.diagonal(covariance).clip(1e-12)
    if not q:
        return np.empty((len(variances), 0)), variances
    residuals = 0.5 * variances
    for _ in range(6):
        roots = np.sqrt(residuals)
        scaled = covariance / roots / roots[:, None]
        few = len(roots) > MANY + 4 * q
        spectrum, axes = eigsh(scaled, q, v0=roots, tol=1e-4) if few else np.linalg.eigh(scaled)
        loadings = (axes * np.sqrt((spectrum - 1).clip(0.05)))[:, : -q - 1 : -1] * roots[:, None]
        residuals = np.maximum(variances - np.square(loadings).sum(axis=1), least * variances)
    return loadings, residuals


def started(law: L, table: Table, probabilities: Floats, shared: float = 1) -> L:
    """The law with parameters for classes in which the rows lie with these probabilities (n, K).

    The traits get only the share ``shared`` of the variance that they seem to explain.
    """
    own, q = [normalised(table, one) for one in law.responses], law.n_traits
    moments, kept = Moments.of(table, law.responses, probabilities), np.array([x.kept for x in own])
    exact = np.array([one.link == EXACT for one in law.responses])
    means = moments.means / kept
    between = np.average(np.square(means), 0, moments.sizes)
    covariance = moments.within / kept / kept[:, None]
    variances = np.where(exact | (kept > 0.9), np.diagonal(covariance), (1 - between).clip(0.3))
    np.fill_diagonal(covariance, variances.clip(1e-8))
    if law.saturated:
        roots = np.sqrt(np.diagonal(covariance))
        spectrum, axes = np.linalg.eigh(covariance / roots / roots[:, None])
        residuals = max(spectrum[0], 1e-4) / 2 * roots**2
        loadings = axes * np.sqrt(spectrum.clip(1e-4) - max(spectrum[0], 1e-4) / 2) * roots[:, None]
    else:
        loadings, residuals = principal_factors(covariance, q, np.where(exact, 0.01, UNIQUE))
    residuals = residuals + (1 - shared) * np.square(loadings).sum(axis=1)
    loadings *= np.sqrt(shared)
    units = np.where([one.link == LOGIT for one in law.responses], 1.7, 1) / np.sqrt(residuals)
    loadings *= units[:, None]
    if law.equal:
        loadings[:] = np.abs(loadings).mean()
    increments = np.concatenate([x.increments * unit for x, unit in zip(own, units, strict=True)])
    n_classes = len(means)
    return replace(
        law,
        intercepts=(means + [x.mean for x in own]) * units,
        loadings=np.tile(loadings, (n_classes, 1, 1)),
        scales=np.ones(means.shape),
        increments=np.tile(increments, (n_classes, 1)),
    )
