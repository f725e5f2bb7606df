"""Gaussian classes (MIXMOD documentation, section 5)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.estimates import TINY, Estimates, Labels, Profile, Unanswered, by_column
from mixmodpy.model.family import Family
from mixmodpy.model.protocols.coverage import unseen_pairs
from mixmodpy.model.protocols.derivatives import slopes_by_class
from mixmodpy.model.protocols.soundness import Spike
from mixmodpy.model.terms.continuous import curvature, elliptical
from mixmodpy.model.terms.continuous._correlated import CorrelatedKernel
from mixmodpy.model.terms.continuous._gaussian import (
    ContinuousKernel,
    IndependentKernel,
)
from mixmodpy.model.terms.continuous.flaws.degeneracy import (
    REGULARIZE,
    collinear_columns,
    overall_covariance,
    tied_columns,
    variance_floors,
)
from mixmodpy.model.terms.continuous.flaws.extremes import pile_advice
from mixmodpy.model.terms.continuous.flaws.precision import piles, planes, rounding_variances
from mixmodpy.model.terms.continuous.structures import (
    IN_WORDS,
    MIXMOD_NAMES,
    copies,
    n_covariance_parameters,
)
from mixmodpy.notes import Note, Remedy
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.subsets import positions
from mixmodpy.tables.table import Table

CACHED = 1 << 15  # cells of a sample that are worked on at a time
MOST_COLUMNS_SHOWN = 12  # in covariance matrices of a summary


@dataclass(frozen=True, eq=False)
class Continuous(Family):
    """A law for continuous columns, with a centre and a d x d matrix in each class."""

    means: Floats

    kind = "continuous"
    prefers_bootstrap = True
    words: ClassVar[tuple[str, str, str]] = ("centre", "scale", "cross_scale")  # for estimates

    @abstractmethod
    def matrices(self, columns: Integers | None = None) -> Floats:
        """The covariance or scale matrices (K, d, d), of all columns or of some."""

    @abstractmethod
    def started_from(self, other: Continuous, columns: Integers) -> Self:
        """This law with the centres and matrices that another has in some of its columns."""

    @property
    def correlated(self) -> bool:
        """Whether columns may be correlated within a class."""
        return True

    @property
    def independent(self) -> bool:
        return False

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self | None:
        if not isinstance(source, Continuous):
            return None
        return self.started_from(source, positions(theirs, self.kind, names(schema.continuous)))

    def estimates(self, schema: Schema) -> list[Estimates]:
        columns, labels = names(schema.continuous), by_column(schema.continuous)
        groups = [
            Estimates(self.words[0], self.means, labels),
            Estimates(self.words[1], self.diagonals(), labels),
        ]
        if self.correlated:
            first, second = np.triu_indices(len(columns), 1)
            pairs: Labels = [(columns[a], columns[b]) for a, b in zip(first, second, strict=True)]
            groups.append(Estimates(self.words[2], self.matrices()[:, first, second], pairs))
        return groups

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        raise Unanswered(f"the law {self.name} has no scores")

    def profiles(self, schema: Schema) -> list[Profile]:
        return [Profile(*pair) for pair in zip(self.means.T, self.diagonals().T, strict=True)]

    def densities(self, table: Table, column: int, x: np.ndarray) -> Floats:
        return self.marginal_density(column, x)

    def expected(self, table: Table, shares: Floats) -> Floats:
        result = shares @ self.means
        rows = np.flatnonzero(np.isnan(table.continuous).any(axis=0))
        values = table.continuous.T[rows]
        for k, shift in enumerate(self._expected_residuals(values, np.isnan(values))):
            result[rows] += shares[rows, k, None] * shift
        return result.T

    def _expected_residuals(self, values: Floats, gaps: np.ndarray) -> Iterator[Floats]:
        """For each class, how far from its centre the gaps are expected; nothing if not at all."""
        if self.correlated:
            for centre, matrix in zip(self.means, self.matrices(), strict=True):
                yield elliptical.regressed(values - centre, gaps, matrix)

    def diagonals(self) -> Floats:
        """The diagonals of the matrices, (K, d)."""
        return np.diagonal(self.matrices(), axis1=1, axis2=2)

    def marginal_density(self, column: int, x: Floats) -> Floats:
        """Each class's density (K, len(x)) in one column."""
        variances = self.diagonals()[:, [column]]
        squares = np.square(x - self.means[:, [column]]) / variances
        return np.exp(-squares / 2) / np.sqrt(2 * np.pi * variances)

    def outlines(self, pair: Integers, radius: float) -> list[tuple[Floats, Floats]]:
        """For each class its centre in two columns, and a contour (2, n) of its density there.

        The contour holds as much of the class as that Mahalanobis radius holds of a Gaussian.
        """
        if tuple(sorted(pair)) in self.unseen:
            return []
        angles = np.linspace(0, 2 * np.pi, 120)
        circle = radius * np.array([np.cos(angles), np.sin(angles)])
        spectra, axes = np.linalg.eigh(self.matrices(pair))
        roots = axes * np.sqrt(spectra.clip(0))[:, None]
        centres = self.means[:, pair]
        return list(zip(centres, centres[:, :, None] + roots @ circle, strict=True))

    def advice(self, table: Table) -> list[Note]:
        causes = pile_advice(table) or tied_columns(table, self.n_classes)
        collinear = self.correlated and collinear_columns(table)
        simpler = Remedy(
            "a simpler covariance may fit", "covariance", "EEE" if self.correlated else "EEI"
        )
        return [Note("singular", *causes, collinear or "", simpler)]

    def remarks(self, table: Table, shares: Floats) -> list[Note]:
        return pile_advice(rows_at_hand(table))

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        columns = pd.Index(names(schema.continuous), name="column", tupleize_cols=False)
        return {
            "Means": pd.DataFrame(self.means.T, columns, classes),
            "Variances": pd.DataFrame(self.diagonals().T, columns, classes),
        }


