"""Python values as strict JSON, and back.

What JSON lacks becomes an object with one key that starts with "$", such as {"$tuple": [1, 2]}.
"""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from mixmodpy.model.checks import require
from mixmodpy.model.part import Part
from mixmodpy.model.request import Term
from mixmodpy.notes import Note, Remedy

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_MOMENTS = [f"datetime64[{unit}]" for unit in ("D", "s", "ms", "us", "ns")]
ARRAY_TYPES = ("bool", "float32", "float64", "object", "str", *_INTEGERS, *_MOMENTS)


def encode(value: Any) -> Any:
    """``value`` in JSON's types. A dataclass or a named tuple becomes the object of its fields."""
    value = _native(value)
    if isinstance(value, Note):
        return {"$note": encode(_write_note(value))} if value else ""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if is_dataclass(value) and not isinstance(value, Term):
        return _write_fields(value)
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return encode(value._asdict())
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, Mapping) and all(type(k) is str and k[:1] != "$" for k in value):
        return {key: encode(item) for key, item in value.items()}
    for tag, (kind, write, _) in _TAGS.items():
        if isinstance(value, kind):
            parts = write(value)
            return {tag: parts if tag == "$array" else encode(parts)}
    raise TypeError(
        f"A model file cannot hold {value!r}, of type {type(value).__name__}. Use text or numbers "
        "for the names of columns, levels and classes."
    )


