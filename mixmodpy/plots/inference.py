"""Heat maps of local dependence, and the null distribution of a bootstrap test."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.plots import style
from mixmodpy.plots.labels import classes, cut, inches, shortened
from mixmodpy.tables.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_COLUMNS = 30  # of a heat map
LONGEST_LABEL, LONGEST_UPRIGHT = 44, 10  # characters beside a map, and below it
MOST_ANNOTATED = 12  # columns, beyond which a cell is too small for its figure
CLEAR_RESIDUAL, CLEAR_V = 10.0, 0.3  # the colour scales reach at least this far, so noise is pale


def heat_maps(
    residuals: pd.DataFrame, cramers_v: pd.DataFrame, flagged: list[tuple[Hashable, Hashable]]
) -> Figure:
    """A map of the residuals, and one of V for each class, with the flagged pairs outlined."""
    shown = np.sort(np.argsort(-residuals.max().to_numpy(), kind="stable")[:MOST_COLUMNS])
    classes = cramers_v.index.unique("class")
    names, stem = shortened(residuals.index, LONGEST_LABEL)
    names = [names[j] for j in shown]
    short = max(map(len, names)) <= LONGEST_UPRIGHT
    # Long names would crowd each other along the bottom, where their numbers stand for them.
    below = names if short else [str(j + 1) for j in range(len(names))]
    beside = names if short else [f"{name} ({j + 1})" for j, name in enumerate(names)]
    labels = below, beside
    side = float(np.clip(0.3 * len(shown), 1.8, max(3.6, 0.19 * len(shown))))
    width = side + max(inches(name, 8) for name in beside) + 0.9
    height = side + 0.55 + max(inches(name, 8) for name in below) * short
    across = int(np.clip(12.5 // width, 1, min(3, 1 + len(classes))))
    down = -(-(1 + len(classes)) // across)
    figure = style.new_figure(max(6.5, across * width), down * height + 0.6)
    axes = [style.tidy(figure.add_subplot(down, across, i + 1)) for i in range(1 + len(classes))]
    if stem:
        figure.suptitle(style.literal(f"{cut(stem, 200)} …", 85), fontsize=9, style="italic")
    top = max(CLEAR_RESIDUAL, residuals.max(axis=None))
    _heat_map(
        axes[0], residuals.iloc[shown, shown], labels, "Bivariate residual", "Oranges", top, 1
    )
    _outline(axes[0], residuals.index[shown], flagged)
    top = np.nanmax([CLEAR_V, cramers_v.max(axis=None)])
    for ax, label, values in zip(
        axes[1:], classes, np.split(cramers_v.to_numpy(), len(classes)), strict=True
    ):
        matrix = pd.DataFrame(values, residuals.index, residuals.columns).iloc[shown, shown]
        title = f"Cramér's V in {label if isinstance(label, str) else f'class {label}'}"
        _heat_map(ax, matrix, labels, style.literal(title, 30), "Blues", top, 2)
    remarks = ["Outlined pairs are flagged." if flagged else "No pair is flagged."]
    if np.isnan(cramers_v.to_numpy()).sum() > len(cramers_v):
        remarks.append("Grey: a column does not vary in the class.")
    if len(shown) < len(residuals):
        remarks.append(f"The {len(shown)} of {len(residuals)} columns with the largest residuals.")
    if not short:
        remarks.append(f"Column 1 is “{names[0]}”.")
    text = style.literal(" ".join(remarks), int(12 * figure.get_figwidth()))
    figure.supxlabel(text, fontsize=9, color=style.GREY)
    return figure


def _heat_map(
    ax: Axes,
    matrix: pd.DataFrame,
    labels: tuple[list[str], list[str]],
    title: str,
    colours: str,
    top: float,
    decimals: int,
) -> None:
    """The triangle below the diagonal."""
    values, size = matrix.to_numpy()[1:, :-1], len(matrix) - 1
    below = np.tri(size, dtype=bool)
    undefined = np.where(below & np.isnan(values), 0.25, np.nan)
    ax.imshow(undefined, "Greys", aspect="auto", vmin=0, vmax=1)
    image = ax.imshow(np.where(below, values, np.nan), colours, aspect="auto", vmin=0, vmax=top)
    ax.figure.colorbar(image, ax=ax, shrink=0.7).ax.tick_params(labelsize=8)
    across, down = labels
    slant: dict[str, Any] = {"rotation": 90} if across == down else {}
    ax.set_xticks(range(size), across[:-1], parse_math=False, **slant)
    ax.set_yticks(range(size), down[1:], parse_math=False)
    ax.set_title(title, fontsize=10)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    for i, j in np.argwhere(below & ~np.isnan(values)) if size < MOST_ANNOTATED else ():
        text = f"{values[i, j]:.{decimals if values[i, j] < 100 else 0}f}"
        ink = "white" if values[i, j] > 0.6 * top else "black"
        ax.text(j, i, text, ha="center", va="center", fontsize=7, color=ink)


def _outline(ax: Axes, columns: pd.Index, pairs: list[tuple[Hashable, Hashable]]) -> None:
    from matplotlib.patches import Rectangle

    position = {name: j for j, name in enumerate(columns)}
    for first, second in pairs:
        if first in position and second in position:
            corner = (position[first] - 0.47, position[second] - 1.47)
            ax.add_patch(Rectangle(corner, 0.94, 0.94, fill=False, linewidth=1.2))


def null_distribution(
    replicates: Floats, statistic: float, p_value: float, n_classes: int, ax: Axes | None = None
) -> Axes:
    ax = ax or style.tidy(style.new_figure(6.4, 3.6).add_subplot())
    ax.hist(replicates, 20, color=style.colour(0), label=f"Simulated with {classes(n_classes)}")
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.axvline(statistic, color=style.colour(5), linewidth=2, label=f"Observed (p = {p_value:.3g})")
    ax.set(xlabel=f"Likelihood ratio of {n_classes + 1} classes to {n_classes}", ylabel="Tables")
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
