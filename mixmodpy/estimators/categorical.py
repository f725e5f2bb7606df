"""What the estimators of blocks of categorical columns share."""

from __future__ import annotations

from typing import Any

from sklearn.utils import Tags

from mixmodpy.engine.fitting import check_enough_rows
from mixmodpy.estimators import validation
from mixmodpy.estimators.clusterer import Clusterer
from mixmodpy.estimators.laws import refuse_shorthands
from mixmodpy.tables.encoding import as_frame, estimator_table
from mixmodpy.tables.frames import is_frame
from mixmodpy.tables.schema import listing, names
from mixmodpy.tables.table import Table


class CategoricalClusterer(Clusterer):
    """A clusterer that takes categorical columns only, so that an array of codes is one."""

    n_components: int

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        return tags

    def _encode(self, X: Any, y: Any = None, sample_weight: Any = None) -> Table:
        column_types = self.column_types
        if column_types == "auto" and not is_frame(X):
            numbers = as_frame(X).infer_objects().select_dtypes("floating")
            column_types = "auto" if (numbers % 1 > 0).any(axis=None) else "categorical"
        return estimator_table(X, column_types, sample_weight)


def checked_classes(estimator: CategoricalClusterer, table: Table) -> int:
    """The number of classes, once the table is known to suit it and the estimator."""
    estimator._check_common()
    refuse_shorthands(estimator)
    n_classes = validation.whole("n_components", estimator.n_components)
    if numeric := table.schema.continuous + table.schema.counts:
        raise ValueError(
            f"{type(estimator).__name__} takes categorical columns only, unlike "
            f"{listing(names(numeric))}. Drop them, cut them into levels, or pass "
            "column_types='categorical' if they are codes."
        )
    check_enough_rows(n_classes, table)
    return n_classes
