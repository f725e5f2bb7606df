"""From the design of a survey, as a user states it, to weights and clusters beside the rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.tables.alignment import in_order_of
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.encoding import as_frame, checked_weights
from mixmodpy.tables.frames import is_frame, without_columns
from mixmodpy.tables.linearisation import given_rows
from mixmodpy.tables.partitioned import is_partitioned
from mixmodpy.tables.sampling import Sampling
from mixmodpy.tables.schema import plain
from mixmodpy.tables.table import Table
from mixmodpy.tables.weighting import WeightTotals, as_sampled

PARTS = ("weights", "strata", "clusters", "subpopulation")


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """The design of a complex sample, for ``fit(X, survey=...)``.

    The fit maximises the pseudo-likelihood. Criteria and standard errors allow for the design.
    Each of the first four arguments is an array, a Series, or the name of a column of X. A column
    that is named here is not modelled.

    Parameters
    ----------
    weights : optional
        Sampling weights, on any scale. They are rescaled to sum to the number of rows.
    strata : optional
        The stratum of each row.
    clusters : optional
        The primary sampling unit of each row. One label in two strata means two clusters.
    subpopulation : optional
        True for the rows to model. The others count only in the design, and not in n.
    single_cluster : {"centre", "certain"}
        For a stratum that has one cluster. "centre" measures the cluster against the mean of all
        clusters, which errs towards larger standard errors. "certain" takes it to have been
        chosen with certainty, so that it adds no variance.

    Examples
    --------
    >>> from mixmodpy import Mixture, Survey, data
    >>> geyser = data("faithful")
    >>> design = Survey(clusters=geyser.index // 16)  # runs of 16 eruptions
    >>> model = Mixture(2, random_state=0).fit(geyser, survey=design)
    >>> model.standard_errors().loc["proportion", "std_error"].round(3).tolist()
    [0.013, 0.013]

    References
    ----------
    Binder (1983), On the variances of asymptotically normal estimators from complex surveys.

    Rao and Wu (1988), Resampling inference with complex survey data.
    """

    weights: Any = None
    strata: Any = None
    clusters: Any = None
    _: KW_ONLY
    subpopulation: Any = None
    single_cluster: str = "centre"

    def __post_init__(self) -> None:
        if self.single_cluster not in ("centre", "certain"):
            raise ValueError(
                f"single_cluster must be 'centre' or 'certain', not {self.single_cluster!r}."
            )

    def __repr__(self) -> str:
        shown = [
            f"{part}={given!r}" if _is_name(given) else f"{part}=<{type(given).__name__}>"
            for part in PARTS
            if (given := getattr(self, part)) is not None
        ]
        shown += ["single_cluster='certain'"] * (self.single_cluster == "certain")
        return f"Survey({', '.join(shown)})"


def surveyed(
    encode: Callable[[Any, Any], Table], X: Any, sample_weight: Any, survey: Survey | None
) -> Table:
    """The table that ``encode`` makes of X and its weights, with the design of any survey.

    Weights that are not whole numbers cannot count rows, and so are those of a survey.
    """
    if survey is None:
        table = encode(X, sample_weight)
        if sample_weight is None or is_partitioned(X):
            return table
        weights = given_rows(table)[1]
        if not (totals := WeightTotals.of(weights)).n_fractional:
            return table
        return as_sampled(table, Sampling.simple(len(weights)), totals.n_rows)
    if not isinstance(survey, Survey):
        raise TypeError(
            "survey must be a Survey, such as Survey(weights='weight'), not "
            f"{type(survey).__name__}."
        )
    if sample_weight is not None:
        raise ValueError(
            "sample_weight counts repeated rows, and a Survey needs a row for each respondent. "
            "Give sampling weights as Survey(weights=...), and repeat any rows that have counts."
        )
    if is_partitioned(X):
        raise ValueError("A Survey needs the rows in memory. Pass X.compute().")
    frame = as_frame(X)
    given = {part: one for part in PARTS if (one := getattr(survey, part)) is not None}
    parts = {part: _beside(X, frame, part, one) for part, one in given.items()}
    members = _members(parts.get("subpopulation", pd.Series(True, frame.index)))
    weights = _weights(parts, members)
    sampling = _sampling(parts, len(frame), survey.single_cluster == "certain")
    if named := dict.fromkeys(one for one in given.values() if _is_name(one)):
        X = without_columns(X, named)
    table = encode(X, weights)
    empty = table.empty_rows[given_rows(table)[0]]
    return as_sampled(table, sampling, int((members & ~empty).sum()))


def _is_name(given: Any) -> bool:
    return isinstance(given, Hashable) and bool(np.isscalar(given))


def _beside(X: Any, frame: pd.DataFrame, part: str, given: Any) -> pd.Series:
    """One part of the design, with the index of the rows."""
    if _is_name(given):
        if not is_frame(X) or given not in frame.columns:
            raise ValueError(f"The survey's {part} name {given!r}, but X has no such column.")
        return frame[given]
    if np.shape(given) != (len(frame),):
        raise ValueError(
            f"The survey's {part} must be a column's name, or have a value for each of the "
            f"{len(frame)} rows, not the shape {np.shape(given)}."
        )
    given = in_order_of(X, given, f"survey's {part}")
    values = given if isinstance(given, pd.Series | list | tuple) else np.asarray(given)
    return pd.Series(values).set_axis(frame.index)


def _refuse_missing(part: str, values: pd.Series, remedy: str) -> None:
    if len(rows := values.index[values.isna().to_numpy()]):
        raise ValueError(
            f"The survey has no value of {part} in {len(rows)} row(s), first in row "
            f"{plain(rows[0])!r}. {remedy}"
        )


def _members(values: pd.Series) -> np.ndarray:
    _refuse_missing("subpopulation", values, "Say True or False for each row.")
    if len(other := values[~values.astype(object).isin([0, 1])]):
        raise ValueError(
            f"The survey's subpopulation must be True or False, not {plain(other.iloc[0])!r}. "
            "Pass a condition, such as X['age'] >= 18."
        )
    if not (members := values.to_numpy().astype(bool)).any():
        raise ValueError("The survey's subpopulation has no rows.")
    return members


def _weights(parts: dict[str, pd.Series], members: np.ndarray) -> Floats:
    """They are 0 outside the subpopulation."""
    if "weights" not in parts:
        return members.astype(float)
    _refuse_missing(
        "weights", parts["weights"][members], "Leave those rows out with subpopulation=."
    )
    weights = checked_weights(parts["weights"].astype(object).where(members, 0), len(members))
    return weights / weights.max()


def _codes(parts: dict[str, pd.Series], part: str, default: Integers) -> Integers:
    if part not in parts:
        return default
    remedy = "Every row needs its place in the design. Fill them in, or drop those rows."
    _refuse_missing(part, parts[part], remedy)
    return pd.factorize(parts[part])[0].astype(np.int64)


def _sampling(parts: dict[str, pd.Series], n_rows: int, certain: bool) -> Sampling:
    strata = _codes(parts, "strata", np.zeros(n_rows, np.int64))
    within = _codes(parts, "clusters", np.arange(n_rows))
    pairs, clusters = np.unique(strata * n_rows + within, return_inverse=True)
    sampling = Sampling(clusters, pairs // n_rows, certain)
    if sampling.sizes.max() == 1:
        raise ValueError(
            "No stratum of the survey has two clusters, so that no variance can be estimated. "
            "Check that strata and clusters are not swapped, or merge similar strata."
        )
    return sampling
