"""What the clustering estimators share: fitting, predicting, and the rows for inference."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import DensityMixin

from mixmodpy.criteria.information import criteria_on, normalised_entropy, one_class_loglik
from mixmodpy.engine.fitting import Fit
from mixmodpy.engine.soundness import described, spikes_of
from mixmodpy.estimators import (
    diagnostics,
    profiling,
    ratio_tests,
    stepwise,
    uncertainty,
    validation,
)
from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.families.model import Model
from mixmodpy.inference import study
from mixmodpy.inference.resampling import Plan, Restart
from mixmodpy.report import findings
from mixmodpy.report.describe import class_index
from mixmodpy.report.summary import Summary
from mixmodpy.report.survey import add_design
from mixmodpy.saving.records import Record
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.groups import group_columns
from mixmodpy.tables.linearisation import given_rows
from mixmodpy.tables.schema import listing
from mixmodpy.tables.survey import Survey, surveyed
from mixmodpy.tables.table import Table

BESIDE = ("sample_weight", "known_labels", "covariates", "survey", "groups")


class Clusterer(DensityMixin, MixtureEstimator):
    """An estimator that finds the classes itself.

    Its methods of inference work on the training rows. A loaded model has none, and takes them as
    ``X``, with whatever else ``fit`` was given. Errors and tests refuse any other rows.
    What is found without ``X`` is kept for summaries and model files.
    """

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, survey: Survey | None = None
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or array of shape (n, number of columns)
            Missing values are integrated out.
        y : ignored
        sample_weight : array of shape (n,), optional
            A weight of 2 counts a row twice.
        survey : Survey, optional
            The sampling weights, strata and clusters of a complex sample.
        """
        table = self._training_table(X, y, sample_weight, survey=survey)
        return self._fit_table(table)._warn_if_capped()

    def _training_table(
        self, X: Any, y: Any, sample_weight: Any, survey: Survey | None = None, **options: Any
    ) -> Table:
        def encode(rows: Any, weights: Any) -> Table:
            return self._encode(rows, y, weights, **options)

        return surveyed(encode, X, sample_weight, survey)

    def _keep_clusters(
        self,
        fit: Fit,
        table: Table,
        notes: Iterable[str] = (),
        reorder: bool = True,
        criteria: dict[str, float] | None = None,
        **details: Any,
    ) -> Self:
        """Record a fit, with its NEC and with the classes in order of falling proportion."""
        if reorder:
            fit = replace(fit, model=fit.model.by_falling_proportion())
        notes = [*notes, *_spike_notes(fit, table)]
        if table.sampling is not None:
            details["survey"] = table.sampling.facts(given_rows(table)[1])
            details["survey"]["design_effect"] = table.design_effect
        nec = 1.0
        if fit.model.n_classes > 1:
            nec = normalised_entropy(fit.entropy, fit.loglik, self._one_class(fit.model, table))
        return self._keep(fit, table, {"nec": nec} | (criteria or {}), notes, **details)

    def _one_class(self, model: Model, table: Table) -> float:
        return one_class_loglik(model, table)

    @cached_property
    def labels_(self) -> Any:
        """The likeliest class of each training row, from 0; lazy after a Dask DataFrame."""
        if self._source is not None:
            # A row of weight 0 may hold a level that the fit set aside.
            return copy.copy(self).set_params(handle_unknown="ignore").predict(self._source)
        if self._model and self._table is None:
            raise AttributeError("This model does not hold its training rows. Use predict(X).")
        assert self._table is not None
        return self._table.per_row(self._posterior(self._table).classes)

    @property
    def class_names_(self) -> list[str] | None:
        """The names that ``name_classes`` gave, if any."""
        names = self._record.details.get("class_names")
        return (
            names if names is None else profiling.checked_names(names, [*range(len(self.weights_))])
        )

    @property
    def _class_labels(self) -> Sequence[Any]:
        return self.class_names_ or super()._class_labels

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None, **options: Any) -> Any:
        """Fit the model, and return ``labels_``."""
        return self.fit(X, y, sample_weight, **options).labels_

    def predict(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The likeliest class of each row, from 0."""
        table = self._new_table(X, covariates=covariates, groups=groups)
        return table.per_row(self._posterior(table).classes)

    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> float:
        """The mean log-likelihood of a row."""
        table = self._new_rows(X, sample_weight, covariates, survey, groups)
        return self._posterior(table).loglik / table.total_weight

    def bic(
        self,
        X: Any,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> float:
        """-2 L + ν ln n on these rows. Lower is better."""
        table = self._new_rows(X, sample_weight, covariates, survey, groups)
        return self._criteria_on(table)["bic"]

    def aic(
        self,
        X: Any,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> float:
        """-2 L + 2 ν on these rows. Lower is better."""
        table = self._new_rows(X, sample_weight, covariates, survey, groups)
        return self._criteria_on(table)["aic"]

    def _criteria_on(self, table: Table) -> dict[str, float]:
        rows = self._posterior(table)
        return criteria_on(table, rows.loglik, self.n_parameters_, rows.entropy)

    def sample(self, n: int = 1, random_state: Any = None) -> tuple[Any, Integers]:
        """Draw n rows from the fitted mixture.

        The seed is ``random_state`` if given, and otherwise the estimator's. With covariates,
        the classes come in their average proportions, ``weights_``.

        Returns
        -------
        X : DataFrame, or array if the model was fitted on one
            Any groups are drawn too, and come last.
        classes : ndarray of shape (n,)
        """
        seed = validation.draw_seed(self.random_state if random_state is None else random_state)
        table, classes = self._model.sample(validation.whole("n", n), np.random.default_rng(seed))
        frame = table.to_frame()
        if table.groups is not None:
            frame = pd.concat([frame, group_columns(table)], axis=1)
        return (frame if table.schema.named else frame.to_numpy()), classes

    # What follows a fit is written in a module for each job, so that none is an ancestor.
    name_classes = profiling.name_classes
    describe_classes = profiling.describe_classes
    plot_profiles = profiling.plot_profiles
    fit_statistics = diagnostics.fit_statistics
    average_probabilities = diagnostics.average_probabilities
    classification_diagnostics = diagnostics.classification_diagnostics
    rank_columns = diagnostics.rank_columns
    local_dependence = diagnostics.local_dependence
    standard_errors = uncertainty.standard_errors
    parameter_covariance = uncertainty.parameter_covariance
    wald_tests = uncertainty.wald_tests
    likelihood_ratio_test = ratio_tests.likelihood_ratio_test
    predictors = stepwise.predictors
    outcomes = stepwise.outcomes
    error_matrix = stepwise.error_matrix
    bch_weights = stepwise.bch_weights

    def _restart(self) -> Restart:
        """How to fit this structure again, from these parameters."""
        return Restart(self._model)

    def _at_maximum(self) -> bool:
        """Whether the algorithm seeks a maximum of the likelihood, as the information assumes."""
        return True

    def _with_components(self, n_components: int) -> Clusterer:
        """An unfitted estimator of this kind of model, which chooses its own starts."""
        twin = type(self)(**self.get_params(deep=False))
        return twin.set_params(n_components=n_components, n_jobs=None, progress=False)

    def _estimate(self, table: Table) -> Fit:
        """The fit alone, for a replicate."""
        return self._fit_table(table)._record.fit

    def _plan(self, n_replicates: Any, random_state: Any, least: int = 1) -> Plan:
        self._check_common()
        seed = validation.draw_seed(self.random_state if random_state is None else random_state)
        n_replicates = validation.whole("n_replicates", n_replicates, least)
        return Plan(n_replicates, seed, self.n_jobs, self.progress)

    def _new_rows(
        self,
        X: Any,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
        known_labels: Any = None,
    ) -> Table:
        def encode(rows: Any, weights: Any) -> Table:
            table = self._new_table(rows, weights, covariates, groups)
            if (labels := validation.known_classes(X, known_labels)) is not None:
                if len(labels) != table.n_rows:
                    raise ValueError(f"There are {len(labels)} labels for {table.n_rows} rows.")
                validation.check_classes_exist("The known labels", labels, self._model.n_classes)
            return replace(table, labels=labels).without_empty_rows()

        return surveyed(encode, X, sample_weight, survey)

    def _on_rows(self, X: Any = None, **beside: Any) -> study.Study:
        """The fit with any rows, by default its training rows. ``beside`` is as for ``fit``."""
        if unknown := [name for name in beside if name not in BESIDE]:
            raise TypeError(f"The argument {unknown[0]!r} is unknown. X takes {listing(BESIDE)}.")
        model, table = self._model, self._table
        if X is not None:
            weighted = any(beside.get(name) is not None for name in ("survey", "sample_weight"))
            if "survey" in self._record.details and not weighted:
                raise ValueError(
                    "This model was fitted to a survey. Pass the design of X as survey=Survey(...),"
                    " or survey=Survey() if X is a simple random sample."
                )
            table = self._new_rows(X, **beside).collapsed()
        elif given := [name for name, value in beside.items() if value is not None]:
            raise ValueError(f"{given[0]} goes with the rows of X. Pass X as well.")
        if table is None:
            raise ValueError(diagnostics.NO_ROWS)
        return study.Study(model, table, self._restart(), self._at_maximum(), self.n_jobs)

    def _study(self, X: Any = None, **training: Any) -> study.Study:
        """The fit with its own rows, on which alone its errors and tests hold."""
        fitted = self._on_rows(X, **training)
        if X is not None:
            study.require_own_rows(fitted, self._record.fit.loglik, self._record.n)
        return fitted

    def _complete_record(self) -> Record:
        diagnostics.classified(self)
        if self._table is not None:
            study.add_quick_findings(self._study(), self._findings)
        return self._record

    def _summary(self, class_labels: Sequence[Any]) -> Summary:
        summary = super()._summary(class_labels)
        self._complete_record()
        if design := self._record.details.get("survey"):
            add_design(summary, design, self._record.n)
        classes = class_index(class_labels)
        findings.add_findings(summary, self._findings, self._model, classes, bool(design))
        return summary


def _spike_notes(fit: Fit, table: Table) -> list[str]:
    spikes = [] if fit.flaw or fit.model.n_classes == 1 else spikes_of(fit.model, table)
    return [
        f"The class of {fit.model.proportions.weights[spike.k]:.0%} {described(spike)}. Its spread "
        "there is no more than that of rounding."
        for spike in spikes
    ]
