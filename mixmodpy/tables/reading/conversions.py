"""From a block of cells, as Arrow holds text, to their numbers or their distinct values."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.reading._scanning import distinct_cells, plain_numbers
from mixmodpy.tables.reading.missing import ALWAYS

GAPS = frozenset(ALWAYS | {"N/A", "n/a", "null", "-"})
_ARROW_GAPS = pa.array(GAPS)
FEW_DISTINCT = 0.25  # of a sample. With fewer, converting each distinct cell once is faster.


class Numbers(NamedTuple):
    """A block of a numeric column, and the text of its cells that are NaN."""

    values: Floats
    gaps: Any


def converter(sample: list[str], mark: str) -> Callable[[Any], Any]:
    """What to make of each block of a column, going by a sample of its cells."""
    distinct = set(sample) - GAPS
    if len(distinct) <= FEW_DISTINCT * len(sample):
        return coded
    if mark and re.fullmatch(f"[-+0-9eE{mark}]*", "".join(distinct)):
        return partial(_numbers, mark=mark)
    return lambda text: text


def _layout(text: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where each cell starts and the last one ends, and their bytes."""
    assert text.offset == 0
    _, offsets, content = text.buffers()
    return np.frombuffer(offsets, np.int32, len(text) + 1), np.frombuffer(content or b"", np.uint8)


def coded(text: Any) -> Any:
    """As a dictionary of the distinct cells, in order of appearance."""
    firsts, codes = distinct_cells(*_layout(text))
    return pa.DictionaryArray.from_arrays(codes, text.take(firsts), safe=False)


def _numbers(text: Any, mark: str) -> Numbers | None:
    """None if any cell is neither a plain number nor a usual gap."""
    if (found := _converted(text, mark)) is None:
        text = compute.ascii_trim_whitespace(text)
        if (found := _converted(text, mark)) is None:
            return None
    if not (np.floor(found.values[:1000]) < found.values[:1000]).any():
        offsets, content = _layout(text)
        starts = offsets[:-1][np.diff(offsets) > 1]
        seconds = content[starts[content.take(starts) == ord("0")] + 1]
        if ((seconds >= ord("0")) & (seconds <= ord("9"))).any():
            return None  # codes such as 007
    return found


def _converted(text: Any, mark: str) -> Numbers | None:
    values = plain_numbers(*_layout(text), ord(mark))
    others = text.take(rows := np.flatnonzero(np.isnan(values)))
    gaps = compute.is_in(others, _ARROW_GAPS).to_numpy(zero_copy_only=False)
    if not gaps.all():  # numbers with many digits, an exponent or a plus
        if (rest := _by_arrow(others.filter(pa.array(~gaps)), mark)) is None:
            return None
        values[rows[~gaps]] = rest
    return Numbers(values, others.filter(pa.array(gaps)))


def _by_arrow(text: Any, mark: str) -> Floats | None:
    if mark == ",":  # swapped, so that a point is then no decimal mark
        offsets, content = _layout(text)
        swapped = content.tobytes().translate(bytes.maketrans(b",.", b".,"))
        text = pa.StringArray.from_buffers(len(text), *map(pa.py_buffer, (offsets, swapped)))
    with suppress(pa.ArrowInvalid):
        values = text.cast(pa.float64()).to_numpy()
        if np.abs(values).max() < 2**53:  # identifiers so long differ only as text
            return values
    return None
