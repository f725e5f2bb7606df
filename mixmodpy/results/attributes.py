"""A model's parameters as the arrays that estimators hand out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.fitted.fitted import Fitted
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats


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


def covariances(model: Model) -> Floats:
    """Of all continuous columns, (K, d, d). They are 0 between terms."""
    d = len(model.schema.continuous)
    terms = terms_with(model, "matrices", "This model has no continuous columns.")
    if terms[0].columns is None:
        return terms[0].matrices()
    result = np.where(np.eye(d), np.nan, np.zeros((model.n_classes, d, d)))
    for term in terms:
        at = model.positions(term)
        result[:, at[:, None], at] = term.matrices()
    return result


def group_shares(fitted: Fitted) -> pd.DataFrame:
    if (groups := fitted.model.schema.groups) is None:
        raise AttributeError("This model was fitted without groups.")
    return pd.DataFrame(fitted.details["group_weights"], groups.index, fitted.classes, copy=True)
