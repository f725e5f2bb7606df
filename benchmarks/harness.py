"""What the benchmark scripts share: the workloads, timing, R as a peer, and the printed table."""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

import pandas as pd

SHARED = Path(__file__).resolve().parents[2] / "shared"
os.environ.setdefault("MIXMODPY_DATA", str(SHARED / "data"))


@cache
def workloads() -> ModuleType:
    """The simulated tables: gaussian(), survey(), linked() and mixed()."""
    path = SHARED / "workloads.py"
    spec = importlib.util.spec_from_file_location("workloads", path)
    if not path.exists() or spec is None or spec.loader is None:
        sys.exit(f"The benchmarks need {path}.")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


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
