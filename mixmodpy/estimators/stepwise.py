"""A clusterer's methods that relate its classes to other variables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.estimators import validation
from mixmodpy.inference.stepwise.assignment import Assignment
from mixmodpy.inference.stepwise.contrasts import ADJUSTMENTS
from mixmodpy.inference.stepwise.outcomes import METHODS as OUTCOME_METHODS
from mixmodpy.inference.stepwise.outcomes import Options, class_means
from mixmodpy.inference.stepwise.predictors import METHODS as PREDICTOR_METHODS
from mixmodpy.inference.stepwise.predictors import ClassLogit
from mixmodpy.inference.study import Study
from mixmodpy.inference.wald import beyond_the_design
from mixmodpy.report.describe import class_index
from mixmodpy.report.labels import class_words
from mixmodpy.report.outcomes import Outcomes
from mixmodpy.report.predictors import Predictors
from mixmodpy.report.stepwise import Procedure, error_table
from mixmodpy.tables import external
from mixmodpy.tables.cautions import warn
from mixmodpy.tables.groups import same_partition
from mixmodpy.tables.linearisation import given_rows
from mixmodpy.tables.partitioned import PartitionedTable
from mixmodpy.tables.schema import ColumnTypes

if TYPE_CHECKING:
    from mixmodpy.estimators.clusterer import Clusterer


def predictors(
    self: Clusterer,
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
    steps = _steps(self, assignment, X, training)
    return steps.predictors(Z, method, first_step, reference, level)


def outcomes(
    self: Clusterer,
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
        is right. "naive" corrects nothing. "auto" is "bch", but takes an outcome's shares from "ml"
        where BCH puts one outside 0 to 1; its tests remain those of BCH.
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
    steps, options = _steps(self, assignment, X, training), Options(method, slopes, variances)
    return steps.outcomes(Y, column_types, controls, options, first_step, adjust, level)


def error_matrix(
    self: Clusterer, X: Any = None, *, assignment: str = "modal", **training: Any
) -> pd.DataFrame:
    """The probability that a row of each true class is assigned to each class.

    Arguments as in ``predictors``.
    """
    return _steps(self, assignment, X, training).error_matrix()


def bch_weights(
    self: Clusterer, X: Any = None, *, assignment: str = "modal", **training: Any
) -> Any:
    """The weight (n, K) of each row in each class that undoes the errors of classification.

    A row's weights sum to 1, and some are negative. Multiply them by any weights of the rows,
    and use errors that are clustered by row. Arguments as in ``predictors``.
    """
    return _steps(self, assignment, X, training).bch_weights()


def _steps(estimator: Clusterer, assignment: str, X: Any, training: dict[str, Any]) -> Steps:
    return Steps(
        estimator._study(X, **training), class_index(estimator._class_labels), assignment, X
    )


class Steps(NamedTuple):
    """A fit with its rows, its classes' labels, and any table X whose columns may be named."""

    study: Study
    classes: pd.Index
    assignment: str
    X: Any = None

    def error_matrix(self) -> pd.DataFrame:
        return error_table(self._assigned(), self.classes)

    def bch_weights(self) -> Any:
        step = self._assigned().checked()
        _warn(step.cautions)
        weights = step.bch_weights[step.origin] * (step.weights > 0)[:, None]
        index = step.table.index
        return weights if index is None else pd.DataFrame(weights, index, self.classes)

    def predictors(
        self, Z: Any, method: str, first_step: str, reference: int, level: float
    ) -> Predictors:
        method = validation.one_of("method", method, PREDICTOR_METHODS)
        level, step = validation.share("level", level), self._prepared(method, first_step)
        frame = self._with_groups(self._frame(Z, "predictors"), method)
        regressors = external.regressors(frame, step.weights, "predictors")
        logit = ClassLogit.fit(step, regressors, method)
        tests = logit.tests()
        untested = beyond_the_design(tests, (one.df for one in tests.values()), logit.df)
        cautions = [*regressors.cautions, *logit.cautions(method), *untested]
        how = Procedure.of(step, method, level, cautions)
        result = Predictors(logit, self.classes, how, reference)
        _warn(how.cautions)
        return result

    def outcomes(
        self,
        Y: Any,
        column_types: ColumnTypes,
        controls: Any,
        options: Options,
        first_step: str,
        adjust: str,
        level: float,
    ) -> Outcomes:
        validation.one_of("method", options.method, OUTCOME_METHODS)
        validation.one_of("slopes", options.slopes, ("common", "by_class"))
        validation.one_of("variances", options.variances, ("free", "equal"))
        validation.one_of("adjust", adjust, ADJUSTMENTS)
        method = "bch" if options.method == "auto" else options.method
        level, step = validation.share("level", level), self._prepared(method, first_step)
        frame, held = self._frame(Y, "outcomes"), external.no_regressors(step.weights)
        others = frame.iloc[:, :0] if controls is None else self._frame(controls, "controls")
        if len((others := self._with_groups(others, options.method)).columns):
            if both := [name for name in frame if name in others.columns]:
                raise ValueError(f"{both[0]!r} is both an outcome and a control. Drop one.")
            held = external.regressors(others, step.weights, "controls")
        found = tuple(
            class_means(step, outcome, held, options)
            for outcome in external.outcomes(frame, column_types, step.weights)
        )
        cautions = [*held.cautions, *(caution for one in found for caution in one.cautions)]
        df = (one.test(np.diff(np.eye(len(one.means)), axis=0), math.inf).df for one in found)
        cautions += beyond_the_design(frame, df, step.degrees_of_freedom)
        how = Procedure.of(step, method, level, cautions)
        _warn(how.cautions)
        return Outcomes(found, held.design, self.classes, how, options, adjust)

    def _assigned(self) -> Assignment:
        kind = validation.one_of("assignment", self.assignment, ("modal", "proportional"))
        if isinstance(self.study.table, PartitionedTable):
            raise ValueError("This needs the rows in memory. Pass them as X=data.compute().")
        return Assignment.of(self.study, kind == "modal", map(class_words, self.classes))

    def _prepared(self, method: str, first_step: str) -> Assignment:
        known = validation.one_of("first_step", first_step, ("estimated", "known")) == "known"
        step = self._assigned().checked() if method in ("ml", "bch") else self._assigned()
        return step if known or method == "naive" else step.allowing_for(self.study)

    def _with_groups(self, frame: pd.DataFrame, method: str) -> pd.DataFrame:
        """A likelihood with errors by group is biased unless it has the groups as regressors."""
        model, table = self.study.model, self.study.table
        if not model.free_columns or method not in ("ml", "two_step"):
            return frame
        grouping = model.schema.grouping
        if len(grouping.columns) > 1 and set(grouping.columns) <= set(frame.columns):
            return frame
        codes = table.group_codes[given_rows(table)[0]]
        groups = pd.Series(pd.Categorical.from_codes(codes, grouping.index), frame.index)
        if any(same_partition(values, groups) for _, values in frame.items()):
            return frame
        frame = frame.copy(deep=False)
        frame[grouping.name] = groups
        return frame

    def _frame(self, values: Any, what: str) -> pd.DataFrame:
        frame = external.beside(self.study.table, values, what, self.X)
        schema = self.study.model.schema
        used = [c.name for c in schema.columns if schema.named and c.kind != "constant"]
        if both := [name for name in frame if name in used]:
            warn(
                f"{both[0]!r} is among the {what} and also a column of the model. The corrections "
                "assume that it took no part in finding the classes, and overstate the link."
            )
        return frame


def _warn(cautions: tuple[str, ...]) -> None:
    for caution in cautions:
        warn(caution)
