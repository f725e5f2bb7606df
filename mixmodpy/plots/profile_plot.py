"""The profile plot of a paper: the items down the side, and all classes in one figure.

It is laid out in inches from the measured labels, so that it grows with its content and nothing
can overlap.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.model.estimates import Profile
from mixmodpy.plots import style
from mixmodpy.plots.labels import (
    class_title,
    column_labels,
    column_stems,
    cut,
    inches,
    percent,
    shortened,
)
from mixmodpy.plots.labels import wrapped as wrapped_to
from mixmodpy.plots.view import View, column_profiles, pooled
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import KINDS, Column

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_COLUMNS, MOST_LEVELS, LONGEST_LABEL = 100, 11, 160
POINTS = 8.5
LINE = 1.3 * POINTS / 72  # inches, as are the next
MARGIN, LABEL_WIDTH, DATA_WIDTH, AXIS_HEIGHT = 0.12, 3.1, 4.3, 0.34
YES = frozenset(["yes", "y", "true", "ticked", "checked", "selected", "agree", "present"])


@dataclass
class Sheet:
    """A figure that is filled from the top. Positions are inches from its upper left corner."""

    figure: Figure
    left: float
    width: float
    top: float = MARGIN
    places: list[tuple[Axes, float, float]] = field(default_factory=list)

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def corner(self) -> Any:
        from matplotlib.transforms import Affine2D, ScaledTranslation

        whole: Any = self.figure.transFigure
        to_top = ScaledTranslation(0, 1, whole)
        return Affine2D().scale(1, -1) + self.figure.dpi_scale_trans + to_top

    def write(self, text: str, x: float, y: float, **look: Any) -> None:
        look.setdefault("va", "top")
        self.figure.text(x, y, text, size=POINTS, parse_math=False, transform=self.corner, **look)

    def paragraph(self, text: str, left: float, **look: Any) -> None:
        text = wrapped(text, self.right - left)
        self.write(text, left, self.top, **look)
        self.top += height(text) + 0.06

    def axes(self, labels: list[str], least: float) -> tuple[Axes, Floats]:
        """A panel with a row for each label, and the middle of each row."""
        heights = np.array([max(least, height(label) + 0.08) for label in labels])
        ax, middles = self.figure.add_axes((0, 0, 1, 1)), heights.cumsum() - heights / 2
        ax.set_ylim(heights.sum(), 0)
        ax.set_yticks(middles, labels, parse_math=False, multialignment="right", va="center")
        ax.tick_params(labelsize=POINTS)
        ax.tick_params(axis="y", length=0, pad=5)
        ax.spines[["top", "right", "left"]].set_visible(False)
        self.places.append((ax, self.top, heights.sum()))
        self.top += heights.sum()
        return ax, middles

    def finished(self) -> Figure:
        across, down = self.right + 2 * MARGIN, self.top + MARGIN
        self.figure.set_size_inches(across, down)
        for ax, top, tall in self.places:
            box = (self.left / across, 1 - (top + tall) / down, self.width / across, tall / down)
            ax.set_position(box)
        return self.figure


def wrapped(text: str, width: float) -> str:
    return wrapped_to(text, width, POINTS)


def height(text: str) -> float:
    return LINE * (text.count("\n") + 1)


def profile_plot(
    view: View,
    columns: Iterable[Hashable] | None = None,
    errors: pd.DataFrame | None = None,
) -> Figure:
    """Lines for items of two answers and for numbers, and stacked bars for the other items."""
    shown, remark = view.columns(columns, KINDS, MOST_COLUMNS)
    shown = list(dict.fromkeys(shown))
    profiles, shares = column_profiles(view.model), view.model.shares
    texts = column_labels(shown, LONGEST_LABEL).texts
    pairs = [column for column in shown if len(column.levels) == 2]
    many = [column for column in shown if len(column.levels) > 2]
    numeric = [column for column in shown if not column.levels]
    labels, measure = _with_answers(dict(zip(shown, texts, strict=True)), pairs)
    labels = {column: wrapped(text, LABEL_WIDTH) for column, text in labels.items()}
    titles = shortened(map(class_title, view.class_labels, view.model.noise), 60).texts
    longest = max(inches(word, POINTS) for title in titles for word in [*title.split(), "Class 00"])
    width = max(DATA_WIDTH, len(titles) * (min(longest, 0.95) + 0.1) * bool(many))
    figure = style.new_figure(1, 1)
    figure.set_layout_engine("none")
    sheet = Sheet(figure, max(inches(x, POINTS) for x in labels.values()) + 2 * MARGIN, width)
    for stem in column_stems(shown):
        sheet.paragraph(f"{cut(stem, 400)} …", MARGIN, style="italic")
    if pairs or numeric:
        _legend(sheet, [f"{x} ({percent(s)})" for x, s in zip(titles, shares, strict=True)])
    bounds, drawn = _Bounds(errors), []
    if pairs:
        drawn.append(np.array([_probability(c, profiles[c], bounds) for c in pairs]))
        ax = _lines(sheet, [labels[c] for c in pairs], drawn[-1], measure)
        ax.set(xlim=(-0.03, 1.03), xticks=np.linspace(0, 1, 6))
    if numeric:
        drawn.append(np.array([_standardised(c, profiles[c], shares, bounds) for c in numeric]))
        measure = "Mean, in standard deviations from the mean of all rows"
        ax = _lines(sheet, [labels[c] for c in numeric], drawn[-1], measure)
        ax.axvline(0, color=style.GREY, linewidth=0.7, zorder=1)
        ax.locator_params(axis="x", nbins=7)
    if many:
        _headings(sheet, titles, shares)
        for scale, own in _by_scale(many).items():
            _bars(sheet, [labels[c] for c in own], *_stacks(scale, own, profiles, shares))
    remarks = [f"{remark}."] * bool(remark) + _interval_remark(drawn, errors)
    if remarks:
        sheet.paragraph(" ".join(remarks), MARGIN, color=style.GREY)
    return sheet.finished()


def _shown_level(column: Column) -> int:
    """Of two answers, the one that affirms, or else the second."""
    return int(str(column.levels[0]).lower() not in YES)


def _with_answers(labels: dict[Column, str], pairs: list[Column]) -> tuple[dict[Column, str], str]:
    """The labels and the axis of the items of two answers: one of the two names the answer."""
    answers = {column: cut(str(column.levels[_shown_level(column)]), 40) for column in pairs}
    if len(set(answers.values())) == 1:
        return labels, f"Probability of “{answers[pairs[0]]}”"
    named = {column: f"{labels[column]} = {answer}" for column, answer in answers.items()}
    return labels | named, "Probability of the answer"


class _Bounds:
    """Finds the intervals of figures that are themselves parameters of the model."""

    def __init__(self, errors: pd.DataFrame | None) -> None:
        self.found: dict[Any, dict[Any, list[Floats]]] = {}
        if errors is not None:
            values = errors[["estimate", "lower", "upper"]].to_numpy()
            for (name, _, column, level), row in zip(errors.index, values, strict=True):
                self.found.setdefault((column, level), {}).setdefault(name, []).append(row)

    def around(self, values: Floats, column: Column, level: Any = "") -> Floats:
        """The values and their two bounds, (3, K)."""
        for rows in self.found.get((column.name, level), {}).values():
            if len(rows) == len(values) and np.allclose(np.array(rows)[:, 0], values, 1e-9, 0):
                return np.array(rows).T
        return np.vstack([values, np.full((2, len(values)), np.nan)])


def _probability(column: Column, profile: Profile, bounds: _Bounds) -> Floats:
    h = _shown_level(column)
    return bounds.around(np.asarray(profile.probabilities)[:, h], column, column.levels[h])


def _standardised(column: Column, profile: Profile, shares: Floats, bounds: _Bounds) -> Floats:
    mean, spread = pooled(profile, shares)
    if not 0 < spread < math.inf:  # heavy tails have no variance
        spread = float(np.ptp(np.asarray(profile.centres))) or 1.0
    return (bounds.around(np.asarray(profile.centres), column) - mean) / spread


def _interval_remark(drawn: list[Floats], errors: pd.DataFrame | None) -> list[str]:
    known = np.concatenate(
        [np.isfinite(figures[:, 1]).ravel() for figures in drawn] or [np.empty(0)]
    )
    if errors is None or not known.any():
        return []
    lacking = "" if known.all() else " An estimate at a bound, or a derived one, has none."
    return [f"Horizontal lines are {100 * errors.attrs['level']:g}% intervals.{lacking}"]


def _dashes(k: int) -> Any:
    return ("-", "--", "-.", ":")[k // 3 % 4]


def _legend(sheet: Sheet, texts: list[str]) -> None:
    handles, room = style.class_handles(texts), sheet.right - MARGIN
    for k, handle in enumerate(handles):
        handle.set(linestyle=_dashes(k), markersize=5, linewidth=1.1)
    most = max(1, int(room / (max(inches(text, POINTS) for text in texts) + 0.5)))
    down = math.ceil(len(texts) / most)
    legend = sheet.figure.legend(
        handles,
        texts,
        loc="upper right",
        bbox_to_anchor=(sheet.right, sheet.top),
        bbox_transform=sheet.corner,
        ncols=math.ceil(len(texts) / down),
        **{"fontsize": POINTS, "frameon": False, "borderaxespad": 0, "borderpad": 0},
        **{"columnspacing": 1.2, "handletextpad": 0.5, "labelspacing": 0.4},
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    sheet.top += down * 1.6 * POINTS / 72 + 0.06


def _lines(sheet: Sheet, labels: list[str], figures: Floats, measure: str) -> Axes:
    """``figures`` holds each item's estimates and bounds, (items, 3, K)."""
    n_classes = figures.shape[2]
    step = min(0.04, 0.2 / n_classes)  # sets the classes' intervals apart
    ax, middles = sheet.axes(labels, 0.16 + step * n_classes)
    ax.hlines(middles, 0, 1, "#E8E8E8", lw=0.6, zorder=0, transform=ax.get_yaxis_transform())
    for k in range(n_classes):
        y, (values, lower, upper) = middles + step * (k - (n_classes - 1) / 2), figures[:, :, k].T
        look: dict[str, Any] = {"color": style.colour(k), "linewidth": 1.1}
        ax.hlines(y, lower, upper, alpha=0.6, **look)
        ax.plot(values, y, marker=style.marker(k), markersize=4.5, linestyle=_dashes(k), **look)
    measure = wrapped(measure, sheet.width)
    sheet.write(measure, sheet.left + sheet.width / 2, sheet.top + 0.27, ha="center")
    sheet.top += AXIS_HEIGHT + height(measure) + 0.08
    return ax


