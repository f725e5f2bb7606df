"""Writes files whole or not at all, and tables that a spreadsheet will not execute."""

from __future__ import annotations

import errno
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

WINDOWS = sys.platform == "win32"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_HARMLESS = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]")


def as_path(name: str | os.PathLike[str]) -> Path:
    """With ~ as the home folder. Path.expanduser would refuse a name such as ~$book.xlsx."""
    return Path(os.path.expanduser(name))


class Occupied(ValueError):
    """An output cannot go where it was asked to. ``replaceable`` if only an older file is there."""

    def __init__(self, message: str, replaceable: bool = False) -> None:
        super().__init__(message)
        self.replaceable = replaceable


def check_free(paths: Iterable[Path], replace: bool, inputs: Iterable[str] = ()) -> None:
    """Refuse, before the work starts, outputs that could not be written or would destroy a file."""
    read = [path for name in inputs if (path := as_path(name)).exists()]
    for path in paths:
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not folder.is_dir():
            raise Occupied(f"{folder} is not a folder.")
        if path.exists() and not path.is_file():
            raise Occupied(f"{path} exists and is not an ordinary file.")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise Occupied(f"{folder} cannot be written to.")
        if path.exists() and any(path.samefile(other) for other in read):
            raise Occupied(f"{path} is an input of this command.")
        if os.path.lexists(path) and not replace:
            raise Occupied(f"{path} exists.", replaceable=True)
        if obstacle := _obstacle(path):
            raise Occupied(f"{path}: {obstacle}.")


def _obstacle(path: Path) -> str | None:
    """Why Windows would not replace this file. Other systems replace a file that is in use."""
    if not WINDOWS or not path.is_file():
        return None
    if not path.stat().st_mode & stat.S_IWRITE:
        return "The file is read-only"
    try:
        os.rename(path, path)  # changes nothing, and needs the same right
    except PermissionError:
        return "The file is open in another program, such as Excel. Close it there"
    return None


def write_whole(contents: Mapping[Path, bytes], make_folders: bool = False) -> None:
    """Write each file beside its place, and move them there only once all are complete."""
    drafts = {path: path.with_name(f".{secrets.token_hex(8)}.part") for path in contents}
    new_folders = {folder for path in contents for folder in path.parents if not folder.exists()}
    try:
        for path, draft in drafts.items():
            if make_folders:
                path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
        # Before the first move, or old files would stand among new ones.
        for path, draft in drafts.items():
            if obstacle := _obstacle(path):
                raise OSError(errno.EACCES, obstacle)
            if path.is_file():
                draft.chmod(path.stat().st_mode)
        try:
            for path, draft in drafts.items():
                draft.replace(path)
        except KeyboardInterrupt:  # too late to stop, or old files would stand among new ones
            for path, draft in drafts.items():
                if draft.exists():
                    draft.replace(path)
            raise
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # not the draft's name
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()
        for folder in sorted(new_folders if make_folders else (), reverse=True):
            with suppress(OSError):  # it is empty only if the writing failed
                folder.rmdir()


def spreadsheet_csv(frame: pd.DataFrame) -> bytes:
    """A CSV in which text that looks like a formula is marked as text, by an apostrophe."""
    columns = [_defused(values) for _, values in frame.items()]
    safe = pd.concat(columns, axis=1).set_axis([_as_text(name) for name in frame.columns], axis=1)
    text = safe.to_csv(index=False, lineterminator="\n")
    # Without the byte-order mark, Excel takes UTF-8 for the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


def _defused(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values
    codes, found = pd.factorize(values)
    return pd.Series([*map(_as_text, found), ""], dtype=object).take(codes).set_axis(values.index)


def _as_text(value: Any) -> str:
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    risky = text.lstrip().startswith(FORMULA_STARTS) and not _HARMLESS.fullmatch(text)
    return "'" + text if risky else text
