"""scikit-learn's metadata routing, for a search that hands its arguments to its estimators."""

from __future__ import annotations

from typing import Any, ClassVar

from sklearn.base import BaseEstimator

Requests = dict[str, Any]
_METHODS = ("fit", "predict", "predict_proba", "score")


class RoutingSearch(BaseEstimator):
    """Requests what it was told to, and otherwise what its estimators request."""

    __metadata_request__fit: ClassVar[Requests] = dict.fromkeys(
        ("known_labels", "covariates", "groups", "survey")
    )
    __metadata_request__predict: ClassVar[Requests] = {"covariates": None, "groups": None}
    __metadata_request__predict_proba: ClassVar[Requests] = {"covariates": None, "groups": None}
    __metadata_request__score: ClassVar[Requests] = dict.fromkeys(
        ("covariates", "groups", "survey")
    )

    def templates(self) -> list[Any]:
        raise NotImplementedError

    def get_metadata_routing(self) -> Any:
        """Which of the arguments of ``fit`` and the other methods a Pipeline passes on."""
        routing = super().get_metadata_routing()
        for template in self.templates():
            theirs = template.get_metadata_routing()
            for method in _METHODS:
                own = getattr(routing, method)
                for name, alias in getattr(theirs, method).requests.items():
                    if own.requests.get(name) is None:
                        own.add_request(param=name, alias=alias)
        return routing
