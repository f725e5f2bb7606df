"""The three kinds of check, of one result against one peer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mixmodpy.criteria.information import criteria_on
from mixmodpy.engine.fitting import fit_labelled
from mixmodpy.families.model import Model
from r_compat.bridge.process import RError
from r_compat.objects.solution import Solution, came_from_r, count_in_r
from r_compat.peers.base import Peer, smoothing_of, with_smoothing
from r_compat.validation import faults, ours
from r_compat.validation.rows import (
    CONVERGED,
    FAILED,
    FREE_PARAMETERS,
    LOOSE,
    ROUNDING,
    Row,
    aligned,
    equal,
    excused,
    figure_rows,
    no_worse,
    parameter_rows,
    parameter_tolerance,
    probability_rows,
)
from r_compat.validation.structure import structure_rows

SAME_PARAMETERS, SAME_START, SEARCHES = "same parameters", "same start", "independent searches"


class Examination:
    """One result against one peer."""

    def __init__(self, peer: Peer, seed: int, n_starts: int | None) -> None:
        self.peer, self.subject, self.rows = peer, peer.subject, peer.rows
        self._seed, self._n_starts = seed, n_starts
        self._search: Solution | RError | None = None
        self.best_of_r: Solution | None = None
        own = self.subject.algorithm
        self.algorithm = own if own in peer.algorithms else "EM"
        self.model = with_smoothing(self.subject.model, peer.smoothing)

    def run(self) -> list[Row]:
        steps: list[tuple[str, Callable[[], Iterable[Row]]]] = [
            (SAME_PARAMETERS, self.our_parameters_in_r)
        ]
        if self.peer.evaluator:
            steps.append((SAME_PARAMETERS, self.parameters_of_r_in_python))
        if self.subject.supervised:
            steps.append((SAME_START, self.same_labels))
        else:
            steps.append((SAME_START, self.same_start if self.peer.takes_starts else self.from_r))
            steps.append((SEARCHES, self.searches))
        return [
            replace(row, check=check, peer=self.peer.name)
            for check, step in steps
            for row in attempt(step)
        ]

    def our_parameters_in_r(self) -> list[Row]:
        """The figures that the result reports, against R's from the parameters that it reports."""
        reported, theirs = self.subject.reported, self.peer.evaluate(self.subject.model)
        loglik = equal("log-likelihood", reported.loglik, theirs.loglik, self.subject.rounding)
        rows = [replace(loglik, note=self.peer.evaluator)]
        for row in probability_rows(reported, theirs, ROUNDING, self.subject.unlabelled):
            rows += self._excused([row], lambda: faults.in_prediction(self.peer, theirs))
        if "BIC" in reported.figures:
            bic = criteria_on(self.rows, theirs.loglik, self.model.n_parameters, 0)["bic"]
            rows.append(equal("BIC", reported.figures["BIC"], bic, 2 * self.subject.rounding))
        if came_from_r(self.subject.estimator):
            return self._excused(rows, lambda: faults.in_figures(self.peer, reported))
        return rows

    def parameters_of_r_in_python(self) -> Iterator[Row]:
        """The figures that R reports for its own fit, against Python's from R's parameters."""
        theirs = self.found_by_r()
        mine = Solution.of(theirs.model, self.rows)
        rows = [
            *figure_rows(mine, theirs, self.subject.rounding),
            *probability_rows(mine, theirs, ROUNDING, self.subject.unlabelled),
        ]
        if "ICL" in theirs.figures and self.rows.labels is None:
            pair = mine.figures["ICL"], theirs.figures["ICL"]
            rows.append(equal("ICL", *pair, 2 * self.subject.rounding))
        for row in self._excused(rows, lambda: faults.in_figures(self.peer, theirs)):
            yield replace(row, quantity=f"{row.quantity} of R's fit")

    def same_start(self) -> Iterator[Row]:
        start = ours.common_start(self.model, self.rows)
        mine = ours.climb(start, self.rows, self.algorithm)
        theirs = self.peer.climb(start, self.algorithm)
        self.best_of_r = self.best_of_r or theirs
        yield from structure_rows(mine.model)
        yield from self._same_optimum(mine, theirs, start)

    def same_labels(self) -> Iterator[Row]:
        """With every label known there is one estimate, which the result itself must be."""
        mine, theirs = self.subject.reported, self.found_by_r()
        if self._converted:
            mine = Solution.of(fit_labelled(self.model, self.rows.collapsed()).model, self.rows)
        count = count_in_r(mine.model)
        figures = mine.figures | {"parameters": count}
        if count != mine.model.n_parameters or self.rows.design_effect:  # conventions that R lacks
            figures["BIC"] = count * np.log(self.rows.total_weight) - 2 * mine.loglik
        mine = replace(mine, figures=figures)
        yield from self._same_optimum(mine, theirs)
        if "error rate" in mine.figures and "error rate" in theirs.figures:
            rates = mine.figures["error rate"], theirs.figures["error rate"]
            row = equal("MAP error rate", *rates, ROUNDING)
            yield from self._excused([row], lambda: faults.in_error_rate(self.peer, *rates))

    def from_r(self) -> Iterator[Row]:
        """For a peer that takes no start: Python's EM, started from R's fit, must stay there."""
        settled = self.peer.settle(self.algorithm)
        theirs = settled or self.found_by_r()
        mine = ours.climb(theirs.model, self.rows, self.algorithm)
        note = f"{self.peer.name} takes no start for this model, so Python starts where R ended."
        for row in self._same_optimum(mine, theirs) if settled else self._stays(mine, theirs):
            yield replace(row, note=row.note or note)

    def _stays(self, mine: Solution, theirs: Solution) -> list[Row]:
        name, value = ours.objective(mine, self.rows, self.algorithm)
        start = ours.objective(self.peer.evaluate(theirs.model), self.rows, self.algorithm)[1]
        rows = [equal(name, value, start, LOOSE)]
        return self._excused(
            rows, lambda: faults.in_stop(self.peer, theirs) if value > start else None
        )

    def searches(self) -> Iterator[Row]:
        theirs = self.found_by_r()
        mine = self._refitted() if self._converted else self.subject.reported
        row = self._no_worse(mine, theirs, self._converted)
        if row.verdict == FAILED and (again := self.peer.on_equal_terms(theirs)):
            mine, note = again
            row = self._no_worse(mine, theirs, note)
        (row,) = self._excused([row], lambda: faults.in_search(self.peer, mine, theirs))
        if row.verdict == FAILED and (again := self.peer.on_its_structure(theirs)):
            refitted, note = again
            row = self._no_worse(refitted, theirs, note)
            (row,) = self._excused([row], lambda: faults.in_search(self.peer, refitted, theirs))
        yield row

    def _no_worse(self, mine: Solution, theirs: Solution, note: str) -> Row:
        slack = self.subject.slack
        if self.peer.chooses_structure:
            row = no_worse("BIC", mine.figures["BIC"], theirs.figures["BIC"], 2 * slack, sign=-1)
        else:
            name, value = ours.objective(mine, self.rows, self.algorithm)
            row = no_worse(name, value, ours.objective(theirs, self.rows, self.algorithm)[1], slack)
        if row.verdict == FAILED:
            note += (
                f" {self.peer.name} found a better optimum than this result. Fit again with more "
                "starts or a finer tolerance."
            )
        return replace(row, note=note.strip())

    def found_by_r(self) -> Solution:
        """R's own fit. It is asked for once, even if it fails."""
        if self._search is None:
            try:
                if self.subject.supervised:
                    self._search = self.peer.climb(self.model, "EM")
                else:
                    self._search = self.peer.search(self._seed, self._n_starts)
                self.best_of_r = self._search
            except RError as error:
                self._search = error
        if isinstance(self._search, RError):
            raise self._search
        return self._search

    def _same_optimum(
        self, mine: Solution, theirs: Solution, start: Model | None = None
    ) -> list[Row]:
        theirs = theirs if self.rows.labels is not None else aligned(mine, theirs)
        tolerance = parameter_tolerance(CONVERGED)
        rows = [
            *figure_rows(mine, theirs, max(CONVERGED, self.subject.rounding)),
            *probability_rows(mine, theirs, tolerance, self.subject.unlabelled),
            *parameter_rows(mine.model, theirs.model, tolerance),
        ]
        return self._excused(rows, lambda: faults.in_estimate(self.peer, mine, theirs, start))

    def _excused(self, rows: list[Row], explain: Callable[[], str | None]) -> list[Row]:
        """A fault of the estimates never explains the number of parameters, which has its own."""
        counts = [row for row in rows if row.quantity == FREE_PARAMETERS]
        rows = excused(rows, explain, spared=(FREE_PARAMETERS,))
        if not counts or self.peer.name != "Rmixmod":
            return rows
        others = {row.quantity for row in rows} - {FREE_PARAMETERS}
        return excused(rows, lambda: faults.in_count(self.model, counts[0].theirs), others)

    def _refitted(self) -> Solution:
        """The result carried over to the peer's objective, or a new search for it if better."""
        found = [ours.climb(self.model, self.rows, self.algorithm)]
        if not self.peer.chooses_structure:
            found.append(ours.search(self.model, self.rows, self.algorithm, self._seed))
        return max(found, key=lambda one: ours.objective(one, self.rows, self.algorithm)[1])

    @cached_property
    def _converted(self) -> str:
        """What had to change for both sides to maximise the same thing, if anything."""
        changes = []
        if (own := smoothing_of(self.subject.model)) != smoothing_of(self.model):
            changes.append(f"smoothing {self.peer.smoothing:g} in place of {own:g}")
        if self.algorithm != self.subject.algorithm:
            changes.append(f"{self.algorithm} in place of {self.subject.algorithm}")
        return f"Python refitted as R does, with {' and '.join(changes)}." if changes else ""


def attempt(step: Callable[[], Iterable[Row]]) -> list[Row]:
    try:
        return list(step())
    except RError as error:
        return [Row("log-likelihood", note=" ".join(str(error).split()))]
    except ValueError as error:  # a FitError, or parameters that are no law
        return [Row("log-likelihood", note=f"Python's fit failed. {error}")]
