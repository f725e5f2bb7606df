"""A clusterer's test of its number of classes."""

from __future__ import annotations

import copy
import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mixmodpy.engine.fitting import Fit
from mixmodpy.estimators import validation
from mixmodpy.inference import study
from mixmodpy.inference.findings import Ratio
from mixmodpy.inference.likelihood_ratio import bootstrap_ratio, sequential_ratio
from mixmodpy.inference.resampling import Refit
from mixmodpy.report.ratio_tests import LikelihoodRatioTest, VLMRTest
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from mixmodpy.estimators.clusterer import Clusterer


def likelihood_ratio_test(
    self: Clusterer,
    X: Any = None,
    *,
    method: str = "bootstrap",
    alternative: Clusterer | None = None,
    n_replicates: int = 100,
    random_state: Any = None,
    **training: Any,
) -> LikelihoodRatioTest | VLMRTest:
    """Test this model's K classes against K + 1.

    Parameters
    ----------
    method : {"bootstrap", "vlmr"}
        "bootstrap" simulates tables from this model, with the missing cells and the covariates
        of the data, and fits both models to each with this estimator's settings. It is not
        valid in a survey. "vlmr" is the Vuong-Lo-Mendell-Rubin test, with its adjusted form.
        It needs no replicates, and follows a survey's design.
    alternative : fitted estimator, optional
        For "vlmr", the model of more classes, if it has been fitted to these rows already.
        The other arguments are as in ``standard_errors``.

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> model = Mixture(1).fit(data("faithful"))
    >>> test = model.likelihood_ratio_test(method="vlmr")
    >>> print(f"{test.statistic:.1f}, p = {test.p_value:.3f}")
    319.1, p = 0.000

    References
    ----------
    McLachlan (1987), On bootstrapping the likelihood ratio test statistic for the number of
    components in a normal mixture.

    Lo, Mendell and Rubin (2001), Testing the number of components in a normal mixture.

    Vermunt (2024), The Vuong-Lo-Mendell-Rubin test for latent class and latent profile analysis.
    """
    fitted = self._study(X, **training)
    table, plan = fitted.table, self._plan(n_replicates, random_state)
    fewer, more = (_fresh_fit(self, self.n_components_ + extra) for extra in (0, 1))
    if validation.one_of("method", method, ("bootstrap", "vlmr")) == "vlmr":
        study.check_vuong(fitted, self._model)
        larger = more(table, plan.seed) if alternative is None else _rival(self, alternative)
        vuong = study.vuong(fitted, larger)
        for doubt in vuong.doubts:
            warnings.warn(doubt, stacklevel=2)
        if X is None:
            self._findings.vuong = vuong
        return VLMRTest.of(vuong)
    if alternative is not None:
        raise ValueError("alternative is for method='vlmr'. The bootstrap fits its own.")
    loglik = self._posterior(table).loglik
    found = bootstrap_ratio(self._model, loglik, table, fewer, more, plan)
    if X is None:
        self._findings.ratio = found
    return LikelihoodRatioTest.of(found)


def sequential_test(fewer: Clusterer, more: Clusterer) -> Ratio:
    """The test of one fit against another to the same rows, which has one class more."""
    fits = fewer._record.fit, more._record.fit
    if (found := fewer._findings.sequential) is None or found.loglik[1] != fits[1].loglik:
        k, plan = fewer.n_components_, fewer._plan(1, None)._replace(progress=False)
        searches = _fresh_fit(fewer, k + 1, n_init=1, tol=1e-5), _fresh_fit(fewer, k + 1)
        found = sequential_ratio(*fits, fewer._study().table, searches, plan)
    fewer._findings.sequential = found
    return found


def _rival(estimator: Clusterer, other: Any) -> Fit:
    """The fit of another estimator, if this one can be tested against it."""
    if not hasattr(other, "_at_maximum"):
        raise TypeError(f"alternative must be a fitted clustering estimator, not {other!r}.")
    if other.n_components_ <= estimator.n_components_:
        raise ValueError(
            f"alternative has {other.n_components_} class(es), and needs more than this "
            f"model's {estimator.n_components_}."
        )
    if _setting(estimator) != _setting(other) or not np.isclose(
        estimator._record.n, other._record.n
    ):
        raise ValueError(
            "alternative must be fitted to the same rows and columns as this model, with the "
            "same weights, covariates and survey."
        )
    if not other._at_maximum():
        raise ValueError("alternative must be fitted by EM, which ends on a maximum.")
    return other._record.fit


def _setting(estimator: Clusterer) -> tuple[Any, ...]:
    """The columns, covariates and survey, which models must share to be compared."""
    terms = estimator._design and estimator._design.terms
    return estimator._model.schema, terms, estimator._record.details.get("survey")


def _fresh_fit(estimator: Clusterer, n_components: int, **settings: Any) -> Refit:
    template = estimator._with_components(n_components).set_params(**settings)
    template.random_state = None
    return partial(_fit_afresh, template, estimator.n_jobs)


def _fit_afresh(template: Clusterer, n_jobs: int | None, table: Table, seed: int) -> Fit:
    estimator = copy.copy(template)
    estimator.random_state, estimator.n_jobs = seed, n_jobs
    return estimator._estimate(table)
