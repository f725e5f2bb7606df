"""The latent class model and its four parsimonious forms (MIXMOD documentation, section 6)."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.estimates import (
    FIXED,
    Estimates,
    Event,
    Profile,
    at_zero,
    by_level,
    draw_levels,
)
from mixmodpy.model.family import Family
from mixmodpy.model.terms.categorical._multinomial import MultinomialKernel
from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.indicators import indicators
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.subsets import positions
from mixmodpy.tables.table import Table

# The dispersion epsilon may depend on the class k, the column j and the level h.
MULTINOMIALS = ("E", "Ekj", "Ekjh", "Ej", "Ek")
LOOSENING = 0.01  # of the way to uniform probabilities, before a refit


@dataclass(frozen=True, eq=False)
class Categorical(Family):
    """A law for categorical columns."""

    kind = "categorical"

    @abstractmethod
    def margins(self, schema: Schema) -> list[Floats]:
        """For each column, the probability (K, m_j) of each level in each class."""

    def profiles(self, schema: Schema) -> list[Profile]:
        return [Profile(probabilities=margin) for margin in self.margins(schema)]

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        """From the margins, which is right for independent columns."""
        codes = [draw_levels(margin, classes, rng) for margin in self.margins(schema)]
        return np.array(codes, dtype=np.int32)

    def estimates(self, schema: Schema) -> list[Estimates]:
        labels = by_level(schema.categorical)
        return [Estimates("probability", np.hstack(self.margins(schema)), labels, 0, 1)]

    def events(self, schema: Schema, name: str) -> list[Event]:
        levels = enumerate(schema.n_levels.tolist() if name == "probability" else [])
        return [((j,), (h,)) for j, m in levels for h in range(m)]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        return {"Probabilities": Categorical.estimates(self, schema)[0].table(classes)}


@dataclass(frozen=True, eq=False)
class Multinomial(Categorical):
    """Columns that are independent within each class.

    Attributes
    ----------
    probabilities : ndarray of shape (K, total number of levels)
        The alpha of (77), with the levels of all columns end to end.
    model : str
        One of MULTINOMIALS.
    smoothing : float
        Imaginary answers added to each class and column, shared equally among its levels.
    """

    probabilities: Floats
    model: str = "Ekjh"
    smoothing: float = 0.0

    tag = "multinomial"
    parameters = positive = ("probabilities",)

    @classmethod
    def pooled(
        cls, table: Table, n_classes: int, model: str = "Ekjh", smoothing: float = 0.0
    ) -> Multinomial:
        """Every class at the frequencies of the whole table."""
        shares = np.concatenate([counts / (counts.sum() or 1) for counts in table.level_counts])
        return cls(shares[None].repeat(n_classes, 0), model, smoothing)

    @property
    def name(self) -> str:
        return f"multinomial {self.model}"

    @property
    def short_name(self) -> str:
        return "independent answers" if self.model == "Ekjh" else self.name

    @property
    def in_words(self) -> str:
        return "answer probabilities" if self.model == "Ekjh" else "likeliest answers"

    def margins(self, schema: Schema) -> list[Floats]:
        return np.split(self.probabilities, schema.level_starts[1:-1], axis=1)

    def column_of(self, schema: Schema) -> Integers:
        return np.repeat(np.arange(len(schema.categorical)), schema.n_levels)

    def check(self, schema: Schema) -> None:
        checks.require(self.model in MULTINOMIALS, f"the multinomial {self.model!r} is unknown")
        checks.within("smoothing", self.smoothing, 0, np.inf)
        n_levels = int(schema.n_levels.sum())
        checks.shaped("probabilities", self.probabilities, self.n_classes, n_levels)
        for margin in self.margins(schema):
            checks.distributions("probabilities", margin)

    def kernel(self, table: Table) -> Kernel:
        starts = table.schema.level_starts
        return MultinomialKernel(
            table.codes, starts, table.crossings, self.n_classes, self.model, self.smoothing
        )

    def n_parameters(self, schema: Schema) -> int:
        """Table 3 of the MIXMOD documentation; the centres are not counted."""
        if self.model == "Ekjh":
            return self.n_classes * int((schema.n_used_levels - 1).sum())
        by_class = self.n_classes if "k" in self.model else 1
        return by_class * (len(schema.categorical) if "j" in self.model else 1)

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self:
        profiles, blocks = source.profiles(theirs), []
        found = positions(theirs, source.kind, names(schema.categorical))
        for column, j in zip(schema.categorical, found, strict=True):
            levels = theirs.of_kind(source.kind)[j].levels
            if absent := [level for level in column.levels if level not in levels]:
                raise ValueError(
                    f"The starting model lacks the levels {listing(absent)} of {column.name!r}."
                )
            order = [levels.index(level) for level in column.levels]
            blocks.append(np.asarray(profiles[j].probabilities)[:, order])
        return replace(self, probabilities=np.hstack(blocks))

    def loosened(self, schema: Schema) -> Self:
        uniform = np.repeat(1 / schema.n_levels, schema.n_levels)
        mixed = (1 - LOOSENING) * self.probabilities + LOOSENING * uniform
        return replace(self, probabilities=mixed)

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        """The coordinates are the log-probabilities of all levels, less a constant."""
        owners = np.arange(self.probabilities.size).reshape(self.n_classes, -1)
        n_rows = np.inf if sizes is None else sizes[:, None]
        blocks = np.split(owners, schema.level_starts[1:-1], axis=1)
        for j, (block, margin) in enumerate(zip(blocks, self.margins(schema), strict=True)):
            is_mode = margin.argmax(axis=1)[:, None] == np.arange(margin.shape[1])
            if self.model == "Ekjh":
                block[is_mode | at_zero(margin.clip(1e-300), n_rows)] = FIXED
            else:
                # The log-odds of the mode are those of 1 - ε plus a constant, in all that share ε.
                by_class = np.arange(self.n_classes)[:, None] * ("k" in self.model)
                pools = by_class + self.n_classes * j * ("j" in self.model)
                certain = at_zero((1 - margin).clip(1e-300), n_rows)
                block[:] = np.where(is_mode & ~certain, pools, FIXED)
        return owners

    def shifted(self, schema: Schema, step: Floats) -> Self:
        return replace(self, probabilities=tilted(self.probabilities, step, schema.level_starts))

    def scores(self, table: Table) -> Floats:
        n_levels = table.schema.n_levels
        answered = np.repeat(table.codes.T >= 0, n_levels, axis=1)[:, None]
        return indicators(table.codes, n_levels)[:, None] - answered * self.probabilities

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        answers = np.array([(codes >= 0) @ weights for codes in table.codes]) + self.smoothing
        by_level = np.repeat(answers, table.schema.n_levels, axis=0).T
        return by_level[:, :, None] * self._softmax_slopes(table.schema)

    def slopes(self, table: Table, directions: Floats) -> Floats:
        return np.vstack(list(self._softmax_slopes(table.schema) @ directions))

    def _softmax_slopes(self, schema: Schema) -> Floats:
        """diag α - α α' for each class and column: the derivative of α in its coordinates."""
        column_of = np.repeat(np.arange(len(schema.n_levels)), schema.n_levels)
        alpha, together = self.probabilities, column_of[:, None] == column_of
        return alpha[:, :, None] * (np.eye(len(column_of)) - together * alpha[:, None])


def tilted(probabilities: Floats, step: Floats, starts: Integers) -> Floats:
    """Distributions that lie end to end from ``starts``, after a step in their logarithms."""
    moved = probabilities * np.exp(step)
    totals = np.add.reduceat(moved, starts[:-1], axis=-1)
    return moved / np.repeat(np.where(totals > 0, totals, 1), np.diff(starts), axis=-1)
