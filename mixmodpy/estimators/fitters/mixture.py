"""How the arguments of a Mixture become a model, its starts, and a fit."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, Self

from mixmodpy.criteria import selection
from mixmodpy.criteria.information import one_class_loglik
from mixmodpy.engine._loop import Rule
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import Progress, run_task
from mixmodpy.estimators.fitters.base import ClusterFitter
from mixmodpy.estimators.fitters.grouping import (
    GroupFits,
    free_columns,
    freed,
    group_weights,
    tiny_group_notes,
    with_group_proportions,
)
from mixmodpy.estimators.fitters.laws import Laws, checked_terms, implied_types, with_terms
from mixmodpy.estimators.fitters.warm_start import start_from_labels, start_from_model
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import validation
from mixmodpy.frames.alignment import in_order_of
from mixmodpy.frames.covariates import split_off, with_training_covariates, with_training_regressors
from mixmodpy.frames.encoding import as_frame, estimator_table
from mixmodpy.frames.groups import split_off_groups, with_training_groups
from mixmodpy.frames.partitions import partitioned_table
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.latent.groups import GroupProportions
from mixmodpy.model.latent.logit import Logit
from mixmodpy.model.model import Model
from mixmodpy.notes import Note, listing
from mixmodpy.search.automatic import Problem, fit_automatically, with_flaw
from mixmodpy.search.fitting import Fit, check_enough_rows
from mixmodpy.search.groups import aligned
from mixmodpy.search.strategy import KMeansStart, Start, Strategy, fit_model, random_starts
from mixmodpy.tables.partitioned import is_partitioned, rows_at_hand
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.table import Table

INITS = ("auto", "small_em", "random", "kmeans", "cem", "sem_max", "sem_mean")
SEM_ITERATIONS = 200
MOST_ITERATIONS = 5000


class MixtureFitter(ClusterFitter):
    title = "Mixture model"

    def column_types(self, X: Any) -> ColumnTypes:
        if not (terms := checked_terms(self.settings.terms)):
            return super().column_types(X)
        columns = (X if is_partitioned(X) else as_frame(X)).columns
        return with_terms(self.settings.column_types, terms, columns)

    def encode(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        known_labels: Any = None,
        covariates: Any = None,
        groups: Any = None,
    ) -> Table:
        given = list(
            dict.fromkeys(x for term in checked_terms(self.settings.terms) for x in term.given)
        )
        if is_partitioned(X):
            if given:
                raise ValueError("Regressors need the rows in memory. Pass X.compute().")
            if groups is not None:
                raise ValueError("Groups need the rows in memory. Pass X.compute().")
            if known_labels is not None or covariates is not None:
                raise ValueError("A Dask DataFrame takes neither known_labels nor covariates.")
            return partitioned_table(X, self.column_types(X), sample_weight)
        X, covariates = split_off(X, covariates)
        X, groups = split_off_groups(X, groups)
        X, regressors = split_off(X, given)
        labels = validation.known_classes(X, known_labels)
        table = estimator_table(X, self.column_types(X), sample_weight, labels)
        table = table if regressors is None else with_training_regressors(table, regressors)
        table = table if groups is None else with_training_groups(table, groups)
        return table if covariates is None else with_training_covariates(table, covariates)

    @property
    def encoding(self) -> Hashable:
        terms = checked_terms(self.settings.terms)
        return super().encoding, repr((implied_types(terms), [t.given for t in terms if t.given]))

    def fit(self, table: Table) -> Fitted:
        return self.finished(self._search(table, self.settings.progress), table)

    def estimate(self, table: Table) -> Fit:
        return self._selected(self._search(table), table)[0]

    def finished(self, fit: Fit, table: Table, single: float | None = None) -> Fitted:
        numbered = table.labels is not None or not isinstance(self.settings.init, str)
        fit, criteria = self._selected(fit, table)
        notes, details = _selection_notes(fit.model, self.settings.select_columns), {}
        fit = fit if numbered else replace(fit, model=fit.model.by_falling_proportion())
        if table.groups is not None:
            notes += tiny_group_notes(fit.model, table)
            details["group_weights"] = group_weights(fit.model, table)
        return self.keep_clusters(fit, table, notes, False, criteria, single, **details)

    def fit_with(self, pooled: Model, table: Table, strategy: Strategy) -> Fitted:
        """By a strategy that the arguments cannot express, as R's calls have them."""
        fit = self._by_strategy(pooled, table, strategy, self.settings.progress)
        numbered = table.labels is not None or isinstance(strategy.start, Model)
        return self.keep_clusters(fit, table, reorder=not numbered)

    def with_components(self, fitted: Fitted, n_components: int) -> Self:
        init = self.settings.init if isinstance(self.settings.init, str) else "auto"
        return self.changed(n_components=n_components, init=init)

    @property
    def last_stage(self) -> Stage:
        return self.stages()[-1]

    def one_class(self, model: Model, table: Table) -> float:
        laws = Laws.of(self.settings).of_one_class()
        if (key := (laws, model.free_columns)) not in table.memo:
            single = freed(laws.pooled(table, 1), table, key[1], partial(laws.pooled, n_classes=1))
            table.memo[key] = one_class_loglik(single, table)
        return table.memo[key]

    def _search(self, table: Table, progress: Progress = False) -> Fit:
        if (problem := self.problem(table)) is not None:
            return run_task(
                lambda: fit_automatically(problem, table), self.settings.n_jobs, progress
            )
        pooled = self.pooled(table)
        if not isinstance(self.settings.init, str):
            pooled = pooled.allowing_for_rounding(table)
        if not (pooled.free_columns and isinstance(self.settings.init, str)):
            return self._by_strategy(pooled, table, self._strategy(pooled, table), progress)
        fits = self.group_fits(table, validation.draw_seed(self.settings.random_state))
        if self.settings.init == "auto":
            return fits.best(table, pooled.free_columns)
        fit = self._by_strategy(pooled, table, self._strategy(pooled, table), progress)
        return replace(fit, model=aligned(fit.model, table, fits.best(table, ()).model))

    def problem(self, table: Table) -> Problem | None:
        automatic = isinstance(self.settings.init, str) and self.settings.init == "auto"
        if not automatic or free_columns(self.settings.invariant, table.schema):
            return None
        pooled = self.pooled(table).allowing_for_rounding(table)
        n_init, seed = (
            validation.whole("n_init", self.settings.n_init),
            validation.draw_seed(self.settings.random_state),
        )
        return Problem(pooled, self.stages(), n_init, seed, rows_at_hand(table).n_rows)

    def _selected(self, fit: Fit, table: Table) -> tuple[Fit, dict[str, float]]:
        """The fit once its columns are chosen, and any criterion that only the choice gives."""
        if self.settings.select_columns != "micl":
            return selection.settled(fit), {}
        seed, stages = validation.draw_seed(self.settings.random_state), self.stages()[-1:]
        select = partial(
            selection.select_by_micl, fit, table.effective, stages, self.settings.n_init, seed
        )
        fit, micl = run_task(select, self.settings.n_jobs)
        return with_flaw(fit.on(table), table), {"micl": -2 * micl}

    def group_fits(self, table: Table, seed: int) -> GroupFits:
        if self.settings.noise or self.settings.select_columns:
            raise ValueError("With noise or select_columns, every column must be invariant.")
        pooled, n_init = self._invariant(table), validation.whole("n_init", self.settings.n_init)
        terms_for = partial(Laws.of(self.settings).pooled, n_classes=pooled.n_classes)
        return GroupFits(
            Problem(pooled, self.stages(), n_init, seed), terms_for, self.settings.n_jobs
        )

    def pooled(self, table: Table) -> Model:
        if not (free := free_columns(self.settings.invariant, table.schema)):
            return self._invariant(table)
        return self.group_fits(table, 0).pooled(table, free)

    def _invariant(self, table: Table) -> Model:
        self.check()
        n_classes = validation.whole("n_components", self.settings.n_components)
        check_enough_rows(n_classes, table)
        equal = validation.flag("equal_proportions", self.settings.equal_proportions)
        pooled = Laws.of(self.settings).pooled(table, n_classes, equal)
        validation.check_classes_exist("The known labels", table.labels, pooled.n_classes)
        if self.settings.select_columns == "micl":
            selection.require_conjugate(pooled, table)
        if table.design is None:
            return with_group_proportions(pooled)
        if equal:
            raise ValueError("Covariates move the proportions, so equal_proportions must be False.")
        return replace(pooled, latent=Logit.matching(pooled.latent, table.design))

    def _by_strategy(
        self, pooled: Model, table: Table, strategy: Strategy, progress: Progress
    ) -> Fit:
        seed = validation.draw_seed(self.settings.random_state)
        return with_flaw(
            fit_model(pooled, table, strategy, seed, self.settings.n_jobs, progress), table
        )

    def _strategy(self, pooled: Model, table: Table) -> Strategy:
        stages = self.stages()
        return Strategy(
            self._start(pooled, table), stages, validation.whole("n_init", self.settings.n_init)
        )

    def stages(self) -> tuple[Stage, ...]:
        chain = (
            self.settings.algorithm
            if isinstance(self.settings.algorithm, list | tuple)
            else [self.settings.algorithm]
        )
        return tuple(self._stage(name) for name in chain or [None])

    def _stage(self, name: Any) -> Stage:
        algorithm = Algorithm[validation.one_of("algorithm", name, ("em", "cem", "sem")).upper()]
        rule = validation.one_of(
            "stopping", self.settings.stopping, ("projected", "relative", "absolute")
        )
        max_iter = SEM_ITERATIONS if algorithm == Algorithm.SEM else MOST_ITERATIONS
        if self.settings.max_iter is not None:
            max_iter = validation.whole("max_iter", self.settings.max_iter, least=0)
        tol = validation.non_negative("tol", self.settings.tol)
        accelerate = validation.flag("accelerate", self.settings.accelerate) and tol > 0
        return Stage(algorithm, max_iter, tol, Rule[rule.upper()], accelerate=accelerate)

    def _start(self, pooled: Model, table: Table) -> Start:
        if hasattr(type(self.settings.init), "fitted"):
            start = start_from_model(pooled, self.settings.init.fitted.model)
            if start.latent.varies:
                theirs = self.settings.init.fitted.model
                by_group = GroupProportions.matching(theirs.latent, theirs.schema, table.schema)
                return replace(start, latent=by_group)
            if table.design is None:
                return start
            return replace(
                start, latent=Logit.matching(self.settings.init.fitted.model.latent, table.design)
            )
        if self.settings.init is not None and not isinstance(self.settings.init, str):
            labels = in_order_of(table.index, self.settings.init, "starting labels")
            return start_from_labels(pooled, table, validation.class_numbers("init", labels))
        if validation.one_of("init", self.settings.init, INITS) == "kmeans":
            return KMeansStart()
        return random_starts(
            str(self.settings.init), n_candidates=1 if self.settings.init == "random" else 10
        )


def _selection_notes(model: Model, criterion: str | None) -> list[Note]:
    if criterion is None or model.n_classes == 1:
        return []
    kept, by = selection.relevant_columns(model), criterion.upper()
    if not kept:
        return [Note("selection", f"By {by}, no column tells classes apart, so all are alike.")]
    text = (
        f"By {by}, {len(kept)} of {len(model.places)} columns are relevant: {listing(kept, 20)}. "
        "Any other has one law for all classes. Columns are independent within a class, but for "
        "those of one joint or correlated term. Standard errors take this choice as given."
    )
    return [Note("selection", text, columns=kept)]
