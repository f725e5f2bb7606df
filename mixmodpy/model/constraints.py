"""Parameters that are fixed at a value, or equal across the classes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from mixmodpy.model import checks
from mixmodpy.model.estimates import FIXED, Estimates
from mixmodpy.model.part import Estimated
from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import Schema


@dataclass(frozen=True, eq=False)
class Constraints:
    """On the first q entries of each class's parameters, taken field by field.

    Attributes
    ----------
    fixed : ndarray of shape (K, q)
        The values, with NaN where there is none.
    tied : ndarray of shape (q,)
        Which entries are equal across the classes.
    selection : {"", "open", "made"}
        Whether EM is to choose, or has chosen, the columns that are tied whole.
    surcharge : float
        What a column must gain in log-likelihood to be chosen, beyond BIC's penalty.
    """

    fixed: np.ndarray
    tied: np.ndarray
    selection: str = ""
    surcharge: float = 0.0

    @property
    def is_fixed(self) -> Flags:
        return ~np.isnan(self.fixed)

    @property
    def uneven(self) -> Flags:
        """The entries (q,) whose fixed values are not the same for all classes."""
        marked = np.where(self.is_fixed, self.fixed, np.inf)
        return np.asarray((marked != marked[0]).any(axis=0))

    def applied(self, owners: Integers) -> Integers:
        """A parameter map whose first coordinates are these entries, under the constraints."""
        result, q = owners.copy(), len(self.tied)
        shared = np.where(self.tied, owners[:, :q].max(axis=0), owners[:, :q])
        result[:, :q] = np.where(self.is_fixed, FIXED, shared)
        return result


@dataclass(frozen=True, eq=False)
class Constrained(Estimated):
    """A law whose kernel can keep to constraints."""

    constraints: Constraints | None = field(default=None, kw_only=True)

    def constrainable(self, schema: Schema) -> list[Estimates]:
        """The leading entries of the parameters, by the names that a constraint calls them."""
        return self.estimates(schema)

    def _entries(self, schema: Schema) -> Floats:
        return np.hstack([group.values for group in self.constrainable(schema)])

    def held(self, schema: Schema) -> Constraints:
        """The constraints, which may be empty."""
        if self.constraints is not None:
            return self.constraints
        shape = self._entries(schema).shape
        return Constraints(np.full(shape, np.nan), np.zeros(shape[1], bool))

    def constrained(self, schema: Schema, constraints: Constraints) -> Self:
        """This law under the constraints, with its fixed parameters at their values."""
        values, start = {}, 0
        for name in self.parameters:
            old = getattr(self, name)
            if start < len(constraints.tied):
                fixed = constraints.fixed[:, start : start + old[0].size].reshape(old.shape)
                values[name] = np.where(np.isnan(fixed), old, fixed)
            start += old[0].size
        return replace(self, constraints=constraints, **values)

    def named(self, law: str) -> str:
        """The law's name with a word on its constraints."""
        if self.constraints is None:
            return law
        return f"{law} with {'selection' if self.constraints.selection else 'constraints'}"

    @property
    def pinned(self) -> Flags:
        if self.constraints is None:
            return super().pinned
        return np.asarray(self.constraints.is_fixed[:, self.constraints.uneven].any(axis=1))

    def select(self, classes: Integers) -> Self:
        law = super().select(classes)
        if self.constraints is None:
            return law
        kept = replace(self.constraints, fixed=self.constraints.fixed[classes])
        return replace(law, constraints=kept)

    def n_parameters(self, schema: Schema) -> int:
        return Estimated.n_parameters(self, schema)

    def check_constraints(self, schema: Schema) -> None:
        if (held := self.constraints) is not None:
            shape = self._entries(schema).shape
            checks.shaped("fixed", held.fixed, *shape)
            checks.shaped("tied", held.tied, shape[1])
            typed = held.fixed.dtype == float and held.tied.dtype == bool
            checks.require(typed and not np.isinf(held.fixed).any(), "a constraint is malformed")
            checks.require(held.selection in ("", "made"), "the selection must have been made")


def read_constraints(
    groups: list[Estimates], fixed: Mapping[Any, float], equal: Iterable[Any]
) -> Constraints:
    """Constraints from a user's keys, which are labels of the table of standard errors.

    A key of ``fixed`` is (parameter, class, column, level), and one of ``equal`` has no class.
    Parts that are left off the end, or are None, stand for all.
    """
    n_classes, entries = len(groups[0].values), [(g, at) for g in groups for at in g.labels]
    values, tied = np.full((n_classes, len(entries)), np.nan), np.zeros(len(entries), bool)
    for key in equal:
        tied[_matching("equal", key, _parts("equal", key, 3), entries)] = True
    for key, value in fixed.items():
        name, k, *place = _parts("fixed", key, 4)
        found = _matching("fixed", key, [name, *place], entries)
        if k is not None and not (isinstance(k, Integral) and 0 <= int(k) < n_classes):
            raise ValueError(
                f"fixed has the key {key!r}, but the classes are 0 to {n_classes - 1}. A key is "
                "(parameter, class, column, level)."
            )
        group = entries[found[0]][0]
        if not (isinstance(value, Real) and np.isfinite(number := float(value))):
            raise ValueError(f"fixed has {value!r} for {key!r}, which is not a finite number.")
        if not group.least <= number <= group.most:
            raise ValueError(
                f"fixed has {value!r} for {key!r}, but a {name} lies between {group.least:g} and "
                f"{group.most:g}."
            )
        values[slice(None) if k is None else k, found] = number
    constraints = Constraints(values, tied)
    if len(clash := np.flatnonzero(tied & constraints.uneven)):
        group, (column, _) = entries[clash[0]]
        raise ValueError(
            f"The {group.name} of {column!r} is to be equal across the classes, and is also fixed "
            "in some. Fix it in all of them, with None for the class."
        )
    return constraints


def _parts(argument: str, key: Any, most: int) -> list[Any]:
    parts = list(key) if isinstance(key, tuple) else [key]
    if not 0 < len(parts) <= most:
        raise ValueError(f"{argument} has the key {key!r}, which must have 1 to {most} parts.")
    return parts + [None] * (most - len(parts))


def _matching(
    argument: str, key: Any, parts: list[Any], entries: list[tuple[Estimates, Any]]
) -> list[int]:
    found = list(range(len(entries)))
    labels = [(group.name, *at) for group, at in entries]
    for i, (what, part) in enumerate(zip(("parameters", "columns", "levels"), parts, strict=True)):
        offered = [x for x in dict.fromkeys(labels[at][i] for at in found) if x != ""]
        if (part is not None or i == 0) and part not in offered:
            raise ValueError(
                f"{argument} has the key {key!r}, but the {what} that this term can constrain are: "
                f"{listing(offered) or 'none'}."
            )
        found = [at for at in found if part is None or labels[at][i] == part]
    return found


def completed(what: str, fixed: Floats, shares: Floats) -> Floats:
    """Distributions (n, m) with the fixed values, and the rest in proportion to ``shares``."""
    is_open, left = np.isnan(fixed), 1 - np.nansum(fixed, axis=1, keepdims=True)
    if (left < -1e-9).any() or (left[~is_open.any(axis=1)] > 1e-9).any():
        raise ValueError(f"The fixed {what} cannot sum to 1 with the others.")
    rest = is_open * (shares + 1e-300)
    total = rest.sum(axis=1, keepdims=True).clip(1e-300)
    return np.where(is_open, left.clip(0) * rest / total, fixed)
