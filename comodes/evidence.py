"""The integrated likelihood by which the chains compare structures."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from comodes._evidence import Evidence
from mixmodpy.frames import validation


def integrated_loglik(counts: ArrayLike, n_crossings: int, n_modes: int) -> float:
    """The log of the integrated likelihood of one block in one class.

    Parameters
    ----------
    counts : array of shape (at most n_crossings,)
        How often each crossing occurs, in any order. Counts of 0 may be left out.
    n_crossings : int
        The product of the columns' numbers of levels. It may be of any size.
    n_modes : int
        From 0, for a uniform block, to ``n_crossings - 1``.

    References
    ----------
    Marbac, Biernacki and Vandewalle (2014a), Finite mixture model of conditional dependencies
    modes to cluster categorical data, equation (31).
    """
    counts = np.asarray(counts, float)
    if counts.ndim != 1 or not (np.isfinite(counts) & (counts >= 0)).all():
        raise ValueError("counts must be a vector of finite numbers, none of them negative.")
    validation.whole("n_crossings", n_crossings, least=max(1, len(counts)))
    if validation.whole("n_modes", n_modes, least=0) >= n_crossings:
        raise ValueError(f"{n_crossings} crossings allow at most {n_crossings - 1} modes.")
    return float(Evidence().log_likelihoods(counts, int(n_crossings), n_modes)[-1])
