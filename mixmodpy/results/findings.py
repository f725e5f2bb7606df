"""What inference found, as labelled tables and as parts of a summary."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mixmodpy.fitted.findings import Dependence, Errors, Separation
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.inference.information import obstacle
from mixmodpy.inference.parameters import blank, flattened, parameter_index
from mixmodpy.inference.study import affordable_errors, with_quick_findings
from mixmodpy.inference.wald import modelled
from mixmodpy.model.model import Model
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.plots import inference as inference_plots
from mixmodpy.results.describe import add_design, fit_summary
from mixmodpy.results.diagnostics import ClassificationDiagnostics, average_table
from mixmodpy.results.ratio_tests import LikelihoodRatioTest, VLMRTest
from mixmodpy.results.summary import Result, Summary
from mixmodpy.search.fitting import MORE_STARTS
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import ANY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PAIRS = 10  # in a summary
RESTATED = ("slope", "threshold")  # of answers, which a summary shows as loadings and probabilities
SOURCES = {
    "observed": "the observed information",
    "outer_product": "the outer product of scores",
    "sandwich": "the sandwich of information and scores",
    "bootstrap": "a bootstrap of the rows",
}
SURVEY_SOURCES = {
    "observed": "the observed information, which ignores the survey's design",
    "outer_product": "the outer product of scores, which ignores the survey's design",
    "sandwich": "linearisation under the survey's design",
    "bootstrap": "a bootstrap of the survey's clusters within its strata",
}
UNTESTED_PAIRS = (
    "Local dependence has no valid test under a survey's design, so there are no p-values. Flags "
    "only mark large residuals."
)
PAIR_COLUMNS = (
    *("residual", "residual_p_value", "cramers_v", "cramers_v_p_value"),
    *("adjusted_p_value", "flagged"),
)


@dataclass(frozen=True, eq=False, repr=False)
class LocalDependence(Result):
    """The association between categorical columns that the classes leave unexplained.

    Attributes
    ----------
    pairs : DataFrame
        A row for each pair of columns, by falling bivariate residual. "cramers_v" pools the
        classes. A pair is "flagged" if its "adjusted_p_value", which allows for the number of
        pairs, is at most alpha; or, with no replicates, if its residual is strong.
    residuals : DataFrame
        The bivariate residuals, column by column.
    cramers_v : DataFrame
        Such a matrix for each class, which ``cramers_v.loc[k]`` picks. V is missing where a
        column does not vary in the class.
    p_value : float
        Of the hypothesis that the model explains every pair; NaN with no replicates.
    """

    pairs: pd.DataFrame
    residuals: pd.DataFrame
    cramers_v: pd.DataFrame
    p_value: float
    _notes: tuple[str, ...]

    @classmethod
    def of(
        cls, found: Dependence, model: Model, classes: pd.Index, surveyed: bool = False
    ) -> LocalDependence:
        columns = _column_names(found, model)
        by_class = [_symmetric(values, columns) for values in np.asarray(found.by_class)]
        return cls(
            _pair_table(found, model),
            _symmetric(found.residual, columns),
            pd.concat(by_class, keys=classes, names=["class", "column"]),
            math.nan if found.adjusted_p_value is None else float(found.adjusted_p_value.min()),
            (*_dependence_notes(found, model), *[UNTESTED_PAIRS] * surveyed),
        )

    @property
    def dependent(self) -> bool:
        """Whether any pair is flagged."""
        return bool(self.pairs["flagged"].any())

    def summary(self) -> Summary:
        """The verdict, and the pairs with the largest residuals."""
        flagged, n_pairs = self.pairs["flagged"], len(self.pairs)
        facts = {"Flagged pairs": f"{flagged.sum()} of {n_pairs}"}
        shown = self.pairs[flagged | (np.arange(n_pairs) < MOST_PAIRS)]
        rest = [f"The table pairs has all {n_pairs}."] * (len(shown) < n_pairs)
        return Summary("Local dependence", facts, {"Pairs": shown}, [*self._notes, *rest])

    def plot(self) -> Figure:
        """Heat maps of the bivariate residuals, and of Cramér's V in each class."""
        flagged = list(self.pairs.index[self.pairs["flagged"]])
        return inference_plots.heat_maps(self.residuals, self.cramers_v, flagged)


