"""A fit with its rows, its findings and the way to fit again: all that inference reads."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd

from mixmodpy.engine.posterior import Posterior, posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.engine.tasks import Progress
from mixmodpy.fitted.findings import Findings
from mixmodpy.frames import validation
from mixmodpy.frames.covariates import found_in, split_off, with_covariates, with_regressors
from mixmodpy.frames.encoding import as_frame, new_table
from mixmodpy.frames.groups import with_groups
from mixmodpy.frames.libraries import is_frame, like
from mixmodpy.io.cleaning.decisions import Decision
from mixmodpy.io.cleaning.replay import replay
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.model import Model
from mixmodpy.notes import Note, listing
from mixmodpy.search.fitting import Fit
from mixmodpy.search.strategy import refit
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table

NO_ROWS = (
    "This model does not hold its training rows. Pass them as X, in a pandas DataFrame or an array."
)
Refit = Callable[[Table, int], Fit]  # from a collapsed table and a seed; it may raise FitError


class Plan(NamedTuple):
    """How many replicates to run, from which seed, and on how many threads."""

    n_replicates: int
    seed: int
    n_jobs: int | None = None
    progress: Progress = False


@dataclass(frozen=True, eq=False)
class Record:
    """What a fit gave, as a model file holds it.

    Attributes
    ----------
    n : float
        The total weight of the training rows.
    notes : tuple of Note
        For the summary.
    details : dict
        Whatever else the fit itself gave: plain values, arrays and DataFrames.
    """

    fit: Fit
    n: float
    criteria: dict[str, float]
    notes: tuple[Note, ...]
    details: dict[str, Any]


class Fitter(ABC):
    """The way in which an estimator fits. ``settings`` has its arguments as attributes.

    Attributes
    ----------
    title : str
        Of a summary.
    finds_structure : bool
        Whether each fit searches for blocks of its own, so that fits of two K are not nested.
    """

    title: ClassVar[str]
    finds_structure: ClassVar[bool] = False

    def __init__(self, settings: Any, name: str) -> None:
        self.settings, self.name = settings, name

    def changed(self, **settings: Any) -> Self:
        return type(self)(SimpleNamespace(**vars(self.settings) | settings), self.name)

    def plan(self, n_replicates: Any, random_state: Any = None, least: int = 1) -> Plan:
        """Of a bootstrap, by default with the estimator's own seed."""
        validation.check_threads(n_jobs := self.settings.n_jobs, self.settings.progress)
        seed = self.settings.random_state if random_state is None else random_state
        n_replicates = validation.whole("n_replicates", n_replicates, least)
        return Plan(n_replicates, validation.draw_seed(seed), n_jobs, self.settings.progress)

    @property
    def last_stage(self) -> Stage:
        """The algorithm that a fit ends with."""
        return Stage(max_iter=5000, accelerate=True)

    @abstractmethod
    def search(self, fitted: Fitted, n_components: int, **settings: Any) -> Refit:
        """A fit of that kind of model with so many classes, from starts of its own."""

    @abstractmethod
    def summary(self, fitted: Fitted) -> Any: ...

    def in_words(self) -> str:
        """What a paper would add to "the EM algorithm"."""
        return ""

    def figure_of_blocks(self, fitted: Fitted) -> Any:
        """For a model of dependent blocks, their picture."""
        return None


