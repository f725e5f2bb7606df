"""Tables and estimators that the tests of the conditional modes model share."""

import numpy as np
import pandas as pd
from helpers import example_data
from input_checks import answers

from comodes import ConditionalModes

PAIRS = [["a", "b"], ["c", "d"], ["e", "f"]]


def quick(n_components=2, **settings):
    short = {"n_init": 2, "burn_in": 60, "n_draws": 40, "n_em_starts": 2, "random_state": 0}
    return ConditionalModes(n_components, **short | settings)


def paired(n=400, seed=0):
    """Section 5.2 of the paper: three pairs of columns, with two modes in each of two classes."""
    rng, alpha = np.random.default_rng(seed), np.full((2, 9), 0.2 / 7)
    alpha[0, [0, 4]] = alpha[1, [5, 6]] = 0.4
    crossings = np.array([rng.choice(9, 3, p=alpha[k]) for k in rng.integers(2, size=n)])
    return pd.DataFrame(np.dstack(np.divmod(crossings, 3)).reshape(n, 6), columns=list("abcdef"))


def wide(d, n=120, m=4, **options):
    return answers(n, levels=(m,) * d, **options)


def seabirds():
    return example_data("seabirds").iloc[:, :5]


def acute():
    frame = example_data("acute").iloc[:, :6]
    codes = (frame["Tem"] >= 37).astype(int) + (frame["Tem"] > 38)
    return frame.assign(Tem=pd.Categorical.from_codes(codes, ["cold", "normal", "fever"]))
