"""Time and memory of one EM iteration at 200,000 and 2,000,000 rows. Linux only."""

from __future__ import annotations

import re
from pathlib import Path

import workloads
from harness import duration, seconds

from mixmodpy import Mixture
from mixmodpy.engine.stages import Stage
from mixmodpy.search.strategy import Strategy, fit_model

ITERATIONS = 30


def megabytes(field: str) -> float:
    found = re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())
    assert found is not None
    return int(found[1]) / 1024


def measure(workload: str, n: int, k: int) -> tuple[float, float]:
    """Seconds per iteration, and how far the iterations raise the process's peak memory."""
    frame = getattr(workloads, workload)(n)[0]
    start = Mixture(k, init="random", n_init=1, max_iter=1, tol=0, random_state=0).fit(frame)
    model, table = start.fitted.model, start.fitted.table
    assert table is not None
    strategy = Strategy(model, (Stage(max_iter=ITERATIONS, tol=0),))
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of making the table
    before = megabytes("VmHWM")
    spent = seconds(lambda: fit_model(model, table, strategy))
    return spent / ITERATIONS, megabytes("VmHWM") - before


if __name__ == "__main__":
    print("| Table | Rows | Per iteration | Growth | Extra memory | An n x K array would take |")
    print("|---|---|---|---|---|---|")
    for workload, k in (("gaussian", 8), ("survey", 6)):
        results = {n: measure(workload, n, k) for n in (200_000, 2_000_000)}
        for n, (spent, memory) in results.items():
            growth = spent / results[200_000][0]
            print(
                f"| `{workload}()`, K = {k} | {n:,} | {duration(spent)} | {growth:.1f}x "
                f"| {memory:.1f} MB | {8 * n * k / 2**20:.0f} MB |"
            )
