"""The base of a law that is written in NumPy, outside the package."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.family import Family
from mixmodpy.model.request import Term
from mixmodpy.model.terms._custom import CustomKernel
from mixmodpy.model.terms.conditional import Conditional
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.subsets import blank_table
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Law(Family):
    """Subclass this, as a frozen dataclass of parameters, to add a law without compiling.

    Set ``tag``, ``kind``, ``parameters`` and ``positive``, and write ``pooled``, ``log_densities``,
    ``statistics``, ``updated``, ``draw`` and, for numbers, ``profiles``. The page on the
    architecture has an example.
    """

    @classmethod
    def term(cls, columns: Hashable | Iterable[Hashable], **options: Any) -> Term:
        """This law on some columns, for ``terms=``. The options go to ``pooled``."""
        return Term.of(cls.tag, columns, options)

    @classmethod
    @abstractmethod
    def pooled(cls, table: Table, n_classes: int) -> Self:
        """The law in which every class looks like the whole table."""

    @abstractmethod
    def log_densities(self, table: Table) -> Floats:
        """The log-density (n, K) of each row's observed cells in each class."""

    @abstractmethod
    def statistics(self, table: Table, weights: Floats) -> Floats:
        """Sums over rows that have the weights (n, K), with the class on the first axis."""

    @abstractmethod
    def updated(self, statistics: Floats) -> Self:
        """The M step, from the total of the statistics."""

    def kernel(self, table: Table) -> Kernel:
        steps = Steps(self, table)
        return CustomKernel(steps, self.n_classes, len(self.pack()), int(np.prod(steps.shape)))

    def check(self, schema: Schema) -> None:
        for name in self.parameters:
            checks.require(len(getattr(self, name)) == self.n_classes, f"{name} lacks a class")
            if name in self.positive:
                checks.within(name, getattr(self, name), 0, np.inf)
        self.kernel(blank_table(schema, 1))


@dataclass(frozen=True, eq=False)
class Regression(Conditional, Law):
    """A ``Law`` that depends on regressors, which ``table.given`` holds, regressor by row.

    It writes ``draw_like`` and ``moments`` in place of ``draw`` and ``profiles``.
    """

    @classmethod
    def term(cls, columns: Hashable | Iterable[Hashable], given: Any = (), **options: Any) -> Term:
        """This law on some columns, given others. The options go to ``pooled``."""
        return replace(super().term(columns, **options), given=Term.of(cls.tag, given).columns)


class Steps:
    """A law's methods as its kernel calls them, on a theta and a range of rows.

    They are tried on a few rows at once, since an error in the loop could not be raised.
    """

    def __init__(self, law: Law, table: Table) -> None:
        self.law, self.table = law, table
        rows = table.take(np.arange(min(table.n_rows, 3)))
        with np.errstate(all="ignore"):
            densities = np.asarray(law.log_densities(rows))
            if densities.shape != (rows.n_rows, law.n_classes) or np.isnan(densities).any():
                raise ValueError(
                    f"{law.name}.log_densities must give a number for each row and class, also "
                    f"where cells are missing. For {rows.n_rows} row(s) it gave {densities!r}."
                )
            sums = np.asarray(law.statistics(rows, np.ones(densities.shape)))
            if len(sums) != law.n_classes or np.isnan(sums).any():
                raise ValueError(
                    f"{law.name}.statistics must give numbers with the class on the first axis, "
                    f"also where cells are missing. It gave {sums!r}."
                )
            self.shape = sums.shape

    def _rows(self, start: int, size: int) -> Table:
        key = ("chunk", start, size)
        if key not in self.table.memo:
            self.table.memo[key] = self.table.take(np.arange(start, start + size))
        return self.table.memo[key]

    def log_densities(self, theta: Floats, start: int, size: int) -> Floats:
        return np.maximum(self.law.unpack(theta).log_densities(self._rows(start, size)).T, -1e100)

    def statistics(self, theta: Floats, start: int, weights: Floats) -> Floats:
        return np.ravel(self.law.unpack(theta).statistics(self._rows(start, len(weights)), weights))

    def updated(self, theta: Floats, statistics: Floats) -> Floats:
        return self.law.unpack(theta).updated(statistics.reshape(self.shape)).pack()

    @cached_property
    def _average(self) -> Floats:
        shares = self.table.weights / self.table.total_weight
        return self.law.statistics(self.table, shares[:, None].repeat(self.law.n_classes, 1))

    def centred(self, theta: Floats, k: int, row: int, pull: float) -> Floats:
        """Class k takes the M step of a blend of one row with the whole table."""
        own = self.law.statistics(self._rows(row, 1), np.ones((1, self.law.n_classes)))
        moved, law = (
            self.law.updated(pull * own + (1 - pull) * self._average),
            self.law.unpack(theta),
        )
        for name in law.parameters:
            getattr(law, name)[k] = getattr(moved, name)[k]
        return law.pack()
