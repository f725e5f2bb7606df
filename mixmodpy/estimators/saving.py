"""Estimators from model files."""

from __future__ import annotations

import inspect
import os
from typing import Any

import pandas as pd

from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.estimators.describing import checked_names
from mixmodpy.estimators.search import ModelSearch
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.io.cleaning.decisions import Decision
from mixmodpy.model.checks import require
from mixmodpy.saving.documents import ModelFile, read_document, save
from mixmodpy.saving.records import read_findings, read_record
from mixmodpy.saving.registry import estimator_class
from mixmodpy.saving.values import decode
from mixmodpy.saving.writing import SEARCH

__all__ = ["load", "read_model_file", "save"]


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that an estimator's ``save``, or ``mixmodpy fit``, wrote.

    The file is data alone: nothing in it is run, and all of it is checked.

    Returns
    -------
    estimator
        Fitted, but without its training rows: it has no ``labels_``, and ``plot`` needs ``X``.

    Raises
    ------
    ValueError
        If the file is damaged, too large, of a newer format, or not a model file.

    Examples
    --------
    >>> from mixmodpy import Mixture, data, load
    >>> Mixture(2, random_state=0).fit(data("faithful")).save("geyser.json")
    >>> load("geyser.json").weights_.round(2)
    array([0.64, 0.36])
    """
    return read_model_file(path).estimator


def read_model_file(path: str | os.PathLike[str]) -> ModelFile:
    return read_document(path, read_estimator)


def read_estimator(written: dict[str, Any], fitted: bool = True) -> Any:
    if written["estimator"] == SEARCH:
        return _read_search(written)
    estimator = _construct(estimator_class(written["estimator"]), decode(written["arguments"]))
    if fitted or "record" in written:
        record, findings = read_record(written["record"]), read_findings(written["findings"])
        estimator.fitted = Fitted(**vars(record), fitter=estimator.fitter, findings=findings)
        estimator.fitter.check()
        for one in record.details.get("cleaning", ()):
            Decision.checked(one)
        if (given := record.details.get("class_names")) is not None:
            checked_names(given, list(range(record.fit.model.n_classes)))
        estimator.summary()  # reads the details, which only their estimator understands
    return estimator


def _construct(kind: type[Any], arguments: dict[str, Any]) -> Any:
    known = inspect.signature(kind).parameters
    for name in arguments:
        require(name in known, f"{kind.__name__} has no argument {name!r}")
    return kind(**arguments)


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
    if "rival" in written:
        search.one_population_ = written["rival"] and read_estimator(written["rival"])
    search.templates()
    search.summary()
    return search
