"""Fits on a cluster of two worker processes, on this machine's loopback."""

import os
import pickle
import signal

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from numpy.testing import assert_allclose, assert_array_equal

from mixmodpy import FitError, Mixture, ModelSearch
from mixmodpy.engine.tasks import run_tasks

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("dask")


@pytest.fixture(scope="module")
def client():
    # Without an address of their own, the bare HTTP servers would listen on every interface.
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    # Left on, these monitors take more time than the tests. The workers inherit the settings.
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "10s",
        "distributed.admin.system-monitor.gil.enabled": False,
        "distributed.worker.memory.monitor-interval": "10s",
    }
    with (
        dask.config.set(quiet),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def case():
    """Rows sorted so that the partitions hold different levels, and a start for them."""
    frame, _, types = mixed_table(3000, k=3, missing=0.05)
    frame = frame.sort_values("q2", ignore_index=True).astype({"q2": object})
    start = Mixture(3, column_types=types, n_init=1, max_iter=1, tol=0, random_state=0).fit(frame)
    return frame, {"n_components": 3, "column_types": types, "init": start}


def assert_same_fit(ours, expected):
    assert ours.loglik_ == pytest.approx(expected.loglik_, rel=1e-12)
    assert_allclose(ours.criteria_, expected.criteria_, rtol=1e-8)
    for name in ("weights_", "means_", "covariances_", "rates_"):
        assert_allclose(getattr(ours, name), getattr(expected, name), rtol=0, atol=1e-8)
    for name, table in expected.probabilities_.items():
        assert_allclose(ours.probabilities_[name][table.columns], table, rtol=0, atol=1e-8)


def test_the_fit_equals_the_one_in_memory(client, case):
    frame, settings = case
    partitions = dd.from_pandas(frame, npartitions=4)
    assert partitions["q2"].map_partitions(pd.Series.nunique).compute().min() < 4
    ours, expected = (Mixture(**settings).fit(X) for X in (partitions, frame))
    assert_same_fit(ours, expected)
    assert isinstance(ours.labels_, dd.Series)
    pd.testing.assert_series_equal(ours.labels_.compute(), expected.labels_)
    assert_allclose(
        ours.predict_proba(partitions).compute(), expected.predict_proba(frame), atol=1e-8
    )
    assert ours.bic(partitions) == pytest.approx(expected.bic(frame))
    assert ours.plot().axes
    assert_array_equal(pickle.loads(pickle.dumps(ours)).predict(frame), expected.labels_)


def test_weights_empty_partitions_and_categories_that_differ(client, case):
    frame, settings = case
    frame = frame.assign(w=np.arange(len(frame)) % 3)
    pieces = [frame[:900], frame[:0], frame[900:2000], frame[2000:]]
    partitions = dd.from_map(
        lambda piece: piece.astype({"q2": "category"}),
        pieces,
        meta=frame[:0].astype({"q2": "category"}),
        enforce_metadata=False,
    )
    settings = settings | {"max_iter": 5, "tol": 0}
    ours = Mixture(**settings).fit(partitions.drop(columns="w"), sample_weight=partitions["w"])
    expected = Mixture(**settings).fit(frame.drop(columns="w"), sample_weight=frame["w"])
    assert_same_fit(ours, expected)
    assert ours.score(partitions, None, partitions["w"]) == pytest.approx(ours.loglik_ / 3000)
    assert_array_equal(ours.predict(partitions).compute(), expected.labels_)


@pytest.fixture
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("options", [{}, {"dtype_backend": "pyarrow"}], ids=["numpy", "pyarrow"])
def test_parquet_files_with_a_column_of_weights(case, tmp_path, options, one_thread):
    frame, settings = case
    frame, settings = frame.assign(w=np.arange(3000) % 3), settings | {"max_iter": 2, "tol": 0}
    dd.from_pandas(frame, npartitions=4).to_parquet(tmp_path)
    t = dd.read_parquet(tmp_path, **options)
    ours = Mixture(**settings).fit(t.drop(columns="w"), sample_weight=t["w"])
    assert_same_fit(ours, Mixture(**settings).fit(frame.drop(columns="w"), None, frame["w"]))
    assert ours.score(t, None, t["w"]) == pytest.approx(ours.loglik_ / 3000)
    assert_array_equal(ours.predict(t).compute(), ours.predict(frame))
    ours = Mixture(**settings).fit(t.drop(columns="w"), None, t["w"] * 1.25)
    theirs = Mixture(**settings).fit(frame.drop(columns="w"), None, frame["w"] * 1.25)
    assert_allclose(ours.criteria_, theirs.criteria_)
    assert ours.bic(t, t["w"] * 1.25) == pytest.approx(theirs.criteria_["bic"])


def test_a_client_that_is_current_but_not_the_default(client, case):
    frame, settings = case[0], case[1] | {"max_iter": 2, "tol": 0}
    distributed.client._del_global_client(client)
    try:
        with client.as_current():
            ours = Mixture(**settings).fit(dd.from_pandas(frame, npartitions=2))
    finally:
        distributed.client._set_global_client(client)
    assert_same_fit(ours, Mixture(**settings).fit(frame))


def test_partitions_never_reach_the_client(client):
    here = os.getpid()

    class Guarded(pd.DataFrame):
        def __reduce__(self):
            raise AssertionError("a partition travelled")

    def partition(seed):
        assert os.getpid() != here
        rng = np.random.default_rng(seed)
        return Guarded(rng.normal(size=(15_000, 2)) + 5 * (seed % 2), columns=["a", "b"])

    partitions = dd.from_map(
        partition, range(4), meta={"a": float, "b": float}, enforce_metadata=False
    )
    client.run(lambda dask_worker: dask_worker.transfer_outgoing_log.clear())
    model = Mixture(n_init=2, random_state=0).fit(partitions)
    assert_allclose(np.sort(model.means_, axis=0), [[0, 0], [5, 5]], atol=0.05)
    sent = client.run(lambda dask_worker: list(dask_worker.transfer_outgoing_log))
    peers = {entry["who"] for log in sent.values() for entry in log if entry["total"] > 20_000}
    assert peers <= set(sent)  # anything large went from worker to worker


def test_errors_on_workers_reach_the_user(client):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), columns=["a", "b"])
    with pytest.raises(FitError, match="'a', 'twice' are collinear"):
        Mixture().fit(dd.from_pandas(frame.assign(twice=2 * frame["a"]), npartitions=2))
    frame.loc[90, "b"] = np.inf
    with pytest.raises(ValueError, match="'b' holds inf"):
        Mixture().fit(dd.from_pandas(frame, npartitions=2))


