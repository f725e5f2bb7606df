"""CoModes' object, CoModesResults."""

from __future__ import annotations

from typing import Any

import numpy as np

from comodes import CoModesResults, ConditionalModes
from comodes.family import Block, Modes, groups_of
from comodes.results import _read_block, model_at
from mixmodpy.frames.encoding import new_table
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.rmixmod.arguments import as_data
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.table import Table
from r_compat.bridge.values import S4, Tagged, items, row_names, text
from r_compat.objects import rows as data_rows
from r_compat.objects.comodes_faults import mended
from r_compat.objects.solution import Solution, adopt

RESULTS, CLASSES = (CoModesResults,), ("CoModesResults",)
SMOOTHING = 1.0


def s4(name: str, /, **slots: Any) -> S4:
    return S4(name, "CoModes", slots)


def reported(result: CoModesResults) -> Solution:
    shares = None if result.indiv.tik is None else np.array(result.indiv.tik)
    figures = {"BIC": -2 * result.criteria.bic}
    return Solution(_model_in_slots(result), result.criteria.loglike, shares, figures)


def _model_in_slots(result: CoModesResults) -> Model:
    """The numbers in the slots just as they are: unlike ``model_at``, even if they are no law."""
    fitted = result.estimator.fitted.model
    groups = groups_of(np.asarray(result.model.sigma)[data_rows.is_modelled(fitted.schema)])
    blocks = [
        [_read_block(fitted.schema, *pair) for pair in zip(groups, own, strict=True)]
        for own in result.param.alpha
    ]
    law = Modes.of(blocks, fitted.family(Modes).smoothing)
    return Model(fitted.schema, Proportions(np.array(result.param.proportions, float)), (law,))


def to_r(result: CoModesResults) -> S4:
    if (table := result.estimator.fitted.table) is None:
        raise ValueError(
            "CoModes' object holds the training rows, which this model does not have. Convert the "
            "result of the fit, not a model that was loaded from a file."
        )
    frame, model = data_rows.labelled_frame(table.expanded()), _model_in_slots(result)
    data = s4(
        "CoModesData",
        data=frame if table.index is None else frame.set_axis(table.index),
        modalities=table.schema.n_levels.astype(float),
        levels=[text(column.levels) for column in table.schema.categorical],
    )
    rows = s4(
        "CoModesIndiv",
        proba=np.array(result.indiv.proba, float),
        tik=np.array(result.indiv.tik, float),
        partition=np.array(result.indiv.partition, np.int32),
    )
    criteria = s4("CoModesCriteria", loglike=result.criteria.loglike, bic=result.criteria.bic)
    stored = s4("CoModesResults", data=data, **model_to_r(model), indiv=rows, criteria=criteria)
    return data_rows.with_rows(stored, table)


def model_to_r(model: Model) -> dict[str, S4]:
    """The slots ``model`` and ``param``."""
    schema, law, classes = model.schema, model.family(Modes), range(model.n_classes)
    margins = [
        text(f"{word} {i + 1}" for i in range(size))
        for word, size in zip(("Class", "Block"), law.n_modes.shape, strict=True)
    ]
    structure = s4(
        "CoModesModel",
        nbclasses=float(model.n_classes),
        sigma=Tagged(law.partition + 1.0, {"names": text(names(schema.categorical))}),
        modes=Tagged(law.n_modes.astype(float), {"dimnames": margins}),
    )
    alpha = [[_block_to_r(block, schema) for block in law.blocks(k)] for k in classes]
    param = s4("CoModesParam", proportions=model.shares, alpha=alpha)
    return {"model": structure, "param": param}


def _block_to_r(block: Block, schema: Schema) -> Tagged:
    """Built by hand, since one of the user's columns may be called "probability" too."""
    table = block.table(schema)
    probabilities, *levels = table.to_numpy(object).T
    attributes = {
        "names": text(table.columns),
        "class": "data.frame",
        "row.names": row_names(table.index),
    }
    return Tagged([probabilities.astype(float), *map(text, levels)], attributes)


def from_r(stored: S4, data: Any = None) -> CoModesResults:
    own = stored["data"]["data"]
    if (data := data_rows.given_or_kept(stored, data)) is None:
        return on_rows(stored, new_table(own, data_rows.schema_of(own)).collapsed())
    frame = data_rows.named_columns(as_data(data), map(str, own.columns))
    table = data_rows.quiet_table(frame, "categorical", data_rows.kept_weights(stored))
    given = data_rows.labelled_frame(table.expanded())
    if not np.array_equal(*(rows.to_numpy(object).astype(str) for rows in (given, own))):
        raise data_rows.other_rows("their answers differ from those that it holds")
    return on_rows(stored, table)


def on_rows(stored: S4, table: Table) -> CoModesResults:
    """The result in an object whose rows are those of the table, with R's own figures."""
    sigma = np.zeros(len(table.schema.columns))
    sigma[data_rows.is_modelled(table.schema)] = stored["model"]["sigma"]
    param, rows, criteria = stored["param"], stored["indiv"], stored["criteria"]
    alpha = [list(items(own)) for own in items(param["alpha"])]
    own_sigma, frame = stored["model"]["sigma"], stored["data"]["data"]
    alpha = mended(alpha, own_sigma, frame, table.schema.n_levels, rows["tik"])
    model = model_at(table.schema, sigma, alpha, param["proportions"])
    estimator = ConditionalModes(
        model.n_classes, min_blocks=1, smoothing=SMOOTHING, column_types="categorical"
    )
    result = CoModesResults(adopt(estimator, model, criteria["loglike"].item(), table))
    result.criteria.bic = criteria["bic"].item()
    result.indiv.proba = data_rows.on_given_rows(table, rows["proba"])
    result.indiv.tik = data_rows.on_given_rows(table, rows["tik"])
    result.indiv.partition = data_rows.on_given_rows(table, rows["partition"].astype(np.int64))
    return result
