"""Likelihood-ratio tests that the classes are the same in every group."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.posterior import posterior
from mixmodpy.fitted.fitted import Plan
from mixmodpy.inference import resampling
from mixmodpy.inference.likelihood_ratio import TIE
from mixmodpy.inference.parameters import on_boundary
from mixmodpy.model.model import Model
from mixmodpy.notes import Note
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.subsets import Columns
from mixmodpy.tables.table import Table


class Fits(Protocol):
    """How to fit an estimator's model with any of its columns free to differ between groups."""

    def units(self, table: Table) -> list[Columns]: ...
    def best(
        self, table: Table, free: Collection[Hashable], invariant: Model | None = None
    ) -> Fit: ...
    def near(self, table: Table, free: Collection[Hashable], source: Model) -> Fit: ...
    def with_common_proportions(self, table: Table, free: Collection[Hashable]) -> Fit: ...


class Maximum(NamedTuple):
    loglik: float
    n_parameters: int

    @classmethod
    def of(cls, fit: Fit) -> Maximum:
        return cls(fit.loglik, fit.model.n_parameters)

    def against(self, smaller: Maximum) -> tuple[float, int]:
        """The likelihood ratio and its degrees of freedom."""
        gain = float(np.maximum(0, 2 * (self.loglik - smaller.loglik)))
        return gain, self.n_parameters - smaller.n_parameters


@dataclass(frozen=True, eq=False)
class Invariance:
    """The maxima of nested models.

    Attributes
    ----------
    null, free : Maximum
        With the invariant columns held, and with none.
    common : Maximum, optional
        As ``null``, with the same proportions in every group.
    by_column : dict
        For each set of columns that can differ alone, the model that holds it and the one that
        frees it. One of the two is ``null``.
    replicates : ndarray
        The ratio of ``free`` to ``null`` on tables that were simulated from ``null``.
    """

    n: float
    already_free: frozenset[Hashable]
    null: Maximum
    free: Maximum
    common: Maximum | None
    by_column: dict[Columns, tuple[Maximum, Maximum]]
    replicates: Floats
    at_bounds: int
    flaw: Note
    design_effect: float | None

    @property
    def has_survey(self) -> bool:
        return self.design_effect is not None

    def criteria(self, maximum: Maximum) -> dict[str, float]:
        return penalised_criteria(*maximum, self.n, 0, self.design_effect)

    @property
    def bootstrap_p_value(self) -> float | None:
        statistic, _ = self.free.against(self.null)
        found = resampling.p_values(statistic, self.replicates, TIE)
        return float(found) if len(self.replicates) else None


def examine(model: Model, table: Table, fits: Fits, plan: Plan) -> Invariance:
    """Test the columns that a model holds invariant, or all of them if it holds none."""
    rows, every = posterior(model, table, probabilities=False), frozenset(model.places)
    null = free = Fit(model, rows.loglik, rows.entropy, 0, True)
    if model.free_columns == every:
        null = fits.best(table, ())
    else:
        free = fits.best(table, every, model)
    already, by_column = null.model.free_columns, {}
    for unit in fits.units(table):
        other = _near(fits, table, already.symmetric_difference(unit), null.model)
        by_column[unit] = (other, Maximum.of(null))[:: 1 if unit[0] in already else -1]
    common = None
    if null.model.latent.varies and model.n_classes > 1:
        common = Maximum.of(fits.with_common_proportions(table, already))
    replicates = []
    if plan.n_replicates:
        replicate = partial(_replicate, null.model, resampling.unweighted(table), fits)
        replicates = resampling.run_replicates(replicate, plan)
    return Invariance(
        table.total_weight,
        already,
        Maximum.of(null),
        Maximum.of(free),
        common,
        {unit: (held, loose) for unit, (held, loose) in by_column.items()},
        np.array(replicates),
        int(on_boundary(free.model, table).sum()),
        free.flaw,
        table.design_effect,
    )


def _near(fits: Fits, table: Table, free: Collection[Hashable], source: Model) -> Maximum:
    try:
        return Maximum.of(fits.near(table, free, source))
    except FitError:
        return Maximum(np.nan, source.n_parameters)


def _replicate(null: Model, like: Table, fits: Fits, rng: np.random.Generator) -> float:
    table = resampling.simulate(null, like, rng)
    held = fits.best(table, null.free_columns)
    return max(0.0, 2 * (fits.best(table, frozenset(null.places), held.model).loglik - held.loglik))
