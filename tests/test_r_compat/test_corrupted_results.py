"""Validation cannot be fooled: every slot is spoilt in turn, and every constraint ignored.

Gaussian results go to mclust. The others go through ``compare`` with themselves, which has the same
checks of the slots and needs no R.
"""

import copy
import pickle
from dataclasses import is_dataclass, replace
from functools import cache, reduce

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from r_helpers import LIVE, require, survey, verdicts

import mixmodpy as mm
from clustericat import clustercat, strategycat
from comodes import CoModescluster
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.rmixmod.generics import Slots
from r_compat import available, compare, cross_validate
from r_compat.peers import base
from r_compat.validation import cross

pytestmark = LIVE
IRIS = mm.data("iris")
X, Y = IRIS.iloc[50:130:2, 1:3], IRIS["Species"].iloc[50:130:2]
ANSWERS, MIXED = survey(60), mixed_table(60, continuous=2, levels=(2, 3), counts=0, gap=1.5)[0]
TWO_MODELS = ["Gaussian_pk_L_C", "Gaussian_p_L_B"]
installed = cache(available)


def learnt():
    return mm.mixmodLearn(X, Y, None, TWO_MODELS, ["BIC", "CV"], 2, seed=0)


RESULTS = {
    "cluster": lambda: mm.mixmodCluster(
        X,
        2,
        models=TWO_MODELS,
        strategy=mm.mixmodStrategy(nbTry=3),
        criterion=["BIC", "ICL", "NEC", "AIC"],
        weight=np.arange(40) % 2 + 1,
        seed=0,
    ),
    "learn": learnt,
    "predict": lambda: mm.mixmodPredict(IRIS.iloc[51:130:8, 1:3], learnt()),
    "partly labelled": lambda: mm.mixmodCluster(X, 2, knownLabels=[1, *[0] * 38, 2], seed=0),
    "multinomial": lambda: mm.mixmodCluster(ANSWERS, 2, seed=0),
    "composite": lambda: mm.mixmodCluster(MIXED, 2, seed=0),
    "CoModes": lambda: CoModescluster(ANSWERS, [1, 2], 2, 30, 30, 2, seed=0),
    "Clustericat": lambda: clustercat(ANSWERS, [1, 2], strategy=strategycat(ANSWERS, 1, 9), seed=0),
}
BY_MCLUST = ("cluster", "learn", "predict")
# These say only how the fit was asked for, and nothing in a result depends on them.
RECORDS = ("trace", "nbTryInInit", "nbIterationInInit", "epsilonInInit")


@pytest.fixture(autouse=True)
def remembered_calls(monkeypatch, answers={}):  # noqa: B006
    """Most corruptions leave R's side as it was, so R is asked each question once."""

    def call(*arguments, ask=base.call, **named):
        if (key := pickle.dumps((arguments, named))) not in answers:
            answers[key] = ask(*arguments, **named)
        return copy.deepcopy(answers[key])

    monkeypatch.setattr(base, "call", call)
    monkeypatch.setattr(cross, "available", installed)


def slot_names(owner):
    """Whatever public data an object has, so that a slot added later is spoilt too."""
    names = {*dir(type(owner)), *vars(owner)} - {
        "estimator",
        "known_criteria",
        "class_labels",
        "current",
    }
    names = [name for name in sorted(names) if not name.startswith("_") and name not in RECORDS]
    derived = [name for name in names if isinstance(getattr(type(owner), name, None), property)]
    if isinstance(owner, mm.GaussianModel | mm.MultinomialModel | mm.CompositeModel):
        return ["listModels"]  # from which its other slots are read
    return [name for name in names if name not in derived and not callable(getattr(owner, name))]


def paths(owner, seen):
    """The way to each slot that holds data, and to each list of fits."""
    seen.add(id(owner))
    for name in slot_names(owner):
        value = getattr(owner, name)
        inner = [((name,), value)] if isinstance(value, Slots) or is_dataclass(value) else []
        if isinstance(value, list) and value and isinstance(value[0], Slots):
            inner = [((name, i), one) for i, one in enumerate(value)]
        if not inner or len(inner) > 1:
            yield (name,)
        for way, one in inner:
            if id(one) not in seen:
                yield from ((*way, *rest) for rest in paths(one, seen))


