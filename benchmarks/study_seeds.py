"""How often a default fit of a real table reaches the best sound maximum known, beside the peers'.

That maximum is the best of all our fits here, and of one with ten times the effort. A peer's fit
counts if it is as likely, whether or not it is sound.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from harness import duration, has_r, r_table, run_r

from mixmodpy import FitError, Mixture

MEASUREMENTS = {
    "mclust::diabetes[-1]": "VVV",
    "MASS::Pima.tr[2:7]": "VVV",
    "MASS::Pima.te[2:7]": "EEE",
    "MASS::geyser": "VVV",
    "mclust::wdbc[c(3, 4, 7, 9, 26, 27)]": "VVV",
    "na.omit(airquality[1:4])": "VVI",
}
ANSWERS = [
    '{data(Zoo, package="mlbench"); Zoo[1:16]}',
    '{data(BreastCancer, package="mlbench"); BreastCancer[2:10]}',
    '{data(Soybean, package="mlbench"); Soybean[-1]}',
    'MASS::survey[c("Sex", "W.Hnd", "Fold", "Clap", "Exer", "Smoke", "M.I")]',
]
TABLES: dict[str, Mapping[str, str | None]] = {
    "Measurements": MEASUREMENTS,
    "Answers": dict.fromkeys(ANSWERS),
}
CLASSES, SEEDS, CLOSE = (3, 5, 6), range(20, 25), 1.0  # the last in log-likelihood
MCLUST = 'Mclust(x, k, "{}", verbose=FALSE)'
POLCA = "poLCA(as.matrix(x) ~ 1, x, k, na.rm=FALSE, verbose=FALSE, calc.se=FALSE)"


def sound_loglik(table: pd.DataFrame, n_classes: int, **settings: Any) -> float:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            loglik = Mixture(n_classes, **settings).fit(table).loglik_
        except FitError:
            return -np.inf
    return -np.inf if any("spurious" in str(one.message) for one in caught) else loglik


def peer_logliks(table: pd.DataFrame, n_classes: int, covariance: str | None) -> list[float]:
    if covariance is None:
        table = table.apply(lambda column: column.astype("category").cat.codes + 1).replace(0, None)
    call = f"{MCLUST.format(covariance)}$loglik" if covariance else f"{POLCA}$llik"
    code = f"""x[] <- lapply(x, function(v) as.numeric(as.character(v))); k <- {n_classes}
        fit <- function() tryCatch({call}, error=function(e) NULL)
        for (s in 1:{len(SEEDS)}) {{ set.seed(s); report(c(fit(), -Inf)[1]) }}"""
    return run_r("mclust" if covariance else "poLCA", table, code)


def judge(table: pd.DataFrame, k: int, covariance: str | None) -> list[float]:
    """The default's time, and the shares at the best: by default, by small_em and by the peer."""
    law = {"column_types": "categorical"}
    if covariance:
        law = {"column_types": "continuous", "covariance": covariance}
    started = time.perf_counter()
    default = [sound_loglik(table, k, random_state=s, **law) for s in SEEDS]
    seconds = (time.perf_counter() - started) / len(SEEDS)
    plain = [sound_loglik(table, k, random_state=s, init="small_em", **law) for s in SEEDS]
    long = [sound_loglik(table, k, random_state=100, n_init=100, **law)]
    found = np.array([default, plain, peer_logliks(table, k, covariance)])
    return [seconds, *(found > max(default + plain + long) - CLOSE).mean(axis=1)]


if __name__ == "__main__":
    if not all(map(has_r, ("mclust", "mlbench", "poLCA"))):
        sys.exit("This needs R with mclust, mlbench and poLCA.")
    print("| Tables | K | Time | Default | small_em | mclust or poLCA |\n|---|---|---|---|---|---|")
    for kind, cases in TABLES.items():
        tables = [(r_table(expression), covariance) for expression, covariance in cases.items()]
        for k in CLASSES:
            seconds, *shares = np.mean([judge(x, k, covariance) for x, covariance in tables], 0)
            right = " | ".join(f"{share:.0%}" for share in shares)
            print(f"| {kind} | {k} | {duration(seconds)} | {right} |", flush=True)
