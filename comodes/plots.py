"""The pictures of a model's modes (Figure 5 of the paper), and of the search for its blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from comodes.family import Block, Modes, n_crossings, named_levels
from mixmodpy.plots import style
from mixmodpy.plots.labels import shortened
from mixmodpy.plots.view import View
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema, names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_BLOCKS = 16
MOST_CROSSINGS = 10  # of a block
MOST_LINES = 8  # of a crossing's label, which has one for each column
MOST_COLUMNS = 30  # of a heat map
LONGEST_LEVEL, LONGEST_NAME = 16, 36  # in characters
ROW_WIDTH, CHARACTER, LINE, BARS = 11.0, 0.072, 0.14, 1.5  # inches
PALE = 0.35  # the opacity of a crossing in a class where it is no mode


class _Panel(NamedTuple):
    """One block. ``heights`` and ``is_mode`` are class by crossing."""

    title: str
    headings: list[str]
    labels: list[list[str]]
    heights: Floats
    is_mode: np.ndarray

    @property
    def width(self) -> float:
        longest = max(len(level) for label in self.labels for level in label)
        slot = max(CHARACTER * longest + 0.12, 0.13 * len(self.heights) + 0.15)
        return max(1.3, slot * len(self.labels))

    @property
    def margin(self) -> float:
        return max(0.7, CHARACTER * max(map(len, self.headings)) + 0.25)


def mode_chart(view: View) -> Figure:
    """A panel for each block, with a group of bars for each crossing that is a mode somewhere."""
    law = view.model.family(Modes)
    by_block = list(zip(*map(law.blocks, range(law.n_classes)), strict=True))
    shown = np.sort(np.argsort([-len(g) for g in law.groups], kind="stable")[:MOST_BLOCKS])
    titles = shortened(names(view.model.schema.categorical), LONGEST_NAME - 4).texts
    rows = _in_rows([_panel(view, j + 1, by_block[j], titles) for j in shown])
    widths = [sum(panel.width + panel.margin for panel in row) for row in rows]
    heights = [BARS + 0.5 + LINE * max(len(panel.headings) for panel in row) for row in rows]
    figure = style.new_figure(max(6.5, *widths), sum(heights) + 1)
    strips = figure.subfigures(len(rows), 1, squeeze=False, height_ratios=heights)[:, 0]
    for strip, row, width in zip(strips, rows, widths, strict=True):
        ratios = [*(panel.width for panel in row), max(0.01, figure.get_figwidth() - width)]
        grid = strip.add_gridspec(1, len(ratios), width_ratios=ratios)
        for i, panel in enumerate(row):
            _draw_panel(style.tidy(strip.add_subplot(grid[i])), panel)
    remark = f"\nThe {len(shown)} largest of {len(by_block)} blocks" * (len(shown) < len(by_block))
    title = "Probability of the modes. A pale bar is a crossing that is no mode in that class."
    figure.suptitle(title + remark, fontsize=10)
    style.legend_below(figure, style.class_handles(view.legend, bars=True))
    return figure


def _panel(view: View, number: int, by_class: tuple[Block, ...], titles: list[str]) -> _Panel:
    schema, columns = view.model.schema, by_class[0].columns
    crossings, heights, is_mode = _modes_of_any_class(schema, by_class)
    order = np.argsort(-view.model.shares @ heights, kind="stable")[:MOST_CROSSINGS]
    labels = [_lines(named_levels(schema, columns, crossings[h])) for h in order]
    heights, is_mode, title = heights[:, order], is_mode[:, order], f"Block {number}"
    if len(order) < len(crossings):
        title += f": the likeliest {len(order)} of {len(crossings)} modes"
    elif len(order) < n_crossings(schema, columns):
        labels.append(["(others, each)"] if len(columns) == 1 else ["(others,", "each)"])
        heights = np.column_stack([heights, [block.other(schema) for block in by_class]])
        is_mode = np.pad(is_mode, [(0, 0), (0, 1)])
    headings = _lines([titles[j] for j in columns], LONGEST_NAME)
    return _Panel(title, headings, labels, heights, is_mode)


def _modes_of_any_class(
    schema: Schema, by_class: tuple[Block, ...]
) -> tuple[np.ndarray, Floats, np.ndarray]:
    """Those crossings; and, class by crossing, their probabilities and whether they are modes."""
    modes = np.vstack([block.modes for block in by_class])
    crossings, places = np.unique(modes, axis=0, return_inverse=True)
    classes = np.repeat(np.arange(len(by_class)), [len(block.modes) for block in by_class])
    heights = np.array([np.full(len(crossings), block.other(schema)) for block in by_class])
    is_mode = np.zeros(heights.shape, bool)
    heights[classes, places.ravel()] = np.concatenate([block.masses for block in by_class])
    is_mode[classes, places.ravel()] = True
    return crossings, heights, is_mode


def _lines(texts: list[str], longest: int = LONGEST_LEVEL) -> list[str]:
    kept = texts if len(texts) <= MOST_LINES else [*texts[: MOST_LINES - 1], "…"]
    flat = (" ".join(text.split()) for text in kept)
    return [text if len(text) <= longest else text[: longest - 1] + "…" for text in flat]


def _stacked(lines: list[str]) -> str:
    return "\n".join(style.literal(line, LONGEST_NAME) for line in lines)


def _in_rows(panels: list[_Panel]) -> list[list[_Panel]]:
    rows: list[list[_Panel]] = [[]]
    for panel in panels:
        if rows[-1] and sum(p.width + p.margin for p in [*rows[-1], panel]) > ROW_WIDTH:
            rows.append([])
        rows[-1].append(panel)
    return rows


def _draw_panel(ax: Axes, panel: _Panel) -> None:
    places, width = np.arange(len(panel.labels)), 0.8 / len(panel.heights)
    for k, (heights, is_mode) in enumerate(zip(panel.heights, panel.is_mode, strict=True)):
        colours = [(style.colour(k), 1.0 if mode else PALE) for mode in is_mode]
        ax.bar(places - 0.4 + (k + 0.5) * width, heights, width, color=colours)
    ax.set_xticks(places, [_stacked(label) for label in panel.labels])
    ax.tick_params("x", length=0, pad=4)
    ax.set(xlim=(-0.55, len(places) - 0.45), ylim=(0, 1.02), yticks=[0, 0.5, 1])
    ax.set_title(panel.title, fontsize=10, loc="left")
    look: dict[str, Any] = {
        "ha": "right",
        "va": "top",
        "fontsize": 8,
        "color": style.GREY,
        "style": "italic",
    }
    ax.annotate(
        _stacked(panel.headings), (0, 0), (-4, -4), "axes fraction", "offset points", **look
    )


def sharing_map(sharing: pd.DataFrame, groups: list[Integers], ax: Axes | None = None) -> Axes:
    """The largest blocks first, each outlined on the diagonal."""
    from matplotlib.patches import Rectangle

    groups = sorted(groups, key=len, reverse=True)
    order = np.concatenate(groups)[:MOST_COLUMNS]
    labels = [
        text.replace("$", r"\$") for text in shortened(sharing.index[order], LONGEST_NAME).texts
    ]
    side = float(np.clip(1.5 + 0.3 * len(order), 3.5, 8)) + 0.06 * max(map(len, labels))
    ax = ax or style.new_figure(side + 1.2, side).add_subplot()
    image = ax.imshow(sharing.iloc[order, order], "Blues", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="Share of draws in one block")
    ax.set_xticks(range(len(order)), labels, rotation=50, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(order)), labels)
    ax.tick_params(labelsize=8, length=0)
    ends = np.cumsum([len(columns) for columns in groups])
    for end, columns in zip(ends, groups[:MOST_COLUMNS], strict=False):
        corner, size = (end - len(columns) - 0.5,) * 2, len(columns)
        ax.add_patch(Rectangle(corner, size, size, fill=False, color=style.colour(1), linewidth=2))
    remark = f"\n{len(order)} of {len(sharing)} columns" * (len(order) < len(sharing))
    ax.set_title("The chosen blocks are outlined" + remark, fontsize=10)
    return ax
