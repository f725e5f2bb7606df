"""Class probabilities along a predictor, and an outcome in each class."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.frames.external import Outcome
from mixmodpy.plots import style
from mixmodpy.plots.labels import class_title
from mixmodpy.tables.schema import Column

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FEW_POINTS = 7  # a numeric predictor with no more values is shown at each, and not as a curve


def chosen(asked: Any, names: list[Hashable], most: int) -> list[Hashable]:
    if asked is None:
        return names[:most]
    single = isinstance(asked, str | tuple) or not isinstance(asked, Iterable)
    return [asked] if single else list(asked) or names[:most]


def probability_curves(
    curves: list[tuple[pd.DataFrame, Column]], classes: pd.Index, level: float
) -> Figure:
    figure, axes = style.panels(len(curves), 3.8, 3.0)
    for ax, (table, column) in zip(axes, curves, strict=True):
        points, figures = table.index.get_level_values(0)[:: len(classes)], _figures(table)
        figures = figures.reshape(3, -1, len(classes))
        if column.levels or len(points) <= FEW_POINTS:
            labels = points if column.levels else [f"{x:g}" for x in points]
            dots(ax, list(labels), figures, joined=not column.levels)
        else:
            for k, (shares, lower, upper) in enumerate(figures.transpose(2, 0, 1)):
                look: dict[str, Any] = {
                    "color": style.colour(k),
                    "marker": style.marker(k),
                    "ms": 5,
                }
                ax.plot(points, shares, markevery=(2 + 3 * k % 12, 12), **look)
                ax.fill_between(points, lower, upper, color=style.colour(k), alpha=0.15, lw=0)
        ax.set(xlabel=style.caption(column, 40), ylabel="Probability of the class", ylim=(0, 1))
    return _finished(figure, classes, level)


def class_means(
    panels: list[tuple[pd.DataFrame, Outcome]], classes: pd.Index, level: float
) -> Figure:
    figure, axes = style.panels(len(panels), 3.8, 3.0)
    for ax, (table, outcome) in zip(axes, panels, strict=True):
        levels, figures = outcome.column.levels, _figures(table).reshape(3, -1, len(classes))
        if outcome.kind == "categorical":
            dots(ax, levels, figures)
            ax.set(ylabel="Share of the class")
        else:
            for k in range(len(classes)):
                _dot(ax, k, np.array([k]), figures[:, :, k])
            name_ticks(ax, list(classes))
            measure = f"Share with “{style.literal(levels[1])}”" if levels else "Mean"
            ax.set(xlabel="Class", ylabel=measure)
        if levels:
            ax.set_ylim(min(0, figures[0].min() - 0.03), max(1, figures[0].max() + 0.03))
        ax.set_title(style.caption(outcome.column, 40), fontsize=10)
    # The other panels name the classes on their axis.
    return _finished(figure, classes, level, any(x.kind == "categorical" for _, x in panels))


def dots(ax: Axes, labels: Sequence[Any], figures: np.ndarray, joined: bool = False) -> None:
    """Estimates with their bounds, (3, len(labels), K), side by side at each label."""
    n_classes = figures.shape[2]
    offsets = (np.arange(n_classes) - (n_classes - 1) / 2) * min(0.14, 0.7 / n_classes)
    for k, offset in enumerate(offsets):
        _dot(ax, k, np.arange(len(labels)) + offset, figures[:, :, k], joined)
    name_ticks(ax, labels)


def _dot(ax: Axes, k: int, x: np.ndarray, figures: np.ndarray, joined: bool = False) -> None:
    ax.vlines(x, figures[1], figures[2], color=style.colour(k), linewidth=1.5)
    line = "-" if joined else ""
    ax.plot(x, figures[0], color=style.colour(k), marker=style.marker(k), ls=line, clip_on=False)


def name_ticks(ax: Axes, labels: Sequence[Any]) -> None:
    texts, room = [style.literal(label, 18) for label in labels], 38 // len(labels)
    if room >= 8 and all(len(word) <= room for label in labels for word in str(label).split()):
        upright = [style.literal(label, min(room, 18)) for label in labels]
        texts = texts if any(text.endswith("…") for text in upright) else upright
    longest = max(len(line) for text in texts for line in text.split("\n"))
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(labels)), texts, **(slant if longest * len(labels) > 38 else {}))
    ax.set_xlim(-0.5, len(labels) - 0.5)


def _figures(table: pd.DataFrame) -> np.ndarray:
    return table[["estimate", "lower", "upper"]].to_numpy().T


def _finished(figure: Figure, classes: pd.Index, level: float, legend: bool = True) -> Figure:
    if legend:
        titles = [style.literal(class_title(k)) for k in classes]
        style.legend_below(figure, style.class_handles(titles))
    figure.suptitle(f"With {100 * level:g}% intervals", fontsize=9, color=style.GREY)
    return figure
