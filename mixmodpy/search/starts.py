"""Parameters to start from."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from mixmodpy.engine._loop import scatter
from mixmodpy.model._kernel import Kernel
from mixmodpy.tables.arrays import Codes, Floats
from mixmodpy.tables.table import Table


def random_thetas(kernel: Kernel, pooled: Floats, table: Table, n_starts: int, seed: int) -> Floats:
    """Copies of the pooled parameters, with each class centred on a random row.

    A class that has labelled rows is centred on one of those.
    """
    anchors = np.full((n_starts, kernel.n_classes), -1)
    if table.labels is not None:
        rng = np.random.default_rng(seed)
        for k in range(kernel.n_classes):
            if len(members := np.flatnonzero(table.labels[: table.n_distinct] == k)):
                anchors[:, k] = rng.choice(members, n_starts)
    return scatter(kernel, pooled, np.cumsum(table.weights[: table.n_distinct]), anchors, seed)


def labelled(table: Table, labels: Codes) -> Table:
    """The rows of the table that have a label, with it."""
    return replace(table, labels=labels).take(np.flatnonzero(labels >= 0))


def kmeans_labels(table: Table, n_classes: int, seed: int) -> Codes:
    """k-means on standardised numbers and on indicators of levels; a missing cell is average."""
    from sklearn.cluster import KMeans

    blocks = []
    for values in (*table.continuous, *table.counts):
        centred = values - np.nanmean(values)
        blocks.append(np.nan_to_num(centred / (np.nanstd(centred) or 1))[:, None])
    for codes, counts in zip(table.codes, table.level_counts, strict=True):
        blocks.append(np.vstack([np.eye(len(counts)), counts / counts.sum()])[codes])
    kmeans = KMeans(n_classes, n_init=1, random_state=seed % 2**32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # too few clusters is an empty class, and reported as one
        return kmeans.fit_predict(np.hstack(blocks), sample_weight=table.weights).astype(np.int32)
