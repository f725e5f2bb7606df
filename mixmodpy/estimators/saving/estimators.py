"""An estimator as JSON: its name, its arguments, and what it found."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.estimators.registry import estimator_class, estimator_name
from mixmodpy.estimators.saving.records import read_findings, read_record
from mixmodpy.estimators.saving.values import decode, encode
from mixmodpy.estimators.search import ModelSearch
from mixmodpy.families.checks import require

SEARCH = "search"
NOT_SAVED = "(not saved)"


def write_estimator(estimator: Any) -> dict[str, Any]:
    """An estimator, fitted or not."""
    if isinstance(estimator, ModelSearch):
        return _write_search(estimator)
    arguments = estimator.get_params(deep=False)
    written = {"estimator": estimator_name(type(estimator)), **_write_arguments(arguments)}
    if estimator.__sklearn_is_fitted__():
        written["record"] = encode(estimator._complete_record())
        written["findings"] = encode(estimator._findings)
    return written


def read_estimator(written: dict[str, Any], fitted: bool = True) -> Any:
    if written["estimator"] == SEARCH:
        return _read_search(written)
    estimator = _construct(estimator_class(written["estimator"]), decode(written["arguments"]))
    if fitted or "record" in written:
        estimator._record_ = read_record(written["record"])
        estimator._findings = read_findings(written["findings"])
        estimator._check_common()
        estimator.summary()  # reads the details, which only their estimator understands
    return estimator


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


def _construct(kind: type[Any], arguments: dict[str, Any]) -> Any:
    known = inspect.signature(kind).parameters
    for name in arguments:
        require(name in known, f"{kind.__name__} has no argument {name!r}")
    return kind(**arguments)


def _write_search(search: ModelSearch) -> dict[str, Any]:
    arguments = search.get_params(deep=False) | {"grid": _kept_grid(search.grid)}
    several = isinstance(arguments.pop("estimators"), list | tuple)
    templates = [write_estimator(template) for template in search._templates()]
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
    }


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


def _read_search(written: dict[str, Any]) -> ModelSearch:
    given = written["templates"]
    several = isinstance(given, list)
    templates = [read_estimator(one, fitted=False) for one in (given if several else [given])]
    arguments = decode(written["arguments"]) | {
        "estimators": templates if several else templates[0]
    }
    search = _construct(ModelSearch, arguments)
    candidates = [one if one is None else read_estimator(one) for one in written["candidates"]]
    results = decode(written["results"])
    require(
        isinstance(results, pd.DataFrame) and len(results) == len(candidates),
        "the ranking must have a row for each candidate",
    )
    require(isinstance(candidates[0], MixtureEstimator), "the best candidate is absent")
    search.results_, search.estimators_, search.best_estimator_ = results, candidates, candidates[0]
    search.best_params_ = dict(decode(written["best_params"]))
    search._templates()
    search.summary()
    return search
