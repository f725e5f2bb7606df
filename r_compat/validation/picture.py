"""Two fits side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Categorical
from mixmodpy.model.terms.continuous.gaussian import Continuous
from mixmodpy.model.terms.counts.counts import Counts
from mixmodpy.plots import style
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table
from r_compat.objects.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS, MOST_FEATURES = 3000, 24


class Pair(NamedTuple):
    """Two solutions with aligned classes, their titles, and their rows if those are known."""

    solutions: tuple[Solution, Solution]
    titles: tuple[str, str]
    rows: Table | None
    class_labels: list[str]


def side_by_side(pair: Pair) -> Figure:
    from matplotlib.lines import Line2D

    mapped = pair.rows is not None and all(s.probabilities is not None for s in pair.solutions)
    profiles = [_profile(solution.model, pair.solutions[0].model) for solution in pair.solutions]
    heights = [3.4] * mapped + [0.8 + 0.22 * min(MOST_FEATURES, len(profiles[0][0]))]
    figure = style.new_figure(10, sum(heights) + 1)
    grid = figure.subplots(len(heights), 2, squeeze=False, height_ratios=heights, sharex="row")
    handles = style.class_handles([f"Class {style.literal(k)}" for k in pair.class_labels])
    if mapped:
        n_moved = _draw_maps(list(grid[0]), pair)
        ring = {"marker": "o", "markersize": 10, "markerfacecolor": "none", "linestyle": ""}
        label = f"Classed otherwise: {n_moved}"
        handles.append(Line2D([], [], color="black", label=label, **ring))  # type: ignore[arg-type]
    for column, solution, title, profile in zip(grid.T, *pair[:2], profiles, strict=True):
        _draw_profile(style.tidy(column[-1]), *profile, solution.model)
        column[0].set_title(f"{style.literal(title, 50)}\nlog-likelihood {solution.loglik:.4f}")
    style.legend_below(figure, handles)
    return figure


def _draw_maps(axes: list[Axes], pair: Pair) -> int:
    """Each side's classes on the same map. Returns the number of rows that they class otherwise."""
    assert pair.rows is not None
    partitions = [np.argmax(np.asarray(s.probabilities), axis=1) for s in pair.solutions]
    moved = partitions[0] != partitions[1]
    kept = np.arange(0, pair.rows.n_rows, -(-pair.rows.n_rows // MOST_POINTS))
    points, (across, up) = _map(pair.rows.take(kept))
    for ax, classes in zip(axes, partitions, strict=True):
        for k in np.unique(classes):
            x, y = points[classes[kept] == k].T
            ax.scatter(x, y, s=14, color=style.colour(k), marker=style.marker(k), alpha=0.7)
        x, y = points[moved[kept]].T
        ax.scatter(x, y, s=70, facecolors="none", edgecolors="black", lw=0.8)
        style.tidy(ax).set(xlabel=across, ylabel=up)
    return int(moved.sum())


def _map(rows: Table) -> tuple[Floats, tuple[str, str]]:
    """The first two principal components of the standardised numbers and the levels' indicators."""
    blocks = [np.ma.masked_invalid(values)[:, None] for values in (*rows.continuous, *rows.counts)]
    blocks = [(block - block.mean()) / (block.std() or 1) for block in blocks]
    for codes, m in zip(rows.codes, rows.schema.n_levels, strict=True):
        indicators = np.ma.masked_invalid(np.vstack([np.eye(m), np.full(m, np.nan)])[codes])
        blocks.append(indicators - indicators.mean(axis=0))
    features = np.ma.hstack(blocks).filled(0)
    if features.shape[1] == 1:
        name = style.literal((*rows.schema.continuous, *rows.schema.counts)[0].name)
        return np.column_stack([features, np.arange(rows.n_rows)]), (f"{name}, standardised", "row")
    directions, sizes, _ = np.linalg.svd(features, full_matrices=False)
    return directions[:, :2] * sizes[:2], ("first principal axis", "second principal axis")


def _profile(model: Model, reference: Model) -> tuple[list[str], Floats]:
    """Each class's standardised means and its level probabilities, as feature by class."""
    schema, labels, parts = model.schema, [], []
    reference = reference if reference.schema == schema else model
    for kind, columns in ((Continuous, schema.continuous), (Counts, schema.counts)):
        if columns:
            (centres, _), (middles, variances) = _moments(model, kind), _moments(reference, kind)
            weights = reference.shares
            middle = weights @ middles
            parts.append(
                (centres - middle) / np.sqrt(weights @ (variances + (middles - middle) ** 2))
            )
            labels += [str(column.name) for column in columns]
    if law := model.find(Categorical):
        for column, margin in zip(schema.categorical, law.margins(schema), strict=True):
            first = int(len(column.levels) == 2)  # of two levels, one says it all
            parts.append(margin[:, first:])
            labels += [f"{column.name} = {level}" for level in column.levels[first:]]
    return labels, np.hstack(parts).T


def _moments(model: Model, kind: type) -> tuple[Floats, Floats]:
    if kind is Counts:
        return model.family(Counts).rates, model.family(Counts).rates
    return model.family(Continuous).means, np.abs(model.family(Continuous).diagonals())


def _draw_profile(ax: Axes, labels: list[str], values: Floats, model: Model) -> None:
    shown = np.arange(min(len(labels), MOST_FEATURES))
    for k, own in enumerate(values[shown].T):
        ax.plot(own, shown, color=style.colour(k), marker=style.marker(k), markersize=5, lw=0.8)
    ax.set_yticks(shown, [style.literal(labels[i][:36], 40) for i in shown])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    schema = model.schema
    units = ["standardised mean"] * bool(schema.continuous or schema.counts)
    units += ["probability"] * bool(schema.categorical)
    rest = f" (the first {len(shown)} of {len(labels)})" if len(labels) > len(shown) else ""
    ax.set_xlabel(", or ".join(units) + rest)
