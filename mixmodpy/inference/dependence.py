"""Association between categorical columns that the classes leave unexplained."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from mixmodpy.engine.posterior import posterior
from mixmodpy.fitted.findings import Dependence
from mixmodpy.fitted.fitted import Plan, Refit
from mixmodpy.inference import resampling
from mixmodpy.inference.resampling import p_values
from mixmodpy.model.family import Family
from mixmodpy.model.model import Model
from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows, indicators
from mixmodpy.tables.schema import ANY, Schema, names
from mixmodpy.tables.subsets import blank_table, positions
from mixmodpy.tables.table import Table
from mixmodpy.tables.weighting import weighting_effect

MOST_LEVELS = 3000  # of the columns together: each class has a table of all their pairs
EMPTY = 1e-12  # the expected count of a cell that cannot occur
STRONG = 0.01  # the level, over all pairs, of the test that needs no bootstrap


class Association(NamedTuple):
    """For each class and pair of columns, Pearson's χ² and the most that it could be."""

    chi2: Floats
    ceiling: Floats

    @property
    def cramers_v(self) -> Floats:
        return np.sqrt(self.chi2 / np.where(self.ceiling > 0, self.ceiling, np.nan))

    def pooled(self) -> Association:
        return Association(self.chi2.sum(axis=0), self.ceiling.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Pairs:
    """Every two-way table of some categorical columns, at once.

    Matrices over the levels of those columns, end to end, have a block for each pair. A row
    counts in the pairs of which it has both answers. Results follow ``np.triu_indices``.
    """

    model: Model
    table: Table
    columns: Integers

    @cached_property
    def n_levels(self) -> Integers:
        return self.model.schema.n_levels[self.columns]

    @cached_property
    def _column_of(self) -> Integers:
        return np.repeat(np.arange(len(self.columns)), self.n_levels)

    @cached_property
    def _upper(self) -> tuple[Integers, ...]:
        return np.triu_indices(len(self.columns), 1)

    @cached_property
    def _responsibilities(self) -> Floats:
        return posterior(self.model, self.table).probabilities

    def _by_column(self, matrix: np.ndarray, *axes: int) -> Floats:
        for axis in axes:
            matrix = np.add.reduceat(matrix, np.cumsum(self.n_levels) - self.n_levels, axis=axis)
        return matrix

    def _counts(self, weights: Floats, answered: bool = False) -> Floats:
        """The weight of each pair of levels, or else of each pair of columns."""
        total: Any = 0
        for rows in blocks_of_rows(self.table.n_rows, len(self._column_of)):
            codes = self.table.codes[self.columns, rows]
            block = codes.T >= 0 if answered else indicators(codes, self.n_levels)
            block = block * np.sqrt(weights[rows])[:, None]
            total = total + block.T @ block
        return total

    @cached_property
    def degrees(self) -> Floats:
        """(m_j - 1)(m_l - 1), over the levels that occur."""
        occurring = np.array([np.count_nonzero(self.table.level_counts[j]) for j in self.columns])
        free = np.maximum(occurring - 1, 1)
        return np.outer(free, free)[self._upper].astype(float)

    @cached_property
    def _observed_and_expected(self) -> tuple[Floats, Floats]:
        expected = np.zeros((len(self._column_of),) * 2)
        for model, rows in self.model.by_group(self.table):
            for k, joint in enumerate(self._joint_probabilities(model)):
                members = rows * self.table.weights * self._responsibilities[:, k]
                sizes = self._counts(members, answered=True)
                expected += sizes[self._column_of][:, self._column_of] * joint
        return self._counts(self.table.weights), expected

    def residuals(self, least: float = EMPTY) -> Floats:
        """Bivariate residuals: each table's χ² against the model, over its degrees of freedom.

        No cell's square is divided by less than ``least``.
        """
        return self._pearson(*self._observed_and_expected, least) / self.degrees

    def _pearson(self, counts: Floats, expected: Floats, least: float = EMPTY) -> Floats:
        terms = np.square(counts - expected) / np.maximum(expected, least)
        return self._by_column(terms, 0, 1)[self._upper]

    def _joint_probabilities(self, model: Model) -> Iterator[Floats]:
        """For each class, the probability of each pair of levels."""
        profiles = model.profiles("categorical")
        margins = np.hstack([np.asarray(profiles[j].probabilities) for j in self.columns])
        linked = [
            self._linked_levels(term, schema)
            for term, schema in model.described
            if term.kind in ("categorical", ANY) and len(schema.categorical) > 1
            if not term.independent
        ]
        for k, row in enumerate(margins):
            joint = np.outer(row, row)
            for first, second, probabilities in linked:
                joint[first, second] = probabilities[:, k]
            yield joint

    def _linked_levels(self, term: Family, schema: Schema) -> tuple[Integers, Integers, Floats]:
        """The pairs of levels within a term, and their probabilities (n_pairs, K).

        Any law integrates out missing cells, so it is asked about rows with only two answers.
        """
        inside = np.full(len(self.model.schema.categorical), -1)
        own = names(schema.categorical)
        inside[positions(self.model.schema, "categorical", own)] = range(len(own))
        place = inside[self.columns[self._column_of]]
        ordered = self._column_of[:, None] < self._column_of
        first, second = np.nonzero(ordered & (place[:, None] >= 0) & (place >= 0))
        level_of = np.concatenate([np.arange(m) for m in self.n_levels])
        probabilities = np.empty((len(first), term.n_classes))
        for rows in blocks_of_rows(len(first), len(schema.columns)):
            answers = blank_table(schema, rows.stop - rows.start)
            for levels in (first[rows], second[rows]):
                answers.codes[place[levels], np.arange(answers.n_rows)] = level_of[levels]
            probabilities[rows] = np.exp(term.log_densities(answers))
        return first, second, probabilities

    def within_classes(self, modal: bool) -> Association:
        """Rows count in each class by their probability, or wholly in their likeliest class."""
        shares = self._responsibilities
        if modal:
            shares = np.eye(self.model.n_classes)[shares.argmax(axis=1)]
        found = [self._association(self._counts(self.table.weights * t)) for t in shares.T]
        return Association(*np.array(found).transpose(1, 0, 2))

    def _association(self, counts: Floats) -> tuple[Floats, Floats]:
        # A sliver of one row, alone at its level in both columns, would make V equal to 1.
        least = 0.5 * min(1.0, self.table.weights[: self.table.n_distinct].min())
        column_of = self._column_of
        present = (self._by_column(counts, 1) >= least)[:, column_of]
        counts = counts * (present & present.T)
        margins = self._by_column(counts, 1)
        totals, spread = self._by_column(margins, 0), margins[:, column_of]
        expected = spread * spread.T / np.maximum(totals, 1e-300)[column_of][:, column_of]
        n_present = self._by_column((margins > 0).astype(float), 0)
        ceiling = totals * (np.minimum(n_present, n_present.T) - 1).clip(0)
        return self._pearson(counts, expected), ceiling[self._upper]


def chosen(schema: Schema, columns: Iterable[Hashable] | None) -> Integers:
    """The positions of the named categorical columns, or of them all."""
    position = {name: j for j, name in enumerate(names(schema.categorical))}
    wanted = (
        [columns] if isinstance(columns, str) else list(position if columns is None else columns)
    )
    if absent := [name for name in wanted if name not in position]:
        raise ValueError(f"The model has no categorical column {listing(absent)}.")
    found = np.array(sorted({position[name] for name in wanted}), dtype=np.int64)
    if len(found) < 2:
        raise ValueError(
            f"Local dependence is measured on pairs of categorical columns, and there are "
            f"{len(found)} such column(s)."
        )
    if (n_levels := schema.n_levels[found].sum()) > MOST_LEVELS:
        raise ValueError(
            f"The columns have {n_levels:,} levels together, and at most {MOST_LEVELS:,} can be "
            "paired. Choose some with columns=."
        )
    return found


def screen(pairs: Pairs) -> Dependence:
    """The bivariate residuals, and which are strong without need of a bootstrap.

    A strong pair would pay for its own parameters under BIC, and is significant after
    Bonferroni's correction. The χ² law overstates the spread of these residuals, so few are.
    In a survey they are first divided by the effect of its weights, and the flag is no test.
    """
    # One row in a cell that expects a thousandth of one must not decide.
    tempered = pairs.residuals(least=1) / weighting_effect(pairs.table)
    significant = chdtrc(pairs.degrees, tempered * pairs.degrees) < STRONG / len(tempered)
    strong = significant & (tempered > math.log(pairs.table.total_weight))
    return Dependence(pairs.columns, pairs.residuals(), strong)


def examine(pairs: Pairs, modal: bool, refit: Refit, alpha: float, plan: Plan) -> Dependence:
    """Add Cramér's V to the screen, and test both on tables simulated from the model.

    This is the check of section 6.1 of Marbac, Biernacki and Vandewalle's conditional modes paper.
    The global test is on the pair whose V stands out most from its own replicates (Westfall and
    Young, 1993), so the model is rejected exactly when some pair is flagged.
    """
    if 0 < plan.n_replicates < (needed := math.ceil(1 / alpha - 1 - 1e-9)):
        raise ValueError(f"A test at alpha={alpha:g} needs at least {needed} replicates to reject.")
    association = pairs.within_classes(modal)
    cramers_v = association.pooled().cramers_v
    findings = replace(screen(pairs), by_class=association.cramers_v, cramers_v=cramers_v)
    if not plan.n_replicates:
        return findings
    like = resampling.unweighted(pairs.table)
    replicate = partial(_replicate, pairs.model, like, pairs.columns, modal, refit)
    residuals, pooled = np.array(resampling.run_replicates(replicate, plan)).transpose(1, 0, 2)
    observed = np.nan_to_num(cramers_v)
    every = np.vstack([observed, pooled])
    scores = (every - every.mean(axis=0)) / np.maximum(every.std(axis=0), 1e-6)
    adjusted = p_values(scores[0], scores[1:].max(axis=1, keepdims=True))
    return replace(
        findings,
        residual_p_value=p_values(findings.residual, residuals),
        cramers_v_p_value=p_values(observed, pooled),
        adjusted_p_value=adjusted,
        flagged=adjusted <= alpha,
        n_replicates=len(pooled),
    )


def _replicate(
    model: Model,
    like: Table,
    columns: Integers,
    modal: bool,
    refit: Refit,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    table = resampling.simulate(model, like, rng)
    pairs = Pairs(refit(table, resampling.next_seed(rng)).model, table, columns)
    return pairs.residuals(), np.nan_to_num(pairs.within_classes(modal).pooled().cramers_v)
