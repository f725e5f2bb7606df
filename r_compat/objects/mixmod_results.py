"""Rmixmod's objects for one fitted model: MixmodResults and MixmodDAResults."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy import MixmodDAResults, MixmodResults, Mixture, MixtureClassifier
from mixmodpy.engine.posterior import posterior
from mixmodpy.frames.labelled import LabelledTable
from mixmodpy.frames.positional import positional
from mixmodpy.model.family import Family
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.model.terms.continuous.structures import structure_code
from mixmodpy.model.terms.continuous.subspace import Subspace
from mixmodpy.results.classification import confusion_frame, tally
from mixmodpy.rmixmod.arguments import data_type
from mixmodpy.rmixmod.cluster import SMOOTHING
from mixmodpy.rmixmod.models import SETTINGS
from mixmodpy.rmixmod.parameters import CompositeParameter, GaussianParameter
from mixmodpy.rmixmod.results import NO_ERROR
from mixmodpy.tables.schema import Column, Schema
from mixmodpy.tables.table import Table
from r_compat.bridge.values import S4, text
from r_compat.objects import rows as data_rows
from r_compat.objects.mixmod_parameters import (
    NO_MATRIX,
    model_name,
    parameters_from_r,
    parameters_to_r,
    s4,
    with_parameters,
)
from r_compat.objects.solution import Solution, adopt

LABELS = "mixmodpy.labels"  # an attribute: a factor whose levels are the labels of the classes
R_CRITERIA = ("BIC", "ICL", "NEC", "CV")


def reported(result: MixmodResults) -> Solution:
    model = _model_in_slots(result)
    figures = dict(zip(result.criterion, map(float, result.criterionValue), strict=True))
    if isinstance(result, MixmodDAResults):
        figures["error rate"] = result.MAPErrorRate
    shares = np.array(result.proba, float) if _has(result, "proba") else None
    return Solution(model, result.likelihood, shares, figures)


def _model_in_slots(result: MixmodResults) -> Model:
    model = result.estimator.fitted.model
    return model if model.find(Subspace) else with_parameters(model, result.parameters)


def _has(result: MixmodResults, slot: str) -> bool:
    """Whether a slot for each row is filled, or can be from the training rows."""
    holds_rows = result.estimator is not None and result.estimator.fitted.table is not None
    return vars(result)[slot] is not None if slot in vars(result) else holds_rows


def r_criteria(criteria: list[str]) -> list[str]:
    """Those that Rmixmod's objects may hold."""
    return [name for name in criteria if name in R_CRITERIA] or ["BIC"]


def to_r(result: MixmodResults) -> S4:
    criteria = r_criteria(result.criterion)
    model = None if result.estimator is None else _model_in_slots(result)
    if model is not None and model_name(model) is None:
        raise ValueError(f"Rmixmod does not have the model {result.model}.")
    values = dict(zip(result.criterion, result.criterionValue, strict=True))
    return s4(
        type(result).__name__,
        **(_rule_slots(result) if isinstance(result, MixmodDAResults) else {}),
        nbCluster=result.nbCluster,
        model=result.model,
        criterion=text(criteria),
        criterionValue=np.array(
            [values[c] if c in values else result.criterion_value(c) for c in criteria]
        ),
        parameters=parameters_to_r(model),
        likelihood=float(result.likelihood),
        partition=np.array(result.partition if _has(result, "partition") else (), np.int32),
        proba=np.array(result.proba, float) if _has(result, "proba") else NO_MATRIX,
        error=result.error,
    )


def _rule_slots(rule: MixmodDAResults) -> dict[str, Any]:
    validated = "CV" in rule.criterion and _has(rule, "CVLabel")
    fitted = rule.estimator is not None
    return {
        "CVLabel": np.array(rule.CVLabel if validated else (), np.int32),
        "CVClassification": np.array(rule.CVClassification) if validated else NO_MATRIX,
        "MAPErrorRate": float(rule.MAPErrorRate),
        "MAPClassification": np.array(rule.MAPClassification) if fitted else NO_MATRIX,
    }


def from_r(stored: S4, table: Table | None) -> MixmodResults:
    """A result with R's own figures in its slots, and an estimator that has R's parameters."""
    name, criteria = stored["model"].item(), stored["criterion"].tolist()
    n_classes, learnt = int(stored["nbCluster"].item()), stored.name == "MixmodDAResults"
    kind = MixmodDAResults if learnt else MixmodResults
    if error := _failure(stored):
        return kind(n_classes, name, criteria, None, error)
    parameters = parameters_from_r(stored["parameters"])
    schema = data_rows.kept_schema(stored) if table is None else table.schema
    schema = schema or _schema(stored["parameters"], parameters)
    if (settings := SETTINGS[data_type(schema)].get(name)) is None:
        raise data_rows.other_rows(f"they are {data_type(schema)}, and its model is {name}")
    _check_sizes(parameters, schema)
    model = with_parameters(_blank(schema, n_classes, settings), parameters)
    result = kind(n_classes, name, criteria, _estimator(stored, model, table, settings))
    result.criterionValue, result.parameters = np.array(stored["criterionValue"]), parameters
    for slot in ("partition", "proba"):
        if stored[slot].size or table is None:
            setattr(result, slot, _by_row(stored[slot], table))
    if isinstance(result, MixmodDAResults):
        _fill_rule(result, stored, table)
    return result


