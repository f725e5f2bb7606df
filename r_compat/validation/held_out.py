"""Cross-validation done the plain way: a rule is learnt anew without each fold."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixmodpy.criteria.cross_validation import held_out_classes, keep_present_classes, learn
from mixmodpy.criteria.folds import Folds, split
from mixmodpy.engine.posterior import posterior
from mixmodpy.estimators.error_rates import fold_count
from mixmodpy.model.model import Model
from mixmodpy.results.classification import tally
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

MOST_REFITS = 500  # of more folds, as in leave-one-out, an even sample is refitted
TIE = 1e-4  # between two class probabilities of a row that may go either way


class HeldOut(NamedTuple):
    """The class of each given row from 0, or -1 for a weight of 0, and the confusion counts."""

    classes: Integers
    counts: Floats


def held_out(model: Model, table: Table, cv: int | str, seed: int) -> HeldOut:
    """On the folds that this seed deals from a collapsed table. R would deal others."""
    folds = split(table, fold_count(cv), seed)
    classes = held_out_classes(model, table, folds)
    for fold in range(0, len(folds), -(-len(folds) // MOST_REFITS)):
        span, shares = folds.span(fold), _refitted(model, table, folds, fold)
        tied = shares[np.arange(len(span)), classes[span]] >= shares.max(axis=1) - TIE
        classes[span] = np.where(tied, classes[span], shares.argmax(axis=1))
    entries, known = folds.entry_of_given_rows(table), folds.entries.labels
    assert known is not None
    counts = tally(known, classes, folds.entries.weights, model.n_classes)
    return HeldOut(np.where(entries < 0, -1, classes[entries]), counts)


def _refitted(model: Model, table: Table, folds: Folds, fold: int) -> Floats:
    training, present = keep_present_classes(folds.without(fold, table))
    rule = learn(model.select(present), training).model
    left_out = replace(folds.entries.take(folds.span(fold)), labels=None)
    shares = np.zeros((left_out.n_rows, model.n_classes))
    shares[:, present] = posterior(rule, left_out).probabilities
    return shares
