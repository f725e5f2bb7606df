"""Which columns tell the classes apart: their choice by BIC or MICL, and their ranking."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from mixmodpy.criteria._partition import Partition
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import current_stop
from mixmodpy.model.estimates import draw_levels
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.held import HeldMultinomial
from mixmodpy.model.terms.columnwise import Columnwise
from mixmodpy.model.terms.continuous.normal import Normal
from mixmodpy.model.terms.counts.counts import Counts
from mixmodpy.notes import listing
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.strategy import fit_labelled, refit
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.partitioned import PartitionedTable
from mixmodpy.tables.schema import ANY, KINDS, names
from mixmodpy.tables.subsets import sub_table
from mixmodpy.tables.table import Table

MOST_PASSES = 200
# The law of independent columns that stands in for any other of its type, in a ranking.
PLAIN: dict[str, Any] = {"continuous": Normal, "categorical": HeldMultinomial, "count": Counts}


class Choice(NamedTuple):
    """A partition, the columns that are relevant to it, and ln p(x, z) under those."""

    value: float
    relevant: list[Hashable]
    labels: Integers


def relevant_columns(model: Model) -> list[Hashable]:
    """The columns whose law is not the same in all classes, in the table's order."""
    found: dict[Hashable, bool] = {}
    for term, schema in model.described:
        found |= zip(names(schema.of_kind(term.kind)), term.relevant(schema), strict=True)
    return [name for name in names(model.schema.columns) if found.get(name, False)]


def settled(fit: Fit) -> Fit:
    """The fit with the columns that EM chose now a part of its structure."""
    terms = (term.settled(schema) for term, schema in fit.model.described)
    return replace(fit, model=fit.model.with_terms(terms))


def rank_columns(model: Model, table: Table, n_jobs: int | None = None) -> pd.DataFrame:
    """How much better each column is described class by class than by one law for all rows.

    Rows count in the classes by their probabilities. A column that depends on others within a
    class is judged alone, under the plain law of its type.
    """
    weights = posterior(model, table, n_jobs).probabilities * table.weights[:, None]
    found: dict[Hashable, tuple[float, int]] = {}
    for term in model.terms:
        rows = term.own(table)
        for kind in KINDS if term.kind == ANY else [term.kind]:
            if own := names(rows.schema.of_kind(kind)):
                part = sub_table(rows, tuple(own)) if term.kind == ANY else rows
                plain = isinstance(term, Columnwise)
                law: Any = term if plain else PLAIN[kind].pooled(part, model.n_classes)
                found |= zip(own, zip(*law.gains(part, weights), strict=True), strict=True)
    columns = pd.Index(list(found), name="column", tupleize_cols=False)
    ranking = pd.DataFrame(found.values(), columns, ["loglik_gain", "n_parameters"])
    surplus = ranking["loglik_gain"] - ranking["n_parameters"] * table.parameter_price
    ranking["bic_gain"] = 2 * surplus / (table.design_effect or 1)
    ranking["share"] = ranking["loglik_gain"] / (ranking["loglik_gain"].sum() or 1)
    ranking["relevant"] = columns.isin(relevant_columns(model))
    return ranking.sort_values("bic_gain", ascending=False, kind="stable")


def require_conjugate(model: Model, table: Table) -> None:
    """Raise ValueError unless MICL can integrate out every parameter."""
    obstacle = ""
    for term, schema in model.described:
        if not (isinstance(term, Columnwise) and term.conjugate):
            obstacle = f"the law of {listing(names(schema.of_kind(term.kind)), 3)} is {term.name}"
        elif term.held(schema).tied.any() or term.held(schema).is_fixed.any():
            obstacle = "this model has constraints"
    if model.latent.n_parameters(model.schema) != model.n_classes - 1 or table.design:
        obstacle = "this model's proportions are constrained, or depend on covariates"
    if isinstance(table, PartitionedTable):
        obstacle = "the rows are in a Dask DataFrame"
    if obstacle:
        raise ValueError(
            "select_columns='micl' is for free Gaussian, Poisson and multinomial columns, with "
            f"free proportions and rows in memory, but {obstacle}. Use 'bic'."
        )


