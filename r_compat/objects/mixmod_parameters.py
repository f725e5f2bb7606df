"""Rmixmod's parameter, model and strategy objects."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np

from mixmodpy.families.base import Family
from mixmodpy.families.gaussian import Gaussian
from mixmodpy.families.model import Model
from mixmodpy.families.multinomial import Multinomial
from mixmodpy.families.structures import MIXMOD_NAMES
from mixmodpy.rmixmod.arguments import as_list, data_type, level_counts
from mixmodpy.rmixmod.models import SETTINGS, GaussianModel, ModelList
from mixmodpy.rmixmod.parameters import (
    CompositeParameter,
    GaussianParameter,
    MultinomialParameter,
    Parameter,
    model_of,
    parameters_of,
)
from mixmodpy.rmixmod.strategy import Strategy
from mixmodpy.tables.schema import Schema
from r_compat.bridge.values import S4, bare, items, text
from r_compat.objects.solution import count_in_r, made_of, with_proportions

NO_MATRIX = np.empty((0, 0), bool)


def s4(name: str, /, **slots: Any) -> S4:
    return S4(name, "Rmixmod", slots)


def model_name(model: Model) -> str | None:
    """The name of a model in Rmixmod, or None if Rmixmod does not have it."""
    if not made_of(model, Gaussian, Multinomial):
        return None
    parts = ["p" if model.proportions.equal else "pk"]
    if levels := model.find(Multinomial):
        parts.append(levels.model)
    if law := model.find(Gaussian):
        parts.append(MIXMOD_NAMES[law.structure])
    prefix = "Heterogeneous" if law and levels else "Gaussian" if law else "Binary"
    name = "_".join([prefix, *parts])
    return name if r_has(name, data_type(model.schema)) else None


def r_has(name: str, kind: str) -> bool:
    """Whether Rmixmod has this model for this type of data."""
    if (settings := SETTINGS[kind].get(name)) is None or "subspace" in settings:
        return False
    return not (kind == "composite" and name.endswith("_I"))


def parameters_to_r(model: Model | None) -> S4:
    if model is None:
        nothing = {"proportions": np.empty(0), "nbFreeParam": np.empty(0)}
        return s4("GaussianParameter", mean=NO_MATRIX, variance=[0.0], **nothing)
    return _parameter(parameters_of(model), model)


def _parameter(parameter: Any, model: Model) -> S4:
    slots: dict[str, Any]
    if isinstance(parameter, CompositeParameter):
        slots = {
            "g_parameter": _parameter(parameter.g_parameter, _part(model, Gaussian)),
            "m_parameter": _parameter(parameter.m_parameter, _part(model, Multinomial)),
            "factor": level_counts(model.schema),
        }
    elif isinstance(parameter, GaussianParameter):
        slots = {"mean": parameter.mean, "variance": list(parameter.variance)}
    else:
        slots = {
            "center": parameter.center.astype(float),
            "scatter": list(parameter.scatter),
            "factor": parameter.factor.astype(float),
        }
    count = float(count_in_r(model))
    return s4(
        type(parameter).__name__, **slots, proportions=parameter.proportions, nbFreeParam=count
    )


def _part(model: Model, kind: type[Family]) -> Model:
    return replace(model, families=(model.family(kind),))


def parameters_from_r(stored: S4) -> Parameter:
    def stacked(slot: str) -> np.ndarray:
        return np.array([bare(matrix) for matrix in items(stored[slot])], dtype=float)

    proportions = np.array(stored["proportions"], dtype=float)
    count = int(stored["nbFreeParam"].item()) if stored["nbFreeParam"].size else None
    if stored.name == "CompositeParameter":
        parts: Any = [parameters_from_r(stored[slot]) for slot in ("g_parameter", "m_parameter")]
        return CompositeParameter(proportions, *parts, nbFreeParam=count)
    if stored.name == "GaussianParameter":
        mean = np.array(stored["mean"], float)
        return GaussianParameter(proportions, mean, stacked("variance"), nbFreeParam=count)
    center, factor = (np.array(stored[slot], dtype=np.int64) for slot in ("center", "factor"))
    return MultinomialParameter(proportions, center, stacked("scatter"), factor, nbFreeParam=count)


def with_parameters(model: Model, parameter: Any) -> Model:
    """A model's structure with the numbers in some slots, just as they are, right or wrong."""
    composite = isinstance(parameter, CompositeParameter)
    families: list[Family] = []
    if law := model.find(Gaussian):
        part = parameter.g_parameter if composite else parameter
        given = Gaussian(np.array(part.mean, float), np.array(part.variance, float))
        families.append(law.started_from(given, np.arange(law.means.shape[1])))
    if levels := model.find(Multinomial):
        part = parameter.m_parameter if composite else parameter
        scatter, m = np.asarray(part.scatter, float), model.schema.n_levels
        places = np.arange(scatter.shape[2])
        shares = np.where(places == np.asarray(part.center)[..., None] - 1, 1 - scatter, scatter)
        kept = np.ascontiguousarray(shares[:, places < m[:, None]])
        families.append(replace(levels, probabilities=kept))
    return with_proportions(replace(model, families=tuple(families)), parameter.proportions)


def models_to_r(models: ModelList) -> S4:
    def flag(name: str) -> Any:
        return np.empty(0, bool) if models[name] is None else models[name]

    if isinstance(models, GaussianModel):
        options: dict[str, Any] = {"family": text(as_list(models.family))}
    else:
        options = {name: flag(name) for name in ("variable.independency", "component.independency")}
    slots = {
        **options,
        "listModels": text(models.listModels),
        "free.proportions": models.free_proportions,
        "equal.proportions": models.equal_proportions,
    }
    return s4(type(models).__name__, **slots)


def strategy_to_r(strategy: Strategy, schema: Schema) -> S4:
    slots = {item.name: getattr(strategy, item.name) for item in fields(strategy)}
    start = slots.pop("parameter")
    slots["seed"] = -1 if strategy.seed is None else strategy.seed
    slots["labels"] = (
        () if strategy.labels is None else np.nan_to_num(np.array(slots["labels"], float))
    )
    words = {"algo": text(slots.pop("algo")), "initMethod": slots.pop("initMethod")}
    return s4(
        "Strategy",
        **words,
        **{name: np.array(value, dtype=float) for name, value in slots.items()},
        parameter=parameters_to_r(None if start is None else model_of(start, schema)),
    )


def strategy_from_r(stored: S4) -> Strategy:
    method, seed = stored["initMethod"].item(), int(stored["seed"].item())
    return Strategy(
        algo=stored["algo"].tolist(),
        nbTry=int(stored["nbTry"].item()),
        initMethod=method,
        nbTryInInit=int(stored["nbTryInInit"].item()) or 1,
        nbIterationInInit=int(stored["nbIterationInInit"].item()) or None,
        nbIterationInAlgo=stored["nbIterationInAlgo"].astype(int).tolist(),
        epsilonInInit=stored["epsilonInInit"].item(),
        epsilonInAlgo=stored["epsilonInAlgo"].tolist(),
        seed=None if seed < 0 else seed,
        parameter=parameters_from_r(stored["parameter"]) if method == "parameter" else None,
        labels=stored["labels"].astype(int) if method == "label" else None,
    )
