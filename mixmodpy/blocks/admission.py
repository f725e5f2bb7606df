"""Which blocks the data give evidence for.

BIC charges for a block's parameters, but not for having picked it from all possible blocks. So a
search by BIC alone finds blocks in plain latent classes. Two tests prevent that: the plain classes
must be rejected, and each block must be held together by pairs that depend on each other.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from mixmodpy.blocks.association import deviances, p_values
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.frames import validation
from mixmodpy.model.family import Family
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.joint import MOST_PATTERNS, Joint
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.strategy import Strategy, fit_model, random_starts
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import names
from mixmodpy.tables.subsets import sub_table
from mixmodpy.tables.table import Table

Blocks = list[list[Integers]]  # groups of columns: one list for each class, or one for them all

N_SUSPECTS = 3  # pairs that get a fit of their own, from each of two rankings
# A missed maximum of the plain classes would pass for dependence, so they get the most starts.
PLAIN_STARTS, JOINT_STARTS = 10, 3
STAGE = Stage(max_iter=500, tol=1e-6, accelerate=True)


def checked_significance(value: Any) -> float | None:
    return None if value is None else validation.share("significance", value)


@dataclass(frozen=True)
class Admission:
    """The tests on one table, each at the level ``significance`` over all pairs of columns."""

    rows: Table
    n_classes: int
    significance: float
    seed: int
    n_jobs: int | None = None

    def rejects_plain_classes(self) -> bool:
        """Whether the latent class model gains significantly from a free table for some pair.

        The gain is the likelihood ratio. If the plain classes cannot be fitted, nothing speaks
        for them.
        """
        if (plain := self._fit(Multinomial.pooled(self.rows, self.n_classes))) is None:
            return True
        # The gain with the classes held is a lower bound, and often enough.
        gains = self._deviances(plain.model)
        if self._significant(gains).any():
            return True
        for pair in self._suspects(gains):
            if joint := self._fit(*self._with_joint(pair), n_starts=JOINT_STARTS):
                gains[pair] = max(gains[pair], 2 * (joint.loglik - plain.loglik))
            if self._significant(gains).any():
                return True
        return False

    def cut(self, blocks: Blocks, model: Model) -> Blocks | None:
        """The parts of a model's blocks that significant pairs hold together; None if all hold."""
        linked = self._significant(self._deviances(model))
        parts = [[part for group in own for part in _parts(group, linked)] for own in blocks]
        if sum(map(len, parts)) == sum(map(len, blocks)):
            return None
        return [[part for part in own if len(part) > 1] for own in parts]

    def _deviances(self, model: Model) -> Floats:
        return deviances(self.rows, posterior(model, self.rows).probabilities)

    def _significant(self, gains: Floats) -> Flags:
        return p_values(gains, self.rows, self.n_classes) < self.significance

    def _suspects(self, gains: Floats) -> list[tuple[int, int]]:
        """The pairs that are most associated within the classes, and in the whole table.

        Plain classes may form around a dependent pair, and so leave no trace of it within them.
        """
        sizes = self.rows.schema.n_levels
        if self.n_classes == 1 or len(sizes) < 3:
            return []
        first, second = np.nonzero(np.triu(np.outer(sizes + 1, sizes + 1) <= MOST_PATTERNS, 1))
        overall = deviances(self.rows, np.ones((self.rows.n_rows, 1)))
        degrees = np.outer(sizes - 1, sizes - 1).clip(1)
        chosen: list[int] = []
        for statistics, df in ((gains, self.n_classes * degrees), (overall, degrees)):
            excess = (np.sqrt(statistics) - np.sqrt(df))[first, second]  # nearly normal
            chosen += np.argsort(-excess, kind="stable")[:N_SUSPECTS].tolist()
        return [(first[at], second[at]) for at in dict.fromkeys(chosen)]

    def _with_joint(self, pair: tuple[int, int]) -> Iterator[Family]:
        """The terms of the latent class model with a free table for this pair."""
        columns = names(self.rows.schema.categorical)
        inside = tuple(columns[j] for j in pair)
        outside = tuple(name for name in columns if name not in inside)
        yield replace(Joint.pooled(sub_table(self.rows, inside), self.n_classes), columns=inside)
        others = Multinomial.pooled(sub_table(self.rows, outside), self.n_classes)
        yield replace(others, columns=outside)

    def _fit(self, *terms: Family, n_starts: int = PLAIN_STARTS) -> Fit | None:
        pooled = Model(self.rows.schema, Proportions.uniform(self.n_classes), terms)
        strategy = Strategy(random_starts("small_em", 5), (STAGE,), n_starts)
        try:
            return fit_model(pooled, self.rows, strategy, self.seed, self.n_jobs)
        except FitError:
            return None


def _parts(group: Integers, linked: Flags) -> list[Integers]:
    n_parts, labels = connected_components(linked[np.ix_(group, group)], directed=False)
    return [group[labels == part] for part in range(n_parts)]
