"""The slots of one fit, as it holds them, against what its parameters and rows imply.

R confirms the likelihood and the class probabilities. Every other slot follows from those, and is
worked out here from its definition.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import entr

from clustericat import ResultsCat
from comodes import CoModesResults
from comodes.family import Modes
from mixmodpy import (
    CompositeParameter,
    GaussianParameter,
    MixmodDAResults,
    MixmodResults,
    MixtureClassifier,
    MultinomialParameter,
)
from mixmodpy.criteria.information import one_class_loglik
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.model.terms.continuous.gaussian import Continuous, Gaussian
from mixmodpy.model.terms.continuous.structures import structure_code
from mixmodpy.model.terms.continuous.subspace import Subspace
from mixmodpy.results.classification import error_rate, tally
from mixmodpy.rmixmod.arguments import data_type
from mixmodpy.rmixmod.models import SETTINGS
from mixmodpy.rmixmod.results import NO_ERROR
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table
from r_compat.objects.rows import coded
from r_compat.objects.solution import ROUNDING, Solution, came_from_r, made_of
from r_compat.peers.base import Subject
from r_compat.validation import faults
from r_compat.validation.held_out import HeldOut, held_out
from r_compat.validation.rows import (
    FAILED,
    Row,
    equal,
    excused,
    folded,
    matches,
    parameter_rows,
    same,
)
from r_compat.validation.structure import structure_rows

ANY_RATE = 0.5, 0.5  # as a value and its tolerance


def slot_rows(subject: Subject) -> Iterator[Row]:
    """The rows on one fit: a result of one model, or an estimator."""
    result, constraints = subject.result, structure_rows(subject.model)
    if came_from_r(subject.estimator):
        constraints = excused(constraints, lambda: faults.uncapped_dispersion(subject.model))
    yield from constraints
    if isinstance(result, MixmodResults):
        yield from _rmixmod(result, subject)
    elif isinstance(result, CoModesResults):
        yield from _comodes(result, subject)
    elif isinstance(result, ResultsCat):
        yield from _clustericat(result, subject)
    else:
        yield from _estimator(subject.estimator, subject)


def partition_row(quantity: str, partition: Any, probabilities: Any, first: int = 1) -> Row:
    """How many rows are in their likeliest class. On a border, either class will do."""
    shares, classes = np.asarray(probabilities, float), np.asarray(partition)
    if classes.shape != shares.shape[:1]:
        return matches(quantity, partition, shares.argmax(axis=1), 0)
    own = np.where(classes[:, None] == np.arange(shares.shape[1]) + first, shares, -1).max(axis=1)
    row = equal(quantity, np.sum(own >= shares.max(axis=1) - ROUNDING), len(shares), 0)
    note = f"In {quantity}, some rows are not in their likeliest class."
    return replace(row, note=note) if row.verdict == FAILED else row


def index_rows(rows: Table, **slots: Any) -> Iterator[Row]:
    """Pandas joins by label, so a right value under another row's label is a wrong one."""
    for name, values in slots.items():
        if rows.index is not None and isinstance(values, pd.Series | pd.DataFrame):
            yield same(f"index of {name}", values.index, rows.index)


