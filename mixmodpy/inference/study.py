"""Inference as functions of a fit and its rows: which method applies, and what a summary shows."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.fitting import Fit
from mixmodpy.engine.posterior import posterior
from mixmodpy.families.model import Model
from mixmodpy.inference import dependence, goodness, information, uncertainty, wald
from mixmodpy.inference.bounds import boundary_intervals
from mixmodpy.inference.findings import Errors, Findings, Separation, Vuong
from mixmodpy.inference.information import Inverse
from mixmodpy.inference.parameters import flattened
from mixmodpy.inference.resampling import Plan, Refit
from mixmodpy.inference.uncertainty import Spread
from mixmodpy.inference.vuong import vuong_test
from mixmodpy.tables.cautions import warn
from mixmodpy.tables.table import Table

METHODS = ("auto", "observed", "outer_product", "sandwich", "bootstrap")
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


def require_own_rows(study: Study, loglik: float, n: float) -> None:
    """Raise ValueError unless the rows give the likelihood that the fit recorded.

    That holds in any order of the rows, and a model file needs nothing of them for it.
    """
    table = study.table
    found = posterior(study.model, table, study.n_jobs, probabilities=False).loglik
    # Earlier releases counted empty rows in n, and left fractional weights on their own scale.
    scale = 1.0 if table.sampling is None else n / table.total_weight
    if not any(math.isclose(found * x, loglik, rel_tol=1e-8, abs_tol=1e-6) for x in (1, scale)):
        raise ValueError(
            f"These are not the rows of the fit. It had {n:,.0f} rows and a log-likelihood of "
            f"{loglik:.2f}; these are {table.total_weight:,.0f}, with {found:.2f}. Pass the "
            "training rows, with the sample_weight, known_labels, covariates, groups and survey "
            "that fit was given."
        )


def error_method(study: Study, method: str) -> str:
    """The method that "auto" stands for; a ValueError for one that does not apply.

    The bootstrap estimates what the sandwich does, and so stands in for it, with a warning.
    """
    surveyed = study.table.sampling is not None
    preferred = not surveyed and any(term.prefers_bootstrap for term in study.model.families)
    if method == "bootstrap" or (method == "auto" and preferred):
        return "bootstrap"
    reason = obstacle(study, study.model)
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


def obstacle(study: Study, model: Model) -> str:
    """Why the information of a model fitted as this one was is of no use, if it is not."""
    if (reason := information.obstacle(model)) or study.at_maximum:
        return reason
    return "needs a maximum of the likelihood, which CEM and SEM do not end on"


def spread(study: Study, method: str, plan: Plan) -> Spread:
    """How the estimates vary, by the method that was asked for or that stands in for it."""
    if (method := error_method(study, method)) == "bootstrap":
        return uncertainty.from_bootstrap(study.model, study.table, study.refit, plan)
    inverse = _inverse(study, observed=method != "outer_product")
    return uncertainty.from_information(inverse, method)


def _inverse(study: Study, observed: bool = True) -> Inverse:
    """The table keeps the latest, since errors, covariances and tests are often all wanted."""
    model, memo = study.model, study.table.memo
    key = model, observed, flattened(model).tobytes()  # a user may edit parameters in place
    if (kept := memo.get("inverse")) is None or kept[0] != key:
        kept = memo["inverse"] = key, Inverse.of(model, study.table, observed, study.n_jobs)
    return kept[1]


def standard_errors(study: Study, method: str, level: float, plan: Plan) -> Errors:
    """With design effects in a survey, where the model has an information matrix."""
    found = spread(study, method, plan)
    inverse = None if found.method == "bootstrap" else _inverse(study, method != "outer_product")
    at_bounds = boundary_intervals(study.model, study.table, found.boundary, level, inverse)
    if not _follows_a_survey(study, found) or obstacle(study, study.model):
        return found.errors(level, at_bounds)
    simple = uncertainty.simple_variances(_inverse(study))
    return found.errors(level, at_bounds, np.where(found.boundary, np.nan, simple))


def _follows_a_survey(study: Study, found: Spread) -> bool:
    return study.table.sampling is not None and found.method in ("sandwich", "bootstrap")


def wald_tests(study: Study, method: str, plan: Plan) -> Separation:
    if (~study.model.noise).sum() < 2:
        raise ValueError("A column can separate classes only in a model that has two or more.")
    found = spread(study, method, plan)
    valid = study.table.sampling is None or _follows_a_survey(study, found)
    return wald.separation(found, study.table.total_weight, valid)


def check_vuong(study: Study, model: Model) -> None:
    if reason := obstacle(study, model):
        other = " Use method='bootstrap'." * (study.table.sampling is None)
        raise ValueError(f"method='vlmr' {reason}.{other}")


def vuong(study: Study, larger: Fit) -> Vuong:
    """The test against a fit of more classes, with any reasons to doubt it."""
    check_vuong(study, larger.model)
    found, doubts = vuong_test(study.model, larger.model, study.table), []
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


def statistics(
    model: Model,
    n: float,
    loglik: float,
    entropy: float,
    starts: tuple[int, int],
    design_effect: float | None = None,
) -> dict[str, float]:
    """The statistics of a fit that need no rows. ``starts`` counts those at the best, and all."""
    return {
        "n": n,
        "loglik": loglik,
        "n_parameters": model.n_parameters,
        **penalised_criteria(loglik, model.n_parameters, n, entropy, design_effect),
        "relative_entropy": goodness.relative_entropy(entropy, n, model.n_classes),
        "smallest_class": float(model.proportions.weights[~model.noise].min()),
        **({"n_starts": starts[1], "n_starts_at_best": starts[0]} if starts[1] else {}),
    }


def add_classification(study: Study, starts: tuple[int, int], findings: Findings) -> None:
    """Add all the statistics of a fit, and its tables of classes by assigned classes."""
    model, table = study.model, study.table
    rows = posterior(model, table, study.n_jobs)
    found = statistics(
        model, table.total_weight, rows.loglik, rows.entropy, starts, table.design_effect
    )
    assigned = goodness.assignments(table, rows)
    found["classification_error"] = goodness.error_rate(assigned)
    findings.fit = found | goodness.deviances(model, table, rows.log_densities)
    findings.assignments, findings.averages = assigned, goodness.row_shares(assigned.T)


def add_quick_findings(study: Study, findings: Findings) -> None:
    """Add the standard errors and residuals that every summary shows, unless they are slow."""
    model, table, postponed = study.model, study.table, []
    if findings.errors is None and error_method(study, "auto") != "bootstrap":
        if _is_quick(table, information.n_coordinates(model)):
            findings.errors = standard_errors(study, "auto", 0.95, Plan(0, 0))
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
