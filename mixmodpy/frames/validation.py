"""Checks of arguments, whose errors name the argument and what it may be."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from mixmodpy.frames.alignment import in_order_of
from mixmodpy.notes import listing, plain
from mixmodpy.tables.arrays import Codes


def whole(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return min(int(value), 2**31 - 2)


def non_negative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a number of at least 0, not {value!r}.")
    return float(value)


def share(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, options: Collection[Any]) -> Any:
    if not isinstance(value, str | bool | np.bool_ | None) or value not in options:
        raise ValueError(f"{name}={value!r} is unknown. Choose from {listing(options, 30)}.")
    return value


def flag(name: str, value: Any) -> bool:
    return bool(one_of(name, value, (True, False)))


def check_threads(n_jobs: Any, progress: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a whole number other than 0, not {n_jobs!r}.")
    one_of("progress", progress, ("auto", True, False))


def draw_seed(random_state: Any) -> int:
    """The integer that all of a fit's streams derive from."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**32, dtype=np.int64))
    if not isinstance(random_state, Integral) or int(random_state) < 0:
        raise ValueError(
            f"A seed must be None, a whole number from 0 or a generator, not {random_state!r}."
        )
    return int(random_state)


def class_numbers(name: str, labels: Any, first: int = 0) -> Codes:
    """Labels that count from ``first`` as numbers from 0. Missing, or first - 1, gives -1."""
    if np.ndim(labels) != 1:
        raise ValueError(f"{name} must hold one label for each row, not shape {np.shape(labels)}.")
    given = pd.Series(np.asarray(labels, dtype=object))
    numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    with np.errstate(invalid="ignore"):
        valid = (numbers >= first - 1) & (numbers < 2**31) & (numbers % 1 == 0)
    if (wrong := given.notna().to_numpy() & ~valid).any():
        raise ValueError(
            f"{name} holds {plain(given[wrong].iloc[0])!r}. Classes are whole numbers from "
            f"{first}, with {first - 1} or a missing value for unknown."
        )
    return np.where(valid, numbers - first, -1).astype(np.int32)


def known_classes(X: Any, known_labels: Any) -> Codes | None:
    if known_labels is None:
        return None
    return class_numbers("known_labels", in_order_of(X, known_labels, "known_labels"))


def check_classes_exist(name: str, labels: Codes | None, n_classes: int) -> None:
    if labels is not None and labels.max() >= n_classes:
        raise ValueError(
            f"{name} refer to {labels.max() + 1} classes, but the model has {n_classes}."
        )
