"""Rmixmod."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mixmodpy import MixmodResults, Mixture, mixmodStrategy
from mixmodpy.engine.posterior import posterior
from mixmodpy.estimators.fitters.warm_start import start_from_labels
from mixmodpy.frames import validation
from mixmodpy.model.model import Model
from mixmodpy.rmixmod.cluster import SMOOTHING
from mixmodpy.rmixmod.parameters import parameters_of
from mixmodpy.rmixmod.results import NO_ERROR
from mixmodpy.rmixmod.strategy import Strategy
from mixmodpy.tables.table import Table
from r_compat.bridge.process import RError, call
from r_compat.bridge.values import S4, text
from r_compat.objects import mixmod_results
from r_compat.objects.mixmod_parameters import model_name, strategy_to_r
from r_compat.objects.rows import labelled_frame, weights_of
from r_compat.objects.solution import Solution, adopt
from r_compat.peers.base import MOST_ITERATIONS, SLOTS_IN_BASE_R, TIGHT, Peer, Subject, r_seed


def data_arguments(rows: Table) -> dict[str, Any]:
    """The rows as ``mixmodCluster`` and ``mixmodLearn`` take them."""
    if rows.has_missing:
        raise ValueError("R's Rmixmod takes no missing values. Drop the rows that have some.")
    return {
        "data": labelled_frame(rows),
        "weight": weights_of(rows),
        "knownLabels": None if rows.labels is None else rows.labels + 1,
    }


def cluster(
    rows: Table,
    counts: Sequence[int],
    models: Sequence[str],
    strategy: Strategy,
    criteria: Sequence[str],
    seed: Any,
) -> S4:
    """Run R's ``mixmodCluster``."""
    return call(
        "Rmixmod",
        "rmixmod_cluster",
        **data_arguments(rows),
        nbCluster=np.array(counts, float),
        models=text(models),
        strategy=strategy_to_r(strategy, rows.schema),
        criterion=text(criteria),
        seed=r_seed(seed),
    )


def learn(
    rows: Table, models: Sequence[str], criteria: Sequence[str], n_folds: int, seed: Any
) -> S4:
    """Run R's ``mixmodLearn``."""
    return call(
        "Rmixmod",
        "rmixmod_learn",
        **data_arguments(rows),
        models=text(models),
        criterion=text(criteria),
        nbCVBlocks=n_folds,
        seed=r_seed(seed),
    )


def predict(rows: Table, rule: MixmodResults) -> S4:
    """Run R's ``mixmodPredict``."""
    data = data_arguments(rows)["data"]
    return call("Rmixmod", "mixmodPredict", data, mixmod_results.to_r(rule))


class Rmixmod(Peer):
    name = "Rmixmod"
    smoothing = SMOOTHING
    algorithms = ("EM", "CEM")
    takes_weights = True
    evaluator = SLOTS_IN_BASE_R

    @classmethod
    def objection(cls, subject: Subject) -> str | None:
        if objection := super().objection(subject):
            return objection
        if model_name(subject.model) is None:
            return f"does not have this model ({subject.model.name})"
        if subject.rows.has_missing:
            return "takes no missing values"
        if abs(subject.rows.total_weight - round(subject.rows.total_weight)) > 1e-9:
            return "takes only weights whose sum is a whole number"
        return None

    @property
    def _name(self) -> str:
        return str(model_name(self.subject.model))

    @property
    def takes_starts(self) -> bool:
        return len(self.subject.model.terms) == 1  # composite parameters make it fail

    def evaluate(self, model: Model) -> Solution:
        estimator = adopt(Mixture(), model, 0.0, None)
        rule = MixmodResults(model.n_classes, self._name, ["BIC"], estimator)
        stored = mixmod_results.to_r(rule)
        found = self._call("rmixmod_evaluate", x=labelled_frame(self.rows), rule=stored)
        # A labelled row's term needs true probabilities, which mixmodPredict does not always give.
        loglik = self._evaluated(model, found["log_densities"], found["z"]).loglik
        return Solution(model, loglik, found["predicted"])

    def climb(self, start: Model, algorithm: str) -> Solution:
        if self.subject.supervised:
            return self._solution(learn(self.rows, [self._name], ["BIC"], 10, 0))
        return self._iterate(start, algorithm, MOST_ITERATIONS)

    def step(self, start: Model, algorithm: str) -> Model | None:
        return self._iterate(start, algorithm, 1).model if self.takes_starts else None

    def _iterate(self, start: Model, algorithm: str, most: int) -> Solution:
        strategy = mixmodStrategy(
            algorithm,
            initMethod="parameter",
            parameter=parameters_of(start),
            nbIterationInAlgo=most,
            epsilonInAlgo=self._tight,
        )
        return self._cluster(strategy, 0)

    def settle(self, algorithm: str) -> Solution:
        limits: dict[str, Any] = {
            "nbIterationInAlgo": MOST_ITERATIONS,
            "epsilonInAlgo": self._tight,
        }
        return self._cluster(mixmodStrategy(algorithm, **self._from_labels, **limits), 0)

    def search(self, seed: int, n_starts: int | None) -> Solution:
        """The result's own strategy, or for an estimator ten tries that run to their optima."""
        subject = self.subject
        plan = subject.strategy
        if plan is None:
            algorithm = "CEM" if subject.algorithm == "CEM" else "EM"
            plan = mixmodStrategy(algorithm, 10, nbIterationInAlgo=2000, epsilonInAlgo=1e-6)
        if plan.initMethod == "parameter" and not self.takes_starts:
            plan = replace(plan, parameter=None, **self._from_labels)
        if plan.initMethod == "label" and self.takes_starts:  # R's own is erratic
            labels = validation.class_numbers("labels", plan.labels, first=1)
            start = parameters_of(start_from_labels(subject.model, self.rows, labels))
            plan = replace(plan, initMethod="parameter", parameter=start, labels=None)
        if plan.initMethod == "SEMMean":
            plan = replace(plan, initMethod="SEMMax")
        if plan.algo[-1] == "SEM":
            caps, epsilons = [*plan.nbIterationInAlgo, 2000], [*plan.epsilonInAlgo, 1e-6]
            plan = replace(plan, algo=[*plan.algo, "EM"], nbIterationInAlgo=caps)
            plan = replace(plan, epsilonInAlgo=epsilons)
        return self._cluster(replace(plan, nbTry=n_starts or plan.nbTry), seed)

    @property
    def _from_labels(self) -> dict[str, Any]:
        classes = posterior(self.subject.model, self.rows, probabilities=False).classes
        return {"initMethod": "label", "labels": classes + 1}

    @property
    def _tight(self) -> float:
        return TIGHT * (1 + abs(self.subject.reported.loglik))

    def _cluster(self, strategy: Strategy, seed: int) -> Solution:
        counts = [self.subject.model.n_classes]
        stored = cluster(self.rows, counts, [self._name], strategy, ["BIC", "ICL"], seed)
        return self._solution(stored)

    def _solution(self, stored: S4) -> Solution:
        best = stored["results"][0]
        result = mixmod_results.from_r(best, self.rows.collapsed())
        if result.error != NO_ERROR:
            raise RError(result.error)
        solution = mixmod_results.reported(result)
        solution.figures["parameters"] = best["parameters"]["nbFreeParam"].item()
        return self._checked(solution)
