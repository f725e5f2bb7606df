"""R's generic functions and slot access, for the results of all three packages."""

from __future__ import annotations

import copy
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from mixmodpy.results import summary as summaries
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.arguments import as_list, r_whole
from mixmodpy.rmixmod.calling import partial_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BY_COLUMN = ("data", "proba")  # the slots in which R's second index picks a column


class Slots:
    """An object whose attributes can also be read and set with R's accessors, counting from 1.

    ``x["name"]`` is a slot, ``x[2]`` the second slot, and ``x["name", 2]`` a slot's second element.
    """

    _numbered: ClassVar[tuple[str, ...]] = ()  # the slots in the order of R's accessor
    __iter__: ClassVar[Any] = None  # or Python would iterate with the accessor, from 0

    def __getitem__(self, key: Any) -> Any:
        name, element = self._address(key)
        value = getattr(self, name)
        if element is None:
            return value
        place = _place(name, value, element)
        if isinstance(value, list) and isinstance(place, list):
            return [value[i] for i in place]
        return _by_position(value)[place]

    def __setitem__(self, key: Any, new: Any) -> None:
        name, element = self._address(key)
        if element is not None:
            value = copy.copy(getattr(self, name))
            place = _place(name, value, element)
            if isinstance(value, list) and isinstance(place, list):
                for i, one in zip(place, new, strict=True):
                    value[i] = one
            else:
                _by_position(value)[place] = new
            new = value
        setattr(self, name, new)

    def _address(self, key: Any) -> tuple[str, Any]:
        name, element = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
        if isinstance(name, Integral) and self._numbered:
            if not 1 <= int(name) <= len(self._numbered):
                count = f"they count from 1 to {len(self._numbered)}"
                raise KeyError(f"{type(self).__name__} has no slot {name}: {count}.")
            name = self._numbered[int(name) - 1]
        slot = name.replace(".", "_") if isinstance(name, str) else "_"
        if slot.startswith("_") or not hasattr(self, slot):
            raise KeyError(f"{type(self).__name__} has no slot {name!r}.")
        return slot, element


def _by_position(value: Any) -> Any:
    return value.iloc if isinstance(value, pd.Series | pd.DataFrame) else value


def _place(name: str, value: Any, element: Any) -> Any:
    if isinstance(value, str) or not np.iterable(value):
        raise KeyError(f"The slot {name!r} has no elements.")
    shape = getattr(value, "shape", None) or (len(list(value)),)
    by_column = name in BY_COLUMN and len(shape) == 2
    size = shape[-1 if by_column else 0]
    places = [r_whole("An index", number, least=0) - 1 for number in as_list(element)]
    if not all(0 <= place < size for place in places):
        raise IndexError(f"{name!r} has no element {element}: they count from 1 to {size}.")
    place = places if np.iterable(element) else places[0]
    return (slice(None), place) if by_column else place


class Summarised(Slots):
    """A result that displays as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


@partial_names
def summary(x: Any) -> None:
    """Print the summary of a result, its parameters, an estimator or a table.

    ``x.summary()`` returns it instead, and for a table ``x.describe()``.
    """
    if isinstance(x, pd.DataFrame | pd.Series):
        described = pd.DataFrame(x).describe(include="all").T.astype({"count": int})
        summaries.show(Summary("Data", {"Rows": len(x)}, {"Columns": described}))
    else:
        summaries.show(_method(x, "summary")())


@partial_names
def show(x: Any) -> None:
    """Print any object as R would at its prompt: a result as its summary."""
    if isinstance(x, Summarised):
        summaries.show(x.summary())
    else:
        print(x)


@partial_names
def plot(x: Any, *args: Any, **options: Any) -> Figure:
    """Draw a result or an estimator: ``x.plot(...)``."""
    return _method(x, "plot")(*args, **options)


@partial_names
def barplot(x: Any, *args: Any, **options: Any) -> Figure:
    """Draw the class profiles of a result or an estimator: ``x.barplot(...)``."""
    return _method(x, "barplot")(*args, **options)


@partial_names
def hist(x: Any, *args: Any, **options: Any) -> Figure:
    """Draw histograms under the class densities: ``x.hist(...)``."""
    return _method(x, "hist")(*args, **options)


def _method(x: Any, name: str) -> Any:
    if not hasattr(x, name):
        raise TypeError(f"{name}() takes a fitted result or estimator, not {type(x).__name__}.")
    return getattr(x, name)
