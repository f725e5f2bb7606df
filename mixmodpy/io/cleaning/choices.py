"""What the user says about the columns, by their true names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from mixmodpy.io.text import Names, tidy
from mixmodpy.notes import listing
from mixmodpy.tables.schema import TYPES, ColumnTypes

SPELLINGS = ("auto", "merge", "keep")
ALL = "all"  # in ``not_missing``: no code is recognised


class ByColumn:
    """A list of texts for every column, or a dict of such lists in which None is every column."""

    def __init__(self, given: Any, names: Names) -> None:
        self.lists: dict[Any, list[str]] = {}
        for name, own in _items(given, names):
            self.lists.setdefault(name, []).extend(as_texts(own))

    def __getitem__(self, name: Any) -> list[str]:
        return [*self.lists.get(None, ()), *self.lists.get(name, ())]


class Choices:
    """``read_table`` describes each argument."""

    def __init__(
        self,
        names: Names,
        columns: Iterable[Any] | None = None,
        exclude: Iterable[Any] = (),
        include: Iterable[Any] = (),
        column_types: ColumnTypes = "auto",
        missing: Any = (),
        not_missing: Any = (),
        spellings: str = "auto",
        ticks: bool | None = None,
        split: Iterable[Any] | Mapping[Any, Iterable[str]] = (),
        order: Any = (),
    ) -> None:
        def resolved(given: Any) -> list[Any]:
            return [names.column(name) for name in ([given] if isinstance(given, str) else given)]

        if spellings not in SPELLINGS:
            raise ValueError(f"spellings is {spellings!r}. Choose from {listing(SPELLINGS)}.")
        if not isinstance(column_types, str | Mapping):
            raise TypeError(f"column_types must be a type's name or a dict, not {column_types!r}.")
        self.types: dict[Any, str] = dict(_items(column_types, names))
        if unknown := [kind for kind in self.types.values() if kind not in (*TYPES, "auto")]:
            raise ValueError(f"column_types has {unknown[0]!r}; use one of {listing(TYPES)}.")
        self.missing, self.not_missing = ByColumn(missing, names), ByColumn(not_missing, names)
        self.spellings, self.ticks = spellings, ticks
        options = split if isinstance(split, Mapping) else dict.fromkeys(resolved(split), ())
        self.split = ByColumn(options, names).lists
        self.orders = {name: _orders(own) for name, own in _items(order, names)}
        self.excluded = set(resolved(exclude))
        self.listed = [] if columns is None else resolved(columns)
        self.included = resolved(include)
        wanted = names.positions if columns is None else [*self.listed, *self.included]
        self.wanted = [name for name in dict.fromkeys(wanted) if name not in self.excluded]
        typed = (name for name, kind in self.types.items() if kind != "auto")
        # No rule sets these aside.
        self.named = {*self.included, *typed, *self.split, *self.orders} - {None}

    def kind(self, name: Any) -> str:
        return self.types.get(name, self.types.get(None, "auto"))


def as_texts(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [tidy(str(code)) for code in (given if several else [given]) if code is not None]


def _items(given: Any, names: Names) -> list[tuple[Any, Any]]:
    pairs = given.items() if isinstance(given, Mapping) else [(None, given)]
    return [(None if name is None else names.column(name), own) for name, own in pairs]


def _orders(given: Any) -> list[list[str]]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"order takes lists of levels, not {given!r}.")
    given = list(given)
    several = all(isinstance(one, list | tuple) for one in given)
    return [as_texts(levels) for levels in (given if several else [given])]
