"""The results of ``mixmodpy fit`` as text for people, and as JSON for scripts."""

from __future__ import annotations

import json
import math
import shutil
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.cli.analysis import Analysis
from mixmodpy.cli.files import bare_name
from mixmodpy.cli.wording import as_option
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.io.cleaning.findings import REASONS
from mixmodpy.model._kernel import instruction_set
from mixmodpy.notes import as_note, plain
from mixmodpy.report.account import Account
from mixmodpy.report.cautions import cautions
from mixmodpy.report.words import model_words
from mixmodpy.results.attributes import group_shares
from mixmodpy.results.describe import parameter_tables
from mixmodpy.results.fit_table import dissent, verdict
from mixmodpy.results.headings import cell_text, fit_table_shown, heading
from mixmodpy.results.sentences import class_sentences
from mixmodpy.results.summary import WIDTH
from mixmodpy.results.traits import n_traits
from mixmodpy.saving.registry import estimator_class

# Too long for a terminal; the report has them.
UNPRINTED = ("Standard errors",)
# The columns of the table of fit that a narrow terminal does without, in this order.
SPARED = ("mplus_bic", "caic", "aic", "starts_at_best", "n_parameters", "loglik", "sabic", "icl")
NARROW = {
    "n_components": "K",
    "loglik": "Log-lik.",
    "n_parameters": "Par.",
    "entropy": "Entr.",
    "smallest_class": "Least",
    "starts_at_best": "Starts",
    "vlmr_p_value": "VLMR p",
    "bootstrap_p_value": "Boot. p",
}


class Screen(NamedTuple):
    """Output that goes to a pipe has a usual width, and never loses its table of fit."""

    width: int = WIDTH
    height: int = 24
    is_terminal: bool = False

    @classmethod
    def of_output(cls) -> Screen:
        if not sys.stdout.isatty():
            return cls()
        width, height = shutil.get_terminal_size()
        return cls(max(40, min(WIDTH, width)), height - 1, True)  # the prompt takes a line


def as_text(analysis: Analysis, written: list[Path]) -> str:
    """The finding and the table of fit, in as much detail as a screen holds."""
    screen = Screen.of_output()
    if analysis.options.verbose:
        screen = screen._replace(height=sys.maxsize, is_terminal=False)
    for brevity in range(7 if screen.is_terminal else 3):
        text = "\n".join(_lines(analysis, written, screen, brevity))
        if text.count("\n") < screen.height:
            break
    return text


def _lines(analysis: Analysis, written: list[Path], screen: Screen, brevity: int) -> list[str]:
    """Each step of ``brevity`` saves lines. The warnings and the headline always stay.

    1 names one column for each class, 2 shortens the sentences, 3 drops the blank lines, 4 keeps
    the best fit's row and its neighbours, 5 drops the table, and 6 the classes' sentences. The
    words for the model go at 2, or at 6 if several kinds were tried.
    """
    account, options, gap = analysis.account, analysis.options, [""] * (brevity < 3)
    fill = partial(textwrap.fill, width=screen.width, break_on_hyphens=False)
    lines = [f"{bare_name(options.file)}: {analysis.study.extent}", *gap]
    if doubts := cautions(account).warnings:
        notes = map(as_note, [*account.raised, *account.summary.notes, *account.ranking.doubts])
        remedies = [option for note in notes for option in map(as_option, note.remedies) if option]
        lines += ["Warnings", *_bullets(doubts, screen.width, remedies), *gap]
    sentences = account.sentences
    several_kinds = account.ranking.n_fitted > len(account.fit)
    model = [model_words(account.model)] * (
        bool(sentences) and brevity < (6 if several_kinds else 2)
    )
    if brevity and sentences:
        sentences = class_sentences(account.model, account.classes.tolist(), 1, brevity < 2)
    lines.append(fill(" ".join([account.headline, *model])))
    found = account.evidence * (brevity < 5) + (account.of_continuum + sentences) * (brevity < 6)
    lines += _bullets(found + account.relations, screen.width)
    chosen, fit = account.best.n_components, account.fit
    said = [verdict(fit, account.ranking.criterion), *fit.attrs["notes"]]
    if brevity >= 2:
        others = [text.replace("; see the table of fit", "") for text in dissent(fit, chosen)]
        said = others or ["The criteria agree." * bool(said[0])]
    if brevity < 5:
        lines += [*gap, *_fit_lines(account, screen, 1 if brevity == 4 else len(fit))]
        said.insert(0, "* best." * bool(verdict(fit, account.ranking.criterion)))
    if account.plain and (options.vlmr or options.bootstrap not in ("auto", 0) or options.verbose):
        lines += [
            *gap,
            "The classical models",
            *_fit_lines(account.plain, screen, len(account.plain.fit)),
        ]
    if text := " ".join(map(account.worded, filter(None, said))):
        lines.append(fill(text))
    lines += ["", *_details(analysis)] if options.verbose else gap
    if options.out is not None:
        lines.append(f"Wrote {written[0]}, with figures, tables, classes.csv and model.json.")
    elif written:
        lines.append(f"Plot saved as {written[0]}. For a full report, add --out DIR.")
    ending = "" if options.verbose else " --verbose prints every table."
    return [*lines, f"Fitted by the compiled engine ({instruction_set()}).{ending}"]