def decode(value: Any) -> Any:
    """The inverse of ``encode``, in which the fields of a dataclass are a dict."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and (tag := next(iter(value))).startswith("$"):
        require(tag in _TAGS, f"the tag {tag!r} is unknown")
        require(value[tag] is not None or tag in ("$na", "$nat"), f"a {tag} has no value")
        return _TAGS[tag][2](value[tag] if tag == "$array" else decode(value[tag]))
    return {key: decode(item) for key, item in value.items()}


def _native(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    if isinstance(value, np.timedelta64):
        return pd.Timedelta(value)
    return value.item() if isinstance(value, np.generic) else value


def _write_fields(instance: Any) -> dict[str, Any]:
    written = {"law": instance.tag} if isinstance(instance, Part) else {}
    for field in fields(instance):
        value = getattr(instance, field.name)
        if field.metadata.get("optional") and value == field.default:
            continue
        # A tuple that the annotation announces needs no tag.
        key = field.metadata.get("key", field.name)
        written[key] = encode(list(value) if _is_tuple(field.type, value) else value)
    return written


def _is_tuple(annotation: Any, value: Any) -> bool:
    return type(value) is tuple and str(annotation).startswith("tuple[")


def _write_array(array: np.ndarray) -> dict[str, Any]:
    dtype = "str" if array.dtype.kind == "U" else array.dtype.name
    if dtype in _MOMENTS:
        array = array.astype(np.int64)
    plain = dtype in ARRAY_TYPES and array.dtype.kind in "biuf" and np.isfinite(array).all()
    values = array.ravel().tolist() if plain else encode(list(array.ravel()))
    dtype = dtype if dtype in ARRAY_TYPES else "object"
    return {"dtype": dtype, "shape": list(array.shape), "values": values}


def _read_array(parts: dict[str, Any]) -> np.ndarray:
    whole = isinstance(parts, dict) and isinstance(parts.get("shape"), list)
    require(whole and all(type(n) is int for n in parts["shape"]), "an array lacks its shape")
    dtype, shape, values = parts["dtype"], parts["shape"], parts["values"]
    require(dtype in ARRAY_TYPES, f"an array has the unknown type {dtype!r}")
    require(
        isinstance(values, list) and math.prod(map(int, shape)) == len(values),
        f"an array's values do not fill its shape {shape}",
    )
    if dict in (found := set(map(type, values))):
        found = set(map(type, values := decode(values)))
    allowed: dict[str, set[type]] = {"b": {bool}, "f": {int, float}, "U": {str}, "O": found}
    require(found <= allowed.get(np.dtype(dtype).kind, {int}), f"an array is not of {dtype}")
    if dtype == "str":
        return np.array(values, dtype).reshape(shape)
    return np.fromiter(values, dtype, len(values)).reshape(shape)


def _write_note(note: Note) -> dict[str, Any]:
    remedies = [list(one[: 2 if one.value is ... else 3]) for one in note.remedies]
    parts = {"code": note.code, "text": note.text, "remedies": remedies}
    return parts | {"columns": list(note.columns), "warns": note.warns}


def _read_note(parts: dict[str, Any]) -> Note:
    remedies = [Remedy(*one) for one in parts["remedies"]]
    texts = parts["code"], parts["text"], *(x for one in remedies for x in one[:2])
    require(all(type(text) is str for text in texts), "a note is not text")
    return Note(*texts[:2], *remedies, columns=parts["columns"], warns=parts["warns"])


def _write_index(index: pd.Index) -> dict[str, Any]:
    return {"names": list(index.names), "labels": index.tolist()}


def _read_index(parts: dict[str, Any]) -> pd.Index:
    if len(parts["names"]) > 1:
        return pd.MultiIndex.from_tuples(parts["labels"], names=parts["names"])
    return pd.Index(parts["labels"], name=parts["names"][0], tupleize_cols=False)


def _write_frame(frame: pd.DataFrame) -> dict[str, Any]:
    values = [column.to_numpy() for _, column in frame.items()]
    return {"index": frame.index, "columns": frame.columns, "values": values, "attrs": frame.attrs}


def _read_frame(parts: dict[str, Any]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(parts["values"])), parts["index"])
    frame = frame.set_axis(parts["columns"], axis=1)
    frame.attrs = parts["attrs"]
    return frame


def _write_timestamp(stamp: pd.Timestamp) -> list[Any]:
    # A zone with a name follows summer time; any other is the offset that the text ends in.
    zone = getattr(stamp.tzinfo, "key", None) or getattr(stamp.tzinfo, "zone", None)
    return [stamp.isoformat(), stamp.unit, zone]


def _read_timestamp(parts: list[Any]) -> pd.Timestamp:
    text, unit, zone = parts
    require(not str(zone).startswith("dateutil/"), "a time zone is unknown")  # it would be a path
    stamp = pd.Timestamp(text).as_unit(unit)
    return stamp.tz_convert(zone) if zone else stamp


def _write_timedelta(span: pd.Timedelta) -> list[Any]:
    return [int(span.to_timedelta64().astype(np.int64)), span.unit]


# Each tag's type, its parts, and the value of those parts. A subclass stands before its base.
_TAGS: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "$float": (float, repr, float),
    "$term": (Term, lambda term: vars(term), lambda parts: Term(**parts)),
    "$note": (Note, _write_note, _read_note),
    "$tuple": (tuple, list, tuple),
    "$range": (range, lambda r: [r.start, r.stop, r.step], lambda parts: range(*parts)),
    "$set": (set, lambda items: sorted(items, key=repr), set),
    "$frozenset": (frozenset, lambda items: sorted(items, key=repr), frozenset),
    "$dict": (Mapping, lambda mapping: [list(pair) for pair in mapping.items()], dict),
    "$array": (np.ndarray, _write_array, _read_array),
    "$index": (pd.Index, _write_index, _read_index),
    "$frame": (pd.DataFrame, _write_frame, _read_frame),
    "$series": (
        pd.Series,
        lambda series: {"data": series.to_numpy(), "index": series.index, "name": series.name},
        lambda parts: pd.Series(parts["data"], parts["index"], name=parts["name"]),
    ),
    "$na": (type(pd.NA), lambda _: None, lambda _: pd.NA),
    "$nat": (type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "$timestamp": (pd.Timestamp, _write_timestamp, _read_timestamp),
    "$timedelta": (pd.Timedelta, _write_timedelta, lambda p: pd.Timedelta(np.timedelta64(*p))),
    "$period": (pd.Period, lambda p: [p.ordinal, p.freqstr], lambda p: pd.Period(None, p[1], p[0])),
    "$interval": (pd.Interval, lambda i: [i.left, i.right, i.closed], lambda p: pd.Interval(*p)),
    "$datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "$date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "$time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "$duration": (
        dt.timedelta,
        lambda span: [span.days, span.seconds, span.microseconds],
        lambda parts: dt.timedelta(*parts),
    ),
    "$decimal": (Decimal, str, Decimal),
    "$fraction": (Fraction, lambda f: [f.numerator, f.denominator], lambda p: Fraction(p[0], p[1])),
    "$uuid": (UUID, str, UUID),
    "$bytes": (bytes, bytes.hex, bytes.fromhex),
}
