"""Rmixmod's parameter objects, to and from a Model."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model.family import Family
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Categorical, Multinomial
from mixmodpy.model.terms.continuous.gaussian import Continuous, Gaussian
from mixmodpy.model.terms.continuous.subspace import Subspace
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.rmixmod.edits import unchanged
from mixmodpy.rmixmod.generics import Summarised
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema

C = TypeVar("C", bound=type)
_empty: Any = partial(np.empty, 0)


def _constructor(kind: C) -> C:
    kind.__init__ = partial_names(kind.__init__)  # type: ignore[misc]
    return kind


@dataclass(eq=False, repr=False)
class Parameter(Summarised):
    """What all parameters have. Their slots may be edited, and are checked when they are used.

    Attributes
    ----------
    proportions : ndarray of shape (K,)
    nbFreeParam : int or None
        The number of free parameters of the fitted model.
    """

    proportions: Floats = field(default_factory=_empty)
    nbFreeParam: int | None = field(default=None, kw_only=True)

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, list | tuple | range | pd.Series | pd.DataFrame):
            try:
                value = np.array(value)
            except ValueError:
                raise ValueError(f"The parameter's {name} has parts of unequal sizes.") from None
        super().__setattr__(name, value)

    def summary(self) -> Summary:
        """A table for each slot, with classes, variables and levels numbered from 1."""
        facts = {"Classes": np.size(self.proportions), "Free parameters": self.nbFreeParam}
        return Summary("MIXMOD parameters", facts, self.as_tables())

    def as_tables(self) -> dict[str, pd.DataFrame]:
        tables: dict[str, pd.DataFrame] = {}
        for slot in fields(self):
            if isinstance(values := getattr(self, slot.name), Parameter):
                tables = tables | values.as_tables() | tables
            elif slot.name not in ("nbFreeParam", "factor") and np.size(values):
                tables[slot.name] = _table(slot.name, np.atleast_1d(values))
        return tables


def _table(name: str, values: np.ndarray) -> pd.DataFrame:
    """A slot by class, and if it holds matrices, by their rows too."""
    numbers = [range(1, size + 1) for size in values.shape]
    if values.ndim != 3:
        return pd.DataFrame(values, pd.Index(numbers[0], name="class"), [*numbers, [name]][1])
    rows = pd.MultiIndex.from_product(numbers[:2], names=["class", None])
    return pd.DataFrame(values.reshape(len(rows), -1), rows, numbers[2])


@_constructor
@dataclass(eq=False, repr=False)
class GaussianParameter(Parameter):
    """``proportions`` (K,), ``mean`` (K, d) and ``variance`` (K, d, d)."""

    mean: Floats = field(default_factory=_empty)
    variance: Floats = field(default_factory=_empty)

    _numbered = ("proportions", "mean", "variance")


@_constructor
@dataclass(eq=False, repr=False)
class SubspaceParameter(Parameter):
    """A subspace model, with q the largest of its dimensions.

    Attributes
    ----------
    proportions : ndarray of shape (K,)
    mean : ndarray of shape (K, d)
    dimensions : ndarray of shape (K,)
    axes : ndarray of shape (K, q, d)
        Orthonormal rows, and zeros past the class's dimension.
    a : ndarray of shape (K, q)
        The variances along the axes, and NaN past the class's dimension.
    b : ndarray of shape (K,)
        The variance in every other direction.
    """

    mean: Floats = field(default_factory=_empty)
    dimensions: Integers = field(default_factory=_empty)
    axes: Floats = field(default_factory=_empty)
    a: Floats = field(default_factory=_empty)
    b: Floats = field(default_factory=_empty)

    @property
    def variance(self) -> Floats:
        """The covariance matrices (K, d, d), which are formed only when read."""
        a = np.nan_to_num(self.a)
        return Subspace(self.mean, self.axes, a, self.b, self.dimensions, "AkjBkQkDk").matrices()


@_constructor
@dataclass(eq=False, repr=False)
class MultinomialParameter(Parameter):
    """The multinomial law around its modal levels.

    Attributes
    ----------
    proportions : ndarray of shape (K,)
    center : ndarray of shape (K, d)
        The modal level of each class and variable, from 1.
    scatter : ndarray of shape (K, d, most levels)
        Each level's probability, but one minus it at the centre; padded with zeros.
    factor : ndarray of shape (d,)
        The numbers of levels.
    """

    center: Integers = field(default_factory=_empty)
    scatter: Floats = field(default_factory=_empty)
    factor: Integers = field(default_factory=_empty)

    _numbered = ("proportions", "center", "scatter")


@_constructor
@dataclass(eq=False, repr=False)
class CompositeParameter(Parameter):
    """The Gaussian and the multinomial part of a model for mixed data."""

    g_parameter: GaussianParameter = field(default_factory=GaussianParameter)
    m_parameter: MultinomialParameter = field(default_factory=MultinomialParameter)

    _numbered = ("g_parameter", "m_parameter")

    @property
    def factor(self) -> Integers:
        return self.m_parameter.factor


def parameters_of(model: Model) -> Parameter:
    if (law := model.find(Subspace)) is not None:
        a = np.where(law.axes.any(axis=2), law.variances, np.nan)
        slots = model.shares, law.means, law.dimensions, law.axes, a, law.noise
        return SubspaceParameter(*map(np.array, slots), nbFreeParam=model.n_parameters)
    if not model.schema.categorical:
        return _gaussian_parameters(model)
    if not model.schema.continuous:
        return _multinomial_parameters(model)
    return CompositeParameter(
        model.shares.copy(),
        _gaussian_parameters(replace(model, terms=(model.family(Continuous),))),
        _multinomial_parameters(replace(model, terms=(model.family(Categorical),))),
        nbFreeParam=model.n_parameters,
    )


def edited_model(parameter: Any, fitted: Model) -> Model | None:
    """The model in a result's slot ``parameters``, if that is no longer the fitted one."""
    original = parameters_of(fitted)
    if type(parameter) is type(original) and unchanged(_content(parameter), _content(original)):
        return None
    if isinstance(parameter, SubspaceParameter) and isinstance(original, SubspaceParameter):
        return _subspace_model(parameter, fitted)
    if isinstance(parameter, CompositeParameter):
        for part in (parameter.g_parameter, parameter.m_parameter):
            if not any(
                unchanged(part["proportions"], p.proportions) for p in (parameter, original)
            ):
                raise ValueError(
                    "Edit the proportions in parameters itself, not in one of its parts."
                )
    return model_of(parameter, fitted.schema)


