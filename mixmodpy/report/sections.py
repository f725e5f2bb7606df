"""The page of a report: the finding, and then its grounds, section by section."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixmodpy.engine.tasks import Progress, in_steps
from mixmodpy.fitted.fitted import Fitted, Plan
from mixmodpy.inference.dependence import Pairs, examine
from mixmodpy.model._kernel import instruction_set
from mixmodpy.plots.loadings import loadings_plot
from mixmodpy.plots.overview import correspondence_map, overview
from mixmodpy.plots.profile_plot import MOST_COLUMNS, profile_plot
from mixmodpy.plots.view import View
from mixmodpy.report import choice, relations
from mixmodpy.report.account import Account
from mixmodpy.report.cautions import RESIDUALS, Cautions, cautions
from mixmodpy.report.methods import methods
from mixmodpy.report.missing import Gaps
from mixmodpy.report.page import Page, Section
from mixmodpy.report.pictures import drawing
from mixmodpy.report.words import model_words
from mixmodpy.results import fit_table
from mixmodpy.results.attributes import covariances
from mixmodpy.results.describe import label_tables, parameter_tables
from mixmodpy.results.findings import LocalDependence
from mixmodpy.results.sentences import class_sentences
from mixmodpy.results.traits import loading_table, n_traits
from mixmodpy.tables.schema import names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Words in the titles of those tables of a summary that tell how columns depend on each other.
DEPENDENCE = ("block", "crossing", "mode", "kappa", "rho", "residual")
# Tables of a summary that the table of fit makes needless, or that have a place of their own.
PLACED = ("Criteria", "Standard errors", "Column labels", "Classification")
MOST_HEAT_MAPS = 11
MOST_MAPPED_LEVELS = 1000  # the map decomposes a matrix with a column for each level
MOST_CORRELATED = 200  # columns, since each class has a matrix of them
MOST_PAIRS, MOST_PAIRED = 10, 4
LONGEST_SENTENCE = 330  # characters
MOST_CELLS = 1e9  # of the table of answers, beyond which G-squared says nothing
TALLEST = 11.5  # inches of a profile plot, beyond which the page shows it in parts

Tables = dict[str, pd.DataFrame]


def report_page(
    account: Account, title: str, closing: Sequence[Section] = (), progress: Progress = False
) -> Page:
    said, rows = cautions(account), account.best.table
    gaps = None if rows is None else Gaps.of(rows)
    own = parameter_tables(account.model, account.classes)
    others = {t: table for t, table in account.summary.tables.items() if t not in PLACED}
    dependence = {t: table for t, table in others.items() if _is_of_dependence(t)}
    rest = {t: x for t, x in others.items() if t not in dependence and t not in own}
    rest = {t: x for t, x in rest.items() if not t.endswith(("ratio test", "Rubin test"))}
    profiles = partial(_profiles, tables={t: x for t, x in own.items() if t not in dependence})
    builders: Iterable[Callable[[Account], Section]] = [
        *((_traits, profiles) if account.is_continuum else (profiles, _traits)),
        choice.rivals,
        choice.choice,
        choice.plain_choice,
        _bands,
        relations.predictors,
        partial(relations.outcomes, notes=said.of_outcomes),
        relations.groups,
        partial(_fit, tables=rest, said=said),
        partial(_dependencies, tables=dependence),
        _map,
        partial(_missing, gaps=gaps, said=said),
        partial(_methods, gaps=gaps),
    ]
    with drawing():
        sections = [build(account) for build in in_steps(builders, progress, "section")]
    return Page(
        title,
        account.headline,
        [section for section in (*sections, *closing) if section.blocks],
        f"mixmodpy {metadata.version('mixmodpy')}, compiled engine ({instruction_set()})",
        said.warnings,
        account.evidence
        + account.of_continuum
        + _opening(account)
        + account.relations
        + fit_table.dissent(account.fit, account.best.n_components),
    )


def _opening(account: Account) -> list[str]:
    """The classes' sentences, with fewer columns in each if they would make a wall of text."""
    sentences = account.sentences
    for most in (2, 1):
        if max(map(len, sentences), default=0) > LONGEST_SENTENCE:
            sentences = class_sentences(account.model, account.classes.tolist(), most)
    return sentences


