"""The sections on how many classes there are, if any."""

from __future__ import annotations

from collections import defaultdict

import pandas as pd

from mixmodpy.notes import Note, listing
from mixmodpy.report.account import Account
from mixmodpy.report.page import Section
from mixmodpy.results import fit_table
from mixmodpy.results.headings import fit_table_shown, heading


def rivals(account: Account) -> Section:
    section = Section("Classes, or one population")
    if (evidence := account.ranking.evidence) is not None:
        section.text(evidence.sentence)
        models = [one.model.short_name for one in (evidence.several, evidence.single)]
        section.table("evidence", "The best of each", evidence.table.assign(model=models))
    return section


def plain_choice(account: Account) -> Section:
    section = Section("The classical models")
    if (plain := account.plain) is not None:
        section.text(
            "These are the usual models of Mplus and poLCA, fitted by plain maximum likelihood. "
            "They have no traits or shapes, so they may add classes only to mend their fit."
        )
        _table_of_fit(section, plain, "plain-")
    return section


def choice(account: Account) -> Section:
    section = Section("How many classes")
    if account.ranking.automatic and len(account.fit) > 1:
        section.text("Each row is the best model that was found with so many classes.")
    _table_of_fit(section, account)
    return section


def _table_of_fit(section: Section, account: Account, prefix: str = "") -> None:
    """``prefix`` starts the names of the files."""
    table = account.fit
    section.text(fit_table.verdict(table, account.ranking.criterion))
    section.table(f"{prefix}fit", "Table of fit", table, 200, fit_table_shown(table))
    notes = [fit_table.MARKS] * bool((table["best"] != "").any()) + table.attrs["notes"]
    ranking, by_fault = account.ranking, defaultdict(list)
    for entry in (entry for entry in ranking.entries() if entry.line == 0 and entry.remark):
        by_fault[entry.remark].append(entry)
    for remark, entries in by_fault.items():
        sizes = listing((entry.n_components for entry in entries), 99)
        reason = entries[0].fault
        said = any(reason.text in doubt.text for doubt in ranking.doubts)
        text = f"{remark.code.capitalize()} with {sizes} classes:"
        notes.append(Note(remark.code, text, "see the warning above." if said else reason))
    section.note(" ".join(map(account.worded, notes)))
    if (table["remark"] == "").sum() > 2:
        caption = "The criteria against the number of classes. A ring marks the lowest of each."
        section.figure(f"{prefix}criteria", fit_table.criteria_plot(table), caption)
    if len(ranking.fits) > len(table):
        rule = heading(ranking.criterion)
        section.text("The table of fit is that of the best kind of model. Other kinds were tried.")
        models = [one.model.short_name if one else "failed" for one in ranking.fits]
        section.figure("models", ranking.plot(models).figure, f"{rule} of every kind of model.")
        shown = ["model", "n_components", "loglik", "n_parameters", ranking.criterion, "bic", "icl"]
        ranks = ranking.results.assign(model=models)[list(dict.fromkeys(shown))]
        if any(ranking.faults):
            ranks = ranks.assign(remark=[account.worded(fault) for fault in ranking.faults])
        ranks = ranks.set_axis(pd.RangeIndex(1, len(ranks) + 1, name="rank"))
        section.table("ranking", f"Ranking by {rule}", ranks, 30)