def spoilt(value):
    """The value with one entry changed, to one that looks right wherever that is possible."""
    if isinstance(value, pd.DataFrame):
        value = value.copy()
        value.isetitem(0, spoilt(value.iloc[:, 0]))
        return value
    if isinstance(value, pd.Series):
        return pd.Series(spoilt(value.to_numpy()), value.index, value.dtype)
    if isinstance(value, np.ndarray):
        if not value.size:
            return np.ones(2)
        value, first = value.copy(), value.flat[0]
        others = value[value != first]
        value.flat[0] = others[0] if others.size and value.dtype.kind != "f" else spoilt(first)
        return value
    if isinstance(value, list):
        if value and isinstance(value[0], Slots):
            return value[::-1]
        return [spoilt(value[0]), *value[1:]] if value else [1]
    if isinstance(value, str):
        swaps = {"EM": "CEM", "smallEM": "random", "BIC": "ICL", "quantitative": "qualitative"}
        other = value.replace("_pk_", "_p_") if "_pk_" in value else value.replace("_p_", "_pk_")
        return swaps.get(value, other if other != value else f"not {value}")
    if isinstance(value, dict):
        return {2: "failed"}
    if isinstance(value, bool | np.bool_):
        return not value
    if isinstance(value, float):
        return value * 0.99 if abs(value) > 0.01 else value + 0.01
    return 1 if value is None else value + 1


def follow(result, path):
    return reduce(
        lambda x, step: x[step] if isinstance(step, int) else getattr(x, step), path, result
    )


@cache
def fitted(kind):
    return RESULTS[kind]()


def validate(kind, result):
    if kind not in BY_MCLUST:
        return compare(result, result)
    require("mclust")
    return cross_validate(result, "mclust")


@pytest.mark.parametrize("kind", RESULTS)
def test_every_spoilt_slot_fails(kind):
    assert validate(kind, fitted(kind)).passed, validate(kind, fitted(kind))
    ways = [way for way in paths(fitted(kind), set()) if way != ("strategy", "seed")]  # overridden
    assert len(ways) > 20
    missed, saved = [], pickle.dumps(fitted(kind))
    for *way, name in ways:
        result = pickle.loads(saved)
        if "DCV" not in way:
            vars(result).pop("DCV", None)  # which is worked out only if it was read
        owner = follow(result, way)
        vars(owner)[name] = spoilt(getattr(owner, name))
        if "failed" not in verdicts(validate(kind, result)):
            missed.append((*way, name))
    assert missed == []


@pytest.mark.parametrize(
    ("kind", "place"), [*(("cluster", i) for i in range(4)), ("learn", 0), ("learn", 1)]
)
def test_each_criterion_is_checked(kind, place):
    result = copy.deepcopy(fitted(kind))
    result.criterionValue[place] -= 0.01
    quantity = f"criterionValue: {result.criterion[place]}"
    assert verdicts(validate(kind, result), quantity=quantity) == {"failed"}


def test_faults_that_agree_with_each_other_fail():
    result = copy.deepcopy(fitted("learn"))
    result.CVLabel = pd.Series(Y.cat.codes, dtype=int)
    result.CVClassification[:, :] = np.diag([25, 15])
    result.criterionValue[1] = 0
    assert verdicts(validate("learn", result), quantity="CVLabel") == {"failed"}
    result = copy.deepcopy(fitted("predict"))
    result.proba[:, :], result.partition[:], result.labels[:] = [1.0, 0.0], 1, "versicolor"
    assert verdicts(validate("predict", result), quantity="prediction: proba") == {"failed"}


@pytest.mark.parametrize(
    ("slot", "change"),
    [
        ("partition", lambda values: values * 0 + 1),
        ("partition", lambda values: values.set_axis(values.index[::-1])),
        ("partition", lambda values: values[1:]),
        ("partition", lambda values: None),
        ("proba", lambda values: values[1:]),
        ("proba", lambda values: values.set_axis([2, 1], axis=1)),
        ("proba", lambda values: None),
        ("likelihood", lambda value: None),
        ("criterionValue", lambda values: values[:2]),
        ("parameters", lambda value: None),
        ("parameters", lambda value: replace(value, mean=value.mean[:, :1])),
        ("parameters", lambda value: replace(value, variance=-value.variance)),
        (
            "parameters",
            lambda value: replace(value, variance=value.variance + (1 - np.eye(2)) / 100),
        ),
        ("estimator", lambda value: mm.Mixture(2, covariance="EII", random_state=0).fit(X)),
    ],
)
def test_a_slot_of_another_shape_or_order_fails(slot, change):
    result = copy.deepcopy(fitted("cluster"))
    best = result.bestResult
    vars(best).update({name: best[name] for name in slot_names(best)})
    vars(best)[slot] = change(getattr(best, slot))
    assert "failed" in verdicts(validate("cluster", result))


def test_another_best_result_fails():
    result = copy.deepcopy(fitted("cluster"))
    result.bestResult = result.results[1]
    assert verdicts(validate("cluster", result), quantity="bestResult") == {"failed"}


