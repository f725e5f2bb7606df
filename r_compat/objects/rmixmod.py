"""Rmixmod's objects for a whole call: MixmodCluster, MixmodLearn and MixmodPredict."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy import MixmodCluster, MixmodLearn, MixmodPredict, MixmodResults
from mixmodpy.frames.encoding import as_frame
from mixmodpy.frames.labelled import LabelledTable
from mixmodpy.rmixmod.arguments import as_data, level_counts, r_column_types
from mixmodpy.rmixmod.models import model_list
from mixmodpy.rmixmod.results import Mixmod
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table
from r_compat.bridge.values import S4, Tagged, bare, distinct_text, items, numbers, text
from r_compat.objects import mixmod_results
from r_compat.objects import rows as data_rows
from r_compat.objects.mixmod_parameters import (
    models_to_r,
    s4,
    strategy_from_r,
    strategy_to_r,
)

RESULTS = (Mixmod, MixmodResults, MixmodPredict)
CLASSES = ("MixmodCluster", "MixmodLearn", "MixmodPredict", "MixmodResults", "MixmodDAResults")
KNOWN = "mixmodpy.known"  # an attribute: the known class of each row, from 1
reported = mixmod_results.reported


def to_r(result: Any) -> S4:
    if isinstance(result, MixmodPredict):
        return _prediction_to_r(result)
    table = result.estimator and result.estimator.fitted.table
    if isinstance(result, MixmodResults):
        stored = data_rows.with_training(mixmod_results.to_r(result), result.estimator)
    else:
        stored = data_rows.with_rows(_call_to_r(result), table, result.data)
    if table is not None and table.labels is not None:
        stored.slots[KNOWN] = table.expanded().labels + 1
    if (classes := getattr(result, "classes", None)) is not None:
        stored.slots[mixmod_results.LABELS] = pd.Categorical([], classes)
    return stored


def _call_to_r(result: Any) -> S4:
    rows = result.estimator.fitted.table.expanded()
    if isinstance(result, MixmodLearn):
        own = {"nbCVBlocks": rows.n_rows if result.nbCVBlocks == "loo" else result.nbCVBlocks}
    else:
        own = {"strategy": strategy_to_r(result.strategy, rows.schema)}
    return s4(
        type(result).__name__,
        **own,
        bestResult=mixmod_results.to_r(result.bestResult),
        **_data_slots(rows, result.dataType),
        nbCluster=np.array(result.nbCluster, float),
        knownLabels=np.empty(0, np.int32) if rows.labels is None else rows.labels + 1,
        weight=np.empty(0) if result.weight is None else rows.weights,
        criterion=text(mixmod_results.r_criteria(result.criterion)),
        models=models_to_r(result.models),
        error=result.error,
        results=[mixmod_results.to_r(one) for one in result.results],
        seed=float(result.seed) if isinstance(result.seed, Integral) else -1.0,
        **_unused_slots(),
    )


def _prediction_to_r(result: MixmodPredict) -> S4:
    rows = result.estimator.fitted.encoded(result.data)
    slots = _data_slots(rows, result.dataType)
    del slots["factor"]
    stored = s4(
        "MixmodPredict",
        **slots,
        error=result.error,
        classificationRule=to_r(result.classificationRule),
        partition=np.array(result.partition, np.int32),
        proba=np.array(result.proba, float),
        **_unused_slots(),
    )
    return data_rows.with_rows(stored, rows, result.data)


def _data_slots(rows: Table, kind: str) -> dict[str, Any]:
    matrix = numbers(data_rows.coded(rows))
    if kind == "qualitative":  # R's plots take a matrix of doubles for measurements
        missing = np.isnan(matrix)
        matrix = np.ma.masked_array(np.where(missing, 0, matrix).astype(np.int32), missing)
    columns = distinct_text(names(data_rows.modelled(rows.schema)), "the column names")
    factor = Tagged(level_counts(rows.schema), {"names": columns})
    return {
        "data": Tagged(matrix, {"dimnames": [None, columns]}),
        "dataType": kind,
        "factor": np.empty(0) if kind == "quantitative" else factor,
        "nbVariable": matrix.shape[1],
        "nbSample": matrix.shape[0],
    }


def _unused_slots() -> dict[str, Any]:
    """Those for XML files and tracing, as Rmixmod leaves them."""
    nothing = np.empty(0, bool)
    lists = {"listModels": text([]), "free.proportions": nothing, "equal.proportions": nothing}
    models = dict.fromkeys(
        ("gaussianModel", "multinomialModel", "compositeModel"), S4(None, None, lists)
    )
    xml = s4(
        "MixmodXmlInput", file=text([]), numFormat="humanReadable", conversionOnly=False, **models
    )
    return {"xmlIn": xml, "xmlOut": "", "trace": 0.0, "massiccc": 0.0}


def from_r(stored: S4, data: Any = None) -> Any:
    data = data_rows.given_or_kept(stored, data)
    if stored.name == "MixmodPredict":
        return _prediction_from_r(stored, data)
    if stored.name in ("MixmodResults", "MixmodDAResults"):
        return mixmod_results.from_r(stored, None if data is None else _rows_of_one(stored, data))
    frame = _frame(stored, data, _level_counts(stored))
    weight = stored["weight"] if stored["weight"].size else None
    known = stored["knownLabels"].astype(np.int32) if stored["knownLabels"].size else None
    table = _table(stored, frame, _kinds(stored, frame), weight, known)
    _check_rows(stored, table.expanded())
    if isinstance(table, LabelledTable):
        known = np.asarray(table.classes)[np.asarray(known) - 1]
    call = on_rows(stored, frame, table, weight, known)
    call.seed = int(np.ravel(stored.slots.get("seed", -1))[0])
    return call


def _rows_of_one(stored: S4, data: Any) -> Table:
    data, partition = as_data(data), stored["partition"].astype(np.int32)
    if partition.size not in (0, len(data)):
        raise data_rows.other_rows(f"they have {len(data)} rows, not {partition.size}")
    # After R's own mixmodLearn, the partition is the known labels.
    known = stored.slots.get(KNOWN, partition if stored.name == "MixmodDAResults" else None)
    kind = {"G": "quantitative", "B": "qualitative"}.get(stored["model"].item()[0])
    return _table(stored, data, r_column_types(data, kind), data_rows.kept_weights(stored), known)


def _table(stored: S4, data: Any, kinds: Any, weight: Any, known: Any) -> Table:
    table = data_rows.quiet_table(data, kinds, weight, None if known is None else known - 1)
    if stored.name not in ("MixmodLearn", "MixmodDAResults"):
        return table
    return LabelledTable.of(table, mixmod_results.kept_classes(stored))


def on_rows(stored: S4, data: Any, table: Table, weight: Any, labels: Any) -> Any:
    """The result in a call's object, whose rows are those of the table."""
    results = [mixmod_results.from_r(one, table) for one in items(stored["results"])]
    models = model_list(stored["models"]["listModels"].tolist(), stored["dataType"].item())
    for one in results:  # sortByCriterion ranks by a criterion that need not come first
        _put_first(one, stored["criterion"][0])
    if stored.name == "MixmodLearn":
        learnt = MixmodLearn(results, data, models, weight, labels)
        learnt.nbCVBlocks = int(stored["nbCVBlocks"].item())
        return learnt
    clustering = MixmodCluster(results, data, models, weight, labels)
    clustering.nbCluster = stored["nbCluster"].astype(int).tolist()
    clustering.strategy = strategy_from_r(stored["strategy"])
    return clustering


