"""Confusion tables, their picture, and the picture of a ranking of classifiers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.plots import style
from mixmodpy.tables.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ANNOTATED = 20  # classes whose counts still fit in the cells
MOST_RANKED = 30


def tally(known: np.ndarray, predicted: np.ndarray, weights: Floats, n_classes: int) -> Floats:
    """The weight (K, K) of each pair of a known and a predicted class."""
    counted = weights > 0
    cells = known[counted].astype(np.int64) * n_classes + predicted[counted]
    counts = np.bincount(cells, weights[counted], n_classes**2)
    return counts.astype(float, copy=False).reshape(n_classes, n_classes)


def error_rate(counts: Floats) -> float:
    return float(counts[~np.eye(len(counts), dtype=bool)].sum() / counts.sum())


def confusion_frame(counts: Floats, class_labels: Sequence[Any]) -> pd.DataFrame:
    """Known classes in rows and predicted ones in columns; as integers if they are whole."""
    labels = pd.Index(list(class_labels), tupleize_cols=False)
    whole = (counts % 1 == 0).all() and counts.max() < 2**53
    values = counts.astype(np.int64) if whole else counts.copy()
    return pd.DataFrame(values, labels.rename("known"), labels.rename("predicted"))


def confusion_plot(confusion: pd.DataFrame, title: str, ax: Axes | None = None) -> Axes:
    """The counts, shaded by their share of the known class."""
    counts, n = confusion.to_numpy(float), len(confusion)
    side = float(np.clip(2.4 + 0.55 * n, 4, 12))
    ax = ax or style.new_figure(side + 1.4, side).add_subplot()
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.where(totals > 0, totals, 1)
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for i, j in np.ndindex(counts.shape if n <= MOST_ANNOTATED else (0, 0)):
        text = f"{counts[i, j]:.0f}" if counts[i, j] >= 100 else f"{counts[i, j]:.3g}"
        colour = "white" if shares[i, j] > 0.55 else "black"
        ax.text(j, i, text, ha="center", va="center", color=colour, fontsize=9)
    labels = [style.literal(label, 18) for label in confusion.index]
    slanted = n > 8 or max(map(len, labels)) > 30 // n
    look: dict[str, Any] = {"rotation": 45, "ha": "right"} if slanted else {}
    ax.set_xticks(range(n), labels, fontsize=9, **look)
    ax.set_yticks(range(n), labels, fontsize=9)
    ax.set(xlabel="Predicted class", ylabel="Known class")
    ax.set_title(f"{title}: {error_rate(counts):.1%} misclassified", fontsize=10)
    ax.figure.colorbar(image, ax=ax, label="Share of the known class", shrink=0.8)
    return ax


def ranking_plot(values: pd.Series, criterion: str, ax: Axes | None = None) -> Axes:
    """A criterion's value for each model, ranked from the best, which goes at the top."""
    shown = values.iloc[:MOST_RANKED]
    ax = ax or style.tidy(style.new_figure(7.5, 1.3 + 0.27 * len(shown)).add_subplot())
    ax.plot(shown.to_numpy(), np.arange(len(shown)), "o", color=style.colour(0))
    ax.set_yticks(range(len(shown)), [style.literal(name, 70) for name in shown.index])
    ax.set(xlabel=f"{criterion.upper()} (lower is better)", ylim=(len(shown) - 0.4, -0.6))
    ax.grid(axis="y", color="#E5E5E5")
    if len(shown) < len(values):
        ax.set_title(f"The best {len(shown)} of {len(values)} models", fontsize=10)
    return ax
