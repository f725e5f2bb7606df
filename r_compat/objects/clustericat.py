"""Clustericat's objects: clustcat and resultscat."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from clustericat import ClustCat, ConditionalCorrelation, ParametersCat, ResultsCat
from clustericat.results import model_at
from mixmodpy.engine.posterior import posterior
from mixmodpy.model.model import Model
from mixmodpy.notes import listing
from mixmodpy.rmixmod.arguments import as_data
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import Column, Schema, names
from mixmodpy.tables.table import Table
from r_compat.bridge.values import S4, Tagged, bare, distinct_text, items, text
from r_compat.objects import rows as data_rows
from r_compat.objects.solution import Solution, adopt

RESULTS, CLASSES = (ClustCat, ResultsCat), ("clustcat", "resultscat")

# The package ignores the order of a factor's levels: the columns of its alpha follow the sorted
# labels. How R sorts them depends on their type and on the locale, so a reader tries each way.
Sorting = Callable[[Any], Any]


def _by_value(level: Any) -> Any:
    return (0, level, "") if isinstance(level, int | float) else (1, 0, str(level))


def _as_in_a_dictionary(level: Any) -> Any:
    return str(level).casefold(), str(level).swapcase()


def _without_punctuation(level: Any) -> Any:
    return _as_in_a_dictionary("".join(filter(str.isalnum, str(level)))), str(level)


SORTINGS: tuple[Sorting, ...] = (_by_value, str, _as_in_a_dictionary, _without_punctuation)


def _sorted_places(column: Column, sorting: Sorting | None) -> list[int]:
    """The position of each level that alpha lists. None keeps the levels' own order."""
    places = range(len(column.levels))
    return sorted(places, key=lambda h: sorting(column.levels[h]) if sorting else h)


def stand_in(code: int) -> str:
    """A label for a level that sorts in the order of the codes, in every locale."""
    return f"L{code:06d}"


def reported(result: ResultsCat) -> Solution:
    schema, slots = result.estimator.fitted.model.schema, result.parameters
    parts = slots.rho, slots.tau, slots.delta, slots.alpha, slots.proportions
    model = model_at(schema, result.sigma, *parts)
    shares = None if result.probapost is None else np.array(result.probapost)
    return Solution(model, result.likelihood, shares, {"BIC": -2 * result.bic})


def to_r(result: ClustCat | ResultsCat) -> S4:
    if isinstance(result, ResultsCat):
        stored = _one_to_r(result)
    else:
        models = [_one_to_r(one) for one in result.models if not one.error]
        slots = {"best_model": _one_to_r(result.best_model), "models": models}
        stored = S4("clustcat", "Clustericat", slots)
    return data_rows.with_training(stored, result.estimator)


def _one_to_r(result: ResultsCat) -> S4:
    if result.error:
        raise ValueError(f"This model failed, so there is nothing to convert: {result.error}")
    estimator = result.estimator
    joint, partition = np.empty((0, result.nbcluster)), np.empty(0)
    if result.probapost is not None:
        joint, partition = np.array(result.probapost), np.array(result.partition, float)
    if (table := estimator.fitted.table) is not None:
        densities = table.per_row(estimator.fitted.posterior(table).log_densities)
        joint *= np.exp(np.asarray(densities))[:, None]
    sigma, parameters = structure_to_r(result, estimator.fitted.model.schema, _by_value)
    slots = {
        "sigma": sigma,
        "bic": result.bic,
        "likelihood": result.likelihood,
        "probapost": joint,
        "nbcluster": float(result.nbcluster),
        "partition": partition,
        "parameters": parameters,
    }
    return S4("resultscat", "Clustericat", slots)


