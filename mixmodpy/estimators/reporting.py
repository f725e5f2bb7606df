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
from mixmodpy.results.traits import n_traits, trait_scores
from mixmodpy.saving.documents import ModelFile, as_bytes
from mixmodpy.tables.table import Table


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
        of ``model.predictors`` or ``model.outcomes``. Where a search found one population, they are
        related to the classes of ``model.plain_search()``.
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
        if (table := best.fitted.table) is not None:
            every, bands = np.ones(len(table.per_row(table.weights)), bool), account.bands
            rows = class_columns(best.fitted, table, every, bands.best if bands else None)
            contents["classes.csv"] = spreadsheet_csv(rows)
        contents["model.json"] = as_bytes(ModelFile(best))
        return write_folder(folder, contents, overwrite)[0]
    except Occupied as error:
        remedy = ", or pass overwrite=True" * error.replaceable
        raise Occupied(f"{error} Choose another folder{remedy}.", error.replaceable) from None


def with_classes(model: Any) -> Any:
    """The estimator whose classes a report relates to other variables.

    Where a search found one population, those are the best plain classes, as bands of it.
    """
    best = getattr(model, "best_estimator_", model)
    if _is_one_population(model) and model.plain_search().n_components_ > 1:
        return model.plain_search().best_estimator_
    return best


def _is_one_population(model: Any) -> bool:
    found = isinstance(model, ModelSearch) and model.n_components_ == 1 and model.ranking.evidence
    return bool(found) and model.fitted.table is not None


def account_of(
    model: Any,
    predictors: Any = None,
    outcomes: Any = None,
    bootstrap: int | str = "auto",
    vlmr: bool | str = False,
) -> Account:
    """Work out all that a report on a clusterer, or on a search among them, tells."""
    best, plain = getattr(model, "best_estimator_", model), None
    ranking = Ranking.of_one(best.fitted) if best is model else model.ranking
    tested = ranking.automatic and (vlmr or bootstrap not in ("auto", 0))
    if _is_one_population(model) or (tested and best.fitted.table is not None):
        of_bands = None, None
        if with_classes(model) is not best:
            of_bands, predictors, outcomes = (predictors, outcomes), None, None
        plain = account_of(model.plain_search(), *of_bands, bootstrap, vlmr)
        bootstrap, vlmr = 0, False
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
    errors = affordable_error_table(ranking.best)
    account = Account(ranking, table, errors, predictors, outcomes, plain=plain)
    if account.model.schema.groups is not None and ranking.best.table is not None:
        try:
            account.invariance = best.invariance_test()
        except ValueError as error:  # the rest of the report still holds
            account.untested = note_of(error)
    return account


def class_columns(
    fitted: Fitted, table: Table, answered: np.ndarray, bands: Fitted | None = None
) -> pd.DataFrame:
    """Each row's number from 1, its class and that class's name, the probability of every class,
    its scores on any traits, and its band.

    The ``table`` has a row for each that ``answered``. The others are blank.
    """
    table = replace(table, index=None)  # which may be names or addresses
    rows = fitted.posterior(table, True)
    added = _labelled("class", fitted, table.per_row(rows.classes))
    for label, column in zip(fitted.classes, table.per_row(rows.probabilities).T, strict=True):
        added[f"probability_{label}"] = column
    for at, column in enumerate(trait_scores(fitted, table).T if n_traits(fitted.model) else (), 1):
        added[f"trait_{at}"] = column
    if bands is not None:
        added |= _labelled("band", bands, table.per_row(bands.posterior(table).classes))
    found = pd.DataFrame(added, np.flatnonzero(answered))[table.per_row(~table.empty_rows)]
    found = found.reindex(range(len(answered)))
    found.insert(0, "row", found.index + 1)
    return found


def _labelled(title: str, fitted: Fitted, classes: np.ndarray) -> dict[str, np.ndarray]:
    labels = fitted.classes.to_numpy(object)[classes]
    if fitted.class_names:
        return {title: classes.astype(object), f"{title}_name": labels}
    return {title: labels}
