"""A table's headings in plain words, and its figures to the decimals that a paper prints."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from mixmodpy.report.labels import class_title

CRITERIA = (
    "aic",
    "aic3",
    "bic",
    "sabic",
    "caic",
    "icl",
    "icl_bic",
    "exact_icl",
    "il_bayes",
    "micl",
)
HEADINGS = {
    **{name: name.upper().replace("_", "-") for name in (*CRITERIA, "nec")},
    "mplus_bic": "Mplus's BIC",
    "n_components": "Classes",
    "loglik": "Log-likelihood",
    "n_parameters": "Parameters",
    "vlmr_p_value": "VLMR p",
    "bootstrap_p_value": "Bootstrap p",
    "starts_at_best": "Starts at the best",
    "p_value": "p",
    "adjusted_p_value": "Adjusted p",
    "std_error": "Standard error",
    "cramers_v": "Cramér's V",
    "bic_change": "Change in BIC",
    "boundary": "At a bound",
    "df": "df",
    "n": "n",
    "z": "z",
}
TWO_DECIMALS = {*CRITERIA, "loglik", "statistic", "residual", "bic_change", "z", "design_effect"}
TWO_DECIMALS |= {"mplus_bic", "odds_of_correct_classification"}
SHARES = {"smallest_class", "proportion", "assigned_share", "share_missing"}
COUNTS = {"df", "n", "n_parameters", "n_components", "assigned", "missing"}


def heading(key: Any) -> str:
    text = str(key or "").replace("_", " ")
    return HEADINGS.get(key, text[:1].upper() + text[1:])


def headed(table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Of the index, and of the columns. Columns that have a name hold the user's own labels."""
    word: Any = {None: heading, "class": class_title}.get(table.columns.name, str)
    if table.columns.name in ("assigned to", "assigned class"):
        return [*map(heading, table.index.names)], [f"Assigned to {k}" for k in table.columns]
    return [*map(heading, table.index.names)], [*map(word, table.columns)]


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def cell_text(value: Any, key: Any = None, is_share: bool = False) -> str:
    """``key`` names the column, if that is one of ours."""
    if pd.isna(value) is True:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    size = abs(float(value))
    if str(key).endswith("p_value"):
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if size == np.inf:
        return "-∞" if value < 0 else "∞"
    if size >= 1e9 or (key == "odds_of_correct_classification" and size >= 1e5):
        return f"{value:.2e}"
    if key in SHARES:
        return f"{value:.1%}"
    if key in COUNTS:
        return f"{value:.0f}"
    if key in TWO_DECIMALS or size >= 1000:
        return f"{value:.2f}"
    return f"{value:.1e}" if 0 < size < 5e-4 and not is_share else f"{value:.3f}"


def fit_table_shown(table: pd.DataFrame) -> pd.DataFrame:
    """A table of fit as it is printed. ``attrs["marks"]`` has the row and key of each best cell."""
    pairs = zip(table["starts_at_best"], table["starts"], strict=True)
    starts = ["" if pd.isna(every) else f"{best}/{every}" for best, every in pairs]
    shown = table.assign(starts_at_best=starts).drop(columns=["starts", "best", "remark"])
    shown = shown.loc[:, shown.notna().any() & (shown.astype(str) != "").any()].astype(object)
    remarks = [remark.partition(":")[0].lower() for remark in table["remark"]]
    labels = [f"{k} ({x})" if x else str(k) for k, x in zip(table.index, remarks, strict=True)]
    shown.index = pd.Index(labels, name=table.index.name)
    marks = ((i, key) for i, best in enumerate(table["best"]) for key in best.split(", "))
    # A test that favours one class has no figure in that row.
    shown.attrs = {"marks": {(i, k) for i, k in marks if k in shown and pd.notna(shown[k].iloc[i])}}
    return shown
