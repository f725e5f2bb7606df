"""How covariates become the terms of a regression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.schema import Schema


@dataclass(frozen=True, eq=False)
class Design:
    """A term for each numeric covariate, then for each level but the first of the others.

    Tables hold the terms standardised, so that the units of a covariate never matter.

    Attributes
    ----------
    schema : Schema
        The covariates.
    centres, scales : ndarray of shape (n_terms,)
        The mean and standard deviation of each term in the training rows.
    """

    schema: Schema
    centres: Floats
    scales: Floats

    @property
    def terms(self) -> list[str]:
        """The name of each term, such as "age" or "region[north]"."""
        named = self.schema.named
        found = [f"{c.name}" if named else f"x{c.name}" for c in self.schema.continuous]
        for column in self.schema.categorical:
            stem = column.name if named or isinstance(column.name, str) else f"x{column.name}"
            found += [f"{stem}[{level}]" for level in column.levels[1:]]
        return found

    def standardised(self, terms: Floats) -> Floats:
        """Terms of shape (n_terms, n_rows) on the common scale; a missing one is average."""
        return np.nan_to_num((terms - self.centres[:, None]) / self.scales[:, None])

    def to_own_units(self) -> Floats:
        """The matrix that takes an intercept and slopes from standardised terms to given ones."""
        matrix = np.diag(np.append(1, 1 / self.scales))
        matrix[0, 1:] = -self.centres / self.scales
        return matrix


def expand_terms(schema: Schema, numbers: Floats, codes: Codes) -> Floats:
    """The terms (n_terms, n_rows) of encoded covariates, in their own units."""
    indicators = [
        column == np.arange(1, m)[:, None] for column, m in zip(codes, schema.n_levels, strict=True)
    ]
    return np.vstack([numbers, *indicators])
