"""The tests of K classes against more, as results that print themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from mixmodpy.fitted.findings import Ratio, Vuong
from mixmodpy.notes import Note
from mixmodpy.plots import inference as inference_plots
from mixmodpy.results.summary import Result, Summary
from mixmodpy.tables.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        return Summary("Bootstrap likelihood-ratio test", {}, tables, [Note("ratio_test", note)])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The observed statistic against a histogram of the simulated ones."""
        return inference_plots.null_distribution(
            self.replicates, self.statistic, self.p_value, self.table.index[0], ax
        )


@dataclass(frozen=True, eq=False, repr=False)
class VLMRTest(Result):
    """The Vuong-Lo-Mendell-Rubin test of K classes against more.

    Attributes
    ----------
    statistic, adjusted_statistic : float
        Twice the gain in log-likelihood, and that over 1 + 1 / (df ln n).
    df : int
        The number of parameters that the larger model adds.
    p_value, adjusted_p_value : float
        As Mplus prints them. They are small if K classes are too few.
    variants : DataFrame
        Both p-values, and the "mean" and "sd" of the statistic under K classes. The row "mplus"
        uses the estimates' sandwich covariances. The row "vuong" uses their inverse information,
        as Vuong's theorem and Latent GOLD do; its p-values are usually smaller.
    table : DataFrame
        The two models, with the test in the row of the larger one.
    """

    statistic: float
    adjusted_statistic: float
    df: int
    p_value: float
    adjusted_p_value: float
    variants: pd.DataFrame
    table: pd.DataFrame
    _doubts: tuple[str, ...]

    @classmethod
    def of(cls, found: Vuong) -> VLMRTest:
        names = ("mean", "sd", "p_value", "adjusted_p_value")
        variants = pd.DataFrame(
            {name: getattr(found, name) for name in names},
            pd.Index(["mplus", "vuong"], name="variant"),
        )
        p_value, adjusted = float(found.p_value[0]), float(found.adjusted_p_value[0])
        columns = {
            "loglik": found.loglik,
            "n_parameters": found.n_parameters,
            "statistic": (math.nan, found.statistic),
            "p_value": (math.nan, p_value),
            "adjusted_statistic": (math.nan, found.adjusted_statistic),
            "adjusted_p_value": (math.nan, adjusted),
        }
        return cls(
            found.statistic,
            found.adjusted_statistic,
            found.n_parameters[1] - found.n_parameters[0],
            p_value,
            adjusted,
            variants,
            pd.DataFrame(columns, pd.Index(list(found.n_components), name="n_components")),
            found.doubts,
        )

    def summary(self) -> Summary:
        """The two models, both variants and the verdict."""
        fewer, more = self.table.index
        note = (
            f"The VLMR test of {fewer} against {more} classes has p = {self.p_value:.3g} as Mplus "
            f"computes it, and p = {self.variants['p_value']['vuong']:.3g} in Vuong's own form. "
            "A small p speaks for more classes."
        )
        tables = {"Likelihood ratio": self.table, "Variants": self.variants}
        return Summary(
            "Vuong-Lo-Mendell-Rubin test", {}, tables, [Note("ratio_test", note), *self._doubts]
        )
