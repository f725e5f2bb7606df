"""Inference as functions of a fit and its rows: which method applies, and what a summary shows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.posterior import posterior
from mixmodpy.families.model import Model
from mixmodpy.inference import dependence, goodness, information, uncertainty
from mixmodpy.inference.findings import Errors, Findings
from mixmodpy.inference.resampling import Plan, Refit
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

METHODS = ("auto", "observed", "outer_product", "bootstrap")
# A summary works out a matrix unasked up to this side, and this many products over the rows.
QUICK_SIDE, QUICK_PRODUCTS = 600, 3e9


class Study(NamedTuple):
    """A fitted model with its collapsed rows.

    Attributes
    ----------
    refit : callable
        Fits the model's structure to other rows, from its parameters.
    at_maximum : bool
        Whether the algorithm sought a maximum of the likelihood, as the information assumes.
    """

    model: Model
    table: Table
    refit: Refit
    at_maximum: bool = True
    n_jobs: int | None = None


def error_method(study: Study, method: str) -> str:
    """The method that "auto" stands for; a ValueError for one that does not apply."""
    if method == "auto" and any(term.prefers_bootstrap for term in study.model.families):
        return "bootstrap"
    obstacle = information.obstacle(study.model)
    if not obstacle and not study.at_maximum:
        obstacle = "needs a maximum of the likelihood, which CEM and SEM do not end on"
    if method == "auto":
        return "bootstrap" if obstacle else "observed"
    if obstacle and method != "bootstrap":
        raise ValueError(f"method={method!r} {obstacle}. Use method='bootstrap'.")
    return method


def standard_errors(study: Study, method: str, level: float, plan: Plan) -> Errors:
    if (method := error_method(study, method)) == "bootstrap":
        return uncertainty.from_bootstrap(study.model, study.table, study.refit, level, plan)
    return uncertainty.from_information(study.model, study.table, method, level)


def statistics(
    model: Model, n: float, loglik: float, entropy: float, starts: tuple[int, int]
) -> dict[str, float]:
    """The statistics of a fit that need no rows. ``starts`` counts those at the best, and all."""
    return {
        "n": n,
        "loglik": loglik,
        "n_parameters": model.n_parameters,
        **penalised_criteria(loglik, model.n_parameters, n, entropy),
        "relative_entropy": goodness.relative_entropy(entropy, n, model.n_classes),
        **({"n_starts": starts[1], "n_starts_at_best": starts[0]} if starts[1] else {}),
    }


def classification(study: Study, starts: tuple[int, int]) -> tuple[dict[str, float], Floats]:
    """All the statistics of a fit, and the average class probabilities."""
    model, table = study.model, study.table
    rows = posterior(model, table, study.n_jobs)
    found = statistics(model, table.total_weight, rows.loglik, rows.entropy, starts)
    found |= goodness.deviances(model, table, rows.log_densities)
    return found, goodness.average_probabilities(table, rows)


def add_quick_findings(study: Study, findings: Findings) -> None:
    """Add the standard errors and residuals that every summary shows, unless they are slow."""
    model, table, postponed = study.model, study.table, []
    if findings.errors is None and error_method(study, "auto") == "observed":
        if _is_quick(table, information.n_coordinates(model)):
            findings.errors = uncertainty.from_information(model, table, "observed", 0.95)
        else:
            postponed.append("errors")
    if findings.dependence is None and (n_columns := len(table.schema.categorical)) > 1:
        if _is_quick(table, table.schema.level_starts[-1]):
            pairs = dependence.Pairs(model, table, np.arange(n_columns))
            findings.dependence = dependence.screen(pairs)
        else:
            postponed.append("dependence")
    findings.postponed = tuple(postponed)


def _is_quick(table: Table, side: int) -> bool:
    return side <= QUICK_SIDE and table.n_rows * side**2 <= QUICK_PRODUCTS
