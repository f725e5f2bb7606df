"""CSV and its relatives. chardet names the encoding, and Arrow parses."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from pyarrow import compute

from mixmodpy.io import numbers
from mixmodpy.io.parsing.grid import Grid
from mixmodpy.io.parsing.source import Dialect, Source
from mixmodpy.notes import Note, Remedy
from mixmodpy.tables.arrays import Integers

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE_LINES = 200
PIECE, HEAD, BLOCK = 1 << 16, 1 << 21, 1 << 21  # bytes: for chardet, for the separator, for Arrow
NEWLINE = ord("\n")
_PLAIN_CELLS = re.compile(rb"(?<![^,;\t\n])[ -~\t\r\n\x1b]*[,;\t\n]|\0{4,}$|\x1a$")


def read_delimited(raw: bytes, dialect: Dialect, spaces: bool = True) -> Source:
    """``spaces`` says whether spaces may turn out to be the separator."""
    notes: list[Note] = []
    raw, encoding = _as_utf8(raw, dialect.encoding, notes)
    if re.search(rb"\r(?!\n)", raw[:PIECE]):
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.match(rb'\s*(<!doctype|<html|<\?xml|<table|\{"|\[\{)', raw, re.IGNORECASE):
        raise ValueError("This is a web page, XML or JSON, not a table. Export the table as CSV.")
    separator = dialect.separator
    if declared := re.match(rb'"?sep=(.)"?[ ,;\t]*(?=\r?\n)', raw, re.IGNORECASE):
        separator, raw = separator or declared[1].decode(), raw[declared.end() :]
    filled = islice(re.finditer(rb"(?m)^[^\S\n]*\S.*\n?", raw[:HEAD]), SAMPLE_LINES)
    lines = [line[0].decode(errors="replace").strip(" \r\n") + "\n" for line in filled]
    if not lines:
        raise ValueError("The file is empty.")
    separator = separator or _find_separator(lines, spaces)
    between = SEPARATORS.get(separator, repr(separator))
    notes.insert(0, Note("format", f"Text in {encoding}, separated by {between}."))
    width = max(_widths(lines, separator).items(), key=lambda item: item[::-1], default=(1,))[0]
    grid = _grid(*_unpadded(raw, separator), width)
    layout = grid.layout(dialect, notes)
    cells = (cell for row in layout.sample[:SAMPLE_LINES] for cell in row.cells)
    return grid.source(layout, notes, numbers.implied_marks(cells, separator))


def _as_utf8(raw: bytes, given: str | None, notes: list[Note]) -> tuple[bytes, str]:
    """The text in UTF-8, and the name of its own encoding."""
    from chardet import EncodingEra, detect

    # Only cells with foreign letters can tell, and in a long file they may come late.
    start = next((at for at in range(0, len(raw), PIECE) if not raw[at : at + PIECE].isascii()), 0)
    telling = _PLAIN_CELLS.sub(b"", raw[max(0, start - 64) : start + 2 * PIECE])
    found = given or detect(telling, encoding_era=EncodingEra.MODERN_WEB)["encoding"]
    if found is None:
        raise ValueError("This is not a text file. Its extension must tell its format.")
    try:
        encoding = codecs.lookup(found).name
        if encoding not in ("ascii", "utf-8", "utf-8-sig"):
            raw = raw.decode(encoding).encode()
    except LookupError:
        raise ValueError(f"The encoding {found!r} is unknown. Try utf-8.") from None
    except UnicodeDecodeError as error:
        raise _undecodable(error) from None
    if not given and not encoding.startswith(("ascii", "utf")):
        word = re.findall(r"\w*[^\0-\x7f]\w*|$", telling.decode(encoding, "ignore"))[0][:24]
        text = f"The file is not UTF-8 and was read as {encoding}, which gives {word!r}."
        remedy = Remedy("if that is wrong, name another", "encoding")
        notes.append(Note("code_page", text, remedy, warns=True))
    # Neither padding nor the end mark of DOS is content.
    return raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a"), encoding


def _undecodable(error: UnicodeDecodeError) -> ValueError:
    line = error.object.count(b"\n", 0, error.start) + 1
    text = f"Line {line} holds the byte 0x{error.object[error.start]:02X}, which is not in the "
    remedy = Remedy("correct it, or name the encoding, as in", "encoding", "cp1252")
    return ValueError(Note("undecodable", f"{text}encoding of the rest.", remedy))


def _widths(lines: list[str], separator: str) -> Counter[int]:
    widths: Counter[int] = Counter()
    with suppress(csv.Error):  # a huge cell, before which there is enough to go by
        widths.update(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    return widths


def _find_separator(lines: list[str], spaces: bool) -> str:
    """The one that splits most lines into the same number of fields."""
    if "," not in lines[0] and all(numbers.is_number(line.strip()) for line in lines[1:]):
        return ";"  # a single column, in which a comma is the decimal mark
    scores = {mark: _regularity(lines, mark) for mark in SEPARATORS if mark != " "}
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= 0.5:
        # A decimal comma in each row is about as regular as the true separator.
        return next(mark for mark, score in scores.items() if score >= scores[best] - 0.02)
    # Between spaces an empty cell leaves no trace, so every row must be complete.
    if spaces and _regularity(lines[1:], " ") == 1 and " " in lines[0]:
        return " "
    return best if scores[best] else ","


def _regularity(lines: list[str], separator: str) -> float:
    widths = _widths(lines, separator)
    split = [count for width, count in widths.items() if width > 1]
    # Rows that leave out their empty last cells are irregular, but still split.
    return (max(split, default=0) + sum(split)) / (2 * widths.total() or 1)


def _unpadded(raw: bytes, separator: str) -> tuple[bytes, str]:
    """As Arrow takes it: with a separator of one byte, and no spaces before a cell's quote."""
    if not separator.isascii():
        raw, separator = raw.replace(separator.encode(), b"\x1f"), "\x1f"
    if separator == " ":
        return re.sub(rb"(?m)^ +| +(?= |\r?$)", b"", raw), separator
    padding = re.compile(rb'(?m)(^|%b) +(?="(?!"\w))' % re.escape(separator).encode())
    padded = b' "' in raw[:PIECE] and padding.search(raw, 0, PIECE)
    return padding.sub(rb"\1", raw) if padded else raw, separator


