"""flexmix and poLCA, for the latent class model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from r_compat.bridge.values import numbers
from r_compat.objects.solution import Solution, made_of, with_proportions
from r_compat.peers.base import MOST_ITERATIONS, TIGHT, Peer, Subject, with_smoothing


class LatentClassPeer(Peer):
    """Both packages get codes from 1, and a class by level matrix for each column."""

    @classmethod
    def objection(cls, subject: Subject) -> str | None:
        model = subject.model
        if not made_of(model, Multinomial):
            return "is a peer for the latent class model alone"
        if model.family(Multinomial).model != "Ekjh" or model.latent.is_equal:
            return "has no constrained latent class models"
        if subject.rows.labels is not None:
            return "takes no known labels"
        return super().objection(subject)

    def evaluate(self, model: Model) -> Solution:
        found = self._on_rows("evaluate", at=_parameters(model))
        return self._evaluated(model, found["log_densities"], found["z"])

    def climb(self, start: Model, algorithm: str) -> Solution:
        return self._fit(start=_parameters(start), seed=0, n_starts=1)

    def search(self, seed: int, n_starts: int | None) -> Solution:
        return self._fit(start=None, seed=seed, n_starts=n_starts or 5)

    def _on_rows(self, task: str, **arguments: Any) -> Any:
        codes = self.rows.codes.T
        y = numbers(np.where(codes < 0, np.nan, codes + 1))
        levels = self.rows.schema.n_levels
        return self._call(f"{self.name.lower()}_{task}", y=y, levels=levels, **arguments)

    def _fit(self, **arguments: Any) -> Solution:
        model = with_smoothing(self.subject.model, self.smoothing)
        size = 1 + abs(self.subject.reported.loglik)
        settings = {"k": model.n_classes, "tol": TIGHT, "size": size, "cap": MOST_ITERATIONS}
        found = self._on_rows("fit", **settings, **arguments)
        law = replace(model.family(Multinomial), probabilities=np.array(found["probs"], order="C"))
        model = with_proportions(replace(model, terms=(law,)), found["pro"])
        figures = {"parameters": found["df"].item(), "BIC": found["bic"].item()}
        return self._checked(Solution(model, found["loglik"].item(), found["z"], figures))


class Flexmix(LatentClassPeer):
    name = "flexmix"


class PoLCA(LatentClassPeer):
    name = "poLCA"


def _parameters(model: Model) -> dict[str, Any]:
    margins = model.family(Multinomial).margins(model.schema)
    return {"pro": model.shares, "probs": margins}
