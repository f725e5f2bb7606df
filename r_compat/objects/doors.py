"""Which package a result, an estimator or an S4 object belongs to."""

from __future__ import annotations

from types import ModuleType
from typing import Any

from sklearn.utils.validation import check_is_fitted

from clustericat import ConditionalCorrelation, ResultsCat
from comodes import CoModesResults, ConditionalModes
from mixmodpy import MixmodDAResults, MixmodPredict, MixmodResults, MixtureClassifier, ModelSearch
from mixmodpy.estimators.base import MixtureEstimator
from r_compat.bridge.values import S4
from r_compat.objects import clustericat, comodes, rmixmod
from r_compat.objects.mixmod_parameters import model_name

# Each has RESULTS, CLASSES, reported, to_r and from_r.
DOORS = (rmixmod, comodes, clustericat)


def door_of(result: Any) -> ModuleType | None:
    return next((door for door in DOORS if isinstance(result, door.RESULTS)), None)


def best_of(result: Any) -> Any:
    """The one fit that a call's result stands for."""
    if isinstance(result, MixmodPredict):
        return result.classificationRule
    return getattr(result, "bestResult", None) or getattr(result, "best_model", result)


def fitted_estimator(value: Any) -> Any:
    """An estimator or the best of a search, or a TypeError for anything else."""
    if isinstance(value, ModelSearch):
        check_is_fitted(value, "best_estimator_")
        return value.best_estimator_
    if not isinstance(value, MixtureEstimator):
        raise TypeError(
            "Expected a fitted estimator, or a result of mixmodpy, comodes or clustericat, not "
            f"{type(value).__name__}."
        )
    check_is_fitted(value)
    return value


def to_object(result: Any) -> S4:
    """A result or an estimator as its package's S4 object."""
    if door_of(result) is None:
        result = _as_result(fitted_estimator(result))
    return door_of(result).to_r(result)  # type: ignore[union-attr]


def from_object(stored: Any, data: Any) -> Any:
    name = stored.name if isinstance(stored, S4) else None
    for door in DOORS:
        if name in door.CLASSES:
            return door.from_r(stored, data)
    known = ", ".join(name for door in DOORS for name in door.CLASSES)
    found = f"an object of class {name}" if name else "no S4 object"
    raise ValueError(f"This is {found}. The classes that can be converted are {known}.")


def _as_result(estimator: Any) -> Any:
    model = estimator.fitted.model
    if isinstance(estimator, ConditionalCorrelation):
        return ResultsCat(model.n_classes, estimator)
    if isinstance(estimator, ConditionalModes):
        return CoModesResults(estimator)
    if estimator.fitted.model.latent.covariates is not None or (name := model_name(model)) is None:
        described = model.name + (
            ", with covariates" if estimator.fitted.model.latent.covariates else ""
        )
        raise ValueError(f"None of the R packages has an object for this model: {described}.")
    if isinstance(estimator, MixtureClassifier):
        return MixmodDAResults(model.n_classes, name, ["BIC"], estimator)
    return MixmodResults(model.n_classes, name, ["BIC", "ICL"], estimator)
