"""mixmodCluster."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from mixmodpy.engine.tasks import run_tasks
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.frames import validation
from mixmodpy.frames.alignment import in_order_of
from mixmodpy.frames.encoding import training_table
from mixmodpy.rmixmod.arguments import (
    as_data,
    as_list,
    class_counts,
    data_type,
    given_seed,
    known_classes,
    r_column_types,
)
from mixmodpy.rmixmod.calling import partial_names, warn_if_capped
from mixmodpy.rmixmod.models import SETTINGS, model_list
from mixmodpy.rmixmod.results import Mixmod, MixmodResults, trace_level, traced
from mixmodpy.rmixmod.strategy import (
    Strategy,
    checked_strategy,
    engine_strategy,
    estimator_settings,
)

SMOOTHING = 1.0  # Rmixmod adds 1 / m_j to the count of each level


class MixmodCluster(Mixmod):
    """What ``mixmodCluster`` returns. It also has the slot ``strategy``."""

    strategy: Strategy
    known_criteria = ("BIC", "ICL", "NEC", "AIC")
    _numbered = (
        *("data", "dataType", "nbCluster", "criterion", "models", "strategy", "knownLabels"),
        *("weight", "bestResult", "results", "error", "partition", "parameters", "proba"),
        *("bestModel", "criterionValue", "likelihood", "bestNbCluster"),
    )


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
        The class of some rows, with 0 or a missing value for the others. A factor, text and codes
        above ``nbCluster`` are numbered from 1, in the order of the levels or else sorted.
    seed : int, optional
        Takes the place of the strategy's. R's default, -1, is the same as none.
    trace : int
        Other than 0, prints a line as each fit ends.

    Examples
    --------
    >>> from mixmodpy import data, mixmodCluster
    >>> res = mixmodCluster(data("faithful"), range(1, 3), seed=1)
    >>> res.bestResult.model, res.bestResult.nbCluster
    ('Gaussian_pk_Lk_C', 2)

    References
    ----------
    Lebret and others (2015), Rmixmod: the R package of the model-based unsupervised, supervised,
    and semi-supervised classification Mixmod library.
    """
    data, counts = as_data(data), class_counts("nbCluster", nbCluster)
    known = MixmodCluster.known_criteria
    criteria = [validation.one_of("criterion", c, known) for c in as_list(criterion) or [None]]
    plan, seed, trace = checked_strategy(strategy), given_seed(seed), trace_level(trace)
    knownLabels = in_order_of(data, knownLabels, "knownLabels")
    weight = in_order_of(data, weight, "weights")
    labels = known_classes(knownLabels, max(counts))
    column_types = r_column_types(data, dataType)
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
            pooled = (fitter := estimator.fitter).pooled(table)
            estimator.fitted = fitter.fit_with(pooled, table, engine_strategy(plan, pooled, table))
        except ValueError as error:
            return MixmodResults(n_classes, name, criteria, None, str(error))
        return MixmodResults(n_classes, name, criteria, estimator)

    candidates = [(n_classes, name) for n_classes in counts for name in models.listModels]
    results = run_tasks(
        lambda one: traced(fit(one), trace), candidates, progress="auto", unit="model"
    )
    clustering = MixmodCluster(results, data, models, weight, knownLabels)
    clustering.strategy, clustering.trace = plan, trace
    clustering.seed = -1 if seed is None else seed
    warn_if_capped(clustering.estimator, "Raise nbIterationInAlgo in mixmodStrategy().")
    return clustering
