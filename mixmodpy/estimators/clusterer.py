"""What the clustering estimators share: fitting, predicting and sampling."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import DensityMixin

from mixmodpy.estimators.applying import figures, lazily
from mixmodpy.estimators.describing import Describing
from mixmodpy.estimators.inferring import Inferring
from mixmodpy.estimators.relating import Relating
from mixmodpy.frames import validation
from mixmodpy.frames.encoding import as_given
from mixmodpy.frames.groups import group_columns
from mixmodpy.frames.survey import Survey
from mixmodpy.notes import listing
from mixmodpy.tables.arrays import Integers
from mixmodpy.tables.schema import names


class Clusterer(DensityMixin, Describing, Inferring, Relating):
    """An estimator that finds the classes itself.

    Its methods of inference work on the training rows. A loaded model has none, and takes them as
    ``X``, with whatever else ``fit`` was given. Errors and tests refuse any other rows.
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
        return self._fit(X, y, sample_weight, survey=survey)

    @cached_property
    def labels_(self) -> Any:
        """The likeliest class of each training row, from 0; lazy after a Dask DataFrame."""
        if (fitted := self.fitted).source is not None:
            # A row of weight 0 may hold a level that the fit set aside.
            lenient = replace(fitted, fitter=fitted.fitter.changed(handle_unknown="ignore"))
            return lazily(lenient, fitted.source, "classes")
        if fitted.table is None:
            raise AttributeError("This model does not hold its training rows. Use predict(X).")
        return fitted.table.per_row(fitted.posterior().classes)

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None, **options: Any) -> Any:
        """Fit the model, and return ``labels_``."""
        return self.fit(X, y, sample_weight, **options).labels_

    def predict(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The likeliest class of each row, from 0."""
        return self._by_row(X, "classes", covariates=covariates, groups=groups)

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
        beside = {"covariates": covariates, "survey": survey, "groups": groups}
        return figures(self.fitted, X, sample_weight, **beside)["score"]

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
        beside = {"covariates": covariates, "survey": survey, "groups": groups}
        return figures(self.fitted, X, sample_weight, **beside)["bic"]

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
        beside = {"covariates": covariates, "survey": survey, "groups": groups}
        return figures(self.fitted, X, sample_weight, **beside)["aic"]

    def sample(
        self, n: int = 1, random_state: Any = None, *, given: Any = None
    ) -> tuple[Any, Integers]:
        """Draw n rows from the fitted mixture.

        The seed is ``random_state`` if given, and otherwise the estimator's. With covariates,
        the classes come in their average proportions, ``weights_``. With ``given``, a DataFrame
        of any regressors, covariates and groups, a row is drawn for each of its rows instead.

        Returns
        -------
        X : DataFrame, or array if the model was fitted on one
            Any groups are drawn too, or the columns ``given`` are kept, and come last.
        classes : ndarray of shape (n,)
        """
        seed = validation.draw_seed(self.random_state if random_state is None else random_state)
        model, rng = self._model, np.random.default_rng(seed)
        if given is not None:
            given = given.drop(columns=list(model.places), errors="ignore")
            like = self.fitted.encoded(given.reindex(columns=[*given, *model.places]))
            frame = model.draw(classes := model.latent.draw(like, rng), rng, like).to_frame()
            return frame.set_axis(given.index).join(
                given.drop(columns=frame, errors="ignore")
            ), classes
        if (design := model.schema.given) is not None:
            needed = listing(names(design.schema.columns))
            raise ValueError(f"This model depends on {needed}. Pass those, as given=DataFrame.")
        table, classes = model.sample(validation.whole("n", n), rng)
        if table.groups is None:
            return as_given(table), classes
        frame = pd.concat([table.to_frame(), group_columns(table)], axis=1)
        return (frame if table.schema.named else frame.to_numpy()), classes
