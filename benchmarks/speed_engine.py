"""One EM iteration on large tables, and a search over many small models, against the peers.

An iteration's time is the difference between a long and a short run from the same start, over
the difference in iterations, so neither side pays for reading or initialising. Each side is
timed once.
"""

from __future__ import annotations

import statistics
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import workloads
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
from sklearn.mixture import GaussianMixture

from mixmodpy import Mixture, mixmodCluster, mixmodGaussianModel

STRUCTURES = {"full": ("VVV", "Lk_Ck"), "diag": ("VVI", "Lk_Bk")}


def per_iteration(fit: Callable[[int], object], more: int) -> float:
    return (seconds(lambda: fit(1 + more)) - seconds(lambda: fit(1))) / more


def our_iteration(table: pd.DataFrame, k: int, covariance: str = "full") -> float:
    start = Mixture(k, covariance=covariance, init="random", n_init=1, tol=0, random_state=0)
    return per_iteration(lambda n: start.set_params(max_iter=n).fit(table), 100)


def r_iteration(package: str, table: pd.DataFrame, fit: str, more: int = 6) -> float | None:
    if not has_r(package):
        return None
    code = f"fit <- function(n) {fit}\nreport(seconds(fit(1)), seconds(fit({1 + more})))"
    short, long = run_r(package, table, code)
    return (long - short) / more


def armadillo_iteration(table: pd.DataFrame, kind: str, more: int = 6) -> float | None:
    """Through a small program that calls the installed library, with OpenMP and native code."""
    program = f"""
        #include <armadillo>
        int main() {{
            arma::mat x; x.load("x.bin", arma::raw_binary);
            x.reshape({table.shape[1]}, {len(table)});
            for (int n : {{1, {1 + more}}}) {{
                arma::gmm_{kind} model; arma::wall_clock clock; clock.tic();
                model.learn(x, 8, arma::eucl_dist, arma::static_subset, 0, n, 1e-10, false);
                std::cout << clock.toc() << " ";
            }}
        }}"""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "call.cpp").write_text(program)
        table.to_numpy().tofile(Path(folder, "x.bin"))
        command = "g++ -O2 -march=native -fopenmp call.cpp -larmadillo && ./a.out"
        done = subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        return None
    short, long = map(float, done.stdout.split())
    return (long - short) / more


def gaussian_iterations() -> None:
    table = workloads.gaussian()[0]
    for kind, (mclust, mixmod) in STRUCTURES.items():
        work, ours = f"One EM iteration, `gaussian()`, K = 8, {kind}", our_iteration(table, 8, kind)
        peer = GaussianMixture(
            8, covariance_type=kind, tol=0, init_params="random_from_data", random_state=0
        )
        theirs = per_iteration(lambda n, p=peer: p.set_params(max_iter=n).fit(table), 8)  # type: ignore[misc]
        print_ratio(work, ours, "scikit-learn", theirs)
        print_ratio(work, ours, f"Armadillo's `gmm_{kind}`", armadillo_iteration(table, kind))
        strategy = 'initMethod="random", nbTryInInit=1, nbIterationInAlgo=n, epsilonInAlgo=1e-12'
        models = f'mixmodGaussianModel(listModels="Gaussian_pk_{mixmod}")'
        fit = f"mixmodCluster(x, 8, models={models}, strategy=mixmodStrategy({strategy}), seed=1)"
        print_ratio(work, ours, "Rmixmod", r_iteration("Rmixmod", table, fit))
        start = "z=unmap(cut(rank(x[[1]]), 8)), control=emControl(itmax=n, tol=0)"
        fit = f"me{mclust}(as.matrix(x), {start})"
        print_ratio(work, ours, "mclust", r_iteration("mclust", table, fit))


def latent_class_iteration() -> None:
    table, theirs = workloads.survey()[0], None
    ours = our_iteration(table, 6)
    if has_python("stepmix"):
        from stepmix import StepMix

        codes = table.apply(lambda column: column.cat.codes).to_numpy()
        peer = StepMix(6, measurement="categorical", abs_tol=0, random_state=0, progress_bar=0)
        theirs = per_iteration(lambda n: peer.set_params(max_iter=n).fit(codes), 6)
    print_ratio("One EM iteration, `survey()`, K = 6", ours, "StepMix", theirs)
    formula = f"cbind({', '.join(table.columns)}) ~ 1"
    options = "tol=0, verbose=F, calc.se=F, calc.chisq=F"
    fit = f"poLCAParallel::poLCA({formula}, x, 6, maxiter=n, {options})"
    print_ratio("The same", ours, "poLCAParallel", r_iteration("poLCAParallel", table, fit, 40))


@skipped_without_table()
def finance_search(seeds: range = range(1, 9)) -> None:
    table, models = example("finance").iloc[:, 2:], mixmodGaussianModel()
    bics: list[float] = []

    def search(seed: int) -> None:
        bics.append(mixmodCluster(table, range(1, 9), models=models, seed=seed).criterionValue[0])

    ours = statistics.median(seconds(lambda s=seed: search(s), 1) for seed in seeds)  # type: ignore[misc]
    theirs, remark = None, f"Median best BIC over {len(seeds)} seeds: {statistics.median(bics):.1f}"
    if has_r("Rmixmod"):
        call = "r <- mixmodCluster(x, 1:8, models=mixmodGaussianModel(), seed=s)"
        loop = f"for (s in {seeds[0]}:{seeds[-1]})"
        found = run_r(
            "Rmixmod", table, f"{loop} report(seconds({call}), r@bestResult@criterionValue)"
        )
        theirs = statistics.median(found[::2])
        remark += f"; Rmixmod: {statistics.median(found[1::2]):.1f}"
    print_ratio("`finance`, 28 models x K = 1..8, default strategy", ours, "Rmixmod", theirs)
    print(f"\n{remark}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # every run here stops at its iteration cap
    print_header()
    gaussian_iterations()
    latent_class_iteration()
    finance_search()
