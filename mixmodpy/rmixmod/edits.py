"""Slots that a script has edited. As in R, they count wherever the result is used."""

from __future__ import annotations

import copy
from dataclasses import astuple, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.model.model import Model
from mixmodpy.notes import Note

EDITED = "The parameters were edited. The likelihood, the criteria and the classes are the fit's."


def unchanged(held: Any, fitted: Any) -> bool:
    """Whether nested slots hold the same values, up to the rounding of a trip through R."""
    if is_dataclass(fitted):
        return type(held) is type(fitted) and unchanged(astuple(held), astuple(fitted))  # type: ignore[arg-type]
    if isinstance(fitted, pd.DataFrame):
        return unchanged(np.asarray(held).tolist(), fitted.to_numpy().tolist())
    if isinstance(fitted, list | tuple):
        return np.iterable(held) and len(held) == len(fitted) and all(map(unchanged, held, fitted))  # type: ignore[arg-type]
    if np.shape(held) != np.shape(fitted):
        return False
    if all(np.asarray(values).dtype.kind in "fiu" for values in (held, fitted)):
        return bool(np.allclose(held, fitted, rtol=1e-12, atol=0, equal_nan=True))
    return bool(np.all(held == fitted))


def with_model(estimator: Any, model: Model) -> Any:
    """A copy of a fitted estimator that has other parameters, and says so in its summary."""
    for factor, schema in model.parts_described:
        factor.check(schema)
    edited, fitted = copy.copy(estimator), estimator.fitted
    fit = replace(fitted.fit, model=model)
    edited.fitted = replace(fitted, fit=fit, notes=(*fitted.notes, Note("edited", EDITED)))
    return edited
