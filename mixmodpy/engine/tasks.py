"""Runs independent tasks on threads, while the calling thread minds Ctrl-C and the progress bar.

Calls nest. The threads are shared out at the outermost call that has enough tasks for them, and
an inner call gets what its task was given.
"""

from __future__ import annotations

import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Generic, TypeVar

import joblib

from mixmodpy.engine._threads import Stop

T = TypeVar("T")
R = TypeVar("R")
Progress = bool | str

PATIENCE = 1.0  # seconds before a progress bar appears


class _Context(threading.local):
    stop: Stop | None = None
    n_threads: int = 0


_context = _Context()


class lazy(Generic[R]):
    """As ``functools.cached_property``, whose lock makes threads queue before Python 3.12."""

    def __init__(self, function: Callable[[Any], R]) -> None:
        self.function, self.__doc__ = function, function.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> R:
        if owner is None:
            return self  # type: ignore[return-value]
        value = vars(owner)[self.function.__name__] = self.function(owner)
        return value


def current_stop() -> Stop:
    """The flag that compiled work in this task must poll."""
    return _context.stop or Stop()


def thread_count(n_jobs: int | None = None) -> int:
    """The threads that ``n_jobs`` allows here: all cores if None or -1, all but one if -2."""
    if n_jobs is None and _context.n_threads:
        return _context.n_threads
    available = _context.n_threads or _cores()
    if n_jobs is None or n_jobs < 0:
        return max(1, available + 1 + (n_jobs or -1))
    return min(n_jobs, available) if _context.n_threads else n_jobs


def _cores() -> int:
    """joblib gives each worker its share of the cores through OpenMP's variable."""
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    usable = _usable_cores(int(time.monotonic()))
    return min(usable, int(limit) if limit.isdecimal() and int(limit) else sys.maxsize)


@lru_cache(maxsize=1)
def _usable_cores(second: int) -> int:
    """Asked once a second at most, since joblib reads the system's quotas from files."""
    return joblib.cpu_count()


def run_tasks(
    function: Callable[[T], R],
    items: Iterable[T],
    n_jobs: int | None = None,
    progress: Progress = False,
    unit: str = "task",
    in_turn: bool = False,
    portable: bool = False,
) -> list[R]:
    """``function`` of each item, in order.

    With ``in_turn`` the tasks run one after another, each with all the threads. ``portable``
    says that they can be pickled, and sends them to the cluster if joblib's Dask back end is on.
    """
    items = list(items)
    if portable and _context.stop is None and cluster_is_active():
        return joblib.Parallel(-1)(joblib.delayed(_on_one_thread)(function, i) for i in items)
    n_threads = thread_count(n_jobs)
    n_workers = 1 if in_turn else max(1, min(n_threads, len(items)))
    stop, outermost = current_stop(), _context.stop is None

    def task(item: T) -> R:
        stop.check()
        before = _context.stop, _context.n_threads
        _context.stop, _context.n_threads = stop, n_threads // n_workers
        try:
            return function(item)
        finally:
            _context.stop, _context.n_threads = before

    if n_workers == 1 and not outermost:
        return [task(item) for item in items]
    with ThreadPoolExecutor(n_workers) as pool:
        try:
            # The context tells a task of Dask's current client, among other things.
            futures = [pool.submit(contextvars.copy_context().run, task, item) for item in items]
            _watch(futures, outermost and _wants_bar(progress), unit)
        except BaseException:
            if outermost:
                stop.set()
            pool.shutdown(cancel_futures=True)
            raise
    return [future.result() for future in futures]


def run_task(function: Callable[[], R], n_jobs: int | None = None, progress: Progress = False) -> R:
    """One piece of compiled work, which Ctrl-C can stop."""
    return run_tasks(lambda _: function(), [None], n_jobs, progress)[0]


def in_steps(items: Iterable[T], progress: Progress, unit: str) -> Iterable[T]:
    """The items, for a loop on this thread, with a bar once it has run for a while."""
    if not _wants_bar(progress):
        return items
    return _bar_class()(items, unit=unit, leave=False, delay=PATIENCE)


@contextmanager
def ticking(progress: Progress, unit: str) -> Iterator[Callable[[], object]]:
    """A function to call after each of an unknown number of steps, which a counter then shows."""
    if not _wants_bar(progress):
        yield lambda: None
        return
    with _bar_class()(unit=unit, leave=False, delay=PATIENCE) as bar:
        yield bar.update


def cluster_is_active() -> bool:
    backend, _ = joblib.parallel.get_active_backend()
    return type(backend).__name__ == "DaskDistributedBackend"


def _on_one_thread(function: Callable[[T], R], item: T) -> R:
    return run_tasks(function, [item], n_jobs=1)[0]


def _watch(futures: list[Future[Any]], with_bar: bool, unit: str) -> None:
    """Wait for every task, and raise the first error as soon as there is one."""
    pending, started, bar = set(futures), time.monotonic(), None
    try:
        while pending:
            done, pending = wait(pending, 0.2, FIRST_EXCEPTION)
            for future in done:
                future.result()
            if bar is not None:
                bar.update(len(done))
                bar.refresh()
            elif with_bar and pending and time.monotonic() - started > PATIENCE:
                finished = len(futures) - len(pending)
                bar = _bar_class()(total=len(futures), initial=finished, unit=unit, leave=False)
    finally:
        if bar is not None:
            bar.close()


def _bar_class() -> Any:
    """A notebook's bar is a widget where ipywidgets is installed, and otherwise text."""
    if in_notebook() and find_spec("ipywidgets"):
        return import_module("tqdm.auto").tqdm
    return import_module("tqdm").tqdm


def _wants_bar(progress: Progress) -> bool:
    if progress != "auto":
        return bool(progress)
    return in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
