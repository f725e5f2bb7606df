"""What a call returns around its best fit: the other fits, their ranking, and predictions."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from clustericat import ClustCat
from comodes import CoModesResults
from mixmodpy import MixmodCluster, MixmodLearn, MixmodPredict, ModelSearch
from mixmodpy.criteria.information import rank_of
from mixmodpy.rmixmod.arguments import as_list, data_type, given_seed, known_classes, level_counts
from mixmodpy.rmixmod.results import NO_ERROR, Mixmod
from mixmodpy.rmixmod.strategy import checked_strategy, estimator_settings
from mixmodpy.tables.table import Table
from r_compat.objects.solution import ROUNDING, Solution, came_from_r
from r_compat.peers.base import Subject
from r_compat.validation.rows import (
    FAILED,
    Row,
    equal,
    figure_rows,
    folded,
    matches,
    probability_rows,
    same,
)
from r_compat.validation.slots import data_row, index_rows, partition_row, slot_rows
from r_compat.validation.subjects import UNREADABLE, subject_of, unreadable

# Gives the rows on a subject's likelihood and class probabilities, at its own parameters.
Confirm = Callable[[Subject], list[Row]]


def result_rows(result: Any, subject: Subject, confirm: Confirm) -> list[Row]:
    """The rows on every slot of a result, given that its best fit is confirmed elsewhere."""
    steps = [slot_rows(subject)]
    if isinstance(result, MixmodPredict):
        steps.append(_prediction(result, subject, confirm))
    elif isinstance(result, Mixmod):
        steps += [_mixmod(result, subject), _other_fits(result.results, subject, confirm)]
    elif isinstance(result, CoModesResults):
        fits = result.results
        steps += [_comodes(result), _other_fits(fits, subject, confirm)]
    elif isinstance(result, ClustCat):
        steps += [_clustcat(result), _other_fits(result.models, subject, confirm)]
    elif isinstance(result, ModelSearch):
        steps.append(_search(result))
    return [row for step in steps for row in _read(step)]


def confirmed_by_python(subject: Subject) -> list[Row]:
    """For where no R package is asked. R's own figures have faults that only R can show."""
    if came_from_r(subject.estimator):
        return []
    found = Solution.of(subject.model, subject.rows)
    return [
        *figure_rows(subject.reported, found, subject.rounding),
        *probability_rows(subject.reported, found, ROUNDING, subject.unlabelled),
    ]


def _read(step: Iterable[Row]) -> Iterator[Row]:
    try:
        yield from step
    except UNREADABLE as error:
        yield unreadable(error)


def _other_fits(fits: list[Any], best: Subject, confirm: Confirm) -> Iterator[Row]:
    rows = []
    for place, fit in enumerate(fits):
        if fit is best.result:
            continue
        if fit.estimator is None:
            own = _failed_fit(fit)
        else:
            subject = subject_of(fit, None, None)
            own = [*confirm(subject), *_read(slot_rows(subject))]
        rows += [replace(row, quantity=f"fit {place + 1}: {row.quantity}") for row in own]
    yield from folded("slots of the other fits", rows)


def _failed_fit(fit: Any) -> list[Row]:
    figures = [fit.likelihood, *np.ravel(getattr(fit, "criterionValue", getattr(fit, "bic", ())))]
    return [
        same("has a reason to have failed", fit.error not in ("", NO_ERROR), True),
        same("has figures although it failed", bool(np.isfinite(figures).any()), False),
    ]


def _mixmod(call: Mixmod, subject: Subject) -> Iterator[Row]:
    results, rows, schema = call.results, subject.rows, subject.model.schema
    by = call.criterion[0]
    keys = [
        (r.error != NO_ERROR, rank_of(by, r.criterionValue[r.criterion.index(by)])) for r in results
    ]
    note = f"The results are not in order of {by}."
    yield _noted(equal("ranking", sum(map(tuple.__eq__, keys, sorted(keys))), len(keys), 0), note)
    asked = sorted((k, name) for k in as_list(call.nbCluster) for name in call.models.listModels)
    others = [
        _noted(same("bestResult", call.bestResult is results[0], True), "bestResult is not first."),
        same("nbCluster and models", asked, sorted((r.nbCluster, r.model) for r in results)),
        same("criterion", sorted(call.criterion), sorted(results[0].criterion)),
        same("error", call.error, False),
        same("factor", call.factor, level_counts(schema) if schema.categorical else []),
        *_data_slots(call, rows),
        data_row(call.data, subject),
        matches(
            "weight", np.ones(rows.n_rows) if call.weight is None else call.weight, rows.weights, 0
        ),
    ]
    if isinstance(call, MixmodLearn):
        others += _learning(call, subject)
    elif isinstance(call, MixmodCluster):
        others += _clustering(call, subject)
    yield from folded("slots of the call", others)


def _data_slots(call: Any, rows: Table) -> Iterator[Row]:
    yield same("dataType", call.dataType, data_type(rows.schema))
    yield same("nbSample", call.nbSample, rows.n_rows)
    # The rows to predict may come with further columns, and the user may add some afterwards.
    widths = len(rows.schema.columns), np.shape(call.data)[1]
    yield same("nbVariable", call.nbVariable, widths[call.nbVariable == widths[1]])


