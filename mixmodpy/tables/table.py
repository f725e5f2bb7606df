"""The encoded table that every family reads."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.tables._patterns import add_remoteness, column_moments, count_levels, find_patterns
from mixmodpy.tables.arrays import Codes, Floats, Integers, padded
from mixmodpy.tables.crossings import Crossings, cross
from mixmodpy.tables.sampling import Sampling
from mixmodpy.tables.schema import Design, Schema

MOST_SORTED = 50_000


class Numbers(NamedTuple):
    """Continuous columns for a kernel: padded values, and the missing columns of each row."""

    values: Floats
    gap_starts: Integers
    gap_columns: Codes


class Units(NamedTuple):
    """Rows that belong together, such as a person's visits. They follow each other in a table."""

    starts: Integers
    heads: Table


@dataclass(frozen=True, eq=False)
class Table:
    """Typed rows with weights. Arrays are column by row, and are never written to.

    Attributes
    ----------
    schema : Schema
    continuous, counts : ndarray of shape (n_columns, n_rows)
        NaN where missing.
    codes : ndarray of shape (n_categorical, n_rows)
        Positions in each column's levels, -1 where missing.
    weights : ndarray of shape (n_rows,)
    labels : ndarray of shape (n_rows,), optional
        The known class of each row, -1 where unknown.
    origin, given_weights : ndarray of shape (n_given_rows,), optional
        For each row that the user gave, the row here that stands for it, and its own weight.
    index : pandas.Index, optional
        The index of the user's DataFrame.
    covariates : ndarray of shape (n_terms, n_rows), optional
        The standardised terms that predict the class of each row.
    design : Design, optional
        What those terms are.
    sampling : Sampling, optional
        The strata and clusters of a survey, for the rows that the user gave. The weights are then
        sampling weights that sum to n. Some rows alone, from ``take``, have no design.
    groups : ndarray of shape (n_rows,), optional
        The position of each row's group in ``schema.groups``.
    design_effect : float, optional
        In a survey, how many of its rows tell as much as one independent row.
    given : ndarray of shape (n_terms, n_rows), optional
        The regressors of the terms, in their own units, as ``schema.given`` describes them.
    units : Units, optional
        Without them, each row is a unit.
    memo : dict
        Results that the fits of one search share.
    """

    schema: Schema
    continuous: Floats
    codes: Codes
    counts: Floats
    weights: Floats
    labels: Codes | None = None
    origin: Integers | None = None
    given_weights: Floats | None = None
    index: pd.Index | None = None
    covariates: Floats | None = None
    design: Design | None = None
    sampling: Sampling | None = None
    groups: Codes | None = None
    design_effect: float | None = None
    given: Floats | None = None
    units: Units | None = None
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)} | {"memo": {}}

    @property
    def n_rows(self) -> int:
        return len(self.weights)

    @cached_property
    def total_weight(self) -> float:
        """Of the rows. That of the ``heads`` is the n of the criteria."""
        return float(self.weights.sum())

    @property
    def heads(self) -> Table:
        """A row for each unit, with its weight, its covariates and its place in any survey."""
        return self if self.units is None else self.units.heads

    @property
    def unit_starts(self) -> Integers:
        """Where the rows of each unit start, and those of the last end."""
        return np.arange(self.n_rows + 1) if self.units is None else self.units.starts

    def in_units(self, numbers: Integers) -> Table:
        """Rows as they were given, brought together by the number of their unit, from 0.

        A unit has the weight, the covariates and the group of its first row.
        """
        heads = self.take(np.unique(numbers, return_index=True)[1])
        ranks = np.argsort(by_weight := np.argsort(heads.weights == 0, kind="stable"))
        order = np.argsort(ranks[numbers], kind="stable")
        starts = np.searchsorted(ranks[numbers][order], np.arange(heads.n_rows + 1))
        heads = replace(heads.take(by_weight), origin=ranks, given_weights=heads.weights)
        rows = replace(self.take(order), units=Units(starts, heads))
        return replace(rows, origin=np.argsort(order), given_weights=self.weights, index=self.index)

    def take_units(self, units: Integers, weights: Floats | None = None) -> Table:
        """Some whole units, as a table of their own; if ``weights`` are given, with those."""
        heads = self.heads.take(units)
        heads = heads if weights is None else replace(heads, weights=weights)
        if self.units is None:
            return heads
        sizes = np.diff(self.units.starts)[units]
        starts = np.append(0, sizes.cumsum())
        rows = self.take(
            np.arange(starts[-1]) + (self.units.starts[units] - starts[:-1]).repeat(sizes)
        )
        return replace(rows, weights=heads.weights.repeat(sizes), units=Units(starts, heads))

    def by_unit(self, values: Floats) -> Floats:
        """Each unit's total of the values (n_rows, ...) of its rows."""
        return values if self.units is None else np.add.reduceat(values, self.units.starts[:-1])

    @property
    def parameter_price(self) -> float:
        """What a parameter must gain in log-likelihood to pay for itself under BIC."""
        effect = self.design_effect or 1.0
        return effect * math.log(max(self.heads.total_weight / effect, 2)) / 2

    @cached_property
    def effective(self) -> Table:
        """The rows with the weights that independent rows of the same worth would have."""
        if self.design_effect is None:
            return self
        weights = self.weights / self.design_effect
        return replace(self.take(np.arange(self.n_rows)), weights=weights, design_effect=None)

    @cached_property
    def empty_rows(self) -> np.ndarray:
        """Which rows show nothing at all, not even their class."""
        if not self.has_missing:
            return np.zeros(self.n_rows, bool)
        empty = np.isnan(self.continuous).all(axis=0) & np.isnan(self.counts).all(axis=0)
        empty &= (self.codes < 0).all(axis=0)
        return np.asarray(empty if self.labels is None else empty & (self.labels < 0))

    def without_empty_rows(self) -> Table:
        """The table in which such rows have the weight 0, and so count in nothing."""
        empty = self.empty_rows
        if not self.weights[empty].any() or not self.weights[~empty].any():
            return self
        if self.origin is None:
            return replace(self, weights=self.weights * ~empty)
        return self.expanded().without_empty_rows().collapsed()

    @cached_property
    def n_distinct(self) -> int:
        """How many rows count; in a collapsed table they differ, and come first."""
        return int(np.count_nonzero(self.weights))

    @property
    def group_codes(self) -> Codes:
        """The ``groups``, where the caller needs there to be some."""
        if self.groups is None:
            raise ValueError("This model was fitted with groups, and these rows lack them.")
        return self.groups

    def take(self, rows: Integers) -> Table:
        """Some rows, as a table of their own in which each is a unit."""
        return Table(
            self.schema,
            self.continuous.take(rows, axis=1),
            self.codes.take(rows, axis=1),
            self.counts.take(rows, axis=1),
            self.weights[rows],
            None if self.labels is None else self.labels[rows],
            covariates=None if self.covariates is None else self.covariates.take(rows, axis=1),
            design=self.design,
            groups=None if self.groups is None else self.groups[rows],
            design_effect=self.design_effect,
            given=None if self.given is None else self.given.take(rows, axis=1),
        )

    def collapsed(self) -> Table:
        """The distinct rows with their total weights; those of weight 0 come last.

        Up to MOST_SORTED of them are put in an order that ignores the order of rows and columns,
        the coding of levels, and the units of numbers. So a seed picks the same starts however
        the data were laid out. More stay in order of appearance, as sorting would cost as much as
        many iterations. The rows of a group come together. Units stay as they are.
        """
        if self.units is not None:
            return self
        firsts, patterns = find_patterns(*self._keys())
        sampling = self.sampling if self.origin is None else None
        if len(firsts) == self.n_distinct == self.n_rows > MOST_SORTED and self.groups is None:
            return replace(self, origin=patterns, given_weights=self.weights, sampling=sampling)
        weights = np.bincount(patterns, self.weights).astype(float, copy=False)
        if np.count_nonzero(weights) > MOST_SORTED:
            order = np.argsort(weights == 0, kind="stable")
        else:
            order = np.lexsort((weights, np.where(weights > 0, self._remoteness()[firsts], np.inf)))
        if self.groups is not None:
            order = order[np.lexsort((self.groups[firsts[order]], weights[order] == 0))]
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        return replace(
            self.take(firsts[order]),
            weights=weights[order],
            origin=rank[patterns],
            given_weights=self.weights,
            index=self.index,
            sampling=sampling,
        )

    def expanded(self) -> Table:
        """The rows as the user gave them: the inverse of ``collapsed``."""
        if self.origin is None or self.given_weights is None:
            return self
        rows = self.take(self.origin)
        return replace(rows, weights=self.given_weights, index=self.index, sampling=self.sampling)

    @property
    def _terms(self) -> Floats:
        return np.empty((0, self.n_rows)) if self.covariates is None else self.covariates

    @property
    def given_terms(self) -> Floats:
        """The regressors, of which there may be none."""
        return np.empty((0, self.n_rows)) if self.given is None else self.given

    def _keys(self) -> tuple[Any, Codes]:
        others = [*self.counts, *self._terms, *self.given_terms]
        numbers = np.vstack([self.continuous, *others]) if others else self.continuous
        known = [codes for codes in (self.labels, self.groups) if codes is not None]
        codes = np.vstack([self.codes, *known]) if known else self.codes
        return numbers.view(np.uint64), codes

    def _remoteness(self) -> Floats:
        """How far each row lies from the average one, summed over columns."""
        total = np.zeros(self.n_rows)
        for values in (self.continuous, self.counts, self._terms, self.given_terms):
            add_remoteness(total, values, column_moments(values, self.weights))
        for codes, counts in zip(self.codes, self.level_counts, strict=True):
            total += np.append(-np.sqrt(counts / self.total_weight), 0)[codes]
        return total.round(11)

    def per_row(self, values: Any, columns: Any = None) -> Any:
        """Results for this table's rows as results for the user's, with their index if any."""
        values = values if self.origin is None else values[self.origin]
        if self.index is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, index=self.index)
        return pd.DataFrame(values, index=self.index, columns=columns)

    def to_frame(self) -> pd.DataFrame:
        """The rows of this table, in the user's names and levels."""
        arrays = {"continuous": iter(self.continuous), "count": iter(self.counts)}
        codes = iter(self.codes)
        result: dict[Any, Any] = {}
        for column in self.schema.columns:
            if column.kind == "categorical":
                levels = pd.Index(column.levels, tupleize_cols=False)
                result[column.name] = pd.Categorical.from_codes(next(codes), levels)
            elif column.kind == "constant":
                result[column.name] = [column.levels[0]] * self.n_rows
            else:
                values = next(arrays[column.kind])
                whole = column.kind == "count" and not np.isnan(values).any()
                result[column.name] = values.astype(np.int64) if whole else values
        frame = pd.DataFrame(result)
        if labels := self.schema.labels:
            frame.attrs["labels"] = labels
        return frame

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of each continuous column."""
        means, variances = column_moments(self.continuous, self.weights)
        return means, variances

    @cached_property
    def mean_counts(self) -> Floats:
        return column_moments(self.counts, self.weights)[0]

    @cached_property
    def level_counts(self) -> list[Floats]:
        """The total weight of each level of each categorical column."""
        columns = zip(self.codes, self.schema.n_levels, strict=True)
        return [count_levels(codes, self.weights, m) for codes, m in columns]

    @cached_property
    def has_missing(self) -> bool:
        return bool(
            np.isnan(self.continuous).any() or (self.codes < 0).any() or np.isnan(self.counts).any()
        )

    @cached_property
    def numbers(self) -> Numbers:
        values = padded(self.continuous)
        if not self.has_missing or not (missing := np.isnan(self.continuous)).any():
            return Numbers(values, np.zeros(0, np.int64), np.zeros(0, np.int32))
        rows, columns = np.nonzero(missing.T)
        values[columns, rows] = self.moments[0][columns]  # read only by random starts
        starts = np.searchsorted(rows, np.arange(self.n_rows + 1))
        return Numbers(values, starts.astype(np.int64), columns.astype(np.int32))

    @cached_property
    def regressors(self) -> Floats:
        """A constant and then the covariates' terms, padded for a kernel."""
        return padded(np.vstack([np.ones(self.n_rows), self._terms]))

    @cached_property
    def crossings(self) -> Crossings:
        return cross(self.codes, self.schema.n_levels)