def structure_to_r(
    result: ResultsCat, schema: Schema, sorting: Sorting | None
) -> tuple[Tagged, S4]:
    """The slots ``sigma`` and ``parameters``. R writes 0 for the independent block's tau."""
    sigma = np.asarray(result.sigma, float)[:, data_rows.is_modelled(schema)]
    slots = result.parameters
    columns = distinct_text(names(schema.categorical), "the column names")

    def by_block(convert: Any) -> dict[str, Any]:
        return {
            f"component{k + 1}": {f"block{b + 1}": convert(k, b) for b in range(len(own))}
            for k, own in enumerate(slots.rho)
        }

    def alpha(k: int, b: int) -> Tagged:
        members, matrix = np.flatnonzero(sigma[k] == b + 1), np.array(slots.alpha[k][b])
        for row, j in zip(matrix, members, strict=True):
            places = _sorted_places(schema.categorical[j], sorting)
            row[: len(places)] = row[places]
        return Tagged(matrix, {"dimnames": [columns[members], None]})

    parameters = {
        "rho": {f"component{k + 1}": own for k, own in enumerate(slots.rho)},
        "tau": by_block(lambda k, b: slots.tau[k][b] if len(slots.tau[k][b]) else 0.0),
        "delta": by_block(lambda k, b: [*map(text, slots.delta[k][b])] or 0.0),
        "alpha": by_block(alpha),
        "proportions": slots.proportions,
    }
    named = Tagged(sigma, {"dimnames": [None, columns]})
    return named, S4("parameterscat", "Clustericat", parameters)


def from_r(stored: S4, data: Any = None) -> ClustCat | ResultsCat:
    best = stored["best_model"] if stored.name == "clustcat" else stored
    if (data := data_rows.given_or_kept(stored, data)) is None:
        kept = data_rows.kept_schema(stored)
        models = [
            _model(one, kept, _by_value) if kept else _model(one, _guessed_schema(one), None)
            for one in _models(stored)
        ]
        return _result(stored, models, None)
    frame = data_rows.named_columns(as_data(data), _column_names(best))
    if len(frame) != len(best["partition"]):
        raise data_rows.other_rows(f"they have {len(frame)} rows, not {len(best['partition'])}")
    table = data_rows.quiet_table(frame, "categorical", data_rows.kept_weights(stored))
    loglik = best["likelihood"].item()

    def gap(sorting: Sorting) -> float:
        return abs(posterior(_model(best, table.schema, sorting), table).loglik - loglik)

    sorting = min(SORTINGS, key=gap)
    if not gap(sorting) <= 0.01 + 1e-5 * abs(loglik):
        raise data_rows.other_rows(f"its log-likelihood on them is not the saved {loglik:.4f}")
    return _result(stored, [_model(one, table.schema, sorting) for one in _models(stored)], table)


def on_rows(stored: S4, table: Table) -> Any:
    """The result of a call on the table's rows, whose levels were each given as ``stand_in``."""
    models = [_model(one, table.schema, None, stand_ins=True) for one in _models(stored)]
    return _result(stored, models, table)


def _models(stored: S4) -> list[S4]:
    return items(stored["models"]) if stored.name == "clustcat" else [stored]


def _result(stored: S4, models: list[Model], table: Table | None) -> Any:
    pairs = zip(_models(stored), models, strict=True)
    results = [_one_from_r(one, model, table) for one, model in pairs]
    return ClustCat(results) if stored.name == "clustcat" else results[0]


def _one_from_r(stored: S4, model: Model, table: Table | None) -> ResultsCat:
    joint, loglik = np.array(stored["probapost"], float), stored["likelihood"].item()
    with np.errstate(invalid="ignore"):  # R's joint probabilities underflow on a wide table
        shares = joint / joint.sum(axis=1, keepdims=True)
    estimator = ConditionalCorrelation(model.n_classes, column_types="categorical")
    adopt(estimator, model, loglik, table, *data_rows.totals(stored, shares))
    result = ResultsCat(model.n_classes, estimator)
    result.bic = stored["bic"].item()
    if shares.size:
        shares = shares if table is None else np.where(np.isnan(shares), result.probapost, shares)
        result.probapost = data_rows.on_given_rows(table, shares)
        result.partition = data_rows.on_given_rows(table, stored["partition"].astype(np.int64))
    return result


def _column_names(stored: S4) -> list[str]:
    given = (stored.attribute("sigma", "dimnames") or [None, None])[1]
    d = stored["sigma"].shape[1]
    return [f"V{j + 1}" for j in range(d)] if given is None else list(bare(given))


