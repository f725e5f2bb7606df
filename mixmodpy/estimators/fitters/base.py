"""How an estimator's arguments become fits. Estimators themselves only hold and hand out."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from mixmodpy.criteria.information import criteria_on, normalised_entropy, one_class_loglik
from mixmodpy.fitted.fitted import Fitted, Fitter, Refit
from mixmodpy.frames import validation
from mixmodpy.frames.encoding import as_frame, estimator_table
from mixmodpy.frames.libraries import is_frame
from mixmodpy.frames.measurements import is_matrix
from mixmodpy.frames.survey import Survey, surveyed
from mixmodpy.inference.study import with_quick_findings
from mixmodpy.model.model import Model
from mixmodpy.notes import Note
from mixmodpy.results.describe import fit_summary, row_notes
from mixmodpy.results.findings import full_summary
from mixmodpy.results.summary import Summary
from mixmodpy.search.automatic import Problem
from mixmodpy.search.fitting import Fit
from mixmodpy.search.soundness import described, spikes_of
from mixmodpy.tables.linearisation import given_rows
from mixmodpy.tables.partitioned import PartitionedTable, is_partitioned
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.table import Table

NUMERIC_LAWS = {"covariance": "VVV", "continuous": "gaussian", "subspace": None, "noise": False}


class BaseFitter(Fitter):
    """A subclass writes ``fit``, which ends in ``keep``. It never warns, as it may run on any
    thread.
    """

    def check(self) -> None:
        validation.one_of("handle_unknown", self.settings.handle_unknown, ("error", "ignore"))
        validation.check_threads(self.settings.n_jobs, self.settings.progress)

    @property
    def names_numeric_law(self) -> bool:
        """Whether an argument asks for something that only continuous columns have."""
        return any(
            getattr(self.settings, name, None) not in (None, usual)
            for name, usual in NUMERIC_LAWS.items()
        )

    def column_types(self, X: Any) -> ColumnTypes:
        """An array's numbers are measurements, however few, if a law for those was named."""
        if self.settings.column_types != "auto" or not self.names_numeric_law:
            return self.settings.column_types
        if is_frame(X) or is_partitioned(X):
            return "auto"
        if is_matrix(X):
            return "continuous"
        return dict.fromkeys(as_frame(X).infer_objects().select_dtypes("number"), "continuous")

    def encode(self, X: Any, y: Any = None, sample_weight: Any = None) -> Table:
        return estimator_table(X, self.column_types(X), sample_weight)

    def training_table(
        self, X: Any, y: Any, sample_weight: Any, survey: Survey | None = None, **beside: Any
    ) -> Table:
        """For the arguments of an estimator's ``fit``."""
        return surveyed(lambda rows, w: self.encode(rows, y, w, **beside), X, sample_weight, survey)

    @property
    def encoding(self) -> Hashable:
        """Candidates of a search share their table if this is equal."""
        return type(self).encode, repr(self.settings.column_types)

    @abstractmethod
    def fit(self, table: Table) -> Fitted: ...

    def problem(self, table: Table) -> Problem | None:
        """The fit as the default search takes it, if this fitter uses that search.

        A search of models then fits it beside its neighbours, and hands the fit to ``finished``.
        """
        return None

    def finished(self, fit: Fit, table: Table) -> Fitted:
        return self.keep(fit, table)

    def keep(
        self,
        fit: Fit,
        table: Table,
        notes: Iterable[Note] = (),
        criteria: dict[str, float] | None = None,
        **details: Any,
    ) -> Fitted:
        """Record a fit. ``criteria`` and ``notes`` add to those that every fit has."""
        common = criteria_on(table, fit.loglik, fit.model.n_parameters, fit.entropy)
        notes = (*row_notes(fit.model, table), *notes)
        kept = Fitted(
            fit, table.heads.total_weight, common | (criteria or {}), notes, details, self
        )
        if isinstance(table, PartitionedTable):
            return replace(kept, source=table.source)
        return replace(kept, table=table)

    def criterion(self, fitted: Fitted, name: str) -> float:
        """The value by which a search ranks a fit. Lower is better."""
        known = fitted.all_criteria
        known = {"mplus_bic": known["bic"]} | known  # which only a survey sets apart
        if name not in known:
            raise ValueError(f"The criterion {name!r} is not defined for {self.name}.")
        return float(known[name])

    def completed(self, fitted: Fitted) -> Fitted:
        """With whatever a model file holds that is worked out only on demand."""
        return fitted

    def summary(self, fitted: Fitted) -> Summary:
        return fit_summary(fitted)

    def estimate(self, table: Table) -> Fit:
        """The fit alone, for a replicate."""
        return self.fit(table).fit

    def with_components(self, fitted: Fitted, n_components: int) -> BaseFitter:
        """For that kind of model with so many classes, from starts of its own."""
        return self.changed(n_components=n_components)

    def search(self, fitted: Fitted, n_components: int, **settings: Any) -> Refit:
        fitter = self.with_components(fitted, n_components)
        return partial(_estimated, fitter.changed(progress=False, random_state=None, **settings))


class ClusterFitter(BaseFitter):
    """For an estimator that finds the classes itself."""

    def keep_clusters(
        self,
        fit: Fit,
        table: Table,
        notes: Iterable[Note] = (),
        reorder: bool = True,
        criteria: dict[str, float] | None = None,
        single: float | None = None,
        **details: Any,
    ) -> Fitted:
        """Record a fit, with its NEC and with the classes in order of falling proportion.

        ``single`` is the log-likelihood of one class, if that is known.
        """
        if reorder:
            fit = replace(fit, model=fit.model.by_falling_proportion())
        if (sampling := table.heads.sampling) is not None:
            details["survey"] = sampling.facts(given_rows(table.heads)[1])
            details["survey"]["design_effect"] = table.design_effect
        nec, notes = 1.0, [*notes, *_spike_notes(fit, table)]
        if fit.model.n_classes > 1:
            single = self.one_class(fit.model, table) if single is None else single
            nec = normalised_entropy(fit.entropy, fit.loglik, single)
        return self.keep(fit, table, notes, {"nec": nec} | (criteria or {}), **details)

    def one_class(self, model: Model, table: Table) -> float:
        """The log-likelihood of a single class, for the NEC."""
        return one_class_loglik(model, table)

    def completed(self, fitted: Fitted) -> Fitted:
        return with_quick_findings(fitted)

    def summary(self, fitted: Fitted) -> Summary:
        return full_summary(fitted)


def _estimated(fitter: BaseFitter, table: Table, seed: int) -> Fit:
    return fitter.changed(random_state=seed).estimate(table)


def _spike_notes(fit: Fit, table: Table) -> list[Note]:
    spikes = [] if fit.flaw or fit.model.n_classes == 1 else spikes_of(fit.model, table)
    opening, ending = (
        "The class of {:.0%} {}.",
        "Its spread there is no more than that of rounding.",
    )
    texts = [opening.format(fit.model.shares[spike.k], described(spike)) for spike in spikes]
    return [Note("spike", text, ending, warns=True) for text in texts]
