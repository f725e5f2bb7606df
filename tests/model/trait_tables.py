"""Rows of two classes with one trait, in a column of every type and shape."""

import numpy as np
import pandas as pd

SHAPES = {
    "skewed": "skewed",
    "capped": "censored",
    "spent": ("skewed", "inflated"),
    "whole": "rounded",
}
LOADING = 0.8  # of every column, whose latent response has a variance of 1 in each class


def people(n=500, seed=0, missing=0.0):
    """The rows, their classes, and their trait."""
    rng = np.random.default_rng(seed)
    classes, trait = (rng.random(n) < 0.35).astype(int), rng.normal(size=n)

    def response(gap):
        return gap * classes + LOADING * trait + 0.6 * rng.normal(size=n)

    frame = pd.DataFrame(
        {
            "rating": pd.Categorical(np.digitize(response(-1.5), [-1.5, -0.5, 0.5]), ordered=True),
            "normal": 10 + 2 * response(4),
            "yes": pd.Categorical(response(-1) > 0),
            "skewed": np.exp(response(-2) / 2),
            "count": rng.poisson(np.exp(1.3 + 0.4 * response(1))),
            "choice": np.array(["bus", "car", "foot"])[np.digitize(response(1), [0, 1])],
            "other": response(0),
            "capped": response(2).clip(max=2.5),
            "spent": np.exp(1 + response(1) / 2) * (response(1) > 0),
            "whole": np.round(20 + 2 * response(1)),
        }
    )
    return frame.mask(rng.random(frame.shape) < missing), classes, trait
