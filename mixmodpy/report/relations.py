"""The sections that relate the classes to other variables."""

from __future__ import annotations

from mixmodpy.plots.labels import class_words
from mixmodpy.report.account import Account
from mixmodpy.report.page import Section
from mixmodpy.results.attributes import group_shares
from mixmodpy.results.groups import group_figure, profile_table


def predictors(account: Account) -> Section:
    section = Section(f"What predicts the {'band' if account.bands else 'class'}")
    account, found = account.related, account.related.predictors
    if found is not None:
        reference = class_words(account.classes.tolist()[found.position(found.reference)])
        caption = "The probability of each class along each predictor, averaged over the others."
        section.figure("predictors", found.plot(), caption)
        section.table("predictor-tests", "Test of each predictor", found.tests)
        section.note("n is a sum of the scaled sampling weights." * bool(account.best.survey))
        section.table("odds-ratios", f"Odds ratios against {reference}", found.odds_ratios())
        section.note(
            f"An odds ratio above 1 means that the odds of the class against {reference} rise: "
            "with each unit of a number, or from the first level to the one in brackets."
        )
        coefficients = found.table.loc[:, :"p_value"]
        section.table("log-odds", f"Log-odds against {reference}", coefficients, most_open=0)
    return section


def outcomes(account: Account, notes: list[str]) -> Section:
    section = Section(f"Outcomes by {'band' if account.bands else 'class'}")
    found = account.related.outcomes
    if found is not None:
        caption = "Each outcome in each class."
        section.figure("outcomes", found.plot(), caption)
        section.table("outcome-tests", "Test of each outcome", found.tests)
        section.note("n is a sum of the scaled sampling weights." * bool(account.best.survey))
        section.table("outcomes", "Means and shares by class", found.table)
        section.note(" ".join(notes))
        section.table("outcome-pairs", "Differences between pairs of classes", found.pairs, 15)
        if found.controls.terms:
            section.table("controls", "Effects of the controls", found.slopes)
    return section


def groups(account: Account) -> Section:
    section, best = Section("The classes by group"), account.best
    if account.model.schema.groups is None:
        return section
    section.figure(
        "groups", group_figure(best.model, group_shares(best), None), "The classes in each group."
    )
    section.table("group-sizes", "Class sizes in each group", group_shares(best))
    if account.model.free_columns:
        section.table(
            "group-profiles", "Profiles in each group", profile_table(best.model, best.classes)
        )
    if (test := account.invariance) is not None:
        section.table("invariance", "Models of the groups, each against the one above", test.models)
        section.table("invariance-by-column", "Does a column differ between groups?", test.table)
        section.note(" ".join(map(account.worded, test.summary().notes)))
    section.note(
        account.untested and f"Invariance was not tested. {account.worded(account.untested)}"
    )
    return section
