"""The table of fit: fitted models side by side, each tested against the one with a class fewer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from mixmodpy.engine.fitting import FitError
from mixmodpy.engine.tasks import Progress, in_steps, run_tasks
from mixmodpy.estimators import validation
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.estimators.ratio_tests import sequential_test
from mixmodpy.inference import information, study
from mixmodpy.report.fit_table import ALPHA, CRITERIA, with_best

# The VLMR test decomposes a matrix with a row for each parameter of both models.
QUICK_SIDE, QUICK_PRODUCTS = 700, 2e10


class Entry(NamedTuple):
    """A candidate. Those of one ``line`` differ only in their number of classes."""

    estimator: Any
    n_components: int
    line: int = 0
    value: float = math.nan
    remark: str = ""


def entries_of(fitted: Any) -> list[Entry]:
    """Of a search or of one model, by line and then by K. The best candidate's line is 0."""
    if not hasattr(fitted, "results_"):
        flaw = fitted._record.fit.flaw
        return [Entry(fitted, fitted.n_components_, remark=flaw and f"Spurious: {flaw}")]
    lines: dict[str, int] = {}
    entries, rows = [], fitted.results_.to_dict("records")
    settings = [name for name in fitted.best_params_ if name != "n_components"]
    kinds = [repr([row.get(name) for name in ("estimator", *settings)]) for row in rows]
    for estimator, row, kind in zip(fitted.estimators_, rows, kinds, strict=True):
        if estimator is not None:
            arguments = estimator.get_params(deep=False) | {"n_components": None}
            line = lines.setdefault(repr((type(estimator), arguments)), len(lines))
            flaw = row.get("spurious", "")
            value, remark = row[fitted.criterion], flaw and f"Spurious: {flaw}"
            entries.append(Entry(estimator, estimator.n_components_, line, value, remark))
        elif not pd.isna(k := row["n_components"]):
            line = entries[first].line if (first := kinds.index(kind)) < len(entries) else -1
            line = lines.setdefault(kind, len(lines)) if line < 0 else line
            entries.append(Entry(None, int(k), line, remark=f"Failed: {row['error']}"))
    return sorted(entries, key=lambda entry: (entry.line, entry.n_components))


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
    surveyed = any("mplus_bic" in e.estimator._criteria for e in entries if e.estimator)
    criteria = list(dict.fromkeys([*CRITERIA, *["mplus_bic"] * surveyed, criterion]))
    index = pd.Index([entry.n_components for entry in entries], name="n_components")
    table = pd.DataFrame([_figures(entry, criteria) for entry in entries], index)
    table = table.astype(dict.fromkeys(["n_parameters", "starts_at_best", "starts"], "Int64"))
    fitted = {(e.line, e.n_components): e.estimator for e in entries if e.estimator is not None}
    pairs = [
        (None if e.remark else fitted.get((e.line, e.n_components - 1)), e.estimator)
        for e in entries
    ]
    notes: list[str] = []
    table["vlmr_p_value"] = table["bootstrap_p_value"] = math.nan
    if vlmr:
        tests = run_tasks(lambda pair: _vlmr(*pair, vlmr is True), pairs, n_jobs, progress, "test")
        table["vlmr_p_value"] = [p_value for p_value, _ in tests]
        for note in dict.fromkeys(note for _, note in tests if note):
            ks = sorted({k for k, test in zip(index, tests, strict=True) if test[1] == note})
            notes.append(f"The VLMR test for {', '.join(map(str, ks))} classes {note}.")
    if bootstrap == "auto":
        table["bootstrap_p_value"], note = _sequence(entries, pairs, progress)
        notes += [f"The bootstrap test {note}."] * bool(note)
    elif bootstrap:
        table["bootstrap_p_value"] = [_bootstrap(few, int(bootstrap), progress) for few, _ in pairs]
    table["remark"] = [entry.remark for entry in entries]
    if any(entry.line for entry in entries):
        table.insert(0, "model", [e.estimator._model.name if e.estimator else "" for e in entries])
    followed = [name for name in criteria if name != "mplus_bic" or name == criterion]
    table = with_best(table, followed, [entry.line for entry in entries])
    table.attrs = {"notes": notes, "bootstrap": bootstrap}
    return table


def _figures(entry: Entry, criteria: list[str]) -> dict[str, float]:
    found = {} if entry.estimator is None else entry.estimator.fit_statistics()["value"].to_dict()
    found = {criteria[-1]: entry.value} | found
    sources = {name: name for name in ("loglik", "n_parameters", *criteria)} | {
        "entropy": "relative_entropy",
        "smallest_class": "smallest_class",
        "starts_at_best": "n_starts_at_best",
        "starts": "n_starts",
    }
    if entry.estimator is not None:
        found["smallest_class"] = entry.estimator.weights_.min()
    return {name: found.get(source, math.nan) for name, source in sources.items()}


def _vlmr(fewer: Any, more: Any, however_slow: bool) -> tuple[float, str]:
    """The p-value, and what there is to say of it."""
    if fewer is None:
        return math.nan, ""
    if fewer._table is None:
        return math.nan, "needs the training rows, which a saved model does not hold"
    if not isinstance(fewer, Mixture):
        return math.nan, "is not valid, as each of these models has a structure of its own"
    fitted = fewer._study()
    if reason := study.obstacle(fitted, fewer._model) or study.obstacle(fitted, more._model):
        return math.nan, reason
    side = sum(information.n_coordinates(one._model) for one in (fewer, more))
    if not however_slow and (side > QUICK_SIDE or fitted.table.n_rows * side**2 > QUICK_PRODUCTS):
        return math.nan, "would be slow, and is left out; `vlmr=True` adds it"
    found = study.vuong(fitted, more._record.fit)
    rough = "is rough, as the data do not identify some parameters" * found.singular
    return float(found.p_value[0]), rough


def _sequence(
    entries: Sequence[Entry], pairs: list[tuple[Any, Any]], progress: Progress
) -> tuple[list[float], str]:
    """The best line's p-values, up to the first K that is not rejected, and why any are missing."""
    p_values = [math.nan] * len(entries)
    tested = [i for i, entry in enumerate(entries) if entry.line == 0][1:]
    for i in in_steps(tested, progress, "test"):
        fewer, more = pairs[i]
        if fewer is None:
            break
        if fewer._findings.sequential is None and (reason := _untestable(fewer)):
            return p_values, reason
        try:
            p_values[i] = sequential_test(fewer, more).p_value
        except FitError as error:
            return p_values, f"of {more.n_components_} classes failed: {str(error).rstrip('.')}"
        if p_values[i] > ALPHA:
            break
    return p_values, ""


def _untestable(estimator: Any) -> str:
    if "survey" in estimator._record.details:
        return "is not valid under a survey's design, for which the criteria allow"
    if estimator._table is None:
        return "needs the training rows in memory, which a saved model does not hold"
    if not isinstance(estimator, Mixture):
        return "is slow for models that search for their structure; `bootstrap=39` adds it"
    return ""


def _bootstrap(fewer: Any, n_replicates: int, progress: Progress) -> float:
    if fewer is None:
        return math.nan
    found = fewer._findings.ratio
    if found is not None and len(found.replicates) == n_replicates:
        return found.p_value
    before, fewer.progress = fewer.progress, progress
    try:
        return fewer.likelihood_ratio_test(n_replicates=n_replicates).p_value
    finally:
        fewer.progress = before
