"""What the report of ``mixmodpy fit`` says, section by section."""

from __future__ import annotations

from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.cli import recipe
from mixmodpy.cli.analysis import Analysis
from mixmodpy.families._kernel import instruction_set
from mixmodpy.report.describe import class_index, label_tables, parameter_tables
from mixmodpy.report.overview import correspondence_map, overview
from mixmodpy.report.page import Page, Section
from mixmodpy.tables.reading.ticks import tick_name
from mixmodpy.tables.schema import listing, names

# Words in the titles of those tables of a summary that tell how columns depend on each other.
DEPENDENCE = ("block", "crossing", "mode", "kappa", "rho", "residual")
RESIDUALS = "Largest bivariate residuals"
MOST_MAPPED_LEVELS = 1000  # the map decomposes a matrix with a column for each level
MOST_HEAT_MAPS = 11
MOST_CORRELATED = 200  # columns, since each class has a matrix of them
MOST_PAIRS = 10

Tables = dict[str, pd.DataFrame]


def can_map(estimator: Any) -> bool:
    return estimator._model.schema.n_levels.sum() <= MOST_MAPPED_LEVELS


def report_page(analysis: Analysis) -> Page:
    best, summary = analysis.best, analysis.summary
    (_, ranking), *others = summary.tables.items()
    parameters = parameter_tables(best._model, class_index(best._class_labels))
    parameters |= label_tables(best._model.schema)
    dependence = {t: table for t, table in others if any(w in t.lower() for w in DEPENDENCE)}
    profiles = {t: table for t, table in others if t in parameters and t not in dependence}
    rest = {t: table for t, table in others if t not in dependence and t not in profiles}
    sections = [
        _warnings(analysis),
        _file(analysis),
        _choice(analysis, ranking),
        _profiles(best, profiles),
        _dependencies(best, dependence),
        _map(best),
        _fit(analysis, rest),
        _reproduction(analysis),
    ]
    footer = f"mixmodpy {metadata.version('mixmodpy')}, compiled engine ({instruction_set()})"
    return Page(f"Classes in {Path(analysis.options.file).name}", _lead(analysis), sections, footer)


def _lead(analysis: Analysis) -> str:
    best, results = analysis.best, analysis.search.results_
    k, shares = best.n_components_, [f"{share:.0%}" for share in best.weights_]
    found = "a single class"
    if k > 1:
        sizes = f", of {', '.join(shares[:-1])} and {shares[-1]} of the rows" if k <= 12 else ""
        found = f"{k} classes{sizes}"
    fitted, criterion = (results["error"] == "").sum(), analysis.options.criterion.upper()
    subject = f"The best of {fitted} models by {criterion}" if fitted > 1 else "The model"
    found += "".join(f", but {doubt.clause}" for doubt in analysis.search._doubts() if doubt.clause)
    return f"{subject} has {found}. Model: {best._model.name}."


def _warnings(analysis: Analysis) -> Section:
    section = Section("Warnings and notes")
    section.items(analysis.doubts, warning=True)
    section.items(analysis.summary.notes)
    if not section.blocks:
        section.text("None.")
    return section


def _file(analysis: Analysis) -> Section:
    section, reading = Section("How the file was read"), analysis.reading
    section.items([f"{reading.source.extent}.", *analysis.remarks])
    columns = {column.name: column for column in analysis.best._model.schema.columns}
    types = analysis.best.column_types_
    rows: dict[str, list[object]] = {}
    for own in reading.source.cells:
        for name in [tick_name(own, option) for option in reading.split.get(own, ())] or [own]:
            if (column := columns.get(name)) is None:
                reason = reading.set_aside.get(name)
                unused = f"set aside: {reason}" if reason else "left out"
                rows[name] = ["weights" if name == analysis.weight else unused, "", None]
                continue
            values = pd.Series(reading.columns[name])
            content = listing(column.levels) or f"{values.min():.6g} to {values.max():.6g}"
            kind = "set aside: constant" if column.kind == "constant" else types[name]
            rows[name] = [kind, content, int(values.isna().sum())]
    headings = ["used as", "values", "missing"]
    table = pd.DataFrame(list(rows.values()), list(rows), headings, dtype=object)
    section.table("Columns", table.rename_axis("column"))
    return section


