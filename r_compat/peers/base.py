"""What a peer is asked, and what it is asked about."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from mixmodpy.frames import validation
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Categorical
from mixmodpy.rmixmod.arguments import given_seed
from mixmodpy.search.fitting import FitError, check_enough_rows
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table
from r_compat.bridge.process import RError, call
from r_compat.objects.solution import ROUNDING, Solution

# From a common start, both sides iterate until the relative gain is this small, or to the cap.
TIGHT, MOST_ITERATIONS = 1e-12, 10_000
MOST_REPEATED_ROWS = 1_000_000
SLOTS_IN_BASE_R = (
    "The package cannot give the likelihood of parameters that it did not fit, so base R computed "
    "it from the slots. The rows on R's fit test the package's own figures."
)


@dataclass(frozen=True, eq=False)
class Subject:
    """A result under examination.

    Attributes
    ----------
    result
        The result of an R door that holds the one fit, or None for a bare estimator.
    rows : Table
        The training rows as they were given.
    reported : Solution
        What the result shows to its user.
    slack : float
        How far below its maximum the result's stopping rule may leave the log-likelihood.
    strategy
        The ``mixmodStrategy`` of the call, if there was one.
    holds_rows : bool
        Whether ``rows`` are those that the estimator holds, in the same order.
    predicted : slice, optional
        For a prediction, which of the rows it is about.
    """

    estimator: Any
    result: Any
    rows: Table
    reported: Solution
    slack: float
    strategy: Any = None
    holds_rows: bool = False
    predicted: slice | None = None

    @property
    def model(self) -> Model:
        return self.reported.model

    @property
    def fitted(self) -> Model:
        """The estimator's own model, whatever the slots say."""
        return self.estimator.fitted.model

    @property
    def training(self) -> Table:
        """The estimator's own distinct rows, from which it deals its folds."""
        return self.estimator.fitted.table

    @property
    def fold_seed(self) -> int:
        return self.estimator.fitted.details["seed"]

    def encode(self, data: Any) -> Table:
        return self.estimator.fitted.encoded(data)

    @property
    def rounding(self) -> float:
        """Between two computations of the log-likelihood."""
        return ROUNDING * max(1.0, abs(self.reported.loglik) / 1000)

    @property
    def unlabelled(self) -> Any:
        """The rows whose class probabilities mean the same on both sides."""
        if self.predicted is not None:
            return self.predicted
        everything = self.rows.labels is None or self.supervised
        return slice(None) if everything else np.asarray(self.rows.labels) < 0

    @property
    def supervised(self) -> bool:
        return self.rows.labels is not None and self.rows.labels.min() >= 0

    @property
    def algorithm(self) -> str:
        """The algorithm that the fit ended with: EM, CEM or SEM."""
        chain = getattr(self.estimator, "algorithm", "em")
        return (chain if isinstance(chain, str) else chain[-1]).upper()

    def repeated(self) -> Subject:
        """With each row repeated as often as its whole weight says."""
        if (self.rows.weights == 1).all():
            return self
        kept = np.repeat(np.arange(self.rows.n_rows), self.rows.weights.astype(int))
        shares = self.reported.probabilities
        return replace(
            self,
            rows=replace(self.rows.take(kept), weights=np.ones(len(kept))),
            reported=replace(self.reported, probabilities=None if shares is None else shares[kept]),
        )


