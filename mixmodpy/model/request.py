"""A term as a user asks for it: a law, its columns and its options, before it has parameters."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from mixmodpy.model.constraints import Constrained, read_constraints
from mixmodpy.model.family import Family
from mixmodpy.model.latent.proportions import HeldProportions
from mixmodpy.model.part import TAGGED, Part
from mixmodpy.model.terms.categorical.held import HeldMultinomial
from mixmodpy.model.terms.columnwise import Columnwise
from mixmodpy.model.terms.continuous.held import HeldGaussian
from mixmodpy.model.terms.continuous.normal import Normal
from mixmodpy.notes import listing
from mixmodpy.tables.schema import names
from mixmodpy.tables.subsets import sub_table
from mixmodpy.tables.table import Table


def tagged(base: type[Part]) -> Iterator[tuple[str, type[Part]]]:
    """The laws that are already imported. A file never causes an import of its own choosing."""
    return ((law.tag, law) for law in TAGGED if issubclass(law, base))


@cache
def _options_of(function: Callable[..., Any]) -> frozenset[str]:
    return frozenset(inspect.signature(function).parameters)


@dataclass(frozen=True, repr=False)
class Term:
    """A law on some columns, for ``Mixture(terms=...)``. The functions of ``laws`` make these."""

    law: str
    columns: tuple[Hashable, ...]
    options: dict[str, Any] = field(default_factory=dict)
    fixed: dict[Any, float] = field(default_factory=dict)
    equal: tuple[Any, ...] = ()
    given: tuple[Hashable, ...] = ()

    @classmethod
    def of(
        cls,
        law: str,
        columns: Any,
        options: Mapping[str, Any] | None = None,
        fixed: Mapping[Any, float] | None = None,
        equal: Any = (),
    ) -> Term:
        """One column, or one key of ``equal``, needs no list."""
        several = np.iterable(columns) and not isinstance(columns, str)
        if not (columns := tuple(columns) if several else (columns,)):
            raise ValueError("A term needs at least one column.")
        if not isinstance(fixed, Mapping | None):
            raise TypeError(f"fixed must be a dict from parameters to values, not {fixed!r}.")
        keys = (equal,) if isinstance(equal, str | tuple) and equal else tuple(equal or ())
        return cls(law, columns, dict(options or {}), dict(fixed or {}), keys)

    def __repr__(self) -> str:
        given = {"given": list(self.given), **self.options}
        given |= {"fixed": self.fixed, "equal": list(self.equal)}
        shown = [f"{name}={value!r}" for name, value in given.items() if value not in ({}, [])]
        return f"{self.law}({', '.join([repr(list(self.columns))] * bool(self.columns) + shown)})"

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def family(self) -> type[Any]:
        for law in reversed(TAGGED):
            if law.tag == self.law:
                return law
        raise ValueError(f"The law {self.law!r} is unknown. Import the module that defines it.")

    @property
    def is_constrained(self) -> bool:
        return bool(self.fixed or self.equal)

    def pooled(
        self, table: Table, n_classes: int, shared: Mapping[str, Any], select: str | None = None
    ) -> Family | None:
        """The term with every class like the whole table; None if all its columns are constant.

        ``shared`` holds the estimator's arguments that apply to every law of the term's type.
        With a criterion to ``select`` by, a law that can choose its columns does.
        """
        law, options = self.family, dict(self.options)
        known, asked = names(table.schema.of_kind(law.kind)), set(self.columns)
        columns = tuple(name for name in known if name in asked)
        if not columns:
            return None
        if self.is_constrained or select:
            law, options = self._able_to_hold(law, options)
        takes = _options_of(law.pooled)
        if unsuited := [name for name, value in shared.items() if value and name not in takes]:
            raise ValueError(f"{unsuited[0]} does not apply to the law of {listing(columns)}.")
        options = {name: value for name, value in shared.items() if name in takes} | options
        own = None if len(columns) == len(known) and table.schema.given is None else columns
        rows = table if own is None else sub_table(table, own, self.given)
        term = law.pooled(rows, n_classes, **options)
        term = term if own is None else replace(term, columns=own, given=self.given)
        if self.is_constrained:
            term = self.constraining(term, rows)
        if not (select and isinstance(term, Columnwise)):
            return term
        # The extended BIC (Chen and Chen, 2008) charges for the choice among d columns.
        n_columns = sum(column.kind != "constant" for column in table.schema.columns)
        return term.selecting(rows.schema, math.log(n_columns) * (select == "ebic"))

    def constraining(self, term: Constrained, table: Table) -> Any:
        groups = term.constrainable(table.schema)
        return term.constrained(table.schema, read_constraints(groups, self.fixed, self.equal))

    def _able_to_hold(self, law: type[Any], options: dict[str, Any]) -> tuple[type[Any], Any]:
        """The form of a law whose M step keeps to constraints, if it has one."""
        if (self.law, options.get("structure")) == ("gaussian", "VVI"):
            return Normal, {}
        if self.law == "gaussian" and self.is_constrained:
            return HeldGaussian, options
        if self.law == "multinomial" and options.get("model", "Ekjh") == "Ekjh":
            return HeldMultinomial, options
        if self.is_constrained and not issubclass(law, Constrained):
            raise ValueError(f"{self!r} takes no constraints.")
        return law, options

    def proportions(self, table: Table, n_classes: int) -> HeldProportions:
        return self.constraining(HeldProportions.uniform(n_classes), table)  # type: ignore[arg-type]
