"""What the benchmark scripts share: example tables, timing, R as a peer, and the printed table."""

from __future__ import annotations

import importlib.util
import io
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pandas as pd

from mixmodpy import data


class NoTable(Exception):
    """A table that may not be bundled cannot be had here."""


def example(name: str) -> pd.DataFrame:
    """What ``data`` gives, or ``ais``, which is read from the folder MIXMODPY_DATA."""
    if name == "ais":
        folder = os.environ.get("MIXMODPY_DATA")
        if not folder or not Path(folder, "ais.csv").is_file():
            raise NoTable("It needs ais.csv, from R's package sn, in the folder MIXMODPY_DATA.")
        return pd.read_csv(Path(folder, "ais.csv"))
    try:
        return data(name)
    except OSError as error:
        raise NoTable(error) from error


@contextmanager
def skipped_without_table() -> Iterator[None]:
    """Leave out a block or a function, with the reason, if ``example`` lacks its table."""
    try:
        yield
    except NoTable as reason:
        print(f"Skipped. {reason}", flush=True)


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time of some runs. Give both sides of a ratio the same number."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def has_python(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


@cache
def has_r(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def r_table(expression: str) -> pd.DataFrame:
    """A data frame of R or of its packages."""
    command = ["Rscript", "-e", f"write.csv({expression}, row.names=FALSE)"]
    return pd.read_csv(io.StringIO(subprocess.check_output(command, text=True)))


def run_r(package: str, table: pd.DataFrame, code: str) -> list[float]:
    """Run R code on the table, as ``x``, and return the numbers that it passes to ``report``.

    Columns that are not numeric arrive as factors. ``seconds(expression)`` times in R.
    """
    factors = [j + 1 for j, dtype in enumerate(table.dtypes) if dtype.kind not in "fiu"]
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "x.csv"), index=False)
        Path(folder, "run.R").write_text(
            f"suppressMessages(library({package}))\n"
            'x <- read.csv("x.csv", na.strings = "")\n'
            f"for (j in c({', '.join(map(str, factors))})) x[[j]] <- factor(x[[j]])\n"
            'seconds <- function(e) system.time(e)[["elapsed"]]\n'
            'report <- function(...) write(sprintf("%.17g", c(...)), "out", append = TRUE)\n' + code
        )
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"R failed: {done.stderr[-2000:]}")
        return [float(word) for word in Path(folder, "out").read_text().split()]


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def _times(ratio: float) -> str:
    return f"{ratio:.0f}x" if ratio >= 10 else f"{ratio:.1f}x"


def print_header() -> None:
    print("| Work | Ours | Peer | Its time | Ratio |\n|---|---|---|---|---|", flush=True)


def print_ratio(work: str, ours: float, peer: str, theirs: float | None) -> None:
    """One row of the table. ``theirs`` is None for a peer that is not installed."""
    versus = (
        "not installed | " if theirs is None else f"{duration(theirs)} | {_times(theirs / ours)}"
    )
    print(f"| {work} | {duration(ours)} | {peer} | {versus} |", flush=True)
