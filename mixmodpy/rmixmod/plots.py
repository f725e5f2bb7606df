"""Rmixmod's plots of one result on given data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mixmodpy.plots import numeric as numeric_plots
from mixmodpy.plots.profiles import profiles
from mixmodpy.plots.view import View
from mixmodpy.rmixmod.arguments import pick_columns
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.rmixmod.graphics import drawing, label_panels, relabel
from mixmodpy.rmixmod.results import Mixmod, MixmodResults
from mixmodpy.tables.schema import names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@partial_names
def plotCluster(
    x: MixmodResults | Mixmod,
    data: Any = None,
    variable1: Any = None,
    variable2: Any = None,
    col: Any = None,
    pch: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
    add_ellipse: bool = True,
    *,
    main: str | None = None,
    xlim: Any = None,
    ylim: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Two numeric variables by class, with each class's ellipse at one standard deviation.

    The variables are names, or numbers from 1; by default the first two numeric ones. ``data``
    defaults to the training rows. ``col`` and ``pch`` are R's colours and symbols: one in all, one
    for each class, or one for each row.
    """
    result = _result(x)
    view = result.view(data)
    numeric = names(view.model.schema.continuous)
    if len(numeric) < 2:
        raise ValueError("plotCluster needs two quantitative variables. Try hist or barplot.")
    first = (_picked(variable1, view, data) or numeric)[0]
    second = (_picked(variable2, view, data) or [n for n in numeric if n != first])[0]
    with drawing(view, col, pch, result.edited_partition(data)) as view:
        ax = numeric_plots.scatter(view, first, second, add_ellipse, ax)
    for part, text in (("xlabel", xlab), ("ylabel", ylab), ("title", main)):
        relabel([ax], part, text)
    ax.set(**{name: ends for name, ends in (("xlim", xlim), ("ylim", ylim)) if ends is not None})
    return ax


@partial_names
def ellipse(x: MixmodResults | Mixmod, i: Any, j: Any, *, ax: Axes | None = None) -> Axes:
    """Add each class's ellipse, in two variables by name or number, to the current plot."""
    from matplotlib import pyplot

    with drawing(_result(x).view()) as view:
        pair, _ = view.columns(_picked([i, j], view, None), ("continuous",), most=2)
        ax = ax or pyplot.gca()
        numeric_plots.draw_ellipses(ax, view, *pair)
    return ax


@partial_names
def histCluster(
    x: MixmodResults | Mixmod,
    data: Any = None,
    variables: Any = None,
    xlab: Any = None,
    main: Any = None,
    hist_x_dim: int | None = None,
    *,
    ylab: Any = None,
    col: Any = None,
) -> Figure:
    """Histograms under the class densities, with optional labels and a title for each.

    ``col`` is the colour of the bars, and ``hist_x_dim`` the number of points in a curve.
    """
    with drawing(_result(x).view(data), hist_x_dim=hist_x_dim, bars=col) as view:
        figure = numeric_plots.histograms(view, _picked(variables, view, data))
    return label_panels(figure, main, xlab, ylab)


@partial_names
def barplotCluster(
    x: MixmodResults | Mixmod,
    data: Any = None,
    variables: Any = None,
    main: Any = None,
    *,
    xlab: Any = None,
    ylab: Any = None,
    col: Any = None,
) -> Figure:
    """Each class's level probabilities, with optional labels and a title for each variable.

    ``col`` has a colour for each class.
    """
    with drawing(_result(x).view(data), col) as view:
        figure = profiles(view, _picked(variables, view, data))
    return label_panels(figure, main, xlab, ylab)


def _result(x: MixmodResults | Mixmod) -> MixmodResults:
    if not isinstance(x, MixmodResults | Mixmod):
        raise TypeError(f"x must be a result, such as res['bestResult'], not {type(x).__name__}.")
    return x.bestResult if isinstance(x, Mixmod) else x


def _picked(variables: Any, view: View, data: Any) -> list[Any] | None:
    by_name = view.model.schema.named and hasattr(data, "columns")
    return pick_columns(variables, data.columns if by_name else names(view.model.schema.columns))
