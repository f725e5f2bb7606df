"""The body of a long text file, which Arrow's parser reads.

Each block of records is parsed as text and converted at once, while it is in the cache.
"""

from __future__ import annotations

import re
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.reading.body import Body
from mixmodpy.tables.reading.cells import Cells, Parsed, Texts
from mixmodpy.tables.reading.layout import Row
from mixmodpy.tables.reading.missing import ALWAYS
from mixmodpy.tables.reading.records import Records

GAPS = frozenset(ALWAYS | {"N/A", "n/a", "null", "-"})
FEW_DISTINCT = 0.25  # of a sample. With fewer, converting each distinct cell once is faster.
BLOCK = 1 << 22  # bytes
FEWEST_ROWS = 2000  # of a block, since each of its columns has a fixed cost


class _Numbers(NamedTuple):
    """A block of a numeric column, and the text of its cells that are NaN."""

    values: Floats
    gaps: Any


class _Irregular(Exception):
    """The records are beyond this parser."""


def read_body(
    records: Records, span: range, sample: list[Row], width: int, mark: str, pool: Executor
) -> Body | None:
    """The records of ``span`` as ``width`` columns, or None if any has something beyond them.

    ``sample`` has some of them, and ``mark`` is the decimal mark, or "" if none is certain.
    """
    starts = records.starts[span.start : span.stop + 1]
    step = max(FEWEST_ROWS, BLOCK * len(span) // int(starts[-1] - starts[0]))
    blocks = list(pairwise([*span[::step], span.stop]))
    samples = ([row.cells[j] for row in sample if j < len(row.cells)] for j in range(width))
    forms = [_form(cells, mark) for cells in samples]

    def read(block: tuple[int, int]) -> tuple[list[Any], Integers]:
        texts, widths = _parse(records, *block, width, range(width))
        return [form(text) for form, text in zip(forms, texts, strict=True)], widths

    def as_texts(j: int) -> Texts:
        return _texts([_parse(records, *block, width, [j])[0][0] for block in blocks])

    def column(j: int) -> Cells:
        own = [part[j] for part in parts]
        if any(block is None for block in own):
            return as_texts(j)
        if not isinstance(own[0], _Numbers):
            return _texts(own)
        values = np.concatenate([block.values for block in own])
        return Parsed(values, mark, _texts([block.gaps for block in own]), partial(as_texts, j))

    try:
        parts, widths = zip(*pool.map(read, blocks), strict=True)
    except _Irregular:
        return None
    filled = np.diff(starts) > 1
    lines = records.lines[span.start : span.stop][filled]
    columns = list(pool.map(column, range(width)))
    return Body(columns, lines, np.concatenate(widths)[filled], len(span) - len(lines))


def _parse(records: Records, first: int, end: int, width: int, wanted: Any) -> tuple[Any, Integers]:
    """Some columns of a block as text, without its empty lines; and each record's cells."""
    content, starts = records.between(first, end), records.starts[first : end + 1]
    filled, chosen = np.diff(starts) > 1, list(map(str, wanted))

    def attempt(content: np.ndarray, n_cells: int) -> Any:
        names = list(map(str, range(n_cells)))
        kept = chosen + names[width:]
        with suppress(pa.ArrowInvalid):
            return csv.read_csv(
                pa.BufferReader(pa.py_buffer(content)),
                csv.ReadOptions(column_names=names, block_size=len(content) + 1, use_threads=False),
                csv.ParseOptions(delimiter=records.separator),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(kept, pa.string()),
                    include_columns=kept,
                    check_utf8=False,
                ),
            )
        return None

    widths = np.full(end - first, width)
    if (table := attempt(content, width)) is None:  # ragged rows are padded to the longest
        widths = records.widths(first, end)
        if (longest := max(width, int(widths.max()))) <= 2 * width:
            lacking = np.repeat(starts[1:] - 1 - starts[0], (longest - widths) * filled)
            table = attempt(np.insert(content, lacking, ord(records.separator)), longest)
    if table is None or len(table) != np.count_nonzero(filled):
        raise _Irregular
    texts = [
        column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        for column in table.columns
    ]
    if any(cell.strip() for extra in texts[len(chosen) :] for cell in extra.unique().to_pylist()):
        raise _Irregular
    return texts[: len(chosen)], widths


def _form(sample: list[str], mark: str) -> Any:
    """What to make of each block of a column, going by a sample of its cells."""
    distinct = set(sample) - GAPS
    if len(distinct) <= FEW_DISTINCT * len(sample):
        return compute.dictionary_encode
    if mark and re.fullmatch(f"[-+0-9eE{mark}]*", "".join(distinct)):
        return partial(_numbers, mark=mark, gaps=pa.array(GAPS))
    return lambda text: text


def _numbers(text: Any, mark: str, gaps: Any) -> _Numbers | None:
    """None if any cell is neither a plain number nor a usual gap."""
    if (values := _converted(text, mark, gaps)) is None:
        text = compute.ascii_trim_whitespace(text)
        if (values := _converted(text, mark, gaps)) is None:
            return None
    if (
        len(values) and max(np.fmax.reduce(values), -np.fmin.reduce(values)) >= 2**53
    ):  # identifiers so long differ only as text
        return None
    if not (np.floor(values[:1000]) < values[:1000]).any():
        from_zero = text.filter(compute.starts_with(text, "0"))
        if any(cell[1:2].isdigit() for cell in from_zero.unique().to_pylist()):
            return None  # codes such as 007
    return _Numbers(values, text.take(np.flatnonzero(np.isnan(values))))


def _converted(text: Any, mark: str, gaps: Any) -> Floats | None:
    filled = compute.invert(compute.is_in(text, gaps))
    assert text.offset == filled.offset == 0
    _, offsets, content = text.buffers()
    if mark == "," and content is not None:  # swapped, so that a point is then no decimal mark
        content = pa.py_buffer(content.to_pybytes().translate(bytes.maketrans(b",.", b".,")))
    masked = pa.Array.from_buffers(text.type, len(text), [filled.buffers()[1], offsets, content])
    with suppress(pa.ArrowInvalid):
        return masked.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return None


def _texts(blocks: list[Any]) -> Texts:
    coded = pa.chunked_array(blocks).dictionary_encode().combine_chunks()
    distinct = coded.dictionary.to_numpy(zero_copy_only=False).tolist()
    return Texts.stripped(coded.indices.to_numpy(), distinct)
