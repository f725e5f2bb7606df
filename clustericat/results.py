"""Clustericat's result classes, in R's layout and signs."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clustericat.estimator import ConditionalCorrelation
from clustericat.family import Block, CorrelatedBlocks, leader_first, levels_of
from clustericat.plots import block_chart
from mixmodpy.fitted.fitted import class_index
from mixmodpy.frames.positional import positional
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.plots.profiles import profiles
from mixmodpy.plots.view import View
from mixmodpy.results.summary import Summary, show
from mixmodpy.rmixmod.arguments import pick_columns
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.rmixmod.edits import unchanged, with_model
from mixmodpy.rmixmod.generics import Slots, Summarised
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema, names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False)
class ParametersCat(Slots):
    """The parameters by class, then by block. Within a block, columns keep the data's order.

    Attributes
    ----------
    rho : list of ndarray
    tau : list of list of ndarray
        Empty for the block of independent columns, like its ``delta``.
    delta : list of list of list
        For each entry of ``tau``, the levels of the crossing.
    alpha : list of list of ndarray
        Column by level, padded with zeros to the largest number of levels.
    proportions : ndarray
    """

    rho: list[Floats]
    tau: list[list[Floats]]
    delta: list[list[list[list[Any]]]]
    alpha: list[list[Floats]]
    proportions: Floats


class ResultsCat(Summarised):
    """The fit with one number of classes.

    Attributes
    ----------
    nbcluster : int
    likelihood, bic : float
        The log-likelihood L, and L - (ν / 2) ln n, of which higher is better.
    sigma : ndarray of shape (nbcluster, d)
        The block of each column in each class, from 1. A constant column has 0.
    probapost : ndarray or DataFrame of shape (n, nbcluster)
    partition : ndarray or Series of shape (n,)
        The likeliest class, from 1.
    parameters : ParametersCat
    estimator : ConditionalCorrelation
    error : str
        Empty, unless the fit failed. Then ``bic`` is minus infinity, and the rest is None.
    """

    def __init__(
        self, nbcluster: int, estimator: ConditionalCorrelation | None, error: str = ""
    ) -> None:
        self.nbcluster, self.error = nbcluster, error
        self.estimator: Any = estimator
        self.likelihood = self.bic = -math.inf
        self.sigma: Any = None
        self.parameters: Any = None
        self.probapost: Any = None
        self.partition: Any = None
        if estimator is not None:
            self.likelihood, self.bic = (
                estimator.loglik_,
                -estimator.fitter.criterion(estimator.fitted, "bic") / 2,
            )
            self.sigma, self.parameters = _sigma(estimator), _parameters(estimator)
        if estimator is not None and (table := estimator.fitted.table) is not None:
            rows = estimator.fitted.posterior(table, probabilities=True)
            self.probapost = positional(table.per_row(rows.probabilities, self._classes()))
            self.partition = table.per_row(rows.classes + 1)

    def _classes(self) -> pd.Index:
        return class_index(range(1, self.nbcluster + 1))

    @property
    def _current(self) -> Any:
        """The estimator, or a copy with ``sigma`` and ``parameters`` if those were edited."""
        fitted, slots = self.estimator, self.parameters
        if unchanged((self.sigma, slots), (_sigma(fitted), _parameters(fitted))):
            return fitted
        return with_model(fitted, model_at(fitted.fitted.model.schema, self.sigma, *astuple(slots)))

    def _view(self) -> View:
        if self.error:
            raise FitError(self.error)
        return View.of(self._current.fitted.labelled(self._classes()))

    def summary(self) -> Summary:
        """The criteria, the proportions and each class's blocks."""
        title = ConditionalCorrelation().fitter.title
        if self.error:
            return Summary(title, {"Classes": self.nbcluster}, notes=[self.error])
        full = self._current.fitter.summary(self._current.fitted.labelled(self._classes()))
        facts = {
            "Classes": self.nbcluster,
            "BIC (higher is better)": self.bic,
            "Log-likelihood": self.likelihood,
            "Parameters": self.estimator.n_parameters_,
        }
        tables = {name: full[name] for name in ("Proportions", "Blocks")}
        return Summary(title, facts, tables, full.notes)

    def summary_dependencies(self) -> Summary:
        """A table of crossings and their tau for each dependent block."""
        model, tables, notes = self._view().model, {}, []
        law, columns = model.family(CorrelatedBlocks), names(model.schema.categorical)
        for k, own in enumerate(self._current.tau_):
            for b, tau in enumerate(own):
                table = tau.index.to_frame(index=False).set_axis(range(1, len(tau) + 1))
                table.insert(0, "Tau", tau.to_numpy(), allow_duplicates=True)
                table.attrs["probabilities"] = True
                tables[f"Class {k + 1}, block {b + 1}: Rho = {self.parameters.rho[k][b]:.4f}"] = (
                    table
                )
            if rest := [str(columns[j]) for j in law.independent_columns(k)]:
                notes.append(f"Independent in class {k + 1} (Rho = 0): {', '.join(rest)}.")
        return Summary("Dependencies within classes", {}, tables, notes)

    def plot(self) -> Figure:
        """Each class's blocks, with their rho, and their crossings with their tau."""
        return block_chart(self._view())

    @partial_names
    def barplot(self, variables: Any = None) -> Figure:
        """Each class's level probabilities, in columns given by name or by number from 1."""
        view = self._view()
        return profiles(view, pick_columns(variables, names(view.model.schema.columns)))


