"""R's serialisation format, which carries values to the R process and fills RDS files.

The rdata package parses it. It cannot write S4 objects, so the writing is done here, after
section 1.8 of the manual "R Internals".
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import CharFlags, RObject, RObjectType

from mixmodpy.io.parsing.r_files import parse
from r_compat.bridge import values as r
from r_compat.bridge.values import S4, Tagged

IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG = 1 << 8, 1 << 9, 1 << 10
FIRST_FLAG = 12
IS_S4 = 1 << (FIRST_FLAG + 4)
INTEGER_NA = -(2**31)
# Format 2, as written by R 4.2.2 and readable from R 2.3.0 on.
HEADER = b"X\n" + struct.pack(">3i", 2, 0x040202, 0x020300)


def dumps(value: Any) -> bytes:
    """A value as R's ``unserialize`` reads it."""
    return HEADER + b"".join(_write(value))


def loads(data: bytes) -> Any:
    """The value in what ``serialize`` or ``saveRDS`` wrote. Code in it becomes None."""
    return _read(parse(data).object)


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _write(value: Any) -> Iterator[bytes]:
    value, attributes = _with_attributes(value)
    attributes = {name: item for name, item in attributes.items() if item is not None}
    flags = HAS_ATTRIBUTES * bool(attributes) | IS_OBJECT * ("class" in attributes)
    if value is None:
        yield _integers(RObjectType.NILVALUE.value)
    elif isinstance(value, S4):
        yield _integers(RObjectType.S4.value | flags | IS_S4)
    elif isinstance(value, list | tuple):
        yield _integers(RObjectType.VEC.value | flags, len(value))
        for item in value:
            yield from _write(item)
    else:
        kind, content = _vector(value.ravel(order="F"))
        yield _integers(kind.value | flags, value.size) + content
    for name, item in attributes.items():
        yield _integers(RObjectType.LIST.value | HAS_TAG, RObjectType.SYM.value) + _string(name)
        yield from _write(item)
    if attributes:
        yield _integers(RObjectType.NILVALUE.value)


def _with_attributes(value: Any) -> tuple[Any, dict[str, Any]]:
    if isinstance(value, pd.DataFrame):
        value = r.frame_to_r(value)
    elif isinstance(value, pd.Categorical):
        value = r.factor_to_r(value)
    if isinstance(value, Tagged):
        inner, attributes = _with_attributes(value.value)
        return inner, attributes | value.attributes
    if isinstance(value, S4):
        name = None if value.name is None else Tagged(value.name, {"package": value.package})
        return value, value.slots | {"class": name}
    if isinstance(value, dict):
        return list(value.values()), {"names": r.text(value)}
    if value is None or isinstance(value, list | tuple):
        return value, {}
    array = r.text([value]) if isinstance(value, str) else np.atleast_1d(value)
    return array, {"dim": np.array(array.shape)} if array.ndim > 1 else {}


def _vector(values: np.ndarray) -> tuple[RObjectType, bytes]:
    if values.dtype.kind in "OU":
        return RObjectType.STR, b"".join(map(_string, values))
    if values.dtype.kind == "f" or (values.size and abs(values.astype(float)).max() >= 2**31):
        return RObjectType.REAL, values.astype(">f8").tobytes()
    kind = RObjectType.LGL if values.dtype == bool else RObjectType.INT
    return kind, np.ma.filled(values.astype(">i4"), INTEGER_NA).tobytes()


def _string(value: str | None) -> bytes:
    if value is None:
        return _integers(RObjectType.CHAR.value, -1)
    if "\0" in value:
        raise ValueError(f"R's text cannot hold the NUL character in {value!r}. Remove it.")
    encoded = value.encode()
    encoding = CharFlags.ASCII if value.isascii() else CharFlags.UTF8
    return _integers(RObjectType.CHAR.value | encoding << FIRST_FLAG, len(encoded)) + encoded


def _read(node: RObject) -> Any:
    kind = node.info.type
    value: Any
    if kind == RObjectType.S4:
        slots = _read_attributes(node)
        name = slots.pop("class", None)
        if not isinstance(name, Tagged):
            return S4(None, None, slots)
        return S4(name.value.item(), name.attributes["package"].item(), slots)
    if kind == RObjectType.VEC:
        value = [_read(item) for item in node.value]
    elif kind == RObjectType.STR:
        value = r.text(map(_read_string, node.value))
    elif kind == RObjectType.REAL or kind in (RObjectType.INT, RObjectType.LGL):
        value = node.value
    else:
        return None
    return _dressed(value, _read_attributes(node))


def _dressed(value: Any, attributes: dict[str, Any]) -> Any:
    classes = list(r.bare(attributes.get("class", ())))
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and "integer64" not in classes:
        # R's NA is a signalling NaN, on which NumPy's arithmetic would warn.
        value = np.where(np.isnan(value), np.nan, value)
    if "factor" in classes:
        return r.factor_from_r(value, attributes)
    if "data.frame" in classes:
        return r.frame_from_r(value, attributes)
    if isinstance(value, np.ndarray) and "dim" in attributes:
        value = value.reshape(r.bare(attributes.pop("dim")), order="F")
    elif isinstance(value, list) and len(set(attributes.get("names", ()))) == len(value) > 0:
        value = dict(zip(attributes.pop("names"), value, strict=True))
    return Tagged(value, attributes) if attributes else value


def _read_attributes(node: RObject) -> dict[str, Any]:
    attributes = {}
    pair = node.attributes
    while pair is not None and pair.tag is not None:
        symbol = pair.tag.referenced_object or pair.tag
        item, pair = pair.value
        attributes[str(_read_string(symbol.value))] = _read(item)
    return attributes


def _read_string(node: RObject) -> str | None:
    if node.value is None:
        return None
    try:
        return node.value.decode("latin-1" if node.info.gp & CharFlags.LATIN1 else "utf-8")
    except UnicodeDecodeError:  # unmarked text, saved in an older Western locale
        return node.value.decode("latin-1")
