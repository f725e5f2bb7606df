"""The R process: started on the first call, kept for the next, and replaced if it dies."""

from __future__ import annotations

import atexit
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from numbers import Real
from pathlib import Path
from typing import Any

from r_compat.bridge import installation, worker
from r_compat.bridge.serialisation import dumps, loads
from r_compat.bridge.values import Tagged, text

SECONDS_TO_START = 120.0
# Without them, as on Windows, R forks no workers, and there is only one process to end.
PROCESS_GROUPS = os.name == "posix"
_limit: ContextVar[float] = ContextVar("time_limit", default=600.0)


class RError(RuntimeError):
    """R could not do what was asked. The message has R's own words."""


class RUnavailableError(RError):
    """R, rpy2 or an R package is missing. The message says what to install."""


class RCrashError(RError):
    """The R process ended during a call. The next call starts another."""


class RTimeoutError(RError, TimeoutError):
    """A call passed its time limit, and R was stopped. The next call starts another process."""


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Within a ``with`` block, give each call to R this long, instead of 600 seconds."""
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not seconds > 0:
        raise ValueError(f"The time limit must be a positive number of seconds, not {seconds!r}.")
    token = _limit.set(float(seconds))
    try:
        yield
    finally:
        _limit.reset(token)


class Process:
    """One R, out of reach of the caller's Ctrl-C, and with a scratch folder of its own."""

    def __init__(self) -> None:
        self._folder = tempfile.mkdtemp(prefix="r_compat-")
        self._log = Path(self._folder, "output")
        self._log_start = 0
        scripts = sorted(Path(__file__).parents[1].glob("*/*.R"))
        lifeline, self._lifeline = os.pipe()
        arguments = [str(lifeline) if PROCESS_GROUPS else "", self._folder, *map(str, scripts)]
        with self._log.open("ab") as log:
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-u", worker.__file__, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | {"TMPDIR": self._folder},
                pass_fds=[lifeline] if PROCESS_GROUPS else [],
                start_new_session=PROCESS_GROUPS,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # a console of its own
            )
        os.close(lifeline)
        assert self.child.stdin
        assert self.child.stdout
        self._requests, self._replies = self.child.stdin, self.child.stdout
        self.closed = False

    def wait_until_ready(self) -> None:
        self._await(lambda: worker.receive(self._replies), "its start", SECONDS_TO_START)

    def ask(self, request: bytes, what: str, seconds: float) -> bytes:
        def exchange() -> bytes:
            worker.send(self._requests, request)
            return worker.receive(self._replies)

        self._log_start = self._log.stat().st_size
        return self._await(exchange, what, seconds)

    def output(self) -> str:
        """The end of what R has printed in this call."""
        with self._log.open("rb") as log:
            log.seek(max(self._log_start, self._log.stat().st_size - 20_000))
            lines = log.read().decode(errors="replace").splitlines()
        return "\n".join([line[:200] for line in lines if line.strip()][-12:])

    def _await(self, exchange: Callable[[], bytes], what: str, seconds: float) -> bytes:
        """Run an exchange on a thread, so that a deadline, a crash or Ctrl-C can end it."""
        replies: list[bytes] = []

        def attempt() -> None:
            with contextlib.suppress(EOFError, OSError, ValueError):
                replies.append(exchange())

        thread = threading.Thread(target=attempt, daemon=True)
        deadline = time.monotonic() + seconds
        try:
            thread.start()
            # R's forked workers hold the pipe open, so a crash need not end the read.
            while thread.is_alive() and self.child.poll() is None:
                if time.monotonic() > deadline:
                    raise RTimeoutError(
                        f"R did not finish {what} within {seconds:g} seconds, and was stopped. "
                        "Ask for less work, or allow more time with r_compat.time_limit(seconds)."
                    )
                thread.join(0.05)
            if not replies:
                raise self._crash(what)
        except BaseException:
            self.close()
            raise
        return replies[0]

    def _crash(self, what: str) -> RCrashError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(5)
        code = self.child.returncode or 0
        cause = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"status {code}"
        message = f"The R process died during {what} ({cause}). The next call starts a new one."
        return RCrashError(with_output(message, self.output()))

    def close(self) -> None:
        """End R and every process that it started."""
        if self.closed:
            return
        self.closed = True
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if PROCESS_GROUPS:
                os.killpg(self.child.pid, signal.SIGKILL)
            else:
                self.child.kill()
        self.child.wait()
        os.close(self._lifeline)
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def disown(self) -> None:
        """In a fork of the caller: leave R to the parent, and do not keep it alive."""
        if not self.closed:
            self.closed = True
            os.close(self._lifeline)


def with_output(message: str, output: str) -> str:
    return f"{message}\nR printed:\n{output}" if output else message


class Session:
    """The one R process of this Python process. Calls from several threads take turns."""

    def __init__(self) -> None:
        self._process: Process | None = None
        self._lock = threading.RLock()

    def process(self) -> Process:
        """The running process, started if need be."""
        with self._lock:
            if self._process is None or self._process.child.poll() is not None:
                self.close()
                self._process = _started()
            return self._process

    def call(self, package: str | None, name: str, /, *unnamed: Any, **named: Any) -> Any:
        """Attach a package, and call an R function on some values. No argument is ever parsed."""
        arguments = Tagged(
            [*unnamed, *named.values()], {"names": text([""] * len(unnamed) + [*named])}
        )
        request = dumps({"package": package, "name": name, "arguments": arguments})
        what = f"a call to {package or name}"
        with self._lock:
            process = self.process()
            reply = loads(process.ask(request, what, _limit.get()))
            if "error" not in reply:
                return reply["value"]
            output = "\n".join([process.output(), *reply["remarks"][-3:]]).strip()
        if package is not None and package not in self.versions():
            raise RUnavailableError(installation.package_advice(package))
        raise RError(with_output(f"R stopped in {what}: {reply['error'].item().strip()}", output))

    def versions(self) -> dict[str, str]:
        """The version of R, and of each of its packages that is installed."""
        with time_limit(SECONDS_TO_START):
            found = self.call(None, "installed_versions", text(installation.PACKAGES))
        return {name: version.item() for name, version in found.items()}

    def close(self) -> None:
        if self._process is not None:
            self._process.close()
            self._process = None

    def after_fork(self) -> None:
        if self._process is not None:
            self._process.disown()
        self._process, self._lock = None, threading.RLock()


def _started() -> Process:
    if problem := installation.missing_prerequisite():
        raise RUnavailableError(problem)
    process = Process()
    try:
        process.wait_until_ready()
    except RCrashError as error:
        raise RUnavailableError(installation.explain_failed_start(str(error))) from error
    return process


session = Session()
call = session.call
atexit.register(session.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=session.after_fork)
