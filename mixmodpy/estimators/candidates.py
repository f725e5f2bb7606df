"""Fits the candidates of a search, together wherever they can start from each other."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

from mixmodpy.criteria.completed import exact_icl_of, icl_bic_of
from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.criteria.integrated import il_bayes_of
from mixmodpy.engine.tasks import Progress, cluster_is_active, run_tasks
from mixmodpy.model.model import Model
from mixmodpy.notes import NOTHING, Note, note_of
from mixmodpy.search.automatic import Problem
from mixmodpy.search.fitting import Fit
from mixmodpy.search.neighbours import fit_together
from mixmodpy.tables.table import Table


class Candidate(NamedTuple):
    """An estimator of a search. Those with the same ``line`` differ only in their K."""

    estimator: Any
    settings: dict[str, Any]
    line: Hashable = None
    value: float = math.nan
    error: Note = NOTHING

    @property
    def flaw(self) -> Note:
        return NOTHING if self.error else self.estimator.fitted.fit.flaw


Job = tuple[Candidate, Table | Exception]
# The criteria that take a pass over the rows, from a model, its table and a seed.
EXACT: dict[str, Callable[[Model, Table, Any], float]] = {
    "icl_bic": lambda model, table, _: icl_bic_of(model, table),
    "exact_icl": lambda model, table, _: exact_icl_of(model, table),
    "il_bayes": lambda model, table, seed: il_bayes_of(model, table, seed).value,
}


def fit_candidates(
    jobs: list[Job], criterion: str, n_jobs: int | None = None, progress: Progress = False
) -> list[Candidate]:
    """Each candidate, fitted to its table and with its criterion, or else with its error."""
    groups: dict[int, dict[int, Problem]] = defaultdict(dict)
    for i, (candidate, table) in enumerate(jobs):
        if (problem := _problem_of(candidate, table)) is not None:
            groups[id(table)][i] = problem
    shared = [(list(g.values()), [jobs[i] for i in g]) for g in groups.values() if len(g) > 1]
    together = partial(_fit_group, criterion, n_jobs, progress)
    found = (
        run_tasks(together, shared, portable=True) if cluster_is_active() else map(together, shared)
    )
    fits: dict[int, Fit | ValueError] = {}
    for group, own in zip((g for g in groups.values() if len(g) > 1), found, strict=True):
        fits |= zip(group, own, strict=True)
    rest = [(job, fits.get(i)) for i, job in enumerate(jobs)]
    # Keeping a fit that is already found is Python's work, over which threads would only contend.
    in_turn = len(fits) == len(jobs) and criterion not in EXACT
    return run_tasks(partial(_completed, criterion), rest, n_jobs, progress, "model", in_turn, True)


def _problem_of(candidate: Candidate, table: Table | Exception) -> Problem | None:
    try:
        return None if isinstance(table, Exception) else candidate.estimator.fitter.problem(table)
    except ValueError:  # which comes again when the candidate is fitted alone
        return None


def _fit_group(
    criterion: str, n_jobs: int | None, progress: Progress, group: tuple[list[Problem], list[Job]]
) -> list[Any]:
    problems, jobs = group
    table = jobs[0][1]
    assert isinstance(table, Table)

    def guide(loglik: float, n_parameters: int, n: float, entropy: float) -> float:
        """The criterion, or BIC in place of one that the likelihood does not give."""
        known = penalised_criteria(loglik, n_parameters, n, entropy, table.design_effect)
        return known.get(criterion, known["bic"])

    lines = [candidate.line for candidate, _ in jobs]
    return fit_together(problems, lines, table, guide, n_jobs, progress)


def _completed(criterion: str, job: tuple[Job, Fit | ValueError | None]) -> Candidate:
    (candidate, table), fit = job
    if isinstance(table, Exception) or isinstance(fit, Exception):
        return candidate._replace(error=note_of(fit if isinstance(fit, Exception) else table))  # type: ignore[arg-type]
    fitter = candidate.estimator.fitter
    try:
        fitted = fitter.fit(table) if fit is None else fitter.finished(fit, table)
        if criterion in EXACT:
            value = EXACT[criterion](fitted.model, table.effective, fitter.settings.random_state)
            fitted.findings.criteria[criterion] = -2 * value
        if math.isnan(value := fitter.criterion(fitted, criterion)):
            raise ValueError(f"{criterion} is undefined.")
    except ValueError as error:
        return candidate._replace(error=note_of(error))
    candidate.estimator.fitted = fitted
    return candidate._replace(value=value)
