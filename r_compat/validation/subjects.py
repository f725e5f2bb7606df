"""A result of either door as the subject of checks."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mixmodpy import MixtureClassifier
from mixmodpy.frames.survey import surveyed
from mixmodpy.results.classification import error_rate
from mixmodpy.rmixmod.arguments import as_data
from mixmodpy.tables.table import Table
from r_compat.objects.doors import best_of, door_of, fitted_estimator
from r_compat.objects.rows import coded
from r_compat.objects.solution import Solution
from r_compat.peers.base import Subject
from r_compat.validation.rows import CONVERGED, FAILED, LOOSE, Row

# EM that stops on one iteration's gain may have this many such gains still to come.
GAINS_TO_COME = 100
# What reading a slot may raise, if it holds something of another type or shape.
UNREADABLE = (ValueError, TypeError, LookupError, AttributeError)


class UnreadableSlots(ValueError):
    """The slots of a result do not make up a fit."""


def unreadable(error: Exception) -> Row:
    return Row("slots", verdict=FAILED, note=f"The result's slots cannot be read: {error}")


def read_result(result: Any, X: Any, sample_weight: Any) -> tuple[Any, Table | None, Solution]:
    """A result's estimator, its rows if they are known, and what it reports."""
    door = door_of(result)
    one = best_of(result) if door else None
    if one is not None and one.estimator is None:
        raise ValueError(f"This model failed, so there is nothing to check: {one.error}")
    estimator = fitted_estimator(result) if one is None else one.estimator
    rows = _rows(estimator, X, sample_weight)
    if door is not None:
        return estimator, rows, _reported(door, one, rows)
    model, figures = (
        estimator.fitted.model,
        {"BIC": estimator.fitter.criterion(estimator.fitted, "bic")},
    )
    if isinstance(estimator, MixtureClassifier):
        figures["error rate"] = error_rate(estimator.confusion_table().to_numpy())
    shares = None if rows is None else Solution.of(model, rows).probabilities
    return estimator, rows, Solution(model, estimator.loglik_, shares, figures)


def _reported(door: Any, result: Any, rows: Table | None) -> Solution:
    try:
        solution = door.reported(result)
        _check_shapes(solution, result.estimator.n_components_, rows)
    except UNREADABLE as error:
        raise UnreadableSlots(str(error)) from error
    return replace(solution, loglik=float(np.nan if solution.loglik is None else solution.loglik))


def _check_shapes(solution: Solution, n_classes: int, rows: Table | None) -> None:
    model, shares = solution.model, solution.probabilities
    if any(factor.n_classes != n_classes for factor in model.parts):
        raise ValueError(f"the parameters are not those of {n_classes} classes.")
    if rows is not None and shares is not None and shares.shape != (rows.n_rows, n_classes):
        raise ValueError(f"the class probabilities have the shape {shares.shape}.")


def subject_of(result: Any, X: Any, sample_weight: Any, own_rows: bool = False) -> Subject:
    """``own_rows`` lets an estimator do without X."""
    estimator, rows, reported = read_result(result, X, sample_weight)
    door = door_of(result)
    if rows is None or (door is None and X is None and not own_rows):
        raise ValueError(f"Pass the rows that this {type(result).__name__} was fitted on, as X=.")
    if rows.labels is None and isinstance(estimator, MixtureClassifier):
        raise ValueError(
            "A classification rule is checked on its training rows and their labels, and this one "
            "has no labels for these rows. Fit it again, and pass the same X."
        )
    one = best_of(result) if door else None
    own = X is None or _is_held(estimator, rows)
    subject = Subject(estimator, one, rows, reported, slack_of(result), holds_rows=own)
    # A door's own probabilities for labelled rows may be just their labels.
    if subject.supervised or reported.probabilities is None:
        shares = Solution.of(estimator.fitted.model, rows).probabilities
        subject = replace(subject, reported=replace(reported, probabilities=shares))
    return replace(subject, strategy=getattr(result, "strategy", None) if door else None)


def slack_of(result: Any) -> float:
    """How far below its maximum the result's stopping rule may leave the log-likelihood."""
    if door_of(result) is None:
        return CONVERGED
    if (strategy := getattr(result, "strategy", None)) is None:
        return LOOSE
    gain = strategy.epsilonInAlgo[-1]
    return min(max(CONVERGED, GAINS_TO_COME * gain), LOOSE) if math.isfinite(gain) else CONVERGED


def class_labels(result: Any, estimator: Any) -> list[str]:
    """The classes as the user knows them."""
    numbered = (
        range(1, estimator.n_components_ + 1)
        if door_of(result)
        else estimator.fitted.classes.tolist()
    )
    return [*map(str, getattr(best_of(result), "class_labels", numbered))]


def _held(estimator: Any) -> Table | None:
    return None if estimator.fitted.table is None else estimator.fitted.table.expanded()


def _is_held(estimator: Any, rows: Table) -> bool:
    held = _held(estimator)
    return held is not None and np.array_equal(coded(rows), coded(held), equal_nan=True)


def _rows(estimator: Any, X: Any, sample_weight: Any) -> Table | None:
    held = _held(estimator)
    if X is None:
        if sample_weight is not None:
            raise ValueError("sample_weight weighs the rows of X, so it needs X.")
        return held
    rows = estimator.fitted.without_covariates(as_data(X), sample_weight)
    same = _is_held(estimator, rows)
    if held is not None and same and sample_weight is None:
        return held  # with the weights, known labels and covariates of the fit
    if estimator.fitted.model.latent.covariates is not None:
        rows = estimator.fitted.encoded(as_data(X), sample_weight)
    rows = surveyed(lambda *_: rows.without_empty_rows(), X, sample_weight, None)
    if not math.isclose(rows.total_weight, estimator.fitted.n):
        raise ValueError(
            f"The model was fitted on {estimator.fitted.n:.10g} rows, and X has "
            f"{rows.total_weight:.10g}. Pass the training rows, with their sample_weight if any."
        )
    return replace(rows, labels=held.labels) if held is not None and same else rows
