"""Dynamic EM on the designs and the data of Pruilh and Allassonnière (2024).

It prints the tables of docs/papers/dem-md.md. The samples are drawn here with NumPy alone. The
exit status is 1 if a design's K is found less often than its goal.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import workloads
from harness import example, skipped_without_table
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mixmodpy import DynamicMixture, Mixture, ModelSearch

LAWS = ("gaussian", "student", "sal")
TRILLIUM = {  # Table 6
    "means_": np.array([[0, 10], [-10, -10], [10, -10]]),
    "skewness_": np.array([[0, -3], [3, 3], [-3, 3]]),
    "covariances_": np.array([[[1, r], [r, 1]] for r in (0.5, 0, 0.25)]),
    "weights_": np.full(3, 1 / 3),
}
PEEL = {  # Table 7
    "means_": np.array([[0, 3], [3, 0], [-3, 0]]),
    "degrees_of_freedom_": np.array([5, 30, 10]),
    "covariances_": np.array(
        [[[2, 0.5], [0.5, 0.5]], [[1, 0], [0, 0.1]], [[2, -0.5], [-0.5, 0.5]]]
    ),
    "weights_": np.full(3, 1 / 3),
}

Truth = dict[str, np.ndarray]


def gaussian_noise(truth: Truth, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The class of each row, and a draw from N(0, Σ) of that class."""
    z = rng.integers(3, size=n)
    roots = np.linalg.cholesky(truth["covariances_"])
    return z, np.einsum("iab,ib->ia", roots[z], rng.normal(size=(n, 2)))


