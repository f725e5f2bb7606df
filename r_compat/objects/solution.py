"""A fitted mixture in the terms that both languages share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.posterior import posterior
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.notes import Note
from mixmodpy.search.fitting import Fit
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

ROUNDING = 1e-6  # between two computations of one formula
FROM_R = "Taken from an object of R, which does not record the iterations of the fit."


@dataclass(frozen=True, eq=False)
class Solution:
    """Parameters, and the figures that one side gives for them.

    Attributes
    ----------
    probabilities : ndarray of shape (n, K), optional
        For the rows as they were given.
    figures : dict
        Criteria such as "BIC" on the scale -2 L + penalty, and whatever else was reported.
    """

    model: Model
    loglik: float
    probabilities: Floats | None = None
    figures: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, rows: Table) -> Solution:
        """What Python computes from a model. Known labels count in all but the probabilities."""
        found = posterior(model, rows)
        free = found if rows.labels is None else posterior(model, replace(rows, labels=None))
        count = count_in_r(model)
        criteria = penalised_criteria(found.loglik, count, rows.total_weight, found.entropy)
        figures = {"parameters": count, "BIC": criteria["bic"], "ICL": criteria["icl"]}
        return cls(model, found.loglik, free.probabilities, figures)

    def select(self, classes: Any) -> Solution:
        shares = None if self.probabilities is None else self.probabilities[:, classes]
        return replace(self, model=self.model.select(classes), probabilities=shares)


def count_in_r(model: Model) -> int:
    """The parameters as R counts them: also those of declared levels that never occur."""
    columns = tuple(replace(column, n_unused=0) for column in model.schema.columns)
    return replace(model, schema=replace(model.schema, columns=columns)).n_parameters


def best_order(first: Floats, second: Floats) -> Any:
    """The order of the columns (classes) of ``second`` that lies nearest to ``first``."""
    return linear_sum_assignment(np.nan_to_num(first.T @ second), maximize=True)[1]


def made_of(model: Model, *laws: type) -> bool:
    """Whether the model has only these laws, and no prior on its matrices."""
    gaussian = model.find(Gaussian)
    plain = gaussian is None or gaussian.prior is None
    return plain and all(type(family) in laws for family in model.terms)


def with_proportions(model: Model, weights: Any) -> Model:
    """The model with these proportions, even where it says that they are equal."""
    shares = np.array(weights, dtype=float).ravel()
    return replace(model, latent=Proportions(shares, model.latent.is_equal))


def came_from_r(estimator: Any) -> bool:
    return FROM_R in estimator.fitted.notes


def adopt(
    estimator: Any,
    model: Model,
    loglik: float,
    table: Table | None,
    n: float = 1.0,
    entropy: float = 0.0,
    **details: Any,
) -> Any:
    """Give an estimator a fit that R made. ``n`` and ``entropy`` stand in for a missing table."""
    notes = (Note("from_r", FROM_R),)
    if table is not None:
        entropy = posterior(model, table, probabilities=False).entropy
    fit = Fit(model, loglik, entropy, 0, True)
    if table is None:
        criteria = penalised_criteria(loglik, model.n_parameters, n, entropy)
        estimator.fitted = Fitted(fit, n, criteria, notes, details, estimator.fitter)
    elif isinstance(estimator, Mixture):  # the others would run a whole search for their NEC
        estimator.fitted = estimator.fitter.keep_clusters(fit, table, notes, reorder=False)
    else:
        estimator.fitted = estimator.fitter.keep(fit, table, notes, **details)
    return estimator
