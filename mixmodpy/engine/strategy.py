"""How a model is fitted: where runs start, and which algorithms follow each other."""

from __future__ import annotations

from dataclasses import dataclass

from mixmodpy.engine._loop import Rule
from mixmodpy.engine._sweep import Algorithm
from mixmodpy.families.model import Model


@dataclass(frozen=True)
class Stage:
    """One algorithm, run until ``rule`` meets ``tol`` or for ``max_iter`` iterations.

    A tolerance of 0 runs them all, as SEM always does. SEM ends on its likeliest iterate, or on
    the mean of its second half if ``average`` is set. ``accelerate`` applies to EM.
    """

    algorithm: Algorithm = Algorithm.EM
    max_iter: int = 1000
    tol: float = 1e-10
    rule: Rule = Rule.PROJECTED
    average: bool = False
    accelerate: bool = False


@dataclass(frozen=True)
class RandomStarts:
    """Random positions that each get a short run. The long run starts from the best.

    Their columns are uncorrelated at first. With ``correlated``, every second position has
    instead the covariances of the whole table.
    """

    n_candidates: int
    stage: Stage
    correlated: bool = False


@dataclass(frozen=True)
class KMeansStart:
    """The partition that k-means finds on standardised columns."""


Start = RandomStarts | KMeansStart | Model


@dataclass(frozen=True)
class Strategy:
    """``n_init`` runs through the stages, of which the best is kept.

    With ``abandon``, runs that are far behind when nearly converged are not finished. It
    applies to a single stage of accelerated EM.
    """

    start: Start
    stages: tuple[Stage, ...] = (Stage(accelerate=True),)
    n_init: int = 1
    abandon: bool = True


def random_starts(
    method: str, n_candidates: int = 10, max_iter: int | None = None, tol: float = 1e-2
) -> RandomStarts:
    """The initialisations of section 4.2 of the MIXMOD documentation."""
    if method == "random":
        return RandomStarts(n_candidates, Stage(max_iter=0))
    if method == "small_em":
        return RandomStarts(n_candidates, Stage(Algorithm.EM, max_iter or 10, tol, Rule.PROGRESS))
    if method == "cem":
        return RandomStarts(n_candidates, Stage(Algorithm.CEM, max_iter or 100, 1e-12))
    return RandomStarts(1, Stage(Algorithm.SEM, max_iter or 100, 0, average=method == "sem_mean"))
