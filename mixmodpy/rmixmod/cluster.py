"""mixmodCluster."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from mixmodpy.engine.tasks import run_tasks
from mixmodpy.estimators import validation
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.rmixmod.arguments import as_data, as_list, class_counts, data_type, r_column_types
from mixmodpy.rmixmod.models import SETTINGS, model_list
from mixmodpy.rmixmod.results import Mixmod, MixmodResults
from mixmodpy.rmixmod.strategy import Strategy, engine_strategy, estimator_settings, mixmodStrategy
from mixmodpy.tables.cautions import warn_of_order
from mixmodpy.tables.encoding import training_table

SMOOTHING = 1.0  # Rmixmod adds 1 / m_j to the count of each level


class MixmodCluster(Mixmod):
    """What ``mixmodCluster`` returns. It also has the slot ``strategy``."""

    strategy: Strategy
    _criteria = ("BIC", "ICL", "NEC", "AIC")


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
) -> MixmodCluster:
    """Cluster with every model and number of classes, and rank the fits.

    Parameters
    ----------
    data : DataFrame, array or vector
        Missing values are integrated out.
    nbCluster : int or iterable of int
    dataType : "quantitative", "qualitative" or "composite", optional
        By default numbers are quantitative, and factors, text and booleans qualitative.
    models : a list from mixmodGaussianModel, mixmodMultinomialModel or mixmodCompositeModel
        By default Gaussian_pk_Lk_C, Binary_pk_Ekjh or Heterogeneous_pk_Ekjh_Lk_Bk.
    strategy : from mixmodStrategy, optional
    criterion : "BIC", "ICL", "NEC" or "AIC", or several
        The first ranks the results.
    weight : array of shape (n,), optional
    knownLabels : array of shape (n,), optional
        The class of some rows, from 1, with 0 or a missing value for the others.
    seed : int, optional
        Takes the place of the strategy's.
    """
    data, counts = as_data(data), class_counts("nbCluster", nbCluster)
    known = MixmodCluster._criteria
    criteria = [validation.one_of("criterion", c, known) for c in as_list(criterion) or [None]]
    plan = mixmodStrategy() if strategy is None else strategy
    if not isinstance(plan, Strategy):
        raise TypeError(f"strategy must come from mixmodStrategy(), not {plan!r}.")
    labels = None
    if knownLabels is not None:
        labels = validation.class_numbers("knownLabels", knownLabels, first=1)
    column_types = r_column_types(data, dataType)
    warn_of_order(data, knownLabels=knownLabels)
    table = training_table(data, column_types, weight, labels)
    models = model_list(models, data_type(table.schema, dataType))
    for name in models.listModels:
        if "subspace" in SETTINGS[models.dataType][name]:
            raise ValueError(f"{name} needs the class of every row. Use it in mixmodLearn.")
    shared: dict[str, Any] = estimator_settings(plan) | {
        "column_types": column_types,
        "smoothing": SMOOTHING,
        "random_state": validation.draw_seed(plan.seed if seed is None else seed),
    }

    def fit(candidate: tuple[int, str]) -> MixmodResults:
        n_classes, name = candidate
        estimator = Mixture(n_classes, **SETTINGS[models.dataType][name], **shared)
        try:
            pooled = estimator._pooled(table)
            estimator._fit_with(pooled, table, engine_strategy(plan, pooled, table))
        except ValueError as error:
            return MixmodResults(n_classes, name, criteria, None, str(error))
        return MixmodResults(n_classes, name, criteria, estimator)

    candidates = [(n_classes, name) for n_classes in counts for name in models.listModels]
    results = run_tasks(fit, candidates, progress="auto", unit="model")
    clustering = MixmodCluster(results, data, models, weight, knownLabels)
    clustering.strategy = plan
    clustering.estimator._warn_if_capped()
    return clustering
