"""Whole analyses with default settings, beside the peers' defaults: the time, and the answer.

Each side is timed once, after a small fit that loads its code. Name some of "searches", "others",
"gaussian", "optimum" and "survey" to run only those.
"""

from __future__ import annotations

import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import workloads
from hard_cases import OPTIMUM
from harness import duration, has_r, r_table, run_r
from sklearn.mixture import GaussianMixture

from mixmodpy import COVARIANCES, FitError, Mixture, ModelSearch

TABLES = {
    "iris": "iris[1:4]",
    "faithful": "faithful",
    "banknote": "mclust::banknote[-1]",
    "thyroid": "mclust::thyroid[-1]",
    "crabs": "MASS::crabs[4:8]",
    "quakes": "quakes",
    "Glass": '{data(Glass, package="mlbench"); Glass[1:9]}',
}
OTHERS = {
    "trees": "trees",
    "swiss": "swiss",
    "USArrests": "USArrests",
    "airquality": "na.omit(airquality[1:4])",
    "diabetes": "mclust::diabetes[-1]",
    "Pima.tr": "MASS::Pima.tr[2:7]",
    "geyser": "MASS::geyser",
    "wdbc": "mclust::wdbc[c(3, 4, 7, 9, 26, 27)]",
}
MOST_JUDGED = 40  # of mclust's fits, from its best down


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def print_row(work: str, peer: str, ours: float, theirs: float, answers: str) -> None:
    times = f"{duration(ours)} | {peer} | {duration(theirs)} | {theirs / ours:.1f}x"
    print(f"| {work} | {times} | {answers} |", flush=True)


def best_sound_fit(table: pd.DataFrame, found: list[float]) -> float:
    """The BIC of the first of mclust's fits that our rules would not call spurious."""
    for bic, structure, *labels in np.reshape(found, (-1, 2 + len(table))):
        classes = np.unique(labels, return_inverse=True)[1]
        model = Mixture(classes.max() + 1, covariance=COVARIANCES[int(structure)], init=classes)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                model.set_params(column_types="continuous").fit(table)
            except FitError:
                continue
        if not any("spurious" in str(warning.message) for warning in caught):
            return float(bic)
    return np.nan


def searches(tables: dict[str, str] = TABLES) -> None:
    if not (has_r("mclust") and has_r("mlbench")):
        return
    grid, ratios = {"n_components": range(1, 10), "covariance": COVARIANCES}, []
    code = f"""
        invisible(Mclust(head(x[1:2], 40), 1:2, verbose=FALSE))
        report(seconds(m <- Mclust(x, verbose=FALSE)))
        for (i in head(order(-m$BIC, na.last=NA), {MOST_JUDGED})) {{
            at <- arrayInd(i, dim(m$BIC)); name <- colnames(m$BIC)[at[2]]
            fit <- summary(m$BIC, x, G=at[1], modelNames=name)
            report(-m$BIC[i], match(name, c{COVARIANCES}) - 1, fit$classification)
        }}"""
    for name, expression in tables.items():
        table = r_table(expression).astype(float)
        search = ModelSearch(Mixture(column_types="continuous"), grid, random_state=0)
        ours = timed(partial(search.fit, table))[0]
        theirs, *found = run_r("mclust", table, code)
        best, sound = found[0], best_sound_fit(table, found)
        answers = f"BIC {search.criteria_['bic']:.1f} against {sound:.1f}"
        answers += f" (spurious: {best:.1f})" * (sound != best)
        print_row(f"14 structures x K = 1..9, `{name}`", "mclust", ours, theirs, answers)
        ratios.append(theirs / ours)
    print(f"| The geometric mean | | | | {statistics.geometric_mean(ratios):.1f}x | |")


def others() -> None:
    searches(OTHERS)


def against_scikit_learn(table: pd.DataFrame, z: np.ndarray, n_init: int) -> np.ndarray:
    """The two times, and how far each fit ends above EM from the true classes."""
    k = z.max() + 1
    ours, model = timed(partial(Mixture(k, random_state=0).fit, table))
    theirs, peer = timed(partial(GaussianMixture(k, n_init=n_init, random_state=0).fit, table))
    truth = Mixture(k, init=z).fit(table).loglik_
    return np.array([ours, theirs, model.loglik_ - truth, peer.score(table) * len(table) - truth])


def gaussian() -> None:
    table, z = workloads.gaussian()
    ours, theirs, *gaps = against_scikit_learn(table, z, n_init=1)
    answers = "L is {:.1f} from the optimum, against {:.1f}".format(*gaps)
    print_row("`gaussian()`, K = 8", "scikit-learn", ours, theirs, answers)


def optimum() -> None:
    found = np.array([against_scikit_learn(*case(0), 10) for case in islice(OPTIMUM.values(), 8)])
    answers = "right in {} of 8, against {}".format(*(found[:, 2:] > -1).sum(axis=0))
    ours, theirs = found[:, :2].sum(axis=0)
    print_row("The Gaussian hard cases", "scikit-learn, ten starts", ours, theirs, answers)


def survey() -> None:
    if not has_r("poLCAParallel"):
        return
    answers_of(1500, 12, 4)
    answers_of(50_000, 20, 6)


def answers_of(n: int, d: int, k: int) -> None:
    table = workloads.survey(n, d, k)[0]
    ours, model = timed(partial(Mixture(k, random_state=0).fit, table))
    fit = f"poLCAParallel::poLCA(cbind({', '.join(table.columns)}) ~ 1, x, {k}, nrep=10, verbose=F"
    code = f"set.seed(1); report(seconds(r <- {fit}, calc.se=F, calc.chisq=F)), r$llik)"
    theirs, loglik = run_r("poLCAParallel", table, code)
    answers = f"L = {model.loglik_:.1f} against {loglik:.1f}"
    print_row(f"`survey({n:_}, {d})`, K = {k}", "poLCAParallel, ten starts", ours, theirs, answers)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for warm in (ModelSearch(Mixture(), {"n_components": [1, 2]}), GaussianMixture(2)):
        warm.fit(workloads.gaussian(200)[0])
    print("| Work | Ours | Peer | Its time | Ratio | Answers |\n|---|---|---|---|---|---|")
    for part in (searches, others, gaussian, optimum, survey):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
