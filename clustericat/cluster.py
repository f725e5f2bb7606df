"""Clustericat's functions: clustercat, strategycat and partitioncat."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clustericat.estimator import PATIENCE_PER_COLUMN, ConditionalCorrelation
from clustericat.partition import ward_groups
from clustericat.results import ClustCat, ResultsCat
from mixmodpy.engine.tasks import run_tasks
from mixmodpy.estimators.base import fitted_to
from mixmodpy.frames import validation
from mixmodpy.frames.encoding import as_frame, training_table
from mixmodpy.notes import listing
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.arguments import as_data, as_list, class_counts, given_seed, r_whole
from mixmodpy.rmixmod.calling import partial_names, warn_if_capped
from mixmodpy.rmixmod.generics import Summarised
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table


@dataclass(repr=False, eq=False)
class StrategyCat(Summarised):
    """What ``strategycat`` returns. As in R, the partition is the slot ``sigma``."""

    nb_init: int
    stop_criterion: int
    sigma: Integers

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(
            name, r_whole(name, value) if name in ("nb_init", "stop_criterion") else value
        )

    def summary(self) -> Summary:
        facts = {
            "Gibbs chains": self.nb_init,
            "Stopping criterion (q_max)": self.stop_criterion,
            "Initial partition": " ".join(map(str, self.sigma)),
        }
        return Summary("Clustericat strategy", facts)


@partial_names
def partitioncat(data: Any) -> Integers:
    """A block number for each column, from 1, to start the chains from.

    Ward's tree on 1 - V², where V is Cramér's, is cut at the fewest blocks of at most four.
    """
    return _partition(training_table(as_data(data), "categorical"))


def _partition(table: Table) -> Integers:
    modelled = names(table.schema.categorical)
    first = {modelled[j]: modelled[group[0]] for group in ward_groups(table) for j in group}
    numbers: dict[Any, int] = {}
    groups = [first.get(name, name) for name in names(table.schema.columns)]
    return np.array([numbers.setdefault(group, len(numbers) + 1) for group in groups])


@partial_names
def strategycat(
    data: Any, nb_init: int = 5, stop_criterion: int | None = None, partition: Any = None
) -> StrategyCat:
    """The settings of the search over blocks.

    Parameters
    ----------
    data : DataFrame or array
    nb_init : int
        The number of Gibbs chains.
    stop_criterion : int, optional
        A chain stops after this many iterations without a better model; by default 20 for each
        column.
    partition : a whole number for each column, optional
        Columns with the same number start in one block; by default ``partitioncat(data)``.
    """
    d = as_frame(as_data(data)).shape[1]
    patience = PATIENCE_PER_COLUMN * d if stop_criterion is None else stop_criterion
    sigma = partitioncat(data) if partition is None else per_column("partition", partition, d)
    return StrategyCat(nb_init, patience, sigma)


@partial_names
def clustercat(
    data: Any,
    nb_cluster: int | Iterable[int],
    modal: int | Iterable[int] = 0,
    strategy: StrategyCat | None = None,
    seed: int | None = None,
) -> ClustCat:
    """Fit the conditionally correlated model with each number of classes, and rank by BIC.

    Parameters
    ----------
    data : DataFrame or array
        Every column is categorical. Missing answers are integrated out.
    nb_cluster : int or iterable of int
    modal : a number of levels for each column, or 0
        0 takes the levels that a factor declares, or else those that occur.
    strategy : from strategycat, optional
    seed : int, optional

    Examples
    --------
    >>> from clustericat import clustercat, data
    >>> res = clustercat(data("votes").iloc[:, 3:7], [1, 2], seed=0)
    >>> res.best_model.nbcluster
    2

    References
    ----------
    Marbac, Biernacki and Vandewalle (2014b), Model-based clustering for conditionally correlated
    categorical data.
    """
    if isinstance(modal, StrategyCat):
        raise TypeError("The third argument is modal. Pass the strategy as strategy=.")
    if not isinstance(strategy, StrategyCat | None):
        raise TypeError(f"strategy must come from strategycat(), not {strategy!r}.")
    counts = sorted(class_counts("nb_cluster", nb_cluster))
    table = training_table(with_levels(as_data(data), modal), "categorical")
    settings = _settings(strategy, table)
    settings["random_state"] = validation.draw_seed(given_seed(seed))

    def fit(n_classes: int) -> ResultsCat:
        estimator = ConditionalCorrelation(
            n_classes, column_types="categorical", significance=None, **settings
        )
        try:
            return ResultsCat(n_classes, fitted_to(estimator, table))
        except FitError as error:
            return ResultsCat(n_classes, None, str(error))

    result = ClustCat(run_tasks(fit, counts, in_turn=True) if len(counts) > 1 else [fit(counts[0])])
    warn_if_capped(result.estimator)
    return result


def _settings(strategy: StrategyCat | None, table: Table) -> dict[str, Any]:
    columns = names(table.schema.columns)
    plan = strategy or StrategyCat(5, PATIENCE_PER_COLUMN * len(columns), _partition(table))
    sigma = per_column("The strategy's partition", plan.sigma, len(columns))
    blocks = [[columns[j] for j in np.flatnonzero(sigma == b)] for b in np.unique(sigma)]
    return {"n_init": plan.nb_init, "patience": plan.stop_criterion, "init_blocks": blocks}


def per_column(name: str, values: Any, n_columns: int) -> Integers:
    numbers = [r_whole(name, value, least=0) for value in as_list(values)]
    if len(numbers) != n_columns:
        raise ValueError(f"{name} has {len(numbers)} entries, but there are {n_columns} columns.")
    return np.array(numbers)


def with_levels(data: Any, modal: Any) -> Any:
    """The data, with as many levels declared in each column as ``modal`` says."""
    modal = as_list(modal)
    if modal == [0]:
        return data
    frame = as_frame(data).copy(deep=False)
    for name, m in zip(frame.columns, per_column("modal", modal, frame.shape[1]), strict=True):
        if m:
            frame[name] = _declared(name, frame[name], int(m))
    return frame


def _declared(name: Any, values: pd.Series, m: int) -> pd.Series:
    codes = not isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.kind in "fiu"
    if codes and values.dropna().isin(range(1, m + 1)).all():
        return values.astype(pd.CategoricalDtype(range(1, m + 1)))
    factor = values.astype("category")
    if len(factor.cat.categories) > m:
        factor = factor.cat.remove_unused_categories()
    if len(levels := factor.cat.categories) > m:
        raise ValueError(
            f"modal gives column {name!r} {m} level(s), but it has {len(levels)}: "
            f"{listing(levels)}. Raise the number, or leave modal at 0."
        )
    return factor.cat.add_categories([f"(level {h + 1})" for h in range(len(levels), m)])
