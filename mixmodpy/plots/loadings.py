"""The loadings of the columns on the traits, as a heat map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.plots import style
from mixmodpy.plots.labels import class_title, cut, inches, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_COLUMNS, LONGEST_LABEL = 100, 44
MOST_FIGURES, PRINTED = 150, 0.3  # with more cells, only loadings of this size are printed


def loadings_plot(table: pd.DataFrame) -> Figure:
    """``table`` is column by trait, with any groups and classes as outer levels of its header."""
    sizes = table.abs().fillna(0).to_numpy()
    kept = np.sort(np.argsort(-sizes.max(axis=1), kind="stable")[:MOST_COLUMNS])
    traits = pd.factorize(table.columns.get_level_values(-1))[0]
    kept = kept[np.argsort(traits[sizes[kept].argmax(axis=1)], kind="stable")]
    values, (names, stem) = table.to_numpy()[kept], shortened(table.index, LONGEST_LABEL)
    (n, q), names = values.shape, [names[j] for j in kept]
    width = max(inches(name, 8) for name in names) + q * (0.8 if q < 5 else 0.5) + 1.6
    figure = style.new_figure(max(4.5, width), max(2.8, n * (0.26 if n < 30 else 0.17) + 1.2))
    ax = style.tidy(figure.add_subplot())
    image = ax.imshow(values, "RdBu", aspect="auto", vmin=-1, vmax=1)
    bar = figure.colorbar(image, ax=ax, shrink=min(1, 16 / n), anchor=(0, 1), ticks=[-1, 0, 1])
    bar.set_label("Correlation with the trait", fontsize=9)
    bar.ax.tick_params(labelsize=8)
    ax.set_yticks(range(n), names, parse_math=False)
    ax.set_xticks(range(q), table.columns.get_level_values(-1))
    ax.tick_params(length=0, labeltop=True, labelbottom=n > 30)
    ax.spines[:].set_visible(False)
    for i, j in np.argwhere(np.abs(values) >= PRINTED * (values.size > MOST_FIGURES)):
        text, ink = f"{values[i, j]:z.2f}", "white" if abs(values[i, j]) > 0.6 else "black"
        ax.text(j, i, text, ha="center", va="center", fontsize=7, color=ink)
    if table.columns.nlevels > 1:
        starts = np.flatnonzero(traits == 0)
        each = q // len(starts)
        titles = [_title(table.columns.names, table.columns[at], 9 * each) for at in starts]
        top = ax.secondary_xaxis("top")
        top.set_xticks(starts + (each - 1) / 2, titles, fontsize=8)
        top.tick_params(length=0, pad=16)
        top.spines[:].set_visible(False)
        ax.vlines(starts[1:] - 0.5, -0.5, n - 0.5, "white", linewidth=4)
    if stem:
        figure.suptitle(style.literal(f"{cut(stem, 200)} …", 60), fontsize=9, style="italic")
    if n < len(table):
        remark = f"The {n} of {len(table)} columns with the largest loadings."
        figure.supxlabel(remark, fontsize=9, color=style.GREY)
    return figure


def _title(levels: Any, labels: Any, width: int) -> str:
    pairs = zip(levels[:-1], labels[:-1], strict=True)
    parts = [class_title(label) if level == "class" else label for level, label in pairs]
    return "\n".join(style.literal(part, width) for part in parts)
