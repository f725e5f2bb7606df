"""The kernel of traits and shapes, against brute-force integrals and numerical derivatives."""

from dataclasses import replace

import numpy as np
import pytest
import term_twins
from family_checks import iterate
from numpy.testing import assert_allclose
from trait_tables import SHAPES, people

from mixmodpy import Mixture, laws
from mixmodpy.engine.posterior import posterior
from mixmodpy.inference.scores import FreeParameters

ANSWERS, NUMBERS = ["rating", "yes", "choice"], ["normal", "skewed", "other"]
EVERY = [*ANSWERS, *NUMBERS, "count", "capped", "spent", "whole"]


def term(columns, n_traits, **options):
    shapes = {name: SHAPES[name] for name in columns if name in SHAPES}
    return laws.traits(columns, n_traits, shapes=shapes, **options)


TERMS = {
    "no trait": term(EVERY, 0, variances="by_class"),
    "logit": term(EVERY, 1),
    "probit": term(EVERY, 1, link="probit"),
    "by class": term(EVERY, 1, loadings="by_class", variances="by_class"),
    "one loading": term(ANSWERS, 1, equal=True),
    "closed": term(NUMBERS, 1),
    "two traits": term(EVERY, 2),
    "correlated": laws.shaped(["skewed", "capped"], {"skewed": "skewed", "capped": "censored"}),
}
pytestmark = pytest.mark.parametrize("name", TERMS)


def started(name):
    """A few steps from a start, on rows that fill no whole strip, with the finest rule."""
    frame, classes, _ = people(131, missing=0.1)
    types = {"count": "count"} if "count" in TERMS[name].columns else "auto"
    start = Mixture(2, terms=[TERMS[name]], column_types=types, init="random", n_init=1, max_iter=2)
    start.set_params(tol=0, random_state=0, n_jobs=1)
    fitted = start.fit(frame[list(TERMS[name].columns)], known_labels=classes).fitted
    (law,) = fitted.model.terms
    law = replace(law, n_nodes=max(law.rule_sizes, default=0))
    return replace(fitted.model, terms=(law,)), replace(fitted.table, labels=None)


def test_densities_agree_with_the_twin(name):
    model, table = started(name)
    (law, rows), *_ = model.on(table)
    assert_allclose(law.log_densities(rows), term_twins.traits(law, rows), rtol=0, atol=1e-5)


def test_scores_are_the_derivatives_of_the_rows_densities(name):
    model, table = started(name)
    free = FreeParameters.of(model)
    assert len(free) == model.n_parameters
    step = np.random.default_rng(0).normal(size=len(free))
    up, down = (posterior(free.moved(size * step), table).log_densities for size in (1e-5, -1e-5))
    assert_allclose(free.unit_scores(table) @ step, (up - down) / 2e-5, rtol=1e-4, atol=1e-4)


def test_em_climbs(name):
    model, table = started(name)
    logliks = [posterior(model, table).loglik]
    for _ in range(4):
        fit = iterate(model, table, 1)
        model, logliks = fit.model, [*logliks, fit.loglik]
    assert np.diff(logliks).min() > 0


def test_weights_are_repeated_rows_in_any_order(name):
    model, table = started(name)
    rng = np.random.default_rng(0)
    repeats = rng.integers(4, size=table.n_rows)
    weighted = replace(table, weights=table.weights * repeats)
    repeated = table.take(rng.permutation(np.arange(table.n_rows).repeat(repeats)))
    one, other = (iterate(model, rows, 2).loglik for rows in (weighted, repeated))
    assert one == pytest.approx(other, rel=1e-9)
