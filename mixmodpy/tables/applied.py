"""Rows to which a fit is only applied."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class AppliedTable(Table):
    """No parameter is estimated from these rows, so a kernel needs none of their moments."""

    @classmethod
    def of(cls, table: Table, **changes: Any) -> AppliedTable:
        """It shares any copy of the numbers that has been made for the kernels."""
        rows = cls(**{name: getattr(table, name) for name in _GIVEN} | changes)
        if "numbers" in vars(table):
            vars(rows)["numbers"] = table.numbers
        return rows


_GIVEN = [item.name for item in fields(Table) if item.init]
