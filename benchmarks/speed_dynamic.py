"""Dynamic EM against the program of Pruilh and Allassonnière, and on a table too large for it.

The program is imported from the folder that DEM_MD_HOME names. Both sides use their defaults, and
run from the rows to the estimates and the labels.
"""

from __future__ import annotations

import importlib
import os
import resource
import sys
from functools import partial
from warnings import catch_warnings

import numpy as np
import pandas as pd
import workloads
from harness import has_python, print_header, print_ratio, seconds

from mixmodpy import DynamicMixture

if "DEM_MD_HOME" in os.environ:
    sys.path.append(os.environ["DEM_MD_HOME"])
vars(np).setdefault("infty", np.inf)  # the program was written for NumPy 1


def check(n_classes: int, who: str) -> None:
    if n_classes != 4:
        sys.exit(f"{who} found {n_classes} classes instead of 4.")


def ours(table: pd.DataFrame, law: str) -> None:
    model = DynamicMixture(continuous=law, column_types={"visits": "count"}, progress=False)
    check(model.fit_predict(table).nunique(), "DynamicMixture")


def theirs(table: pd.DataFrame, law: str) -> None:
    estimator = getattr(importlib.import_module(f"DEM_MD_{law}"), f"{law.title()}DEMMD")
    model = estimator(
        type_discrete_features=["Bernoulli", "Poisson", "Multinomial"],
        index_discrete_features=[np.array([j]) for j in (2, 3, 4)],
    )
    with catch_warnings(action="ignore"):
        model.fit_predict(table.assign(kind=table["kind"].cat.codes).to_numpy(float))
    check(model.n_components, "The authors' program")


def large_table() -> str:
    """To be run first, since the peak memory is that of the process so far."""
    table = workloads.mixed(100_000)[0]
    times = [seconds(partial(ours, table, law), 1) for law in ("gaussian", "student")]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"mixed(100_000): K = 4 in {times[0]:.2g} s (Gaussian) and {times[1]:.2g} s (Student), "
        f"with a peak of {megabytes:.0f} MB for the whole process."
    )


def against_the_authors(n: int, law: str) -> None:
    table = workloads.mixed(n)[0]
    peer = seconds(partial(theirs, table, law), 1) if has_python(f"DEM_MD_{law}") else None
    work = f"Dynamic EM on mixed({n}), {law.title()} classes"
    print_ratio(work, seconds(partial(ours, table, law)), "DEM-MD", peer)


if __name__ == "__main__":
    large = large_table()
    print_header()
    for n in (600, 3000):
        for law in ("gaussian", "student"):
            against_the_authors(n, law)
    print(f"\n{large}")
