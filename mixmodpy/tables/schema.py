"""What each column of a table is: its name, its type and its levels."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mixmodpy.tables.arrays import Codes, Floats, Integers
from mixmodpy.tables.grouping import Grouping

KINDS = ("continuous", "categorical", "count")
ANY = "any"  # the kind of a term whose columns may be of every type
# Further types that column_types takes. Each names a law for one of the KINDS.
SHORTHANDS = {
    "ordinal": "categorical",
    "zero_inflated": "count",
    "negative_binomial": "count",
    "censored": "continuous",
    "skewed": "continuous",
    "bounded": "continuous",
    "rounded": "continuous",
}
TYPES = (*KINDS, *SHORTHANDS)
ColumnTypes = str | Mapping[Any, str]

FEW_VALUES = 10  # a numeric column of this many whole numbers, or fewer, is categorical


@dataclass(frozen=True)
class Column:
    """One column. ``kind`` is one of KINDS, or "constant" for a column that is set aside.

    ``label`` is a longer title for people, such as the wording of a question. ``n_unused`` counts
    the levels that never occurred, and so have no parameters. The levels are ``ordered`` if they
    are rising numbers, or were declared so.
    """

    name: Hashable
    kind: str
    levels: tuple[Any, ...] = ()
    label: str = field(default="", compare=False, metadata={"optional": True})
    n_unused: int = field(default=0, compare=False, metadata={"optional": True})
    ordered: bool = field(default=False, compare=False, metadata={"optional": True})


@dataclass(frozen=True)
class Schema:
    """The columns of a fit. New tables are matched by name if ``named``, else by position.

    ``given`` describes the regressors of its terms, which are not among the ``columns``.
    """

    columns: tuple[Column, ...]
    named: bool = True
    groups: Grouping | None = field(default=None, metadata={"optional": True})
    given: Design | None = field(default=None, compare=False, metadata={"optional": True})

    @property
    def grouping(self) -> Grouping:
        """The ``groups``, where the caller needs there to be some."""
        if self.groups is None:
            raise ValueError("This model was fitted without groups. Pass groups= to fit.")
        return self.groups

    def of_kind(self, kind: str) -> tuple[Column, ...]:
        if kind not in self._by_kind:
            kinds = KINDS if kind == ANY else (kind,)
            self._by_kind[kind] = tuple(one for one in self.columns if one.kind in kinds)
        return self._by_kind[kind]

    @cached_property
    def _by_kind(self) -> dict[str, tuple[Column, ...]]:
        return {}

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        """Where each column stands among those of its type."""
        return {one.name: j for kind in KINDS for j, one in enumerate(self.of_kind(kind))}

    def with_labels(self, labels: Mapping[Hashable, str]) -> Schema:
        if not labels:
            return self
        columns = (replace(column, label=labels.get(column.name, "")) for column in self.columns)
        return replace(self, columns=tuple(columns))

    @property
    def labels(self) -> dict[Hashable, str]:
        """The label of each column that has one."""
        return {column.name: column.label for column in self.columns if column.label}

    @cached_property
    def continuous(self) -> tuple[Column, ...]:
        return self.of_kind("continuous")

    @cached_property
    def categorical(self) -> tuple[Column, ...]:
        return self.of_kind("categorical")

    @cached_property
    def counts(self) -> tuple[Column, ...]:
        return self.of_kind("count")

    @cached_property
    def n_levels(self) -> Integers:
        """m_j, for each categorical column."""
        return np.array([len(column.levels) for column in self.categorical], dtype=np.int64)

    @cached_property
    def n_used_levels(self) -> Integers:
        return self.n_levels - np.array([c.n_unused for c in self.categorical], dtype=np.int64)

    @cached_property
    def level_starts(self) -> Integers:
        """Where each categorical column starts, and the last ends, when levels lie end to end."""
        return np.concatenate([[0], np.cumsum(self.n_levels)]).astype(np.int64)


def names(columns: Iterable[Column]) -> list[Hashable]:
    return [column.name for column in columns]


@dataclass(frozen=True, eq=False)
class Design:
    """A term for each numeric covariate, then for each level but the first of the others.

    Tables hold the covariates of the class standardised, so that their units never matter.

    Attributes
    ----------
    schema : Schema
        The covariates.
    centres, scales : ndarray of shape (n_terms,)
        The mean and standard deviation of each term in the training rows.
    """

    schema: Schema
    centres: Floats
    scales: Floats

    @property
    def terms(self) -> list[str]:
        """The name of each term, such as "age" or "region[north]"."""
        named = self.schema.named
        found = [f"{c.name}" if named else f"x{c.name}" for c in self.schema.continuous]
        for column in self.schema.categorical:
            stem = column.name if named or isinstance(column.name, str) else f"x{column.name}"
            found += [f"{stem}[{level}]" for level in column.levels[1:]]
        return found

    def positions(self, columns: Collection[Hashable]) -> Integers:
        """Of the terms that some of its columns make."""
        owners = [c.name for c in self.schema.categorical for _ in c.levels[1:]]
        return np.flatnonzero([name in columns for name in names(self.schema.continuous) + owners])

    def of_columns(self, columns: Collection[Hashable]) -> Design:
        own, at = (
            tuple(c for c in self.schema.columns if c.name in columns),
            self.positions(columns),
        )
        return Design(replace(self.schema, columns=own), self.centres[at], self.scales[at])

    def standardised(self, terms: Floats) -> Floats:
        """Terms of shape (n_terms, n_rows) on the common scale; a missing one is average."""
        return np.nan_to_num((terms - self.centres[:, None]) / self.scales[:, None])

    def to_own_units(self) -> Floats:
        """The matrix that takes an intercept and slopes from standardised terms to given ones."""
        matrix = np.diag(np.append(1, 1 / self.scales))
        matrix[0, 1:] = -self.centres / self.scales
        return matrix


def expand_terms(schema: Schema, numbers: Floats, codes: Codes) -> Floats:
    """The terms (n_terms, n_rows) of encoded covariates, in their own units."""
    indicators = [
        column == np.arange(1, m)[:, None] for column, m in zip(codes, schema.n_levels, strict=True)
    ]
    return np.vstack([numbers, *indicators])
