"""An estimator as JSON: its name, its arguments, and what it found.

The way back needs the estimators themselves, and so lies with them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mixmodpy.saving.registry import estimator_name
from mixmodpy.saving.values import encode

SEARCH = "search"
NOT_SAVED = "(not saved)"


def write_estimator(estimator: Any) -> dict[str, Any]:
    """An estimator, fitted or not."""
    if hasattr(type(estimator), "templates"):
        return _write_search(estimator)
    arguments = estimator.get_params(deep=False)
    written = {"estimator": estimator_name(type(estimator)), **_write_arguments(arguments)}
    if estimator.__sklearn_is_fitted__():
        fitted = estimator.fitter.completed(estimator.fitted)
        written |= {"record": encode(fitted.record), "findings": encode(fitted.findings)}
    return written


def _write_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in arguments.items() if _can_keep(name, value)}
    return {"arguments": encode(kept), "omitted": [name for name in arguments if name not in kept]}


def _can_keep(name: str, value: Any) -> bool:
    """False for a start, which may label each training row, and for generators and the like."""
    if name == "init" and not isinstance(value, str | None):
        return False
    try:
        encode(value)
    except TypeError:
        return False
    return True


def _write_search(search: Any) -> dict[str, Any]:
    arguments = search.get_params(deep=False) | {"grid": _kept_grid(search.grid)}
    several = isinstance(arguments.pop("estimators"), list | tuple)
    templates = [write_estimator(template) for template in search.templates()]
    results = search.results_.copy()
    for name in results.columns[results.dtypes == np.dtype(object)]:
        results[name] = [_or_placeholder(name, value) for value in results[name]]
    return {
        "estimator": SEARCH,
        **_write_arguments(arguments),
        "templates": templates if several else templates[0],
        "results": encode(results),
        "best_params": encode({k: _or_placeholder(k, v) for k, v in search.best_params_.items()}),
        "candidates": [one and write_estimator(one) for one in search.estimators_],
    } | _write_rival(search)


def _write_rival(search: Any) -> dict[str, Any]:
    """An automatic search has one, though it may not be among the candidates."""
    if "one_population_" not in vars(search):
        return {}
    return {"rival": search.one_population_ and write_estimator(search.one_population_)}


def _or_placeholder(name: str, value: Any) -> Any:
    return value if _can_keep(name, value) else NOT_SAVED


def _kept_grid(grid: Any) -> Any:
    """A grid without the arguments that have a choice which cannot be kept."""
    if not isinstance(grid, Mapping):
        return grid and [_kept_grid(one) for one in grid]
    kept = {}
    for name, values in grid.items():
        several = np.iterable(values) and not isinstance(values, str | Mapping)
        if all(_can_keep(name, value) for value in (values if several else [values])):
            kept[name] = list(values) if several and not _can_keep("", values) else values
    return kept
