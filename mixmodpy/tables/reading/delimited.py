"""CSV and its relatives."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

import numpy as np

from mixmodpy.tables.reading import numbers
from mixmodpy.tables.reading._scanning import has_lone_returns
from mixmodpy.tables.reading.body import as_source, lay_out
from mixmodpy.tables.reading.cells import Texts
from mixmodpy.tables.reading.decoding import as_utf8
from mixmodpy.tables.reading.layout import Row, find_layout
from mixmodpy.tables.reading.records import Records, n_threads
from mixmodpy.tables.reading.source import Dialect, Note, Source

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE_LINES = 200
SAMPLE_CHARACTERS = 1 << 20
# A file of more bytes and rows than these is laid out from its ends, and left to a faster parser.
LONG = 1 << 18
FIRST_ROWS, LAST_ROWS = 500, 100


def read_delimited(raw: bytes, dialect: Dialect, spaces: bool = True) -> Source:
    """``spaces`` says whether spaces may turn out to be the separator."""
    notes: list[Note] = []
    raw, encoding = as_utf8(raw, dialect.encoding, notes)
    # Neither NUL padding, the end mark of DOS nor a terminal's colours are content.
    if b"\0" in raw or b"\x1b" in raw:
        raw = re.sub(rb"\x1b\[[0-9;]*m", b"", raw.replace(b"\0", b""))
    raw = raw.rstrip(b"\x1a")
    if has_lone_returns(raw):  # CRLF can wait, and spares a long file a copy
        raw = _with_newlines(raw).replace(b"\r", b"\n")
    if re.match(rb'\s*(<!doctype|<html|<\?xml|<table|\{"|\[\{)', raw, re.IGNORECASE):
        raise ValueError("This is a web page, XML or JSON, not a table. Export the table as CSV.")
    separator = dialect.separator
    first_line = raw[: raw.find(b"\n") + 1]
    if declared := re.fullmatch(
        r'"?sep=(.)"?[ ,;\t]*\n', _with_newlines(first_line).decode(), re.IGNORECASE
    ):
        separator, raw = separator or declared[1], raw[len(first_line) - 1 :]
    separator = separator or _find_separator(raw, spaces)
    between = SEPARATORS.get(separator, repr(separator))
    notes.insert(0, Note(f"Text in {encoding}, separated by {between}."))
    with ThreadPoolExecutor(n_threads()) as pool:
        source = _read_long(raw, separator, dialect, list(notes), pool)
    if source is None:
        rows = _rows(_with_newlines(raw).decode(), separator)
        source = lay_out(rows, dialect, notes, "line")
        sample = set(source.numbers[:SAMPLE_LINES].tolist())
        source.marks = _marks([row for row in rows if row.number in sample], separator)
    return source


def _with_newlines(raw: bytes) -> bytes:
    return raw.replace(b"\r\n", b"\n") if b"\r" in raw else raw


def _read_long(
    raw: bytes, separator: str, dialect: Dialect, notes: list[Note], pool: Executor
) -> Source | None:
    """None for a file that is short, or too irregular for the faster parser."""
    if len(raw) < LONG or separator == " " or not separator.isascii():
        return None
    if (records := Records.find(raw, separator, pool)) is None:
        return None
    from mixmodpy.tables.reading.bulk import read_body  # which loads Arrow

    def rows(first: int, last: int) -> list[Row]:
        part = _with_newlines(records.between(first, last + 1).tobytes()).decode()
        found = _numbered(part, separator, strict=True, line=int(records.lines[first]))
        return [row for row in found if any(row.cells)]

    # Spreadsheets may save thousands of empty rows after the table.
    end = len(raw) - next(
        (at for at, byte in enumerate(reversed(raw)) if chr(byte) not in f"{separator}\r\n "), 0
    )
    last = int(np.searchsorted(records.starts, end)) - 1
    filled = np.flatnonzero(records.filled[: last + 1])
    header = dialect.header if isinstance(dialect.header, int) else 0
    n_first = FIRST_ROWS + int(np.searchsorted(records.lines[filled], header))
    if len(filled) <= n_first + LAST_ROWS:
        return None
    head, tail = rows(0, filled[n_first - 1]), rows(filled[-LAST_ROWS], last)
    if 4 * len(tail) < LAST_ROWS or 2 * len(head) < n_first:  # mostly blank
        return None
    layout = find_layout(head + tail, dialect, notes, "line")
    sample = [row for row in head + tail if layout.first <= row.number <= layout.last]
    marks = _marks(sample[:SAMPLE_LINES], separator)
    first, last = np.searchsorted(records.lines, (layout.first, layout.last)).tolist()
    mark = (dialect.decimal or marks.get(".", "")).replace(separator, "")
    body = read_body(records, range(first, last + 1), sample, len(layout.names), mark, pool)
    if body is None:
        return None
    limit = csv.field_size_limit()
    if np.diff(records.starts).max() > limit:
        texts = (column.distinct for column in body.columns if isinstance(column, Texts))
        if any(max(map(len, distinct)) > limit for distinct in texts):
            return None  # to be refused with its line
    source = as_source(layout, body, notes)
    source.marks = marks
    return source


def _reader(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    lines = map(str.strip, io.StringIO(text)) if separator == " " else io.StringIO(text)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_separator(raw: bytes, spaces: bool) -> str:
    """The one that splits most lines into the same number of fields."""
    lines, size = [], 0
    for found in islice(re.finditer(rb"(?m)^[^\S\n]*\S.*\n?", raw), SAMPLE_LINES):
        lines.append(_with_newlines(found[0]).decode())
        if (size := size + len(found[0])) > SAMPLE_CHARACTERS and len(lines) >= 20:
            break
    if lines and "," not in lines[0] and all(numbers.is_number(x.strip()) for x in lines[1:]):
        return ";"  # a single column, in which a comma is the decimal mark
    scores = {separator: _regularity(lines, separator) for separator in SEPARATORS}
    del scores[" "]
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= 0.5:
        # A decimal comma in each row is about as regular as the true separator.
        return next(mark for mark, score in scores.items() if score >= scores[best] - 0.02)
    # Between spaces an empty cell leaves no trace, so every row must be complete.
    if spaces and _regularity(lines[1:], " ") == 1 and " " in lines[0].strip():
        return " "
    return best if scores[best] else ","


def _regularity(lines: list[str], separator: str) -> float:
    with suppress(csv.Error):
        widths = Counter(map(len, _reader("".join(lines), separator)))
        split = [count for width, count in widths.items() if width > 1]
        # Rows that leave out their empty last cells are irregular, but still split.
        return (max(split, default=0) + sum(split)) / (2 * widths.total() or 1)
    return 0.0


def _rows(text: str, separator: str) -> list[Row]:
    try:
        rows = _numbered(text, separator, strict=True)
    except ValueError:
        # Spaces after a closing quote, or quotes within a cell, harm nothing if no line is lost.
        text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
        with suppress(ValueError):
            rows = _numbered(text, separator, strict=False)
            if not any("\n" in cell for row in rows for cell in row.cells):
                return rows
        rows = _numbered(text, separator, strict=True)
    return rows


def _numbered(text: str, separator: str, strict: bool, line: int = 1) -> list[Row]:
    reader, rows, start = _reader(text, separator, strict), [], line
    seen: dict[str, str] = {}  # answers repeat, and sharing their text saves most of the memory
    try:
        for cells in reader:
            stripped = list(map(str.strip, cells))
            end = start + reader.line_num  # type: ignore[attr-defined]
            rows.append(Row(line, tuple(map(seen.setdefault, stripped, stripped)), end))
            line = end
            if len(seen) > 100_000:
                seen.clear()
    except csv.Error as error:
        size = _longest_cell(text.split("\n", line - start)[-1], separator)
        if size > csv.field_size_limit():
            raise ValueError(
                f"Line {line} has a cell of {size:,} characters, and the limit is "
                f"{csv.field_size_limit():,}. Shorten it, or remove its column from the file."
            ) from None
        raise ValueError(
            f'Line {line} has a quote (") that is not closed where its cell ends ({error}). '
            "Close it or remove it."
        ) from None
    return rows


def _longest_cell(text: str, separator: str) -> int:
    """In the first record, as far as its quotes are closed."""
    end = re.escape(separator)
    cell = re.compile(rf' *+(?:"((?:[^"]++|"")*+)" *?|(?!")([^{end}\n]*+))({end}|\n|\Z)')
    longest, at = 0, 0
    while found := cell.match(text, at):
        longest, at = (
            max(longest, len(found[2] or (found[1] or "").replace('""', '"'))),
            found.end(),
        )
        if found[3] != separator:
            break
    return longest


def _marks(rows: list[Row], separator: str) -> dict[str, str]:
    found = numbers.evident_decimal(cell for row in rows for cell in row.cells)
    if separator == ",":
        return {".": ".", ",": "."} if found == "." else {".": "."}
    if found:
        return {".": found, ",": found}
    return {} if separator == ";" else {".": "."}
