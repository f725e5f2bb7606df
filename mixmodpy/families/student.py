"""Student classes, whose heavy tails resist outliers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import betaln, digamma, polygamma

from mixmodpy.families import checks, elliptical
from mixmodpy.families._kernel import Kernel
from mixmodpy.families._student import StudentKernel
from mixmodpy.families.estimates import FIXED, TINY, Estimates, Flags
from mixmodpy.families.gaussian import Continuous, Structured
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table

STARTING_DEGREES = 10.0
DEGREES_BOUNDS = (2, 200)


@dataclass(frozen=True, eq=False)
class Student(Structured):
    """The multivariate t law, (30) of Pruilh and Allassonnière (2024).

    ``covariances`` holds the scale matrices Σ_k; a class's covariance is ν / (ν - 2) times that.

    Attributes
    ----------
    degrees_of_freedom : ndarray of shape (K,)
        The ν_k, between 2 and 200.
    """

    degrees_of_freedom: Floats = field(kw_only=True)

    tag = "student"
    parameters = ("degrees_of_freedom", "means", "covariances")
    positive = ("degrees_of_freedom",)
    law = "Student"
    titles = ("Centres", "Scales", "Scale matrices")

    @staticmethod
    def _starting_shape(n_classes: int, d: int) -> dict[str, Floats]:
        return {"degrees_of_freedom": np.full(n_classes, STARTING_DEGREES)}

    def started_from(self, other: Continuous, columns: Integers) -> Self:
        source = other if isinstance(other, Student) else self
        started = super().started_from(other, columns)
        return replace(started, degrees_of_freedom=source.degrees_of_freedom)

    def check(self, schema: Schema) -> None:
        super().check(schema)
        checks.shaped("degrees_of_freedom", self.degrees_of_freedom, self.n_classes)
        checks.within("degrees_of_freedom", self.degrees_of_freedom, *DEGREES_BOUNDS)

    def kernel(self, table: Table) -> Kernel:
        return StudentKernel(self.normal_kernel(table))

    def units(self, table: Table) -> dict[str, Floats]:
        return super().units(table) | {"degrees_of_freedom": np.array(STARTING_DEGREES)}

    def estimates(self, schema: Schema) -> list[Estimates]:
        degrees = Estimates("degrees_of_freedom", self.degrees_of_freedom[:, None], [("", "")])
        return [*super().estimates(schema), degrees]

    @property
    def _at_limits(self) -> Flags:
        near = np.isclose(self.degrees_of_freedom[:, None], DEGREES_BOUNDS, rtol=TINY)
        return np.asarray(near.any(axis=1, keepdims=True))

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        return [*super().on_boundary(table, sizes)[:-1], self._at_limits]

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        """The last coordinate is ln ν."""
        owners = super().parameter_map(schema)
        degrees = owners.size + np.arange(self.n_classes)[:, None]
        return np.hstack([owners, np.where(self._at_limits & (sizes is not None), FIXED, degrees)])

    def shifted(self, schema: Schema, step: Floats) -> Self:
        degrees = self.degrees_of_freedom * np.exp(step[:, -1])
        return replace(super().shifted(schema, step[:, :-1]), degrees_of_freedom=degrees)

    def _pull(self, distances: elliptical.Distances) -> Floats:
        nu = self.degrees_of_freedom
        return (nu + distances.n_observed) / (nu + distances.squares)

    def _scores_at(
        self, rows: Floats, pull: Callable[[elliptical.Distances], Floats]
    ) -> tuple[Floats, elliptical.Distances]:
        return elliptical.scores(self.structure, self.means, self.covariances, rows, pull)

    def scores(self, table: Table) -> Floats:
        nu, pull = self.degrees_of_freedom, self._pull
        others, found = self._scores_at(table.continuous.T, pull)
        squares, d = found
        gammas = digamma((nu + d) / 2) - digamma(nu / 2)
        degrees = (nu * (gammas - np.log1p(squares / nu)) + pull(found) * squares - d) / 2
        return np.dstack([others, degrees])

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        """That of a Gaussian law at the rows' pulls u, and the part that comes of their moving."""
        nu, pulls = self.degrees_of_freedom, np.empty_like(weights)
        result = np.zeros((self.n_classes, moving.shape[1], moving.shape[1]))
        for block in blocks_of_rows(table.n_rows, moving.size):
            rows, w = table.continuous.T[block], weights[block]
            scores, found = self._scores_at(rows, self._pull)
            # The part of the scores that is proportional to u.
            pulled = scores - self._scores_at(rows, lambda one: 0 * one.squares)[0]
            (squares, d), u = found, self._pull(found)
            pulls[block], rise = u, nu * (1 / (nu + d) - 1 / (nu + squares))  # of ln u in ln ν
            weighted = (2 * w / (nu + d))[:, :, None] * pulled
            result[:, :-1, :-1] -= weighted.transpose(1, 2, 0) @ pulled.transpose(1, 0, 2)
            result[:, -1, :-1] -= np.einsum("ik,ika->ka", w * rise, pulled)
            gammas = digamma((nu + d) / 2) - digamma(nu / 2)
            gammas += nu / 2 * (polygamma(1, (nu + d) / 2) - polygamma(1, nu / 2))
            bends = nu * (gammas - np.log1p(squares / nu) + squares / (nu + squares))
            result[:, -1, -1] -= (w * (bends + u * squares * rise)).sum(axis=0) / 2
        result[:, :-1, :-1] += self._curvature_at(table, weights, pulls)
        result[:, :-1, -1] = result[:, -1, :-1]
        return result

    def _draw_residuals(self, classes: Integers, rng: np.random.Generator) -> Floats:
        half = self.degrees_of_freedom[classes, None] / 2
        return super()._draw_residuals(classes, rng) / np.sqrt(rng.gamma(half, 1 / half))

    def marginal_density(self, column: int, x: Floats) -> Floats:
        nu = self.degrees_of_freedom[:, None]
        widths = nu * self.diagonals()[:, [column]]
        tails = (nu + 1) / 2 * np.log1p(np.square(x - self.means[:, [column]]) / widths)
        return np.exp(-tails - betaln(nu / 2, 0.5)) / np.sqrt(widths)

    def outlines(self, pair: Integers, radius: float) -> list[tuple[Floats, Floats]]:
        # In two columns, the share beyond a distance δ is (1 + δ / ν)^(-ν / 2).
        radii = np.sqrt(self.degrees_of_freedom * np.expm1(radius**2 / self.degrees_of_freedom))
        return [
            (centre, centre[:, None] + own * (ellipse - centre[:, None]))
            for (centre, ellipse), own in zip(super().outlines(pair, 1), radii, strict=False)
        ]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        degrees = pd.DataFrame([self.degrees_of_freedom], ["degrees of freedom"], classes)
        return super().tables(schema, classes) | {"Degrees of freedom": degrees}