def select_by_micl(
    fit: Fit, table: Table, stages: tuple[Stage, ...], n_starts: int, seed: int
) -> tuple[Fit, float]:
    """From a fit whose columns BIC chose, the fit with those that MICL chooses, and the MICL.

    Partitions drawn from the first fit are improved row by row, in turn with the choice of columns
    (Marbac and Sedki, 2017, section 3.2). EM then estimates the parameters. Call it within a task.
    """
    model, rng = fit.model, np.random.default_rng(seed)
    rows, values = posterior(model, table), standard_values(table)
    starts = [
        draw_levels(rows.probabilities, np.arange(table.n_rows), rng) for _ in range(n_starts)
    ]
    best = max(
        (climb(values, table, labels, model.n_classes) for labels in [rows.classes, *starts[1:]]),
        key=lambda choice: choice.value,
    )
    terms = []
    for term, schema in model.described:
        assert isinstance(term, Columnwise)
        relevant = np.array([name in best.relevant for name in names(schema.of_kind(term.kind))])
        terms.append(term.with_relevant(schema, relevant).loosened(schema))
    start = replace(model, terms=tuple(terms))
    if best.relevant != relevant_columns(model) and best.relevant:
        # A column that has just become relevant needs the partition to set it going.
        with suppress(FitError):
            start = fit_labelled(start, replace(table, labels=best.labels.astype(np.int32))).model
            start = start.loosened()
    found = refit(start, table, stages, seed)
    return replace(found, n_degenerate=fit.n_degenerate, start_logliks=()), best.value


def standard_values(table: Table, spreads: Floats | None = None) -> Floats:
    """The rows as Partition takes them. Standard deviations make the prior free of units."""
    means, variances = table.moments
    spreads = np.sqrt(variances) if spreads is None else spreads
    standard = (table.continuous - means[:, None]) / spreads[:, None]
    levels = np.where(table.codes < 0, np.nan, table.codes)
    return np.ascontiguousarray(np.vstack([standard, table.counts, levels]).T)


def climb(values: Floats, table: Table, labels: Integers, n_classes: int) -> Choice:
    """Alternate the best columns for the partition with a pass over the rows, until none moves."""
    schema = table.schema
    widths = len(schema.continuous), len(schema.counts), schema.n_levels
    partition = Partition(values, table.weights, *widths, labels, n_classes)
    unknown = True if table.labels is None else table.labels < 0
    rows = np.flatnonzero((table.weights > 0) & unknown)
    for _ in range(MOST_PASSES):
        _, apart, pooled = partition.evidences()
        if not partition.improve(rows, np.flatnonzero(apart > pooled + 1e-9), current_stop()):
            break
    classes, apart, pooled = partition.evidences()
    relevant: Flags = apart > pooled + 1e-9
    columns = names((*schema.continuous, *schema.counts, *schema.categorical))
    chosen = {name for name, kept in zip(columns, relevant, strict=True) if kept}
    value = classes + np.where(relevant, apart, pooled).sum() - _constants(table, values)
    kept = [name for name in names(schema.columns) if name in chosen]
    return Choice(float(value), kept, partition.labels.astype(np.int64))


def _constants(table: Table, values: Floats) -> float:
    """What Partition leaves out: the ln y! of the counts, and the units of the numbers."""
    factorials = np.nansum(gammaln(table.counts + 1), axis=0) @ table.weights
    standard = values[:, : len(table.continuous)]
    seen = ~np.isnan(standard).T @ table.weights
    variances = np.nansum(table.weights[:, None] * standard**2, axis=0) / seen
    return float(factorials + seen @ np.log(table.moments[1] / variances) / 2)
