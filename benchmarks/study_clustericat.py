"""The studies of Marbac, Biernacki and Vandewalle: dentist, the search for maps, and Table 2.

    python benchmarks/study_clustericat.py [--parts dentist maps divergence] [--samples 30]
                                           [--chains 2] [--columns 4 6 8 10] [--rows 100 800]

The design of section 6.2 is garbled in print. This script reads it as follows.

- There are two classes of equal size, and d columns of three levels.
- "sigma_kb = (d/b, 1 + d/b)" means that block b holds columns 2b - 1 and 2b, in both classes.
- Both maps are printed with the index of class 1. The identity is class 1's, and the cycle
  1 -> 2 -> 3 -> 1 is class 2's.
- Class 2's alpha is printed as (1 - u) alpha_1 + u a. The classes would then lie furthest apart at
  u = 1, where the text says that they overlap most, and with d = 10 no u would give the stated
  error rate of 0.10. So the weights are exchanged: u alpha_1 + (1 - u) a.
- For each d, u is solved so that the Bayes error is 0.10.
- Each fit has the paper's q_max = 20 d. The paper draws 100 samples, and gives no count of chains.
- The divergence is KL(true, fitted), summed over all 3^d cells. It is infinite if the fit rules
  out a cell. Such samples are counted, and enter the median but not the mean.
"""

from __future__ import annotations

import argparse
from functools import reduce

import harness  # noqa: F401  (it says where the data sets are)
import numpy as np
import pandas as pd
from harness import example, skipped_without_table
from scipy.optimize import brentq

from clustericat import ConditionalCorrelation, clustercat, strategycat
from mixmodpy.tables.arrays import Floats

ALPHA, TAU = np.array([0.2, 0.2, 0.6]), np.array([0.6, 0.2, 0.2])
TARGETS = np.array([[0.075, 0.85, 0.075], [0.85, 0.075, 0.075]])  # the a of class 2's two columns
ERROR_RATE = 0.10
RULED_OUT = -600  # the library floors the logarithm of 0 at -691
PARTS = ("dentist", "maps", "divergence")
SIZES = (100, 200, 400, 800)
TABLE_2 = {
    4: ("0.77 (1.34)", "0.26 (0.26)", "0.15 (0.05)", "0.12 (0.05)"),
    6: ("1.22 (1.77)", "0.27 (0.14)", "0.09 (0.07)", "0.05 (0.05)"),
    8: ("1.72 (2.50)", "0.41 (0.20)", "0.09 (0.05)", "0.05 (0.03)"),
    10: ("1.73 (4.06)", "0.52 (0.14)", "0.10 (0.03)", "0.04 (0.03)"),
}
TABLE_3 = {1: -7743, 2: -7473, 3: -7481, 4: -7503}


@skipped_without_table()
def table_3() -> None:
    """The call of Appendix A, with 20 seeds for two classes and 3 for the others."""
    dentist = example("dentist")
    strategy = strategycat(dentist, nb_init=25, stop_criterion=200)
    print("\n| Classes | Paper | Seeds | Lowest BIC | Highest BIC | Dependent blocks |")
    print("|---" * 6 + "|")
    for g, paper in TABLE_3.items():
        seeds = range(20 if g == 2 else 3)
        fits = [clustercat(dentist, g, [2] * 5, strategy, seed).best_model for seed in seeds]
        bics = [fit.bic for fit in fits]
        blocks = " or ".join(sorted({str(fit.estimator.dependent_blocks_) for fit in fits}))
        print(f"| {g} | {paper} | {len(seeds)} | {min(bics):.2f} | {max(bics):.2f} | {blocks} |")


def class_tables(d: int, u: float) -> Floats:
    """Each class's probability of each of the 3^d cells."""
    rho, (first, second) = 0.6 * (1 - u), u * ALPHA + (1 - u) * TARGETS
    pairs = (
        (1 - rho) * np.outer(ALPHA, ALPHA) + rho * np.diag(TAU),
        (1 - rho) * np.outer(first, second) + rho * np.roll(np.diag(TAU), 1, axis=1),
    )
    return np.array([reduce(np.kron, [pair.ravel()] * (d // 2)) for pair in pairs])


def solve_overlap(d: int) -> float:
    return brentq(lambda u: class_tables(d, u).min(axis=0).sum() / 2 - ERROR_RATE, 0, 1)


def factors(codes: np.ndarray, n_levels: int) -> pd.DataFrame:
    return pd.DataFrame(codes).astype(pd.CategoricalDtype(range(n_levels)))


def divergence(truth: Floats, cells: pd.DataFrame, n: int, n_chains: int, seed: int) -> float:
    d = cells.shape[1]
    rows = cells.iloc[np.random.default_rng([d, n, seed]).choice(len(cells), n, p=truth)]
    model = ConditionalCorrelation(
        2, n_init=n_chains, patience=20 * d, random_state=seed, n_jobs=1, progress=False
    )
    fitted = model.fit(rows).score_samples(cells).to_numpy()
    return np.inf if fitted.min() < RULED_OUT else truth @ (np.log(truth) - fitted)


def table_2(columns: list[int], sizes: list[int], n_samples: int, n_chains: int) -> None:
    print("\n| d | u | n | Paper: mean (sd) | Ours: mean (sd) | Median | Infinite |")
    print("|---" * 7 + "|")
    for d in columns:
        u = solve_overlap(d)
        truth = class_tables(d, u).mean(axis=0)
        cells = factors(np.indices((3,) * d).reshape(d, -1).T, 3)
        for n in sizes:
            paper = TABLE_2[d][SIZES.index(n)]
            found = np.array([divergence(truth, cells, n, n_chains, s) for s in range(n_samples)])
            finite = found[np.isfinite(found)]
            print(
                f"| {d} | {u:.3f} | {n} | {paper} | {finite.mean():.3f} ({finite.std(ddof=1):.3f}) "
                f"| {np.median(found):.3f} | {len(found) - len(finite)} |",
                flush=True,
            )


def maps_are_recovered(d: int, m: int, seed: int) -> bool:
    """Section 6.1: 200 rows of one block with rho = 0.5, uniform alpha and tau, and random maps."""
    rng = np.random.default_rng([d, m, seed])
    crossings = np.column_stack([rng.permutation(m) for _ in range(d)])
    linked, free = crossings[rng.integers(m, size=200)], rng.integers(m, size=(200, d))
    rows = factors(np.where(rng.random((200, 1)) < 0.5, linked, free), m)
    model = ConditionalCorrelation(1, blocks=[range(d)], n_init=1, random_state=seed).fit(rows)
    return set(model.tau_[0][0].index) == set(map(tuple, crossings))


def recovery(n_samples: int) -> None:
    print("\n| Columns | Levels | Samples with the true maps |\n|---|---|---|")
    for d, m in ((3, 3), (3, 6), (6, 3), (6, 6)):
        found = sum(maps_are_recovered(d, m, seed) for seed in range(n_samples))
        print(f"| {d} | {m} | {found} of {n_samples} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=30)
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--columns", type=int, nargs="+", choices=TABLE_2, default=list(TABLE_2))
    parser.add_argument("--rows", type=int, nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    if "dentist" in options.parts:
        table_3()
    if "maps" in options.parts:
        recovery(options.samples)
    if "divergence" in options.parts:
        table_2(options.columns, options.rows, options.samples, options.chains)
