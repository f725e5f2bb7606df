"""Finds the table in a sheet: its header, and the titles and totals around it."""

from __future__ import annotations

import re
import string
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, compress, count
from typing import NamedTuple

from mixmodpy.frames.disguises import GAPS
from mixmodpy.io.known import KNOWN, letters, platform_columns
from mixmodpy.io.numbers import is_number
from mixmodpy.io.parsing.source import Dialect
from mixmodpy.io.text import folded
from mixmodpy.notes import Note, Remedy, listing

SAMPLE_ROWS = 300
MOST_SUBHEADERS = 3
_GAPS = GAPS | {"*"}
_NO_ITEM = ("", *KNOWN["headers"]["no_item"])  # under a single question, in survey exports
_FOR_MACHINES = re.compile(KNOWN["headers"]["machine_row"], re.DOTALL)
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|moyenne):?", re.I)


class Row(NamedTuple):
    """``end`` is the number of the line after it, since a cell may hold line breaks."""

    number: int
    cells: tuple[str, ...]
    end: int

    @property
    def n_filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def first(self) -> str:
        return next(cell for cell in self.cells if cell)

    @property
    def shown(self) -> str:
        return listing((cell[:40] for cell in self.cells if cell), 3)

    def skipped(self, unit: str, reason: str, header: int) -> Note:
        text = f"{unit.title()} {self.number} {reason} and was skipped ({self.shown})."
        remedy = Remedy("to keep every row below the names", "header", header)
        return Note("skipped_row", text, remedy, warns=True)


class Layout(NamedTuple):
    """The header, and the numbers of the first and the last row of data.

    ``header`` is the number of the row of names, or 0, and ``sample`` has some rows of data.
    ``skips_repeats`` says whether a row that equals the names is the header of a joined file.
    """

    names: tuple[str, ...]
    labels: tuple[str, ...]
    first: int
    last: int
    sample: list[Row]
    header: int = 0
    skips_repeats: bool = False


def find_layout(rows: list[Row], dialect: Dialect, notes: list[Note], unit: str) -> Layout:
    """From rows that are not blank. Of a long file, the first and the last ones will do."""
    if dialect.header is None:
        names = ("",) * max(len(row.cells) for row in rows[:SAMPLE_ROWS])
        return Layout(names, (), rows[0].number, rows[-1].number, rows)
    return _Finder(list(rows), notes, unit).find(dialect.header)


