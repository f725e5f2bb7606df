"""``comodes``'s functions, run by the R package CoModes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from comodes import CoModesResults, barplot, data, plot, summary
from comodes.cluster import as_factors, best_result
from mixmodpy.engine.tasks import thread_count
from mixmodpy.frames import validation
from mixmodpy.notes import warn
from mixmodpy.rmixmod.arguments import as_data, class_counts, r_whole
from mixmodpy.rmixmod.calling import partial_names
from r_compat.peers.base import r_seed, within_reach
from r_compat.peers.comodes import cluster

__all__ = ["CoModescluster", "barplot", "data", "plot", "summary"]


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
    """``comodes.CoModescluster``, fitted by R.

    R takes no missing values and no ``burnin`` of 0. It has no ``min_blocks``, so a fit with fewer
    blocks comes with a warning. A seed gives the same result for the same ``nbcores``. With the
    default chains R needs far more than the default ``time_limit``.
    """
    if Gibbs_chauffe is not None and burnin is not None:
        raise TypeError("Gibbs_chauffe is the older name of burnin. Give only one of them.")
    counts, table = sorted(class_counts("g", g)), as_factors(as_data(x))
    length, least = min(4000, 400 * len(table.schema.columns)), r_whole("min_blocks", min_blocks)
    burnin = Gibbs_chauffe if burnin is None else burnin
    settings = {
        "Gibbs_init": r_whole("Gibbs_init", Gibbs_init),
        "Gibbs_iter": r_whole("Gibbs_iter", length if Gibbs_iter is None else Gibbs_iter),
        "burnin": r_whole("burnin", length if burnin is None else burnin),
        "EM_init": r_whole("EM_init", EM_init),
        "EM_tol": validation.non_negative("EM_tol", EM_tol),
        "nbcores": thread_count() if nbcores is None else r_whole("nbcores", nbcores),
    }

    asked, refused = within_reach(counts, table)
    best = best_result({k: cluster(table, k, r_seed(seed), settings) for k in asked})
    best.errors = refused
    n_classes, n_blocks = best.model.modes.shape
    if n_classes > 1 and n_blocks < min(least, len(table.codes)):
        warn(
            f"R's CoModes has no min_blocks, and chose {n_blocks} block(s). With fewer than three "
            "the classes are not identified."
        )
    return best
