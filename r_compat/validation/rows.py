"""The rows of a report, and how two solutions are compared."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Categorical
from mixmodpy.model.terms.continuous.gaussian import Continuous
from mixmodpy.model.terms.counts.counts import Counts
from mixmodpy.notes import plain
from mixmodpy.rmixmod.arguments import as_list
from mixmodpy.tables.arrays import Floats
from r_compat.objects.solution import ROUNDING as ROUNDING
from r_compat.objects.solution import Solution, best_order

PASSED, FAILED, R_FAULT, NOT_RUN = "passed", "failed", "known fault of R", "not run"
FREE_PARAMETERS = "free parameters"
CONVERGED = 1e-3  # between the log-likelihoods of two runs to one optimum
LOOSE = 0.1  # the same, if one of them stopped by R's default rule


@dataclass(frozen=True)
class Row:
    """One quantity on both sides. For an array, its entry that differs most."""

    quantity: str
    ours: float = math.nan
    theirs: float = math.nan
    difference: float = math.nan
    tolerance: float = math.nan
    verdict: str = NOT_RUN
    check: str = ""
    peer: str = ""
    note: str = ""


def equal(quantity: str, ours: Any, theirs: Any, tolerance: float, unit: Any = 1.0) -> Row:
    """Whether two numbers or arrays agree, in multiples of ``unit``. NaN agrees with nothing."""
    first, second, units = (a.ravel() for a in np.broadcast_arrays(ours, theirs, unit))
    with np.errstate(invalid="ignore", divide="ignore"):
        differences = (first - second) / units
    worst = np.argmax(np.abs(differences))  # or the first NaN
    verdict = PASSED if abs(differences[worst]) <= tolerance else FAILED
    a, b, difference = (float(values[worst]) for values in (first, second, differences))
    return Row(quantity, a, b, difference, tolerance, verdict)


def matches(quantity: str, held: Any, expected: Any, tolerance: float, unit: Any = 1.0) -> Row:
    """As ``equal``, for a slot that may hold anything."""
    if held is None or np.shape(held) != np.shape(expected):
        found = "nothing" if held is None else f"the shape {np.shape(held)}"
        note = f"{quantity} has {found}, and should have the shape {np.shape(expected)}."
        return Row(quantity, verdict=FAILED, note=note)
    return equal(quantity, np.asarray(held, float), expected, tolerance, unit)


def same(quantity: str, held: Any, expected: Any) -> Row:
    """How many entries of a slot, of any type, are the expected ones."""
    first, second = as_list(held), as_list(expected)
    wrong = [
        (a, b)
        for a, b in zip_longest(first, second)
        if not (a is b or a == b or (a != a and b != b))
    ]
    total = max(len(first), len(second))
    row = equal(quantity, total - len(wrong), total, 0)
    if not wrong:
        return row
    a, b = map(plain, wrong[0])
    return replace(row, note=f"{quantity} holds {a!r} where it should hold {b!r}.")


def folded(quantity: str, rows: list[Row]) -> list[Row]:
    """The rows that did not pass, or else one row that counts them all."""
    if others := [row for row in rows if row.verdict != PASSED]:
        return others
    return [equal(quantity, len(rows), len(rows), 0)] if rows else []


def excused(
    rows: Iterable[Row], explain: Callable[[], str | None], spared: Iterable[str] = ()
) -> list[Row]:
    """Failures are put down to R only if a fault is shown to be at work, and never the spared."""
    rows = list(rows)
    covered = [row.verdict == FAILED and row.quantity not in spared for row in rows]
    if not any(covered) or (fault := explain()) is None:
        return rows
    pairs = zip(rows, covered, strict=True)
    return [replace(row, verdict=R_FAULT, note=fault) if own else row for row, own in pairs]


def no_worse(quantity: str, ours: float, theirs: float, tolerance: float, sign: int = 1) -> Row:
    """Whether ours is at least as high as theirs, or with ``sign=-1`` as low."""
    verdict = PASSED if sign * (ours - theirs) >= -tolerance else FAILED
    return Row(quantity, ours, theirs, ours - theirs, tolerance, verdict)


def parameter_tolerance(slack: float) -> float:
    """Near an optimum, parameters move as the square root of the log-likelihood that is lost."""
    return 0.005 * math.sqrt(slack / CONVERGED)


def aligned(reference: Solution, other: Solution) -> Solution:
    """``other`` with its classes in the order of the reference's."""
    if reference.model.n_classes != other.model.n_classes:
        return other
    if reference.probabilities is not None and other.probabilities is not None:
        return other.select(best_order(reference.probabilities, other.probabilities))
    first, second = profile(reference.model), profile(other.model)
    if first.shape != second.shape:
        return other
    spread = np.hstack([first, second]).std(axis=1, keepdims=True) + 1e-12
    return other.select(best_order(first / spread, second / spread))


def profile(model: Model) -> Floats:
    """What tells the classes apart, with a column for each."""
    return np.vstack([values.reshape(len(values), -1).T for _, values, _ in _parameters(model)])


def figure_rows(ours: Solution, theirs: Solution, tolerance: float) -> Iterator[Row]:
    """The log-likelihood, and the other figures that both sides report."""
    yield equal("log-likelihood", ours.loglik, theirs.loglik, tolerance)
    for name in ("parameters", "BIC"):
        if name in ours.figures and name in theirs.figures:
            quantity, allowed = ("BIC", 2 * tolerance) if name == "BIC" else (FREE_PARAMETERS, 0)
            yield equal(quantity, ours.figures[name], theirs.figures[name], allowed)


def probability_rows(
    ours: Solution, theirs: Solution, tolerance: float, kept: Any = slice(None)
) -> Iterator[Row]:
    if ours.probabilities is not None and theirs.probabilities is not None:
        pair = ours.probabilities[kept], theirs.probabilities[kept]
        yield equal("class probabilities", *pair, tolerance)


def parameter_rows(
    ours: Model, theirs: Model, tolerance: float, order: dict[str, list[int]] | None = None
) -> Iterator[Row]:
    """The parameters of two models whose classes are aligned.

    ``order`` says, for each type of column, where ``theirs`` has the columns or levels of ``ours``.
    """
    others = {name: values for name, values, _ in _parameters(theirs, order)}
    for name, values, unit in _parameters(ours):
        yield equal(name, values, others[name], tolerance, unit)


def _parameters(
    model: Model, order: dict[str, list[int]] | None = None
) -> Iterator[tuple[str, Floats, Any]]:
    """Each kind of parameter with its unit, so that no verdict depends on the data's scale."""

    def kept(kind: str) -> Any:
        return slice(None) if order is None else order[kind]

    yield "proportions", model.shares, 1.0
    if law := model.find(Continuous):
        columns = kept("continuous")
        spread = np.sqrt(np.abs(law.diagonals()))[:, columns]
        yield "means (in s.d.)", law.means[:, columns], spread
        matrices = law.matrices()[:, columns][:, :, columns]
        yield "covariances (in s.d.)", matrices, spread[:, :, None] * spread[:, None]
    if levels := model.find(Categorical):
        margins = np.hstack(levels.margins(model.schema))
        yield "level probabilities", margins[:, kept("categorical")], 1.0
    if counts := model.find(Counts):
        rates = counts.rates[:, kept("count")]
        yield "rates (in s.d.)", rates, np.sqrt(rates) + 1e-12
