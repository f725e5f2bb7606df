"""CoModes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sklearn.base import clone

from comodes import CoModesResults, ConditionalModes
from comodes.family import Modes
from mixmodpy.estimators.base import fitted_to
from mixmodpy.model.model import Model
from mixmodpy.tables.table import Table
from r_compat.bridge.process import call
from r_compat.objects import comodes as objects
from r_compat.objects.rows import labelled_frame
from r_compat.objects.solution import Solution, made_of
from r_compat.peers.base import SLOTS_IN_BASE_R, Peer, Subject, with_smoothing
from r_compat.validation.ours import climb

# The package's default chains would take hours, so a check runs short ones.
CHAINS, ITERATIONS_PER_COLUMN, EM_STARTS, EM_TOLERANCE = 2, 10, 5, 1e-6


def cluster(
    table: Table, n_classes: int, seed: int | None, settings: Mapping[str, float]
) -> CoModesResults:
    """Run R's ``CoModescluster``. ``settings`` has its other arguments."""
    if table.has_missing:
        raise ValueError("R's CoModes takes no missing values. Drop the rows that have some.")
    stored = call(
        "CoModes",
        "comodes_cluster",
        x=labelled_frame(table.expanded()),
        g=float(n_classes),
        seed=seed,
        settings={name: float(value) for name, value in settings.items()},
    )
    return objects.on_rows(stored, table)


class CoModes(Peer):
    name = "CoModes"
    smoothing = objects.SMOOTHING
    chooses_structure = True
    evaluator = SLOTS_IN_BASE_R

    @classmethod
    def objection(cls, subject: Subject) -> str | None:
        if not made_of(subject.model, Modes):
            return "is a peer for the conditional modes model alone"
        return "takes no missing values" if subject.rows.has_missing else super().objection(subject)

    def evaluate(self, model: Model) -> Solution:
        found = self._call(
            "comodes_densities", x=labelled_frame(self.rows), **objects.model_to_r(model)
        )
        return self._evaluated(model, found["log_densities"], found["z"])

    def search(self, seed: int, n_starts: int | None) -> Solution:
        length = ITERATIONS_PER_COLUMN * len(self.rows.codes)
        settings = {
            "Gibbs_init": n_starts or CHAINS,
            "Gibbs_iter": length,
            "burnin": length,
            "EM_init": EM_STARTS,
            "EM_tol": EM_TOLERANCE,
            "nbcores": 1,
        }
        result = cluster(self.rows.collapsed(), self.subject.model.n_classes, seed, settings)
        return self._checked(objects.reported(result))

    def on_equal_terms(self, found: Solution) -> tuple[Solution, str] | None:
        estimator, n_blocks = self.subject.estimator, len(found.model.family(Modes).groups)
        least = estimator.min_blocks if found.model.n_classes > 1 else 1
        if estimator.blocks is not None or n_blocks >= least:
            return None
        free = clone(estimator).set_params(min_blocks=1)
        note = (
            f"CoModes chose {n_blocks} block(s), which do not identify the classes and which "
            f"min_blocks={estimator.min_blocks} rules out. So Python searched again without it."
        )
        return self._fit(free), note

    def on_its_structure(self, found: Solution) -> tuple[Solution, str] | None:
        """Chains report their most visited structure, which need not have the best BIC."""
        subject, bic = self.subject, found.figures["BIC"]
        own, allowed = subject.estimator, 2 * subject.slack
        if self._refit(subject.model).figures["BIC"] < self._own_bic() - allowed:
            return None  # the result is not even the best fit of its own structure
        usual = ConditionalModes(
            own.n_components,
            min_blocks=own.min_blocks,
            significance=own.significance,
            random_state=0,
        )
        hasty = own.blocks is None and _iterations(own) < _iterations(usual)
        if hasty and self._fit(usual).figures["BIC"] <= bic + allowed:
            return None  # the result's chains were too short
        note = (
            f"A short chain of CoModes chanced on a structure whose BIC is {bic:.4f}, against the "
            f"result's {subject.reported.figures['BIC']:.4f}. Neither side searches by BIC, so "
            f"Python refitted that structure: blocks={_blocks(found.model)}, "
            f"n_modes={found.model.family(Modes).n_modes.tolist()}."
        )
        return self._refit(found.model), note

    def _own_bic(self) -> float:
        return climb(with_smoothing(self.subject.model, self.smoothing), self.rows).figures["BIC"]

    def _refit(self, model: Model) -> Solution:
        """The better of EM from random starts, and from the model's own parameters."""
        n_modes = model.family(Modes).n_modes
        fixed = ConditionalModes(
            model.n_classes, blocks=_blocks(model), n_modes=n_modes, random_state=0
        )
        fits = self._fit(fixed), climb(with_smoothing(model, self.smoothing), self.rows)
        return min(fits, key=lambda fit: fit.figures["BIC"])

    def _fit(self, estimator: ConditionalModes) -> Solution:
        estimator.set_params(smoothing=self.smoothing)
        return Solution.of(fitted_to(estimator, self.rows.collapsed()).fitted.model, self.rows)


def _blocks(model: Model) -> list[list[Any]]:
    columns = model.schema.categorical
    return [[columns[j].name for j in group] for group in model.family(Modes).groups]


def _iterations(estimator: ConditionalModes) -> int:
    return estimator.n_init * (estimator.burn_in + estimator.n_draws)
