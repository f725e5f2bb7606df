"""Each column against its regressors, with the course of each class."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from mixmodpy.plots import style
from mixmodpy.plots.numeric import NUMERIC
from mixmodpy.plots.view import View
from mixmodpy.tables.subsets import blank_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MOST_PANELS, N_POINTS = 12, 60


def regression_panels(view: View, columns: Iterable[Hashable] | None = None) -> Figure:
    """The rows by class, and each class's mean along one regressor while the others are average."""
    chosen, remark = view.columns(columns, NUMERIC, most=MOST_PANELS)
    table, classes = view.points
    pairs = [
        (column, at)
        for column in chosen
        if (design := view.model.places[column.name][1].given)
        for at in range(len(design.terms))
    ][:MOST_PANELS]
    figure, axes = style.panels(len(pairs))
    for ax, (column, at) in zip(axes, pairs, strict=True):
        term, schema, j = view.model.places[column.name]
        x, y = term.own(table).given_terms[at], view.values(column, table)
        grid = blank_table(schema, N_POINTS)
        grid.given_terms[at] = np.linspace(x.min(), x.max(), N_POINTS)
        for k, shares in enumerate(np.eye(view.model.n_classes)):
            look: dict[str, Any] = {"color": style.colour(k)}
            ax.scatter(
                x[classes == k],
                y[classes == k],
                9,
                marker=style.marker(k),
                alpha=0.5,
                linewidths=0,
                **look,
            )
            means = term.in_group(0).expected(grid, np.tile(shares, (N_POINTS, 1)))[j]
            ax.plot(grid.given_terms[at], means, linewidth=2, **look)
        assert schema.given is not None
        ax.set(xlabel=style.literal(schema.given.terms[at]), ylabel=style.caption(column))
    style.legend_below(figure, style.class_handles(view.legend))
    figure.suptitle(remark)
    return figure
