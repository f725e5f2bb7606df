"""Laws in which each column has parameters of its own, and so can be constrained or dropped."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mixmodpy.families._columnwise import ColumnwiseKernel
from mixmodpy.families._direct import class_statistics, prepared
from mixmodpy.families.constraints import Constrained
from mixmodpy.families.estimates import FIXED, Flags
from mixmodpy.tables.arrays import Codes, Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


class Range(NamedTuple):
    """How the M step moves one field. Each is a number, or has one for each of a class's entries.

    ``lower``, ``upper`` and the ``size`` of a large step are logarithms if the field is ``logged``.
    """

    lower: Floats | float = -math.inf
    upper: Floats | float = math.inf
    size: Floats | float = 1.0
    logged: bool = False


class Layout(NamedTuple):
    """A class's entries for the kernel, sorted by column, with each column's ``starts``.

    Attributes
    ----------
    places, strides : ndarray of shape (q,)
        Where class 0 has each entry in theta, and how much further each next class has it.
    owners : ndarray of shape (2, K, q)
        The parameter map, numbered within each column; and the same with every column tied.
    n_free : ndarray of shape (2, d)
        How many free parameters each column has in those two.
    penalties : ndarray of shape (d,)
        What a law for each class must gain. Where that is 0, the column is not up for selection.
    """

    starts: Integers
    places: Integers
    strides: Integers
    owners: Codes
    n_free: Codes
    fixed: Floats
    tied: np.ndarray
    logged: np.ndarray
    lower: Floats
    upper: Floats
    sizes: Floats
    penalties: Floats


@dataclass(frozen=True, eq=False)
class Columnwise(Constrained):
    """A law of independent columns, whose coordinates correspond to the entries of its fields.

    Attributes
    ----------
    conjugate : bool
        Whether it is the plain law of its type of column, whose parameters MICL integrates out.
    """

    conjugate: ClassVar[bool] = False

    @abstractmethod
    def kernel(self, table: Table) -> ColumnwiseKernel: ...

    def layout(self, table: Table, ranges: list[Range]) -> Layout:
        """``ranges`` has one for each of ``parameters``."""
        schema, held = table.schema, self.held(table.schema)
        column_of = self.column_of(schema)
        order, widths = np.argsort(column_of, kind="stable"), np.bincount(column_of)
        sizes = np.array([getattr(self, name)[0].size for name in self.parameters])
        field_starts = np.repeat(sizes.cumsum() - sizes, sizes)
        places = np.arange(sizes.sum()) + (self.n_classes - 1) * field_starts
        pooled = replace(self, constraints=replace(held, tied=np.ones(len(order), bool)))
        owners, n_free = zip(
            *(_within_columns(law.parameter_map(schema), column_of) for law in (self, pooled)),
            strict=True,
        )
        penalties = (n_free[0] - n_free[1]) * table.parameter_price
        penalties += held.surcharge * (table.design_effect or 1) * (penalties > 0)
        penalties *= (held.selection == "open") & self.selectable(schema)
        lower, upper, steps, logged = (
            np.concatenate([np.broadcast_to(x, n) for x, n in zip(part, sizes, strict=True)])[order]
            for part in zip(*ranges, strict=True)
        )
        return Layout(
            np.append(0, widths.cumsum()),
            places[order],
            np.repeat(sizes, sizes)[order],
            np.ascontiguousarray(np.array(owners)[:, :, order], np.int32),
            np.array(n_free, np.int32),
            np.ascontiguousarray(held.fixed[:, order]),
            held.tied[order].astype(np.uint8),
            logged.astype(np.uint8),
            lower.astype(float),
            upper.astype(float),
            steps.astype(float),
            penalties,
        )

    def _any_by_column(self, schema: Schema, flags: Any) -> Flags:
        return np.bincount(self.column_of(schema), flags) > 0

    def selectable(self, schema: Schema) -> Flags:
        """The columns that have no fixed parameter."""
        return ~self._any_by_column(schema, self.held(schema).is_fixed.any(axis=0))

    def relevant(self, schema: Schema) -> Flags:
        entries = np.hstack([getattr(self, name) for name in self.parameters])
        return self._any_by_column(schema, (entries != entries[0]).any(axis=0))

    def selecting(self, schema: Schema, surcharge: float = 0.0) -> Self:
        """This law, with each M step choosing by BIC the columns that differ between classes."""
        held = replace(self.held(schema), selection="open", surcharge=surcharge)
        return replace(self, constraints=held)

    def with_relevant(self, schema: Schema, relevant: Flags) -> Self:
        """This law with its selection made: all other columns have one law for all classes."""
        held = self.held(schema)
        tied = held.tied | (~relevant & self.selectable(schema))[self.column_of(schema)]
        return replace(self, constraints=replace(held, tied=tied, selection="made"))

    def settled(self, schema: Schema) -> Self:
        if self.held(schema).selection != "open":
            return self
        return self.with_relevant(schema, self.relevant(schema))

    def gains(self, table: Table, weights: Floats) -> tuple[Floats, Integers]:
        """What each column gains, and in how many parameters, by a free law for each class.

        The gain is in log-likelihood, when the rows have these weights (n, K) in the classes.
        """
        law = replace(self, constraints=None)
        kernel, theta = law.kernel(table), law.pack()
        gains = kernel.gains(class_statistics(kernel, theta, weights), prepared(kernel, theta))
        apart, pooled = law.layout(table, [Range()] * len(self.parameters)).n_free
        return gains.clip(0), (apart - pooled).astype(np.int64)


def _within_columns(owners: Integers, column_of: Integers) -> tuple[Integers, Integers]:
    """A parameter map numbered from 0 in each column, and each column's count."""
    span, free = owners.max() + 1, owners != FIXED
    keys, numbers = np.unique((column_of * span + owners)[free], return_inverse=True)
    counts = np.bincount(keys // max(span, 1), minlength=column_of.max() + 1)
    result = np.full(owners.shape, FIXED)
    result[free] = numbers
    return np.where(free, result - (counts.cumsum() - counts)[column_of], FIXED), counts
