"""mclust, for the 14 Gaussian structures."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from r_compat.objects.solution import Solution, made_of, with_proportions
from r_compat.peers.base import MOST_ITERATIONS, TIGHT, Peer, Subject


class Mclust(Peer):
    name = "mclust"

    @classmethod
    def objection(cls, subject: Subject) -> str | None:
        if not made_of(subject.model, Gaussian):
            return "is a peer for Gaussian classes alone, without a prior"
        if subject.rows.has_missing:
            return "takes no missing values"
        if subject.rows.labels is not None and not subject.supervised:
            return "cannot be checked on partly labelled rows"
        return super().objection(subject)

    def evaluate(self, model: Model) -> Solution:
        found = self._call("mclust_evaluate", x=self.rows.continuous.T, at=_parameters(model))
        return self._evaluated(model, found["log_densities"], found["z"])

    def climb(self, start: Model, algorithm: str) -> Solution:
        if self.rows.labels is None:
            return self._fit("mclust_climb", start=_parameters(start))
        learnt = self._fit("mclust_learn", z=np.eye(start.n_classes)[self.rows.labels])
        count = {"parameters": learnt.figures["parameters"]}
        return replace(self.evaluate(learnt.model), figures=count)

    def step(self, start: Model, algorithm: str) -> Model:
        return self._fit("mclust_step", start=_parameters(start)).model

    def search(self, seed: int, n_starts: int | None) -> Solution:
        k = self.subject.model.n_classes
        return self._fit("mclust_search", k=k, seed=seed, n_starts=n_starts or 1)

    def _fit(self, function: str, **arguments: Any) -> Solution:
        model = self.subject.model
        law = model.family(Gaussian)
        k, d = law.means.shape
        found = self._call(
            function,
            x=self.rows.continuous.T,
            model=law.structure if d > 1 else law.structure[0],
            equal=model.latent.is_equal,
            tol=TIGHT,
            cap=MOST_ITERATIONS,
            **arguments,
        )
        loglik = found["loglik"].item()
        self._checked(Solution(model, loglik))
        fitted = Gaussian(found["mean"].reshape(k, d), found["sigma"].reshape(k, d, d))
        model = replace(model, terms=(law.started_from(fitted, np.arange(d)),))
        figures = {"parameters": found["df"].item(), "BIC": -found["bic"].item()}
        shares = found["z"].reshape(k, -1).T
        return Solution(with_proportions(model, found["pro"]), loglik, shares, figures)


def _parameters(model: Model) -> dict[str, Any]:
    law = model.family(Gaussian)
    return {"pro": model.shares, "mean": law.means.T, "sigma": law.matrices().T}
