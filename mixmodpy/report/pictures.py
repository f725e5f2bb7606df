"""A figure as SVG and as PNG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

DPI = 300
MOST_PIXELS = 60_000  # along a side, which is near the most that matplotlib draws
MOST_VECTOR_POINTS = 200  # of a scatter plot; more are drawn as pixels, to keep the file small
# Those that are installed draw the scripts that matplotlib's own font lacks.
FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("Arial Unicode MS", "Hiragino Sans", "Noto Sans Devanagari", "Noto Sans Thai"),
)


@contextmanager
def drawing() -> Iterator[None]:
    """The settings under which figures for files are made and saved."""
    import matplotlib
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    families = [*matplotlib.rcParams["font.family"], *(f for f in FALLBACK_FONTS if f in installed)]
    settings: Any = {
        "font.family": families,
        "svg.fonttype": "none",  # text stays text, which an editor can change
        "svg.hashsalt": "mixmodpy",
        "savefig.bbox": None,
        "text.usetex": False,
        "interactive": False,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


class Picture:
    """Takes a figure over, and closes it. The PNG is compressed while the next one is drawn."""

    def __init__(self, figure: Any) -> None:
        from matplotlib import pyplot
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.collections import PathCollection

        pyplot.close(figure)
        for points in (one for ax in figure.axes for one in ax.collections):
            if isinstance(points, PathCollection):
                points.set_rasterized(len(np.asarray(points.get_offsets())) > MOST_VECTOR_POINTS)
        with drawing():
            figure.set_dpi(dpi := min(DPI, MOST_PIXELS / max(figure.get_size_inches())))
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            pool = ThreadPoolExecutor(1)
            self._png = pool.submit(_compressed, np.asarray(canvas.buffer_rgba()), dpi)
            pool.shutdown(wait=False)
            figure.set_layout_engine(None)  # laid out once, for both
            drawn = io.BytesIO()
            unsigned = dict.fromkeys(["Date", "Creator", "Format", "Type"])
            figure.savefig(drawn, format="svg", dpi=150, metadata=unsigned)
        self.svg = drawn.getvalue()

    @property
    def png(self) -> bytes:
        return self._png.result()


def _compressed(pixels: np.ndarray, dpi: float) -> bytes:
    from matplotlib.image import imsave

    drawn = io.BytesIO()
    imsave(drawn, pixels, format="png", dpi=dpi, pil_kwargs={"compress_level": 2})
    return drawn.getvalue()
