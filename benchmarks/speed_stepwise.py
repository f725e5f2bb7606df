"""Predictors and outcomes with their standard errors, against StepMix with its bootstrap."""

from __future__ import annotations

import io
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from warnings import catch_warnings

import numpy as np
import pandas as pd
from harness import duration, has_python, print_header, print_ratio, seconds
from study_stepwise import ITEMS, SURE, people

from mixmodpy import Mixture

N_ROWS = 100_000
# StepMix's replicates are alike, so a few are timed and the rest counted at their mean.
REPLICATES, TIMED = 100, 2


def ours(rows: pd.DataFrame, model: Mixture, columns: list[str], method: str) -> pd.DataFrame:
    analysis = model.predictors if "x" in columns else model.outcomes
    return analysis(rows[columns], method=method).table


def stepmix(rows: pd.DataFrame, columns: list[str], method: str) -> float:
    """The bootstrap alone, which repeats all three steps in each replicate."""
    from stepmix.stepmix import StepMix

    model = StepMix(
        3,
        n_steps=3,
        measurement="binary",
        structural="covariate" if "x" in columns else "gaussian_diag",
        correction=method.upper(),
        random_state=0,
        progress_bar=0,
    )
    X, Y, chatter = rows[ITEMS], rows[columns], io.StringIO()
    with redirect_stdout(chatter), redirect_stderr(chatter), catch_warnings(action="ignore"):
        model.fit(X, Y)
        spent = seconds(lambda: model.bootstrap(X, Y, TIMED, progress_bar=False), 1)
    return spent * REPLICATES / TIMED


def main() -> None:
    rows = people(N_ROWS, SURE["high"], np.random.default_rng(0))
    model = Mixture(3, random_state=0).fit(rows[ITEMS])
    print_header()
    for columns, method in ((["x", "female"], "ml"), (["wage"], "bch")):
        print_ratio(
            f"{N_ROWS:,} rows, {', '.join(columns)} by {method}, with errors",
            seconds(partial(ours, rows, model, columns, method)),
            f"StepMix, {REPLICATES} replicates",
            stepmix(rows, columns, method) if has_python("stepmix") else None,
        )
    print("\n| First step | Variables | Method | Time |\n|---|---|---|---|")
    rng = np.random.default_rng(1)
    measures = pd.DataFrame(1.5 * np.eye(3)[rows["true_class"]] + rng.normal(size=(N_ROWS, 3)))
    fits = {"6 answers": model, "3 measurements": Mixture(3, random_state=0).fit(measures)}
    for name, fitted in fits.items():
        for columns, methods in (
            (["x", "female"], ("ml", "bch", "two_step")),
            (["wage"], ("bch", "ml")),
        ):
            for method in methods:
                spent = seconds(partial(ours, rows, fitted, columns, method))
                print(f"| {name} | {', '.join(columns)} | {method} | {duration(spent)} |")


if __name__ == "__main__":
    main()
