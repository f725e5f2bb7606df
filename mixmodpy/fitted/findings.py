"""What inference finds, as plain values and arrays that a model file can hold."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from mixmodpy.notes import Note
from mixmodpy.tables.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Errors:
    """Standard errors and intervals, with an entry for each of ``parameters.flattened``.

    Only a survey has design effects, and degrees of freedom ``df``. Only the sandwich has a
    scaling correction.
    """

    method: str
    level: float
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    boundary: np.ndarray
    n_replicates: int | None = None
    design_effect: np.ndarray | None = None
    df: int | None = None
    scaling_correction: float | None = None


@dataclass(frozen=True, eq=False)
class Separation:
    """The Wald test of each modelled column, from the covariances of one ``method``."""

    method: str
    statistic: np.ndarray
    df: Integers
    p_value: np.ndarray
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class Vuong:
    """The Vuong-Lo-Mendell-Rubin test. Each array holds Mplus's variant, and then Vuong's.

    ``mean`` and ``sd`` are those of the statistic under the model of fewer classes.
    """

    n_components: tuple[int, int]
    loglik: tuple[float, float]
    n_parameters: tuple[int, int]
    statistic: float
    adjusted_statistic: float
    mean: Floats
    sd: Floats
    p_value: Floats
    adjusted_p_value: Floats
    singular: bool = False
    doubts: tuple[str, ...] = ()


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


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A classifier's ``confusion`` counts (K, K) in the cross-validation of this ``name``."""

    name: str
    confusion: Floats


@dataclass(eq=False)
class Findings:
    """What has been found so far about one fit, on its training rows.

    Attributes
    ----------
    fit : dict, optional
        The statistics of ``fit_statistics``, by name.
    averages : ndarray of shape (K, K), optional
        The table of ``average_probabilities``.
    assignments : ndarray of shape (K, K), optional
        The expected number of rows of each class that are assigned to each class.
    criteria : dict
        Those that are worked out only when a search asks for them.
    postponed : tuple of str
        Which of "errors" and "dependence" a summary left out, as they would have taken too long.
    sequential : Ratio, optional
        The test against one class more that a table of fit made.
    """

    fit: dict[str, float | int] | None = None
    averages: np.ndarray | None = None
    errors: Errors | None = None
    ratio: Ratio | None = None
    dependence: Dependence | None = None
    postponed: tuple[str, ...] = ()
    held_out: HeldOut | None = None
    criteria: dict[str, float] = field(default_factory=dict)
    assignments: np.ndarray | None = None
    separation: Separation | None = None
    vuong: Vuong | None = None
    sequential: Ratio | None = None
