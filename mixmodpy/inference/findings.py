"""What inference finds, as plain values and arrays that a model file can hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mixmodpy.tables.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Errors:
    """Standard errors and intervals, with an entry for each of ``parameters.flattened``."""

    method: str
    level: float
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    boundary: np.ndarray
    n_replicates: int | None = None


@dataclass(frozen=True, eq=False)
class Ratio:
    """The test of ``n_components`` classes against one more."""

    n_components: int
    loglik: tuple[float, float]
    n_parameters: tuple[int, int]
    statistic: float
    p_value: float
    replicates: Floats


@dataclass(frozen=True, eq=False)
class Dependence:
    """For each pair of some categorical ``columns``, in the order of ``np.triu_indices``.

    A screen stops at ``flagged``, and only a bootstrap has p-values.
    """

    columns: Integers
    residual: np.ndarray
    flagged: np.ndarray
    by_class: np.ndarray | None = None
    cramers_v: np.ndarray | None = None
    residual_p_value: np.ndarray | None = None
    cramers_v_p_value: np.ndarray | None = None
    adjusted_p_value: np.ndarray | None = None
    n_replicates: int | None = None


@dataclass(eq=False)
class Findings:
    """What has been found so far about one fit, on its training rows.

    Attributes
    ----------
    fit : dict, optional
        The statistics of ``fit_statistics``, by name.
    averages : ndarray of shape (K, K), optional
        The table of ``average_probabilities``.
    postponed : tuple of str
        Which of "errors" and "dependence" a summary left out, as they would have taken too long.
    """

    fit: dict[str, float | int] | None = None
    averages: np.ndarray | None = None
    errors: Errors | None = None
    ratio: Ratio | None = None
    dependence: Dependence | None = None
    postponed: tuple[str, ...] = ()
