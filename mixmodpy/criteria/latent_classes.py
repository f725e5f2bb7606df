"""The latent class model under Jeffreys' prior, as its exact criteria and its sampler share it.

Equation numbers are those of Biernacki, Celeux and Govaert, "Exact and Monte Carlo calculations
of integrated likelihoods for the latent class model".
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln

from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table


def fitted_estimator(model: Any) -> Any:
    """The estimator itself, the best of a search, or the one behind an R-style result."""
    for candidate in (
        model,
        *(getattr(model, at, None) for at in ("best_estimator_", "estimator")),
    ):
        if hasattr(type(candidate), "fitted"):
            return candidate
    raise TypeError(f"model must be a fitted estimator, search or result, not {model!r:.80}.")


def model_and_rows(
    model: Any, X: Any, sample_weight: Any, what: str | None = None
) -> tuple[Model, Table]:
    """With ``what``, a model that it is not defined for is refused before the rows are read."""
    estimator = fitted_estimator(model)
    if what is not None:
        require_latent_classes(what, estimator.fitted.model)
    return estimator.fitted.model, estimator.fitted.encoded(X, sample_weight).collapsed()


def require_latent_classes(what: str, model: Model) -> None:
    """Raise ValueError unless Jeffreys' prior is conjugate for this model."""
    schema, law = model.schema, model.terms[0]
    if numeric := names((*schema.continuous, *schema.counts)):
        obstacle = f"has the numeric columns {listing(numeric, 3)}"
    elif schema.groups is not None:
        obstacle = "has groups"
    elif type(law) is not Multinomial or law.model != "Ekjh":
        obstacle = f"is {law.name}"
    elif type(model.latent) is not Proportions:
        obstacle = "has covariates"
    elif model.latent.is_equal:
        obstacle = "has equal proportions"
    else:
        return
    raise ValueError(
        f"{what} is defined only for the latent class model: categorical columns, with "
        f"categorical='Ekjh' and free proportions. This model {obstacle}; 'bic' and 'icl_bic' "
        "apply to every model."
    )


def counts_in(statistics: Floats, model: Model) -> Floats:
    """From a sweep's statistics (..., n), each class's n_k and then its n_k^jh, (..., g, 1 + L)."""
    g, n_levels = model.n_classes, model.schema.level_starts[-1]
    width = -(-g // 4) * 4
    by_level = statistics[..., g : g + n_levels * width].reshape(*statistics.shape[:-1], -1, width)
    return np.concatenate([statistics[..., :g, None], by_level[..., :g].swapaxes(-1, -2)], axis=-1)


def log_integrated_likelihood(counts: Floats, level_starts: Integers) -> Floats:
    """ln p(x, z) of (15). Where answers are missing, a column's n_k counts those that it has."""
    proportions = _log_dirichlet_multinomials(counts[..., 0], np.array([0, counts.shape[-2]]))
    return proportions + _log_dirichlet_multinomials(counts[..., 1:], level_starts).sum(axis=-1)


def _log_dirichlet_multinomials(counts: Floats, starts: Integers) -> Floats:
    """The log-probability of sequences with these counts, for laws that lie end to end."""
    halves, totals = np.diff(starts) / 2, np.add.reduceat(counts, starts[:-1], axis=-1)
    cells = (gammaln(counts + 0.5) - gammaln(0.5)).sum(axis=-1)
    return cells - (gammaln(totals + halves) - gammaln(halves)).sum(axis=-1)
