"""A fit of each kind, on the bundled data.

Run this file to write the fixture of any kind that has none. A fixture is never written again: it
stands for the files that users already hold.
"""

import json
import warnings
from functools import cache
from pathlib import Path

import pandas as pd

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes
from mixmodpy import DynamicMixture, Mixture, MixtureClassifier, ModelSearch, data, laws

FOLDER = Path(__file__).parent / "files" / "models"
SEED = {"random_state": 0}


def measurements():
    return data("iris").iloc[:, :4]


def answers():
    return data("votes").iloc[:, :7]


def mixed():
    iris = data("iris")
    return iris.iloc[:, [0, 2, 4]].assign(tenths=(10 * iris["Petal.Width"]).round())


def survey():
    iris = data("iris")
    whole = (iris.iloc[:, :4] * [1, 2, 1, 2]).round().astype(int)
    tenths = (10 * (iris.iloc[:, :4] - [5, 2.5, 1.5, 0.3])).round().clip(lower=0)
    numbers = iris.iloc[:, :4].clip(upper=[9, 9, 5.5, 9], axis=1)
    parts = {"q": whole, "n": tenths, "x": numbers}
    return pd.concat([x.set_axis(range(4), axis=1).add_prefix(c) for c, x in parts.items()], axis=1)


TERMS = [
    laws.ordinal("q0", "cumulative"),
    laws.joint(["q1", "q3"]),
    laws.multinomial("q2", equal=[("probability", "q2", 4)]),
    laws.zero_inflated("n0"),
    laws.poisson("n1", fixed={("rate", 0): 4}),
    laws.negative_binomial("n2"),
    laws.negative_binomial("n3", zero_inflated=True),
    laws.gaussian(["x0", "x1"], equal=[("mean", "x1")]),
    laws.censored("x2"),
    laws.gaussian("x3", equal="variance"),
    laws.proportions({0: 0.6}),
]


TRAITS = [
    laws.traits(
        ["q1", "q3", "n0", "x2"],
        shapes={"q1": "nominal", "q3": "ordinal", "n0": ("rounded", "inflated"), "x2": "censored"},
    ),
    laws.shaped(["x0", "x3"], {"x0": "skewed", "x3": "bounded"}),
]


def plain(estimator, **options):
    return lambda X: estimator.fit(X, **options)


def supervised(estimator):
    return lambda X: estimator.fit(X, data("iris")["Species"])


KINDS = {
    "gaussian": (measurements, plain(Mixture(2, n_init=2, **SEED))),
    "student": (measurements, plain(Mixture(2, continuous="student", n_init=1, **SEED))),
    "sal": (measurements, plain(Mixture(2, continuous="sal", n_init=1, **SEED))),
    "latent_class": (answers, plain(Mixture(2, **SEED))),
    "covariates": (answers, plain(Mixture(2, n_init=2, **SEED), covariates=["Class"])),
    "groups": (
        answers,
        plain(Mixture(2, n_init=2, invariant=["handicapped-infants"], **SEED), groups="Class"),
    ),
    "mixed": (mixed, plain(Mixture(2, covariance="VVI", column_types={"tenths": "count"}, **SEED))),
    "terms": (survey, plain(Mixture(2, terms=TERMS, n_init=2, **SEED))),
    "traits": (
        lambda: survey()[[name for term in TRAITS for name in term.columns]],
        plain(Mixture(2, terms=TRAITS, n_init=2, smoothing=1, **SEED)),
    ),
    "noise": (measurements, plain(Mixture(2, noise=True, n_init=2, **SEED))),
    "selection": (mixed, plain(Mixture(2, select_columns="micl", n_init=2, **SEED))),
    "dynamic": (measurements, plain(DynamicMixture(**SEED))),
    "classifier": (measurements, supervised(MixtureClassifier(**SEED))),
    "subspace": (measurements, supervised(MixtureClassifier(subspace="AkjBkQkDk", dimensions=2))),
    "comodes": (answers, plain(ConditionalModes(2, n_init=2, burn_in=50, n_draws=50, **SEED))),
    "clustericat": (answers, plain(ConditionalCorrelation(2, n_init=1, patience=10, **SEED))),
    "search": (
        lambda: data("faithful"),
        plain(ModelSearch(Mixture(n_init=2), {"n_components": [1, 2, 300]}, plain=True, **SEED)),
    ),
}


@cache
def fitted(kind):
    rows, fit = KINDS[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return fit(rows())


def predictions(kind, estimator):
    rows = KINDS[kind][0]().iloc[::25]
    return {
        "classes": estimator.predict(rows).tolist(),
        "probabilities": estimator.predict_proba(rows).to_numpy().tolist(),
        "log_densities": estimator.score_samples(rows).tolist(),
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in KINDS:
        if not (FOLDER / f"{name}.json").exists():
            estimator = fitted(name)
            estimator.save(FOLDER / f"{name}.json")
            expected = json.dumps(predictions(name, estimator))
            (FOLDER / f"{name}.expected.json").write_text(expected + "\n")
