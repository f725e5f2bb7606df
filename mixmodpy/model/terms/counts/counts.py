"""Counts with more zeros, or more spread, than a Poisson law allows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import digamma

from mixmodpy.model import checks
from mixmodpy.model.estimates import FIXED, Estimates, Event, Profile, at_zero, by_column
from mixmodpy.model.family import Family
from mixmodpy.model.terms.columnwise import Columnwise, Range
from mixmodpy.model.terms.continuous.flaws.extremes import HEAVY
from mixmodpy.model.terms.counts._counts import CountsKernel
from mixmodpy.model.terms.counts.tally import tally
from mixmodpy.notes import Note, Remedy, joined, listing
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.partitioned import over_parts, rows_at_hand
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.subsets import positions
from mixmodpy.tables.table import Table

WORDS = {"rates": "rates", "inflations": "shares of extra zeros", "dispersions": "dispersions"}
SURPRISE = 4.0  # standard errors
LEAST = 1e-12  # of a rate or an inflation
MOST_INFLATION = 1 - 1e-6
NEAR_POISSON = 1e-6  # a dispersion that adds this share to the variance is at its bound


@dataclass(frozen=True, eq=False)
class Counts(Columnwise):
    """Independent counts. Each is 0 with the probability π, and otherwise negative binomial.

    That part has the mean μ and the variance μ + α μ². A subclass says which of π and α it
    estimates, and the other is 0. This class itself is the Poisson law.

    Attributes
    ----------
    rates : ndarray of shape (K, d)
        The μ.
    """

    rates: Floats

    kind = "count"
    tag = "poisson"
    parameters: ClassVar[tuple[str, ...]] = ("rates",)
    positive = ("rates", "inflations", "dispersions")
    law: ClassVar[str] = "Poisson"
    conjugate = True

    @classmethod
    def pooled(cls, table: Table, n_classes: int) -> Self:
        """Every class at the mean counts of the whole table."""
        rates = table.mean_counts[None].repeat(n_classes, 0)
        others: dict[str, Any] = {name: np.full(rates.shape, 0.1) for name in cls.parameters[1:]}
        if "dispersions" in others:
            largest = np.fmax.reduce(over_parts(table, _largest_counts))
            others["reaches"] = 2 ** np.ceil(np.log2(largest.clip(1)))
        return cls(rates, **others)

    @property
    def name(self) -> str:
        return self.named(self.law)

    @property
    def in_words(self) -> str:
        return f"{joined(WORDS[name] for name in self.parameters)} for the counts"

    @property
    def _fields(self) -> tuple[Floats, Floats, Floats]:
        """μ, π and α."""
        zeros = np.zeros_like(self.rates)
        return self.rates, getattr(self, "inflations", zeros), getattr(self, "dispersions", zeros)

    def check(self, schema: Schema) -> None:
        for name in self.parameters:
            checks.shaped(name, getattr(self, name), self.n_classes, len(schema.counts))
            checks.within(name, getattr(self, name), 0, 1 if name == "inflations" else np.inf)
        if (reaches := getattr(self, "reaches", None)) is not None:
            checks.shaped("reaches", reaches, len(schema.counts))
            checks.within("reaches", reaches, 1, 1e151)
        self.check_constraints(schema)

    def kernel(self, table: Table) -> CountsKernel:
        ranges = {
            "rates": Range(np.log(LEAST), logged=True),
            "inflations": Range(LEAST, MOST_INFLATION, 0.2),
            "dispersions": Range(0),  # in the kernel's own coordinate
        }
        return CountsKernel(
            tally(table, getattr(self, "reaches", None)),
            self.layout(table, [ranges[name] for name in self.parameters]),
            self.n_classes,
            "inflations" in self.parameters,
            "dispersions" in self.parameters,
        )

    @property
    def prefers_bootstrap(self) -> bool:  # type: ignore[override]
        return self.conjugate and self.constraints is None

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self | None:
        if not self.conjugate:
            return super().taken_from(schema, source, theirs)
        profiles, at = source.profiles(theirs), positions(theirs, source.kind, names(schema.counts))
        return replace(self, rates=np.column_stack([np.asarray(profiles[j].centres) for j in at]))

    def units(self, table: Table) -> dict[str, Floats]:
        return {"rates": np.sqrt(table.mean_counts).clip(LEAST)}

    def loosened(self, schema: Schema) -> Self:
        return replace(self, rates=self.rates.clip(1e-3))

    def remarks(self, table: Table, shares: Floats) -> list[Note]:
        return count_advice(rows_at_hand(table), self.rates, shares) if self.conjugate else []

    def estimates(self, schema: Schema) -> list[Estimates]:
        labels, most = by_column(schema.counts), {"inflations": 1.0}
        return [
            Estimates(name[:-1], getattr(self, name), labels, 0, most.get(name, np.inf))
            for name in self.parameters
        ]

    def events(self, schema: Schema, name: str) -> list[Event]:
        return [((j,), (0,)) for j in range(len(schema.counts) * (name == "inflation"))]

    def _at_bounds(self, sizes: Floats) -> list[Flags]:
        """A class with nothing but zeros has none of its parameters inside their ranges."""
        (rates, inflations, dispersions), n = self._fields, sizes[:, None]
        empty = at_zero(rates * (1 - inflations), n)
        flags = {
            "rates": empty,
            "inflations": empty | at_zero(inflations, n),
            "dispersions": empty | (dispersions * rates < NEAR_POISSON),
        }
        return [flags[name] for name in self.parameters]

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        return self._at_bounds(sizes)

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        titles = {"rate": "Rates", "inflation": "Extra zeros", "dispersion": "Dispersions"}
        return {titles[group.name]: group.table(classes) for group in self.estimates(schema)}

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        owners = super().parameter_map(schema)
        if sizes is not None:
            owners[np.hstack(self._at_bounds(sizes))] = FIXED
        return self.held(schema).applied(owners)

    def scores(self, table: Table) -> Floats:
        """In the logarithms of the parameters."""
        y, (mu, pi, alpha) = table.counts.T[:, None], self._fields
        t, r = alpha * mu, 1 / alpha.clip(1e-100)
        log_none = -np.where(t > 1e-50, r * np.log1p(t), mu)
        extra = pi / (pi + (1 - pi) * np.exp(log_none)).clip(1e-300)
        ordinary = np.where(y == 0, 1 - extra, 1)  # the chance that the count is no extra zero
        rates = ordinary * (y - mu) / (1 + t)
        found = {"rates": rates, "inflations": 1 - ordinary / (1 - pi).clip(1e-100)}
        if "dispersions" in self.parameters:
            exact = rates - ordinary * (log_none + r * (digamma(y + r) - digamma(r)))
            # Near the Poisson law those terms cancel, and their first order is the more exact.
            near = ordinary * alpha * (np.square(y - mu) - y) / 2
            found["dispersions"] = np.where(alpha * (y + mu) < 1e-5, near, exact)
        parts = [np.where(np.isnan(y), 0, found[name]) for name in self.parameters]
        return np.concatenate(parts, axis=2)

    def profiles(self, schema: Schema) -> list[Profile]:
        mu, pi, alpha = self._fields
        means = (1 - pi) * mu
        variances = means * (1 + (alpha + pi) * mu)
        return [Profile(*pair) for pair in zip(means.T, variances.T, strict=True)]

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        mu, pi, alpha = (values[classes].T for values in self._fields)
        alpha = alpha.clip(LEAST)
        return rng.poisson(mu * rng.gamma(1 / alpha, alpha)) * (rng.random(mu.shape) >= pi)


@dataclass(frozen=True, eq=False)
class ZeroInflated(Counts):
    """The zero-inflated Poisson law (Lambert, 1992). ``inflations`` (K, d) holds the π."""

    inflations: Floats

    tag = shorthand = "zero_inflated"
    parameters = ("rates", "inflations")
    law = "zero-inflated Poisson"
    conjugate = False


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Counts):
    """The negative binomial law.

    Attributes
    ----------
    dispersions : ndarray of shape (K, d)
        The α.
    reaches : ndarray of shape (d,)
        A bound on the training counts, which sets the size of the statistics on every worker.
    """

    dispersions: Floats
    reaches: Floats = field(kw_only=True)

    tag = shorthand = "negative_binomial"
    parameters: ClassVar[tuple[str, ...]] = ("rates", "dispersions")
    law = "negative binomial"
    conjugate = False


@dataclass(frozen=True, eq=False)
class ZeroInflatedNegativeBinomial(NegativeBinomial):
    """The negative binomial law with extra zeros."""

    inflations: Floats

    tag = "zero_inflated_negative_binomial"
    parameters = ("rates", "inflations", "dispersions")
    law = "zero-inflated negative binomial"


def _largest_counts(table: Table) -> Floats:
    return np.nan_to_num(table.counts).max(axis=1)


def count_advice(table: Table, rates: Floats, shares: Floats) -> list[Note]:
    """Notes on the columns with far more zeros, or spread, than Poisson classes predict."""
    seen = ~np.isnan(table.counts) * table.weights
    counts, n = np.nan_to_num(table.counts), seen.sum(axis=1).clip(1e-300)
    zeros, predicted = (seen * (counts == 0)).sum(axis=1) / n, shares @ np.exp(-rates)
    inflated = zeros - predicted > np.maximum(HEAVY, SURPRISE * np.sqrt(zeros * (1 - zeros) / n))
    # The mean of y (y - 1) is that of the squared rates, and any excess is variance within classes.
    pairs, means = counts * (counts - 1), shares @ rates
    mean_pairs = (seen * pairs).sum(axis=1) / n
    error = np.sqrt(2 * (shares @ rates**2) / n)
    spread = mean_pairs - shares @ rates**2 > np.maximum(means / 4, SURPRISE * error)
    notes = []
    for flags, what, kind in (
        (inflated, "few zeros", "zero_inflated"),
        (spread & ~inflated, "little spread", "negative_binomial"),
    ):
        if found := [c.name for c, flag in zip(table.schema.counts, flags, strict=True) if flag]:
            text = f"These Poisson classes predict too {what} in {listing(found, 4)}."
            remedy = Remedy("to allow for that", "column_types", dict.fromkeys(found, kind))
            notes.append(Note("overdispersed", text, remedy, columns=found, warns=True))
    return notes
