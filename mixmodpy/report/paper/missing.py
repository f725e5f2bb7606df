"""The account of missing data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.report.labels import percent
from mixmodpy.tables.linearisation import given_rows
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table


class Gaps(NamedTuple):
    """Counts of rows. A row counts by its frequency weight, but not by its sampling weight."""

    by_column: pd.DataFrame
    n: float
    n_incomplete: float
    n_empty: float
    rows: str = "rows"

    @classmethod
    def of(cls, table: Table) -> Gaps:
        schema, counts = table.schema, table.weights
        if table.sampling is not None:
            counts = (table.weights > 0).astype(float)
            if table.origin is not None and table.given_weights is not None:
                counts = np.bincount(table.origin, table.given_weights > 0, table.n_rows).astype(
                    float
                )
        absent = np.vstack([np.isnan(table.continuous), table.codes < 0, np.isnan(table.counts)])
        columns = names((*schema.continuous, *schema.categorical, *schema.counts))
        missing = dict(zip(columns, (counts[row].sum() for row in absent), strict=True))
        order = [name for name in names(schema.columns) if name in missing]
        index = pd.Index(order, name="column", tupleize_cols=False)
        found = pd.DataFrame({"missing": [missing[name] for name in order]}, index)
        n, incomplete = counts.sum(), counts[absent.any(axis=0)].sum()
        empty = table.empty_rows[given_rows(table)[0]].sum()
        weightless = table.given_weights is not None and (table.given_weights == 0).sum() > empty
        rows = "rows with a weight above 0" if weightless and table.sampling else "rows"
        return cls(found.assign(share_missing=found["missing"] / n), n, incomplete, empty, rows)

    @property
    def sentence(self) -> str:
        if not (self.n_incomplete or self.n_empty):
            return "No value was missing in the modelled columns."
        share, cells = self.n_incomplete / self.n, self.by_column["share_missing"].mean()
        text = (
            f"Of {self.n:,.0f} {self.rows}, {self.n_incomplete:,.0f} ({percent(share)}) lacked at "
            f"least one value, and {cells:.1%} of all values were missing. Each row entered the "
            "likelihood with the values that it had (full-information maximum likelihood), which "
            "assumes that values are missing at random."
        )
        if self.n_empty:
            text += f" Rows with no value at all ({self.n_empty:,.0f}) were left out."
        return text
