"""What a report is made from, and its finding in words."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from mixmodpy.criteria.selection import relevant_columns
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.model.model import Model
from mixmodpy.notes import NOTHING, Note, Spelling, as_argument, as_note, joined, listing
from mixmodpy.plots.labels import classes, column_labels, counted, percent
from mixmodpy.results.headings import heading, p_text
from mixmodpy.results.invariance import InvarianceTest
from mixmodpy.results.outcomes import ADJUSTED_BY, Outcomes
from mixmodpy.results.predictors import Predictors
from mixmodpy.results.ranking import CLAUSES, Ranking
from mixmodpy.results.sentences import class_sentences
from mixmodpy.results.summary import Summary
from mixmodpy.results.traits import loading_table, n_traits

MOST_SIZES, MOST_MEANS, MOST_LOADINGS = (
    12,
    2,
    3,
)  # classes, outcomes and columns whose figures the finding lists


@dataclass(eq=False)
class Account:
    """An analysis, with all its figures worked out.

    Attributes
    ----------
    ranking : Ranking
        Of one model, if there was no search.
    fit : DataFrame
        The table of fit of the best model, and of those that differ from it only in K.
    errors : DataFrame or None
        The best model's standard errors.
    untested : Note
        Why a model with groups has no test of ``invariance``.
    plain : Account or None
        That of the classical models, where an automatic search found one population or tests
        were asked for.
    raised : list of Note
        Warnings from reading and fitting.
    spell : callable
        Puts a remedy in the words of the interface that the user called.
    """

    ranking: Ranking
    fit: pd.DataFrame
    errors: pd.DataFrame | None = None
    predictors: Predictors | None = None
    outcomes: Outcomes | None = None
    invariance: InvarianceTest | None = None
    untested: Note = NOTHING
    plain: Account | None = None
    raised: list[Note] = field(default_factory=list)
    spell: Spelling = as_argument

    def worded(self, note: str) -> str:
        return counted(as_note(note).worded(self.spell))

    @property
    def best(self) -> Fitted:
        return self.ranking.best

    @property
    def model(self) -> Model:
        return self.best.model

    @property
    def classes(self) -> pd.Index:
        return self.best.classes

    @property
    def is_continuum(self) -> bool:
        return len(self.classes) == 1 and n_traits(self.model) > 0

    @property
    def bands(self) -> Account | None:
        """The best plain classes, where one population does as well."""
        plain = self.plain
        return plain if plain and len(self.classes) == 1 < len(plain.classes) else None

    @property
    def related(self) -> Account:
        """The account that has any predictors and outcomes."""
        return self.bands or self

    @cached_property
    def summary(self) -> Summary:
        return self.best.fitter.summary(self.best)

    @cached_property
    def short_names(self) -> dict[Hashable, str]:
        columns = self.model.schema.columns
        return dict(zip((c.name for c in columns), column_labels(columns, 60).texts, strict=True))

    @property
    def headline(self) -> str:
        k, noise, evidence = self.best.n_components, self.model.noise, self.ranking.evidence
        shares = [percent(share) for share in self.best.model.shares[~noise]]
        found = classes(k) if k > 1 else "a single class"
        if k == 1 and not all(term.independent for term in self.model.terms):
            found += " (in which columns may depend on each other)"
        if 1 < k <= MOST_SIZES:
            whole = "population" if self.best.survey else f"{self.best.n:,.0f} rows"
            found += f", of {joined(shares)} of the {whole}"
        if noise.any():
            found += f", and {percent(self.best.model.shares[noise].sum())} of noise"
        clauses = [CLAUSES[doubt.code] for doubt in self.ranking.doubts if doubt.code in CLAUSES]
        clauses += ["that fit is spurious"] * bool(self.best.fit.flaw)
        if evidence and k > 1 and not evidence.favours_classes:
            clauses.append("one population does as well")
        ending = f"{', but ' + joined(clauses) if clauses else ''}."
        if evidence and k == 1:
            return f"One population describes the rows as well as classes do{ending}"
        subject = f"The best of {self.ranking.n_fitted} models by {heading(self.ranking.criterion)}"
        subject = "The best model" if self.ranking.automatic else subject
        return f"{subject if self.ranking.n_fitted > 1 else 'The model'} has {found}{ending}"

    @property
    def evidence(self) -> list[str]:
        return [self.ranking.evidence.sentence] if self.ranking.evidence else []

    @property
    def of_continuum(self) -> list[str]:
        """What each trait of a single class stands for, and into which bands it can be cut."""
        found = []
        for trait, own in loading_table(self.best).T.groupby(level=-1) if self.is_continuum else ():
            loadings = own.mean().dropna()
            whole = loadings[loadings.index.isin(self.short_names)]  # not a pile or one answer
            loadings = (whole if len(whole) else loadings).sort_values(key=abs, ascending=False)
            loadings = loadings.head(MOST_LOADINGS)
            parts = (f"{self.short_names.get(x, x)} ({y:z.2f})" for x, y in loadings.items())
            found.append(f"{str(trait).capitalize()} is most correlated with {joined(parts)}.")
        if (bands := self.bands) is not None:
            shares = joined(percent(share) for share in bands.model.shares)
            found.append(
                f"The classical models cut this population into {len(bands.classes)} bands, of "
                f"{shares}. These describe it, but are no evidence of distinct kinds."
            )
        return found

    @cached_property
    def sentences(self) -> list[str]:
        """One for each class, if there are several."""
        return class_sentences(self.model, self.classes.tolist()) if len(self.classes) > 1 else []

    @property
    def relations(self) -> list[str]:
        """What the classes have to do with other variables."""
        found, (one, several) = [], ("band", "bands") if self.bands else ("class", "classes")
        if (predictors := self.related.predictors) is not None:
            tests = predictors.tests
            found.append(_tested(tests["p_value"], f"the {one} depends on {{}}", n=tests["n"]))
        if (outcomes := self.related.outcomes) is not None:
            p_values, n = outcomes.tests["adjusted_p_value"], outcomes.tests["n"]
            kind = "adjusted " * (len(p_values) > 1 and outcomes.adjust in ADJUSTED_BY)
            tested = _tested(p_values, f"the {several} differ in {{}}", kind, n)
            found.append(" ".join(filter(None, [tested, *_by_class(outcomes, one)])))
        if self.invariance is not None and "same proportions" in self.invariance.models.index:
            p_values = self.invariance.models["p_value"].iloc[[1]].set_axis(["their class sizes"])
            found.append(_tested(p_values.dropna(), "the groups differ in {}"))
        if self.invariance is not None:
            found.append(self._of_invariance(self.invariance))
        if (dropped := self.irrelevant) is not None:
            named = listing(dropped, 12) if dropped else "none"
            found.append(f"Columns that were found not to separate the classes: {named}.")
        return [text for text in found if text]

    def _of_invariance(self, test: InvarianceTest) -> str:
        """The overall test is of the columns that the model holds equal, so it names the others."""
        free = self.model.free_columns
        sentences, subject = [], "the groups differ in {}"
        if partly := len(free) not in (0, len(self.model.places)):
            freed = [name for name in self.model.places if name in free]
            sentences.append(f"The model lets {joined(freed)} differ by group.")
            own = test.table["p_value"].reindex(freed).dropna()
            sentences.append(_tested(own, f"within a class {subject}"))
        what = "the other columns" if partly else "what the classes look like"
        if test.p_value >= 0:
            sentences.append(_tested(pd.Series({what: test.p_value}), subject))
        return " ".join(filter(None, sentences))

    @property
    def irrelevant(self) -> list[Hashable] | None:
        """The columns that a selection left out, if there was one."""
        if not getattr(self.best.fitter.settings, "select_columns", None) or len(self.classes) < 2:
            return None
        return [name for name in self.model.places if name not in relevant_columns(self.model)]


def _by_class(outcomes: Outcomes, noun: str) -> list[str]:
    """The means or shares themselves, if they are few."""
    means, sentences = outcomes.means, []
    if means.shape[1] > MOST_MEANS or len(means) > MOST_SIZES:
        return []
    kinds = outcomes.tests["type"].items()
    for (name, own), (outcome, kind) in zip(means.items(), kinds, strict=False):
        small = own.abs().max() < 1
        measure, form = (
            ("share", "z.0%") if kind == "binary" else ("mean", ".3g" if small else "z,.2f")
        )
        figures = joined(format(value, form) for value in own)
        level = str(name).removeprefix(f"{outcome}[").removesuffix("]")
        what = f"with {outcome} = {level}" if name != outcome else f"of {name}"
        sentences.append(f"{noun.capitalize()} by {noun}, the {measure} {what} is {figures}.")
    return sentences


def _tested(p_values: pd.Series, claim: str, kind: str = "", n: pd.Series | None = None) -> str:
    rows = {name: "" if n is None else f", n = {n[name]:,}" for name in p_values.index}
    clear, unclear = (
        [f"{name} ({kind}{p_text(p)}{rows[name]})" for name, p in p_values[chosen].items()]
        for chosen in (p_values < 0.05, p_values >= 0.05)
    )
    sentences = [f"{claim.capitalize().format(joined(clear))}."] if clear else []
    if unclear:
        sentences.append(f"There is no clear sign that {claim.format(joined(unclear, 'or'))}.")
    if len(untested := p_values.index[p_values.isna()]):
        sentences.append(f"Whether {claim.format(joined(untested, 'or'))} cannot be tested.")
    return " ".join(sentences)