def _is_of_dependence(title: str) -> bool:
    return any(word in title.lower() for word in DEPENDENCE)


def _profiles(account: Account, tables: Tables) -> Section:
    best, single = account.best, account.ranking.automatic and len(account.classes) == 1
    section = Section("The population" if single else "The classes")
    section.text("" if single else model_words(account.model, coded=True))
    if account.model.free_columns:
        section.text("Columns that differ by group are shown here as averages over the groups.")
    draw = partial(profile_plot, View.of(best), errors=account.errors)
    whole, caption = draw(), "What each class looks like, with its share in brackets."
    caption = "What the population looks like." if single else caption
    columns = [name for name in names(account.model.schema.columns) if name in account.model.places]
    is_short = whole.get_figheight() <= TALLEST
    parts = [] if is_short else _in_parts(draw, columns[:MOST_COLUMNS], whole)
    section.figure("profiles", whole, caption, shown=is_short)
    for number, part in enumerate(parts, start=1):
        section.figure(f"profiles-{number}", part, f"{caption} Part {number} of {len(parts)}.")
    if not single:
        _add_sizes(section, account)
    for title, table in tables.items():
        if title not in ("Proportions", "Proportions by group", "Loadings"):
            # Columns with a name are headed as the user wrote them.
            section.tables({title: table.rename_axis(columns=table.columns.name or "column")})
    section.tables(label_tables(account.model.schema))
    if account.errors is not None:
        section.table("standard-errors", "Standard errors", account.errors, most_open=0)
    else:
        section.note(
            "No standard errors were worked out, as they would be slow or need the rows. In "
            "Python, a call of standard_errors() before write_report adds them."
        )
    return section


def _add_sizes(section: Section, account: Account) -> None:
    best = account.best
    sizes = account.summary.tables.get("Classification")
    if sizes is None:
        sizes = pd.DataFrame({"proportion": best.model.shares}, account.classes)
    described = sizes.assign(description=account.sentences) if account.sentences else sizes
    section.table("class-sizes", "Class sizes", described, shown=sizes)
    order = "In classes.csv the classes count from 0, in this order."
    order = order if best.class_names else "Classes count from 0, here and in classes.csv."
    section.note(
        f"{order} A row is assigned to its likeliest class; the average probability tells how "
        "surely." + " Counts are sums of the scaled sampling weights." * bool(account.best.survey)
    )


def _traits(account: Account) -> Section:
    section = Section("The traits")
    if n_traits(account.model):
        loadings = loading_table(account.best)
        section.text(
            "A trait is a continuous quantity that is not observed, and that makes the columns go "
            f"together{' within each class' * (len(account.classes) > 1)}. A loading is the "
            "correlation of a column with a trait. classes.csv has each row's scores."
        )
        section.figure("loadings", loadings_plot(loadings), "The loading of each column.")
        section.table("loadings", "Loadings", loadings, most_open=20)
    return section


def _bands(account: Account) -> Section:
    section = Section("Bands of the population")
    if (bands := account.bands) is not None:
        section.text(
            "These are the classes of the best classical model. One population describes the rows "
            "as well, so read them as stretches of a continuum, with no gaps between them. "
            "classes.csv has each row's band."
        )
        section.items(_opening(bands))
        figure = profile_plot(View.of(bands.best), errors=bands.errors)
        section.figure("bands", figure, "What each band looks like, with its share in brackets.")
        tables = parameter_tables(bands.model, bands.classes)
        section.tables({f"Bands: {title.lower()}": x for title, x in tables.items()}, most_open=0)
    return section


