"""The library's remedies as options of the command."""

from __future__ import annotations

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable
from typing import Any

from mixmodpy.notes import Remedy

WINDOWS = sys.platform == "win32"
FLAGS = {
    "weights": "--sampling-weight",
    "survey": "--sampling-weight",
    "n_init": "--starts",
    "n_components": "-k",
    "method": "--correction",
    "invariant": "--vary",
    "drop": "--exclude",
}
PYTHON_ONLY = ("joint", "regularize", "variances", "n_replicates", "max_iter", "handle_unknown")


def quoted(word: str) -> str:
    """As this platform's shells read it. Windows' command prompt knows only double quotes."""
    if not WINDOWS:
        return f'"{word}"' if re.fullmatch(r"[^\"$`!\\]*'[^\"$`!\\]*", word) else shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # That function quotes only a word with a space, and the shells also split at & | < > , ;
    return '"' + subprocess.list2cmdline([" " + word])[2:]


def flag(option: str) -> str:
    return FLAGS.get(option, "--" + option.replace("_", "-"))


def as_option(remedy: Remedy) -> str | None:
    """As it can be pasted into the command, if the command has such an option."""
    if remedy.option in PYTHON_ONLY or not remedy.option:
        return None if remedy.option else ""
    option, value = flag(remedy.option), remedy.value
    value = "mixture,comodes,clustericat" if remedy.option == "model" else value
    if value is ... or isinstance(value, bool):
        return option if value else f"--no-{option[2:]}"
    text = _as_list(value) if isinstance(value, list | dict) else "none" if value is None else value
    joint = "=" if re.match(r"-(?![\d.])", text := str(text)) else " "
    return option + joint + quoted(text)


def _as_list(given: Any) -> str:
    """A list, or a dict by column, as the commands take it: 9,age=99."""
    items: Iterable[str] = map(str, given)
    if isinstance(given, dict):
        lists = {name: x if isinstance(x, list) else [x] for name, x in given.items()}
        items = (f"{name}={x}" if name else str(x) for name, own in lists.items() for x in own)
    quoted = ('"' + x.replace('"', '""') + '"' if "," in x or '"' in x else x for x in items)
    return ",".join(quoted)
