"""A summary that renders as text and as HTML."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.engine.tasks import in_notebook

MOST_ROWS = 120  # of a table as it is shown; ``tables`` has them all
WIDTH, LONGEST_LIST = 100, 72


@dataclass(repr=False)
class Summary:
    """What a fit found. Print it, let a notebook show it, or take its tables.

    Attributes
    ----------
    title : str
    facts : dict
        Single figures, by name.
    tables : dict of DataFrame
        By title. ``summary[title]`` is short for ``summary.tables[title]``.
    notes : list of str
        What the reader should know before trusting the figures.
    """

    title: str
    facts: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, title: str) -> pd.DataFrame:
        return self.tables[title]

    def as_text(self) -> str:
        indent = max(map(len, self.facts), default=0) + 2
        lines = [self.title, "=" * min(len(self.title), WIDTH)]
        for name, value in self.facts.items():
            lines.append(_wrapped(figure(value), name.ljust(indent)))
        for title, table in self.tables.items():
            lines += ["", title, "-" * len(title), _as_text(table)]
        if self.notes:
            lines += ["", "Notes", "-----", *(_wrapped(note, "- ") for note in self.notes)]
        return "\n".join(lines)

    def as_html(self) -> str:
        facts = "".join(
            f'<tr><th style="text-align:left">{escape(name)}</th>'
            f'<td style="text-align:left">{escape(figure(value))}</td></tr>'
            for name, value in self.facts.items()
        )
        parts = [f"<h3>{escape(self.title)}</h3>", f'<table class="facts">{facts}</table>']
        for title, table in self.tables.items():
            parts += [f"<h4>{escape(title)}</h4>", table.to_html(**_look(table), border=0)]
        if self.notes:
            items = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
            parts += ["<h4>Notes</h4>", f"<ul>{items}</ul>"]
        # The two classes keep a notebook from typesetting a label such as $x$.
        return '<div class="summary tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"

    __str__ = __repr__ = as_text
    _repr_html_ = as_html


def figure(value: Any) -> str:
    """A number to four decimals, or in powers of ten where those would hide it."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if 0 < (size := abs(float(value))) < 1e-3 or size >= 1e12:
        return f"{value:.3e}"
    return f"{value:.4f}"


def _wrapped(text: str, lead: str) -> str:
    return textwrap.fill(
        text or " ",
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def _as_text(table: pd.DataFrame) -> str:
    if table.columns.tolist() != ["label"]:
        return _folded(table).to_string(**_look(table), line_width=160)
    labels = table["label"].head(MOST_ROWS)  # which are sentences, and read from the left
    indent = min(max(len(str(name)) for name in labels.index), WIDTH // 3)
    lines = [_wrapped(text, f"{name!s:{indent}}  ") for name, text in labels.items()]
    return "\n".join(lines + ["..."] * (len(table) > MOST_ROWS))


def _folded(table: pd.DataFrame) -> pd.DataFrame:
    """A block's long list of columns continued on further rows, and read from the left."""
    if "columns" not in table or table["columns"].map(str).str.len().max() <= LONGEST_LIST:
        return table
    lines = [textwrap.wrap(str(x), LONGEST_LIST, break_on_hyphens=False) for x in table["columns"]]
    rows = np.arange(len(table)).repeat([len(own) for own in lines])
    folded = table.astype(object).iloc[rows]
    folded.iloc[np.diff(rows, prepend=-1) == 0] = ""
    return folded.assign(columns=[line.ljust(LONGEST_LIST) for own in lines for line in own])


def _look(table: pd.DataFrame) -> dict[str, Any]:
    """How to print a table. Among probabilities, which sum to 1, a tiny one is just 0.0000."""
    shares = table.attrs.get("probabilities", False)
    whole = "assigned" in table and table.columns.name is None and not (table["assigned"] % 1).any()
    return {
        "formatters": {"assigned": "{:.0f}".format} if whole else None,
        "float_format": "{:.4f}".format if shares else figure,
        "max_rows": MOST_ROWS,
        "na_rep": "",
    }


def show(summary: Summary) -> None:
    """Print a summary once: as HTML in a notebook, and as text elsewhere."""
    if in_notebook():
        from IPython.display import display

        display(summary)
    else:
        print(summary)


class Result:
    """An outcome that prints, and shows in a notebook, as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
