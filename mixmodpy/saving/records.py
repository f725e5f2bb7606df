"""The Record of a fit, and how it comes back from JSON with every field checked."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from mixmodpy.fitted.findings import Findings
from mixmodpy.fitted.fitted import Record
from mixmodpy.model.checks import require, shaped
from mixmodpy.model.model import Model
from mixmodpy.model.part import Part
from mixmodpy.model.request import tagged
from mixmodpy.notes import Note, as_note
from mixmodpy.saving.values import decode
from mixmodpy.tables.arrays import Codes, Floats, Integers
from mixmodpy.tables.schema import KINDS, Schema, names

OWN_LAW = " (a law of your own must be imported first)"
_ARRAYS = {Floats: np.float64, Integers: np.int64, Codes: np.int32}
_hints = cache(get_type_hints)


def read_record(written: Any) -> Record:
    record: Record = _typed("the record", decode(written), Record)
    require(0 < record.n < math.inf, "the number of rows must be positive")
    require(math.isfinite(record.fit.loglik), "the log-likelihood must be finite")
    _check_schema(record.fit.model.schema)
    _check_model(record.fit.model)
    return record


def read_findings(written: Any) -> Findings:
    return _typed("the findings", decode(written), Findings)


def _typed(name: str, value: Any, hint: Any) -> Any:
    """``value`` as the annotation ``hint`` describes it, or a ValueError."""
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in _ARRAYS:
        suits = isinstance(value, np.ndarray) and value.dtype == _ARRAYS[hint] and value.ndim > 0
        require(suits, f"{name} must be an array of {_ARRAYS[hint].__name__}")
        require(np.isfinite(value).all(), f"{name} must be finite")
    elif origin in (Union, UnionType):
        return _either(name, value, arguments)
    elif origin in (tuple, list):
        require(isinstance(value, tuple | list), f"{name} must be a sequence")
        alike = origin is list or arguments[-1] is ...
        hints = arguments[:1] * len(value) if alike else arguments
        require(len(hints) == len(value), f"{name} must have {len(hints)} entries")
        return origin(_typed(name, *pair) for pair in zip(value, hints, strict=True))
    elif origin is dict:
        require(isinstance(value, dict), f"{name} must be an object")
        return {key: _typed(str(key), item, arguments[1]) for key, item in value.items()}
    elif is_dataclass(hint) or hasattr(hint, "_fields"):
        return _instance(name, value, hint)
    elif hint is Note:
        require(isinstance(value, str), f"{name} must be text")
        return as_note(value)
    elif hint is float:
        require(type(value) in (int, float), f"{name} must be a number")
        return float(value)
    elif hint in (int, bool, str, type(None)):
        require(type(value) is hint, f"{name} must be of type {hint.__name__}")
    elif hint is not Any and isinstance(kind := origin or hint, type):
        require(isinstance(value, kind), f"{name} must be of type {kind.__name__}")
    return value


def _either(name: str, value: Any, hints: tuple[Any, ...]) -> Any:
    for hint in hints[1:]:
        try:
            return _typed(name, value, hint)
        except ValueError:
            continue
    return _typed(name, value, hints[0])


def _instance(name: str, value: Any, kind: Any) -> Any:
    require(isinstance(value, dict), f"{name} must be an object")
    if issubclass(kind, Part):
        value, laws = dict(value), dict(tagged(kind))
        tag = value.pop("law")
        require(tag in laws, f"{name} cannot have the law {tag!r}{OWN_LAW}")
        kind = laws[tag]
    hints, own = _hints(kind), fields(kind) if is_dataclass(kind) else ()
    named = {one.metadata.get("key", one.name): one.name for one in own} or {x: x for x in hints}
    for key in value:
        require(key in named, f"{name} has the unknown field {key!r}")
    return kind(**{named[key]: _typed(key, item, hints[named[key]]) for key, item in value.items()})


def _check_schema(schema: Schema) -> None:
    require(len(set(names(schema.columns))) == len(schema.columns), "a column appears twice")
    for column in schema.columns:
        name, m = column.name, len(column.levels)
        require(column.kind in (*KINDS, "constant"), f"column {name!r} has an unknown type")
        require(all(isinstance(x, Hashable) for x in column.levels), f"{name!r} has a bad level")
        require(len(set(column.levels)) == m, f"a level of column {name!r} appears twice")
        enough = {"categorical": m > 1, "constant": m > 0}.get(column.kind, m == 0)
        require(enough, f"the {column.kind} column {name!r} cannot have {m} level(s)")


def _check_model(model: Model) -> None:
    schema = model.schema
    covered: list[Hashable] = []
    for term in model.terms:
        known = names(schema.of_kind(getattr(term, "kind", "")))
        own = known if term.columns is None else term.columns
        require(own and set(own) <= set(known), "a law must have columns of its type")
        covered += own
    needed = [column.name for column in schema.columns if column.kind != "constant"]
    once = 0 < len(covered) == len(needed) and set(covered) == set(needed)
    require(once, "there must be one law for each column")
    for design in filter(None, (model.latent.covariates, schema.given)):
        _check_schema(design.schema)
        for values in (design.centres, design.scales):
            shaped("the covariates' centres and scales", values, len(design.terms))
        require((design.scales > 0).all(), "the covariates' scales must be positive")
    regressors = names(schema.given.schema.columns) if schema.given else []
    require(
        {x for term in model.terms for x in term.given} <= set(regressors), "a regressor is absent"
    )
    for factor, own_schema in model.parts_described:
        require(factor.n_classes == model.n_classes > 0, "the laws differ in their classes")
        factor.check(own_schema)
