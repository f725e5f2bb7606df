"""One column as its distinct answers, in which form it is cleaned and typed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.reading import numbers
from mixmodpy.tables.reading._scanning import whole_steps
from mixmodpy.tables.reading.cells import Parsed, Texts
from mixmodpy.tables.reading.missing import Missing
from mixmodpy.tables.reading.source import Source, all_tidy, cell_text

UNTICKED = "(not ticked)"


@dataclass(frozen=True, eq=False)
class Answers:
    """The distinct cells of a column that are not missing.

    Attributes
    ----------
    codes : ndarray of shape (n_rows,)
        Which of them each row has, or -1.
    texts : list of str
        Each as tidy text, or its value label. Two may be equal. Empty for plain numbers.
    values : ndarray
        Each as a number, or NaN. Those of a measurement may be equal too.
    counts : ndarray
        The number of rows that have each.
    declared : bool
        Whether the file lists the levels and their order, as for a factor or value labels.
    decimal : str
        The decimal mark with which the texts were read.
    dropped : tuple of pairs
        Each code that was read as missing, with its number of cells.
    by_row : ndarray of shape (n_rows,), optional
        Each row's number, where that is at hand.
    """

    name: str
    codes: np.ndarray
    texts: list[str]
    values: Floats
    counts: Integers
    declared: bool = False
    decimal: str = "."
    dropped: tuple[tuple[str, int], ...] = ()
    by_row: np.ndarray | None = None

    @classmethod
    def of(
        cls, name: str, codes: Integers, texts: list[str], values: Floats, declared: bool = False
    ) -> Answers:
        counts = np.zeros(len(values) + 1, np.int64)
        for rows in _slices(codes, len(values)):
            counts += np.bincount(np.add(codes[rows], 1, dtype=np.intp), minlength=len(counts))
        return cls(name, codes, texts, values, counts[1:], declared)

    @cached_property
    def is_number(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @cached_property
    def are_whole(self) -> bool:
        """Whether no number has a fraction."""
        return not any((np.floor(part) < part).any() for part in (self.values[:64], self.values))

    def text(self, answer: int | np.integer) -> str:
        return self.texts[answer] if self.texts else numbers.as_text(self.values[answer])

    def all_texts(self) -> list[str]:
        return [self.text(answer) for answer in range(len(self.values))]

    def first_row(self, answer: int | np.integer) -> int:
        return int(np.argmax(self.codes == answer))

    def without(self, unwanted: np.ndarray) -> Answers:
        """With these answers missing."""
        if not unwanted.any():
            return self
        kept = np.flatnonzero(~unwanted)
        renumbered = np.full(len(unwanted) + 1, -1, dtype=np.int32)
        renumbered[kept] = np.arange(len(kept))
        dropped = Counter(dict(self.dropped))
        for answer in np.flatnonzero(unwanted):
            dropped[self.text(answer)] += int(self.counts[answer])
        return replace(
            self,
            codes=self._by_row(renumbered),
            texts=list(compress(self.texts, (~unwanted).tolist())),
            values=self.values[kept],
            counts=self.counts[kept],
            by_row=None,
            dropped=tuple((text, n) for text, n in dropped.items() if text and n),
        )

    def with_unticked(self) -> Answers:
        """With every missing cell as a further answer."""
        codes = np.where(self.codes < 0, len(self.values), self.codes)
        texts, values = [*self.all_texts(), UNTICKED], np.append(self.values, np.nan)
        ticked = Answers.of(self.name, codes, texts, values, self.declared)
        return replace(ticked, decimal=self.decimal)

    def as_numbers(self) -> np.ndarray:
        """A number for each row: integers, if all are whole and none is missing."""
        if self.by_row is not None and self.by_row.dtype == np.int64:
            return self.by_row
        whole = self.are_whole and (np.abs(self.values) < 2**53).all()
        if whole and self.counts.sum() == len(self.codes):
            return self._by_row(self.values.astype(np.int64))
        return self._by_row(np.append(self.values, np.nan)) if self.by_row is None else self.by_row

    def as_levels(self, labels: Sequence[Any], levels: Sequence[Any]) -> pd.Categorical:
        """A level for each row, given the level of each answer."""
        position = {level: at for at, level in enumerate(levels)}
        small = np.min_scalar_type(-len(levels) - 1)
        codes = self._by_row(np.array([*(position[label] for label in labels), -1], small))
        return pd.Categorical.from_codes(codes, dtype=_dtype(*levels), validate=False)

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        """Each row's value, from that of each answer. Missing cells get the last."""
        found = np.empty(len(self.codes), values.dtype)
        for rows in _slices(self.codes):
            values.take(self.codes[rows], out=found[rows], mode="wrap")
        return found


def _slices(codes: np.ndarray, least: int = 0) -> Iterator[slice]:
    """NumPy widens codes before it uses them, which is far faster within the cache."""
    step = max(least, 1 << 16)
    return (slice(start, start + step) for start in range(0, len(codes), step))


@lru_cache(maxsize=256, typed=True)  # the items of a battery share their levels
def _dtype(*levels: Any) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(list(levels), tupleize_cols=False))


def read_answers(source: Source, name: str, missing: Missing, numeric: bool = True) -> Answers:
    """``numeric`` is false where the value of a number does not matter, so none is ambiguous."""
    cells = source.cells[name]
    if name in source.value_labels:
        answers = _labelled(name, source.series(name), source.value_labels[name], missing)
    elif isinstance(cells, Parsed):
        answers = _parsed(source, name, cells, missing, numeric)
    elif isinstance(cells, pd.Series) and cells.dtype.kind in "iuf":
        codes, found = pd.factorize(cells)
        answers = Answers.of(name, codes, [], np.asarray(found, dtype=float))
    else:
        answers = _written(source, name, cells, missing, numeric)
    answers = answers.without(missing.among_numbers(name, answers.values))
    if answers.declared or not answers.is_number.any():
        return answers
    words = np.flatnonzero(~answers.is_number)
    if all(missing.stands_for_number(answers.text(answer)) for answer in words):
        return answers.without(~answers.is_number)
    return answers


