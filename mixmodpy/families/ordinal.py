"""Ordered levels, in which a class shifts a whole column up or down."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

from mixmodpy.families import checks
from mixmodpy.families._ordinal import MOST_LEVELS, OrdinalKernel
from mixmodpy.families.base import Family
from mixmodpy.families.columnwise import Columnwise, Range
from mixmodpy.families.constraints import Constraints
from mixmodpy.families.estimates import FIXED, Estimates, Flags, at_zero, by_column, by_level
from mixmodpy.families.multinomial import Categorical, Multinomial
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table

LINKS = ("adjacent", "cumulative")
FURTHEST = 60.0  # logits, at which a probability is as good as 0
CLOSEST = 1e-12  # of two cumulative cuts, as around a level that nobody chose


@dataclass(frozen=True, eq=False)
class Ordinal(Columnwise, Categorical):
    """Each column has m - 1 cuts, which the classes share, and a shift in each class.

    The shift less cut h is ln P(h + 1) / P(h) under the adjacent-category link, and the log-odds
    of a level above h under the cumulative one (Agresti, Analysis of Ordinal Categorical Data,
    chapters 3 and 4). Only the differences count, so EM leaves each first cut where it is.

    Attributes
    ----------
    steps : ndarray of shape (K, total number of levels - d)
        Each column's first cut, and the step to each next one. All classes have the same.
    shifts : ndarray of shape (K, d)
    smoothing : float
        Imaginary answers added to each class and column, shared equally among its levels.
    """

    steps: Floats
    shifts: Floats
    link: str = "adjacent"
    smoothing: float = 0.0

    tag = shorthand = "ordinal"
    parameters = ("steps", "shifts")

    @classmethod
    def pooled(
        cls, table: Table, n_classes: int, link: str = "adjacent", smoothing: float = 0.0
    ) -> Self:
        """Every class at the frequencies of the whole table."""
        steps = []
        for column, counts in zip(table.schema.categorical, table.level_counts, strict=True):
            if len(counts) > MOST_LEVELS:
                raise ValueError(
                    f"Column {column.name!r} has {len(counts):,} levels, and an ordinal one has at "
                    f"most {MOST_LEVELS}. Type it 'continuous' or 'censored'."
                )
            shares = counts / (counts.sum() or 1) + 1e-6
            cuts = -np.diff(np.log(shares))
            if link == "cumulative":
                cuts = logit(shares.cumsum()[:-1] / shares.sum())
            steps.append(np.diff(cuts, prepend=0))
        shared = np.concatenate(steps)[None].repeat(n_classes, 0)
        return cls(shared, np.zeros((n_classes, len(steps))), link, smoothing)

    @property
    def name(self) -> str:
        return self.named(f"ordinal {self.link}")

    def check(self, schema: Schema) -> None:
        checks.require(self.link in LINKS, f"the link {self.link!r} is unknown")
        checks.within("smoothing", self.smoothing, 0, np.inf)
        checks.within("the numbers of levels", schema.n_levels, 2, MOST_LEVELS)
        checks.shaped("steps", self.steps, self.n_classes, int((schema.n_levels - 1).sum()))
        checks.shaped("shifts", self.shifts, self.n_classes, len(schema.categorical))
        checks.within("steps", self.steps, -1e6, 1e6)
        checks.within(
            "the steps between cuts", self.steps[:, self._lowest_steps(schema) > 0], 0, 1e6
        )
        checks.within("shifts", self.shifts, -1e6, 1e6)
        self.check_constraints(schema)

    def _lowest_steps(self, schema: Schema) -> Floats:
        lowest = np.full(self.steps.shape[1], CLOSEST if self.link == "cumulative" else -FURTHEST)
        lowest[_step_starts(schema)[:-1]] = -FURTHEST
        return lowest

    def n_parameters(self, schema: Schema) -> int:
        """A level that never occurs has no cut."""
        return super().n_parameters(schema) - int((schema.n_levels - schema.n_used_levels).sum())

    def column_of(self, schema: Schema) -> Integers:
        columns = np.arange(len(schema.categorical))
        return np.append(np.repeat(columns, schema.n_levels - 1), columns)

    def kernel(self, table: Table) -> OrdinalKernel:
        schema = table.schema
        ranges = [Range(self._lowest_steps(schema), FURTHEST), Range(-FURTHEST, FURTHEST)]
        return OrdinalKernel(
            Multinomial(self.shifts, smoothing=self.smoothing).kernel(table),
            self.layout(table, ranges),
            table.codes,
            schema.level_starts,
            self.link == "cumulative",
            self.smoothing,
        )

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self | None:
        taken = super().taken_from(schema, source, theirs)
        if taken is None or getattr(source, "link", None) != self.link:
            return None
        # The same law, with class 0's shifts at 0, as fixed effects need them.
        steps = taken.steps.copy()
        steps[:, _step_starts(schema)[:-1]] -= taken.shifts[0]
        return replace(taken, steps=steps, shifts=taken.shifts - taken.shifts[0])

    def loosened(self, schema: Schema) -> Self:
        """A shift that has run off to one end of the scale comes back within reach of it."""
        middle = np.median(self.shifts, axis=0)
        return replace(self, shifts=self.shifts.clip(middle - 8, middle + 8))

    def constrainable(self, schema: Schema) -> list[Estimates]:
        steps = Estimates("", self.steps, by_level(schema.categorical, first=1))
        return [steps, Estimates("effect", self.shifts, by_column(schema.categorical), -50, 50)]

    def constrained(self, schema: Schema, constraints: Constraints) -> Self:
        """An effect is against class 0, so that class's shift is 0 wherever one is fixed."""
        fixed = constraints.fixed.copy()
        if np.nan_to_num(fixed[0]).any():
            raise ValueError("Effects are measured against class 0, whose own effect is always 0.")
        fixed[0, constraints.is_fixed.any(axis=0)] = 0
        return super().constrained(schema, replace(constraints, fixed=fixed))

    def _logits(self, schema: Schema) -> Iterator[Floats]:
        """For each column, (K, m - 1)."""
        steps = np.split(self.steps, _step_starts(schema)[1:-1], axis=1)
        for own, shifts in zip(steps, self.shifts.T, strict=True):
            yield shifts[:, None] - own.cumsum(axis=1)

    def _distribution(self, logits: Floats) -> Floats:
        if self.link == "adjacent":
            return softmax(np.pad(logits.cumsum(axis=1), ((0, 0), (1, 0))), axis=1)
        ends = np.pad(logits, ((0, 0), (1, 1)), constant_values=((0, 0), (700, -700)))
        upper, lower = ends[:, :-1], ends[:, 1:]
        return expit(upper) * expit(-lower) * -np.expm1((lower - upper).clip(max=0))

    def margins(self, schema: Schema) -> list[Floats]:
        return [self._distribution(logits) for logits in self._logits(schema)]

    def estimates(self, schema: Schema) -> list[Estimates]:
        """The probabilities, class 0's logits as intercepts, and each class's shift against it.

        An adjacent-category intercept is the log-odds of a level against the first, as in Latent
        GOLD. A cumulative one is the log-odds of that level or a higher one.
        """
        first = [x[0].cumsum() if self.link == "adjacent" else x[0] for x in self._logits(schema)]
        intercepts = np.concatenate(first)[None].repeat(self.n_classes, 0)
        return [
            *super().estimates(schema),
            Estimates("intercept", intercepts, by_level(schema.categorical, first=1)),
            Estimates("effect", self.shifts - self.shifts[0], by_column(schema.categorical)),
        ]

    def _at_one_end(self, schema: Schema, sizes: Floats) -> Flags:
        """Where (K, d) a class has only the lowest or the highest level: an endless shift."""
        ends = np.column_stack([margin[:, [0, -1]].max(axis=1) for margin in self.margins(schema)])
        return at_zero(1 - ends, sizes[:, None])

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        schema, flags = table.schema, super().on_boundary(table, sizes)[0]
        endless, starts = self._at_one_end(schema, sizes), schema.level_starts[:-1]
        unused = np.asarray(flags.all(axis=0))
        against_first = np.repeat(unused[starts] | endless[0], schema.n_levels)
        intercepts = np.delete(unused | against_first, starts)[None].repeat(self.n_classes, 0)
        return [flags, intercepts, (endless | endless[0]) & (self.shifts != self.shifts[0])]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        effects = self.estimates(schema)[-1].table(classes)
        return super().tables(schema, classes) | {"Ordinal effects": effects}

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        owners, n_steps = super().parameter_map(schema), self.steps.shape[1]
        owners[:, :n_steps] = owners[0, :n_steps]
        if sizes is not None:
            owners[:, n_steps:][self._at_one_end(schema, sizes)] = FIXED
            crossed = self.steps[0] < self._lowest_steps(schema) + 1e-6
            # The cuts below top levels that nobody chose are endlessly high.
            above = [(sizes @ margin)[:0:-1].cumsum()[::-1] for margin in self.margins(schema)]
            endless = at_zero(np.concatenate(above) / sizes.sum(), sizes.sum())
            owners[:, np.flatnonzero(crossed | endless)] = FIXED
        held = self.held(schema)
        owners[:, _step_starts(schema)[:-1][~held.is_fixed[0, n_steps:]]] = FIXED
        return held.applied(owners)

    def _level_scores(self, logits: Floats) -> Floats:
        """The derivative (K, m, m) of each level's log-probability in the steps and the shift."""
        m, p = logits.shape[1] + 1, self._distribution(logits)
        levels = np.arange(m)[:, None] - np.arange(m - 1)
        if self.link == "adjacent":
            in_logits = (levels > 0) - (1 - p.cumsum(axis=1))[:, None, :-1]
        else:
            slopes = (expit(logits) * expit(-logits))[:, None]
            in_logits = (1.0 * (levels == 1) - (levels == 0)) * slopes / p.clip(1e-100)[:, :, None]
        return in_logits @ _moves(m)

    def _coordinates(self, schema: Schema) -> Iterator[tuple[int, Integers, Floats]]:
        column_of = self.column_of(schema)
        for j, logits in enumerate(self._logits(schema)):
            yield j, np.flatnonzero(column_of == j), logits

    def scores(self, table: Table) -> Floats:
        result = np.empty((table.n_rows, self.n_classes, int(table.schema.n_levels.sum())))
        for j, own, logits in self._coordinates(table.schema):
            by_level = np.pad(self._level_scores(logits), ((0, 0), (0, 1), (0, 0)))
            result[:, :, own] = by_level.transpose(1, 0, 2)[table.codes[j]]
        return result

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        result = np.zeros((self.n_classes, moving.shape[1], moving.shape[1]))
        for j, own, logits in self._coordinates(table.schema):
            m, p = len(own), self._distribution(logits)
            counts = weights.T @ (table.codes[j][:, None] == np.arange(m)) + self.smoothing / m
            scores = self._level_scores(logits)
            expected = counts.sum(axis=1, keepdims=True) * p
            factors = expected if self.link == "adjacent" else counts
            block = np.einsum("kh,kha,khb->kab", factors, scores, scores)
            if self.link == "cumulative":
                tails = expit(logits)
                bends = np.diff(counts / p.clip(1e-100)) * tails * (1 - tails) * (1 - 2 * tails)
                block -= np.einsum("ki,ia,ib->kab", bends, _moves(m), _moves(m))
            result[:, own[:, None], own] = block
        return result


def _step_starts(schema: Schema) -> Integers:
    return schema.level_starts - np.arange(len(schema.level_starts))


def _moves(m: int) -> Floats:
    """The derivative (m - 1, m) of a column's logits in its steps and its shift."""
    return np.column_stack([-np.tri(m - 1), np.ones(m - 1)])