def _by_row(values: np.ndarray, table: Table | None) -> Any:
    wide = values.astype(np.int64 if values.ndim == 1 else float)
    return data_rows.on_given_rows(table, wide) if values.size else None


def _estimator(stored: S4, model: Model, table: Table | None, settings: dict[str, Any]) -> Any:
    kinds = {column.name: column.kind for column in data_rows.modelled(model.schema)}
    settings = settings | {"column_types": kinds, "smoothing": SMOOTHING}
    loglik, k = stored["likelihood"].item(), model.n_classes
    if stored.name == "MixmodResults":
        totals = data_rows.totals(stored, np.array(stored["proba"], float))
        return adopt(Mixture(k, **settings), model, loglik, table, *totals)
    confusion = np.array(stored["MAPClassification"], float)
    if table is not None and table.labels is not None:
        found = posterior(model, replace(table, labels=None), probabilities=False).classes
        confusion = tally(table.labels, found, table.weights, k)
    classes = table.classes if isinstance(table, LabelledTable) else kept_classes(stored)
    details: dict[str, Any] = {"classes": classes, "confusion": confusion, "seed": 0}
    return adopt(MixtureClassifier(**settings), model, loglik, table, confusion.sum(), **details)


def kept_classes(stored: S4) -> np.ndarray:
    """The labels of a rule's classes. R's own objects know only their numbers."""
    if (labels := stored.slots.get(LABELS)) is not None:
        return labels.categories.to_numpy()
    return np.arange(1, int(stored["nbCluster"].item()) + 1)


def _fill_rule(rule: MixmodDAResults, stored: S4, table: Table | None) -> None:
    labels = rule.estimator.fitted.classes.tolist()

    def confusion(slot: str) -> pd.DataFrame | None:
        counts = np.array(stored[slot], float)
        return positional(confusion_frame(counts, labels)) if counts.size else None

    rule.MAPErrorRate = stored["MAPErrorRate"].item()
    rule.MAPClassification = confusion("MAPClassification")
    rule.CVLabel, rule.CVClassification = (
        _by_row(stored["CVLabel"], table),
        confusion("CVClassification"),
    )
    rule.labels = None if rule.partition is None else class_labels(rule, rule.partition, table)


def class_labels(rule: MixmodResults, partition: Any, table: Table | None) -> Any:
    """Classes from 1 under the labels that the rule was given."""
    classes = getattr(rule, "classes", np.arange(1, rule.nbCluster + 1))
    return data_rows.on_given_rows(table, classes[np.asarray(partition) - 1])


def _failure(stored: S4) -> str:
    if (error := " ".join(stored["error"])) != NO_ERROR:
        return f"Rmixmod: {error.rstrip('.')}."
    if not np.isfinite(stored["parameters"]["proportions"]).all():
        return "Rmixmod returned parameters that are not numbers, as a class was degenerate."
    return ""


def _sizes(parameters: Any) -> tuple[int, list[int]]:
    """The number of numeric columns, and that of each factor's levels."""
    if isinstance(parameters, GaussianParameter):
        return parameters.mean.shape[1], []
    composite = isinstance(parameters, CompositeParameter)
    return parameters.g_parameter.mean.shape[1] if composite else 0, parameters.factor.tolist()


def _check_sizes(parameters: Any, schema: Schema) -> None:
    found, needed = (len(schema.continuous), schema.n_levels.tolist()), _sizes(parameters)
    if found != needed:
        told = "{} numeric columns that vary, and factors of {} levels"
        raise data_rows.other_rows(f"they have {told.format(*found)}, not {told.format(*needed)}")


def _schema(stored: S4, parameters: Any) -> Schema:
    """Columns V1, V2... with levels from 1, for a result that has no data."""
    d, levels = _sizes(parameters)
    counts = stored["factor"].astype(int) if d and levels else levels or [0] * d
    return Schema(
        tuple(
            Column(f"V{j + 1}", "categorical" if m else "continuous", tuple(range(1, m + 1)))
            for j, m in enumerate(counts)
        ),
        named=False,
    )


def _blank(schema: Schema, n_classes: int, settings: dict[str, Any]) -> Model:
    """A model's structure, with room for its parameters."""
    families: list[Family] = []
    if d := len(schema.continuous):
        code = structure_code(settings["covariance"])
        shape = (n_classes, d) if code[2] == "I" else (n_classes, d, d)
        families.append(Gaussian(np.zeros((n_classes, d)), np.zeros(shape), code))
    if schema.categorical:
        room = np.zeros((n_classes, schema.level_starts[-1]))
        families.append(Multinomial(room, settings["categorical"], SMOOTHING))
    proportions = Proportions.uniform(n_classes, settings["equal_proportions"])
    return Model(schema, proportions, tuple(families))
