"""The classes in each group, as a table and as a figure."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.families.model import Model
from mixmodpy.report import stepwise_plots, style
from mixmodpy.report.labels import class_title
from mixmodpy.report.stepwise import labelled
from mixmodpy.tables.schema import KINDS, Column, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 11  # beside that of the proportions


def profile_table(model: Model, classes: pd.Index) -> pd.DataFrame:
    """By group, column and level, a probability or a centre for each class."""
    rows: list[tuple[Any, ...]] = []
    values = []
    for group, label in enumerate(model.schema.grouping.labels):
        for column, figures in _figures(model.blanked.in_group(group)).items():
            rows += [(label, column.name, level) for level in column.levels or [""]]
            values.append(figures)
    table = pd.DataFrame(np.vstack(values), labelled(rows, ["group", "column", "level"]), classes)
    table.attrs["probabilities"] = True
    return table


def _figures(model: Model) -> dict[Column, np.ndarray]:
    """For each column in the user's order, its levels' probabilities (m, K) or centres (1, K)."""
    found = {
        column: np.array([one.centres]) if one.probabilities is None else one.probabilities.T
        for kind in KINDS
        for column, one in zip(model.schema.of_kind(kind), model.profiles(kind), strict=True)
    }
    return {column: found[column] for column in model.schema.columns if column in found}


def group_figure(model: Model, weights: pd.DataFrame, columns: Iterable[Hashable] | None) -> Figure:
    """The proportions in each group, and a panel for each level or mean that differs by group."""
    grouping, free = model.schema.grouping, model.free_columns
    by_group = [_figures(model.blanked.in_group(group)) for group in range(len(grouping))]
    known = {column.name: column for column in by_group[0]}
    chosen = stepwise_plots.chosen(columns, [name for name in known if name in free], len(known))
    if absent := [name for name in chosen if name not in known]:
        raise ValueError(f"Cannot draw {listing(absent)}: the columns are {listing(known)}.")
    entries = [
        (column, h)
        for column in map(known.__getitem__, chosen)
        for h in range(int(len(column.levels) == 2), max(len(column.levels), 1))
    ]
    shown = entries[:MOST_PANELS] if columns is None else entries
    figure, axes = style.panels(1 + len(shown), max(3.6, 1 + 0.3 * len(grouping)), 3.0)
    _proportions(axes[0], weights)
    for ax, (column, h) in zip(axes[1:], shown, strict=True):
        figures = np.full((3, *weights.shape), np.nan)
        figures[0] = [own[column][h] for own in by_group]
        stepwise_plots.dots(ax, grouping.labels, figures)
        ax.set_title(style.caption(column, 36), fontsize=10)
        if column.levels:
            ax.set(ylabel=f"Probability of {style.literal(column.levels[h], 20)}", ylim=(0, 1))
        else:
            ax.set(ylabel="Mean")
    remark = f": the first {len(shown)} of {len(entries)} profiles" * (len(shown) < len(entries))
    figure.suptitle(f"The classes by {style.literal(grouping.name, 60)}{remark}", fontsize=11)
    labels = [style.literal(class_title(k)) for k in weights.columns]
    style.legend_below(figure, style.class_handles(labels, bars=not shown))
    return figure


def _proportions(ax: Axes, weights: pd.DataFrame) -> None:
    shares, x = weights.to_numpy(), np.arange(len(weights))
    for k, bottom in enumerate((shares.cumsum(axis=1) - shares).T):
        ax.bar(x, shares[:, k], 0.7, bottom=bottom, color=style.colour(k), edgecolor="white")
    stepwise_plots.name_ticks(ax, list(weights.index))
    ax.set(ylabel="Share of the group", ylim=(0, 1))
    ax.set_title("Class proportions", fontsize=10)
