"""The results of ``mixmodpy fit`` as text for people, and as JSON for scripts."""

from __future__ import annotations

import json
import math
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mixmodpy.cli.analysis import Analysis
from mixmodpy.cli.wording import for_command_line
from mixmodpy.families._kernel import instruction_set
from mixmodpy.report.describe import class_index, parameter_tables
from mixmodpy.report.fit_table import verdict
from mixmodpy.report.headings import cell_text, fit_table_shown, heading
from mixmodpy.report.paper.cautions import cautions
from mixmodpy.report.paper.words import model_words
from mixmodpy.report.summary import WIDTH
from mixmodpy.report.traits import class_sentences
from mixmodpy.saving.registry import estimator_class
from mixmodpy.tables.schema import plain

# Too long for a terminal; the report has them.
UNPRINTED = ("Standard errors",)
MOST_CHARACTERS = 600  # of the classes' sentences, beyond which each names only one column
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


def as_text(analysis: Analysis, written: list[Path]) -> str:
    """The finding and the table of fit, which fill a screen. --verbose adds the rest."""
    account, options = analysis.account, analysis.options
    lines = [f"{options.file}: {analysis.reading.source.extent}", ""]
    if doubts := cautions(account).warnings:
        lines += ["Warnings", *_bullets(doubts), ""]
    lines.append(textwrap.fill(f"{account.headline} {model_words(account.model)}", WIDTH))
    sentences = account.sentences
    if not options.verbose and sum(map(len, sentences)) > MOST_CHARACTERS:
        sentences = class_sentences(account.model, account.classes.tolist(), most=1)
    lines += [*_bullets(sentences + account.relations), "", *_fit_lines(account.fit)]
    said = [verdict(account.fit, account.criterion), *account.fit.attrs["notes"]]
    if text := for_command_line(" ".join(filter(None, said))):
        lines.append(textwrap.fill("* best. " * bool(said[0]) + text, WIDTH))
    lines += ["", *_details(analysis)] if options.verbose else [""]
    if options.out is not None:
        lines.append(
            f"Wrote {written[0]}, with its figures and tables, classes.csv and model.json."
        )
    elif written:
        lines.append(f"Plot saved as {written[0]}. For a full report, add --out DIR.")
    ending = "" if options.verbose else " --verbose prints every table."
    return "\n".join([*lines, f"Fitted by the compiled engine ({instruction_set()}).{ending}"])


def _fit_lines(table: pd.DataFrame) -> list[str]:
    shown = fit_table_shown(table)
    columns = [["K ", *(f"{label.partition(' ')[0]} " for label in shown.index)]]
    for key, values in shown.items():
        stars = (" *"[(i, key) in shown.attrs["marks"]] for i in range(len(shown)))
        cells = (cell_text(value, key) + star for value, star in zip(values, stars, strict=True))
        columns.append([f"{NARROW.get(str(key), heading(key))} ", *cells])
    columns = [[cell.rjust(max(map(len, own))) for cell in own] for own in columns]
    columns.append(["", *(label.partition(" ")[2] for label in shown.index)])
    gap = " " * (sum(len(own[0]) + 1 for own in columns) <= WIDTH)
    return [gap.join(row).rstrip() for row in zip(*columns, strict=True)]


def _details(analysis: Analysis) -> list[str]:
    account, summary = analysis.account, analysis.summary
    said = cautions(account).warnings
    best = replace(
        summary,
        title=f"Best: {summary.title}",
        tables={name: table for name, table in summary.tables.items() if name not in UNPRINTED},
        notes=[
            note for note in summary.notes if not note.startswith(UNPRINTED) and note not in said
        ],
    )
    results = (account.predictors, account.outcomes, account.invariance)
    parts = [best, *(replace(one.summary(), notes=[]) for one in results if one is not None)]
    lines = [line for part in parts for line in (part.as_text(), "")]
    return [*lines, "How the file was read", *_bullets(analysis.remarks), ""]


def _bullets(notes: list[str]) -> list[str]:
    look: dict[str, Any] = {"initial_indent": "- ", "subsequent_indent": "  "}
    return [textwrap.fill(note, WIDTH, break_on_hyphens=False, **look) for note in notes]


def as_json(analysis: Analysis, written: list[Path]) -> str:
    best, ranking = analysis.best, _ranking(analysis)
    tables = parameter_tables(best._model, class_index(best._class_labels))
    document = {
        "file": analysis.options.file,
        "n_rows": len(analysis.frame),
        "criterion": analysis.options.criterion,
        "seed": analysis.search.random_state,
        "engine": instruction_set(),
        "ranking": ranking,
        "best": ranking[0]
        | {
            "proportions": best.weights_.tolist(),
            "class_names": best.class_names_,
            "descriptions": analysis.account.sentences,
            "column_types": best.column_types_,
            "column_labels": best.column_labels_,
            "parameters": {title: _split(table) for title, table in tables.items()},
        },
        "fit_table": analysis.account.fit.reset_index().astype(object).to_dict("records"),
        **_study(analysis),
        "set_aside": analysis.reading.set_aside,
        "warnings": _raised(analysis),
        "notes": analysis.remarks + analysis.summary.notes,
        "written": list(map(str, written)),
    }
    return json.dumps(_strict(document), indent=2, allow_nan=False)


def _raised(analysis: Analysis) -> list[str]:
    """The warnings of reading and fitting. What the summary says is among the notes."""
    texts = map(for_command_line, dict.fromkeys(analysis.account.raised))
    said = (*analysis.summary.notes, "Constant columns")
    return [text for text in texts if not text.startswith(said)]


def _study(analysis: Analysis) -> dict[str, Any]:
    """The tables of whichever further analyses were asked for."""
    account = analysis.account
    results = {name: getattr(account, name) for name in ("predictors", "outcomes")}
    tables = {name: one.summary().tables for name, one in results.items() if one is not None}
    if analysis.roles.one("groups"):
        tests = account.invariance.summary().tables if account.invariance is not None else {}
        tables["groups"] = {"Class sizes": analysis.best.group_weights_} | tests
    return {name: {title: _split(x) for title, x in own.items()} for name, own in tables.items()}


def _ranking(analysis: Analysis) -> list[dict[str, Any]]:
    names = {estimator_class(name).__name__: name for name in analysis.options.model}
    rows = analysis.search.results_.to_dict("records")
    for row in rows:
        row["estimator"] = names[row["estimator"]]
        row["error"] = for_command_line(row["error"]) or None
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