def test_an_estimators_own_attributes_are_checked():
    require("mclust")
    search = mm.ModelSearch(mm.Mixture(random_state=0), {"n_components": [1, 2]}, plain=True).fit(X)
    assert cross_validate(search, X=X).passed
    search.results_ = search.results_[::-1]
    assert verdicts(cross_validate(search, X=X), quantity="ranking") == {"failed"}
    model = mm.Mixture(2, covariance="EEE", random_state=0).fit(X)
    model.labels_ = spoilt(model.labels_)
    model.fitted.criteria.update({name: value + 1 for name, value in model.criteria_.items()})
    failed = set(cross_validate(model, X=X).table.query("verdict == 'failed'")["quantity"])
    assert {"labels_", "criteria_: ICL", "criteria_: NEC", "criteria_: SABIC"} <= failed


def ignoring(monkeypatch, law, **freer):
    """From here on the engine fits a freer model than the one that it names."""
    kernel = law.kernel
    monkeypatch.setattr(law, "kernel", lambda self, *rows: kernel(replace(self, **freer), *rows))


def broken_constraints(report):
    return (
        report.table["note"].str.contains("do not have the structure").any() and not report.passed
    )


# Each structure, and those that lift just one of its constraints.
LIFTED = {
    "EII": "VII EEI",
    "VII": "VEI",
    "EEI": "VEI EVI",
    "VEI": "VVI",
    "EVI": "VVI",
    "EEE": "VEE EVE EEV",
    "VEE": "VVE VEV",
    "EVE": "VVE EVV",
    "VVE": "VVV",
    "EEV": "VEV EVV",
    "VEV": "VVV",
    "EVV": "VVV",
}


@pytest.mark.parametrize(("code", "freer"), [(c, f) for c in LIFTED for f in LIFTED[c].split()])
def test_a_fit_that_ignores_a_constraint_fails(monkeypatch, code, freer):
    require("mclust")
    ignoring(monkeypatch, Gaussian, structure=freer)
    rows = IRIS.iloc[::2, :3] * [1000, 1, 1]  # a wide column must not hide the others
    rule = mm.MixtureClassifier(covariance=code).fit(rows, IRIS["Species"][::2])
    report = cross_validate(rule, "mclust", X=rows)
    assert broken_constraints(report)
    assert "known fault of R" not in verdicts(report)


def test_a_likelier_vve_is_not_put_down_to_r(monkeypatch):
    require("mclust")
    ignoring(monkeypatch, Gaussian, structure="VVV")
    rows = IRIS.iloc[:, :4]
    model = mm.Mixture(3, covariance="VVE", init=IRIS["Species"].cat.codes).fit(rows)
    assert model.loglik_ == pytest.approx(-180.19, abs=0.01)
    report = cross_validate(model, "mclust", X=rows)
    assert broken_constraints(report)
    assert verdicts(report, check="same start", quantity="log-likelihood") == {"failed"}


@pytest.mark.parametrize("code", ["EII", "VII", "EEI", "VEI", "EVI", "VVI"])
def test_a_diagonal_model_may_hold_no_covariance(code):
    models = [
        mm.mixmodGaussianModel(equal_proportions=False).listModels[mm.COVARIANCES.index(code)]
    ]
    result = mm.mixmodLearn(X, Y, models=models, criterion="BIC")
    result.parameters.variance[0, [0, 1], [1, 0]] = 0.001
    assert verdicts(validate("learn", result), quantity="variance") == {"failed"}


@pytest.mark.parametrize(
    ("name", "law", "freer"),
    [
        ("p_Ekjh", Proportions, {"equal": False}),
        *(("pk_E", Multinomial, {"model": other}) for other in ("Ej", "Ek")),
        *((f"pk_{own}", Multinomial, {"model": "Ekj"}) for own in ("Ej", "Ek")),
        ("pk_Ekj", Multinomial, {"model": "Ekjh"}),
    ],
)
def test_a_multinomial_fit_that_ignores_a_constraint_fails(monkeypatch, name, law, freer):
    def report():
        result = mm.mixmodCluster(ANSWERS, 2, models=f"Binary_{name}", seed=0)
        return compare(result, result)

    assert report().passed
    ignoring(monkeypatch, law, **freer)
    assert broken_constraints(report())


def test_a_short_m_step_of_r_does_not_excuse_a_shorter_one_of_ours():
    """Between mclust's estimate and the maximum, a rule is likelier than R's and still wrong."""
    require("mclust")
    rows, classes = IRIS.iloc[:, :4], IRIS["Species"]
    rule = mm.MixtureClassifier(covariance="VVE").fit(rows, classes)
    assert verdicts(cross_validate(rule, X=rows)) == {"passed", "known fault of R"}
    rule.fitted.model.family(Gaussian).covariances[:] *= 1.02
    loglik = rule.fitted.posterior(rule.fitted.table).loglik
    rule.fitted = rule.fitter.keep(
        replace(rule.fitted.fit, loglik=loglik), rule.fitted.table, **rule.fitted.details
    )
    report = cross_validate(rule, X=rows)
    row = report.table.set_index(["check", "quantity"]).loc["same start", "log-likelihood"]
    assert (row["verdict"], row["Python"] > row["R"]) == ("failed", True)
