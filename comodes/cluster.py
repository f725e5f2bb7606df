"""CoModes' function, CoModescluster."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from comodes.estimator import ConditionalModes
from comodes.results import CoModesResults
from mixmodpy.engine.tasks import run_tasks, thread_count
from mixmodpy.estimators.base import fitted_to
from mixmodpy.frames import validation
from mixmodpy.frames.encoding import as_frame, training_table
from mixmodpy.rmixmod.arguments import as_data, class_counts, given_seed, r_whole
from mixmodpy.rmixmod.calling import partial_names, warn_if_capped
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.table import Table


@partial_names
def CoModescluster(
    x: Any,
    g: int | Iterable[int],
    Gibbs_init: int = 30,
    Gibbs_iter: int | None = None,
    burnin: int | None = None,
    EM_init: int = 25,
    EM_tol: float = 1e-3,
    nbcores: int | None = None,
    seed: int | None = None,
    min_blocks: int = 3,
    *,
    Gibbs_chauffe: int | None = None,
) -> CoModesResults:
    """Search the blocks and the mode numbers, and fit the conditional modes model.

    Parameters
    ----------
    x : DataFrame or array
        Factors, text, booleans or whole-number codes. Missing answers are integrated out.
    g : int or iterable of int
        The number of classes. Of several, that with the highest BIC wins.
    Gibbs_init : int
        The number of chains.
    Gibbs_iter, burnin : int, optional
        The iterations of a chain that count, and those before them. Each is by default 400 for
        each column, and at most 4000.
    EM_init : int
        The random starts of EM for each chain's structure.
    EM_tol : float
        EM stops when less log-likelihood than this is still to be gained.
    nbcores : int, optional
        The most threads to use; by default every core. It never changes the result.
    seed : int, optional
    min_blocks : int
        The fewest blocks that the search allows, for identifiability. It is capped at the number
        of columns, and lifted for one class. The R package of 2016 has 1.
    Gibbs_chauffe : int, optional
        The name that ``burnin`` had in 2014.

    Examples
    --------
    >>> from comodes import CoModescluster, data
    >>> votes = data("votes").iloc[:, 3:8]
    >>> res = CoModescluster(votes, 2, Gibbs_init=1, Gibbs_iter=100, burnin=100, seed=0)
    >>> res.param.proportions.round(1)
    array([0.5, 0.5])

    References
    ----------
    Marbac, Biernacki and Vandewalle (2014a), Finite mixture model of conditional dependencies
    modes to cluster categorical data.
    """
    if Gibbs_chauffe is not None and burnin is not None:
        raise TypeError("Gibbs_chauffe is the older name of burnin. Give only one of them.")
    counts, table = sorted(class_counts("g", g)), as_factors(as_data(x))
    length = min(4000, 400 * len(table.schema.columns))
    burnin = Gibbs_chauffe if burnin is None else burnin
    settings: dict[str, Any] = {
        "min_blocks": r_whole("min_blocks", min_blocks),
        "significance": None,
        "n_init": r_whole("Gibbs_init", Gibbs_init),
        "n_draws": r_whole("Gibbs_iter", length if Gibbs_iter is None else Gibbs_iter),
        "burn_in": r_whole("burnin", length if burnin is None else burnin, least=0),
        "n_em_starts": r_whole("EM_init", EM_init),
        "tol": validation.non_negative("EM_tol", EM_tol) / table.total_weight,
        "n_jobs": None if nbcores is None else min(r_whole("nbcores", nbcores), thread_count()),
        "random_state": validation.draw_seed(given_seed(seed)),
    }

    def fit(n_classes: int) -> CoModesResults | FitError:
        estimator = ConditionalModes(n_classes, smoothing=1, column_types="categorical", **settings)
        try:
            return CoModesResults(fitted_to(estimator, table))
        except FitError as error:
            return error

    if len(counts) == 1:
        outcomes = [fit(counts[0])]
    else:
        outcomes = run_tasks(fit, counts, settings["n_jobs"], "auto", "model", in_turn=True)
    best = best_result(dict(zip(counts, outcomes, strict=True)))
    warn_if_capped(best.estimator, "Raise EM_tol.")
    return best


def as_factors(x: Any) -> Table:
    """The table. Fractions are measurements, which would silently become a level each."""
    for name, values in as_frame(x).infer_objects().select_dtypes("floating").items():
        if len(fractions := values[(values % 1 > 0).fillna(False)]):
            raise ValueError(
                f"Column {name!r} holds {fractions.iloc[0]:g}, but CoModescluster takes factors. "
                "Cut it into levels with pandas.cut, or convert it with astype('category')."
            )
    return training_table(x, "categorical")


def best_result(outcomes: dict[int, CoModesResults | FitError]) -> CoModesResults:
    errors = {g: str(error) for g, error in outcomes.items() if isinstance(error, FitError)}
    results = [result for result in outcomes.values() if isinstance(result, CoModesResults)]
    if not results:
        raise FitError(next(iter(errors.values())))
    best = max(results, key=lambda result: result.criteria.bic)
    best.results, best.errors = results, errors
    return best
