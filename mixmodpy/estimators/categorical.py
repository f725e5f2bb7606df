"""What the estimators of blocks of categorical columns share."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

from sklearn.utils import Tags

from mixmodpy.estimators.clusterer import Clusterer
from mixmodpy.estimators.fitters.base import ClusterFitter
from mixmodpy.estimators.fitters.laws import refuse_shorthands
from mixmodpy.frames import validation
from mixmodpy.frames.encoding import as_frame
from mixmodpy.frames.libraries import is_frame
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.search.fitting import check_enough_rows
from mixmodpy.tables.schema import ColumnTypes, Schema, names
from mixmodpy.tables.table import Table


class CategoricalFitter(ClusterFitter):
    """It takes categorical columns only, so that an array of codes is one."""

    finds_structure = True

    def column_types(self, X: Any) -> ColumnTypes:
        if self.settings.column_types != "auto" or is_frame(X):
            return self.settings.column_types
        numbers = as_frame(X).infer_objects().select_dtypes("floating")
        return "auto" if (numbers % 1 > 0).any(axis=None) else "categorical"

    @property
    def encoding(self) -> Hashable:
        return CategoricalFitter, super().encoding

    def in_words(self) -> str:
        return ", and the blocks by a stochastic search"

    def checked_classes(self, table: Table) -> int:
        """The number of classes, once the table is known to suit it and the estimator."""
        self.check()
        refuse_shorthands(self.settings, self.name)
        n_classes = validation.whole("n_components", self.settings.n_components)
        if numeric := table.schema.continuous + table.schema.counts:
            text = (
                f"{self.name} takes categorical columns only, unlike "
                f"{listing(names(numeric))}. Drop them, or cut them into levels."
            )
            remedy = Remedy("if they are codes", "column_types", "categorical")
            raise ValueError(Note("numeric", text, remedy, columns=names(numeric)))
        check_enough_rows(n_classes, table)
        return n_classes


class CategoricalClusterer(Clusterer):
    n_components: int

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        return tags


def column_names(schema: Schema, positions: Iterable[int]) -> list[Hashable]:
    """Of some categorical columns, in the table's order."""
    return [schema.categorical[j].name for j in sorted(positions)]
