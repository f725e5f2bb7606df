"""When a continuous class counts as degenerate, and which columns are to blame."""

from __future__ import annotations

import numpy as np

from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.tables.applied import AppliedTable
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.memo import remembered
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.table import Table

# A class whose variance falls to this share of its column's has collapsed on a point.
COLLAPSED = 1e-14
# Columns are collinear if their correlation matrix has an eigenvalue below this.
COLLINEAR = 1e-9
REGULARIZE = Remedy("a prior keeps every matrix regular", "regularize", True)


@remembered
def variance_floors(table: Table) -> Floats:
    """For each column, the variance at which a class counts as degenerate."""
    if isinstance(table, AppliedTable):
        return np.zeros(len(table.continuous))
    means, variances = table.moments
    return COLLAPSED * variances + np.square(np.finfo(float).eps * means)


def overall_covariance(table: Table) -> Floats:
    """The S of the inverse-Wishart prior: the covariance matrix of the whole table.

    A missing cell adds nothing to a correlation. Collinear columns, or too few rows, would make
    the prior as singular as the estimates that it guards, so then the correlations are left out.
    """
    variances, rows = table.moments[1], rows_at_hand(table)
    spread, (means, own) = np.sqrt(variances), rows.moments
    standard = (rows.continuous - means[:, None]) / np.sqrt(np.where(own > 0, own, 1))[:, None]
    standard = np.nan_to_num(standard)
    correlations = (standard * rows.weights) @ standard.T / rows.total_weight
    np.fill_diagonal(correlations, 1)
    if np.linalg.eigvalsh(correlations)[0] < COLLINEAR:
        return np.diag(variances)
    return (correlations + correlations.T) / 2 * np.outer(spread, spread)


def tied_columns(table: Table, n_classes: int) -> list[Note]:
    """A note on the columns in which one value could fill a good part of a class."""
    tied = []
    for column, values in zip(table.schema.continuous, table.continuous, strict=True):
        seen = ~np.isnan(values)
        weights = np.bincount(np.unique(values[seen], return_inverse=True)[1], table.weights[seen])
        if len(weights) < seen.sum() and weights.max() > weights.sum() / (4 * n_classes):
            tied.append(column.name)
    if not tied:
        return []
    text = f"Many rows share one value in {listing(tied)}, so a class can collapse on it."
    remedy = Remedy("if those are codes", "column_types", dict.fromkeys(tied, "categorical"))
    return [Note("tied_values", text, remedy, columns=tied)]


def collinear_columns(table: Table) -> str | None:
    """A sentence on the columns that are linear functions of each other."""
    complete = ~np.isnan(table.continuous).any(axis=0) & (table.weights > 0)
    values = table.continuous[:, complete]
    d, n = values.shape
    if n <= d:
        return f"{n} distinct complete rows cannot determine the covariances of {d} columns."
    standard = (values - values.mean(axis=1, keepdims=True)) / np.sqrt(table.moments[1])[:, None]
    spectrum, axes = np.linalg.eigh(standard @ standard.T / n)
    involved = np.abs(axes[:, spectrum < COLLINEAR]).max(axis=1, initial=0) > 1e-4
    guilty = [c.name for c, fault in zip(table.schema.continuous, involved, strict=True) if fault]
    return f"The columns {listing(guilty)} are collinear: drop one of them." if guilty else None
