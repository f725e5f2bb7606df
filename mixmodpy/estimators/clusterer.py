"""What the clustering estimators share."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import DensityMixin

from mixmodpy.criteria.information import normalised_entropy, one_class_loglik, penalised_criteria
from mixmodpy.criteria.selection import rank_columns
from mixmodpy.engine.fitting import Fit
from mixmodpy.engine.soundness import described, spikes_of
from mixmodpy.estimators import profiling, validation
from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.estimators.stepwise import Steps
from mixmodpy.families.model import Model
from mixmodpy.inference import dependence, goodness, study
from mixmodpy.inference.findings import Findings
from mixmodpy.inference.likelihood_ratio import bootstrap_ratio
from mixmodpy.inference.linearisation import given_rows
from mixmodpy.inference.parameters import parameter_index
from mixmodpy.inference.resampling import Plan, Refit, Restart
from mixmodpy.inference.stepwise.outcomes import Options
from mixmodpy.report import findings
from mixmodpy.report.describe import class_index
from mixmodpy.report.diagnostics import ClassificationDiagnostics, average_table
from mixmodpy.report.findings import LocalDependence
from mixmodpy.report.outcomes import Outcomes
from mixmodpy.report.predictors import Predictors
from mixmodpy.report.profile_plot import profile_plot
from mixmodpy.report.ratio_tests import LikelihoodRatioTest, VLMRTest
from mixmodpy.report.summary import Summary
from mixmodpy.report.survey import add_design
from mixmodpy.report.traits import class_sentences
from mixmodpy.saving.records import Record
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.groups import group_columns
from mixmodpy.tables.schema import ColumnTypes
from mixmodpy.tables.survey import Survey, surveyed
from mixmodpy.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_ROWS = (
    "This model does not hold its training rows. Pass them as X, in a pandas DataFrame or an array."
)


class Clusterer(DensityMixin, MixtureEstimator):
    """An estimator that finds the classes itself.

    Its methods of inference work on the training rows. A loaded model has none, and takes them as
    ``X``, with the ``sample_weight``, ``covariates``, ``survey`` and ``groups`` of the fit.
    What is found without ``X`` is kept for summaries and model files.
    """

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, survey: Survey | None = None
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or array of shape (n, number of columns)
            Missing values are integrated out.
        y : ignored
        sample_weight : array of shape (n,), optional
            A weight of 2 counts a row twice.
        survey : Survey, optional
            The sampling weights, strata and clusters of a complex sample.
        """
        table = self._training_table(X, y, sample_weight, survey=survey)
        return self._fit_table(table)._warn_if_capped()

    def _training_table(
        self, X: Any, y: Any, sample_weight: Any, survey: Survey | None = None, **options: Any
    ) -> Table:
        def encode(rows: Any, weights: Any) -> Table:
            return self._encode(rows, y, weights, **options)

        return surveyed(encode, X, sample_weight, survey)

    def _keep_clusters(
        self,
        fit: Fit,
        table: Table,
        notes: Iterable[str] = (),
        reorder: bool = True,
        criteria: dict[str, float] | None = None,
        **details: Any,
    ) -> Self:
        """Record a fit, with its NEC and with the classes in order of falling proportion."""
        if reorder:
            fit = replace(fit, model=fit.model.by_falling_proportion())
        notes = [*notes, *_spike_notes(fit, table)]
        if table.sampling is not None:
            details["survey"] = table.sampling.facts(given_rows(table)[1])
        nec = 1.0
        if fit.model.n_classes > 1:
            nec = normalised_entropy(fit.entropy, fit.loglik, self._one_class(fit.model, table))
        return self._keep(fit, table, {"nec": nec} | (criteria or {}), notes, **details)

    def _one_class(self, model: Model, table: Table) -> float:
        return one_class_loglik(model, table)

    @cached_property
    def labels_(self) -> Any:
        """The likeliest class of each training row, from 0; lazy after a Dask DataFrame."""
        if self._source is not None:
            # A row of weight 0 may hold a level that the fit set aside.
            return copy.copy(self).set_params(handle_unknown="ignore").predict(self._source)
        if self._model and self._table is None:
            raise AttributeError("This model does not hold its training rows. Use predict(X).")
        assert self._table is not None
        return self._table.per_row(self._posterior(self._table).classes)

    def name_classes(self, names: Sequence[str] | Mapping[int, str] | None) -> Self:
        """Name the classes, for every table, figure and model file. ``predict`` keeps numbers.

        Parameters
        ----------
        names : list of str, dict of str by class number, or None
            None takes the names away, and so does a new fit.

        Examples
        --------
        >>> model.name_classes(["Liberals", "Conservatives"]).plot_profiles()  # doctest: +SKIP
        """
        details = {key: x for key, x in self._record.details.items() if key != "class_names"}
        if names is not None:
            details["class_names"] = profiling.checked_names(names, list(self._class_labels))
        self._record_ = replace(self._record, details=details)
        return self

    @property
    def class_names_(self) -> list[str] | None:
        """The names that ``name_classes`` gave, if any."""
        names = self._record.details.get("class_names")
        return (
            names if names is None else profiling.checked_names(names, [*range(len(self.weights_))])
        )

    @property
    def _class_labels(self) -> Sequence[Any]:
        return self.class_names_ or super()._class_labels

    def describe_classes(self) -> pd.Series:
        """Each class in a sentence, from the columns that most set it apart from the others."""
        sentences = class_sentences(self._model, self._class_labels)
        return pd.Series(sentences, class_index(self._class_labels), name="description")

    def plot_profiles(
        self, *, columns: Iterable[Hashable] | None = None, intervals: bool = True
    ) -> Figure:
        """The profile plot of a paper: the columns down the side, and every class with its size.

        Items of two answers have a line for each class, and so do the standardised means of
        numeric columns. Items of more levels have stacked bars, in the order of their scale.

        Parameters
        ----------
        columns : list of column names, optional
            By default the first 100.
        intervals : bool
            They are those of the last call of ``standard_errors``, or else 95% intervals from the
            information matrix, where the model has one and it is not slow.
        """
        errors = profiling.affordable_errors(self) if intervals else None
        return profile_plot(self._view(), columns, errors)

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None, **options: Any) -> Any:
        """Fit the model, and return ``labels_``."""
        return self.fit(X, y, sample_weight, **options).labels_

    def predict(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The likeliest class of each row, from 0."""
        table = self._new_table(X, covariates=covariates, groups=groups)
        return table.per_row(self._posterior(table).classes)

    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> float:
        """The mean log-likelihood of a row."""
        table = self._new_rows(X, sample_weight, covariates, survey, groups)
        return self._posterior(table).loglik / table.total_weight

    def bic(
        self,
        X: Any,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> float:
        """-2 L + ν ln n on these rows. Lower is better."""
        table = self._new_rows(X, sample_weight, covariates, survey, groups)
        return self._criteria_on(table)["bic"]

    def aic(
        self,
        X: Any,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> float:
        """-2 L + 2 ν on these rows. Lower is better."""
        table = self._new_rows(X, sample_weight, covariates, survey, groups)
        return self._criteria_on(table)["aic"]

    def _criteria_on(self, table: Table) -> dict[str, float]:
        rows = self._posterior(table)
        return penalised_criteria(rows.loglik, self.n_parameters_, table.total_weight, rows.entropy)

    def sample(self, n: int = 1, random_state: Any = None) -> tuple[Any, Integers]:
        """Draw n rows from the fitted mixture.

        The seed is ``random_state`` if given, and otherwise the estimator's. With covariates,
        the classes come in their average proportions, ``weights_``.

        Returns
        -------
        X : DataFrame, or array if the model was fitted on one
            Any groups are drawn too, and come last.
        classes : ndarray of shape (n,)
        """
        seed = validation.draw_seed(self.random_state if random_state is None else random_state)
        table, classes = self._model.sample(validation.whole("n", n), np.random.default_rng(seed))
        frame = table.to_frame()
        if table.groups is not None:
            frame = pd.concat([frame, group_columns(table)], axis=1)
        return (frame if table.schema.named else frame.to_numpy()), classes

    def fit_statistics(
        self,
        X: Any = None,
        *,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> pd.DataFrame:
        """The criteria, the entropy and error rate, G² and χ², and the count of starts.

        ``X`` is by default the training rows; the other arguments go with it.

        Returns
        -------
        DataFrame
            A column "value". Models of categorical columns alone have "g2" and "chi2", with "df"
            and their p-values, which are missing if the table averages under 5 rows a cell, or
            under a survey. "residual_df" is poLCA's count, which never exceeds the rows less the
            parameters.
        """
        found = self._classification(X, sample_weight, covariates, survey, groups).fit
        return pd.Series(found, dtype=float).rename_axis("statistic").to_frame("value")

    def average_probabilities(
        self,
        X: Any = None,
        *,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> pd.DataFrame:
        """For the rows assigned to each class, the mean probability of every class.

        Arguments as in ``fit_statistics``.
        """
        averages = self._classification(X, sample_weight, covariates, survey, groups).averages
        if averages is None:
            raise ValueError(NO_ROWS)
        return average_table(averages, class_index(self._class_labels))

    def classification_diagnostics(
        self,
        X: Any = None,
        *,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> ClassificationDiagnostics:
        """Both classification tables, the error rate, each class's odds, and the smallest class.

        Arguments as in ``fit_statistics``.
        """
        found = self._classification(X, sample_weight, covariates, survey, groups)
        if found.assignments is None or found.fit is None:
            raise ValueError(NO_ROWS)
        classes = class_index(self._class_labels)
        return ClassificationDiagnostics.of(found.assignments, found.fit, classes)

    def rank_columns(
        self,
        X: Any = None,
        *,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> pd.DataFrame:
        """The columns by how well each separates the classes, the best first.

        Arguments as in ``fit_statistics``.

        Returns
        -------
        DataFrame
            "loglik_gain" is what a column gains from a law for each class over one law for all,
            given the rows' class probabilities, and "share" is its part of the total. That takes
            "n_parameters" more; "bic_gain" is above 0 if they pay for themselves. "relevant" says
            whether this model gives the column a law for each class.
        """
        fitted = self._study(X, sample_weight, covariates, survey, groups)
        return rank_columns(fitted.model, fitted.table, self.n_jobs)

    def standard_errors(
        self,
        X: Any = None,
        *,
        method: str = "auto",
        level: float = 0.95,
        n_replicates: int = 500,
        random_state: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> pd.DataFrame:
        """Every parameter with its standard error and interval.

        Parameters
        ----------
        X, sample_weight, covariates, survey, groups : optional
            The training data, for a loaded model.
        method : {"auto", "observed", "outer_product", "sandwich", "bootstrap"}
            "observed" and "outer_product" invert that information matrix, of a model fitted by EM;
            poLCA uses the second. "sandwich" combines the two, and holds even if the model is
            wrong; it is Mplus's MLR. "bootstrap" resamples the rows, refits with the structure
            held fixed, and aligns the classes. Those last two follow a survey's design.
            "auto" is "sandwich" in a survey. Otherwise it is "bootstrap" with Gaussian, Student
            or Poisson columns and for the block models, and else "observed". A model without an
            information matrix, such as SAL, always has the bootstrap.
        level : float
            Of the intervals.
        n_replicates : int
        random_state : int, generator or None
            By default the estimator's.

        Returns
        -------
        DataFrame
            Indexed by parameter, class, column and level, with "estimate", "std_error", "lower",
            "upper" and "boundary". The last flags estimates at a bound, such as a probability
            of 0, whose errors are missing or, from a bootstrap, unreliable. In a survey,
            "design_effect" is the variance over that of a simple random sample of as many rows.
        """
        fitted, level = (
            self._study(X, sample_weight, covariates, survey, groups),
            validation.share("level", level),
        )
        method = validation.one_of("method", method, study.METHODS)
        plan = self._plan(n_replicates, random_state, least=2)
        found = study.standard_errors(fitted, method, level, plan)
        for note in findings.identification_notes(found):
            warnings.warn(note, stacklevel=2)
        if X is None:
            self._findings.errors = found
        return findings.error_table(found, self._model, class_index(self._class_labels))

    def parameter_covariance(
        self,
        X: Any = None,
        *,
        method: str = "auto",
        n_replicates: int = 500,
        random_state: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> pd.DataFrame:
        """The covariance matrix of the estimates of ``standard_errors``, whose arguments it takes.

        An estimate without a standard error has a missing row and column.
        """
        fitted = self._study(X, sample_weight, covariates, survey, groups)
        method = validation.one_of("method", method, study.METHODS)
        found = study.spread(fitted, method, self._plan(n_replicates, random_state, least=2))
        index = parameter_index(self._model, class_index(self._class_labels))
        return pd.DataFrame(found.covariance(), index, index)

    def wald_tests(
        self,
        X: Any = None,
        *,
        method: str = "auto",
        n_replicates: int = 500,
        random_state: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> pd.DataFrame:
        """For each column, the Wald test that it does not separate the classes.

        The hypothesis is that all classes have the same mean, rate, answer probabilities or
        ordinal effect in that column. Arguments as in ``standard_errors``.

        Returns
        -------
        DataFrame
            Indexed by column, with "statistic", "df" and "p_value". A column that the model holds
            equal in all classes has no test, and a "df" of 0.
        """
        fitted = self._study(X, sample_weight, covariates, survey, groups)
        method = validation.one_of("method", method, study.METHODS)
        found = study.wald_tests(fitted, method, self._plan(n_replicates, random_state, least=2))
        if X is None:
            self._findings.separation = found
        return findings.wald_table(found, self._model)

    def likelihood_ratio_test(
        self,
        X: Any = None,
        *,
        method: str = "bootstrap",
        alternative: Clusterer | None = None,
        n_replicates: int = 100,
        random_state: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> LikelihoodRatioTest | VLMRTest:
        """Test this model's K classes against K + 1.

        Parameters
        ----------
        method : {"bootstrap", "vlmr"}
            "bootstrap" simulates tables from this model, with the missing cells and the covariates
            of the data, and fits both models to each with this estimator's settings. It is not
            valid in a survey. "vlmr" is the Vuong-Lo-Mendell-Rubin test, with its adjusted form.
            It needs no replicates, and follows a survey's design.
        alternative : fitted estimator, optional
            For "vlmr", the model of more classes, if it has been fitted to these rows already.
            The other arguments are as in ``standard_errors``.
        """
        fitted = self._study(X, sample_weight, covariates, survey, groups)
        table, plan = fitted.table, self._plan(n_replicates, random_state)
        fewer, more = (self._fresh_fit(self.n_components_ + extra) for extra in (0, 1))
        if validation.one_of("method", method, ("bootstrap", "vlmr")) == "vlmr":
            study.check_vuong(fitted, self._model)
            larger = more(table, plan.seed) if alternative is None else self._rival(alternative)
            vuong = study.vuong(fitted, larger)
            for doubt in vuong.doubts:
                warnings.warn(doubt, stacklevel=2)
            if X is None:
                self._findings.vuong = vuong
            return VLMRTest.of(vuong)
        if alternative is not None:
            raise ValueError("alternative is for method='vlmr'. The bootstrap fits its own.")
        loglik = self._posterior(table).loglik
        found = bootstrap_ratio(self._model, loglik, table, fewer, more, plan)
        if X is None:
            self._findings.ratio = found
        return LikelihoodRatioTest.of(found)

    def _rival(self, other: Any) -> Fit:
        """The fit of another estimator, if this one can be tested against it."""
        if not isinstance(other, Clusterer):
            raise TypeError(f"alternative must be a fitted clustering estimator, not {other!r}.")
        if other.n_components_ <= self.n_components_:
            raise ValueError(
                f"alternative has {other.n_components_} class(es), and needs more than this "
                f"model's {self.n_components_}."
            )
        if self._setting != other._setting or not np.isclose(self._record.n, other._record.n):
            raise ValueError(
                "alternative must be fitted to the same rows and columns as this model, with the "
                "same weights, covariates and survey."
            )
        if not other._at_maximum():
            raise ValueError("alternative must be fitted by EM, which ends on a maximum.")
        return other._record.fit

    @property
    def _setting(self) -> tuple[Any, ...]:
        """The columns, covariates and survey, which models must share to be compared."""
        terms = self._design and self._design.terms
        return self._model.schema, terms, self._record.details.get("survey")

    def local_dependence(
        self,
        X: Any = None,
        *,
        columns: Iterable[Hashable] | None = None,
        assignment: str = "proportional",
        alpha: float = 0.05,
        n_replicates: int = 500,
        random_state: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> LocalDependence:
        """Bivariate residuals and Cramér's V within classes, with their parametric bootstrap.

        Parameters
        ----------
        columns : list of column names, optional
            By default all the categorical ones.
        assignment : {"proportional", "modal"}
            Whether, for V, a row counts in each class by its probability, or wholly in its
            likeliest class. The second shows association even under a true model.
        alpha : float
            The chance that any pair of a true model is flagged.
        n_replicates : int
            0 leaves out the test, and so does a survey, in which it is not valid. The other
            arguments are as in ``standard_errors``.
        """
        table = self._study(X, sample_weight, covariates, survey, groups).table
        pairs = dependence.Pairs(self._model, table, dependence.chosen(table.schema, columns))
        modal = validation.one_of("assignment", assignment, ("proportional", "modal")) == "modal"
        plan, alpha = self._plan(n_replicates, random_state, 0), validation.share("alpha", alpha)
        if (in_survey := table.sampling is not None) and plan.n_replicates:
            warnings.warn(f"{findings.UNTESTED_PAIRS} Pass n_replicates=0.", stacklevel=2)
            plan = plan._replace(n_replicates=0)
        found = dependence.examine(pairs, modal, self._restart(), alpha, plan)
        tested = self._findings.dependence and self._findings.dependence.n_replicates
        if X is None and (plan.n_replicates or not tested):
            self._findings.dependence = found
        return LocalDependence.of(found, self._model, class_index(self._class_labels), in_survey)

    def predictors(
        self,
        Z: Any,
        *,
        method: str = "ml",
        assignment: str = "modal",
        first_step: str = "estimated",
        reference: int = 0,
        level: float = 0.95,
        X: Any = None,
        **training: Any,
    ) -> Predictors:
        """Regress the class on other variables, allowing for errors of classification.

        The classes stay as they are. Rows with a missing predictor are left out of this
        regression alone, with a warning.

        Parameters
        ----------
        Z : DataFrame, Series, array, or names of columns of X
            A row for each training row. A numeric predictor is one term; any other has a term
            for each level but its first.
        method : {"ml", "bch", "two_step", "naive"}
            "ml" and "bch" assign the rows and then correct for the errors of that (Vermunt, 2010).
            "two_step" fits the whole model with the classes' own parameters held (Bakk and Kuha,
            2018). "naive" corrects nothing, and is biased towards no effect.
        assignment : {"modal", "proportional"}
            Whether a row goes to its likeliest class, or to each by its probability.
        first_step : {"estimated", "known"}
            Whether standard errors allow for the estimation of the classes. Mplus's do not.
        reference : int
            The class against which odds are taken.
        level : float
            Of the intervals.
        X, **training : optional
            For a loaded model, the training rows, and whatever else ``fit`` was given.

        Examples
        --------
        >>> model.predictors(people[["age", "region"]]).odds_ratios()  # doctest: +SKIP
        """
        steps = self._steps(assignment, X, training)
        return steps.predictors(Z, method, first_step, reference, level)

    def outcomes(
        self,
        Y: Any,
        *,
        method: str = "bch",
        controls: Any = None,
        column_types: ColumnTypes = "auto",
        slopes: str = "common",
        variances: str = "free",
        adjust: str = "holm",
        assignment: str = "modal",
        first_step: str = "estimated",
        level: float = 0.95,
        X: Any = None,
        **training: Any,
    ) -> Outcomes:
        """Compare the classes in other variables, allowing for errors of classification.

        Each outcome is analysed on its own, in the rows that have it. The classes stay as they are.

        Parameters
        ----------
        Y : DataFrame, Series, array, or names of columns of X
        method : {"bch", "ml", "naive"}
            "bch" weights the rows, and assumes nothing of an outcome's law (Bakk and Vermunt,
            2016). "ml" assumes a normal, multinomial or Poisson law, and is more precise if that
            is right. "naive" corrects nothing.
        controls : like Y, optional
            The means are then those of classes that all have the controls of the whole sample.
        column_types : "auto", "continuous", "binary", "categorical", "count", or a dict of these
            Under "auto", an outcome of two values is binary, any other numeric one is continuous,
            and the rest are categorical.
        slopes : {"common", "by_class"}
            Whether a control has one effect, or one in each class.
        variances : {"free", "equal"}
            Whether the variance of a continuous outcome differs between classes.
        adjust : {"holm", "bonferroni", "fdr", "none"}
            How p-values allow for the number of pairs of classes, and of outcomes.
        assignment, first_step, level, X, **training
            As in ``predictors``.

        Examples
        --------
        >>> model.outcomes(people["wage"], controls=people[["age"]]).means  # doctest: +SKIP
        """
        steps, options = self._steps(assignment, X, training), Options(method, slopes, variances)
        return steps.outcomes(Y, column_types, controls, options, first_step, adjust, level)

    def error_matrix(
        self, X: Any = None, *, assignment: str = "modal", **training: Any
    ) -> pd.DataFrame:
        """The probability that a row of each true class is assigned to each class.

        Arguments as in ``predictors``.
        """
        return self._steps(assignment, X, training).error_matrix()

    def bch_weights(self, X: Any = None, *, assignment: str = "modal", **training: Any) -> Any:
        """The weight (n, K) of each row in each class that undoes the errors of classification.

        A row's weights sum to 1, and some are negative. Multiply them by any weights of the rows,
        and use errors that are clustered by row. Arguments as in ``predictors``.
        """
        return self._steps(assignment, X, training).bch_weights()

    def _steps(self, assignment: str, X: Any, training: dict[str, Any]) -> Steps:
        return Steps(self._study(X, **training), class_index(self._class_labels), assignment, X)

    def _restart(self) -> Restart:
        """How to fit this structure again, from these parameters."""
        return Restart(self._model)

    def _at_maximum(self) -> bool:
        """Whether the algorithm seeks a maximum of the likelihood, as the information assumes."""
        return True

    def _with_components(self, n_components: int) -> Clusterer:
        """An unfitted estimator of this kind of model, which chooses its own starts."""
        twin = type(self)(**self.get_params(deep=False))
        return twin.set_params(n_components=n_components, n_jobs=None, progress=False)

    def _estimate(self, table: Table) -> Fit:
        """The fit alone, for a replicate."""
        return self._fit_table(table)._record.fit

    def _fresh_fit(self, n_components: int) -> Refit:
        template = self._with_components(n_components)
        template.random_state = None
        return partial(_fit_afresh, template, self.n_jobs)

    def _plan(self, n_replicates: Any, random_state: Any, least: int = 1) -> Plan:
        self._check_common()
        seed = validation.draw_seed(self.random_state if random_state is None else random_state)
        n_replicates = validation.whole("n_replicates", n_replicates, least)
        return Plan(n_replicates, seed, self.n_jobs, self.progress)

    def _new_rows(
        self, X: Any, sample_weight: Any, covariates: Any, survey: Survey | None, groups: Any
    ) -> Table:
        def encode(rows: Any, weights: Any) -> Table:
            return self._new_table(rows, weights, covariates, groups)

        return surveyed(encode, X, sample_weight, survey)

    def _study(
        self,
        X: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> study.Study:
        """The fit with these rows, or with its training rows, as inference takes them."""
        model, table = self._model, self._table
        if X is not None:
            if survey is None and "survey" in self._record.details:
                raise ValueError(
                    "This model was fitted to a survey. Pass the design of X as survey=Survey(...),"
                    " or survey=Survey() if X is a simple random sample."
                )
            table = self._new_rows(X, sample_weight, covariates, survey, groups).collapsed()
        elif any(given is not None for given in (sample_weight, covariates, survey, groups)):
            raise ValueError(
                "groups, sample_weight, covariates and survey describe the rows of X. Pass X as "
                "well."
            )
        if table is None:
            raise ValueError(NO_ROWS)
        return study.Study(model, table, self._restart(), self._at_maximum(), self.n_jobs)

    def _classification(
        self,
        X: Any = None,
        sample_weight: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> Findings:
        """The statistics of the fit, and the classification tables if there are rows."""
        record, found = self._record, self._findings
        # A search of structures counts its own starts.
        starts = record.details.get("starts") or goodness.count_starts(record.fit, record.n)
        if any(given is not None for given in (X, sample_weight, covariates, survey, groups)):
            found = Findings()
            study.add_classification(
                self._study(X, sample_weight, covariates, survey, groups), starts, found
            )
        elif found.fit is None and self._table is None:
            fit = record.fit
            found.fit = study.statistics(fit.model, record.n, fit.loglik, fit.entropy, starts)
        elif found.fit is None:
            study.add_classification(self._study(), starts, found)
        return found

    def _complete_record(self) -> Record:
        self._classification()
        if self._table is not None:
            study.add_quick_findings(self._study(), self._findings)
        return self._record

    def _summary(self, class_labels: Sequence[Any]) -> Summary:
        summary = super()._summary(class_labels)
        self._complete_record()
        if design := self._record.details.get("survey"):
            add_design(summary, design, self._record.n)
        classes = class_index(class_labels)
        findings.add_findings(summary, self._findings, self._model, classes, bool(design))
        return summary


def _spike_notes(fit: Fit, table: Table) -> list[str]:
    spikes = [] if fit.flaw or fit.model.n_classes == 1 else spikes_of(fit.model, table)
    return [
        f"The class of {fit.model.proportions.weights[spike.k]:.0%} {described(spike)}. Its spread "
        "there is no more than that of rounding."
        for spike in spikes
    ]


def _fit_afresh(template: Clusterer, n_jobs: int | None, table: Table, seed: int) -> Fit:
    estimator = copy.copy(template)
    estimator.random_state, estimator.n_jobs = seed, n_jobs
    return estimator._estimate(table)