def _by_scale(columns: list[Column]) -> dict[tuple[Any, ...], list[Column]]:
    """Items by their levels. One that lacks a level or two of a scale goes with that scale."""
    scales = sorted(dict.fromkeys(column.levels for column in columns), key=len, reverse=True)
    groups: dict[tuple[Any, ...], list[Column]] = {}
    for column in columns:
        own = column.levels
        near = (s for s in scales if len(s) <= min(len(own) + 2, MOST_LEVELS))
        scale = next((s for s in near if tuple(x for x in s if x in own) == own), own)
        groups.setdefault(scale, []).append(column)
    return groups


def _stacks(
    scale: tuple[Any, ...], columns: list[Column], profiles: dict[Column, Profile], shares: Floats
) -> tuple[Floats, list[str]]:
    """The probabilities (items, K, levels) and the levels' names, with rare ones pooled."""
    stacks = np.zeros((len(columns), len(shares), len(scale)))
    position = {level: h for h, level in enumerate(scale)}
    for stack, column in zip(stacks, columns, strict=True):
        stack[:, [position[level] for level in column.levels]] = profiles[column].probabilities
    if len(scale) <= MOST_LEVELS:
        return stacks, shortened(scale, 50).texts
    kept = np.sort(np.argsort(-shares @ stacks.sum(axis=0), kind="stable")[: MOST_LEVELS - 1])
    rest = (1 - stacks[:, :, kept].sum(axis=2, keepdims=True)).clip(0)
    names = [*shortened([scale[h] for h in kept], 50).texts, f"{len(scale) - len(kept)} others"]
    return np.concatenate([stacks[:, :, kept], rest], axis=2), names


