"""From the argument ``invariant`` to the terms of a model with groups, and to its fits."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mixmodpy.engine.tasks import run_task
from mixmodpy.model.family import Family
from mixmodpy.model.latent.groups import GroupProportions
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.wrappers.by_group import ByGroup
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.search.automatic import Problem, fit_automatically
from mixmodpy.search.fitting import Fit
from mixmodpy.search.groups import fit_by_group, fit_near
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.subsets import Columns, sub_table
from mixmodpy.tables.table import Table

TermsFor = Callable[[Table], Model]  # the estimator's invariant model for some columns

FEWEST_ROWS = 20  # in a group, and
ROWS_PER_PARAMETER = 2  # for each parameter of its own, below which it is tiny


def free_columns(invariant: Any, schema: Schema) -> frozenset[Hashable]:
    """The columns that the argument leaves free to differ between the groups."""
    if isinstance(invariant, bool | np.bool_):
        if invariant:
            return frozenset()
        held = []
    elif isinstance(invariant, str) or np.iterable(invariant):
        held = [invariant] if isinstance(invariant, str) else list(invariant)
    else:
        raise ValueError(f"invariant must be True, False or a list of columns, not {invariant!r}.")
    known = names(schema.columns)
    if absent := [name for name in held if name not in known]:
        raise ValueError(
            f"invariant names {listing(absent)}, but the columns are {listing(known)}."
        )
    free = frozenset(c.name for c in schema.columns if c.kind != "constant" and c.name not in held)
    if free and schema.groups is None:
        raise ValueError("invariant lets columns differ between groups. Pass groups= to fit.")
    return free


def with_group_proportions(pooled: Model) -> Model:
    """Proportions by group, unless they are equal, or covariates carry the groups' intercepts."""
    own, schema = pooled.latent, pooled.schema
    if schema.groups is None or own.is_equal or own.covariates is not None:
        return pooled
    if type(own) is not Proportions:
        raise ValueError("Groups have proportions of their own, so those cannot be fixed.")
    return replace(pooled, latent=GroupProportions.matching(own, schema, schema))


def freed(pooled: Model, table: Table, free: Collection[Hashable], terms_for: TermsFor) -> Model:
    """An invariant model with some columns set free. A term is cut in two where it must be."""
    if not free:
        return pooled
    terms: list[Family] = []
    for term, schema in pooled.described:
        columns = tuple(names(schema.of_kind(term.kind)))
        own = tuple(name for name in columns if name in free)
        if own in ((), columns):
            terms.append(ByGroup.of(term, schema) if own else term)
        elif (halves := _cut(term, table, own, terms_for)) is None:
            raise ValueError(
                f"The columns {listing(columns)} share parameters under the law {term.name}, so "
                "all or none of them must be invariant. Laws that take each column alone, such as "
                "covariance='VVI' and categorical='Ekjh', can be partly invariant."
            )
        else:
            terms += [halves[0], ByGroup.of(halves[1], schema)]
    return replace(pooled, terms=tuple(terms)).covering(table)


def _cut(term: Family, table: Table, own: Columns, terms_for: TermsFor) -> list[Family] | None:
    """The term on its other columns and on these, if together those are the same law."""
    schema = term.own_schema(table.schema)
    others = tuple(name for name in names(schema.of_kind(term.kind)) if name not in own)
    try:
        models = [terms_for(sub_table(table, part)) for part in (others, own)]
    except ValueError:  # such as a constraint that names a column of the other half
        return None
    count = sum(model.terms[0].n_parameters(model.schema) for model in models)
    if not term.independent or count != term.n_parameters(schema):
        return None
    pairs = zip(models, (others, own), strict=True)
    return [replace(model.terms[0], columns=columns) for model, columns in pairs]


