"""What a model expects in the missing cells of a table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.model.model import Model
from mixmodpy.tables.subsets import FIELDS, cells_of, gaps_in, set_cells
from mixmodpy.tables.table import Table


def completed(model: Model, table: Table, n_jobs: int | None = None) -> Table:
    """The table with each gap filled, given all that its row does show.

    A number gets its expectation, which is rounded for a count; a category its likeliest level.
    """
    shares = posterior(model, table, n_jobs).probabilities
    filled = replace(table, **{field: getattr(table, field).copy() for field in FIELDS.values()})
    for term, rows in model.on(table):
        if (gaps := gaps_in(values := cells_of(rows, term.kind))).any():
            values = np.where(gaps, term.expected(rows, shares), values)
            set_cells(filled, term.kind, model.positions(term), values)
    np.rint(filled.counts, out=filled.counts)
    return filled