def _labelled(name: str, cells: pd.Series, labels: dict[Any, str], missing: Missing) -> Answers:
    codes, found = pd.factorize(cells, sort=True)
    plain = [cell_text(code) for code in found]
    texts = [labels.get(code) or text for code, text in zip(found, plain, strict=True)]
    unwanted = missing.among_texts(name, texts, False) | missing.among_texts(name, plain, False)
    shared = {text for text, n in Counter(texts).items() if n > 1}
    texts = [f"{t} ({code})" if t in shared else t for t, code in zip(texts, plain, strict=True)]
    return Answers.of(name, codes, texts, numbers.parse(plain, "."), True).without(unwanted)


def _parsed(source: Source, name: str, cells: Parsed, missing: Missing, numeric: bool) -> Answers:
    gaps, values = cells.gaps, cells.values
    absent = missing.among_texts(name, gaps.distinct)
    if not numeric or not all(map(missing.stands_for_number, compress(gaps.distinct, ~absent))):
        return _written(source, name, cells.as_texts(), missing, numeric)
    dropped = zip(gaps.distinct, np.bincount(gaps.codes).tolist(), strict=True)
    answers = _of_numbers(name, values)
    answers = replace(answers, dropped=tuple(pair for pair in dropped if pair[0]), by_row=values)
    return (
        answers
        if answers.are_whole and not source.decimal
        else replace(answers, decimal=cells.decimal)
    )


def _of_numbers(name: str, values: Floats) -> Answers:
    """Without hashing, where that can be spared: it would take most of a long file's time."""
    first = np.unique(values[:1000])
    if np.count_nonzero(np.floor(first) < first) > 50:  # a measurement, whose ties do not matter
        present, codes = values, np.arange(len(values), dtype=np.int32)
        if not (seen := ~np.isnan(values)).all():
            present, codes = values[seen], np.full(len(values), -1, dtype=np.int32)
            codes[seen] = np.arange(len(present), dtype=np.int32)
        return Answers(name, codes, [], present, np.broadcast_to(1, len(present)))
    span = np.fmax.reduce(values) - (least := np.fmin.reduce(values))
    narrow = span < min(4 * len(values), 2**30) and least.is_integer()
    if narrow and (found := whole_steps(values, least, int(span) + 1)):
        used = np.flatnonzero(found[1])
        return Answers(name, found[0], [], used + least, found[1][used])
    codes, distinct = pd.factorize(values)
    return Answers.of(name, codes, [], distinct)


def _written(
    source: Source, name: str, cells: Texts | pd.Series, missing: Missing, numeric: bool
) -> Answers:
    declared = isinstance(cells, pd.Series) and isinstance(cells.dtype, pd.CategoricalDtype)
    cells = _as_texts(cells) if isinstance(cells, pd.Series) else cells
    texts = all_tidy(cells.distinct)
    answers = Answers.of(name, cells.codes, texts, np.full(len(texts), np.nan), declared)
    answers = answers.without(missing.among_texts(name, texts, usual=not declared))
    possible = numbers.may_be_numbers(answers.texts)
    texts = list(compress(answers.texts, possible.tolist()))
    decimal = source.decimal or _decimal(source, answers, texts, numeric and not declared)
    values = np.full(len(possible), np.nan)
    values[possible] = numbers.parse(texts, decimal)
    return replace(answers, values=values, decimal=decimal)


def _as_texts(cells: pd.Series) -> Texts:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        codes, found = cells.cat.codes.to_numpy(np.int64), cells.cat.categories
    else:
        try:
            codes, found = pd.factorize(cells)
        except TypeError:  # lists or records, which Parquet can hold
            codes, found = pd.factorize(cells.map(cell_text))
    return Texts(codes, list(map(cell_text, found.tolist())))


def _decimal(source: Source, answers: Answers, texts: list[str], numeric: bool) -> str:
    if evident := numbers.evident_decimal(texts):
        return evident
    if (text := numbers.first_ambiguous(texts)) is None:
        return "."
    mark = "," if "," in text else "."
    if mark in source.marks or not numeric:
        return source.marks.get(mark, ".")
    place = source.place(answers.first_row(answers.texts.index(text)))
    raise ValueError(
        f"Column {answers.name!r} holds {text!r} ({place}), in which {mark!r} may mark decimals "
        "or thousands. Say which mark is decimal: `decimal='.'` or `decimal=','`."
    )


def require_numbers(source: Source, answers: Answers, missing: Missing) -> Answers:
    """The answers of a numeric column, or an error about the first that is no number."""
    if not answers.is_number.all():
        signed = [numbers.with_minus(text) for text in answers.texts]
        values = np.where(answers.is_number, answers.values, numbers.parse(signed, answers.decimal))
        answers = replace(answers, values=values, by_row=None)
    unwanted = ~answers.is_number
    for answer in np.flatnonzero(unwanted):
        if answers.counts[answer] and not missing.stands_for_number(text := answers.text(answer)):
            raise ValueError(
                f"Column {answers.name!r} is numeric but holds {text[:60]!r} "
                f"({source.place(answers.first_row(answer))}). Correct it, or list it in `missing`."
            )
    return answers.without(unwanted)
