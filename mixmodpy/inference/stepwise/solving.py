"""The third step: Newton's method on a corrected regression, and the covariance of its result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixmodpy.inference.stepwise.assignment import Assignment
from mixmodpy.inference.stepwise.corrections import CORRECTIONS, Correction, Weighted
from mixmodpy.inference.stepwise.regressions import Regression, Response
from mixmodpy.model.latent.proportions import logit_curvature
from mixmodpy.numerics._newton import newton
from mixmodpy.tables._patterns import find_patterns
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows

BLOCK_ROWS = 4096  # whose arrays stay in the cache
PILOT_ROWS = 4096  # on which a regression of many more rows finds its start
# The gains, as shares of the objective, that end the search: from any start, and from a sample's.
SETTLED, NEAR = 1e-13, 1e-12
FLAT = 1e-9  # the information per row below which a direction is on its way to infinity


class Block(NamedTuple):
    """Some of the user's rows, which share an error matrix. Arrays have the row last."""

    rows: Integers
    group: int
    weights: Floats
    assigned: Floats
    x: Floats
    y: Floats
    observed: Flags


class Evaluation(NamedTuple):
    """A block at some parameters: ``u`` (K, J q, n) and ``priors`` (K, n) give its scores."""

    correction: Correction
    objective: float
    u: Floats
    priors: Floats | None
    eta: Floats

    def scores(self, block: Block) -> Floats:
        """Of each row in all the coefficients, (K J q, n)."""
        scores = self.correction.shares[:, None] * self.u
        if self.priors is not None:
            scores[:, : len(block.x)] -= self.priors[:, None] * block.x
        return scores.reshape(-1, len(block.rows))

    def total_score(self, block: Block) -> Floats:
        """Their weighted sum, (K J q,)."""
        total = (self.u @ (self.correction.shares * block.weights)[:, :, None])[:, :, 0]
        if self.priors is not None:
            total[:, : len(block.x)] -= (self.priors * block.weights) @ block.x.T
        return total.ravel()


class Summit(NamedTuple):
    """Where a search ended, with the inverse of the information there."""

    parameters: Floats
    inverse: Floats
    runaway: Floats
    converged: bool


@dataclass(frozen=True, eq=False)
class Solution:
    """A fitted regression, in all its coefficients (K, J, q), tied and fixed ones included.

    Attributes
    ----------
    covariance : ndarray of shape (K J q, K J q)
        With the ``runaway`` directions held.
    runaway : ndarray of shape (K J q, r)
        Directions in which the objective rises for ever, or does not change.
    """

    coefficients: Floats
    covariance: Floats
    runaway: Floats
    converged: bool

    def unbounded(self, contrasts: Floats) -> Flags:
        """Which linear functions (m, K J q) of the coefficients have no finite estimate."""
        along = np.square(contrasts @ self.runaway).sum(axis=1)
        return along > 1e-6 * np.square(contrasts).sum(axis=1)


