"""Which number of classes each column of a table of fit favours, and the picture of that table."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mixmodpy.notes import joined
from mixmodpy.plots import style
from mixmodpy.plots.labels import classes
from mixmodpy.results.headings import heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CRITERIA = ("aic", "bic", "sabic", "caic", "icl")
# The VLMR test chooses nothing, since it rejects true models far too often.
TESTS = {"bootstrap_p_value": "the bootstrap test"}
ALPHA = 0.05
MARKS = (
    "* marks the best of a column: the lowest criterion, the highest entropy, and for the "
    "bootstrap test the last number of classes that improves on one fewer at the "
    f"{ALPHA:.0%} level."
)


def with_best(table: pd.DataFrame, criteria: list[str], lines: list[int]) -> pd.DataFrame:
    """Add "best": for each row, the columns that favour it. Only sound fits compete.

    The tests choose among the rows whose entry of ``lines`` is 0, which differ only in K.
    """
    sound = (table["remark"] == "").to_numpy()
    best: list[list[str]] = [[] for _ in sound]
    for name in [*criteria, "entropy"]:
        values = np.where(sound, table[name] * (-1 if name == "entropy" else 1), np.nan)
        if np.isfinite(values).sum() > 1:
            best[np.nanargmin(values)].append(name)
    own = np.flatnonzero(np.array(lines) == 0)
    for name in (name for name in TESTS if name in table):
        if (chosen := _by_tests(table[name].to_numpy()[own], sound[own])) is not None:
            best[own[chosen]].append(name)
    return table.assign(best=[", ".join(names) for names in best])


def _by_tests(p_values: np.ndarray, sound: np.ndarray) -> int | None:
    """Classes are added until a test fails. Tests that stop short of the table choose nothing."""
    if not sound[0] or np.isnan(p_values[1:2]).all():
        return None
    for row in range(1, len(p_values)):
        if not sound[row] or p_values[row] > ALPHA:
            return row - 1
        if np.isnan(p_values[row]):
            return None
    return len(p_values) - 1


def verdict(table: pd.DataFrame, criterion: str) -> str:
    """Whether the criteria and the tests agree, in a sentence or two."""
    votes = defaultdict(list)
    for k, best in table["best"].items():
        for name in best.split(", "):
            if name not in ("", "entropy"):
                votes[k].append(TESTS.get(name, heading(name)))
    if not votes:
        return ""
    if len(votes) == 1:
        ((k, names),) = votes.items()
        return f"The criteria agree: {joined(names)} all favour {classes(k)}."
    parts = [
        f"{joined(names)} favour{'s' * (len(names) == 1)} {classes(k)}"
        for k, names in sorted(votes.items(), key=lambda vote: criterion.upper() not in vote[1])
    ]
    return (
        f"The criteria disagree: {'; '.join(parts)}. This report follows {criterion.upper()}; "
        "compare the other solutions before you settle on one."
    )


def dissent(table: pd.DataFrame, chosen: int) -> list[str]:
    """A line for the finding, if any criterion or test favours another number of classes."""
    others = [k for k, best in table["best"].items() if k != chosen and best not in ("", "entropy")]
    if not others:
        return []
    counts = joined([*others[:-1], classes(others[-1])], "or")
    return [f"Other criteria favour {counts}; see the table of fit."]


def criteria_plot(table: pd.DataFrame) -> Figure:
    """Each criterion against K, over the sound fits, with a ring around its lowest value."""
    sound = table[table["remark"] == ""]
    figure = style.new_figure(6.4, 3.2)
    ax = style.tidy(figure.add_subplot())
    for i, name in enumerate(CRITERIA):
        curve = sound[name]
        ax.plot(curve, color=style.colour(i), marker=style.marker(i), ms=4, label=name.upper())
        ax.plot(curve.idxmin(), curve.min(), "o", ms=11, mfc="none", mec=style.colour(i))
    ax.set(xlabel="Number of classes", ylabel="Criterion (lower is better)")
    ax.set_xticks(sound.index[:: 1 + len(sound) // 20])
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.legend(frameon=False, fontsize=8.5, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