def _clustering(call: MixmodCluster, subject: Subject) -> Iterator[Row]:
    rows, estimator = subject.rows, subject.estimator
    unknown, labels = np.full(rows.n_rows, -1), known_classes(call.knownLabels, max(call.nbCluster))
    yield same("knownLabels", *(unknown if own is None else own for own in (labels, rows.labels)))
    if not came_from_r(estimator):
        for name, value in estimator_settings(checked_strategy(call.strategy)).items():
            yield same(f"strategy: {name}", value, getattr(estimator, name))
        yield from _seed(
            call.strategy.seed if given_seed(call.seed) is None else call.seed, estimator
        )


def _learning(call: MixmodLearn, subject: Subject) -> Iterator[Row]:
    rows, estimator = subject.rows, subject.estimator
    counted, known = rows.weights > 0, estimator.classes_[rows.labels]
    yield same("knownLabels", np.asarray(call.knownLabels, object).ravel()[counted], known[counted])
    if came_from_r(estimator):
        return
    yield same("nbCVBlocks", call.nbCVBlocks, estimator.cv)
    yield from _seed(call.seed, estimator)
    if "DCV" in vars(call):
        again = copy.copy(call)
        del again.DCV
        for name in ("error", "standard_error"):
            yield matches(
                f"DCV: {name}", getattr(call.DCV, name), getattr(again.DCV, name), ROUNDING
            )
        yield same(
            "DCV: folds", call.DCV.folds.to_numpy().ravel(), again.DCV.folds.to_numpy().ravel()
        )


def _seed(seed: Any, estimator: Any) -> Iterator[Row]:
    if isinstance(seed := given_seed(seed), int | np.integer):
        yield same("seed", seed, estimator.random_state)


def _prediction(result: MixmodPredict, subject: Subject, confirm: Confirm) -> Iterator[Row]:
    new, model = subject.encode(result.data), subject.model
    # R fails on a single row and on absent levels, so the training rows go along.
    rows = _stacked(subject.rows, new)
    found = Solution.of(model, rows)
    shares = np.array(found.probabilities)
    predicted = slice(subject.rows.n_rows, None)
    if np.shape(result.proba) != shares[predicted].shape:
        raise ValueError(f"the prediction's proba has the shape {np.shape(result.proba)}.")
    shares[predicted] = result.proba
    reported = Solution(model, found.loglik, shares)
    stacked = replace(subject, rows=rows, reported=reported, predicted=predicted)
    for row in confirm(stacked):
        if row.quantity == "class probabilities" or np.isnan(row.tolerance):
            yield replace(row, quantity="prediction: proba")
    yield partition_row("prediction: partition", result.partition, result.proba)
    classes = getattr(subject.estimator, "classes_", np.arange(1, model.n_classes + 1))
    places = np.asarray(result.partition, int).clip(1, model.n_classes) - 1
    others = [
        same("labels", result.labels, classes[places]),
        same("error", result.error, NO_ERROR),
        same("estimator", result.estimator is subject.estimator, True),
        same(
            "columns of proba",
            *(getattr(result.proba, "columns", k := range(1, len(classes) + 1)), k),
        ),
        *_data_slots(result, new),
        *index_rows(new, partition=result.partition, proba=result.proba, labels=result.labels),
    ]
    yield from folded("prediction: other slots", others)


def _stacked(first: Table, second: Table) -> Table:
    numbers, codes, counts = (
        np.hstack([getattr(first, name), getattr(second, name)])
        for name in ("continuous", "codes", "counts")
    )
    return Table(first.schema, numbers, codes, counts, np.ones(first.n_rows + second.n_rows))


def _comodes(result: CoModesResults) -> Iterator[Row]:
    counts = [fit.model.nbclasses for fit in result.results]
    yield _best_row(result.criteria.bic, [fit.criteria.bic for fit in result.results])
    others = [
        same("order of results", counts, sorted(set(counts))),
        same("results include the best", result.model.nbclasses in counts, True),
        same(
            "errors of the other fits",
            [f.errors for f in result.results if f is not result and f.errors],
            [],
        ),
        same("errors of fits that exist", [g for g in result.errors if g in counts], []),
    ]
    yield from folded("slots of the call", others)


def _clustcat(result: ClustCat) -> Iterator[Row]:
    counts = [fit.nbcluster for fit in result.models if not fit.error]
    yield _best_row(result.best_model.bic, [fit.bic for fit in result.models])
    others = [
        same("order of models", counts, sorted(set(counts))),
        same("models include the best", result.best_model.nbcluster in counts, True),
    ]
    yield from folded("slots of the call", others)


def _search(search: ModelSearch) -> Iterator[Row]:
    first, criteria = search.results_.iloc[0], search.best_estimator_.criteria_
    names = [name for name in criteria.index if name in first.index and np.isfinite(criteria[name])]
    row = matches("ranking", first[names], criteria[names].to_numpy(), ROUNDING)
    yield _noted(row, "The first row of results_ is not that of best_estimator_.")


def _best_row(bic: float, others: list[float]) -> Row:
    return _noted(equal("ranking", bic, max(others), 0), "The best fit lacks the highest BIC.")


def _noted(row: Row, note: str) -> Row:
    return replace(row, note=note) if row.verdict == FAILED else row
