"""The estimator of the conditional modes model."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from comodes.agreement import agreeing, chains_of, sharing_table, with_search
from comodes.family import Modes, groups_of
from comodes.identification import is_identifiable
from comodes.plots import mode_chart, sharing_map
from comodes.sampling import Schedule
from comodes.search import Search, fit_modes
from comodes.structures import read_structure
from mixmodpy.blocks.admission import checked_significance
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import Progress
from mixmodpy.estimators.categorical import (
    CategoricalClusterer,
    CategoricalFitter,
    column_names,
)
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import validation
from mixmodpy.model.model import Model
from mixmodpy.plots.view import View
from mixmodpy.results.summary import Summary
from mixmodpy.search.fitting import Fit
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ONE_CLASS = Schedule(burn_in=20, n_draws=100, min_blocks=1)  # only the mode numbers are drawn


class ModesFitter(CategoricalFitter):
    title = "Conditional modes model"

    def fit(self, table: Table) -> Fitted:
        search, seed = self._search(table), validation.draw_seed(self.settings.random_state)
        fit, chains, starts, notes = fit_modes(
            search, table.effective, seed, self.settings.n_jobs, self.settings.progress
        )
        fit = fit.on(table)
        if chains is None:
            return self.keep_clusters(fit, table)
        return self.keep_clusters(fit, table, notes, starts=starts, chains=chains._asdict())

    def estimate(self, table: Table) -> Fit:
        seed = validation.draw_seed(self.settings.random_state)
        return fit_modes(self._search(table), table, seed, self.settings.n_jobs)[0]

    def _search(self, table: Table) -> Search:
        n_classes, whole = self.checked_classes(table), validation.whole
        min_blocks = min(whole("min_blocks", self.settings.min_blocks), len(table.codes))
        schedule = Schedule(
            whole("burn_in", self.settings.burn_in, least=0),
            whole("n_draws", self.settings.n_draws),
            min_blocks if n_classes > 1 else 1,
        )
        tol = validation.non_negative("tol", self.settings.tol)
        return Search(
            n_classes,
            *read_structure(self.settings.blocks, self.settings.n_modes, table, n_classes),
            schedule,
            whole("n_init", self.settings.n_init),
            whole("n_em_starts", self.settings.n_em_starts),
            validation.non_negative("smoothing", self.settings.smoothing),
            Stage(max_iter=whole("max_iter", self.settings.max_iter), tol=tol, accelerate=True),
            checked_significance(self.settings.significance),
        )

    def one_class(self, model: Model, table: Table) -> float:
        """NEC's L_1: with the same blocks, and the mode numbers that suit one class."""
        groups = model.family(Modes).groups
        search = replace(self._search(table), n_classes=1, groups=groups, n_modes=None)
        search = replace(search, schedule=ONE_CLASS, n_chains=1)
        return fit_modes(search, table, 0, self.settings.n_jobs)[0].loglik

    def with_components(self, fitted: Fitted, n_components: int) -> Self:
        """Where each class was given its own mode numbers, a further class has the largest."""
        if np.ndim(given := self.settings.n_modes) == 2:
            given = np.vstack([given, np.max(given, axis=0)])[:n_components]
        return self.changed(n_components=n_components, n_modes=given)

    def summary(self, fitted: Fitted) -> Summary:
        return with_search(super().summary(fitted), fitted)

    def figure_of_blocks(self, fitted: Fitted) -> Figure:
        return mode_chart(View.of(fitted))


