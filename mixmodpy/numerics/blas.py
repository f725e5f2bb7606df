"""Keeps the threads of NumPy's linear algebra out of the way of our own."""

from __future__ import annotations

import threading
from contextlib import ContextDecorator, ExitStack
from functools import cache

from threadpoolctl import ThreadpoolController


class _OneThread(ContextDecorator):
    """After each product, however small, the library's threads spin for a while on our cores.

    The limit holds for the whole process, so the first to enter sets it and the last lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._n_inside, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_inside:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._n_inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if not self._n_inside:
                self._limit.close()


_libraries = cache(ThreadpoolController)  # finding them takes as long as a small fit
one_blas_thread = _OneThread()
