"""What a file says of its columns, besides their cells."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Codebook:
    """By column: its longer title, SPSS's level of measurement, and the label of each code.

    ``row_names`` is the first column, if it had no name. ``decimal`` is the user's decimal mark,
    and ``marks`` has the one that the file implies for "1.234" and for "1,234", by their own.
    """

    labels: dict[Any, str] = field(default_factory=dict)
    measures: dict[Any, str] = field(default_factory=dict)
    value_labels: dict[Any, dict[Any, str]] = field(default_factory=dict)
    row_names: str | None = None
    decimal: str | None = None
    marks: dict[str, str] = field(default_factory=lambda: {".": "."})
