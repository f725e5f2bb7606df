"""What inference found, as labelled tables and as parts of a summary."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mixmodpy.families.model import Model
from mixmodpy.inference.findings import Dependence, Errors, Findings, Ratio
from mixmodpy.inference.parameters import flattened, parameter_index
from mixmodpy.report import inference_plots
from mixmodpy.report.summary import Summary
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PAIRS = 10  # in a summary
SOURCES = {
    "observed": "the observed information",
    "outer_product": "the outer product of scores",
    "bootstrap": "a bootstrap of the rows",
}
PAIR_COLUMNS = (
    *("residual", "residual_p_value", "cramers_v", "cramers_v_p_value"),
    *("adjusted_p_value", "flagged"),
)


class Result:
    """An outcome that prints, and shows in a notebook, as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest(Result):
    """The bootstrap test of K classes against K + 1.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    p_value : float
        Small if K classes are too few. It is at least 1 / (1 + the number of replicates).
    replicates : ndarray
        The statistic on each simulated table that could be fitted.
    table : DataFrame
        The two models, with the test in the row of the larger one.
    """

    statistic: float
    p_value: float
    replicates: Floats
    table: pd.DataFrame

    @classmethod
    def of(cls, found: Ratio) -> LikelihoodRatioTest:
        columns = {
            "loglik": found.loglik,
            "n_parameters": found.n_parameters,
            "statistic": (math.nan, found.statistic),
            "p_value": (math.nan, found.p_value),
        }
        sizes = pd.Index([found.n_components, found.n_components + 1], name="n_components")
        table = pd.DataFrame(columns, sizes)
        return cls(found.statistic, found.p_value, found.replicates.copy(), table)

    def summary(self) -> Summary:
        """The two models and the verdict."""
        fewer, more = self.table.index
        note = (
            f"The test of {fewer} against {more} classes has p = {self.p_value:.3g}, from "
            f"{len(self.replicates)} simulated tables. A small p speaks for more classes."
        )
        tables = {"Likelihood ratio": self.table}
        return Summary("Bootstrap likelihood-ratio test", {}, tables, [note])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The observed statistic against a histogram of the simulated ones."""
        return inference_plots.null_distribution(
            self.replicates, self.statistic, self.p_value, self.table.index[0], ax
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
    def of(cls, found: Dependence, model: Model, classes: pd.Index) -> LocalDependence:
        columns = _column_names(found, model)
        by_class = [_symmetric(values, columns) for values in np.asarray(found.by_class)]
        return cls(
            _pair_table(found, model),
            _symmetric(found.residual, columns),
            pd.concat(by_class, keys=classes, names=["class", "column"]),
            math.nan if found.adjusted_p_value is None else float(found.adjusted_p_value.min()),
            tuple(_dependence_notes(found, model)),
        )

    @property
    def dependent(self) -> bool:
        """Whether any pair is flagged."""
        return bool(self.pairs["flagged"].any())

    def summary(self) -> Summary:
        """The pairs and the verdict."""
        return Summary("Local dependence", {}, {"Pairs": self.pairs}, list(self._notes))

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
        remedy = "More classes may account for it."
        if any(term.kind == "categorical" and term.independent for term in model.families):
            remedy = (
                "A term laws.joint([...]) frees one pair. comodes.ConditionalModes and "
                "clustericat.ConditionalCorrelation search for such dependence; with this model it "
                "takes more classes, which may mean nothing."
            )
            if model.schema.continuous or model.schema.counts:
                remedy += " Those two take the categorical columns alone."
        worst = " and ".join(listing([column]) for column in flagged[0])
        notes.append(
            f"Local dependence: {len(flagged)} pair(s) of columns are associated beyond what the "
            f"model explains, most of all {worst}. {remedy}"
        )
    return notes


def error_table(found: Errors, model: Model, classes: pd.Index) -> pd.DataFrame:
    columns = {name: getattr(found, name) for name in ("std_error", "lower", "upper", "boundary")}
    table = pd.DataFrame({"estimate": flattened(model)} | columns, parameter_index(model, classes))
    table.attrs["probabilities"] = set(table.index.levels[0]) == {"proportion", "probability"}
    return table


def _error_notes(found: Errors) -> list[str]:
    replicates = f" ({found.n_replicates} replicates)" if found.n_replicates else ""
    notes = [
        f"Standard errors and {100 * found.level:g}% intervals are from "
        f"{SOURCES[found.method]}{replicates}."
    ]
    if n_flagged := found.boundary.sum():
        notes.append(
            f"{n_flagged} estimate(s) lie on the boundary, where standard errors do not apply."
        )
    return notes + identification_notes(found)


def identification_notes(found: Errors) -> list[str]:
    if not (n := (np.isnan(found.std_error) & ~found.boundary).sum()):
        return []
    return [
        f"{n} estimate(s) have no standard error, since the information matrix is singular: the "
        "data do not identify them, or the fit is not at a maximum. Fewer classes may help."
    ]


def average_table(averages: Floats, classes: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame(averages, classes.rename("assigned to"), classes, copy=True)
    table.attrs["probabilities"] = True
    return table


def _add_fit(summary: Summary, found: Mapping[str, float]) -> None:
    if not math.isnan(found["relative_entropy"]):
        summary.facts["Relative entropy"] = found["relative_entropy"]
    if found.get("n_starts", 0) > 1:
        summary.facts["Starts at the best"] = f"{found['n_starts_at_best']} of {found['n_starts']}"
        if found["n_starts_at_best"] == 1:
            summary.notes.append(
                "Only one start reached the best likelihood, so more starts may find a better one."
            )
    if math.isfinite(found.get("df", math.inf)):
        _add_deviances(summary, found)


def _add_deviances(summary: Summary, found: Mapping[str, float]) -> None:
    df = int(found["df"]) if found["df"] < 1e12 else found["df"]
    rows = [[found[name], df, found[f"{name}_p_value"]] for name in ("g2", "chi2")]
    summary.tables["Goodness of fit"] = pd.DataFrame(
        rows, ["G-squared", "Chi-squared"], ["statistic", "df", "p_value"]
    )
    if df < 0:
        summary.notes.append(
            "The model has more parameters than the table of answers can identify."
        )
    elif df > 0 and math.isnan(found["g2_p_value"]):
        summary.notes.append(
            "The table of answers is too sparse for G-squared and Chi-squared to have p-values."
        )


def add_findings(summary: Summary, findings: Findings, model: Model, classes: pd.Index) -> None:
    """Extend a summary by whichever findings there are."""
    if findings.fit is not None:
        _add_fit(summary, findings.fit)
    if findings.averages is not None and len(classes) > 1:
        summary.tables["Average class probabilities"] = average_table(findings.averages, classes)
    if errors := findings.errors:
        summary.tables["Standard errors"] = error_table(errors, model, classes)
        summary.notes += _error_notes(errors)
    if findings.ratio:
        test = LikelihoodRatioTest.of(findings.ratio).summary()
        summary.tables[test.title] = test["Likelihood ratio"]
        summary.notes += test.notes
    if pairs := findings.dependence:
        summary.tables["Largest bivariate residuals"] = _pair_table(pairs, model).head(MOST_PAIRS)
        summary.notes += _dependence_notes(pairs, model)
    calls = {"errors": "standard_errors()", "dependence": "local_dependence()"}
    if skipped := [calls[key] for key in findings.postponed if getattr(findings, key) is None]:
        summary.notes.append(
            f"On a table this large, the summary awaits a call of {' and '.join(skipped)}."
        )