def test_a_search_runs_on_the_cluster_through_joblib(client, case):
    frame, _ = case
    search = ModelSearch(Mixture(n_init=1), {"n_components": [1, 2, 3]}, plain=True, random_state=0)
    expected = search.fit(frame).results_
    with joblib.parallel_config("dask"), distributed.get_task_stream(client) as stream:
        found = search.fit(frame).results_
        assert os.getpid() not in run_tasks(lambda _: os.getpid(), range(2), portable=True)
    assert len(stream.data) >= 3
    pd.testing.assert_frame_equal(found, expected)


def test_the_bootstraps_run_on_the_cluster_through_joblib(client, case):
    model = Mixture(2, n_init=1, tol=1e-6, random_state=0).fit(case[0][["x0", "q0", "q1"]][::10])

    def bootstraps():
        test = model.likelihood_ratio_test(n_replicates=4)
        return test.replicates, model.standard_errors(method="bootstrap", n_replicates=39)

    expected = bootstraps()
    with joblib.parallel_config("dask"), distributed.get_task_stream(client) as stream:
        found = bootstraps()
    assert len(stream.data) >= 2
    assert_array_equal(found[0], expected[0])
    pd.testing.assert_frame_equal(found[1], expected[1])


def test_a_worker_is_killed_during_the_fit(client, case, monkeypatch):
    frame, settings = case
    settings = settings | {"max_iter": 12, "tol": 0}
    before, compute, calls = client.run(os.getpid), dask.compute, []

    def compute_and_kill(*tasks):
        calls.append(None)
        if len(calls) == 8:
            holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            os.kill(before[holder], signal.SIGKILL)
        return compute(*tasks)

    monkeypatch.setattr(dask, "compute", compute_and_kill)
    ours = Mixture(**settings).fit(dd.from_pandas(frame, npartitions=4))
    assert set(client.run(os.getpid).values()) != set(before.values())
    assert_same_fit(ours, Mixture(**settings).fit(frame))
