"""What ``mixmodpy fit`` adds to a report: the calls that repeat it, and how the file was read."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from mixmodpy.cli import recipe
from mixmodpy.cli.analysis import Analysis
from mixmodpy.notes import listing
from mixmodpy.plots.labels import counted
from mixmodpy.report import sections
from mixmodpy.report.page import Page, Section
from mixmodpy.tables.reading.ticks import tick_name

USES = {
    "weight": "weights",
    "sampling_weight": "sampling weights",
    "predictors": "predictor",
    "outcomes": "outcome",
    "controls": "control",
}


def report_page(analysis: Analysis) -> Page:
    title = f"Classes in {Path(analysis.options.file).name}"
    closing = [_reproduction(analysis), _file(analysis)]
    return sections.report_page(analysis.account, title, closing, "auto")


def _reproduction(analysis: Analysis) -> Section:
    section = Section("To reproduce this")
    section.code(recipe.command(analysis))
    section.text("The same in Python:")
    section.code(recipe.script(analysis))
    return section


def _file(analysis: Analysis) -> Section:
    section, reading = Section("How the file was read"), analysis.reading
    section.items([f"{reading.source.extent}.", *map(counted, analysis.remarks)])
    types = analysis.best.column_types_
    rows: dict[str, list[object]] = {}
    for own in reading.source.cells:
        for name in [tick_name(own, option) for option in reading.split.get(own, ())] or [own]:
            reason = "constant" if types.get(name) == "constant" else reading.set_aside.get(name)
            uses = ", ".join(USES.get(role, role) for role in analysis.roles.of_column(name))
            use = uses or (f"set aside: {reason}" if reason else types.get(name, "left out"))
            rows[name] = [use, "", None]
            if name in reading.columns:
                values = pd.Series(reading.columns[name])
                rows[name][1:] = _content(values), int(values.isna().sum())
    headings = ["used as", "values", "missing"]
    table = pd.DataFrame(list(rows.values()), list(rows), headings, dtype=object)
    section.table("columns", "Columns", table.rename_axis("column"))
    return section


def _content(values: pd.Series) -> str:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return listing(values.cat.categories)
    return f"{values.min():.6g} to {values.max():.6g}"