@dataclass(frozen=True, eq=False)
class Fitted(Record):
    """All that is known of one fit.

    Attributes
    ----------
    findings : Findings
        What has been worked out on these rows so far.
    table : Table, optional
        The collapsed rows. A loaded model has none, nor has one fitted to a Dask ``source``.
    labels : sequence, optional
        What to call the classes, in place of their numbers or the names that they were given.
    """

    fitter: Fitter
    findings: Findings = field(default_factory=Findings)
    table: Table | None = None
    source: Any = None
    labels: Sequence[Any] | None = None

    @property
    def record(self) -> Record:
        return Record(self.fit, self.n, self.criteria, self.notes, self.details)

    @property
    def model(self) -> Model:
        return self.fit.model

    @property
    def rows(self) -> Table:
        """The ``table``, where the caller needs there to be one."""
        if self.table is None:
            raise ValueError(NO_ROWS)
        return self.table

    @property
    def n_jobs(self) -> int | None:
        return self.fitter.settings.n_jobs

    @property
    def n_components(self) -> int:
        """The classes but for any of noise."""
        return int((~self.model.noise).sum())

    @property
    def class_names(self) -> list[str] | None:
        return self.details.get("class_names") if self.labels is None else None

    @property
    def classes(self) -> pd.Index:
        """The label of each class. A classifier has those of its training rows."""
        labels = self.labels or self.class_names or range(self.model.n_classes)
        if self.labels is None and "classes" in self.details:
            labels = pd.Series(self.details["classes"]).tolist()
        return class_index(labels)

    @property
    def survey(self) -> dict[str, Any] | None:
        """The facts of the design, if the rows were a survey's."""
        return self.details.get("survey")

    @property
    def design_effect(self) -> float | None:
        return (self.survey or {}).get("design_effect")

    @property
    def all_criteria(self) -> dict[str, float]:
        return self.criteria | self.findings.criteria

    @property
    def at_maximum(self) -> bool:
        """Whether the algorithm sought a maximum of the likelihood, as the information assumes."""
        return self.fitter.last_stage.algorithm == Algorithm.EM

    @property
    def restart(self) -> Refit:
        """Fits the model's structure to other rows, from its parameters."""
        return partial(_restarted, self.model.loosened(), self.fitter.last_stage)

    def labelled(self, labels: Iterable[Any]) -> Fitted:
        return replace(self, labels=list(labels))

    def on(self, table: Table) -> Fitted:
        """The same fit beside other rows, of which nothing has been found yet."""
        return replace(self, table=table, source=None, findings=Findings())

    def posterior(self, table: Table | None = None, probabilities: bool = False) -> Posterior:
        return posterior(self.model, table or self.rows, self.n_jobs, probabilities)

    def encoded(
        self, X: Any, sample_weight: Any = None, covariates: Any = None, groups: Any = None
    ) -> Table:
        """New rows as those of the fit were encoded. Covariates and groups may be columns of X."""
        table = with_groups(self.without_covariates(X, sample_weight), X, groups)
        if (design := self.model.latent.covariates) is None:
            if covariates is not None:
                raise ValueError("This model was fitted without covariates, so it takes none.")
            return table
        covariates = found_in(X, design) if covariates is None else split_off(X, covariates)[1]
        if covariates is None:
            raise ValueError(
                f"This model was fitted with the covariates {listing(names(design.schema.columns))}"
                ". Pass them as covariates=, or as columns of X."
            )
        return with_covariates(table, covariates, design)

    @property
    def cleaning(self) -> list[Decision]:
        """How the search that made this fit cleaned its DataFrame, if it did."""
        return [Decision.checked(one) for one in self.details.get("cleaning", ())]

    def cleaned(self, X: Any) -> Any:
        """New rows after that cleaning. Columns that it does not know stay as they are."""
        if "cleaning" not in self.details or not is_frame(X):
            return X
        frame, lenient = as_frame(X), self.fitter.settings.handle_unknown == "ignore"
        decisions = [one for one in self.cleaning if set(one.sources) <= set(frame.columns)]
        made = replay(decisions, frame, ignore_unknown=lenient)[0]
        used = {name for one in decisions for name in (one.name, *one.sources)}
        rest = frame.drop(columns=[name for name in frame.columns if name in used])
        whole = pd.concat([made.reset_index(drop=True), rest.reset_index(drop=True)], axis=1)
        return like(X, whole.set_axis(frame.index))

    def without_covariates(self, X: Any, sample_weight: Any = None) -> Table:
        X = self.cleaned(X)
        schema, unknown = self.model.schema, self.fitter.settings.handle_unknown
        return with_regressors(new_table(X, schema, unknown, sample_weight, self.fitter.name), X)


def _restarted(start: Model, stage: Stage, table: Table, seed: int) -> Fit:
    return refit(start, table, (stage,), seed)


def class_index(labels: Iterable[Any]) -> pd.Index:
    return pd.Index(list(labels), name="class", tupleize_cols=False)