def _column_names(found: Dependence, model: Model) -> pd.Index:
    chosen = [model.schema.categorical[j].name for j in found.columns]
    return pd.Index(chosen, tupleize_cols=False)


def _symmetric(values: Floats, columns: pd.Index) -> pd.DataFrame:
    matrix = np.full((len(columns), len(columns)), np.nan)
    first, second = np.triu_indices(len(columns), 1)
    matrix[first, second] = matrix[second, first] = values
    return pd.DataFrame(matrix, columns, columns)


def _pair_table(found: Dependence, model: Model) -> pd.DataFrame:
    columns = _column_names(found, model)
    codes = np.triu_indices(len(columns), 1)
    index = pd.MultiIndex([columns, columns], codes, names=["first", "second"])
    values = {name: getattr(found, name) for name in PAIR_COLUMNS}
    table = pd.DataFrame({name: one for name, one in values.items() if one is not None}, index)
    return table.sort_values("residual", ascending=False, kind="stable")


def _dependence_notes(found: Dependence, model: Model) -> list[str]:
    notes, pairs = [], _pair_table(found, model)
    if found.adjusted_p_value is not None:
        notes.append(
            f"The bootstrap test of Cramér's V within classes has p = "
            f"{found.adjusted_p_value.min():.3g}, from {found.n_replicates} simulated tables."
        )
    if len(flagged := pairs.index[pairs["flagged"]]):
        worst = " and ".join(listing([column]) for column in flagged[0])
        which = worst if len(flagged) == 1 else f"{len(flagged)} pairs, most of all {worst},"
        text = f"Local dependence: {which} go together more than the model allows."
        remedies = _dependence_remedies(model, pair := list(flagged[0]))
        notes.append(Note("dependence", text, *remedies, columns=pair, warns=True))
    return notes


def _dependence_remedies(model: Model, pair: list[Hashable]) -> list[Remedy]:
    if all(model.places[name][0].kind == ANY for name in pair):
        return [Remedy("a further trait, or more classes, may account for it", "")]
    if not any(term.kind == "categorical" and term.independent for term in model.terms):
        return [Remedy("more classes may account for it", "")]
    schema, remedies = model.schema, [Remedy("to free that pair", "joint", pair)]
    others = schema.continuous or schema.counts or schema.groups or model.latent.covariates
    remedies += [Remedy("to model blocks of columns", "model")] * (not others)
    return [*remedies, Remedy("to do without one, leave it out", "drop", pair[1:])]


def error_table(found: Errors, model: Model, classes: pd.Index) -> pd.DataFrame:
    columns = {name: getattr(found, name) for name in ("std_error", "lower", "upper", "boundary")}
    if found.design_effect is not None:
        columns["design_effect"] = found.design_effect
    table = pd.DataFrame(
        {"estimate": flattened(model.blanked)} | columns, parameter_index(model, classes)
    )
    table.attrs["probabilities"] = set(table.index.levels[0]) == {"proportion", "probability"}
    table.attrs |= {"method": found.method, "level": found.level}
    if found.scaling_correction is not None:
        table.attrs["scaling_correction"] = found.scaling_correction
    return table


def affordable_error_table(fitted: Fitted) -> pd.DataFrame | None:
    found = affordable_errors(fitted)
    return None if found is None else error_table(found, fitted.model, fitted.classes)


def _error_notes(found: Errors, model: Model, surveyed: bool) -> list[Note]:
    replicates = f" ({found.n_replicates} replicates)" if found.n_replicates else ""
    df = f", with {found.df:,} degrees of freedom" if found.df else ""
    texts = [
        f"Standard errors and {100 * found.level:g}% intervals are from "
        f"{(SURVEY_SOURCES if surveyed else SOURCES)[found.method]}{replicates}{df}."
    ]
    if found.method == "bootstrap" and (reason := obstacle(model)):
        texts.append(f"The information matrix {reason}.")
    if n_flagged := found.boundary.sum():
        texts.append(
            f"{n_flagged} estimate(s) lie on the boundary, where standard errors do not apply. A "
            "probability there has its interval from the likelihood."
        )
    return [Note("errors", text) for text in texts] + identification_notes(found, model)


