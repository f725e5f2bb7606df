"""Intervals and tests for estimates with a known covariance. ``df`` is that of a survey."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from mixmodpy.inference.wald import wald_test
from mixmodpy.tables.arrays import Floats

ADJUSTMENTS = ("holm", "bonferroni", "fdr", "none")


class Wald(NamedTuple):
    statistic: float
    df: int
    p_value: float


def wald(values: Floats, covariance: Floats, df: float) -> Wald:
    """The test that all the values are 0; missing if one of them is, or does not vary."""
    found = Wald(*wald_test(values, covariance, df))
    return found if found.df == len(values) else Wald(math.nan, len(values), math.nan)


def reach(level: float, df: float) -> float:
    """The half-width of an interval, in standard errors."""
    return float(stdtrit(df, (1 + level) / 2))


def described(estimates: Floats, errors: Floats, level: float, df: float) -> dict[str, Floats]:
    """The columns of a table of estimates, each tested against 0."""
    half, z = reach(level, df) * errors, estimates / np.where(errors > 0, errors, np.nan)
    return {
        "estimate": estimates,
        "std_error": errors,
        "lower": estimates - half,
        "upper": estimates + half,
        "z": z,
        "p_value": 2 * stdtr(df, -np.abs(z)),
    }


def errors_of(contrasts: Floats, covariance: Floats) -> Floats:
    return np.sqrt(((contrasts @ covariance) * contrasts).sum(axis=-1).clip(0))


def share_bounds(shares: Floats, errors: Floats, half: float) -> Floats:
    """Bounds (2, ...) that are symmetric in the log-odds, and missing outside (0, 1)."""
    inside = np.where((shares > 0) & (shares < 1), shares, np.nan)
    factor = np.exp((half * errors / (inside * (1 - inside))).clip(max=200))
    return inside / (inside + (1 - inside) * np.array([factor, 1 / factor]))


def adjusted(p_values: Floats, method: str) -> Floats:
    """P-values that allow for their number. Missing ones do not count."""
    result, known = np.array(p_values, float), np.flatnonzero(~np.isnan(p_values))
    order = known[np.argsort(result[known])]
    if method == "holm":
        result[order] = np.maximum.accumulate(result[order] * np.arange(len(order), 0, -1))
    elif method == "bonferroni":
        result *= len(order)
    elif method == "fdr":
        scaled = result[order] * len(order) / np.arange(1, len(order) + 1)
        result[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return result.clip(max=1)