def _choice(analysis: Analysis, ranking: pd.DataFrame) -> Section:
    section, criterion = Section("How many classes"), analysis.options.criterion.upper()
    section.text(f"Every candidate was fitted to the same rows. A lower {criterion} is better.")
    if ranking["model"].str.contains("multinomial").any():
        section.text("A multinomial model of categorical columns is the latent class model.")
    section.figure(analysis.search.plot_criterion().figure, f"{criterion} by number of classes")
    plainer = {"n_components": "classes", "loglik": "log-likelihood", "n_parameters": "parameters"}
    ranking = ranking.rename(columns=lambda name: plainer.get(name, name))
    section.table(f"Ranking by {criterion}", ranking.rename(columns=_capitals), most_open=30)
    return section


def _capitals(name: str) -> str:
    return name.upper() if len(name) <= 4 or name == "sabic" else name


def _profiles(best: Any, tables: Tables) -> Section:
    section = Section("Class profiles")
    section.text("Classes count from 0, largest first, here and in classes.csv.")
    section.figure(best.barplot(), "What each class looks like in each column")
    section.tables(tables)
    return section


def _dependencies(best: Any, tables: Tables) -> Section:
    section = Section("Dependencies")
    residuals = tables.pop(RESIDUALS, None)
    if hasattr(best, "plot_blocks"):
        section.text("Within a class, the model lets the columns of a block depend on each other.")
        section.figure(best.plot_blocks(), "The blocks of dependent columns")
    section.tables(tables)
    if residuals is not None:
        section.text(
            "A bivariate residual measures the association between two categorical columns that "
            "the model leaves unexplained. Pairs are flagged where chance cannot account for it."
        )
        if best.n_components_ <= MOST_HEAT_MAPS:
            figure = best.local_dependence(n_replicates=0).plot()
            section.figure(figure, "Residuals, and the association of columns within each class")
        section.table(RESIDUALS, residuals)
    if (correlations := _correlations(best)) is not None:
        section.text("The model lets continuous columns be correlated within a class.")
        section.table("Strongest correlations within classes", correlations)
    if not section.blocks:
        section.text("The model takes the columns to be independent within each class.")
    return section


def _correlations(best: Any) -> pd.DataFrame | None:
    model, columns = best._model, names(best._model.schema.continuous)
    correlated = any(getattr(term, "correlated", False) for term in model.families)
    if not correlated or not 1 < len(columns) <= MOST_CORRELATED:
        return None
    first, second = np.triu_indices(len(columns), 1)
    matrices = np.nan_to_num(best.covariances_)  # a noise class has none
    spread = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2)).clip(1e-150)
    values = (matrices[:, first, second] / spread[:, first] / spread[:, second]).T
    pairs = pd.MultiIndex([columns, columns], [first, second], names=["first", "second"])
    strongest = np.argsort(-np.abs(values).max(axis=1), kind="stable")[:MOST_PAIRS]
    return pd.DataFrame(values, pairs, class_index(best._class_labels)).iloc[strongest]


def _map(best: Any) -> Section:
    section = Section("Map")
    section.text("Rows that are alike lie close together. Each has the colour of its class.")
    view, schema = best._view(), best._model.schema
    if numeric := schema.continuous or schema.counts:
        section.figure(overview(view, with_map=False), "Pairs of the numeric columns, by class")
    if not can_map(best):
        section.text(f"No map is drawn of more than {MOST_MAPPED_LEVELS:,} levels.")
    elif len(schema.categorical) > 1 or not numeric:
        section.figure(correspondence_map(view), "A map of the categorical columns, by class")
    return section


def _fit(analysis: Analysis, tables: Tables) -> Section:
    section = Section("Fit and uncertainty")
    facts = analysis.summary.facts
    shown = {k: v for k, v in facts.items() if k not in ("Continuous", "Categorical", "Counts")}
    section.table("The best model", pd.DataFrame([shown], [""], dtype=object))
    section.tables(tables)
    return section


def _reproduction(analysis: Analysis) -> Section:
    section = Section("To reproduce this")
    section.code(recipe.command(analysis))
    section.text("The same in Python:")
    section.code(recipe.script(analysis))
    return section