def _slots(stored: S4) -> ParametersCat:
    """The parameters as nested lists, with the columns of each block still in R's order."""
    parameters = stored["parameters"]
    tau, delta, alpha = (
        [[bare(block) for block in items(own)] for own in items(parameters[name])]
        for name in ("tau", "delta", "alpha")
    )
    crossings = [
        [[_labels(one) for one in block] if isinstance(block, list) else [] for block in own]
        for own in delta
    ]
    rho = [bare(own) for own in items(parameters["rho"])]
    return ParametersCat(rho, tau, crossings, alpha, parameters["proportions"])


def _labels(crossing: Any) -> list[str]:
    return [level if isinstance(level, str) else f"{level:g}" for level in bare(crossing)]


def _model(stored: S4, schema: Schema, sorting: Sorting | None, stand_ins: bool = False) -> Model:
    """R's model for a schema whose columns and levels may come in another order."""
    theirs, slots = _column_names(stored), _slots(stored)
    ours = [str(name) for name in names(schema.categorical)]
    if len(ours) != len(theirs):
        raise data_rows.other_rows(f"{len(ours)} columns vary, not {len(theirs)}")
    places = np.array([*map(ours.index, theirs)] if set(ours) == set(theirs) else range(len(ours)))
    for k, numbers in enumerate(stored["sigma"]):
        for b, matrix in enumerate(slots.alpha[k]):
            members = places[numbers == b + 1]
            order, columns = np.argsort(members), [schema.categorical[j] for j in members]
            slots.alpha[k][b] = _in_level_order(np.atleast_2d(matrix), columns, sorting)[order]
            slots.delta[k][b] = [
                [columns[j].levels[int(one[j][1:])] if stand_ins else one[j] for j in order]
                for one in slots.delta[k][b]
            ]
    sigma = np.zeros((len(slots.rho), len(schema.columns)))
    modelled = np.flatnonzero(data_rows.is_modelled(schema))
    sigma[:, modelled[places]] = stored["sigma"]
    try:
        return model_at(
            schema, sigma, slots.rho, slots.tau, slots.delta, slots.alpha, slots.proportions
        )
    except ValueError as error:
        raise data_rows.other_rows(f"their levels differ ({error})") from None


def _in_level_order(alpha: Floats, columns: list[Column], sorting: Sorting | None) -> Floats:
    result = np.zeros((len(columns), max(len(column.levels) for column in columns)))
    for row, given, column in zip(result, alpha, columns, strict=True):
        places = _sorted_places(column, sorting)[: len(given)]
        row[places] = given[: len(places)]
    return result


def _guessed_schema(stored: S4) -> Schema:
    """Columns for an object alone, which names levels only in its crossings, and not in order."""
    slots, columns = _slots(stored), _column_names(stored)
    labels: list[set[str]] = [set() for _ in columns]
    counts = np.full(len(columns), 2)
    for k, numbers in enumerate(stored["sigma"]):
        for b, matrix in enumerate(slots.alpha[k]):
            for i, j in enumerate(np.flatnonzero(numbers == b + 1)):
                labels[j] |= {crossing[i] for crossing in slots.delta[k][b]}
                counts[j] = max(counts[j], np.flatnonzero(np.atleast_2d(matrix)[i]).max() + 1)
    levels = [_in_order(found) or range(1, m + 1) for found, m in zip(labels, counts, strict=True)]
    if worded := [c for c, own in zip(columns, levels, strict=True) if isinstance(own[0], str)]:
        warnings.warn(
            f"Clustericat does not store the levels of {listing(worded)}, so they are taken from "
            "its crossings, in alphabetical order. Pass data= to be sure.",
            stacklevel=2,
        )
    pairs = zip(columns, levels, strict=True)
    return Schema(tuple(Column(name, "categorical", tuple(own)) for name, own in pairs))


def _in_order(labels: set[str]) -> list[Any]:
    if all(label.isdecimal() and str(int(label)) == label for label in labels):
        return sorted(map(int, labels))
    return sorted(labels, key=_as_in_a_dictionary)
