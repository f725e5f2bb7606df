"""The default picture of a fit, and the picture of a search."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import pandas as pd

from mixmodpy.plots import style
from mixmodpy.plots.correspondence import draw_map
from mixmodpy.plots.numeric import NUMERIC, draw_pairs
from mixmodpy.plots.regression import regression_panels
from mixmodpy.plots.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_CURVES = 8


def overview(
    view: View, columns: Iterable[Hashable] | None = None, with_map: bool = True
) -> Figure:
    """Pairs of the numeric columns, beside the map of the categorical ones if there are several."""
    schema = view.model.schema
    if schema.given is not None:
        return regression_panels(view, columns)
    if with_map and columns is None and not (schema.continuous or schema.counts):
        return correspondence_map(view)
    shown, remark = view.columns(columns, NUMERIC, most=6)
    side = max(5.0, 2.0 * len(shown) + 0.6)
    if with_map and columns is None and len(schema.categorical) > 1:
        figure = style.new_figure(side + 5.5, side + 0.4)
        left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[side, 5.5])[0]
        draw_pairs(left, view, shown)
        ax = style.tidy(right.add_subplot())
        ax.set_box_aspect(1)
        draw_map(ax, view)
    else:
        figure = style.new_figure(side + 0.5, side + 0.4)
        draw_pairs(figure, view, shown)
    style.legend_below(figure, style.class_handles(view.legend))
    figure.suptitle(remark)
    return figure


def correspondence_map(view: View, axes: tuple[int, int] = (0, 1)) -> Figure:
    view.columns(None, ("categorical",), most=1)
    figure = style.new_figure(7, 5.6)
    draw_map(style.tidy(figure.add_subplot()), view, axes)
    style.legend_below(figure, style.class_handles(view.legend))
    return figure


def criterion_curves(values: pd.DataFrame, criterion: str, ax: Axes | None = None) -> Axes:
    """A criterion against K. ``values`` has a row for each K and a column for each model."""
    ax = ax or style.tidy(style.new_figure(8.5, 4.4).add_subplot())
    ranked = values[values.min().sort_values().index]
    for i, (name, curve) in enumerate(ranked.items()):
        if i < MOST_CURVES:
            look = {"color": style.colour(i), "marker": style.marker(i), "zorder": 3 - i / 10}
            ax.plot(curve.dropna(), label=style.literal(name, 34), **look)  # type: ignore[arg-type]
        else:
            label = "Other models" if i == MOST_CURVES else None
            ax.plot(curve.dropna(), color="#CCCCCC", linewidth=0.8, zorder=1, label=label)
    best = ranked.iloc[:, 0]
    ax.scatter([best.idxmin()], [best.min()], 200, "none", edgecolors="black", label="Best")
    ax.set(xlabel="Number of classes", ylabel=f"{criterion.upper()} (lower is better)")
    ax.set_xticks(values.index)
    if ranked.shape[1] > MOST_CURVES:  # the worst models would flatten the curves that matter
        high = ranked.iloc[:, :MOST_CURVES].replace(math.inf, math.nan).max(axis=None)
        margin = (high - best.min()) / 15 or 1
        ax.set_ylim(best.min() - margin, high + margin)
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
