"""Inference as functions of a fit and its rows: which method applies, and what a summary shows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mixmodpy.fitted.findings import Errors, Separation, Vuong
from mixmodpy.fitted.fitted import Fitted, Plan
from mixmodpy.inference import dependence, goodness, information, uncertainty, wald
from mixmodpy.inference.bounds import boundary_intervals
from mixmodpy.inference.information import Inverse
from mixmodpy.inference.parameters import flattened
from mixmodpy.inference.uncertainty import Spread
from mixmodpy.inference.vuong import vuong_test
from mixmodpy.model.model import Model
from mixmodpy.notes import warn
from mixmodpy.search.fitting import Fit
from mixmodpy.tables.table import Table

METHODS = ("auto", "observed", "outer_product", "sandwich", "bootstrap")
# A summary works out a matrix unasked up to this side, and this many products over the rows.
QUICK_SIDE, QUICK_PRODUCTS = 600, 3e9
MOST_SIDE, MOST_PRODUCTS = 2500, 3e10  # and a plot or a report up to these


def require_own_rows(fitted: Fitted) -> None:
    """Raise ValueError unless the rows give the likelihood that the fit recorded.

    That holds in any order of the rows, and a model file needs nothing of them for it.
    """
    table, loglik, n = fitted.rows.heads, fitted.fit.loglik, fitted.n
    found = fitted.posterior().loglik
    # Earlier releases counted empty rows in n, and left fractional weights on their own scale.
    scale = 1.0 if table.sampling is None else n / table.total_weight
    if not any(math.isclose(found * x, loglik, rel_tol=1e-8, abs_tol=1e-6) for x in (1, scale)):
        raise ValueError(
            f"These are not the rows of the fit. It had {n:,.0f} rows and a log-likelihood of "
            f"{loglik:.2f}; these are {table.total_weight:,.0f}, with {found:.2f}. Pass the "
            "training rows, with the sample_weight, known_labels, covariates, groups and survey "
            "that fit was given."
        )


def error_method(fitted: Fitted, method: str) -> str:
    """The method that "auto" stands for; a ValueError for one that does not apply.

    The bootstrap estimates what the sandwich does, and so stands in for it, with a warning.
    """
    surveyed = fitted.rows.heads.sampling is not None
    preferred = not surveyed and any(term.prefers_bootstrap for term in fitted.model.terms)
    if method == "bootstrap" or (method == "auto" and preferred):
        return "bootstrap"
    reason = obstacle(fitted, fitted.model)
    if method == "auto":
        return "bootstrap" if reason else "sandwich" if surveyed else "observed"
    if reason and method == "sandwich":
        warn(f"method='sandwich' {reason}. The bootstrap is used instead.")
        return "bootstrap"
    if reason:
        raise ValueError(f"method={method!r} {reason}. Use method='bootstrap'.")
    if surveyed and method != "sandwich":
        warn(
            f"method={method!r} ignores the survey's design, so its errors are usually too small, "
            "and its tests have no p-values. Use method='sandwich' or 'bootstrap'."
        )
    return method


def obstacle(fitted: Fitted, model: Model) -> str:
    """Why the information of a model fitted as this one was is of no use, if it is not."""
    if (reason := information.obstacle(model)) or fitted.at_maximum:
        return reason
    return "needs a maximum of the likelihood, which CEM and SEM do not end on"


def spread(fitted: Fitted, method: str, plan: Plan) -> Spread:
    """How the estimates vary, by the method that was asked for or that stands in for it."""
    if (method := error_method(fitted, method)) == "bootstrap":
        return uncertainty.from_bootstrap(fitted.model, fitted.rows, fitted.restart, plan)
    inverse = _inverse(fitted, observed=method != "outer_product")
    return uncertainty.from_information(inverse, method)


def _inverse(fitted: Fitted, observed: bool = True) -> Inverse:
    """The table keeps the latest, since errors, covariances and tests are often all wanted."""
    model, memo = fitted.model, fitted.rows.memo
    key = model, observed, flattened(model).tobytes()  # a user may edit parameters in place
    if (kept := memo.get("inverse")) is None or kept[0] != key:
        kept = memo["inverse"] = key, Inverse.of(model, fitted.rows, observed, fitted.n_jobs)
    return kept[1]


def standard_errors(fitted: Fitted, method: str, level: float, plan: Plan) -> Errors:
    """With design effects in a survey, where the model has an information matrix."""
    found = spread(fitted, method, plan)
    inverse = None if found.method == "bootstrap" else _inverse(fitted, method != "outer_product")
    at_bounds = boundary_intervals(fitted.model, fitted.rows, found.boundary, level, inverse)
    if not _follows_a_survey(fitted, found) or obstacle(fitted, fitted.model):
        return found.errors(level, at_bounds)
    simple = uncertainty.simple_variances(_inverse(fitted))
    return found.errors(level, at_bounds, np.where(found.boundary, np.nan, simple))


def affordable_errors(fitted: Fitted) -> Errors | None:
    """The standard errors that were found already, or else those that need no bootstrap."""
    if fitted.findings.errors or fitted.table is None or obstacle(fitted, fitted.model):
        return fitted.findings.errors
    side = information.n_coordinates(fitted.model)
    if side > MOST_SIDE or fitted.table.n_rows * side**2 > MOST_PRODUCTS:
        return None
    method = error_method(fitted, "auto").replace("bootstrap", "sandwich")
    return standard_errors(fitted, method, 0.95, Plan(0, 0))


def _follows_a_survey(fitted: Fitted, found: Spread) -> bool:
    return fitted.rows.heads.sampling is not None and found.method in ("sandwich", "bootstrap")


def wald_tests(fitted: Fitted, method: str, plan: Plan) -> Separation:
    if (~fitted.model.noise).sum() < 2:
        raise ValueError("A column can separate classes only in a model that has two or more.")
    found = spread(fitted, method, plan)
    valid = fitted.rows.heads.sampling is None or _follows_a_survey(fitted, found)
    return wald.separation(found, fitted.rows.total_weight, valid)


def check_vuong(fitted: Fitted, model: Model) -> None:
    if reason := obstacle(fitted, model):
        other = " Use method='bootstrap'." * (fitted.rows.heads.sampling is None)
        raise ValueError(f"method='vlmr' {reason}.{other}")


def vuong(fitted: Fitted, larger: Fit) -> Vuong:
    """The test against a fit of more classes, with any reasons to doubt it."""
    check_vuong(fitted, larger.model)
    found, doubts = vuong_test(fitted.model, larger.model, fitted.rows), []
    if found.loglik[1] < found.loglik[0] - goodness.SAME_LOGLIK:
        doubts.append("The fit of more classes is the less likely one, so it missed its maximum.")
    if larger.flaw:
        doubts.append(f"The fit of more classes is spurious, which flatters it. {larger.flaw}")
    if found.singular:
        doubts.append(
            "The data do not identify some parameters of the two models, and the test leaves "
            "those out. Its p-values are rough."
        )
    return replace(found, doubts=tuple(doubts))


def with_quick_findings(fitted: Fitted) -> Fitted:
    """Add the statistics, errors and residuals that every summary shows, unless they are slow."""
    goodness.statistics(fitted)
    if fitted.table is None:
        return fitted
    model, table, findings, postponed = fitted.model, fitted.table, fitted.findings, []
    if findings.errors is None and error_method(fitted, "auto") != "bootstrap":
        if _is_quick(table, information.n_coordinates(model)):
            findings.errors = standard_errors(fitted, "auto", 0.95, Plan(0, 0))
        else:
            postponed.append("errors")
    if findings.dependence is None and (n_columns := len(table.schema.categorical)) > 1:
        if _is_quick(table, table.schema.level_starts[-1]):
            pairs = dependence.Pairs(model, table, np.arange(n_columns))
            findings.dependence = dependence.screen(pairs)
        else:
            postponed.append("dependence")
    findings.postponed = tuple(postponed)
    return fitted


def _is_quick(table: Table, side: int) -> bool:
    return side <= QUICK_SIDE and table.n_rows * side**2 <= QUICK_PRODUCTS
