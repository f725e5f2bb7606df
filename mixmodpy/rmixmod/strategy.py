"""mixmodStrategy, and its translation for the engine."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from mixmodpy.engine._loop import Rule
from mixmodpy.estimators.fitters.warm_start import start_from_labels, start_from_model
from mixmodpy.frames import validation
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.model.model import Model
from mixmodpy.notes import warn
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.arguments import as_list, given_seed, r_whole
from mixmodpy.rmixmod.calling import partial_names
from mixmodpy.rmixmod.generics import Summarised
from mixmodpy.rmixmod.parameters import model_of
from mixmodpy.search import strategy as engine
from mixmodpy.tables.table import Table

RANDOM_INITS = {
    "random": "random",
    "smallEM": "small_em",
    "CEM": "cem",
    "SEMMax": "sem_max",
    "SEMMean": "sem_mean",
}
ITERATIONS, EPSILON = 200, 1e-3  # of an algorithm for which none are given


def _algorithms(name: str, value: Any) -> list[str]:
    return [
        validation.one_of(name, algo, ("EM", "CEM", "SEM")) for algo in as_list(value) or [None]
    ]


def _epsilons(name: str, value: Any) -> list[float]:
    return [math.nan if pd.isna(e) else validation.non_negative(name, e) for e in as_list(value)]


# What each slot may hold, as a function of its name and a value that gives the value to keep.
CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "algo": _algorithms,
    "nbTry": r_whole,
    "nbIterationInAlgo": lambda name, value: [r_whole(name, n, least=0) for n in as_list(value)],
    "epsilonInAlgo": _epsilons,
    "initMethod": partial(validation.one_of, options=(*RANDOM_INITS, "parameter", "label")),
    "nbTryInInit": r_whole,
    "nbIterationInInit": r_whole,
    "epsilonInInit": validation.non_negative,
    "seed": lambda name, value: None if given_seed(value) is None else r_whole(name, value, 0),
}


@dataclass(init=False, eq=False, repr=False)
class Strategy(Summarised):
    """What ``mixmodStrategy`` returns. It takes the same arguments, and has them as slots.

    A slot is checked when it is set, and against the others when the strategy is used.
    """

    algo: list[str]
    nbTry: int
    initMethod: str
    nbTryInInit: int
    nbIterationInInit: int
    nbIterationInAlgo: list[int]
    epsilonInInit: float
    epsilonInAlgo: list[float]
    seed: int | None
    parameter: Any
    labels: Any

    _numbered = tuple(CHECKS)

    @partial_names
    def __init__(
        self,
        algo: Any = "EM",
        nbTry: int = 1,
        initMethod: str = "smallEM",
        nbTryInInit: int = 10,
        nbIterationInInit: int | None = None,
        nbIterationInAlgo: Any = ITERATIONS,
        epsilonInInit: float = EPSILON,
        epsilonInAlgo: Any = EPSILON,
        seed: int | None = None,
        parameter: Any = None,
        labels: Any = None,
    ) -> None:
        self.algo, self.nbTry, self.initMethod = algo, nbTry, initMethod
        for method, name, value in (
            ("parameter", "parameter", parameter),
            ("label", "labels", labels),
        ):
            if (initMethod == method) != (value is not None):
                raise ValueError(f"Give initMethod={method!r} and {name}= together, or neither.")
        if nbIterationInInit is None:
            nbIterationInInit = 100 if initMethod in ("CEM", "SEMMax", "SEMMean") else 5
        self.nbTryInInit, self.nbIterationInInit = nbTryInInit, nbIterationInInit
        self.nbIterationInAlgo, self.epsilonInAlgo = nbIterationInAlgo, epsilonInAlgo
        self.epsilonInInit, self.seed = epsilonInInit, seed
        self.parameter, self.labels = parameter, labels
        for name in ("nbIterationInAlgo", "epsilonInAlgo"):
            if (n := len(getattr(self, name))) > len(self.algo):
                raise ValueError(f"{name} has {n} values for {len(self.algo)} algorithm(s).")
        given = self.epsilonInAlgo
        if self.algo[0] == "SEM" and len(given) == 1 < len(self.algo) and 0 <= given[0] != EPSILON:
            warn(
                "As in R, a single epsilonInAlgo belongs to the first algorithm, and SEM has no "
                f"use for it. Give one for each algorithm, such as [None, {given[0]:g}]."
            )
        self._fit_to(self.algo)

    def __setattr__(self, name: str, value: Any) -> None:
        value = CHECKS[name](name, value) if name in CHECKS else value
        if name == "algo" and hasattr(self, "epsilonInAlgo"):
            pairs = zip(self.algo, self.epsilonInAlgo, strict=False)
            kept = [EPSILON if algo == "SEM" and e != e else e for algo, e in pairs]
            self.epsilonInAlgo = kept + self.epsilonInAlgo[len(kept) :]
            self._fit_to(value)
        super().__setattr__(name, value)

    def _fit_to(self, algos: list[str]) -> None:
        """Give each algorithm its limits. As in R, those that were given are for the first ones."""
        n = len(algos)
        self.nbIterationInAlgo = [*self.nbIterationInAlgo, *[ITERATIONS] * n][:n]
        pairs = zip(algos, [*self.epsilonInAlgo, *[EPSILON] * n], strict=False)
        self.epsilonInAlgo = [math.nan if algo == "SEM" else epsilon for algo, epsilon in pairs]

    def summary(self) -> Summary:
        """The slots."""
        facts = {name: " ".join(map(str, as_list(getattr(self, name)))) for name in CHECKS}
        return Summary("MIXMOD strategy", facts)


def checked_strategy(strategy: Any) -> Strategy:
    """The ``strategy`` argument as a copy, whose slots are known to agree with each other."""
    if not isinstance(strategy, Strategy | None):
        raise TypeError(f"strategy must come from mixmodStrategy(), not {strategy!r}.")
    return Strategy() if strategy is None else replace(strategy)


@partial_names
def mixmodStrategy(
    algo: str | Iterable[str] = "EM",
    nbTry: int = 1,
    initMethod: str = "smallEM",
    nbTryInInit: int = 10,
    nbIterationInInit: int | None = None,
    nbIterationInAlgo: int | Iterable[int] = 200,
    epsilonInInit: float = 1e-3,
    epsilonInAlgo: float | Iterable[float | None] = 1e-3,
    seed: int | None = None,
    parameter: Any = None,
    labels: Any = None,
) -> Strategy:
    """How ``mixmodCluster`` starts and iterates.

    Parameters
    ----------
    algo : "EM", "CEM" or "SEM", or several to run one after another
    nbTry : int
        How often the whole strategy is repeated.
    initMethod : str
        "random", "smallEM", "CEM", "SEMMax", "SEMMean", "parameter" or "label".
    nbTryInInit : int
        The random positions that "random", "smallEM" and "CEM" choose among.
    nbIterationInInit : int, optional
        The iterations of each short run: by default 5 for "smallEM", and otherwise 100.
    nbIterationInAlgo : int, or one for each algorithm
        As in R, algorithms past the end of the list get the default. Likewise for epsilonInAlgo.
    epsilonInInit : float
        A short EM run ends once an iteration adds less than this share of its gain so far.
    epsilonInAlgo : float, or one for each algorithm
        EM and CEM end once the criterion changes by less, from the fourth iteration on. 0 or
        None runs every iteration, as SEM always does.
    seed : int, optional
    parameter : the ``parameters`` of a result, or a dict of the same slots
        The start, for initMethod="parameter".
    labels : array of shape (n,)
        The starting partition for initMethod="label", from 1, with 0 for unknown.
    """
    limits = nbTryInInit, nbIterationInInit, nbIterationInAlgo, epsilonInInit, epsilonInAlgo
    return Strategy(algo, nbTry, initMethod, *limits, seed, parameter, labels)


def engine_strategy(strategy: Strategy, pooled: Model, table: Table) -> engine.Strategy:
    start: engine.Start
    if strategy.initMethod == "parameter":
        start = start_from_model(pooled, model_of(strategy.parameter, table.schema))
    elif strategy.initMethod == "label":
        labels = validation.class_numbers("labels", strategy.labels, first=1)
        start = start_from_labels(pooled, table, labels)
    else:
        short = strategy.nbTryInInit, strategy.nbIterationInInit, strategy.epsilonInInit
        start = engine.random_starts(RANDOM_INITS[strategy.initMethod], *short)
        # For this structure Rmixmod's first M step makes the volumes many times too large, so that
        # its runs go on from classes that each have nearly the covariances of the whole table.
        start = replace(start, correlated="Lk_Dk_A_Dk" in pooled.name)
    settings = zip(strategy.algo, strategy.nbIterationInAlgo, strategy.epsilonInAlgo, strict=True)
    stages = tuple(
        engine.Stage(Algorithm[algo], cap, tol, Rule.ABSOLUTE) for algo, cap, tol in settings
    )
    return engine.Strategy(start, stages, strategy.nbTry)


def estimator_settings(strategy: Strategy) -> dict[str, Any]:
    """The nearest arguments of Mixture, so that a refit of ``.estimator`` does much the same."""
    return {
        "algorithm": [algo.lower() for algo in strategy.algo],
        "init": RANDOM_INITS.get(strategy.initMethod, "small_em"),
        "n_init": strategy.nbTry,
        "max_iter": strategy.nbIterationInAlgo[-1],
        "tol": strategy.epsilonInAlgo[-1] if strategy.epsilonInAlgo[-1] > 0 else 0,
        "stopping": "absolute",
        "accelerate": False,
    }
