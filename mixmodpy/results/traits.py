"""The traits of a fit: their loadings, and each row's scores."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.fitted.fitted import Fitted
from mixmodpy.model.model import Model
from mixmodpy.model.terms.traits.traits import Traits
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


def trait_terms(model: Model) -> Iterator[tuple[Traits, Schema, list[str]]]:
    """Terms with traits, with their schemas and the traits' names. None may vary by group."""
    count = 0
    for term, schema in model.described:
        if isinstance(term, Traits) and term.n_traits and not term.saturated:
            yield term, schema, [f"trait {count + at + 1}" for at in range(term.n_traits)]
            count += term.n_traits


def n_traits(model: Model) -> int:
    return sum(
        term.n_traits
        for term, *_ in trait_terms(model.in_group(0) if model.free_columns else model)
    )


def loading_table(fitted: Fitted) -> pd.DataFrame:
    """Column by trait; by class or by group too, where the loadings differ between those."""
    model = fitted.model.blanked
    if not n_traits(model):
        raise AttributeError("This model has no traits.")
    if not model.free_columns:
        return _loadings(model, fitted.classes)
    groups = model.schema.grouping
    tables = (_loadings(model.in_group(g), fitted.classes) for g in range(len(groups)))
    return pd.concat(dict(zip(groups.labels, tables, strict=True)), axis=1, names=[groups.name])


def _loadings(model: Model, classes: pd.Index) -> pd.DataFrame:
    """If one term has loadings for each class, those that the classes share are repeated."""
    tables, count = [], 1
    for term, schema, traits in trait_terms(model):
        tables.append(term.loading_table(schema, classes, count))
        count += len(traits)
    if all(table.columns.nlevels == 1 for table in tables):
        return pd.concat(tables)
    by_class = [pd.concat([t[k] if t.columns.nlevels > 1 else t for t in tables]) for k in classes]
    return pd.concat(by_class, axis=1, keys=classes, names=["class", None])


def trait_scores(fitted: Fitted, table: Table) -> Any:
    if not (q := n_traits(fitted.model)):
        raise ValueError("This model has no traits. Fit one with traits=1.")
    scores, shares = np.empty((table.n_rows, q)), fitted.posterior(table, True).probabilities
    for model, own in fitted.model.by_group(table):
        if own.any():
            rows = table.take(np.flatnonzero(own))
            found = (t.trait_scores(t.own(rows), shares[own]) for t, *_ in trait_terms(model))
            scores[own] = np.hstack(list(found))
    return table.per_row(scores, [f"trait {at + 1}" for at in range(q)])
