"""The third step: Newton's method on a corrected regression, and the covariance of its result."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixmodpy.inference.stepwise.assignment import Assignment
from mixmodpy.inference.stepwise.corrections import CORRECTIONS, Correction
from mixmodpy.inference.stepwise.regressions import Regression
from mixmodpy.numerics._newton import newton
from mixmodpy.tables.arrays import Flags, Floats, Integers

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
    curvature: Floats | None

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
    def blocks(self) -> list[Block]:
        step, blocks = self.assignment, []
        assigned = step.evidence if self.method == "two_step" else step.assigned
        y = self.x[:0] if self.y is None else self.y
        observed = self.kept if self.observed is None else self.observed
        for group in range(len(step.errors)):
            own = np.flatnonzero(self.kept & (step.groups[step.origin] == group))
            for start in range(0, len(own), BLOCK_ROWS):
                rows = own[start : start + BLOCK_ROWS]
                arrays = assigned.take(step.origin[rows], 1), self.x.take(rows, 1), y.take(rows, -1)
                blocks.append(Block(rows, group, step.weights[rows], *arrays, observed[rows]))
        return blocks

    def solve(self, start: Floats) -> Solution:
        """From these coefficients; on many rows, by way of a sample of them."""
        embedding, parameters = self.regression.embedding, self.regression.nearest(start)
        tolerance = SETTLED
        if (n_rows := np.count_nonzero(self.kept)) > 4 * PILOT_ROWS:
            drawn = np.random.default_rng(0).random(len(self.kept)) < PILOT_ROWS / n_rows
            pilot = replace(self, kept=self.kept & drawn)._climb(parameters, SETTLED)
            if pilot.converged and not pilot.runaway.size:
                parameters, tolerance = pilot.parameters, NEAR
        parameters, inverse, runaway, converged = self._climb(parameters, tolerance)
        covariance = embedding @ self._covariance(parameters, inverse) @ embedding.T
        coefficients = self.regression.coefficients(parameters)
        return Solution(coefficients, covariance, embedding @ runaway, converged)

    def _climb(self, parameters: Floats, tolerance: float) -> Summit:
        seen: list[tuple[float, Floats, Floats]] = []

        def totals(at: Floats) -> tuple[float, Floats, Floats]:
            seen[:] = [self._totals(at)]
            return seen[0]

        parameters = newton(totals, parameters, tolerance)
        (_, gradient, information), total = seen[0], self.assignment.weights[self.kept].sum()
        sizes, axes = np.linalg.eigh(information)
        steep = np.abs(sizes) > FLAT * total
        inverse = (axes[:, steep] / np.abs(sizes[steep])) @ axes[:, steep].T
        return Summit(parameters, inverse, axes[:, ~steep], gradient @ inverse @ gradient < 1e-3)

    def _evaluated(self, parameters: Floats) -> Iterator[tuple[Block, Evaluation]]:
        regression, errors = self.regression, self.assignment.errors
        coefficients, first = regression.coefficients(parameters), int(regression.has_logit)
        for block in self.blocks:
            eta = coefficients @ block.x
            log_densities, slopes = np.zeros(block.assigned.shape), np.ones(eta.shape)
            priors = curvature = None
            if regression.has_logit:
                log_densities = eta[:, 0] - eta[:, 0].max(axis=0)
                totals = (priors := np.exp(log_densities)).sum(axis=0)
                priors, log_densities = priors / totals, log_densities - np.log(totals)
            if regression.response is not None:
                own, slope, curvature = regression.response.derivatives(eta[:, first:], block.y)
                log_densities += own * block.observed
                slopes[:, first:] = slope * block.observed
            matrix = np.eye(len(eta)) if self.method == "naive" else errors[block.group]
            correction = CORRECTIONS[self.method](log_densities, block.assigned, matrix)
            u = (slopes[:, :, None] * block.x).reshape(len(eta), -1, len(block.rows))
            objective = float(correction.objective @ block.weights)
            yield block, Evaluation(correction, objective, u, priors, curvature)

    def _totals(self, parameters: Floats) -> tuple[float, Floats, Floats]:
        """The objective, its gradient, and minus its second derivative."""
        embedding, objective = self.regression.embedding, 0.0
        gradient, information = np.zeros(len(embedding)), np.zeros((len(embedding),) * 2)
        for block, found in self._evaluated(parameters):
            objective += found.objective
            gradient += found.total_score(block)
            information += _information(block, found).reshape(information.shape)
        return objective, gradient @ embedding, embedding.T @ information @ embedding

    def _covariance(self, parameters: Floats, inverse: Floats) -> Floats:
        """The sandwich of all three steps' estimating equations, from each row's influence.

        The two-step method is a likelihood, and without a survey it has the formula of Bakk and
        Kuha (2018), which needs only the information of each step.
        """
        step, embedding = self.assignment, self.regression.embedding
        n_classes, p = len(step.assigned), len(parameters)
        corrected = step.first is not None and self.method != "naive"
        influence = np.zeros((len(self.kept), p))
        on_errors = np.zeros((len(step.errors), n_classes**2, p))
        on_first = np.zeros((p, len(step.first.inverse) if step.first else 0))
        for block, found in self._evaluated(parameters):
            influence[block.rows] = found.scores(block).T @ embedding
            if corrected and self.method == "two_step":
                on_first += embedding.T @ step.through_evidence(
                    block.rows, found.correction.shares, found.u
                )
            elif corrected:
                own = found.correction.sensitivity(found.u, block.weights)
                on_errors[block.group] += own.reshape(n_classes**2, -1) @ embedding
        if self.method == "two_step" and not step.has_survey:
            extra = on_first @ step.first.inverse @ on_first.T if step.first else np.zeros((p, p))
            return inverse + inverse @ extra @ inverse
        if step.first and self.method == "two_step":
            influence += step.first.influence(on_first)[step.origin]
        elif corrected:
            influence += (step.error_influence @ on_errors.reshape(-1, p))[step.origin]
        return inverse @ step.variance_of_total(influence) @ inverse


def _information(block: Block, found: Evaluation) -> Floats:
    """What it would be if the classes were seen, less what their uncertainty takes (Louis)."""
    x, u, weights, q = block.x, found.u, block.weights, len(block.x)
    n_classes, width = u.shape[:2]
    result = np.zeros((n_classes, width, n_classes, width))
    if (spread := found.correction.spread()) is not None:
        for k in range(n_classes):
            others = (u[: k + 1] * (weights * spread[k, : k + 1])[:, None]).reshape(
                -1, len(weights)
            )
            result[k, :, : k + 1] = -(u[k] @ others.T).reshape(width, k + 1, width)
            result[:k, :, k] = result[k, :, :k].transpose(1, 2, 0)
    if found.priors is not None:
        expected = found.priors[:, None] * x
        flat, weighted = expected.reshape(-1, len(weights)), expected * weights
        products = weighted.reshape(flat.shape) @ flat.T
        result[:, :q, :, :q] -= products.reshape(n_classes, q, n_classes, q)
        result[range(n_classes), :q, range(n_classes), :q] += weighted @ x.T
    if found.curvature is not None:
        for k in range(n_classes):
            factors = found.curvature[k] * (weights * block.observed * found.correction.shares[k])
            own = ((factors[:, :, None] * x) @ x.T).transpose(0, 2, 1, 3)
            side = len(factors) * q
            result[k, -side:, k, -side:] += own.reshape(side, side)
    return result
