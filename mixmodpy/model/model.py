"""A mixture: a latent structure, times a list of terms."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np

from mixmodpy.model._kernel import Product
from mixmodpy.model.estimates import Profile
from mixmodpy.model.family import Family
from mixmodpy.model.latent.latent import Latent
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.part import Estimated
from mixmodpy.tables.arrays import Codes, Flags, Floats, Integers
from mixmodpy.tables.schema import ANY, Schema, names
from mixmodpy.tables.subsets import blank_table, positions, set_cells
from mixmodpy.tables.table import Table

F = TypeVar("F")


@dataclass(frozen=True, eq=False)
class Model:
    """Everything that the density of a unit depends on. It holds no rows.

    The terms are independent within a class, and each column lies in one.
    """

    schema: Schema
    latent: Latent = field(metadata={"key": "proportions"})  # in a model file
    terms: tuple[Family, ...] = field(metadata={"key": "families"})

    @property
    def parts(self) -> tuple[Estimated, ...]:
        return (self.latent, *self.terms)

    def on(self, table: Table) -> list[tuple[Family, Table]]:
        """Each term, with the table that its methods take."""
        return [(term, term.own(table)) for term in self.terms]

    def parts_on(self, table: Table) -> list[tuple[Estimated, Table]]:
        return [(self.latent, table), *self.on(table)]

    @cached_property
    def described(self) -> list[tuple[Family, Schema]]:
        """Each term, with the schema that its methods take."""
        return [(term, term.own_schema(self.schema)) for term in self.terms]

    @property
    def parts_described(self) -> list[tuple[Estimated, Schema]]:
        return [(self.latent, self.schema), *self.described]

    def with_terms(self, terms: Iterable[Family]) -> Model:
        """The model itself if none of these is new."""
        terms = tuple(terms)
        return self if terms == self.terms else replace(self, terms=terms)

    def allowing_for_rounding(self, table: Table) -> Model:
        return self.with_terms(term.allowing_for_rounding(rows) for term, rows in self.on(table))

    def for_search(self) -> Model:
        return self.with_terms(term.for_search() for term in self.terms)

    def after_search(self, table: Table) -> Model:
        return self.with_terms(term.after_search(rows) for term, rows in self.on(table))

    def loosened(self) -> Model:
        return self.with_terms(term.loosened(schema) for term, schema in self.described)

    @cached_property
    def places(self) -> dict[Hashable, tuple[Family, Schema, int]]:
        """For each column, its term, that term's schema, and its position in the term."""
        return {
            name: (term, schema, j)
            for term, schema in self.described
            for j, name in enumerate(names(schema.of_kind(term.kind)))
        }

    def positions(self, term: Family) -> Integers:
        """Where a term's columns stand among the model's columns of their type."""
        return positions(self.schema, term.kind, term.columns)

    def profiles(self, kind: str) -> list[Profile]:
        """The profile of each column of one type, whatever its term."""
        found: dict[Hashable, Profile] = {}
        for term, schema in self.described:
            if schema.of_kind(kind) and (kind == ANY or term.kind in (kind, ANY)):
                found |= zip(names(schema.of_kind(term.kind)), term.profiles(schema), strict=True)
        return [found[name] for name in names(self.schema.of_kind(kind))]

    @property
    def n_classes(self) -> int:
        return self.latent.n_classes

    @property
    def shares(self) -> Floats:
        """Of each class."""
        return self.latent.weights

    @cached_property
    def n_parameters(self) -> int:
        own = self.latent.n_parameters(self.schema)
        return own + sum(term.n_identified(schema) for term, schema in self.described)

    def covering(self, table: Table) -> Model:
        """The model whose terms know what these rows never show."""
        if not table.has_missing:
            return self
        return replace(self, terms=tuple(t.covering(t.own(table)) for t in self.terms))

    @cached_property
    def blanked(self) -> Model:
        """The model as it is shown, with NaN for the parameters that no row had a bearing on."""
        return replace(self, terms=tuple(t.blanked(schema) for t, schema in self.described))

    @property
    def name(self) -> str:
        return self._named(term.name for term in self.terms)

    @property
    def short_name(self) -> str:
        return self._named(term.short_name for term in self.terms)

    def _named(self, terms: Iterable[str]) -> str:
        latent = ["proportions by group"] * self.latent.varies
        latent += ["equal proportions"] * self.latent.is_equal
        return ", ".join([*dict.fromkeys(terms), *latent])

    @property
    def smooth(self) -> bool:
        return all(part.smooth for part in self.parts)

    def find(self, kind: type[F]) -> F | None:
        """The first term of a law, for code that is about that law alone."""
        return next((family for family in self.terms if isinstance(family, kind)), None)

    def family(self, kind: type[F]) -> F:
        """As ``find``, where the caller needs there to be one."""
        if (found := self.find(kind)) is None:
            raise AttributeError(f"This model has no {kind.__name__.lower()} columns.")
        return found

    def select(self, classes: Integers) -> Model:
        """The model with only these classes, in this order. Proportions are left as they are."""
        terms = tuple(family.select(classes) for family in self.terms)
        return replace(self, latent=self.latent.select(classes), terms=terms)

    @cached_property
    def noise(self) -> Flags:
        """Which classes only take up outliers."""
        return reduce(
            np.logical_or, (t.noise_classes for t in self.terms), np.zeros(self.n_classes, bool)
        )

    @property
    def movable(self) -> Integers:
        """The classes that the structure does not tell apart, whose numbers are arbitrary."""
        return (~reduce(np.logical_or, (part.pinned for part in self.parts), self.noise)).nonzero()[
            0
        ]

    def by_falling_proportion(self) -> Model:
        order, movable = np.arange(self.n_classes), self.movable
        order[movable] = movable[np.argsort(-self.latent.weights[movable], kind="stable")]
        return self.select(order)

    def column_types(self) -> dict[Hashable, str]:
        """Each column's type, as the argument ``column_types`` would name it."""
        found = {column.name: column.kind for column in self.schema.columns}
        return found | {name: t.shorthand for name, (t, *_) in self.places.items() if t.shorthand}

    def without_covariates(self) -> Model:
        """The law of a row whose covariates are unknown: the classes in their average shares."""
        average = Proportions(self.latent.weights, self.latent.is_equal)
        return replace(self, latent=average)

    @property
    def free_columns(self) -> frozenset[Hashable]:
        """The columns whose laws differ between groups."""
        if not any(term.varies for term in self.terms):
            return frozenset()
        return frozenset(name for name, (term, *_) in self.places.items() if term.varies)

    def in_group(self, group: int) -> Model:
        """The model of the rows of one group."""
        terms = tuple(term.in_group(group) for term in self.terms)
        return replace(self, latent=self.latent.in_group(group), terms=terms)

    def by_group(self, table: Table) -> list[tuple[Model, Flags]]:
        """Models in which no term differs by group, each with the rows for which it holds."""
        if not self.free_columns:
            return [(self, np.ones(table.n_rows, bool))]
        return [
            (self.in_group(g), table.group_codes == g) for g in range(len(self.schema.grouping))
        ]

    def kernel(self, table: Table) -> Product:
        terms = (term.kernel(rows) for term, rows in self.on(table))
        return Product([self.latent.kernel(table, self.noise), *terms])

    def pack(self, kernel: Product) -> Floats:
        """The parameters as a theta for this model's kernel."""
        theta = np.zeros(kernel.n_theta)
        for part, start in zip(self.parts, kernel.offsets, strict=True):
            values = part.pack()
            theta[start : start + len(values)] = values
        return theta

    def unpack(self, kernel: Product, theta: Floats) -> Model:
        """The same model with the parameters in ``theta``."""
        first, *starts = kernel.offsets
        terms = (f.unpack(theta[at:]) for f, at in zip(self.terms, starts, strict=True))
        return Model(self.schema, self.latent.unpack(theta[first:]), tuple(terms))

    def step_scales(self, kernel: Product, table: Table) -> Floats:
        """For each entry of theta, one over its unit: 0 if derived, negated if it must be >= 0."""
        scales = np.zeros(kernel.n_theta)
        for (part, rows), start in zip(self.parts_on(table), kernel.offsets, strict=True):
            own = part.step_scales(rows)
            scales[start : start + len(own)] = own
        return scales

    def draw(self, classes: Integers, rng: np.random.Generator, like: Table | None = None) -> Table:
        """A row from each of the given classes, with all but the values of the rows ``like``.

        Without those, the groups are drawn, and regressors are average.
        """
        table = blank_table(self.schema, len(classes), like)
        if table.groups is None and self.schema.groups is not None:
            table = replace(table, groups=self._draw_groups(classes, rng))
        for term, rows in self.on(replace(table)):  # a copy, which keeps its memo to itself
            set_cells(table, term.kind, self.positions(term), term.draw_like(rows, classes, rng))
        return table

    def _draw_groups(self, classes: Integers, rng: np.random.Generator) -> Codes:
        shares = enumerate(self.schema.grouping.shares)
        joint = np.cumsum([share * self.latent.in_group(g).weights for g, share in shares], 0)
        passed = rng.random(len(classes)) * joint[-1, classes] >= joint[:-1, classes]
        return passed.sum(axis=0).astype(np.int32)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Table, Integers]:
        """A table of n rows from the mixture, and their classes."""
        classes = rng.choice(self.n_classes, n, p=self.latent.weights)
        return self.draw(classes, rng), classes
