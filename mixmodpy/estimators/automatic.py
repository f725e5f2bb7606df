"""What a search leaves open, and the candidates that the automatic search then finds."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd
from sklearn.base import clone

from mixmodpy.choosing.choices import Choice
from mixmodpy.choosing.finals import choose
from mixmodpy.engine.tasks import run_task, ticking
from mixmodpy.estimators.candidates import Candidate
from mixmodpy.estimators.cleaning import is_cleaned, prepared
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.frames import validation
from mixmodpy.frames.libraries import is_frame, like
from mixmodpy.notes import Note, Remedy, note_of, warn
from mixmodpy.search.automatic import Problem
from mixmodpy.tables.schema import ANY
from mixmodpy.tables.table import Table

SMOOTHING = 0.5  # imaginary answers in each class and column, as Latent GOLD has for two classes
MOST_COLUMNS = 1000
OPEN_CRITERIA = ("bic", "icl", "aic", "aic3", "caic", "sabic", "mplus_bic")
# The arguments of a Mixture that say nothing of the kind of model.
NEUTRAL = {
    *("n_components", "column_types", "smoothing", "equal_proportions", "handle_unknown"),
    *("n_init", "max_iter", "tol", "stopping", "accelerate", "random_state", "n_jobs", "progress"),
}
PLAIN_TYPES = ("auto", "continuous", "categorical")


class Opening(NamedTuple):
    """A Mixture that names no law, and the numbers of classes if those are named."""

    template: Mixture
    named: list[int] | None


def left_open(templates: Sequence[Any], grids: list[dict[str, list[Any]]]) -> Opening | None:
    if len(templates) != 1 or type(template := templates[0]) is not Mixture:
        return None
    usual = {name: one.default for name, one in inspect.signature(Mixture).parameters.items()}
    changed = {
        name
        for name, value in template.get_params(deep=False).items()
        if type(value) is not type(usual[name]) or value != usual[name]
    }
    types = template.column_types
    kinds = types.values() if isinstance(types, Mapping) else [types]
    if changed - NEUTRAL or any(kind not in PLAIN_TYPES for kind in kinds):
        return None
    if any(name != "n_components" for grid in grids for name in grid):
        return None
    sizes = [k for grid in grids for k in grid.get("n_components", [template.n_components])]
    named = sorted({validation.whole("n_components", k) for k in sizes})
    return Opening(template, named if any(grids) or "n_components" in changed else None)


def search_automatically(
    opening: Opening, search: Any, X: Any, y: Any, sample_weight: Any, options: dict[str, Any]
) -> list[Candidate]:
    """The best model of each K. That of one class comes first, whether or not it was named."""
    template, details, notes = clone(opening.template), {}, list[Note]()
    choices = search.clean if isinstance(search.clean, Mapping) else {}
    wanted = validation.flag("clean", bool(choices) or search.clean or False)
    if is_frame(X) and wanted and (choices or not is_cleaned(X)):
        rows, sample_weight, template.column_types, notes, details["cleaning"] = prepared(
            X, sample_weight, template.column_types, choices, options
        )
        X = rows if isinstance(X, pd.DataFrame) else like(X, rows)
    for note in (note for note in notes if note.warns):
        warn(note)
    table = template.fitter.training_table(X, y, sample_weight, **options)
    if (d := len(table.schema.of_kind(ANY))) > MOST_COLUMNS:
        text = f"The automatic search takes at most {MOST_COLUMNS:,} columns, and these are {d:,}."
        named = ("covariance", "VVI") if table.schema.continuous else ("plain", True)
        raise ValueError(Note("too_wide", text, Remedy("for independent columns", *named)))
    if template.random_state is None:
        template.random_state = validation.draw_seed(search.random_state)
    template.smoothing = template.smoothing or SMOOTHING
    candidates = _chosen(template, opening.named, table, search)
    for one in (one.estimator for one in candidates if not one.error):
        own = one.fitted
        one.fitted = replace(own, notes=(*notes, *own.notes), details=own.details | details)
    return candidates


def _chosen(blank: Mixture, named: list[int] | None, table: Table, search: Any) -> list[Candidate]:
    def candidate(choice: Choice, n_classes: int) -> Candidate:
        estimator, settings = copy.copy(blank), choice.settings(table.schema)
        estimator.__dict__.update(settings, n_components=n_classes)
        return Candidate(estimator, {"n_components": n_classes})

    @cache
    def problem(choice: Choice, n_classes: int) -> Problem:
        return candidate(choice, n_classes).estimator.fitter.problem(table)

    blank.fitter.check()
    with ticking(search.progress, "step") as tell:
        task = partial(choose, table, problem, search.criterion, named, tell)
        found = run_task(task, search.n_jobs)
    candidates, single = [], found[1].fit.loglik if 1 in found else float("nan")
    for n_classes in sorted({1, *(named or found)}):
        if (best := found.get(n_classes)) is None:
            candidates.append(_failed(blank, n_classes, table))
            continue
        own = candidate(best.choice, n_classes)
        fitted = own.estimator.fitter.finished(best.fit, table, single)
        own.estimator.fitted = replace(
            fitted, notes=(*fitted.notes, *filter(None, [best.objection]))
        )
        candidates.append(own._replace(value=fitted.fitter.criterion(fitted, search.criterion)))
    return candidates


def _failed(blank: Mixture, n_classes: int, table: Table) -> Candidate:
    estimator = copy.copy(blank)
    error = Note("degenerate", "Every model that was tried lost a class.")
    estimator.n_components = n_classes
    try:
        estimator.fitter.problem(table)
    except ValueError as problem:
        error = note_of(problem)
    return Candidate(estimator, {"n_components": n_classes}, error=error)
