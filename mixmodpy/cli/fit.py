"""``mixmodpy fit``."""

from __future__ import annotations

import io
import itertools
import os
import sys
from argparse import Namespace
from pathlib import Path

import matplotlib
from matplotlib import pyplot

from mixmodpy.cli import files, printing
from mixmodpy.cli.analysis import Analysis, analyse
from mixmodpy.cli.report import report_page
from mixmodpy.io.writing import as_path, check_free, write_whole
from mixmodpy.report.files import CERTAIN, report_files, write_folder
from mixmodpy.report.pictures import drawing
from mixmodpy.saving.documents import ModelFile, as_bytes

# In a picture's metadata, by which a later run knows that it may replace the picture.
SIGNATURE = "mixmodpy fit"


def run(options: Namespace) -> None:
    matplotlib.use("Agg")
    folder, paths = None if options.out is None else as_path(options.out), []
    if folder is not None:
        check_free([folder / name for name in CERTAIN], options.force, [options.file])
    analysis = analyse(options)
    if folder is not None:
        paths = write_folder(folder, _outputs(analysis), options.force, [options.file])
    elif not options.json:
        paths = _save_plot(analysis)
    print((printing.as_json if options.json else printing.as_text)(analysis, paths))


def _outputs(analysis: Analysis) -> dict[str, bytes]:
    report, study, best = report_files(report_page(analysis)), analysis.study, analysis.best
    frame = study.cleaned.frame.drop(columns=study.aside)
    decisions = tuple(one for one in study.cleaned.decisions if one.name in frame)
    bands = analysis.account.bands.best if analysis.account.bands else None
    return {
        "report.html": report["report.html"],
        "classes.csv": files.classified_rows(
            best.fitted, frame, study.answered, analysis.kept, study.source, bands
        ),
        "model.json": as_bytes(ModelFile(best, cleaning=decisions)),
    } | report


def _save_plot(analysis: Analysis) -> list[Path]:
    picture = io.BytesIO()
    with drawing():
        best = analysis.best
        figure = best.plot_loadings() if analysis.account.is_continuum else best.plot_profiles()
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