def _headings(sheet: Sheet, titles: Sequence[str], shares: Floats) -> None:
    room = sheet.width / len(titles)
    texts = [
        f"{wrapped(x, room - 0.08)}\n({percent(s)})" for x, s in zip(titles, shares, strict=True)
    ]
    sheet.top += max(map(height, texts))
    for k, text in enumerate(texts):
        sheet.write(text, sheet.left + (k + 0.5) * room, sheet.top, ha="center", va="bottom")
    sheet.top += 0.04


def _bars(sheet: Sheet, labels: list[str], stacks: Floats, levels: list[str]) -> None:
    """A bar from 0 to 100% for each item and class, with the levels' key below."""
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Rectangle

    colours = colormaps["viridis_r"](np.linspace(0.02, 0.98, len(levels)))
    ax, middles = sheet.axes(labels, 0.24)
    ends = np.arange(stacks.shape[1])[:, None] + 0.04 + 0.92 * stacks.cumsum(axis=2)
    starts, y = ends - 0.92 * stacks, np.broadcast_to(middles[:, None, None], stacks.shape)
    corners = [(starts, y - 0.085), (ends, y - 0.085), (ends, y + 0.085), (starts, y + 0.085)]
    boxes: Any = np.array(corners).reshape(4, 2, -1).transpose(2, 0, 1)
    ax.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="white", lw=0.3))
    ax.set(xlim=(0, stacks.shape[1]), xticks=[])
    ax.spines["bottom"].set_visible(False)
    x, sheet.top = sheet.left + 0.04, sheet.top + 0.03
    for level, colour in zip(levels, colours, strict=True):
        if x + 0.16 + inches(level, POINTS) > sheet.right and x > sheet.left + 0.04:
            x, sheet.top = sheet.left + 0.04, sheet.top + LINE + 0.02
        level = wrapped(level, sheet.width - 0.2)
        swatch = Rectangle((x, sheet.top), 0.11, 0.11, color=colour, transform=sheet.corner)
        sheet.figure.add_artist(swatch)
        sheet.write(level, x + 0.16, sheet.top)
        x += sheet.width if "\n" in level else 0.28 + inches(level, POINTS)
        sheet.top += height(level) - LINE
    sheet.top += LINE + 0.12
