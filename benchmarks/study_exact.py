"""Tables 2, 3, 5 and 7 of Biernacki, Celeux and Govaert: how many classes each criterion picks.

    python benchmarks/study_exact.py [--tables 2 3 5 7] [--samples 20] [--full]

Each cell is ours, then the paper's in brackets. In the simulations ILbayes has the paper's own
importance function. By default it is computed for the smallest (R, S), from a chain of 100 + 1,000
sweeps. --full takes all four pairs and the paper's 1,000 + 10,000 sweeps, and runs far longer.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from harness import example, skipped_without_table

from mixmodpy import Mixture
from mixmodpy.criteria import exact_icl, icl_bic, il_bayes

Simulator = Callable[[np.random.Generator], pd.DataFrame]

LEVELS = (3, 3, 3, 3, 4, 4)
PROPORTIONS = {2: (0.3, 0.7), 4: (0.25,) * 4}
DELTAS = {2: {15: 0.4713, 30: 0.5822, 60: 0.7313}, 4: {15: 0.4770, 30: 0.6097, 60: 0.7900}}
SIZES = ((50, 100), (50, 1000), (100, 100), (100, 1000))
CRITERIA = ("ICLbic", "ICL", "BIC", *(f"ILbayes, R = {r}, S = {s:,}" for r, s in SIZES))
# A row for each of CRITERIA. A cell that our copy of the paper lacks is "?".
PAPER = {
    2: """2.0 1.5 1.0 2.0 2.0 1.0 2.0 2.0 1.0
          2.0 1.9 1.0 2.0 2.0 1.0 2.0 2.0 1.0
          2.0 2.0 1.0 2.0 2.0 2.0 2.0 2.0 2.0
          2.2 2.2 2.0 2.0 2.0 2.0 2.0 2.0 2.0
          2.1 2.1 1.9 2.0 2.0 2.0 2.0 2.0 2.0
          2.0 2.1 2.0 2.0 2.0 2.0 2.0 2.0 2.0
          2.1 2.1 1.9 2.0 2.1 2.0 2.1 2.0 2.0""",
    3: """3.0 1.0 1.0 3.0 1.1 1.0 3.0 1.0 1.0
          3.1 1.5 1.0 3.0 1.6 1.0 3.0 2.2 1.0
          3.0 2.2 1.0 3.5 3.0 1.1 4.0 3.0 1.5
          3.4 3.0 1.1 4.0 3.1 1.8 4.0 3.6 2.5
          3.5 3.0 1.2 4.0 3.2 1.9 4.0 3.8 2.5
          3.4 3.1 1.4 4.0 3.2 1.8 4.0 3.8 ?
          3.4 3.0 1.4 4.0 3.2 1.9 4.0 3.7 2.5""",
    5: """1.5 2.0 2.0 2.0
          1.8 2.0 2.0 2.0
          2.0 2.1 3.0 4.0
          2.3 3.0 3.1 4.0
          2.2 3.0 3.2 4.0
          2.3 3.0 3.1 4.0
          2.6 3.0 3.1 4.0""",
}
SEABIRDS = {  # ILbayes is the row for R = 100 and S = 10,000
    "ICLbic": (-714.03, -727.33, -741.37, -774.01),
    "ICL": (-712.08, -712.57, -711.81, -727.44),
    "BIC": (-714.03, -711.14, -729.97, -754.58),
    "ILbayes": (-712.08, -693.14, -692.59, -693.61),
}


def as_answers(codes: list[np.ndarray]) -> pd.DataFrame:
    pairs = zip(codes, LEVELS, strict=True)
    return pd.DataFrame({j: pd.Categorical(c, range(m)) for j, (c, m) in enumerate(pairs)})


def well_specified(g: int, overlap: int, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """(27): an answer is uniform with probability δ, and otherwise its class's own level."""
    z, delta = rng.choice(g, n, p=PROPORTIONS[g]), DELTAS[g][overlap]
    return as_answers(
        [np.where(rng.random(n) < delta, rng.integers(m, size=n), z % m) for m in LEVELS]
    )


