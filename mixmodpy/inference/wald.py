"""Wald tests, and among them those of whether each column separates the classes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator

import numpy as np
from scipy.special import chdtrc, fdtrc

from mixmodpy.fitted.findings import Separation
from mixmodpy.inference.parameters import blank, flattened, places
from mixmodpy.inference.uncertainty import Spread
from mixmodpy.model.estimates import TINY, Estimates
from mixmodpy.model.model import Model
from mixmodpy.notes import Note, listing
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import names

TIED = 1e-9  # a contrast with a smaller share of its parts' variance does not vary


def wald_test(
    differences: Floats, covariance: Floats, design_df: float = math.inf
) -> tuple[float, int, float]:
    """The statistic, degrees of freedom and p-value of the hypothesis that all differences are 0.

    Differences that repeat others, or do not vary, are not counted. With finite degrees of
    freedom of the design, the p-value is from the F law of Korn and Graubard (1990).
    """
    if np.isnan(covariance).any():
        return math.nan, len(differences), math.nan
    spread = np.sqrt(np.diagonal(covariance).clip(0))
    spread = np.where(spread > 0, spread, np.inf)
    variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
    kept = variances > TIED
    if not (df := int(kept.sum())):
        return math.nan, 0, math.nan
    if df >= design_df:  # the covariance is singular or nearly so, which inflates the statistic
        return math.nan, df, math.nan
    statistic = float((np.square(differences / spread @ axes[:, kept]) / variances[kept]).sum())
    if math.isinf(design_df):
        return statistic, df, float(chdtrc(df, statistic))
    left = design_df - df + 1
    return statistic, df, float(fdtrc(df, left, statistic * left / (design_df * df)))


def beyond_the_design(
    tested: Iterable[Hashable], df: Iterable[int], design_df: float
) -> list[Note]:
    """A sentence on the variables whose tests need more degrees of freedom than a survey has."""
    if not (lacking := [name for name, own in zip(tested, df, strict=True) if own >= design_df]):
        return []
    text = (
        f"{listing(lacking)} cannot be tested: the survey's design has {design_df:.0f} degrees of "
        "freedom (its clusters less its strata), and a test must need fewer. Merge levels, or fit "
        "fewer classes."
    )
    return [Note("untestable", text, columns=lacking, warns=True)]


def separation(spread: Spread, n: float, valid: bool = True) -> Separation:
    """For each modelled column, the test that its location is the same in every class.

    Unless the spread is ``valid`` under the design of the rows, there are no p-values.
    """
    model, values = spread.model, flattened(spread.model)
    classes = np.flatnonzero(~model.noise)
    resolution = 1 / (n * model.shares[classes]).clip(1)
    compared, unseen, found = dict(_compared(spread)), blank(model), []
    for name in modelled(model):
        at = compared[name][classes]
        bound = spread.boundary[at]
        varies = ~(bound.all(axis=0) & (np.ptp(values[at], axis=0) < TINY))
        varies &= ~unseen[at].any(axis=0)
        at, bound = at[:, varies], bound[:, varies]
        # An estimate at a bound has no variance, though it is known only to within one row.
        slack = np.diag((bound * resolution[:, None]).ravel()).reshape(*at.shape, at.size)
        roots = np.concatenate([spread.root[at], slack], axis=2)
        contrasts = (roots[1:] - roots[0]).reshape(-1, roots.shape[2])
        parts = np.square(roots[1:]).sum(axis=2) + np.square(roots[0]).sum(axis=1)
        contrasts[np.square(contrasts).sum(axis=1) < TIED * parts.ravel()] = 0
        differences = (values[at[1:]] - values[at[0]]).ravel()
        found.append(wald_test(differences, contrasts @ contrasts.T, spread.df))
    statistics, df, p_values = np.array(found).T
    p_values = p_values if valid else np.full(len(found), np.nan)
    notes = tuple(beyond_the_design(modelled(model), df, spread.df))
    return Separation(spread.method, statistics, df.astype(np.int64), p_values, notes)


def modelled(model: Model) -> list[Hashable]:
    return [name for name in names(model.schema.columns) if name in model.places]


def _compared(spread: Spread) -> Iterator[tuple[Hashable, Integers]]:
    """Each column, with the entries (K, c) of ``flattened`` that locate it in each class.

    Those are what its term reports first of it, such as means or probabilities, with any share
    of extra zeros. Where one finite effect moves all the levels of a column, they are that effect,
    or the thresholds that it moves.
    """
    model = spread.model
    for (term, schema), own in zip(model.described, places(model)[1:], strict=True):
        groups = {group.name: _by_column(group, at) for group, at in own}
        for column in schema.of_kind(term.kind):
            found = {title: at[column.name] for title, at in groups.items() if column.name in at}
            first, at = next(iter(found.items()), (own[0][0].name, own[0][1]))
            effect = found.get("effect", found.get("threshold"))
            if effect is not None and not spread.boundary[effect].any():
                at = effect
            elif first == "probability":
                # The probabilities sum to 1, so one level says nothing more.
                at = np.delete(at, spread.boundary[at].sum(axis=0).argmin(), axis=1)
            elif "inflation" in found:
                at = np.hstack([at, found["inflation"]])
            yield column.name, at


def _by_column(group: Estimates, at: Integers) -> dict[Hashable, Integers]:
    positions: dict[Hashable, list[int]] = {}
    for position, (name, _) in enumerate(group.labels):
        positions.setdefault(name, []).append(position)
    return {name: at[:, own] for name, own in positions.items()}