class ConditionalModes(CategoricalClusterer):
    """Latent classes in which blocks of categorical columns have a few common answer patterns.

    The columns fall into blocks that are independent within each class, and the same for all
    classes. A combination of a block's answers is called a crossing. A few crossings, the modes,
    have probabilities of their own, and all others are equally likely. Markov chains sample the
    blocks and the numbers of modes, EM fits the structure that each chain visited most, and the
    best BIC wins. Columns share a block only if they depend significantly on each other.

    Parameters
    ----------
    n_components : int
        The number of classes.
    min_blocks : int
        The fewest blocks that the search allows. With fewer than three the classes are not
        identified. It is capped at the number of columns, and lifted for one class.
    blocks : list of lists of column names, optional
        Blocks to keep instead of searching them. Each column that they leave out is a further
        block of its own.
    n_modes : int, or array of shape (n_blocks,) or (n_components, n_blocks), optional
        Mode numbers to keep for ``blocks``. The fitted classes are still put in order of falling
        proportion.
    n_init : int
        The number of chains.
    burn_in, n_draws : int
        The iterations of a chain before it starts to count its visits, and after.
    n_em_starts : int
        The random starts of EM for each structure.
    smoothing : float
        Imaginary rows added in each class to each mode, and to the rest of its block. The R
        package uses 1.
    significance : float or None
        The level, over all pairs of columns, of the tests that admit a block. With None, BIC
        alone chooses, as in the paper, and on small tables it invents blocks. Given ``blocks``
        are never tested.
    max_iter : int
        The cap on the iterations of EM.
    tol : float
        EM stops when less log-likelihood than this is still to be gained, per row.
    column_types : "auto", "categorical", or a dict by column
        Every column must be categorical. Under "auto" a DataFrame's numeric columns are if they
        hold at most 10 whole numbers, and an array is unless it holds fractions.
    handle_unknown : {"error", "ignore"}
        Whether a level that the fit never saw is an error or a missing answer.
    random_state : int, generator or None
    n_jobs : int, optional
        The number of threads; by default every core. It never changes the result.
    progress : "auto" or bool

    Examples
    --------
    >>> from comodes import ConditionalModes, data
    >>> votes = data("votes").iloc[:, 3:8]
    >>> model = ConditionalModes(2, n_init=1, random_state=0).fit(votes)
    >>> model.weights_.round(1)
    array([0.5, 0.5])

    References
    ----------
    Marbac, Biernacki and Vandewalle (2014a), Finite mixture model of conditional dependencies
    modes to cluster categorical data.
    """

    _fitter = ModesFitter

    def __init__(
        self,
        n_components: int = 2,
        *,
        min_blocks: int = 3,
        blocks: Any = None,
        n_modes: Any = None,
        n_init: int = 20,
        burn_in: int = 500,
        n_draws: int = 500,
        n_em_starts: int = 10,
        smoothing: float = 0.0,
        significance: float | None = 0.01,
        max_iter: int = 5000,
        tol: float = 1e-10,
        column_types: ColumnTypes = "auto",
        handle_unknown: str = "error",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
    ) -> None:
        self.n_components = n_components
        self.min_blocks = min_blocks
        self.blocks = blocks
        self.n_modes = n_modes
        self.n_init = n_init
        self.burn_in = burn_in
        self.n_draws = n_draws
        self.n_em_starts = n_em_starts
        self.smoothing = smoothing
        self.significance = significance
        self.max_iter = max_iter
        self.tol = tol
        self.column_types = column_types
        self.handle_unknown = handle_unknown
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    @property
    def _law(self) -> Modes:
        return self._model.family(Modes)

    @property
    def blocks_(self) -> list[list[Hashable]]:
        """The columns of each block. Searched blocks stand in order of their first columns."""
        return [column_names(self._model.schema, columns) for columns in self._law.groups]

    @property
    def n_modes_(self) -> Integers:
        """The number of modes, of shape (K, n_blocks). A block with none is uniform."""
        return self._law.n_modes.copy()

    @property
    def kappa_(self) -> Floats:
        """The complexity, (K, n_blocks): the number of modes as a share of the most possible."""
        return self._law.kappa(self._model.schema)

    @property
    def rho_(self) -> Floats:
        """The strength, (K, n_blocks): the total probability of the modes."""
        return self._law.rho

    @property
    def modes_(self) -> list[list[pd.DataFrame]]:
        """By class, then block: the modes by falling probability, with their levels.

        A last row, whose levels are ".", has the probability of each other crossing.
        """
        schema, classes = self._model.schema, range(self.n_components_)
        return [[block.table(schema) for block in self._law.blocks(k)] for k in classes]

    @property
    def identifiable_(self) -> bool:
        """Whether the structure meets the sufficient condition of the paper's Appendix A."""
        return is_identifiable(self._law.n_modes)

    @property
    def block_sharing_(self) -> pd.DataFrame:
        """For each pair of columns, the share of all chains' draws in which they shared a block."""
        return sharing_table(self._fitted)

    @property
    def chains_(self) -> pd.DataFrame:
        """For each chain its most visited "blocks", their share of its "visits", and their "bic".

        A chain "agrees" if those blocks are ``blocks_``. If the tests have cut the best chain's
        blocks, none may agree.
        """
        chains, agrees = chains_of(self._fitted), agreeing(self._fitted)
        blocks = [
            [column_names(self._model.schema, g) for g in groups_of(one)]
            for one in chains.partitions
        ]
        found = {"blocks": blocks, "visits": chains.visits, "bic": chains.bic, "agrees": agrees}
        return pd.DataFrame(found).rename_axis("chain")

    @property
    def n_chains_agreeing_(self) -> int:
        """How many chains reported ``blocks_``."""
        return int(self.chains_["agrees"].sum())

    def plot_blocks(self) -> Figure:
        """For each block, the crossings that are a mode in some class, by class."""
        return self.fitter.figure_of_blocks(self.fitted)

    def plot_sharing(self, ax: Axes | None = None) -> Axes:
        """A heat map of ``block_sharing_``, with the columns block by block."""
        return sharing_map(self.block_sharing_, self._law.groups, ax)
