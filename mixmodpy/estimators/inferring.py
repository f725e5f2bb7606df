"""A clusterer's methods for the errors of its parameters, and its tests."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.estimators.studying import Studying
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import validation
from mixmodpy.inference import dependence, study
from mixmodpy.inference.likelihood_ratio import bootstrap_ratio
from mixmodpy.inference.parameters import parameter_index
from mixmodpy.notes import warn
from mixmodpy.results.findings import (
    UNTESTED_PAIRS,
    LocalDependence,
    error_table,
    identification_notes,
    wald_table,
)
from mixmodpy.results.ratio_tests import LikelihoodRatioTest, VLMRTest
from mixmodpy.search.fitting import Fit


class Inferring(Studying):
    def standard_errors(
        self,
        X: Any = None,
        *,
        method: str = "auto",
        level: float = 0.95,
        n_replicates: int = 500,
        random_state: Any = None,
        **training: Any,
    ) -> pd.DataFrame:
        """Every parameter with its standard error and interval.

        Parameters
        ----------
        X, **training : optional
            For a loaded model, the training rows, and whatever else ``fit`` was given.
        method : {"auto", "observed", "outer_product", "sandwich", "bootstrap"}
            "observed" and "outer_product" invert that information matrix, of a model fitted by EM;
            poLCA uses the second. "sandwich" combines the two, and holds even if the model is
            wrong; it is Mplus's MLR. "bootstrap" resamples the rows, refits with the structure
            held fixed, and aligns the classes. Those last two follow a survey's design.
            "auto" is "sandwich" in a survey. Otherwise it is "bootstrap" with Gaussian, Student
            or Poisson columns and for the block models, and else "observed". A model without an
            information matrix, such as SAL, always has the bootstrap.
        level : float
            Of the intervals.
        n_replicates : int
        random_state : int, generator or None
            By default the estimator's.

        Returns
        -------
        DataFrame
            Indexed by parameter, class, column and level, with "estimate", "std_error", "lower",
            "upper" and "boundary". The last flags estimates at a bound, such as a probability
            of 0, which has an interval but no standard error. In a survey,
            "design_effect" is the variance over that of a simple random sample of as many rows.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> model = Mixture(2, random_state=0).fit(data("faithful"))
        >>> errors = model.standard_errors(method="sandwich")
        >>> errors.loc["mean", ["estimate", "std_error"]].round(2)
                               estimate  std_error
        class column    level
        0     eruptions            4.29       0.03
              waiting             79.97       0.46
        1     eruptions            2.04       0.03
              waiting             54.48       0.60

        References
        ----------
        McLachlan and Peel (2000), *Finite Mixture Models*.

        Binder (1983), On the variances of asymptotically normal estimators from complex surveys.

        Rao and Wu (1988), Resampling inference with complex survey data.
        """
        fitted, level = self._on_own_rows(X, **training), validation.share("level", level)
        method, plan = _method(method), fitted.fitter.plan(n_replicates, random_state, least=2)
        fitted.findings.errors = found = study.standard_errors(fitted, method, level, plan)
        for note in identification_notes(found, fitted.model):
            warn(note)
        return error_table(found, fitted.model, fitted.classes)

    def parameter_covariance(
        self,
        X: Any = None,
        *,
        method: str = "auto",
        n_replicates: int = 500,
        random_state: Any = None,
        **training: Any,
    ) -> pd.DataFrame:
        """The covariance matrix of the estimates of ``standard_errors``, whose arguments it takes.

        An estimate without a standard error has a missing row and column.
        """
        fitted = self._on_own_rows(X, **training)
        method, plan = _method(method), fitted.fitter.plan(n_replicates, random_state, least=2)
        index = parameter_index(fitted.model, fitted.classes)
        return pd.DataFrame(study.spread(fitted, method, plan).covariance(), index, index)

    def wald_tests(
        self,
        X: Any = None,
        *,
        method: str = "auto",
        n_replicates: int = 500,
        random_state: Any = None,
        **training: Any,
    ) -> pd.DataFrame:
        """For each column, the Wald test that it does not separate the classes.

        The hypothesis is that all classes have the same mean, rate, answer probabilities or
        ordinal effect in that column. Arguments as in ``standard_errors``.

        Returns
        -------
        DataFrame
            Indexed by column, with "statistic", "df" and "p_value". A column that the model holds
            equal in all classes has no test, and a "df" of 0.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> model = Mixture(2, random_state=0).fit(data("faithful"))
        >>> model.wald_tests(method="sandwich")["p_value"] < 0.001
        column
        eruptions    True
        waiting      True
        Name: p_value, dtype: bool

        References
        ----------
        Korn and Graubard (1990), Simultaneous testing of regression coefficients with complex
        survey data.
        """
        fitted = self._on_own_rows(X, **training)
        method, plan = _method(method), fitted.fitter.plan(n_replicates, random_state, least=2)
        fitted.findings.separation = found = study.wald_tests(fitted, method, plan)
        for note in found.notes:
            warn(note)
        return wald_table(found, fitted.model)

    def local_dependence(
        self,
        X: Any = None,
        *,
        columns: Iterable[Hashable] | None = None,
        assignment: str = "proportional",
        alpha: float = 0.05,
        n_replicates: int = 500,
        random_state: Any = None,
        **training: Any,
    ) -> LocalDependence:
        """Bivariate residuals and Cramér's V within classes, with their parametric bootstrap.

        Parameters
        ----------
        columns : list of column names, optional
            By default all the categorical ones.
        assignment : {"proportional", "modal"}
            Whether, for V, a row counts in each class by its probability, or wholly in its
            likeliest class. The second shows association even under a true model.
        alpha : float
            The chance that any pair of a true model is flagged.
        n_replicates : int
            0 leaves out the test, and so does a survey, in which it is not valid. The other
            arguments are as in ``standard_errors``.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> model = Mixture(2, random_state=0).fit(data("votes").iloc[:, 1:9])
        >>> model.local_dependence(n_replicates=0).pairs["residual"].idxmax()
        ('adoption-of-the-budget-resolution', 'physician-fee-freeze')

        References
        ----------
        Marbac, Biernacki and Vandewalle (2014a), Finite mixture model of conditional dependencies
        modes to cluster categorical data.
        """
        fitted = (self._on_own_rows if n_replicates else self._on_rows)(X, **training)
        table, plan = fitted.rows, fitted.fitter.plan(n_replicates, random_state, least=0)
        pairs = dependence.Pairs(fitted.model, table, dependence.chosen(table.schema, columns))
        modal = validation.one_of("assignment", assignment, ("proportional", "modal")) == "modal"
        if (in_survey := table.sampling is not None) and plan.n_replicates:
            warn(f"{UNTESTED_PAIRS} Pass n_replicates=0.")
            plan = plan._replace(n_replicates=0)
        alpha, known = validation.share("alpha", alpha), fitted.findings.dependence
        found = dependence.examine(pairs, modal, fitted.restart, alpha, plan)
        if plan.n_replicates or not (known and known.n_replicates):
            fitted.findings.dependence = found
        return LocalDependence.of(found, fitted.model, fitted.classes, in_survey)

    def likelihood_ratio_test(
        self,
        X: Any = None,
        *,
        method: str = "bootstrap",
        alternative: Any = None,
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

        Vermunt (2024), The Vuong-Lo-Mendell-Rubin test for latent class and latent profile
        analysis.
        """
        fitted = self._on_own_rows(X, **training)
        plan = fitted.fitter.plan(n_replicates, random_state)
        if validation.one_of("method", method, ("bootstrap", "vlmr")) == "bootstrap":
            if alternative is not None:
                raise ValueError("alternative is for method='vlmr'. The bootstrap fits its own.")
            fitted.findings.ratio = ratio = bootstrap_ratio(fitted, plan)
            return LikelihoodRatioTest.of(ratio)
        study.check_vuong(fitted, fitted.model)
        if alternative is None:
            larger = fitted.fitter.search(fitted, fitted.n_components + 1)(fitted.rows, plan.seed)
        else:
            larger = _rival(fitted, alternative)
        fitted.findings.vuong = vuong = study.vuong(fitted, larger)
        for doubt in vuong.doubts:
            warn(doubt)
        return VLMRTest.of(vuong)


def _method(method: Any) -> str:
    return validation.one_of("method", method, study.METHODS)


def _rival(fitted: Fitted, estimator: Any) -> Fit:
    """The fit of another estimator, if this one can be tested against it."""
    if not isinstance(estimator, Inferring):
        raise TypeError(f"alternative must be a fitted clustering estimator, not {estimator!r}.")
    if (other := estimator.fitted).n_components <= fitted.n_components:
        raise ValueError(
            f"alternative has {other.n_components} class(es), and needs more than this "
            f"model's {fitted.n_components}."
        )
    if _setting(fitted) != _setting(other) or not np.isclose(fitted.n, other.n):
        raise ValueError(
            "alternative must be fitted to the same rows and columns as this model, with the "
            "same weights, covariates and survey."
        )
    if not other.at_maximum:
        raise ValueError("alternative must be fitted by EM, which ends on a maximum.")
    return other.fit


def _setting(fitted: Fitted) -> tuple[Any, ...]:
    """The columns, covariates and survey, which models must share to be compared."""
    design = fitted.model.latent.covariates
    return fitted.model.schema, design and design.terms, fitted.survey
