"""Facts about a table that many fits need, and that are worked out once."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from mixmodpy.tables.table import Table

P = ParamSpec("P")
R = TypeVar("R")


def remembered(
    function: Callable[Concatenate[Table, P], R],
) -> Callable[Concatenate[Table, P], R]:
    """Keep a function's result with the table that is its first argument. Never write to it."""

    @wraps(function)
    def recalled(table: Table, *others: Any) -> R:
        key = (function, *others)
        if key not in table.memo:
            table.memo[key] = function(table, *others)  # type: ignore[call-arg]
        return table.memo[key]

    return recalled  # type: ignore[return-value]
