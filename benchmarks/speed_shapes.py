"""Every common call beside scikit-learn's, on tables whose shapes are drawn at random.

Usage: python benchmarks/speed_shapes.py [SEED [N_SHAPES]]
"""

from __future__ import annotations

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from harness import duration, seconds
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.mixture import GaussianMixture
from sklearn.naive_bayes import GaussianNB

from mixmodpy import Mixture, MixtureClassifier

MOST_WORK = 2e9  # multiplications in one iteration, so that the peer ends within minutes
CLASSIFIERS = {"diag": GaussianNB, "full": QuadraticDiscriminantAnalysis}


class Shape(NamedTuple):
    """``apart`` is the typical distance between two classes, in standard deviations."""

    n: int
    d: int
    k: int
    covariance: str
    apart: float = 8.0

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> Shape:
        """Evenly in the logarithms, among the shapes whose classes have rows enough."""
        while True:
            n, d, k, apart = np.exp(
                rng.uniform(np.log([100, 1, 2, 4]), np.log([1e6, 2001, 129, 20]))
            )
            covariance = str(rng.choice(["full", "tied", "diag", "spherical"]))
            width = d if covariance in ("full", "tied") else 1
            needed = max(30 * k, 5 * width * (k if covariance == "full" else 1))
            if n >= needed and n * k * d * width <= MOST_WORK and n * max(d, k) <= 1e7:
                return cls(int(n), int(d), int(k), covariance, round(float(apart), 1))

    def table(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        n, d, k = self[:3]
        crowding = max(1, k ** (1 / d) / 2)  # in few columns, many classes need more room
        means = rng.normal(scale=self.apart * crowding / np.sqrt(2 * d), size=(k, d))
        classes, rows = rng.choice(k, n, p=rng.dirichlet(np.full(k, 10))), rng.normal(size=(n, d))
        if self.covariance == "tied":
            rows = rows @ _root(rng, d)
        for own in (classes == c for c in range(k) if self.covariance != "tied"):
            if self.covariance == "full":
                rows[own] = rows[own] @ _root(rng, d)
            else:
                rows[own] *= rng.uniform(0.7, 1.3, d if self.covariance == "diag" else 1)
        return rows + means[classes], classes


def _root(rng: np.random.Generator, d: int) -> np.ndarray:
    return np.eye(d) + rng.normal(scale=0.4 / np.sqrt(d), size=(d, d))


def timed(work: Any) -> float:
    """Quick work is repeated."""
    first = seconds(work)
    return first if first > 0.5 else seconds(work, min(20, int(0.3 / first) + 1))


def ratios(shape: Shape, rng: np.random.Generator) -> tuple[dict[str, float], float, float]:
    """The peer's times over ours; our time to fit; and our lead in log-likelihood."""
    rows, classes = shape.table(rng)
    ours = Mixture(shape.k, covariance=shape.covariance, random_state=0)
    theirs = GaussianMixture(shape.k, covariance_type=shape.covariance, random_state=0)
    calls = {
        "fit": lambda model: model.fit(rows),
        "predict_proba": lambda model: model.predict_proba(rows),
        "one row": lambda model: model.predict(rows[:1]),
        "score": lambda model: model.score(rows),
        "sample": lambda model: model.sample(min(shape.n, 100_000)),
    }
    times = {
        name: [timed(lambda call=call, one=one: call(one)) for one in (ours, theirs)]
        for name, call in calls.items()
    }
    if kind := CLASSIFIERS.get(shape.covariance):
        pair = MixtureClassifier(covariance=shape.covariance), kind()
        times["classifier"] = [timed(lambda x=x: x.fit(rows, classes).predict(rows)) for x in pair]
    found = {name: their / our for name, (our, their) in times.items()}
    lead = shape.n * (ours.score(rows) - theirs.score(rows))
    if found["fit"] < 0.25:  # otherwise ten starts of the peer surely take longer than we do
        found["ten starts"] = (
            timed(lambda: theirs.set_params(n_init=10).fit(rows)) / times["fit"][0]
        )
    return found, times["fit"][0], lead


def _cell(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.2f}x"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seed, n_shapes = (*map(int, sys.argv[1:]), *(8, 30)[len(sys.argv) - 1 :])
    names, results = (
        ["fit", "predict_proba", "one row", "score", "sample", "classifier", "ten starts"],
        [],
    )
    print("| Rows | Columns | K | Covariance | Apart | Our fit | Lead |", " | ".join(names), "|")
    for number in range(n_shapes):
        shape = Shape.drawn(generator := np.random.default_rng([seed, number]))
        found, taken, lead = ratios(shape, generator)
        results.append(found)
        cells = [*shape, duration(taken), f"{lead:.1f}", *(_cell(found.get(x)) for x in names)]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    for name in names:
        own = [found[name] for found in results if name in found] or [np.nan]
        print(
            f"{name}: {np.exp(np.log(own).mean()):.2f}x in geometric mean, {min(own):.2f}x at worst"
        )
