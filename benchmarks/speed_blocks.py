"""How far the BIC of the block models' default searches varies by seed, and what they cost."""

from __future__ import annotations

import argparse
import time

import numpy as np
import pandas as pd
from harness import duration, example, skipped_without_table

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes

ESTIMATORS = {"modes": ConditionalModes, "correlation": ConditionalCorrelation}
CLOSE = 2  # in BIC


def answers(name: str) -> pd.DataFrame:
    """A data set as categories, without its known classes."""
    return example(name).drop(columns="class", errors="ignore").astype("category")


@skipped_without_table()
def print_spread(model: str, name: str, n_classes: int, seeds: range, anneal: bool) -> None:
    x, started = answers(name), time.process_time()
    make = ESTIMATORS[model]
    fits = [make(n_classes, anneal=anneal, random_state=seed, n_jobs=1).fit(x) for seed in seeds]
    taken = (time.process_time() - started) / len(seeds)
    bic = np.array([fit.criteria_["bic"] for fit in fits])
    print(
        f"| {make.__name__} | {name} | {bic.min():.1f} to {bic.max():.1f} "
        f"| {(bic <= bic.min() + CLOSE).sum()} of {len(bic)} | {duration(taken)} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["titanic", "lymphography"])
    parser.add_argument("--models", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--classes", type=int, default=3)
    parser.add_argument("--seeds", type=int, nargs=2, default=(10, 20), metavar=("FROM", "BELOW"))
    parser.add_argument("--chains-alone", action="store_true", help="fit with anneal=False")
    given = parser.parse_args()
    print(f"| Model | Table | BIC | Within {CLOSE} of the lowest | CPU time of a fit |")
    print("|---|---|---|---|---|")
    for table in given.tables:
        for kind in given.models:
            print_spread(kind, table, given.classes, range(*given.seeds), not given.chains_alone)
