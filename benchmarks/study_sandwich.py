"""How often intervals from the information cover the truth, with and without a survey's design.

The samples are drawn here with NumPy alone. The exit status is 1 if a 95% interval covers outside
93 to 97% of the time, or if intervals that ignore the design do not fail. The tests' rates are
reported, not judged: the VLMR test is known not to keep its level.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax
from study_calibration import SHARE, YES, Sample, Source, Truth, gaussian, latent_class

from mixmodpy import Mixture, Survey

RATES = np.array([2.0, 5.0])
INTERCEPTS, EFFECTS = np.array([0, 0.2, -0.4, -1.4]), np.array([1.2, 1.5, 1.4, -1.0])
N_STRATA, N_CLUSTERS, N_ELIGIBLE = 25, 4, 40  # clusters in a stratum, and people in a cluster
DESIGN = Survey("weight", "stratum", "cluster")
METHODS = ("observed", "sandwich")


def mixed(rng: np.random.Generator, n: int) -> Sample:
    """Two Gaussian columns, two answers and a count, with a tenth of all cells missing."""
    classes = (rng.random(n) < SHARE).astype(int)
    X = pd.DataFrame(rng.normal(2.0 * classes[:, None], 1, (n, 2)), columns=["x", "y"])
    truth: Truth = {("proportion", 1, "", ""): SHARE}
    for k, name in ((k, name) for k in (0, 1) for name in "xy"):
        truth |= {("mean", k, name, ""): 2.0 * k, ("variance", k, name, ""): 1.0}
        truth |= {("covariance", k, "x", "y"): 0.0, ("rate", k, "visits", ""): RATES[k]}
    for j, name in enumerate("ab"):
        X[name] = (rng.random(n) < YES[classes, j]).astype(float)
        truth |= {("probability", k, name, 1): YES[k, j] for k in (0, 1)}
    X["visits"] = rng.poisson(RATES[classes]).astype(float)
    return Sample(X.mask(rng.random(X.shape) < 0.1), truth)


def ordinal(rng: np.random.Generator, n: int) -> Sample:
    """Four items of four levels, with adjacent-category logits."""
    classes, X = (rng.random(n) < SHARE).astype(int), pd.DataFrame()
    truth: Truth = {("proportion", 1, "", ""): SHARE}
    for j, effect in enumerate(EFFECTS):
        chances = softmax(INTERCEPTS + np.outer([0, effect], range(4)), axis=1)
        X[j] = (rng.random((n, 1)) > chances.cumsum(axis=1)[classes, :-1]).sum(axis=1)
        truth |= {("effect", 1, j, ""): effect}
        truth |= {("intercept", 0, j, level): INTERCEPTS[level] for level in (1, 2, 3)}
    return Sample(X, truth)


def complex_sample(rng: np.random.Generator) -> Sample:
    """The latent class model holds in the population, but not in the sample.

    The classes' shares vary between strata and between clusters, and neighbours often answer alike.
    People are drawn with chances that depend on their stratum and on their first answer. The last
    item is unrelated to the classes.
    """
    shape = N_STRATA, N_CLUSTERS, N_ELIGIBLE
    means = SHARE + np.linspace(-0.15, 0.15, N_STRATA)[:, None, None]
    second = rng.random(shape) < rng.beta(8 * means, 8 * (1 - means), (*shape[:2], 1))
    chances = np.column_stack([YES, [0.4, 0.4]])[second.astype(int)]
    shared = rng.random((*shape[:2], 1, 7))
    answers = np.where(rng.random(chances.shape) < 0.3, shared, rng.random(chances.shape)) < chances
    stratum, cluster, _ = np.indices(shape)
    drawn = np.where(answers[..., 0], 0.9, 0.45) * np.where(stratum % 2, 1, 0.5)
    X = pd.DataFrame(answers.reshape(-1, 7).astype(int))
    X = X.assign(weight=1000 / drawn.ravel(), stratum=stratum.ravel(), cluster=cluster.ravel())
    truth: Truth = {("probability", k, j, 1): YES[k, j] for k, j in np.ndindex(YES.shape)}
    return Sample(X[rng.random(len(X)) < drawn.ravel()], truth | {("proportion", 1, "", ""): SHARE})


def mixture(rng: np.random.Generator, **settings: Any) -> Mixture:
    """One start finds classes that are this well separated."""
    seed = int(rng.integers(2**32))
    model = Mixture(2, init="random", n_init=1, random_state=seed, n_jobs=1, progress=False)
    return model.set_params(**settings)


def covers(table: pd.DataFrame, truth: Truth) -> list[bool]:
    bounds = dict(zip(table.index, table[["lower", "upper"]].to_numpy(), strict=True))
    return [bounds[key][0] <= value <= bounds[key][1] for key, value in truth.items()]


def simple_trial(source: Source, types: Any) -> Callable[[np.random.Generator], dict[str, Any]]:
    def trial(rng: np.random.Generator) -> dict[str, Any]:
        sample = source(rng, 1000)
        model = mixture(rng, column_types=types).fit(sample.X)
        return {m: covers(model.standard_errors(method=m), sample.truth) for m in METHODS}

    return trial


def survey_trial(rng: np.random.Generator) -> dict[str, Any]:
    X, truth, _ = complex_sample(rng)
    model, weights = mixture(rng).fit(X, survey=DESIGN), X["weight"]
    tables = {
        "sandwich": model.standard_errors(),
        "ignoring clusters and strata": model.standard_errors(X, survey=Survey(weights)),
        "ignoring the design, weights of mean 1": model.standard_errors(method="observed"),
    }
    return {name: covers(table, truth) for name, table in tables.items()}


def survey_bootstrap_trial(rng: np.random.Generator) -> dict[str, Any]:
    X, truth, _ = complex_sample(rng)
    model = mixture(rng).fit(X, survey=DESIGN)
    return {"bootstrap": covers(model.standard_errors(method="bootstrap", n_replicates=119), truth)}


def wald_trial(rng: np.random.Generator) -> dict[str, Any]:
    X = latent_class(rng, 1000).X.assign(unrelated=rng.integers(3, size=1000))
    simple = mixture(rng).fit(X).wald_tests()
    designed = mixture(rng).fit(complex_sample(rng).X, survey=DESIGN).wald_tests()
    found = {"Wald, latent class": simple, "Wald, survey": designed}
    return {name: table["p_value"].iloc[-1] < 0.05 for name, table in found.items()}


def vlmr_trial(rng: np.random.Generator) -> dict[str, Any]:
    models = {
        "latent class": mixture(rng, init="auto", n_init=2).fit(latent_class(rng, 1000).X),
        "Gaussian": mixture(rng, init="auto", n_init=2).fit(gaussian(rng, 1000).X),
        "survey": mixture(rng, init="auto", n_init=2).fit(complex_sample(rng).X, survey=DESIGN),
    }
    found: dict[str, Any] = {}
    for name, model in models.items():
        test: Any = model.likelihood_ratio_test(method="vlmr")
        found |= {f"VLMR {v}, {name}": p < 0.05 for v, p in test.variants["p_value"].items()}
    return found


TYPES = {"x": "continuous", "y": "continuous", "visits": "count"}
INTERVALS = {
    "gaussian": (simple_trial(gaussian, "auto"), 1000),
    "mixed": (simple_trial(mixed, TYPES), 1000),
    "ordinal": (simple_trial(ordinal, "ordinal"), 1000),
    "survey": (survey_trial, 1000),
    "survey_bootstrap": (survey_bootstrap_trial, 100),
}
TESTS = {"wald": (wald_trial, 300), "vlmr": (vlmr_trial, 100)}


def report(name: str, scale: float) -> Iterator[bool]:
    """Print the rows of one part, and yield whether each is as it should be."""
    trial, n = (INTERVALS | TESTS)[name]
    rng, outcomes, n = np.random.default_rng(1), defaultdict(list), max(1, round(scale * n))
    for _ in range(n):
        for method, outcome in trial(rng).items():
            outcomes[method].append(outcome)
    for method, found in outcomes.items():
        shares = np.mean(found, axis=0)
        if name in TESTS:
            print(f"| {method} | {n} | {shares:.1%} |", flush=True)
            continue
        figures = " | ".join(f"{x:.1%}" for x in (shares.mean(), shares.min(), shares.max()))
        print(f"| {name} | {method} | {n} | {len(shares)} | {figures} |", flush=True)
        # The bootstrap has too few samples to judge each parameter.
        judged = shares.mean() if method == "bootstrap" else shares
        nominal = bool(np.all((judged >= 0.93) & (judged <= 0.97)))
        yield shares.mean() < 0.9 if method.startswith("ignoring") else nominal


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of samples")
    parser.add_argument("--only", nargs="+", choices=[*INTERVALS, *TESTS], help="some parts alone")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # of the design that is ignored, and of surplus classes
    parts = arguments.only or [*INTERVALS, *TESTS]
    sys.exit(0 if all([ok for part in parts for ok in report(part, arguments.scale)]) else 1)  # noqa: C419