def _fit_lines(account: Account, screen: Screen, reach: int) -> list[str]:
    """The rows within ``reach`` of the best, and in a terminal the columns that fit."""
    shown = fit_table_shown(account.fit).drop(columns="model", errors="ignore")
    columns = {"": ["K ", *(f"{label.partition(' ')[0]} " for label in shown.index)]}
    for key, values in shown.items():
        stars = (" *"[(i, key) in shown.attrs["marks"]] for i in range(len(shown)))
        cells = (cell_text(value, key) + star for value, star in zip(values, stars, strict=True))
        columns[str(key)] = [f"{NARROW.get(str(key), heading(key))} ", *cells]
    columns = {key: [x.rjust(max(map(len, own))) for x in own] for key, own in columns.items()}
    remarks = [label.partition(" ")[2] for label in shown.index]
    if account.ranking.automatic:
        kinds = (_dependence(one.fitted) for one in account.ranking.entries())
        remarks = [f"{kind} {remark}".strip() for kind, remark in zip(kinds, remarks, strict=True)]
    columns["remark"] = ["", *remarks]

    def lines() -> list[str]:
        return [" ".join(row).rstrip() for row in zip(*columns.values(), strict=True)]

    for key in SPARED if screen.is_terminal else ():
        if max(map(len, lines())) > screen.width and key != account.ranking.criterion:
            columns.pop(key, None)
    best = int(np.abs(account.fit.index - account.best.n_components).argmin())
    head, *rows = lines()
    return [head, *rows[max(0, best - reach) : best + reach + 1]]


def _dependence(fitted: Fitted | None) -> str:
    if fitted is None or all(term.independent for term in fitted.model.terms):
        return ""
    return f"{q} trait{'s' * (q > 1)}" if (q := n_traits(fitted.model)) else "correlated"


def _details(analysis: Analysis) -> list[str]:
    account, summary = analysis.account, analysis.summary
    said = cautions(account).warnings
    notes = (note for note in summary.notes if as_note(note).code != "errors")
    best = replace(
        summary,
        title=f"Best: {summary.title}",
        tables={name: table for name, table in summary.tables.items() if name not in UNPRINTED},
        notes=[text for note in notes if (text := account.worded(note)) not in said],
    )
    results = (account.related.predictors, account.related.outcomes, account.invariance)
    parts = [best, *(replace(one.summary(), notes=[]) for one in results if one is not None)]
    lines = [line for part in parts for line in (part.as_text(), "")]
    return [*lines, "How the file was read", *_bullets(analysis.remarks), ""]


def _bullets(notes: list[str], width: int = WIDTH, options: Sequence[str] = ()) -> list[str]:
    """No line ends within one of the ``options``, so that it can be pasted."""
    look: dict[str, Any] = {"initial_indent": "- ", "subsequent_indent": "  "}
    look |= {"break_on_hyphens": False, "break_long_words": False}
    for option in options:
        notes = [note.replace(option, option.replace(" ", "\0")) for note in notes]
    return [textwrap.fill(note, width, **look).replace("\0", " ") for note in notes]