def _content(parameter: Any) -> list[Any]:
    """The numbers that make up the law. Which of two tied levels is the centre is not one."""
    if isinstance(parameter, CompositeParameter):
        parts = parameter.g_parameter, parameter.m_parameter
        return [parameter.proportions, *map(_content, parts)]
    by_level = isinstance(parameter, MultinomialParameter)
    if by_level and np.shape(parameter.scatter)[:-1] == np.shape(parameter.center) != ():
        # Plus 1, so that the rounding of a small probability is not taken for an edit.
        return [parameter.proportions, 1 + _flip(parameter.scatter, parameter.center)]
    return [getattr(parameter, slot.name) for slot in fields(parameter) if not slot.kw_only]


def _subspace_model(parameter: SubspaceParameter, fitted: Model) -> Model:
    law = fitted.family(Subspace)
    noise = _array(parameter, "b", law.noise.shape)
    inside = {"a": np.where(np.isnan(parameter.a), noise[:, None], parameter.a)}
    edited = replace(
        law,
        means=_array(parameter, "mean", law.means.shape),
        axes=_array(parameter, "axes", law.axes.shape),
        variances=_array(inside, "a", law.variances.shape),
        noise=noise,
        dimensions=_array(parameter, "dimensions", law.dimensions.shape).astype(np.int64),
    )
    return Model(fitted.schema, _proportions(parameter), (edited,))


def _gaussian_parameters(model: Model) -> GaussianParameter:
    law = model.family(Continuous)
    return GaussianParameter(
        model.shares.copy(),
        law.means.copy(),
        law.matrices().copy(),
        nbFreeParam=model.n_parameters,
    )


def _multinomial_parameters(model: Model) -> MultinomialParameter:
    factor = model.schema.n_levels.copy()
    scatter = np.zeros((model.n_classes, len(factor), factor.max()))
    for j, margin in enumerate(model.family(Categorical).margins(model.schema)):
        scatter[:, j, : factor[j]] = margin
    center = scatter.argmax(axis=2) + 1
    return MultinomialParameter(
        model.shares.copy(),
        center,
        _flip(scatter, center),
        factor,
        nbFreeParam=model.n_parameters,
    )


def _flip(values: Floats, center: Any) -> Floats:
    """Probabilities as scatter, or scatter as probabilities."""
    return np.where(np.arange(values.shape[2]) == center[..., None] - 1, 1 - values, values)


def model_of(parameter: Any, schema: Schema) -> Model:
    """The unconstrained model with these parameters: one of the classes above, or a dict."""
    composite = bool(schema.continuous and schema.categorical)
    weights = (proportions := _proportions(parameter)).weights
    families: list[Family] = []
    if d := len(schema.continuous):
        part = _slot(parameter, "g_parameter") if composite else parameter
        means = _array(part, "mean", (len(weights), d))
        variance = _array(part, "variance", (len(weights), d, d))
        checks.positive_definite("The parameter's variance", variance)
        families.append(Gaussian(means, variance))
    if d := len(schema.categorical):
        part = _slot(parameter, "m_parameter") if composite else parameter
        scatter = _array(part, "scatter", (len(weights), d, int(schema.n_levels.max())))
        padded = _flip(scatter, _array(part, "center", (len(weights), d)))
        margins = [padded[:, j, :m] for j, m in enumerate(schema.n_levels)]
        if padded.min() < 0 or not all(np.allclose(m.sum(axis=1), 1, atol=1e-3) for m in margins):
            raise ValueError("The center and scatter do not give probabilities that sum to 1.")
        families.append(Multinomial(np.hstack([m / m.sum(axis=1, keepdims=True) for m in margins])))
    return Model(schema, proportions, tuple(families))


def _proportions(parameter: Any) -> Proportions:
    weights = _array(parameter, "proportions")
    if weights.ndim != 1 or not (weights > 0).all() or abs(weights.sum() - 1) > 1e-3:
        raise ValueError(f"The proportions {weights} must be positive and sum to 1.")
    return Proportions(weights / weights.sum())


def _slot(parameter: Any, name: str) -> Any:
    try:
        return parameter[name]
    except (KeyError, TypeError, IndexError):
        raise ValueError(f"For these data the parameter needs a slot {name!r}.") from None


def _array(parameter: Any, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    values = np.array(_slot(parameter, name), dtype=float, order="C")
    if shape is not None and values.shape != shape:
        raise ValueError(f"The parameter's {name} has shape {values.shape}; the data need {shape}.")
    if not np.isfinite(values).all():
        raise ValueError(f"The parameter's {name} has a missing or infinite value.")
    return values
