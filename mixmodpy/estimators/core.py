"""What the other packages, and the criteria, may use of an estimator: its ``core``."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mixmodpy.engine.posterior import Posterior
from mixmodpy.model.model import Model
from mixmodpy.plots.view import View
from mixmodpy.results.summary import Summary
from mixmodpy.saving.records import Record
from mixmodpy.search.fitting import Fit
from mixmodpy.tables.schema import Design
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from mixmodpy.estimators.base import MixtureEstimator

# What an estimator of another package may define. The base classes say what each is for.
HOOKS = ("_title", "_fit_table", "_estimate", "_with_components", "_one_class", "_summary")


@dataclass(frozen=True)
class Core:
    """An estimator in the engine's terms: models and encoded tables, where users have frames."""

    estimator: MixtureEstimator

    @property
    def title(self) -> str:
        return self.estimator._title

    @property
    def record(self) -> Record:
        """All that the fit gave. Like ``model``, it raises NotFittedError before a fit."""
        return self.estimator._record

    @property
    def model(self) -> Model:
        return self.estimator._model

    @property
    def table(self) -> Table | None:
        """The collapsed training rows, which a loaded model and a fit by Dask do not hold."""
        return self.estimator._table

    @property
    def design(self) -> Design | None:
        """The covariates of the class, if it has any."""
        return self.estimator._design

    @property
    def class_labels(self) -> Sequence[Any]:
        return self.estimator._class_labels

    def column_names(self, positions: Iterable[int]) -> list[Hashable]:
        """Of some categorical columns, in the table's order."""
        return [self.model.schema.categorical[j].name for j in sorted(positions)]

    def criterion(self, name: str) -> float:
        """The value by which a search ranks this fit. Lower is better."""
        return self.estimator._criterion(name)

    def new_table(self, X: Any, sample_weight: Any = None) -> Table:
        """Rows encoded as the training rows were, with any covariates from their columns."""
        return self.estimator._new_table(X, sample_weight)

    def without_covariates(self, X: Any, sample_weight: Any = None) -> Table:
        return self.estimator._without_covariates(X, sample_weight)

    def posterior(self, table: Table, probabilities: bool = False) -> Posterior:
        return self.estimator._posterior(table, probabilities)

    def view(self, class_labels: Sequence[Any] | None = None) -> View:
        """What a plot of the training rows needs, with the classes under these labels."""
        return self.estimator._view(class_labels=class_labels)

    def summary(self, class_labels: Sequence[Any]) -> Summary:
        return self.estimator._summary(class_labels)

    def fit_summary(self, class_labels: Sequence[Any]) -> Summary:
        """The criteria and the parameters alone, without inference or an estimator's own parts."""
        return self.estimator._fit_summary(class_labels)

    def fit_table(self, table: Table) -> Any:
        """Fit encoded rows, without warnings. Like the next three, it returns the estimator."""
        return self.estimator._fit_table(table)

    def keep(self, fit: Fit, table: Table, notes: Iterable[str] = (), **details: Any) -> Any:
        """Take a fit as it is."""
        return self.estimator._keep(fit, table, notes=notes, **details)

    def keep_clusters(
        self,
        fit: Fit,
        table: Table,
        notes: Iterable[str] = (),
        reorder: bool = True,
        **details: Any,
    ) -> Any:
        """Take a clustering, with its NEC and with the classes in order of falling proportion."""
        clusterer: Any = self.estimator
        return clusterer._keep_clusters(fit, table, notes, reorder, **details)

    def restore(self, record: Record) -> Any:
        """Take a fit whose rows are not at hand."""
        self.estimator._record_ = record
        return self.estimator
