"""Tables whose right answer is known, and on which mixture software commonly goes wrong.

Each function returns the rows and their true classes.

In OPTIMUM, K is given. A fit is right if its log-likelihood is within 1 of that of EM from the true
classes, or above it. In CHOICE, K = 1..6 and the 14 covariance structures are searched by BIC. A
search is right if it returns the true K and an adjusted Rand index of at least the figure given.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

Sample = tuple[pd.DataFrame, np.ndarray]
Case = Callable[[int], Sample]


def _frame(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values).add_prefix("x")


def blobs(seed: int, k: int, d: int, n: int, unbalanced: bool = False) -> Sample:
    """Round classes whose centres are at least six standard deviations apart."""
    rng = np.random.default_rng(seed)
    centres: list[np.ndarray] = []
    while len(centres) < k:
        point = rng.uniform(0, 9.6 * k ** (1 / d), d)
        if all(np.linalg.norm(point - other) > 6 for other in centres):
            centres.append(point)
    shares = np.where(np.arange(k) < 3, 20.0, 1.0) if unbalanced else np.ones(k)
    z = rng.choice(k, n, p=shares / shares.sum())
    return _frame(np.array(centres)[z] + rng.normal(size=(n, d))), z


def one_column(seed: int, d: int = 12, n: int = 500, rescaled: bool = False) -> Sample:
    """Three classes seven standard deviations apart in one column; the other columns are noise."""
    rng = np.random.default_rng(seed)
    z, x = rng.integers(0, 3, n), rng.normal(size=(n, d))
    x[:, rng.integers(d)] += 7 * z
    return _frame(x * 10 ** rng.uniform(-2, 2, d) if rescaled else x), z


def cigars(seed: int, k: int = 6, d: int = 4, n: int = 1500) -> Sample:
    """Long thin classes side by side, which k-means cuts across."""
    rng = np.random.default_rng(seed)
    z, x = rng.integers(0, k, n), rng.normal(size=(n, d))
    x[:, 0] *= 40
    x[:, 1] += 7 * z
    return _frame(x @ np.linalg.qr(rng.normal(size=(d, d)))[0]), z


def answers(
    seed: int,
    k: int,
    d: int,
    n: int,
    levels: int = 4,
    concentration: float = 2.0,
    shares: list[float] | None = None,
) -> Sample:
    """A latent class table. A larger concentration makes the classes more alike."""
    rng = np.random.default_rng(seed)
    z = rng.choice(k, n, p=shares)
    p = 0.85 * rng.dirichlet(np.full(levels, concentration), (d, k)) + 0.15 / levels
    codes = (rng.random((d, n, 1)) > p[:, z].cumsum(2)).sum(2).clip(0, levels - 1)
    return _frame(codes.T).astype("category"), z


def mixed_with_gaps(seed: int, k: int = 12, n: int = 3000) -> Sample:
    """Three measurements and six answers, with a tenth of the cells missing."""
    rng = np.random.default_rng([seed, 1])
    x, z = blobs(seed, k, 3, n)
    for j in range(6):
        p = rng.dirichlet(np.ones(3), k)
        x[f"q{j}"] = pd.Categorical((rng.random((n, 1)) > p[z].cumsum(1)).sum(1).clip(0, 2))
    return x.mask(rng.random(x.shape) < 0.1), z


def towns(seed: int, n: int = 300) -> Sample:
    """Three far-apart places, and answers that follow two other groups. The places are likelier."""
    rng = np.random.default_rng([seed, 2])
    z = rng.integers(0, 3, n)
    place = rng.uniform(-60, 60, (3, 2))[z] + rng.normal(size=(n, 2))
    attitudes = answers(seed, k=2, d=4, n=n, levels=5, concentration=0.3)[0]
    return attitudes.assign(east=place[:, 0], north=place[:, 1]), z


def no_classes(seed: int, n: int, d: int) -> Sample:
    """One correlated Gaussian: every class that a search finds here is spurious."""
    rng = np.random.default_rng(seed)
    return _frame(rng.normal(size=(n, d)) @ (np.eye(d) + 0.5 * rng.normal(size=(d, d)))), np.zeros(
        n, int
    )


def abstainers(seed: int, n: int = 600) -> Sample:
    """Three clear classes, one of which always answers 0 in one numeric column."""
    rng = np.random.default_rng(seed)
    z = rng.integers(0, 3, n)
    drinks = np.where(z == 0, 0, rng.poisson(4 + 4 * z))
    return pd.DataFrame(
        {"age": rng.normal(25 + 20 * z, 4), "bmi": rng.normal(22 + 5 * z, 2), "drinks": drinks}
    ), z


def scale_scores(seed: int, n: int = 800) -> Sample:
    """Five means of three answers from 1 to 5: few values, with a floor and a ceiling."""
    rng = np.random.default_rng(seed)
    z = rng.choice(3, n, p=[0.45, 0.35, 0.2])
    centres = np.array([[3, 3, 3, 3, 3], [4.6, 4.6, 4.6, 2, 2], [1.4, 1.4, 3, 4.6, 4.6]])
    items = (
        centres[z, :, None] + 0.4 * rng.normal(size=(n, 5, 1)) + 0.5 * rng.normal(size=(n, 5, 3))
    )
    return _frame(items.round().clip(1, 5).mean(2)), z


def tight_class(seed: int, n: int = 600) -> Sample:
    """A real class a thousand times narrower than the two others, which no guard may remove."""
    rng = np.random.default_rng(seed)
    z = rng.choice(3, n, p=[0.45, 0.45, 0.1])
    centres, spreads = np.array([[0, 0], [8, 0], [1, 1]]), np.array([1, 1, 0.001])
    return _frame(centres[z] + spreads[z, None] * rng.normal(size=(n, 2))), z


OPTIMUM: dict[str, Case] = {
    "15 blobs": partial(blobs, k=15, d=2, n=3000),
    "40 blobs": partial(blobs, k=40, d=2, n=5000),
    "unbalanced": partial(blobs, k=8, d=2, n=5000, unbalanced=True),
    "20 blobs in 10 columns": partial(blobs, k=20, d=10, n=4000),
    "10 blobs in 40 columns": partial(blobs, k=10, d=40, n=3000),
    "one column of 12": one_column,
    "one column of 20, rescaled": partial(one_column, d=20, n=2000, rescaled=True),
    "cigars": cigars,
    "120 items": partial(answers, k=6, d=120, n=300),
    "900 items": partial(answers, k=4, d=900, n=200, concentration=6.0),
    "25 latent classes": partial(answers, k=25, d=30, n=4000, concentration=0.7),
    "a class of 1%": partial(
        answers, k=5, d=25, n=5000, concentration=0.7, shares=[0.5, 0.3, 0.15, 0.04, 0.01]
    ),
    "mixed with gaps": mixed_with_gaps,
    "towns": towns,
}

CHOICE: dict[str, tuple[Case, float]] = {
    "no classes, 30 x 3": (partial(no_classes, n=30, d=3), 1.0),
    "no classes, 50 x 6": (partial(no_classes, n=50, d=6), 1.0),
    "no classes, 150 x 4": (partial(no_classes, n=150, d=4), 1.0),
    "abstainers": (abstainers, 0.9),
    "scale scores": (scale_scores, 0.9),
    "a tight class": (tight_class, 0.9),
    "four small blobs": (partial(blobs, k=4, d=3, n=60), 0.9),
}
