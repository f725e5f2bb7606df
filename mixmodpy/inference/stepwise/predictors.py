"""The multinomial logit of the class on predictors."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from mixmodpy.frames.external import Regressors
from mixmodpy.inference.stepwise import contrasts
from mixmodpy.inference.stepwise.assignment import Assignment
from mixmodpy.inference.stepwise.regressions import Regression
from mixmodpy.inference.stepwise.solving import Solution, ThirdStep
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.indicators import blocks_of_rows

METHODS = ("ml", "bch", "two_step", "naive")
MOST_AVERAGED = 5000  # rows, over which the probabilities along a predictor are averaged


@dataclass(frozen=True, eq=False)
class ClassLogit:
    """The fitted logit. ``weights`` are those of the user's rows, and 0 for any left out."""

    regressors: Regressors
    solution: Solution
    weights: Floats
    df: float

    @classmethod
    def fit(cls, step: Assignment, regressors: Regressors, method: str) -> ClassLogit:
        n_classes, q = len(step.assigned), len(regressors.values)
        start = np.zeros((n_classes, 1, q))
        sizes = np.log(step.probabilities @ step.table.weights + 1e-300)
        start[:, 0, 0] = sizes - sizes[0]
        regression = Regression.of(n_classes, q, True)
        third = ThirdStep(step, method, regression, regressors.kept, regressors.values)
        weights = step.weights * regressors.kept
        return cls(regressors, third.solve(start), weights, step.degrees_of_freedom)

    @property
    def n_classes(self) -> int:
        return len(self.solution.coefficients)

    def log_odds(self, reference: int) -> tuple[Floats, Floats]:
        """The coefficients (K q,) against one class in their own units, and their covariance.

        Those that have no finite estimate are missing.
        """
        against = np.eye(self.n_classes) - np.eye(self.n_classes)[reference]
        matrix = np.kron(against, self.regressors.design.to_own_units())
        known = np.where(self.solution.unbounded(matrix), np.nan, 1)
        covariance = matrix @ self.solution.covariance @ matrix.T
        estimates = matrix @ self.solution.coefficients.ravel()
        return estimates * known, covariance * np.outer(known, known)

    def tests(self) -> dict[Hashable, contrasts.Wald]:
        """For each predictor, the test that it has no effect on any class."""
        estimates, covariance = self.log_odds(0)
        places, found = np.arange(len(estimates)).reshape(self.n_classes, -1), {}
        for name, span in self.regressors.spans.items():
            at = places[1:, span].ravel()
            found[name] = contrasts.wald(estimates[at], covariance[np.ix_(at, at)], self.df)
        return found

    def cautions(self, method: str) -> list[Note]:
        lost = np.isnan(self.log_odds(0)[0].reshape(self.n_classes, -1).sum(axis=0))
        if not lost.any():
            return (
                []
                if self.solution.converged
                else [Note("unconverged", "The regression did not converge.", warns=True)]
            )
        spans = self.regressors.spans
        names = listing([name for name in spans if lost[spans[name]].any()] or spans)
        cause = "a class has no rows at some of its values"
        if method == "bch":
            cause = "the BCH share of a class is 0 or below at some of its values"
        text = (
            f"The predictor {names} separates the classes: {cause}. The odds ratios that this "
            f"makes 0 or infinite are left blank, as is its test. Merge rare levels, or drop the "
            "predictor."
        )
        remedies = [Remedy("or try {}", "method", "ml")] * (method == "bch")
        return [Note("separation", text, *remedies, warns=True)]

    def along(self, name: Hashable, terms: Floats) -> tuple[Floats, Floats]:
        """The class probabilities (m, K) and their errors, if all rows had these ``terms`` (m, c).

        The other predictors keep their values, and the probabilities are averaged over the rows.
        """
        design, span = self.regressors.design, self.regressors.spans[name]
        own = slice(span.start - 1, span.stop - 1)
        rows = np.flatnonzero(self.weights)
        if len(rows) > MOST_AVERAGED:
            rows = np.random.default_rng(0).choice(rows, MOST_AVERAGED, replace=False)
        x, weights = self.regressors.values[:, rows], self.weights[rows] / self.weights[rows].sum()
        coefficients, identity = self.solution.coefficients[:, 0], np.eye(self.n_classes)
        shares = np.zeros((len(terms), self.n_classes))
        slopes = np.zeros((*shares.shape, *coefficients.shape))
        for i, values in enumerate((terms - design.centres[own]) / design.scales[own]):
            x[span] = values[:, None]
            for at in blocks_of_rows(len(rows), self.n_classes**2):
                p = softmax(coefficients @ x[:, at], axis=0)
                shares[i] += p @ weights[at]
                slopes[i] += (p[:, None] * (identity[:, :, None] - p) * weights[at]) @ x[:, at].T
        flat = slopes.reshape(*shares.shape, -1)
        return shares, contrasts.errors_of(flat, self.solution.covariance)
