"""A model beside the rows that it is drawn on."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames.covariates import found_in
from mixmodpy.frames.groups import with_groups
from mixmodpy.model.estimates import Profile
from mixmodpy.model.model import Model
from mixmodpy.notes import listing
from mixmodpy.plots.style import literal
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.partitioned import is_partitioned
from mixmodpy.tables.schema import KINDS, Column, names
from mixmodpy.tables.table import Table

MOST_POINTS = 5000


@dataclass(frozen=True, eq=False)
class View:
    """What a plot needs. ``table`` may be None for a plot of the parameters alone.

    ``named`` says that the labels are names for the classes, and not values of a column.
    """

    model: Model
    table: Table | None
    class_labels: Sequence[Any]
    named: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, fitted: Fitted, X: Any = None) -> View:
        """By default on the training rows. Other rows may lack the covariates of the class."""
        model, table, X = fitted.model, fitted.table, fitted.source if X is None else X
        if is_partitioned(X):
            X = X.sample(frac=min(1, MOST_POINTS / fitted.n), random_state=0).compute()
        if X is not None and (design := model.latent.covariates) and found_in(X, design) is None:
            table = with_groups(fitted.without_covariates(X), X, None).collapsed()
            model = model.without_covariates()
        elif X is not None:
            table = fitted.encoded(X).collapsed()
        return cls(model, table, fitted.classes.tolist(), named=bool(fitted.class_names))

    @property
    def rows(self) -> Table:
        if self.table is None:
            raise ValueError("This model does not hold its training rows. Pass the data as X.")
        return self.table

    @cached_property
    def points(self) -> tuple[Table, Integers]:
        """The rows to draw, thinned evenly if there are many, and their classes."""
        kept = np.flatnonzero(self.rows.heads.weights)
        shown = self.rows.take_units(kept[:: -(-self.rows.n_distinct // MOST_POINTS)])
        return shown, posterior(self.model, shown, probabilities=False).classes

    @property
    def legend(self) -> list[str]:
        pairs = zip(self.class_labels, self.model.shares, strict=True)
        return [
            f"{literal(label) if self.named else 'Noise' if noise else f'Class {literal(label)}'} "
            f"({share:.0%})"
            for (label, share), noise in zip(pairs, self.model.noise, strict=True)
        ]

    def columns(
        self, chosen: Iterable[Hashable] | None, kinds: tuple[str, ...], most: int
    ) -> tuple[list[Column], str]:
        """The chosen columns, or the first of those kinds, and a remark if some are left out."""
        usable = {c.name: c for c in self.model.schema.columns if c.kind in kinds}
        if not usable:
            raise ValueError(f"This plot needs {' or '.join(kinds)} columns, and there are none.")
        if chosen is None:
            remark = f"The first {most} of {len(usable)} columns" if len(usable) > most else ""
            return list(usable.values())[:most], remark
        chosen = [chosen] if isinstance(chosen, str) else list(chosen)
        if (absent := [name for name in chosen if name not in usable]) or not chosen:
            raise ValueError(
                f"Cannot draw {listing(absent) or 'no column'}: this plot takes "
                f"{listing(names(usable.values()))}."
            )
        return [usable[name] for name in chosen], ""

    def position(self, column: Column) -> int:
        """Where a column stands among those of its kind."""
        return self.model.schema.of_kind(column.kind).index(column)

    def values(self, column: Column, table: Table) -> np.ndarray:
        arrays: dict[str, np.ndarray] = {
            "continuous": table.continuous,
            "count": table.counts,
            "categorical": table.codes,
        }
        return arrays[column.kind][self.position(column)]


def column_profiles(model: Model) -> dict[Column, Profile]:
    """The profile of each modelled column, in the order of the table."""
    found = {
        column: profile
        for kind in KINDS
        for column, profile in zip(model.schema.of_kind(kind), model.profiles(kind), strict=True)
    }
    return {column: found[column] for column in model.schema.columns if column in found}


def pooled(profile: Profile, shares: Floats) -> tuple[float, float]:
    """The mean and the standard deviation of a numeric column, over classes in these shares."""
    centres = np.asarray(profile.centres)
    mean = float(shares @ centres)
    return mean, math.sqrt(shares @ (np.asarray(profile.variances) + (centres - mean) ** 2))
