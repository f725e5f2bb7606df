"""CoModes' result classes, in R's layout and signs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from comodes.agreement import with_search
from comodes.estimator import ConditionalModes
from comodes.family import Block, Modes, groups_of, n_crossings
from comodes.plots import mode_chart
from mixmodpy.fitted.fitted import class_index
from mixmodpy.frames.positional import positional
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.notes import listing
from mixmodpy.plots.overview import correspondence_map
from mixmodpy.plots.view import View
from mixmodpy.results.describe import fit_summary
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.arguments import map_axes
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.rmixmod.edits import unchanged, with_model
from mixmodpy.rmixmod.generics import Slots, Summarised
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Column, Schema

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False)
class CoModesData(Slots):
    """The data as factors, and each column's number of levels and levels."""

    data: pd.DataFrame | None
    modalities: Integers
    levels: list[list[Any]]


@dataclass(eq=False)
class CoModesModel(Slots):
    """The structure.

    Attributes
    ----------
    nbclasses : int
    sigma : ndarray of shape (d,)
        The block of each column, from 1. A constant column has 0.
    modes : ndarray of shape (nbclasses, n_blocks)
    """

    nbclasses: int
    sigma: Integers
    modes: Integers


@dataclass(eq=False)
class CoModesParam(Slots):
    """The parameters.

    Attributes
    ----------
    proportions : ndarray of shape (nbclasses,)
    alpha : list of list of DataFrame
        By class, then block: the "probability" and the levels of each mode. The last row, whose
        levels are ".", has the probability of each other crossing.
    """

    proportions: Floats
    alpha: list[list[pd.DataFrame]]


@dataclass(eq=False)
class CoModesIndiv(Slots):
    """The classes of the rows.

    Attributes
    ----------
    proba : ndarray or DataFrame of shape (n, nbclasses)
        As in R, ``tik`` divided by the largest value in its row.
    tik : ndarray or DataFrame of shape (n, nbclasses)
        The probability of each class.
    partition : ndarray or Series of shape (n,)
        The likeliest class, from 1.
    """

    proba: Any
    tik: Any
    partition: Any


@dataclass(eq=False)
class CoModesCriteria(Slots):
    """The log-likelihood L, and L - (ν / 2) ln n, of which higher is better."""

    loglike: float
    bic: float


class CoModesResults(Summarised):
    """What ``CoModescluster`` returns: the model with the highest BIC.

    Attributes
    ----------
    data : CoModesData
    model : CoModesModel
    param : CoModesParam
    indiv : CoModesIndiv
    criteria : CoModesCriteria
    estimator : ConditionalModes
    results : list of CoModesResults
        The fit with each number of classes, by rising number.
    errors : dict
        For each number of classes that could not be fitted, the reason.
    """

    def __init__(self, estimator: ConditionalModes) -> None:
        self.estimator, self.results = estimator, [self]
        self.errors: dict[int, str] = {}
        self.data, self.indiv = _data(estimator), _individuals(estimator)
        self.model = CoModesModel(estimator.n_components_, _sigma(estimator), estimator.n_modes_)
        alpha = [[*map(positional, own)] for own in estimator.modes_]
        self.param = CoModesParam(estimator.weights_.copy(), alpha)
        self.criteria = CoModesCriteria(
            estimator.loglik_, -estimator.fitter.criterion(estimator.fitted, "bic") / 2
        )

    @property
    def _current(self) -> ConditionalModes:
        """The estimator, or a copy with the slots ``model`` and ``param`` if they were edited."""
        fitted, slots = self.estimator, (self.model.sigma, self.param.alpha, self.param.proportions)
        if unchanged(slots, (_sigma(fitted), fitted.modes_, fitted.weights_)):
            return fitted
        return with_model(fitted, model_at(fitted.fitted.model.schema, *slots))

    def summary(self) -> Summary:
        """The criteria and the blocks, with their mode numbers, κ and ρ (Table 10 of the paper)."""
        estimator, classes = self._current, _classes(self.estimator)
        full = with_search(fit_summary(estimator.fitted.labelled(classes)), estimator.fitted)
        facts = {
            "Number of variables": len(self.model.sigma),
            "Number of individuals": full.facts["Rows"],
            "Number of modalities": " ".join(map(str, self.data.modalities)),
            "Class number": self.model.nbclasses,
            "Log-likelihood": self.criteria.loglike,
            "BIC (higher is better)": self.criteria.bic,
            "Block of the variables": " ".join(map(str, self.model.sigma)),
        } | {name: value for name, value in full.facts.items() if name.startswith("Chains")}
        blocks = estimator.fitted.model.family(Modes).titles(estimator.fitted.model.schema, "-")
        tables = {"Models": self._ranking()} if len(self.results) > 1 else {}
        tables["Proportions"] = full["Proportions"]
        for title, values in (
            ("Mode number", self.model.modes),
            ("Complexity (kappa)", estimator.kappa_),
            ("Strength (rho)", estimator.rho_),
        ):
            tables[title] = pd.DataFrame(values, classes, blocks)
        failures = [f"Failed with g = {g}: {reason}" for g, reason in self.errors.items()]
        return Summary(full.title, facts, tables, full.notes + failures)

    def _ranking(self) -> pd.DataFrame:
        rows = {r.model.nbclasses: (r.criteria.bic, r.criteria.loglike) for r in self.results}
        return pd.DataFrame(rows, ["BIC", "log-likelihood"]).T.rename_axis("g")

    def barplot(self) -> Figure:
        """For each block, the crossings that are a mode in some class (Figure 5 of the paper)."""
        return mode_chart(View.of(self._current.fitted.labelled(_classes(self.estimator))))

    @partial_names
    def plot(self, axes: Any = (1, 2)) -> Figure:
        """The rows by class, on two axes of their correspondence analysis, counted from 1."""
        view = View.of(self._current.fitted.labelled(_classes(self.estimator)))
        return correspondence_map(view, map_axes(axes))


