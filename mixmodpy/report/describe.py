"""The parts of a summary that every fitted mixture has."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from mixmodpy.families.model import Model
from mixmodpy.tables.schema import TYPES, Schema, listing, names
from mixmodpy.tables.table import Table


def class_index(labels: Iterable[Any]) -> pd.Index:
    return pd.Index(list(labels), name="class", tupleize_cols=False)


def column_facts(model: Model) -> dict[str, str]:
    """Which type each column was given."""
    types = model.column_types()
    titles = {kind: kind.replace("_", " ").capitalize() for kind in TYPES} | {"count": "Counts"}
    return {
        title: listing(columns, most=40)
        for kind, title in titles.items()
        if (columns := [name for name, own in types.items() if own == kind])
    }


def label_tables(schema: Schema) -> dict[str, pd.DataFrame]:
    """What the columns' names stand for, if any has a label."""
    if not (labels := schema.labels):
        return {}
    columns = pd.Index(list(labels), name="column", tupleize_cols=False)
    return {"Column labels": pd.DataFrame({"label": list(labels.values())}, columns)}


def parameter_tables(model: Model, classes: pd.Index) -> dict[str, pd.DataFrame]:
    """Each factor's tables. Those of one title and one form are joined, and others numbered."""
    tables: dict[str, pd.DataFrame] = {}
    for number, (factor, schema) in enumerate(model.blanked.described):
        for title, table in factor.tables(schema, classes).items():
            if title not in tables:
                tables[title] = table
            elif tables[title].columns.equals(table.columns) and "column" in table.index.names:
                tables[title] = pd.concat([tables[title], table])
            else:
                tables[f"{title} (term {number})"] = table
    return tables


def table_notes(table: Table) -> list[str]:
    """What was unusual about the training rows."""
    notes = []
    if constant := table.schema.of_kind("constant"):
        notes.append(f"Constant columns were set aside: {listing(names(constant))}.")
    unused = {
        column.name: [level for level, n in zip(column.levels, counts, strict=True) if not n]
        for column, counts in zip(table.schema.categorical, table.level_counts, strict=True)
        if not counts.all()
    }
    if levels := dict.fromkeys(level for own in unused.values() for level in own):
        notes.append(
            f"In column {listing(unused)}, some declared levels never occur: {listing(levels)}."
        )
    if table.has_missing:
        notes.append("Missing values were integrated out, which assumes them missing at random.")
    return notes


def law_notes(model: Model, table: Table) -> list[str]:
    """Where a law plainly misses its columns."""
    shares = model.proportions.weights
    return [note for term, rows in model.on(table) for note in term.remarks(rows, shares)]
