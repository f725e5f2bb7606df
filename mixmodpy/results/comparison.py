"""The table of fit: fitted models side by side, each tested against the one with a class fewer."""

from __future__ import annotations

import math
from collections.abc import Sequence

import pandas as pd

from mixmodpy.engine.tasks import Progress, in_steps, run_tasks
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.frames import validation
from mixmodpy.inference import information, study
from mixmodpy.inference.goodness import statistics
from mixmodpy.inference.likelihood_ratio import bootstrap_ratio, sequential_ratio
from mixmodpy.notes import Note, Remedy, listing, note_of
from mixmodpy.results.fit_table import ALPHA, CRITERIA, with_best
from mixmodpy.results.ranking import Entry
from mixmodpy.search.fitting import FitError

# The VLMR test decomposes a matrix with a row for each parameter of both models.
QUICK_SIDE, QUICK_PRODUCTS = 700, 2e10


def fit_table(
    entries: Sequence[Entry],
    criterion: str = "bic",
    vlmr: bool | str = False,
    bootstrap: int | str = "auto",
    n_jobs: int | None = None,
    progress: Progress = False,
) -> pd.DataFrame:
    """See ``ModelSearch.fit_table``. ``attrs["notes"]`` says why any test is missing."""
    if not isinstance(vlmr, bool) and vlmr != "auto":
        raise ValueError(f"vlmr must be True, False or 'auto', not {vlmr!r}.")
    if bootstrap != "auto":
        bootstrap = validation.whole("bootstrap", bootstrap, 0)
    surveyed = any("mplus_bic" in e.fitted.criteria for e in entries if e.fitted)
    criteria = list(dict.fromkeys([*CRITERIA, *["mplus_bic"] * surveyed, criterion]))
    index = pd.Index([entry.n_components for entry in entries], name="n_components")
    table = pd.DataFrame([_figures(entry, criteria) for entry in entries], index)
    table = table.astype(dict.fromkeys(["n_parameters", "starts_at_best", "starts"], "Int64"))
    fits = {(e.line, e.n_components): e.fitted for e in entries}
    pairs = [
        (None if e.remark else fits.get((e.line, e.n_components - 1)), e.fitted) for e in entries
    ]
    notes: list[Note] = []
    if not (nested := all(entry.nested for entry in entries)):
        pairs = [(None, more) for _, more in pairs]
        text = "Each row has a model of its own, so none can be tested against the one before it."
        notes += [Note("untested", text, Remedy("for tests", "plain", True))] * (
            len(entries) > 1 and bool(vlmr or bootstrap not in ("auto", 0))
        )
    table["vlmr_p_value"] = table["bootstrap_p_value"] = math.nan
    if vlmr:
        tests = run_tasks(lambda pair: _vlmr(*pair, vlmr is True), pairs, n_jobs, progress, "test")
        table["vlmr_p_value"] = [p_value for p_value, _ in tests]
        for note in dict.fromkeys(note for _, note in tests if note):
            ks = sorted({k for k, test in zip(index, tests, strict=True) if test[1] == note})
            notes.append(Note("untested", f"The VLMR test for {listing(ks, 99)} classes", note))
    if bootstrap == "auto":
        table["bootstrap_p_value"], note = _sequence(entries, pairs, progress)
        notes += [Note("untested", "The bootstrap test", note)] * bool(note)
    elif bootstrap:
        table["bootstrap_p_value"] = [_bootstrap(few, int(bootstrap), progress) for few, _ in pairs]
    table["remark"] = pd.Series([entry.remark for entry in entries], index, object)
    if not nested or any(entry.line for entry in entries):
        table.insert(0, "model", [_name(e) if e.fitted else "" for e in entries])
    followed = [name for name in criteria if name != "mplus_bic" or name == criterion]
    table = with_best(table, followed, [entry.line for entry in entries])
    table.attrs = {"notes": notes, "bootstrap": bootstrap}
    return table


def _name(entry: Entry) -> str:
    assert entry.fitted is not None
    return entry.fitted.model.name if entry.nested else entry.fitted.model.short_name


def _figures(entry: Entry, criteria: list[str]) -> dict[str, float]:
    found = {criteria[-1]: entry.value}
    if entry.fitted is not None:
        found |= statistics(entry.fitted) | {"smallest_class": entry.fitted.model.shares.min()}
    sources = {name: name for name in ("loglik", "n_parameters", *criteria)} | {
        "entropy": "relative_entropy",
        "smallest_class": "smallest_class",
        "starts_at_best": "n_starts_at_best",
        "starts": "n_starts",
    }
    return {name: found.get(source, math.nan) for name, source in sources.items()}


def _vlmr(fewer: Fitted | None, more: Fitted | None, however_slow: bool) -> tuple[float, str]:
    """The p-value, and what there is to say of it."""
    if fewer is None or more is None:
        return math.nan, ""
    if fewer.table is None:
        return math.nan, "needs the training rows, which a saved model does not hold."
    if fewer.fitter.finds_structure:
        return math.nan, "is not valid, as each of these models has a structure of its own."
    if reason := study.obstacle(fewer, fewer.model) or study.obstacle(fewer, more.model):
        return math.nan, f"{reason}."
    side = sum(information.n_coordinates(one.model) for one in (fewer, more))
    if not however_slow and (side > QUICK_SIDE or fewer.table.n_rows * side**2 > QUICK_PRODUCTS):
        return math.nan, Note(
            "slow", "would be slow, and is left out.", Remedy("to add it", "vlmr", True)
        )
    found = study.vuong(fewer, more.fit)
    rough = "is rough, as the data do not identify some parameters." * found.singular
    return float(found.p_value[0]), rough


def _sequence(
    entries: Sequence[Entry], pairs: list[tuple[Fitted | None, Fitted | None]], progress: Progress
) -> tuple[list[float], str]:
    """The best line's p-values, up to the first K that is not rejected, and why any are missing."""
    p_values = [math.nan] * len(entries)
    tested = [i for i, entry in enumerate(entries) if entry.line == 0][1:]
    for i in in_steps(tested, progress, "test"):
        fewer, more = pairs[i]
        if fewer is None or more is None:
            break
        if (found := fewer.findings.sequential) is None or found.loglik[1] != more.fit.loglik:
            if reason := _untestable(fewer):
                return p_values, reason
            try:
                fewer.findings.sequential = found = sequential_ratio(fewer, more.fit)
            except FitError as error:
                return p_values, Note("", f"of {more.n_components} classes failed:", note_of(error))
        p_values[i] = found.p_value
        if found.p_value > ALPHA:
            break
    return p_values, ""


def _untestable(fitted: Fitted) -> str:
    if fitted.survey:
        return "is not valid under a survey's design, for which the criteria allow."
    if fitted.table is None:
        return "needs the training rows in memory, which a saved model does not hold."
    if fitted.fitter.finds_structure:
        text = "is slow for models that search for their structure."
        return Note("slow", text, Remedy("to add it", "bootstrap", 39))
    return ""


def _bootstrap(fewer: Fitted | None, n_replicates: int, progress: Progress) -> float:
    if fewer is None:
        return math.nan
    if (found := fewer.findings.ratio) is None or len(found.replicates) != n_replicates:
        plan = fewer.fitter.plan(n_replicates)._replace(progress=progress)
        fewer.findings.ratio = found = bootstrap_ratio(fewer, plan)
    return found.p_value
