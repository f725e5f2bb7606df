"""clustercat against R's Clustericat: the same call, with the same chains and stopping rule."""

from __future__ import annotations

import pandas as pd
import workloads
from harness import example, has_r, print_header, print_ratio, run_r, seconds, skipped_without_table

from clustericat import clustercat, strategycat


def compare(work: str, table: pd.DataFrame, n_classes: int, **strategy: int) -> None:
    """A row of times. It names each side's BIC, since neither is sure to reach the optimum."""
    bics = []

    def fit() -> None:
        result = clustercat(table, n_classes, strategy=strategycat(table, **strategy), seed=0)
        bics.append(result.best_model.bic)

    ours, peer, theirs = seconds(fit), "Clustericat", None
    if has_r("Clustericat"):
        settings = "".join(f", {name} = {value}" for name, value in strategy.items())
        code = (
            f"time <- seconds(r <- clustercat(x, {n_classes}, strategy = strategycat(x{settings})))"
            "\nreport(time, r@best_model@bic)"
        )
        theirs, bic = run_r("Clustericat", table, code)
        peer += f" (BIC {bic:.1f})"
    print_ratio(f"{work} (BIC {bics[0]:.1f})", ours, peer, theirs)


if __name__ == "__main__":
    print_header()
    with skipped_without_table():
        dentist = example("dentist")
        compare("dentist, 2 classes, 25 chains", dentist, 2, nb_init=25, stop_criterion=200)
    compare("linked(), 3 classes, 5 chains", workloads.linked()[0], 3)
