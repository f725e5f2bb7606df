"""The names of a clusterer's classes, and the intervals of their profiles."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from mixmodpy.inference import information, study
from mixmodpy.inference.findings import Errors
from mixmodpy.inference.resampling import Plan
from mixmodpy.report.describe import class_index
from mixmodpy.report.findings import error_table
from mixmodpy.report.labels import class_title
from mixmodpy.tables.schema import listing
from mixmodpy.tables.table import Table

# Intervals are worked out unasked up to this many parameters, and this many products over the rows.
MOST_SIDE, MOST_PRODUCTS = 2500, 3e10


def checked_names(given: Any, present: list[Any]) -> list[str]:
    """A name for each class. Those that a dict leaves out keep their present title."""
    n_classes = len(present)
    if isinstance(given, Mapping):
        if absent := [k for k in given if k not in range(n_classes)]:
            raise ValueError(f"The classes are 0 to {n_classes - 1}, not {listing(absent)}.")
        given = [given.get(k, class_title(label)) for k, label in enumerate(present)]
    if isinstance(given, str | set) or not isinstance(given, Iterable):
        raise TypeError(f"The classes' names must be a list or a dict, not {given!r}.")
    names = list(given)
    if len(names) != n_classes:
        raise ValueError(f"There are {n_classes} classes, and {len(names)} name(s) were given.")
    if wrong := [name for name in names if not isinstance(name, str) or not name.strip()]:
        raise ValueError(f"A class's name must be some text, not {listing(wrong[:1])}.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two classes cannot both be named {listing(twice[:1])}.")
    return list(map(str, names))


def affordable_errors(estimator: Any) -> pd.DataFrame | None:
    """The standard errors that were found already, or else those that need no bootstrap."""
    if (found := _errors(estimator)) is None:
        return None
    table = error_table(found, estimator._model, class_index(estimator._class_labels))
    table.attrs["level"] = found.level
    return table


def _errors(estimator: Any) -> Errors | None:
    if (found := estimator._findings.errors) or not isinstance(estimator._table, Table):
        return found
    fitted = estimator._study()
    if study.obstacle(fitted, fitted.model):
        return None
    side = information.n_coordinates(fitted.model)
    if side > MOST_SIDE or fitted.table.n_rows * side**2 > MOST_PRODUCTS:
        return None
    method = study.error_method(fitted, "auto").replace("bootstrap", "sandwich")
    return study.standard_errors(fitted, method, 0.95, Plan(0, 0))
