"""A figure that a notebook shows once."""

from __future__ import annotations

from typing import Any

from matplotlib import pyplot
from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A notebook shows the value of a cell's last line, and then every figure that is open."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """Close the figure as it is shown. The picture itself is left to matplotlib."""
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {}