def misspecified(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Section 5.2.1: two Gaussian classes, correlated in two axes, cut into levels."""
    turn = np.eye(6)
    turn[:2, :2] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    noise = (rng.normal(size=(n, 6)) * np.sqrt(10 * np.array([4, 2, 1, 1, 1, 1]))) @ turn.T
    x = noise + np.outer(np.where(rng.random(n) < 0.3, -2, 2), [1, -1, 1, 1, 1, 1])
    return as_answers([np.digitize(x[:, j], [-2, 2] if j < 4 else [-1, 0, 1]) for j in range(6)])


def criteria_of(X: pd.DataFrame, g: int, full: bool, rng: np.random.Generator) -> dict[str, float]:
    """As in the paper, the estimate is the best of ten runs of EM from random parameters."""
    model = Mixture(g, init="random", n_init=10, tol=1e-7, random_state=rng).fit(X)
    found = {"ICLbic": icl_bic(model, X), "ICL": exact_icl(model, X), "BIC": model.bic(X) / -2}
    burn_in, sweeps = (1000, 10_000) if full else (100, 1000)
    for name, (r, s) in zip(CRITERIA[3:], SIZES if full else SIZES[:1], strict=False):
        found[name] = il_bayes(
            model, X, n_draws=r, n_samples=s, importance="draws", burn_in=burn_in, thin=sweeps // r
        ).value
    return found


def choices_on_sample(simulate: Simulator, full: bool, seed: list[int]) -> pd.Series:
    rng = np.random.default_rng(seed)
    X = simulate(rng)
    return pd.DataFrame({g: criteria_of(X, g, full, rng) for g in range(1, 7)}).idxmax(axis=1)


def mean_choices(simulate: Simulator, n_samples: int, full: bool, seed: list[int]) -> pd.Series:
    choices = [choices_on_sample(simulate, full, [*seed, i]) for i in range(n_samples)]
    return pd.concat(choices, axis=1).mean(axis=1)


def designs(table: int) -> dict[str, Simulator]:
    if table == 5:
        return {f"{n:,}": partial(misspecified, n) for n in (320, 1600, 3200, 16_000)}
    g = 2 if table == 2 else 4
    cells = [(n, overlap) for n in (320, 1600, 3200) for overlap in DELTAS[g]]
    return {f"{n:,}, {level}%": partial(well_specified, g, level, n) for n, level in cells}


def print_table(number: int, heads: list[str], rows: dict[str, list[str]]) -> None:
    print(f"\nTable {number}\n\n| Criterion | {' | '.join(heads)} |\n|---{'|---' * len(heads)}|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def simulation_table(number: int, n_samples: int, full: bool) -> None:
    cells = designs(number)
    ours = pd.DataFrame(
        {
            head: mean_choices(simulate, n_samples, full, [number, i])
            for i, (head, simulate) in enumerate(cells.items())
        }
    )
    theirs = dict(zip(CRITERIA, map(str.split, PAPER[number].splitlines()), strict=True))
    rows = {
        name: [f"{a:.2f} ({b})" for a, b in zip(ours.loc[name], theirs[name], strict=True)]
        for name in ours.index
    }
    print_table(number, list(cells), rows)


@skipped_without_table()
def seabird_table(n_samples: int) -> None:
    X = example("seabirds").drop(columns="subspecies")
    X["sub-caudal"] = X["sub-caudal"].cat.add_categories("unobserved")
    rows: dict[str, list[str]] = {}
    for g in range(1, 5):
        model = Mixture(g, n_init=30, random_state=0).fit(X)
        long = il_bayes(model, X, n_samples=10_000).value
        charge = g / 2 * np.log(len(X))  # for the level that never occurs, as in the paper
        ours = icl_bic(model, X) - charge, exact_icl(model, X), model.bic(X) / -2 - charge, long
        for value, (name, theirs) in zip(ours, SEABIRDS.items(), strict=True):
            rows.setdefault(name, []).append(f"{value:.2f} ({theirs[g - 1]})")
        for importance in ("means", "draws"):
            estimate = partial(il_bayes, model, X, importance=importance)
            short = np.array([estimate(random_state=seed).value for seed in range(n_samples)])
            close = (abs(short - SEABIRDS["ILbayes"][g - 1]) <= 1).sum()
            cell = f"{short.mean():.2f} ± {short.std(ddof=1):.2f}; {close}"
            rows.setdefault(f"ILbayes, S = 1,000, {importance}", []).append(cell)
    print_table(7, [f"g = {g}" for g in range(1, 5)], rows)
    print(f"\nFor S = 1,000: mean ± SD of {n_samples} seeds; how many are within 1 of the paper.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, nargs="+", choices=(2, 3, 5, 7), default=(2, 3, 5, 7))
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--full", action="store_true")
    options = parser.parse_args()
    for number in options.tables:
        if number == 7:
            seabird_table(options.samples)
        else:
            simulation_table(number, options.samples, options.full)


if __name__ == "__main__":
    main()
