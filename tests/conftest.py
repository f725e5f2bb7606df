import gc
import os
import signal

import hypothesis
import matplotlib
import pooch
import pytest
import threadpoolctl

matplotlib.use("Agg")
# The same examples in every run. --hypothesis-profile=long draws many more, and new ones.
_UNTIMED = {
    "deadline": None,
    "database": None,
    "suppress_health_check": list(hypothesis.HealthCheck),
}
hypothesis.settings.register_profile("quick", max_examples=15, derandomize=True, **_UNTIMED)
hypothesis.settings.register_profile("long", max_examples=300, derandomize=False, **_UNTIMED)
hypothesis.settings.load_profile("quick")
# Workers of pytest-xdist already fill the cores, and BLAS threads that wait for them spin.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpoolctl.threadpool_limits(1, "blas")
# So there a fit takes one thread, unless its test asks for more or the variable is set.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
# A run that a shell starts in the background ignores Ctrl-C, which several tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    # Every full collection of garbage would otherwise walk all the libraries and all the tests.
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def no_downloads():
    """A test that would download from another machine fails before it connects."""
    retrieve = pooch.retrieve

    def from_loopback(url, *args, **options):
        if not url.startswith("http://127.0.0.1:"):
            pytest.fail(f"This test would download {url}. Use helpers.example_data.")
        return retrieve(url, *args, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pooch, "retrieve", from_loopback)
        yield


@pytest.fixture(autouse=True)
def array_api(request, monkeypatch):
    """scikit-learn skips its check of NumPy arrays under the array API unless this is set."""
    if "check_array_api" in request.node.name:
        monkeypatch.setenv("SCIPY_ARRAY_API", "1")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
