"""The time and memory of sandwich errors for 527 parameters on 200,000 rows.

The exit status is 1 if they take over 10 s, or a quarter of the memory of all the rows' scores.
"""

from __future__ import annotations

import copy
import sys
import tracemalloc

import numpy as np
import workloads
from harness import duration, seconds

from mixmodpy import Mixture, Survey


def measure(name: str, model: Mixture, n_rows: int) -> bool:
    twin = copy.deepcopy(model)  # since a model keeps its information once it has it
    taken = seconds(lambda: model.standard_errors(method="sandwich"), 1)
    tracemalloc.start()
    assert twin.standard_errors(method="sandwich")["std_error"].notna().all()
    peak, scores = tracemalloc.get_traced_memory()[1], 8 * n_rows * model.n_parameters_
    tracemalloc.stop()
    print(
        f"| {name} | {duration(taken)} | {peak / 1e6:.0f} MB | {scores / 1e6:.0f} MB |", flush=True
    )
    return taken < 10 and peak < scores / 4


if __name__ == "__main__":
    rows, classes = workloads.gaussian()
    rng, n = np.random.default_rng(0), len(rows)
    design = Survey(rng.lognormal(0, 0.5, n), rng.integers(100, size=n), rng.integers(20, size=n))
    print("| Sample | Time | Peak memory | All rows' scores |\n|---|---|---|---|")
    plain = Mixture(8, init=classes).fit(rows)
    met = measure("Simple", plain, n)
    measure("100 strata of 20 clusters", Mixture(8, init=plain).fit(rows, survey=design), n)
    sys.exit(0 if met else 1)
