"""``mixmodpy``'s R-style functions, with those that fit run by the R package Rmixmod."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import mixmodpy
from mixmodpy import (
    CompositeModel,
    CompositeParameter,
    GaussianModel,
    GaussianParameter,
    MixmodCluster,
    MixmodLearn,
    MixmodPredict,
    MixmodResults,
    MultinomialModel,
    MultinomialParameter,
    Parameter,
    Strategy,
    asQualitative,
    barplot,
    barplotCluster,
    composeModelName,
    data,
    ellipse,
    hist,
    histCluster,
    is_dataType,
    is_wholenumber,
    isQualitative,
    matrix2binary,
    mixmodCompositeModel,
    mixmodGaussianModel,
    mixmodMultinomialModel,
    mixmodStrategy,
    nbFactorFromData,
    plot,
    plotCluster,
    show,
    sortByCriterion,
    summary,
    vector2binary,
)
from mixmodpy.estimators.error_rates import fold_count
from mixmodpy.frames import validation
from mixmodpy.frames.encoding import training_table
from mixmodpy.frames.labelled import labelled_table
from mixmodpy.notes import listing
from mixmodpy.rmixmod.arguments import (
    as_data,
    as_list,
    class_counts,
    data_type,
    given_seed,
    known_classes,
    r_column_types,
    r_whole,
)
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.rmixmod.models import model_list
from mixmodpy.rmixmod.results import Mixmod, trace_level, traced
from mixmodpy.rmixmod.strategy import checked_strategy
from mixmodpy.tables.table import Table
from r_compat.objects.mixmod_parameters import r_has
from r_compat.objects.rmixmod import on_rows, with_prediction
from r_compat.peers import rmixmod
from r_compat.peers.base import within_reach

__all__ = [
    "CompositeModel",
    "CompositeParameter",
    "GaussianModel",
    "GaussianParameter",
    "MultinomialModel",
    "MultinomialParameter",
    "Parameter",
    "Strategy",
    "asQualitative",
    "barplot",
    "barplotCluster",
    "composeModelName",
    "data",
    "ellipse",
    "hist",
    "histCluster",
    "isQualitative",
    "is_dataType",
    "is_wholenumber",
    "matrix2binary",
    "mixmodCluster",
    "mixmodCompositeModel",
    "mixmodGaussianModel",
    "mixmodLearn",
    "mixmodMultinomialModel",
    "mixmodPredict",
    "mixmodStrategy",
    "nbFactorFromData",
    "plot",
    "plotCluster",
    "show",
    "sortByCriterion",
    "summary",
    "vector2binary",
]


@partial_names
def mixmodCluster(
    data: Any,
    nbCluster: int | Iterable[int],
    dataType: str | None = None,
    models: Any = None,
    strategy: Strategy | None = None,
    criterion: str | Iterable[str] = "BIC",
    weight: Any = None,
    knownLabels: Any = None,
    seed: int | None = None,
    *,
    trace: int = 0,
) -> MixmodCluster:
    """``mixmodpy.mixmodCluster``, fitted by R.

    R has no AIC, no "SEMMean" and no spherical composite models, and takes no missing values.
    """
    data, counts = as_data(data), class_counts("nbCluster", nbCluster)
    criteria = _criteria(criterion, ("BIC", "ICL", "NEC"))
    plan, labels = checked_strategy(strategy), known_classes(knownLabels, max(counts))
    table = training_table(data, r_column_types(data, dataType), weight, labels)
    names = _model_names(models, table, dataType)
    chosen = plan.seed if given_seed(seed) is None else seed
    asked, refused = within_reach(counts, table)
    stored = rmixmod.cluster(table.expanded(), asked, names, plan, criteria, chosen)
    clustering = on_rows(stored, data, table, weight, knownLabels)
    clustering.nbCluster = counts
    for n_classes, reason in refused.items():
        clustering.results += [MixmodResults(n_classes, m, criteria, None, reason) for m in names]
    return _finished(clustering, seed, trace)


@partial_names
def mixmodLearn(
    data: Any,
    knownLabels: Any,
    dataType: str | None = None,
    models: Any = None,
    criterion: str | Iterable[str] = "CV",
    nbCVBlocks: int | str = 10,
    weight: Any = None,
    seed: int | None = None,
    dimensions: int | Iterable[int] | None = None,
    *,
    trace: int = 0,
) -> MixmodLearn:
    """``mixmodpy.mixmodLearn``, fitted by R.

    R has no "DCV" and no subspace models, so it has no use for ``dimensions``. It takes no missing
    values.
    """
    data, criteria = as_data(data), _criteria(criterion, ("BIC", "CV"))
    blocks = r_whole("nbCVBlocks", nbCVBlocks) if isinstance(nbCVBlocks, float) else nbCVBlocks
    n_folds = fold_count(blocks, "nbCVBlocks") or len(data)
    kinds = r_column_types(data, dataType)
    table = labelled_table(data, knownLabels, kinds, weight, declared_order=True)
    names = _model_names(models, table, dataType)
    stored = rmixmod.learn(table.expanded(), names, criteria, n_folds, seed)
    return _finished(on_rows(stored, data, table, weight, knownLabels), seed, trace)


@partial_names
def mixmodPredict(
    data: Any, classificationRule: MixmodResults | Mixmod, *, trace: int = 0
) -> MixmodPredict:
    """``mixmodpy.mixmodPredict``, computed by R. The rule may come from either engine."""
    result = mixmodpy.mixmodPredict(data, classificationRule, trace=trace)
    rows = result.estimator.fitted.encoded(result.data)
    return with_prediction(result, rmixmod.predict(rows, result.classificationRule))


def _finished(call: Any, seed: Any, trace: int) -> Any:
    call.seed, call.trace = -1 if seed is None else seed, trace_level(trace)
    for result in call.results:
        traced(result, call.trace)
    return call


def _model_names(models: Any, table: Table, dataType: str | None) -> list[str]:
    chosen = model_list(models, data_type(table.schema, dataType))
    if absent := [name for name in chosen.listModels if not r_has(name, chosen.dataType)]:
        raise ValueError(f"R's Rmixmod does not have {listing(absent)}. Only mixmodpy does.")
    return chosen.listModels


def _criteria(criterion: Any, known: tuple[str, ...]) -> list[str]:
    return [validation.one_of("criterion", name, known) for name in as_list(criterion) or [None]]
