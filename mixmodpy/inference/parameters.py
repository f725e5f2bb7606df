"""The named parameters of any model as one labelled vector."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.families.estimates import Estimates, Flags
from mixmodpy.families.model import Model
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table


def groups(model: Model) -> list[Estimates]:
    """What the law of the class, and then each term, reports."""
    return [group for factor, schema in model.described for group in factor.estimates(schema)]


def arranged(found: list[Estimates], parts: Iterable[np.ndarray]) -> np.ndarray:
    """An array (K, n, ...) for each group, as one: by name, then class, then column and level.

    Terms that report parameters of one name thereby share a part of the table.
    """
    by_name: dict[str, list[np.ndarray]] = {}
    for group, part in zip(found, parts, strict=True):
        by_name.setdefault(group.name, []).append(part)
    joined = [np.concatenate(same, axis=1) for same in by_name.values()]
    return np.concatenate([x.reshape(x.shape[0] * x.shape[1], *x.shape[2:]) for x in joined])


def flattened(model: Model) -> Floats:
    """Every named parameter."""
    found = groups(model)
    return arranged(found, (group.values for group in found))


def blank(model: Model) -> Flags:
    """Which entries of ``flattened`` no row had a bearing on."""
    return np.isnan(flattened(model.blanked))


def are_shares(model: Model) -> Flags:
    """Which entries of ``flattened`` lie between 0 and 1."""
    found = groups(model)
    return arranged(found, (np.full(group.values.shape, group.is_share) for group in found))


def on_boundary(model: Model, table: Table) -> Flags:
    """Which entries of ``flattened`` lie at a bound, where standard theory does not apply."""
    sizes = table.total_weight * model.proportions.weights
    flags = (part for factor, rows in model.on(table) for part in factor.on_boundary(rows, sizes))
    return arranged(groups(model), flags) & ~blank(model)


def restrained(model: Model) -> Flags:
    """Which entries of ``flattened`` are held in place although their coordinates are free."""
    flags = (part for factor, schema in model.described for part in factor.restrained(schema))
    return arranged(groups(model), flags)


def places(model: Model) -> list[list[tuple[Estimates, Integers]]]:
    """For each factor its groups of estimates, each with its positions (K, n) in ``flattened``."""
    by_factor = [factor.estimates(schema) for factor, schema in model.described]
    found = [group for own in by_factor for group in own]
    ends = np.cumsum([group.values.size for group in found])
    numbers = [
        np.arange(end - group.values.size, end).reshape(group.values.shape)
        for group, end in zip(found, ends, strict=True)
    ]
    positions, each = np.argsort(arranged(found, numbers)), iter(numbers)
    return [[(group, positions[next(each)]) for group in own] for own in by_factor]


def parameter_index(model: Model, classes: pd.Index) -> pd.MultiIndex:
    """The labels of ``flattened``."""
    labels: dict[str, list[Any]] = {}
    for group in groups(model):
        labels.setdefault(group.name, []).extend(group.labels)
    rows = [(name, k, *label) for name, own in labels.items() for k in classes for label in own]
    # Levels in order of appearance keep the index sorted, and so quick to slice.
    codes, levels = zip(*map(_factorised, zip(*rows, strict=True)), strict=True)
    return pd.MultiIndex(levels, codes, names=["parameter", "class", "column", "level"])


def _factorised(labels: tuple[Any, ...]) -> tuple[list[int], pd.Index]:
    position = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    return [position[label] for label in labels], pd.Index(list(position), tupleize_cols=False)
