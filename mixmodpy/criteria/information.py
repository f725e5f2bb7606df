"""Information criteria (MIXMOD documentation, section 4.3). Lower is better for each."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mixmodpy.engine.fitting import FitError, fit_model
from mixmodpy.engine.strategy import Strategy
from mixmodpy.families.model import Model
from mixmodpy.families.proportions import Proportions
from mixmodpy.tables.table import Table

INFORMATION_CRITERIA = ("bic", "icl", "nec", "aic", "aic3", "caic", "sabic", "mplus_bic")


def penalised_criteria(
    loglik: float, n_parameters: int, n: float, entropy: float, design_effect: float | None = None
) -> dict[str, float]:
    """-2 L plus each criterion's penalty. ICL adds twice the soft entropy to BIC.

    In a survey L, n and the entropy are first divided by the design effect (Lumley and Scott,
    2015). "mplus_bic" is then the BIC without that.
    """
    if design_effect is not None:
        own = loglik / design_effect, n_parameters, n / design_effect, entropy / design_effect
        return penalised_criteria(*own) | {"mplus_bic": n_parameters * math.log(n) - 2 * loglik}
    deviance = -2 * loglik
    bic = deviance + n_parameters * math.log(n)
    return {
        "bic": bic,
        "icl": bic + 2 * entropy,
        "aic": deviance + 2 * n_parameters,
        "aic3": deviance + 3 * n_parameters,
        "caic": bic + n_parameters,
        "sabic": deviance + n_parameters * math.log((n + 2) / 24),
    }


def criteria_on(table: Table, loglik: float, n_parameters: int, entropy: float) -> dict[str, float]:
    """The criteria of a fit to these rows."""
    n, effect = table.total_weight, table.design_effect
    return penalised_criteria(loglik, n_parameters, n, entropy, effect)


def normalised_entropy(entropy: float, loglik: float, one_class: float) -> float:
    """NEC (32), for more than one class. It is negative if they fit worse than one."""
    gain = loglik - one_class
    return math.inf if abs(gain) <= 1e-9 * abs(loglik) else entropy / gain


def rank_of(criterion: str, value: float) -> float:
    """What to sort by, lowest first. A negative NEC is no achievement, and goes last."""
    useless = math.isnan(value) or (criterion.lower() == "nec" and math.copysign(1, value) < 0)
    return math.inf if useless else value


def one_class_loglik(model: Model, table: Table) -> float:
    """L_1: the maximum when the model keeps a single class. NaN if that is degenerate."""
    single = replace(model.select(np.array([0])), proportions=Proportions.uniform(1))
    table = table if table.labels is None else replace(table, labels=None)
    try:
        return fit_model(single, table, Strategy(single)).loglik
    except FitError:
        return math.nan
