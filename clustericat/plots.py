"""The picture of a model's blocks (Figure 6 of the paper)."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from clustericat.family import Block, CorrelatedBlocks
from mixmodpy.plots import style
from mixmodpy.plots.labels import column_labels
from mixmodpy.plots.view import View
from mixmodpy.tables.schema import Schema

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_COLUMNS = 30
MOST_CROSSINGS = 4  # of a block
LONGEST_LEVEL, LONGEST_HEADING = 14, 36  # in characters
LINE = 0.27  # inches
GAP = 0.35  # between blocks, in lines
PALE = "#E4E4E4"


class _Panels(NamedTuple):
    rho: Axes
    tau: Axes
    grid: Axes


def block_chart(view: View) -> Figure:
    """A band for each class, in which a block has a line for each of its crossings."""
    schema, law = view.model.schema, view.model.family(CorrelatedBlocks)
    blocks = law.all_blocks(schema)
    shown = _shown_columns(schema, blocks)
    longest = max(len(_short(level)) for j in shown for level in schema.categorical[j].levels)
    grid_width = max(4.2, len(shown) * max(0.4, 0.075 * longest + 0.15))
    figure = style.new_figure(grid_width + 4.6, 1)
    ratios = [1.7, 1.7, grid_width]
    panels = _Panels(*figure.subplots(1, 3, sharey=True, squeeze=False, width_ratios=ratios)[0])
    y, middles = 0.0, []
    for k, own in enumerate(blocks):
        top = y
        for block in own:
            if not shown.keys().isdisjoint(block.columns.tolist()):
                y = _draw_block(panels, schema, block, shown, y + GAP, style.colour(k))
        if rest := [shown[j] for j in law.independent_columns(k).tolist() if j in shown]:
            y = _draw_independent(panels, rest, y + GAP)
        y += GAP
        middles.append((top + y) / 2)
        for ax in panels:
            ax.axhline(y, color=style.GREY, linewidth=0.8)
    headings = column_labels([schema.categorical[j] for j in shown], LONGEST_HEADING).texts
    _label(panels, headings, grid_width / len(shown))
    panels.rho.set_yticks(middles, view.legend, fontsize=10)
    panels.rho.set_ylim(y + 0.05, 0)
    figure.set_figheight(LINE * y + 1.7 + 0.05 * max(map(len, headings)))
    figure.supxlabel(_caption(schema, blocks, len(shown)), fontsize=8.5, color=style.GREY)
    return figure


def _shown_columns(schema: Schema, blocks: list[list[Block]]) -> dict[int, int]:
    """The place of each column that is drawn. Among too many, the strongest blocks' are."""
    strongest = sorted((block for own in blocks for block in own), key=lambda block: -block.rho)
    ranked = [j for block in strongest for j in block.columns.tolist()]
    kept = list(dict.fromkeys([*ranked, *range(len(schema.categorical))]))[:MOST_COLUMNS]
    return {j: place for place, j in enumerate(sorted(kept))}


def _draw_block(
    panels: _Panels, schema: Schema, block: Block, shown: dict[int, int], top: float, colour: str
) -> float:
    """Draw from ``top`` down, and return where the block ends."""
    n_lines = min(len(block.tau), MOST_CROSSINGS)
    _draw_bar(panels.rho, top + n_lines / 2, block.rho, n_lines - 0.15, colour)
    for h in range(n_lines):
        y = top + h + 0.5
        _draw_bar(panels.tau, y, block.tau[h], 0.85, colour)
        cells = {
            shown[j]: schema.categorical[j].levels[code]
            for j, code in zip(block.columns.tolist(), block.crossings[h], strict=True)
            if j in shown
        }
        panels.grid.bar(list(cells), 0.85, 0.94, y - 0.425, color=colour, alpha=0.3)
        for x, level in cells.items():
            text = style.literal(_short(level))
            panels.grid.text(x, y, text, ha="center", va="center", fontsize=8)
    return top + n_lines


def _draw_independent(panels: _Panels, places: list[int], top: float) -> float:
    panels.rho.text(0.02, top + 0.5, "independent", va="center", fontsize=8, color=style.GREY)
    panels.grid.bar(places, 0.85, 0.94, top + 0.075, color=PALE)
    return top + 1


def _draw_bar(ax: Axes, y: float, value: float, height: float, colour: str) -> None:
    ax.barh(y, value, height, color=colour)
    ax.text(value + 0.02, y, f"{value:.2f}", va="center", fontsize=8)


def _label(panels: _Panels, headings: list[str], cell_width: float) -> None:
    for ax in panels:
        ax.spines[["top", "right", "bottom"]].set_visible(False)
        ax.tick_params(length=0)
    for ax, title in (
        (panels.rho, "Strength of\nthe block (ρ)"),
        (panels.tau, "Weight of\nthe crossing (τ)"),
    ):
        ax.set(xlim=(0, 1.25), xticks=[])
        ax.set_xlabel(title, fontsize=9, loc="left")
        ax.xaxis.set_label_position("top")
    panels.grid.spines["left"].set_visible(False)
    panels.grid.xaxis.tick_top()
    panels.grid.set_xlim(-0.5, len(headings) - 0.5)
    panels.grid.set_xticks(range(len(headings)), headings, fontsize=9, parse_math=False)
    if 0.08 * max(map(len, headings)) > cell_width:
        for label in panels.grid.get_xticklabels():
            label.set(rotation=50, ha="left", rotation_mode="anchor")


def _caption(schema: Schema, blocks: list[list[Block]], n_shown: int) -> str:
    lines = [
        "A block is a set of columns that depend on each other within a class. A share ρ of the "
        "class answers it\nwith one of the crossings shown, in the proportions τ. The rest answer "
        "each column independently."
    ]
    if n_shown < len(schema.categorical):
        lines.append(f"Of {len(schema.categorical)} columns, the strongest {n_shown} are shown.")
    if any(len(block.tau) > MOST_CROSSINGS for own in blocks for block in own):
        lines.append(f"A block shows its {MOST_CROSSINGS} heaviest crossings.")
    return "\n".join(lines)


def _short(level: object) -> str:
    text = str(level)
    return text if len(text) <= LONGEST_LEVEL else text[: LONGEST_LEVEL - 1] + "…"
