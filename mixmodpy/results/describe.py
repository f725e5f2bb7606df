"""The parts of a summary that every fitted mixture has."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mixmodpy.fitted.fitted import Fitted
from mixmodpy.model.model import Model
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.results.summary import Summary
from mixmodpy.tables.schema import TYPES, Schema, names
from mixmodpy.tables.table import Table


def column_facts(model: Model) -> dict[str, str]:
    """Which type each column was given."""
    types = model.column_types()
    titles = {kind: kind.replace("_", " ").capitalize() for kind in TYPES} | {"count": "Counts"}
    return {
        title: listing(columns, most=40)
        for kind, title in titles.items()
        if (columns := [name for name, own in types.items() if own == kind])
    }


def label_tables(schema: Schema) -> dict[str, pd.DataFrame]:
    """What the columns' names stand for, if any has a label."""
    if not (labels := schema.labels):
        return {}
    columns = pd.Index(list(labels), name="column", tupleize_cols=False)
    return {"Column labels": pd.DataFrame({"label": list(labels.values())}, columns)}


def parameter_tables(model: Model, classes: pd.Index) -> dict[str, pd.DataFrame]:
    """Each factor's tables. Those of one title and one form are joined, and others numbered.

    Loadings are never joined, since each term has traits of its own.
    """
    tables: dict[str, pd.DataFrame] = {}
    for number, (factor, schema) in enumerate(model.blanked.parts_described):
        for title, table in factor.tables(schema, classes).items():
            shared = "column" in table.index.names and not title.startswith("Loadings")
            if title not in tables:
                tables[title] = table
            elif shared and tables[title].columns.equals(table.columns):
                tables[title] = pd.concat([tables[title], table])
            else:
                tables[f"{title} (term {number})"] = table
    return tables


def row_notes(model: Model, table: Table) -> list[Note]:
    """What was unusual about the training rows, and where a law plainly misses them."""
    notes = []
    if constant := table.schema.of_kind("constant"):
        notes.append(
            Note("constant", f"Constant columns were set aside: {listing(names(constant))}.")
        )
    unused = {
        column.name: [level for level, n in zip(column.levels, counts, strict=True) if not n]
        for column, counts in zip(table.schema.categorical, table.level_counts, strict=True)
        if not counts.all()
    }
    if levels := dict.fromkeys(level for own in unused.values() for level in own):
        text = f"In column {listing(unused)}, some declared levels never occur: {listing(levels)}."
        notes.append(Note("unused_levels", text, columns=unused))
    if table.has_missing:
        text = "Missing values were integrated out, which assumes them missing at random."
        notes.append(Note("missing", text))
    return notes + [x for term, rows in model.on(table) for x in term.remarks(rows, model.shares)]


def fit_warnings(fitted: Fitted) -> list[Note]:
    """If the fit met the cap, and if it is spurious, in which case it is not run to its end."""
    fit, cap, notes = fitted.fit, getattr(fitted.fitter.settings, "max_iter", None) or np.inf, []
    if not fit.converged and (not fit.flaw or fit.n_iter >= cap):
        text = f"The fit stopped at the iteration cap ({fit.n_iter} iterations), before it met the"
        notes.append(
            Note("capped", f"{text} tolerance.", Remedy("raise {}", "max_iter"), warns=True)
        )
    if fit.flaw:
        parts = "This fit is spurious, and its criteria flatter it.", fit.flaw
        advice = "Fewer classes, or a simpler model, may give a sound fit."
        notes.append(Note("spurious", *parts, advice, warns=True))
    return notes


def fit_summary(fitted: Fitted) -> Summary:
    """The criteria and the parameters alone, without inference or an estimator's own parts."""
    model = fitted.model
    facts = {
        "Model": model.name,
        "Classes": f"{fitted.n_components} and noise" if model.noise.any() else model.n_classes,
        "Rows": f"{fitted.n:.10g}",
        **column_facts(model),
        "Log-likelihood": fitted.fit.loglik,
        "Parameters": model.n_parameters,
    }
    criteria = pd.DataFrame([fitted.all_criteria], ["lower is better"]).rename(columns=str.upper)
    tables = label_tables(model.schema) | parameter_tables(model, fitted.classes)
    notes: list[str] = [*fitted.notes, *fit_warnings(fitted)]
    if passed_over := fitted.fit.passed_over:
        text = "A likelier maximum was passed over as spurious."
        notes.append(Note("passed_over", text, passed_over[1], warns=True))
    if discarded := fitted.fit.n_degenerate:
        text = f"{discarded} degenerate start(s) were discarded, short runs included."
        notes.append(Note("discarded", text))
    return Summary(fitted.fitter.title, facts, {"Criteria": criteria} | tables, notes)


def add_design(summary: Summary, design: Mapping[str, float], n: float) -> None:
    """``design`` is ``Sampling.facts`` with the design effect, and n the sum of the weights."""
    parts = [f"{design['n_strata']:,} strata"] * (design["n_strata"] > 1)
    parts += [f"{design['n_clusters']:,} clusters"] * (design["n_clusters"] < design["n_rows"])
    summary.facts["Survey"] = ", ".join(parts) or "no strata or clusters"
    n = round(n)
    rows = (
        "rows" if n == design["n_rows"] else f"rows of the subpopulation (of {design['n_rows']:,})"
    )
    note = (
        f"The weights were rescaled to sum to the {n:,} {rows}, and the log-likelihood is a "
        "pseudo-likelihood."
    )
    if effect := design.get("design_effect"):
        note += f" The criteria, but Mplus's BIC, divide both by the design effect, {effect:.2f}."
    summary.notes.append(Note("weighted", note))
    if alone := design["n_alone"]:
        treatment = "is measured against the mean of all clusters"
        summary.notes.append(
            f"In {alone:,} of the strata there is a single cluster, which "
            f"{'adds no variance' if design['certain'] else treatment}."
        )