def as_json(analysis: Analysis, written: list[Path]) -> str:
    best, ranking = analysis.account.best, _ranking(analysis)
    tables = parameter_tables(best.model, best.classes)
    document = {
        "file": bare_name(analysis.options.file),
        "n_rows": analysis.study.n_rows,
        "criterion": analysis.options.criterion,
        "seed": analysis.search.random_state,
        "engine": instruction_set(),
        "ranking": ranking,
        "best": ranking[0]
        | {
            "proportions": best.model.shares.tolist(),
            "class_names": best.class_names,
            "descriptions": analysis.account.sentences,
            "column_types": best.model.column_types(),
            "column_labels": best.model.schema.labels,
            "parameters": {title: _split(table) for title, table in tables.items()},
        },
        "fit_table": _records(analysis.account.fit),
        **_rivals(analysis.account),
        **_study(analysis),
        "set_aside": {name: REASONS[why] for name, why in analysis.study.cleaned.set_aside.items()},
        "warnings": _raised(analysis),
        "notes": [*analysis.remarks, *map(analysis.account.worded, analysis.summary.notes)],
        "written": [path.relative_to(written[0].parent).as_posix() for path in written],
    }
    return json.dumps(_strict(document), indent=2, allow_nan=False)


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.reset_index().astype(object).to_dict("records")


def _rivals(account: Account) -> dict[str, Any]:
    """After an automatic search, the evidence, and any classical models."""
    found: dict[str, Any] = {}
    if evidence := account.ranking.evidence:
        fields = ("favours_classes", "lead", "strength", "sentence")
        found["evidence"] = {name: getattr(evidence, name) for name in fields}
        found["evidence"]["table"] = _split(evidence.table)
    if plain := account.plain:
        found["plain"] = {
            "n_components": plain.best.n_components,
            "proportions": plain.model.shares.tolist(),
            "descriptions": plain.sentences,
            "fit_table": _records(plain.fit),
        }
    return found


def _raised(analysis: Analysis) -> list[str]:
    """The warnings of reading and fitting. What the summary says is among the notes."""
    notes = (x for x in dict.fromkeys(analysis.account.raised) if x not in analysis.summary.notes)
    return [analysis.account.worded(note) for note in notes if note.code != "constant"]


def _study(analysis: Analysis) -> dict[str, Any]:
    """The tables of whichever further analyses were asked for."""
    account = analysis.account
    tables: dict[str, dict[str, pd.DataFrame]] = {}
    if predictors := account.related.predictors:  # whose keys do not change with the names
        tables["predictors"] = predictors.tables_against(predictors.reference)
    if outcomes := account.related.outcomes:
        tables["outcomes"] = outcomes.summary().tables
    if analysis.study.roles.one("groups"):
        tests = account.invariance.summary().tables if account.invariance is not None else {}
        tables["groups"] = {"Class sizes": group_shares(account.best)} | tests
    return {name: {title: _split(x) for title, x in own.items()} for name, own in tables.items()}


def _ranking(analysis: Analysis) -> list[dict[str, Any]]:
    names = {estimator_class(name).__name__: name for name in analysis.options.model}
    rows = analysis.search.results_.to_dict("records")
    for row, error in zip(rows, analysis.account.ranking.errors, strict=True):
        row["estimator"] = names[row["estimator"]]
        row["error"] = analysis.account.worded(error) or None
        for count in ("n_components", "n_parameters"):
            row[count] = None if pd.isna(row[count]) else int(row[count])
    return [{"rank": rank, **row} for rank, row in enumerate(rows, start=1)]


def _split(table: pd.DataFrame) -> dict[str, Any]:
    values = table.to_numpy(object).tolist()
    return {"rows": table.index.tolist(), "columns": table.columns.tolist(), "values": values}


def _strict(value: Any) -> Any:
    """In JSON's own types, with null for what is not a finite number."""
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if value is pd.NA:
        return None
    if isinstance(value := plain(value), float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
