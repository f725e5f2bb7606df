"""The parametric bootstrap test of K classes against K + 1 (McLachlan, 1987)."""

from __future__ import annotations

from functools import partial

import numpy as np

from mixmodpy.families.model import Model
from mixmodpy.inference import resampling
from mixmodpy.inference.findings import Ratio
from mixmodpy.inference.resampling import Plan, Refit, next_seed
from mixmodpy.tables.table import Table

TIE = 1e-4  # ratios this close differ only by where EM stopped


def bootstrap_ratio(
    null: Model, loglik: float, table: Table, fit_null: Refit, fit_larger: Refit, plan: Plan
) -> Ratio:
    """Compare 2 (L_{K+1} - L_K) with its values on tables simulated from the null model.

    ``loglik`` is that of ``null`` on the table. Both refits search from fresh starts, so that a
    simulated table is treated as the observed one was.
    """
    if table.sampling is not None:
        raise ValueError(
            "The bootstrap likelihood-ratio test simulates independent rows, and so is not valid "
            "under a survey's design. Use method='vlmr', or compare the criteria."
        )
    like = resampling.unit_rows(table)
    larger = fit_larger(table, plan.seed)
    statistic = _ratio(loglik, larger.loglik)
    replicate = partial(_replicate, null, like, fit_null, fit_larger)
    replicates = np.array(resampling.run_replicates(replicate, plan))
    return Ratio(
        int((~null.noise).sum()),
        (loglik, larger.loglik),
        (null.n_parameters, larger.model.n_parameters),
        statistic,
        float(resampling.p_values(statistic, replicates, TIE)),
        replicates,
    )


def _replicate(
    null: Model, like: Table, fit_null: Refit, fit_larger: Refit, rng: np.random.Generator
) -> float:
    table, seed = resampling.simulate(null, like, rng), next_seed(rng)
    return _ratio(fit_null(table, seed).loglik, fit_larger(table, seed).loglik)


def _ratio(smaller: float, larger: float) -> float:
    """A search that ends below the smaller model has found no gain, which is not a loss."""
    return max(0.0, 2 * (larger - smaller))
