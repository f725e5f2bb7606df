"""A latent structure over units of several rows, from the likelihood to the errors."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from mixmodpy import Mixture
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.tasks import run_task
from mixmodpy.fitted.fitted import Plan
from mixmodpy.inference import study
from mixmodpy.inference.curvature import information_of
from mixmodpy.inference.resampling import simulate
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.latent.shared import SharedClass
from mixmodpy.search.automatic import fit_automatically


def visits(sizes, seed=0, weights=None):
    """A table in which each unit has one class, and whose rows come in any order."""
    rng = np.random.default_rng(seed)
    units = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    z = (rng.random(len(sizes)) < 0.35)[units]
    frame = pd.DataFrame({"x": rng.normal(1.2 * z), "q": rng.random(len(z)) < 0.3 + 0.4 * z})
    frame.loc[:1, "q"] = [True, False]
    table = Mixture().fitter.encode(frame, None, None if weights is None else weights[units])
    return table.expanded().in_units(units)


def fitted_to(table, n_jobs=None):
    fitter = Mixture(2, random_state=0).fitter
    problem = fitter.problem(table)
    pooled = replace(problem.pooled, latent=SharedClass.of(problem.pooled.latent))
    fit = run_task(lambda: fit_automatically(replace(problem, pooled=pooled), table), n_jobs)
    return fitter.keep_clusters(fit, table)


@cache
def panel():
    return fitted_to(visits(np.random.default_rng(1).integers(1, 7, 500)))


def row_densities(model, table):
    return sum(term.log_densities(rows) for term, rows in model.on(table))


@given(st.lists(st.integers(1, 4), min_size=3, max_size=6), st.integers(0, 1000))
def test_the_likelihood_is_a_sum_over_every_way_to_class_the_rows(sizes, seed):
    model, table = panel().model, visits(sizes, seed)
    logs, expected = row_densities(model, table), []
    for first, end in zip(table.unit_starts, table.unit_starts[1:], strict=False):
        ways = list(product(range(2), repeat=end - first))
        priors = [model.shares[way[0]] * (len(set(way)) == 1) for way in ways]
        expected.append(logsumexp([logs[range(first, end), way].sum() for way in ways], b=priors))
    assert_allclose(posterior(model, table).log_densities, expected)


def test_a_unit_may_be_longer_than_a_chunk():
    sizes = np.array([3, 700, 128, 129, 1, 127, 2, 260] * 3)
    fitted = fitted_to(table := visits(sizes))
    joint = table.by_unit(row_densities(fitted.model, table)) + np.log(fitted.model.shares)
    assert fitted.fit.loglik == pytest.approx(logsumexp(joint, axis=1).sum())
    shares = fitted.posterior(probabilities=True).probabilities
    assert_allclose(fitted.model.shares, shares[table.unit_starts[:-1]].mean(axis=0), rtol=1e-4)
    means = table.continuous @ shares / shares.sum(axis=0)
    assert_allclose(fitted.model.terms[0].means.T, means, rtol=1e-4)


def test_the_fit_finds_the_truth_and_counts_units():
    fitted = panel()
    assert_allclose(fitted.model.shares, [0.65, 0.35], atol=0.06)
    assert_allclose(fitted.model.terms[0].means.ravel(), [0, 1.2], atol=0.1)
    assert fitted.criteria["bic"] == pytest.approx(-2 * fitted.fit.loglik + 7 * np.log(500))


def test_units_of_one_row_are_a_plain_mixture():
    table = visits(np.ones(400, int))
    shared = panel().model
    plain = replace(shared, latent=Proportions(shared.shares))
    found = [information_of(FreeParameters.of(model), table) for model in (shared, plain)]
    assert_allclose(found[0].products, found[1].products)
    assert_allclose(found[0].observed, found[1].observed, rtol=1e-5, atol=1e-5)


def test_weights_are_repeated_units_and_threads_have_no_say():
    sizes, weights = np.full(20_000, 4), np.arange(20_000) % 3.0
    table = visits(sizes, weights=weights)
    one, two = fitted_to(table, 1), fitted_to(table, 2)
    assert one.fit.loglik == two.fit.loglik
    units = np.arange(len(sizes)).repeat(table.heads.weights.astype(int))
    repeated = table.take_units(units, np.ones(len(units)))
    assert posterior(one.model, repeated).loglik == pytest.approx(one.fit.loglik)


def test_the_sandwich_agrees_with_a_bootstrap_of_the_units():
    sandwich, drawn = (
        study.standard_errors(panel(), method, 0.95, Plan(400, 0)).std_error
        for method in ("sandwich", "bootstrap")
    )
    assert_allclose(sandwich, drawn, rtol=0.12)


def test_the_information_is_the_curvature_of_the_likelihood():
    fitted = panel()
    free = FreeParameters.of(fitted.model)
    observed = information_of(free, fitted.rows).observed
    for step in 1e-3 * np.random.default_rng(0).normal(size=(3, len(free))):
        up, down = (posterior(free.moved(s), fitted.rows).loglik for s in (step, -step))
        assert 2 * fitted.fit.loglik - up - down == pytest.approx(step @ observed @ step, rel=1e-3)


def test_simulated_units_keep_their_rows_in_one_class():
    fitted = panel()
    rows = simulate(fitted.model, fitted.rows, np.random.default_rng(0))
    alone = replace(fitted.model, latent=Proportions(fitted.model.shares))
    assert np.array_equal(rows.unit_starts, fitted.rows.unit_starts)
    assert posterior(fitted.model, rows).loglik > posterior(alone, rows).loglik + 50
