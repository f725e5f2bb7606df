"""The ranking of a search, and what it says against its own winner."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.fitted.fitted import Fitted
from mixmodpy.notes import NOTHING, Note, Remedy, listing
from mixmodpy.plots.labels import classes
from mixmodpy.plots.overview import criterion_curves
from mixmodpy.results.classification import ranking_plot
from mixmodpy.results.evidence import Evidence
from mixmodpy.results.summary import Summary
from mixmodpy.search.soundness import INDISTINCT, SHORT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CLEAR_LEAD = 6.0  # in BIC: odds of 20 to 1
# What a doubt of this code adds to a headline.
CLAUSES = {
    "most_tried": "that is the most that were tried",
    "none_sound": "no model with more had a sound fit",
}


class Entry(NamedTuple):
    """A candidate. Those of one ``line`` differ only in their number of classes."""

    fitted: Fitted | None
    n_components: int
    line: int = 0
    value: float = math.nan
    fault: Note = NOTHING
    nested: bool = True  # whether it is the model of the entry before it, with a class more

    @property
    def remark(self) -> Note:
        kind = "spurious" if self.fitted else "failed"
        kind = "passed over" if self.fault.code == INDISTINCT else kind
        return Note(kind, f"{kind.capitalize()}:", self.fault) if self.fault else NOTHING


@dataclass(frozen=True, eq=False)
class Ranking:
    """Candidates, the best first.

    Attributes
    ----------
    results : DataFrame
        As ``ModelSearch.results_``.
    fits : list
        That of each row, or None.
    errors : list of Note
        Why each row that has none failed.
    lines : list
        Equal for the rows that differ only in their number of classes.
    seed : int, optional
        That repeats the search.
    automatic : bool
        Whether each row is the best model of its K. The ``rival`` is then that of one class.
    """

    results: pd.DataFrame
    fits: list[Fitted | None]
    errors: list[Note]
    lines: list[Hashable]
    criterion: str = "bic"
    seed: Any = None
    automatic: bool = False
    rival: Fitted | None = None

    @classmethod
    def of_one(cls, fitted: Fitted) -> Ranking:
        row = {"n_components": fitted.n_components, "bic": fitted.criteria["bic"]}
        return cls(
            pd.DataFrame([row]), [fitted], [NOTHING], [0], seed=fitted.fitter.settings.random_state
        )

    @property
    def best(self) -> Fitted:
        assert self.fits[0] is not None
        return self.fits[0]

    @property
    def n_fitted(self) -> int:
        return sum(fitted is not None for fitted in self.fits)

    @cached_property
    def faults(self) -> list[Note]:
        """For each row, why it failed or is spurious, if either."""
        pairs = zip(self.fits, self.errors, strict=True)
        return [fitted.fit.flaw if fitted else error for fitted, error in pairs]

    @cached_property
    def evidence(self) -> Evidence | None:
        fits = [one for one in self.fits if one and one.n_components > 1]
        sound = [one for one in fits if not one.fit.flaw]
        passed = [one for one in fits if one.fit.flaw.code == INDISTINCT]
        several = sound + passed if self.best.n_components > 1 else passed + sound
        return Evidence(several[0], self.rival, self.criterion) if several and self.rival else None

    def entries(self) -> list[Entry]:
        """By line and then by K. The best candidate's line is 0."""
        numbers = {line: at for at, line in enumerate(dict.fromkeys(self.lines))}
        columns = self.results["n_components"], self.lines, self.results[self.criterion]
        found = []
        for fitted, fault, k, line, value in zip(self.fits, self.faults, *columns, strict=True):
            if pd.notna(k):
                found.append(Entry(fitted, int(k), numbers[line], value, fault, not self.automatic))
        return sorted(found, key=lambda entry: (entry.line, entry.n_components))

    @cached_property
    def doubts(self) -> list[Note]:
        """None for classifiers, whose K is given, or where a model finds its own K."""
        if not all(hasattr(one.fitter.settings, "n_components") for one in self.fits if one):
            return []
        k, sizes, doubts = self.best.n_components, self.results["n_components"].to_numpy(float), []
        larger = [at for at in np.argsort(sizes, kind="stable") if sizes[at] > k]
        if not larger and np.nanmin(sizes) < k:
            text = f"The best model has {k} classes, the most that were tried."
            doubts.append(
                Note(
                    "most_tried",
                    text,
                    Remedy("to try more classes, raise {}", "n_components"),
                    warns=True,
                )
            )
        elif larger and all(
            self.faults[at] and self.faults[at].code != INDISTINCT for at in larger
        ):
            text = (
                f"No model with more than {k} class(es) had a sound fit, so the data may hold "
                f"more. With {sizes[larger[0]]:.0f}:"
            )
            doubts.append(Note("none_sound", text, self.faults[larger[0]], warns=True))
        piles = self._winning_piles()
        if piles and not (doubts and larger and self.faults[larger[0]] == piles[0][1]):
            text = (
                f"A fit with {piles[0][0]} classes has a lower {self.criterion.upper()}, but was "
                "passed over as spurious."
            )
            doubts.append(Note("passed_over", text, piles[0][1], warns=True))
        return doubts + self._slight_lead() * (self.criterion == "bic" and self.best.n < SHORT)

    def _slight_lead(self) -> list[Note]:
        """The winner stands: asking for a clear lead misses more classes than it rules out."""
        sound = (one for one in self.fits if one and not one.fit.flaw)
        fewer = next((one for one in sound if one.n_components < self.best.n_components), None)
        if (
            fewer is None
            or (lead := fewer.criteria["bic"] - self.best.criteria["bic"]) >= CLEAR_LEAD
        ):
            return []
        text = (
            f"A model with {classes(fewer.n_components)} trails the best by only {lead:.1f} in "
            f"BIC. On {self.best.n:.0f} rows such a lead can come by chance, so go by the "
            "bootstrap test in the table of fit."
        )
        return [Note("slight_lead", text)]

    def _winning_piles(self) -> list[tuple[int, Note]]:
        """The K and the flaw of each maximum on a pile of equal values that would have won."""
        piles, values = [], self.results[self.criterion].tolist()
        for fitted, value in zip(self.fits, values, strict=True):
            if fitted is None:
                continue
            loglik, flaw = fitted.fit.passed_over or (fitted.fit.loglik, fitted.fit.flaw)
            if self.criterion != "nec":  # the others are -2 L and a penalty
                value -= 2 * (loglik - fitted.fit.loglik) / (fitted.design_effect or 1)
            if flaw.code == "pile" and value < values[0]:
                piles.append((fitted.model.n_classes, flaw))
        return sorted(piles, key=lambda pile: pile[0])

    def added_to(self, summary: Summary, known_labels: bool) -> Summary:
        """The best model's summary, with the ranking as its first table."""
        shown = ["model", "n_components", "loglik", "n_parameters", self.criterion, "bic"]
        shown += [] if known_labels else ["icl"]  # which would equal BIC
        table = self.results[list(dict.fromkeys(shown))]
        table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))
        for count in ("n_components", "n_parameters"):
            table = table.assign(**{count: table[count].map("{:.0f}".format).replace("nan", "")})
        summary.tables = {f"Ranking by {self.criterion.upper()}": table} | summary.tables
        evidence = [Note("evidence", self.evidence.sentence)] if self.evidence else []
        summary.notes = [*self.doubts[::-1], *evidence, *summary.notes, *self._fault_notes()]
        for doubt in (doubt for doubt in self.doubts if doubt.code in CLAUSES):
            summary.title += f" ({self.best.n_components} class(es), but {CLAUSES[doubt.code]})"
        return summary

    def _fault_notes(self) -> list[Note]:
        ranks, spurious = defaultdict[tuple[str, Note], list[int]](list), []
        for rank, (fitted, fault) in enumerate(zip(self.fits, self.faults, strict=True), 1):
            if fitted is None or fault.code == INDISTINCT:
                ranks["passed over" if fitted else "failed", fault].append(rank)
            elif fault:
                spurious.append((rank, fault))
        notes = [
            Note(kind, f"{kind.capitalize()} (rank {listing(own)}):", fault)
            for (kind, fault), own in ranks.items()
        ]
        for rank, fault in spurious[:1]:
            text = "the fits are spurious, and so rank below the sound ones"
            text = "spurious fits rank below the sound ones" if self.automatic else text
            notes.append(
                Note("spurious_ranks", f"From rank {rank} on, {text}. At that rank:", fault)
            )
        return notes

    def plot(self, names: Sequence[str], ax: Axes | None = None) -> Axes:
        """The criterion against K, with a curve for each of the rows' ``names``."""
        rows = self.results.assign(model=names)[[one is not None for one in self.fits]]
        rows = rows.astype({"n_components": int})
        if self.automatic and len(rows) > 1:
            rows = rows.assign(model="the best model of each size")
        if rows["n_components"].nunique() == 1:
            values = rows.drop_duplicates("model").set_index("model")[self.criterion]
            return ranking_plot(values, self.criterion, ax)
        curves = rows.pivot_table(self.criterion, "n_components", "model", aggfunc="min")
        return criterion_curves(curves, self.criterion, ax)
