"""A model's parameters as the arrays that estimators hand out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.fitted.fitted import Fitted
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import ANY, names
from mixmodpy.tables.subsets import positions


def terms_with(model: Model, attribute: str, problem: str) -> list[Any]:
    """The terms that have a parameter of this name."""
    if not (terms := [t for t in model.blanked.terms if hasattr(t, attribute)]):
        raise AttributeError(problem)
    return terms


def over_columns(model: Model, attribute: str, problem: str) -> Floats:
    """A parameter (K, d) over the columns of one type, missing where a law lacks it."""
    terms = terms_with(model, attribute, problem)
    if terms[0].columns is None:
        return getattr(terms[0], attribute)  # itself, so that it can be edited in place
    result = np.full((model.n_classes, len(model.schema.of_kind(terms[0].kind))), np.nan)
    for term in terms:
        result[:, model.positions(term)] = getattr(term, attribute)
    return result


def centres(model: Model, kind: str, attribute: str) -> Floats:
    """(K, d), of the columns of one type. A law that lacks the ``attribute`` gives its means."""
    if not any(term.kind == ANY and schema.of_kind(kind) for term, schema in model.described):
        return over_columns(model, attribute, f"This model has no {kind} columns.")
    profiles = model.blanked.profiles(kind)
    result = np.column_stack([np.asarray(one.centres) for one in profiles])
    for term in model.blanked.terms:
        if hasattr(term, attribute):
            result[:, model.positions(term)] = getattr(term, attribute)
    return result


def covariances(model: Model) -> Floats:
    """Of all continuous columns, (K, d, d). They are 0 between terms."""
    problem = "This model has no continuous columns."
    if not (d := len(model.schema.continuous)):
        raise AttributeError(problem)
    terms = terms_with(model, "matrices", problem)
    if terms[0].columns is None and terms[0].kind != ANY:
        return terms[0].matrices()
    result = np.where(np.eye(d), np.nan, np.zeros((model.n_classes, d, d)))
    for term in terms:
        schema = term.own_schema(model.schema)
        if columns := names(schema.continuous):
            at = positions(model.schema, "continuous", columns)
            result[:, at[:, None], at] = term.matrices(positions(schema, term.kind, columns))
    return result


def group_shares(fitted: Fitted) -> pd.DataFrame:
    if (groups := fitted.model.schema.groups) is None:
        raise AttributeError("This model was fitted without groups.")
    return pd.DataFrame(fitted.details["group_weights"], groups.index, fitted.classes, copy=True)
