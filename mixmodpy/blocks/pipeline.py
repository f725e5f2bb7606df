"""The search of a block model: chains, and the tests that admit the blocks which they find."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mixmodpy.blocks.admission import Admission, Blocks
from mixmodpy.blocks.ordering import Ordering
from mixmodpy.engine.tasks import Progress
from mixmodpy.model.model import Model
from mixmodpy.notes import Note, Remedy
from mixmodpy.search.fitting import Fit, FitError
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

SAME_BIC = 0.2  # a smaller difference is taken for the same model
BY_BIC = Remedy("to choose blocks by BIC alone, as the paper does", "significance", None)
NO_BLOCKS = Note(
    "no_blocks",
    "No two columns depend significantly on each other within the classes, so there are no blocks.",
    BY_BIC,
)
CUT_BLOCKS = Note(
    "cut_blocks",
    "The search also joined columns that do not depend significantly on each other within the "
    "classes. They were parted again.",
    BY_BIC,
)


class Searched(NamedTuple):
    """The best fit, the BIC of each chain's, and how many of how many chains reached the best.

    If blocks were cut, ``bic`` is of the chains that found them, and ``starts`` of the last fit.
    """

    fit: Fit
    bic: Floats
    starts: tuple[int, int]
    notes: tuple[Note, ...] = ()


@dataclass
class BlockSearch(ABC):
    """It works on ``rows`` whose columns and levels are in an order that ignores the user's."""

    ordering: Ordering
    seed: int
    n_jobs: int | None = None
    progress: Progress = False

    @property
    def rows(self) -> Table:
        return self.ordering.table

    @abstractmethod
    def chains(self, held: Blocks | None) -> list[Fit | None]:
        """Where each chain ended, or None if it lost a class. They keep the ``held`` blocks."""

    @abstractmethod
    def blocks(self, model: Model) -> Blocks:
        """Those of two columns or more."""

    @abstractmethod
    def restored(self, model: Model) -> Model:
        """A model of the ordered rows as one of the user's."""

    def finished(self, fit: Fit) -> Fit | None:
        """The maximum above a chain's fit, or None if it loses a class on the way."""
        return fit

    def run(self, n_classes: int, significance: float | None) -> Searched:
        """With no ``significance``, this is the paper's search."""
        if significance is None:
            found = self._best(None)
        else:
            found = self._on_evidence(
                Admission(self.rows, n_classes, significance, self.seed, self.n_jobs)
            )
        return found._replace(fit=replace(found.fit, model=self.restored(found.fit.model)))

    def _on_evidence(self, admission: Admission) -> Searched:
        if not admission.rejects_plain_classes():
            return self._best([[]])._replace(notes=(NO_BLOCKS,))
        found = self._best(None)
        # A new fit has other classes, within which a pair may no longer be significant.
        while kept := admission.cut(self.blocks(found.fit.model), found.fit.model):
            found = self._best(kept)._replace(bic=found.bic, notes=(CUT_BLOCKS,))
        return found

    def _best(self, held: Blocks | None) -> Searched:
        ends = self.chains(held)
        bic = np.array([self._bic(fit) for fit in ends])
        ranked = [fit for at in bic.argsort(kind="stable") if (fit := ends[at])]
        best = self.finished(ranked[0]) if ranked else None
        if best is None:
            raise FitError("Every chain lost a class. Fewer classes, or more chains, may help.")
        starts = int((bic < bic.min() + SAME_BIC).sum()), len(ends)
        best = replace(best, start_logliks=(), n_degenerate=len(ends) - len(ranked))
        return Searched(best, bic, starts)

    def _bic(self, fit: Fit | None) -> float:
        if fit is None:
            return math.inf
        return -2 * fit.loglik + fit.model.n_parameters * math.log(self.rows.total_weight)
