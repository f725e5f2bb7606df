"""The multiple correspondence map of categorical rows."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import svd

from mixmodpy.plots import style
from mixmodpy.plots.view import View
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def correspondence_axes(table: Table) -> tuple[Floats, Floats]:
    """The rows' principal coordinates (n_rows, n_axes), and each axis's share of the inertia.

    A missing answer sits at its column's average.
    """
    blocks = []
    for codes, counts in zip(table.codes, table.level_counts, strict=True):
        used = np.flatnonzero(counts)
        shares = counts[used] / counts.sum()
        blocks.append((codes[:, None] >= 0) * ((codes[:, None] == used) - shares) / np.sqrt(shares))
    profiles = np.hstack(blocks) / np.sqrt(len(blocks))
    masses = table.weights / table.total_weight
    _, singular, axes = svd(np.sqrt(masses)[:, None] * profiles, full_matrices=False)
    axes, inertia = axes[singular > 1e-9], singular[singular > 1e-9] ** 2
    axes *= np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])[:, None]
    return profiles @ axes.T, inertia / inertia.sum()


def _answer_patterns(table: Table, classes: Integers) -> tuple[Table, Integers]:
    """One row for each class and pattern of answers, whatever the numeric columns hold."""
    keys = np.vstack([table.codes, classes])
    _, firsts, patterns = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    weights = np.bincount(patterns.ravel(), table.weights).astype(float)
    return replace(table.take(firsts), weights=weights), classes[firsts]


def _spread_out(places: Floats, table: Table, classes: Integers) -> Floats:
    """Set the classes that share a pattern around its place, so that none hides another."""
    _, patterns, n_sharing = np.unique(table.codes, axis=1, return_inverse=True, return_counts=True)
    angles = 2 * np.pi * classes / (classes.max() + 1)
    offsets = 0.04 * np.ptp(places, axis=0) * np.column_stack([np.cos(angles), np.sin(angles)])
    return places + offsets * (n_sharing[patterns.ravel(), None] > 1)


def draw_map(ax: Axes, view: View, axes: tuple[int, int] = (0, 1)) -> None:
    """Each distinct row on two axes, counted from 0. Its area grows with its weight."""
    table, classes = _answer_patterns(*view.points)
    coordinates, inertia = correspondence_axes(table)
    if axes == (0, 1):  # a table with a single axis still has a map
        coordinates, inertia = np.pad(coordinates, [(0, 0), (0, 2)]), np.pad(inertia, (0, 2))
    elif len(axes) != 2 or not 0 <= min(axes) <= max(axes) < len(inertia):
        raise ValueError(f"The map takes two of its {len(inertia)} axes.")
    relative = table.weights / table.weights.min()
    base = float(np.clip(6000 / table.n_rows, 6, 36))
    areas = base * relative ** min(1, np.log(500 / base) / np.log(max(relative.max(), 2)))
    places = _spread_out(coordinates[:, axes], table, classes)
    for k in range(len(style.look().symbols) or view.model.n_classes):
        x, y = places[classes == k].T
        colour, marker, _ = style.symbol(k)
        look = {"marker": marker, "alpha": 0.75, "edgecolors": "white", "linewidths": 0.4}
        ax.scatter(x, y, areas[classes == k], colour, **look)  # type: ignore[arg-type]
    for line in (ax.axhline, ax.axvline):
        line(0, color="#CCCCCC", linewidth=0.7, zorder=0)
    labels = [f"Axis {axis + 1} ({inertia[axis]:.1%} of the inertia)" for axis in axes]
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.margins(0.08)
    hint = "\nlarger symbols stand for more rows" if relative.max() > 1 else ""
    ax.set_title("Multiple correspondence map" + hint, fontsize=10)
