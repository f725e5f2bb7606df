"""Runs a command, and turns whatever goes wrong into one line."""

from __future__ import annotations

import errno
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import NoReturn

from mixmodpy.cli.arguments import UsageError, parse
from mixmodpy.cli.wording import WINDOWS, as_option
from mixmodpy.notes import note_of


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0, 1 for a failure, 2 for a wrong call and 130 for an interruption."""
    _print_any_script()
    try:
        options = parse(sys.argv[1:] if arguments is None else list(arguments))
        with _termination_as_interrupt():
            # Only now, so that --help and a wrong option need not wait for NumPy and pandas.
            with _sparing_collection() if arguments is None else nullcontext():
                command = import_module(f"mixmodpy.cli.{options.command}")
            command.run(options)
            sys.stdout.flush()
    except UsageError as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    except OSError as error:
        if _reader_has_left(error):
            # Python would flush once more at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        return _fail("Out of memory. Try fewer classes, columns or levels.")
    except (ValueError, ImportError) as error:
        if (replaceable := getattr(error, "replaceable", None)) is None:
            return _fail(note_of(error).worded(as_option))
        return _fail(f"{error} Choose another --out{', or replace it with --force' * replaceable}.")
    return 0


def _print_any_script() -> None:
    """Windows writes to a file or pipe in a code page, which lacks most scripts, unless told."""
    encoding = "utf-8" if WINDOWS and "PYTHONIOENCODING" not in os.environ else None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _reader_has_left(error: OSError) -> bool:
    """As `head` does when it has seen enough. Windows calls that an invalid argument."""
    on_windows = WINDOWS and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def _fail(message: str, status: int = 1) -> int:
    print("mixmodpy:", " ".join(message.split()), file=sys.stderr)
    return status


@contextmanager
def _sparing_collection() -> Iterator[None]:
    """What imports create lives as long as the process, so the collector need never walk it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """So that a run which is told to end still removes its drafts."""

    def interrupt(*_: object) -> NoReturn:
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    endings = {signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGTERM)}  # Windows' Ctrl-Break
    before = {ending: signal.signal(ending, interrupt) for ending in endings}
    try:
        yield
    finally:
        for ending, handler in before.items():
            signal.signal(ending, handler)
