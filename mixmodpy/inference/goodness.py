"""How well a model fits its rows, and how clearly it separates them."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtrc

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.posterior import Posterior
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.model.model import Model
from mixmodpy.search.fitting import Fit
from mixmodpy.tables._patterns import find_patterns
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

ROWS_PER_CELL = 5  # with fewer on average, G² and χ² do not follow the χ² law
SAME_LOGLIK = 1e-3  # two starts that end this close, plus a little for each row, found one optimum


def statistics(fitted: Fitted) -> dict[str, float]:
    """Of the fit. With rows, its findings also get the tables of classes by assigned classes."""
    if (findings := fitted.findings).fit is not None:
        return findings.fit
    model, table, of_rows = fitted.model, fitted.table, {}
    n, loglik, entropy = fitted.n, fitted.fit.loglik, fitted.fit.entropy
    effect = fitted.design_effect
    if table is not None:
        rows, effect = fitted.posterior(probabilities=True), table.design_effect
        n, loglik, entropy = table.heads.total_weight, rows.loglik, rows.entropy
        findings.assignments = assigned = assignments(table, rows)
        findings.averages = row_shares(assigned.T)
        of_rows["classification_error"] = error_rate(assigned)
        of_rows |= deviances(model, table, rows.log_densities)
    # A search of structures counts its own starts.
    at_best, n_starts = fitted.details.get("starts") or count_starts(fitted.fit, fitted.n)
    findings.fit = {
        "n": n,
        "loglik": loglik,
        "n_parameters": model.n_parameters,
        **penalised_criteria(loglik, model.n_parameters, n, entropy, effect),
        "relative_entropy": relative_entropy(entropy, n, model.n_classes),
        "smallest_class": float(model.shares[~model.noise].min()),
        **({"n_starts": n_starts, "n_starts_at_best": at_best} if n_starts else {}),
        **of_rows,
    }
    return findings.fit


def relative_entropy(entropy: float, n: float, n_classes: int) -> float:
    """1 - E / (n ln K): 1 if every row's class is certain, 0 if nothing is known of any."""
    return 1 - entropy / (n * math.log(n_classes)) if n_classes > 1 else math.nan


def count_starts(fit: Fit, n: float) -> tuple[int, int]:
    """How many starts ended where the winner did, and how many ran to their end."""
    reached = np.abs(np.array(fit.start_logliks) - fit.loglik) < SAME_LOGLIK + 1e-8 * n
    return int(reached.sum()), len(reached)


def assignments(table: Table, rows: Posterior) -> Floats:
    """The expected number of rows of each class that are assigned to each class, (K, K)."""
    n_classes = rows.probabilities.shape[1]
    return np.array(
        [np.bincount(rows.classes, table.weights * t, n_classes) for t in rows.probabilities.T]
    )


def row_shares(counts: Floats) -> Floats:
    """Each row of a table over its sum; missing where that is 0."""
    sizes = counts.sum(axis=1, keepdims=True)
    return counts / np.where(sizes > 0, sizes, np.nan)


def error_rate(assigned: Floats) -> float:
    """The expected share of rows that are assigned to another class than their own."""
    return max(0.0, float(1 - np.trace(assigned) / assigned.sum()))


def deviances(model: Model, table: Table, log_densities: Floats) -> dict[str, float]:
    """G² and Pearson's χ² against the full table of answers, if all columns are categorical.

    ``table`` is collapsed. Rows that miss the same columns and share covariates and group make up a
    table of their own, so with missing values these also test that they are missing completely
    at random. Under a survey's design neither follows the χ² law, and there are no p-values.
    """
    if model.schema.continuous or model.schema.counts or table.units or table.labels is not None:
        return {}
    sizes, n_groups, n_cells = _groups(table)
    n, counts = table.total_weight, table.weights[: table.n_distinct]
    log_ratios = np.log(counts / sizes) - log_densities[: table.n_distinct]
    with np.errstate(over="ignore"):
        # Σ (n - e)² / e over every cell is Σ n² / e - N, to which empty cells add nothing.
        chi2 = max(0.0, float((counts * np.expm1(log_ratios)).sum()))
    g2 = max(0.0, 2 * float((counts * log_ratios).sum()))
    df = n_cells - n_groups - model.n_parameters
    testable = df > 0 and n >= ROWS_PER_CELL * n_cells and table.sampling is None
    return {
        "g2": g2,
        "chi2": chi2,
        "df": df,
        "residual_df": min(n, n_cells - n_groups) - model.n_parameters,
        "g2_p_value": float(chdtrc(df, g2)) if testable else math.nan,
        "chi2_p_value": float(chdtrc(df, chi2)) if testable else math.nan,
    }


def _groups(table: Table) -> tuple[Floats, int, float]:
    """The size of each row's own table, the number of such tables, and their cells in all."""
    n = table.n_distinct
    observed = table.codes[:, :n] >= 0
    terms = np.empty((0, n)) if table.covariates is None else table.covariates[:, :n].copy()
    if table.groups is not None:
        terms = np.vstack([terms, table.groups[:n]])
    firsts, groups = find_patterns(terms.view(np.uint64), observed.astype(np.int32, order="C"))
    levels = np.where(observed[:, firsts], table.schema.n_levels[:, None], 1.0)
    with np.errstate(over="ignore"):
        n_cells = float(levels.prod(axis=0).sum())
    return np.bincount(groups, table.weights[:n]).astype(float)[groups], len(firsts), n_cells