@dataclass(frozen=True, eq=False)
class GroupFits:
    """Fits with any columns free. ``problem`` is that of the model in which none is."""

    problem: Problem
    terms_for: TermsFor
    n_jobs: int | None = None

    def pooled(self, table: Table, free: Collection[Hashable]) -> Model:
        return freed(self.problem.pooled, table, free, self.terms_for)

    def units(self, table: Table) -> list[Columns]:
        """The smallest sets of columns that can be free while the others are invariant."""
        found: list[Columns] = []
        for term, schema in self.problem.pooled.described:
            columns = tuple(names(schema.of_kind(term.kind)))
            apart = len(columns) > 1 and _cut(term, table, columns[:1], self.terms_for)
            found += [(name,) for name in columns] if apart else [columns]
        return found

    def best(self, table: Table, free: Collection[Hashable], invariant: Model | None = None) -> Fit:
        """By the default search, from the invariant model's fit if that is at hand."""

        def search() -> Fit:
            if not free:
                return fit_automatically(self._problem(table, ()), table)
            start = invariant or fit_automatically(self._problem(table, ()), table).model
            return fit_by_group(self._problem(table, free), table, start)

        return run_task(search, self.n_jobs)

    def near(self, table: Table, free: Collection[Hashable], source: Model) -> Fit:
        """The maximum that is reached from the classes of another model."""
        return run_task(lambda: fit_near(self._problem(table, free), table, source), self.n_jobs)

    def with_common_proportions(self, table: Table, free: Collection[Hashable]) -> Fit:
        problem = self._problem(table, free)
        problem = replace(problem, pooled=problem.pooled.without_covariates())
        return run_task(lambda: fit_automatically(problem, table), self.n_jobs)

    def _problem(self, table: Table, free: Collection[Hashable]) -> Problem:
        return replace(self.problem, pooled=self.pooled(table, free).allowing_for_rounding(table))


def require_testable(table: Table, at_maximum: bool, n_replicates: int) -> None:
    if table.groups is None:
        raise ValueError("This model was fitted without groups. Pass groups= to fit.")
    if not at_maximum:
        raise ValueError(
            "The test needs maxima of the likelihood, which CEM and SEM do not end on."
        )
    if n_replicates and table.sampling is not None:
        raise ValueError("Simulated tables cannot follow a survey's design. Use n_replicates=0.")


def group_weights(model: Model, table: Table) -> Floats:
    """The class proportions (G, K); with covariates, their means over each group's rows."""
    assert isinstance(model.latent, Proportions)
    priors, codes = model.latent.for_rows(table), table.group_codes
    sums = np.transpose([np.bincount(codes, table.weights * own) for own in priors.T])
    return sums / sums.sum(axis=1, keepdims=True)


def tiny_group_notes(model: Model, table: Table) -> list[Note]:
    """Of the groups that have few rows for the parameters that they alone determine."""
    grouping, origin = table.schema.grouping, table.origin
    sizes = table.total_weight * np.array(grouping.shares)
    if table.sampling is not None and origin is not None and table.given_weights is not None:
        sizes = np.bincount(table.group_codes[origin], table.given_weights > 0)
    own = [term.n_identified(schema) for term, schema in model.described if term.varies]
    own += [model.latent.n_parameters(model.schema)] * model.latent.varies
    n_own = sum(own) // len(grouping) + (model.n_classes - 1) * (table.design is not None)
    tiny = np.flatnonzero(sizes < max(FEWEST_ROWS, ROWS_PER_PARAMETER * n_own))
    if not (n_own and len(tiny)):
        return []
    shown = ", ".join(f"{grouping.labels[g]!r} has {sizes[g]:.0f}" for g in tiny[:5])
    shown += f", and {len(tiny) - 5} more are as small" * (len(tiny) > 5)
    remedies = [Remedy("or let fewer columns differ, with {}", "invariant")] * bool(
        model.free_columns
    )
    text = (
        f"Some groups have few rows for the {n_own} parameter(s) that each has to itself: {shown}. "
        f"Their estimates are unreliable, and so are tests of them. Merge small groups."
    )
    return [Note("small_group", text, *remedies, warns=True)]
