"""A mixture: a law for the class, times a list of terms."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import TypeVar

import numpy as np

from mixmodpy.families._kernel import Product
from mixmodpy.families._noise import SparingKernel
from mixmodpy.families.base import Family
from mixmodpy.families.estimates import Flags, Profile
from mixmodpy.families.proportions import Proportions
from mixmodpy.tables.arrays import Codes, Floats, Integers
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.subsets import FIELDS, blank_table, positions
from mixmodpy.tables.table import Table

F = TypeVar("F")


@dataclass(frozen=True, eq=False)
class Model:
    """Everything that the density of a row depends on. It holds no rows.

    The terms, in ``families``, are independent within a class, and each column lies in one.
    """

    schema: Schema
    proportions: Proportions
    families: tuple[Family, ...]

    @property
    def factors(self) -> tuple[Family, ...]:
        return (self.proportions, *self.families)

    def on(self, table: Table) -> Iterator[tuple[Family, Table]]:
        """The law of the class and then each term, with the table that its methods take."""
        return ((factor, factor.own(table)) for factor in self.factors)

    @cached_property
    def described(self) -> list[tuple[Family, Schema]]:
        """The law of the class and then each term, with the schema that its methods take."""
        return [(factor, factor.own_schema(self.schema)) for factor in self.factors]

    @cached_property
    def places(self) -> dict[Hashable, tuple[Family, Schema, int]]:
        """For each column, its term, that term's schema, and its position in the term."""
        return {
            name: (term, schema, j)
            for term, schema in self.described[1:]
            for j, name in enumerate(names(schema.of_kind(term.kind)))
        }

    def positions(self, term: Family) -> Integers:
        """Where a term's columns stand among the model's columns of their type."""
        return positions(self.schema, term.kind, term.columns)

    def profiles(self, kind: str) -> list[Profile]:
        """The profile of each column of one type, whatever its term."""
        found: dict[int, Profile] = {}
        for term, schema in self.described[1:]:
            if term.kind == kind:
                found |= zip(self.positions(term).tolist(), term.profiles(schema), strict=True)
        return [found[j] for j in range(len(found))]

    @property
    def n_classes(self) -> int:
        return self.proportions.n_classes

    @cached_property
    def n_parameters(self) -> int:
        return sum(factor.n_identified(schema) for factor, schema in self.described)

    def covering(self, table: Table) -> Model:
        """The model whose terms know what these rows never show."""
        if not table.has_missing:
            return self
        return replace(self, families=tuple(t.covering(t.own(table)) for t in self.families))

    @cached_property
    def blanked(self) -> Model:
        """The model as it is shown, with NaN for the parameters that no row had a bearing on."""
        return replace(self, families=tuple(t.blanked(schema) for t, schema in self.described[1:]))

    @property
    def name(self) -> str:
        parts = list(dict.fromkeys(family.name for family in self.families))
        parts += ["proportions by group"] * self.proportions.varies
        return ", ".join([*parts, "equal proportions"] if self.proportions.equal else parts)

    @property
    def smooth(self) -> bool:
        return all(factor.smooth for factor in self.factors)

    def find(self, kind: type[F]) -> F | None:
        """The first term of a law, for code that is about that law alone."""
        return next((family for family in self.families if isinstance(family, kind)), None)

    def family(self, kind: type[F]) -> F:
        """As ``find``, where the caller needs there to be one."""
        if (found := self.find(kind)) is None:
            raise AttributeError(f"This model has no {kind.__name__.lower()} columns.")
        return found

    def select(self, classes: Integers) -> Model:
        """The model with only these classes, in this order. Proportions are left as they are."""
        families = tuple(family.select(classes) for family in self.families)
        return replace(self, proportions=self.proportions.select(classes), families=families)

    @cached_property
    def noise(self) -> Flags:
        """Which classes only take up outliers."""
        return reduce(np.logical_or, (factor.noise_classes for factor in self.factors))

    @property
    def movable(self) -> Integers:
        """The classes that the structure does not tell apart, whose numbers are arbitrary."""
        return (~reduce(np.logical_or, (factor.pinned for factor in self.factors))).nonzero()[0]

    def by_falling_proportion(self) -> Model:
        order, movable = np.arange(self.n_classes), self.movable
        order[movable] = movable[np.argsort(-self.proportions.weights[movable], kind="stable")]
        return self.select(order)

    def column_types(self) -> dict[Hashable, str]:
        """Each column's type, as the argument ``column_types`` would name it."""
        found = {column.name: column.kind for column in self.schema.columns}
        return found | {name: t.shorthand for name, (t, *_) in self.places.items() if t.shorthand}

    def without_covariates(self) -> Model:
        """The law of a row whose covariates are unknown: the classes in their average shares."""
        average = Proportions(self.proportions.weights, self.proportions.equal)
        return replace(self, proportions=average)

    @property
    def free_columns(self) -> frozenset[Hashable]:
        """The columns whose laws differ between groups."""
        if not any(term.varies for term in self.families):
            return frozenset()
        return frozenset(name for name, (term, *_) in self.places.items() if term.varies)

    def in_group(self, group: int) -> Model:
        """The model of the rows of one group."""
        terms = tuple(term.in_group(group) for term in self.families)
        return replace(self, proportions=self.proportions.in_group(group), families=terms)

    def by_group(self, table: Table) -> list[tuple[Model, Flags]]:
        """Models in which no term differs by group, each with the rows for which it holds."""
        if not self.free_columns:
            return [(self, np.ones(table.n_rows, bool))]
        return [
            (self.in_group(g), table.group_codes == g) for g in range(len(self.schema.grouping))
        ]

    def kernel(self, table: Table) -> Product:
        first, *terms = (factor.kernel(rows) for factor, rows in self.on(table))
        if self.noise.any():
            first = SparingKernel(first, np.flatnonzero(self.noise))
        return Product([first, *terms])

    def pack(self, kernel: Product) -> Floats:
        """The parameters as a theta for this model's kernel."""
        theta = np.zeros(kernel.n_theta)
        for factor, start in zip(self.factors, kernel.offsets, strict=True):
            values = factor.pack()
            theta[start : start + len(values)] = values
        return theta

    def unpack(self, kernel: Product, theta: Floats) -> Model:
        """The same model with the parameters in ``theta``."""
        first, *starts = kernel.offsets
        families = (f.unpack(theta[at:]) for f, at in zip(self.families, starts, strict=True))
        return Model(self.schema, self.proportions.unpack(theta[first:]), tuple(families))

    def step_scales(self, kernel: Product, table: Table) -> Floats:
        """For each entry of theta, one over its unit: 0 if derived, negated if it must be >= 0."""
        scales = np.zeros(kernel.n_theta)
        for (factor, rows), start in zip(self.on(table), kernel.offsets, strict=True):
            own = factor.step_scales(rows)
            scales[start : start + len(own)] = own
        return scales

    def draw(
        self, classes: Integers, rng: np.random.Generator, groups: Codes | None = None
    ) -> Table:
        """A table with one row from each of the given classes. Groups are drawn unless given."""
        if groups is None and self.schema.groups is not None:
            groups = self._draw_groups(classes, rng)
        table = replace(blank_table(self.schema, len(classes)), groups=groups)
        for model, rows in self.by_group(table):
            for term, schema in model.described[1:]:
                values = getattr(table, FIELDS[term.kind])
                values[np.ix_(self.positions(term), rows)] = term.draw(schema, classes[rows], rng)
        return table

    def _draw_groups(self, classes: Integers, rng: np.random.Generator) -> Codes:
        shares = enumerate(self.schema.grouping.shares)
        joint = np.cumsum([share * self.proportions.in_group(g).weights for g, share in shares], 0)
        passed = rng.random(len(classes)) * joint[-1, classes] >= joint[:-1, classes]
        return passed.sum(axis=0).astype(np.int32)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Table, Integers]:
        """A table of n rows from the mixture, and their classes."""
        classes = rng.choice(self.n_classes, n, p=self.proportions.weights)
        return self.draw(classes, rng), classes
