"""What ``mixmodpy fit`` does between reading its options and writing its results."""

from __future__ import annotations

import warnings
from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mixmodpy.cli import files
from mixmodpy.cli.study import Study
from mixmodpy.cli.wording import as_option
from mixmodpy.estimators.reporting import account_of, with_classes
from mixmodpy.estimators.search import PLAIN_SIZES, ModelSearch
from mixmodpy.frames.column_types import infer_schema
from mixmodpy.notes import Note, listing, note_of
from mixmodpy.report.account import Account
from mixmodpy.results.summary import Summary
from mixmodpy.saving.registry import estimator_class
from mixmodpy.tables.schema import SHORTHANDS


@dataclass(frozen=True, eq=False)
class Analysis:
    """A file, and the search of its models. ``kept`` has the columns for classes.csv."""

    options: Namespace
    study: Study
    kept: pd.DataFrame
    search: ModelSearch
    account: Account

    @property
    def best(self) -> Any:
        return self.search.best_estimator_

    @cached_property
    def summary(self) -> Summary:
        """The best model's, with the ranking as its first table."""
        summary = self.search.summary()
        doubts = self.account.ranking.doubts  # which stand with the warnings
        summary.notes = [note for note in summary.notes if note not in doubts]
        return summary

    @property
    def remarks(self) -> list[str]:
        """How the file was read, where nothing is in doubt."""
        return [note.worded(as_option) for note in self.study.notes if not note.warns]


def analyse(options: Namespace) -> Analysis:
    kinds = [estimator_class(name) for name in options.model]
    with files.about(options.file):
        study = Study.of(options)
        source, given = study.source, study.arguments()
        kept = files.named_columns(options.keep, source)
        varying = files.named_columns(options.vary, source)
        search = _search(options, kinds, study, varying)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            search.fit(study.table.drop(columns=study.aside), **given)
            account = _account(options, search, study)
    account.raised[:0] = [note for note in study.notes if note.warns]
    account.raised += [note_of(one.message) for one in caught if isinstance(one.message, Warning)]
    account.spell = (account.plain or account).spell = as_option
    rows = files.kept_columns(kept, source, study.cleaned.decisions)
    return Analysis(options, study, rows, search, account)


def _account(options: Namespace, search: ModelSearch, study: Study) -> Account:
    """All that follows the choice of a model."""
    best, columns, raised = with_classes(search), study.roles.columns, []
    if names := options.class_names:
        if len(names) == len(best.weights_):
            best.name_classes(names)
        else:  # no reason to lose the fit
            raised.append(
                f"--class-names gives {len(names)} names, but the best model has "
                f"{len(best.weights_)} classes, which keep their numbers. Give a name for each, "
                "or fix their number with -k."
            )
    predictors = outcomes = None
    if len(best.weights_) == 1 and (columns["predictors"] or columns["outcomes"]):
        raised.append(
            "A single class has no predictors or outcomes to report. To compare classes all the "
            "same, start -k at 2."
        )
    elif columns["predictors"] or columns["outcomes"]:
        table = study.table
        if columns["predictors"]:
            predictors = best.predictors(
                table[columns["predictors"]], method=options.correction or "ml"
            )
        if columns["outcomes"]:
            outcomes = best.outcomes(
                table[columns["outcomes"]],
                method=options.correction or "auto",
                controls=table[columns["controls"]] if columns["controls"] else None,
                column_types=outcome_types(study) or "auto",
            )
    account = account_of(search, predictors, outcomes, options.bootstrap, options.vlmr)
    account.raised = [Note("option", text, warns=True) for text in raised]
    return account


def outcome_types(study: Study) -> dict[str, str]:
    types, names = study.cleaned.column_types, study.roles.columns["outcomes"]
    return {name: SHORTHANDS.get(types[name], types[name]) for name in names if name in types}


def _search(options: Namespace, kinds: list[Any], study: Study, varying: list[str]) -> Any:
    frame = study.table[study.modelled]
    types = {name: kind for name, kind in study.cleaned.column_types.items() if name in frame}
    # Criteria compare only if no model smooths its probabilities.
    shared: dict[str, Any] = {"column_types": types or "auto", "smoothing": 0.0}
    shared |= {"n_init": options.starts} if options.starts else {}
    if absent := [name for name in varying if name not in frame]:
        raise ValueError(
            f"--vary names {listing(absent)}, which is not among the modelled columns."
        )
    shared |= {"invariant": [name for name in frame if name not in varying]} if varying else {}
    estimators = [kind() for kind in kinds]
    for name in ("noise", "select_columns"):
        if asked := getattr(options, name):
            if not all(name in estimator.get_params() for estimator in estimators):
                raise ValueError(f"--{name.replace('_', '-')} is for --model mixture alone.")
            shared[name] = asked
    for estimator in estimators:
        estimator.set_params(**_taken_by([estimator], shared))
    grid = {"n_components": options.k or list(PLAIN_SIZES)}
    if options.covariance and infer_schema(frame, types).continuous:
        grid["covariance"] = options.covariance
    search = ModelSearch(
        estimators,
        _taken_by(estimators, grid),
        criterion=options.criterion,
        plain=options.plain or bool(options.covariance),
        clean=False,
        random_state=options.seed or 0,
        n_jobs=options.threads,
    )
    return search.set_params(grid=None) if search.opening() and not options.k else search


def _taken_by(estimators: list[Any], arguments: dict[str, Any]) -> dict[str, Any]:
    known = {name for estimator in estimators for name in estimator.get_params()}
    return {name: value for name, value in arguments.items() if name in known}
