"""The rows on which a clustering is studied: its own, or those that a user passes."""

from __future__ import annotations

from typing import Any

from mixmodpy.estimators.applying import new_rows
from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.inference.study import require_own_rows
from mixmodpy.notes import listing

BESIDE = ("sample_weight", "known_labels", "covariates", "survey", "groups")


class Studying(MixtureEstimator):
    """What is found on rows that were passed is not kept."""

    def _on_rows(self, X: Any = None, **beside: Any) -> Fitted:
        """The fit with any rows, by default its training rows. ``beside`` is as for ``fit``."""
        fitted = self.fitted
        if unknown := [name for name in beside if name not in BESIDE]:
            raise TypeError(f"The argument {unknown[0]!r} is unknown. X takes {listing(BESIDE)}.")
        given = [name for name, value in beside.items() if value is not None]
        if X is None and given:
            raise ValueError(f"{given[0]} goes with the rows of X. Pass X as well.")
        if X is not None and fitted.survey and not {"survey", "sample_weight"} & set(given):
            raise ValueError(
                "This model was fitted to a survey. Pass the design of X as survey=Survey(...), "
                "or survey=Survey() if X is a simple random sample."
            )
        return fitted if X is None else fitted.on(new_rows(fitted, X, **beside).collapsed())

    def _on_own_rows(self, X: Any = None, **training: Any) -> Fitted:
        """The fit with the rows on which alone its errors and tests hold."""
        fitted = self._on_rows(X, **training)
        if X is not None:
            require_own_rows(fitted)
        return fitted
