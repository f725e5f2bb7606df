"""The search of a block model: chains, then annealing from their models, then a last run of EM."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from mixmodpy.blocks.ordering import Ordering
from mixmodpy.engine.tasks import Progress, run_task
from mixmodpy.model.model import Model
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

SAME_BIC = 0.2  # a smaller difference is taken for the same model


class Searched(NamedTuple):
    """The best fit, the BIC of each chain's, and how many of how many starts reached the best."""

    fit: Fit
    bic: Floats
    starts: tuple[int, int]


@dataclass
class BlockSearch(ABC):
    """It works on ``rows`` whose columns and levels are in an order that ignores the user's."""

    ordering: Ordering
    seed: int
    n_jobs: int | None = None
    progress: Progress = False

    ends_on_maxima: ClassVar[bool] = True  # whether its chains do

    @property
    def rows(self) -> Table:
        return self.ordering.table

    @abstractmethod
    def chains(self) -> list[Fit | None]:
        """Where each chain ended, or None if it lost a class."""

    @abstractmethod
    def annealed(self, models: list[Model]) -> tuple[Model, tuple[int, int]] | None:
        """Where annealing leads from the chains' models, best first, and its count of starts."""

    @abstractmethod
    def finished(self, model: Model) -> Fit | None:
        """The maximum of that structure, or None if it loses a class."""

    @abstractmethod
    def restored(self, model: Model) -> Model:
        """A model of the ordered rows as one of the user's."""

    def run(self) -> Searched:
        ends = self.chains()
        bic = np.array([self._bic(fit) for fit in ends])
        ranked = [fit for at in bic.argsort(kind="stable") if (fit := ends[at])]
        best = ranked[0] if ranked else None
        if best is not None and not self.ends_on_maxima:
            best = run_task(partial(self.finished, best.model), self.n_jobs)
        if best is None:
            raise FitError("Every chain lost a class. Fewer classes, or more chains, may help.")
        starts = int((bic < bic.min() + SAME_BIC).sum()), len(ends)
        if found := run_task(partial(self.annealed, [fit.model for fit in ranked]), self.n_jobs):
            other = run_task(partial(self.finished, found[0]), self.n_jobs)
            if other is not None and self._bic(other) < self._bic(best) - SAME_BIC:
                best, starts = other, found[1]
        best = replace(best, start_logliks=(), n_degenerate=len(ends) - len(ranked))
        return Searched(replace(best, model=self.restored(best.model)), bic, starts)

    def _bic(self, fit: Fit | None) -> float:
        if fit is None:
            return math.inf
        return -2 * fit.loglik + fit.model.n_parameters * math.log(self.rows.total_weight)
