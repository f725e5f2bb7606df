"""``mixmodpy fit``."""

from __future__ import annotations

import io
import itertools
import os
import sys
import warnings
from argparse import Namespace
from pathlib import Path

from mixmodpy.cli import files, printing
from mixmodpy.cli.analysis import Analysis, analyse
from mixmodpy.cli.report import can_map, report_page
from mixmodpy.saving.documents import ModelFile, as_bytes
from mixmodpy.tables.writing import as_path, write_whole

OUTPUTS = ("report.html", "classes.csv", "model.json")
# In a picture's metadata, by which a later run knows that it may replace the picture.
SIGNATURE = "mixmodpy fit"


def run(options: Namespace) -> None:
    import matplotlib

    matplotlib.use("Agg")
    names = () if options.out is None else OUTPUTS
    paths = [as_path(options.out) / name for name in names]
    files.check_free(paths, options.force, [options.file])
    analysis = analyse(options)
    if paths:
        contents = dict(zip(paths, _outputs(analysis), strict=True))
        files.check_free(paths, options.force, [options.file])  # again, as a fit can take long
        write_whole(contents, make_folders=True)
    elif not options.json:
        paths = _save_plot(analysis)
    print((printing.as_json if options.json else printing.as_text)(analysis, paths))


def _outputs(analysis: Analysis) -> list[bytes]:
    return [
        report_page(analysis).as_html().encode("utf-8", "replace"),
        files.classified_rows(analysis.reading, analysis.best, analysis.frame),
        as_bytes(ModelFile(analysis.best, analysis.choices.missing.codes)),
    ]


def _save_plot(analysis: Analysis) -> list[Path]:
    from matplotlib import pyplot

    figure = analysis.best.plot() if can_map(analysis.best) else analysis.best.barplot()
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # one for each glyph that the font lacks
        figure.savefig(picture, format="png", dpi=120, metadata={"Software": SIGNATURE})
    pyplot.close(figure)
    try:
        path = _picture_path(Path(analysis.options.file).stem)
        write_whole({path: picture.getvalue()})
    except OSError as error:  # no reason to withhold the results
        print(f"mixmodpy: warning: the plot was not saved ({error.strerror}).", file=sys.stderr)
        return []
    return [path]


def _picture_path(stem: str) -> Path:
    """The first name that is free, or taken by this command's own picture."""
    names = (f"{stem}-{n}.png" if n > 1 else f"{stem}.png" for n in itertools.count(1))
    return next(path for path in map(Path, names) if not os.path.lexists(path) or _is_ours(path))


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return b"tEXtSoftware\0" + SIGNATURE.encode() in file.read(200)