class Peer(ABC):
    """An R package, bound to the rows of a subject.

    Attributes
    ----------
    smoothing : float or None
        The ``smoothing`` of the estimator that matches its M step, if that has any.
    algorithms : tuple of str
        Those that it can run to an optimum.
    evaluator : str
        A remark on ``evaluate``, where that is not wholly the package's own work.
    chooses_structure : bool
        Whether its search also picks blocks of columns, so that fits are compared by BIC.
    """

    name: ClassVar[str]
    smoothing: ClassVar[float | None] = 0.0
    algorithms: ClassVar[tuple[str, ...]] = ("EM",)
    takes_weights: ClassVar[bool] = False
    chooses_structure: ClassVar[bool] = False
    evaluator: ClassVar[str] = ""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject if self.takes_weights else subject.repeated()
        self.rows = self.subject.rows

    @classmethod
    def objection(cls, subject: Subject) -> str | None:
        """Why this package cannot fit the subject's model to its rows, if it cannot."""
        weights = subject.rows.weights
        if subject.rows.design is not None:
            return "cannot be checked on a model with covariates"
        if not cls.takes_weights and (weights % 1).any():
            return "takes no fractional weights"
        if not cls.takes_weights and weights.sum() > max(MOST_REPEATED_ROWS, len(weights)):
            return f"takes no weights, and these stand for more than {MOST_REPEATED_ROWS:,} rows"
        return None

    @property
    def takes_starts(self) -> bool:
        return not self.chooses_structure

    @abstractmethod
    def evaluate(self, model: Model) -> Solution:
        """R's log-likelihood and class probabilities at these parameters."""

    def climb(self, start: Model, algorithm: str) -> Solution:
        """Where R's algorithm ends from this start, or its estimate if every label is known."""
        raise NotImplementedError

    def step(self, start: Model, algorithm: str) -> Model | None:
        """The parameters after one iteration from this start, if R can be stopped there."""
        return None

    def settle(self, algorithm: str) -> Solution | None:
        """If it takes no start: an optimum that it has run to, unless its search gives one."""
        return None

    @abstractmethod
    def search(self, seed: int, n_starts: int | None) -> Solution:
        """The best that R finds from starts of its own."""

    def on_equal_terms(self, found: Solution) -> tuple[Solution, str] | None:
        """If its search went where the result's was not allowed: Python's search there, and why."""
        return None

    def on_its_structure(self, found: Solution) -> tuple[Solution, str] | None:
        """If its search won only by chance: Python's fit of the structure it found, and why."""
        return None

    def _call(self, function: str, /, **arguments: Any) -> Any:
        return call(self.name, function, **arguments)

    def _evaluated(self, model: Model, log_densities: Any, probabilities: Any) -> Solution:
        """A solution from R's figures for each row. A labelled row counts in its own class."""
        shares = np.array(probabilities, dtype=float).reshape(self.rows.n_rows, -1)
        terms: Floats = np.array(log_densities, dtype=float).ravel()
        if self.rows.labels is not None:
            known = np.flatnonzero(self.rows.labels >= 0)
            with np.errstate(divide="ignore"):
                terms[known] += np.log(shares[known, self.rows.labels[known]])
        counted = self.rows.weights > 0
        return Solution(model, float(self.rows.weights[counted] @ terms[counted]), shares)

    def _checked(self, solution: Solution) -> Solution:
        if not np.isfinite(solution.loglik):
            raise RError(f"{self.name}'s fit was degenerate.")
        return solution


def with_smoothing(model: Model, smoothing: float | None) -> Model:
    def changed(law: Any) -> Any:
        smooths = smoothing is not None and hasattr(law, "smoothing")
        return replace(law, smoothing=smoothing) if smooths else law

    return replace(model, terms=tuple(map(changed, model.terms)))


def smoothing_of(model: Model) -> float | None:
    return getattr(model.find(Categorical), "smoothing", None)


def within_reach(counts: Sequence[int], table: Table) -> tuple[list[int], dict[int, str]]:
    """The numbers of classes to ask R for, and why not the others, on which it may never return."""
    refused = {}
    for n_classes in counts:
        try:
            check_enough_rows(n_classes, table)
        except FitError as error:
            refused[n_classes] = str(error)
    if len(refused) == len(counts):
        raise FitError(refused[counts[0]])
    return [n_classes for n_classes in counts if n_classes not in refused], refused


def r_seed(seed: Any) -> int | None:
    """A seed within R's integers."""
    seed = given_seed(seed)
    return None if seed is None else validation.draw_seed(seed) % (2**31 - 1)
