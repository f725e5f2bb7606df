"""Sorts what there is to say of an analysis: warnings that could change the finding, and notes."""

from __future__ import annotations

import re
from typing import NamedTuple

from mixmodpy.plots.labels import counted
from mixmodpy.report.account import Account
from mixmodpy.results.findings import suits_blocks

# Notes of a summary that a report says in its own words, or in a section of their own.
SAID_ELSEWHERE = re.compile(
    r"Local dependence:|Missing values were integrated|Constant columns|Standard errors and \d"
    r"|\d+ estimate\(s\) lie on the boundary|The information matrix|On a table this large"
    r"|The (VLMR )?test of \d+ against|The weights were rescaled|\d+ degenerate start"
)
GRAVE = re.compile(
    r"spurious|iteration cap|Only one start|more parameters than|have no standard error"
    r"|no more than that of rounding|column_types|Some groups have few rows"
)
# Rows that one regression leaves out are part of the account of missing data.
LEFT_OUT = re.compile(r"row\(s\).*left out")
# These tell how to read one estimate of an outcome, and stand beside it.
AT_A_BOUND = re.compile(r"The (BCH )?(share|rate|variance) of ")
PASSED_OVER = "A likelier maximum was passed over as spurious. "
RESIDUALS = "Largest bivariate residuals"


class Cautions(NamedTuple):
    warnings: list[str]
    notes: list[str]
    left_out: list[str]
    of_outcomes: list[str]


def cautions(account: Account) -> Cautions:
    """Each is said once, in the words of the user's interface."""
    notes = [note for note in account.summary.notes if not SAID_ELSEWHERE.match(note)]
    steps = [one for one in (account.predictors, account.outcomes) if one is not None]
    stepwise = list(dict.fromkeys(note for one in steps for note in one.notes))
    left_out = [note for note in stepwise if LEFT_OUT.search(note)]
    bounded = [note for note in stepwise if AT_A_BOUND.match(note)]
    grave = [doubt.text for doubt in account.doubts]
    grave += [note for note in notes if GRAVE.search(note)]
    grave += [text for text in account.raised if not SAID_ELSEWHERE.match(text)]
    grave = [
        text
        for text in (*grave, *stepwise, *_dependence(account))
        if text not in left_out + bounded
    ]
    calm = [note for note in notes if note not in grave and not _is_repeated(note, grave)]
    grave = [text for text in dict.fromkeys(grave) if not _is_repeated(text, grave)]
    left_out = [f"In relating the classes to other variables: {note}" for note in left_out]
    kinds = grave, calm, left_out, bounded
    return Cautions(*([counted(account.reword(text)) for text in texts] for texts in kinds))


def _is_repeated(text: str, warnings: list[str]) -> bool:
    """Whether a longer warning says it too, perhaps with another opening."""
    said = text.removeprefix(PASSED_OVER)
    return any(said in other for other in warnings if len(other) > len(text))


def _dependence(account: Account) -> list[str]:
    pairs = account.summary.tables.get(RESIDUALS)
    if pairs is None or not (n := int(account.best._findings.dependence.flagged.sum())):
        return []
    first, second = (account.short_names[name] for name in pairs.index[pairs["flagged"]][0])
    which = f"“{first}” and “{second}”"
    which = f"{which} go" if n == 1 else f"{n} pairs of columns, most of all {which}, go"
    advice = "Leave out one of a pair with `exclude`"
    searched = getattr(account.search, "results_", None)
    tried = {type(account.best).__name__} if searched is None else set(searched["estimator"])
    if suits_blocks(account.model) and tried <= {"Mixture", "DynamicMixture"}:
        advice += ", or allow for it with comodes.ConditionalModes"
    return [
        f"Within the classes, {which} together more than the model allows, which can add classes "
        f"that mean nothing. {advice}."
    ]
