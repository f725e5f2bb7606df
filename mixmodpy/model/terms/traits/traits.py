"""Columns of any type that depend on continuous traits within a class, each in a shape of its own.

With one class this is factor analysis for numbers, and the graded response model for answers
(Samejima, 1969). With more it is a factor mixture (Lubke and Muthén, 2005), or the latent class
model with random effects (Qu, Tan and Kutner, 1996).
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mixmodpy.model.family import Family
from mixmodpy.model.protocols.soundness import Spike
from mixmodpy.model.terms.continuous.flaws.precision import piles
from mixmodpy.model.terms.traits import margins
from mixmodpy.model.terms.traits.responses import Pile, Response, Scale
from mixmodpy.model.terms.traits.shapes import responses_of, spelt_out
from mixmodpy.model.terms.traits.shown import ShownTraits
from mixmodpy.model.terms.traits.starts import started
from mixmodpy.notes import Note, Remedy
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.schema import ANY, Schema
from mixmodpy.tables.subsets import cells_of
from mixmodpy.tables.table import Table

COUNTS = ("skewed", "rounded")  # the shape of a count, unless another is named
WEAK = 0.3


def most_traits(n_responses: int) -> int:
    """That so many responses identify (Ledermann, 1937)."""
    return max(q for q in range(n_responses) if (n_responses - q) ** 2 >= n_responses + q)


@dataclass(frozen=True, eq=False)
class Traits(ShownTraits):
    """How the law is asked for, what it expects of rows, and when it is sound."""

    tag = "traits"

    @classmethod
    def pooled(
        cls,
        table: Table,
        n_classes: int,
        *,
        n_traits: int | None = 1,
        shapes: Mapping[Hashable, tuple[str, ...]] | None = None,
        link: str = "logit",
        smoothing: float = 0.0,
        **options: Any,
    ) -> Self:
        """``n_traits`` of None correlates the columns freely. ``options`` are further fields."""
        responses = []
        for j, column in enumerate(table.schema.of_kind(ANY)):
            words = (shapes or {}).get(column.name, COUNTS * (column.kind == "count"))
            responses += responses_of(table, j, spelt_out(words), link == "logit")
        q, most = len(responses) if n_traits is None else n_traits, most_traits(len(responses))
        if n_traits is not None and q > max(most, options.get("equal", 0) and len(responses) > 1):
            text = f"These columns identify at most {most} trait(s), and not {q}."
            raise ValueError(Note("too_many_traits", text, Remedy("use {}", "traits", most)))
        blank, rows = np.empty((0, 0, q)), rows_at_hand(table)
        options |= {"saturated": n_traits is None, "smoothing": smoothing}
        law = cls(tuple(responses), blank, blank, blank, blank, **options)
        # Weak traits leave a start's classes something to explain.
        law = started(law, rows, np.ones((rows.n_rows, 1)), 1 if n_classes == 1 else WEAK)
        law = law.select(np.zeros(n_classes, np.int64))
        return replace(law, n_nodes=(law.rule_sizes or (0,))[:4][-1])

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self | None:
        """The source's maps come with its parameters."""
        if not isinstance(source, Traits) or theirs.of_kind(ANY) != schema.of_kind(ANY):
            return None
        free = ("own_loadings", "own_variances")
        nested = all(getattr(self, x) >= getattr(source, x) for x in free)
        alike = [(x.shapes, x.loadings.shape, x.saturated) for x in (self, source)]
        if not nested or self.equal > source.equal or alike[0] != alike[1]:
            return None
        return replace(self, **{x: getattr(source, x) for x in (*self.parameters, "responses")})

    # Rows

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        return margins.drawn(self, classes, rng)

    def trait_scores(self, table: Table, probabilities: Floats) -> Floats:
        """Each row's expected traits (n, q), as they are shown."""
        means = self.trait_moments(table)[0]
        return np.einsum("ik,kai,kab->ib", probabilities, means, self.rotations)

    def expected(self, table: Table, shares: Floats) -> np.ndarray:
        values = cells_of(table, ANY)
        if len(table.codes):
            levels = [column.kind == "categorical" for column in table.schema.of_kind(ANY)]
            values[levels] = self._likeliest_levels(table, shares)
        for j, own in enumerate(margins.by_column(self)):
            gaps = np.flatnonzero(np.isnan(values[j]))
            for block in blocks_of_rows(len(gaps), 1000 * self.n_classes):
                means, covariances = self.trait_moments(table.take(rows := gaps[block]))
                loadings, ridge = self.loadings[:, None, own], 1e-12 * np.eye(self.n_traits)
                centres = self.intercepts[:, None, own] + (loadings @ means.mT[..., None])[..., 0]
                roots = np.linalg.cholesky(covariances.transpose(0, 3, 1, 2) + ridge)
                found = margins.number_moments(self, own, centres, loadings @ roots)[0]
                values[j, rows] = (shares[rows] * found.T).sum(axis=1)
        return values

    def densities(self, table: Table, column: int, x: np.ndarray) -> Floats:
        """0 beyond a pile, and where its interval lies around it."""
        found, (*_, scale) = super().densities(table, column, x), self._responses_of(column)
        if not isinstance(scale, Scale):
            return found
        inside = (x > scale.floor + scale.step / 2) & (x < scale.ceiling - scale.step / 2)
        inside &= (x > scale.least) & (x < scale.most)
        return found * (inside | np.isin(x, list(self._piles(column))))

    def point_masses(self, table: Table, column: int) -> dict[float, Floats]:
        return {
            value: step * self.densities(table, column, np.array([value]))[:, 0]
            for value, step in self._piles(column).items()
        }

    def _responses_of(self, column: int) -> list[Response]:
        return [one for one in self.responses if one.column == column]

    def _piles(self, column: int) -> dict[float, float]:
        """Their values, each with the step by which its probability is divided."""
        found = {}
        for one in self._responses_of(column):
            if isinstance(one, Pile):
                found[one.value] = one.step
            elif isinstance(one, Scale):
                found |= {end: one.step for end in (one.floor, one.ceiling) if np.isfinite(end)}
        return found

    def outlines(self, pair: Integers, radius: float) -> list[tuple[Floats, Floats]]:
        """Ellipses of the two responses, bent back into the columns' units."""
        last = [own[-1] for own in margins.by_column(self)]
        own, angles = [last[j] for j in pair], np.linspace(0, 2 * np.pi, 101)
        circle = np.column_stack([[0, 0], radius * np.array([np.cos(angles), np.sin(angles)])])
        found = []
        for k in range(self.n_classes):
            loadings = self.loadings[k, own]
            root = np.linalg.cholesky(loadings @ loadings.T + np.diag(self.error_variances[k, own]))
            points = self.intercepts[k, own, None] + root @ circle
            x = np.array([self._numbers(r, y, True) for r, y in zip(own, points, strict=True)])
            found.append((x[:, 0], x[:, 1:]))
        return found

    def _numbers(self, r: int, responses: Floats, clipped: bool = False) -> Floats:
        scale = self.responses[r]
        assert isinstance(scale, Scale)
        x = scale.inverse(self.increments[0, self.spans[r]], responses)
        return x.clip(scale.floor, scale.ceiling) if clipped else x

    # Soundness

    def fewest_rows(self) -> int:
        if not self.numeric.any():
            return 0
        q = self.n_traits * self.own_loadings
        return q + 2 + min(q + 2, 8) + 3 if q else 5 if self.own_variances else 3

    def spikes(self, table: Table) -> list[Spike]:
        """A pile that the shape allows for gives no class a high density."""
        columns, (means, variances) = table.schema.of_kind(ANY), table.moments
        means, variances = (np.tile(x, (self.n_classes, 1)) for x in (means, variances))
        spreads = self.deviations if self.saturated else np.sqrt(self.error_variances)
        for r, one in enumerate(self.responses):
            if not isinstance(one, Scale) or (one.step and not self.own_variances):
                continue
            if columns[one.column].kind != "continuous":
                continue
            j = table.schema.positions[columns[one.column].name]
            spread = spreads[:, r] if self.own_variances else self.deviations[:, r]
            low, centre, high = self._numbers(
                r, self.intercepts[:, r] + np.outer([-1, 0, 1], spread)
            )
            inside = (centre > one.floor + one.step) & (centre < one.ceiling - one.step)
            means[inside, j], variances[inside, j] = centre[inside], ((high - low) / 2)[inside] ** 2
        return piles(means, variances, table) if len(means.T) else []

    def loosened(self, schema: Schema) -> Self:
        return replace(
            self, intercepts=np.where(self.numeric, self.intercepts, self.intercepts.clip(-8, 8))
        )