def _classes(estimator: ConditionalModes) -> pd.Index:
    return class_index(range(1, estimator.n_components_ + 1))


def _data(estimator: ConditionalModes) -> CoModesData:
    levels, frame = [list(column.levels) for column in estimator.fitted.model.schema.columns], None
    if (table := estimator.fitted.table) is not None:
        frame = table.expanded().to_frame().astype("category")
        frame = frame if table.index is None else frame.set_axis(table.index)
    return CoModesData(frame, np.array([len(own) for own in levels]), levels)


def _individuals(estimator: ConditionalModes) -> CoModesIndiv:
    if (table := estimator.fitted.table) is None:
        return CoModesIndiv(None, None, None)
    rows, classes = estimator.fitted.posterior(table, probabilities=True), _classes(estimator)
    relative = rows.probabilities / rows.probabilities.max(axis=1, keepdims=True)
    return CoModesIndiv(
        positional(table.per_row(relative, classes)),
        positional(table.per_row(rows.probabilities, classes)),
        table.per_row(rows.classes + 1),
    )


def _modelled(schema: Schema) -> list[bool]:
    return [column.kind == "categorical" for column in schema.columns]


def _sigma(estimator: ConditionalModes) -> Integers:
    sigma = np.zeros(estimator.n_features_in_, np.int64)
    sigma[_modelled(estimator.fitted.model.schema)] = (
        estimator.fitted.model.family(Modes).partition + 1
    )
    return sigma


def model_at(schema: Schema, sigma: Any, alpha: Any, proportions: Any) -> Model:
    """The model that has these slots, with the package's smoothing.

    The tables of ``alpha`` are read by position, and their levels are matched as text.
    """
    groups = groups_of(np.asarray(sigma)[_modelled(schema)])
    blocks = [
        [_read_block(schema, columns, table) for columns, table in zip(groups, own, strict=True)]
        for own in alpha
    ]
    model = Model(schema, Proportions(np.array(proportions, float)), (Modes.of(blocks, 1.0),))
    for factor in model.parts:
        factor.check(schema)
    return model


def _read_block(schema: Schema, columns: Integers, table: Any) -> Block:
    probabilities, *levels = pd.DataFrame(table).to_numpy(object).T
    codes = [
        _codes(schema.categorical[j], labels[:-1])
        for j, labels in zip(columns, levels, strict=True)
    ]
    masses = probabilities[:-1].astype(float)
    if n_crossings(schema, columns) < 1e300:
        rest = probabilities[-1] * (n_crossings(schema, columns) - len(masses))
    else:
        rest = max(0, 1 - masses.sum())  # each other crossing's probability has underflowed
    return Block(columns, np.array(codes, np.int32).T, masses, float(rest))


def _codes(column: Column, labels: Any) -> list[int]:
    known = {str(level): h for h, level in enumerate(column.levels)}
    if absent := [label for label in labels if str(label) not in known]:
        raise ValueError(f"Column {column.name!r} has no level {listing(absent)}.")
    return [known[str(label)] for label in labels]
