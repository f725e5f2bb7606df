"""How far the BIC of the block models' default searches varies by seed, and what they cost."""

from __future__ import annotations

import argparse
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from harness import duration, example, skipped_without_table

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes

ESTIMATORS = {"modes": ConditionalModes, "correlation": ConditionalCorrelation}
CLOSE = 2  # in BIC
# With 3 classes, the lowest BIC that any search has found among the blocks that annealing allows.
BEST_KNOWN = {("correlation", "lymphography", 3): 4340.15}


def answers(name: str) -> pd.DataFrame:
    """A data set as categories, without its known classes."""
    return example(name).drop(columns="class", errors="ignore").astype("category")


def fitted(model: Any, x: pd.DataFrame) -> tuple[float, float]:
    """The BIC, and the CPU time."""
    started = time.process_time()
    return model.fit(x).criteria_["bic"], time.process_time() - started


@skipped_without_table()
def print_spread(model: str, name: str, n_classes: int, seeds: range, n_init: int | None) -> None:
    effort = {} if n_init is None else {"n_init": n_init}
    x, make = answers(name), partial(ESTIMATORS[model], n_classes, n_jobs=1, **effort)
    found = [[fitted(make(anneal=a, random_state=s), x) for a in (False, True)] for s in seeds]
    (chains, default), (short, long) = np.transpose(found)
    spans = " | ".join(f"{bic.min():.1f} to {bic.max():.1f}" for bic in (chains, default))
    best = min(default.min(), BEST_KNOWN.get((model, name, n_classes), np.inf))
    print(
        f"| {make.func.__name__} | {name} | {spans} | {(default <= best + CLOSE).sum()} "
        f"| {duration(long.mean())} | {long.sum() / short.sum():.1f}x |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["titanic", "lymphography"])
    parser.add_argument("--models", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--classes", type=int, default=3)
    parser.add_argument("--seeds", type=int, nargs=2, default=(10, 20), metavar=("FROM", "BELOW"))
    parser.add_argument("--n-init", type=int, help="in place of the estimators' default")
    given = parser.parse_args()
    print(f"| Model | Table | Chains alone | Default | Within {CLOSE} | Time | Over the chains' |")
    print("|---|---|---|---|---|---|---|")
    for table in given.tables:
        for kind in given.models:
            print_spread(kind, table, given.classes, range(*given.seeds), given.n_init)