def _in_parts(draw: Callable[..., Any], columns: list[Any], too_tall: Any) -> list[Any]:
    """Plots of runs of these columns, each of which fits on a printed page."""
    from matplotlib import pyplot

    size, parts = -(-len(columns) // int(np.ceil(too_tall.get_figheight() / TALLEST))), []
    for own in (columns[start : start + size] for start in range(0, len(columns), size)):
        pyplot.close(figure := draw(own))
        fits = figure.get_figheight() <= TALLEST or len(own) == 1
        parts += [figure] if fits else _in_parts(draw, own, figure)
    return parts


def _fit(account: Account, tables: Tables, said: Cautions) -> Section:
    section = Section("Fit and classification")
    if "Expected error rate" in (facts := account.summary.facts):
        section.text(
            f"If the model is true, about {facts['Expected error rate']:.1%} of the rows are "
            "assigned to another class than their own."
        )
    if "Goodness of fit" in tables and tables["Goodness of fit"]["df"].max() > MOST_CELLS:
        del tables["Goodness of fit"]
    section.tables(tables)
    section.items(said.notes)
    return section


def _dependencies(account: Account, tables: Tables) -> Section:
    section, best = Section("Dependence within classes"), account.best
    residuals = tables.pop(RESIDUALS, None)
    if (blocks := best.fitter.figure_of_blocks(best)) is not None:
        section.text("Within a class, the model lets the columns of a block depend on each other.")
        section.figure("blocks", blocks, "The blocks of dependent columns.")
    section.tables(tables)
    if residuals is not None:
        flagged = residuals["flagged"].any()
        section.text(
            "A bivariate residual measures the association between two categorical columns that "
            "the model leaves unexplained. "
            + ("The flagged pairs have a large one." if flagged else "No pair has a large one.")
        )
        if flagged and best.table is not None and len(account.classes) <= MOST_HEAT_MAPS:
            caption = "Residuals, and the association of columns within each class."
            section.figure("dependence", _heat_maps(best), caption)
        section.table("residuals", RESIDUALS, residuals)
    if (correlations := _correlations(account)) is not None:
        section.text("The model lets continuous columns be correlated within a class.")
        section.table("correlations", "Strongest correlations within classes", correlations)
    return section


def _heat_maps(fitted: Fitted) -> Figure:
    pairs = Pairs(fitted.model, fitted.rows, np.arange(len(fitted.rows.codes)))
    found = examine(pairs, False, fitted.restart, 0.05, Plan(0, 0))
    return LocalDependence.of(found, fitted.model, fitted.classes).plot()


def _correlations(account: Account) -> pd.DataFrame | None:
    model, columns = account.model, names(account.model.schema.continuous)
    correlated = any(getattr(x, "correlated", getattr(x, "saturated", 0)) for x in model.terms)
    if not correlated or not 1 < len(columns) <= MOST_CORRELATED:
        return None
    first, second = np.triu_indices(len(columns), 1)
    matrices = covariances(model)  # NaN for noise, and for columns never seen together
    spread = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2)).clip(1e-150)
    values = (matrices[:, first, second] / spread[:, first] / spread[:, second]).T
    pairs = pd.MultiIndex([columns, columns], [first, second], names=["first", "second"])
    strongest = np.argsort(-np.abs(np.nan_to_num(values)).max(axis=1), kind="stable")[:MOST_PAIRS]
    return pd.DataFrame(values, pairs, account.classes).iloc[strongest]


def _map(account: Account) -> Section:
    section, schema = Section("Map"), account.model.schema
    if account.best.table is None:
        return section
    view, ending = View.of(account.best), "Each row has the colour of its class."
    if numeric := names((*schema.continuous, *schema.counts)):
        which = f"the first {MOST_PAIRED}" if len(numeric) > MOST_PAIRED else "the"
        figure = overview(view, numeric[:MOST_PAIRED])
        section.figure("pairs", figure, f"Pairs of {which} numeric columns. {ending}")
    if schema.n_levels.sum() > MOST_MAPPED_LEVELS:
        section.text(f"No map is drawn of more than {MOST_MAPPED_LEVELS:,} levels.")
    elif len(schema.categorical) > 1 or not numeric:
        caption = f"Rows with like answers lie close together. {ending}"
        section.figure("map", correspondence_map(view), caption)
    return section


def _missing(account: Account, gaps: Gaps | None, said: Cautions) -> Section:
    section = Section("Missing data")
    if gaps is not None:
        section.text(gaps.sentence)
        if gaps.n_incomplete:
            section.table("missing", "Missing values by column", gaps.by_column)
    section.items(said.left_out)
    return section


def _methods(account: Account, gaps: Gaps | None) -> Section:
    section, (paragraph, references) = Section("Methods"), methods(account, gaps)
    section.text(paragraph)
    section.items(references)
    return section
