"""R's graphical arguments: col, pch, main, xlab and ylab."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.engine.posterior import posterior
from mixmodpy.plots import style
from mixmodpy.plots.view import MOST_POINTS, View
from mixmodpy.rmixmod.arguments import as_list, r_whole
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PALETTE = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")
SHAPES = "so^PXDvs*Dohsss" + "so^Do.osD^v"  # the nearest filled marker to each pch from 0 to 25
MOST_GROUPS = 40  # of rows that share a colour and a symbol
# R's ellipses lie one standard deviation from their centres.
R_LOOK = style.Look(radius=1.0, principal_axes=True)


@dataclass(frozen=True, eq=False)
class _Grouped(View):
    """The rows as they were given, each in a group of the caller's choice."""

    groups: Integers

    @cached_property
    def points(self) -> tuple[Table, Integers]:
        kept = np.flatnonzero(self.rows.weights)
        kept = kept[:: -(-len(kept) // MOST_POINTS)]
        return self.rows.take(kept), self.groups[kept]


@contextmanager
def drawing(
    view: View,
    col: Any = None,
    pch: Any = None,
    partition: Any = None,
    hist_x_dim: int | None = None,
    bars: Any = None,
) -> Iterator[View]:
    """Draw as R does. ``col`` and ``pch`` hold a value for each class, or for each row.

    ``partition`` gives the rows other classes, from 1, than the model would.
    """
    look = R_LOOK
    if hist_x_dim is not None:
        look = look._replace(curve_points=r_whole("hist_x_dim", hist_x_dim, least=2))
    if bars is not None:
        look = look._replace(bars=_colours(bars)[0])
    rows = None if view.table is None else view.table.expanded()
    by_row = {
        name: values
        for name, values in (("col", col), ("pch", pch))
        if rows is not None and len(as_list(values)) == rows.n_rows > view.model.n_classes
    }
    if col is not None and "col" not in by_row:
        look = look._replace(colours=_colours(col))
    if pch is not None and "pch" not in by_row:
        look = look._replace(markers=_markers(pch))
    if rows is not None and (by_row or partition is not None):
        with style.using(look):
            groups, symbols = _symbols(view, _classes(view, rows, partition), by_row)
        view = _Grouped(view.model, rows, view.class_labels, groups)
        look = look._replace(symbols=symbols)
    with style.using(look):
        yield view


def _classes(view: View, rows: Table, partition: Any) -> Integers:
    from_one = range(1, view.model.n_classes + 1)
    if partition is None:
        return posterior(view.model, rows, probabilities=False).classes
    if np.shape(partition) != (rows.n_rows,) or not np.isin(partition, from_one).all():
        raise ValueError(
            f"The partition must give each of {rows.n_rows} rows a class from 1 to {len(from_one)}."
        )
    return np.asarray(partition, np.int64) - 1


def _symbols(
    view: View, classes: Integers, by_row: dict[str, Any]
) -> tuple[Integers, list[style.Symbol]]:
    """Each row's group, and each group's look. The class decides whatever was not given by row."""
    keys = {} if len(by_row) == 2 else {"class": classes}
    keys |= {name: pd.factorize(pd.Series(v), sort=True)[0] for name, v in by_row.items()}
    _, firsts, groups = np.unique(
        np.array([*keys.values()]), axis=1, return_index=True, return_inverse=True
    )
    if len(firsts) > MOST_GROUPS:
        raise ValueError(
            f"col and pch make {len(firsts)} kinds of point; {MOST_GROUPS} can be drawn."
        )
    colours = _colours(by_row["col"]) if "col" in by_row else [*map(style.colour, classes)]
    markers = _markers(by_row["pch"]) if "pch" in by_row else [*map(style.marker, classes)]
    words = [[view.legend[k] for k in classes[firsts]]] if "class" in keys else []
    for name, values in by_row.items():
        words.append([style.literal(f"{name} = {v}") for v in np.asarray(values, object)[firsts]])
    labels = map(", ".join, zip(*words, strict=True))
    pairs = zip(firsts, labels, strict=True)
    return groups.ravel(), [style.Symbol(colours[i], markers[i], label) for i, label in pairs]


def _codes(values: Any) -> list[Any]:
    """As in R, a factor stands for the numbers of its levels."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return (pd.Categorical(values).codes + 1).tolist()
    return as_list(values)


def _colours(values: Any) -> list[str]:
    from matplotlib.colors import is_color_like

    def colour(value: Any) -> str:
        if isinstance(value, Real):
            number = r_whole("col", value, least=0)
            return PALETTE[(number - 1) % len(PALETTE)] if number else "white"
        if grey := re.fullmatch(r"gr[ae]y(\d\d?|100)", str(value)):
            return "#" + 3 * f"{round(2.55 * int(grey[1])):02x}"
        if not is_color_like(value):
            raise ValueError(f"col={value!r} is no colour. Give a number, a name or '#RRGGBB'.")
        return value

    codes = _codes(values) or [""]
    return [*map({value: colour(value) for value in set(codes)}.__getitem__, codes)]


def _markers(values: Any) -> list[str]:
    def marker(value: Any) -> str:
        if isinstance(value, str) and len(value) == 1 and (value.isalnum() or value in ".+*"):
            return {".": ".", "+": "P", "*": "*"}.get(value, rf"$\mathrm{{{value}}}$")
        if isinstance(value, Real) and value in range(len(SHAPES)):
            return SHAPES[int(value)]  # type: ignore[call-overload]
        raise ValueError(
            f"pch={value!r} is no symbol. Give a number up to 25, a letter or a digit."
        )

    return [*map(marker, _codes(values) or [""])]


def relabel(axes: Sequence[Axes], part: str, texts: Any) -> None:
    """Give each panel its own text. A single one serves them all."""
    if texts is not None:
        given = as_list(texts)
        for ax, text in zip(axes, given * len(axes) if len(given) == 1 else given, strict=False):
            ax.set(**{part: style.literal(text, 40)})


def label_panels(figure: Figure, main: Any, xlab: Any, ylab: Any) -> Figure:
    for part, texts in (("title", main), ("xlabel", xlab), ("ylabel", ylab)):
        relabel(figure.axes, part, texts)
    return figure


def entitle(figure: Figure, main: Any = None, xlab: Any = None, ylab: Any = None) -> Figure:
    """A title for the figure, and texts for the axes that have a label."""
    if main is not None:
        title = style.literal(" ".join(map(str, as_list(main))), 70)
        figure.suptitle("\n".join(filter(None, [title, figure.get_suptitle()])))
    relabel([ax for ax in figure.axes if ax.get_xlabel()], "xlabel", xlab)
    panels = [ax for ax in figure.axes if ax.get_ylabel()]
    relabel([ax for ax in panels if ax.collections] or panels, "ylabel", ylab)
    return figure
