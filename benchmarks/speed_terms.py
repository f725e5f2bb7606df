"""What the further laws and column selection cost, beside the plain law on the same table."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import workloads
from study_selection import items

from mixmodpy import Mixture, laws
from mixmodpy.engine.stages import Stage
from mixmodpy.search.strategy import Strategy, fit_model

N_ITERATIONS, N_ROUNDS = 100, 3


def in_turns(*works: Callable[[], object], rounds: int = N_ROUNDS) -> list[float]:
    """The shortest CPU time of each piece of work, taken in turns so that drift cancels."""
    times = np.empty((rounds, len(works)))
    for turn, i in np.ndindex(times.shape):
        start = time.process_time()
        works[i]()
        times[turn, i] = time.process_time() - start
    return times.min(axis=0).tolist()


def iterations(rows: pd.DataFrame, k: int, **settings: Any) -> Callable[[], object]:
    """Plain iterations on one thread, from a random start."""
    start = Mixture(k, init="random", n_init=1, max_iter=0, tol=0, random_state=0, **settings)
    start.fit(rows)
    model, table = start.fitted.model, start.fitted.table
    assert table is not None
    strategy = Strategy(model, (Stage(max_iter=N_ITERATIONS, tol=0),))
    return lambda: fit_model(model, table, strategy, n_jobs=1)


def report(work: str, ours: float, plain: str, theirs: float) -> None:
    times = f"{1e3 * ours:.3g} ms | {plain} | {1e3 * theirs:.3g} ms"
    print(f"| {work} | {times} | {ours / theirs:.2f}x |", flush=True)


def ordinal() -> None:
    for n in (200_000, 20_000, 5000, 2000):
        rows, _ = workloads.survey(n)
        links = ("adjacent", "cumulative")
        works = [iterations(rows, 6, terms=[laws.ordinal(rows.columns, link)]) for link in links]
        *ours, theirs = np.divide(in_turns(*works, iterations(rows, 6)), N_ITERATIONS)
        for link, own in zip(links, ours, strict=True):
            report(f"Ordinal iteration, {link}, `survey({n:_})`, K = 6", own, "multinomial", theirs)


def numbers() -> None:
    rng = np.random.default_rng(0)
    classes = rng.integers(4, size=(100_000, 1))
    centres = (classes + np.arange(10)) % 4
    counts = pd.DataFrame(rng.negative_binomial(3, 1 / (2 + centres)))
    sliders = pd.DataFrame(rng.normal(2 * centres).clip(0, 6))
    for law, rows, plain, settings in (
        ("zero_inflated", counts, "Poisson", {"column_types": "count"}),
        ("negative_binomial", counts, "Poisson", {"column_types": "count"}),
        ("censored", sliders, "Gaussian EEI", {"covariance": "EEI"}),
    ):
        works = iterations(rows, 4, column_types=law), iterations(rows, 4, **settings)
        ours, theirs = np.divide(in_turns(*works, rounds=3), N_ITERATIONS)
        report(f"`{law}` iteration, 100,000 × 10, K = 4", ours, plain, theirs)


def selection() -> None:
    for name, rows in (
        ("items", items(3, 3, 0.5, seed=0)),
        ("Gaussian columns", items(3, 0, 1.5, seed=0)),
    ):
        criteria = ("bic", "micl", None)
        models = [
            Mixture(3, select_columns=c, random_state=0, n_jobs=1, covariance="VVI")
            for c in criteria
        ]
        *ours, theirs = in_turns(*(partial(model.fit, rows) for model in models), rounds=3)
        for criterion, own in zip(criteria, ours, strict=False):
            report(
                f"Default fit, `{criterion}`, 2,000 × 106 {name}, K = 3", own, "all kept", theirs
            )


if __name__ == "__main__":
    print("| Work | CPU time | Beside | Its time | Ratio |\n|---|---|---|---|---|")
    for part in sys.argv[1:] or ("ordinal", "numbers", "selection"):
        globals()[part]()
