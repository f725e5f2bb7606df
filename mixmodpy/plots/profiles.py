"""Bar plots of what each class looks like, column by column."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mixmodpy.model.estimates import Profile
from mixmodpy.plots import style
from mixmodpy.plots.view import View
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import KINDS, Column, names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_LEVELS = 12


def profiles(view: View, columns: Iterable[Hashable] | None = None) -> Figure:
    """Level probabilities by class; for a numeric column, each class's centre and spread."""
    from matplotlib.lines import Line2D

    shown, remark = view.columns(columns, KINDS, most=24)
    figure, axes = style.panels(len(shown))
    found: dict[Hashable, Profile] = {}
    for ax, column in zip(axes, shown, strict=True):
        if column.name not in found:
            term, schema, _ = view.model.places[column.name]
            found |= zip(names(schema.of_kind(term.kind)), term.profiles(schema), strict=True)
        ax.set_title(style.caption(column, 34), fontsize=10)
        centres, variances, probabilities = found[column.name]
        if probabilities is not None:
            _draw_levels(ax, view, column, probabilities)
        else:
            _draw_centres(ax, view, np.asarray(centres), np.asarray(variances))
    handles = style.class_handles(view.legend, bars=True)
    if any(column.kind == "categorical" for column in shown):
        handles.append(Line2D([], [], color="black", linestyle="--", label="All classes"))
    style.legend_below(figure, handles)
    figure.suptitle(remark)
    return figure


def draw_grouped_bars(ax: Axes, heights: Floats, labels: Sequence[Any]) -> None:
    """A group of bars for each label, with a bar for each class: ``heights`` is class by label."""
    width = 0.8 / len(heights)
    for k, row in enumerate(heights):
        centres = np.arange(len(labels)) - 0.4 + (k + 0.5) * width
        ax.bar(centres, row, width, color=style.colour(k))
    room = 40 // len(labels)
    words = [word for label in labels for word in str(label).split()]
    if max(map(len, words), default=0) <= room and max(len(str(x)) for x in labels) <= 2 * room:
        ax.set_xticks(range(len(labels)), [style.literal(label, room) for label in labels])
    else:
        texts = [style.literal(label, 24) for label in labels]
        ax.set_xticks(range(len(labels)), texts, rotation=40, ha="right", rotation_mode="anchor")


def _draw_levels(ax: Axes, view: View, column: Column, probabilities: Floats) -> None:
    overall = view.model.shares @ probabilities
    kept = np.sort(np.argsort(-overall, kind="stable")[:MOST_LEVELS])
    draw_grouped_bars(ax, probabilities[:, kept], [column.levels[h] for h in kept])
    x = np.arange(len(kept))
    ax.hlines(overall[kept], x - 0.45, x + 0.45, "black", "dashed", linewidth=0.9)
    ax.set(ylim=(0, 1.02), ylabel="Probability")
    if len(kept) < len(overall):
        ax.set_xlabel(f"The {len(kept)} commonest of {len(overall)} levels", fontsize=8)


def _draw_centres(ax: Axes, view: View, centres: Floats, variances: Floats) -> None:
    for k, (centre, spread) in enumerate(zip(centres, np.sqrt(variances), strict=True)):
        ax.errorbar(k, centre, spread, color=style.colour(k), marker=style.marker(k), capsize=4)
    ax.set_xticks(range(len(centres)), [style.literal(label, 10) for label in view.class_labels])
    ax.set(xlim=(-0.6, len(centres) - 0.4), xlabel="Class", ylabel="Centre ± spread")
