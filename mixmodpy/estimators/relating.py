"""A clusterer's methods that relate its classes to other variables."""

from __future__ import annotations

from typing import Any

import pandas as pd

from mixmodpy.estimators.studying import Studying
from mixmodpy.inference.stepwise.outcomes import Options
from mixmodpy.results.outcomes import Outcomes
from mixmodpy.results.predictors import Predictors
from mixmodpy.results.steps import Steps
from mixmodpy.tables.schema import ColumnTypes


class Relating(Studying):
    def predictors(
        self,
        Z: Any,
        *,
        method: str = "ml",
        assignment: str = "modal",
        first_step: str = "estimated",
        reference: int = 0,
        level: float = 0.95,
        X: Any = None,
        **training: Any,
    ) -> Predictors:
        """Regress the class on other variables, allowing for errors of classification.

        The classes stay as they are. Rows with a missing predictor are left out of this
        regression alone, with a warning.

        Parameters
        ----------
        Z : DataFrame, Series, array, or names of columns of X
            A row for each training row. A numeric predictor is one term; any other has a term
            for each level but its first.
        method : {"ml", "bch", "two_step", "naive"}
            "ml" and "bch" assign the rows and then correct for the errors of that (Vermunt, 2010).
            "two_step" fits the whole model with the classes' own parameters held (Bakk and Kuha,
            2018). "naive" corrects nothing, and is biased towards no effect.
        assignment : {"modal", "proportional"}
            Whether a row goes to its likeliest class, or to each by its probability.
        first_step : {"estimated", "known"}
            Whether standard errors allow for the estimation of the classes. Mplus's do not.
        reference : int or str
            The class against which odds are taken, by its number or its name.
        level : float
            Of the intervals.
        X, **training : optional
            For a loaded model, the training rows, and whatever else ``fit`` was given.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> votes = data("votes").dropna()
        >>> model = Mixture(2, random_state=0).fit(votes.iloc[:, 5:10])
        >>> model.predictors(votes["Class"]).coefficients.round(1)
        class                0    1
        term
        intercept          0.0  1.4
        Class[republican]  0.0 -3.5

        References
        ----------
        Vermunt (2010), Latent class modeling with covariates: two improved three-step approaches.

        Bakk and Kuha (2018), Two-step estimation of models between latent classes and external
        variables.
        """
        steps = Steps(self._on_own_rows(X, **training), assignment, X)
        return steps.predictors(Z, method, first_step, reference, level)

    def outcomes(
        self,
        Y: Any,
        *,
        method: str = "auto",
        controls: Any = None,
        column_types: ColumnTypes = "auto",
        slopes: str = "common",
        variances: str = "free",
        adjust: str = "holm",
        assignment: str = "modal",
        first_step: str = "estimated",
        level: float = 0.95,
        X: Any = None,
        **training: Any,
    ) -> Outcomes:
        """Compare the classes in other variables, allowing for errors of classification.

        Each outcome is analysed on its own, in the rows that have it. The classes stay as they are.

        Parameters
        ----------
        Y : DataFrame, Series, array, or names of columns of X
        method : {"auto", "bch", "ml", "naive"}
            "bch" weights the rows, and assumes nothing of an outcome's law (Bakk and Vermunt,
            2016). "ml" assumes a normal, multinomial or Poisson law, and is more precise if that
            is right. "naive" corrects nothing. "auto" is "bch", but takes an outcome's shares from
            "ml" where BCH puts one outside 0 to 1; its tests remain those of BCH.
        controls : like Y, optional
            The means are then those of classes that all have the controls of the whole sample.
        column_types : "auto", "continuous", "binary", "categorical", "count", or a dict of these
            Under "auto", an outcome of two values is binary, any other numeric one is continuous,
            and the rest are categorical.
        slopes : {"common", "by_class"}
            Whether a control has one effect, or one in each class.
        variances : {"free", "equal"}
            Whether the variance of a continuous outcome differs between classes.
        adjust : {"holm", "bonferroni", "fdr", "none"}
            How p-values allow for the number of pairs of classes, and of outcomes.
        assignment, first_step, level, X, **training
            As in ``predictors``.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> votes = data("votes").dropna()
        >>> model = Mixture(2, random_state=0).fit(votes.iloc[:, 5:10])
        >>> model.outcomes(votes["crime"]).means.round(2)
        outcome  crime[y]
        class
        0            0.95
        1            0.31

        References
        ----------
        Bolck, Croon and Hagenaars (2004), Estimating latent structure models with categorical
        variables: one-step versus three-step estimators.

        Bakk and Vermunt (2016), Robustness of stepwise latent class modeling with continuous distal
        outcomes.
        """
        steps, options = (
            Steps(self._on_own_rows(X, **training), assignment, X),
            Options(method, slopes, variances),
        )
        return steps.outcomes(Y, column_types, controls, options, first_step, adjust, level)

    def error_matrix(
        self, X: Any = None, *, assignment: str = "modal", **training: Any
    ) -> pd.DataFrame:
        """The probability that a row of each true class is assigned to each class.

        Arguments as in ``predictors``.
        """
        return Steps(self._on_own_rows(X, **training), assignment, X).error_matrix()

    def bch_weights(self, X: Any = None, *, assignment: str = "modal", **training: Any) -> Any:
        """The weight (n, K) of each row in each class that undoes the errors of classification.

        A row's weights sum to 1, and some are negative. Multiply them by any weights of the rows,
        and use errors that are clustered by row. Arguments as in ``predictors``.
        """
        return Steps(self._on_own_rows(X, **training), assignment, X).bch_weights()
