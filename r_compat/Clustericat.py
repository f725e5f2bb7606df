"""``clustericat``'s functions, run by the R package Clustericat."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

import clustericat
from clustericat import ClustCat, StrategyCat, barplot, data, plot, summary, summary_dependencies
from clustericat.cluster import per_column, with_levels
from mixmodpy.frames.encoding import training_table
from mixmodpy.rmixmod.arguments import as_data, class_counts
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.tables.arrays import Integers
from r_compat.bridge.process import call
from r_compat.objects.rows import is_modelled, labelled_frame
from r_compat.peers.clustericat import cluster

__all__ = [
    "barplot",
    "clustercat",
    "data",
    "partitioncat",
    "plot",
    "strategycat",
    "summary",
    "summary_dependencies",
]


@partial_names
def partitioncat(data: Any) -> Integers:
    """``clustericat.partitioncat``, computed by R."""
    table = training_table(as_data(data), "categorical")
    found = call("Clustericat", "clustericat_partition", labelled_frame(table.expanded()))
    modelled = is_modelled(table.schema)
    partition = len(modelled) + np.cumsum(~modelled)  # a constant column stands alone
    partition[modelled] = found
    return np.unique(partition, return_inverse=True)[1] + 1


@partial_names
def strategycat(
    data: Any, nb_init: int = 5, stop_criterion: int | None = None, partition: Any = None
) -> StrategyCat:
    """``clustericat.strategycat``, with R's default partition."""
    partition = partitioncat(data) if partition is None else partition
    return clustericat.strategycat(data, nb_init, stop_criterion, partition)


@partial_names
def clustercat(
    data: Any,
    nb_cluster: int | Iterable[int],
    modal: int | Iterable[int] = 0,
    strategy: StrategyCat | None = None,
    seed: int | None = None,
) -> ClustCat:
    """``clustericat.clustercat``, fitted by R.

    The package seeds itself from the clock, so ``seed`` has no effect. It takes no missing values.
    """
    if isinstance(modal, StrategyCat) or not isinstance(strategy, StrategyCat | None):
        raise TypeError("Pass the result of strategycat() by name, as strategy=.")
    counts = sorted(class_counts("nb_cluster", nb_cluster))
    table = training_table(with_levels(as_data(data), modal), "categorical")
    if strategy is None:
        return cluster(table, counts)
    modelled = is_modelled(table.schema)
    partition = per_column("The strategy's partition", strategy.sigma, len(modelled))[modelled]
    return cluster(table, counts, strategy.nb_init, strategy.stop_criterion, partition)
