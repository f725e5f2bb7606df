"""Clustericat."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from clustericat import ClustCat, ConditionalCorrelation, ResultsCat
from clustericat.estimator import PATIENCE_PER_COLUMN
from clustericat.family import CorrelatedBlocks
from mixmodpy.model.model import Model
from mixmodpy.notes import listing
from mixmodpy.tables.table import Table
from r_compat.bridge.process import call
from r_compat.objects import clustericat as objects
from r_compat.objects.rows import labelled_frame
from r_compat.objects.solution import Solution, adopt, made_of
from r_compat.peers.base import SLOTS_IN_BASE_R, Peer, Subject, within_reach


def cluster(
    table: Table,
    counts: Sequence[int],
    nb_init: int = 5,
    stop_criterion: int | None = None,
    partition: Any = None,
) -> ClustCat:
    """Run R's ``clustercat``. ``partition`` has a number for each modelled column."""
    if objection := _unfit(table):
        raise ValueError(f"R's Clustericat {objection}.")
    asked, refused = within_reach(counts, table)
    x = labelled_frame(table.expanded())
    for name, values in x.items():
        stand_ins = [*map(objects.stand_in, range(len(values.cat.categories)))]
        x[name] = values.cat.rename_categories(stand_ins)
    # The package crashes R unless the columns come by falling number of levels.
    order = np.argsort(-table.schema.n_levels, kind="stable")
    stored = call(
        "Clustericat",
        "clustericat_cluster",
        x=x.iloc[:, order],
        nb_cluster=np.array(asked, float),
        nb_init=float(nb_init),
        stop_criterion=float(stop_criterion or PATIENCE_PER_COLUMN * len(order)),
        partition=None if partition is None else pd.factorize(partition[order])[0] + 1.0,
    )
    failed = [ResultsCat(n_classes, None, reason) for n_classes, reason in refused.items()]
    return ClustCat(objects.on_rows(stored, table).models + failed)


def _unfit(table: Table) -> str | None:
    if table.has_missing:
        return "takes no missing values"
    pairs = zip(table.schema.categorical, table.level_counts, strict=True)
    if unused := [column.name for column, counts in pairs if not counts.all()]:
        return f"takes no levels that never occur, and {listing(unused)} declare some"
    return None


class Clustericat(Peer):
    name = "Clustericat"
    smoothing = None
    chooses_structure = True
    evaluator = SLOTS_IN_BASE_R

    @classmethod
    def objection(cls, subject: Subject) -> str | None:
        if not made_of(subject.model, CorrelatedBlocks):
            return "is a peer for the conditionally correlated model alone"
        return _unfit(subject.rows) or super().objection(subject)

    def evaluate(self, model: Model) -> Solution:
        estimator = adopt(ConditionalCorrelation(), model, 0.0, None)
        result = ResultsCat(model.n_classes, estimator)
        sigma, slots = objects.structure_to_r(result, model.schema, None)
        x = labelled_frame(self.rows)
        found = self._call("clustericat_densities", x=x, sigma=sigma, parameters=slots)
        return self._evaluated(model, found["log_densities"], found["z"])

    def search(self, seed: int, n_starts: int | None) -> Solution:
        result = cluster(self.rows.collapsed(), [self.subject.model.n_classes], n_starts or 5)
        return self._checked(objects.reported(result.best_model))