def trillium(seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    z, noise = gaussian_noise(TRILLIUM, 600, rng)
    w = rng.exponential(size=(len(z), 1))
    return TRILLIUM["means_"][z] + w * TRILLIUM["skewness_"][z] + np.sqrt(w) * noise


def peel(seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    z, noise = gaussian_noise(PEEL, 200, rng)
    half = PEEL["degrees_of_freedom_"][z, None] / 2
    return PEEL["means_"][z] + noise / np.sqrt(rng.gamma(half, 1 / half))


def mixed(seed: int) -> pd.DataFrame:
    return workloads.mixed(seed=seed)[0]


class Design(NamedTuple):
    """A source of samples, the law to fit, the true K, and the share of runs that must find it."""

    draw: Callable[[int], Any]
    law: str
    n_classes: int
    goal: float
    truth: Truth | None = None

    def fits(self, seeds: range, criterion: str | None) -> list[DynamicMixture]:
        settings: dict[str, Any] = {
            "continuous": self.law,
            "criterion": criterion,
            "n_jobs": 1,
            "progress": False,
        }
        if self.draw is mixed:
            settings["column_types"] = {"visits": "count"}
        return [DynamicMixture(random_state=s, **settings).fit(self.draw(s)) for s in seeds]


DESIGNS = (
    Design(trillium, "sal", 3, 0.92, TRILLIUM),
    Design(peel, "student", 3, 0.84, PEEL),
    *(Design(mixed, law, 4, 0.95) for law in LAWS),
)


def estimates(fits: list[DynamicMixture], truth: Truth) -> pd.DataFrame:
    """The mean and standard deviation of each estimate, with classes matched by their centres."""
    orders = [linear_sum_assignment(cdist(truth["means_"], fit.means_))[1] for fit in fits]
    rows = {}
    for name, true in truth.items():
        found = np.array([getattr(f, name)[order] for f, order in zip(fits, orders, strict=True)])
        mean, deviation = found.mean(axis=0), found.std(axis=0, ddof=1)
        for cell in np.ndindex(true.shape):
            rows[name, str([i + 1 for i in cell])] = true[cell], mean[cell], deviation[cell]
    return pd.DataFrame(rows, ["true", "mean", "deviation"]).T.round(2)


def simulate(design: Design, seeds: range) -> bool:
    """Print how often each K is found, and return whether the default meets the goal."""
    for criterion in (None, "bic"):
        fits = design.fits(seeds, criterion)
        counts = dict(sorted(Counter(fit.n_components_ for fit in fits).items()))
        print(f"{design.draw.__name__}, {design.law}, criterion={criterion}: {counts}", flush=True)
    right = [fit for fit in fits if fit.n_components_ == design.n_classes]
    if design.truth and len(right) > 1:
        print(estimates(right, design.truth).to_string())
    return len(right) >= design.goal * len(seeds)


# Table 3: K, the continuous columns, and the Bernoulli, Poisson and multinomial ones.
SETTINGS = {
    "C220": (2, 2, ""),
    "C221 B": (2, 2, "B"),
    "C221 M": (2, 2, "M"),
    "C451 M": (4, 5, "M"),
    "C221 P": (2, 2, "P"),
    "C223": (2, 2, "BPM"),
    "C343": (3, 4, "BPM"),
    "C223 P": (2, 2, "BPP"),
    "C423": (4, 2, "BPP"),
    "C524": (5, 2, "BPPM"),
}


def setting(name: str, law: str, gap: float, seed: int) -> tuple[pd.DataFrame, dict[str, str]]:
    """600 rows and their count columns. Neighbouring centres are ``gap`` deviations apart.

    The paper does not give its parameters, so these are ours.
    """
    (k, g, discrete), rng = SETTINGS[name], np.random.default_rng(seed)
    z, angles = rng.integers(k, size=600), 2 * np.pi * np.arange(k) / k
    centres = np.zeros((k, g))
    centres[:, :2] = gap / (2 * np.sin(np.pi / k)) * np.c_[np.cos(angles), np.sin(angles)]
    scales = {
        "gaussian": np.ones((600, 1)),
        "student": 3 / rng.gamma(3, size=(600, 1)),
        "sal": rng.exponential(size=(600, 1)),
    }[law]
    noise = np.sqrt(scales) * rng.normal(size=(600, g)) + (law == "sal") * scales / 2
    table = pd.DataFrame(centres[z] + noise).add_prefix("x")
    for j, kind in enumerate(discrete):
        if kind == "P":
            table[f"P{j}"] = rng.poisson(rng.uniform(2, 10, k)[z])
        else:
            steps = rng.dirichlet(np.full(2 if kind == "B" else 4, 3.0), k).cumsum(axis=1)
            table[f"{kind}{j}"] = pd.Categorical((rng.random((600, 1)) > steps[z, :-1]).sum(axis=1))
    return table, {name: "count" for name in table if name[0] == "P"}


def main_study(law: str, gap: float, seeds: range) -> pd.DataFrame:
    """Tables 4 and 5: the percentage of samples in which each method finds K."""
    rows = {}
    for name, (k, *_) in SETTINGS.items():
        found = []
        for seed in seeds:
            X, types = setting(name, law, gap, seed)
            shared: dict[str, Any] = {
                "continuous": law,
                "column_types": types,
                "random_state": seed,
            }
            own = {str(c): DynamicMixture(criterion=c, **shared).fit(X) for c in (None, "bic")}
            ks = {method: fit.n_components_ for method, fit in own.items()}
            if law != "sal":  # whose plain likelihood flatters every further class
                grid = {"n_components": range(1, k + 3)}
                results = ModelSearch(Mixture(n_init=4, **shared), grid).fit(X).results_
                sound = results[results["spurious"] + results["error"] == ""]
                for c in ("bic", "icl", "nec"):
                    ks[f"search by {c}"] = sound["n_components"][sound[c].abs().idxmin()]
            found.append(ks)
        rows[name] = 100 * (pd.DataFrame(found) == k).mean()
    return pd.DataFrame(rows).rename(index={"None": "competition", "bic": "reviewed"}).round()


def prostate() -> tuple[pd.DataFrame, pd.Series]:
    """The 12 columns of Table 8, prepared as the authors' program needs them, and the stage."""
    table = example("prostate")
    X = table.drop(columns=["Observation", "SurvStat", "Stage"])
    X["Size.of.primary.tumour"] **= 0.5
    X["Serum.prostatic.acid.phosphatase"] = np.log(X["Serum.prostatic.acid.phosphatase"])
    measured = X.columns[X.nunique() > 7]
    X[measured] = (X[measured] - X[measured].mean()) / X[measured].std()
    return X, table["Stage"]


def ais() -> tuple[pd.DataFrame, pd.Series]:
    X = example("ais")
    return X, X.pop("sex")


def cross_tabulate(name: str, X: pd.DataFrame, groups: pd.Series) -> None:
    """Tables 9 and 11. As in the paper, only SAL classes are regularised."""
    for law in LAWS:
        for criterion in (None, "bic"):
            model = DynamicMixture(
                continuous=law, regularize=law == "sal", criterion=criterion, random_state=0
            )
            counts = pd.crosstab(groups, model.fit_predict(X))
            print(
                f"{name}, {law}, criterion={criterion}: {counts.T.to_dict('list')}, "
                f"purity {counts.max().sum() / len(X):.1%}, BIC {model.criteria_['bic']:.1f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--main", type=float, metavar="GAP", help="run Tables 4 and 5 instead")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.samples)
    if options.main:
        warnings.simplefilter("ignore")
        for law in LAWS:
            print(law, main_study(law, options.main, seeds).to_string(), sep="\n", flush=True)
        sys.exit()
    for real in (prostate, ais):
        with skipped_without_table():
            cross_tabulate(real.__name__, *real())
    met = [simulate(design, seeds) for design in DESIGNS]
    sys.exit(not all(met))
