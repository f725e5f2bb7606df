"""The whole automatic search, against Mclust() on numbers and poLCA on answers."""

import warnings
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import populations
from harness import duration, has_r, print_header, print_ratio, run_r, seconds

from mixmodpy import ModelSearch

SEED = 2000
POLCA = """
x[] <- lapply(x, factor)
f <- as.formula(paste("cbind(", paste(names(x), collapse = ","), ") ~ 1"))
report(seconds(for (k in 1:6) poLCA(f, x, nclass = k, nrep = 3, verbose = FALSE, calc.se = FALSE)))
"""


def search(rows: pd.DataFrame) -> ModelSearch:
    return ModelSearch(random_state=0, progress=False).fit(rows)


def against_r() -> None:
    cases: dict[str, Any] = {name: case[0] for name, case in populations.CLASSES.items()}
    times = []
    print_header()
    for name, make in (populations.NO_CLASSES | cases).items():
        rows = cast(Any, make)(SEED)[0]
        ours, answers = seconds(partial(search, rows)), (rows.nunique() <= 10).all()
        package, code = ("poLCA", POLCA) if answers else ("mclust", "report(seconds(Mclust(x)))")
        numbers = rows if answers else rows.select_dtypes("number").dropna()
        theirs = run_r(package, numbers, code)[0] if has_r(package) else None
        print_ratio(name, ours, package, theirs)
        times += [(ours, theirs)] if theirs else []
    ours, theirs = np.array(times).T
    print_ratio("The medians", np.median(ours), "either", np.median(theirs))
    print(f"The median ratio is {np.median(theirs / ours):.1f}.")


def on_long_tables() -> None:
    for name in ("normal", "ratings"):
        for k in (1, 3):
            rows = getattr(populations, name)(SEED, n=100_000, d=20, k=k)[0]
            found = ModelSearch(random_state=0)
            taken = duration(seconds(partial(found.fit, rows)))
            print(f"100,000 x 20, {name} of {k}: {found.n_components_} in {taken}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    against_r()
    on_long_tables()
