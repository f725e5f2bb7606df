"""How often the defaults choose the true number of classes, and what intervals at a bound cover.

The exit status is 1 if the default test rejects outside 3 to 8% of true models, or if two classes
are found in under 90% of a survey's samples.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtri
from study_calibration import MEANS, SHARE, YES, gaussian, latent_class

from mixmodpy import Mixture, ModelSearch, Survey

Rng = np.random.Generator
CLUSTER = 20  # rows
RARE = np.array([[0.97] * 6, [0.03] * 6, [0.97, 0.9, 0.8, 0.2, 0.1, 0.03]])


def search(rng: Rng, ks: range) -> ModelSearch:
    seed = int(rng.integers(2**32))
    return ModelSearch(Mixture(), {"n_components": ks}, random_state=seed, progress=False)


TRUE_MODELS: dict[str, tuple[int, Callable[[Rng], pd.DataFrame]]] = {
    "Latent class, 2 classes": (2, lambda rng: latent_class(rng, 500).X),
    "Gaussian, 2 classes": (2, lambda rng: gaussian(rng, 300).X),
    "12 independent ratings": (1, lambda rng: pd.DataFrame(rng.integers(4, size=(400, 12)))),
    "One normal, 4 columns": (1, lambda rng: pd.DataFrame(rng.normal(size=(200, 4)))),
}


def rejections(k: int, draw: Callable[[Rng], pd.DataFrame], n_samples: int) -> float:
    rng = np.random.default_rng(3)
    tables = (search(rng, range(k, k + 2)).fit(draw(rng)).fit_table() for _ in range(n_samples))
    return float(np.mean([table["bootstrap_p_value"][k + 1] <= 0.05 for table in tables]))


def surveyed(rng: Rng, numeric: bool, sigma: float, alike: float) -> tuple[pd.DataFrame, Survey]:
    """2,000 rows, with lognormal weights of this sigma.

    The normal scores behind the class and each column owe the share ``alike`` to their cluster.
    """
    clusters = np.arange(2000) // CLUSTER
    scores = np.sqrt(alike) * rng.normal(size=(2000 // CLUSTER, 7))[clusters]
    scores += np.sqrt(1 - alike) * rng.normal(size=scores.shape)
    classes = 1 * (scores[:, 0] < ndtri(SHARE))
    rows = MEANS[classes] + scores[:, 1:3] if numeric else scores[:, 1:] < ndtri(YES[classes])
    weights = rng.lognormal(0, sigma, 2000)
    return pd.DataFrame(rows), Survey(weights, clusters=clusters if alike else None)


def choices(numeric: bool, sigma: float, alike: float, n_samples: int) -> tuple[float, ...]:
    """The mean design effect, and how often the default and Mplus's BIC choose two classes."""
    rng, found = np.random.default_rng(4), []
    for _ in range(n_samples):
        rows, design = surveyed(rng, numeric, sigma, alike)
        table = search(rng, range(1, 5)).fit(rows, survey=design).fit_table()
        sound, first = table[table["remark"] == ""], table.iloc[0]
        effect = -2 * first["loglik"] / first["aic"]  # but for the penalty, which is slight
        found.append([effect, sound["bic"].idxmin() == 2, sound["mplus_bic"].idxmin() == 2])
    return tuple(np.mean(found, axis=0))


def coverage_near_bounds(n_samples: int) -> tuple[float, float, float]:
    """The shares of the extreme probabilities at a bound and covered, and of fits with a gap."""
    rng, found = np.random.default_rng(5), []
    for _ in range(n_samples):
        rows = pd.DataFrame(rng.random((300, 6)) < RARE[rng.choice(3, 300, p=[0.5, 0.3, 0.2])])
        errors = Mixture(3, random_state=int(rng.integers(2**32))).fit(rows).standard_errors()
        yes = errors.loc["probability"].iloc[1::2][["estimate", "lower", "upper", "boundary"]]
        estimates, lower, upper, bound = yes.to_numpy(float).T.reshape(4, 3, 6)
        truth = RARE[linear_sum_assignment(np.abs(estimates[:, None] - RARE).sum(axis=2))[1]]
        rare, covered = np.abs(truth - 0.5) > 0.45, (lower <= truth) & (truth <= upper)
        found.append([bound[rare].mean(), covered[rare].mean(), np.isnan(upper).any()])
    return tuple(np.mean(found, axis=0))


def report(scale: float) -> Iterator[bool]:
    print("| True model | Samples | Rejected |\n" + "|---" * 3 + "|")
    for name, (k, draw) in TRUE_MODELS.items():
        share = rejections(k, draw, n := max(1, round(400 * scale)))
        print(f"| {name} | {n} | {share:.1%} |", flush=True)
        yield 0.03 <= share <= 0.08
    print(
        "\n| Columns | Design | Design effect | Two classes | By Mplus's BIC |\n" + "|---" * 5 + "|"
    )
    designs = {"Weights": (1.35, 0.0), "Clusters": (0.0, 0.35), "Both": (0.9, 0.2)}
    for numeric in (False, True):
        for name, design in designs.items():
            effect, ours, theirs = choices(numeric, *design, max(1, round(100 * scale)))
            kind = "Numbers" if numeric else "Answers"
            print(f"| {kind} | {name} | {effect:.1f} | {ours:.0%} | {theirs:.0%} |", flush=True)
            yield ours >= 0.9
    bound, covered, lacking = coverage_near_bounds(max(1, round(500 * scale)))
    print(
        f"\nAt a bound {bound:.0%}, covered {covered:.1%}, fits lacking an interval {lacking:.1%}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of samples")
    warnings.simplefilter("ignore", UserWarning)
    sys.exit(0 if all(list(report(parser.parse_args().scale))) else 1)
