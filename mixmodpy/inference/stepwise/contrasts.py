"""Intervals and tests for estimates with a known covariance. ``df`` is that of a survey."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from mixmodpy.tables.arrays import Floats

ADJUSTMENTS = ("holm", "bonferroni", "fdr", "none")


class Wald(NamedTuple):
    statistic: float
    df: int
    p_value: float


def wald(values: Floats, covariance: Floats, df: float) -> Wald:
    """The test that all the values are 0. Under a survey it has Korn and Graubard's F."""
    errors, m = np.sqrt(np.diagonal(covariance).clip(0)), len(values)
    if not (np.isfinite(values).all() and (errors > 0).all()) or m > df:
        return Wald(math.nan, m, math.nan)
    sizes, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    if sizes[0] < 1e-10:
        return Wald(math.nan, m, math.nan)
    statistic = float((np.square((values / errors) @ axes) / sizes).sum())
    if math.isinf(df):
        return Wald(statistic, m, float(stats.chi2.sf(statistic, m)))
    return Wald(statistic, m, float(stats.f.sf(statistic * (df - m + 1) / (df * m), m, df - m + 1)))


def reach(level: float, df: float) -> float:
    """The half-width of an interval, in standard errors."""
    return float(stats.t.ppf((1 + level) / 2, df))


def described(estimates: Floats, errors: Floats, level: float, df: float) -> dict[str, Floats]:
    """The columns of a table of estimates, each tested against 0."""
    half, z = reach(level, df) * errors, estimates / np.where(errors > 0, errors, np.nan)
    return {
        "estimate": estimates,
        "std_error": errors,
        "lower": estimates - half,
        "upper": estimates + half,
        "z": z,
        "p_value": 2 * stats.t.sf(np.abs(z), df),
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
    elif method == "fdr" and len(order):
        result[order] = stats.false_discovery_control(result[order])
    return result.clip(max=1)
