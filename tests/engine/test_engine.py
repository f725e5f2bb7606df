"""The loop: algorithms, stopping rules, starts, labels and threads."""

import _thread
import io
import sys
import threading
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from input_checks import measurements
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from mixmodpy import COVARIANCES, Mixture, data
from mixmodpy.engine import tasks
from mixmodpy.engine._loop import Rule
from mixmodpy.engine._sweep import count_segments
from mixmodpy.engine.posterior import open_sweeper, posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.estimators.fitters.mixture import INITS
from mixmodpy.model.latent._latent import Algorithm
from mixmodpy.search.strategy import Strategy, fit_model, random_starts

FRAME, CLASSES, TYPES = mixed_table(300, k=3, missing=0.05)


def mixture(**settings):
    return Mixture(**{"n_components": 3, "column_types": TYPES, "random_state": 0} | settings)


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_iterates_equal_scikit_learns(kind):
    x = data("iris").iloc[:, :4].to_numpy()
    start = Mixture(3, covariance=kind, init=np.arange(150) // 50, max_iter=0, tol=0).fit(x)
    precisions = np.linalg.inv(start.covariances_)
    diagonals = np.diagonal(precisions, axis1=1, axis2=2)
    shaped = {
        "full": precisions,
        "tied": precisions[0],
        "diag": diagonals,
        "spherical": diagonals[:, 0],
    }
    peer = GaussianMixture(3, covariance_type=kind, reg_covar=0, max_iter=7, tol=0)
    peer.set_params(
        weights_init=start.weights_, means_init=start.means_, precisions_init=shaped[kind]
    )
    with pytest.warns(match="did not converge"):
        peer.fit(x)
    ours = Mixture(3, covariance=kind, init=start, max_iter=7, tol=0).fit(x)
    assert ours.n_iter_ == 7
    assert_allclose(ours.means_, peer.means_, rtol=1e-10)
    assert_allclose(ours.score_samples(x), peer.score_samples(x), atol=1e-9)


@pytest.mark.parametrize("init", INITS)
def test_every_initialisation_finds_separated_classes(init):
    model = mixture(init=init).fit(FRAME)
    assert model.loglik_ == pytest.approx(mixture(init=CLASSES).fit(FRAME).loglik_, abs=1e-5)


@pytest.mark.parametrize("algorithm", ["cem", "sem", ["sem", "cem", "em"]])
def test_algorithms_and_their_chains(algorithm):
    model, best = mixture(algorithm=algorithm).fit(FRAME), mixture().fit(FRAME)
    assert adjusted_rand_score(model.labels_, CLASSES) > 0.9
    gap = best.loglik_ - model.loglik_
    assert 1e-3 < gap < 2 if isinstance(algorithm, str) else abs(gap) < 1e-5


def test_cem_stops_at_a_stationary_partition():
    frame = measurements(gap=2.5)
    model = Mixture(algorithm="cem", random_state=0).fit(frame)
    assert model.converged_
    assert_allclose(model.means_, frame.groupby(model.labels_).mean())
    assert_allclose(model.weights_, np.bincount(model.labels_) / len(frame))


@pytest.mark.parametrize("weight", [1, 0.3, 7.5, 4000])
def test_the_s_step_draws_each_repeated_row_anew(weight):
    # A few steps from a start leave the classes overlapping, so that each has a spread to measure.
    model = Mixture(3, init="random", n_init=1, max_iter=3, tol=0, random_state=0)
    model.fit(measurements(gap=1))
    table = replace(model.fitted.table, weights=weight * model.fitted.table.weights)
    kernel = model.fitted.model.kernel(table)
    with open_sweeper(kernel, table) as sweeper:
        theta = model.fitted.model.pack(kernel)
        sizes = np.array([sweeper.gather(theta, Algorithm.SEM, seed=s)[:3] for s in range(2000)])
    t = posterior(model.fitted.model, table).probabilities
    variances = (t * (1 - t)).sum(axis=0) * (weight // 1 + (weight % 1) ** 2)
    assert (t * (1 - t)).sum(axis=0).min() > 1
    assert_allclose(sizes.sum(axis=1), table.total_weight)
    assert (abs(sizes.mean(axis=0) - table.weights @ t) < 4 * np.sqrt(variances / 2000)).all()
    assert_allclose(sizes.var(axis=0), variances, rtol=0.15)


@pytest.mark.parametrize("rule", list(Rule))
def test_each_rule_stops_at_the_first_iteration_that_meets_it(rule):
    start = Mixture(2, init="random", n_init=1, max_iter=1, tol=0, random_state=0)
    start.fit(measurements(gap=1.5))

    def run(stage):
        return fit_model(
            start.fitted.model, start.fitted.table, Strategy(start.fitted.model, (stage,))
        )

    fit = run(Stage(tol=1e-5, rule=rule))
    path = np.array([run(Stage(max_iter=n, tol=0)).loglik for n in range(fit.n_iter + 1)])
    gains = np.diff(path)
    measures = {
        Rule.ABSOLUTE: gains[1:],
        Rule.RELATIVE: gains[1:] / abs(path[2:]),
        Rule.PROGRESS: gains[1:] / (path[2:] - path[0]),
        Rule.PROJECTED: gains[1:] / (1 - gains[1:] / gains[:-1]).clip(1e-300) / 200,
    }
    assert fit.converged
    assert np.flatnonzero(measures[rule] < 1e-5).tolist() == [fit.n_iter - 2]


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_acceleration_never_lowers_the_objective(covariance):
    frame, _, types = mixed_table(200, k=3, gap=0.8, missing=0.05)
    estimator = mixture(covariance=covariance, column_types=types, n_init=1, max_iter=1, tol=0)
    model, table = estimator.fit(frame).fitted.model, estimator.fitted.table

    def loglik(n, accelerate=True):
        stage = Stage(max_iter=n, tol=0, accelerate=accelerate)
        return fit_model(model, table, Strategy(model, (stage,))).loglik

    path = [loglik(n) for n in range(25)]
    assert all(after >= before - 1e-9 for before, after in pairwise(path))
    assert path[-1] != loglik(24, accelerate=False)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_row_and_column_order_do_not_matter(algorithm, seed):
    rng = np.random.default_rng(seed)
    frame, _, types = mixed_table(200, k=3, seed=seed, gap=1, missing=0.05)
    shuffled = frame.iloc[rng.permutation(200), rng.permutation(frame.shape[1])]
    settings = {"column_types": types, "algorithm": algorithm, "n_init": 2, "random_state": seed}
    first, second = (mixture(**settings).fit(X) for X in (frame, shuffled))
    assert second.loglik_ == pytest.approx(first.loglik_, abs=1e-5)
    assert_array_equal(second.labels_.sort_index(), first.labels_)


@pytest.mark.parametrize("algorithm", ["em", "sem"])
def test_threads_over_rows_never_change_a_bit(algorithm):
    frame, _, types = mixed_table(100_000, k=4, missing=0.02)
    settings = {"column_types": types, "algorithm": algorithm, "init": "random", "n_init": 1}
    fits = [mixture(max_iter=3, tol=0, n_jobs=n, **settings).fit(frame) for n in (1, 2, 5)]
    assert count_segments(100_000, fits[0].fitted.model.kernel(fits[0].fitted.table)) > 5
    for other in fits[1:]:
        assert other.loglik_ == fits[0].loglik_
        assert_array_equal(other.covariances_, fits[0].covariances_)


def test_known_labels_are_kept_and_number_the_classes():
    known = pd.Series(2 - CLASSES).where(np.arange(300) < 12)
    known[np.flatnonzero(CLASSES == 0)[-1]] = 0  # against the evidence
    model = mixture().fit(FRAME, known_labels=known)
    assert (model.labels_[known.notna()] == known.dropna()).all()
    assert (model.labels_ == 2 - CLASSES).mean() > 0.95
    t, own = model.predict_proba(FRAME).to_numpy(), known.dropna().astype(int)
    loglik = model.score_samples(FRAME).sum() + np.log(t[own.index, own]).sum()  # (36)
    assert model.loglik_ == pytest.approx(loglik)


def test_a_fitted_start_is_matched_by_name_and_keeps_its_order():
    start = mixture(init=2 - CLASSES).fit(FRAME)
    again = mixture(init=start, max_iter=0, tol=0).fit(FRAME.iloc[:, ::-1])
    assert again.loglik_ == pytest.approx(start.loglik_)
    assert_array_equal(again.labels_, start.labels_)
    assert again.weights_[0] < again.weights_[2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_components": 0}, "n_components must be a whole number"),
        ({"covariance": "round"}, "covariance='round' is unknown"),
        ({"categorical": "Eh"}, "categorical='Eh' is unknown"),
        ({"algorithm": ["em", "x"]}, "algorithm='x' is unknown"),
        ({"init": "best"}, "init='best' is unknown"),
        ({"init": [0, 1, 2]}, "3 starting labels for 300 rows"),
        ({"init": CLASSES % 2}, "use 2 classes, but the model has 3"),
        ({"init": CLASSES + 0.5}, r"init holds \d.5"),
        ({"tol": -1}, "tol must be a number of at least 0"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"random_state": "x"}, "A seed must be"),
    ],
)
def test_bad_arguments_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        mixture(**settings).fit(FRAME)