def identification_notes(found: Errors, model: Model) -> list[Note]:
    if not (n := (np.isnan(found.std_error) & ~found.boundary & ~blank(model)).sum()):
        return []
    text = (
        f"{n} estimate(s) have no standard error, since the information matrix is singular: the "
        "data do not identify them, or the fit is not at a maximum. Fewer classes may help."
    )
    return [Note("unidentified", text, warns=True)]


def wald_table(found: Separation, model: Model) -> pd.DataFrame:
    columns = {name: getattr(found, name) for name in ("statistic", "df", "p_value")}
    return pd.DataFrame(columns, pd.Index(modelled(model), name="column", tupleize_cols=False))


def _add_fit(summary: Summary, found: Mapping[str, float], surveyed: bool) -> None:
    if not math.isnan(found["relative_entropy"]):
        summary.facts["Relative entropy"] = found["relative_entropy"]
        if "classification_error" in found:
            summary.facts["Expected error rate"] = found["classification_error"]
    if found.get("n_starts", 0) > 1:
        summary.facts["Starts at the best"] = f"{found['n_starts_at_best']} of {found['n_starts']}"
        if found["n_starts_at_best"] == 1:
            text = "Only one start reached the best likelihood, so there may be a better one."
            summary.notes.append(Note("one_start", text, MORE_STARTS, warns=True))
    if math.isfinite(found.get("df", math.inf)):
        _add_deviances(summary, found, surveyed)


def _add_deviances(summary: Summary, found: Mapping[str, float], surveyed: bool) -> None:
    df = int(found["df"]) if found["df"] < 1e12 else found["df"]
    rows = [[found[name], df, found[f"{name}_p_value"]] for name in ("g2", "chi2")]
    summary.tables["Goodness of fit"] = pd.DataFrame(
        rows, ["G-squared", "Chi-squared"], ["statistic", "df", "p_value"]
    )
    if df < 0:
        text = "The model has more parameters than the table of answers can identify."
        summary.notes.append(Note("unidentified", text, warns=True))
    elif surveyed:
        summary.notes.append(
            "G-squared and Chi-squared are not valid tests under a survey's design, and so have no "
            "p-values."
        )
    elif df > 0 and math.isnan(found["g2_p_value"]):
        summary.notes.append(
            "The table of answers is too sparse for G-squared and Chi-squared to have p-values."
        )


def full_summary(fitted: Fitted) -> Summary:
    """That of a clustering: the fit's own, with whichever findings there are."""
    summary, findings = fit_summary(fitted), with_quick_findings(fitted).findings
    model, classes, surveyed = fitted.model, fitted.classes, bool(fitted.survey)
    if fitted.survey:
        add_design(summary, fitted.survey, fitted.n)
    if findings.fit is not None:
        _add_fit(summary, findings.fit, surveyed)
    if findings.averages is not None and len(classes) > 1:
        summary.tables["Average class probabilities"] = average_table(findings.averages, classes)
    if findings.assignments is not None and findings.fit is not None and len(classes) > 1:
        assigned = ClassificationDiagnostics.of(findings.assignments, findings.fit, classes)
        summary.tables["Assignment probabilities"] = assigned.assignment_probabilities
        summary.tables["Classification"] = assigned.classes
    if errors := findings.errors:
        table = error_table(errors, model, classes)
        summary.tables["Standard errors"] = table[~table.index.isin(RESTATED, "parameter")]
        summary.notes += _error_notes(errors, model, surveyed)
    if findings.separation:
        summary.tables["Wald tests of the columns"] = wald_table(findings.separation, model)
        summary.notes += findings.separation.notes
    tests: list[Result] = [LikelihoodRatioTest.of(findings.ratio)] if findings.ratio else []
    tests += [VLMRTest.of(findings.vuong)] if findings.vuong else []
    for test in (one.summary() for one in tests):
        summary.tables[test.title] = test["Likelihood ratio"]
        summary.notes += test.notes
    if pairs := findings.dependence:
        summary.tables["Largest bivariate residuals"] = _pair_table(pairs, model).head(MOST_PAIRS)
        summary.notes += _dependence_notes(pairs, model)
    calls = {"errors": "standard_errors()", "dependence": "local_dependence()"}
    if skipped := [calls[key] for key in findings.postponed if getattr(findings, key) is None]:
        text = f"On a table this large, the summary awaits a call of {' and '.join(skipped)}."
        summary.notes.append(Note("postponed", text))
    return summary
