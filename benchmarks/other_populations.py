"""Further tables with a known number of classes, many of which break the models' assumptions."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from populations import CUTS, Sample, heavy_tails, normal, ratings
from populations import _centres as centres
from populations import _classes as classes
from populations import _scores as scores
from scipy import special, stats


def _table(values: np.ndarray, z: np.ndarray | None = None) -> Sample:
    return pd.DataFrame(values).add_prefix("x"), np.zeros(len(values), int) if z is None else z


def margins(
    seed: int, laws: list[Any], n: int = 700, shared: float = 0.35, k: int = 1, apart: float = 1.0
) -> Sample:
    """Correlated normal scores, each bent to one of these laws."""
    rng, d = np.random.default_rng(seed), len(laws)
    z = classes(rng, n, k)
    latent = scores(rng, n, d, shared=shared) + (apart * centres(k, d)[z] if k > 1 else 0)
    shares = special.ndtr(latent / latent.std(axis=0)).T
    values = [law.ppf(own) for law, own in zip(laws, shares, strict=True)]
    return _table(np.column_stack(values).round(3), z)


def skewed_trait(
    seed: int,
    n: int = 800,
    d: int = 8,
    record: Callable[[np.ndarray], np.ndarray] = lambda x: x.round(2),
) -> Sample:
    rng = np.random.default_rng(seed)
    trait = (rng.gamma(2, size=(n, 1)) - 2) / np.sqrt(2)
    return _table(record(0.7 * trait + 0.71 * rng.normal(size=(n, d))))


def even_trait(seed: int, n: int = 800, d: int = 6) -> Sample:
    rng = np.random.default_rng(seed)
    return _table((0.8 * rng.uniform(-1.7, 1.7, (n, 1)) + 0.6 * rng.normal(size=(n, d))).round(2))


def skewed_tails(seed: int) -> Sample:
    rows, z = heavy_tails(seed, 600)
    return np.exp(2 + 0.4 * rows).round(2), z


def mixed_tails(seed: int) -> Sample:
    rows, z = heavy_tails(seed, 700, 6)
    return rows.assign(x4=np.where(rows["x4"] > 0, "a", "b"), x5=np.digitize(rows["x5"], CUTS)), z


def gammas(seed: int, n: int = 600, k: int = 1) -> Sample:
    rng = np.random.default_rng(seed)
    z = classes(rng, n, k)
    scales = np.exp(0.9 * centres(k, 5)[z]) if k > 1 else 1
    return _table((rng.gamma(3, size=(n, 5)) * scales).round(2), z)


def poissons(seed: int, n: int = 600, k: int = 1, base: float = 1.0) -> Sample:
    rng = np.random.default_rng(seed)
    z = classes(rng, n, k)
    shifts = 0.9 * centres(k, 6)[z] if k > 1 else 0.6 * rng.normal(size=(n, 1)) * np.ones(6)
    return _table(rng.poisson(np.exp(base + shifts)), z)


def serial(seed: int, n: int = 600, d: int = 8) -> Sample:
    covariance = 0.7 ** np.abs(np.subtract.outer(range(d), range(d)))
    rows = np.random.default_rng(seed).multivariate_normal(np.zeros(d), covariance, n)
    return _table(rows.round(2))


def random_covariances(seed: int, n: int = 500, d: int = 5, k: int = 1) -> Sample:
    rng = np.random.default_rng(seed)
    z, roots = classes(rng, n, k), rng.normal(size=(k, d, d)) / np.sqrt(d)
    errors = np.einsum("iab,ib->ia", roots[z], rng.normal(size=(n, d)))
    return _table(errors + (1.3 * centres(k, d)[z] if k > 1 else 0), z)


def nominal(seed: int, levels: Iterable[Any] = "wxyz", n: int = 900, k: int = 3) -> Sample:
    rng = np.random.default_rng(seed)
    z, chances = classes(rng, n, k), rng.dirichlet([0.6] * 4, (8, k))
    codes = [(rng.random((n, 1)) > own[z].cumsum(axis=1)).sum(axis=1).clip(0, 3) for own in chances]
    return _table(np.array(list(levels))[np.array(codes).T], z)


def ratings_in_words(seed: int) -> Sample:
    rows, z = ratings(seed)
    return rows.map(dict(enumerate(["nie", "malo", "obcas", "casto", "vzdy"], 1)).get), z


def rare_class(seed: int, n: int = 1500) -> Sample:
    rng = np.random.default_rng(seed)
    z = (rng.random(n) < 0.04).astype(int)
    return _table(scores(rng, n, 6, shared=0.3) + np.outer(z, [3, -3, 2, 0, 0, -2]), z)


def costs(seed: int, n: int = 800) -> Sample:
    latent = scores(np.random.default_rng(seed), n, 8, shared=0.35)
    return _table((np.exp(5 + latent[:, :4]) * (latent[:, 4:] > -0.3)).round(2))


def heaped(seed: int, n: int = 700) -> Sample:
    rng = np.random.default_rng(seed)
    values = np.exp(3 + 0.5 * scores(rng, n, 4))
    return _table(np.where(rng.random((n, 4)) < 0.6, 5 * (values / 5).round(), values.round()))


def curved(seed: int, n: int = 600) -> Sample:
    rng = np.random.default_rng(seed)
    t = rng.normal(size=(n, 1))
    return _table(np.hstack([t, t, t * t / 2, np.exp(t / 2)]) + 0.6 * rng.normal(size=(n, 4)))


def uniform(seed: int) -> Sample:
    return _table(np.random.default_rng(seed).random((200, 6)))


def logistic_items(seed: int, n: int = 2000, d: int = 12) -> Sample:
    rng = np.random.default_rng(seed)
    logits = rng.uniform(1, 2.5, d) * rng.normal(size=(n, 1)) + rng.normal(0, 1, d)
    return _table((logits + rng.logistic(size=(n, d)) > 0).astype(int))


def with_outliers(seed: int) -> Sample:
    rows, z = normal(seed, 500, d=5, k=2, shared=0, apart=1.2)
    rng = np.random.default_rng(seed)
    return rows + (rng.random(rows.shape) < 0.01) * rng.normal(0, 60, rows.shape).round(1), z


def ordered_classes(seed: int, n: int = 900, d: int = 8) -> Sample:
    rng = np.random.default_rng(seed)
    z = classes(rng, n, 3)
    return _table((1.6 * z[:, None] + rng.normal(size=(n, d))).round(2), z)


def one_column(seed: int, k: int = 2, n: int = 400) -> Sample:
    rng = np.random.default_rng(seed)
    z = classes(rng, n, k)
    return _table(4 * z + rng.normal(size=n) if k > 1 else rng.gamma(2, size=n), z)


def sum_scores(seed: int, n: int = 800) -> Sample:
    rng = np.random.default_rng(seed)
    return _table(rng.binomial(20, special.expit(1.2 * scores(rng, n, 4, shared=0.5) - 1.5)))


S = stats
NO_CLASSES = {
    "Weibull and gamma": partial(
        margins, laws=[S.weibull_min(1.2), S.expon(), S.chi2(3), S.gamma(5)]
    ),
    "betas": partial(margins, laws=[S.beta(2, 5), S.beta(5, 1.5), S.beta(1, 1), S.beta(0.8, 2)]),
    "Pareto tails": partial(margins, laws=[S.pareto(3), S.fisk(4), S.invgauss(0.5), S.gumbel_l()]),
    "Student margins": partial(margins, laws=[S.t(3), S.laplace(), S.logistic(), S.skewnorm(5)]),
    "a skewed trait": skewed_trait,
    "ratings of a skewed trait": partial(skewed_trait, record=lambda x: np.digitize(x, CUTS) + 1),
    "symptoms of a skewed trait": partial(
        skewed_trait, d=12, record=lambda x: 1 * (x > np.linspace(-0.5, 1, 12))
    ),
    "an even trait": even_trait,
    "skewed, with heavy tails": skewed_tails,
    "mixed, with heavy tails": mixed_tails,
    "independent gammas": gammas,
    "Poisson counts of a trait": poissons,
    "sparse counts": partial(poissons, base=-0.5),
    "serial correlation": serial,
    "a random covariance": random_covariances,
    "ratings in unknown words": ratings_in_words,
    "costs with zeros": costs,
    "heaped values": heaped,
    "a curved cloud": curved,
    "uniform noise": uniform,
    "logistic items": logistic_items,
    "one skewed column": partial(one_column, k=1),
    "sum scores": sum_scores,
    "50 rows": partial(normal, n=50, d=4),
}
BOUNDED = [S.beta(2, 5), S.beta(5, 2), S.gamma(2), S.norm(), S.beta(1, 1)]
CLASSES = {
    "two kinds of gammas": (partial(gammas, k=2), 0.8),
    "three kinds of Poisson counts": (partial(poissons, k=3), 0.7),
    "three random covariances": (partial(random_covariances, k=3), 0.8),
    "three kinds of nominal answers": (nominal, 0.6),
    "the same, coded 1 to 4": (partial(nominal, levels=[1, 2, 3, 4]), 0.6),
    "a class of 4%": (rare_class, 0.8),
    "two, and outliers": (with_outliers, 0.8),
    "three ordered classes": (ordered_classes, 0.8),
    "two in one column": (one_column, 0.8),
    "two with bounded columns": (partial(margins, laws=BOUNDED, k=2, shared=0.2, apart=1.2), 0.8),
}
