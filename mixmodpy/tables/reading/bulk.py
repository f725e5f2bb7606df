"""The body of a long text file, which Arrow's parser reads.

Each block of records is parsed as text and converted at once, while it is in the cache.
"""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.reading.body import Body
from mixmodpy.tables.reading.cells import Cells, Parsed, Texts
from mixmodpy.tables.reading.conversions import Numbers, coded, converter
from mixmodpy.tables.reading.layout import Row
from mixmodpy.tables.reading.records import Records

BLOCK = 1 << 23  # bytes
FEWEST_ROWS = 2000  # of a block, since each of its columns has a fixed cost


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
    forms = [converter(cells, mark) for cells in samples]

    def read(block: tuple[int, int]) -> tuple[list[Any], Integers]:
        texts, widths = _parse(records, *block, width, range(width))
        return [form(text) for form, text in zip(forms, texts, strict=True)], widths

    def as_texts(j: int) -> Texts:
        return _texts([_parse(records, *block, width, [j])[0][0] for block in blocks])

    def column(j: int) -> Cells:
        own = [part[j] for part in parts]
        if any(block is None for block in own):
            return as_texts(j)
        if not isinstance(own[0], Numbers):
            return _texts(own)
        values = np.concatenate([block.values for block in own])
        return Parsed(values, mark, _texts([block.gaps for block in own]), partial(as_texts, j))

    try:
        parts, widths = zip(*pool.map(read, blocks), strict=True)
    except _Irregular:
        return None
    filled = records.filled[span.start : span.stop]
    lines = records.lines[span.start : span.stop][filled]
    columns = list(pool.map(column, range(width)))
    return Body(columns, lines, np.concatenate(widths)[filled], len(span) - len(lines))


def _parse(records: Records, first: int, end: int, width: int, wanted: Any) -> tuple[Any, Integers]:
    """Some columns of a block as text, without its empty lines; and each record's cells."""
    content, starts = records.between(first, end), records.starts[first : end + 1]
    filled, chosen = records.filled[first:end], list(map(str, wanted))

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
            lacking = np.repeat(records.stops[first:end] - starts[0], (longest - widths) * filled)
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


def _texts(blocks: list[Any]) -> Texts:
    joined = pa.chunked_array(blocks).combine_chunks()
    joined = joined if isinstance(joined, pa.DictionaryArray) else coded(joined)
    codes, distinct = joined.indices.to_numpy(), joined.dictionary
    if compute.any(compute.match_substring(distinct, "\r")).as_py():  # line ends within a cell
        return Texts.of([text.replace("\r", "") for text in distinct.to_pylist()]).take(codes)
    return Texts.stripped(codes, distinct.to_numpy(zero_copy_only=False).tolist())
