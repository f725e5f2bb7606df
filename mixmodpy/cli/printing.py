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
from mixmodpy.report.summary import WIDTH, Summary
from mixmodpy.saving.registry import estimator_class
from mixmodpy.tables.schema import plain

# Too long for a terminal; the report has them.
UNPRINTED = ("Standard errors",)


def as_text(analysis: Analysis, written: list[Path]) -> str:
    summary, extent = analysis.summary, analysis.reading.source.extent
    (title, ranking), *tables = summary.tables.items()
    heading = Summary(f"{analysis.options.file}: {extent}", tables={title: ranking}).as_text()
    name, rule, *table = heading.split("\n")
    best = replace(
        summary,
        title=f"Best: {summary.title}",
        tables={name: table for name, table in tables if name not in UNPRINTED},
        notes=[note for note in summary.notes if not note.startswith(UNPRINTED)],
    )
    lines = [name, rule, *_bullets(analysis.remarks), *table, "", best.as_text(), ""]
    if doubts := analysis.doubts:
        lines += ["Warnings", "--------", *_bullets(doubts), ""]
    lines.append(f"Fitted by the compiled engine ({instruction_set()}).")
    if analysis.options.out is not None:
        lines.append(f"Wrote {', '.join(map(str, written))}.")
    elif written:
        lines.append(f"Plot saved as {written[0]}. For a full report, add --out DIR.")
    return "\n".join(lines)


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
            "column_types": best.column_types_,
            "column_labels": best.column_labels_,
            "parameters": {title: _split(table) for title, table in tables.items()},
        },
        "set_aside": analysis.reading.set_aside,
        "warnings": analysis.doubts,
        "notes": analysis.remarks + analysis.summary.notes,
        "written": list(map(str, written)),
    }
    return json.dumps(_strict(document), indent=2, allow_nan=False)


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
    if isinstance(value := plain(value), float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
