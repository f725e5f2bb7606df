"""How the best classes compare with one population: the result of ``evidence``."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from mixmodpy.fitted.fitted import Fitted
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.student import Student
from mixmodpy.model.terms.traits.traits import Traits
from mixmodpy.notes import NOTHING, Note, as_note, joined
from mixmodpy.plots.labels import classes
from mixmodpy.results.headings import heading
from mixmodpy.results.summary import Result, Summary
from mixmodpy.results.traits import n_traits
from mixmodpy.search.soundness import INDISTINCT

# The least lead in BIC for each word (Kass and Raftery, 1995).
GRADES = {10: "very strong", 6: "strong", 2: "positive"}
SHAPES = ("skewed", "bounded", "heavy-tailed", "censored")


def dependence_words(model: Model) -> str:
    """Such as "with 2 continuous traits and skewed variables"."""
    parts = [f"{q} continuous trait{'s' * (q > 1)}"] if (q := n_traits(model)) else []
    kinds = ["correlated"] * (not q and not all(term.independent for term in model.terms))
    shapes = {
        word for t in model.terms if isinstance(t, Traits) for own in t.shapes for word in own
    }
    shapes |= {"heavy-tailed"} if model.find(Student) else set()
    if words := [word for word in SHAPES if word in shapes]:
        kinds.append(joined(words, "or"))
    parts += [f"{', '.join(kinds)} variables"] if kinds else []
    return f"with {joined(parts)}" if parts else "with independent variables"


@dataclass(frozen=True, eq=False, repr=False)
class Evidence(Result):
    """The best model with several classes beside the best with one.

    Attributes
    ----------
    table : DataFrame
        A row for each, with its model, its log-likelihood, its parameters and the criterion.
    lead : float
        By how much the classes are better in the criterion. It is negative if they are worse.
    favours_classes : bool
        Whether they lead, and are distinct.
    strength : str
        "very strong", "strong", "positive" or "weak", for a lead of 10, 6, 2 or less, either way.
        It is "weak" where classes that lead were passed over.
    sentence : str
        The finding, in words for a paper.
    """

    several: Fitted
    single: Fitted
    criterion: str

    def _value(self, fitted: Fitted) -> float:
        return fitted.criteria.get(self.criterion, fitted.criteria["bic"])

    @property
    def lead(self) -> float:
        return self._value(self.single) - self._value(self.several)

    @property
    def objection(self) -> Note:
        """Why the classes are not taken as real, though their criterion is lower."""
        notes = map(as_note, (self.several.fit.flaw, *self.several.notes))
        return next((note for note in notes if note.code == INDISTINCT), NOTHING)

    @property
    def favours_classes(self) -> bool:
        return self.lead > 0 and not self.objection

    @property
    def strength(self) -> str:
        lead = 0 if self.objection else abs(self.lead)
        return next((word for least, word in GRADES.items() if lead >= least), "weak")

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            (
                one.model.name,
                one.n_components,
                one.fit.loglik,
                one.model.n_parameters,
                self._value(one),
            )
            for one in (self.several, self.single)
        ]
        columns = ["model", "n_components", "loglik", "n_parameters", self.criterion]
        return pd.DataFrame(rows, ["classes", "one population"], columns)

    @property
    def sentence(self) -> str:
        rule, k = heading(self.criterion), classes(self.several.n_components)
        rival, lead = dependence_words(self.single.model), f"{abs(self.lead):,.1f}"
        if self.favours_classes:
            graded = f", which is {self.strength} evidence" * (self.criterion == "bic")
            return (
                f"The model with {k} has a {rule} that is {lead} lower than that of the best "
                f"single population, {rival}{graded}."
            )
        if self.objection:
            return (
                f"A single population, {rival}, accounts for the data as well as any distinct "
                f"classes. A model with {k} has a {rule} that is {lead} lower, but was passed "
                f"over. {self.objection} This does not prove that there are no classes."
            )
        return (
            f"A single population, {rival}, accounts for the data at least as well as any classes: "
            f"its {rule} is {lead} lower than that of the best model with {k}. This does not prove "
            "that there are no classes."
        )

    def summary(self) -> Summary:
        return Summary(
            "Classes, or one population", {}, {"Comparison": self.table}, [self.sentence]
        )
