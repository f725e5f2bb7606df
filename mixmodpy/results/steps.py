"""From a fit and other variables to the results of ``predictors`` and ``outcomes``."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import external, validation
from mixmodpy.frames.groups import same_partition
from mixmodpy.inference.stepwise.assignment import Assignment
from mixmodpy.inference.stepwise.contrasts import ADJUSTMENTS
from mixmodpy.inference.stepwise.outcomes import METHODS as OUTCOME_METHODS
from mixmodpy.inference.stepwise.outcomes import Options, class_means
from mixmodpy.inference.stepwise.predictors import METHODS as PREDICTOR_METHODS
from mixmodpy.inference.stepwise.predictors import ClassLogit
from mixmodpy.inference.wald import beyond_the_design
from mixmodpy.notes import Note, warn
from mixmodpy.plots.labels import class_words
from mixmodpy.results.outcomes import Outcomes
from mixmodpy.results.predictors import Predictors
from mixmodpy.results.stepwise import Procedure, error_table
from mixmodpy.tables.linearisation import given_rows
from mixmodpy.tables.schema import ColumnTypes


class Steps(NamedTuple):
    """A fit with its rows, and any table X whose columns may be named."""

    fitted: Fitted
    assignment: str
    X: Any = None

    def error_matrix(self) -> pd.DataFrame:
        return error_table(self._assigned(), self.fitted.classes)

    def bch_weights(self) -> Any:
        step = self._assigned().checked()
        _warn(step.cautions)
        weights = step.bch_weights[step.origin] * (step.weights > 0)[:, None]
        index = step.table.index
        return weights if index is None else pd.DataFrame(weights, index, self.fitted.classes)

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
        result = Predictors(logit, self.fitted.classes, how, reference)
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
        if step.has_survey:
            cautions += beyond_the_design(frame, df, step.degrees_of_freedom)
        how = Procedure.of(step, method, level, cautions)
        _warn(how.cautions)
        return Outcomes(found, held.design, self.fitted.classes, how, options, adjust)

    def _assigned(self) -> Assignment:
        kind = validation.one_of("assignment", self.assignment, ("modal", "proportional"))
        return Assignment.of(self.fitted, kind == "modal", map(class_words, self.fitted.classes))

    def _prepared(self, method: str, first_step: str) -> Assignment:
        known = validation.one_of("first_step", first_step, ("estimated", "known")) == "known"
        step = self._assigned().checked() if method in ("ml", "bch") else self._assigned()
        return step if known or method == "naive" else step.allowing_for(self.fitted)

    def _with_groups(self, frame: pd.DataFrame, method: str) -> pd.DataFrame:
        """A likelihood with errors by group is biased unless it has the groups as regressors."""
        model, table = self.fitted.model, self.fitted.rows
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
        frame = external.beside(self.fitted.rows, values, what, self.X)
        schema = self.fitted.model.schema
        used = [c.name for c in schema.columns if schema.named and c.kind != "constant"]
        if both := [name for name in frame if name in used]:
            warn(
                f"{both[0]!r} is among the {what} and also a column of the model. The corrections "
                "assume that it took no part in finding the classes, and overstate the link."
            )
        return frame


def _warn(cautions: Iterable[Note]) -> None:
    for caution in cautions:
        warn(caution)