def _rmixmod(result: MixmodResults, subject: Subject) -> Iterator[Row]:
    model, rows = subject.model, subject.rows
    others = [
        same("nbCluster", result.nbCluster, model.n_classes),
        same("model", result.model, _name(model)),
        same("error", result.error, NO_ERROR),
        *_parameter_slots(result.parameters, model, came_from_r(result.estimator)),
        *_estimator_parameters(subject),
        *index_rows(rows, partition=result.partition, proba=result.proba),
    ]
    figures = _criteria(subject, result.criterion, result.parameters.nbFreeParam)  # type: ignore[union-attr]
    if isinstance(result, MixmodDAResults):
        figures = {"BIC": figures["BIC"]}
        yield from _rule(result, subject, figures)
    elif result.proba is not None or subject.holds_rows:
        shares = _with_known_labels(subject)
        yield partition_row("partition", result.partition, shares)
        if came_from_r(result.estimator) and rows.labels is not None:
            # R shows the probabilities that a row would have without its label.
            free = np.asarray(Solution.of(model, rows).probabilities)
            certain = np.isin(result.proba, (0, 1)).all(axis=1)
            shares = np.where(((rows.labels >= 0) & ~certain)[:, None], free, shares)
        others.append(matches("proba", result.proba, shares, ROUNDING))
    if isinstance(result.proba, pd.DataFrame):
        others.append(same("columns of proba", result.proba.columns, range(1, model.n_classes + 1)))
    values = np.ravel(result.criterionValue)
    others.append(same("length of criterionValue", len(values), len(result.criterion)))
    for name, value in zip(result.criterion, values, strict=False):
        yield _criterion_row(f"criterionValue: {name}", value, figures.get(name))
    yield from folded("other slots", others)


def _name(model: Model) -> str | None:
    """Rmixmod's name for a structure, or ours for those that it lacks."""
    settings: dict[str, Any] = {"equal_proportions": model.latent.is_equal}
    if law := model.find(Gaussian):
        settings["covariance"] = law.structure
    if levels := model.find(Multinomial):
        settings["categorical"] = levels.model
    if subspace := model.find(Subspace):
        settings["subspace"] = subspace.model
    named = SETTINGS[data_type(model.schema)]
    return next((name for name, own in named.items() if own == settings), None)


def _parameter_slots(slots: Any, model: Model, from_r: bool) -> Iterator[Row]:
    """What the likelihood does not depend on."""
    count = matches("nbFreeParam", slots.nbFreeParam, model.n_parameters, 0)
    yield from excused([count], lambda: faults.in_count(model, count.ours) if from_r else None)
    if isinstance(slots, CompositeParameter):
        for part, law in zip((slots.g_parameter, slots.m_parameter), model.terms, strict=True):
            alone = replace(model, terms=(law,))
            yield matches("proportions of a part", part.proportions, slots.proportions, ROUNDING)
            yield from _parameter_slots(part, alone, from_r)
    elif isinstance(slots, GaussianParameter):
        spread = np.sqrt(np.abs(model.family(Continuous).diagonals()))
        units = spread[:, :, None] * spread[:, None]
        yield matches(
            "variance", slots.variance, model.family(Continuous).matrices(), ROUNDING, units
        )
    elif isinstance(slots, MultinomialParameter):
        factor, scatter = model.schema.n_levels, np.asarray(slots.scatter, float)
        yield matches("factor", slots.factor, factor, 0)
        yield equal("scatter", scatter * (np.arange(scatter.shape[2]) >= factor[:, None]), 0, 0)
        margins = model.family(Multinomial).margins(model.schema)
        centres = np.asarray(slots.center).T
        modal = [partition_row("center", *pair) for pair in zip(centres, margins, strict=True)]
        modal = [replace(row, note="A center is not the modal level.") for row in modal]
        yield from excused(modal, lambda: faults.uncapped_dispersion(model) if from_r else None)


def _estimator_parameters(subject: Subject) -> Iterator[Row]:
    note = "The parameters in the slots are not those of the result's estimator."
    for row in parameter_rows(subject.model, subject.fitted, ROUNDING):
        yield replace(row, quantity=f"estimator: {row.quantity}", note=note)


def _with_known_labels(subject: Subject) -> Floats:
    """The class probabilities, which in clustering are 0 or 1 for a row whose class is known."""
    shares, labels = np.array(subject.reported.probabilities), subject.rows.labels
    if labels is not None:
        shares[labels >= 0] = np.eye(subject.model.n_classes)[labels[labels >= 0]]
    return shares


