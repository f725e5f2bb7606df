"""The time to reach the best known likelihood: our defaults, plain EM, and the peers.

Each method makes many seeded fits at a tolerance tight enough to arrive. Its figure is the total
time over the number of fits that end within 0.01 of the best that any method found.
"""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import workloads
from harness import (
    duration,
    example,
    has_python,
    has_r,
    print_header,
    print_ratio,
    run_r,
    skipped_without_table,
)
from sklearn.mixture import GaussianMixture

from mixmodpy import FitError, Mixture

Runs = list[tuple[float, float]]  # the seconds and the log-likelihood of each fit
CLOSE = 0.01


def timed(fit: Callable[[int], float], n_fits: int) -> Runs:
    runs = []
    for seed in range(n_fits):
        start = time.perf_counter()
        try:
            loglik = fit(seed)
        except FitError:
            loglik = -math.inf
        runs.append((time.perf_counter() - start, loglik))
    return runs


def ours(table: pd.DataFrame, k: int, seed: int, **settings: Any) -> float:
    return Mixture(k, random_state=seed, **settings).fit(table).loglik_


def stepmix(table: pd.DataFrame, k: int, seed: int) -> float:
    from stepmix import StepMix

    codes = table.apply(lambda column: column.cat.codes).replace(-1, math.nan)
    peer = StepMix(
        k, measurement="categorical_nan", max_iter=5000, random_state=seed, progress_bar=0
    )
    return peer.fit(codes).score(codes) * len(codes)


def scikit_learn(table: pd.DataFrame, k: int, seed: int) -> float:
    peer = GaussianMixture(k, tol=1e-8, reg_covar=0, max_iter=5000, random_state=seed)
    return peer.fit(table).score(table) * len(table)


def in_r(package: str, table: pd.DataFrame, fit: str, loglik: str, n_fits: int) -> Runs:
    code = f"for (s in 1:{n_fits}) {{ set.seed(s); report(seconds(r <- {fit}), {loglik}) }}"
    found = run_r(package, table, code)
    return list(zip(found[::2], found[1::2], strict=True))


def peers(table: pd.DataFrame, k: int) -> dict[str, Runs]:
    found = {}
    if table.dtypes.iloc[0] == "category":
        if has_r("poLCA"):
            formula = f"cbind({', '.join(table.columns)}) ~ 1"
            fit = f"poLCA({formula}, x, {k}, maxiter=5000, na.rm=F, verbose=F, calc.se=F)"
            found["poLCA"] = in_r("poLCA", table, fit, "r$llik", 6)
        if has_python("stepmix"):
            found["StepMix"] = timed(partial(stepmix, table, k), 3)
    elif len(table) < 10_000:
        found["scikit-learn"] = timed(partial(scikit_learn, table, k), 20)
        if has_r("Rmixmod"):
            models = 'mixmodGaussianModel(listModels="Gaussian_pk_Lk_Ck")'
            strategy = "mixmodStrategy(nbIterationInAlgo=5000, epsilonInAlgo=1e-5)"
            fit = f"mixmodCluster(x, {k}, models={models}, strategy={strategy}, seed=s)"
            found["Rmixmod"] = in_r("Rmixmod", table, fit, "r@bestResult@likelihood", 40)
    return found


def compare(name: str, table: pd.DataFrame, k: int, n_fits: int = 10) -> None:
    methods = {
        "defaults": timed(partial(ours, table, k), n_fits),
        "ours, short runs from random rows": timed(
            partial(ours, table, k, init="small_em"), n_fits
        ),
        "ours, plain EM": timed(partial(ours, table, k, accelerate=False), n_fits),
    } | peers(table, k)
    best = max(loglik for runs in methods.values() for _, loglik in runs)
    hits = {m: sum(loglik > best - CLOSE for _, loglik in runs) for m, runs in methods.items()}
    total = {m: sum(spent for spent, _ in runs) for m, runs in methods.items()}
    work = f"{name}, K = {k}: L = {best:.2f} ({hits['defaults']} of {n_fits} fits)"
    our_time = total.pop("defaults") / hits["defaults"] if hits["defaults"] else math.inf
    for method, spent in total.items():
        peer = f"{method} ({hits[method]} of {len(methods[method])})"
        if hits[method]:
            print_ratio(work, our_time, peer, spent / hits[method])
        else:
            print(f"| {work} | {duration(our_time)} | {peer} | never, in {duration(spent)} | |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # plain EM meets its cap
    print_header()
    with skipped_without_table():
        compare("`dentist`", example("dentist"), 3)
        compare("`dentist`", example("dentist"), 4)
        compare("`election`", example("election").iloc[:, :12], 4)
        compare("`finance`", example("finance").iloc[:, 2:], 4)
    compare("`gaussian(20_000)`", workloads.gaussian(20_000)[0], 8, n_fits=4)
