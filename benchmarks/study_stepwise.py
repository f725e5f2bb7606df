"""The bias and coverage of predictors and outcomes, and the size of the test of invariance.

Three classes answer six yes-or-no items, as in Vermunt (2010). NumPy draws every sample.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from mixmodpy import Mixture

N_ROWS = 1000
ITEMS = [f"u{j}" for j in range(1, 7)]
PATTERNS = np.array([[1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 0]])
SURE = {"low": 0.79, "high": 0.87}  # the chance of the class's typical answer, by entropy
LOG_ODDS = np.array([[0, 0, 0], [0.1, 0.8, -0.6], [-0.6, -0.7, 1.0]])
WAGES, SPREADS = np.array([0, 1, -0.6]), np.array([1, 0.7, 1.4])
EMPLOYED, VISITS = np.array([0.7, 0.45, 0.25]), np.array([1.0, 2.0, 4.0])
GROUP_SHARES = np.array([[0.45, 0.3, 0.25], [0.25, 0.35, 0.4]])
COLUMN_TYPES = {"wage": "continuous", "employed": "binary", "visits": "count"}


def answers(chances: np.ndarray, sure: float, rng: np.random.Generator) -> pd.DataFrame:
    classes = (rng.random((len(chances), 1)) > chances.cumsum(axis=1)).sum(axis=1)
    yes = rng.random((len(chances), 6)) < np.where(PATTERNS[classes], sure, 1 - sure)
    return pd.DataFrame(yes.astype(int), columns=ITEMS).assign(true_class=classes)


def people(n: int, sure: float, rng: np.random.Generator) -> pd.DataFrame:
    x, female = rng.normal(size=n), rng.integers(2, size=n)
    rows = answers(softmax(np.c_[np.ones(n), x, female] @ LOG_ODDS.T, axis=1), sure, rng)
    k = rows["true_class"].to_numpy()
    return rows.assign(
        x=x,
        female=female,
        wage=rng.normal(WAGES[k], SPREADS[k]),
        employed=rng.binomial(1, EMPLOYED[k]),
        visits=rng.poisson(VISITS[k]),
    )


def true_order(model: Mixture) -> list[int]:
    profiles = np.column_stack([table[1] for table in model.probabilities_.values()])
    return linear_sum_assignment(np.square(PATTERNS[:, None] - profiles).sum(axis=2))[1].tolist()


def slopes(model: Mixture, order: list[int], rows: pd.DataFrame, **options: Any) -> np.ndarray:
    """The estimate, error and bounds (4, 4) of each slope against the first class."""
    table = model.predictors(rows[["x", "female"]], reference=order[0], **options).table
    found = dict(zip(table.index, table.to_numpy()[:, :4], strict=True))
    return np.array([found[k, term] for k in order[1:] for term in ("x", "female")])


def gaps(model: Mixture, order: list[int], rows: pd.DataFrame, **options: Any) -> np.ndarray:
    """The same (6, 4) of each outcome's differences from the first class."""
    first, *others = order
    pairs = model.outcomes(rows[list(COLUMN_TYPES)], column_types=COLUMN_TYPES, **options).pairs
    figures, found = dict(zip(pairs.index, pairs.to_numpy()[:, :4], strict=True)), []
    for name in COLUMN_TYPES:
        for k in others:
            gap, error, lower, upper = figures[name, min(k, first), max(k, first)]
            found.append([gap, error, lower, upper] if k < first else [-gap, error, -upper, -lower])
    return np.array(found)


ANALYSES = [
    (slopes, "naive", "known"),
    (slopes, "ml", "known"),
    (slopes, "ml", "estimated"),
    (slopes, "bch", "estimated"),
    (slopes, "two_step", "estimated"),
    (gaps, "naive", "known"),
    (gaps, "bch", "estimated"),
    (gaps, "ml", "estimated"),
]
TRUTH = {
    slopes: LOG_ODDS[1:, 1:].ravel(),
    gaps: np.concatenate([x[1:] - x[0] for x in (WAGES, EMPLOYED, VISITS)]),
}


def stepwise(level: str, seeds: range) -> bool:
    found, entropies = defaultdict(list), []
    for seed in seeds:
        rows = people(N_ROWS, SURE[level], np.random.default_rng([1, seed]))
        model = Mixture(3, random_state=seed, n_jobs=1).fit(rows[ITEMS])
        entropies.append((model.criteria_["icl"] - model.criteria_["bic"]) / 2)
        order = true_order(model)
        for analysis, method, first_step in ANALYSES:
            figures = analysis(model, order, rows, method=method, first_step=first_step)
            found[analysis, method, first_step].append(figures)
    entropy = 1 - np.mean(entropies) / (N_ROWS * np.log(3))
    print(f"\nRelative entropy {entropy:.2f}, {len(seeds)} samples of {N_ROWS} rows\n")
    print("| Of | Method | First step | Mean bias | Largest | Coverage | Range | SE / SD | Blank |")
    print("|---" * 9 + "|")
    passed = True
    for (analysis, method, first_step), samples in found.items():
        estimates, errors, lower, upper = np.transpose(samples, (2, 0, 1))
        truth = TRUTH[analysis]
        bias = np.nanmean(estimates, axis=0) / truth - 1
        covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
        ratio = np.mean(np.nanmean(errors, axis=0) / np.nanstd(estimates, axis=0, ddof=1))
        worst = bias[np.abs(bias).argmax()]
        print(
            f"| {'Predictors' if analysis is slopes else 'Outcomes'} | {method} | {first_step} "
            f"| {bias.mean():+.1%} | {worst:+.1%} | {covered.mean():.1%} "
            f"| {covered.min():.1%} to {covered.max():.1%} | {ratio:.2f} "
            f"| {np.isnan(estimates).any(axis=1).sum()} |",
            flush=True,
        )
        if first_step == "estimated":
            passed &= 0.92 <= covered.mean() <= 0.97 and (level == "low" or abs(worst) < 0.05)
    return passed


def invariance(level: str, seeds: range) -> bool:
    overall, columns, groups = [], [], np.arange(N_ROWS) % 2
    for seed in seeds:
        rows = answers(GROUP_SHARES[groups], SURE[level], np.random.default_rng([2, seed]))
        model = Mixture(3, random_state=seed, n_jobs=1).fit(rows[ITEMS], groups=groups)
        test = model.invariance_test()
        overall.append(test.p_value)
        columns.append(test.table[["p_value", "adjusted_p_value"]].to_numpy())
    rate, rejected = np.mean(np.less(overall, 0.05)), np.less(columns, 0.05)
    print(
        f"\nAt {level} entropy, the 5% test of invariance rejects {rate:.1%} of {len(seeds)} true "
        f"models; a column's test {rejected[..., 0].mean():.1%}; and any column, after Holm's "
        f"adjustment, {rejected[..., 1].any(axis=1).mean():.1%}.",
        flush=True,
    )
    return bool(0.03 <= rate <= 0.07)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first sample")
    parser.add_argument("--only", choices=["stepwise", "invariance"])
    parser.add_argument("--entropy", choices=list(SURE))
    asked = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # samples with blank estimates are counted
    parts = [part for part in (stepwise, invariance) if asked.only in (None, part.__name__)]
    levels = [asked.entropy] if asked.entropy else list(reversed(SURE))
    seeds = range(asked.first, asked.first + asked.samples)
    passed = [part(level, seeds) for part in parts for level in levels]
    if not all(passed):
        sys.exit("A bias, a coverage or a rate of rejection is outside its bounds.")


if __name__ == "__main__":
    main()