def _criteria(subject: Subject, asked: Any, count: Any) -> dict[str, tuple[float, float]]:
    """The value and the tolerance of each criterion, from the figures that the result reports."""
    model, rows, loglik = subject.model, subject.rows, subject.reported.loglik
    effect = rows.design_effect or 1
    n, rounding = rows.total_weight / effect, 2 * subject.rounding
    count = count if came_from_r(subject.estimator) else model.n_parameters
    entropy = rows.weights @ entr(_with_known_labels(subject)).sum(axis=1)
    penalties = {
        "BIC": count * math.log(n),
        "ICL": count * math.log(n) + 2 * entropy / effect,
        "AIC": 2 * count,
        "AIC3": 3 * count,
        "CAIC": count * (math.log(n) + 1),
        "SABIC": count * math.log((n + 2) / 24),
    }
    figures = {
        name: (penalty - 2 * loglik / effect, rounding) for name, penalty in penalties.items()
    }
    if "NEC" in asked and model.n_classes == 1:
        figures["NEC"] = 1, ROUNDING
    elif "NEC" in asked and made_of(model, Gaussian, Multinomial):
        with np.errstate(all="ignore"):
            gain = np.float64(loglik) - one_class_loglik(model, rows.collapsed())
            nec = entropy / gain
            figures["NEC"] = nec, ROUNDING + rounding * (1 + abs(nec)) / abs(gain)
    return figures


def _criterion_row(quantity: str, value: float, expected: tuple[float, float] | None) -> Row:
    if expected is None:
        return Row(quantity, value, verdict=FAILED, note="This result has no such criterion.")
    if not math.isfinite(value) and not math.isfinite(expected[0]):  # undefined on both sides
        return same(quantity, "undefined", "undefined")
    note = "R keeps no folds, so this is only known to be a rate." * (expected == ANY_RATE)
    return replace(equal(quantity, value, *expected), note=note)


def _rule(rule: MixmodDAResults, subject: Subject, figures: dict[str, Any]) -> Iterator[Row]:
    """The slots of a classification rule. Its cross-validated error is added to the figures."""
    if came_from_r(rule.estimator):
        yield from _rule_of_r(rule, subject, figures)
        return
    shares, rows = subject.reported.probabilities, subject.rows
    yield matches("proba", rule.proba, shares, ROUNDING)
    yield (partition := partition_row("partition", rule.partition, shares))
    classes = np.asarray(shares).argmax(axis=1)
    classes = classes if partition.verdict == FAILED else np.asarray(rule.partition) - 1
    counts = tally(np.asarray(rows.labels), classes, rows.weights, subject.model.n_classes)
    yield matches("MAPErrorRate", rule.MAPErrorRate, error_rate(counts), ROUNDING)
    others = [
        same("classes", rule.classes, rule.estimator.classes_),
        same("labels", rule.labels, rule.estimator.classes_[classes]),
        *_confusion_rows("MAPClassification", rule.MAPClassification, counts, rule),
        *index_rows(rows, labels=rule.labels),
    ]
    if "CV" in rule.criterion or {"CVLabel", "CVClassification"} & set(vars(rule)):
        found = _cross_validated(subject, figures)
        if found is not None:
            expected = np.where(found.classes < 0, classes, found.classes) + 1
            yield same("CVLabel", rule.CVLabel, expected)
            others += _confusion_rows("CVClassification", rule.CVClassification, found.counts, rule)
            others += index_rows(rows, CVLabel=rule.CVLabel)
    yield from folded("the rule's other slots", others)


def _rule_of_r(rule: MixmodDAResults, subject: Subject, figures: dict[str, Any]) -> Iterator[Row]:
    """R keeps no folds, so its cross-validated error can at most be counted again."""
    if rule.partition is not None:
        found = [partition_row("partition", rule.partition, subject.reported.probabilities)]
        copied = np.array_equal(rule.partition, np.asarray(subject.rows.labels) + 1)
        yield from excused(found, lambda: faults.COPIED_LABELS if copied else None)
    figures["CV"] = ANY_RATE
    if rule.CVClassification is not None:
        figures["CV"] = error_rate(rule.CVClassification.to_numpy()), ROUNDING


