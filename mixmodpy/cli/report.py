"""What ``mixmodpy fit`` adds to a report: the calls that repeat it, and how the file was read."""

from __future__ import annotations

from collections import defaultdict

import pandas as pd

from mixmodpy.cli import recipe
from mixmodpy.cli.analysis import Analysis
from mixmodpy.cli.files import bare_name
from mixmodpy.io.cleaning.findings import REASONS
from mixmodpy.notes import listing
from mixmodpy.plots.labels import counted
from mixmodpy.report import sections
from mixmodpy.report.page import Page, Section

USES = {
    "weight": "weights",
    "sampling_weight": "sampling weights",
    "predictors": "predictor",
    "outcomes": "outcome",
    "controls": "control",
}


def report_page(analysis: Analysis) -> Page:
    title = f"Classes in {bare_name(analysis.options.file)}"
    closing = [_reproduction(analysis), _file(analysis)]
    return sections.report_page(analysis.account, title, closing, "auto")


def _reproduction(analysis: Analysis) -> Section:
    section = Section("To reproduce this")
    section.code(recipe.command(analysis))
    section.text("The same in Python:")
    section.code(recipe.script(analysis))
    return section


def _file(analysis: Analysis) -> Section:
    section, study = Section("How the file was read"), analysis.study
    section.items([f"{study.extent}.", *map(counted, analysis.remarks)])
    types, cleaned, made = analysis.account.model.column_types(), study.cleaned, defaultdict(list)
    for one in cleaned.decisions:
        for name in one.sources:
            made[name].append(one.name)
    rows: dict[str, list[object]] = {}
    for name in (name for own in study.source.cells for name in made[own] or [own]):
        reason = REASONS.get(cleaned.set_aside.get(name, ""))
        reason = "constant" if types.get(name) == "constant" else reason
        uses = ", ".join(USES.get(role, role) for role in study.roles.of_column(name))
        use = uses or (f"set aside: {reason}" if reason else types.get(name, "left out"))
        rows[name] = [use, "", None]
        if name in cleaned.frame:
            values = cleaned.frame[name][study.answered]
            rows[name][1:] = _content(values), int(values.isna().sum())
    headings = ["used as", "values", "missing"]
    table = pd.DataFrame(list(rows.values()), list(rows), headings, dtype=object)
    section.table("columns", "Columns", table.rename_axis("column"))
    return section


def _content(values: pd.Series) -> str:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return listing(values.cat.categories)
    return f"{values.min():.6g} to {values.max():.6g}"
