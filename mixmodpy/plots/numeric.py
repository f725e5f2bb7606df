"""Histograms, scatter plots with ellipses, and their matrix."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from mixmodpy.plots import style
from mixmodpy.plots.view import View
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import Column

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

NUMERIC = ("continuous", "count")


def histograms(view: View, columns: Iterable[Hashable] | None = None) -> Figure:
    """Each numeric column's histogram, under the density of each class and of the mixture."""
    from matplotlib.lines import Line2D

    shown, remark = view.columns(columns, NUMERIC, most=16)
    figure, axes = style.panels(len(shown))
    for ax, column in zip(axes, shown, strict=True):
        draw_histogram(ax, view, column)
        ax.set(xlabel=style.caption(column), ylabel="Density")
    mixture = Line2D([], [], color="black", linestyle="--", label="Mixture")
    style.legend_below(figure, [*style.class_handles(view.legend, bars=True), mixture])
    figure.suptitle(remark)
    return figure


def draw_histogram(ax: Axes, view: View, column: Column) -> None:
    values, weights = view.values(column, view.rows), view.rows.weights
    seen = ~np.isnan(values) & (weights > 0)
    if not seen.any():
        return
    low, high = values[seen].min(), values[seen].max()
    margin = (high - low) / 20 or 1
    x = np.linspace(low - margin, high + margin, style.look().curve_points)
    if column.kind == "count":
        x = np.unique(x.round().clip(0))
    bins = _bin_edges(values[seen])
    ax.hist(values[seen], bins, weights=weights[seen], density=True, color=style.look().bars)
    densities = view.model.shares[:, None] * _densities(view, column, x)
    for k, density in enumerate(densities):
        ax.plot(x, density, color=style.colour(k), linewidth=1.6)
    ax.plot(x, densities.sum(axis=0), color="black", linewidth=0.9, linestyle="--")
    if column.kind == "continuous":
        _draw_piles(ax, view, column, np.array(bins))


def _draw_piles(ax: Axes, view: View, column: Column, edges: Floats) -> None:
    """A curve cannot show a pile, so markers give the height that is expected of its bar."""
    term, _, j = view.model.places[column.name]
    width = edges[1] - edges[0]
    by_bar: dict[int, Floats] = {}
    for value, masses in term.point_masses(term.own(view.rows), j).items():
        bar = int((value - edges[0]) // width)
        by_bar[bar] = by_bar.get(bar, 0) + masses / width
    for bar, heights in by_bar.items():
        x = edges[0] + width * (bar + (np.arange(50) + 0.5) / 50)
        heights = view.model.shares * (heights + _densities(view, column, x).mean(axis=1))
        for k, height in enumerate(heights):
            ax.plot(x.mean(), height, "o", color=style.colour(k), markersize=4)
        ax.plot(x.mean(), heights.sum(), "_", color="black", markersize=10)


def _bin_edges(values: Floats) -> list[float]:
    """Edges for rounded measurements too: every bin spans as many of the possible values."""
    distinct = np.unique(values)
    grain = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    wanted = np.ptp(distinct) / np.clip(1.3 * np.sqrt(len(values)), 10, 50)
    width = grain * max(1, np.round(wanted / grain))
    return np.arange(distinct[0] - grain / 2, distinct[-1] + width, width).tolist()


def _densities(view: View, column: Column, x: Floats) -> Floats:
    term, _, j = view.model.places[column.name]
    return term.densities(term.own(view.rows), j, x)


def draw_scatter(ax: Axes, view: View, x: Column, y: Column, ellipses: bool = True) -> None:
    """Two columns by class, with each class's centre and ellipse."""
    table, groups = view.points
    size = float(np.clip(5000 / table.n_rows, 4, 24))
    opacity = float(np.clip(900 / table.n_rows, 0.6, 0.9))
    for group in range(len(style.look().symbols) or view.model.n_classes):
        xs, ys = view.values(x, table)[groups == group], view.values(y, table)[groups == group]
        colour, marker, _ = style.symbol(group)
        ax.scatter(xs, ys, size, colour, marker=marker, alpha=opacity, linewidths=0)
    if ellipses and view.model.places[x.name][0] is view.model.places[y.name][0]:
        draw_ellipses(ax, view, x, y)


def draw_ellipses(ax: Axes, view: View, x: Column, y: Column) -> None:
    """Two columns of one term."""
    law: Any = view.model.places[x.name][0]
    pair, look = np.array([view.model.places[c.name][2] for c in (x, y)]), style.look()
    classes = cycle(np.flatnonzero(~view.model.noise).tolist())  # by group, each comes again
    for k, (centre, outline) in zip(classes, law.outlines(pair, look.radius), strict=False):
        ax.plot(*outline, color="black" if look.principal_axes else style.colour(k), linewidth=1.4)
        ax.plot(*centre, "+", color="black", markersize=7)
        if look.principal_axes:
            variances, directions = np.linalg.eigh(law.matrices(pair)[k])
            for half in (look.radius * np.sqrt(variances.clip(0)) * directions).T:
                ends = np.column_stack([centre - half, centre + half])
                ax.plot(*ends, color="black", linewidth=0.8, linestyle="--")


def scatter(
    view: View, x: Hashable, y: Hashable, ellipses: bool = True, ax: Axes | None = None
) -> Axes:
    (first, second), _ = view.columns([x, y], NUMERIC, most=2)
    ax = ax or style.tidy(style.new_figure(6.6, 4.6).add_subplot())
    draw_scatter(ax, view, first, second, ellipses)
    ax.set(xlabel=style.literal(x, 60), ylabel=style.literal(y, 60))
    handles = style.class_handles(view.legend)
    ax.legend(handles=handles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def draw_pairs(figure: FigureBase, view: View, columns: list[Column]) -> None:
    """Histograms on the diagonal and scatter plots below it."""
    n = len(columns)
    grid = figure.add_gridspec(n, n)
    for j, x in enumerate(columns):
        top = None
        for i in range(j, n):
            ax = style.tidy(figure.add_subplot(grid[i, j], sharex=top))
            if i == j:
                top = ax
                draw_histogram(ax, view, x)
                ax.locator_params("y", nbins=3)
                ax.set_ylabel("Density" if j == 0 else "")
                ax.set_title(style.caption(x, 24) if n > 1 else "", fontsize=9)
            else:
                draw_scatter(ax, view, x, columns[i])
                ax.tick_params(labelleft=j == 0)
                ax.set_ylabel(style.caption(columns[i], 20) if j == 0 else "")
            ax.tick_params(labelbottom=i == n - 1)
            ax.set_xlabel(style.caption(x, 20) if i == n - 1 else "")
