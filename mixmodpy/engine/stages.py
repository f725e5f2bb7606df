"""One algorithm, and when it stops."""

from __future__ import annotations

from dataclasses import dataclass

from mixmodpy.engine._loop import Rule
from mixmodpy.model.latent._latent import Algorithm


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
