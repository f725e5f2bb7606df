"""The parametric bootstrap test of K classes against K + 1 (McLachlan, 1987)."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np

from mixmodpy.engine.stages import Stage
from mixmodpy.fitted.findings import Ratio
from mixmodpy.fitted.fitted import Fitted, Plan, Refit
from mixmodpy.inference import resampling
from mixmodpy.inference.resampling import next_seed
from mixmodpy.model.model import Model
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.search.strategy import refit
from mixmodpy.tables.table import Table

TIE = 1e-4  # ratios this close differ only by where EM stopped
# The sequential test ends once so many simulated ratios reach the observed one, or after so many
# tables. With fewer of the first than that, p is at most 2 / 40.
ENOUGH, MOST_TABLES = 2, 39
MOST_ROWS = 10_000  # of its tables, beyond which the ratio's law hardly depends on their number


def bootstrap_ratio(fitted: Fitted, plan: Plan) -> Ratio:
    """Compare 2 (L_{K+1} - L_K) with its values on tables simulated from the null model.

    Both refits search from fresh starts, so that a simulated table is treated as the observed was.
    """
    null, table, loglik = fitted.model, fitted.rows, fitted.posterior().loglik
    fit_null, fit_larger = (fitted.fitter.search(fitted, fitted.n_components + x) for x in (0, 1))
    if table.heads.sampling is not None:
        raise ValueError(
            "The bootstrap likelihood-ratio test simulates independent rows, and so is not valid "
            "under a survey's design. Compare the criteria, which allow for it."
        )
    like = resampling.unweighted(table)
    larger = fit_larger(table, plan.seed)
    statistic = _ratio(loglik, larger.loglik)
    replicate = partial(_replicate, null, like, fit_null, fit_larger)
    replicates = np.array(resampling.run_replicates(replicate, plan))
    return Ratio(
        fitted.n_components,
        (loglik, larger.loglik),
        (null.n_parameters, larger.model.n_parameters),
        statistic,
        float(resampling.p_values(statistic, replicates, TIE)),
        replicates,
    )


def sequential_ratio(fitted: Fitted, more: Fit) -> Ratio:
    """The same test with only as many tables as its verdict at 5% needs (Besag and Clifford, 1991).

    ``more`` is the fit of one class more to the same rows. On a simulated table the smaller model
    starts from the parameters that made it, and the larger is searched in haste or in full.
    """
    fewer, k, search = fitted.fit, fitted.n_components, fitted.fitter.search
    hasty, thorough = search(fitted, k + 1, n_init=1, tol=1e-5), search(fitted, k + 1)
    statistic = _ratio(fewer.loglik, more.loglik)
    counts = fewer.model.n_parameters, more.model.n_parameters
    like, start = resampling.unweighted(fitted.rows, MOST_ROWS), fewer.model.loosened()
    margin = counts[1] - counts[0] + 15  # which a full search hardly ever adds to a hasty one

    def replicate(rng: np.random.Generator) -> float:
        rows, seed = resampling.simulate(fewer.model, like, rng), next_seed(rng)
        smaller = refit(
            start, rows, (Stage(max_iter=5000, tol=1e-7, accelerate=True),), seed
        ).loglik
        # Only whether a ratio reaches the observed one matters, and often a glance tells that.
        with suppress(FitError):
            if statistic > 2 * margin:
                ratio = _ratio(smaller, hasty(rows, seed).loglik)
                if statistic > 1.5 * ratio + margin:
                    return ratio
        return _ratio(smaller, thorough(rows, seed).loglik)

    def n_reaching(ratios: list[float]) -> int:
        return sum(ratio >= statistic - TIE for ratio in ratios)

    plan = fitted.fitter.plan(MOST_TABLES)._replace(progress=False)
    ratios = resampling.run_replicates(replicate, plan, lambda found: n_reaching(found) == ENOUGH)
    reaching = n_reaching(ratios)
    p_value = ENOUGH / len(ratios) if reaching == ENOUGH else (1 + reaching) / (1 + len(ratios))
    logliks = fewer.loglik, more.loglik
    return Ratio(k, logliks, counts, statistic, p_value, np.array(ratios))


def _replicate(
    null: Model, like: Table, fit_null: Refit, fit_larger: Refit, rng: np.random.Generator
) -> float:
    table, seed = resampling.simulate(null, like, rng), next_seed(rng)
    return _ratio(fit_null(table, seed).loglik, fit_larger(table, seed).loglik)


def _ratio(smaller: float, larger: float) -> float:
    """A search that ends below the smaller model has found no gain, which is not a loss."""
    return max(0.0, 2 * (larger - smaller))
