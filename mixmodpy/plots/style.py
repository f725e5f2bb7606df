"""What all plots share: colours, markers, literal labels and the grid of panels."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

from mixmodpy.engine.tasks import in_notebook
from mixmodpy.tables.schema import Column

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, then colours from Paul Tol's: both hold up under colour blindness.
COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933"),
    *("#882255", "#44AA99", "#000000"),
)
MARKERS = "o^sDvPX*<>hp"
GREY = "#555555"
# Where a name such as Total.Assets, total_assets or TotalAssets may go on to a new line.
JOINTS = re.compile(r"(?<=[._/])(?=\D)|(?<=\D[._/])|(?<=[a-z])(?=[A-Z])")


class Symbol(NamedTuple):
    """How a group of rows is drawn, and its entry in the legend."""

    colour: str
    marker: str
    label: str = ""


class Look(NamedTuple):
    """What a caller may choose about the plots that are drawn within ``using``.

    Attributes
    ----------
    colours, markers
        Of the classes.
    symbols
        Of the groups of rows, where those are not the classes.
    radius : float
        Of the ellipses, in standard deviations. The default holds 90% of a Gaussian class.
    principal_axes : bool
        Whether the ellipses are black, and show their axes.
    bars : str
        The colour of histograms.
    curve_points : int
        The points at which a density is drawn.
    """

    colours: Sequence[str] = COLOURS
    markers: Sequence[str] = MARKERS
    symbols: Sequence[Symbol] = ()
    radius: float = math.sqrt(-2 * math.log(0.1))
    principal_axes: bool = False
    bars: str = "#DDDDDD"
    curve_points: int = 400


_LOOK: ContextVar[Look | None] = ContextVar("look", default=None)


def look() -> Look:
    return _LOOK.get() or Look()


@contextmanager
def using(chosen: Look) -> Iterator[None]:
    token = _LOOK.set(chosen)
    try:
        yield
    finally:
        _LOOK.reset(token)


def colour(k: int) -> str:
    return look().colours[k % len(look().colours)]


def marker(k: int) -> str:
    return look().markers[k % len(look().markers)]


def symbol(group: int) -> Symbol:
    return look().symbols[group] if look().symbols else Symbol(colour(group), marker(group))


def literal(label: Any, width: int = 28) -> str:
    """A label on at most three lines, which matplotlib will not read as mathematics."""
    text = re.sub(rf"\S{{{width + 1},}}", lambda word: _at_joints(word[0], width), str(label))
    lines = textwrap.wrap(text, width, max_lines=3, placeholder="…")
    return "\n".join(lines).replace("$", r"\$")


def _at_joints(word: str, width: int) -> str:
    """A long word with a space wherever it should break."""
    lines = [""]
    for part in JOINTS.split(word):
        if lines[-1] and len(lines[-1]) + len(part) > width:
            lines.append("")
        lines[-1] += part
    return " ".join(lines)


def caption(column: Column, width: int = 28) -> str:
    """A column's name and label. The items of one question differ at the end, so that is kept."""
    words, lead = column.label.split(), f"{column.name}: "
    while len(words) > 1 and len(textwrap.wrap(lead + " ".join(words), width)) > 3:
        words, lead = words[1:], f"{column.name}: …"
    return literal(lead + " ".join(words) if words else column.name, width)


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot knows, so that ``plt.show()`` and notebooks display it."""
    from matplotlib import pyplot

    from mixmodpy.plots.notebook import NotebookFigure

    kind: dict[str, Any] = {"FigureClass": NotebookFigure} if in_notebook() else {}
    return pyplot.figure(figsize=(width, height), layout="constrained", **kind)


def panels(n: int, width: float = 3.4, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    """A figure with n panels in a grid."""
    across = n if n <= 3 else min(4, math.ceil(math.sqrt(n)))
    down = math.ceil(n / across)
    figure = new_figure(max(5.5, across * width), down * height + 0.6)
    return figure, [tidy(figure.add_subplot(down, across, i + 1)) for i in range(n)]


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8)
    return ax


def class_handles(labels: Sequence[str], bars: bool = False) -> list[Any]:
    """Legend entries for the classes."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if bars:
        return [Patch(color=colour(k), label=label) for k, label in enumerate(labels)]
    symbols = look().symbols or [symbol(k)._replace(label=text) for k, text in enumerate(labels)]
    return [
        Line2D([], [], color=s.colour, marker=s.marker, linestyle="", label=s.label)
        for s in symbols
    ]


def legend_below(figure: Figure, handles: Sequence[Any]) -> None:
    longest = max(len(line) for handle in handles for line in handle.get_label().split("\n"))
    across = max(1, int(figure.get_figwidth() / (0.6 + 0.08 * longest)))  # inches for an entry
    ncols = math.ceil(len(handles) / math.ceil(len(handles) / across))  # in rows of like length
    figure.legend(handles=handles, loc="outside lower center", ncols=ncols, frameon=False)
