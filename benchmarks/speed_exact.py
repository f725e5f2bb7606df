"""The time of ILbayes, which has no peer, and leave-one-out against Rmixmod."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
import workloads
from harness import duration, has_r, print_header, print_ratio, run_r, seconds
from study_exact import well_specified

from mixmodpy import Mixture, mixmodLearn
from mixmodpy.criteria import il_bayes

N = 3200


def fit_and_integrate(X: pd.DataFrame, g: int) -> None:
    il_bayes(Mixture(g, init="random", n_init=10, random_state=0).fit(X), X)


def integrated_likelihood() -> None:
    """As in the paper, the time includes the ten runs of EM and the 11,000 Gibbs sweeps."""
    tables = {
        "the paper's 6 variables": well_specified(4, 30, N, np.random.default_rng(0)),
        "a survey of 20 variables": workloads.survey(N)[0],
    }
    print(f"| ILbayes, n = {N:,}, R = 100, S = 1,000 | g = 5 | g = 8 |\n|---|---|---|")
    for name, X in tables.items():
        times = [duration(seconds(partial(fit_and_integrate, X, g), 2)) for g in (5, 8)]
        print(f"| {name} | {' | '.join(times)} |", flush=True)


def leave_one_out() -> None:
    X, z = workloads.gaussian(2000, k=4)
    model = "Gaussian_pk_Lk_Ck"
    ours = seconds(lambda: mixmodLearn(X, z, models=model, nbCVBlocks=len(X)))
    code = (
        f'model <- mixmodGaussianModel(listModels = "{model}")\n'
        "report(seconds(mixmodLearn(x[-1], factor(x$z), models = model, nbCVBlocks = nrow(x))))"
    )
    labelled = X.assign(z=z + 1)[["z", *X.columns]]
    theirs = run_r("Rmixmod", labelled, code)[0] if has_r("Rmixmod") else None
    work = "Leave-one-out of quadratic discriminant analysis, 2,000 x 10, 4 classes"
    print_ratio(work, ours, "Rmixmod", theirs)


if __name__ == "__main__":
    integrated_likelihood()
    print()
    print_header()
    leave_one_out()