class _Finder:
    def __init__(self, rows: list[Row], notes: list[Note], unit: str) -> None:
        self.rows, self.notes, self.unit = rows, notes, unit
        self.labels: tuple[str, ...] = ()
        self.header = 0

    def find(self, header: int | str) -> Layout:
        rows, guess = self.rows, header == "auto"
        at = self._join_tiers(self._find_header()) if guess else self._named_header(header)
        self.header = rows[at].number
        if at:
            text = f"The column names are in {self.unit} {rows[at].number}. What stands above them"
            self.notes.append(Note("title", f"{text} was skipped."))
        names, body = rows[at].cells, self._without_export_rows(rows[at], rows[at + 1 :])
        if guess:
            body = self._without_footer(self._without_subheaders(body), len(names))
        others = [row for row in body if row.cells != names]
        joined = guess and len(names) > 1 and _Columns(others[:SAMPLE_ROWS]).are_named_by(rows[at])
        if not body:
            raise ValueError(f"The file has column names ({rows[at].shown}) but no rows.")
        if _has_row_names(names, others if joined else body):
            names, self.labels = ("", *names), ("", *self.labels)
        first, last = body[0].number, body[-1].number
        return Layout(names, self.labels, first, last, body, self.header, joined)

    def _named_header(self, number: int | str) -> int:
        for at, row in enumerate(self.rows):
            if row.number == number:
                return at
        raise ValueError(f"The header was given as {self.unit} {number}, which is empty.")

    def _find_header(self) -> int:
        """The first row that is about as wide as the table, unless it is a title set apart."""
        rows = self.rows[:SAMPLE_ROWS]
        width = _usual_width(rows)
        wide = [at for at, row in enumerate(rows) if _spans(row, width)]
        at = wide[0] if wide else 0
        for top in range(max(at - 1, 0), min(at + 1, len(rows) - 1)):
            if rows[top].n_filled > 1 and _n_export_rows(rows[top], rows[top + 1 :]):
                return top
        for later in wide[1:6]:
            above = rows[later - 1]
            apart = rows[later].number > above.end and rows[at].number <= above.number
            fuller = rows[later].n_filled > rows[at].n_filled or rows[at].cells[0].startswith("#")
            if (apart or fuller) and _Columns(rows[later + 1 :]).are_named_by(rows[later]):
                at = later
        if _Columns([r for r in rows[at:] if r.cells != rows[at].cells]).could_hold(rows[at]):
            place, shown = f"{self.unit.title()} {rows[at].number}", rows[at].shown
            text = f"{place} looks like data, not like column names ({shown})."
            none = Remedy("if the file has no names", "header", None)
            raise ValueError(
                Note("no_header", text, none, Remedy("otherwise", "header", rows[at].number))
            )
        return at

    def _join_tiers(self, at: int) -> int:
        """Make one row of questions and the items under them. Returns where the names now are."""
        rows = self.rows
        for top in range(max(at - 1, 0), min(at + 1, len(rows) - 2)):
            upper, lower = rows[top : top + 2]
            if _are_tiers(upper, lower) and (
                _is_item_row(upper, lower, rows[top + 2 :])
                or _Columns(rows[top + 2 : SAMPLE_ROWS]).are_named_by(lower)
            ):
                rows[top : top + 2] = [Row(upper.number, _joined(upper, lower), lower.end)]
                self.labels = _questions(upper, lower)
                text = f"The column names are joined from {self.unit}s {upper.number} and"
                remedy = Remedy("to use the second alone", "header", lower.number)
                self.notes.append(Note("tiers", f"{text} {lower.number}.", remedy, warns=True))
                return top
        return at

    def _without_export_rows(self, names: Row, body: list[Row]) -> list[Row]:
        """The further rows of a survey platform's header, which are never data."""
        for row in body[: (n := _n_export_rows(names, body))]:
            if not self.labels and not _FOR_MACHINES.fullmatch(row.first):
                self.labels = _questions(names, row) if _is_item_row(names, row) else row.cells
        if n:
            text = f"The {n} row(s) under the names are part of the header."
            self.notes.append(Note("export_header", text))
        return body[n:]

    def _without_subheaders(self, body: list[Row]) -> list[Row]:
        """Units, or the wording of the questions, that stand under the names."""
        columns = _Columns(body[3:SAMPLE_ROWS])
        for _ in range(MOST_SUBHEADERS):
            if len(body) < 10 or not columns.are_described_by(body[0]) or _recurs(body):
                break
            self.notes.append(body[0].skipped(self.unit, "describes the columns", self.header))
            self.labels = self.labels or body[0].cells
            body = body[1:]
        return body

    def _without_footer(self, body: list[Row], width: int) -> list[Row]:
        margin = min((row.cells.index(row.first) for row in body[:SAMPLE_ROWS]), default=0)
        firsts = Counter(row.cells[margin : margin + 1] for row in body if width > margin + 1)
        end = len(body)
        for at in range(len(body) - 1, max(len(body) - 12, 0), -1):
            row = body[at]
            lone = row.n_filled == 1 and not is_number(row.first)
            if firsts[(row.first,)] != 1 or not (lone or _TOTAL.fullmatch(row.first)):
                break
            apart = row.number > body[at - 1].end or len(row.cells) == 1
            if apart or not lone:
                end = at
        reason = "is a total or a footnote"
        self.notes += [row.skipped(self.unit, reason, self.header) for row in body[end:]]
        return body[:end]


class _Columns:
    """What some rows say about each column, by which to tell whether another row is data."""

    def __init__(self, rows: list[Row]) -> None:
        self.numeric: set[int] = set()
        self.levels: dict[int, set[str]] = {}
        for j in range(min(max((len(row.cells) for row in rows), default=0), 200)):
            cells = [row.cells[j] for row in rows if j < len(row.cells)]
            counts = Counter(cell for cell in cells if cell not in _GAPS)
            if sum(n for cell, n in counts.items() if is_number(cell)) > 0.9 * counts.total():
                self.numeric.add(j)
            elif 1 < len(counts) <= counts.total() / 3:
                self.levels[j] = set(map(folded, counts))

    def _verdicts(self, row: Row) -> list[bool]:
        """Whether each cell is like the rest of its column, where that can be told."""
        return [
            is_number(cell) if j in self.numeric else folded(cell) in self.levels[j]
            for j, cell in enumerate(row.cells)
            if cell not in _GAPS and (j in self.numeric or j in self.levels)
        ]

    def could_hold(self, row: Row) -> bool:
        verdicts = self._verdicts(row)
        cells = (cell for j, cell in enumerate(row.cells) if j in self.numeric)
        if _counts_off(row) or not all(cell in _GAPS or is_number(cell) for cell in cells):
            return False
        return sum(verdicts) > 0.6 * len(verdicts)  # a row may hold an answer that no other does

    def are_named_by(self, row: Row) -> bool:
        verdicts = self._verdicts(row)
        return bool(verdicts) and not any(verdicts)

    def are_described_by(self, row: Row) -> bool:
        return len(self._verdicts(row)) > 1 and self.are_named_by(row)


