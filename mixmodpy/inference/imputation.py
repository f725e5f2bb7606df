"""What a model expects in the missing cells of a table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.model.model import Model
from mixmodpy.tables.subsets import FIELDS
from mixmodpy.tables.table import Table


def completed(model: Model, table: Table, n_jobs: int | None = None) -> Table:
    """The table with each gap filled, given all that its row does show.

    A number gets its expectation, which is rounded for a count; a category its likeliest level.
    """
    shares = posterior(model, table, n_jobs).probabilities
    arrays = {field: getattr(table, field).copy() for field in FIELDS.values()}
    for term in model.terms:
        values, at = arrays[FIELDS[term.kind]], model.positions(term)
        gaps = values[at] < 0 if term.kind == "categorical" else np.isnan(values[at])
        if gaps.any():
            expected = term.expected(term.own(table), shares)
            rounded = np.rint(expected) if term.kind == "count" else expected
            values[at] = np.where(gaps, rounded, values[at])
    return replace(table, **arrays)