def _cross_validated(subject: Subject, figures: dict[str, Any]) -> HeldOut | None:
    estimator = subject.estimator
    try:
        found = held_out(subject.fitted, subject.training, estimator.cv, subject.fold_seed)
    except FitError:  # a fold leaves no rule
        figures["CV"] = math.nan, 0
        return None
    figures["CV"] = error_rate(found.counts), ROUNDING
    return found


def _confusion_rows(name: str, held: Any, counts: Floats, rule: MixmodDAResults) -> Iterator[Row]:
    yield matches(name, held, counts, ROUNDING, max(1, counts.max()))
    if isinstance(held, pd.DataFrame):
        yield same(
            f"labels of {name}", [*held.index, *held.columns], [*rule.estimator.classes_] * 2
        )


def _comodes(result: CoModesResults, subject: Subject) -> Iterator[Row]:
    model, rows, indiv = subject.model, subject.rows, result.indiv
    levels = [list(column.levels) for column in model.schema.columns]
    modelled = [column.kind == "categorical" for column in model.schema.columns]
    sigma = np.zeros(len(modelled))
    sigma[modelled] = subject.fitted.family(Modes).partition + 1
    others = [
        same("nbclasses", result.model.nbclasses, model.n_classes),
        matches("sigma", result.model.sigma, sigma, 0),
        matches("modes", result.model.modes, model.family(Modes).n_modes, 0),
        same("modalities", result.data.modalities, [*map(len, levels)]),
        same("levels", [*map(tuple, result.data.levels)], [*map(tuple, levels)]),
        *_estimator_parameters(subject),
        *index_rows(rows, partition=indiv.partition, tik=indiv.tik, proba=indiv.proba),
    ]
    if subject.holds_rows:
        yield partition_row("partition", indiv.partition, indiv.tik)
        shares = np.asarray(indiv.tik, float)
        yield matches("proba", indiv.proba, shares / shares.max(axis=1, keepdims=True), ROUNDING)
        others.append(data_row(result.data.data, subject))
    yield from folded("other slots", others)


def data_row(data: Any, subject: Subject) -> Row:
    """Whether a result's slot ``data`` holds the rows that it was fitted on."""
    given, fitted = (np.nan_to_num(coded(t), nan=-1) for t in (subject.encode(data), subject.rows))
    return matches("data", given, fitted, 0)


def _clustericat(result: ResultsCat, subject: Subject) -> Iterator[Row]:
    others = [
        same("nbcluster", result.nbcluster, subject.model.n_classes),
        same("error", result.error, ""),
        *_estimator_parameters(subject),
        *index_rows(subject.rows, partition=result.partition, probapost=result.probapost),
    ]
    if subject.holds_rows:
        yield partition_row("partition", result.partition, result.probapost)
    yield from folded("other slots", others)


def _estimator(estimator: Any, subject: Subject) -> Iterator[Row]:
    model, rows = subject.model, subject.rows
    held = {name.upper(): value for name, value in estimator.criteria_.items()}
    figures = _criteria(subject, held, model.n_parameters)
    others = []
    if (law := model.find(Gaussian)) and hasattr(estimator, "covariance"):
        others.append(
            same("covariance", structure_code(estimator.covariance or "VVV"), law.structure)
        )
    if subject.holds_rows and isinstance(estimator, MixtureClassifier):
        classes = np.asarray(Solution.of(model, rows).probabilities).argmax(axis=1)
        counts = tally(np.asarray(rows.labels), classes, rows.weights, model.n_classes)
        others.append(matches("confusion_table()", estimator.confusion_table(), counts, ROUNDING))
        if "CV" in held:
            _cross_validated(subject, figures)
    elif subject.holds_rows:
        yield partition_row("labels_", estimator.labels_, _with_known_labels(subject), first=0)
        others += index_rows(rows, labels_=estimator.labels_)
    criteria = [
        _criterion_row(f"criteria_: {n}", held[n], figures[n]) for n in held if n in figures
    ]
    yield from folded("criteria_", criteria)
    yield from folded("other attributes", others)