@dataclass(frozen=True, eq=False)
class Structured(Continuous):
    """A law whose matrices have one of the 14 structures.

    Attributes
    ----------
    covariances : ndarray
        The matrices Σ_k, (K, d, d), or only their diagonals (K, d) for the diagonal and spherical
        structures, which thereby serve thousands of columns.
    prior : ndarray, optional
        The S of an inverse-Wishart prior on each Σ_k, shaped like one class of ``covariances``.
    rounding : ndarray of shape (d,), optional
        The variance that rounding gives each column. EM lets no class get narrower than that.
    """

    covariances: Floats
    structure: str = "VVV"
    prior: Floats | None = None
    rounding: Floats | None = field(default=None, kw_only=True)

    law: ClassVar[str]
    shape_words: ClassVar[str] = ""
    titles: ClassVar[tuple[str, str, str]]  # of the centres, the diagonals and the matrices

    @classmethod
    def pooled(cls, table: Table, n_classes: int, structure: str, regularize: bool = False) -> Self:
        """Every class at the mean and the variances of the whole table."""
        means, variances = table.moments
        spread = variances if structure[2] == "I" else np.diag(variances)
        prior = None
        if regularize:
            prior = variances if structure[2] == "I" else overall_covariance(table)
        return cls(
            means[None].repeat(n_classes, 0),
            spread[None].repeat(n_classes, 0),
            structure,
            prior,
            **cls._starting_shape(n_classes, len(means)),
        )

    @staticmethod
    def _starting_shape(n_classes: int, d: int) -> dict[str, Any]:
        """The law's other parameters, at their starting values."""
        return {}

    @property
    def correlated(self) -> bool:
        return self.covariances.ndim == 3

    @property
    def name(self) -> str:
        regularized = "" if self.prior is None else " regularized"
        return f"{self.law} {self.structure} ({MIXMOD_NAMES[self.structure]}){regularized}"

    @property
    def in_words(self) -> str:
        return (
            IN_WORDS.get(self.structure, "means and partly shared covariances") + self.shape_words
        )

    def matrices(self, columns: Integers | None = None) -> Floats:
        if not self.correlated:
            variances = self.covariances if columns is None else self.covariances[:, columns]
            return variances[:, :, None] * np.eye(variances.shape[1])
        return self.covariances if columns is None else self.covariances[:, columns][:, :, columns]

    def diagonals(self) -> Floats:
        return super().diagonals() if self.correlated else self.covariances

    def started_from(self, other: Continuous, columns: Integers) -> Self:
        spread = other.matrices(columns) if self.correlated else other.diagonals()[:, columns]
        return replace(self, means=other.means[:, columns], covariances=spread)

    def check(self, schema: Schema) -> None:
        checks.require(self.structure in MIXMOD_NAMES, f"{self.structure!r} is no structure")
        d = len(schema.continuous)
        checks.shaped("means", self.means, self.n_classes, d)
        matrix = (d,) if self.structure[2] == "I" else (d, d)
        checks.shaped("covariances", self.covariances, self.n_classes, *matrix)
        checks.positive_definite("covariances", self.covariances)
        if self.prior is not None:
            checks.shaped("prior", self.prior, *matrix)
            checks.positive_definite("prior", self.prior[None])
        if self.rounding is not None:
            checks.shaped("rounding", self.rounding, d)
            checks.within("rounding", self.rounding, 0, np.inf)

    def fewest_rows(self) -> int:
        """Some rows more than a class needs for its matrix to be regular.

        Among many rows a few always lie nearly on a plane, or close together. A class of just
        those has a likelihood that BIC's penalty does not offset.
        """
        d = self.means.shape[1]
        if self.prior is not None:
            return 0
        if self.structure[2] == "V" or self.structure[1:] == "VE":
            return d + 2 + min(d + 2, 8)
        return 5 if "V" in self.structure else 3

    def spikes(self, table: Table) -> list[Spike]:
        found = piles(self.means, self.diagonals(), table)
        if self.correlated:
            found += planes(self.covariances, table, {spike.k for spike in found})
        return found

    def allowing_for_rounding(self, table: Table) -> Self:
        rounding = rounding_variances(table)
        return self if rounding is None else replace(self, rounding=rounding)

    def advice(self, table: Table) -> list[Note]:
        return super().advice(table) + [Note("singular", REGULARIZE)] * (self.prior is None)

    def normal_kernel(self, table: Table) -> ContinuousKernel:
        """The Gaussian law with these centres and matrices, whose prior has W = S / K^(2/d)."""
        n_classes, d = self.means.shape
        scatter = None if self.prior is None else self.prior.ravel() / n_classes ** (2 / d)
        compiled = CorrelatedKernel if self.correlated else IndependentKernel
        floors = variance_floors(table)
        return compiled(table.numbers, floors, n_classes, self.structure, scatter, self.rounding)

    def n_parameters(self, schema: Schema) -> int:
        free = sum(getattr(self, name).size for name in self.parameters if name != "covariances")
        return free + n_covariance_parameters(self.structure, *self.means.shape)

    def covering(self, table: Table) -> Self:
        return replace(self, unseen=unseen_pairs(table, self.kind, self.correlated))

    def blanked(self, schema: Schema) -> Self:
        if not self.unseen:
            return self
        law, (first, second) = super().blanked(schema), np.transpose(self.unseen)
        if self.correlated:
            law.covariances[:, first, second] = law.covariances[:, second, first] = np.nan
        return law

    def n_identified(self, schema: Schema) -> int:
        """An unseen column takes its centre and its part of the shape; an unseen pair, an angle."""
        n_classes, d = self.means.shape
        seen = d - sum(i == j for i, j in self.unseen)
        if not seen:
            return 0
        by_column = sum(getattr(self, x).shape == (n_classes, d) for x in self.parameters)
        by_column -= not self.correlated
        _, shapes, orientations = copies(self.structure, n_classes)
        n_pairs = len(self.unseen) - (d - seen)
        lost = (d - seen) * (n_classes * by_column + shapes) + n_pairs * orientations
        return self.n_parameters(schema) - lost

    def units(self, table: Table) -> dict[str, Floats]:
        spread = np.sqrt(table.moments[1])
        squares = np.outer(spread, spread) if self.correlated else spread**2
        return {"means": spread, "covariances": squares}

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        return elliptical.parameter_map(self.structure, *self.means.shape)

    @property
    def _at_rounding(self) -> Flags:
        """Which variances (K, d) EM keeps from falling below that of rounding."""
        least = 0.0 if self.rounding is None or self.structure[1] == "I" else self.rounding
        return self.diagonals() <= least * (1 + TINY)

    def restrained(self, schema: Schema) -> list[Flags]:
        centres, _, *others = super().restrained(schema)
        return [centres, self._at_rounding, *others]

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        centres, _, *others = super().on_boundary(table, sizes)
        return [centres, self._at_rounding, *others]

    def slopes(self, table: Table, directions: Floats) -> Floats:
        return slopes_by_class(self, table.schema, directions)

    def _curvature_at(self, table: Table, weights: Floats, pulls: Floats) -> Floats:
        """The curvature in centres and matrices, if the rows' pulls (n, K) did not move.

        It includes what the M step adds to the scatters, for the prior and for rounding.
        """
        (n_classes, d), rows = self.means.shape, table.continuous.T
        lacks = np.zeros((n_classes, d))
        for k, j in np.argwhere(self._at_rounding):
            squares = pulls[:, k] * np.square(rows[:, j] - self.means[k, j])
            lacks[k, j] = max(0, np.nansum(weights[:, k] * (self.diagonals()[k, j] - squares)))
        scatters = lacks[:, :, None] * np.eye(d) if self.correlated else lacks
        imagined = curvature.Imagined(0, scatters)
        if self.prior is not None:
            imagined = curvature.Imagined(2 * d + 3, scatters + self.prior / n_classes ** (2 / d))
        return curvature.with_pulls_held(
            self.structure, self.means, self.covariances, rows, weights, pulls, imagined
        )

    def shifted(self, schema: Schema, step: Floats) -> Self:
        d = self.means.shape[1]
        matrices = elliptical.shifted_matrices(self.structure, self.covariances, step[:, d:])
        return replace(self, means=self.means + step[:, :d], covariances=matrices)

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        values = self._draw_residuals(classes, rng)
        for rows in blocks_of_rows(len(values), 1, CACHED // values.shape[1]):
            values[rows] += self.means.take(classes[rows], 0)
        return values.T

    def _draw_residuals(self, classes: Integers, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((len(classes), self.means.shape[1]))
        if not self.correlated:
            spreads = np.sqrt(self.covariances)
            for rows in blocks_of_rows(len(noise), 1, CACHED // noise.shape[1]):
                noise[rows] *= spreads.take(classes[rows], 0)
            return noise
        for k, root in enumerate(np.linalg.cholesky(self.covariances)):
            own = np.flatnonzero(classes == k)
            noise[own] = noise.take(own, 0) @ root.T
        return noise

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        centres, diagonals = super().tables(schema, classes).values()
        columns = centres.index
        if not (self.correlated and 1 < len(columns) <= MOST_COLUMNS_SHOWN):
            return {self.titles[0]: centres, self.titles[1]: diagonals}
        rows = pd.MultiIndex.from_product([classes, columns])
        stacked = self.covariances.reshape(-1, len(columns))
        return {
            self.titles[0]: centres,
            self.titles[2]: pd.DataFrame(stacked, rows, columns.rename(None)),
        }


@dataclass(frozen=True, eq=False)
class Gaussian(Structured):
    """A Gaussian law in one of the 14 structures."""

    tag = "gaussian"
    parameters = ("means", "covariances")
    law = "Gaussian"
    titles = ("Means", "Variances", "Covariances")
    words = ("mean", "variance", "covariance")

    @property
    def independent(self) -> bool:
        return not self.correlated or self.means.shape[1] == 1

    def scores(self, table: Table) -> Floats:
        rows = table.continuous.T
        return elliptical.scores(self.structure, self.means, self.covariances, rows)[0]

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        return self._curvature_at(table, weights, np.broadcast_to(1.0, weights.shape))

    def kernel(self, table: Table) -> Kernel:
        return self.normal_kernel(table)
