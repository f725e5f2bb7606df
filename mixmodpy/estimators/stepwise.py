"""From the arguments of ``predictors`` and ``outcomes`` to their results."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from mixmodpy.estimators import validation
from mixmodpy.inference.stepwise import outcomes, predictors
from mixmodpy.inference.stepwise.assignment import Assignment
from mixmodpy.inference.stepwise.contrasts import ADJUSTMENTS
from mixmodpy.inference.study import Study
from mixmodpy.report.outcomes import Outcomes
from mixmodpy.report.predictors import Predictors
from mixmodpy.report.stepwise import Procedure, error_table
from mixmodpy.tables import external
from mixmodpy.tables.cautions import warn
from mixmodpy.tables.partitioned import PartitionedTable
from mixmodpy.tables.schema import ColumnTypes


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
        method = validation.one_of("method", method, predictors.METHODS)
        level, step = validation.share("level", level), self._prepared(method, first_step)
        regressors = external.regressors(self._frame(Z, "predictors"), step.weights, "predictors")
        self._check_groups(method, regressors, "predictors")
        logit = predictors.ClassLogit.fit(step, regressors, method)
        how = Procedure.of(step, method, level, [*regressors.cautions, *logit.cautions(method)])
        result = Predictors(logit, self.classes, how, reference)
        _warn(how.cautions)
        return result

    def outcomes(
        self,
        Y: Any,
        column_types: ColumnTypes,
        controls: Any,
        options: outcomes.Options,
        first_step: str,
        adjust: str,
        level: float,
    ) -> Outcomes:
        validation.one_of("method", options.method, outcomes.METHODS)
        validation.one_of("slopes", options.slopes, ("common", "by_class"))
        validation.one_of("variances", options.variances, ("free", "equal"))
        validation.one_of("adjust", adjust, ADJUSTMENTS)
        level, step = validation.share("level", level), self._prepared(options.method, first_step)
        frame, held = self._frame(Y, "outcomes"), external.no_regressors(step.weights)
        if controls is not None:
            others = self._frame(controls, "controls")
            if both := [name for name in frame if name in others.columns]:
                raise ValueError(f"{both[0]!r} is both an outcome and a control. Drop one.")
            held = external.regressors(others, step.weights, "controls")
        self._check_groups(options.method, held, "controls")
        found = tuple(
            outcomes.class_means(step, outcome, held, options)
            for outcome in external.outcomes(frame, column_types, step.weights)
        )
        cautions = [*held.cautions, *(caution for one in found for caution in one.cautions)]
        how = Procedure.of(step, options.method, level, cautions)
        _warn(how.cautions)
        return Outcomes(found, held.design, self.classes, how, options, adjust)

    def _assigned(self) -> Assignment:
        kind = validation.one_of("assignment", self.assignment, ("modal", "proportional"))
        if isinstance(self.study.table, PartitionedTable):
            raise ValueError("This needs the rows in memory. Pass them as X=data.compute().")
        return Assignment.of(self.study, kind == "modal")

    def _prepared(self, method: str, first_step: str) -> Assignment:
        known = validation.one_of("first_step", first_step, ("estimated", "known")) == "known"
        step = self._assigned().checked() if method in ("ml", "bch") else self._assigned()
        return step if known or method == "naive" else step.allowing_for(self.study)

    def _check_groups(self, method: str, regressors: external.Regressors, what: str) -> None:
        """A likelihood with errors by group needs the class proportions by group too."""
        model = self.study.model
        if model.free_columns and method in ("ml", "two_step"):
            columns = model.schema.grouping.columns
            if absent := [name for name in columns if name not in regressors.spans]:
                warn(
                    f"The classes differ between the groups, so method={method!r} is biased unless "
                    f"{absent[0]!r} is among the {what}. Add it, or use method='bch'."
                )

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
