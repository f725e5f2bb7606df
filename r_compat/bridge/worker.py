"""The program that the R process runs: ``worker.py LIFELINE FOLDER SCRIPT...``.

A message is a length and that many bytes of a serialised R value. rpy2 only carries those bytes,
through the few calls that its 3.5 and 3.6 lines share. Nothing else of this package is imported.
LIFELINE is a pipe that closes when the caller ends. It is empty on a system that cannot fork.
"""

from __future__ import annotations

import os
import queue
import shutil
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import IO


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "big"))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(8)
    size = int.from_bytes(header, "big")
    message = pipe.read(size)
    if len(header) < 8 or len(message) < size:
        raise EOFError
    return message


def _end_with_caller(lifeline: int, folder: str) -> None:
    """Fork a watcher that ends R and its workers once the caller is gone, however it went."""
    if os.fork() == 0:
        os.closerange(0, 2)
        os.read(lifeline, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)


def _listen(requests: IO[bytes], folder: str) -> Callable[[], bytes]:
    """Read requests on a thread, which ends this process once the caller is gone, even in mid-call.

    Returns the function that waits for the next request.
    """
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read() -> None:
        try:
            while True:
                waiting.put(receive(requests))
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=read, daemon=True).start()
    return waiting.get


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take standard input and output for messages, so that nothing R prints can get among them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def main(lifeline: str, folder: str, *scripts: str) -> None:
    if lifeline:
        _end_with_caller(int(lifeline), folder)
    requests, replies = _private_pipes()
    from rpy2 import rinterface

    # An interactive R would answer a crash with a menu, and wait.
    rinterface.initr(interactive=False)
    for script in scripts:
        rinterface.baseenv["source"](rinterface.StrSexpVector([script]))
    serve = rinterface.globalenv["serve"]
    next_request = partial(receive, requests) if lifeline else _listen(requests, folder)
    send(replies, b"")
    while True:
        # rpy2 copies a raw vector byte by byte, and an integer vector in one piece.
        words = memoryview(next_request() + bytes(3))
        request = rinterface.IntSexpVector.from_memoryview(words[: len(words) // 4 * 4].cast("i"))
        reply = serve(request)
        send(replies, reply.memoryview()[1:].tobytes()[: reply[0]])


if __name__ == "__main__":
    main(*sys.argv[1:])
