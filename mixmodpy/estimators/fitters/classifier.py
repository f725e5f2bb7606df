"""How the arguments of a MixtureClassifier become a rule, and its cross-validation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.criteria.cross_validation import (
    held_out_classes,
    held_out_scores,
    keep_present_classes,
    learn,
)
from mixmodpy.criteria.folds import Folds, split
from mixmodpy.criteria.subspace_folds import choose_dimensions
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.tasks import run_task
from mixmodpy.estimators.error_rates import CrossValidation, fold_count
from mixmodpy.estimators.fitters.base import BaseFitter
from mixmodpy.estimators.fitters.laws import Laws, check_width, shorthands
from mixmodpy.fitted.findings import HeldOut
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import validation
from mixmodpy.frames.encoding import with_unused_levels
from mixmodpy.frames.labelled import labelled_table
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.gaussian import Continuous
from mixmodpy.model.terms.continuous.subspace import (
    FREEDOMS,
    Subspace,
    class_spectra,
    subspace_code,
    variance_floor,
)
from mixmodpy.notes import Note, listing, plain
from mixmodpy.results.classification import confusion_frame, error_rate, tally
from mixmodpy.results.summary import Summary
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.tables.applied import AppliedTable
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

OPTIMISTIC = Note(
    "optimistic",
    "The dimensions were chosen by cross-validation, so the cross-validated error of this model is "
    "optimistic. Double cross-validation is not.",
)


class ClassifierFitter(BaseFitter):
    title = "Discriminant analysis"

    def check(self) -> None:
        super().check()
        validation.one_of("output", self.settings.output, ("auto", "array"))

    def fit(self, table: Table) -> Fitted:
        self.check()
        seed, given = (
            validation.draw_seed(self.settings.random_state),
            getattr(table, "classes", None),
        )
        table, present = keep_present_classes(table)
        classes = present if given is None else given[present]
        fit = run_task(lambda: self._learn(table, classes, seed), self.settings.n_jobs)
        rows = posterior(
            fit.model,
            AppliedTable.of(table, labels=None),
            self.settings.n_jobs,
            probabilities=False,
        )
        assert table.labels is not None
        confusion = tally(table.labels, rows.classes, table.weights, len(classes))
        notes = [OPTIMISTIC] * (self.settings.subspace is not None and self._chooses_dimensions)
        return self.keep(fit, table, notes=notes, classes=classes, confusion=confusion, seed=seed)

    def _learn(self, table: Table, classes: np.ndarray, seed: int) -> Fit:
        laws, equal = (
            Laws.of(self.settings),
            validation.flag("equal_proportions", self.settings.equal_proportions),
        )
        if self.settings.subspace is None:
            remedy = "Use a subspace model such as 'AkjBkQkDk', or a diagonal one."
            check_width(table, laws.structure, len(table.continuous), remedy)
            return learn(laws.pooled(table, len(classes), equal), table)
        if "censored" in shorthands(self.settings.column_types).values():
            raise ValueError("A subspace model takes no censored columns.")
        code, d = subspace_code(self.settings.subspace), len(table.continuous)
        if d < 2:
            raise ValueError(f"A subspace model needs two continuous columns (n_features = {d}).")
        others = replace(laws, structure="VII").pooled(table, len(classes), equal)
        kept = tuple(family for family in others.terms if not isinstance(family, Continuous))
        others = replace(others, terms=kept)
        if self._chooses_dimensions:
            folds = split(table, fold_count(self.settings.cv), seed)
            dimensions = choose_dimensions(
                table, folds, code, held_out_scores(others, table, folds)
            )
        else:
            dimensions = _given_dimensions(self.settings.dimensions, code, len(classes), d)
            _check_ranks(table, dimensions, classes)
        law = Subspace.estimate(table, code, dimensions)
        return learn(Model(table.schema, others.latent, (law, *kept)), table)

    @property
    def _chooses_dimensions(self) -> bool:
        asked = self.settings.dimensions
        return asked is None or (isinstance(asked, str) and asked == "cv")

    def summary(self, fitted: Fitted) -> Summary:
        summary, details = super().summary(fitted), fitted.details
        summary.facts["Training error"] = error_rate(details["confusion"])
        tables = {"Criteria": summary.tables["Criteria"]}
        tables["Confusion on the training rows"] = confusion_frame(
            details["confusion"], fitted.classes.tolist()
        )
        if found := fitted.findings.held_out:
            title = f"Confusion in cross-validation ({found.name})"
            tables[title] = confusion_frame(found.confusion, fitted.classes.tolist())
            summary.facts["Cross-validated error"] = error_rate(found.confusion)
        summary.tables = tables | summary.tables
        return summary

    def encode(self, X: Any, y: Any = None, sample_weight: Any = None) -> Table:
        return with_unused_levels(
            labelled_table(X, y, self.column_types(X), sample_weight, literal=False)
        )

    def held_out(
        self, fitted: Fitted, cv: int | str | None = None
    ) -> tuple[Folds, Integers, Floats]:
        """The folds, the class that each of their entries gets, and the confusion counts."""
        if (table := fitted.table) is None:
            raise ValueError("This model does not hold its training rows. Fit it again.")
        folds = split(
            table, fold_count(self.settings.cv if cv is None else cv), fitted.details["seed"]
        )
        predicted = held_out_classes(
            fitted.model, table, folds, fitted.n_jobs, self.settings.progress
        )
        known, weights = folds.entries.labels, folds.entries.weights
        assert known is not None
        return folds, predicted, tally(known, predicted, weights, fitted.n_components)

    def cross_validate(
        self, fitted: Fitted, cv: int | str | None, classes: np.ndarray
    ) -> CrossValidation:
        folds, predicted, counts = self.held_out(fitted, cv)
        found = predicted[entries := folds.entry_of_given_rows(table := fitted.rows)]
        if (entries < 0).any():  # no rule has learnt from a row of weight 0
            unweighted = fitted.posterior(replace(table, labels=None)).classes[table.origin]
            found = np.where(entries < 0, unweighted, found)
        given = replace(table, origin=None)
        return CrossValidation(
            error_rate(counts),
            confusion_frame(counts, pd.Series(classes).tolist()),
            given.per_row(classes[found]),
            given.per_row(np.searchsorted(folds.starts, entries, side="right") - 1),
            folds.name,
        )

    def criterion(self, fitted: Fitted, name: str) -> float:
        if name == "cv" and name not in fitted.all_criteria:
            folds, _, counts = self.held_out(fitted)
            fitted.findings.held_out = HeldOut(folds.name, counts)
            fitted.findings.criteria[name] = error_rate(counts)
        return super().criterion(fitted, name)


def _given_dimensions(asked: Any, model: str, n_classes: int, d: int) -> Integers:
    several = np.iterable(asked) and not isinstance(asked, str)
    values = [validation.whole("dimensions", value) for value in (asked if several else [asked])]
    if len(values) not in (1, n_classes):
        raise ValueError(f"There are {len(values)} dimensions for {n_classes} classes.")
    if len(set(values)) > 1 and not FREEDOMS[model].dimension_by_class:
        raise ValueError(
            f"{model} has one dimension for all classes, not {listing(values)}. "
            "'AkjBkQkDk' and 'AkBkQkDk' let it vary."
        )
    if max(values) >= d:
        raise ValueError(f"dimensions must be below the {d} continuous columns, not {max(values)}.")
    return np.resize(values, n_classes).astype(np.int64)


def _check_ranks(table: Table, dimensions: Integers, classes: np.ndarray) -> None:
    floor = variance_floor(table)
    for label, dimension, spectrum in zip(classes, dimensions, class_spectra(table), strict=True):
        if dimension > (rank := np.count_nonzero(spectrum.values > floor)):
            raise FitError(
                f"The rows of class {plain(label)!r} span {rank} direction(s), too few for a "
                f"subspace of dimension {dimension}. Lower dimensions."
            )
