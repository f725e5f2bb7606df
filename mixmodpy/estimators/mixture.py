"""The mixture of Gaussian, multinomial and Poisson classes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from mixmodpy.criteria import selection
from mixmodpy.engine.tasks import Progress
from mixmodpy.estimators.base import MixtureEstimator
from mixmodpy.estimators.clusterer import Clusterer
from mixmodpy.estimators.fitters.grouping import (
    require_testable,
)
from mixmodpy.estimators.fitters.mixture import MixtureFitter
from mixmodpy.frames.survey import Survey
from mixmodpy.inference.invariance import examine
from mixmodpy.model.latent.logit import Logit
from mixmodpy.model.request import Term
from mixmodpy.plots.loadings import loadings_plot
from mixmodpy.results.attributes import group_shares
from mixmodpy.results.groups import group_figure, profile_table
from mixmodpy.results.invariance import InvarianceTest
from mixmodpy.results.traits import loading_table, trait_scores
from mixmodpy.tables.schema import ColumnTypes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Mixture(Clusterer):
    """A finite mixture for continuous, categorical and count columns, in any combination.

    Without ``traits``, the three types are independent of each other within a class. With
    categorical columns alone, this is then the latent class model. A law that is left as None is
    the first of its list, and is chosen from the data in a ``ModelSearch``.

    Parameters
    ----------
    n_components : int
        The number of classes, K.
    continuous : {"gaussian", "student", "sal"}
        The law of the continuous columns. Student classes have heavy tails, and shifted
        asymmetric Laplace (SAL) classes are peaked and skewed.
    covariance : str
        "full", "tied", "diag" or "spherical"; one of ``COVARIANCES`` (mclust's codes); or a MIXMOD
        name such as "Lk_Ck". Beside traits it is that of the residuals: "EEI", or "VVI".
    categorical : {"Ekjh", "Ekj", "Ek", "Ej", "E"}
        "Ekjh" leaves every probability free. The others give each class and column a modal
        level and one dispersion, which varies with the class (k), the column (j), or neither.
    traits : int
        The number of continuous traits within each class, on which every column loads. The classes
        share the loadings. ``laws.traits`` has more options.
    equal_proportions : bool
        Whether every class has the proportion 1 / K.
    column_types : str, or a dict of these by column
        "auto", "continuous", "categorical" or "count"; or a law: "ordinal", "zero_inflated",
        "negative_binomial", "censored", "skewed", "bounded" or "rounded". "auto" makes categorical
        the columns of categories, text, booleans, or at most 10 distinct whole numbers.
    terms : list of terms, optional
        From ``mixmodpy.laws``: a law for some columns, with its options and constraints. The
        other columns keep the laws that the arguments above give them.
    noise : bool
        Whether a further class, the last, is uniform on the continuous columns, to take up
        outliers.
    select_columns : {"bic", "ebic", "micl"}, optional
        Give one law for all classes to each column that this criterion finds irrelevant. Columns
        are then independent within a class, so ``covariance="VVV"`` stands for "VVI".
        "ebic" allows for the number of columns, and so keeps fewer by chance among many.
    invariant : bool, or list of columns
        With ``groups``, the columns whose law in each class is the same in every group.
    smoothing : float
        Imaginary answers added to each class and categorical column, shared equally among its
        levels. Rmixmod uses 1.
    regularize : bool
        Whether each class's matrix has an inverse-Wishart prior, which keeps it regular when a
        class has few rows for its columns.
    handle_unknown : {"error", "ignore"}
        Whether a level that the fit never saw is an error or a missing answer.
    algorithm : {"em", "cem", "sem"}, or a sequence of them
        Plain, classification or stochastic EM. Those of a sequence run one after another.
    init : str, array of labels, or fitted model
        "auto" races starts of many kinds, improves the leader by moving one class at a time, and
        passes over spurious maxima. The others make one kind of start, and keep the likeliest end:
        "small_em" and "cem" take the best of ten short runs; "random" centres the classes on
        random rows; "kmeans" starts from that partition; "sem_max" and "sem_mean" take the
        likeliest or the mean iterate of a chain. Labels count from 0, with -1 for unknown.
    n_init : int
        The number of starts. Under ``init="auto"`` it sets the budget of the search, which makes
        fewer where they agree and more where they do not.
    max_iter : int, optional
        The cap for each algorithm: by default 5000, and 200 for SEM, which runs them all.
    tol : float
        The threshold of ``stopping``. 0 runs exactly ``max_iter`` plain iterations.
    stopping : {"projected", "relative", "absolute"}
        What must fall below ``tol``: the gain in log-likelihood still to come, per row, as
        Aitken's method projects it; or one iteration's relative or absolute gain.
    accelerate : bool
        Whether EM extrapolates (SQUAREM). The objective still never falls.
    random_state : int, generator or None
    n_jobs : int, optional
        The number of threads; by default every core. It never changes the result.
    progress : "auto" or bool
        "auto" shows a bar on long work, in a terminal or a notebook.

    Examples
    --------
    >>> from mixmodpy import Mixture, data
    >>> model = Mixture(2, random_state=0).fit(data("faithful"))
    >>> model.weights_.round(2)
    array([0.64, 0.36])
    >>> model.means_.round(1)
    array([[ 4.3, 80. ],
           [ 2. , 54.5]])

    References
    ----------
    McLachlan and Peel (2000), *Finite Mixture Models*.

    Celeux and Govaert (1995), Gaussian parsimonious clustering models.

    Varadhan and Roland (2008), Simple and globally convergent methods for accelerating the
    convergence of any EM algorithm.
    """

    _fitter = MixtureFitter

    def __init__(
        self,
        n_components: int = 2,
        *,
        continuous: str | None = None,
        covariance: str | None = None,
        categorical: str | None = None,
        traits: int = 0,
        equal_proportions: bool = False,
        column_types: ColumnTypes = "auto",
        terms: Sequence[Term] | None = None,
        noise: bool = False,
        select_columns: str | None = None,
        invariant: bool | Sequence[Hashable] = True,
        smoothing: float = 0.0,
        regularize: bool = False,
        handle_unknown: str = "error",
        algorithm: str | Sequence[str] = "em",
        init: Any = "auto",
        n_init: int = 10,
        max_iter: int | None = None,
        tol: float = 1e-10,
        stopping: str = "projected",
        accelerate: bool = True,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
    ) -> None:
        self.n_components = n_components
        self.continuous = continuous
        self.covariance = covariance
        self.categorical = categorical
        self.traits = traits
        self.equal_proportions = equal_proportions
        self.column_types = column_types
        self.terms = terms
        self.noise = noise
        self.select_columns = select_columns
        self.invariant = invariant
        self.smoothing = smoothing
        self.regularize = regularize
        self.handle_unknown = handle_unknown
        self.algorithm = algorithm
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.stopping = stopping
        self.accelerate = accelerate
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        known_labels: Any = None,
        covariates: Any = None,
        survey: Survey | None = None,
        groups: Any = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame, Dask DataFrame or array of shape (n, number of columns)
            Missing values are integrated out.
        y : ignored
        sample_weight : array of shape (n,), optional
            A weight of 2 counts a row twice.
        known_labels : array of shape (n,), optional
            The class of some rows, from 0, with -1 or a missing value for the others.
        covariates : DataFrame, Series, array, or names of columns of X, optional
            What predicts the class of a row, through a multinomial logit. A numeric covariate
            is one term; any other has a term for each level but its first. None may be missing.
        survey : Survey, optional
            The sampling weights, strata and clusters of a complex sample.
        groups : Series, array, or names of columns of X, optional
            The known group of each row, such as its country. Each group has its own proportions,
            and its own laws for the columns that are not ``invariant``. Several are crossed.
        """
        beside = {"known_labels": known_labels, "covariates": covariates, "groups": groups}
        return self._fit(X, y, sample_weight, survey=survey, **beside)

    @property
    def coefficients_(self) -> pd.DataFrame:
        """The covariates' effects on the log-odds of each class against class 0, term by class."""
        if not isinstance(logit := self._model.latent, Logit):
            raise AttributeError("This model was fitted without covariates.")
        return logit.effects(self._fitted.classes)

    @property
    def loadings_(self) -> pd.DataFrame:
        """Each column's correlation with each trait within a class, after a varimax rotation."""
        return loading_table(self._fitted)

    def plot_loadings(self) -> Figure:
        """A heat map of ``loadings_``, with the columns of each trait together."""
        return loadings_plot(self.loadings_)

    def trait_scores(self, X: Any = None, *, covariates: Any = None, groups: Any = None) -> Any:
        """Each row's expected value on each trait, which has mean 0 and variance 1 in every class.

        Parameters
        ----------
        X : DataFrame or array, optional
            By default the training rows.
        covariates, groups : optional
            As for ``predict``.
        """
        fitted = self._fitted
        return trait_scores(
            fitted, fitted.rows if X is None else fitted.encoded(X, None, covariates, groups)
        )

    @property
    def relevant_columns_(self) -> list[Hashable]:
        """The columns whose law differs between the classes, as ``select_columns`` chose them."""
        return selection.relevant_columns(self._model)

    @property
    def group_weights_(self) -> pd.DataFrame:
        """The class proportions in each group, group by class."""
        return group_shares(self._fitted)

    def group_profiles(self) -> pd.DataFrame:
        """By group, column and level, each class's probability of the level, or its centre."""
        return profile_table(self._model, self._fitted.classes)

    def plot_groups(self, *, columns: Iterable[Hashable] | None = None) -> Figure:
        """The proportions in each group, and the profiles of some columns; by default, the free."""
        return group_figure(self._model, self.group_weights_, columns)

    def invariance_test(
        self, X: Any = None, *, n_replicates: int = 0, random_state: Any = None, **training: Any
    ) -> InvarianceTest:
        """Test that the classes are the same in every group, overall and column by column.

        The overall test is the likelihood ratio of this model to the one in which every column
        is free. If this is that model, it is compared with the fully invariant one.

        Parameters
        ----------
        X, **training : optional
            For a loaded model, the training rows, and whatever else ``fit`` was given.
        n_replicates : int
            Tables to simulate for a bootstrap p-value, which suits small groups and sparse tables.
        random_state : int, generator or None
            By default the estimator's.

        Examples
        --------
        >>> from mixmodpy import Mixture, data
        >>> votes = data("votes").iloc[:, 5:11].dropna()
        >>> model = Mixture(2, random_state=0).fit(votes, groups="immigration")
        >>> test = model.invariance_test()
        >>> print(f"{test.statistic:.0f} on {test.df} df")
        16 on 10 df

        References
        ----------
        Clogg and Goodman (1985), Simultaneous latent structure analysis in several groups.
        """
        fitted = self._on_own_rows(X, **training)
        table, plan = fitted.rows, fitted.fitter.plan(n_replicates, random_state, least=0)
        require_testable(table, fitted.at_maximum, plan.n_replicates)
        fits = self.fitter.group_fits(table, plan.seed)
        return InvarianceTest(examine(fitted.model, table, fits, plan))

    def __sklearn_clone__(self) -> Self:
        # A fitted model given as the start must stay fitted.
        twin = super().__sklearn_clone__()
        if isinstance(self.init, MixtureEstimator):
            twin.init = self.init
        return twin
