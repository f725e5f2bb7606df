"""Simulated rows whose predictors, outcomes and groups are known."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

ITEMS = [f"u{j}" for j in range(1, 7)]
PATTERNS = np.array([[1, 1, 1, 1, 1, 1], [1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 0]])
LOG_ODDS = np.array([[0, 0, 0], [-0.2, 0.8, -0.4], [-0.9, -0.7, 1.0]])


def order_of(ours, theirs):
    """Our class for each of theirs, from profiles (K, d)."""
    distances = np.square(np.array(theirs)[:, None] - np.array(ours)).sum(axis=2)
    return linear_sum_assignment(distances)[1].tolist()


def last_levels(model):
    return np.column_stack([table.iloc[:, -1] for table in model.probabilities_.values()])


def people(n=600, seed=0, sure=0.85):
    rng = np.random.default_rng(seed)
    x, female = rng.normal(size=n), rng.integers(2, size=n)
    chances = softmax(np.column_stack([np.ones(n), x, female]) @ LOG_ODDS.T, axis=1)
    k = (rng.random((n, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    answers = rng.random((n, 6)) < np.where(PATTERNS[k], sure, 1 - sure)
    votes = np.array([[0.6, 0.9], [0.25, 0.75], [0.15, 0.45]])[k]
    return pd.DataFrame(answers.astype(int), columns=ITEMS).assign(
        x=x,
        sex=np.array(["man", "woman"])[female],
        wage=np.array([0, 1, -0.6])[k] + 0.5 * x + rng.normal(size=n),
        employed=(rng.random(n) < np.array([0.7, 0.5, 0.3])[k]).astype(int),
        vote=np.array(["left", "middle", "right"])[(rng.random((n, 1)) > votes).sum(axis=1)],
        visits=rng.poisson(np.array([1, 2, 4])[k] * np.exp(0.3 * x)),
        true_class=k,
    )
