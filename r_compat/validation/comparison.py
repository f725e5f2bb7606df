"""``compare``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.frames import validation
from mixmodpy.frames.encoding import new_table
from mixmodpy.model.model import Model
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table
from r_compat.objects.rows import coded, modelled
from r_compat.objects.solution import Solution, count_in_r
from r_compat.validation.calls import confirmed_by_python, result_rows
from r_compat.validation.checks import attempt
from r_compat.validation.picture import Pair
from r_compat.validation.report import Report
from r_compat.validation.rows import (
    FAILED,
    Row,
    aligned,
    equal,
    figure_rows,
    parameter_rows,
    parameter_tolerance,
    probability_rows,
)
from r_compat.validation.subjects import (
    UnreadableSlots,
    class_labels,
    read_result,
    slack_of,
    subject_of,
    unreadable,
)


def compare(a: Any, b: Any, *, X: Any = None, tolerance: float | None = None) -> Report:
    """Compare two results, whether Python or R fitted them. R is not needed.

    Classes are aligned, columns and levels are matched by name, and BIC is put on one scale.
    A slot that does not follow from its own result's parameters and rows fails too.

    Parameters
    ----------
    a, b
        Results of R's calls, of which the best models are compared, or fitted estimators.
    X : DataFrame or array, optional
        The training rows, if neither result holds them.
    tolerance : float, optional
        For the log-likelihood; the others follow from it. By default what the two stopping rules
        allow: 0.001 between estimators, and 0.1 with R's default settings.

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> from r_compat import compare
    >>> one, other = (Mixture(2, random_state=seed).fit(data("faithful")) for seed in (0, 1))
    >>> compare(one, other).passed
    True
    """
    try:
        (first, rows, one), (_, other_rows, other) = (read_result(r, X, None) for r in (a, b))
    except UnreadableSlots as error:
        table = [replace(unreadable(error), check="Comparison")]
        return Report("Two results", table, ("a", "b"), {}, None)
    flaws = [*_flaws("a", a), *([] if b is a else _flaws("b", b))]
    slack = max(slack_of(a), slack_of(b))
    slack = slack if tolerance is None else validation.non_negative("tolerance", tolerance)
    rows, other_rows = _borrowed(rows, other_rows, one), _borrowed(other_rows, rows, other)
    same_rows = rows is not None and other_rows is not None and _same_rows(rows, other_rows)
    one, other = _completed(one, rows), _completed(other, other_rows)
    if not same_rows:
        one, other = replace(one, probabilities=None), replace(other, probabilities=None)
    other = aligned(one, other)
    found = [
        equal("classes", one.model.n_classes, other.model.n_classes, 0),
        *figure_rows(one, other, slack),
        *_by_row(one, other, rows, parameter_tolerance(slack)),
        *_parameters(one.model, other.model, parameter_tolerance(slack)),
        *flaws,
    ]
    models = one.model, other.model
    facts = {
        side: f"{m.name}, {m.n_classes} class(es)" for side, m in zip("ab", models, strict=True)
    }
    labels = class_labels(a, first)
    labels += [f"{k + 1} of b" for k in range(len(labels), other.model.n_classes)]
    pair = Pair((one, other), ("a", "b"), rows if same_rows else None, labels)
    table = [replace(row, check="Comparison") for row in found]
    return Report("Two results", table, ("a", "b"), facts, pair)


def _flaws(side: str, result: Any) -> list[Row]:
    """The slots of one result that do not follow from its own parameters and rows."""
    try:
        subject = subject_of(result, None, None, own_rows=True)
    except ValueError:  # it does not hold its rows, with their weights and known labels
        return []
    rows = attempt(lambda: confirmed_by_python(subject))
    rows += result_rows(result, subject, confirmed_by_python)
    return [replace(r, quantity=f"{side}: {r.quantity}") for r in rows if r.verdict == FAILED]


def _borrowed(rows: Table | None, others: Table | None, solution: Solution) -> Table | None:
    """A result's own rows, or else the other's if its model can read them."""
    if rows is not None or others is None or others.design is not None:
        return rows
    try:
        return new_table(others.to_frame(), solution.model.schema, sample_weight=others.weights)
    except ValueError:
        return None


def _same_rows(first: Table, second: Table) -> bool:
    """Whether the rows are as many, and equal in every column that the two tables share."""
    if first.n_rows != second.n_rows:
        return False
    if np.array_equal(coded(first), coded(second), equal_nan=True):
        return True
    one, other = first.to_frame(), second.to_frame()
    shared = one.columns.intersection(other.columns)
    return all(np.array_equal(*(f[name].factorize()[0] for f in (one, other))) for name in shared)


def _completed(solution: Solution, rows: Table | None) -> Solution:
    model, shares = solution.model, solution.probabilities
    if rows is not None and (shares is None or len(shares) != rows.n_rows):
        shares = posterior(model, replace(rows, labels=None)).probabilities
    figures = {"parameters": float(count_in_r(model))} | solution.figures
    if rows is not None:
        penalty = count_in_r(model) * math.log(rows.total_weight)
        figures.setdefault("BIC", -2 * solution.loglik + penalty)
    return replace(solution, probabilities=shares, figures=figures)


def _by_row(one: Solution, other: Solution, rows: Table | None, tolerance: float) -> Iterator[Row]:
    if rows is None or one.probabilities is None or other.probabilities is None:
        note = "The two results do not hold the same rows. If they had the same, pass them as X=."
        yield Row("class probabilities", note=note)
    elif one.model.n_classes == other.model.n_classes:
        yield from probability_rows(one, other, tolerance)
        # A row on the border between two classes may go either way.
        theirs = np.take_along_axis(one.probabilities, other.probabilities.argmax(1)[:, None], 1)
        moved = one.probabilities.max(axis=1) - theirs[:, 0] > 2 * tolerance
        counted = rows.total_weight
        yield equal("rows classed alike", counted, counted - rows.weights @ moved, 0)


def _parameters(one: Model, other: Model, tolerance: float) -> Iterator[Row]:
    if one.n_classes != other.n_classes:
        return
    if (order := _matching(one.schema, other.schema)) is None:
        yield Row("parameters", note="The two models do not have the same columns and levels.")
    else:
        yield from parameter_rows(one, other, tolerance, order)


def _matching(one: Schema, other: Schema) -> dict[str, list[int]] | None:
    """For each type of column, where the other schema has this one's columns or levels."""
    order = {}
    by_name = {str(c.name) for c in modelled(one)} == {str(c.name) for c in modelled(other)}
    for kind in ("continuous", "count", "categorical"):
        ours, theirs = (
            [
                (str(column.name) if by_name else j, str(level))
                for j, column in enumerate(schema.of_kind(kind))
                for level in column.levels or [None]
            ]
            for schema in (one, other)
        )
        if set(ours) == set(theirs) and (by_name or not (one.named and other.named)):
            order[kind] = [*map({key: i for i, key in enumerate(theirs)}.__getitem__, ours)]
        elif _only_codes(one) or _only_codes(other):
            if [key[0] for key in ours] != [key[0] for key in theirs]:
                return None
            order[kind] = list(range(len(ours)))
        else:
            return None
    return order


def _only_codes(schema: Schema) -> bool:
    """Whether the levels are just 1, 2..., as in an object that Rmixmod saved."""
    coded_from_one = (c.levels == tuple(range(1, len(c.levels) + 1)) for c in schema.categorical)
    return bool(schema.categorical) and all(coded_from_one)
