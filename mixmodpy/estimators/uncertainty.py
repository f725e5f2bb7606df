"""A clusterer's methods for the errors of its parameters."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import pandas as pd

from mixmodpy.estimators import validation
from mixmodpy.inference import study
from mixmodpy.inference.parameters import parameter_index
from mixmodpy.report import findings
from mixmodpy.report.describe import class_index

if TYPE_CHECKING:
    from mixmodpy.estimators.clusterer import Clusterer


def standard_errors(
    self: Clusterer,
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
    fitted, level = (
        self._study(X, **training),
        validation.share("level", level),
    )
    method = validation.one_of("method", method, study.METHODS)
    plan = self._plan(n_replicates, random_state, least=2)
    found = study.standard_errors(fitted, method, level, plan)
    for note in findings.identification_notes(found, self._model):
        warnings.warn(note, stacklevel=2)
    if X is None:
        self._findings.errors = found
    return findings.error_table(found, self._model, class_index(self._class_labels))


def parameter_covariance(
    self: Clusterer,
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
    fitted = self._study(X, **training)
    method = validation.one_of("method", method, study.METHODS)
    found = study.spread(fitted, method, self._plan(n_replicates, random_state, least=2))
    index = parameter_index(self._model, class_index(self._class_labels))
    return pd.DataFrame(found.covariance(), index, index)


def wald_tests(
    self: Clusterer,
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
    Korn and Graubard (1990), Simultaneous testing of regression coefficients with complex survey
    data.
    """
    fitted = self._study(X, **training)
    method = validation.one_of("method", method, study.METHODS)
    found = study.wald_tests(fitted, method, self._plan(n_replicates, random_state, least=2))
    if X is None:
        self._findings.separation = found
    for note in found.notes:
        warnings.warn(note, stacklevel=2)
    return findings.wald_table(found, self._model)
