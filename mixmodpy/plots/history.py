"""The course of a run of dynamic EM."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from mixmodpy.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def history_curves(history: pd.DataFrame) -> Figure:
    """K and the log-likelihood against the iteration, with and without the penalty."""
    from matplotlib.ticker import MaxNLocator, NullLocator

    figure = style.new_figure(6.6, 5.2)
    top = style.tidy(figure.add_subplot(2, 1, 1))
    bottom = style.tidy(figure.add_subplot(2, 1, 2, sharex=top))
    penalised = history["beta"] > 0
    stages = {"Competition": history[penalised], "Plain EM": history[~penalised]}
    for i, (name, stage) in enumerate(stages.items()):
        if len(stage):
            look = {"color": style.colour(i), "marker": ".", "markersize": 3, "label": name}
            top.plot(stage["n_components"], drawstyle="steps-post", **look)  # type: ignore[arg-type]
            bottom.plot(stage["loglik"], **look)  # type: ignore[arg-type]
    most, last = history["n_components"].max(), history["n_components"].iloc[-1]
    rounds = [k for k in (1, 3, 10, 30, 100, 300, 1000, 3000) if k <= most]
    ticks = sorted([last, *(k for k in rounds if not 1 / 1.6 < k / last < 1.6)])
    top.set(yscale="log", ylabel="Number of classes")
    top.set_yticks(ticks, map(str, ticks))
    top.yaxis.set_minor_locator(NullLocator())
    top.tick_params(labelbottom=False)
    top.legend(frameon=False, loc="upper right")
    bottom.set(xlabel="Iteration", ylabel="Log-likelihood")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.align_ylabels()
    return figure
