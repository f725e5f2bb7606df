"""What ``cross_validate`` and ``compare`` return."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING

import pandas as pd

from mixmodpy.results.summary import Summary
from r_compat.validation.picture import Pair, side_by_side
from r_compat.validation.rows import FAILED, NOT_RUN, PASSED, R_FAULT, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report:
    """Where two sides agree, and where and why they do not. Print it, or let a notebook show it.

    Attributes
    ----------
    table : DataFrame
        A row for each comparison: quantity, Python, R, difference, tolerance and verdict, then
        check, peer and note. After ``compare`` the two sides are "a" and "b". The verdict is
        "passed", "failed", "known fault of R" or "not run". For an array, the two sides show the
        entry that differs most.
    facts : dict
        The model, and the versions of what ran.
    """

    def __init__(
        self,
        title: str,
        rows: Sequence[Row],
        sides: tuple[str, str],
        facts: dict[str, str],
        pair: Pair | None,
    ) -> None:
        columns = ["quantity", *sides, "difference", "tolerance", "verdict", "check", "peer"]
        self.table = pd.DataFrame(map(astuple, rows), columns=[*columns, "note"])
        self.title, self.facts = title, facts
        self._sides, self._pair = sides, pair

    @property
    def passed(self) -> bool:
        """Whether every check ran, and every difference is within tolerance or a fault of R."""
        verdicts = set(self.table["verdict"])
        return PASSED in verdicts and not verdicts & {FAILED, NOT_RUN}

    def __bool__(self) -> bool:
        return self.passed

    def summary(self) -> Summary:
        """The verdict, a table for each check, and the notes."""
        counts = Counter(self.table["verdict"])
        tally = ", ".join(
            f"{counts[v]} {v}" for v in (PASSED, FAILED, R_FAULT, NOT_RUN) if counts[v]
        )
        outcome = "PASSED" if self.passed else "FAILED" if counts[FAILED] else "INCOMPLETE"
        notes = [note for note in self.table["note"].unique() if note]
        tables = {
            ": ".join(filter(None, map(str, key))): self._shown(group, notes)
            for key, group in self.table.groupby(["peer", "check"], sort=False)
        }
        numbered = [f"[{number}] {note}" for number, note in enumerate(notes, start=1)]
        facts = {"Verdict": f"{outcome} ({tally})", **self.facts}
        return Summary(self.title, facts, tables, numbered)

    def _shown(self, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        digits = dict.fromkeys(self._sides, 10) | {"difference": 3, "tolerance": 2}
        shown = {name: [_number(value, n) for value in rows[name]] for name, n in digits.items()}
        shown["verdict"] = [v.upper() if v == FAILED else v for v in rows["verdict"]]
        shown["note"] = [f"[{notes.index(note) + 1}]" if note else "" for note in rows["note"]]
        return pd.DataFrame(shown, rows["quantity"].tolist())

    def as_text(self) -> str:
        return self.summary().as_text()

    def as_html(self) -> str:
        return self.summary().as_html()

    def plot(self) -> Figure:
        """The two fits side by side: their classes on one map of the rows, and their profiles."""
        if self._pair is None:
            raise ValueError("There is nothing to draw, as R gave no fit. The notes say why.")
        return side_by_side(self._pair)

    __str__ = __repr__ = as_text
    _repr_html_ = as_html


def _number(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}g}"
