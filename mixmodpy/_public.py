"""The public names, which ``mixmodpy`` hands out."""

import mixmodpy.laws as laws
from mixmodpy.estimators.classifier import MixtureClassifier
from mixmodpy.estimators.dynamic import DynamicMixture
from mixmodpy.estimators.mixture import Mixture
from mixmodpy.estimators.reporting import write_report
from mixmodpy.estimators.saving import load
from mixmodpy.estimators.search import ModelSearch
from mixmodpy.frames.survey import Survey
from mixmodpy.io.datasets import data
from mixmodpy.io.table import read_table
from mixmodpy.model._kernel import instruction_set
from mixmodpy.model.terms.continuous.structures import COVARIANCES
from mixmodpy.model.terms.continuous.subspace import SUBSPACES
from mixmodpy.results.summary import Summary
from mixmodpy.rmixmod.cluster import MixmodCluster, mixmodCluster
from mixmodpy.rmixmod.generics import barplot, hist, plot, show, summary
from mixmodpy.rmixmod.helpers import (
    asQualitative,
    is_dataType,
    is_wholenumber,
    isQualitative,
    matrix2binary,
    nbFactorFromData,
    vector2binary,
)
from mixmodpy.rmixmod.learn import (
    MixmodDAResults,
    MixmodLearn,
    MixmodPredict,
    mixmodLearn,
    mixmodPredict,
)
from mixmodpy.rmixmod.models import (
    CompositeModel,
    GaussianModel,
    MultinomialModel,
    composeModelName,
    mixmodCompositeModel,
    mixmodGaussianModel,
    mixmodMultinomialModel,
)
from mixmodpy.rmixmod.parameters import (
    CompositeParameter,
    GaussianParameter,
    MultinomialParameter,
    Parameter,
    SubspaceParameter,
)
from mixmodpy.rmixmod.plots import barplotCluster, ellipse, histCluster, plotCluster
from mixmodpy.rmixmod.results import MixmodResults, sortByCriterion
from mixmodpy.rmixmod.strategy import Strategy, mixmodStrategy
from mixmodpy.search.fitting import FitError

__all__ = [
    "COVARIANCES",
    "SUBSPACES",
    "CompositeModel",
    "CompositeParameter",
    "DynamicMixture",
    "FitError",
    "GaussianModel",
    "GaussianParameter",
    "MixmodCluster",
    "MixmodDAResults",
    "MixmodLearn",
    "MixmodPredict",
    "MixmodResults",
    "Mixture",
    "MixtureClassifier",
    "ModelSearch",
    "MultinomialModel",
    "MultinomialParameter",
    "Parameter",
    "Strategy",
    "SubspaceParameter",
    "Summary",
    "Survey",
    "asQualitative",
    "barplot",
    "barplotCluster",
    "composeModelName",
    "data",
    "ellipse",
    "hist",
    "histCluster",
    "instruction_set",
    "isQualitative",
    "is_dataType",
    "is_wholenumber",
    "laws",
    "load",
    "matrix2binary",
    "mixmodCluster",
    "mixmodCompositeModel",
    "mixmodGaussianModel",
    "mixmodLearn",
    "mixmodMultinomialModel",
    "mixmodPredict",
    "mixmodStrategy",
    "nbFactorFromData",
    "plot",
    "plotCluster",
    "read_table",
    "show",
    "sortByCriterion",
    "summary",
    "vector2binary",
    "write_report",
]