@dataclass(frozen=True, eq=False)
class ThirdStep:
    """A regression on the ``kept`` rows. ``x``, ``y`` and ``observed`` hold all the user's rows."""

    assignment: Assignment
    method: str
    regression: Regression
    kept: Flags
    x: Floats
    y: Floats | None = None
    observed: Flags | None = None

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats, Flags]:
        """What is assigned to each distinct row, and ``y`` and ``observed`` or their stand-ins."""
        step = self.assignment
        return (
            step.evidence if self.method == "two_step" else step.assigned,
            self.x[:0] if self.y is None else self.y,
            self.kept if self.observed is None else self.observed,
        )

    def _blocks(self, weights: Floats, kept: Flags) -> Iterator[Block]:
        step, (assigned, y, observed) = self.assignment, self._arrays
        for group in range(len(step.errors)):
            own = np.flatnonzero(kept & (step.groups[step.origin] == group))
            for at in blocks_of_rows(len(own), self.regression.owners.size, BLOCK_ROWS):
                rows = own[at]
                arrays = assigned.take(step.origin[rows], 1), self.x.take(rows, 1), y.take(rows, -1)
                yield Block(rows, group, weights[rows], *arrays, observed[rows])

    def _merged_weights(self) -> Floats:
        """Of the rows that the regression cannot tell apart, the first has the weight of all."""
        step, (assigned, y, observed) = self.assignment, self._arrays
        numbers = np.vstack([assigned.take(step.origin, 1), self.x, y.reshape(-1, len(observed))])
        codes = np.array([step.groups[step.origin], observed], np.int32)
        firsts, patterns = find_patterns(np.ascontiguousarray(numbers).view(np.uint64), codes)
        return np.bincount(firsts[patterns], step.weights * self.kept, len(observed)).astype(float)

    def solve(self, start: Floats) -> Solution:
        """From these coefficients; on many rows, by way of a sample of them."""
        embedding, parameters = self.regression.embedding, self.regression.nearest(start)
        weights, tolerance = self._merged_weights(), SETTLED
        if (n_rows := np.count_nonzero(weights)) > 4 * PILOT_ROWS:
            drawn = np.random.default_rng(0).random(len(weights)) < PILOT_ROWS / n_rows
            pilot = self._climb(weights * drawn, parameters, SETTLED)
            if pilot.converged and not pilot.runaway.size:
                parameters, tolerance = pilot.parameters, NEAR
        parameters, inverse, runaway, converged = self._climb(weights, parameters, tolerance)
        covariance = embedding @ self._covariance(weights, parameters, inverse) @ embedding.T
        coefficients = self.regression.coefficients(parameters)
        return Solution(coefficients, covariance, embedding @ runaway, converged)

    def _climb(self, weights: Floats, parameters: Floats, tolerance: float) -> Summit:
        blocks = list(self._blocks(weights, weights > 0))
        seen: list[tuple[float, Floats, Floats]] = []

        def totals(at: Floats) -> tuple[float, Floats, Floats]:
            seen[:] = [self._totals(blocks, at)]
            return seen[0]

        parameters = newton(totals, parameters, tolerance)
        _, gradient, information = seen[0]
        sizes, axes = np.linalg.eigh(information)
        steep = np.abs(sizes) > FLAT * weights.sum()
        inverse = (axes[:, steep] / np.abs(sizes[steep])) @ axes[:, steep].T
        return Summit(parameters, inverse, axes[:, ~steep], gradient @ inverse @ gradient < 1e-3)

    def _evaluated(
        self, blocks: Iterable[Block], parameters: Floats
    ) -> Iterator[tuple[Block, Evaluation]]:
        regression, errors = self.regression, self.assignment.errors
        coefficients, first = regression.coefficients(parameters), int(regression.has_logit)
        for block in blocks:
            eta = coefficients @ block.x
            log_densities, slopes = np.zeros(block.assigned.shape), np.ones(eta.shape)
            priors = None
            if regression.has_logit:
                log_densities = eta[:, 0] - eta[:, 0].max(axis=0)
                totals = (priors := np.exp(log_densities)).sum(axis=0)
                priors, log_densities = priors / totals, log_densities - np.log(totals)
            if regression.response is not None:
                own, slope = regression.response.derivatives(eta[:, first:], block.y)
                log_densities += own * block.observed
                slopes[:, first:] = slope * block.observed
            matrix = np.eye(len(eta)) if self.method == "naive" else errors[block.group]
            correction = CORRECTIONS[self.method](log_densities, block.assigned, matrix)
            u = (slopes[:, :, None] * block.x).reshape(len(eta), -1, len(block.rows))
            objective = float(correction.objective @ block.weights)
            yield block, Evaluation(correction, objective, u, priors, eta[:, first:])

    def _totals(self, blocks: list[Block], parameters: Floats) -> tuple[float, Floats, Floats]:
        """The objective, its gradient, and minus its second derivative."""
        embedding, objective = self.regression.embedding, 0.0
        gradient, information = np.zeros(size := embedding.shape[0]), np.zeros((size, size))
        for block, found in self._evaluated(blocks, parameters):
            objective += found.objective
            gradient += found.total_score(block)
            information += _information(block, found, self.regression.response)
        return objective, gradient @ embedding, embedding.T @ (embedding.T @ information).T

    def _covariance(self, merged: Floats, parameters: Floats, inverse: Floats) -> Floats:
        """The sandwich of all three steps' estimating equations, from each row's influence.

        The two-step method is a likelihood, and without a survey it has the formula of Bakk and
        Kuha (2018), which needs only the information of each step.
        """
        step, first, p = self.assignment, self.assignment.first, len(parameters)
        moves, slopes = np.zeros((step.table.n_rows, 0)), np.zeros((0, p))
        if self.method == "two_step":
            on_first = self._on_first(parameters)
            if not step.has_survey:
                extra = on_first @ first.inverse @ on_first.T if first else np.zeros((p, p))
                return inverse + inverse @ extra @ inverse
            if first:
                moves, slopes = first.influence(on_first), np.eye(p)
        elif first and self.method != "naive":
            moves, slopes = step.through_errors(self._on_errors(merged, parameters))

        def influences() -> Iterator[tuple[Integers, Floats]]:
            for block, found in self._evaluated(self._blocks(step.weights, self.kept), parameters):
                scores = self.regression.embedding.T @ found.scores(block)
                scores += slopes.T @ moves[step.origin[block.rows]].T
                yield block.rows, scores.T
            others = np.flatnonzero(~self.kept)  # which still bear on the first step
            for at in blocks_of_rows(len(others), p):
                yield others[at], moves[step.origin[others[at]]] @ slopes

        return inverse @ step.variance_of_total(influences()) @ inverse

    def _on_errors(self, merged: Floats, parameters: Floats) -> Floats:
        """The slopes (G, K K, p) of the total score in the error matrices."""
        errors, embedding = self.assignment.errors, self.regression.embedding
        slopes = np.zeros((len(errors), errors[0].size, len(parameters)))
        for block, found in self._evaluated(self._blocks(merged, merged > 0), parameters):
            own = found.correction.sensitivity(found.u, block.weights)
            slopes[block.group] += own.reshape(errors[0].size, -1) @ embedding
        return slopes

    def _on_first(self, parameters: Floats) -> Floats:
        """The slopes of the total two-step score in the parameters of the fit, if those vary."""
        step = self.assignment
        slopes = np.zeros((len(parameters), len(step.first.inverse) if step.first else 0))
        blocks = self._blocks(step.weights, self.kept) if step.first else ()
        for block, found in self._evaluated(blocks, parameters):
            own = step.through_evidence(block.rows, found.correction.shares, found.u)
            slopes += self.regression.embedding.T @ own
        return slopes


def _information(block: Block, found: Evaluation, response: Response | None) -> Floats:
    """What it would be if the classes were seen, less what their uncertainty takes (Louis)."""
    x, u, weights, q = block.x, found.u, block.weights, len(block.x)
    (n_classes, width), counts = u.shape[:2], weights * found.correction.shares
    classes, flat = np.arange(n_classes), np.zeros((n_classes * width,) * 2)
    result = flat.reshape(n_classes, width, n_classes, width)
    for rows, shares, probabilities in found.correction.doubts():
        expected = (probabilities * np.sqrt(weights[rows] * shares))[:, None] * u[:, :, rows]
        expected = expected.reshape(len(flat), expected.shape[2])
        flat += expected @ expected.T
    if not isinstance(found.correction, Weighted):
        rooted = u * np.sqrt(counts)[:, None]
        result[classes, :, classes] -= rooted @ rooted.mT
    if found.priors is not None:
        result[:, :q, :, :q] += logit_curvature(found.priors.T, x, weights)
    if response is not None:
        own = response.information(found.eta, block.y, x, counts * block.observed)
        side = own.shape[1] * q
        result[classes, -side:, classes, -side:] += own.reshape(n_classes, side, side)
    return flat
