"""Fits many candidate models and ranks them."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, clone, is_classifier
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from mixmodpy.criteria.folds import split
from mixmodpy.criteria.information import INFORMATION_CRITERIA, rank_of
from mixmodpy.engine.tasks import Progress
from mixmodpy.estimators.automatic import OPEN_CRITERIA, Opening, left_open, search_automatically
from mixmodpy.estimators.base import MixtureEstimator, warn_of
from mixmodpy.estimators.candidates import Candidate, Job, fit_candidates
from mixmodpy.estimators.error_rates import (
    DoubleCrossValidation,
    double_cross_validation,
    fold_count,
)
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.estimators.routing import RoutingSearch
from mixmodpy.frames import validation
from mixmodpy.notes import Note, as_note, listing, warn
from mixmodpy.results import comparison
from mixmodpy.results.evidence import Evidence
from mixmodpy.results.ranking import Ranking
from mixmodpy.results.summary import Summary
from mixmodpy.saving.documents import save
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CRITERIA = (*INFORMATION_CRITERIA, "cv", "icl_bic", "exact_icl", "il_bayes", "micl")
PLAIN_SIZES = range(1, 7)
Grid = Mapping[str, Iterable[Any]]


class ModelSearch(MetaEstimatorMixin, RoutingSearch):
    """Find the best model of a table.

    Unless a law is named, the search is automatic. It chooses each column's shape, the dependence
    within classes, and the number of classes up to 12, with one population as a rival. Otherwise it
    fits every estimator with every combination in the grid.

    Parameters
    ----------
    estimators : estimator or list of estimators, optional
        By default a ``Mixture()``.
    grid : dict of lists, or list of such dicts, optional
        For example ``{"n_components": range(1, 7), "covariance": COVARIANCES}``. An estimator
        skips the arguments that it does not have. With "n_components" alone, the search is
        automatic within those.
    plain : bool
        Whether to rank the classical models by plain maximum likelihood, in place of the automatic
        search. Without a grid they have 1 to 6 classes.
    clean : bool or dict
        Whether the automatic search first cleans a DataFrame as ``read_table`` does a file. A dict
        holds arguments of that, such as ``{"include": ["id"]}``.
    criterion : str
        "bic", "icl", "nec", "aic", "aic3", "caic" or "sabic"; "cv", a classifier's cross-validated
        error; or "icl_bic", "exact_icl" or "il_bayes", which are -2 times the functions of those
        names in ``mixmodpy.criteria``. Or "micl", with ``select_columns="micl"``.
        In a survey they allow for its design, but for "mplus_bic". The lowest value wins. A
        candidate for which the criterion is not defined counts as failed.
    random_state : int, generator or None
        The seed of the candidates that have none.
    n_jobs : int, optional
        The number of threads; by default every core.
    progress : "auto" or bool

    Attributes
    ----------
    results_ : DataFrame
        A row for each candidate, the best first. Spurious fits follow the sound ones, with
        their reason in "spurious". One that failed comes last, and has its reason in "error".
    estimators_ : list
        The fitted estimator of each row, or None.
    best_estimator_ : estimator
        The search has all its methods and attributes, such as ``plot`` and ``labels_``.
    best_params_ : dict
    one_population_ : Mixture
        After an automatic search, the best model with a single class.

    Examples
    --------
    >>> from mixmodpy import Mixture, ModelSearch, data
    >>> ModelSearch(random_state=0).fit(data("penguins").iloc[:, 2:6]).n_components_
    3
    >>> grid = {"n_components": [2, 3, 4], "covariance": ["EEE", "VVV"]}
    >>> search = ModelSearch(Mixture(), grid, random_state=0).fit(data("faithful"))
    >>> search.best_params_
    {'covariance': 'EEE', 'n_components': 3}

    References
    ----------
    Schwarz (1978), Estimating the dimension of a model.

    Biernacki, Celeux and Govaert (2000), Assessing a mixture model for clustering with the
    integrated completed likelihood.
    """

    def __init__(
        self,
        estimators: MixtureEstimator | Sequence[MixtureEstimator] | None = None,
        grid: Grid | Sequence[Grid] | None = None,
        *,
        criterion: str = "bic",
        plain: bool = False,
        clean: bool | Mapping[str, Any] = True,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
    ) -> None:
        self.estimators = estimators
        self.grid = grid
        self.criterion = criterion
        self.plain = plain
        self.clean = clean
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, **options: Any) -> Self:
        """Fit the candidates. The arguments are those of their own ``fit``."""
        validation.one_of("criterion", self.criterion, CRITERIA)
        validation.check_threads(self.n_jobs, self.progress)
        for name in ("one_population_", "_plain_"):
            self.__dict__.pop(name, None)
        if opening := self.opening():
            found = search_automatically(opening, self, X, y, sample_weight, options)
            self._rank(found[1 not in (opening.named or [1]) :])
            self.one_population_ = None if found[0].error else found[0].estimator
        else:
            self._rank(self._as_named(X, y, sample_weight, options))
        warn_of(self.best_estimator_.fitted)
        for doubt in (doubt for doubt in self.ranking.doubts if doubt.warns):
            warn(doubt)
        return self

    def opening(self) -> Opening | None:
        # What is left to an automatic search, if this is one. Not in the users' reference.
        automatic = not validation.flag("plain", self.plain) and self.criterion in OPEN_CRITERIA
        return left_open(self.templates(), self._grids()) if automatic else None

    def _as_named(
        self, X: Any, y: Any, sample_weight: Any, options: dict[str, Any]
    ) -> list[Candidate]:
        candidates = self._candidates()
        tables: dict[Hashable, Table | Exception] = {}
        # All must type the columns alike, so one that names a law for numbers does it.
        for estimator, *_ in sorted(
            candidates, key=lambda c: not c.estimator.fitter.names_numeric_law
        ):
            if estimator.fitter.encoding not in tables:
                try:
                    tables[estimator.fitter.encoding] = estimator.fitter.training_table(
                        X, y, sample_weight, **options
                    )
                except ValueError as error:
                    tables[estimator.fitter.encoding] = error
        if all(isinstance(table, Exception) for table in tables.values()):
            raise next(table for table in tables.values() if isinstance(table, Exception))
        jobs = [(c, tables[c.estimator.fitter.encoding]) for c in candidates]
        return fit_candidates(jobs, self.criterion, self.n_jobs, self.progress)

    def evidence(self) -> Evidence:
        """How the best classes compare with one population, after an automatic search.

        Examples
        --------
        >>> from mixmodpy import ModelSearch, data
        >>> ModelSearch(random_state=0).fit(data("faithful")).evidence().strength
        'very strong'

        References
        ----------
        Bauer and Curran (2004), The integration of continuous and discrete latent variable models.
        """
        if (found := self.ranking.evidence) is None:
            raise ValueError(
                "The evidence needs an automatic search that had a sound fit with several classes. "
                "Such a search names no law, and is not plain."
            )
        return found

    def plain_search(self) -> ModelSearch:
        """The search of ``plain=True``, on the rows of this automatic one. It is run once."""
        if "_plain_" not in vars(self):
            best, search = self._best(), clone(self).set_params(plain=True)
            jobs: list[Job] = [(one, best.fitted.rows) for one in search._candidates()]
            for one, _ in jobs:
                one.estimator.column_types = best.column_types
            search._rank(fit_candidates(jobs, self.criterion, self.n_jobs, self.progress))
            for one in filter(None, search.estimators_ if best.fitted.cleaning else ()):
                one.fitted.details["cleaning"] = best.fitted.details["cleaning"]
            self._plain_ = search
        return self._plain_

    def double_cross_validate(
        self, X: Any, y: Any, sample_weight: Any = None, *, cv: int | str = 10
    ) -> DoubleCrossValidation:
        """The error rate of a search among classifiers, the choice of the best one included.

        The whole search is run without each fold in turn, and its winner is tested on that fold.
        The search itself need not be fitted, and is left as it is.

        Parameters
        ----------
        X, y, sample_weight
            As for ``fit``.
        cv : int or "loo"
            The number of these outer folds. The inner ones are the classifiers' own.
        """
        validation.one_of("criterion", self.criterion, CRITERIA)
        validation.check_threads(self.n_jobs, self.progress)
        candidates = self._candidates()
        if not all(is_classifier(candidate.estimator) for candidate in candidates):
            raise TypeError("Double cross-validation is for searches among MixtureClassifier.")
        if len({candidate.estimator.fitter.encoding for candidate in candidates}) > 1:
            raise ValueError("Double cross-validation needs one column_types for all candidates.")

        def select(training: Table) -> tuple[Any, str]:
            fresh = [c._replace(estimator=clone(c.estimator)) for c in candidates]
            best = self._ranked(fit_candidates([(c, training) for c in fresh], self.criterion))[0]
            return best.estimator, best.estimator.fitted.model.name

        first = clone(candidates[0].estimator)
        table = first.fitter.training_table(X, y, sample_weight)
        folds = split(table, fold_count(cv), validation.draw_seed(first.random_state))
        return double_cross_validation(table, folds, select, self.n_jobs, self.progress)

    def templates(self) -> list[Any]:
        several = isinstance(self.estimators, list | tuple)
        templates: list[Any] = list(self.estimators) if several else [self.estimators]  # type: ignore[arg-type]
        templates = [Mixture()] if self.estimators is None else templates
        if not templates or not all(isinstance(one, MixtureEstimator) for one in templates):
            raise TypeError(f"estimators must be estimators such as Mixture(), not {templates!r}.")
        return templates

    def _grids(self) -> list[dict[str, list[Any]]]:
        given: Any = self.grid if isinstance(self.grid, list | tuple) else [self.grid or {}]
        return [{name: _choices(values) for name, values in dict(g).items()} for g in given]

    def _candidates(self) -> list[Candidate]:
        templates, grids = self.templates(), self._grids()
        seed = validation.draw_seed(self.random_state)
        if (opening := left_open(templates, grids)) and opening.named is None:
            grids = [{"n_components": list(PLAIN_SIZES)}]
        arguments = [set(template.get_params(deep=False)) for template in templates]
        if unknown := {name for grid in grids for name in grid}.difference(*arguments):
            raise ValueError(f"No estimator has the grid's argument {listing(sorted(unknown))}.")
        candidates = []
        for number, (template, known) in enumerate(zip(templates, arguments, strict=True)):
            usable = [{name: grid[name] for name in grid if name in known} for grid in grids]
            blank = clone(template)
            for settings in ParameterGrid(usable):
                estimator = copy.copy(blank)  # clone would take as long as a small fit
                vars(estimator).update(settings)
                if estimator.random_state is None:
                    estimator.random_state = seed
                others = [pair for pair in settings.items() if pair[0] != "n_components"]
                line = number, *((name, id(value)) for name, value in others)
                candidates.append(Candidate(estimator, settings, line))
        return candidates

    def _ranked(self, candidates: list[Candidate]) -> list[Candidate]:
        ranked = sorted(
            candidates,
            key=lambda c: (bool(c.error), bool(c.flaw), rank_of(self.criterion, c.value)),
        )
        if ranked[0].error:
            reasons = list(dict.fromkeys(candidate.error for candidate in ranked))
            raise FitError(
                Note("all_failed", f"All {len(ranked)} candidate(s) failed.", *reasons[:3])
            )
        return ranked

    def _rank(self, candidates: list[Candidate]) -> None:
        ranked = self._ranked(candidates)
        results = pd.DataFrame([_row(candidate, self.criterion) for candidate in ranked])
        self.results_ = results.assign(
            spurious=[str(candidate.flaw) for candidate in ranked],
            error=[str(candidate.error) for candidate in ranked],
        )
        self._errors_ = [candidate.error for candidate in ranked]  # which a model file has as text
        self.estimators_ = [None if c.error else c.estimator for c in ranked]
        self.best_estimator_, self.best_params_ = ranked[0].estimator, ranked[0].settings

    @property
    def ranking(self) -> Ranking:
        # For the report and the command, and so left out of the users' reference.
        check_is_fitted(self, "results_")
        fits = [one and one.fitted for one in self.estimators_]
        settings = ["estimator", *(name for name in self.best_params_ if name != "n_components")]
        rows = self.results_.to_dict("records")
        kinds = [repr([row.get(name) for name in settings]) for row in rows]
        own = [
            one and repr((one.fitter.name, vars(one.fitter.changed(n_components=0).settings)))
            for one in fits
        ]
        # A failed candidate is known only by the settings of its row.
        lines = [
            line or own[kinds.index(kind)] or kind for line, kind in zip(own, kinds, strict=True)
        ]
        seeded = any(one.random_state is not None for one in self.templates())
        seed = self.best_estimator_.random_state if seeded else self.random_state
        errors = getattr(self, "_errors_", None) or list(map(as_note, self.results_["error"]))
        if "one_population_" not in vars(self):
            return Ranking(self.results_, fits, errors, list(lines), self.criterion, seed)
        rival = self.one_population_ and self.one_population_.fitted
        return Ranking(
            self.results_, fits, errors, [0] * len(fits), self.criterion, seed, True, rival
        )

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self.templates()[0])

    def __getattr__(self, name: str) -> Any:
        if "best_estimator_" in self.__dict__ and _is_forwarded(name):
            return getattr(self.best_estimator_, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        theirs = filter(_is_forwarded, dir(self.__dict__.get("best_estimator_")))
        return sorted({*super().__dir__(), *theirs})

    def _best(self) -> Any:
        check_is_fitted(self, "results_")
        return self.best_estimator_

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None, **options: Any) -> Any:
        """Fit the candidates, and return the best one's ``labels_``."""
        return self.fit(X, y, sample_weight, **options).labels_

    def predict(self, X: Any, **options: Any) -> Any:
        """The best estimator's classes."""
        return self._best().predict(X, **options)

    def predict_proba(self, X: Any, **options: Any) -> Any:
        """The best estimator's class probabilities."""
        return self._best().predict_proba(X, **options)

    def score_samples(self, X: Any, **options: Any) -> Any:
        """The best estimator's log-densities."""
        return self._best().score_samples(X, **options)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None, **options: Any) -> float:
        """The best estimator's score."""
        return self._best().score(X, y, sample_weight, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the ranking and every fitted candidate as JSON. ``load`` reads them back."""
        save(self, path)

    def summary(self) -> Summary:
        """The best estimator's summary, with the ranking as its first table."""
        return self.ranking.added_to(self._best().summary(), is_classifier(self))

    def fit_table(self, *, vlmr: bool | str = False, bootstrap: int | str = "auto") -> pd.DataFrame:
        """The table of fit of a paper: a row for each candidate, in order of K.

        Parameters
        ----------
        vlmr : bool or "auto"
            Whether to make the Vuong-Lo-Mendell-Rubin test. "auto" makes it where it is quick.
        bootstrap : "auto" or int
            "auto" tests the winner's kind of model up to the first K that is not rejected, on as
            few simulated tables as that takes. A number tests every row on so many; 0 tests none.

        Returns
        -------
        DataFrame
            Indexed by "n_components", with "loglik", "n_parameters", "aic", "bic", "sabic", "caic",
            "icl", "entropy", "smallest_class", "starts_at_best" and "starts". "vlmr_p_value" and
            "bootstrap_p_value" test a row against the same model with one class fewer. "remark"
            says why a fit failed or is spurious. "best" names the columns that favour the row,
            among the sound fits. ``attrs["notes"]`` says why any test is missing.
            Under a survey the criteria allow for its design, and "mplus_bic" is the BIC that
            does not.

            With several kinds of model, "model" names each, and the winner's kind comes first.
            After an automatic search each K has its own model, and so no test.

        Examples
        --------
        >>> from mixmodpy import Mixture, ModelSearch, data
        >>> search = ModelSearch(grid={"n_components": [1, 2, 3]}, plain=True, random_state=0)
        >>> search.fit(data("faithful")).fit_table().loc[:2, ["loglik", "bic"]].round(1)
                      loglik     bic
        n_components
        1            -1289.8  2607.6
        2            -1130.3  2322.2
        """
        if is_classifier(self._best()):
            raise TypeError(
                "A table of fit compares numbers of classes, which classifiers are given."
            )
        return comparison.fit_table(
            self.ranking.entries(), self.criterion, vlmr, bootstrap, self.n_jobs, self.progress
        )

    def name_classes(self, names: Sequence[str] | Mapping[int, str] | None) -> Self:
        """Name the classes of the best estimator."""
        self._best().name_classes(names)
        return self

    def plot_criterion(self, ax: Axes | None = None) -> Axes:
        """The criterion against the number of classes, with a curve for each model.

        If that number is the same for all, as for classifiers, the models are listed by rank.
        """
        return self.ranking.plot(self.results_["model"].tolist(), ax)


def _is_forwarded(name: str) -> bool:
    """All but an estimator's private members and its requests for metadata, which are its own."""
    return not name.startswith("_") and not name.endswith("_request")


def _choices(values: Any) -> list[Any]:
    single = isinstance(values, str | Mapping) or not np.iterable(values)
    return [values] if single else list(values)


def _row(candidate: Candidate, criterion: str) -> dict[str, Any]:
    estimator = candidate.estimator
    row = {"estimator": type(estimator).__name__, "model": "failed", **candidate.settings}
    if candidate.error:
        return row | {"n_components": getattr(estimator, "n_components", math.nan)}
    return row | {
        "model": estimator.fitted.model.name,
        "n_components": estimator.n_components_,
        "loglik": estimator.loglik_,
        "n_parameters": estimator.n_parameters_,
        **estimator.fitted.all_criteria,
        criterion: candidate.value,
        "converged": estimator.converged_,
    }
