"""``write_report``, and the figures that a report needs of an estimator."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from mixmodpy.estimators.clusterer import Clusterer
from mixmodpy.estimators.search import ModelSearch
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.io.writing import Occupied, as_path, check_free, spreadsheet_csv
from mixmodpy.notes import note_of
from mixmodpy.report.account import Account
from mixmodpy.report.files import CERTAIN, report_files, write_folder
from mixmodpy.report.sections import report_page
from mixmodpy.results.comparison import fit_table
from mixmodpy.results.findings import affordable_error_table
from mixmodpy.results.outcomes import Outcomes
from mixmodpy.results.predictors import Predictors
from mixmodpy.results.ranking import Ranking
from mixmodpy.saving.documents import ModelFile, as_bytes


def write_report(
    model: Any,
    folder: str | os.PathLike[str],
    *,
    predictors: Any = None,
    outcomes: Any = None,
    bootstrap: int | str = "auto",
    vlmr: bool | str = False,
    title: str = "Latent classes",
    overwrite: bool = False,
) -> Path:
    """Write the report of ``mixmodpy fit``: a page, its figures and tables, and the model.

    Parameters
    ----------
    model : fitted clustering estimator, or ModelSearch
        A loaded model has no rows, so its report lacks the map, the missing data and classes.csv.
    folder : str or path
        It gets report.html, figures/, tables/, tables.xlsx, classes.csv and model.json.
    predictors, outcomes : DataFrame or Series, optional
        Other variables of the training rows. For other than the default methods, pass the result
        of ``model.predictors`` or ``model.outcomes``.
    bootstrap, vlmr
        As in ``ModelSearch.fit_table``.
    title : str
    overwrite : bool
        Whether those files may be replaced. Either all are written, or none.

    Returns
    -------
    Path
        Of the page.

    Examples
    --------
    >>> from mixmodpy import Mixture, data, write_report
    >>> model = Mixture(2, random_state=0).fit(data("faithful"))
    >>> write_report(model, "results")  # doctest: +SKIP
    """
    if isinstance(model, ModelSearch | Clusterer):
        check_is_fitted(model, "results_" if isinstance(model, ModelSearch) else None)
    if not isinstance(best := getattr(model, "best_estimator_", model), Clusterer):
        raise TypeError(
            "write_report takes a clustering estimator such as Mixture, or a ModelSearch among "
            f"them, not {type(best).__name__}."
        )
    folder = as_path(folder)
    try:
        check_free([folder / name for name in CERTAIN], overwrite)
        account = account_of(model, predictors, outcomes, bootstrap, vlmr)
        contents = report_files(report_page(account, str(title), progress=model.progress))
        if best.fitted.table is not None:
            contents["classes.csv"] = _classified(best.fitted)
        contents["model.json"] = as_bytes(ModelFile(best))
        return write_folder(folder, contents, overwrite)[0]
    except Occupied as error:
        remedy = ", or pass overwrite=True" * error.replaceable
        raise Occupied(f"{error} Choose another folder{remedy}.", error.replaceable) from None


def account_of(
    model: Any,
    predictors: Any = None,
    outcomes: Any = None,
    bootstrap: int | str = "auto",
    vlmr: bool | str = False,
) -> Account:
    """Work out all that a report on a clusterer, or on a search among them, tells."""
    best = getattr(model, "best_estimator_", model)
    ranking = Ranking.of_one(best.fitted) if best is model else model.ranking
    entries = [entry for entry in ranking.entries() if entry.line == 0]
    table = fit_table(entries, ranking.criterion, vlmr, bootstrap, model.n_jobs, model.progress)
    if predictors is not None and not isinstance(predictors, Predictors):
        predictors = best.predictors(predictors)
    if outcomes is not None and not isinstance(outcomes, Outcomes):
        outcomes = best.outcomes(outcomes)
    for result in (predictors, outcomes):
        if result is not None and not result.classes.equals(ranking.best.classes):
            raise ValueError(
                f"The {type(result).__name__.lower()} have other classes than this model. Work "
                "them out from it, after any call of name_classes."
            )
    account = Account(ranking, table, affordable_error_table(ranking.best), predictors, outcomes)
    if account.model.schema.groups is not None and ranking.best.table is not None:
        try:
            account.invariance = best.invariance_test()
        except ValueError as error:  # the rest of the report still holds
            account.untested = note_of(error)
    return account


def class_columns(fitted: Fitted, classes: Any, shares: Any, answered: np.ndarray) -> pd.DataFrame:
    """Each row's number from 1, its class, that class's name, and the probability of every class.

    ``classes`` and ``shares`` are those of the rows that ``answered`` anything. Others have none.
    """
    added = {"class": np.asarray(classes, dtype=object)}
    if names := fitted.class_names:
        added["class_name"] = np.array(names, dtype=object)[np.asarray(classes)]
    for label, column in zip(fitted.classes, np.asarray(shares).T, strict=True):
        added[f"probability_{label}"] = column
    table = pd.DataFrame(added, np.flatnonzero(answered)).reindex(range(len(answered)))
    table.insert(0, "row", table.index + 1)
    return table


def _classified(fitted: Fitted) -> bytes:
    """Without the index of the data, which may be names or addresses."""
    table, rows = replace(fitted.rows, index=None), fitted.posterior(probabilities=True)
    answered = table.per_row(~table.empty_rows)
    classes, shares = (table.per_row(x)[answered] for x in (rows.classes, rows.probabilities))
    return spreadsheet_csv(class_columns(fitted, classes, shares, answered))
