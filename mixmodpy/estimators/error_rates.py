"""Cross-validation and double cross-validation, as their results reach the user."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.criteria.folds import Folds
from mixmodpy.engine.tasks import Progress, run_tasks
from mixmodpy.frames.labelled import LabelledTable, positions
from mixmodpy.results.classification import confusion_plot
from mixmodpy.search.fitting import FitError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """The cross-validation of one classifier.

    Attributes
    ----------
    error : float
        The share of rows that the rule learnt without their fold misclassifies: (33) of the
        MIXMOD documentation.
    confusion : DataFrame
        Known classes in rows, and predicted ones in columns.
    labels : Series or ndarray of shape (n,)
        The class that each training row was given.
    folds : Series or ndarray of shape (n,)
        The fold of each training row, from 0; -1 for a row of weight 0. The copies that a weight
        stands for may lie in several folds, and ``labels`` and ``folds`` describe the first.
    name : str
        "10-fold" or "leave-one-out", for example.
    """

    error: float
    confusion: pd.DataFrame
    labels: Any
    folds: Any
    name: str

    def __repr__(self) -> str:
        return f"Cross-validated error ({self.name}): {self.error:.4f}\n{self.confusion}"

    def plot(self, ax: Axes | None = None) -> Axes:
        """The confusion table, shaded by each cell's share of its known class."""
        return confusion_plot(self.confusion, f"Cross-validation ({self.name})", ax)


@dataclass(frozen=True, eq=False, repr=False)
class DoubleCrossValidation:
    """The error of a whole selection: (34) and (35) of the MIXMOD documentation.

    Attributes
    ----------
    error : float
        The mean of the folds' error rates.
    standard_error : float
        σ_e of (35): the standard deviation of those rates. The error of their mean is smaller, by
        about the square root of the number of folds.
    folds : DataFrame
        For each fold its size, the model chosen without it, and that model's error rate on it.
    """

    error: float
    standard_error: float
    folds: pd.DataFrame

    def __repr__(self) -> str:
        figures = f"{self.error:.4f} (standard error {self.standard_error:.4f})"
        return f"Double cross-validated error: {figures}\n{self.folds}"


def fold_count(cv: Any, name: str = "cv") -> int | None:
    """The number of folds, or None for leave-one-out."""
    if isinstance(cv, str) and cv == "loo":
        return None
    if not isinstance(cv, Integral) or int(cv) < 2:
        raise ValueError(
            f"{name} must be a number of folds from 2, or 'loo' to leave out each row in turn, "
            f"not {cv!r:.60}."
        )
    return int(cv)


def double_cross_validation(
    table: LabelledTable,
    folds: Folds,
    select: Callable[[LabelledTable], tuple[Any, str]],
    n_jobs: int | None = None,
    progress: Progress = False,
) -> DoubleCrossValidation:
    """Test on each fold the classifier that ``select`` picks, and names, from the other rows."""
    classes = table.classes
    assert classes is not None

    def test(fold: int) -> tuple[float, str, float]:
        try:
            best, name = select(LabelledTable.of(folds.without(fold, table), classes))
        except FitError as error:
            raise FitError(f"No model can be chosen without fold {fold}. {error}") from None
        held = folds.entries.take(folds.span(fold))
        numbers = positions(pd.Series(best.classes_), classes)
        wrong = numbers[best.fitted.posterior(replace(held, labels=None)).classes] != held.labels
        return held.total_weight, name, float(np.average(wrong, weights=held.weights))

    rows = run_tasks(test, range(len(folds)), n_jobs, progress, "fold")
    results = pd.DataFrame(rows, columns=["size", "model", "error"]).rename_axis("fold")
    # In leave-one-out, one fold stands for all the copies of its row.
    repeats = results["size"].to_numpy() / np.add.reduceat(folds.removed, folds.starts[:-1])
    errors = results["error"].to_numpy()
    mean = np.average(errors, weights=repeats)
    variance = repeats @ np.square(errors - mean) / (repeats.sum() - 1)
    return DoubleCrossValidation(float(mean), float(np.sqrt(variance)), results)