def _prediction_from_r(stored: S4, data: Any) -> MixmodPredict:
    rule = from_r(stored["classificationRule"])
    schema = rule.estimator.fitted.model.schema
    matrix = _frame(stored, None, level_counts(schema))
    if data is None or not schema.named:  # such a rule knows its levels by their codes alone
        data = matrix if data is None else matrix.set_axis(as_frame(as_data(data)).index)
    return with_prediction(MixmodPredict(as_data(data), rule), stored)


def with_prediction(result: MixmodPredict, stored: S4) -> MixmodPredict:
    """A prediction, with the classes and probabilities that R gave."""
    rows = result.estimator.fitted.encoded(result.data)
    _check_rows(stored, rows)
    result.partition = data_rows.on_given_rows(rows, stored["partition"].astype(np.int64))
    result.proba = data_rows.on_given_rows(rows, stored["proba"])
    result.labels = mixmod_results.class_labels(result.classificationRule, result.partition, rows)
    return result


def _put_first(result: MixmodResults, criterion: str) -> None:
    order = np.argsort([name != criterion for name in result.criterion], kind="stable")
    result.criterionValue = result.criterionValue[order]
    result.criterion = [result.criterion[i] for i in order]


def _column_names(stored: S4) -> list[str]:
    given = (stored.attribute("data", "dimnames") or [None, None])[1]
    d = stored["data"].shape[1]
    return [f"V{j + 1}" for j in range(d)] if given is None else list(bare(given))


def _level_counts(stored: S4) -> np.ndarray:
    counts = stored["factor"].astype(int)
    return counts if counts.size else np.zeros(stored["data"].shape[1], int)


def _frame(stored: S4, data: Any, counts: np.ndarray) -> pd.DataFrame:
    """The user's data if there are any. Otherwise R's matrix, with its codes as levels."""
    if data is not None:
        return data_rows.named_columns(as_data(data), _column_names(stored))
    matrix = np.ma.filled(stored["data"].astype(float), np.nan)
    frame = pd.DataFrame(matrix, columns=_column_names(stored))
    for name, m in zip(frame.columns, counts, strict=True):
        if m:
            codes = frame[name].fillna(0).astype(int) - 1
            frame[name] = pd.Categorical.from_codes(codes, range(1, m + 1))
    return frame


def _kinds(stored: S4, frame: pd.DataFrame) -> dict[Any, str]:
    kinds = np.where(_level_counts(stored) > 0, "categorical", "continuous").tolist()
    if frame.shape[1] == len(kinds):
        return dict(zip(frame.columns, kinds, strict=True))
    by_name = dict(zip(_column_names(stored), kinds, strict=True))
    return {name: by_name[str(name)] for name in frame.columns if str(name) in by_name}


def _check_rows(stored: S4, rows: Table) -> None:
    ours, theirs = data_rows.coded(rows), stored["data"].astype(float)
    if ours.shape != theirs.shape:
        raise data_rows.other_rows(
            f"what varies in them has shape {ours.shape}, not {theirs.shape}"
        )
    same = np.isclose(ours, np.ma.filled(theirs, np.nan), rtol=1e-9, atol=0, equal_nan=True)
    if not same.all():
        raise data_rows.other_rows(
            f"column {_column_names(stored)[same.all(axis=0).argmin()]!r} differs"
        )