class ClustCat(Summarised):
    """What ``clustercat`` returns. Its methods are those of its best model.

    Attributes
    ----------
    models : list of ResultsCat
        By rising number of classes.
    best_model : ResultsCat
        The one with the highest BIC.
    """

    def __init__(self, models: list[ResultsCat]) -> None:
        self.models, self.best_model = models, max(models, key=lambda model: model.bic)
        if self.best_model.error:
            raise FitError(self.best_model.error)

    @property
    def estimator(self) -> ConditionalCorrelation:
        """The best model's fitted estimator."""
        return self.best_model.estimator

    def summary(self) -> Summary:
        """The best model's summary, after every model's BIC if there are several."""
        summary = self.best_model.summary()
        if len(self.models) > 1:
            rows = [(model.bic, model.likelihood) for model in self.models]
            index = pd.Index([model.nbcluster for model in self.models], name="classes")
            ranking = pd.DataFrame(rows, index, ["BIC", "log-likelihood"])
            summary.tables = {"Models": ranking} | summary.tables
            summary.notes += [f"Failed: {model.error}" for model in self.models if model.error]
        return summary

    def summary_dependencies(self) -> Summary:
        return self.best_model.summary_dependencies()

    def plot(self) -> Figure:
        return self.best_model.plot()

    @partial_names
    def barplot(self, variables: Any = None) -> Figure:
        return self.best_model.barplot(variables)


@partial_names
def summary_dependencies(res: ClustCat | ResultsCat) -> None:
    """Print each block's crossings and their tau. ``res.summary_dependencies()`` returns them."""
    if not hasattr(res, "summary_dependencies"):
        raise TypeError(
            f"summary_dependencies() takes a result of clustercat(), not {type(res).__name__}."
        )
    show(res.summary_dependencies())


def _sigma(estimator: ConditionalCorrelation) -> Integers:
    columns = names(estimator.fitted.model.schema.columns)
    numbers = [
        {name: b for b, block in enumerate(own, start=1) for name in block}
        for own in estimator.blocks_
    ]
    return np.array([[number.get(name, 0) for name in columns] for number in numbers])


def _parameters(estimator: ConditionalCorrelation) -> ParametersCat:
    schema, law = estimator.fitted.model.schema, estimator.fitted.model.family(CorrelatedBlocks)
    padded = np.zeros(law.maps.shape)
    padded[:, np.arange(schema.n_levels.max()) < schema.n_levels[:, None]] = law.alpha
    tau, delta, alpha = [], [], []
    for k, own in enumerate(law.all_blocks(schema)):
        parts = law.partition(schema, k)
        rest = range(len(own), len(parts))
        tau.append([block.tau for block in own] + [np.empty(0) for _ in rest])
        delta.append([[*map(list, b.named_crossings(schema))] for b in own] + [[] for _ in rest])
        alpha.append([padded[k, columns] for columns, _ in parts])
    return ParametersCat(estimator.rho_, tau, delta, alpha, estimator.weights_.copy())


def model_at(
    schema: Schema, sigma: Any, rho: Any, tau: Any, delta: Any, alpha: Any, proportions: Any
) -> Model:
    """The model that has these slots.

    Levels in ``delta`` are matched as text. A block is dependent if it has several ``tau``.
    """
    n_classes = len(proportions)
    modelled = [column.kind == "categorical" for column in schema.columns]
    margins = np.zeros((n_classes, schema.level_starts[-1]))
    blocks: list[list[Block]] = [[] for _ in range(n_classes)]
    for k, numbers in enumerate(np.asarray(sigma)[:, modelled]):
        for b, matrix in enumerate(alpha[k]):
            columns = np.flatnonzero(numbers == b + 1).tolist()
            for j, row in zip(columns, np.atleast_2d(matrix), strict=True):
                margins[k, levels_of(schema, j)] = row[: schema.n_levels[j]]
            if np.size(tau[k][b]) > 1:
                blocks[k].append(_read_block(schema, columns, rho[k][b], tau[k][b], delta[k][b]))
    law = CorrelatedBlocks.of(schema, margins, blocks)
    return Model(schema, Proportions(np.array(proportions, float)), (law,))


def _read_block(schema: Schema, columns: list[int], rho: float, tau: Any, delta: Any) -> Block:
    codes = {}
    for j, levels in zip(columns, zip(*delta, strict=True), strict=True):
        known = [str(level) for level in schema.categorical[j].levels]
        codes[j] = [known.index(str(level)) for level in levels]
    order = leader_first(schema, columns)
    crossings = np.column_stack([codes[j] for j in order]).astype(np.int32)
    return Block(order, float(rho), np.asarray(tau, float), crossings)
