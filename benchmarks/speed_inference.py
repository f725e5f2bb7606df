"""The bootstrap likelihood-ratio test against StepMix, and a fit with covariates against poLCA."""

from __future__ import annotations

import io
from contextlib import redirect_stderr, redirect_stdout
from warnings import catch_warnings

import pandas as pd
from harness import (
    example,
    has_python,
    has_r,
    print_header,
    print_ratio,
    run_r,
    seconds,
    skipped_without_table,
)

from mixmodpy import Mixture

REPLICATES, STARTS = 100, 2
# Both sides run each random start to its end. StepMix bounds the last gain per row, and we the
# whole gain still to come, which is stricter.
TOLERANCE, MOST_ITERATIONS = 1e-10, 1000


def our_test(ratings: pd.DataFrame) -> None:
    model = Mixture(
        2, init="random", n_init=STARTS, tol=TOLERANCE, max_iter=MOST_ITERATIONS, random_state=0
    )
    model.fit(ratings).likelihood_ratio_test(n_replicates=REPLICATES)


def stepmix_test(ratings: pd.DataFrame) -> None:
    from stepmix.bootstrap import blrt
    from stepmix.stepmix import StepMix

    settings = {"n_init": STARTS, "abs_tol": TOLERANCE, "max_iter": MOST_ITERATIONS}
    null, larger = (
        StepMix(k, measurement="binary", random_state=0, progress_bar=0, **settings) for k in (2, 3)
    )
    chatter = io.StringIO()
    with redirect_stdout(chatter), redirect_stderr(chatter), catch_warnings(action="ignore"):
        blrt(null, larger, ratings.to_numpy(dtype=int) - 1, n_repetitions=REPLICATES)


@skipped_without_table()
def likelihood_ratio() -> None:
    ratings = example("carcinoma")
    print_ratio(
        f"Bootstrap test of 2 against 3 classes on carcinoma, {REPLICATES} replicates, "
        f"{STARTS} starts",
        seconds(lambda: our_test(ratings)),
        "StepMix",
        seconds(lambda: stepmix_test(ratings), 1) if has_python("stepmix") else None,
    )


@skipped_without_table()
def covariates() -> None:
    election = example("election")
    items = list(election.columns[:12])
    rows = election[[*items, "PARTY"]].dropna()
    model = Mixture(3, init="random", n_init=10, random_state=0)
    ours = seconds(
        lambda: model.fit(rows, covariates="PARTY").standard_errors(method="outer_product")
    )
    code = (
        f"set.seed(1); f <- cbind({', '.join(items)}) ~ PARTY\n"
        "report(seconds(poLCA(f, x, nclass = 3, nrep = 10, verbose = FALSE)))"
    )
    theirs = run_r("poLCA", rows, code)[0] if has_r("poLCA") else None
    work = "3 classes with a covariate on election, 10 starts, with standard errors"
    print_ratio(work, ours, "poLCA", theirs)


if __name__ == "__main__":
    print_header()
    likelihood_ratio()
    covariates()
