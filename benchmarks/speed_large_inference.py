"""Inference with many classes, groups, levels or gaps, and tables too wide for their rows.

Usage: python benchmarks/speed_large_inference.py [WORD]    (only the cases whose name has it)
"""

from __future__ import annotations

import sys
import tracemalloc
import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
from harness import duration, seconds

from comodes import ConditionalModes
from mixmodpy import Mixture, ModelSearch

Case = tuple[Callable[[], object] | None, Callable[[], object]]  # a fit, and the call after it


def measurements(n: int, d: int, k: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(scale=3, size=(k, d))[rng.integers(k, size=n)] + rng.normal(size=(n, d))


def answers(n: int, d: int, k: int) -> pd.DataFrame:
    """Of three levels. Each odd column mostly repeats the one before it."""
    rng = np.random.default_rng(0)
    usual = rng.integers(3, size=(k, d))[rng.integers(k, size=n)]
    codes = np.where(rng.random((n, d)) < 0.5, usual, rng.integers(3, size=(n, d)))
    codes[:, 1::2] = np.where(rng.random((n, d // 2)) < 0.6, codes[:, ::2], codes[:, 1::2])
    return pd.DataFrame(codes).add_prefix("q")


def beside(n: int, levels: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    columns = {"age": rng.normal(size=n), "wage": rng.normal(size=n)}
    return pd.DataFrame(columns | {"place": pd.Categorical(rng.integers(levels, size=n))})


def many_classes(method: str) -> Case:
    rows, model = measurements(10_000, 6, 50), Mixture(50, covariance="diag", random_state=0)
    predictors = beside(len(rows), 2)[["age", "wage"]]
    return lambda: model.fit(rows), lambda: model.predictors(predictors, method=method)


def many_groups() -> Case:
    rows, model = answers(30_000, 8, 3), Mixture(3, random_state=0)
    groups = beside(len(rows), 1000)["place"]
    return lambda: model.fit(rows, groups=groups), model.standard_errors


def many_levels(n: int) -> Case:
    rows, model = answers(n, 8, 3), Mixture(3, random_state=0)
    outcome = beside(len(rows), 300)[["place"]]
    return lambda: model.fit(rows), lambda: model.outcomes(outcome)


def many_gaps() -> Case:
    rows = answers(2000, 24, 3)
    model = ConditionalModes(3, n_init=1, burn_in=50, n_draws=50, random_state=0)
    rows = rows.mask(np.random.default_rng(2).random(rows.shape) < 0.1)
    return lambda: model.fit(rows), lambda: model.outcomes(beside(len(rows), 2)[["wage"]])


def too_wide(n: int, d: int, model: Mixture | ModelSearch) -> Case:
    def attempt() -> None:
        with suppress(ValueError):
            model.fit(rows)

    rows = measurements(n, d, 3)
    return None, attempt


CASES: dict[str, Callable[[], Case]] = {
    "`predictors` by ml, 10,000 x 6, K = 50": lambda: many_classes("ml"),
    "`predictors` by bch, likewise": lambda: many_classes("bch"),
    "`predictors` by two_step, likewise": lambda: many_classes("two_step"),
    "`standard_errors`, 30,000 x 8 answers in 1,000 groups, K = 3": many_groups,
    "`outcomes` of 300 levels, 10,000 x 8 answers, K = 3": lambda: many_levels(10_000),
    "Likewise on 3,000 rows, whose empty levels need ML": lambda: many_levels(3000),
    "`ConditionalModes.outcomes`, 2,000 x 24 answers with gaps, K = 3": many_gaps,
    "Refusing free covariances, 300 x 1,000": lambda: too_wide(300, 1000, Mixture(3)),
    "Refusing free covariances, 100 x 20,000": lambda: too_wide(100, 20_000, Mixture(3)),
    "`ModelSearch()`, 300 x 1,000": lambda: too_wide(300, 1000, ModelSearch(random_state=0)),
    "Refusing the automatic search, 100 x 20,000": lambda: too_wide(
        100, 20_000, ModelSearch(random_state=0)
    ),
}


def megabytes(work: Callable[[], object]) -> float:
    """The most that its arrays hold at one time."""
    tracemalloc.start()
    work()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Call | Its fit | Time | Memory |\n|---|---|---|---|")
    for name in (name for name in CASES if "".join(sys.argv[1:]) in name):
        fit, call = CASES[name]()
        fitting, taken = duration(seconds(fit)) if fit else "", duration(seconds(call))
        if fit:  # which forgets what the call has found
            fit()
        print(f"| {name} | {fitting} | {taken} | {megabytes(call):.0f} MB |", flush=True)
