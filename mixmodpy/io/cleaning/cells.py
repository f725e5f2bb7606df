"""From a table's columns, of any type, to their answers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from mixmodpy.frames.disguises import GAPS
from mixmodpy.io import numbers
from mixmodpy.io.cleaning.answers import Answers
from mixmodpy.io.codebook import Codebook
from mixmodpy.io.text import Names, cell_text, tidy
from mixmodpy.notes import Note, Remedy, listing, plain

MANY_ROWS = 20_000  # from which threads and Arrow's conversion pay
SAMPLE = 1_000  # rows
EXACT = 2**53  # below which a float tells whole numbers apart


class Cells:
    """A table that is being read. It is never changed."""

    def __init__(self, frame: pd.DataFrame, codebook: Codebook) -> None:
        if len(twice := frame.columns[frame.columns.duplicated()]):
            raise ValueError(f"The table has several columns named {listing(twice)}. Rename them.")
        frame = frame.copy(deep=False)
        frame.attrs = {}  # which pandas would copy for each column
        self.columns: dict[Any, pd.Series] = dict(frame.items())
        self.index, self.names, self.codebook = frame.index, Names(frame.columns), codebook

    def place(self, row: int) -> str:
        return f"{'line' if self.index.name == 'line' else 'row'} {plain(self.index[row])!r}"

    def for_each(self, work: Callable[[Any], Any], names: Iterable[Any]) -> dict[Any, Any]:
        """In threads if the table is long, since Arrow and NumPy then do most of the work."""
        with ThreadPoolExecutor(min(pa.cpu_count(), 8)) as pool:
            each = pool.map if len(self.index) >= MANY_ROWS else map
            return dict(each(lambda name: (name, work(name)), names))

    def read(
        self, name: Any, kept: Iterable[str] = (), numeric: bool = True, n_rows: int | None = None
    ) -> Answers:
        """Without the usual marks of a missing value, but for those that are ``kept``.

        ``numeric`` is false where the value of a number does not matter, so none is ambiguous.
        """
        column = self.columns[name] if n_rows is None else self.columns[name].iloc[:n_rows]
        gaps = GAPS.difference(kept) | {""}
        if labels := self.codebook.value_labels.get(name):
            return _labelled(name, column, labels)
        if column.dtype.kind in "iuf":
            answers = Answers.of_numbers(name, column.to_numpy(float, na_value=np.nan, copy=True))
            if column.dtype.kind == "f" or (np.abs(answers.values) < EXACT).all():
                return answers
        text = _as_arrow(column)
        if text is not None and len(text) >= MANY_ROWS and numeric and n_rows is None:
            first = self.read(name, kept, n_rows=SAMPLE)
            if converted := _converted(first, text, gaps):
                return converted
        codes, found = _distinct(column, text)
        texts = [tidy(cell_text(cell)) for cell in found]
        declared = isinstance(column.dtype, pd.CategoricalDtype)
        answers = Answers.of_texts(name, codes, texts, found if declared else None)
        absent = {""} if declared else gaps
        answers = answers.without(np.array([cell in absent for cell in texts], dtype=bool))
        decimal = self.codebook.decimal or self._decimal(answers, numeric and not declared)
        return replace(answers, values=numbers.parse(answers.all_texts(), decimal), decimal=decimal)

    def read_if_ever_new(self, name: Any) -> Answers | None:
        """The first rows of a column whose texts hardly repeat, and which is slow to read whole."""
        if len(self.read(name, numeric=False, n_rows=100).words) < 95:
            return None
        first = self.read(name, numeric=False, n_rows=SAMPLE)
        return first if first.n_distinct > 0.95 * SAMPLE else None

    def as_numbers(self, columns: list[Answers]) -> list[Answers]:
        """The answers of numeric columns, or one error that names the words in all of them."""
        columns, places = list(map(_with_signs, columns)), []
        if not (worded := [answers for answers in columns if len(answers.words)]):
            return columns
        words = {x.name: [x.text(at) for at in x.words[:20]] for x in worded}
        for x in worded:
            first, *others = (repr(word[:40]) for word in words[x.name][:3])
            place = self.place(x.first_row(x.words[0]))
            places.append(", ".join([f"{x.name!r} holds {first} ({place})", *others]))
        text = f"There are words among numbers: {'; '.join(places)}."
        remedy = Remedy("correct them, or if they mean no answer", "missing", words)
        raise ValueError(Note("words_in_numbers", text, remedy, columns=words))

    def _decimal(self, answers: Answers, numeric: bool) -> str:
        texts, name, marks = answers.all_texts(), answers.name, self.codebook.marks
        if evident := numbers.evident_decimal(texts):
            return evident
        mark = "," if "," in (text := numbers.first_ambiguous(texts) or "") else "."
        if mark in marks or not numeric or not text:
            return marks.get(mark, ".")
        place = self.place(answers.first_row(texts.index(text)))
        decimals = Remedy("if it marks decimals", "decimal", mark)
        thousands = Remedy("if thousands", "decimal", ".,".replace(mark, ""))
        text = f"Column {name!r} holds {text!r} ({place}), where {mark!r} may mark thousands."
        raise ValueError(Note("ambiguous_mark", text, decimals, thousands, columns=[name]))


def _with_signs(answers: Answers) -> Answers:
    """With an accountant's (5) as -5, and without a factor's unused levels."""
    values = answers.values.copy() if len(answers.words) else answers.values
    signed = [numbers.with_minus(answers.text(at)) for at in answers.words]
    values[answers.words] = numbers.parse(signed, answers.decimal)
    return replace(answers, values=values, numeric=True).without(answers.counts == 0)


def _as_arrow(column: pd.Series) -> pa.ChunkedArray | None:
    """The cells, if they are text that Arrow holds."""
    if not isinstance(column.array, pd.arrays.ArrowExtensionArray):
        return None
    cells = column.array.__arrow_array__()
    return cells if cells.type in (pa.string(), pa.large_string()) else None


def _distinct(column: pd.Series, text: pa.ChunkedArray | None) -> tuple[np.ndarray, list[Any]]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), column.cat.categories.tolist()
    if text is not None:
        coded = text.dictionary_encode().combine_chunks()
        return coded.indices.fill_null(-1).to_numpy(), coded.dictionary.to_pylist()
    try:
        codes, found = pd.factorize(column)
    except (TypeError, pa.ArrowNotImplementedError):  # lists or records, which Parquet can hold
        codes, found = pd.factorize(column.astype(object).map(cell_text))
    return codes, found.tolist()


def _labelled(name: Any, column: pd.Series, labels: dict[Any, str]) -> Answers:
    codes, found = pd.factorize(column, sort=True)
    bare = [tidy(cell_text(code)) for code in found]
    texts = [labels.get(code) or text for code, text in zip(found, bare, strict=True)]
    shared = {text for text, n in Counter(texts).items() if n > 1}
    texts = [f"{t} ({code})" if t in shared else t for t, code in zip(texts, bare, strict=True)]
    answers = replace(Answers.of_texts(name, codes, texts, texts), values=numbers.parse(bare, "."))
    return answers.without(np.array([not text for text in texts], dtype=bool))


def _converted(first: Answers, text: pa.ChunkedArray, gaps: frozenset[str]) -> Answers | None:
    """A long column whose ``first`` rows are many different numbers, unless any cell is a word."""
    if 4 * len(first.values) < SAMPLE or len(first.words) or not first.are_numbers:
        return None
    if first.decimal == ",":  # a point is then no decimal mark, and must not pass for one
        text = pa.chunked_array(list(map(_with_marks_swapped, text.chunks)))
    for expected in (first.dropped.keys() - {""}, gaps):
        with suppress(pa.ArrowInvalid):
            rest, dropped = text, {}
            for gap in expected:
                if n := compute.sum(is_gap := compute.equal(rest, gap)).as_py():
                    rest, dropped[gap] = compute.if_else(is_gap, None, rest), n
            cells = np.array(rest.cast(pa.float64()), copy=None)
            answers = Answers.of_numbers(first.name, cells)
            if max(-answers.values[0], answers.values[-1]) < EXACT:
                return replace(answers, decimal=first.decimal, dropped=dropped)
    return None


def _with_marks_swapped(text: pa.Array) -> pa.Array:
    valid, offsets, content = text.buffers()
    swapped = pa.py_buffer(bytes(content or b"").translate(bytes.maketrans(b",.", b".,")))
    return pa.Array.from_buffers(text.type, len(text), [valid, offsets, swapped], -1, text.offset)