def _grid(raw: bytes, separator: str, width: int) -> Grid:
    """``width`` is the number of cells that most rows have."""
    try:
        cells = _parse(raw, separator, width)
        widths = np.full(len(cells), width)
    except pa.ArrowInvalid:
        cells, widths = _parse_irregular(raw, separator, width)
    lines = np.arange(1, len(cells) + 2)
    if b'"' in raw and (broken := [column for column in cells.columns if _has_line_end(column)]):
        _refuse_open_quote(raw, separator)
        more = sum(compute.count_substring(x, "\n").fill_null(0).to_numpy() for x in broken)
        lines[1:] += np.cumsum(more)
    grid = Grid(cells, lines, widths, "line")
    if len(grid.blank):  # Arrow gives an empty line as many cells as any row
        lengths = np.diff(np.flatnonzero(np.frombuffer(raw, np.uint8) == NEWLINE), prepend=-1)
        empty_lines = 1 + np.flatnonzero(lengths <= 1 + (b"\r" in raw[:PIECE]))
        widths[grid.blank[np.isin(lines[grid.blank], empty_lines)]] = 0
    return grid


def _parse(raw: bytes, separator: str, width: int, odd: Any = None) -> pa.Table:
    """With a function that gets the ``odd`` rows, of another width, it takes the slower way."""
    names, block = list(map(str, range(width))), min(len(raw) + 1, 1 << 30) if odd else BLOCK
    read = pyarrow.csv.ReadOptions(column_names=names, use_threads=not odd, block_size=block)
    parse = pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False)
    if odd:
        parse.newlines_in_values, parse.invalid_row_handler = True, odd
    convert = pyarrow.csv.ConvertOptions(null_values=[""], strings_can_be_null=True)
    convert.column_types = dict.fromkeys(names, pa.string())
    return pyarrow.csv.read_csv(pa.BufferReader(raw), read, parse, convert)


def _parse_irregular(raw: bytes, separator: str, width: int) -> tuple[pa.Table, Integers]:
    """Titles and short rows are parsed apart, width by width, and put back in their places."""
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        raise _undecodable(error) from None
    odd: dict[int, dict[int, str]] = defaultdict(dict)

    def keep(row: Any) -> str:
        odd[row.actual_columns][row.number - 1] = row.text + "\n"
        return "skip"

    parts = [_parse(raw if raw.endswith(b"\n") else raw + b"\n", separator, width, keep)]
    parts += [_parse("".join(odd[n].values()).encode(), separator, n, keep) for n in odd]
    places = [place for rows in odd.values() for place in rows]
    usual = np.delete(np.arange(len(parts[0]) + len(places)), places)
    order = np.argsort(np.append(usual, places))
    widths = np.repeat([width, *odd], [len(part) for part in parts])
    return pa.concat_tables(parts, promote_options="default").take(order), widths[order]


def _has_line_end(column: pa.ChunkedArray) -> bool:
    contents = (np.frombuffer(chunk.buffers()[2] or b"", np.uint8) for chunk in column.chunks)
    return any((content == NEWLINE).any() for content in contents)


def _refuse_open_quote(raw: bytes, separator: str) -> None:
    """Arrow would take all the lines up to the next quote for one cell."""
    bound = re.escape(separator) + r"\r\n"
    quoted = rf'"(?:[^"\n]|"")*+"|"(?:[^"]++|"")*+" *(?![^{bound}])'
    sound = re.match(rf'(?:[^"]++|(?<=[^{bound}])"|{quoted})*+'.encode(), raw)
    if sound and sound.end() < len(raw):
        line = raw.count(NEWLINE, 0, sound.end()) + 1
        raise ValueError(f'Line {line} has a quote (") that is not closed where its cell ends.')
