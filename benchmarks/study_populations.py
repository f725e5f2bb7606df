"""How often the automatic search is right, on tables whose classes are known.

Usage: python benchmarks/study_populations.py [FIRST_SEED [N_SEEDS [other]]]
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import other_populations
import populations
from joblib import Parallel, delayed
from sklearn.metrics import adjusted_rand_score

from mixmodpy import ModelSearch


def is_right(make: Callable[[int], populations.Sample], least_agreement: float, seed: int) -> bool:
    warnings.simplefilter("ignore")
    rows, truth = make(seed)
    search = ModelSearch(random_state=0, n_jobs=1).fit(rows)
    agreement = adjusted_rand_score(truth, search.labels_)
    return search.n_components_ == len(set(truth)) and agreement >= least_agreement


def study(title: str, cases: dict, seeds: range) -> None:
    print(f"| {title} | Right, of {len(seeds)} |\n|---|---|")
    counts = []
    for name, (make, least) in cases.items():
        counts.append(sum(Parallel(-1)(delayed(is_right)(make, least, seed) for seed in seeds)))
        print(f"| {name} | {counts[-1]} |", flush=True)
    print(f"| All | {np.mean(counts) / len(seeds):.1%} |\n")


if __name__ == "__main__":
    first, n_seeds = (*map(int, sys.argv[1:3]), None, None)[:2]
    seeds = range(first or 1000, (first or 1000) + (n_seeds or 20))
    source = other_populations if "other" in sys.argv else populations
    study("No classes", {name: (make, 0) for name, make in source.NO_CLASSES.items()}, seeds)
    study("Classes", source.CLASSES, seeds)
