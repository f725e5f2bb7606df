"""The exact ICL, the Gibbs sampler and ILbayes (Biernacki, Celeux and Govaert)."""

import _thread
import itertools
import threading

import numpy as np
import pandas as pd
import pytest
import twins
from helpers import example_data, mixed_table
from input_checks import answers
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammaln, logsumexp, softmax

from mixmodpy import FitError, Mixture, ModelSearch, data, mixmodCluster
from mixmodpy.criteria import exact_icl, gibbs_sample, icl_bic, il_bayes
from mixmodpy.criteria._permanent import log_permanents
from mixmodpy.criteria.gibbs import open_sampler
from mixmodpy.criteria.latent_classes import counts_in
from mixmodpy.engine.tasks import current_stop
from mixmodpy.estimators.fitters.laws import Laws
from mixmodpy.frames.encoding import training_table
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial

SHORT = {"n_draws": 20, "n_samples": 100, "burn_in": 20, "thin": 2}
TABLE_7 = {  # ICLbic, ICL, BIC, and ILbayes for R = 100 and S = 10,000
    1: (-714.03, -712.08, -714.03, -712.08),
    2: (-727.33, -712.57, -711.14, -693.14),
    3: (-741.37, -711.81, -729.97, -692.59),
    4: (-774.01, -727.44, -754.58, -693.61),
}


def latent_classes(X, g, **fit):
    return Mixture(g, n_init=2, random_state=0).fit(X, **fit)


def log_joint(X, partitions, g):
    """ln p(x, z) of (15), for each row of ``partitions``."""

    def sequence(counts):
        half = counts.shape[-1] / 2
        cells = (gammaln(counts + 0.5) - gammaln(0.5)).sum(axis=-1)
        return cells + gammaln(half) - gammaln(counts.sum(axis=-1) + half)

    members = np.eye(g)[partitions].swapaxes(-1, -2)
    by_column = [sequence(members @ pd.get_dummies(X[j]).to_numpy(float)).sum(axis=-1) for j in X]
    return sequence(members.sum(axis=-1)) + sum(by_column)


def all_partitions(n, g):
    return np.indices((g,) * n, dtype=np.int8).reshape(n, -1).T


@pytest.mark.parametrize("g", TABLE_7)
def test_table_7(g):
    X = example_data("seabirds").drop(columns="subspecies")
    X["sub-caudal"] = X["sub-caudal"].cat.add_categories("unobserved")
    model = Mixture(g, random_state=0).fit(X)
    charge = g / 2 * np.log(len(X))  # the paper counts that level's parameters, and we do not
    ours = icl_bic(model, X) - charge, exact_icl(model, X), model.bic(X) / -2 - charge
    assert_allclose(ours, TABLE_7[g][:3], atol=0.01)
    assert il_bayes(model, X).value == pytest.approx(TABLE_7[g][3], abs=1)


def test_icl_follows_its_formula_with_missing_answers_and_weights():
    X, weights = answers(80, missing=0.1), np.arange(80) % 3
    model, repeated = latent_classes(X, 3), X.loc[X.index.repeat(weights)]
    z = model.predict(repeated).to_numpy()
    assert exact_icl(model, X, sample_weight=weights) == pytest.approx(log_joint(repeated, z, 3))
    complete = model.score_samples(X) + np.log(model.predict_proba(X).max(axis=1))
    assert icl_bic(model, X) == pytest.approx(complete.sum() - model.n_parameters_ * np.log(80) / 2)


@pytest.mark.parametrize("importance", ["means", "draws"])
@pytest.mark.parametrize(("n", "g", "missing"), [(12, 2, 0), (12, 2, 0.15), (9, 3, 0)])
def test_il_bayes_agrees_with_the_sum_over_all_partitions(n, g, missing, importance):
    X = answers(n, levels=(2, 3, 2, 3), missing=missing)
    exact = logsumexp(log_joint(X, all_partitions(n, g), g))
    result = il_bayes(latent_classes(X, g), X, n_samples=2000, thin=10, importance=importance)
    assert abs(result.value - exact) < 4 * result.standard_error < 0.15
    assert result.upper_bound > result.value