@pytest.mark.parametrize(("n", "n_init"), [(100, 4), (60_000, 1)], ids=["starts", "rows"])
def test_ctrl_c_ends_a_fit_that_would_not_end(n, n_init):
    endless = Mixture(4, covariance="EII", n_init=n_init, max_iter=2**31, tol=0, n_jobs=2)
    frame, threads = measurements(n), set(threading.enumerate())
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        endless.fit(frame)
    timer.join()
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, "auto", True), (False, "auto", False), (True, False, False), (False, True, True)],
)
def test_the_progress_bar_shows_only_where_it_is_wanted(terminal, progress, shown, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(tasks, "PATIENCE", 0)
    tasks.run_tasks(time.sleep, [0.25, 0.25], 1, progress, "nap")
    assert ("nap" in stream.getvalue()) == shown


def test_nested_tasks_share_out_the_threads():
    assert tasks.run_tasks(lambda _: tasks.thread_count(), range(2), n_jobs=6) == [3, 3]
    assert tasks.run_tasks(lambda _: tasks.thread_count(9), range(2), 6, in_turn=True) == [6, 6]


def test_hopeless_starts_are_abandoned_and_the_winner_is_the_same():
    frame, _, types = mixed_table(3000, k=6, gap=4)
    estimator = Mixture(6, column_types=types, init="random")
    table = estimator.fitter.encode(frame)
    pooled = estimator.fitter.pooled(table)
    strategy = Strategy(random_starts("random", 1), estimator.fitter.stages(), 10)
    raced, finished = (
        fit_model(pooled, table, replace(strategy, abandon=a)) for a in (True, False)
    )
    assert raced.converged
    assert raced.loglik == pytest.approx(finished.loglik, abs=1e-5)
    lost = np.sort(finished.start_logliks) - np.sort(raced.start_logliks)
    assert lost.max() > 1e-3
