"""The estimator of the conditionally correlated model."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from clustericat.family import CorrelatedBlocks, levels_of
from clustericat.plots import block_chart
from clustericat.search import Search, fit_blocks, fit_one_class
from clustericat.structures import read_structure
from mixmodpy.blocks.admission import checked_significance
from mixmodpy.engine.tasks import Progress
from mixmodpy.estimators.categorical import CategoricalClusterer, CategoricalFitter, column_names
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import validation
from mixmodpy.model.model import Model
from mixmodpy.plots.view import View
from mixmodpy.search.fitting import Fit
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PATIENCE_PER_COLUMN = 20  # Table 1 of the paper
LEAST_PATIENCE = 300  # with few columns a chain is cheap, and the paper's is too short


class CorrelationFitter(CategoricalFitter):
    title = "Conditionally correlated model"

    def fit(self, table: Table) -> Fitted:
        search = self._search(table)
        seed = validation.draw_seed(self.settings.random_state)
        fit, _, starts, notes = fit_blocks(
            search, table.effective, seed, self.settings.n_jobs, self.settings.progress
        )
        return self.keep_clusters(fit.on(table), table, notes, starts=starts)

    def estimate(self, table: Table) -> Fit:
        seed = validation.draw_seed(self.settings.random_state)
        return fit_blocks(self._search(table), table, seed, self.settings.n_jobs)[0]

    def _search(self, table: Table) -> Search:
        n_classes = self.checked_classes(table)
        if self.settings.blocks is not None and self.settings.init_blocks is not None:
            raise ValueError("Give blocks to keep or init_blocks to search from, not both.")
        patience = max(LEAST_PATIENCE, PATIENCE_PER_COLUMN * len(table.codes))
        if self.settings.patience is not None:
            patience = validation.whole("patience", self.settings.patience)
        name = "init_blocks" if self.settings.blocks is None else "blocks"
        given = getattr(self.settings, name)
        return Search(
            n_classes,
            None if given is None else read_structure(name, given, table.schema, n_classes),
            validation.whole("n_init", self.settings.n_init),
            patience if self.settings.blocks is None else 0,
            validation.whole("max_iter", self.settings.max_iter),
            validation.non_negative("tol", self.settings.tol),
            checked_significance(self.settings.significance),
        )

    def one_class(self, model: Model, table: Table) -> float:
        """NEC's L_1: with blocks that are searched anew, or else with the largest class's."""
        search = self._search(table)
        if self.settings.blocks is not None:
            own = model.family(CorrelatedBlocks).blocks(table.schema, 0)
            search = replace(search, structure=[[block.columns.tolist() for block in own]])
        return fit_one_class(search, table, self.settings.n_jobs).loglik

    def with_components(self, fitted: Fitted, n_components: int) -> Self:
        """Where each class was given its own blocks, a further class has none."""
        schema, changes = fitted.model.schema, {}
        for name in ("blocks", "init_blocks"):
            if (given := getattr(self.settings, name)) is not None:
                own = read_structure(name, given, schema, fitted.n_components)
                further = own[0] if all(groups == own[0] for groups in own) else []
                structure = [*own, further][:n_components]
                changes[name] = [[column_names(schema, g) for g in groups] for groups in structure]
        return self.changed(n_components=n_components, **changes)

    def figure_of_blocks(self, fitted: Fitted) -> Figure:
        return block_chart(View.of(fitted))


class ConditionalCorrelation(CategoricalClusterer):
    """Latent classes in which blocks of categorical columns may depend on each other.

    In each class the columns fall into independent blocks. With probability rho a block's answers
    are one of a few fixed combinations, called crossings, in which the column with the most levels
    determines the others; otherwise they are independent. The blocks differ by class. Gibbs chains
    search for those with the best BIC, and columns stay in a block only if they depend
    significantly on each other.

    Parameters
    ----------
    n_components : int
        The number of classes.
    blocks : list, optional
        A structure to keep instead of searching one: a list of blocks, each a list of column
        names, or one such list for each class. Columns that it leaves out are independent.
    init_blocks : list, optional
        Where the search starts, in the same form. By default, groups of at most four columns
        from a tree on Cramér's V.
    n_init : int
        The number of chains, or of starts if ``blocks`` is given.
    patience : int, optional
        A chain stops after this many iterations without a better model (q_max). By default 20
        for each column, and at least 300.
    significance : float or None
        The level, over all pairs of columns, of the tests that admit a block. With None, BIC
        alone chooses, as in the paper, and on small tables it invents blocks. Given ``blocks``
        are never tested.
    max_iter : int
        The cap on the iterations that bring the best model to convergence.
    tol : float
        They stop when less log-likelihood than this is still to be gained, per row.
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
    >>> from clustericat import ConditionalCorrelation, data
    >>> votes = data("votes").iloc[:, 3:8]
    >>> pair = ["el-salvador-aid", "religious-groups-in-schools"]
    >>> model = ConditionalCorrelation(2, blocks=[pair], random_state=0).fit(votes)
    >>> model.weights_.round(1)
    array([0.5, 0.5])

    References
    ----------
    Marbac, Biernacki and Vandewalle (2014b), Model-based clustering for conditionally correlated
    categorical data.
    """

    _fitter = CorrelationFitter

    def __init__(
        self,
        n_components: int = 2,
        *,
        blocks: Any = None,
        init_blocks: Any = None,
        n_init: int = 8,
        patience: int | None = None,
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
        self.blocks = blocks
        self.init_blocks = init_blocks
        self.n_init = n_init
        self.patience = patience
        self.significance = significance
        self.max_iter = max_iter
        self.tol = tol
        self.column_types = column_types
        self.handle_unknown = handle_unknown
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    @property
    def _law(self) -> CorrelatedBlocks:
        return self._model.family(CorrelatedBlocks)

    def _partitions(self) -> list[list[tuple[list[int], float]]]:
        return [self._law.partition(self._model.schema, k) for k in range(self.n_components_)]

    @property
    def blocks_(self) -> list[list[list[Hashable]]]:
        """For each class its blocks by falling rho. Independent columns share the last."""
        return [
            [column_names(self._model.schema, columns) for columns, _ in own]
            for own in self._partitions()
        ]

    @property
    def rho_(self) -> list[Floats]:
        """For each class, the rho of each of ``blocks_``. That of independent columns is 0."""
        return [np.array([rho for _, rho in own]) for own in self._partitions()]

    @property
    def dependent_blocks_(self) -> list[list[list[Hashable]]]:
        """``blocks_`` without the independent columns, as ``blocks`` and ``init_blocks`` take."""
        blocks = self._law.all_blocks(self._model.schema)
        return [
            [column_names(self._model.schema, block.columns) for block in own] for own in blocks
        ]

    @property
    def tau_(self) -> list[list[pd.Series]]:
        """For each of ``dependent_blocks_``, tau in falling order, indexed by the crossings."""
        schema = self._model.schema
        return [
            [
                pd.Series(block.tau, name="tau").set_axis(
                    pd.MultiIndex.from_tuples(
                        block.named_crossings(schema),
                        names=column_names(self._model.schema, block.columns),
                    )
                )
                for block in own
            ]
            for own in self._law.all_blocks(schema)
        ]

    @property
    def alpha_(self) -> dict[Hashable, pd.DataFrame]:
        """Like ``probabilities_``, which are margins, but under independence alone."""
        schema, alpha = self._model.schema, self._law.alpha
        return {
            name: pd.DataFrame(alpha[:, levels_of(schema, j)].copy(), margin.index, margin.columns)
            for j, (name, margin) in enumerate(self.probabilities_.items())
        }

    def plot_blocks(self) -> Figure:
        """Each class's blocks, with their rho, and their crossings with their tau."""
        return self.fitter.figure_of_blocks(self.fitted)