def test_the_standard_error_is_the_spread_over_seeds():
    X = answers(40)
    model, settings = latent_classes(X, 2), SHORT | {"n_draws": 50}
    results = [il_bayes(model, X, **settings, random_state=seed) for seed in range(40)]
    claimed = np.sqrt(np.mean([result.standard_error**2 for result in results]))
    assert 0.6 < np.std([result.value for result in results], ddof=1) / claimed < 1.6


def test_the_chain_has_the_exact_posterior():
    """The expected sum of squared proportions, which is blind to relabelling."""
    X, partitions = answers(10, levels=(2, 3, 2)), all_partitions(10, 2)
    first = partitions.sum(axis=1) + 0.5
    moments = (first * (first + 1) + (11 - first) * (12 - first)) / (11 * 12)
    sample = gibbs_sample(latent_classes(X, 2), X, n_draws=4000, thin=10)
    squares = np.square(sample.weights).sum(axis=1)
    exact = softmax(log_joint(X, partitions, 2)) @ moments
    assert squares.mean() == pytest.approx(exact, abs=5 * squares.std() / np.sqrt(4000))
    margins = [drawn[7] for drawn in sample.probabilities.values()]
    joint = twins.multinomial_log_density([X[j].cat.codes.to_numpy() for j in X], margins)
    assert sample.loglik[7] == pytest.approx(
        twins.e_step(joint + np.log(sample.weights[7]))[1].sum()
    )


@pytest.mark.parametrize(
    ("g", "d", "copies"),
    [(3, 6, 1), (5, 6, 3), (11, 6, 2), (16, 6, 1), (17, 6, 1), (3, 6, 500), (2, 700, 1)],
)
def test_partitions_are_drawn_from_the_class_probabilities(g, d, copies):
    """(9), by the quick S step and by the engine's, which the last three cases need."""
    rng = np.random.default_rng(g)
    codes = rng.integers(-1, 3, size=(301 if d < 100 else 20, d))
    codes[:, 1:] %= 3
    codes[:3] = np.arange(3)[:, None]  # every level occurs
    X = pd.DataFrame(np.where(codes < 0, np.nan, codes))
    table = training_table(X, "categorical", np.full(len(X), copies))
    margins = rng.dirichlet([d] * 3, size=(d, g))
    shares = Proportions(rng.dirichlet([5] * g), False)
    model = Model(table.schema, shares, (Multinomial(np.hstack(margins)),))
    kernel = Laws().pooled(table, g).kernel(table)
    with open_sampler(kernel, table) as sampler:
        sampler.gather(theta := model.pack(kernel))  # which prepares theta
        seeds = np.arange(400, dtype=np.uint64)
        counts = counts_in(sampler.draw_partitions(theta[None], np.zeros(400, int), seeds), model)
    t, _ = twins.e_step(twins.multinomial_log_density(codes.T, margins) + np.log(shares.weights))
    cells = np.column_stack([np.ones(len(X)), (codes[:, :, None] == range(3)).reshape(len(X), -1)])
    mean, variance = copies * t.T @ cells, copies * (t * (1 - t)).T @ cells
    assert (counts.sum(axis=1) == copies * cells.sum(axis=0)).all()
    assert (abs(counts.mean(axis=0) - mean) <= 5 * np.sqrt(variance / 400) + 0.01).all()
    assert_allclose(counts[:, :, 0].var(axis=0), variance[:, 0], rtol=0.4)


@pytest.mark.parametrize("g", [1, 2, 5, 6])
@pytest.mark.parametrize("spread", [1, 30, 3000])
def test_permanents_equal_the_sum_over_permutations(g, spread):
    logs = np.random.default_rng(g).normal(scale=spread, size=(200, g, g))
    orders = np.array(list(itertools.permutations(range(g))))
    exact = logsumexp(logs[:, range(g), orders].sum(axis=2), axis=1)
    assert_allclose(log_permanents(logs, np.full(200, -np.inf), current_stop()), exact, atol=1e-9)
    pruned = log_permanents(logs, np.full(200, np.median(exact)), current_stop())
    kept = (exact >= np.median(exact)) | np.isfinite(pruned)
    assert_allclose(pruned[kept], exact[kept], atol=1e-9)