def _counts_off(row: Row) -> bool:
    """Names such as pandas' 0, 1, 2, or a, b, c, which may well be answers too."""
    n, text = row.n_filled, "".join(row.cells).lower()
    numbered = n > 2 and row.cells[-3:] == tuple(map(str, range(n)))[-3:]
    return numbered or (len(text) == n > 1 and text in string.ascii_lowercase)


def _usual_width(rows: list[Row]) -> int:
    """The number of columns that are in use, leaving out a stray remark in the margin."""
    fills: Counter[int] = Counter()
    for row in rows:
        fills.update(compress(count(), row.cells))
    return sum(n > (len(rows) > 5) for n in fills.values())


def _spans(row: Row, width: int) -> bool:
    # Row names have no heading, or no cell at all in the header.
    beside_row_names = width == 2 and row.cells[0] == "" and row.n_filled == 1
    return row.n_filled + 1 >= max(0.75 * width, min(width + 1, 3)) or beside_row_names


def _are_tiers(upper: Row, lower: Row) -> bool:
    """Each names a column that the other does not. A title names the first two at most."""
    if lower.number != upper.end or len(lower.cells) != len(upper.cells):
        return False
    pairs = list(zip(upper.cells, lower.cells, strict=True))
    above_only = [top for top, item in pairs if top and item in _NO_ITEM]
    below_only = any(item and (not top or item in _NO_ITEM) for top, item in pairs)
    return len(above_only) > 1 and below_only


def _joined(upper: Row, lower: Row) -> tuple[str, ...]:
    """A question stands over its first item alone, as in a merged cell."""
    questions: Iterator[str] = accumulate(upper.cells, lambda before, top: top or before)
    return tuple(
        top if item in _NO_ITEM else f"{question}: {item}".removeprefix(": ")
        for top, question, item in zip(upper.cells, questions, lower.cells, strict=True)
    )


def _questions(upper: Row, lower: Row) -> tuple[str, ...]:
    """The wording of the columns that have an item, or the mark of a single question."""
    pairs = zip(_joined(upper, lower), lower.cells, strict=True)
    return tuple(wording if item else "" for wording, item in pairs)


def _n_export_rows(names: Row, below: list[Row]) -> int:
    """How many rows under the names bear the marks of a survey platform's header."""
    for at, row in enumerate(below[:MOST_SUBHEADERS]):
        if all(_FOR_MACHINES.fullmatch(cell) for cell in row.cells if cell):
            return at + 1 if below[0].number == names.end and at < 2 else 0
    if not below or below[0].cells == names.cells or below[0].number != names.end:
        return 0
    pairs = list(zip(names.cells[:100], below[0].cells, strict=False))
    again = [name for name, cell in pairs if letters(name) == letters(cell)]
    return int(bool(platform_columns(again)) or _is_item_row(names, below[0], below[1:]))


def _is_item_row(names: Row, row: Row, below: Sequence[Row] = ()) -> bool:
    """Whether it says "Response" under a question, where no later row does."""
    marked = [j for j, cell in enumerate(row.cells) if cell and cell in _NO_ITEM]
    again = any(
        o.cells[j : j + 1] == (row.cells[j],) for o in below[:SAMPLE_ROWS] for j in marked[:5]
    )
    return len(row.cells) == len(names.cells) and bool(marked) and not row.cells[0] and not again


def _recurs(body: list[Row]) -> bool:
    """Whether the first row's cells are found again in their columns, as answers are."""
    first = [(j, cell) for j, cell in enumerate(body[0].cells) if cell not in _GAPS]
    return all(any(row.cells[j : j + 1] == (cell,) for row in body[1:]) for j, cell in first[:3])


def _has_row_names(names: tuple[str, ...], body: list[Row]) -> bool:
    """R's write.table gives its row names no cell in the header."""
    longer = all(len(row.cells) == len(names) + 1 for row in body)
    filled = longer and any(row.cells[-1] for row in body)
    return filled and len({row.cells[0] for row in body}) == len(body)
