"""What a file says of its columns, besides their cells."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Codebook:
    """A table that comes from no file has the default one.

    Attributes
    ----------
    labels : dict
        For a column that has one, its longer title: a question's wording or a variable label.
    measures : dict
        For a column that the file marks so, "nominal", "ordinal" or "scale".
    value_labels : dict
        For a column of codes, the label of each code.
    row_names : str, optional
        The first column, if it had no name.
    decimal : str, optional
        The decimal mark of every column, if the user gave it.
    marks : dict
        For "1.234" and "1,234", by their mark: the decimal mark that the rest of the file implies.
    """

    labels: dict[Any, str] = field(default_factory=dict)
    measures: dict[Any, str] = field(default_factory=dict)
    value_labels: dict[Any, dict[Any, str]] = field(default_factory=dict)
    row_names: str | None = None
    decimal: str | None = None
    marks: dict[str, str] = field(default_factory=lambda: {".": "."})