@pytest.mark.parametrize("d", [6, 14])
def test_il_bayes_stays_finite_on_100_000_rows_for_any_threads(d):
    X = answers(100_000, levels=(3,) * d, gap=1.5)
    model = Mixture(2, n_init=1, init="random", random_state=0).fit(X)
    one, three = (il_bayes(model.set_params(n_jobs=n), X, **SHORT) for n in (1, 3))
    assert one == three
    assert np.isfinite([one.value, one.upper_bound, one.standard_error]).all()
    # BIC is the same quantity but for a term of the order of the number of parameters.
    assert one.value == pytest.approx(model.bic(X) / -2, abs=model.n_parameters_)


def test_weights_equal_repeated_rows():
    X, weights = answers(60), np.arange(60) % 4
    model, repeated = latent_classes(X, 2), X.loc[X.index.repeat(weights)]
    assert il_bayes(model, X, sample_weight=weights, **SHORT) == il_bayes(model, repeated, **SHORT)
    with pytest.raises(ValueError, match=r"whole numbers, unlike 0\.5"):
        il_bayes(model, X.drop_duplicates(), sample_weight=0.5)


@pytest.mark.parametrize("criterion", [exact_icl, icl_bic, il_bayes])
def test_each_ranks_a_search(criterion):
    X, name = answers(150), criterion.__name__
    search = ModelSearch(Mixture(n_init=2), {"n_components": [1, 2]}, criterion=name).fit(X)
    assert search.best_params_ == {"n_components": 2}
    value = criterion(search, X)
    assert search.results_[name].iloc[0] == pytest.approx(-2 * getattr(value, "value", value))


def test_an_r_style_result_is_taken():
    X = answers(60)
    result = mixmodCluster(X, 2, seed=0)
    assert exact_icl(result, X) == pytest.approx(log_joint(X, result.partition.to_numpy() - 1, 2))


@pytest.mark.parametrize("criterion", [exact_icl, gibbs_sample, il_bayes])
@pytest.mark.parametrize(
    ("settings", "continuous", "obstacle"),
    [
        ({}, 1, "numeric columns 'x0'"),
        ({"categorical": "Ekj"}, 0, "Ekj"),
        ({"equal_proportions": True}, 0, "equal proportions"),
    ],
)
def test_other_models_get_a_clear_error(criterion, settings, continuous, obstacle):
    X = mixed_table(60, continuous=continuous, counts=0)[0]
    model = Mixture(n_init=1, random_state=0, **settings).fit(X)
    with pytest.raises(
        ValueError, match=f"only for the latent class model.*This model.*{obstacle}"
    ):
        criterion(model, X)


def test_mistakes_are_named():
    X = answers(60)
    model = latent_classes(X, 2)
    for name, value in [("n_draws", 0), ("n_samples", 1), ("thin", 0), ("importance", "x")]:
        with pytest.raises(ValueError, match=name):
            il_bayes(model, X, **{name: value})
    with pytest.raises(TypeError, match="fitted estimator"):
        exact_icl("model", X)
    with pytest.raises(ValueError, match="has covariates"):
        exact_icl(latent_classes(X, 2, covariates=np.arange(60.0)[:, None]), X)
    with pytest.raises(FitError, match="only for the latent class model"):
        ModelSearch(Mixture(1), criterion="exact_icl").fit(data("faithful"))


def test_a_seed_fixes_the_chain_and_ctrl_c_stops_it():
    X = answers(60)
    model = latent_classes(X, 2)
    one, again, other = (gibbs_sample(model, X, thin=1, random_state=s).loglik for s in (1, 1, 2))
    assert_array_equal(one, again)
    assert (one != other).all()
    timer = threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        il_bayes(model, X, burn_in=10**12)
    timer.join()
